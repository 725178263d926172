"""Long series, against quadrature or the Kalman filter.

A test on reference data, whose exact value is written down, has a twin on data that every clone has.
"""

import numpy as np
import pytest
from scipy import stats

from swarm import Swarm, read_series
from tests.truth import grid, volatility
from tests.truth.kalman import linear_series
from tests.truth.monte_carlo import SIGMAS, assert_mean, likelihood_ratios

KIM_SHEPHARD_CHIB = {"mu": -0.8698, "phi": 0.97779, "sigma": 0.1585}
EURO = {"mu": -1.6, "phi": 0.97, "sigma": 0.17}
EARTHQUAKES = {"mu": 2.9, "phi": 0.89, "sigma": 0.14}
POLIO = {"mu": 0.242, "phi": 0.627, "sigma": 0.538}
DURATIONS = {"mu": 1, "phi": 0.95, "sigma": 0.1}
BROWN = {"mu": 2 * np.log(0.5), "phi": 0.91, "sigma": 1}


@pytest.fixture(scope="module")
def eurusd():
    prices = np.asarray(read_series("example:eurusd"))
    returns = 100 * np.diff(np.log(prices))[-750:]
    return returns - returns.mean()


def states(length, theta):
    return linear_series(length, tau=0, seed=1, **theta)


def assert_likelihood(exact, values, model, theta, **spec):
    ratios = likelihood_ratios(exact, values, model, theta, **{"filters": 128, "particles": 1000} | spec)
    assert_mean(ratios, 1, precision=0.07)


def test_sv(gbpusd):
    assert_likelihood(-918.7325, gbpusd, "sv", KIM_SHEPHARD_CHIB)


def test_sv_on_the_euro(eurusd):
    assert_likelihood(grid.sv(eurusd, **EURO), eurusd, "sv", EURO)


def with_gaps(values):
    values = values.copy()
    values[:3] = values[100:110] = np.nan
    return values


def test_sv_with_missing_values(gbpusd):
    assert_likelihood(-907.8020, with_gaps(gbpusd), "sv", KIM_SHEPHARD_CHIB)


def test_sv_with_missing_values_on_the_euro(eurusd):
    values = with_gaps(eurusd)
    assert_likelihood(grid.sv(values, **EURO), values, "sv", EURO)


def test_nile():
    theta = {"tau": np.sqrt(15099), "sigma": np.sqrt(1469.1)}
    assert_likelihood(-632.5456, read_series("example:nile"), "local-level", theta, method="bootstrap")


def test_earthquakes(data):
    assert_likelihood(-332.2966, data("earthquakes"), "poisson", EARTHQUAKES)


def test_simulated_earthquakes():
    counts = np.random.default_rng(0).poisson(np.exp(states(107, EARTHQUAKES)))
    assert_likelihood(grid.poisson(counts, **EARTHQUAKES), counts, "poisson", EARTHQUAKES)


def trend_and_seasons():
    """The covariates of the polio series, and their coefficients."""
    t = np.arange(1, 169)
    waves = {
        f"{f.__name__}{period}": f(2 * np.pi * t / period) for period in (12, 6) for f in (np.cos, np.sin)
    }
    covariates = {"trend": t / 1000, **waves}
    coefficients = zip(covariates, [-3.81, 0.162, -0.482, 0.413, -0.0109], strict=True)
    return covariates, {f"beta_{name}": beta for name, beta in coefficients}


def test_polio(data):
    covariates, betas = trend_and_seasons()
    assert_likelihood(-248.2736, data("polio"), "poisson", POLIO | betas, covariates=covariates)


def test_simulated_polio():
    covariates, betas = trend_and_seasons()
    effects = sum(betas[f"beta_{name}"] * column for name, column in covariates.items())
    counts = np.random.default_rng(0).poisson(np.exp(states(168, POLIO) + effects))
    exact = grid.poisson(counts, effects, **POLIO)
    assert_likelihood(exact, counts, "poisson", POLIO | betas, covariates=covariates)


def test_durations(data):
    theta = DURATIONS | {"shape": 0.9}
    assert_likelihood(-2183.6418, data("ibm_durations_5days")[:1000], "duration", theta, particles=4000)


