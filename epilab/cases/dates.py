"""Cells as dates. A whole column is read one way, and only if no other way fits it."""

import calendar
import datetime
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from epilab.cases.cells import plain
from epilab.messages import EpilabError, notice

_TIME = (
    r"(?:(?<=\d)t|,? )(?:pukul |at )?\d{1,2}(?:[:.]\d\d){1,2}(?:[.,]\d+)?"  # the clock
    r" ?(?:[ap]m)? ?(?:[a-z]{1,4})? ?(?:[-+]\d\d:?(?:\d\d)?)?$"  # the zone
)
# Spellings that are common in Indonesian files but are not in the locale data.
_OLDER_MONTHS = {"pebruari": 2, "peb": 2, "mrt": 3, "ags": 8, "agt": 8, "agust": 8, "sept": 9}
_OLDER_MONTHS |= {"nopember": 11, "nop": 11}
YEAR = r"(?<!\d)(?:19|20)\d\d(?!\d)"
WEEK = r"(?:w|wk|week|mg|minggu|pekan)(?: ?ke)?[-. ]*"


@dataclass(frozen=True)
class DateHints:
    """What the user, and the text around a table, say about the dates."""

    date: str | None = None
    year: int | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    weeks: str | None = None
    titles: tuple[str, ...] = ()  # texts that may name the year, most reliable first


class Parts(NamedTuple):
    """A date's numbers. `kind` says what `a` and `b` are.

    They are the month and day of a "day", or of the start of a "month", "year" or "dated week".
    They are the week and weekday of a "week", "iso week" or "weekday". The other kinds wait for
    `settled`: "either" (3/4), "dotted" (3.4.), "year-n" (2021-03) and "month-n" (Jan-18).
    """

    kind: str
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


def full_year(digits: str | None) -> int | None:
    """The year that two or four digits stand for."""
    if not digits:
        return None
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 69 else 1900)


@lru_cache(maxsize=50_000)
def date_parts(cell: str, date_format: str | None = None) -> Parts | None:
    """The numbers in a cell that is shaped like a date.

    >>> date_parts("Kamis, 7 Mei 2020")
    Parts(kind='day', year=2020, a=5, b=7)
    """
    if date_format:
        return _formatted(cell.strip(), date_format)
    if cell.replace(".", "", 1).isdecimal():
        return None
    if len(cell) > 60:
        return None
    text = _words()[1].sub("", re.sub(_TIME, "", plain(cell)))
    if m := re.fullmatch(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)", text):
        return Parts("day", int(m[1]), int(m[3]), int(m[4]))
    if m := re.fullmatch(r"(\d{4})[-/ ]?w(\d\d?)(?:-?([1-7]))?", text):
        return Parts("weekday" if m[3] else "iso week", int(m[1]), int(m[2]), int(m[3] or 1))
    if m := re.fullmatch(rf"{WEEK}(\d\d?)[-/, ]+(\d{{4}})", text):
        return Parts("week", int(m[2]), int(m[1]), 1)
    if m := re.fullmatch(r"((?:1[89]|20)\d\d)[-/](\d\d?)", text):
        return Parts("year-n", int(m[1]), int(m[2]), 1)
    if m := re.fullmatch(r"(\d\d?)[-/]((?:19|20)\d\d)", text):
        return Parts("year-n", int(m[2]), int(m[1]), 1)
    if (m := re.fullmatch(r"([a-z]{3,9})(?:[-/]| ?['’])(\d\d)", text)) and month_number(m[1]):
        return Parts("month-n", None, month_number(m[1]) or 0, int(m[2]))
    if m := re.fullmatch(r"(\d\d?)([-/])(\d\d?)(?:\2(\d{4}|\d\d))?", text):
        return Parts("either", full_year(m[4]), int(m[1]), int(m[3]))
    if m := re.fullmatch(r"(\d\d?)\. ?(\d\d?)\. ?(\d{4}|\d\d)?", text):
        return Parts("dotted", full_year(m[3]), int(m[1]), int(m[2]))
    gap, day, year = r"[-/., ]*", r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<year>\d{4}|\d\d)"
    name = r"(?P<month>[a-z]{3,9})"
    for shape in (
        rf"{day}{gap}{name}(?:{gap}{year})?",
        rf"{name}{gap}(?P<year>\d{{4}})",
        rf"{name}{gap}{day}(?:[-/., ]+{year})?",
        rf"(?P<year>\d{{4}}){gap}{name}(?:{gap}{day})?",
    ):
        if (m := re.fullmatch(shape + r"\.?", text)) and (month := month_number(m["month"])):
            number = m.groupdict().get("day")
            return Parts(
                "day" if number else "month", full_year(m["year"]), month, int(number or 1)
            )
    return None


