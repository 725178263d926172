"""Learns the posterior of θ from a whole series."""

import math
from contextlib import closing
from dataclasses import replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from swarm.coordinator.cautions import of_covariates
from swarm.coordinator.forecast import plain
from swarm.coordinator.forecasting import require_whole
from swarm.coordinator.observations import Observations
from swarm.coordinator.plan import Plan
from swarm.coordinator.posterior import Posterior
from swarm.coordinator.series import Series
from swarm.coordinator.spec import parse_spec
from swarm.coordinator.state import problem_for, require_variation
from swarm.coordinator.summary import summarise_parameters
from swarm.engines.choice import EngineName, start_engine
from swarm.engines.protocol import Engine
from swarm.errors import InputError, LearningError, suggestion
from swarm.learning.convergence import inefficiency, r_hat
from swarm.learning.importance import learn, locate, sharpen
from swarm.learning.pmmh import Chains, optimal_particles, run_chains
from swarm.learning.problem import History, Problem, Progress, quietly
from swarm.learning.weighted import log_sum_exp, normalise
from swarm.models.model import Model

Sampler: TypeAlias = Literal["importance", "pmmh"]

FILTERS = 4096  # a forecast averages over θ's errors, but a posterior is read for its own sake
CHAINS = 4
ITERATIONS = 4000
STUCK_ACCEPTANCE = 0.04
MIXED = 1.05


def fit(
    values: Any,
    model: str | type[Model] | None = None,
    *,
    sampler: Sampler = "importance",
    chains: int = CHAINS,
    iterations: int = ITERATIONS,
    times: Any = None,
    covariates: Any = None,
    engine: EngineName | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
    **spec: Any,
) -> Posterior:
    """The posterior of θ given all the values. The other keywords are the fields of the spec.

    `covariates` is a table of named columns. PMMH runs `chains` of `iterations` each, after a warm-up
    of a quarter as many, and chooses its own particle count unless `particles` is given.
    """
    plan, data = plan_and_data(values, times, covariates, {"model": model, **spec})
    with closing(start_engine(engine, workers, ray_address)) as started:
        return fit_plan(plan, data, started, sampler, chains, iterations)


def plan_and_data(
    values: Any, times: Any, covariates: Any, spec: dict[str, Any]
) -> tuple[Plan, Observations]:
    """For the functions that take all their data at once: the covariates' columns name them in the spec."""
    if covariates is not None and not hasattr(covariates, "keys"):
        raise InputError(
            "covariates must be a table with named columns: a DataFrame, or a dict of sequences."
        )
    names = None if covariates is None else list(covariates.keys())
    plan = Plan.of(parse_spec({"covariates": names, **spec}))
    return plan, Observations.of(values, times, covariates, plan.spec.covariates)


def fit_plan(
    plan: Plan,
    data: Observations,
    engine: Engine,
    sampler: Sampler = "importance",
    chains: int = CHAINS,
    iterations: int = ITERATIONS,
    progress: Progress = quietly,
) -> Posterior:
    if sampler not in get_args(Sampler):
        raise InputError(
            f"There is no sampler called {sampler!r}. {suggestion(str(sampler), get_args(Sampler))}"
        )
    require_whole("chains", chains, 1, 10_000)
    require_whole("iterations", iterations, 8, 10**7)
    if not plan.free_names:
        raise InputError(
            f"Every parameter of {plan.model_name} is fixed. Give one a prior, to have something to learn."
        )
    series, steps = Series.empty(plan).extended(data, plan)
    require_variation(steps.batch.values)
    problem = problem_for(plan, series, {}, engine, "fit", progress)
    problem = replace(problem, space=plan.space(*steps.batch), history=History(steps.batch, 0, 0.0))
    return (
        _by_importance(plan, problem)
        if sampler == "importance"
        else _by_pmmh(plan, problem, chains, iterations)
    )


def _by_importance(plan: Plan, problem: Problem) -> Posterior:
    filters = plan.spec.filters if "filters" in plan.spec.model_fields_set else FILTERS
    learned = sharpen(problem, learn(problem, min(filters, 512), thin=False), filters)
    theta, log_weights = learned.sample
    weights = normalise(log_weights)
    return Posterior(
        model=plan.model_name,
        sampler="importance",
        observations=len(problem.history.batch.values),
        particles=learned.particles,
        parameters=summarise_parameters(problem.space.names, theta, weights),
        log_evidence=float(log_sum_exp(log_weights)),
        effective_draws=learned.effective,
        diagnostics={"draws": len(weights), "largest_weight": float(weights.max())},
        warnings=[*of_covariates(plan, problem.history.batch.covariates), *learned.warnings],
        _theta=theta[weights > 0],
        _weights=weights[weights > 0],
    )


def _by_pmmh(plan: Plan, problem: Problem, count: int, iterations: int) -> Posterior:
    start = locate(problem)
    advised = optimal_particles(problem, start.centre, problem.tuning.particles)
    particles = plan.spec.particles if "particles" in plan.spec.model_fields_set else advised
    chains = run_chains(problem, start, particles, count, iterations // 4, iterations)
    if not chains.alive:
        raise LearningError("A chain found no θ that can explain the data. Check the model and its priors.")
    theta = problem.space.from_normal(chains.z.reshape(count * iterations, -1))
    weights = np.full(len(theta), 1 / len(theta))
    parameters = summarise_parameters(problem.space.names, theta, weights)
    traces = dict(zip(problem.space.free, np.moveaxis(chains.z, 2, 0), strict=True))
    mixing = {name: {"inefficiency": inefficiency(z), "r_hat": r_hat(z)} for name, z in traces.items()}
    for name, figures in mixing.items():
        parameters[name] |= plain(figures)
    return Posterior(
        model=plan.model_name,
        sampler="pmmh",
        observations=len(problem.history.batch.values),
        particles=particles,
        parameters=parameters,
        log_evidence=None,
        effective_draws=len(theta) / max(figures["inefficiency"] for figures in mixing.values()),
        diagnostics={
            "draws": len(theta),
            "chains": count,
            "acceptance_rate": float(chains.acceptance.mean()),
            "optimal_particles": advised,
            "seconds_per_likelihood": chains.seconds_per_likelihood,
        },
        warnings=[
            *_chain_warnings(chains, mixing, particles, advised),
            *of_covariates(plan, problem.history.batch.covariates),
        ],
        _theta=theta,
        _weights=weights,
    )


def _chain_warnings(
    chains: Chains, mixing: dict[str, dict[str, float]], particles: int, advised: int
) -> list[str]:
    warnings = []
    if chains.acceptance.min() < STUCK_ACCEPTANCE or chains.longest_stay > max(200, chains.z.shape[1] // 5):
        warnings.append(
            f"A chain is stuck: it accepted {chains.acceptance.min():.1%} of its proposals, and stood "
            f"still for {chains.longest_stay} iterations. With {particles} particles the likelihood "
            f"is too noisy; use {advised if advised > particles else 2 * particles} particles."
        )
    if unmixed := {
        name: figures["r_hat"] for name, figures in mixing.items() if not figures["r_hat"] < MIXED
    }:
        listed = ", ".join(f"{name} ({r:.2f})" if math.isfinite(r) else name for name, r in unmixed.items())
        warnings.append(f"The chains disagree: R-hat is above {MIXED} for {listed}. Run more iterations.")
    return warnings
