"""Series, as tables for people."""

from typing import TYPE_CHECKING, Any

from swarm.io.reader import Reading
from swarmcast_service.cli.rendering.numerals import alike, counted
from swarmcast_service.cli.rendering.terminal import print_table, say

if TYPE_CHECKING:
    import pandas as pd

ROWS_AT_EACH_END = 3


def show_reading(reading: Reading, summary: dict[str, Any], covariates: list[str]) -> None:
    def line(index: int) -> list[str]:
        numbers = [reading.values[index], *reading.covariates[index]]
        cells = ["missing" if value != value else f"{value:.12g}" for value in numbers]
        return [str(reading.rows[index]), reading.time_at(index) or "", *cells]

    say(f"{counted(summary['observations'], 'observation')}, {summary['missing']:,} missing.")
    say("\n".join([reading.notices[0], *summary["notices"]]))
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


def show_simulation(frame: "pd.DataFrame") -> None:
    columns = [list(map(alike(column, 4), column)) for _, column in frame.items()]
    print_table(list(frame.columns), list(zip(*columns, strict=True)))
