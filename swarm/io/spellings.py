"""The spellings of one date and of one time of day."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from swarm.io.names import fold
from swarm.series.times import SECOND

_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Portuguese and Dutch.
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in fold(names).split()
    for length in (3, 4, None)
    if name[:length] != "jui"  # June or July.
}
_FILLER = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *|(?<=\d)(?:st|nd|rd|th)\b|\b(?:de|of) |[日.]$|^'"
)
_MONTHS_IN = {"m": 1, "q": 3, "t": 3, "h": 6, "s": 6}  # Also French trimestres and semestres.
_SEPARATOR = r"[-/.,' 年月]"
_THREE_NUMBERS = re.compile(rf"(\d{{1,4}})({_SEPARATOR}) ?(\d\d?){_SEPARATOR} ?(\d{{1,4}})")
_COMPACT = re.compile(r"([12]\d{3})(\d\d)(\d\d)?")
_YEAR_AND_PERIOD = re.compile(r"(?P<year>\d{4})(?:[-/ :]?(?P<unit>[mqthsw])|[-/年])(?P<count>\d\d?)月?")
_PERIOD_AND_YEAR = re.compile(r"(?P<unit>[qth])?(?P<count>\d\d?)(?(unit)[-/ ]|[-/])(?P<year>\d{4})")
_NAMED_MONTH = re.compile(
    rf"(\d{{1,4}})?{_SEPARATOR}*([a-z]{{3,10}}){_SEPARATOR}*(\d{{1,4}})?(?:{_SEPARATOR}+(\d{{2,4}}))?"
)

_BEFORE_CLOCK = re.compile(r"(?:T|,? {1,3}|_)(?=\d\d?:\d\d)|(?<=\d{8})[T ](?=\d{4})|(?<=-\d\d)T(?=\d\d)")
_CLOCK = re.compile(
    r"(\d\d?)(?::?(\d\d)(?::?(\d\d)(?:[.,](\d{1,9}))?)?)?\s?([ap]m)?(?: uhr)?"
    r" ?([a-z]{1,4})? ?(?:([+-])(\d\d?)(?::?(\d\d))?)?(?: utc)?"
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "est": -5, "edt": -4, "pst": -8, "pdt": -7}
_ZONE_HOURS |= {"bst": 1, "wet": 0, "west": 1, "eet": 2, "eest": 3, "mst": -7, "mdt": -6, "jst": 9, "kst": 9}
_ZONE_HOURS |= {"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_NAMED_ZONE = re.compile(r"(.*?) ?\[?(\w+(?:/[\w+-]+)+|(?<=\[)[\w+-]+)\]?")
_YEARS_AHEAD = 10  # A two-digit year further ahead than this belongs to the century before.


class WrittenDate(NamedTuple):
    """A date's fields in the order written, and the orders (`dmy`, ...) that they could be in."""

    fields: tuple[int, int, int]
    orders: tuple[str, ...]
    style: str
    """Equal for dates that are spelled alike."""
    short_year: bool = False

    def read_as(self, order: str) -> date | None:
        year, month, day = (self.fields[order.index(field)] for field in "ymd")
        if self.short_year:
            latest = date.today().year + _YEARS_AHEAD
            year = latest - (latest - year) % 100
        try:
            return date.fromisocalendar(year, month, day) if self.style == "w" else date(year, month, day)
        except ValueError:
            return None


class Clock(NamedTuple):
    since_midnight: int
    utc_offset: int | None
    is_utc: bool = False
    zone: str | None = None


def month_named(name: str) -> int | None:
    return _MONTHS.get(fold(name).removesuffix("."))


def split_clock(cell: str) -> tuple[str, str]:
    """The date and the time of day, which is empty if there is none."""
    found = len(cell) > len("2024-01-02") and _BEFORE_CLOCK.search(cell)
    return (cell[: found.start()], cell[found.end() :]) if found else (cell, "")


def is_date(cell: str) -> bool:
    """Whether the cell is spelled as a date, though it may name none. Bare digits are left to be numbers."""
    return 5 < len(cell) < 90 and not cell.isdecimal() and parse_date(split_clock(cell)[0]) is not None


def parse_date(text: str) -> WrittenDate | None:
    """A month, a quarter or a week stands for its first day."""
    return _parse_short_date(text) if len(text) <= 40 else None


@lru_cache(4096)  # The series of a long table share their dates.
def _parse_short_date(text: str) -> WrittenDate | None:
    text = _FILLER.sub("", fold(text))
    if match := _THREE_NUMBERS.fullmatch(text):
        return _from_three_numbers(*match.groups())
    if match := _COMPACT.fullmatch(text):
        return WrittenDate(
            (int(match[1]), int(match[2]), int(match[3] or 1)), ("ymd",), f"{len(text)} digits"
        )
    if match := _YEAR_AND_PERIOD.fullmatch(text) or _PERIOD_AND_YEAR.fullmatch(text):
        unit, count = match["unit"] or "m", int(match["count"])
        month_or_week = count if unit == "w" else (count - 1) * _MONTHS_IN[unit] + 1
        return WrittenDate((int(match["year"]), month_or_week, 1), ("ymd",), unit)
    if (match := _NAMED_MONTH.fullmatch(text)) and match[2] in _MONTHS:
        return _from_named_month(_MONTHS[match[2]], [number for number in match.group(1, 3, 4) if number])
    return None


def _from_three_numbers(first: str, separator: str, middle: str, last: str) -> WrittenDate | None:
    fields = (int(first), int(middle), int(last))
    if len(first) == 4 and len(last) <= 2:
        return WrittenDate(fields, ("ymd",), "year first")
    if len(first) <= 2 and len(last) == 4:
        return WrittenDate(fields, ("dmy", "mdy"), separator)
    if len(first) <= 2 and len(last) == 2:
        return WrittenDate(fields, ("dmy", "mdy", "ymd"), separator, short_year=True)
    return None


def _from_named_month(month: int, numbers: list[str]) -> WrittenDate | None:
    if len(numbers) not in (1, 2):
        return None
    year, *day = numbers if len(numbers[0]) == 4 else reversed(numbers)
    if len(year) not in (2, 4):
        return None
    fields = (int(year), month, int(day[0]) if day else 1)
    return WrittenDate(fields, ("ymd",), "named day" if day else "named month", short_year=len(year) == 2)


def parse_clock(text: str) -> Clock | None:
    if ("[" in text or "/" in text) and (named := _NAMED_ZONE.fullmatch(text)):
        clock = parse_clock(named[1])
        return clock._replace(zone=named[2]) if clock and clock.utc_offset is not None else None
    match = _CLOCK.fullmatch(text.lower() or "0")
    if match is None:
        return None
    hour, minute, second = (int(field or 0) for field in match.group(1, 2, 3))
    fraction, half, zone, sign, offset_hours, offset_minutes = match.groups()[3:]
    if minute > 59 or second > 59 or (hour, minute, second) > (24, 0, 0) or (half and hour > 12):
        return None
    if half:
        hour = hour % 12 + (12 if half == "pm" else 0)
    ticks = (hour * 3600 + minute * 60 + second) * SECOND + int((fraction or "").ljust(6, "0")[:6])
    if sign:
        minutes = int(offset_hours) * 60 + int(offset_minutes or 0)
        return Clock(ticks, minutes * 60 * SECOND * (-1 if sign == "-" else 1))
    if zone:
        hours = _ZONE_HOURS.get(zone)
        return None if hours is None else Clock(ticks, hours * 3600 * SECOND, zone in ("z", "utc"))
    return Clock(ticks, None)
