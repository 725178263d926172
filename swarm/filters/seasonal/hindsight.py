"""How well some θ's would have done on the steps so far: one step ahead, and a whole horizon."""

from collections.abc import Callable

import numpy as np

from swarm.filters.protocol import Steps
from swarm.filters.seasonal import layout as at
from swarm.filters.seasonal.layout import Inputs
from swarm.filters.seasonal.loop import NOTHING, run
from swarm.filters.seasonal.setting import Setting
from swarm.numerics.arrays import Floats
from swarm.numerics.lanes import WIDTH

ORIGINS, HORIZONS_BACK = 12, 16
SHORTEST_HORIZON, LONGEST_HORIZON = 12, 48
FEWEST_STEPS = 10
QUARTILE = 0.674  # of the standard normal


def likelihood(setting: Setting, steps: Steps, first: int) -> Callable[[Floats], Floats]:
    """Its log, as a function of θ, for a sampler that asks for it many times."""
    inputs, log_slopes = setting.inputs(steps, first)
    layout, constant = setting.layout, log_slopes.sum()
    return lambda theta: run(layout, theta, NOTHING, inputs).log_likelihoods + constant


def past_errors(setting: Setting, theta: Floats, steps: Steps, first: int) -> float:
    """The mean absolute error of the middle filter's central forecast, from origins in the latest steps.

    It counts as no less than the filters expect it to be: a forecast that is near but vague is a poor one.
    """
    if (length := len(steps.values)) < FEWEST_STEPS:
        return 0.0
    longer = [
        pattern.season.length
        for pattern in setting.patterns
        if pattern.season.cycle not in ("minute", "hour")
    ]
    horizon = int(min(max([SHORTEST_HORIZON, *longer[:1]]), LONGEST_HORIZON, length // 5))
    layout, inputs = setting.layout, setting.inputs(steps, first)[0]
    theta, states, done, errors = theta[:: -(-len(theta) // WIDTH)], NOTHING, 0, []
    for origin in np.linspace(
        max(length // 2, length - HORIZONS_BACK * horizon), length - horizon, ORIGINS, dtype=int
    ):
        states = run(
            layout, theta, states, Inputs._make(array[done:origin] for array in inputs), keep=True
        ).states
        ahead, done = Inputs._make(array[origin : origin + horizon] for array in inputs), origin
        found = run(
            layout, theta, states, ahead._replace(lows=np.full(horizon, np.nan)), records=at.TREND
        ).records
        low, centre, high = (setting.values(_middle(found, spreads)) for spreads in (-QUARTILE, 0, QUARTILE))
        errors.append([np.abs(centre - steps.values[origin : origin + horizon]), (high - low) / 2])
    made, expected = np.swapaxes(errors, 0, 1)
    return 0.0 if np.isnan(made).all() else float(max(np.nanmean(made), expected[~np.isnan(made)].mean()))


def _middle(records: Floats, spreads: float) -> Floats:
    """For each step, the middle filter's point at this many spreads from its location."""
    points = np.where(records[at.CHANCE] < 0.5, -np.inf, records[at.LOCATION] + spreads * records[at.SPREAD])
    return np.sort(points, axis=1)[:, points.shape[1] // 2]
