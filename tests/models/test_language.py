"""Draws, lags, elapsed time and vectors, against answers that are known exactly."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from swarm import (
    Bernoulli,
    Categorical,
    HalfNormal,
    InputError,
    Model,
    ModelError,
    Normal,
    Swarm,
    Uniform,
    backtest,
    check_model,
    draw,
    exp,
    fit,
    pick,
    prior,
    simulate,
    sqrt,
)
from swarm.compiler import emitting
from tests.truth.monte_carlo import SIGMAS, assert_mean, likelihood_ratios


class Shared(Model, state=["a", "b"]):
    def initial(self):
        shock = draw(Normal(0, 1))
        if shock > 0:
            return shock, draw(Normal(shock, 0.001)) + 10
        return shock, shock

    def transition(self, x, step):
        shock = draw(Normal(0, 1))
        return shock, 2 * shock + Normal(0, 1)

    def observation(self, x, step):
        return Normal(x[0] + x[1], 1)


def test_a_draw_is_one_value_in_every_component_and_on_both_sides_of_an_if():
    a, b = np.transpose([simulate(Shared, 1, seed=seed).iloc[0, 1:] for seed in range(12)])
    assert 0 < (a > 0).sum() < 12
    np.testing.assert_allclose(b, a + 10 * (a > 0), atol=0.01)
    exact = stats.norm.logpdf(2.5, 0, np.sqrt(3**2 + 2))
    assert_mean(likelihood_ratios(exact, [None, 2.5], Shared, {}, method="bootstrap"), 1, precision=0.01)
    assert check_model(Shared)


def test_a_method_that_needs_the_transitions_density_says_that_draw_hides_it():
    with pytest.raises(ModelError, match=r"which draw hides.*\n.*shock = draw"):
        Swarm(Shared, method="unscented")


class Lagged(Model):
    phi = prior([0.5, 0, -0.3])

    def initial(self):
        return 0.0

    def transition(self, x, step):
        return Normal(step.lag(2) / 10, 0.6)

    def observation(self, x, step):
        return Normal(x + self.phi @ [step.previous, step.lag(2), step.lag(3)], 0.8)


def joint_law(length):
    """Of the first values of `Lagged`, which start from lags of zero."""
    recursion = sum(np.eye(length, k=-k) * weight for k, weight in enumerate([1, -0.5, -0.1, 0.3]))
    shocks = np.linalg.inv(recursion) * [0.8, *[1] * (length - 1)]
    return shocks @ shocks.T


def test_lags_are_simulated_where_they_are_missing_and_ahead():
    values, covariance = np.array([1.0, -0.5, np.nan, 2.0, 0.3, np.nan]), joint_law(9)
    seen = np.flatnonzero(~np.isnan(values))
    known = covariance[np.ix_(seen, seen)]
    exact = stats.multivariate_normal.logpdf(values[seen], cov=known)
    assert_mean(likelihood_ratios(exact, values, Lagged, {}, method="bootstrap"), 1, precision=0.01)
    swarm = Swarm(Lagged, method="bootstrap")
    swarm.update(values)
    means = covariance[6:, seen] @ np.linalg.solve(known, values[seen])
    for step, mean in zip(swarm.forecast(3).steps, means, strict=True):
        assert abs(step["mean"] - mean) < SIGMAS * step["mc_error"]["mean"] < 0.03
    assert check_model(Lagged)


def test_a_new_generation_has_the_lags_from_before_its_window(tmp_path):
    class Seasonal(Model):
        sigma = prior(HalfNormal(1))

        def initial(self):
            return Normal(0, 1)

        def transition(self, x, step):
            return Normal(0, 1)

        def observation(self, x, step):
            return Normal(step.lag(3), self.sigma)

    values = np.tile([100.0, -50, 7], 30) + np.random.default_rng(0).normal(0, 0.1, 90)
    swarm = Swarm(Seasonal, filters=256, particles=4, refresh={"window": 30})
    swarm.update(values[:50])
    swarm.save(tmp_path / "seasonal.swarm")
    swarm = Swarm.load(tmp_path / "seasonal.swarm", Seasonal)
    swarm.update(values[50:])
    swarm.refresh()
    sigma = swarm.parameters["sigma"]
    assert abs(sigma["mean"] - np.sqrt(0.02)) < SIGMAS * sigma["sd"] < 0.15


class Clock(Model):
    """It forecasts the time that has elapsed."""

    def initial(self):
        return 0.0

    def transition(self, x, step):
        return 0.0

    def observation(self, x, step):
        return Normal(step.elapsed, 100)


@pytest.mark.parametrize(
    ("times", "past", "ahead"),
    [
        (["2024-03-04", "2024-03-05", "2024-03-06", "2024-03-07"], [1, 1, 1, 1], [1, 3]),
        (
            ["2024-03-04T00:00", "2024-03-04T06:00", "2024-03-04T12:00", "2024-03-04T18:00"],
            [1, 0.25, 0.25, 0.25],
            [0.25] * 2,
        ),
        ([10, 17, 19, 30], [1, 7, 2, 11], [7, 7]),
        (None, [1, 1, 1, 1], [1, 1]),
    ],
)
def test_elapsed_time_comes_from_the_times_then_the_calendar_then_the_usual_spacing(times, past, ahead):
    values = [0.1, 0.2, None, 0.4]
    scored = backtest(values, Clock, times=times, start=0, filters=1).to_frame()
    assert scored["mean"].tolist() == pytest.approx(past)
    swarm = Swarm(Clock, filters=1)
    for index, value in enumerate(values):
        swarm.update([value], times=times and times[index])
    assert [step["mean"] for step in swarm.forecast(2).steps] == pytest.approx(ahead)


def test_elapsed_time_spans_a_missing_price_and_is_usual_beside_a_row_without_a_time():
    prices = pd.Series(
        [100, 101, np.nan, 99], pd.to_datetime(["2024-03-01", "2024-03-04", "2024-03-05", "2024-03-06"])
    )
    assert backtest(prices, Clock, transform="log-return", start=0).to_frame()["mean"].tolist() == [3, 2]
    swarm = Swarm(Clock, filters=1)
    swarm.update([1, 2, 3], times=[0, 5, 10])
    swarm.update(4)
    swarm.update([5, 6], times=[100, 102])
    assert swarm._frozen.series.window.elapsed.tolist() == [1, 5, 5, 5, 5, 2]


class Reverting(Model):
    """Ornstein and Uhlenbeck's process."""

    pace = prior(Uniform(0, 2))

    def initial(self):
        return Normal(0, 1)

    def transition(self, x, step):
        kept = exp(-self.pace * step.elapsed)
        return Normal(kept * x, sqrt(1 - kept**2))

    def observation(self, x, step):
        return Normal(x, 0.5)


