"""Where a cluster would stop scaling: a model from costs measured here, not a measurement of a cluster."""

from functools import partial

import numpy as np

from benchmarks.speed.common import SIZE, best_times, swarm_of
from benchmarks.speed.own import STEPS, updates
from swarm.core.feeding import MOST_FILTER_STEPS, MOST_PARTICLE_STEPS

CORES = (10, 100, 1000)


def model():
    """A model of larger clusters. A call takes fixed + per_actor × cores + pooling + arithmetic / cores."""
    with swarm_of(engine="ray", workers=1, filters=1, particles=1) as one:
        (round_trip,) = best_times(partial(one.update, 0.5), rounds=300)
    with swarm_of(engine="ray", workers=4, filters=4, particles=1) as four:
        per_actor = (best_times(partial(four.update, 0.5), rounds=300)[0] - round_trip) / 3
    fixed = round_trip - per_actor
    whole, bare = updates(swarm_of(), swarm_of(particles=1))
    per_filter, per_particle = bare / (SIZE * STEPS), (whole - bare) / (SIZE * SIZE * STEPS)
    print(f"  fixed {1e3 * fixed:.2f} ms, per actor {1e3 * per_actor:.2f} ms a call;", end=" ")
    print(f"at most {1e9 * per_filter:.0f} ns to pool a filter step; {1e9 * per_particle:.2f} ns a particle")

    print(f"  {'speed-up over one core':52}", *(f"{cores:>7}" for cores in CORES), "  best at")
    batched = min(MOST_PARTICLE_STEPS // SIZE**2, MOST_FILTER_STEPS // SIZE)
    for label, filters, particles, steps, pooled in (
        ("one update, 1,000 × 1,000", SIZE, SIZE, 1, 1),
        ("a batch, 1,000 × 1,000", SIZE, SIZE, batched, batched),
        ("one update, 10,000 × 10,000", 10 * SIZE, 10 * SIZE, 1, 1),
        ("a round of learning, 4,096 × 1,000 × 2,000 steps", 4096, SIZE, 2000, 1),
    ):
        arithmetic, serial = per_particle * filters * particles * steps, fixed + per_filter * filters * pooled
        speed_ups = [arithmetic / (serial + per_actor * cores + arithmetic / cores) for cores in CORES]
        print(
            f"  {label:52}",
            *(f"{value:7.1f}" for value in speed_ups),
            f"{np.sqrt(arithmetic / per_actor):9.0f}",
        )
