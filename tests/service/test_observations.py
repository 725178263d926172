import json
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.ray_cluster import wait_until
from tests.service.harness import answer, returns
from tests.service.undisturbed import assert_undisturbed


def dated(*pairs):
    return {"observations": [{"time": time, "value": value} for time, value in pairs]}


def counts(response):
    return tuple(answer(response)[count] for count in ("accepted", "duplicates", "observations"))


@pytest.fixture
def begun(service, name):
    service.create(name)
    service.post(name, dated(("2024-01-02", 0.5), ("2024-01-03", None), ("2024-01-05", -0.0)))
    return name


def test_the_same_time_and_value_is_a_duplicate(service, begun):
    assert counts(service.post(begun, {"time": "2024-01-02T00:00:00", "value": 0.5})) == (0, 1, 3)
    overlap = dated(("2024-01-03", None), ("2024-01-05", 0), ("2024-01-08", 1), ("2024-01-08", 1))
    assert counts(service.post(begun, overlap)) == (1, 3, 4)
    assert counts(service.post(begun, {"values": []})) == (0, 0, 4)
    times = ["2024-01-02", "2024-01-03", "2024-01-05", "2024-01-08"]
    assert_undisturbed(service, begun, [0.5, None, 0, 1], times)


@pytest.mark.parametrize(
    ("body", "status", "row", "told"),
    [
        (dated(("2024-01-08", 1), ("2024-01-02", 0.6)), 409, 2, "already has the value 0.5, not 0.6"),
        (dated(("2024-01-03", 1)), 409, 1, "already has the value null"),
        (dated(("2024-01-04", 1)), 409, 1, "before the stream's latest, 2024-01-05"),
        (dated(("2024-01-08", 1), ("2024-01-08", 2)), 409, 2, "already has"),
        (dated(("2024-01-09", 1), ("2024-01-08", 2)), 422, 2, "must increase"),
        (dated(("2024-01-02", 0.5), ("2024-01-08", 1), ("2024-01-09", 1e308)), 422, 3, "too large"),
        (dated(("2024-01-08", 1), (None, 1)), 422, 2, "every row"),
        (dated(("2024-01-08", 1), ("soon", 1)), 422, 2, "not a time"),
        (dated((7, 1)), 422, 1, "cannot be compared"),
        ({"values": [1, "2"]}, 422, 2, "valid number"),
        ({"values": [1, True]}, 422, 2, "valid number"),
        ({"values": [10**400]}, 422, 1, "number"),
        ({"observations": [{"valeu": 1, "value": 1}]}, 422, 1, "valeu"),
        ({"value": 1, "covariates": {"x": 1}}, 422, 1, "no covariate 'x'"),
        ({"value": 1, "values": [1]}, 422, None, "value"),
        ({}, 422, None, "value"),
        ([1.0], 422, None, "JSON object"),
    ],
)
def test_a_batch_with_a_wrong_row_leaves_no_trace(service, begun, body, status, row, told):
    refusal = service.post(begun, body)
    assert (refusal.status_code, refusal.json().get("row")) == (status, row)
    assert told in refusal.json()["detail"]
    assert service.get(begun, "diagnostics")["observations"] == len(service.history(begun)) == 3


@pytest.mark.parametrize(
    ("content", "media_type", "status"),
    [
        (b'{"value": 1}', "application/x-www-form-urlencoded", 200),
        (b'\xef\xbb\xbf{"value": 1}', "Application/JSON; charset=utf-8", 200),
        (b'{"value": NaN}', "application/json", 422),
        (b'{"value": 1e999}', "application/json", 422),
        (b'{"value": 1, "time": "\\ud800"}', "application/json", 400),
        (b"[" * 100_000, "application/json", 400),
        (b"date,value\n2024-01-08,1\n", "application/json", 400),
        (b"\x80\x04K\x01.", "application/python-pickle", 415),
    ],
    ids=lambda value: str(value)[:24],
)
def test_bodies_as_they_come(service, begun, content, media_type, status):
    assert (
        service.post(begun, None, content=content, headers={"Content-Type": media_type}).status_code == status
    )


def test_an_idempotency_key_does_the_job_of_times(service, name):
    service.create(name)
    key = {"Idempotency-Key": "first"}
    assert service.post(name, {"values": [1, 1e308]}, headers=key).status_code == 422
    assert counts(service.post(name, {"values": [1, None]}, headers=key)) == (2, 0, 2)
    assert counts(service.post(name, dated((None, 1.0), (None, None)), headers=key)) == (0, 2, 2)
    assert service.post(name, {"values": [1, 2]}, headers=key).status_code == 409
    assert counts(service.post(name, {"values": [1, None]})) == (2, 0, 4)


def test_concurrent_writers_are_put_in_one_order(service, name):
    service.create(name)
    values = returns(120)
    batches = [values[start : start + 3] for start in range(0, 120, 3)]

    def send(index):
        key = {"Idempotency-Key": str(index // 2)}  # so each batch races with its own retry
        return answer(service.post(name, {"values": batches[index // 2]}, headers=key)), batches[index // 2]

    with ThreadPoolExecutor(8) as pool:
        taken = {
            receipt["observations"]: batch
            for receipt, batch in pool.map(send, range(80))
            if receipt["accepted"]
        }
    assert sorted(taken) == list(range(3, 121, 3))
    assert_undisturbed(service, name, [value for end in sorted(taken) for value in taken[end]])


def test_a_client_that_disconnects_leaves_all_or_nothing(service, name):
    service.create(name)
    values = returns(400)
    body = json.dumps({"values": values}).encode()
    head = (
        f"POST /v1/streams/{name}/observations HTTP/1.1\r\nHost: localhost\r\n"
        f"Idempotency-Key: once\r\nContent-Length: {len(body)}\r\n\r\n"
    ).encode()

    broken_off = service.metric("swarm_requests_total", status="400")
    with socket.create_connection(("127.0.0.1", service.port)) as connection:
        connection.sendall(head + body[:-10])
    wait_until(lambda: service.metric("swarm_requests_total", status="400") > broken_off)
    assert service.history(name) == []

    with socket.create_connection(("127.0.0.1", service.port)) as connection:
        connection.sendall(head + body)
        wait_until(lambda: service.metric("swarm_queued_requests") or service.get(name)["observations"])
    assert counts(service.post(name, {"values": values}, headers={"Idempotency-Key": "once"})) == (
        0,
        400,
        400,
    )
    assert_undisturbed(service, name, values)
