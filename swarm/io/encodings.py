"""From bytes to text.

The code pages agree on digits, so a wrong guess can spoil a name but not a value.
"""

import codecs
import re
from typing import NamedTuple

from swarm.errors import InputError
from swarm.io.names import SPELLED
from swarm.io.options import option

_BYTE_ORDER_MARKS = {  # UTF-32's come first, because one of them starts with UTF-16's.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {b"%PDF": "a PDF", b"ARROW1": "an Arrow", b"SQLite format": "an SQLite"}
_SAVE_AS = "Save the data as CSV, JSON, Parquet or an Excel workbook."

_CODE_PAGES = {
    "cp1252": "Western European",
    "gb18030": "Simplified Chinese",
    "cp932": "Japanese",
    "cp949": "Korean",
    "cp950": "Traditional Chinese",
    "cp1251": "Cyrillic",
    "cp1250": "Central European",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp874": "Thai",
    "euc_jp": "Japanese, on Unix",
    "koi8_r": "Cyrillic, on Unix",
}
_KNOWN_WORDS = [word for word in SPELLED if not word.isascii()]
_JUDGED_BYTES = 20_000
# Western text has an accented letter or two within a word, and symbols that stand beside numbers or units.
_WESTERN = re.compile(
    r"(?<=[A-Za-z])[À-ÿŠšŽžŒœ]{1,2}|[À-ÿŠšŽžŒœ]{1,2}(?=[A-Za-z])|\b[àÀéÉèØø]\b|(?<=m)[²³](?![a-z])"
    r"|(?<![^\x00-\x7f\xa0])[€£¥¢°ºªµ²³©®±§·×‰«»\xa0\u2013\u2014\u2018-\u201e…](?![^\x00-\x7f\xa0€£])"
)
UNKNOWN_CODE_PAGE = (
    f"The text is not UTF-8, and its code page could not be told. Set {option('encoding')}: "
    + ", ".join(f"{name} ({script})" for name, script in list(_CODE_PAGES.items())[:7])
    + ", or another."
)


class Decoded(NamedTuple):
    text: str
    """With `\\n` for every line end."""
    doubt: str = ""
    """What to tell the user, if the encoding had to be guessed."""


def decode(content: bytes, encoding: str | None) -> Decoded:
    for signature, name in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise InputError(f"this is {name} file. {_SAVE_AS}")
    declared, doubt = encoding or _marked_encoding(content), ""
    try:
        text = content.decode(declared or "utf-8")
    except LookupError:
        raise InputError(f"{option('encoding')} {encoding!r} is unknown; try utf-8 or cp1252") from None
    except ValueError as error:
        if declared:
            raise InputError(f"the file is not in {declared}: {error}. Set {option('encoding')}.") from None
        text, doubt = _by_guess(content)

    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"this is not a text file. {_SAVE_AS}")
    if text.lstrip()[:9].lower().startswith(("<!doctype", "<html", "<?xml", "<table", "<head")):
        raise InputError(f"this is a web page or XML, as a failed download often is. {_SAVE_AS}")
    if not text.strip():
        raise InputError("the file is empty")
    return Decoded(text.replace("\r\n", "\n").replace("\r", "\n"), doubt)


def _by_guess(content: bytes) -> Decoded:
    """A header is too short for statistics to tell its code page, but a word such as 日期 or дата does."""
    judged = b"\n".join(line for line in content[: 50 * _JUDGED_BYTES].splitlines() if not line.isascii())
    texts = {name: judged[:_JUDGED_BYTES].decode(name, "replace") for name in _CODE_PAGES}
    known = {
        name: sum(len(word) for word in _KNOWN_WORDS if word in lowered)
        for name, lowered in ((name, text.lower()) for name, text in texts.items())
        if "\ufffd" not in lowered[:-1]
    }
    best = max(known, key=known.__getitem__, default="cp1252")
    if not known.get(best):
        if not _WESTERN.sub("", texts["cp1252"]).isascii():
            return Decoded(content.decode("cp1252", "replace"), UNKNOWN_CODE_PAGE)
        best = "cp1252"
    doubt = f"Read as {best} ({_CODE_PAGES[best]}) text. If names look wrong, set {option('encoding')}."
    return Decoded(content.decode(best, "replace"), doubt)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    for high_bytes, low_bytes, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high_bytes.count(0) > len(high_bytes) / 2 and 0 not in low_bytes:
            return encoding
    return None
