"""Many streams at once, on the actors."""

import json
import os
import signal

import numpy as np
import pandas as pd
import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from swarm import Client
from tests.service.harness import LEARNING, SMALL, answer, returns
from tests.service.test_lost_workers import actors_among
from tests.service.undisturbed import assert_undisturbed, stored


def send(server, rows, create=None, **request):
    observations = [{"stream": stream, "value": value} for stream, value in rows]
    return server.http.post(
        "/v1/observations", json={"observations": observations, "create": create}, **request
    )


def test_each_stream_takes_all_its_rows_or_none(on_ray, name):
    a, b, c = (name + letter for letter in "abc")
    prices = SMALL | {"transform": "log-return"}
    taken = send(on_ray, [(a, 10), (b, 20), (a, 11)], prices)
    assert taken.status_code == 200
    assert taken.json()["streams"][a] == {"accepted": 2, "duplicates": 0, "observations": 1, "surprises": []}

    mixed = send(on_ray, [(a, 12), (b, 21), (c, 5), (b, -1), (c, "x"), ("no good", 1)], prices)
    outcomes = mixed.json()["streams"]
    assert mixed.status_code == 207
    assert [outcomes[own].get("status") for own in (a, b, c, "no good")] == [None, 422, 422, 422]
    assert [outcomes[own]["row"] for own in (b, c)] == [4, 5]
    assert_undisturbed(on_ray, a, [10, 11, 12])
    assert_undisturbed(on_ray, b, [20])
    assert send(on_ray, [(c, -1)], prices).json()["streams"][c]["status"] == 422
    assert send(on_ray, [(c, 1)]).json()["streams"][c]["status"] == 404  # which left no stream behind


@pytest.mark.parametrize(
    "body",
    [
        {},
        {"observations": [{"value": 1}]},
        {"observations": [], "crate": {}},
        {"observations": [], "create": 1},
    ],
)
def test_a_malformed_request_is_refused_whole(on_ray, body):
    assert on_ray.http.post("/v1/observations", json=body).status_code == 422


def test_a_request_can_be_sent_again_under_its_key(on_ray, name):
    rows, key = [(name + "a", 0.1), (name + "b", 0.2)], {"Idempotency-Key": "once"}
    for duplicates in (0, 1):
        receipts = answer(send(on_ray, rows, SMALL, headers=key))["streams"]
        assert [own["duplicates"] for own in receipts.values()] == [duplicates] * 2
    assert send(on_ray, [(name + "a", 0.3)], headers=key).json()["streams"][name + "a"]["status"] == 409
    assert_undisturbed(on_ray, name + "a", [0.1])


def test_a_long_table_fills_a_stream_for_each_series(on_ray, name):
    table = f"unique_id,ds,y\n{name}a,2024-01-02,0.5\n{name}b,2024-01-02,1\n{name}a,2024-01-03,0.7\n"
    request = {"params": {"create": json.dumps(SMALL)}, "headers": {"Content-Type": "text/csv"}}
    receipts = answer(on_ray.http.post("/v1/observations", content=table, **request))["streams"]
    assert [own["accepted"] for own in receipts.values()] == [2, 1]
    assert_undisturbed(on_ray, name + "a", [0.5, 0.7], ["2024-01-02", "2024-01-03"])
    refused = on_ray.http.post("/v1/observations", content=table.replace("0.7", "0.8"), **request)
    assert [refused.json()["streams"][name + "a"][field] for field in ("status", "row")] == [409, 4]


def test_a_surprise_is_named_and_heads_the_list(on_ray, name):
    names = [name + letter for letter in "abc"]
    answer(send(on_ray, [(own, value) for own in names for value in np.sin(range(1, 61))], SMALL))
    receipt = answer(on_ray.post(names[1], {"values": [0.3, -40, None]}))
    pit = on_ray.history(names[1])[61]["pit"]
    assert receipt["surprises"] == [{"row": 62, "time": None, "value": -40, "pit": pit}] and pit < 0.0005

    listed, query = [], {"search": name.upper()[3:], "order": "surprised", "limit": 2, "after": ""}
    while query["after"] is not None:
        page = answer(on_ray.http.get("/v1/streams", params=query))
        listed, query["after"] = listed + [own["name"] for own in page["streams"]], page["next"]
    assert listed == [names[1], names[0], names[2]]