def _formatted(cell: str, date_format: str) -> Parts | None:
    """A cell by a strptime format. What the format leaves out is not made up."""

    def has(codes: str) -> bool:
        return bool(re.search(f"%[{codes}]", date_format))

    def in_english(word: re.Match[str]) -> str:
        names = calendar.month_name if has("B") else calendar.month_abbr
        return names[month_number(word[0]) or 0] or word[0]

    kind = "month" if has("mbB") else "year"
    kind = "day" if has("djcxaAuw") else "dated week" if has("UVW") else kind
    shape, rest = date_format.replace("%Y", "%G") if has("V") else date_format, ""
    if kind == "dated week":
        shape, rest = shape + "|%w", "|0" if has("U") else "|1"
    if not has("yYGcx"):
        shape, rest = shape + "|%Y", rest + "|2000"
    for text in dict.fromkeys([cell, re.sub(r"[A-Za-z]{3,}", in_english, cell)]):
        with suppress(ValueError, re.error):
            moment = datetime.datetime.strptime(text + rest, shape)
            if has("yYGcx") or not has("jUVW"):  # those depend on the year
                return Parts(kind, moment.year if has("yYGcx") else None, moment.month, moment.day)
    return None


def settled(found: Mapping[str, Parts], hints: DateHints, weekly: bool) -> dict[str, Parts]:
    """The cells of one column, each with one reading. Those that cannot be dates are left out."""
    dayfirst, monthly = _dayfirst(found, hints), _months_with_years(found, hints.year)
    weekly = weekly or any(p.kind == "year-n" and p.a > 12 for p in found.values())
    dates = {}
    for cell, (kind, year, a, b) in found.items():
        if kind in ("either", "dotted"):
            kind, a, b = ("day", b, a) if dayfirst else ("day", a, b)
        elif kind == "year-n":
            kind = "week" if weekly else "month"
        elif kind == "month-n":
            kind, year, b = ("month", full_year(f"{b:02}"), 1) if monthly else ("day", year, b)
        parts = Parts(kind, year, a, b)
        if 1 <= a <= 53 if _is_week(parts) else first_day(parts._replace(year=year or 2000)):
            dates[cell] = parts
    if days := {cell: p for cell, p in dates.items() if p.kind in ("day", "weekday")}:
        return _unswapped(days, found)  # among days, a month is a heading or a subtotal
    return dates


def _months_with_years(found: Mapping[str, Parts], year: int | None) -> bool:
    """Whether Jan-18 is January 2018: it is if the column then runs from month to month."""
    cells = {cell: p for cell, p in found.items() if p.kind == "month-n"}
    if not cells or any(p.kind == "day" for p in found.values()):
        return False
    (example, first), numbers = next(iter(cells.items())), {p.b for p in cells.values()}
    year = first.year or year
    months = np.array([12 * p.b + p.a for p in cells.values()])
    if not 1 <= min(numbers) <= max(numbers) <= 31 and len(numbers) < len(cells) / 3:
        return True
    if len(cells) < 2 or (year and len(numbers) == 1 and year % 100 != first.b):
        return False
    unbroken = np.ptp(months) < len(months) and len(numbers) < 20
    if not unbroken and np.median(np.abs(np.diff(months))) > 6:
        return False
    if len(numbers) == 1:
        notice(
            f"{example!r} was read as a month of {full_year(f'{first.b:02}')}. If {first.b} is "
            f"the day, pass date_format={_format_of(example, '%d')!r} and year=."
        )
    return True


def _format_of(cell: str, number: str) -> str:
    """The format of a month's name beside a number."""
    name = re.search(r"[^\W\d]{4,}", cell)
    return re.sub(
        r"[^\W\d]+|\d+", lambda m: number if m[0].isdecimal() else "%B" if name else "%b", cell
    )


def _unswapped(days: dict[str, Parts], found: Mapping[str, Parts]) -> dict[str, Parts]:
    """Undo a spreadsheet that took 9/4 for 4 September, and left 13/4 as text."""
    typed = [cell for cell in days if re.match(r"\d{4}-", cell) and found[cell].kind == "day"]
    left = [p for cell, p in days.items() if found[cell].kind in ("either", "dotted")]
    if not typed or not left or not all(p.year for p in left):
        return days
    if any(days[cell].b > 12 for cell in typed) or any(p.b <= 12 for p in left):
        return days

    def path(dates: Mapping[str, Parts]) -> int:
        return np.abs(np.diff([372 * (p.year or 0) + 31 * p.a + p.b for p in dates.values()])).sum()

    swapped = days | {cell: days[cell]._replace(a=days[cell].b, b=days[cell].a) for cell in typed}
    if path(swapped) >= path(days):
        return days
    example = next(cell for cell in typed if swapped[cell] != days[cell])
    notice(
        "A spreadsheet seems to have swapped day and month in the dates up to the 12th, and left "
        f"the others as text. They were swapped back: {example} was read as "
        f"{first_day(swapped[example])}. If that is wrong, write all dates like 2020-05-07."
    )
    return swapped


