"""One server, harmed in one way after another. Each test leaves it running."""

import hashlib
import os
import resource
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psutil
import pytest

from swarm import Swarm
from swarm.core import snapshot
from tests.ray_cluster import wait_until
from tests.service.harness import LEARNING, SMALL, SWARM, Server, returns
from tests.service.undisturbed import SteadyFeed, assert_undisturbed, replayed, stored


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("crashes")) as server:
        yield server


def column(server, name, field):
    return stored(server, f"SELECT {field} FROM streams WHERE name = ?", name)[0][0]


def snapshots_of(server, name):
    return list((server.data / "snapshots").glob(f"{column(server, name, 'id')}-*"))


def test_sigkill_during_a_refresh_under_a_steady_feed(server, name):
    server.create(name, LEARNING, particles=128)
    server.create(idle := f"{name}-idle", LEARNING, particles=128)
    server.create(fed := f"{name}-fed", LEARNING)
    with SteadyFeed(server, fed) as feed:
        feed.wait_for(50)
        server.send(name, values := returns(400))
        server.settled(name)
        server.send(idle, values)
        server.kill()
        assert (column(server, idle, "learning"), column(server, idle, "generation")) == (1, 0)
        assert column(server, fed, "received") >= len(feed.acknowledged)
        server.start()
        feed.wait_for(20)
    assert server.settled(idle)["generation"] == 1  # with no request that would load it
    assert server.get(idle, "forecast") == server.get(name, "forecast")
    assert_undisturbed(server, idle, values)
    assert_undisturbed(server, fed, feed.acknowledged)


def test_sigkill_during_a_snapshot_under_a_steady_feed(server, name):
    spec, values = SMALL | {"filters": 32, "particles": 512}, returns(1000)
    server.create(name, spec)
    # A pipe in the place of the file that is about to be written holds the writer up halfway.
    checksum = hashlib.sha256(snapshot.dump(replayed(spec, values))).hexdigest()
    path = server.data / "snapshots" / f"{column(server, name, 'id')}-{checksum[:16]}.swarm"
    os.mkfifo(path)
    with os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as pipe:
        server.send(name, values)
        beginning = wait_until(lambda: pipe.read(4096))
        with SteadyFeed(server, name, values) as feed:
            feed.wait_for(5)
            server.kill()
            path.unlink()
            path.write_bytes(beginning)
            server.start()
            feed.wait_for(5)
    assert not path.exists() or path.read_bytes() != beginning
    assert_undisturbed(server, name, feed.acknowledged)


def test_sigterm_drains_and_the_next_start_survives_damage(server, name):
    specs = {"cut": LEARNING, "gone": SMALL, "failed": LEARNING | {"refresh": {"window": 20}}, "whole": SMALL}
    values = returns(25) + [0.5] * 20
    for each, spec in specs.items():
        server.create(each, spec)
        server.send(each, values)
        server.settled(each)
        server.send(each, [0.5])
    server.create(name)
    with ThreadPoolExecutor(1) as pool, server.http.stream("GET", "/v1/streams/cut/events") as events:
        batch = pool.submit(server.send, name, returns(500))
        wait_until(lambda: server.metric("swarm_queued_requests") or batch.done())
        assert server.stop() == 0
        assert events.read().startswith(b"event: forecast")
        assert batch.result()["accepted"] == 500
    assert '"level": "error"' not in server.log.read_text()

    for each in ("cut", "failed"):
        (path,) = snapshots_of(server, each)
        path.write_bytes(path.read_bytes()[:-100])
    snapshots_of(server, "gone")[0].unlink()
    saved = Swarm.load(snapshots_of(server, "whole")[0])
    # With the log's first value spoilt, only its snapshot can give this stream's forecast.
    stored(
        server,
        "UPDATE observations SET value = 9 WHERE row = 1 AND stream = ?",
        column(server, "whole", "id"),
    )
    server.start()
    assert server.metric("swarm_streams_loaded") == 0
    assert server.get("whole", "forecast") == saved.forecast().to_dict()
    for each in ("cut", "gone", "failed"):
        assert_undisturbed(server, each, [*values, 0.5])
    assert server.metric("swarm_snapshots_total", outcome="damaged") == 3
    assert_undisturbed(server, name, returns(500))


@contextmanager
def full_disk(server):
    """No file of the server's may grow."""
    process = psutil.Process(server.pid)
    usual = process.rlimit(resource.RLIMIT_FSIZE)
    process.rlimit(resource.RLIMIT_FSIZE, (1, usual[1]))
    try:
        yield
    finally:
        process.rlimit(resource.RLIMIT_FSIZE, usual)


def test_a_full_disk_gives_an_error_and_no_acknowledgement(server, name):
    server.create(name)
    server.send(name, [0.1])
    before = server.get(name, "forecast")
    with full_disk(server):
        refusals = [server.post(name, {"values": [0.2, 0.3]}), server.http.put("/v1/streams/new", json=SMALL)]
        assert [refusal.status_code for refusal in refusals] == [507, 507]
        assert "disk" in refusals[0].json()["detail"]
        assert server.get(name, "forecast") == before
    assert server.http.get("/v1/streams/new").status_code == 404
    server.send(name, [0.4])
    assert_undisturbed(server, name, [0.1, 0.4])


def test_a_refresh_that_cannot_be_stored_is_put_off_until_it_can(server, name):
    server.create(name, LEARNING, particles=128)
    server.send(name, values := returns(400))
    with full_disk(server):
        wait_until(lambda: server.metric("swarm_refreshes_total", outcome="put_off"))
        assert (server.get(name)["generation"], server.get(name)["learning"]) == (0, True)
    assert server.settled(name)["generation"] == 1
    assert_undisturbed(server, name, values)


def test_a_second_server_on_the_same_folder_is_refused(server):
    command = [*SWARM, "serve", "--engine", "threads", "--data", str(server.data), "--port", "0"]
    second = subprocess.run(command, env=server.env, capture_output=True, text=True, timeout=120)
    assert second.returncode == 2
    assert "Another server is using" in second.stderr
    assert server.http.get("/readyz").status_code == 200
