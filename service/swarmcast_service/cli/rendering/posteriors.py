"""A posterior as a table for people."""

from collections.abc import Iterable

from swarm.results.posterior import Posterior
from swarmcast_service.cli.job import Job
from swarmcast_service.cli.rendering.numerals import counted, number
from swarmcast_service.cli.rendering.terminal import print_table, say

LEVELS = {"2.5%": "0.025", "Median": "0.5", "97.5%": "0.975"}
MIXING = {"Ineff.": "inefficiency", "R-hat": "r_hat"}


def show_posteriors(finished: Iterable[tuple[Job, Posterior]]) -> None:
    for index, (job, posterior) in enumerate(finished):
        if index:
            say()
        say(f"{job.title}: posterior of {posterior.model}", bold=True)
        method = _method(posterior, job.plan.single.is_exact)
        say(f"From {counted(posterior.observations, 'observation')}, by {method}.\n")
        _show_parameters(posterior)
        evidence = (
            ""
            if posterior.log_evidence is None
            else f" Log evidence: {posterior.log_evidence:,.2f} ± {posterior.log_evidence_error:.2f}."
        )
        draws = f"{posterior.effective_draws:,.0f} of {posterior.diagnostics['draws']:,}"
        say(f"\nEffective draws: {draws}.{evidence}")


def _method(posterior: Posterior, is_exact: bool) -> str:
    particles = "exact filters" if is_exact else counted(posterior.particles, "particle")
    if posterior.sampler == "importance":
        return f"importance sampling with {particles}"
    chains, accepted = (posterior.diagnostics[name] for name in ("chains", "acceptance_rate"))
    return f"PMMH with {counted(chains, 'chain')} and {particles}; {accepted:.0%} of proposals were accepted"


def _show_parameters(posterior: Posterior) -> None:
    mixing = MIXING if posterior.sampler == "pmmh" else {}
    header = ["Parameter", "Mean", "Sd", *LEVELS, *mixing]
    rows = []
    for name, summary in posterior.parameters.items():
        row = [name, number(summary["mean"]), number(summary["sd"], 3) if summary["sd"] else "fixed"]
        if summary["sd"]:
            row += [number(summary["quantiles"][level]) for level in LEVELS.values()]
            row += [number(summary.get(key), 3) for key in mixing.values()]
        rows.append(row + [""] * (len(header) - len(row)))
    print_table(header, rows)
