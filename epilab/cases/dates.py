"""Cells as dates. A whole column is read one way, and only if no other way fits it."""

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from epilab.cases.counts import plain
from epilab.messages import EpilabError, notice

_TIME = (
    r"(?:(?<=\d)t|,? )(?:pukul |at )?\d{1,2}(?:[:.]\d\d){1,2}(?:[.,]\d+)?"  # the clock
    r" ?(?:[ap]m)? ?(?:[a-z]{1,4})? ?(?:[-+]\d\d:?(?:\d\d)?)?$"  # the zone
)
# Spellings that are common in Indonesian files but are not in the locale data.
_OLDER_MONTHS = {
    "pebruari": 2,
    "peb": 2,
    "mrt": 3,
    "ags": 8,
    "agt": 8,
    "agust": 8,
    "sept": 9,
    "nopember": 11,
    "nop": 11,
}


@dataclass(frozen=True)
class DateHints:
    """What the user has said about the dates."""

    year: int | None = None
    dayfirst: bool | None = None
    date_format: str | None = None


class Parts(NamedTuple):
    """A date's numbers. `kind` says what `a` and `b` are."""

    kind: str  # "month day", "week day", "month", "either" (a/b) or "dotted" (a.b.)
    year: int | None
    a: int
    b: int


@cache
def _words() -> tuple[dict[str, int], re.Pattern[str]]:
    """English and Indonesian month names, and a pattern for a leading weekday."""
    from babel.dates import get_day_names, get_month_names

    months, days = dict(_OLDER_MONTHS), ["jum'at", "ahad"]
    for locale in ("en", "id"):
        for width in ("wide", "abbreviated"):
            months |= {n.casefold(): m for m, n in get_month_names(width, locale=locale).items()}
            days += [name.casefold() for name in get_day_names(width, locale=locale).values()]
    return months, re.compile(rf"^(?:{'|'.join(days)})\b[.,]* ?")


def month_number(name: str) -> int | None:
    """The number of an English or Indonesian month."""
    return _words()[0].get(plain(name).rstrip("."))


def _year(digits: str | None) -> int | None:
    if not digits:
        return None
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 69 else 1900)


@lru_cache(maxsize=50_000)
def date_parts(cell: str, date_format: str | None = None) -> Parts | None:
    """The numbers in a cell that is shaped like a date.

    >>> date_parts("Kamis, 7 Mei 2020")
    Parts(kind='month day', year=2020, a=5, b=7)
    """
    if date_format:
        try:
            moment = datetime.datetime.strptime(cell.strip(), date_format)
        except (ValueError, re.error):
            return None
        return Parts("month day", moment.year, moment.month, moment.day)
    if len(cell) > 60:
        return None
    text = _words()[1].sub("", re.sub(_TIME, "", plain(cell)))
    if m := re.fullmatch(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)", text):
        return Parts("month day", int(m[1]), int(m[3]), int(m[4]))
    if m := re.fullmatch(r"(\d{4})[-/ ]?w(\d\d?)(?:-?([1-7]))?", text):
        return Parts("week day", int(m[1]), int(m[2]), int(m[3] or 1))
    if m := re.fullmatch(r"((?:1[89]|20)\d\d)[-/](\d\d?)", text):
        return Parts("month", int(m[1]), int(m[2]), 1)
    if m := re.fullmatch(r"(\d\d?)([-/])(\d\d?)(?:\2(\d{4}|\d\d))?", text):
        return Parts("either", _year(m[4]), int(m[1]), int(m[3]))
    if m := re.fullmatch(r"(\d\d?)\. ?(\d\d?)\. ?(\d{4}|\d\d)?", text):
        return Parts("dotted", _year(m[3]), int(m[1]), int(m[2]))
    gap, day, year = r"[-/., ]*", r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<year>\d{4}|\d\d)"
    name = r"(?P<month>[a-z]{3,9})"
    for shape in (
        rf"{day}{gap}{name}(?:{gap}{year})?",
        rf"{name}{gap}(?P<year>\d{{4}})",
        rf"{name}{gap}{day}(?:[-/., ]+{year})?",
        rf"(?P<year>\d{{4}}){gap}{name}(?:{gap}{day})?",
    ):
        if (m := re.fullmatch(shape + r"\.?", text)) and (month := month_number(m["month"])):
            return Parts("month day", _year(m["year"]), month, int(m.groupdict().get("day") or 1))
    return None


