"""Cells as numbers: decimal commas, thousands marks and the ways of writing "missing"."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

from epilab.messages import EpilabError, notice

MISSING = frozenset(
    ["", ".", "..", "...", "-", "--", "—", "?", ":", "na", "n/a", "n.a.", "nan", "null", "none"]
) | {"#n/a", "#div/0!", "#value!", "#ref!", "#num!"}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands} '’][0-9]{{3}})+"
    return re.compile(
        rf"[-+]?(?:(?:{whole})(?:[{decimal}][0-9]+)?|[{decimal}][0-9]+)(?:e[-+]?[0-9]{{1,2}})?"
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def plain(cell: str) -> str:
    """A cell in lower case, with ordinary digits, spaces and minus signs."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    return " ".join(text.casefold().split())


def read_number(cell: str, decimal: str) -> float | None:
    """The number in a cell, or None if there is none with this decimal mark.

    >>> read_number("1.234,5", ","), read_number("(12)", "."), read_number("12*", ".")
    (1234.5, -12.0, None)
    """
    text = re.sub(r"^\((\d.*)\)$|^(\d.*)-$", lambda m: f"-{m[1] or m[2]}", plain(cell))
    if not _NUMBER[decimal].fullmatch(text):
        return None
    return float(re.sub(rf"[^-+0-9e{decimal}]", "", text).replace(",", "."))


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return read_number(cell, ".") is not None or read_number(cell, ",") is not None


def proven_marks(cells: Iterable[str]) -> dict[str, str]:
    """The decimal marks that some cell can only be read with, each with such a cell."""
    proofs: dict[str, str] = {}
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if read_number(cell, mark) is not None]
            if len(marks) == 1:
                proofs.setdefault(marks[0], cell)
    return proofs


def decimal_marks(
    columns: Mapping[str, list[str]], others: Iterable[str], separator: str
) -> dict[str, str]:
    """Each column's decimal mark: from its own cells if they tell, else from the `others`."""
    own = {name: proven_marks(cells) for name, cells in columns.items()}
    elsewhere = {mark for proofs in own.values() for mark in proofs} | set(proven_marks(others))
    marks = {}
    for name, cells in columns.items():
        if len(own[name]) > 1:
            raise EpilabError(
                f"The column {name!r} has both {own[name]['.']!r} and {own[name][',']!r}. Use one "
                "decimal mark throughout."
            )
        marks[name] = next(iter(own[name]), None) or _unproven(name, cells, elsewhere, separator)
    return marks


def _unproven(name: str, cells: list[str], elsewhere: set[str], separator: str) -> str:
    """The mark for a column in which every marked cell looks like 1.234."""
    marked = [cell for cell in cells if ("." in cell or "," in cell) and is_number(cell)]
    if not marked:
        return "."
    seen, other = (".", ",") if "." in marked[0] else (",", ".")
    whole = [cell for cell in cells if cell.isdecimal()]
    # 850, 987, 1.234, 1.502: counts that gain a mark as they pass a thousand.
    counts = len(whole) >= 2 and max(map(len, whole)) == 3
    if any(len(cell) > 3 for cell in whole):
        mark = seen
    elif len(elsewhere) == 1 and not (counts and seen in elsewhere):
        return next(iter(elsewhere))
    elif counts or (separator, seen) in ((",", ","), (";", ".")):
        mark = other
    elif separator == "," and not whole:
        mark = seen
    else:
        raise EpilabError(
            f"In the column {name!r}, {marked[0]!r} could be {read_number(marked[0], seen):g} or "
            f"{read_number(marked[0], other):g}. Say which mark is the decimal one: "
            f"decimal={seen!r} for the first, decimal={other!r} for the second."
        )
    notice(
        f"In the column {name!r}, {marked[0]!r} was read as {read_number(marked[0], mark):g}. "
        f"If that is wrong, pass decimal={',' if mark == '.' else '.'!r}."
    )
    return mark
