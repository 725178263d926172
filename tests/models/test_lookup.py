import os
import subprocess
import sys

import pytest

from swarm import InputError, ModelError, Swarm, prior
from swarm.models.builtin import BUILT_IN
from swarm.spec import lookup

SOURCE = """
from swarm import Model, Normal

LEVEL = {level}

def level():
    return LEVEL

class FlatLine(Model):
    def initial(self):
        return Normal(0, 1)

    def transition(self, x, step):
        return Normal(0, 1)

    def observation(self, x, step):
        return Normal(level(), 1)
"""


@pytest.fixture(autouse=True)
def _forget_loaded_models(monkeypatch):
    monkeypatch.setattr(lookup, "_from_files", {})


def test_an_edit_takes_effect_and_a_saved_swarm_notices(tmp_path):
    for level in (1, 2):
        (tmp_path / "mine.py").write_text(SOURCE.format(level=level))
        lookup.load_models(tmp_path / "mine.py")
        swarm = Swarm("flat-line", filters=1, particles=8)
        swarm.update(0)
        assert swarm.forecast().steps[0]["mean"] == pytest.approx(level)
        swarm.save(tmp_path / f"{level}.swarm")
    assert Swarm.load(tmp_path / "2.swarm").observations == 1
    with pytest.raises(InputError, match="FlatLine has changed"):
        Swarm.load(tmp_path / "1.swarm")


def test_an_edit_to_a_prior_is_noticed_too(tmp_path):
    def model(sigma):
        return type("Mine", (BUILT_IN["sv"],), {"sigma": prior(sigma)})

    Swarm(model(0.1), filters=1).save(tmp_path / "mine.swarm")
    assert Swarm.load(tmp_path / "mine.swarm", model(0.1)).parameters["sigma"]["mean"] == 0.1
    with pytest.raises(InputError, match="Mine has changed"):
        Swarm.load(tmp_path / "mine.swarm", model(0.2))


def test_an_installed_package_offers_its_model_by_entry_point(tmp_path):
    (tmp_path / "flat.py").write_text(SOURCE.format(level=3))
    (info := tmp_path / "flat-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: flat\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[swarmcast.models]\nflat = flat:FlatLine\n")
    program = "import swarm; print(swarm.Swarm('flat').spec['model'])"
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    assert (
        subprocess.check_output([sys.executable, "-c", program], env=environment, text=True) == "FlatLine\n"
    )


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1\ny = z\n", "line 2: NameError"),
        ("def f(:\n", "SyntaxError"),
        ("x = 1\n", "defines no model"),
        (SOURCE.format(level=0).replace("FlatLine", "SV"), "built-in"),
    ],
)
def test_a_wrong_file_is_explained(tmp_path, source, message):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(ModelError, match=message):
        lookup.load_models(tmp_path / "mine.py")
