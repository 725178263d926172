"""Bui Quang's Tables 1 and 2: particle forecasts of Kitagawa's model become calibrated as N grows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import swarm
from benchmarks.reproduce.experiment import Findings, Setting
from benchmarks.reproduce.filters import as_batch, filters_at, plan_for
from swarm.evaluation.calibration import kolmogorov_smirnov, ljung_box
from swarm.filters.particle.filters import ParticleFilters
from swarm.filters.protocol import Steps
from swarm.numerics.arrays import Floats
from swarm.numerics.random import derive_key

TRUTH = {"sigma": 10**0.5, "tau": 1.0}
PARTICLES = (50, 100, 200, 400)
# Mean p-values, by horizon and then by particle count.
PUBLISHED_LJUNG_BOX = {1: (0.41, 0.49, 0.51, 0.50), 5: (0.50, 0.53, 0.50, 0.50)}
PUBLISHED_KS = {1: (0.00, 0.04, 0.26, 0.44), 5: (0.11, 0.35, 0.46, 0.52)}
SHORTFALL = 0.08


class Sizes(NamedTuple):
    runs: int = 100
    steps: int = 1000  # after time 0


def run(setting: Setting, sizes: Sizes | None = None) -> Findings:
    sizes, findings = sizes or Sizes(), Findings()
    series = [
        swarm.simulate("kitagawa", sizes.steps + 1, priors=TRUTH, seed=seed)["value"].to_numpy()
        for seed in range(sizes.runs)
    ]
    for horizon, published in PUBLISHED_KS.items():
        independence, uniformity = np.stack([p_values(series, n, horizon) for n in PARTICLES], axis=1)
        means, errors = uniformity.mean(axis=1), uniformity.std(axis=1, ddof=1) / np.sqrt(sizes.runs)
        findings.rows += [
            {
                "h": horizon,
                "N": particles,
                "Ljung-Box": f"{independence[index].mean():.2f}",
                "Ljung-Box, paper": f"{PUBLISHED_LJUNG_BOX[horizon][index]:.2f}",
                "KS": f"{means[index]:.2f} ± {errors[index]:.2f}",
                "KS, paper": f"{published[index]:.2f}",
            }
            for index, particles in enumerate(PARTICLES)
        ]
        findings.targets |= {
            f"at h = {horizon}, KS rises with N (no step falls by two standard errors)": rises(means, errors),
            f"at h = {horizon}, KS is nowhere more than {SHORTFALL} under the paper's": bool(
                (means >= np.subtract(published, SHORTFALL)).all()
            ),
        }
    return findings


def rises(means: Floats, errors: Floats) -> bool:
    """Mean p-values level off at 0.5, and from there on their order is down to chance."""
    return bool(means[-1] > means[0] and (np.diff(means) > -2 * np.hypot(errors[1:], errors[:-1])).all())


def p_values(series: Sequence[Floats], particles: int, horizon: int) -> Floats:
    """Those of Ljung-Box at one lag and of Kolmogorov-Smirnov: 2 × runs."""
    plan, results = plan_for("kitagawa", particles), []
    for number, values in enumerate(series):
        fresh = filters_at(plan, TRUTH, 1, "bui-quang", particles, horizon, number)
        pit = pits(fresh, values, horizon)
        results.append((ljung_box(pit, lags=1), kolmogorov_smirnov(pit)))
    return np.transpose(results)


def pits(filters: ParticleFilters, values: Floats, horizon: int) -> Floats:
    """At times h, 2h and so on, the share of N simulated values that lie below the observed one."""
    batch, paths = as_batch(values), filters.tuning.particles
    filters, _ = filters.advance(batch.part(0, 1))
    if horizon == 1:  # the filter can draw these as it goes, in a single call
        simulated = filters.advance(batch.part(1), draws=paths)[1].draws[0]
    else:
        simulated = np.empty(((len(values) - 1) // horizon, paths))
        for index in range(len(simulated)):
            ahead = batch.part(filters.time, filters.time + horizon)
            key = derive_key(*filters.key, "forecast", index)
            simulated[index] = filters.project(key, Steps.unseen(ahead.covariates), np.array([paths]), False)[
                1
            ][0, -1]
            filters, _ = filters.advance(ahead)
    return (simulated < values[horizon::horizon, np.newaxis]).mean(axis=1)
