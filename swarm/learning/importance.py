"""Adaptive importance sampling of θ, whose last round's filters are the new swarm.

A round draws θ from ρ, runs a filter for each over the history, and weighs it by prior × estimated
likelihood / ρ: Brown's dπ/dρ, with the posterior as π. ρ is then refitted to the weighted draws.
"""

import math
from typing import NamedTuple

import numpy as np

from swarm.engines.fleet import Fleet
from swarm.errors import LearningError
from swarm.learning.pmmh import run_chains
from swarm.learning.problem import TARGET_VARIANCE, Problem, log_prior
from swarm.learning.proposal import KEPT_EFFECTIVE, Proposal, tempered
from swarm.learning.sample import Sample
from swarm.learning.weighted import effective_size, log_sum_exp, normalise
from swarm.numerics.arrays import Floats
from swarm.numerics.random import Key

FEWEST_FILTERS = 256  # ρ cannot be fitted with fewer, however small the swarm

# Far from the posterior, θ's differ by far more than the noise of a few particles, so cheap rounds do.
SCOUTS = 640
SCOUTING_ROUNDS = 25
ARRIVED = 0.4  # the tempering power at which scouting ends

FULL_ROUNDS = 3
ENOUGH_EFFECTIVE = 0.05  # as a share of the filters
TOO_FEW_EFFECTIVE = 0.01
NOISY = 1.5  # a variance of the log likelihood that alone would leave 22% effective
MOST_GROWTH = 4  # of the particle count


class Learned(NamedTuple):
    sample: Sample  # its weights sum to the evidence
    fleet: Fleet  # standing at the end of the history
    key: Key
    particles: int
    warnings: tuple[str, ...] = ()

    @property
    def effective(self) -> float:
        return float(effective_size(self.sample.log_weights))


def learn(problem: Problem, filters: int, start: Sample | None = None, thin: bool = True) -> Learned:
    """A swarm from the posterior. `start` is an outdated posterior to set out from."""
    count = max(filters, FEWEST_FILTERS)
    proposal = _scout(problem, start)
    best, proposal = _full_rounds(problem, proposal, count)
    if best.effective < TOO_FEW_EFFECTIVE * count:
        rescued = _full_round(
            problem, _from_chains(problem, proposal, best.particles), count, best.particles, "pmmh"
        )
        best = max(best, rescued, key=lambda learned: learned.effective)
    if best.effective == 0:
        raise LearningError("No θ that was tried can explain the data. Check the model and its priors.")
    if best.effective < TOO_FEW_EFFECTIVE * count:
        best = best._replace(warnings=(_few_draws(best),))
    return _thinned(problem, best, filters) if thin and count > filters else best


def sharpen(problem: Problem, learned: Learned, count: int) -> Learned:
    """One more round, of `count` draws, with as many particles as make the most of the time."""
    if count <= len(learned.sample.theta):
        return learned
    proposal = Proposal.fitted(problem.space.to_normal(learned.sample.theta), learned.sample.log_weights)
    particles = _quiet_enough(problem, proposal, learned.particles, "sharpen", TARGET_VARIANCE)
    sharper = _full_round(problem, proposal, count, particles, "sharpen")
    if sharper.effective < TOO_FEW_EFFECTIVE * count:
        sharper = sharper._replace(warnings=(_few_draws(sharper),))
    return max(learned, sharper, key=lambda candidate: candidate.effective)


def _few_draws(learned: Learned) -> str:
    return (
        f"The posterior rests on {learned.effective:.0f} effective draws of {len(learned.sample.theta)}. "
        "The model may not suit the data. Try more particles, another filter method, or the sampler pmmh."
    )


def _quiet_enough(
    problem: Problem, proposal: Proposal, particles: int, label: int | str, limit: float
) -> int:
    """The particle count, doubled while the likelihood's estimate is noisy."""
    noise = problem.noise(proposal.centre, particles, 16, label)
    while noise > limit and particles < MOST_GROWTH * problem.tuning.particles:
        particles, noise = 2 * particles, noise / 2
    return particles


