"""Shards and layouts for the engines' tests."""

from itertools import pairwise

import numpy as np

from swarm.engines.fleet import Fleet
from swarm.engines.protocol import Held
from swarm.filters.program import write_program
from swarm.filters.shard import Batch, Shard
from swarm.filters.step import Tuning
from swarm.models.registry import find_model
from swarm.numerics.random import derive_key

RETURNS = Batch(np.array([0.3, -1.2, np.nan, 0.1, 2.4, -0.6]), np.empty((6, 0)))


def new_shard(filters=7, particles=101, model=None):
    program = write_program(model or find_model("sv"))
    theta = np.linspace(0.2, 0.9, filters)[:, None].repeat(len(program.parameter_names), axis=1)
    return Shard(program, Tuning(particles, 0, 0.5, 1), derive_key(0), theta)


def cut(engine, whole, workers):
    """On exactly so many workers, however little work there is."""
    bounds = pairwise(worker * len(whole.theta) // workers for worker in range(workers + 1))
    return Fleet(engine, tuple(Held(worker, whole.part(*span)) for worker, span in enumerate(bounds)))


def numbers(fleet):
    """The bytes of all that a fleet reports as it takes the returns and forecasts."""
    fleet, log_likelihoods = fleet.absorb(RETURNS.part(0, 2))
    fleet, report = fleet.advance(RETURNS.part(2), draws=4)
    forecast = fleet.project(derive_key(1), np.empty((3, 0)), np.full(len(log_likelihoods), 5), True)
    return [array.tobytes() for array in (log_likelihoods, *report, *forecast, *fleet.gather().particles)]
