"""What a user can say about a file that leaves something open, and how messages ask for it."""

from collections.abc import Sequence
from dataclasses import dataclass

from swarm.errors import InputError


@dataclass(frozen=True)
class ReadOptions:
    """Whatever is None is worked out from the file."""

    time_column: str | None = None
    """A column's name, or `none` to take the rows in file order with no times."""
    date_format: str | None = None
    """`dmy`, `mdy`, `ymd`, `excel`, `epoch`, `number`, or a `strptime` pattern such as `%d/%m/%Y`."""
    decimal: str | None = None
    """The decimal mark: `.` or `,`."""
    encoding: str | None = None
    sheet: str | None = None
    """A workbook's sheet, or one of several tables in a JSON document or a zip archive."""

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{option('decimal')} is '.' or ',', not {self.decimal!r}")


def option(name: str) -> str:
    """An option as a keyword or query parameter and as a flag, so that one message serves every caller."""
    return f"{name} (--{name.replace('_', '-')})"


def quoted(text: str) -> str:
    """Text from a file, made short and free of control characters for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def quoted_row(cells: Sequence[str]) -> str:
    return quoted(", ".join(filter(None, cells)))


def listed(names: Sequence[str], most: int = 50) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest
