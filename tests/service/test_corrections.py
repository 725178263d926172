"""After a revision or a withdrawal, a stream is what it would have been had the right rows been sent."""

import random
import sqlite3
import threading
from contextlib import closing, suppress

import httpx
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swarm import Client, Swarm
from swarmcast_service.store.snapshots import NEAR, SPARSER, _spare
from tests.ray_cluster import wait_until
from tests.service.harness import LEARNING, Server, answer, returns
from tests.service.undisturbed import assert_undisturbed, stored

REVISE = {"params": {"revise": True}}


def rows(values):
    return {"observations": [{"time": time, "value": value} for time, value in values.items()]}


def assert_holds(server, name, values):
    times = sorted(values)
    assert_undisturbed(server, name, [values[time] for time in times], times)


def withdraw(server, name, **query):
    return server.http.delete(f"/v1/streams/{name}/observations", params=query)


def of_stream(server, name, columns, table):
    return stored(
        server, f"SELECT {columns} FROM {table} AS own JOIN streams ON id = stream WHERE name = ?", name
    )


@pytest.fixture(params=["service", "on_ray"])
def server(request):
    return request.getfixturevalue(request.param)


def test_a_value_is_replaced_and_a_late_row_is_put_in_its_place(server, name):
    prices = {"2024-01-02": 100, "2024-01-03": 1010, "2024-01-05": 102, "2024-01-08": 103}
    changes = {"2024-01-03": 101, "2024-01-04": 99, "2024-01-05": 102, "2024-01-09": 104}
    for own, values in ((name, prices), (f"{name}-right", dict(sorted((prices | changes).items())))):
        server.create(own, transform="log-return")
        answer(server.post(own, rows(values)))
    for time in ("2024-01-03", "2024-01-04"):
        refusal = server.post(name, rows({time: 1}))
        assert refusal.status_code == 409 and "revise=true" in refusal.text

    receipt = answer(server.post(name, rows(changes), **REVISE))
    assert [receipt[count] for count in ("accepted", "revised", "duplicates", "observations")] == [2, 1, 1, 5]
    assert server.history(name) == server.history(f"{name}-right")
    assert_holds(server, name, prices | changes)
    assert of_stream(server, name, "revision, row, value", "replaced") == [(1, 2, 1010)]
    assert answer(server.post(name, rows(changes), **REVISE))["duplicates"] == 4
    assert server.get(name)["revisions"] == 1


def test_a_mistyped_year_is_withdrawn(server, name):
    values = {"2024-01-02": 0.5, "2024-01-03": -0.2}
    server.create(name)
    answer(server.post(name, rows(values | {"2042-01-04": 0.3})))
    assert server.post(name, rows({"2024-01-05": 0.1})).status_code == 409
    assert answer(withdraw(server, name, **{"from": "2025-01-01"})) == {"removed": 1, "observations": 2}
    assert answer(withdraw(server, name, **{"from": "2025-01-01"}))["removed"] == 0
    answer(server.post(name, rows({"2024-01-05": 0.1})))
    assert_holds(server, name, values | {"2024-01-05": 0.1})
    assert answer(withdraw(server, name, from_row=1)) == {"removed": 3, "observations": 0}
    assert_undisturbed(server, name, [])


@pytest.mark.parametrize("seed", range(3))
def test_any_run_of_corrections(on_ray, name, seed):
    draw, values = random.Random(seed), {}
    on_ray.create(name, gaps=["ignore", "missing", "zero"][seed], model="local-level")
    for _ in range(25):
        last = max(values, default=0)
        if values and draw.random() < 0.25:
            start = draw.randint(max(last - 9, 1), last + 1)
            answer(withdraw(on_ray, name, **{"from": start}))
            values = {time: value for time, value in values.items() if time < start}
        else:
            sent = {time: draw.gauss() for time in draw.sample(range(max(last - 9, 1), last + 7), 5)}
            answer(on_ray.post(name, rows(sent), **REVISE))
            values |= sent
    assert_holds(on_ray, name, values)