def read_dates(cells: Sequence[str], hints: DateHints, weekly: bool) -> dict[str, Parts]:
    """The year, month and day of each cell that is a date. The year may be None."""
    found = {cell: parts for cell in cells if (parts := date_parts(cell, hints.date_format))}
    dayfirst = _dayfirst(found, hints)
    weekly = weekly or any(p.kind == "month" and p.a > 12 for p in found.values())
    dates = {}
    for cell, (kind, year, a, b) in found.items():
        try:
            if kind == "week day" or (kind == "month" and weekly):
                day = datetime.date.fromisocalendar(year or 0, a, b)
            else:
                swap = kind in ("either", "dotted") and dayfirst
                day = datetime.date(year or 2000, *((b, a) if swap else (a, b)))
        except ValueError:
            continue
        dates[cell] = Parts("month day", year and day.year, day.month, day.day)
    return dates


def _dayfirst(found: Mapping[str, Parts], hints: DateHints) -> bool:
    unclear = {cell: p for cell, p in found.items() if p.kind in ("either", "dotted")}
    short = [p for cell, p in unclear.items() if p.year and not re.search(r"\d{4}", cell)]
    if (
        short
        and len({p.year for p in short}) > max(2, len({p.a for p in short}))
        and hints.dayfirst is None
    ):
        raise EpilabError(
            f"In dates like {next(iter(unclear))!r}, the year may come first or last. Pass "
            "date_format='%y-%m-%d' (with the file's own separators), or dayfirst=True or False."
        )
    if hints.dayfirst is not None:
        return hints.dayfirst
    day_first = next((cell for cell, p in unclear.items() if p.a > 12 >= p.b), None)
    month_first = next((cell for cell, p in unclear.items() if p.b > 12 >= p.a), None)
    if day_first and month_first:
        raise EpilabError(
            f"{day_first!r} has the day first, but {month_first!r} has the month first. Write all "
            "dates one way, best as 2020-05-07."
        )
    if not day_first and not month_first:
        for cell, parts in unclear.items():
            if parts.kind == "either" and parts.a != parts.b:
                raise EpilabError(
                    f"Dates like {cell!r} are ambiguous: they could have the day or the month "
                    "first, and no row settles it. Pass dayfirst=True or dayfirst=False."
                )
    return not month_first


def with_years(
    dates: Sequence[Parts], cells: Sequence[str], year: int | None
) -> list[datetime.date]:
    """Complete the dates of consecutive rows. `year` is that of the earliest row."""
    years = [parts.year for parts in dates]
    if None in years:
        example = cells[years.index(None)]
        if any(years):
            raise EpilabError(f"{example!r} has no year, but other dates do. Add it in the file.")
        if year is None:
            raise EpilabError(
                f"Dates like {example!r} have no year. Pass the year of the earliest row: "
                "year=2020."
            )
        days = np.array([datetime.date(2000, parts.a, parts.b).toordinal() for parts in dates])
        jumps = np.diff(days)
        wraps = np.where(np.abs(jumps) > 183, -np.sign(jumps), 0)
        steps = jumps + 366 * wraps
        if wraps.any() and (steps.min() < 0 < steps.max() or np.abs(steps).max() > 93):
            raise EpilabError(
                "The dates have no year, and their order does not show where a new year begins. "
                "Keep one series with where={...}, or add the year in the file."
            )
        offsets = np.cumsum([0, *wraps])
        years = (year + offsets - offsets.min()).tolist()
    try:
        return [datetime.date(y or 0, p.a, p.b) for y, p in zip(years, dates, strict=True)]
    except ValueError:
        raise EpilabError(
            f"With year={year}, a date does not exist (29 February?). Check the year."
        ) from None


def dates_in_numbers(numbers: np.ndarray, column: str) -> np.ndarray | None:
    """Dates that were saved as 20200507, as a spreadsheet's serial number or as Unix time."""
    low, high = numbers.min(), numbers.max()
    if 18_000_101 <= low <= high <= 21_001_231:
        try:
            return np.array(
                [f"{n // 10000}-{n // 100 % 100:02}-{n % 100:02}" for n in numbers.astype(int)],
                "M8[D]",
            )
        except ValueError:
            raise EpilabError(
                f"The column {column!r} has a date that does not exist. Mend it."
            ) from None
    for kind, least, most, per_day, origin in (
        ("a spreadsheet's serial dates (counted from 1900)", 20_000, 80_000, 1, "1899-12-30"),
        ("Unix time in seconds (UTC)", 1e8, 5e9, 86_400, "1970-01-01"),
        ("Unix time in milliseconds (UTC)", 1e11, 5e12, 86_400_000, "1970-01-01"),
    ):
        if least <= low <= high <= most:
            days = np.datetime64(origin) + (numbers // per_day).astype("m8[D]")
            notice(f"The column {column!r} was read as {kind}, so it begins on {days.min()}.")
            return days
    return None