def test_uneven_times_are_simulated_learned_from_and_saved(tmp_path):
    times = np.cumsum(np.random.default_rng(0).choice([1, 1, 30], 60))
    values = simulate(Reverting, 60, priors={"pace": 0.1}, times=times)["value"]
    paces = (np.arange(400) + 0.5) / 200
    covariances = (np.exp(-pace * np.abs(times[:, None] - times)) + 0.25 * np.eye(60) for pace in paces)
    weights = np.exp([stats.multivariate_normal.logpdf(values, cov=covariance) for covariance in covariances])
    mean = np.average(paces, weights=weights)
    assert mean < 0.4
    found = fit(values, Reverting, times=times, filters=1024)
    error = found.parameters["pace"]["sd"] / np.sqrt(found.effective_draws)
    assert abs(found.parameters["pace"]["mean"] - mean) < SIGMAS * error < 0.05

    whole, parts = (Swarm(Reverting, filters=16, particles=16) for _ in range(2))
    whole.update(values, times=times)
    parts.update(values[:30], times=times[:30])
    parts.save(tmp_path / "part.swarm")
    parts = Swarm.load(tmp_path / "part.swarm", Reverting)
    parts.update(values[30:], times=times[30:])
    assert parts.forecast(2).to_dict() == whole.forecast(2).to_dict()


def hourly(length):
    class Hourly(Model, state=["level", "effects"]):
        sigma = prior(0.1)

        def initial(self):
            return Normal(0, 1), [Normal(hour % 5, 0.5) for hour in range(length)]

        def transition(self, x, step):
            level, effects = x
            return Normal(level, 0.3), [Normal(effect, self.sigma) for effect in effects]

        def observation(self, x, step):
            level, effects = x
            return Normal(level + effects[step.index % length], 1)

    return Hourly


def test_a_long_vector_is_filtered_rightly_and_named():
    values, t = np.array([0.4, 1.9, 2.2, 3.5]), np.arange(4)
    covariance = 1 + 0.09 * np.minimum.outer(t, t) + np.diag(1.25 + 0.01 * t)
    exact = stats.multivariate_normal.logpdf(values, t, covariance)
    assert_mean(
        likelihood_ratios(exact, values, hourly(168), {}, method="bootstrap", filters=100), 1, precision=0.02
    )
    assert list(simulate(hourly(168), 2).columns[[1, 2, -1]]) == ["level", "effects[0]", "effects[167]"]
    found = Swarm(hourly(30), filters=8).expectation(lambda x, theta: x[1][3])
    assert abs(found - 3) <= SIGMAS * found.mc_error < 0.1
    assert check_model(hourly(30))


def test_a_longer_vector_compiles_nothing_new():
    shorter, longer = (
        Swarm(hourly(n), method="bootstrap")._frozen.plan.single.factory.program for n in (48, 400)
    )
    assert [stage.source for stage in shorter.stages.values()] == [
        stage.source for stage in longer.stages.values()
    ]


@pytest.mark.parametrize("model", ["sv-jumps", "negative-binomial"])
def test_a_table_of_operations_computes_what_a_loop_does(model, monkeypatch):
    as_loop = simulate(model, 30, seed=2)
    monkeypatch.setattr(emitting, "MOST_STATEMENTS", 0)
    pd.testing.assert_frame_equal(simulate(model, 30, seed=2), as_loop, check_exact=True)


def test_a_chain_of_three_states_takes_its_rows_from_a_table():
    moves, means = np.array([[0.8, 0.2, 0], [0.1, 0.6, 0.3], [0.5, 0, 0.5]]), [-1, 0, 2]

    class Chain(Model):
        def initial(self):
            return Categorical([0.2, 0.3, 0.5])

        def transition(self, x, step):
            return Categorical(pick(moves, x))

        def observation(self, x, step):
            return Normal(pick(means, x), 1)

    values, mass = [1.5, -0.7, 0.1, 2.2], np.array([0.2, 0.3, 0.5])
    for value in values:
        mass = (mass * stats.norm.pdf(value, means)) @ moves
    assert_mean(likelihood_ratios(np.log(mass.sum()), values, Chain, {}), 1, precision=0.01)
    assert check_model(Chain)


class Hierarchy(Model):
    effects = prior([lambda self: Normal(self.centre, self.spread)] * 2)
    spread = prior(Uniform(0.5, 1.5))
    centre = prior(lambda self: Normal(0, 2 * self.spread))

    def initial(self):
        return Bernoulli(0.5)

    def transition(self, x, step):
        return x

    def observation(self, x, step):
        return Normal(self.effects[step.index % 2], 1)


@pytest.mark.parametrize("sampler", ["importance", "pmmh"])
def test_priors_that_depend_on_others_give_the_exact_posterior(sampler):
    values, spreads = np.array([3.1, -2.0, 2.4, -1.1, 3.6, -2.7]), 0.5 + (np.arange(200) + 0.5) / 200
    same = np.equal.outer(*[np.arange(6) % 2] * 2)
    densities = [stats.multivariate_normal.pdf(values, cov=s**2 * (4 + same) + np.eye(6)) for s in spreads]
    found = fit(values, Hierarchy, sampler=sampler, particles=16, iterations=1500)
    error = 1 / np.sqrt(found.effective_draws)
    assert error < 0.1
    spread = found.parameters["spread"]
    assert abs(spread["mean"] - np.average(spreads, weights=densities)) < SIGMAS * error * spread["sd"]
    assert sampler == "pmmh" or abs(found.log_evidence - np.log(np.mean(densities))) < SIGMAS * error


def test_a_vectors_priors_are_given_together_as_a_list_or_by_entry():
    def means(**priors):
        found = Swarm(Hierarchy, priors=priors, filters=1).parameters
        return [found[f"effects[{i}]"]["mean"] for i in (0, 1)]

    assert means(effects=3) == [3, 3]
    assert means(effects=np.array([1, 2])) == [1, 2]
    assert means(**{"effects[1]": 5, "effects": 3}) == [3, 5]
    assert Swarm(Hierarchy, priors={"effects": [1, 2]}).expectation(
        lambda x, theta: theta.effects[1]
    ) == pytest.approx(2)
    with pytest.raises(InputError, match=r"effects has 2 value\(s\), but 3 are given"):
        means(effects=[1, 2, 3])


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (lambda self: Normal(self.effects[0], 1), r"depends on effects\[0\] itself"),
        (lambda self: Normal(self.sprad, 1), "'sprad' is not a parameter"),
        (lambda self: Normal(0, 1 if self.spread > 1 else 2), "where"),
        (lambda self: Normal(0, -self.spread), "prior of .* has arguments out of range"),
    ],
)
def test_a_prior_that_cannot_be_worked_out_is_refused(law, message):
    with pytest.raises(ModelError, match=message):
        Swarm(type("Faulty", (Hierarchy,), {"centre": prior(law)}))
