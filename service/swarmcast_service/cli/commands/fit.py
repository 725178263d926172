"""`swarm fit`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from swarm.errors import InputError
from swarmcast_service.cli.options import EngineOptions, Files, Json, Plot, ReaderOptions, SpecOptions, option


def fit(
    files: Files,
    spec: SpecOptions,
    reader: ReaderOptions,
    engine: EngineOptions,
    sampler: Annotated[str | None, option("NAME", "importance (default) or pmmh.")] = None,
    chains: Annotated[int | None, option("N", "For pmmh: how many chains. Default 4.")] = None,
    iterations: Annotated[
        int | None, option("N", "For pmmh: draws kept of each chain. Default 4000.")
    ] = None,
    plot: Plot = None,
    out: Annotated[Path | None, option("FILE", "Save the draws as .csv, or the summary as .json.")] = None,
    as_json: Json = False,
) -> None:
    """Learn the posterior of a model's parameters from a whole series.

    Examples:
      swarm fit example:nile --model local-level --plot posterior.png
      swarm fit example:eurusd --prices --model sv --out draws.csv
      swarm fit returns.csv --model sv --sampler pmmh --prior 'phi=beta(20, 1.5)'
    """
    from swarm.learning.fitting import fit_plan
    from swarmcast_service.cli.outputs import Outputs
    from swarmcast_service.cli.rendering.posteriors import show_posteriors
    from swarmcast_service.cli.running import prepare, run

    settings: dict[str, Any] = {"sampler": sampler, "chains": chains, "iterations": iterations}
    if sampler in (None, "importance") and (chains, iterations) != (None, None):
        raise InputError("--chains and --iterations go with --sampler pmmh.")
    outputs = Outputs(as_json, out, plot)
    outputs.check([*files, spec.spec, spec.draws])
    jobs = prepare(files, reader, spec)
    run(
        jobs,
        engine,
        lambda _: partial(fit_plan, **{name: v for name, v in settings.items() if v is not None}),
    )
    outputs.deliver(jobs, show_posteriors, out_each=True)
