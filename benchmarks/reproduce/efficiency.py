"""Tables 2 to 4 of "Any filter will do": what each filter needs, costs and yields inside PMMH."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

import swarm
from benchmarks.reproduce.designs import DESIGNS, Design
from benchmarks.reproduce.experiment import Findings, Setting
from benchmarks.reproduce.filters import FILTERS, after_unseen_start, filters_at, plan_for, posterior_task
from swarm.filters.protocol import Steps
from swarm.learning.importance import locate
from swarm.learning.mixing import inefficiency
from swarm.learning.pmmh import run_chains
from swarm.learning.proposal import MultivariateT
from swarm.learning.task import TARGET_VARIANCE

# UPF is left out since here it equals UDPF, and L = 30 since its gain is within the error of N_opt.
RANKED = ("BPF", "DPF", "UDPF", "FAPF")


class Sizes(NamedTuple):
    length: int = 250
    pilot_particles: int = 500
    replications: int = 300
    matched_replications: int = 40  # each costs thirty times as much
    timed_weights: int = 20_000  # particles × matches, over all the likelihoods that are timed
    iterations: int = 2000
    affordable_weights: int = 3100  # particles × matches; a chain that needs more is run only on request


class Measured(NamedTuple):
    particles: int
    seconds: float
    inefficiencies: list[float]  # by parameter; empty if no chain was run


def run(setting: Setting, sizes: Sizes | None = None, designs: Sequence[Design] = DESIGNS) -> Findings:
    findings = Findings()
    for design in designs:
        measured = measure(design, sizes or Sizes(), setting.every_chain)
        findings.rows += [_row(design, name, measured) for name in measured]
        if design.model == "linear-gaussian":
            ours, theirs = _ranking(measured), _ranking(design.published)
            findings.targets[f"on {design.name}, N_opt has the paper's order, {' < '.join(theirs)}"] = (
                ours == theirs
            )
    return findings


def measure(design: Design, sizes: Sizes, every_chain: bool) -> dict[str, Measured]:
    batch = after_unseen_start(swarm.simulate(design.model, sizes.length, priors=design.truth)["value"])
    # All the chains set out from one rough posterior, so a short warm-up will do and favours no filter.
    scout = plan_for(design.model, sizes.pilot_particles // 4, "UDPF", priors=design.known)
    start = locate(posterior_task(scout, batch, "start", design.name))
    measured = {}
    for name in design.published:
        particles = optimal_particles(design, name, batch, sizes)
        weights = particles * FILTERS[name].get("matches", 1)
        seconds = likelihood_seconds(design, name, batch, particles, math.ceil(sizes.timed_weights / weights))
        affordable = every_chain or weights <= sizes.affordable_weights
        factors = inefficiencies(design, name, batch, particles, start, sizes) if affordable else []
        measured[name] = Measured(particles, seconds, factors)
    return measured


def optimal_particles(design: Design, name: str, batch: Steps, sizes: Sizes) -> int:
    """The paper's equation 23: a pilot's particle count, scaled by its variance at the true θ."""
    plan = plan_for(design.model, sizes.pilot_particles, name)
    count = sizes.replications if plan.spec.matches == 1 else sizes.matched_replications
    estimates = filters_at(plan, design.truth, count, "pilot", design.name, name).log_likelihoods(batch)
    return math.ceil(sizes.pilot_particles * estimates.var(ddof=1) / TARGET_VARIANCE)


def likelihood_seconds(design: Design, name: str, batch: Steps, particles: int, repeats: int) -> float:
    """CPU time, which other work disturbs less than it does the clock. The pilot has done the compiling."""
    filters = filters_at(plan_for(design.model, particles, name), design.truth, repeats, "timing")
    began = time.thread_time()
    filters.log_likelihoods(batch)
    return (time.thread_time() - began) / repeats


def inefficiencies(
    design: Design, name: str, batch: Steps, particles: int, start: MultivariateT, sizes: Sizes
) -> list[float]:
    plan = plan_for(design.model, particles, name, priors=design.known)
    task = posterior_task(plan, batch, "chain", design.name, name)
    chain = run_chains(task, start, particles, 1, sizes.iterations // 8, sizes.iterations)
    return [inefficiency(trace) for trace in np.moveaxis(chain.z, 2, 0)]


def _ranking(results: Mapping) -> list[str]:
    return sorted(RANKED, key=lambda name: results[name].particles)


def _row(design: Design, name: str, measured: dict[str, Measured]) -> dict[str, object]:
    ours, theirs = measured[name], design.published[name]
    factors = ours.inefficiencies
    return {
        "Model, SNR": design.name if name == "BPF" else "",
        "Filter": name,
        "N_opt": ours.particles,
        "N_opt, paper": theirs.particles,
        "Time": _ratio(ours.seconds / measured["BPF"].seconds),
        "Time, paper": _ratio(theirs.seconds / design.published["BPF"].seconds),
        "IF": f"{min(factors):.0f}-{max(factors):.0f}" if factors else "not run",
        "IF, paper": f"{theirs.least_inefficiency:.0f}-{theirs.most_inefficiency:.0f}",
    }


def _ratio(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"
