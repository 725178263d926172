"""The Kalman filter and its smoother, against a joint normal and against published values."""

from decimal import Decimal, getcontext

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from examples.arma import Arma
from examples.structural import LevelAndSeason
from swarm import Model, Normal, Swarm, backtest, draw, fit, prior, sqrt, states
from tests.truth.gaussian import Joint
from tests.truth.kalman import kalman
from tests.truth.monte_carlo import SIGMAS

DRIVERS = {"noise": 0.00351385**0.5, "drift": 0.000945723**0.5}
LENGTH, AHEAD = 25, 3


class LocalTrend(Model, state=["level", "slope"]):
    sds = prior([1.34e-6**0.5, 0.010087**0.5, 0.060918**0.5])
    start = prior(1)

    def initial(self):
        return Normal(6, self.start), Normal(0, self.start)

    def transition(self, x, step):
        return Normal(x[0] + x[1], self.sds[1]), Normal(x[1], self.sds[2])

    def observation(self, x, step):
        return Normal(x[0], self.sds[0])


class Linear(Model, state=["x"]):
    """Any three components, with a shared shock, a covariate, uneven times and two lags."""

    moves = prior([0] * 9)
    shocks = prior([0] * 3)
    loads = prior([0] * 3)
    echoes = prior([0] * 3)
    noise = prior(0)

    def initial(self):
        return [Normal(1, 2), Normal(0, abs(self.shocks[0])), 0.5]

    def transition(self, x, step):
        shock = draw(Normal(0, sqrt(step.elapsed)))
        new = [self.moves[3 * i : 3 * i + 3] @ x + self.shocks[i] * shock for i in range(3)]
        return [Normal(new[0], 0.3), new[1] + self.echoes[2] * step.previous, new[2] - step.covariates[0]]

    def observation(self, x, step):
        varying = step.covariates[0] * x[1]
        return Normal(self.loads @ x + varying + self.echoes[:2] @ [step.lag(1), step.lag(2)], self.noise)


def as_joint(theta, covariate, elapsed):
    joint = Joint()
    x = np.array([joint.normal(1, 2), joint.normal(0, theta["shocks"][0]), 0.5 * joint.one])
    path, values = [], [0 * joint.one] * 2
    for t, (c, gap) in enumerate(zip(covariate, elapsed, strict=True)):
        if t:
            x = theta["moves"].reshape(3, 3) @ x + np.outer(theta["shocks"], joint.normal(0, gap**0.5))
            x += [joint.normal(0, 0.3), theta["echoes"][2] * values[-1], -c * joint.one]
        mean = theta["loads"] @ x + c * x[1] + theta["echoes"][:2] @ values[:-3:-1]
        path.append(x)
        values.append(joint.normal(mean, theta["noise"]))
    return path, values[2:]


@pytest.mark.parametrize("seed", range(8))
def test_any_linear_model_is_filtered_forecast_and_smoothed_exactly(seed):
    rng = np.random.default_rng(seed)
    sizes = {"moves": 9, "shocks": 3, "loads": 3, "echoes": 3}
    theta = {name: rng.uniform(-0.6, 0.6, size) * (rng.random(size) < 0.7) for name, size in sizes.items()}
    theta["loads"][0], theta["noise"] = 1, 0.4 * (seed % 2)
    gaps, covariate = [1, *rng.choice([1, 2, 2, 2, 5], LENGTH - 1)], rng.normal(size=LENGTH + AHEAD) / 2
    values = np.where(rng.random(LENGTH) < 0.25, np.nan, rng.normal(size=LENGTH))
    data = {"times": np.cumsum(gaps), "covariates": {"c": covariate[:LENGTH]}}

    swarm = Swarm(Linear, priors=theta, covariates=["c"], filters=2)
    swarm.update(values, **data)
    forecast = swarm.forecast(AHEAD, [0.05], covariates={"c": covariate[LENGTH:]}, state=True)
    path, ys = as_joint(theta, covariate, [*gaps, *[np.median(gaps[1:])] * AHEAD])
    assert swarm.spec["method"] == "kalman" and forecast.log_evidence_error == 0
    assert forecast.log_evidence == pytest.approx(Joint.log_density(ys[:LENGTH], values), rel=1e-8)
    ahead, (means, sds) = forecast.to_frame(), Joint.given(ys[LENGTH:], ys, values)
    assert pytest.approx(np.array([means, sds]), abs=1e-8) == ahead[["mean", "sd"]].to_numpy().T
    error = np.sqrt(0.05 * 0.95 / 2**16) / stats.norm.pdf(stats.norm.ppf(0.05)) * sds
    assert (abs(ahead["quantiles.0.05"] - stats.norm.ppf(0.05, means, sds)) < SIGMAS * error).all()
    sds = Joint.given(path[LENGTH:], ys, values)[1][:, 0]
    assert ahead["state.x[0].sd"].to_numpy() == pytest.approx(sds, rel=SIGMAS / 2**8)

    smoothed = Joint.given(path[:LENGTH], ys, values)
    filtered = np.stack([Joint.given(path[t], ys, values[: t + 1]) for t in range(LENGTH)], axis=1)
    for exact, is_smoothed in ((smoothed, True), (filtered, False)):
        frame = states(values, Linear, is_smoothed, priors=theta, **data).to_frame()
        for figure, truth in (
            ("mean", exact[0]),
            ("sd", exact[1]),
            ("quantiles.0.95", exact[0] + stats.norm.ppf(0.95) * exact[1]),
        ):
            assert frame[[f"x[{i}].{figure}" for i in range(3)]].to_numpy() == pytest.approx(truth, abs=1e-6)


