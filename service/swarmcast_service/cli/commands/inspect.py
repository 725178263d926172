"""`swarm inspect`."""

from typing import TYPE_CHECKING, Any

from swarm.errors import InputError
from swarmcast_service.cli.command import fail_if_any
from swarmcast_service.cli.options import Files, Json, ReaderOptions
from swarmcast_service.cli.rendering.terminal import complain, json_text, note, print_data, say

if TYPE_CHECKING:
    from swarm.io.reader import Reading


def inspect(files: Files, reader: ReaderOptions, as_json: Json = False) -> None:
    """Show how a file is read, and what was assumed.

    Examples:
      swarm inspect example:eurusd
      swarm inspect export.xlsx --sheet Daily --column Close --json
      swarm inspect rates.csv --date-format dmy --decimal ,
    """
    from swarmcast_service.cli.rendering.series import show_reading
    from swarmcast_service.cli.series import asks_for_several, read_all, title_of

    several, covariates = asks_for_several(files, reader), reader.covariate or []
    entries: list[dict[str, Any]] = []
    for found in read_all(files, reader, covariates):
        file, column, series, reading = found
        if isinstance(reading, InputError):
            if not several:
                raise reading
            complain(f"{', '.join(filter(None, [file, column, series]))}: {reading}")
            entries.append(found.names(reader) | {"error": str(reading)})
            continue
        summary = _summary(reading)
        if as_json:
            for notice in summary["notices"]:
                note(notice)
        else:
            say("\n" * bool(entries) + title_of(file, series, reading), bold=True)
            show_reading(reading, summary, covariates)
        entries.append(found.names(reader) | summary if several else summary)
    if as_json:
        print_data(json_text(entries if several else entries[0]))
    fail_if_any(sum("error" in entry for entry in entries), len(entries))


def _summary(reading: "Reading") -> dict[str, Any]:
    import numpy as np

    from swarm.series.odd_rows import of_odd_last_row
    from swarm.series.timetables import times_after

    present = np.flatnonzero(~np.isnan(reading.values))
    ends = [
        {"time": reading.time_at(i), "value": float(reading.values[i])} for i in [*present[:1], *present[-1:]]
    ]
    following = None if reading.times is None else times_after(reading.times, 1)
    remark = None if reading.times is None else of_odd_last_row(reading.times)
    return {
        "column": reading.column,
        "time_column": reading.time_column,
        "observations": len(present),
        "missing": len(reading.values) - len(present),
        "first": ends[0] if ends else None,
        "last": ends[1] if ends else None,
        "next_time": None if following is None else following.labels()[0],
        "notices": [*reading.notices[1:], *filter(None, [remark])],
    }
