"""What a user can say about a file that leaves something open, and how messages ask for it."""

from collections.abc import Sequence
from dataclasses import dataclass

from swarm.errors import InputError, suggestion
from swarm.io.names import fold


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
    """A workbook's sheet, one of several tables in a file, or a file in a zip archive."""
    id_column: str | None = None
    """The column that names the series of a long table, or `none` if all the rows are of one series."""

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
    """Names to choose from. Each is whole, so that it can be pasted back."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + rest


def matching(asked: str, names: Sequence[str]) -> list[str]:
    """The names that fit best: exactly, as a message showed them, or but for case, accents and spaces."""

    def loosely(name: str) -> str:
        return " ".join(fold(name).split())

    def as_shown(name: str) -> list[str]:
        return [text for shown in (repr(name), quoted(name)) for text in (shown, shown[1:-1])]

    return (
        [name for name in names if name == asked]
        or [name for name in names if asked in as_shown(name)]
        or [name for name in names if loosely(name) == loosely(asked)]
    )


def choose(asked: str, names: Sequence[str], asked_by: str) -> str:
    if len(found := matching(asked, names)) != 1:
        advice = suggestion(asked, found or names[:2000], listed)
        raise InputError(f"the file has no {option(asked_by)} {asked!r}. {advice}")
    return found[0]
