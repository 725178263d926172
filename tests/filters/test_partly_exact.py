"""Which filter a model gets; and Rao-Blackwellised filters and recursions, against exact sums."""

from itertools import accumulate, pairwise, product

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from examples.structural import LevelAndSeason, TwoVolatilities
from swarm import (
    Bernoulli,
    HalfNormal,
    Mixture,
    Model,
    ModelError,
    Normal,
    Poisson,
    StudentT,
    Swarm,
    Uniform,
    backtest,
    check_model,
    draw,
    exp,
    fit,
    prior,
    simulate,
    sin,
    sqrt,
    states,
)
from swarm.models.builtin import BUILT_IN
from tests.truth.gaussian import Joint
from tests.truth.monte_carlo import SIGMAS, assert_mean, likelihood_ratios

VALUES = np.array([0.3, -0.2, np.nan, 6.0, 0.5, 1.1, 4.0])


class Level(Model, state=["level"]):
    sigma = prior(0.5)

    def initial(self):
        return Normal(0, 1)

    def transition(self, x, step):
        return Normal(x, self.sigma)

    def observation(self, x, step):
        return Normal(x, 1)


def variant(**members):
    return type("Variant", (Level,), members)


class Outliers(Level):
    def observation(self, x, step):
        return Mixture(0.1, Normal(x + 1, 5), Normal(x + 0.2 * step.previous, 0.5))


class Regimes(Model, state=["level", "wild"]):
    def initial(self):
        return Normal(0, 1), Bernoulli(0.3)

    def transition(self, x, step):
        wild = draw(Bernoulli(0.8 if x[1] else 0.1))
        return (Normal(0.5 * x[0], 3) if wild else Normal(x[0], 0.2)), wild

    def observation(self, x, step):
        return Normal(x[0] + x[1], 0.5)


class Garch(Model, state=["variance"]):
    alpha = prior(Uniform(0, 0.2))

    def initial(self):
        return 1.0

    def transition(self, x, step):
        return 0.1 + self.alpha * step.previous**2 + 0.8 * x

    def observation(self, x, step):
        return StudentT(6, 0, sqrt(x * 4 / 6))


@pytest.mark.parametrize(
    ("model", "method", "reason", "line"),
    [
        (variant(transition=lambda s, x, t: (x - 1) / 2 + sin(t.index) * Normal(0, 1)), "kalman", None, None),
        (variant(transition=lambda s, x, t: Normal(-x, 2) if t.index % 7 else x), "kalman", None, None),
        (
            variant(initial=lambda s: 0, transition=lambda s, x, t: (x + t.previous) / 2),
            "recursion",
            None,
            None,
        ),
        (Garch, "recursion", None, None),
        (TwoVolatilities, "rao-blackwell", "of_trend does not enter linearly", "exp(of_trend / 2)"),
        (Outliers, "rao-blackwell", "the value is not normal", "Mixture"),
        (
            variant(transition=lambda s, x, t: StudentT(3, x, 1)),
            "rao-blackwell",
            "noise is not normal",
            "StudentT",
        ),
        (
            variant(transition=lambda s, x, t: Normal(sin(x), 1)),
            "bootstrap",
            "level does not enter linearly",
            "sin",
        ),
        (
            variant(transition=lambda s, x, t: Normal(x, 1) if x > 0 else x),
            "bootstrap",
            "level does not",
            "x > 0",
        ),
        (variant(observation=lambda s, x, t: Normal(x, 9 + x)), "bootstrap", "spread of the value", "9 + x"),
        (
            variant(observation=lambda s, x, t: Normal(x, 1) if t.index % 7 else 0),
            "bootstrap",
            "not normal",
            None,
        ),
        (variant(observation=lambda s, x, t: Poisson(exp(x))), "bootstrap", "not normal", "Poisson"),
    ],
)
def test_a_model_gets_the_most_exact_filter_and_is_told_which_line_prevents_a_better(
    model, method, reason, line
):
    assert Swarm(model, filters=1).spec["method"] == method
    if reason:
        with pytest.raises(ModelError, match=f"kalman method cannot.*{reason}") as refusal:
            Swarm(model, method="kalman")
        assert not line or line in str(refusal.value).splitlines()[1]


def test_the_check_names_the_filter_and_a_recursion_cannot_have_noise():
    report = check_model(Regimes)
    assert (
        report
        and "filter  rao-blackwell. It is not exact" in str(report)
        and "Bernoulli(0.3)" in report.why_not_exact
    )
    with pytest.raises(ModelError, match=r"level takes noise.\n.*Normal\(x, self.sigma\)"):
        Swarm(Level, method="recursion")


