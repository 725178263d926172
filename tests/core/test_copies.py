"""A swarm is copied, and travels to other processes, as its snapshot."""

import copy
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from swarm import InputError, Swarm
from tests.trend import Trend

VALUES = 20 + np.random.default_rng(0).normal(size=40).cumsum()


def finished(swarm):
    swarm.update(VALUES[30:])
    return swarm.forecast(3).to_dict()


@pytest.mark.parametrize("model", ["auto", "local-level", Trend, ["smoothing", Trend]])
@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy, lambda own: pickle.loads(pickle.dumps(own))])
def test_a_copy_goes_its_own_way_and_arrives_at_the_same_bits(model, copied):
    with Swarm(model, filters=32) as original:
        original.update(VALUES[:30])
        other = copied(original)
        expected = finished(original)
    assert other.observations == 30
    assert finished(other) == expected


def test_in_another_process():
    swarm = Swarm()
    swarm.update(VALUES[:30])
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert pool.submit(finished, swarm).result() == finished(swarm)


def test_a_closed_swarm_is_refused():
    with Swarm() as swarm:
        pass
    with pytest.raises(InputError, match="closed"):
        pickle.dumps(swarm)
