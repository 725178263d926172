"""Where results go: standard output, a table in a file, and a figure."""

import re
import tempfile
import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from service.cli.batch import Batch, Job, R
from service.cli.terminal import harmless, json_text, note, print_data
from swarm.errors import InputError
from swarm.tables.export import csv_text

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

    def deliver(self, batch: Batch[R], show: Callable[[Batch[R]], None], *, out_each: bool = False) -> None:
        """Files come first, so that a reader who closes the pipe early does not lose them."""
        if self.out and batch.finished:
            if self.out.suffix.lower() == ".json":
                write(self.out, json_text(batch.to_json()))
            elif out_each:
                for path, job in _paths(self.out, batch):
                    write(path, frame_text(batch.results[job].to_frame()))
            else:
                write(self.out, frame_text(_long_table(batch)))
        for path, job in _paths(self.plot, batch) if self.plot else ():
            _save_figure(path, batch.results[job].plot(), job.reading.column)
        if self.as_json:
            print_data(json_text(batch.to_json()))
        else:
            show(batch)
        batch.conclude()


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
    from swarm.figures.canvas import name_series

    name_series(figure, harmless(series)[:30])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the name may be in a script that the font lacks
        figure.savefig(path)
    note(f"Wrote {path}.")


def _long_table(batch: Batch[R]) -> pd.DataFrame:
    def named(job: Job, frame: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(job.names, index=frame.index).join(frame) if batch.several else frame

    return pd.concat(named(job, result.to_frame().reset_index()) for job, result in batch.finished)


def _paths(path: Path, batch: Batch[R]) -> Sequence[tuple[Path, Job]]:
    """Of several results each gets a file: fan.png becomes fan-USD.png and fan-GBP.png."""
    paths: dict[str, tuple[Path, Job]] = {}
    for job in batch.jobs:
        stem = "-".join([path.stem, *re.findall(r"\w+", job.label[-60:])])
        while stem.casefold() in paths:
            stem += f"-{len(paths) + 1}"
        paths[stem.casefold()] = path.with_stem(stem), job
    return list(paths.values())
