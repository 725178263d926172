"""The right values, covariates and scales reach the model. Its state plays no part, so most is exact."""

import numpy as np
import pytest
from scipy import stats

from swarm import Model, Normal, Swarm, backtest, prior
from tests.truth.monte_carlo import SIGMAS, assert_mean


class Stateless(Model):
    def initial(self):
        return Normal(0, 1)

    def transition(self, x, step):
        return Normal(0, 1)


class Regression(Stateless):
    slope: float = prior(Normal(0, 1))

    def observation(self, x, step):
        return Normal(self.slope * step.previous + step.covariates[0] + 0.1 * step.index, 1)


RNG = np.random.default_rng(0)
PUSH = RNG.standard_normal(32)
VALUES = PUSH + 0.1 * np.arange(32) + RNG.standard_normal(32)


def test_each_step_ahead_has_its_own_covariates_index_and_previous_value():
    swarm = Swarm(Regression, priors={"slope": 0.5}, covariates=["push"], filters=64)
    swarm.update(VALUES, covariates=PUSH)
    mean, future = VALUES[-1], [1.0, -2.0, 4.0]
    for lead, step in enumerate(swarm.forecast(3, covariates=future).steps):
        mean = 0.5 * mean + future[lead] + 0.1 * (len(VALUES) + lead)
        assert abs(step["mean"] - mean) < SIGMAS * step["mc_error"]["mean"] + 1e-9 < 0.05


def test_a_change_takes_the_covariates_of_the_row_at_which_it_ends():
    levels, push = [10, 11, np.nan, 9, 12], [50, 1, 60, -2, 3]
    spec = {"priors": {"slope": 0.5}, "transform": "difference", "filters": 1, "start": 0}
    frame = backtest(levels, Regression, covariates={"push": push}, **spec).to_frame()
    assert frame["value"].tolist() == [1, -2, 3]
    np.testing.assert_allclose(frame["mean"], [1, 0.5 - 2 + 0.1, -1 + 3 + 0.2])


def test_a_refresh_learns_from_the_window_and_the_value_before_it():
    values = VALUES.copy()
    values[11] = 9
    previous, rest = values[11:-1], (values - PUSH - 0.1 * np.arange(32))[12:]
    exact = stats.multivariate_normal.logpdf(rest, cov=np.eye(20) + np.outer(previous, previous))

    def evidence(seed):
        spec = {"filters": 256, "particles": 8, "refresh": {"window": 20}, "seed": seed}
        swarm = Swarm(Regression, covariates=["push"], **spec)
        swarm.update(values, covariates=PUSH)
        swarm.refresh()
        return np.exp(swarm.forecast(1, [], covariates=[0]).log_evidence - exact)

    assert_mean([evidence(seed) for seed in range(16)], 1, precision=0.01)


def test_only_zeros_after_four_in_a_row_count_as_missing():
    values = np.array([0, 0, 0, 1, 0, 0, 0, 0, 0, 0, -2, 0, 0, 0, 0, 1.0])
    swarm = Swarm("sv", priors={"mu": 0, "phi": 0, "sigma": 1e-12}, filters=1)
    swarm.update(values[:6])
    swarm.update(values[6:])
    assert swarm.forecast().log_evidence == pytest.approx(stats.norm.logpdf(np.delete(values, [8, 9])).sum())


def test_zero_durations_count_as_missing_and_are_counted():
    durations = np.random.default_rng(0).exponential(3, 200).round()
    spec = {"priors": {"mu": 1, "phi": 0.95, "sigma": 0.1, "shape": 0.9}, "filters": 4}
    zeros, missing = Swarm("duration", **spec), Swarm("duration", **spec)
    zeros.update(durations)
    missing.update(np.where(durations, durations, np.nan))
    assert f"{(durations == 0).sum()} exact zero(s)" in zeros.forecast().warnings[0]
    assert zeros.forecast().steps == missing.forecast().steps


class Follower(Stateless):
    level: float = prior(3.0, follows="level")
    spread: float = prior(3.0, follows="spread")
    size: float = prior(3.0, follows="size")
    change: float = prior(3.0, follows="change")
    log_variance: float = prior(3.0, follows="log-variance")
    log_mean: float = prior(3.0, follows="log-mean")
    beta: tuple[float, ...] = prior(3.0, follows="covariates")

    def observation(self, x, step):
        return Normal(step.covariates[0], 10)


def defaults_after(values):
    """Defaults are moved for the last time at 32 values."""
    swarm = Swarm(Follower, covariates=["small", "large"], filters=1)
    swarm.update(values, covariates={"small": PUSH / 10, "large": -20 * PUSH})
    return {name: summary["mean"] for name, summary in swarm.parameters.items()}


def test_default_priors_follow_the_data_as_documented():
    assert defaults_after(VALUES) == pytest.approx(
        {
            "level": VALUES.mean() + 3 * VALUES.std(),
            "spread": 3 * VALUES.std(),
            "size": 3 * np.sqrt(np.mean(VALUES**2)),
            "change": 3 * np.sqrt(np.mean(np.diff(VALUES) ** 2)),
            "log_variance": 3 + np.log(np.mean(VALUES**2)),
            "log_mean": 3 + np.log(VALUES.mean()),
            "beta_small": 3 / np.abs(PUSH / 10).max(),
            "beta_large": 3 / np.abs(20 * PUSH).max(),
        }
    )


def test_one_crash_does_not_set_the_scale():
    large, huge = (defaults_after([*VALUES[:-1], crash])["size"] for crash in (-1e3, -1e6))
    assert large == pytest.approx(huge)


def test_a_proposal_is_weighed_against_the_default_prior_at_the_datas_scale():
    values, priors = 5 * VALUES, {"phi": 0, "sigma": 1e-12, "tau": 10}
    covariance = 10**2 * np.eye(32) + (2 * values.std()) ** 2  # the default for mu is normal(0, 2)
    exact = stats.multivariate_normal.logpdf(values - values.mean(), cov=covariance)

    def evidence(seed):
        spec = {"source": "prior", "proposal": {"mu": "normal(0, 20)"}, "particles": 8, "seed": seed}
        swarm = Swarm("linear-gaussian", method="bootstrap", priors=priors, **spec)
        swarm.update(values)
        return np.exp(swarm.forecast(1, []).log_evidence - exact)

    assert_mean([evidence(seed) for seed in range(16)], 1, precision=0.03)