def test_only_the_linear_built_in_models_leave_the_bootstrap():
    methods = {name: Swarm(name, filters=1).spec["method"] for name in BUILT_IN}
    assert {name: m for name, m in methods.items() if m != "bootstrap"} == dict.fromkeys(
        ["linear-gaussian", "local-level"], "kalman"
    )


def given_outliers(wild):
    joint, path, ys = Joint(20), [], []
    for is_wild in wild:
        path.append(x := joint.normal(path[-1], 0.5) if path else joint.normal(0, 1))
        ys.append(
            joint.normal(x + joint.one, 5) if is_wild else joint.normal(x + 0.2 * (ys[-1] if ys else 0), 0.5)
        )
    return np.prod(np.where(wild, 0.1, 0.9)), path, ys


def given_regimes(wild):
    joint, chance = Joint(20), 0.3 if wild[0] else 0.7
    path = [joint.normal(0, 1)]
    for before, now in pairwise(wild):
        chance *= stats.bernoulli.pmf(now, 0.8 if before else 0.1)
        path.append(joint.normal(0.5 * path[-1], 3) if now else joint.normal(path[-1], 0.2))
    return chance, path, [joint.normal(x + now * joint.one, 0.5) for x, now in zip(path, wild, strict=True)]


@pytest.mark.parametrize(("model", "given"), [(Outliers, given_outliers), (Regimes, given_regimes)])
def test_particles_with_kalman_filters_against_a_sum_over_all_indicators(model, given):
    values = np.append(VALUES, np.nan)  # the last stands for the forecast
    cases = [given(wild) for wild in product((0, 1), repeat=len(values))]
    logs = np.array([np.log(chance) + Joint.log_density(ys, values) for chance, _, ys in cases])
    assert_mean(likelihood_ratios(special.logsumexp(logs), VALUES, model, {}), 1, precision=0.03)

    means, sds = np.stack([Joint.given([*path[:-1], ys[-1]], ys, values) for _, path, ys in cases], axis=1)
    mean = special.softmax(logs) @ means
    sd = np.sqrt(special.softmax(logs) @ (sds**2 + (means - mean) ** 2))
    swarm = Swarm(
        model, particles=4096, filters=64
    )  # enough that the bias, of order 1 / particles, is hidden
    swarm.update(VALUES)
    level, step = states(VALUES, model, particles=4096, filters=64).to_frame(), swarm.forecast().steps[0]
    tolerance = SIGMAS * sd / np.sqrt(4096)  # half of the paths
    assert (abs([*level["level.mean"], step["mean"]] - mean) < tolerance).all()
    assert (abs([*level["level.sd"], step["sd"]] - sd) < 2 * tolerance).all()
    assert abs(swarm.expectation(lambda x, _: x if model is Outliers else x[0]) - mean[-2]) < tolerance[-2]


def test_the_trend_with_two_volatilities(reference):
    swarm = Swarm(TwoVolatilities)
    swarm.update(pd.read_csv(reference / "zoo" / "us_macro.csv")["infl"][1:])
    forecast = swarm.forecast()
    assert abs(forecast.log_evidence + 424.46) < SIGMAS * np.hypot(forecast.log_evidence_error, 0.04) < 0.6
    assert not any("starve" in warning for warning in forecast.warnings)


def test_garch_is_exact_and_a_missing_value_counts_with_its_expected_square():
    values = np.array([0.5, -2.0, 1.0, np.nan, np.nan, 0.3, -0.7])
    variances = [1.0]
    for value in values:
        variances.append(0.1 + 0.15 * (variances[-1] if np.isnan(value) else value**2) + 0.8 * variances[-1])
    logs = stats.t.logpdf(values, 6, scale=np.sqrt(np.array(variances[:-1]) * 4 / 6))
    swarm = Swarm(Garch, priors={"alpha": 0.15})
    swarm.update(values[:3])
    assert swarm.forecast().log_evidence == pytest.approx(logs[:3].sum(), rel=1e-12)
    assert swarm._frozen.mixture[0].filters.gather().arrays()["states"].shape[2] == 1
    swarm.update(values[3:])
    forecast = swarm.forecast(2)
    assert (
        forecast.log_evidence == pytest.approx(np.nansum(logs), rel=1e-12)
        and forecast.log_evidence_error == 0
    )
    assert "Stand-ins took the place of 2 missing" in forecast.warnings[0]
    first, second = forecast.steps
    assert first["second_moment"] == pytest.approx(variances[-1], rel=1e-9)
    assert (
        abs(second["second_moment"] - 0.1 - 0.95 * variances[-1])
        < SIGMAS * second["mc_error"]["second_moment"]
        < 0.02
    )
    assert states(values, Garch, priors={"alpha": 0.15}).to_frame()[
        "variance.mean"
    ].tolist() == pytest.approx(variances[:-1])


