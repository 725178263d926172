import asyncio
import socket
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack

import httpx
import pytest
from starlette.responses import Response

from swarm import InputError
from swarmcast_service.api.guards import Guard
from swarmcast_service.settings import read_settings
from tests.ray_cluster import wait_until
from tests.service.harness import SMALL, Server, returns
from tests.service.undisturbed import assert_undisturbed

LIMITS = {"BODY_BYTES": 50_000, "BATCH": 1500, "STREAMS": 6, "QUEUE": 8, "MEMORY_BYTES": 50_000}


@pytest.fixture(scope="module")
def strict_server(tmp_path_factory):
    env = {f"SWARM_MAX_{limit}": str(value) for limit, value in LIMITS.items()} | {"SWARM_API_KEY": "s3cret"}
    with Server(tmp_path_factory.mktemp("strict"), env=env) as server:
        yield server


@pytest.fixture
def strict(strict_server):
    yield strict_server
    for stream in strict_server.http.get("/v1/streams").json()["streams"]:
        strict_server.http.delete(f"/v1/streams/{stream['name']}")


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 200),
        ({"Host": "[::1]:8000"}, 200),
        ({"Host": "rebound.example"}, 403),
        ({"Host": "127.0.0.1.example"}, 403),
        ({"Host": "localhost@rebound.example"}, 403),
        ({"Origin": "https://elsewhere.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_without_a_key_foreign_pages_are_refused(service, headers, status):
    assert service.http.get("/v1/streams", headers=headers).status_code == status


@pytest.mark.parametrize(("host", "status"), [("192.0.2.7:8000", 200), ("api:8000", 200), ("other", 403)])
def test_the_opt_out_admits_addresses_and_listed_names(monkeypatch, host, status):
    monkeypatch.setenv("SWARM_ALLOWED_HOSTS", "api, proxy")
    settings, _ = read_settings(host="0.0.0.0", allow_unauthenticated=True)
    in_process = httpx.ASGITransport(Guard(Response(), settings))
    request = httpx.Request("GET", "http://localhost/", headers={"Host": host})
    assert asyncio.run(in_process.handle_async_request(request)).status_code == status


def test_beyond_loopback_a_key_is_needed(monkeypatch):
    monkeypatch.setenv("SWARM_HOST", "0.0.0.0")
    monkeypatch.setenv("SWARM_API_KEY", " ")
    with pytest.raises(InputError, match="SWARM_API_KEY"):
        read_settings()
    assert read_settings(host="::1")[0].host == "::1"
    monkeypatch.setenv("SWARM_API_KEY", "s3cret\n")
    assert read_settings()[0].key == "s3cret"


@pytest.mark.parametrize("variable", ["SWARM_PORT", "SWARM_ENGINE", "SWARM_MAX_BATCH"])
def test_a_wrong_setting_is_named(monkeypatch, variable):
    monkeypatch.setenv(variable, "many")
    with pytest.raises(InputError, match=variable):
        read_settings()


def test_with_a_key_all_data_needs_it(strict):
    paths = strict.http.get("/openapi.json").json()["paths"]
    with httpx.Client(base_url=strict.url, trust_env=False) as stranger:
        for path, methods in paths.items():
            for method in methods:
                for headers in (
                    {},
                    {"Authorization": "Bearer s3cre"},
                    {"Authorization": "Bearer é".encode()},
                ):
                    status = stranger.request(
                        method, path.replace("{name}", "a"), headers=headers
                    ).status_code
                    assert status == (200 if path in ("/healthz", "/readyz") else 401)
    assert strict.http.get("/v1/streams", headers={"Host": "forecasts.example"}).status_code == 200
    assert "s3cre" not in strict.log.read_text()


def test_bodies_and_batches_have_limits(strict):
    strict.create("a")
    assert "SWARM_MAX_BATCH" in strict.post("a", {"values": [1] * 1501}).json()["detail"]
    file = {"content": b"1.5\n2.5\n" * 800, "headers": {"Content-Type": "text/csv"}}
    assert strict.post("a", None, **file).status_code == 413
    chunked = strict.post("a", None, content=(b" " * 10_000 for _ in range(6))).json()
    assert (chunked["status"], "SWARM_MAX_BODY_BYTES" in chunked["detail"]) == (413, True)
    with socket.create_connection(("127.0.0.1", strict.port)) as connection:  # refused before it is sent
        connection.sendall(
            b"PUT /v1/streams/b HTTP/1.1\r\nAuthorization: Bearer s3cret\r\nContent-Length: 50001\r\n\r\n"
        )
        assert connection.recv(12) == b"HTTP/1.1 413"
    assert strict.history("a") == []


def test_a_crowded_stream_is_told_to_wait_and_others_are_served(strict):
    strict.create("busy")
    strict.create("quiet")
    strict.send("quiet", [0.1])
    with ThreadPoolExecutor(4) as pool:
        uploads = [pool.submit(strict.post, "busy", {"values": returns(1500)}) for _ in range(4)]
        refusal = next(as_completed(uploads)).result()
        assert (refusal.status_code, refusal.headers["Retry-After"]) == (429, "1")
        assert "SWARM_MAX_QUEUE" in refusal.json()["detail"]
        assert strict.send("quiet", [0.2])["observations"] == 2
        assert not all(upload.done() for upload in uploads)
    taken = sum(upload.result().is_success for upload in uploads)
    assert strict.get("busy")["observations"] == 1500 * taken


def test_readers_of_events_have_a_limit(strict):
    strict.create("a")
    with ExitStack() as readers:
        responses = [
            readers.enter_context(strict.http.stream("GET", "/v1/streams/a/events")) for _ in range(9)
        ]
        assert [response.status_code for response in responses] == [200] * 8 + [429]


def test_more_streams_than_fit_in_memory_take_turns(strict):
    names, values = "abcdef", returns(24)
    for name in names:
        strict.create(name)
    assert "SWARM_MAX_STREAMS" in strict.http.put("/v1/streams/g", json=SMALL).json()["detail"]
    for part in (values[:2], values[2:20], values[20:]):  # replayed, then from a snapshot
        for name in names:
            strict.send(name, part)
    for name in names:
        assert_undisturbed(strict, name, values)
    wait_until(lambda: strict.metric("swarm_filter_bytes") <= LIMITS["MEMORY_BYTES"])
    assert strict.metric("swarm_evictions_total") >= 12
    strict.http.delete("/v1/streams/a")
    assert (
        "SWARM_MAX_MEMORY_BYTES"
        in strict.http.put("/v1/streams/a", json=SMALL | {"filters": 200}).json()["detail"]
    )
