"""Where the table is in a grid of cells: its header, its first row and its dates."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from epilab.cases.counts import MISSING, is_number, plain
from epilab.cases.dates import date_parts
from epilab.cases.sheets import Rows
from epilab.messages import EpilabError, listed, notice, unknown

DATE_WORDS = r"(date|tanggal|tgl|datum|fecha|time|timestamp|waktu|daterep|datereported)"
DAY_WORDS = r"(t|days?|hari|tag)(ke|no|nr|num|number|since.*|\(.*\))?"
WEEK_WORDS = r".*(week|minggu|pekan|woche).*"
YEAR_WORDS = r"(iso|epi)?(year|tahun|jahr)"
MONTH_WORDS = r"month|bulan|monat"


class NoTable(EpilabError):
    """The grid holds nothing that looks like a table of counts."""


@dataclass(frozen=True)
class Layout:
    """The columns' names, the first row of data, and the columns that say when.

    If the dates run `across` the top, `when` is all of their columns.
    """

    names: list[str]
    first: int
    when: list[int]
    across: bool = False


def key(name: object) -> str:
    """A name without its letter case, spaces and joining marks."""
    return re.sub(r"[\s_\-\u200b\ufeff]", "", plain(str(name)))


def is_word(words: str, name: str) -> bool:
    """Whether a column's name is one of these words."""
    return bool(re.fullmatch(words, key(name)))


def find(name: object, names: Sequence[str], kind: str = "column") -> int:
    """The place of a name, whatever its letter case and spacing."""
    places = [i for i, other in enumerate(names) if other == name]
    places = places or [i for i, other in enumerate(names) if key(other) == key(name)]
    if not places:
        raise unknown(kind, name, filter(None, names))
    if len(places) > 1:
        raise EpilabError(f"More than one {kind} is called {name!r}. Rename one in the file.")
    return places[0]


def find_layout(rows: Rows, date: str | None, date_format: str | None) -> Layout:
    """Find the table among the first rows, below any titles. `date` names the date column."""
    dated = [[date_parts(cell, date_format) for cell in row] for row in rows]
    numeric = [list(map(is_number, row)) for row in rows]
    # Something like 5-9 is more likely an age group than a date, if there is another choice.
    weight = [
        [0 if not p else 0.4 if p.kind == "either" and not p.year else 1 for p in row]
        for row in dated
    ]
    down = [sum(column) for column in zip(*weight, strict=True)]
    along = [sum(row) for row in weight]
    if date is None and rows:
        top = along.index(max(along))
        columns = [i for i, parts in enumerate(dated[top]) if parts]
        if (
            len(columns) > 1
            and all(down[i] <= 2 for i in columns[1:])
            and any(row[i] for row in numeric[top + 1 :] for i in columns)
        ):
            return Layout(rows[top], top + 1, columns, across=True)

    data = [r for r, row in enumerate(rows) if sum(numeric[r]) and sum(map(bool, row)) > 1]
    column = down.index(max(down)) if down else 0
    with_dates = [r for r in data if dated[r][column]]
    has_dates = len(with_dates) >= min(3, len(data) / 2) and bool(with_dates)
    data = with_dates if has_dates else [r for r in data if sum(numeric[r]) > 1] or data
    if not data:
        raise NoTable(
            "No table of counts was found. It needs a row of names, and below it rows with a "
            "date (or a day number) and a count, separated by commas, semicolons or tabs."
        )
    names, first = _header(rows, numeric, data, column if has_dates else None, date_format)
    if date is not None:
        return Layout(names, first, [find(date, names)])
    if has_dates:
        return Layout(names, first, [_date_column(names, rows, data, down)])
    return Layout(names, first, _numbered_columns(names, [rows[r] for r in data]))


