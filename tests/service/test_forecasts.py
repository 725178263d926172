import csv
import json
import socket

import pytest

from swarm import Swarm, backtest
from tests.ray_cluster import wait_until
from tests.service.harness import LEARNING, SMALL, answer, returns


def test_the_forecast_is_the_library_s(service, name):
    prices, times = [1.1, 1.12, None, 1.09, 1.1], [f"2024-03-0{day}" for day in range(4, 9)]
    swarm = Swarm(**SMALL, transform="log-return")
    service.create(name, transform="log-return")
    for price, time in zip(prices, times, strict=True):
        swarm.update([price], times=[time])
        service.post(name, {"value": price, "time": time})
        assert service.get(name, "forecast") == service.get(name, "forecast") == swarm.forecast().to_dict()
    asked = service.get(name, "forecast", horizon=3, quantiles="0.1, 0.9", state=True)
    assert asked == swarm.forecast(3, [0.1, 0.9], state=True).to_dict()
    assert service.get(name, "parameters")["parameters"] == swarm.parameters
    made = [(entry["value"], entry["observation"]) for entry in service.history(name)]
    assert made == list(zip(prices, [None, 1, None, 2, 3], strict=True))


@pytest.mark.parametrize(
    ("query", "told"),
    [
        ("horizon=0", "greater than"),
        ("horizon=1001", "SWARM_MAX_HORIZON"),
        ("horizon=501", "SWARM_MAX_FORECAST_WORK"),
        ("quantiles=0.5,95", "between 0 and 1"),
        ("quantiles=nan", "between 0 and 1"),
        ("quantiles=" + "0.5," * 200, "limit of 100"),
        ("horizons=2", "no such field"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_question_names_its_field(service, query, told):
    service.create("large", filters=1000, particles=1000)
    refusal = service.http.get(f"/v1/streams/large/forecast?{query}").json()
    assert (refusal["status"], refusal["field"]) == (422, query.partition("=")[0])
    assert told in refusal["detail"]


def test_covariates_are_stored_and_their_names_stay_text(service, name):
    hostile = "x;=HYPERLINK(1)<b>"
    spec = SMALL | {"model": "poisson", "covariates": [hostile]}
    rows = [{"time": index, "value": index % 3, "covariates": {hostile: index / 4}} for index in range(6)]
    service.create(name, spec)
    answer(service.post(name, {"observations": rows}))
    assert "other covariates" in service.post(name, rows[1] | {"covariates": {hostile: 9}}).json()["detail"]
    assert "is missing" in service.post(name, {"values": [1]}).json()["detail"]

    swarm, future = Swarm(**spec), {hostile: [1.0, 0.0]}
    swarm.update(
        [row["value"] for row in rows], times=range(6), covariates={hostile: [i / 4 for i in range(6)]}
    )
    path = f"/v1/streams/{name}/forecast"
    assert (
        answer(service.http.post(path, json={"covariates": future}))
        == swarm.forecast(2, covariates=future).to_dict()
    )
    assert service.http.get(path).json()["field"] == "covariates"

    assert service.history(name)[1]["covariates"] == {hostile: 0.25}
    assert "x;'=HYPERLINK" in service.http.get(f"/v1/streams/{name}/history?format=csv").text


def test_live_scores_equal_the_backtest_s(service, name):
    values = returns(60)
    values[30] = None
    service.create(name, LEARNING)
    for value in values:
        service.send(name, [value])
        service.settled(name)  # so that each refresh takes over where the backtest's does
    expected, history = backtest(values, start=0, **LEARNING), service.history(name)

    assert history[-1]["generation"] >= 2
    frame = expected.to_frame().astype(object)
    for entry, row in zip(history, frame.where(frame.notna(), None).to_dict("records"), strict=True):
        flat = entry | {f"quantiles.{level}": value for level, value in entry["quantiles"].items()}
        assert {column: flat[column] for column in row} == row
    diagnostics = service.get(name, "diagnostics")
    for field in ("scored", "log_score", "crps", "pit", "coverage", "warnings"):
        assert diagnostics[field] == expected.to_dict()[field]
    assert service.get(name, "diagnostics", window=10)["scored"] == 10


def test_history_is_paged_either_way_and_whole_as_csv(service, name):
    service.create(name)
    assert service.get(name, "history", order="newest") == {"history": [], "next": None}
    service.send(name, values := returns(1003))

    def page(**query):
        body = service.get(name, "history", limit=2, **query)
        return [entry["row"] for entry in body["history"]], body["next"]

    assert page() == ([1, 2], 2)
    assert page(after=1001) == ([1002, 1003], None)
    assert page(after=10**30) == ([], None)
    assert page(order="newest") == ([1003, 1002], 1002)
    assert page(order="newest", after=2) == ([1], None)
    text = service.http.get(f"/v1/streams/{name}/history", headers={"Accept": "text/csv"}).text
    rows = list(csv.DictReader(text.splitlines()))
    assert [float(row["value"]) for row in rows] == values
    assert float(rows[-1]["quantiles.0.05"]) == service.history(name)[-1]["quantiles"]["0.05"]


def test_events_follow_updates_until_the_stream_is_deleted(service, name):
    service.create(name)
    with service.http.stream("GET", f"/v1/streams/{name}/events?horizon=2") as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        events = (json.loads(line[6:]) for line in response.iter_lines() if line.startswith("data: "))
        assert next(events)["observations"] == 0
        service.send(name, [0.3, -0.2])
        assert next(events) == service.get(name, "forecast", horizon=2)
        service.http.delete(f"/v1/streams/{name}")
        assert list(events) == []


def test_a_reader_that_reads_nothing_holds_nobody_up(service, name):
    service.create(name)
    levels = ",".join(str(level / 101) for level in range(1, 101))
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", service.port))
        target = f"/v1/streams/{name}/events?horizon=500&quantiles={levels}"  # one event fills every buffer
        stalled.sendall(f"GET {target} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        assert stalled.recv(12) == b"HTTP/1.1 200"
        for value in returns(20):
            service.send(name, [value])
        assert service.get(name, "forecast")["observations"] == 20
        assert service.metric("swarm_event_readers") == 1
    wait_until(lambda: service.metric("swarm_event_readers") == 0)
