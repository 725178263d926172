"""Brings a stream up to date from a file."""

from contextlib import suppress
from typing import Any

from swarm.client import Client
from swarm.errors import InputError, ObservationError, SwarmError
from swarm.io.reader import Reading
from swarm.spec.fields import parse_spec
from swarmcast_service.cli.hints import hint_for
from swarmcast_service.cli.options import ReaderOptions, SpecOptions
from swarmcast_service.cli.rendering.progress import Board
from swarmcast_service.cli.rendering.terminal import note, warn
from swarmcast_service.cli.series import open_file, placed
from swarmcast_service.cli.specs import spec_fields, with_draws

ROWS_AT_ONCE = 50_000  # within the service's default limits


def push_file(
    client: Client, name: str, file: str, spec: SpecOptions, reader: ReaderOptions
) -> dict[str, int]:
    (fields,) = spec_fields(spec, reader.covariate)
    table, existing = open_file(file, reader), client.stream(name)
    # Laid over a stream's own spec, options that agree with it change nothing, and others are refused.
    fields = with_draws((existing["spec"] if existing else {}) | fields, spec)
    covariates = fields.get("covariates") or []
    reading = table.read(reader.column[0] if reader.column else None, covariates)
    for notice in reading.notices:
        note(notice)
    stream = existing if existing and existing["spec"] == fields else client.create(name, **fields)
    _advise(stream, reading)
    try:
        return _send(client, name, reading, covariates)
    except InputError:
        if not existing and next(client.history(name), None) is None:
            client.delete(name)  # or its spec would stand in the way of a second try
        raise


def _advise(stream: dict[str, Any], reading: Reading) -> None:
    if reading.times is None and stream["observations"]:
        warn("The file has no times, so every row counts as new, even if it was sent before.")
    with suppress(InputError):  # the service may have models that this machine lacks
        if hint := hint_for(parse_spec(stream["spec"]), reading.values):
            warn(hint)


def _send(client: Client, name: str, reading: Reading, covariates: list[str]) -> dict[str, int]:
    total = {"accepted": 0, "duplicates": 0, "observations": 0}
    with Board(compiles=False) as board, board.bar() as progress:
        for start in range(0, len(reading.values), ROWS_AT_ONCE):
            progress("Sending and filtering", start / len(reading.values))
            rows = slice(start, start + ROWS_AT_ONCE)
            try:
                receipt = client.update(
                    name,
                    reading.values[rows],
                    times=None if reading.times is None else reading.times[rows],
                    covariates=dict(zip(covariates, reading.covariates[rows].T, strict=True)) or None,
                )
            except SwarmError as error:
                if start:
                    warn(f"The first {start:,} values were stored.")
                if isinstance(error, ObservationError):
                    raise placed(ObservationError(start + error.position, error.problem), reading) from None
                raise
            total = receipt | {count: total[count] + receipt[count] for count in ("accepted", "duplicates")}
    return total
