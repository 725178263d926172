"""A stream knows its rows again, in whatever form their times are sent."""

import pandas as pd
import pytest

from swarm import Client
from tests.service.harness import Server, answer


def in_utc(index):
    return index.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ").tolist()


def as_dates(index):
    return index.strftime("%Y-%m-%d").tolist()


def as_local(index):
    return [moment.isoformat() for moment in index]


def send(service, name, index, form):
    rows = [
        {"time": time, "value": day.day_of_year + day.hour}
        for time, day in zip(form(index), index, strict=True)
    ]
    receipt = answer(service.post(name, {"observations": rows}))
    return receipt["accepted"], receipt["duplicates"]


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Berlin", "America/New_York"])
@pytest.mark.parametrize(
    "first", [in_utc, as_dates, as_local]
)  # the first release stored one of the first two
def test_a_growing_file_of_local_midnights(service, name, zone, first):
    days = pd.bdate_range("2024-01-18", "2024-11-12", tz=zone)
    service.create(name)
    assert send(service, name, days[:45], first) == (45, 0)
    for count, before in ((60, 45), (200, 60)):
        content = pd.Series(days.day_of_year, days, name="Close")[:count].to_csv()
        receipt = answer(
            service.http.post(
                f"/v1/streams/{name}/observations", content=content, headers={"Content-Type": "text/csv"}
            )
        )
        assert (receipt["accepted"], receipt["duplicates"]) == (count - before, before)
    assert send(service, name, days[200:201], as_local) == (1, 0)
    assert send(service, name, days[:-1], as_dates) == (len(days) - 202, 201)
    assert send(service, name, days[:-1], as_local) == (0, len(days) - 1)
    assert service.get(name, "forecast")["steps"][0]["time"] == "2024-11-12"
    assert [row["time"] for row in service.history(name)[45:]] == as_dates(days[45:-1])


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "America/New_York"])
@pytest.mark.parametrize("later", [as_local, in_utc])
def test_hours_that_begin_at_a_midnight(service, name, zone, later):
    hours = pd.date_range("2024-10-26", periods=60, freq="h", tz=zone)
    service.create(name)
    assert send(service, name, hours[:1], as_local) == (1, 0)
    assert [send(service, name, hours[k : k + 1], later) for k in range(1, 50)] == [(1, 0)] * 49
    assert send(service, name, hours, as_local) == (10, 50)
    assert [row["time"] for row in service.history(name)[1:]] == in_utc(hours[1:])


def test_a_key_is_known_again_in_either_form(service, name):
    days = pd.bdate_range("2024-01-18", periods=5, tz="Europe/Berlin")
    service.create(name)
    for form, accepted in ((in_utc, 5), (as_local, 0)):
        body = {"observations": [{"time": time, "value": 1} for time in form(days)]}
        assert answer(service.post(name, body, headers={"Idempotency-Key": "k"}))["accepted"] == accepted


def test_rows_that_were_once_sent_without_their_times(service, name):
    days = pd.date_range("2024-01-01", periods=30)
    service.create(name)
    service.send(name, days.day_of_year[:20].tolist())
    assert send(service, name, days[5:25], as_dates) == (5, 15)
    assert send(service, name, days, as_dates) == (5, 25)


def test_a_zone_survives_the_client_and_a_kill(tmp_path):
    hours = pd.date_range("2024-03-27", "2024-03-30 20:00", freq="h", tz="Europe/Berlin")
    values = pd.Series(10.5 * (hours.hour == 8) + hours.day, hours)
    with Server(tmp_path) as server, Client(server.url) as client:
        client.create("load", "structural", source="prior", filters=4, season=24)
        for part in (values[:1], values[1:50], values[50:].tz_convert("UTC")):
            client.update("load", part)
        server.settled("load")
        before = client.forecast("load", 24)
        server.kill()
        server.start()
        assert client.forecast("load", 24) == before
    assert max(before["steps"], key=lambda step: step["mean"])["time"] == "2024-03-31T06:00:00Z"
