"""No later release can repeat the first one's hash, so its models are known by their behaviour."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from swarm import InputError, Swarm
from tests.released import models
from tests.released.recorded import FOLDER, said_of
from tests.service.harness import Server

SOURCE = Path(models.__file__).read_text()
EDITS = {
    "initial": ("return Normal(0, 1)", "return Normal(4, 1)"),
    "transition": ("Normal(self.expected(x), self.sigma)", "Normal(self.expected(x) + 0.3, self.sigma)"),
    "branch": ("if x > 1:", "if x > -1:"),
    "observation": ("Normal(x, self.tau)", "Normal(x, 1.3 * self.tau)"),
    "fixed value": ("prior(0.5)", "prior(0.51)"),
    "prior": ("Uniform(0, 1)", "Uniform(0.9, 1)"),
    "parameters": ("    tau: float = prior(0.5)", "    tau: float = prior(0.5)\n    extra: float = prior(1)"),
    "drifting": ("Normal(x[0], self.tau + 0.5)", "Normal(x[0], self.tau + 1.5)"),
    "noiseless": ("0.1 + self.alpha", "0.101 + self.alpha"),
}


def edited(edit):
    old, new = EDITS[edit]
    assert SOURCE.count(old) == 1
    return SOURCE.replace(old, new)


@pytest.mark.parametrize(
    ("name", "model", "edit"),
    [
        *(("own-prior", "Threshold", edit) for edit in ("initial", "transition", "branch", "observation")),
        *(("own-refreshed", "Threshold", edit) for edit in ("initial", "transition", "observation")),
        *(("own-beyond-window", "Threshold", edit) for edit in ("transition", "observation", "prior")),
        *(("own", "Threshold", edit) for edit in ("initial", "fixed value", "parameters")),
        ("own-drifting", "Climb", "drifting"),
        ("own-noiseless", "Garch", "noiseless"),
    ],
)
def test_a_saved_swarm_refuses_an_edited_model(name, model, edit):
    exec(edited(edit), namespace := {"__name__": "edited"})
    with pytest.raises(InputError, match="has changed since this swarm was saved"):
        Swarm.load(FOLDER / "swarms" / f"{name}.swarm", namespace[model])


def fingerprints(server):
    with closing(sqlite3.connect(server.data / "swarm.db")) as connection:
        return dict(connection.execute("SELECT name, fingerprint FROM streams"))


def warned(server):
    return {name for name in said_of("killed") if "has changed" in "".join(server.get(name)["warnings"])}


@pytest.mark.parametrize("edit", ["initial", pytest.param("observation", marks=pytest.mark.slow)])
def test_a_killed_store_notices_an_edit_in_the_streams_of_that_model(tmp_path, edit):
    shutil.copytree(FOLDER / "killed", tmp_path / "data")
    (tmp_path / "mine.py").write_text(edited(edit))
    with Server(tmp_path, "--models", tmp_path / "mine.py") as server:
        assert warned(server) == {"own", "own-refreshed", "own-prior", "own-beyond-window"}
        assert server.history("own") == said_of("killed")["own"]["history"]
        assert server.get("own", "forecast")["observations"] == 65


def test_a_recognised_model_gets_a_fingerprint_that_covers_its_optional_methods(tmp_path):
    shutil.copytree(FOLDER / "stopped", tmp_path / "data")
    (mine := tmp_path / "mine.py").write_text(SOURCE)
    with Server(tmp_path, "--models", mine) as server:
        assert warned(server) == set()
        assert "model recognised" in server.log.read_text()
        before = fingerprints(server)
        server.stop()
        mine.write_text(SOURCE.replace("math.sqrt(gain))", "math.sqrt(gain) * 1.01)"))
        server.start()
        assert "model recognised" not in server.log.read_text()
        changed = {name for name, fingerprint in fingerprints(server).items() if fingerprint != before[name]}
        assert (
            warned(server)
            == changed
            == {"own", "own-refreshed", "own-prior", "own-beyond-window", "own-empty"}
        )
