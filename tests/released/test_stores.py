"""Stores that the first release wrote, under a real server."""

import shutil

import pytest

from swarm import Client
from tests.released import models
from tests.released.record import future_covariates
from tests.released.recorded import FOLDER, assert_same_forecast, said_of
from tests.service.harness import Server


@pytest.fixture(scope="module", params=["stopped", "killed", "stopped, without snapshots"])
def opened(request, tmp_path_factory):
    folder, (name, *without) = tmp_path_factory.mktemp("released"), request.param.split(",")
    shutil.copytree(FOLDER / name, folder / "data", ignore=lambda *_: ["snapshots"] if without else [])
    with Server(folder, "--models", models.__file__) as server, Client(server.url) as client:
        yield server, client, said_of(name), bool(without)


@pytest.mark.parametrize("name", said_of("stopped"))
def test_a_stream_opens_whole_and_goes_on(opened, name):
    server, client, everything, snapshots_are_lost = opened
    said, ahead = everything[name], future_covariates(everything[name]["put"])
    stream = server.get(name)
    assert stream["spec"].items() >= said["stream"]["spec"].items()
    assert (stream | {"spec": None}).items() >= (said["stream"] | {"spec": None}).items()
    assert server.history(name) == said["history"]
    assert_same_forecast(client.forecast(name, 2, covariates=ahead), said["forecast"])
    assert snapshots_are_lost or not server.metric("swarm_snapshots_total", outcome="damaged")

    for repeated in (said["put"], said["stream"]["spec"]):
        assert server.http.put(f"/v1/streams/{name}", json=repeated).status_code == 200
    assert server.http.put(f"/v1/streams/{name}", json=said["put"] | {"seed": 1}).status_code == 409

    later = dict(said["later"])
    values = later.pop("values")
    assert client.update(name, values, **later)["accepted"] == len(values)
    server.settled(name)
    assert_same_forecast(client.forecast(name, 2, covariates=ahead), said["later_forecast"])
    history = server.history(name)
    assert history[: -len(values)] == said["history"]
    assert [entry["value"] for entry in history[-len(values) :]] == values
