"""What a stream should be, worked out by the library alone, and a steady feed to disturb."""

import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from swarm import Client
from swarm.core.feeding import feed
from swarm.core.forecasting import make_forecast
from swarm.core.frozen import FrozenSwarm
from swarm.engines.threads import ThreadEngine
from swarm.errors import LearningError
from swarm.series.observations import Observations
from swarm.spec.fields import parse_spec
from swarm.spec.plan import Plan
from tests.ray_cluster import wait_until
from tests.service.harness import returns


def stored(server, query, *parameters):
    with closing(sqlite3.connect(server.data / "swarm.db")) as connection, connection:
        return connection.execute(query, parameters).fetchall()


def replayed(spec, values, times=None, refreshes=()):
    """The swarm after these values. Of each refresh it is told only when it happened, and learns it again."""
    engine, data = ThreadEngine(1), Observations.of(values, times)
    swarm = FrozenSwarm.start(Plan.of(parse_spec(spec)), engine)

    def up_to(row):
        return feed(swarm, swarm.series.check(data[swarm.series.received : row]), learn=False)[0]

    for learned_at, took_over_at, error in refreshes:
        swarm = (
            up_to(took_over_at).failed_to_learn(LearningError(error))
            if error
            else up_to(learned_at).refreshed(engine)
        )
    return up_to(len(data))


def assert_undisturbed(server, name, values, times=None):
    """Each value is there once, and the forecast is that of a replay, to the bit."""
    spec = server.settled(name)["spec"]
    assert [entry["value"] for entry in server.history(name)] == values
    refreshes = stored(
        server,
        "SELECT learned_at, took_over_at, error FROM refreshes JOIN streams ON id = stream "
        "WHERE name = ? ORDER BY number",
        name,
    )
    expected = make_forecast(replayed(spec, values, times, refreshes), 2).to_dict()
    assert server.get(name, "forecast", horizon=2) == expected


class SteadyFeed:
    """Sends one value after another, as a patient client would, until the block ends."""

    def __init__(self, server, name, earlier=()):
        self.acknowledged = list(earlier)
        self._client, self._name = Client(server.url, retries=30), name
        self._stop, self._thread = threading.Event(), ThreadPoolExecutor(1)

    def __enter__(self):
        self._feeding = self._thread.submit(self._feed)
        return self

    def __exit__(self, *error):
        self._stop.set()
        self._thread.shutdown()
        self._client.close()
        self._feeding.result()

    def wait_for(self, more):
        goal = len(self.acknowledged) + more
        wait_until(lambda: len(self.acknowledged) >= goal or self._feeding.done())

    def _feed(self):
        for value in returns(5000, seed=7):
            if self._stop.wait(0.01):
                return
            self._client.update(self._name, value)
            self.acknowledged.append(value)
