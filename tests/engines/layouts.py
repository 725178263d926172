"""Shards and layouts for the engines' tests."""

from itertools import pairwise

import numpy as np

from swarm.compiler.tracing import TracedModel
from swarm.engines.protocol import Shard
from swarm.engines.sharded import ShardedFilters
from swarm.filters.particle.filters import ParticleFactory
from swarm.filters.particle.program import write_program
from swarm.filters.protocol import Steps
from swarm.numerics.random import derive_key
from swarm.spec.lookup import find_model

RETURNS = Steps.evenly(np.array([0.3, -1.2, np.nan, 0.1, 2.4, -0.6]))


def new_filters(filters=7, particles=101, model=None):
    program = write_program(TracedModel(model or find_model("sv"), ()))
    theta = np.linspace(0.2, 0.9, filters)[:, None].repeat(len(program.outline.parameter_names), axis=1)
    return ParticleFactory(program).start(theta, particles, derive_key(0))


def cut(engine, whole, workers):
    """On exactly so many workers, however little work there is."""
    bounds = pairwise(worker * len(whole.theta) // workers for worker in range(workers + 1))
    shards = tuple(Shard(worker, whole.part(*span)) for worker, span in enumerate(bounds))
    return ShardedFilters(engine, shards, whole.work_per_step())


def numbers(sharded):
    """The bytes of all that the filters report as they take the returns and forecast."""
    sharded, log_likelihoods = sharded.absorb(RETURNS.part(0, 2))
    sharded, report = sharded.advance(RETURNS.part(2), draws=4)
    forecast = sharded.project(
        derive_key(1), Steps.unseen(np.empty((3, 0))), np.full(len(log_likelihoods), 5), True
    )
    return [array.tobytes() for array in (log_likelihoods, *report, *forecast, *sharded.gather().particles)]
