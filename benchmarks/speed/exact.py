"""Exact filters against statsmodels', and Rao-Blackwellised ones against the bootstrap."""

import os
from pathlib import Path

import numpy as np

from benchmarks.speed.common import best_times, one_core, report
from benchmarks.speed.rivals import ask
from examples.structural import LevelAndSeason, TwoVolatilities
from swarm import fit, simulate
from swarm.filters.protocol import Steps
from swarm.numerics.random import derive_key
from swarm.spec.fields import parse_spec
from swarm.spec.plan import Plan

THETAS = 512
DRIVERS = {"noise": 0.00351385**0.5, "drift": 0.000945723**0.5}


def series(file, column, model, length, priors=None):
    """The published series if SWARM_REFERENCE_DATA has it, and otherwise one from the model."""
    if folder := os.environ.get("SWARM_REFERENCE_DATA"):
        return np.genfromtxt(Path(folder) / "zoo" / file, delimiter=",", names=True)[column], True
    print("  (on a simulated series)")
    return simulate(model, length, priors=priors)["value"].to_numpy(), False


def log_likelihoods(model, theta, values, **spec):
    plan = Plan.of(parse_spec({"model": model, **spec})).single
    steps = Steps.evenly(values)
    return lambda: plan.factory.start(theta, plan.spec.particles, derive_key(0)).log_likelihoods(steps)


def kalman():
    """A level and eleven seasonals on 192 months, on one core, against statsmodels."""
    values, is_published = series("uk_drivers.csv", "value", LevelAndSeason, 192, DRIVERS)
    values = np.log(values) if is_published else values
    theta = np.array(list(DRIVERS.values())) * np.random.default_rng(0).lognormal(0, 0.3, (THETAS, 2))
    peer = ask("statsmodels", "kalman", values=values.tolist(), theta=theta.tolist())
    ours = log_likelihoods(LevelAndSeason, theta, values)
    with one_core():
        np.testing.assert_allclose(ours(), peer["log_likelihoods"], rtol=1e-7)
        filtering, fitting = best_times(ours, lambda: fit(values, LevelAndSeason, filters=THETAS, workers=1))
    detail = f"{THETAS / filtering:,.0f} against {THETAS / peer['filtering']:,.0f} a second"
    report("likelihoods a second", peer["filtering"] / filtering, detail, least=10)
    detail = f"{fitting * 1000:.0f} ms against {peer['fitting'] * 1000:.0f} ms"
    report("time of a posterior, over that of their maximum", fitting / peer["fitting"], detail, most=5)


def rao_blackwell():
    """A trend with two volatilities: the variance of the log likelihood × time, against the bootstrap's."""
    values, is_published = series("us_macro.csv", "infl", TwoVolatilities, 202)
    theta = np.full((THETAS, 1), 0.2)
    works = [
        log_likelihoods(TwoVolatilities, theta, values[is_published:].copy(), method=method)
        for method in ("bootstrap", "rao-blackwell")
    ]
    with one_core():
        variances, times = [work().var() for work in works], best_times(*works)
    detail = f"variances {variances[0]:.2f} and {variances[1]:.2f}, in {times[0]:.2f} and {times[1]:.2f} s"
    report(
        "the bootstrap's cost, over ours", variances[0] * times[0] / variances[1] / times[1], detail, least=5
    )
