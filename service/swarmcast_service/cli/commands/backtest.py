"""`swarm backtest`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from swarmcast_service.cli.options import EngineOptions, Files, Json, Plot, ReaderOptions, SpecOptions, option


def backtest(
    files: Files,
    spec: SpecOptions,
    reader: ReaderOptions,
    engine: EngineOptions,
    start: Annotated[
        int | None, option("N", "Leave the first N modelled values unscored. Default 250, or a quarter.")
    ] = None,
    horizon: Annotated[int, option("N", "Judge forecasts up to N steps ahead. Default 1.")] = 1,
    plot: Plot = None,
    out: Annotated[Path | None, option("FILE", "Save each score as .csv, or the summary as .json.")] = None,
    as_json: Json = False,
) -> None:
    """Score past forecasts, each made from the data before it.

    Examples:
      swarm backtest example:airline --horizon 12
      swarm backtest example:nile --model local-level --plot backtest.png
      swarm backtest example:eurusd --prices --model returns --model sv
      swarm backtest rates.csv --prices --all-columns --ray-address auto --json
    """
    from swarm.evaluation.backtesting import backtest_plan
    from swarmcast_service.cli.outputs import Outputs
    from swarmcast_service.cli.rendering.backtests import show_backtests
    from swarmcast_service.cli.running import prepare, run

    outputs = Outputs(as_json, out, plot)
    outputs.check([*files, spec.spec, spec.draws])
    jobs = prepare(files, reader, spec)
    run(jobs, engine, lambda _: partial(backtest_plan, start=start, horizon=horizon))
    outputs.deliver(jobs, show_backtests)
