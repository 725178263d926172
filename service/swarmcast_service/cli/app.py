"""Puts the commands together."""

from typing import Annotated

import typer

from swarmcast_service.cli.command import command
from swarmcast_service.cli.commands.backtest import backtest
from swarmcast_service.cli.commands.backup import backup
from swarmcast_service.cli.commands.fit import fit
from swarmcast_service.cli.commands.forecast import forecast
from swarmcast_service.cli.commands.inspect import inspect
from swarmcast_service.cli.commands.models import models
from swarmcast_service.cli.commands.push import push
from swarmcast_service.cli.commands.serve import serve
from swarmcast_service.cli.commands.simulate import simulate
from swarmcast_service.cli.commands.states import states

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)

for function in (forecast, backtest, fit, states, inspect, simulate, models, serve, push, backup):
    app.command()(command(function))


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"swarmcast {version('swarmcast')}")
        raise typer.Exit


@app.callback()
def swarm(
    version: Annotated[
        bool,
        typer.Option(
            "--version", metavar="", callback=_print_version, is_eager=True, help="Show the version."
        ),
    ] = False,
) -> None:
    """Probabilistic forecasts of a time series, from a swarm of particle filters.

    Examples:
      swarm forecast example:eurusd --prices --plot fan.png
      swarm backtest example:nile --model local-level
      swarm inspect prices.csv
      swarm serve --demo
    """