def _dayfirst(found: Mapping[str, Parts], hints: DateHints) -> bool:
    unclear = {cell: p for cell, p in found.items() if p.kind in ("either", "dotted")}
    short = [p for cell, p in unclear.items() if p.year and not re.search(r"\d{4}", cell)]
    if (
        short
        and len({p.year for p in short}) > max(2, len({p.a for p in short}))
        and hints.dayfirst is None
    ):
        example = next(iter(unclear))
        shape = re.sub(r"\d+(\D+)\d+(\D+)\d+", r"%y\1%m\2%d", example, count=1)
        raise EpilabError(
            f"In dates like {example!r}, the year may come first or last. If it is first, pass "
            f"date_format={shape!r}. If it is last, pass dayfirst=True or dayfirst=False."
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


def _is_week(parts: Parts) -> bool:
    return parts.kind in ("week", "iso week", "weekday")


def first_day(parts: Parts, weeks: str = "iso") -> datetime.date | None:
    """The day on which settled parts begin, or None if there is no such day.

    Week 1 holds 4 January. An ISO week begins on Monday, and an epidemiological one on Sunday.
    """
    try:
        if not _is_week(parts):
            return datetime.date(parts.year or 0, parts.a, parts.b)
        fourth = datetime.date(parts.year or 0, 1, 4)
        days = 7 * (parts.a - 1) - (fourth.weekday() + (weeks == "epi")) % 7
        if (fourth + datetime.timedelta(days + 3)).year != parts.year:
            return None
        return fourth + datetime.timedelta(days + parts.b - 1)
    except (ValueError, OverflowError):
        return None


def week_system(dates: Sequence[Parts], asked: str | None, called_epi: bool) -> str:
    """ISO weeks, unless the user or a week 53 says otherwise."""
    weeks = [p for p in set(dates) if _is_week(p)]
    days = {p: (first_day(p, "iso"), first_day(p, "epi")) for p in sorted(weeks)}
    only_iso = [p for p, (iso, epi) in days.items() if iso and not epi]
    only_epi = [p for p, (iso, epi) in days.items() if epi and not iso]
    if lacking := {"iso": only_epi, "epi": only_iso}.get(asked or ""):
        raise EpilabError(
            f"{lacking[0].year} has no week 53 among {asked!r} weeks. Pass "
            f"weeks={'iso' if asked == 'epi' else 'epi'!r}, or correct that row."
        )
    if asked or only_iso:
        return asked or "iso"
    if only_epi:
        notice(
            f"{only_epi[0].year} has no ISO week 53, so the weeks were read as epidemiological "
            "weeks, which begin on Sunday. Pass weeks='epi' to say so."
        )
        return "epi"
    for p, (iso, epi) in days.items():
        if iso and epi and (called_epi or (p.kind == "week" and epi > iso)):
            notice(
                f"The weeks were read as ISO weeks, so week {p.a} of {p.year} begins on {iso}. As "
                f"an epidemiological week it begins on {epi}. Pass weeks='epi' or weeks='iso'."
            )
            break
    return "iso"


def with_years(dates: Sequence[Parts], cells: Sequence[str], hints: DateHints) -> list[Parts]:
    """Complete the dates of consecutive rows. The given year is that of the earliest row."""
    year, years = hints.year, [parts.year for parts in dates]
    if None in years:
        example = cells[years.index(None)]
        if any(years):
            raise EpilabError(f"{example!r} has no year, but other dates do. Add its year.")
        if year is None:
            other = ""
            if title := next((t for t in (example, *hints.titles) if re.search(YEAR, t)), None):
                named = min(re.findall(YEAR, title))
                other = f" If the year in {title[:60]!r} is the right one, pass year={named}."
            if m := re.fullmatch(r"[^\W\d]+\W*(\d\d)|(\d\d)\W*[^\W\d]+", example):
                shape = _format_of(example, "%y")
                other += f" But if {m[1] or m[2]} is the year, pass date_format={shape!r}."
            raise EpilabError(
                f"Dates like {example!r} have no year. Give the year of the earliest row with "
                f"year=.{other}"
            )
        days = np.array([7 * p.a if _is_week(p) else int(30.5 * p.a) + p.b for p in dates])
        jumps = np.diff(days)
        wraps = np.where(np.abs(jumps) > 183, -np.sign(jumps), 0)
        steps = jumps + 366 * wraps
        if wraps.any() and (steps.min() < 0 < steps.max() or np.abs(steps).max() > 93):
            raise EpilabError(
                "The dates have no year, and their order does not show where a new year begins. "
                "Keep one series with where={...}, or add a column for the year."
            )
        offsets = np.cumsum([0, *wraps])
        years = (year + offsets - offsets.min()).tolist()
        if any(
            (p.a, p.b) == (2, 29) and not calendar.isleap(y or 0)
            for y, p in zip(years, dates, strict=True)
            if p.kind == "day"
        ):
            raise EpilabError(f"With year={year}, 29 February does not exist. Check the year.")
    return [parts._replace(year=y) for y, parts in zip(years, dates, strict=True)]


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
                f"The column {column!r} has a date that does not exist. Correct it."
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
