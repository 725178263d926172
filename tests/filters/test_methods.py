"""Every method's likelihood estimate is unbiased, for every model that supports it."""

from functools import cache, partial
from typing import get_args

import numpy as np
import pytest

from swarm import ModelError, Swarm
from swarm.compiler.linearity import Structure
from swarm.compiler.tracing import TracedModel
from swarm.filters.choice import EXACT, supported_methods
from swarm.filters.particle.methods import ParticleMethod
from swarm.models.builtin import BUILT_IN
from tests.truth import grid, sampled
from tests.truth.kalman import kalman, linear_series
from tests.truth.monte_carlo import assert_mean, likelihood_ratios

nan = np.nan
RETURNS = [0.4, -1.1, 0.0, 0.7, nan, -1.6, 0.5, 0.9]
COUNTS = [3, 5, 0, 2, nan, 6, 4, 1]
AR = {"mu": 0.2, "phi": 0.8, "sigma": 0.5}


def by_kalman(values, **theta):
    return kalman(values, **theta).log_likelihood


CASES = {
    "returns": (
        sampled.returns,
        RETURNS,
        {"mean": 0.1, "mu": 0, "phi": 0.8, "sigma": 0.5, "rho": -0.7, "slow_phi": 0.98, "slow_sd": 0.5}
        | {"tail": 4, "skew": -0.2, "momentum": -0.2, "jolt": 0.3},
    ),
    "sv": (grid.sv, RETURNS, AR),
    "sv-taylor": (grid.sv_taylor, RETURNS, {"phi": 0.8, "beta": 0.7, "sigma": 0.5}),
    "sv-correlated": (grid.sv_correlated, RETURNS, AR | {"mean": 0.1, "rho": -0.4}),
    "sv-jumps": (
        grid.sv_jumps,
        RETURNS,
        AR | {"price_rate": 0.1, "price_jump": 3, "vol_rate": 0.1, "vol_jump": 1},
    ),
    "linear-gaussian": (by_kalman, RETURNS, AR | {"tau": 0.9}),
    "local-level": (partial(by_kalman, mu=0, phi=1), [nan, *RETURNS], {"sigma": 0.5, "tau": 0.9}),
    "duration": (grid.duration, [0.4, 1.1, 0.0, 0.7, nan, 2.6, 0.5, 0.9], AR | {"shape": 1.5, "rate": 1.2}),
    "poisson": (grid.poisson, COUNTS, AR | {"mu": 1, "sigma": 0.3}),
    "negative-binomial": (grid.negative_binomial, COUNTS, AR | {"mu": 1, "size": 4}),
    "kitagawa": (grid.kitagawa, [0.4, 6.0, 0.0, 5.0, nan, 3.0], {"sigma": 3, "tau": 4}),
    "bearings": (
        sampled.bearings,
        [3.0, -3.1, nan, 2.9, 0.0],
        {"east": -1, "north": 0.1, "spread": 0.5, "speed": 0.1, "sigma": 0.1, "tau": 1.2},
    ),
}
PAIRS = [
    (name, method)
    for name, model in BUILT_IN.items()
    for method in supported_methods(Structure(TracedModel(model, ())))
]


@cache
def exact(name):
    truth, values, theta = CASES[name]
    # The stated rule for durations: a zero counts as missing.
    return truth([nan if name == "duration" and y == 0 else y for y in values], **theta)


@pytest.mark.parametrize(("name", "method"), PAIRS)
def test_likelihood_is_unbiased(name, method):
    _, values, theta = CASES[name]
    ratios = likelihood_ratios(exact(name), values, name, theta, method=method, filters=1000)
    if method in (*EXACT, "rao-blackwell"):  # these models have no part that needs particles
        assert ratios == pytest.approx(1, rel=1e-6)
    else:
        assert_mean(ratios, 1, precision=0.03)


@pytest.mark.parametrize("resample_below", [0, 1])
@pytest.mark.parametrize("name", ["sv", "linear-gaussian", "duration"])
def test_more_matches_stay_unbiased_and_lower_the_noise(name, resample_below):
    _, values, theta = CASES[name]
    single, several = (
        likelihood_ratios(
            exact(name),
            values,
            name,
            theta,
            method="data-driven",
            matches=matches,
            resample_below=resample_below,
        )
        for matches in (1, 30)
    )
    assert_mean(several, 1, precision=0.03)
    assert np.log(several).var() < np.log(single).var()


@pytest.mark.parametrize("method", ["bootstrap", "auxiliary", "fully-adapted"])
@pytest.mark.parametrize("resample_below", [0, 0.5, 1])
@pytest.mark.parametrize("resampling", ["systematic", "stratified", "residual", "multinomial"])
def test_every_resampling_rule_matches_kalman(method, resampling, resample_below):
    theta = AR | {"tau": 1.5}
    values = linear_series(20, **theta)
    spec = {"method": method, "resampling": resampling, "resample_below": resample_below}
    assert_mean(
        likelihood_ratios(by_kalman(values, **theta), values, "linear-gaussian", theta, **spec),
        1,
        precision=0.03,
    )


def test_adapted_methods_beat_the_bootstrap_on_precise_observations():
    theta = {"mu": 0, "phi": 0.4, "sigma": 0.92, "tau": 0.1}
    values = [nan, *linear_series(50, **theta)]
    noise = {
        method: np.log(
            likelihood_ratios(0, values, "linear-gaussian", theta, method=method, filters=100)
        ).var()
        for method in get_args(ParticleMethod)
    }
    for method in ("guided", "fully-adapted", "unscented", "data-driven", "unscented-data-driven"):
        assert noise[method] < noise["bootstrap"] / 20


@pytest.mark.parametrize(
    ("name", "method", "missing"),
    [
        ("sv", "fully-adapted", r"predictive\(self, x, step\)"),
        ("kitagawa", "guided", r"proposal\(self, x, y, step\)"),
        ("poisson", "data-driven", r"implied_state\(self, y, step\)"),
        ("sv-jumps", "unscented", r"pseudo_observation\(self, x, y, step\)"),
    ],
)
def test_an_unsupported_method_names_what_is_missing(name, method, missing):
    with pytest.raises(ModelError, match=missing):
        Swarm(name, method=method)
