"""One stream: as it ages, under its own refresh, at a large size, and when it is asked again."""

import time

import numpy as np

import swarm
from benchmarks.service.serving import ROUNDS, Server, milliseconds, returns, scaled, spread
from benchmarks.speed.common import report

SMALL = {"model": "sv", "source": "prior", "filters": 32, "particles": 128}
LARGE = {"model": "sv", "source": "prior", "filters": 1000, "particles": 1000}
WARM_UP = 20


def long():
    """100,000 updates of one stream. The first tenth warms up, and the second is compared with the last."""
    with Server() as server, server.connect() as connection:
        connection.stream("PUT", "a", SMALL)
        tenths = []
        for values in np.array_split(returns(scaled(100_000)), 10):
            taken = milliseconds(lambda value: connection.update("a", value), values.tolist())
            tenths.append((np.median(taken), server.megabytes()))
        connection.stream("PUT", "young", SMALL)
        turns = milliseconds(lambda name: connection.update(name, 0.5), ["a", "young"] * scaled(1000))
    drift_free = np.median(turns[::2]) / np.median(turns[1::2])
    report("time against a new stream, taking turns", drift_free, most=1.1)
    for what, unit, figures in zip(("time", "memory"), ("ms", "MB"), np.transpose(tenths), strict=True):
        print(f"  {what} by tenth, {unit}: {' '.join(f'{figure:.4g}' for figure in figures)}")
        report(f"late {what} against early", figures[-1] / figures[1], most=1.1)


def refresh():
    """Updates of a stream of the default size, while it is idle and while it is itself being refreshed."""
    values = iter(returns(100_000))
    with Server() as server, server.connect() as connection:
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
    report("p99 under a refresh against idle", ratio, most=3)


def post():
    """One POST at 1,000 × 1,000, stored and scored, against Swarm.update on threads."""
    with Server() as server, server.connect() as connection, swarm.Swarm(**LARGE) as library:
        connection.stream("PUT", "a", LARGE)

        def send(value):
            connection.update("a", value)

        served, direct = [], []
        milliseconds(library.update, returns(2 * WARM_UP))
        milliseconds(send, returns(2 * WARM_UP))
        for values in np.array_split(returns(scaled(500), seed=1), ROUNDS):
            served += milliseconds(send, values.tolist())
            direct += milliseconds(library.update, values.tolist())
    print(f"  medians: POST {np.median(served):.1f} ms, Swarm.update {np.median(direct):.1f} ms")
    ratio = np.median(served) / np.median(direct)
    report("POST against Swarm.update", ratio, most=2)


def get():
    """A repeated GET of an unchanged forecast, against /healthz."""
    taken = {"/healthz": [], "/v1/streams/a/forecast?horizon=5&quantiles=0.01,0.5,0.99": []}
    with Server() as server, server.connect() as connection:
        connection.stream("PUT", "a", SMALL)
        connection.stream("POST", "a/observations", {"values": returns(50)})
        for _ in range(ROUNDS):
            for path, times in taken.items():
                times += milliseconds(lambda p: connection.call("GET", p), [path] * (WARM_UP + scaled(2000)))[
                    WARM_UP:
                ]
    health, forecast = (1000 / np.mean(times) for times in taken.values())
    print(f"  a second: /healthz {health:.0f}, forecast {forecast:.0f}")
    report("forecast against /healthz", forecast / health, least=0.5)