def test_a_coefficient_that_wanders_may_multiply_a_past_value():
    class Wandering(Model):
        def initial(self):
            return Normal(0.5, 0.3)

        def transition(self, x, step):
            return Normal(x, 0.05)

        def observation(self, x, step):
            return Normal(x * step.previous, 1)

    values, joint = np.random.default_rng(0).normal(size=20), Joint()
    x, ys = joint.normal(0.5, 0.3), []
    for previous in [0, *values[:-1]]:
        ys.append(joint.normal(x * previous, 1))
        x = joint.normal(x, 0.05)
    swarm = Swarm(Wandering, filters=1)
    swarm.update(values)
    assert swarm.spec["method"] == "kalman"
    assert swarm.forecast().log_evidence == pytest.approx(Joint.log_density(ys, values), rel=1e-10)


def test_an_anchor_is_a_diffuse_start_and_scores_are_exact():
    values = np.array([np.nan, np.nan, 1e6, 1e6 + 2, np.nan, 1e6 - 1, 1e6 + 4, 1e6 + 3])
    exact, theta = kalman(values, 0, 1, 2, 1), {"sigma": 2, "tau": 1}
    scores = backtest(values, "local-level", start=3, priors=theta).to_frame()
    assert scores["log_score"].sum() == pytest.approx(exact.log_likelihood, rel=1e-9)
    assert scores["sd"].to_numpy() == pytest.approx(exact.sds[3:-1], rel=1e-9)
    pits = stats.norm.cdf(values[3:], exact.means[3:-1], exact.sds[3:-1])
    assert scores["pit"].to_numpy() == pytest.approx(pits, abs=1e-9, nan_ok=True)
    level = states(values, "local-level", priors=theta).to_frame().iloc[-1]
    assert (level["level.mean"], level["level.sd"] ** 2) == pytest.approx(
        (exact.state_mean, exact.state_variance)
    )


def test_a_million_steps_with_variances_twelve_orders_apart():
    sds, steps = [1e-3, 1e-3, 1e-6], 10**6
    rng = np.random.default_rng(0)
    values = np.cumsum(rng.normal(0, sds[2], steps).cumsum() + rng.normal(0, sds[1], steps)) + rng.normal(
        0, sds[0], steps
    )
    getcontext().prec = 60
    noise, of_level, of_slope = (Decimal(sd) ** 2 for sd in sds)
    level, slope, a, b, c, exact = Decimal(6), 0, Decimal(10**12), 0, Decimal(10**12), 0
    for value in map(Decimal, values[:3000]):
        total, error = a + noise, value - level
        exact -= (error**2 / total + total.ln()) / 2
        level, slope = level + a / total * error, slope + b / total * error
        a, b, c = a - a * a / total, b - a * b / total, c - b * b / total
        level, a, b, c = level + slope, a + 2 * b + c + of_level, b + c, c + of_slope

    swarm = Swarm(LocalTrend, priors={"sds": sds, "start": 1e6}, filters=1)
    swarm.update(values[:3000])
    early = swarm.forecast()
    assert early.log_evidence == pytest.approx(float(exact) - 1500 * np.log(2 * np.pi), abs=1e-6)
    swarm.update(values[3000:])
    late = swarm.forecast()
    assert late.steps[0]["sd"] == pytest.approx(float((a + noise).sqrt()), rel=1e-5)  # it has settled by then
    expected = -0.5 - np.log(np.sqrt(2 * np.pi) * late.steps[0]["sd"])
    assert abs((late.log_evidence - early.log_evidence) / (steps - 3000) - expected) < SIGMAS / np.sqrt(
        2 * steps
    )


