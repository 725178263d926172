"""`swarm fit`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from service.cli.options import EngineOptions, Files, Json, Plot, ReaderOptions, SpecOptions, option
from swarm.errors import InputError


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
    from service.cli.batch import prepare, run
    from service.cli.fit_tables import show_posteriors
    from service.cli.outputs import Outputs
    from swarm.coordinator.fitting import fit_plan

    settings: dict[str, Any] = {"sampler": sampler, "chains": chains, "iterations": iterations}
    if sampler in (None, "importance") and (chains, iterations) != (None, None):
        raise InputError("--chains and --iterations go with --sampler pmmh.")
    outputs = Outputs(as_json, out, plot)
    outputs.check([*files, spec.spec, spec.draws])
    batch = prepare(files, reader, spec)
    run(batch, engine, partial(fit_plan, **{name: v for name, v in settings.items() if v is not None}))
    outputs.deliver(batch, show_posteriors, out_each=True)
