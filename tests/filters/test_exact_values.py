"""Real series, against values that were worked out by quadrature or the Kalman filter."""

import numpy as np
import pytest
from scipy import stats

from swarm import Swarm, read_series
from tests.truth.monte_carlo import SIGMAS, assert_mean, likelihood_ratios

KIM_SHEPHARD_CHIB = {"mu": -0.8698, "phi": 0.97779, "sigma": 0.1585}


def assert_likelihood(exact, values, model, theta, **spec):
    ratios = likelihood_ratios(exact, values, model, theta, **{"filters": 128, "particles": 1000} | spec)
    assert_mean(ratios, 1, precision=0.07)


def test_sv(gbpusd):
    assert_likelihood(-918.7325, gbpusd, "sv", KIM_SHEPHARD_CHIB)


def test_sv_with_missing_values(gbpusd):
    values = gbpusd.copy()
    values[:3] = values[100:110] = np.nan
    assert_likelihood(-907.8020, values, "sv", KIM_SHEPHARD_CHIB)


def test_nile():
    theta = {"tau": np.sqrt(15099), "sigma": np.sqrt(1469.1)}
    assert_likelihood(-632.5456, read_series("example:nile"), "local-level", theta, method="bootstrap")


def test_earthquakes(data):
    assert_likelihood(-332.2966, data("earthquakes"), "poisson", {"mu": 2.9, "phi": 0.89, "sigma": 0.14})


def test_polio(data):
    t = np.arange(1, 169)
    waves = {
        f"{f.__name__}{period}": f(2 * np.pi * t / period) for period in (12, 6) for f in (np.cos, np.sin)
    }
    covariates = {"trend": t / 1000, **waves}
    coefficients = zip(covariates, [-3.81, 0.162, -0.482, 0.413, -0.0109], strict=True)
    theta = {"mu": 0.242, "phi": 0.627, "sigma": 0.538} | {
        f"beta_{name}": beta for name, beta in coefficients
    }
    assert_likelihood(-248.2736, data("polio"), "poisson", theta, covariates=covariates)


def test_durations(data):
    theta = {"mu": 1, "phi": 0.95, "sigma": 0.1, "shape": 0.9}
    assert_likelihood(-2183.6418, data("ibm_durations_5days")[:1000], "duration", theta, particles=4000)


def test_sv_forecast(gbpusd):
    def figures(seed):
        swarm = Swarm("sv", priors=KIM_SHEPHARD_CHIB, filters=16, particles=2000, seed=seed)
        swarm.update(gbpusd)
        first, *_, tenth = swarm.forecast(10, [0.01, 0.025]).steps
        shortfall = first["cumulative"]["expected_shortfall"]["0.025"]
        return (
            first["sd"],
            first["quantiles"]["0.01"],
            shortfall,
            tenth["sd"],
            tenth["cumulative"]["quantiles"]["0.01"],
        )

    repeats = np.transpose([figures(seed) for seed in range(12)])
    for found, exact in zip(repeats, [1.13398, -2.7586, 2.7947, 1.066, -8.51], strict=True):
        assert_mean(found, exact, precision=0.003 * abs(exact))


def test_browns_experiment_and_its_standard_errors(data):
    exact = {10: 6.8031, 100: 1.4082, 250: 0.94520, 500: 0.52885, 1000: 0.54406}

    def estimates(seed):
        swarm = Swarm("sv-taylor", source="prior", filters=128, particles=128, seed=seed)
        for length in exact:
            swarm.update(values[swarm.observations : length])
            (step,) = swarm.forecast(quantiles=[]).steps
            yield step["second_moment"], step["mc_error"]["second_moment"]

    values = data("simulated_sv")
    found, errors = np.transpose([list(estimates(seed)) for seed in range(60)])
    truth = np.array(list(exact.values()))[:, np.newaxis]
    assert np.mean(np.abs(found - truth) <= 2 * errors) >= 0.85
    assert (errors.mean(axis=1) <= 3 * found.std(axis=1, ddof=1)).all()
    assert (np.abs(stats.ttest_1samp(found, truth, axis=1).statistic) < SIGMAS).all()


@pytest.mark.parametrize("normalised", [True, False])
def test_a_proposal_unlike_the_prior_gives_the_priors_answer(data, normalised):
    proposal = {"phi": "beta(3, 1)", "beta": "halfnormal(0.7)", "sigma": "lognormal(0.2, 0.5)"}
    swarm = Swarm("sv-taylor", source="prior", proposal=proposal, filters=8192, particles=256)
    swarm.update(data("simulated_sv")[:100])
    found = swarm.expectation(
        lambda x, theta: theta.beta**2 * np.exp(theta.phi * x + theta.sigma**2 / 2), normalised=normalised
    )
    assert abs(found - 1.4082) < SIGMAS * found.mc_error < 0.1
