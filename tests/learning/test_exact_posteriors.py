"""Whole posteriors, against quadrature or a closed form."""

from functools import cache

import numpy as np
import pytest
from scipy import special, stats

from swarm import Model, Normal, Swarm, fit, prior
from tests.truth.kalman import kalman, linear_series
from tests.truth.monte_carlo import SIGMAS, assert_mean
from tests.truth.posterior import Summary, cells, posterior
from tests.truth.volatility import sv_posterior, sv_series

PRIORS = {"mu": "normal(0, 2)", "phi": "uniform(0.5, 1)", "sigma": "halfnormal(1)"}

# By `sv_posterior`, on cells that reach to 1 - phi = 2e-6; half as many again give the same moments.
# As phi nears 1 the data say ever less of mu. So 0.4% of mu's mass holds a fifth of its variance, and
# its sd is three times as hard to estimate as a normal's.
GBPUSD = {
    "mu": Summary(-0.8824, 0.3193, 18.09, (-1.3006, -1.0588, -0.9083, -0.7420, -0.3881)),
    "phi": Summary(0.97253, 0.01404, 4.49, (0.94679, 0.96460, 0.97442, 0.98258, 0.99196)),
    "sigma": Summary(0.18257, 0.03893, 3.48, (0.12464, 0.15502, 0.17931, 0.20655, 0.25161)),
}
GBPUSD_LOG_EVIDENCE = -926.709

RETURNS = sv_series(150, mu=-1, phi=0.8, sigma=0.8)


def assert_posterior(found, summaries, log_evidence, *, effective_draws):
    """The tolerances come from the number of effective draws, so there have to be enough."""
    assert not found.warnings
    assert found.effective_draws > effective_draws
    frame = found.to_frame()

    def assert_expectation(estimate, terms, exact, variance):
        # The second is larger where heavy weights fall on extreme terms.
        squares = variance / found.effective_draws, frame["weight"] ** 2 @ (terms - exact) ** 2
        assert abs(estimate - exact) < SIGMAS * np.sqrt(max(squares))

    for name, (mean, sd, kurtosis, quantiles) in summaries.items():
        draws, summary = frame[name], found.parameters[name]
        assert_expectation(summary["mean"], draws, mean, sd**2)
        assert_expectation(summary["sd"] ** 2, (draws - mean) ** 2, sd**2, (kurtosis - 1) * sd**4)
        for level, quantile in zip(Summary.LEVELS, quantiles, strict=True):
            below = draws <= quantile
            assert_expectation(frame["weight"] @ below, below, level, level * (1 - level))
    if found.sampler == "importance":
        assert abs(found.log_evidence - log_evidence) < SIGMAS / np.sqrt(found.effective_draws)


@pytest.mark.parametrize("sampler", ["importance", pytest.param("pmmh", marks=pytest.mark.slow)])
def test_the_exact_gbpusd_posterior(gbpusd, sampler):
    # Among the usual four chains, one long stay in mu's tail can leave only 100 effective draws.
    found = fit(gbpusd, "sv", priors=PRIORS, sampler=sampler, chains=12, iterations=2400)
    assert_posterior(found, GBPUSD, GBPUSD_LOG_EVIDENCE, effective_draws=300)


@cache
def exact_sv_posterior():
    return sv_posterior(
        RETURNS,
        mu=cells(stats.norm(0, 2), -3.3, 3.6, 20, lambda u: -1 + 0.5 * np.sinh(u)),
        phi=cells(stats.uniform(0.5, 0.45), 0.5, 0.95, 24),
        sigma=cells(stats.halfnorm(), np.log(0.2), np.log(2.2), 20, np.exp),
    )


@pytest.mark.parametrize("sampler", ["importance", "pmmh"])
def test_the_exact_posterior_of_simulated_returns(sampler):
    priors = PRIORS | {"phi": "uniform(0.5, 0.95)"}
    # With the particles that PMMH would choose, one of so many chains now and then sticks.
    found = fit(RETURNS, "sv", priors=priors, sampler=sampler, particles=512, chains=8, iterations=2000)
    assert_posterior(found, *exact_sv_posterior(), effective_draws=400)


