import os
import signal

import psutil

from tests.ray_cluster import RayCluster, session_members, wait_until
from tests.service.harness import LEARNING, SMALL, Server, returns
from tests.service.undisturbed import SteadyFeed, assert_undisturbed

SPLIT = SMALL | {"filters": 2, "particles": 320_000}  # too large for one actor: a filter on each


def actors_among(process_ids):
    return [pid for pid in process_ids if psutil.Process(pid).cmdline()[0].startswith("ray::Worker")]


def test_a_killed_actor_is_replaced_and_sigterm_leaves_no_process(tmp_path):
    with Server(tmp_path, "--workers", 2, engine="ray") as server:
        server.create("fed", SPLIT)
        server.create("idle", SPLIT)
        server.send("idle", [0.1, 0.2])
        with SteadyFeed(server, "fed") as feed:
            feed.wait_for(10)
            family = [child.pid for child in psutil.Process(server.pid).children(recursive=True)]
            os.kill(actors_among(family)[0], signal.SIGKILL)
            feed.wait_for(10)
        assert_undisturbed(server, "fed", feed.acknowledged)
        assert_undisturbed(server, "idle", [0.1, 0.2])
        assert server.metric("swarm_recoveries_total") == 2
        assert server.http.get("/readyz").status_code == 200

        server.create("learning", LEARNING)
        server.send("learning", returns(50))
        assert_undisturbed(server, "learning", returns(50))

        family = psutil.Process(server.pid).children(recursive=True)
        assert server.stop() == 0
        wait_until(lambda: not session_members(server.pid))
        _, alive = psutil.wait_procs(family, timeout=0)
        assert [process for process in alive if process.status() != psutil.STATUS_ZOMBIE] == []


def test_a_killed_node_of_a_cluster_loses_nothing(tmp_path):
    with (
        RayCluster(jobs=False) as cluster,
        Server(tmp_path, "--ray-address", cluster.address, engine="ray", env=cluster.env) as server,
    ):
        server.create("fed", SPLIT)
        with SteadyFeed(server, "fed") as feed:
            feed.wait_for(10)
            assert len(actors_among(cluster.worker_node.process_ids())) == 1
            cluster.kill_worker_node()
            feed.wait_for(10)
        assert server.metric("swarm_recoveries_total") >= 1
        assert_undisturbed(server, "fed", feed.acknowledged)
