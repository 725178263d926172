"""How close forecasts came, in the measures of the forecasting competitions, beside a naive forecast's."""

from typing import Any

import numpy as np
from scipy import special

from swarm.numerics.arrays import Floats
from swarm.results.plain import plain

DECILES = tuple(n / 10 for n in range(1, 10))
MEDIAN = DECILES.index(0.5)


def accuracy(values: Floats, start: int, deciles: Floats, horizon: int, season: int) -> dict[str, Any]:
    """`deciles` forecast the values from `start` on, in blocks of `horizon` that were each made at once."""
    naive, actual = seasonal_naive(values, start, horizon, season), values[start:]
    known = ~np.isnan(actual + deciles[:, MEDIAN] + naive[:, 0])
    scale = naive_error(values[:start], season) or naive_error(values, season)

    def measures(forecast: Floats) -> dict[str, Any]:
        with np.errstate(all="ignore"):
            mase = np.abs(actual - forecast[:, MEDIAN])[known].sum() / known.sum() / np.float64(scale)
            wql = quantile_loss(actual[known], forecast[known]).sum() / np.abs(actual[known]).sum()
        return {"mase": plain(mase), "wql": plain(wql)}

    return measures(deciles) | {"seasonal_naive": {"season": season} | measures(naive)}


def naive_error(values: Floats, season: int) -> float:
    """The mean distance of a value from the one a season earlier; 0 if there is no such pair."""
    distances = np.abs(values[season:] - values[:-season])
    return float(np.nanmean(distances)) if not np.isnan(distances).all() else 0.0


def quantile_loss(actual: Floats, deciles: Floats) -> Floats:
    """Twice the pinball loss of each value, averaged over the deciles."""
    errors, levels = actual[:, np.newaxis] - deciles, np.array(DECILES)
    return np.asarray(2 * np.maximum(levels * errors, (levels - 1) * errors).mean(axis=1))


def seasonal_naive(values: Floats, start: int, horizon: int, season: int) -> Floats:
    """The deciles of a random walk from one cycle to the next, with its spread before the origin."""
    places = np.arange(len(values))
    by_cycle = np.full(-(-len(values) // season) * season, -1)
    by_cycle[: len(values)] = np.where(np.isnan(values), -1, places)
    latest = np.maximum.accumulate(by_cycle.reshape(-1, season)).ravel()  # known place of the same slot
    ahead = places[start:]
    origins = ahead - (ahead - start) % horizon
    nearest = ahead - season * ((ahead - origins) // season + 1)
    sources = np.where(nearest < 0, -1, latest[nearest.clip(min=0)])

    squares = np.concatenate([np.full(season + 1, np.nan), (values[season:] - values[:-season]) ** 2])
    variances = (np.nancumsum(squares) / np.cumsum(~np.isnan(squares)).clip(min=1))[origins]
    spreads = np.sqrt(variances * (ahead - sources) / season)
    return np.where(sources < 0, np.nan, values[sources])[:, np.newaxis] + np.outer(
        spreads, special.ndtri(DECILES)
    )
