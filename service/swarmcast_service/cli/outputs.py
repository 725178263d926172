"""Where results go: standard output, a table in a file, and a figure."""

import re
import tempfile
import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from swarm.errors import InputError
from swarm.io.export import csv_text
from swarmcast_service.cli.job import Job
from swarmcast_service.cli.rendering.terminal import harmless, json_text, note, print_data
from swarmcast_service.cli.running import Jobs, R

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
NOT_TABLES = (*FIGURE_SUFFIXES, ".xlsx", ".xls", ".ods", ".parquet", ".tsv", ".gz", ".zip")


@dataclass(frozen=True)
class Outputs:
    as_json: bool
    out: Path | None
    plot: Path | None

    def check(self, inputs: Iterable[str | Path | None]) -> None:
        """Refuse now what would otherwise fail after the work."""
        read = [Path(path) for path in inputs if path]
        if self.out:
            check_table_path(self.out, read)
        if self.plot:
            if self.plot.suffix.lower() not in FIGURE_SUFFIXES:
                raise InputError(f"--plot takes a name that ends in .png, .svg or .pdf, not {self.plot}.")
            _check_writable(self.plot, read)

    def deliver(
        self, jobs: Jobs[R], show: Callable[[Sequence[tuple[Job, R]]], None], *, out_each: bool = False
    ) -> None:
        """Files come first, so that a reader who closes the pipe early does not lose them."""
        if self.out and jobs.finished:
            if self.out.suffix.lower() == ".json":
                write(self.out, json_text(jobs.to_json()))
            elif out_each:
                for path, job in _paths(self.out, jobs):
                    write(path, frame_text(jobs.results[job].to_frame()))
            else:
                write(self.out, frame_text(_long_table(jobs)))
        for path, job in _paths(self.plot, jobs) if self.plot else ():
            _save_figure(path, jobs.results[job].plot(), job.reading.column)
        if self.as_json:
            print_data(json_text(jobs.to_json()))
        else:
            show(jobs.finished)
        jobs.conclude()


def check_table_path(path: Path, inputs: Collection[Path] = ()) -> None:
    if str(path) == "-":
        raise InputError("--out takes the name of a file. For standard output, use --json.")
    if path.suffix.lower() in NOT_TABLES:
        raise InputError(
            f"--out writes CSV, or JSON if the name ends in .json; it cannot write {path.suffix}."
        )
    _check_writable(path, inputs)


def write(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
    note(f"Wrote {path}.")


def frame_text(frame: pd.DataFrame) -> str:
    return csv_text(list(frame.columns), frame.itertuples(index=False, name=None))


def _check_writable(path: Path, inputs: Collection[Path]) -> None:
    try:
        if not path.exists():
            tempfile.TemporaryFile(dir=path.parent).close()
        elif any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")
        elif not path.is_fifo():  # closing a pipe would end its reader
            path.open("a").close()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _save_figure(path: Path, figure: "Figure", series: str) -> None:
    from swarm.results.figures.canvas import name_series

    name_series(figure, harmless(series)[:30])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the name may be in a script that the font lacks
        figure.savefig(path)
    note(f"Wrote {path}.")


def _long_table(jobs: Jobs[R]) -> pd.DataFrame:
    def named(job: Job, frame: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(job.names, index=frame.index).join(frame) if jobs.several else frame

    return pd.concat(named(job, result.to_frame().reset_index()) for job, result in jobs.finished)


def _paths(path: Path, jobs: Jobs[R]) -> Sequence[tuple[Path, Job]]:
    """Of several results each gets a file: fan.png becomes fan-USD.png and fan-GBP.png."""
    paths: dict[str, tuple[Path, Job]] = {}
    for job in jobs.runnable:
        stem = "-".join([path.stem, *re.findall(r"\w+", job.label[-60:])])
        while stem.casefold() in paths:
            stem += f"-{len(paths) + 1}"
        paths[stem.casefold()] = path.with_stem(stem), job
    return list(paths.values())
