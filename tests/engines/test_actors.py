import os
import runpy
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from swarm.engines.protocol import Shard
from swarm.engines.ray import actor as ray_actor
from swarm.engines.ray.engine import RayEngine
from swarm.engines.sharded import ShardedFilters
from swarm.engines.threads import LOWEST_PRIORITY, ThreadEngine
from swarm.errors import EngineError, InputError, ObservationError, ShardsLostError
from tests.engines.layouts import RETURNS, cut, new_filters, numbers
from tests.engines.probes import Probe
from tests.ray_cluster import wait_until

USERS_MODEL = """
from swarm import Model, Normal, Uniform, prior

class Drift(Model):
    pace: float = prior(Uniform(0, 1))

    def initial(self):
        return Normal(0, 1)

    def transition(self, x, step):
        return Normal(x, self.pace)

    def observation(self, x, step):
        return Normal(x, 1.25)
"""


def on_threads(shard):
    return ShardedFilters.spread(ThreadEngine(1), shard)


def kept_probes(engine, size=0):
    unsent = [Shard(worker, Probe()) for worker in range(engine.workers)]
    return [shard for shard, _ in engine.evolve(unsent, "grow", size)]


def count_probes(engine):
    return engine.ask([Shard(worker, Probe()) for worker in range(engine.workers)], "count_kept")


@pytest.mark.parametrize("workers", [1, 2, 3])
def test_any_number_of_actors_gives_the_bits_of_threads(engine, workers):
    expected = numbers(on_threads(new_filters()))
    assert numbers(cut(engine, new_filters(), workers)) == expected


def test_one_filter_to_an_actor(engine):
    sharded = ShardedFilters.spread(engine, new_filters(filters=3))
    assert sorted(shard.worker for shard in sharded.shards) == [0, 1, 2]
    assert numbers(sharded) == numbers(on_threads(new_filters(filters=3)))


def test_eight_threads_share_the_actors(engine):
    with ThreadPoolExecutor(8) as threads:
        results = list(threads.map(lambda _: numbers(cut(engine, new_filters(), 3)), range(8)))
    assert results == [numbers(on_threads(new_filters()))] * 8


def test_workers_do_not_need_the_file_of_a_model(engine, tmp_path):
    source = tmp_path / "drift.py"
    source.write_text(USERS_MODEL)
    shard = new_filters(model=runpy.run_path(str(source))["Drift"])
    source.unlink()
    on_ray = cut(engine, shard, 1).log_likelihoods(RETURNS)
    assert on_ray.tobytes() == on_threads(shard).log_likelihoods(RETURNS).tobytes()


def test_a_shard_lives_as_long_as_its_reference(engine):
    probes = kept_probes(engine)
    assert count_probes(engine) == [1, 1, 1]
    del probes[1]
    assert count_probes(engine) == [1, 0, 1]


def test_an_idle_actor_gives_back_the_memory_of_dropped_shards(engine):
    size = 64 * 2**20
    actor = psutil.Process(engine.process_ids()[0])
    kept = engine.evolve([Shard(0, Probe())], "grow", size)
    loaded = actor.memory_info().rss
    del kept
    assert wait_until(lambda: actor.memory_info().rss < loaded - 0.9 * size)


def test_our_errors_arrive_as_themselves_and_a_half_failed_call_keeps_nothing(engine):
    shards = [Shard(0, Probe()), Shard(1, Probe(error=ObservationError(4, "too large")))]
    with pytest.raises(ObservationError, match="row 5: too large") as caught:
        engine.evolve(shards, "grow", 0)
    assert type(caught.value) is ObservationError
    del caught
    assert count_probes(engine) == [0, 0, 0]


def test_a_bug_in_an_actor_comes_with_its_traceback(engine):
    with pytest.raises(ZeroDivisionError) as caught:
        engine.evolve([Shard(0, Probe(error=ZeroDivisionError()))], "grow", 0)
    assert "probes.py" in caught.value.__notes__[0]


def test_a_killed_actor_loses_its_own_shards_and_is_replaced_once(engine):
    probes, before = kept_probes(engine), engine.process_ids()
    os.kill(before[1], signal.SIGKILL)
    with ThreadPoolExecutor(4) as threads:
        unsent = [threads.submit(engine.ask, [Shard(1, Probe())], "process_id") for _ in range(4)]
        with pytest.raises(ShardsLostError):
            engine.ask(probes, "process_id")
    (replacement,) = {call.result()[0] for call in unsent}
    assert replacement != before[1]
    assert engine.process_ids() == [before[0], replacement, before[2]]
    assert engine.ask(probes[::2], "process_id") == before[::2]


def test_a_long_call_is_waited_for_but_a_frozen_actor_is_not(engine, monkeypatch):
    probe = kept_probes(engine)[2:]
    (process_id,) = engine.ask(probe, "process_id")
    wait_until(lambda: probe[0].filters.actor.process_id)
    monkeypatch.setattr(ray_actor, "BEATS_OF_SILENCE", 2)
    assert engine.ask(probe, "sleep", 4 * ray_actor.BEAT_SECONDS) == [None]
    frozen = psutil.Process(process_id)
    frozen.suspend()
    with pytest.raises(ShardsLostError):
        engine.ask(probe, "process_id")
    frozen.kill()


@pytest.mark.skipif(sys.platform != "linux", reason="priorities are read from Linux's threads")
def test_background_work_gives_way_and_closing_interrupts_it(tmp_path):
    engine = RayEngine(1)
    probe, begun = [Shard(0, Probe())], tmp_path / "begun"
    assert engine.background().ask(probe, "niceness") == [LOWEST_PRIORITY]
    processes = engine.process_ids() + engine.background().process_ids()
    with ThreadPoolExecutor(1) as thread:
        try:
            endless = thread.submit(engine.background().ask, probe, "sleep", 3600, begun)
            wait_until(begun.exists)
            assert engine.ask(probe, "niceness") == [os.nice(0)]
        finally:
            engine.close()
        with pytest.raises(EngineError, match="closed"):
            endless.result()
    with pytest.raises(EngineError, match="closed"):
        engine.ask(probe, "niceness")
    assert wait_until(lambda: not any(Path(f"/proc/{process}").exists() for process in processes))


@pytest.mark.parametrize("address", ["head", "ray://head:10001", "http://head:8265", "head:port"])
def test_an_address_of_another_form_is_explained(address):
    with pytest.raises(InputError, match="HOST:PORT"):
        RayEngine(1, address)