def test_forecasts_come_in_pages_and_as_gauges(on_ray, name):
    a, b, c = (name + letter for letter in "abc")
    on_ray.create(c, model="poisson", covariates=["rain"])
    answer(send(on_ray, [(a, 0.5), (a, -1)], SMALL))
    answer(send(on_ray, [(b, 100), (b, 101)], SMALL | {"transform": "log-return"}))
    query = {"horizon": 2, "quantiles": "0.05,0.95"}
    own = {stream: on_ray.get(stream, "forecast", **query) for stream in (a, b)}

    page = answer(on_ray.http.get("/v1/forecasts", params=query | {"prefix": name, "limit": 2}))
    assert page == {"forecasts": [{"stream": stream} | own[stream] for stream in (a, b)], "next": b}
    page = answer(on_ray.http.get("/v1/forecasts", params=query | {"prefix": name, "after": b}))
    assert page["next"] is None and page["forecasts"][0]["problem"]["field"] == "covariates"

    text = on_ray.http.get("/v1/forecasts", params=query | {"prefix": name, "format": "prometheus"}).text
    gauges = {
        (sample.name, *map(sample.labels.get, ("stream", "step", "quantile"))): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if family.type == "gauge"
    }
    assert gauges["swarm_forecast", a, "2", "0.95"] == own[a]["steps"][1]["quantiles"]["0.95"]
    assert gauges["swarm_forecast_level", b, "1", "0.05"] == own[b]["steps"][0]["level"]["quantiles"]["0.05"]
    assert [gauges["swarm_forecast_available", stream, None, None] for stream in (a, b, c)] == [1, 1, 0]
    assert len(gauges) == 8 + 4 + 2 + 3


def test_the_client_offers_the_same(on_ray, name):
    series = pd.Series([0.1, 0.2, 0.3], pd.date_range("2024-01-01", periods=3, tz="Asia/Kolkata"))
    with Client(on_ray.url) as client:
        with pytest.warns(UserWarning, match=f"1 stream.*{name}b"):
            receipts = client.update_many({name + "a": series, name + "b": [1e200]}, create=SMALL)
        assert receipts[name + "a"]["accepted"] == 3
        assert client.update_many({name + "a": series[:1] * 2}, revise=True)[name + "a"]["revised"] == 1
        assert client.withdraw(name + "a", series.index[2])["removed"] == 1
        assert list(client.forecasts(name)) == [{"stream": name + "a"} | client.forecast(name + "a")]
        assert [row["value"] for row in client.history(name + "a")] == [0.2, 0.2]


@pytest.mark.parametrize(
    "spec",
    [{}, LEARNING, SMALL | {"model": "sv+local-level"}, SMALL | {"filters": 64, "particles": 1024}],
    ids=["auto", "learning", "mixture", "lent out"],
)
def test_an_actor_gives_the_numbers_of_threads(on_ray, service, name, spec):
    values = returns(300)
    for server in (on_ray, service):
        server.create(name, spec)
        for part in (values[:280], values[280:281], values[281:]):
            server.send(name, part)
            server.settled(name)
    assert on_ray.history(name) == service.history(name)
    for route, query in (
        ("forecast", {"horizon": 40}),
        ("forecast", {}),
        ("parameters", {}),
        ("diagnostics", {}),
    ):
        assert on_ray.get(name, route, **query) == service.get(name, route, **query)


def test_a_fleet_learns_at_once_and_outlives_its_actors(on_ray, name):
    names, values = [f"{name}{k}" for k in range(6)], returns(44)
    for start, stop in ((0, 40), (40, 42), (42, 44)):
        answer(send(on_ray, [(own, value) for own in names for value in values[start:stop]], LEARNING))
        if start == 40:
            family = [child.pid for child in psutil.Process(on_ray.pid).children(recursive=True)]
            for actor in actors_among(family):
                os.kill(actor, signal.SIGKILL)
    for own in names:
        assert_undisturbed(on_ray, own, values)
        assert on_ray.get(own)["generation"] >= 1


def test_a_row_that_cannot_be_stored_costs_no_other_stream_its_own(on_ray, name):
    names = [f"{name}{k}" for k in range(8)]
    answer(send(on_ray, [(own, 0.1) for own in names], SMALL))
    refuse = "BEFORE INSERT ON observations WHEN new.value = 0.123 BEGIN SELECT raise(ABORT, 'no'); END"
    stored(on_ray, f"CREATE TRIGGER refuse {refuse}")
    outcomes = send(on_ray, zip(names, [0.2] * 7 + [0.123], strict=True)).json()["streams"]
    stored(on_ray, "DROP TRIGGER refuse")
    assert [own.get("status") for own in outcomes.values()] == [None] * 7 + [507]
    assert_undisturbed(on_ray, names[-1], [0.1])