def _header(
    rows: Rows,
    numeric: list[list[bool]],
    data: list[int],
    dates: int | None,
    date_format: str | None,
) -> tuple[list[str], int]:
    """Walk up from the first full row of data to the names, past gaps and rows of units."""

    def names_time(row: list[str]) -> bool:
        return any(is_word(f"{DATE_WORDS}|{DAY_WORDS}|{WEEK_WORDS}", cell) for cell in row)

    def is_data(r: int) -> bool:
        if dates is not None and date_parts(rows[r][dates], date_format):
            return True
        words = [c for c, number in zip(rows[r], numeric[r], strict=True) if not number]
        labels = sum(
            bool(c) and not n for c, n in zip(rows[data[-1]], numeric[data[-1]], strict=True)
        )
        plain_row = any(numeric[r]) and sum(plain(c) not in MISSING for c in words) <= labels
        return not any(rows[r]) or (plain_row and not names_time(rows[r]) and r > 0)

    first = data[0] if dates is not None or not names_time(rows[data[0]]) else data[0] + 1
    while first > 0 and is_data(first - 1):
        first -= 1
    used = [i for i in range(len(rows[0])) if any(rows[r][i] for r in data)]
    above = [rows[r] for r in range(first - 1, max(first - 4, -1), -1)]
    above = [row for row in above if sum(bool(row[i]) for i in used) >= max(1, len(used) / 2)]
    if not above:
        return [f"column {i + 1}" if i in used else "" for i in range(len(rows[0]))], first

    def merit(row: list[str]) -> tuple[bool, int, bool]:
        units = all(re.fullmatch(r"[(\[].*[)\]]|", row[i]) for i in used[1:])
        return not units, len({row[i] for i in used} - {""}), names_time(row)

    chosen = max(above, key=merit)
    names, group = list(chosen), ""
    upper = above[above.index(chosen) + 1 :][:1]
    repeats = Counter(names)
    for i, name in enumerate(chosen if upper else ()):  # a header in two rows, with merged cells
        group = upper[0][i] or group
        if repeats[name] > 1 or not name:
            names[i] = f"{group} {name}".strip() if name else upper[0][i]
    return [" ".join(name.split()) for name in names], first


def _date_column(names: list[str], rows: Rows, data: list[int], down: list[float]) -> int:
    candidates = [i for i, count in enumerate(down) if count >= 0.8 * max(down)]
    # A column that holds one date throughout says when the file was made.
    varying = [i for i in candidates if len({rows[r][i] for r in data}) > 1] or candidates
    named = [i for i in varying if is_word(DATE_WORDS, names[i])] or varying
    if len({tuple(date_parts(rows[r][i]) for r in data) for i in named}) > 1:
        choices = [names[i] for i in named]
        raise EpilabError(
            f"The columns {listed(choices)} all hold dates. Choose one: date={choices[0]!r}."
        )
    return named[0]


def _numbered_columns(names: list[str], data: Rows) -> list[int]:
    """The columns that give the time as numbers: a year, month and day, or a day's number."""

    def named(words: str) -> list[int]:
        return [i for i, name in enumerate(names) if is_word(words, name)][:1]

    year, month, week = named(YEAR_WORDS), named(MONTH_WORDS), named(WEEK_WORDS)
    day = named(DATE_WORDS) or named(DAY_WORDS)
    if month and (year or day):
        return year + month + day
    if day or (year and week):
        return day or year + week
    for i in [*week, *year, next(i for i in range(len(names)) if data[0][i])]:
        cells = [row[i] for row in data if row[i].isdecimal()]
        steps = {int(b) - int(a) for a, b in pairwise(cells)}
        if i in week + year or (len(cells) >= len(data) - 1 and steps in ({1}, {-1})):
            notice(
                f"There are no dates, so the column {names[i]!r} gives the time, in its own unit. "
                "To use another column, pass date=."
            )
            return [i]
    raise NoTable(
        f"None of the columns {listed(filter(None, names))} holds dates or day numbers. Name the "
        "one that does with date=, and if its dates are unusual add date_format='%d %m %Y', say."
    )
