"""Tables 6 and 7 of "Any filter will do": `sv` forecasts equally well whichever filter fits it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import swarm
from benchmarks.reproduce.designs import VOLATILITY_LOW
from benchmarks.reproduce.experiment import Findings, Setting
from benchmarks.reproduce.filters import after_unseen_start, plan_for, posterior_task
from swarm.learning.importance import locate
from swarm.learning.pmmh import run_chains
from swarm.numerics.arrays import Floats
from swarm.numerics.weighted import log_sum_exp

# Not the paper's constants. A price jump's sd is five times an ordinary day's.
JUMPS = {"price_rate": 0.02, "price_jump": 0.08, "vol_rate": 0.02, "vol_jump": 1.0}

WITHOUT_JUMPS, WITH_JUMPS, INDEX = "Simulated", "Simulated, with jumps", "S&P 500"
# By filter: the mean log score, and its mean absolute difference from BPF's.
PUBLISHED = {
    WITHOUT_JUMPS: {
        "BPF": (-2.2071, 0),
        "DPF": (-2.2053, 0.024),
        "UPF": (-2.207, 0.0047),
        "UDPF": (-2.2072, 0.0032),
    },
    WITH_JUMPS: {
        "BPF": (-2.1854, 0),
        "DPF": (-2.1862, 0.0298),
        "UPF": (-2.1852, 0.0035),
        "UDPF": (-2.1856, 0.0035),
    },
    INDEX: {
        "BPF": (-2.2389, 0),
        "DPF": (-2.2447, 0.0342),
        "UPF": (-2.2471, 0.0231),
        "UDPF": (-2.2381, 0.0042),
    },
}
INDEX_SCORE, TOLERANCE = -2.24, 0.02


class Sizes(NamedTuple):
    length: int = 754  # as many returns as the paper has of the index
    unscored: int = 500
    refresh_every: int = 51  # five refreshes cover the 254 forecasts
    particles: int = 500
    chains: int = 4
    warmup: int = 100
    iterations: int = 250
    thinning: int = 5


def run(setting: Setting, sizes: Sizes | None = None) -> Findings:
    sizes, findings, truth = sizes or Sizes(), Findings(), VOLATILITY_LOW.truth
    series = {
        WITHOUT_JUMPS: swarm.simulate("sv", sizes.length, priors=truth)["value"].to_numpy(),
        WITH_JUMPS: swarm.simulate("sv-jumps", sizes.length, priors=truth | JUMPS)["value"].to_numpy(),
    }
    if path := setting.reference_file("sp500_2016_2019"):
        series[INDEX] = np.diff(np.log(swarm.read_series(path)))[-sizes.length :]
    else:
        findings.skipped.append(f"the {INDEX}")
    for label, returns in series.items():
        scores = {name: log_scores(returns, name, sizes) for name in PUBLISHED[label]}
        findings.rows += [_row(label, name, scores) for name in scores]
        if label == INDEX:
            claim = f"on the {INDEX}, each filter's mean log score is within {TOLERANCE} of {INDEX_SCORE}"
            findings.targets[claim] = all(
                abs(np.nanmean(daily) - INDEX_SCORE) <= TOLERANCE for daily in scores.values()
            )
    return findings


def log_scores(returns: Floats, name: str, sizes: Sizes) -> Floats:
    """Of log y² on each scored day, by one filter throughout, with θ redrawn by PMMH on a growing window."""
    plan, batch = plan_for("sv", sizes.particles, name), after_unseen_start(returns)
    origins = range(1 + sizes.unscored, len(batch.values), sizes.refresh_every)
    first = posterior_task(plan, batch.part(0, origins[0]), "log scores", name)
    start, densities = locate(first), []
    for origin in origins:
        past, future = batch.part(0, origin), batch.part(origin, origin + sizes.refresh_every)
        task = replace(first, steps=past, labels=(*first.labels, origin))
        chain = run_chains(task, start, sizes.particles, sizes.chains, sizes.warmup, sizes.iterations)
        theta = task.space.from_normal(np.concatenate(chain.z[:, :: sizes.thinning]))
        filters, _ = plan.factory.start(theta, sizes.particles, task.key("forecast")).absorb(past)
        by_draw = filters.advance(future)[1].log_likelihood_increments
        densities.append(log_sum_exp(by_draw.T) - np.log(len(theta)))
    return of_log_square(np.concatenate(densities), returns[sizes.unscored :])


def of_log_square(log_densities: Floats, returns: Floats) -> Floats:
    """From the density of a symmetric y to that of log y²: two roots, each with the Jacobian |y| / 2.

    An exact zero has no log, and so no score.
    """
    return log_densities + np.log(np.where(returns == 0, np.nan, np.abs(returns)))


def _row(label: str, name: str, scores: dict[str, Floats]) -> dict[str, object]:
    mean, difference = PUBLISHED[label][name]
    return {
        "Data": label if name == "BPF" else "",
        "Filter": name,
        "Mean log score": f"{np.nanmean(scores[name]):.4f}",
        "Score, paper": f"{mean:.4f}",
        "Mean gap to BPF": f"{np.nanmean(np.abs(scores[name] - scores['BPF'])):.4f}",
        "Gap, paper": f"{difference:.4f}",
    }
