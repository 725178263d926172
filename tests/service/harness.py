"""A real `swarm serve` on a free loopback port, for tests.

    with Server(tmp_path) as server:
        server.create("a")
        server.http.get("/v1/streams/a/forecast")

Further arguments are options of the command, and `env` adds variables. The default engine is threads.
"""

import os
import re
import signal
import subprocess
import sys

import httpx
import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from tests.ray_cluster import Daemon, wait_until

SWARM = [sys.executable, "-m", "swarmcast_service.cli"]
SMALL = {"model": "sv", "source": "prior", "filters": 8, "particles": 32}
LEARNING = {"model": "sv", "filters": 16, "particles": 32}


def returns(count, seed=0):
    """Values with clusters of volatility."""
    random = np.random.default_rng(seed)
    return (np.exp(np.sin(np.arange(count) / 15) / 2) * random.normal(size=count)).round(4).tolist()


class Server:
    def __init__(self, folder, *options, engine="threads", env=None, prefix=()):
        """`folder` gets the data folder and the log. A server that is started again keeps its port."""
        self.data, self.log = folder / "data", folder / "server.log"
        self.options = ["--data", str(self.data), "--engine", engine, *map(str, options)]
        inherited = {n: v for n, v in os.environ.items() if not n.startswith("SWARM_") or n == "SWARM_CACHE"}
        self.env = inherited | (env or {})
        self.command = [*prefix, *SWARM]
        self.port, self.daemon, self.http = 0, None, None

    def start(self):
        self.daemon = Daemon(
            [*self.command, "serve", *self.options, "--port", str(self.port)], self.env, self.log
        )
        try:
            self.daemon.wait_until(lambda: "is serving at" in self.log.read_text())
        except BaseException:
            self.kill()
            raise
        self.url = re.search(r"is serving at (\S+)", self.log.read_text())[1]
        self.port = httpx.URL(self.url).port
        key = self.env.get("SWARM_API_KEY")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self.http = self.http or httpx.Client(
            base_url=self.url, headers=headers, timeout=120, trust_env=False
        )
        return self

    @property
    def pid(self):
        return self.daemon.process.pid

    def stop(self):
        """SIGTERM. Gives the exit status."""
        self.daemon.process.send_signal(signal.SIGTERM)
        return self.daemon.process.wait(60)

    def kill(self):
        """SIGKILL, for the server and all that it started."""
        if "ray" in self.options:  # whose supervisor then clears it away, with its temporary folder
            self.daemon.process.kill()
            wait_until(lambda: not self.daemon.process_ids())
        self.daemon.kill()

    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        self.http.close()
        try:
            if "ray" in self.options:  # so that Ray removes its temporary folder
                self.stop()
        except subprocess.TimeoutExpired:
            pass
        finally:
            self.kill()

    def create(self, name, spec=SMALL, **changes):
        return answer(self.http.put(f"/v1/streams/{name}", json=spec | changes))

    def post(self, name, body, **request):
        """The response, whatever its status."""
        return self.http.post(f"/v1/streams/{name}/observations", json=body, **request)

    def send(self, name, values):
        return answer(self.post(name, {"values": values}))

    def get(self, name, route="", **query):
        return answer(self.http.get(f"/v1/streams/{name}/{route}".rstrip("/"), params=query))

    def history(self, name):
        return self.get(name, "history", limit=10_000)["history"]

    def settled(self, name):
        """The stream, once it is owed no refresh."""
        return wait_until(lambda: None if (stream := self.get(name))["learning"] else stream)

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())


def answer(response):
    assert response.is_success, response.text
    return response.json()