def test_simulated_durations():
    durations = np.random.default_rng(0).gamma(0.9, np.exp(states(1000, DURATIONS)) / 0.9)
    exact = grid.duration(durations, shape=0.9, rate=0.9, **DURATIONS)
    assert_likelihood(exact, durations, "duration", DURATIONS | {"shape": 0.9})


def assert_sv_forecast(exact_figures, values, theta, seeds):
    def figures(seed):
        swarm = Swarm("sv", priors=theta, filters=16, particles=2000, seed=seed)
        swarm.update(values)
        first, *_, tenth = swarm.forecast(10, [0.01, 0.025]).steps
        shortfall = first["cumulative"]["expected_shortfall"]["0.025"]
        return (
            first["sd"],
            first["quantiles"]["0.01"],
            shortfall,
            tenth["sd"],
            tenth["cumulative"]["quantiles"]["0.01"],
        )

    repeats = np.transpose([figures(seed) for seed in range(seeds)])
    for found, exact in zip(repeats, exact_figures, strict=True):
        assert_mean(found, exact, precision=0.003 * abs(exact))


def test_sv_forecast(gbpusd):
    assert_sv_forecast([1.13398, -2.7586, 2.7947, 1.06652, -8.5215], gbpusd, KIM_SHEPHARD_CHIB, seeds=12)


def test_sv_forecast_on_the_euro(eurusd):
    values = eurusd[-100:]
    now = volatility.predicted(values, **EURO)
    first, tenth = volatility.step_ahead(now, 1), volatility.step_ahead(now, 10)
    exact = [first.sd, first.quantile(0.01), first.expected_shortfall(0.025), tenth.sd]
    assert_sv_forecast([*exact, volatility.cumulative_quantile(now, 10, 0.01)], values, EURO, seeds=20)


def assert_browns_experiment(exact, values, **sizes):
    def estimates(seed):
        swarm = Swarm("sv-taylor", source="prior", seed=seed, **sizes)
        for length in exact:
            swarm.update(values[swarm.observations : length])
            (step,) = swarm.forecast(quantiles=[]).steps
            yield step["second_moment"], step["mc_error"]["second_moment"]

    found, errors = np.transpose([list(estimates(seed)) for seed in range(60)])
    truth = np.array(list(exact.values()))[:, np.newaxis]
    assert np.mean(np.abs(found - truth) <= 2 * errors) >= 0.85
    assert (errors.mean(axis=1) <= 3 * found.std(axis=1, ddof=1)).all()
    assert (np.abs(stats.ttest_1samp(found, truth, axis=1).statistic) < SIGMAS).all()


def test_browns_experiment_and_its_standard_errors(data):
    exact = {10: 6.8031, 100: 1.4082, 250: 0.94520, 500: 0.52885, 1000: 0.54406}
    assert_browns_experiment(exact, data("simulated_sv"), filters=128, particles=128)


def test_browns_experiment_on_another_series():
    values = volatility.sv_series(120, **BROWN)
    exact = {length: volatility.browns_second_moment(values[:length]) for length in (10, 50, 120)}
    # A filter's bias falls as 1 / particles. After this series' last, tiny values, 128 would leave 4%.
    assert_browns_experiment(exact, values, filters=64, particles=1024)


def assert_a_proposal_gives_the_priors_answer(exact, values, normalised):
    proposal = {"phi": "beta(3, 1)", "beta": "halfnormal(0.7)", "sigma": "lognormal(0.2, 0.5)"}
    swarm = Swarm("sv-taylor", source="prior", proposal=proposal, filters=8192, particles=256)
    swarm.update(values)
    found = swarm.expectation(
        lambda x, theta: theta.beta**2 * np.exp(theta.phi * x + theta.sigma**2 / 2), normalised=normalised
    )
    assert abs(found - exact) < SIGMAS * found.mc_error < 0.07 * exact


@pytest.mark.parametrize("normalised", [True, False])
def test_a_proposal_unlike_the_prior_gives_the_priors_answer(data, normalised):
    assert_a_proposal_gives_the_priors_answer(1.4082, data("simulated_sv")[:100], normalised)


@pytest.mark.parametrize("normalised", [True, False])
def test_a_proposal_unlike_the_prior_on_another_series(normalised):
    values = volatility.sv_series(30, **BROWN)
    assert_a_proposal_gives_the_priors_answer(volatility.browns_second_moment(values), values, normalised)
