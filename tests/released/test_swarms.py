"""Swarms that the first release saved."""

import pytest

from swarm import Swarm
from tests.released.record import MODELS, future_covariates
from tests.released.recorded import FOLDER, assert_same_forecast, said_of

SAID = said_of("swarms")


@pytest.mark.parametrize("name", SAID)
def test_it_opens_whole_and_goes_on(name, tmp_path):
    said = SAID[name]
    model, ahead = MODELS.get(said["spec"]["model"]), future_covariates(said["spec"])
    swarm = Swarm.load(FOLDER / "swarms" / f"{name}.swarm", model)
    forecast = swarm.forecast(2, covariates=ahead).to_dict()
    assert swarm.spec.items() >= said["spec"].items()
    for parameter, summary in said["parameters"].items():
        assert swarm.parameters[parameter]["mean"] == pytest.approx(summary["mean"], rel=1e-9)
        assert swarm.parameters[parameter]["quantiles"] == summary["quantiles"]
    assert forecast["log_evidence"] == pytest.approx(said["forecast"]["log_evidence"], rel=1e-9)
    assert_same_forecast(forecast, said["forecast"])

    swarm.save(tmp_path / "again.swarm")
    swarm = Swarm.load(tmp_path / "again.swarm", model)
    assert swarm.forecast(2, covariates=ahead).to_dict() == forecast
    swarm.update(**said["later"])
    assert_same_forecast(swarm.forecast(2, covariates=ahead).to_dict(), said["later_forecast"])
    if swarm.spec["source"] == "posterior":
        swarm.refresh()
