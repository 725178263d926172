"""One seed gives the same numbers, to the bit, however the work is laid out."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swarm import Model, Normal, Swarm, Uniform, fit, prior, simulate, states
from swarm.engines import sharded

LEARNING = {"transform": "log-return", "filters": 64, "particles": 32, "refresh": {"every": 25, "window": 80}}


@cache
def prices():
    returns = simulate("sv", 240, priors={"mu": -9, "phi": 0.9, "sigma": 0.4})["value"].to_numpy(copy=True)
    returns[130], returns[60:68] = -0.3, 0
    series = pd.Series(100 * np.exp(returns.cumsum()), pd.bdate_range("2020-01-01", periods=240))
    series.iloc[[0, 50, 51, 200]] = np.nan
    return series


def result(cuts=(), between=lambda swarm: swarm, values=None, **spec):
    values, swarm = prices() if values is None else values, Swarm(**spec)
    for start, stop in pairwise([0, *cuts, len(values)]):
        swarm.update(values.iloc[start:stop])
        swarm = between(swarm)
    with swarm:
        return swarm.forecast(3, state=True).to_dict()


@cache
def in_one_batch():
    return result(workers=1, **LEARNING)


@pytest.fixture(autouse=True)
def _split_even_small_swarms(monkeypatch):
    monkeypatch.setattr(sharded, "WORTH_A_CALL", 1)


@pytest.mark.parametrize(("engine", "workers"), [("threads", 2), ("threads", 3), ("ray", 3)])
def test_any_engine_and_worker_count(engine, workers):
    assert result(engine=engine, workers=workers, **LEARNING) == in_one_batch()


@pytest.mark.parametrize(
    ("engine", "filters", "workers"), [("ray", 3, 3), ("threads", 7, 2), ("threads", 7, 10)]
)
def test_one_filter_to_a_worker_and_uneven_shares(engine, filters, workers):
    spec = {
        "model": "sv",
        "transform": "log-return",
        "source": "prior",
        "filters": filters,
        "particles": 1001,
    }
    assert result(engine=engine, workers=workers, **spec) == result(workers=1, **spec)


def test_a_local_model_and_both_samplers_on_ray():
    class Local(Model):
        phi: float = prior(Uniform(0, 1))

        def initial(self):
            return Normal(0, 1)

        def transition(self, x, step):
            return Normal(self.phi * x, 1)

        def observation(self, x, step):
            return Normal(x, 1)

    values = simulate(Local, 40)["value"]
    for options in ({"filters": 256}, {"sampler": "pmmh", "iterations": 20}):
        on_threads, on_ray = (
            fit(values, Local, engine=engine, **options).draws for engine in ("threads", "ray")
        )
        assert on_ray == on_threads


def test_one_by_one_with_forecasts_in_between():
    def look(swarm):
        if swarm.observations % 20 == 0:
            assert swarm.forecast(2).to_dict() == swarm.forecast(2).to_dict()
        return swarm

    assert result(range(len(prices())), look, **LEARNING) == in_one_batch()


@settings(max_examples=4)
@given(st.lists(st.integers(0, 240), max_size=4).map(sorted))
def test_any_batches_with_a_save_and_load_after_each(tmp_path_factory, cuts):
    def reopened(swarm):
        swarm.save(path := tmp_path_factory.getbasetemp() / "between.swarm")
        return Swarm.load(path)

    assert result(cuts, reopened, **LEARNING) == in_one_batch()


@pytest.mark.parametrize("model", ["returns", "local-level"])
def test_batching_around_missing_values(model):
    values = pd.Series([np.nan, np.nan, 0.3, -0.2, np.nan, np.nan, 0.5, 0.1, np.nan])
    spec = {"model": model, "filters": 5, "particles": 33, "values": values}
    assert result(range(9), **spec) == result(**spec)


def test_another_seed_gives_other_numbers():
    assert result(seed=1, **LEARNING)["steps"] != in_one_batch()["steps"]


def test_eight_threads_at_once():
    spec = {"model": "sv", "transform": "log-return", "source": "prior", "filters": 8, "particles": 50}
    shared = Swarm("sv", filters=8, particles=50, source="prior")

    def work(_):
        for _ in range(10):
            shared.update(0.5)
            shared.forecast()
        return result(**spec)

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(work, range(8))) == [result(**spec)] * 8
    assert shared.observations == 80


def test_an_exact_filter_and_its_smoother_on_ray():
    spec = {"model": "local-level", "filters": 64}
    assert result(engine="ray", workers=2, **spec) == result(workers=1, **spec)
    assert (
        states(prices(), engine="ray", workers=2, **spec).to_dict()
        == states(prices(), workers=1, **spec).to_dict()
    )
