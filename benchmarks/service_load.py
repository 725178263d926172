"""The service under load, on loopback. Each section starts a server of its own, and compares within one run.

    python benchmarks/service_load.py [--scale 0.05] [many] [long] [refresh] [post] [get]

Every loop is bounded by a count. `--scale` shrinks the counts for a trial, whose figures mean little.
"""

import argparse
import http.client
import json
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import chain

import numpy as np
import psutil

import swarm

SMALL = {"model": "sv", "source": "prior", "filters": 32, "particles": 128}
LARGE = {"model": "sv", "source": "prior", "filters": 1000, "particles": 1000}
WARM_UP = 20
ROUNDS = 10  # two things that are compared take turns, so that a change in the machine's speed hits both


class Connection(http.client.HTTPConnection):
    """The leanest client at hand: it shares the cores with the server."""

    def call(self, method, path, body=None):
        content = None if body is None else json.dumps(body).encode()
        self.request(method, path, content, {"Content-Type": "application/json"})
        response = self.getresponse()
        answer = response.read()
        if response.status >= 300:
            raise SystemExit(f"{method} {path}: {answer.decode()}")
        return answer

    def stream(self, method, route, body=None):
        return json.loads(self.call(method, f"/v1/streams/{route}", body))

    def update(self, name, value):
        self.call("POST", f"/v1/streams/{name}/observations", {"value": value})

    def settle(self, name):
        for _ in range(3000):
            if not self.stream("GET", name)["learning"]:
                return
            time.sleep(0.2)
        raise SystemExit(f"{name} is still learning.")


@contextmanager
def serving(engine):
    """A connection to a new server, and its process."""
    with tempfile.TemporaryDirectory() as data:
        command = [
            sys.executable,
            "-m",
            "swarmcast_service.cli",
            "serve",
            "--host",
            "127.0.0.1",
            "--port",
            "0",
        ]
        command += ["--data", data, "--engine", engine]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as server:
            try:
                started = next((line for line in server.stdout if "is serving at" in line), None)
                if not started:
                    raise SystemExit(f"The server did not start. Try: {' '.join(command)}")
                with closing(
                    Connection("127.0.0.1", int(re.search(r":(\d+)", started)[1]), 600)
                ) as connection:
                    yield connection, psutil.Process(server.pid)
            finally:
                server.terminate()


def returns(count, seed=0):
    random = np.random.default_rng(seed)
    return (np.exp(np.sin(np.arange(count) / 40) / 2) * random.normal(size=count)).tolist()


def milliseconds(call, arguments):
    """How long each call took."""
    taken = []
    for argument in arguments:
        began = time.perf_counter()
        call(argument)
        taken.append(1000 * (time.perf_counter() - began))
    return taken


def spread(taken):
    return f"median {np.median(taken):.1f} ms, p99 {np.percentile(taken, 99):.1f} ms"


def megabytes(server):
    """Of the server and its actors, less the pages that they share."""
    actors = [child for child in server.children(recursive=True) if child.name().startswith("ray::")]
    return sum(process.memory_full_info().uss for process in [server, *actors]) / 1e6


def verdict(what, figure, holds, target):
    print(f"  {what}: {figure}  [{'meets' if holds else 'MISSES'} {target}]", flush=True)
    return holds


def many(engine, scaled):
    """200 streams and 16 clients, each of which writes to every stream."""
    names, clients, each = [f"s{index}" for index in range(scaled(200))], 16, 5
    with serving(engine) as (connection, server):
        for name in names:
            connection.stream("PUT", name, SMALL)

        def client(seed):
            order = np.random.default_rng(seed).permutation(names * each).tolist()
            sent = list(zip(order, returns(len(order), seed), strict=True))
            with closing(Connection(connection.host, connection.port, 600)) as own:
                return sent, milliseconds(lambda pair: own.update(*pair), sent)

        connection.update(names[0], 0.5)  # compiles
        connection.close()  # the server would close it while it is idle
        began = time.perf_counter()
        with ThreadPoolExecutor(clients) as pool:
            sent, taken = (
                list(chain(*parts)) for parts in zip(*pool.map(client, range(clients)), strict=True)
            )
        rate = len(sent) / (time.perf_counter() - began)
        kept = [
            (name, row["value"])
            for name in names
            for row in connection.stream("GET", f"{name}/history")["history"]
        ]
        print(f"  {rate:.0f} updates a second; {spread(taken)}; {megabytes(server):.0f} MB")
    whole = sorted(kept) == sorted([*sent, (names[0], 0.5)])
    return verdict("stored", f"{len(kept) - 1} of {len(sent)}", whole, "each exactly once")


