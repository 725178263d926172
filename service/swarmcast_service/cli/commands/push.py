"""`swarm push`."""

from typing import Annotated

import typer

from swarm.errors import InputError
from swarmcast_service.cli.options import FILE_HELP, Json, ReaderOptions, SpecOptions
from swarmcast_service.cli.rendering.numerals import counted
from swarmcast_service.cli.rendering.terminal import json_text, print_data, say


def push(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The stream.", show_default=False)],
    file: Annotated[str, typer.Argument(metavar="FILE", help=FILE_HELP, show_default=False)],
    spec: SpecOptions,
    reader: ReaderOptions,
    url: Annotated[
        str, typer.Option("--url", metavar="URL", envvar="SWARM_URL", help="The service.")
    ] = "http://127.0.0.1:8000",
    as_json: Json = False,
) -> None:
    """Send a file to a running service, creating the stream if need be.

    Rows that the stream already has are passed over. Any API key is taken from SWARM_API_KEY.

    Examples:
      swarm push eurusd example:eurusd --prices
      swarm push eurusd latest.csv --url https://forecasts.example.com
    """
    from swarm import Client
    from swarmcast_service.cli.pushing import push_file
    from swarmcast_service.cli.series import asks_for_several

    if asks_for_several([file], reader) or len(spec.model or ()) > 1:
        raise InputError("A stream has one column and one model. Push each to a stream of its own.")
    with Client(url, retries=3) as client:
        receipt = push_file(client, name, file, spec, reader)
    if as_json:
        print_data(json_text(receipt))
    else:
        known = f", and had {receipt['duplicates']:,} already" if receipt["duplicates"] else ""
        say(f"{name} took {counted(receipt['accepted'], 'new row')}{known}.")
        say(f"It now has {counted(receipt['observations'], 'observation')}.")
