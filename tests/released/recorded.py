"""What the first release stored and said, and how a forecast is compared with its."""

import json
import math
from pathlib import Path

import pytest

from tests.truth.monte_carlo import SIGMAS

FOLDER = Path(__file__).parent / "68cabb5"


def said_of(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def assert_same_forecast(now, then):
    """Later code may draw other random numbers, and each of the two forecasts has a Monte Carlo error."""
    for field in ("model", "observations", "origin", "warnings"):
        assert now[field] == then[field]
    for step, expected in zip(now["steps"], then["steps"], strict=True):
        assert step["time"] == expected["time"]
        for moment, error in expected["mc_error"].items():
            assert step[moment] == pytest.approx(expected[moment], abs=SIGMAS * math.sqrt(2) * error)
