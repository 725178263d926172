"""Runs the Compose file's commands as processes on loopback, in place of containers."""

import re
import subprocess
from functools import cache

from tests.deploy.files import SERVICES
from tests.ray_cluster import JOINING_RAY, OWN_PORTS, free_port, loopback_environment, running

API_KEY = "a-key-for-this-test"
OWN_PROCESS_TABLE = ["unshare", "--map-root-user", "--pid", "--mount-proc", "--kill-child"]


@cache
def as_in_a_container():
    """A prefix that hides the cluster's processes from a command, where the system allows that."""
    try:
        subprocess.run([*OWN_PROCESS_TABLE, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return []
    return OWN_PROCESS_TABLE


class LocalCompose:
    def __init__(self, folder):
        self.folder = folder
        self.env = loopback_environment(folder)
        self.ports = {port: str(free_port()) for port in ("6379", "8265", "52365", "8000")}

    def localised(self, text):
        """With the variables filled in, and with this machine's addresses, ports and folders."""
        text = text.replace("head:", "127.0.0.1:").replace("0.0.0.0", "127.0.0.1")
        text = re.sub(r"(?<=[=:])\d+\b", lambda number: self.ports.get(number[0], number[0]), text)
        text = text.replace("=/data", f"={self.folder}/data")
        variables = {"RAY_AUTH_TOKEN": self.env["RAY_AUTH_TOKEN"], "SWARM_API_KEY": API_KEY}
        return re.sub(r"\$\{(\w+):[-?](.*?)\}", lambda use: variables.get(use[1], use[2]), text)

    def up(self, name):
        service = SERVICES[name]
        program, action, *options = map(self.localised, service["command"])
        command = {
            "head": [program, action, *OWN_PORTS, f"--ray-client-server-port={free_port()}"],
            "worker": [*JOINING_RAY, action, *OWN_PORTS],
            "api": [*as_in_a_container(), program, action],
        }[name]
        env = self.env | {key: self.localised(value) for key, value in service["environment"].items()}
        return running([*command, *options], env, self.folder / f"{name}.log")

    def is_healthy(self, name):
        _, *check = map(self.localised, SERVICES[name]["healthcheck"]["test"])
        return subprocess.run(check, env=self.env, capture_output=True).returncode == 0
