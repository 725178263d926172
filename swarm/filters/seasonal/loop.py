"""The kernel that Python calls. It filters and it simulates, sixteen lanes at a time."""

import math
from typing import NamedTuple

import numpy as np

from swarm.filters.seasonal import layout as at
from swarm.filters.seasonal.errors import Weighed, at_point, from_normal, shape_of, within
from swarm.filters.seasonal.layout import Inputs, Layout
from swarm.filters.seasonal.step import Filter, components, expect, learn, learn_chance, prepare
from swarm.numerics.arrays import Floats, Integers
from swarm.numerics.jit import kernel
from swarm.numerics.lanes import WIDTH, load, log, new_block, rows_of, store, where

NOTHING = np.empty((0, 0))
NO_NOISE = np.empty((0, 0, 0))


class Results(NamedTuple):
    states: Floats  # lanes × rows
    log_likelihoods: Floats
    records: Floats  # kinds × steps × lanes
    latest: Floats  # where states are kept: the last step's records of the components


def run(
    layout: Layout,
    theta: Floats,
    states: Floats,
    inputs: Inputs,
    *,
    keep: bool = False,
    records: int = 0,
    chosen: Integers | None = None,
    noise: Floats = NO_NOISE,
) -> Results:
    """Filters without `states` are new. With `noise`, a path is simulated from each of the `chosen`.

    The noise is normal, and has a second layer, of uniforms, if the model has a hurdle.
    """
    chosen = np.arange(len(theta)) if chosen is None else chosen
    count, lanes = len(chosen), -(-len(chosen) // WIDTH) * WIDTH
    padded = np.zeros((*noise.shape[:2], lanes))
    padded[..., : noise.shape[2]] = noise
    results = Results(
        np.empty((count * keep, layout.rows)),
        np.zeros(lanes),
        np.empty((records, len(inputs.lows), lanes)),
        np.zeros((at.RECORDS - at.TREND, lanes)),
    )
    block = new_block(layout.rows + theta.shape[1] + 3 * layout.size + 1)
    _run(layout, np.ascontiguousarray(theta), states, chosen, inputs, padded, block, results)
    return Results(results.states, *(array[..., :count] for array in results[1:]))


@kernel
def _run(
    layout: Layout,
    theta: Floats,
    states: Floats,
    chosen: Integers,
    inputs: Inputs,
    noise: Floats,
    block: Floats,
    results: Results,
) -> None:
    spare, records = layout.rows + theta.shape[1], results.records
    f = Filter(
        theta=rows_of(block, layout.rows),
        mean=rows_of(block, 0),
        covariance=rows_of(block, layout.size),
        memory=rows_of(block, layout.memory),
        noise=rows_of(block, spare + 2 * layout.size),
        kept=rows_of(block, spare),
        with_value=rows_of(block, spare + layout.size),
    )
    for first in range(0, len(chosen), WIDTH):
        for lane in range(WIDTH):
            own = chosen[min(first + lane, len(chosen) - 1)]
            for row in range(states.shape[1]):
                block[row, lane] = states[own, row]
            for row in range(theta.shape[1]):
                block[layout.rows + row, lane] = theta[own, row]
        prepare(f, layout, not states.shape[1])
        shape, total = shape_of(f.theta[at.TAIL], f.theta[at.SKEW]), 0 * f.theta[0]

        for t in range(len(inputs.lows)):
            low, high, regressors, slots = (
                inputs.lows[t],
                inputs.highs[t],
                inputs.regressors[t],
                inputs.slots[t],
            )
            has_begun = len(noise) > 0 or block[layout.memory + at.HAS_BEGUN, 0] > 0
            anchors = not (has_begun or math.isnan(low) or inputs.zeros[t])
            if anchors:  # the first value says where the level starts, and so has no likelihood
                f.mean[at.LEVEL] = low if low > -math.inf else high if high < math.inf else 0.0
                f.memory[at.HAS_BEGUN] = 1.0
            expected = expect(f, layout, regressors, slots, has_begun)
            outcome = 0 * total
            if len(noise) or not math.isnan(low):
                seen, precision = outcome + (not inputs.zeros[t]), 1 / expected.spread
                if len(noise):
                    u = load(noise[0, t], first)
                    value = Weighed(outcome, from_normal(shape, u), u * u)
                    if layout.has_hurdle:
                        seen = load(noise[1, t], first) < expected.chance
                    outcome = where(seen, expected.location + expected.spread * value.error, -math.inf)
                else:
                    if low < high:
                        value = within(
                            shape,
                            (low - expected.location) * precision,
                            (high - expected.location) * precision,
                        )
                        likelihood = value.likelihood
                    else:
                        value = at_point(shape, (low - expected.location) * precision)
                        likelihood = value.likelihood * precision
                    likelihood = where(anchors, 1.0, likelihood)
                    outcome = log(where(seen, expected.chance * likelihood, 1 - expected.chance) + 1e-290)
                    total += outcome
                if layout.has_hurdle:
                    learn_chance(f, slots, seen - expected.chance)
                learn(f, layout, slots, expected, value, seen)

            recorded = outcome, expected.location, expected.spread, expected.chance
            for kind in range(min(len(records), at.TREND)):
                store(records[kind, t], first, recorded[kind])
            if len(records) > at.TREND or (len(results.states) and t == len(inputs.lows) - 1):
                parts = components(f, layout, regressors, slots, expected)
                for kind in range(len(parts)):
                    store(
                        records[at.TREND + kind, t] if len(records) > at.TREND else results.latest[kind],
                        first,
                        parts[kind],
                    )

        store(results.log_likelihoods, first, total)
        for lane in range(min(WIDTH, len(results.states) - first)):
            for row in range(layout.rows):
                results.states[first + lane, row] = block[row, lane]
