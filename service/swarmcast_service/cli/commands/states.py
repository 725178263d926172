"""`swarm states`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from swarmcast_service.cli.options import EngineOptions, Files, Json, Plot, ReaderOptions, SpecOptions, option


def states(
    files: Files,
    spec: SpecOptions,
    reader: ReaderOptions,
    engine: EngineOptions,
    filtered: Annotated[
        bool, option(None, "At each step, use only the values up to it.", "--filtered")
    ] = False,
    plot: Plot = None,
    out: Annotated[Path | None, option("FILE", "Save every step as .csv, .parquet or .json.")] = None,
    as_json: Json = False,
) -> None:
    """Show the hidden state, such as a level or a volatility, through the past.

    Examples:
      swarm states example:airline --plot parts.png
      swarm states example:nile --model local-level --plot level.png
      swarm states example:eurusd --prices --model sv --out volatility.csv
    """
    from swarm.evaluation.history import states_of_plan
    from swarmcast_service.cli.outputs import Outputs
    from swarmcast_service.cli.rendering.states import show_states
    from swarmcast_service.cli.running import prepare, run

    outputs = Outputs(as_json, out, plot)
    outputs.check([*files, spec.spec, spec.draws])
    jobs = prepare(files, reader, spec)
    run(jobs, engine, lambda _: partial(states_of_plan, smoothed=not filtered))
    outputs.deliver(jobs, show_states)