def test_the_state_is_averaged_over_theta():
    values = np.array([0.0, 3, 1, 7])
    draws = {"sigma": [0.2, 3.0], "tau": [3.0, 0.3], "weight": [0.75, 0.25]}
    last = states(values, "local-level", draws=draws).to_frame().iloc[-1]
    exact = [kalman(values, 0, 1, sigma, tau) for sigma, tau in ((0.2, 3), (3, 0.3))]
    laws = stats.norm([of.state_mean for of in exact], [of.state_variance**0.5 for of in exact])
    assert last["level.mean"] == pytest.approx(laws.mean() @ draws["weight"])
    for level in (0.05, 0.75, 0.95):
        quantile = optimize.brentq(lambda x, level=level: laws.cdf(x) @ draws["weight"] - level, -20, 20)
        assert last[f"level.quantiles.{level}"] == pytest.approx(quantile, abs=1e-3)


@pytest.fixture(scope="module")
def zoo(reference):
    return lambda name, column: pd.read_csv(reference / "zoo" / f"{name}.csv")[column].to_numpy()


def forecast_of(model, values, **priors):
    swarm = Swarm(model, priors=priors)
    swarm.update(values)
    forecast = swarm.forecast()
    return forecast.log_evidence, forecast.steps[0]["mean"], forecast.steps[0]["sd"]


def test_the_published_values(zoo):
    drivers, arma = np.log(zoo("uk_drivers", "value")), {"mean": 0.7498197, "ar": 0.8742288, "ma": -0.4120458}
    assert forecast_of(LevelAndSeason, drivers, **DRIVERS) == pytest.approx(
        (195.148, 7.25969, 0.078823), abs=1e-5
    )
    assert forecast_of(LocalTrend, zoo("us_macro", "unemp")) == pytest.approx(
        (-33.18883, 10.08941, 0.282532), abs=1e-5
    )
    assert forecast_of(Arma, np.diff(zoo("wpi", "wpi")), **arma, sigma=0.525688**0.5)[0] == pytest.approx(
        -135.35131, abs=1e-5
    )
    level = states(drivers, LevelAndSeason, priors=DRIVERS).to_frame()["level.mean"]
    assert level[[1, 96, 192]].tolist() == pytest.approx([7.41123, 7.39699, 7.24278], abs=1e-5)


@pytest.mark.parametrize("settings", [{"filters": 512}, {"sampler": "pmmh", "iterations": 600}])
def test_the_posterior_of_the_uk_drivers_model(zoo, settings):
    found = fit(np.log(zoo("uk_drivers", "value")), LevelAndSeason, **settings)
    assert found.particles == 1 and found.effective_draws > 100
    for name, mean, sd in (("noise", 0.059, 0.005), ("drift", 0.032, 0.006)):  # as rounded
        assert abs(found.parameters[name]["mean"] - mean) < 0.0005 + SIGMAS * sd / found.effective_draws**0.5


@pytest.mark.parametrize("shifts", [True, False])
def test_a_season_costs_the_square_of_its_length(shifts):
    def operations(length):
        class Seasonal(Model):
            def initial(self):
                return Normal(0, 1), [Normal(0, 1)] * length

            def transition(self, x, step):
                return Normal(x[0], 1), [Normal(-sum(x[1]), 0.1), *x[1][:-1]] if shifts else x[1]

            def observation(self, x, step):
                return Normal(x[0] + x[1][0 if shifts else step.index % length], 1)

        return sum(
            len(stage.table)
            for stage in Swarm(Seasonal, filters=1)._frozen.plan.single.factory.program.stages.values()
        )

    assert 2 < operations(40) / operations(20) < 4.2
