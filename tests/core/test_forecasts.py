import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from swarm import InputError, Swarm, simulate
from tests.truth.kalman import kalman, linear_series
from tests.truth.monte_carlo import SIGMAS, assert_mean

THETA = {"mu": 1.0, "phi": 0.8, "sigma": 0.6, "tau": 0.7}
VALUES = linear_series(30, **THETA)


def fed(values=VALUES, model="linear-gaussian", **spec):
    swarm = Swarm(model, **{"priors": THETA, "method": "bootstrap"} | spec)
    swarm.update(values)
    return swarm


def test_every_figure_matches_the_kalman_filter():
    ahead = kalman([*VALUES, np.nan, np.nan], **THETA)
    means, sds = ahead.means[-3:], ahead.sds[-3:]
    state_variances, lags = sds**2 - THETA["tau"] ** 2, np.arange(3)
    covariance = THETA["phi"] ** np.abs(lags[:, None] - lags) * state_variances[np.minimum.outer(lags, lags)]
    total = stats.norm(means.sum(), np.sqrt(covariance.sum() + 3 * THETA["tau"] ** 2))
    exact = {
        "mean": means[2],
        "sd": sds[2],
        "second_moment": means[2] ** 2 + sds[2] ** 2,
        "quantiles.0.05": stats.norm.ppf(0.05, means[2], sds[2]),
        "cumulative.quantiles.0.9": total.ppf(0.9),
        "cumulative.value_at_risk.0.05": -total.ppf(0.05),
        "cumulative.expected_shortfall.0.05": -total.expect(ub=total.ppf(0.05), conditional=True),
        "level.quantiles.0.9": 100 + VALUES.sum() + total.ppf(0.9),
        "state.level.mean": means[2],
        "state.level.sd": np.sqrt(state_variances[2]),
    }
    levels = 100 + np.cumsum([0, *VALUES])
    swarms = (
        fed(levels, transform="difference", filters=16, particles=2000, seed=seed) for seed in range(20)
    )
    found = pd.concat(swarm.forecast(3, [0.05, 0.9], state=True).to_frame().tail(1) for swarm in swarms)
    for column, value in exact.items():
        assert_mean(found[column], value, precision=0.01)


@pytest.mark.parametrize(("filters", "particles"), [(1, 4000), (40, 500)])
def test_standard_errors_are_honest(filters, particles):
    steps = [
        fed(filters=filters, particles=particles, seed=seed).forecast(1, []).steps[0] for seed in range(150)
    ]
    found, errors = np.transpose([(step["mean"], step["mc_error"]["mean"]) for step in steps])
    assert np.mean(np.abs(found - kalman(VALUES, **THETA).means[-1]) <= 2 * errors) >= 0.85
    assert errors.mean() <= 3 * found.std()


@pytest.mark.parametrize(("weighting", "seen"), [("fixed", 0), ("likelihood", 0), ("likelihood", 25)])
def test_draws_count_by_their_own_weight_and_each_observation_once(weighting, seen):
    levels, weights = np.array([0.0, 0.5, 1, 1.5, 2, 2.5, 3]), np.array([1.0, 2, 3, 4, 0, 6, 7])
    exact = [kalman(VALUES, **THETA | {"mu": mu}) for mu in levels]
    gains = np.exp(
        [
            k.log_likelihood - kalman(VALUES[:seen], **THETA | {"mu": mu}).log_likelihood
            for k, mu in zip(exact, levels, strict=True)
        ]
    )
    pooled = weights * gains if weighting == "likelihood" else weights
    draws = {
        "values": {"mu": levels.tolist(), "lp__": [0] * 7},
        "weights": weights.tolist(),
        "observations": seen,
    }
    priors = {name: value for name, value in THETA.items() if name != "mu"}
    forecasts = [
        fed(priors=priors, draws=draws, weighting=weighting, particles=3000, seed=s).forecast()
        for s in range(20)
    ]
    mean = np.average([k.means[-1] for k in exact], weights=pooled)
    assert_mean([forecast.steps[0]["mean"] for forecast in forecasts], mean, precision=0.005)
    evidence = np.average(gains, weights=weights)
    assert_mean([np.exp(forecast.log_evidence) / evidence for forecast in forecasts], 1, precision=0.03)


