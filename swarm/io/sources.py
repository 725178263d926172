"""From a path, standard input or an example's name to bytes, and from bytes to text."""

import codecs
import gzip
import io
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

from swarm.errors import InputError, suggestion
from swarm.io.options import listed, option

Source = str | Path | bytes

MAX_BYTES = 100_000_000
EXAMPLES = ("example:airline", "example:bikes", "example:eurusd", "example:nile")

_BYTE_ORDER_MARKS = {  # UTF-32's come first, because one of them starts with UTF-16's.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet",
    b"ARROW1": "an Arrow",
    b"SQLite format": "an SQLite",
}
_SAVE_AS = "Save the data as CSV, JSON or an Excel workbook."


def load(source: Source) -> bytes:
    """The content of `source`, unpacked if it is gzipped. Bytes are the content, and never a path."""
    content = _within_limit(source if isinstance(source, bytes) else _fetch(source))
    if content.startswith(b"\x1f\x8b"):
        with unpacking(), gzip.open(io.BytesIO(content)) as unpacked:
            return _within_limit(unpacked.read(MAX_BYTES + 1))
    return content


def _fetch(source: str | Path) -> bytes:
    if source == "-":
        return sys.stdin.buffer.read(MAX_BYTES + 1)
    if isinstance(source, str) and source.startswith("example:"):
        if source not in EXAMPLES:
            raise InputError(f"there is no {source!r}. {suggestion(source, EXAMPLES)}")
        return (files(__package__) / "examples" / f"{source.removeprefix('example:')}.csv").read_bytes()
    if isinstance(source, str) and source.startswith(("http://", "https://")):
        raise InputError(f"{source} is a web address. Download the file and give its path.")
    try:
        with Path(source).expanduser().open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as error:  # The last two: a NUL or an unknown ~user.
        raise InputError(f"cannot read {source}: {getattr(error, 'strerror', error)}") from None


def _within_limit(content: bytes) -> bytes:
    if len(content) > MAX_BYTES:
        raise InputError(f"the file is over the limit of {MAX_BYTES / 1e6:g} MB. Keep fewer rows or columns.")
    return content


@contextmanager
def unpacking() -> Iterator[None]:
    """Turn the many ways in which a compressed file can be broken into one message."""
    try:
        yield
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"the file is damaged or cut short, and cannot be unpacked: {error}") from None


def unzip(content: bytes, member: str | None) -> bytes:
    """The one file in a zip archive, or the one named."""
    with unpacking(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if member not in names and len(names) != 1:
            raise InputError(
                f"the archive holds {listed(names) or 'nothing'}. Set {option('sheet')} to a file."
            )
        with archive.open(member if member in names else names[0]) as file:
            return _within_limit(file.read(MAX_BYTES + 1))


def decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, with `\\n` for every line end, and a notice if the encoding had to be assumed."""
    for signature, name in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise InputError(f"this is {name} file. {_SAVE_AS}")
    notices = []
    declared = encoding or _marked_encoding(content)
    try:
        text = content.decode(declared or "utf-8")
    except LookupError:
        raise InputError(f"{option('encoding')} {encoding!r} is unknown; try utf-8 or cp1252") from None
    except ValueError as error:
        if declared:
            raise InputError(f"the file is not in {declared}: {error}. Set {option('encoding')}.") from None
        # The code pages agree on digits, so a wrong guess can spoil a name but not a value.
        text = content.decode("cp1252", errors="replace")
        notices.append(f"Read as Windows-1252 text. If names look wrong, set {option('encoding')}.")

    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"this is not a text file. {_SAVE_AS}")
    if text.lstrip()[:9].lower().startswith(("<!doctype", "<html", "<?xml", "<table", "<head")):
        raise InputError(f"this is a web page or XML, as a failed download often is. {_SAVE_AS}")
    if not text.strip():
        raise InputError("the file is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n"), notices


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    for high_bytes, low_bytes, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high_bytes.count(0) > len(high_bytes) / 2 and 0 not in low_bytes:
            return encoding
    return None
