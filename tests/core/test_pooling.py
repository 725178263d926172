"""Filters with unlike θ's and unequal weights forecast their mixture."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from swarm import Model, Normal, Swarm, backtest, prior, sqrt
from swarm.core.pooling import pooled_draws
from tests.truth.kalman import kalman, linear_series
from tests.truth.mixture import NormalMixture
from tests.truth.monte_carlo import SIGMAS, assert_mean

LEVELS, NOISES, WEIGHTS = np.array([2.0, -1, 0.5]), np.array([1.5, 0.8, 1]), np.array([0.3, 0.6, 0.1])
DRAWS = {"values": {"mu": LEVELS.tolist(), "tau": NOISES.tolist()}, "weights": WEIGHTS.tolist()}
VALUES = np.array([0.2, -0.9, 1.7, np.nan, 0.4, 2.1, -0.6])

SPEC = {"model": "linear-gaussian", "method": "bootstrap", "draws": DRAWS}
MOVING = {"phi": 0.6, "sigma": 0.5}
# With a state that stays at mu, each filter is exact, and so is all that is not simulated.
STILL = {"phi": 0, "sigma": 1e-12}


def fed(values, **spec):
    swarm = Swarm(**SPEC | spec)
    swarm.update(values)
    return swarm


def mixture_after(values, theta, weighting="likelihood"):
    filters = [kalman(values, mu=mu, tau=tau, **theta) for mu, tau in zip(LEVELS, NOISES, strict=True)]
    gains, means, sds = np.transpose([(k.log_likelihood, k.means[-1], k.sds[-1]) for k in filters])
    return NormalMixture(special.softmax(np.log(WEIGHTS) + gains * (weighting == "likelihood")), means, sds)


@pytest.mark.parametrize("weighting", ["fixed", "likelihood"])
def test_the_forecast_is_the_mixture_of_kalman_filters(weighting):
    law = mixture_after(VALUES, MOVING, weighting)
    state = law._replace(sds=np.sqrt(law.sds**2 - NOISES**2))
    exact = {
        "mean": law.mean,
        "sd": law.sd,
        "quantiles.0.05": law.quantile(0.05),
        "quantiles.0.9": law.quantile(0.9),
        "cumulative.expected_shortfall.0.05": law.expected_shortfall(0.05),
        "state.level.sd": state.sd,
        "state.level.quantiles.0.9": state.quantile(0.9),
    }
    swarms = (fed(VALUES, priors=MOVING, weighting=weighting, particles=8000, seed=s) for s in range(32))
    found = pd.concat(swarm.forecast(1, [0.05, 0.9], state=True).to_frame() for swarm in swarms)
    for column, value in exact.items():
        assert_mean(found[column], value, precision=0.004)


def test_a_few_paths_come_from_all_the_filters():
    paths = fed([], priors=MOVING).forecast(paths=2000).paths
    assert_mean(paths[:, 0], WEIGHTS @ LEVELS, precision=0.05)


@pytest.mark.parametrize("weighting", ["fixed", "likelihood"])
def test_each_value_is_scored_with_the_weights_from_before_it(weighting):
    frame = backtest(VALUES, **SPEC, priors=STILL, weighting=weighting, start=0).to_frame()
    for t, value in enumerate(VALUES):
        law = mixture_after(VALUES[:t], STILL, weighting)
        exact = [law.mean, law.sd, law.cdf(value), np.log(law.density(value))]
        np.testing.assert_allclose(frame[["mean", "sd", "pit", "log_score"]].iloc[t], exact, atol=1e-5)


def test_past_quantiles_and_crps_are_those_of_the_mixture():
    spec = SPEC | {"priors": MOVING, "weighting": "likelihood", "particles": 8000, "start": 0}
    frames = [backtest(VALUES, **spec, seed=seed).to_frame() for seed in range(48)]
    for t in (1, 5):
        law, found = mixture_after(VALUES[:t], MOVING), pd.DataFrame(frame.iloc[t] for frame in frames)
        assert_mean(found["quantiles.0.05"], law.quantile(0.05), precision=0.008)
        assert_mean(found["quantiles.0.75"], law.quantile(0.75), precision=0.008)
        assert_mean(found["crps"], law.crps(VALUES[t]), precision=0.004)
        assert_mean(found["log_score"], np.log(law.density(VALUES[t])), precision=0.004)


def test_the_crps_of_point_forecasts_is_exact():
    spec = SPEC | {"priors": STILL | {"tau": 1e-9}, "start": 0}
    law = NormalMixture(WEIGHTS, LEVELS, np.full(3, 1e-9))
    found = backtest(VALUES, **spec).to_frame()["crps"]
    np.testing.assert_allclose(found, [law.crps(value) for value in VALUES], atol=1e-7)


@pytest.mark.parametrize("seen", [0, 1, 2, 3, 7, 9])
def test_weights_count_exactly_the_values_that_the_draws_have_not_seen(seen):
    swarm = fed(VALUES[:2], priors=STILL, draws=DRAWS | {"observations": seen}, weighting="likelihood")
    swarm.update(VALUES[2:])
    terms = WEIGHTS * np.nanprod(stats.norm.pdf(VALUES[seen:, None], LEVELS, NOISES), axis=0)
    forecast, weights = swarm.forecast(), terms / terms.sum()
    assert forecast.log_evidence == pytest.approx(np.log(terms.sum()), abs=1e-5)
    assert forecast.effective_filters == pytest.approx(1 / (weights @ weights), rel=1e-5)
    assert forecast.steps[0]["mean"] == pytest.approx(weights @ LEVELS, abs=1e-5)


def test_theta_is_summarised_with_the_present_weights():
    weights = mixture_after(VALUES, STILL).weights
    law = stats.rv_discrete(values=(LEVELS, weights))
    found = fed(VALUES, priors=STILL, weighting="likelihood").parameters["mu"]
    assert (found["mean"], found["sd"]) == pytest.approx((law.mean(), law.std()), rel=1e-5)
    assert found["quantiles"] == {level: law.ppf(float(level)) for level in found["quantiles"]}


def test_an_expectation_weighs_particles_and_filters_and_gives_each_its_own_theta():
    weights = mixture_after(VALUES, MOVING).weights
    states = [kalman(VALUES, mu=mu, tau=tau, **MOVING) for mu, tau in zip(LEVELS, NOISES, strict=True)]
    exact = weights @ (NOISES * [state.state_mean for state in states])
    swarms = (fed(VALUES, priors=MOVING, weighting="likelihood", particles=8000, seed=s) for s in range(32))
    assert_mean(
        [swarm.expectation(lambda x, theta: theta.tau * x) for swarm in swarms], exact, precision=0.004
    )


def test_fewer_filters_than_draws_are_chosen_by_weight():
    chosen = [fed([], priors=STILL, filters=2, seed=seed).parameters["mu"]["mean"] for seed in range(200)]
    assert_mean(chosen, WEIGHTS @ LEVELS, precision=0.06)


class FailsLater(Model):
    mu: float = prior(Normal(0, 1))
    tau: float = prior(1.0)

    def initial(self):
        return Normal(0, 1)

    def transition(self, x, step):
        return Normal(0, 1)

    def observation(self, x, step):
        return Normal(self.mu, sqrt(self.tau**2 - 0.9 * step.index))


def test_a_filter_that_cannot_forecast_gives_its_weight_to_the_others():
    _, second = fed([], model=FailsLater).forecast(2).steps
    assert second["mean"] == pytest.approx(np.average(LEVELS, weights=WEIGHTS * (NOISES**2 > 0.9)))


def assert_errors_are_of_the_right_size(found, errors, exact):
    """Too large an error fails as well as too small a one."""
    assert_mean(((found - exact) ** 2 - errors**2) / np.mean(errors**2), 0, precision=0.2)


def test_standard_errors_cover_the_choice_of_theta():
    values, spread = np.array([3.4, 4.1]), 1 / 3
    mean = spread * (3 + values.sum())
    spec = {"priors": STILL | {"mu": "normal(3, 1)", "tau": 1}, "draws": None, "source": "prior"}

    def figures(seed):
        swarm = fed(values, **spec, weighting="likelihood", filters=64, particles=8, seed=seed)
        (step,), level = swarm.forecast(1, []).steps, swarm.expectation(lambda x, theta: x)
        moments = [(step[name], step["mc_error"][name]) for name in ("mean", "second_moment")]
        return [*moments, (level, level.mc_error)]

    repeats = np.transpose([figures(seed) for seed in range(200)], (1, 2, 0))
    for (found, errors), exact in zip(repeats, [mean, mean**2 + spread + 1, mean], strict=True):
        assert_errors_are_of_the_right_size(found, errors, exact)


def test_standard_errors_cover_the_particles_of_a_single_filter():
    theta = MOVING | {"mu": 5, "tau": 1}
    values = linear_series(3, **theta)
    exact = kalman(values, **theta)

    def figures(seed):
        swarm = fed(values, priors=theta, draws=None, filters=1, particles=500, resample_below=0, seed=seed)
        (step,), level = swarm.forecast(1, []).steps, swarm.expectation(lambda x, theta: x)
        return (step["second_moment"], step["mc_error"]["second_moment"]), (level, level.mc_error)

    second_moment, level = np.transpose([figures(seed) for seed in range(200)], (1, 2, 0))
    assert_errors_are_of_the_right_size(*second_moment, exact.means[-1] ** 2 + exact.sds[-1] ** 2)
    assert_errors_are_of_the_right_size(*level, exact.state_mean)


def test_draws_from_a_proposal_are_weighed_back_to_the_prior():
    priors = STILL | {"mu": "normal(1, 0.5)", "tau": "uniform(1, 2)"}
    proposal = {"mu": "normal(0, 1.5)", "tau": "gamma(2, 2)"}
    spec = {"draws": None, "source": "prior", "filters": 4096, "particles": 8}
    swarm = fed(VALUES, **spec, priors=priors, proposal=proposal)
    (step,) = swarm.forecast().steps
    for name, exact in {"mean": 1, "second_moment": 1 + 0.5**2 + 7 / 3}.items():
        assert abs(step[name] - exact) < SIGMAS * step["mc_error"][name] < 0.1 * exact


def test_weights_that_are_not_normalised_are_the_papers_and_have_their_own_error():
    spec = {"priors": STILL | {"mu": "normal(5, 1)", "tau": 1}, "proposal": {"mu": "normal(4, 2)"}}
    spec |= {"draws": None, "source": "prior", "particles": 8}
    alone = fed([], **spec, filters=1)
    mu = alone.parameters["mu"]["mean"]
    ratio = stats.norm.pdf(mu, 5, 1) / stats.norm.pdf(mu, 4, 2)
    assert alone.expectation(lambda x, theta: x, normalised=False) == pytest.approx(ratio * mu)

    swarms = (fed([], **spec, filters=16, seed=seed) for seed in range(150))
    estimates = [swarm.expectation(lambda x, theta: x, normalised=False) for swarm in swarms]
    assert_errors_are_of_the_right_size(*np.transpose([(found, found.mc_error) for found in estimates]), 5)


@given(st.sampled_from([0.0, 1e12, -3e-40]), st.sampled_from([1e-45, 1.0, 1e90]), st.integers(0, 9))
def test_pooled_draws_are_in_order_at_any_level_and_scale(level, scale, seed):
    random = np.random.default_rng(seed)
    draws, weights = level + scale * random.standard_t(2, (16, 64)).round(2), random.dirichlet(np.ones(16))
    points, masses = pooled_draws(weights, draws)
    assert points.tolist() == sorted(draws.ravel())
    assert masses[points <= draws[3, 3]].sum() == pytest.approx((draws <= draws[3, 3]).mean(axis=1) @ weights)


def test_a_kalman_filters_scores_are_those_of_its_normal_forecast():
    values = np.random.default_rng(1).normal(size=30).cumsum()
    fixed = {"sigma": 1.0, "tau": 0.5}
    scores = backtest(values, "local-level", priors=fixed, start=10).to_frame()
    z = (scores["value"] - scores["mean"]) / scores["sd"]
    crps = scores["sd"] * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    # 8,192 even levels are at most 2/8,192 apart, which at the 1% quantile is 0.009 standard deviations.
    assert np.allclose((scores["quantiles.0.01"] - scores["mean"]) / scores["sd"], -2.3263, atol=0.009)
    assert np.allclose(scores["crps"], crps, rtol=0.002)


def test_pooled_draws_are_in_order_across_many_powers_of_ten():
    draws = np.exp(40 * np.random.default_rng(0).normal(size=(16, 64)))
    assert pooled_draws(np.ones(16), draws)[0].tolist() == sorted(draws.ravel())