def test_pmmh_is_exact_however_noisy_the_likelihood():
    known = {"phi": 0.5, "sigma": 0.8, "tau": 1}
    values, mu = linear_series(5, mu=2, **known), cells(stats.norm(0, 1), -4, 6, 50)
    exact = posterior(np.array([kalman(values, mu=m, **known).log_likelihood for m in mu.points]), mu=mu)
    spec = {"priors": known | {"mu": "normal(0, 1)"}, "method": "bootstrap", "particles": 3}
    found = fit(values, "linear-gaussian", sampler="pmmh", chains=128, iterations=400, **spec)
    gaps = found.to_frame()["mu"].to_numpy().reshape(128, -1) - exact.summaries["mu"].mean
    assert_mean(gaps.mean(axis=1), 0, precision=0.015)
    assert_mean((gaps**2).mean(axis=1), exact.summaries["mu"].sd ** 2, precision=0.015)


class Line(Model):
    """The state plays no part, so the likelihood is exact and the posterior is normal."""

    intercept: float = prior(Normal(0, 1))
    slope: float = prior(Normal(0, 1))

    def initial(self):
        return Normal(0, 1)

    def transition(self, x, step):
        return Normal(0, 1)

    def observation(self, x, step):
        return Normal(self.intercept + self.slope * step.index / 10, 1)


DESIGN = np.column_stack([np.ones(20), np.arange(20) / 10])
LINE = DESIGN @ [2, -1] + np.random.default_rng(0).standard_normal(20)
COVARIANCE = np.linalg.inv(np.eye(2) + DESIGN.T @ DESIGN)
MEANS = COVARIANCE @ DESIGN.T @ LINE
LOG_EVIDENCE = stats.multivariate_normal.logpdf(LINE, cov=np.eye(20) + DESIGN @ DESIGN.T)


@pytest.mark.parametrize("sampler", ["importance", "pmmh"])
def test_correlated_parameters(sampler):
    summaries = {
        name: Summary(mean, sd, 3, mean + sd * special.ndtri(Summary.LEVELS))
        for name, mean, sd in zip(("intercept", "slope"), MEANS, np.sqrt(np.diag(COVARIANCE)), strict=True)
    }
    found = fit(LINE, Line, sampler=sampler, particles=8, filters=16_384, chains=64, iterations=800)
    assert_posterior(found, summaries, LOG_EVIDENCE, effective_draws=3000)


def test_the_slowest_parameter_sets_the_effective_draws():
    found = fit(LINE, Line, sampler="pmmh", particles=8, iterations=100)
    slowest = max(summary["inefficiency"] for summary in found.parameters.values())
    assert found.effective_draws == pytest.approx(found.diagnostics["draws"] / slowest)


@pytest.mark.parametrize("filters", [64, 256])  # a small swarm is thinned from a larger one
def test_a_swarm_holds_the_posterior_and_the_evidence_after_learning(filters):
    def figures(seed):
        swarm = Swarm(Line, filters=filters, particles=8, seed=seed)
        swarm.update(LINE)
        slope, forecast = swarm.parameters["slope"], swarm.forecast(1, [])
        assert not forecast.warnings
        square = slope["sd"] ** 2 + (slope["mean"] - MEANS[1]) ** 2
        return slope["mean"], square / COVARIANCE[1, 1], np.exp(forecast.log_evidence - LOG_EVIDENCE)

    repeats = np.transpose([figures(seed) for seed in range(24)])
    for found, exact in zip(repeats, [MEANS[1], 1, 1], strict=True):
        assert_mean(found, exact, precision=0.05)


class Climb(Model):
    speed: float = prior(Normal(1, 1))

    def initial(self):
        return Normal(0, 0.01)

    def transition(self, x, step):
        return Normal(x + self.speed, 1e-9)

    def observation(self, x, step):
        return Normal(x, 5)


def test_a_model_that_drifts_sets_out_again_from_the_posterior_of_its_state():
    # At 36 values θ is learned afresh, from the state at step 12. The weights were then very unequal.
    steps = np.arange(36)
    values = 2 * steps + 5 * np.random.default_rng(0).standard_normal(36)
    variance = 1 / (1 + steps[:12] @ steps[:12] / 25)
    start = 11 * variance * (1 + steps[:12] @ values[:12] / 25)
    since = steps[12:] - 11
    covariance = 11**2 * variance + np.outer(since, since) + 25 * np.eye(24)
    exact = stats.multivariate_normal.logpdf(values[12:], start + since, covariance)

    def evidence(seed):
        swarm = Swarm(Climb, filters=256, particles=64, refresh={"window": 24, "every": 9}, seed=seed)
        swarm.update(values)
        return np.exp(swarm.forecast(1, []).log_evidence - exact)

    assert_mean([evidence(seed) for seed in range(16)], 1, precision=0.04)
