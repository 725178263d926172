import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from swarmcast_service.cli.app import app


class CommandLine:
    """Runs `swarm` in this process. A traceback fails the test, whatever the exit code."""

    def __call__(self, line, *, code=0, stdin=None):
        result = CliRunner().invoke(app, shlex.split(line), input=stdin, catch_exceptions=False)
        assert result.exit_code == code, result.stderr
        return result

    def json(self, line, **keywords):
        return json.loads(self(f"{line} --json", **keywords).stdout)

    def refusal(self, line):
        result = self(line, code=2)
        assert result.stdout == ""
        return result.stderr


@pytest.fixture
def cli(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return CommandLine()


@pytest.fixture
def rates(cli):
    """Prices on weekdays: two sound columns, and one that falls below zero in row 12."""
    walks = np.exp(np.random.default_rng(0).normal(0, 0.01, (60, 3)).cumsum(axis=0))
    frame = pd.DataFrame(walks, pd.bdate_range("2024-01-01", periods=60, name="date"), ["USD", "OIL", "GBP"])
    frame.iloc[10, 1] = -5
    frame.to_csv("rates.csv")
    return Path("rates.csv")