def _scout(problem: Problem, start: Sample | None) -> Proposal:
    """Move ρ to near the posterior."""
    proposal = Proposal.like_prior(len(problem.space.free))
    if start is not None:
        proposal = Proposal.fitted(problem.space.to_normal(start.theta), start.log_weights)
        if tempered(start.log_weights)[1] >= ARRIVED:
            return proposal
    particles = max(problem.tuning.particles // 4, min(problem.tuning.particles, 32))
    last_level = -math.inf
    for number in range(SCOUTING_ROUNDS):
        problem.progress("Searching for the posterior", 0.5 * number / (number + 4))
        z, log_density = proposal.draw(SCOUTS, problem.generator("scout", number))
        log_weights = log_prior(z) + problem.log_likelihoods(z, particles, "scout", number) - log_density
        if not np.isfinite(log_weights).any():
            break
        proposal = Proposal.fitted(z, log_weights)
        if tempered(log_weights)[1] >= ARRIVED:
            break
        # When the best draws stop improving, what is left of the spread is noise.
        level = float(np.quantile(log_weights, 1 - KEPT_EFFECTIVE, method="higher"))
        if level < last_level + 0.5:
            if particles >= problem.tuning.particles:
                break
            particles *= 2
        last_level = level
    return proposal


def _full_rounds(problem: Problem, proposal: Proposal, count: int) -> tuple[Learned, Proposal]:
    """The best round, and ρ as it stands after the last."""
    particles, rounds = problem.tuning.particles, []
    for number in range(FULL_ROUNDS):
        # At first only grave noise is worth the cost of more particles; the round may do without.
        particles = _quiet_enough(problem, proposal, particles, number, NOISY if number else 2 * NOISY)
        rounds.append(latest := _full_round(problem, proposal, count, particles, number))
        if not 0 < latest.effective < ENOUGH_EFFECTIVE * count:
            break
        proposal = Proposal.fitted(problem.space.to_normal(latest.sample.theta), latest.sample.log_weights)
    return max(rounds, key=lambda learned: learned.effective), proposal


def _full_round(
    problem: Problem, proposal: Proposal, count: int, particles: int, label: int | str
) -> Learned:
    problem.progress("Learning θ", 1 - 0.5 / (1 + label) if isinstance(label, int) else 0.95)
    z, log_density = proposal.draw(count, problem.generator("round", label))
    theta, key = problem.space.from_normal(z), problem.key("round", label)
    fleet, log_likelihoods = _run(problem, theta, particles, key)
    log_weights = log_prior(z) + log_likelihoods - log_density - math.log(count)
    return Learned(Sample(theta, log_weights), fleet, key, particles)


def _run(problem: Problem, theta: Floats, particles: int, key: Key) -> tuple[Fleet, Floats]:
    return problem.fleet(theta, particles, key).absorb(problem.history.batch)


def _from_chains(problem: Problem, proposal: Proposal, particles: int) -> Proposal:
    """ρ from short Markov chains, which follow a curved ridge that importance sampling loses."""
    chains = run_chains(problem, proposal, particles, chains=8, warmup=80, draws=80)
    z = chains.z.reshape(-1, len(proposal.centre))
    return Proposal.fitted(z, np.zeros(len(z)))


def _thinned(problem: Problem, learned: Learned, filters: int) -> Learned:
    log_weights = learned.sample.log_weights
    log_evidence = float(log_sum_exp(log_weights))
    sample = learned.sample.thinned(normalise(log_weights), filters, log_evidence, problem.generator("thin"))
    fleet, log_likelihoods = _run(problem, sample.theta, learned.particles, key := problem.key("thin"))
    if not np.isfinite(log_likelihoods).any():
        raise LearningError("No filter of the new swarm survived the history. Use more filters or particles.")
    sample = sample._replace(log_weights=np.where(np.isfinite(log_likelihoods), sample.log_weights, -np.inf))
    return learned._replace(sample=sample, fleet=fleet, key=key)


def locate(problem: Problem) -> Proposal:
    """Roughly where the posterior is and how it is shaped, at little cost."""
    proposal = _scout(problem, None)
    z, log_density = proposal.draw(FEWEST_FILTERS, problem.generator("locate"))
    log_weights = log_prior(z) + problem.log_likelihoods(z, problem.tuning.particles, "locate") - log_density
    if not np.isfinite(log_weights).any():
        raise LearningError("No θ that was tried can explain the data. Check the model and its priors.")
    return Proposal.fitted(z, log_weights)
