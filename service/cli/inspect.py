"""`swarm inspect`."""

from typing import TYPE_CHECKING, Any

from service.cli.command import fail_if_any
from service.cli.numerals import counted
from service.cli.options import Files, Json, ReaderOptions
from service.cli.terminal import complain, json_text, note, print_data, print_table, say
from swarm.errors import InputError

if TYPE_CHECKING:
    from swarm.tables.reader import Reading

ROWS_AT_EACH_END = 3


def inspect(files: Files, reader: ReaderOptions, as_json: Json = False) -> None:
    """Show how a file is read, and what was assumed.

    Examples:
      swarm inspect example:eurusd
      swarm inspect export.xlsx --sheet Daily --column Close --json
      swarm inspect rates.csv --date-format dmy --decimal ,
    """
    from service.cli.series import asks_for_several, read_all, title_of

    several, covariates = asks_for_several(files, reader), reader.covariate or []
    entries: list[dict[str, Any]] = []
    for file, column, reading in read_all(files, reader, covariates):
        if isinstance(reading, InputError):
            if not several:
                raise reading
            complain(f"{', '.join(filter(None, [file, column]))}: {reading}")
            entries.append({"file": file, "column": column, "error": str(reading)})
            continue
        summary = _summary(reading)
        if as_json:
            for notice in reading.notices[1:]:
                note(notice)
        else:
            say("\n" * bool(entries) + title_of(file, reading), bold=True)
            _show(reading, summary, covariates)
        entries.append({"file": file} | summary if several else summary)
    if as_json:
        print_data(json_text(entries if several else entries[0]))
    fail_if_any(sum("error" in entry for entry in entries), len(entries))


def _summary(reading: "Reading") -> dict[str, Any]:
    import numpy as np

    from service.cli.series import time_at
    from swarm.tables.calendars import next_times

    present = np.flatnonzero(~np.isnan(reading.values))
    ends = [
        {"time": time_at(reading, i), "value": float(reading.values[i])}
        for i in [*present[:1], *present[-1:]]
    ]
    following = None if reading.times is None else next_times(reading.times, 1)
    return {
        "column": reading.column,
        "time_column": reading.time_column,
        "observations": len(present),
        "missing": len(reading.values) - len(present),
        "first": ends[0] if ends else None,
        "last": ends[1] if ends else None,
        "next_time": None if following is None else following.labels()[0],
        "notices": list(reading.notices[1:]),
    }


def _show(reading: "Reading", summary: dict[str, Any], covariates: list[str]) -> None:
    from service.cli.series import time_at

    def line(index: int) -> list[str]:
        numbers = [reading.values[index], *reading.covariates[index]]
        cells = ["missing" if value != value else f"{value:.12g}" for value in numbers]
        return [str(reading.rows[index]), time_at(reading, index) or "", *cells]

    say(f"{counted(summary['observations'], 'observation')}, {summary['missing']:,} missing.")
    say("\n".join(reading.notices))
    if summary["next_time"]:
        say(f"A forecast would begin at {summary['next_time']}.")
    elif reading.times is not None:
        say("The times show no calendar, so forecast steps will have none.")
    header = ["Row", "" if reading.times is None else "Time", "Value", *covariates]
    count = len(reading.values)
    if count > 2 * ROWS_AT_EACH_END + 1:
        head, tail = range(ROWS_AT_EACH_END), range(count - ROWS_AT_EACH_END, count)
        rows = [*map(line, head), ["...", *[""] * (len(header) - 1)], *map(line, tail)]
    else:
        rows = list(map(line, range(count)))
    say()
    print_table(header, rows, labels=2)
