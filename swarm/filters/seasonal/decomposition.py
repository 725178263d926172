"""A series as trend, season and remainder, in the units of its values."""

import numpy as np

from swarm.filters.protocol import Marginals, Steps
from swarm.filters.seasonal import layout as at
from swarm.filters.seasonal.layout import Inputs
from swarm.filters.seasonal.loop import NOTHING, run
from swarm.filters.seasonal.scales import Scale
from swarm.filters.seasonal.setting import Setting
from swarm.numerics.arrays import Floats


def in_values(scale: Scale, trend: Floats, season: Floats) -> tuple[Floats, Floats]:
    """On any scale, the season is what it adds to the trend."""
    alone = scale.back(trend)
    return alone, scale.back(trend + season) - alone


def decomposed(
    setting: Setting, theta: Floats, states: Floats, steps: Steps, time: int, smoothed: bool
) -> Marginals:
    """Steps × components × filters.

    To smooth, a second filter runs backwards from the end, and the two are weighted by their precisions
    (Fraser and Potter 1969). That is approximate, since each component is taken by itself. Both have seen the
    step's own value, so the variance is not taken to fall below half of the smaller.
    """
    layout, inputs = setting.layout, setting.inputs(steps, time)[0]
    found = run(layout, theta, states, inputs, records=at.RECORDS).records
    means, variances = found[at.TREND : at.TREND_VARIANCE], found[at.TREND_VARIANCE :]
    if smoothed and len(steps.values) > 1:
        backwards = Inputs._make(np.ascontiguousarray(array[::-1]) for array in inputs)
        later = run(layout, theta, NOTHING, backwards, records=at.RECORDS).records[:, ::-1]
        share = (variances + 1e-100) / (variances + later[at.TREND_VARIANCE :] + 2e-100)
        means, variances = (
            means + share * (later[at.TREND : at.TREND_VARIANCE] - means),
            (1 - share) * variances,
        )

    trend, season = in_values(setting.scale, *means)
    slopes = np.exp(-setting.scale.log_slope(np.array([trend, trend + season])))
    of_trend, of_season = variances * slopes**2
    # Where a value is missing, nothing is known of the remainder but its spread.
    is_missing = np.isnan(steps.values)[:, np.newaxis]
    remainder = np.where(is_missing, 0.0, steps.values[:, np.newaxis] - trend - season)
    of_remainder = np.where(is_missing, (found[at.SPREAD] * slopes[1]) ** 2, of_trend + of_season)
    return Marginals(
        np.stack([trend, season, remainder], axis=1), np.stack([of_trend, of_season, of_remainder], axis=1)
    )