class Learned(Regimes):
    noise = prior(HalfNormal(1))

    def observation(self, x, step):
        return Normal(x[0], self.noise)


@pytest.mark.parametrize("model", [LevelAndSeason, Learned, Garch])
def test_batches_workers_and_saving_change_no_bit(model, tmp_path):
    values = (
        simulate(model, 70, priors={"noise": 0.1} if model is not Garch else {})["value"].to_numpy().copy()
    )
    values[[0, 30, 31]] = np.nan
    spec = {"filters": 300, "particles": 16, "refresh": {"every": 25, "window": 40}}
    whole, parts = Swarm(model, workers=1, **spec), Swarm(model, workers=3, **spec)
    whole.update(values)
    for value in values[:32]:
        parts.update(value)
    parts.save(tmp_path / "saved")
    parts = Swarm.load(tmp_path / "saved", model, workers=300)
    parts.update(values[32:])
    assert parts.forecast(3, state=True).to_dict() == whole.forecast(3, state=True).to_dict()


@pytest.mark.parametrize("model", [LevelAndSeason, TwoVolatilities, Garch])
def test_each_kind_is_calibrated_on_its_own_data(model):
    path = simulate(model, 300, seed=1)
    found = backtest(path["value"], model, start=0, priors=path.attrs["parameters"], filters=32)
    assert found.pit["ks_p"] > 1e-3
    scores = found.to_frame()
    assert ((scores["pit"] < 0.25) == (scores["value"] < scores["quantiles.0.25"])).mean() > 0.97


def test_stand_ins_are_warned_of_with_the_method_that_needs_none():
    swarm = Swarm(variant(initial=lambda s: 0, transition=lambda s, x, t: (x + t.previous) / 2), filters=1)
    swarm.update(VALUES)
    assert "The method kalman allows for that" in swarm.forecast().warnings[0]


@pytest.mark.parametrize("model", [Learned, Garch])
def test_learning_forecasting_and_smoothing_on_ray(model):
    values, spec = simulate(model, 40, seed=2)["value"], {"filters": 2, "particles": 16}

    def results(**engine):
        with Swarm(model, **spec, **engine) as swarm:
            swarm.update(values)
            return swarm.forecast(2).to_dict(), states(values, model, **spec, **engine).to_dict()

    assert results(engine="ray", workers=2) == results(workers=1)


class NoisyOutliers(Level):
    noise = prior(Uniform(0.1, 2))

    def observation(self, x, step):
        return Mixture(0.1, Normal(x + 1, 5), Normal(x, self.noise))


def garch_likelihood(values, alpha):
    variances = accumulate(values[:-1], lambda v, y: 0.1 + alpha * y**2 + 0.8 * v, initial=1.0)
    return stats.t.pdf(values, 6, scale=np.sqrt(np.array(list(variances)) * 4 / 6)).prod()


def outliers_likelihood(values, noise):
    total, steps = 0, np.arange(len(values))
    for wild in map(np.array, product([0, 1], repeat=len(values))):
        covariance = 1 + 0.25 * np.minimum.outer(steps, steps) + np.diag(np.where(wild, 25, noise**2))
        total += np.where(wild, 0.1, 0.9).prod() * stats.multivariate_normal.pdf(values, wild, covariance)
    return total


@pytest.mark.parametrize(
    ("model", "name", "low", "high", "likelihood"),
    [(Garch, "alpha", 0, 0.2, garch_likelihood), (NoisyOutliers, "noise", 0.1, 2, outliers_likelihood)],
)
def test_pmmh_against_quadrature(model, name, low, high, likelihood):
    values, grid = np.array([0.3, 0.1, 6.0, 0.5, 4.0]), low + (high - low) * (np.arange(40) + 0.5) / 40
    exact = np.average(grid, weights=[likelihood(values, point) for point in grid])
    found = fit(values, model, sampler="pmmh", chains=64, iterations=300, particles=8)
    chains = found.to_frame().groupby("chain")[name].mean().to_numpy()
    assert_mean(chains, exact, precision=(high - low) / 100)
