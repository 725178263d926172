"""The families' filter, against dense algebra and SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from swarm.filters.protocol import AT_MOST, BELOW, Steps
from swarm.filters.seasonal import layout
from swarm.filters.seasonal.cycles import Season
from swarm.filters.seasonal.errors import GROSS
from swarm.filters.seasonal.filters import SeasonalFactory
from swarm.filters.seasonal.scales import Domain, Scale
from swarm.filters.seasonal.setting import Pattern, Setting
from swarm.models.model import vector_name
from swarm.numerics.random import derive_key
from tests.truth.gaussian import Joint
from tests.truth.monte_carlo import SIGMAS, assert_mean

# Normal errors of a steady size, none of which counts as an outlier, and no part that moves.
PLAIN = {"scale": 1, "slow_steps": 1, "tail": 1e-4, "cutoff": 1e6, "patience": 1e6, "odds_memory": 1}


def filters(setting, count=1, **given):
    theta = [(PLAIN | given).get(vector_name(name), 0) for name in layout.PARAMETERS]
    return SeasonalFactory(setting).start(np.tile(np.array(theta, float), (count, 1)), 1, derive_key(0))


def without_gross(log_densities, errors, spreads):
    return np.log((np.exp(log_densities) - GROSS * stats.cauchy.pdf(errors, scale=spreads)) / (1 - GROSS))


def test_trend_waves_and_covariates_are_a_kalman_filter():
    sizes = {"level": 0.5, "slope": 0.2, "fast": 0.7, "slow": 0.4}
    theta = sizes | {"scale": 1.3, "damping": 0.8, "drift": 0.3, "fast_memory": -0.4, "slow_steps": 5}
    theta |= {"amplitude": 0.9, "wander": 0.6, "smoothness": 1, "effect": 0.5}
    setting = Setting(Domain(), Scale(), 3.0, (Pattern(Season(5.5, 6), 2.0, (1, 2), False),), ((0.0, 1.0),))
    rng = np.random.default_rng(0)
    values, covariate = rng.normal(10, 2, 14), rng.normal(size=14)
    values[[4, 5, 13]] = np.nan

    joint, unit = Joint(), 1.3 / np.sqrt(1 + sum(size**2 for size in sizes.values()))
    kept = {"slope": 0.8, "fast": -0.4, "slow": np.exp(-1 / 5)}
    parts = {name: joint.normal(0, unit * sizes[name] / np.sqrt(1 - kept[name] ** 2)) for name in kept}
    orders = np.array([1, 1, 2, 2])
    waves, effect, drift = (
        [joint.normal(0, 1.8 / np.sqrt(n)) for n in orders],
        joint.normal(0, 1.5),
        joint.normal(0, 0.3),
    )
    level, seen = joint.normal(values[0], np.sqrt(1.3**2 + (1.8**2 / orders).sum() + 1.5**2)), []
    for t in range(14):
        if t:
            parts = {
                name: joint.normal(kept[name] * part, unit * sizes[name]) for name, part in parts.items()
            }
            level = joint.normal(level + drift + parts["slope"], unit * sizes["level"])
            waves = [
                joint.normal(own, 0.6 * 1.3 / np.sqrt(5.5 * n)) for own, n in zip(waves, orders, strict=True)
            ]
        season = np.cos(2 * np.pi * orders * t / 5.5 - np.pi / 2 * np.array([0, 1, 0, 1])) @ np.array(waves)
        seen.append(
            joint.normal(level + parts["fast"] + parts["slow"] + season + covariate[t] * effect, unit)
        )

    steps = Steps.evenly(values, covariate[:, np.newaxis])
    found = filters(setting, **theta).advance(steps)[1].log_likelihood_increments[0]
    means, sds = np.transpose([Joint.given(seen[t], seen, values[:t]) for t in range(1, 14)])
    known = ~np.isnan(values[1:])
    exact = stats.norm.logpdf(values[1:], means, sds)
    assert without_gross(found[1:], values[1:] - means, sds)[known] == pytest.approx(exact[known], abs=1e-6)
    assert found[0] == found[4] == 0

    after = filters(setting, **theta).advance(steps.part(0, 10))[0]
    paths = after.project(
        derive_key(1), Steps.unseen(steps.covariates[10:]), np.array([20_000]), False
    ).paths[0]
    mean, sd = Joint.given(seen[13], seen, values[:10])
    assert_mean(paths[-1], mean, precision=sd / 100)
    assert_mean((paths[-1] - mean) ** 2, sd**2, precision=sd**2 / 50)


def test_a_table_is_a_random_walk_for_each_slot():
    values = np.random.default_rng(1).normal(size=18) + np.tile([0, 50, -20], 6)
    values[10] = np.nan
    setting = Setting(Domain(), Scale(), 30.0, (Pattern(Season(3, 3), 1.0, (), True),))
    found = filters(setting, renewal=0.6).advance(Steps.evenly(values))[1].log_likelihood_increments[0]
    for slot in range(3):
        joint, own = Joint(), values[slot::3]
        walk, seen = joint.normal(own[0], 1), [own[0] * joint.one]
        for _ in own[1:]:
            seen.append(joint.normal(walk := joint.normal(walk, 0.6), 1))
        mean, sd = Joint.given(seen[-1], seen[1:], own[1:-1])
        assert without_gross(found[15 + slot], own[-1] - mean, sd) == pytest.approx(
            stats.norm.logpdf(own[-1], mean, sd), abs=1e-6
        )


def second_step(setting, values, **theta):
    """The log likelihood, and the prediction, of each of these after a first value of 3."""
    first = filters(setting, **theta).advance(Steps.evenly(np.array([3.0])))[0]
    reports = [first.advance(Steps.evenly(np.array([value], float)), 8)[1] for value in values]
    return np.array([r.log_likelihood_increments[0, 0] for r in reports]), np.array(
        [r.predictions[0, 0] for r in reports]
    )


def test_errors_follow_johnsons_law_with_a_mean_of_zero():
    values, tail, skew, spread = np.array([-30, 0, 2.5, 3, 7, 60]), 0.7, 0.4, np.sqrt(1.5)
    law = stats.johnsonsu(-skew / tail, 1 / tail, scale=spread / (tail * np.cosh(skew)))
    logs, predictions = second_step(Setting(Domain(), Scale(), 1.0), values, tail=tail, skew=skew)
    assert without_gross(logs, values - 3, spread) == pytest.approx(
        law.logpdf(values - 3 + law.mean()), abs=1e-6
    )
    assert predictions[:, AT_MOST] == pytest.approx(law.cdf(values - 3 + law.mean()))


@pytest.mark.parametrize("has_hurdle", [False, True])
def test_the_chances_of_rounded_and_bounded_values_add_up_and_match_the_paths(has_hurdle):
    setting = Setting(Domain(0, 9, True), Scale(0, -1, (0.5, 8), 0, 0.6), 1.0, has_hurdle=has_hurdle)
    theta = {"tail": 0.4, "skew": -0.3, "odds": 0.2}
    logs, predictions = second_step(setting, range(10), **theta)
    chances = np.exp(logs)
    assert chances.sum() == pytest.approx(1, abs=GROSS)
    assert chances == pytest.approx(predictions[:, AT_MOST] - predictions[:, BELOW], abs=GROSS)
    first = filters(setting, **theta).advance(Steps.evenly(np.array([3.0])))[0]
    paths = first.project(derive_key(2), Steps.unseen(np.empty((1, 0))), np.array([40_000]), False).paths
    shares = np.bincount(paths.ravel().astype(int)) / 40_000
    assert (np.abs(shares - chances) < SIGMAS * np.sqrt(chances / 40_000)).all()


def test_filtering_its_own_paths_gives_even_ranks_with_everything_in_play():
    patterns = (Pattern(Season(4, 4), 2.0, (), True),) * 2 + (Pattern(Season(12, 12), 1.0, (1,), True),)
    theta = {"level": 0.3, "slow": 1, "slow_steps": 6, "tail": 0.5, "skew": 0.3, "cutoff": 2, "patience": 2}
    theta |= {"reaction": 0.1, "calming": 0.1, "seasonal_reaction": 0.05, "renewal": 0.3, "novelty": 0.5}
    theta |= {"persistence": 0.8, "amplitude": 1}
    first = filters(Setting(Domain(), Scale(), 3.0, patterns), **theta).advance(
        Steps.evenly(np.array([3.0]))
    )[0]
    paths = first.project(derive_key(3), Steps.unseen(np.empty((60, 0))), np.array([40]), False).paths[0]
    ranks = [first.advance(Steps.evenly(path.copy()), 8)[1].predictions[0, :, AT_MOST] for path in paths.T]
    # The paths share out evenly spaced quantiles, which the filter has to find again.
    assert np.sort(ranks, axis=0) == pytest.approx(
        np.tile((np.arange(40)[:, np.newaxis] + 0.5) / 40, 60), abs=1e-6
    )


def test_the_log_scale_goes_on_straight_beyond_what_was_seen():
    scale, values = Scale(0, -1, (0.5, 100), 1, 2), np.array([-50, -0.9, 0, 5, 99, 1e6])
    assert scale.back(scale.forward(values)) == pytest.approx(values)
    slopes = (scale.forward(values + 1e-4) - scale.forward(values - 1e-4)) / 2e-4
    assert scale.log_slope(values) == pytest.approx(np.log(slopes), abs=1e-4)
    assert scale.back(np.array([1e3]))[0] < 1e6
