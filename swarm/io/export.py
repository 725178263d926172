"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import math
from collections.abc import Iterable, Sequence

import numpy as np

_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")  # Also in full width.


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Numbers keep their full precision, None and NaN are empty, and text can never run as a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else repr(float(value))
    text = str(value)
    if text.removeprefix("-").isdecimal():  # Also as text, which is how a numbered time is labelled.
        return text
    # A spreadsheet may split at semicolons or tabs instead, so what follows those starts a cell too.
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    for boundary in "\n;\t":
        text = boundary.join(map(_defuse, text.split(boundary)))
    return text


def _defuse(text: str) -> str:
    return "'" + text if text.lstrip(' "').startswith(_FORMULA_STARTS) else text