def test_a_level_of_a_billion_keeps_a_noise_of_one():
    exact = kalman(VALUES, **THETA)
    (step,) = fed(VALUES + 1e9, priors=THETA | {"mu": 1e9 + 1}, filters=64, particles=2000).forecast().steps
    assert abs(step["mean"] - 1e9 - exact.means[-1]) < SIGMAS * step["mc_error"]["mean"] < 0.02
    assert step["sd"] == pytest.approx(exact.sds[-1], abs=SIGMAS * step["mc_error"]["mean"])


def test_expectations_take_any_python():
    swarm, exact = fed(filters=64, particles=2000), kalman(VALUES, **THETA)
    above = swarm.expectation(lambda x, theta: 1 if math.fabs(x) == x else 0)
    assert (
        abs(above - stats.norm.sf(0, exact.state_mean, np.sqrt(exact.state_variance)))
        < SIGMAS * above.mc_error
    )
    assert swarm.expectation(lambda x, theta: theta["phi"]) == pytest.approx(0.8)
    before_any_data = fed([]).expectation(lambda x, theta: x)
    assert abs(before_any_data - THETA["mu"]) < SIGMAS * before_any_data.mc_error


def test_prices_become_returns_across_gaps_and_forecasts_become_prices():
    prices = pd.Series([100, 101, np.nan, 99, 102], pd.bdate_range(end="2024-03-08", periods=5))
    spec = {"model": "sv", "priors": {"mu": -9, "phi": 0.9, "sigma": 0.2}, "filters": 4}
    forecast = fed(prices, transform="log-return", **spec).forecast(2)
    of_returns = fed(np.diff(np.log([100, 101, 99, 102])), **spec).forecast(2)
    assert (forecast.observations, forecast.origin) == (3, "2024-03-08")
    assert [step["time"] for step in forecast.steps] == ["2024-03-11", "2024-03-12"]
    assert forecast.steps[1]["cumulative"] == of_returns.steps[1]["cumulative"]
    move = forecast.steps[1]["cumulative"]["quantiles"]["0.01"]
    assert forecast.steps[1]["level"]["quantiles"]["0.01"] == pytest.approx(102 * np.exp(move))
    assert "level" not in of_returns.steps[0]
    assert of_returns.origin is None


def test_paths_are_a_fair_sample_of_the_forecast():
    forecast = fed().forecast(2, paths=5000)
    assert forecast.paths.shape == (5000, 2)
    assert_mean(forecast.paths[:, 1], kalman([*VALUES, np.nan], **THETA).means[-1], precision=0.02)


def test_counts_have_whole_quantiles_and_use_future_covariates():
    law = {"law": np.repeat([0, 1], 60)}
    counts = simulate(
        "poisson", 120, priors={"mu": 3, "phi": 0.5, "sigma": 0.1, "beta_law": -1}, covariates=law
    )
    swarm = Swarm("poisson", covariates=["law"], filters=256, particles=64)
    swarm.update(counts["value"], covariates=law)
    with_law, without = swarm.forecast(2, covariates={"law": [1, 0]}).steps
    assert all(value == int(value) for value in with_law["quantiles"].values())
    assert abs(np.log(with_law["mean"] / without["mean"]) + 1) < SIGMAS * swarm.parameters["beta_law"]["sd"]
    with pytest.raises(InputError, match="covariates law are needed"):
        swarm.forecast()


def test_json_never_holds_nan_or_infinity():
    forecast = fed([1.0], "sv", priors={"mu": 700, "phi": 0.5, "sigma": 9}, transform="log-return").forecast()
    assert json.loads(json.dumps(forecast.to_dict(), allow_nan=False))["steps"][0]["second_moment"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizon": 0}, "horizon"),
        ({"horizon": 1.5}, "horizon"),
        ({"quantiles": [95]}, "95"),
        ({"quantiles": "a"}, "quantiles"),
    ],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        fed([]).forecast(**arguments)