def long(engine, scaled):
    """100,000 updates of one stream. The first tenth warms up, and the second is compared with the last."""
    with serving(engine) as (connection, server):
        connection.stream("PUT", "a", SMALL)
        tenths = []
        for values in np.array_split(returns(scaled(100_000)), 10):
            taken = milliseconds(lambda value: connection.update("a", value), values.tolist())
            tenths.append((np.median(taken), megabytes(server)))
        connection.stream("PUT", "young", SMALL)
        turns = milliseconds(lambda name: connection.update(name, 0.5), ["a", "young"] * scaled(1000))
    drift_free = np.median(turns[::2]) / np.median(turns[1::2])
    print(f"  time against a new stream, taking turns: {drift_free:.2f}×")
    met = []
    for what, unit, figures in zip(("time", "memory"), ("ms", "MB"), np.transpose(tenths), strict=True):
        print(f"  {what} by tenth, {unit}: {' '.join(f'{figure:.4g}' for figure in figures)}")
        ratio = figures[-1] / figures[1]
        met.append(verdict(f"late {what} against early", f"{ratio:.2f}×", ratio <= 1.1, "at most 1.1×"))
    return all(met)


def refresh(engine, scaled):
    """Updates of a stream of the default size, while it is idle and while it is itself being refreshed."""
    values = iter(returns(100_000))
    with serving(engine) as (connection, _):
        connection.stream("PUT", "a", {"model": "sv", "refresh": {"every": None, "below": 0}})
        connection.stream("POST", "a/observations", {"values": [next(values) for _ in range(scaled(2000))]})
        connection.settle("a")

        def paced(count, for_as_long_as):
            for _ in range(count):
                if not for_as_long_as(connection.stream("GET", "a")["learning"]):
                    return
                time.sleep(0.02)
                yield next(values)

        def update(value):
            connection.update("a", value)

        idle, busy = [], []
        for _ in range(scaled(40)):  # a refresh lasts some 25 updates, and a 99th percentile needs a thousand
            idle += milliseconds(update, paced(25, lambda learning: not learning))
            connection.stream("POST", "a/refresh")
            busy += milliseconds(update, paced(2000, bool))
            connection.settle("a")
    for what, taken in (("idle", idle), ("refreshing", busy)):
        print(f"  {what}: {len(taken)} updates, {spread(taken)}")
    ratio = np.percentile(busy, 99) / np.percentile(idle, 99)
    return verdict("p99 under a refresh against idle", f"{ratio:.2f}×", ratio <= 3, "at most 3×")


def post(engine, scaled):
    """One POST at 1,000 × 1,000, stored and scored, against Swarm.update on threads."""
    with serving(engine) as (connection, _), swarm.Swarm(**LARGE) as library:
        connection.stream("PUT", "a", LARGE)

        def send(value):
            connection.update("a", value)

        served, direct = [], []
        milliseconds(library.update, returns(2 * WARM_UP))
        connection.close()
        milliseconds(send, returns(2 * WARM_UP))
        for values in np.array_split(returns(scaled(500), seed=1), ROUNDS):
            served += milliseconds(send, values.tolist())
            direct += milliseconds(library.update, values.tolist())
    print(f"  medians: POST {np.median(served):.1f} ms, Swarm.update {np.median(direct):.1f} ms")
    ratio = np.median(served) / np.median(direct)
    return verdict("POST against Swarm.update", f"{ratio:.2f}×", ratio <= 2, "at most 2×")


def get(engine, scaled):
    """A repeated GET of an unchanged forecast, against /healthz."""
    taken = {"/healthz": [], "/v1/streams/a/forecast?horizon=5&quantiles=0.01,0.5,0.99": []}
    with serving(engine) as (connection, _):
        connection.stream("PUT", "a", SMALL)
        connection.stream("POST", "a/observations", {"values": returns(50)})
        for _ in range(ROUNDS):
            for path, times in taken.items():
                times += milliseconds(lambda p: connection.call("GET", p), [path] * (WARM_UP + scaled(2000)))[
                    WARM_UP:
                ]
    health, forecast = (1000 / np.mean(times) for times in taken.values())
    print(f"  a second: /healthz {health:.0f}, forecast {forecast:.0f}")
    return verdict(
        "forecast against /healthz", f"{forecast / health:.2f}×", forecast >= health / 2, "at least 0.5×"
    )


def main():
    sections = {section.__name__: section for section in (many, long, refresh, post, get)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="by default, all")
    parser.add_argument("--engine", choices=["ray", "threads"], default="ray")
    parser.add_argument("--scale", type=float, default=1.0)
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"there is no section {unknown.pop()}; choose from {', '.join(sections)}")
    met = []
    for name in options.sections or sections:
        print(f"{name}: {sections[name].__doc__}", flush=True)
        met.append(sections[name](options.engine, lambda count: max(ROUNDS, round(count * options.scale))))
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
