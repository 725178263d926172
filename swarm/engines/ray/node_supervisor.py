"""A script that runs one Ray node for as long as the process that started it lives.

Ray's daemons die with the thread that starts them, and take their settings from its environment.
In a process of their own they ask nothing of the user's, and are cleared away even if it is killed.

Reads a line of JSON (Ray's parameters), answers with another, and stops when its input is closed.
It imports nothing of ours, so that it starts quickly.
"""

import ctypes
import json
import os
import select
import signal
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

LONGEST_TEMP_ROOT = 20  # Ray puts sockets deep in its folder, and their paths end at 107 bytes
PR_SET_CHILD_SUBREAPER = 36


def main() -> None:
    driver = os.getppid()
    if sys.platform == "linux":  # so that the workers of a raylet that has died are still ours to find
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # Ray's own output must not pass for a reply
    parameters = json.loads(sys.stdin.readline())
    root = tempfile.gettempdir() if len(tempfile.gettempdir()) <= LONGEST_TEMP_ROOT else "/tmp"
    with tempfile.TemporaryDirectory(prefix="swarm-", dir=root, ignore_cleanup_errors=True) as folder:
        try:
            print(json.dumps(_start_node(parameters, Path(folder))), file=replies, flush=True)
            # A child that the driver has forked keeps our input open, so watch the driver as well.
            while os.getppid() == driver and not select.select([sys.stdin], [], [], 1)[0]:
                pass
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            while descendants := psutil.Process().children(recursive=True):
                for process in descendants:
                    with suppress(psutil.NoSuchProcess):
                        process.kill()
                psutil.wait_procs(descendants, timeout=0.1)


def _start_node(parameters: dict[str, Any], folder: Path) -> dict[str, str]:
    is_head = "gcs_address" not in parameters
    if is_head:
        # A head that finds this file at home does not probe for the metadata services of clouds.
        os.environ["HOME"] = str(folder)
        (folder / "ray_bootstrap_config.yaml").write_text("{}")

    from ray._private import utils
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    class BareNode(Node):
        def start_api_server(self, **_: Any) -> None:
            """Even with the dashboard off, `ray.init` waits seconds for its server to start."""

    # Told that the dashboard's packages are missing, the node runs an agent that serves nothing.
    utils.get_dashboard_dependency_error = ImportError
    rays_folder = str(folder / "ray")  # Ray opens its folder to all users; the one around it stays private
    parameters |= {"temp_dir": rays_folder, "no_monitor": True, "include_log_monitor": False}
    node = BareNode(RayParams(**parameters), head=is_head, shutdown_at_exit=False)
    return {"address": node.gcs_address, "folder": rays_folder}


if __name__ == "__main__":
    main()
