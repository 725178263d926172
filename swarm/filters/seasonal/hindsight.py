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


def likelihood(setting: Setting, steps: Steps, first: int) -> Callable[[Floats], Floats]:
    """Its log, as a function of θ, for a sampler that asks for it many times."""
    inputs, log_slopes = setting.inputs(steps, first)
    layout, constant = setting.layout, log_slopes.sum()
    return lambda theta: run(layout, theta, NOTHING, inputs).log_likelihoods + constant


def past_errors(setting: Setting, theta: Floats, steps: Steps, first: int) -> float:
    """The mean absolute error of the middle filter's central forecast, from origins in the latest steps."""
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
        centres = np.sort(np.where(found[at.CHANCE] < 0.5, -np.inf, found[at.LOCATION]), axis=1)[
            :, len(theta) // 2
        ]
        errors.append(np.abs(setting.values(centres) - steps.values[origin : origin + horizon]))
    return 0.0 if np.isnan(errors).all() else float(np.nanmean(errors))
