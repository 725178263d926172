"""Kills at random moments, under a load of new rows, corrections and withdrawals."""

import random
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pandas as pd
import psutil

from benchmarks.service.serving import Server, scaled
from swarm import Client, Swarm, SwarmError
from swarmcast_service.api.problems import OWN_ERROR

FIXED = {"model": "sv", "source": "prior", "filters": 8, "particles": 32}
LEARNED = {"model": "sv", "filters": 16, "particles": 32, "refresh": {"window": 128}}
FEEDS, STREAMS_OF_A_FEED = 3, 8
SERVER_EVERY = 6  # kills; the others are of actors


class Feed:
    """A client with streams of its own. It repeats a request until it is answered, and notes what it sent."""

    def __init__(self, url, number):
        self.client, self.random = Client(url, retries=0), random.Random(number)
        self.specs = {f"f{number}-{k}": FIXED if k else LEARNED for k in range(STREAMS_OF_A_FEED)}
        self.sent = {name: {} for name in self.specs}  # values by time
        self.untimed, self.values = f"f{number}-untimed", []  # where only a key tells a repetition
        self.requests = self.corrections = 0
        self.sending = threading.Lock()
        for name, spec in (self.specs | {self.untimed: FIXED}).items():
            self.client.create(name, **spec)

    def run(self, stop):
        while not stop.wait(0.05):
            with self.sending:
                (self._withdraw if self.random.random() < 0.1 else self._send)()
            self.requests += 1

    def _send(self):
        draw, revise = self.random, self.random.random() < 0.3
        rows = {
            name: {max(own, default=0) + draw.choice([1, 2]): draw.gauss()} for name, own in self.sent.items()
        }
        for name in draw.sample(list(rows), 2) * revise:  # a known time, or one that was passed over
            rows[name] = {max(1, min(rows[name]) - draw.randint(1, 20)): draw.gauss()} | rows[name]
        series = {name: pd.Series(own).rename_axis("time") for name, own in rows.items()}
        if not revise:
            self.values.append(draw.gauss())
            series[self.untimed] = self.values[-1]

        def send():
            receipts = self.client.update_many(series, idempotency_key=str(self.requests), revise=revise)
            for problem in (own for own in receipts.values() if "status" in own):
                raise (SwarmError if problem["status"] == 503 else AssertionError)(problem)

        _until_answered(send)
        self.corrections += 2 * revise
        for name, own in rows.items():
            self.sent[name] |= own

    def _withdraw(self):
        name = self.random.choice(list(self.sent))
        start = max(self.sent[name], default=0) - self.random.randint(0, 5)
        if self.sent[name]:
            _until_answered(lambda: self.client.withdraw(name, start))
            self.sent[name] = {when: value for when, value in self.sent[name].items() if when < start}
            self.corrections += 1

    def faults(self):
        expected = {name: sorted(own.items()) for name, own in self.sent.items()}
        for name, rows in (expected | {self.untimed: [(None, value) for value in self.values]}).items():
            kept = [(row["time"] and int(row["time"]), row["value"]) for row in self.client.history(name)]
            if kept != rows:
                yield f"{name} holds {len(kept)} rows that are not the {len(rows)} that were sent"
            elif rows and self.specs.get(name, FIXED) is FIXED:
                times, values = zip(*rows, strict=True)
                with Swarm(**FIXED) as undisturbed:
                    undisturbed.update(values, times=None if name == self.untimed else times)
                    if undisturbed.forecast().to_dict() != self.client.forecast(name):
                        yield f"{name} does not forecast as the library does"


def _until_answered(request):
    for _ in range(1000):
        try:
            return request()
        except SwarmError as error:
            if isinstance(error, ValueError) or OWN_ERROR in str(error):  # a refusal, or a bug
                raise
            time.sleep(0.2)
    raise SystemExit("The service did not come back.")


def soak():
    """300 kills of actors and of the server. Afterwards the streams have to hold exactly what was sent."""
    draw, stop, kills, faults = random.Random(0), threading.Event(), scaled(300), []
    with Server() as server, ThreadPoolExecutor(FEEDS) as pool:
        feeds = [Feed(f"http://127.0.0.1:{server.port}", number) for number in range(FEEDS)]
        running = [pool.submit(feed.run, stop) for feed in feeds]
        try:
            for kill in range(1, kills + 1):
                # Most kills wait for the load to be taken again. The rest land in a recovery.
                goal = sum(feed.requests for feed in feeds) + (draw.random() < 0.7)
                while not (actors := server.actors()) or sum(feed.requests for feed in feeds) < goal:
                    for ended in (feed for feed in running if feed.done()):
                        ended.result()
                    time.sleep(0.05)
                time.sleep(draw.uniform(0, 1))
                if kill % SERVER_EVERY != 1:
                    with suppress(psutil.NoSuchProcess):
                        draw.choice(server.actors() or actors).kill()
                else:
                    for feed in feeds:  # a restart would wipe out what the actors' deaths did to the filters
                        with feed.sending:
                            faults += _until_answered(lambda feed=feed: list(feed.faults()))
                    time.sleep(draw.uniform(0.1, 0.5))
                    server.process.kill()
                    server.process.wait()
                    server.start()
        finally:
            stop.set()
        for feed in running:
            feed.result()
        faults += [fault for feed in feeds for fault in feed.faults()]
        with closing(sqlite3.connect(server.data / "swarm.db")) as store:
            faults += [text for (text,) in store.execute("PRAGMA integrity_check") if text != "ok"]
            (rows,) = store.execute("SELECT count(*) FROM observations").fetchone()
    corrections = sum(feed.corrections for feed in feeds)
    print(
        f"  {kills} kills, {kills // SERVER_EVERY} of the server; {rows:,} rows, {corrections:,} corrections"
    )
    if faults:
        raise SystemExit("\n".join(faults))
    print(
        "  Nothing was lost or doubled. Where θ is not learned, the forecasts are the library's to the bit."
    )
