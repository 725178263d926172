"""A driver on another host, in network namespaces that reach nothing but each other."""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.deploy.local_compose import OWN_PROCESS_TABLE
from tests.ray_cluster import OWN_PORTS, loopback_environment, running, short_folder, wait_until

HEAD, DRIVER, ELSEWHERE = "192.0.2.1", "192.0.2.2", "198.51.100.2"  # which are reserved for examples


def inside(host):
    return ["nsenter", f"--net=/proc/{host.process.pid}/ns/net"]


def set_up(host, *commands):
    for command in ("link set lo up", *commands):
        subprocess.run([*inside(host), "ip", *command.split()], check=True)


@pytest.mark.slow
def test_a_driver_announces_the_address_that_faces_the_cluster():
    if subprocess.run(
        ["unshare", "--net", "ip", "link", "add", "type", "veth"], capture_output=True
    ).returncode:
        pytest.skip("making network namespaces needs root")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(short_folder()))
        env = loopback_environment(folder) | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1"}
        host = ["unshare", "--net", "sh", "-c", "echo ready; exec sleep infinity"]
        cluster, laptop = (stack.enter_context(running(host, env, folder / name)) for name in "ab")
        wait_until(lambda: cluster.log.read_text() and laptop.log.read_text())
        link = f"link add near type veth peer name near netns {laptop.process.pid}"
        set_up(cluster, link, f"address add {HEAD}/24 dev near", "link set near up")
        set_up(laptop, f"address add {DRIVER}/24 dev near", "link set near up")
        # Its default route leads nowhere, through an address that the cluster cannot reach.
        set_up(laptop, "link add far type veth peer name end", f"address add {ELSEWHERE}/24 dev far")
        set_up(laptop, "link set far up", "link set end up", "route add default dev far")

        start = ["ray", "start", "--block", "--head", f"--node-ip-address={HEAD}", "--num-cpus=1", *OWN_PORTS]
        options = ["--include-dashboard=false", "--object-store-memory=100000000"]
        stack.enter_context(
            running([*inside(cluster), *start, *options], env, folder / "head")
        ).wait_for_ray()
        script = f"""
import json, ray, swarm
with swarm.Swarm("sv", source="prior", filters=2, ray_address="{HEAD}:6379") as own:
    own.update([0.1, 0.2])
    hosts = sorted(node["NodeManagerAddress"] for node in ray.nodes() if node["Alive"])
    print(json.dumps([own.forecast().observations, hosts]))
"""
        command = [*inside(laptop), *OWN_PROCESS_TABLE, sys.executable, "-c", script]
        done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=240)
        assert done.returncode == 0, done.stderr
        assert json.loads(done.stdout) == [2, [HEAD, DRIVER]]
