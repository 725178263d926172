"""The particle smoother against quadrature, and what users get of it."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from swarm import InputError, simulate, states
from tests.truth.monte_carlo import SIGMAS

THETA = {"mu": -1.0, "phi": 0.97, "sigma": 0.2}


def by_quadrature(values, mu, phi, sigma):
    """The filtered and the smoothed law of the log variance, on a grid."""
    grid = np.linspace(mu - 6, mu + 6, 401)
    moves = stats.norm.pdf(grid, mu + phi * (grid[:, np.newaxis] - mu), sigma)
    likelihoods = stats.norm.pdf(values[:, np.newaxis], 0, np.exp(grid / 2))
    law, filtered = stats.norm.pdf(grid, mu, sigma / np.sqrt(1 - phi**2)), np.empty_like(likelihoods)
    for t, likelihood in enumerate(likelihoods):
        filtered[t] = law * likelihood / (law @ likelihood)
        law = filtered[t] @ moves
    later, smoothed = np.ones(len(grid)), np.empty_like(filtered)
    for t in reversed(range(len(values))):
        smoothed[t] = filtered[t] * later / (filtered[t] @ later)
        later = moves @ (likelihoods[t] * later) / later.max()
    return grid, {False: filtered, True: smoothed}


@pytest.mark.parametrize("smoothed", [True, False])
def test_the_start_middle_and_end_of_2000_steps(smoothed):
    values = simulate("sv", 2000, priors=THETA)["value"].to_numpy()
    grid, laws = by_quadrature(values, **THETA)
    frame = states(values, "sv", smoothed, priors=THETA).to_frame()
    for step in (0, 1, 249, 250, 1000, 1998, 1999):
        law, found = laws[smoothed][step], frame.iloc[step]
        mean = law @ grid
        sd = np.sqrt(law @ (grid - mean) ** 2)
        error = sd / np.sqrt(512)  # as if each filter gave a single path
        assert abs(found["log_variance.mean"] - mean) < SIGMAS * error
        assert abs(found["log_variance.sd"] - sd) < SIGMAS * error / np.sqrt(2)
        quantile = np.interp(0.95, law.cumsum() - law / 2, grid)
        assert abs(found["log_variance.quantiles.0.95"] - quantile) < SIGMAS * 2.2 * error


def test_one_filter_alone_keeps_many_ancestors_at_the_start():
    values = simulate("sv", 2000, priors=THETA)["value"].to_numpy()
    grid, laws = by_quadrature(values, **THETA)
    first = states(values, "sv", priors=THETA, filters=1, particles=20_000).to_frame().iloc[0]
    sd = np.sqrt(laws[True][0] @ (grid - laws[True][0] @ grid) ** 2)
    assert first["log_variance.sd"] == pytest.approx(sd, rel=SIGMAS / np.sqrt(2 * 100))


def test_states_of_prices_have_the_dates_of_their_returns():
    prices = pd.Series(
        100 * np.exp(simulate("sv", 30)["value"].cumsum().to_numpy() / 100),
        pd.bdate_range("2024-01-01", periods=30),
    )
    found = states(prices, "sv", transform="log-return", filters=16)
    document = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert (document["observations"], document["components"]) == (29, ["log_variance"])
    assert document["steps"][0]["time"] == "2024-01-02" == found.to_frame()["time"][1]
    assert document["steps"][-1]["state"]["log_variance"]["mean"] == found.to_frame()["log_variance.mean"][29]
    assert found.plot().axes[0].get_title("left") == "log_variance"
    with pytest.raises(InputError, match="no modelled value"):
        states(prices[:1], transform="log-return")


def test_before_an_anchor_the_state_is_unknown():
    found = states([None, None, 1000, 1001], "local-level", priors={"sigma": 1, "tau": 1})
    assert found.to_frame()["level.mean"].tolist() == pytest.approx(
        [np.nan, np.nan, 1000 + 1 / 3, 1000 + 2 / 3], nan_ok=True
    )
    assert "before that is unknown" in found.warnings[-1]
