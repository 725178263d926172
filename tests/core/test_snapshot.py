import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from examples.sensor import Sensor
from swarm import InputError, Swarm
from tests.truth.monte_carlo import SIGMAS

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize(("name", "model"), [("returns", None), ("sensor", Sensor)])
def test_a_swarm_saved_in_format_1_opens_whole(name, model):
    saved = json.loads((FIXTURES / f"{name}-v1.json").read_text())
    swarm = Swarm.load(FIXTURES / f"{name}-v1.swarm", model)
    forecast, then = swarm.forecast(), saved["forecast"]
    assert swarm.spec.items() >= saved["spec"].items()
    assert (forecast.observations, forecast.origin) == (then["observations"], then["origin"])
    assert forecast.log_evidence == pytest.approx(then["log_evidence"])
    (step,), (expected,) = forecast.steps, then["steps"]
    assert step["time"] == expected["time"]
    assert (
        abs(step["second_moment"] - expected["second_moment"])
        < SIGMAS * expected["mc_error"]["second_moment"]
    )
    swarm.update(1.1)
    swarm.refresh()
    assert swarm.observations == then["observations"] + 1


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    swarm = Swarm("sv", source="prior", filters=3, particles=5)
    swarm.update([0.1, -0.2], times=["2024-01-01", "2024-01-02"])
    swarm.save(path := tmp_path_factory.mktemp("saved") / "small.swarm")
    return path


def rewritten(path, member, change):
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(target := path.with_suffix(".changed"), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == member else old.read(name))
    return target


def test_a_newer_format_is_refused(saved):
    newer = rewritten(saved, "swarm.json", lambda text: json.dumps(json.loads(text) | {"version": 99}))
    with pytest.raises(InputError, match="format 99, by a later Swarmcast"):
        Swarm.load(newer)


@pytest.mark.parametrize(
    "array", [np.zeros((3, 1, 4)), np.zeros((3, 1, 5), np.float32), np.array([{}], object)]
)
def test_arrays_that_do_not_fit_and_pickles_are_refused(saved, array):
    np.save(buffer := io.BytesIO(), array)
    with pytest.raises(InputError, match="damaged"):
        Swarm.load(rewritten(saved, "filters/0.states.npy", lambda _: buffer.getvalue()))


@given(place=st.floats(0, 1, exclude_max=True), truncate=st.booleans())
def test_damage_is_noticed_or_harmless(saved, place, truncate):
    data = bytearray(saved.read_bytes())
    index = int(place * len(data))
    data[index] ^= 0xFF
    (damaged := saved.with_suffix(".damaged")).write_bytes(data[:index] if truncate else data)
    try:
        forecast = Swarm.load(damaged).forecast()
    except InputError as error:
        assert "damaged" in str(error)
    else:
        assert forecast.to_dict() == Swarm.load(saved).forecast().to_dict()


def test_an_empty_swarm_round_trips(tmp_path):
    swarm = Swarm(transform="log-return", filters=4)
    swarm.save(tmp_path / "empty.swarm")
    assert Swarm.load(tmp_path / "empty.swarm").forecast().to_dict() == swarm.forecast().to_dict()
    assert [path.name for path in tmp_path.iterdir()] == ["empty.swarm"]