def test_a_correction_that_cannot_be_made_changes_nothing(service, name):
    service.create(name, transform="log-return")
    answer(service.post(name, rows(prices := {1: 100, 2: 101, 3: 102})))
    assert service.post(name, rows({1: 99, 2: -1}), **REVISE).json()["row"] == 2
    twice = {"observations": [{"time": 2, "value": 5}, {"time": 2, "value": 6}]}
    assert service.post(name, twice, **REVISE).status_code == 409
    assert service.post(name, {"values": [1]}, **REVISE).json()["field"] == "revise"
    for query in ({}, {"from": "2024-01-02"}, {"from": "soon"}, {"from": 2, "from_row": 2}):
        assert withdraw(service, name, **query).json()["field"] == "from"
    assert_holds(service, name, prices)
    assert service.get(name)["revisions"] == 0


def test_what_was_learned_from_a_wrong_value_is_learned_again(on_ray, name):
    days = pd.date_range("2024-01-01", periods=90)
    right = pd.Series(returns(90), days) + 20 + 5 * (days.day_of_week > 4)
    with Client(on_ray.url) as client, Swarm() as library:
        client.create(name)
        client.update(name, right.where(days != days[40], 900))
        wrong = on_ray.settled(name)["generation"]
        assert client.update(name, right, revise=True)["revised"] == 1
        assert on_ray.settled(name)["generation"] > wrong
        library.update(right)
        library.refresh()
        assert client.forecast(name, 7) == library.forecast(7).to_dict()


def test_a_correction_during_a_refresh_is_not_undone_by_it(service, name):
    values = dict(enumerate(returns(300), start=1))
    service.create(name, LEARNING)
    answer(service.post(name, rows(values)))
    for time in (290, 280, 295):
        answer(service.http.post(f"/v1/streams/{name}/refresh"))
        values[time] = 2.5
        answer(service.post(name, rows({time: 2.5}), **REVISE))
    assert_holds(service, name, values)
    assert service.get(name, "parameters")["source"] == "posterior"


def test_a_correction_reads_only_as_far_back_as_it_has_to(on_ray, name):
    values = dict(enumerate(returns(6000), start=1))
    on_ray.create(name)
    answer(on_ray.post(name, rows(values)))
    # With an early row spoilt, only a checkpoint after it can give the right forecast.
    spoil = (
        "UPDATE observations SET value = ? WHERE row = ? AND stream = (SELECT id FROM streams WHERE name = ?)"
    )
    for time, spoilt in ((5900, 5000), (5000, 3000)):
        stored(on_ray, spoil, 9.0, spoilt, name)
        values[time] = 1.5
        answer(on_ray.post(name, rows({time: 1.5}), **REVISE))
        stored(on_ray, spoil, values[spoilt], spoilt, name)
        assert_holds(on_ray, name, values)


@given(st.lists(st.integers(1, NEAR), min_size=1, max_size=400))
def test_few_snapshots_are_kept_and_one_is_always_near(gaps):
    kept, last = [], 0
    for gap in gaps:
        kept.append(last := last + gap)
        kept = sorted(set(kept) - set(_spare(kept)))
    assert kept[-1] == last and len(kept) <= 2 + 2 * (last // NEAR).bit_length()
    for earlier, later in zip([0, *kept], kept, strict=False):
        assert later - earlier <= max(NEAR, SPARSER * (last - later))


def test_a_kill_in_the_middle_leaves_all_or_nothing(tmp_path):
    values = dict(enumerate(returns(1500), start=1))
    changes = {time: values[time] + 1 for time in (10, 700, 1400)}
    with Server(tmp_path) as server:
        server.create("a")
        answer(server.post("a", rows(values)))
        # The last statement of the revision's transaction now never ends.
        stored(
            server,
            "CREATE TRIGGER stall AFTER UPDATE ON streams BEGIN SELECT count(*) FROM "
            "observations a, observations b, observations c, observations d; END",
        )

        def revise():
            with suppress(httpx.TransportError):
                server.post("a", rows(changes), **REVISE)

        def is_writing():
            with closing(sqlite3.connect(server.data / "swarm.db", timeout=0.5)) as other:
                try:
                    other.execute("BEGIN IMMEDIATE")
                except sqlite3.OperationalError:
                    return True

        (revising := threading.Thread(target=revise)).start()
        wait_until(is_writing)
        server.kill()
        revising.join()
        stored(server, "DROP TRIGGER stall")
        assert_holds(server.start(), "a", values)
        assert answer(server.post("a", rows(changes), **REVISE))["revised"] == 3
        server.kill()
        assert_holds(server.start(), "a", values | changes)
