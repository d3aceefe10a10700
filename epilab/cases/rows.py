"""The body of a table: which rows are data, when each is dated, and its numbers."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epilab.cases.counts import MISSING, decimal_marks, is_number, plain, proven_marks, read_number
from epilab.cases.dates import DateHints, dates_in_numbers, month_number, read_dates, with_years
from epilab.cases.layout import MONTH_WORDS, WEEK_WORDS, YEAR_WORDS, Layout, find, is_word
from epilab.cases.sheets import HEAD_BYTES, Sheet
from epilab.messages import EpilabError, notice, unknown

_TOTAL = r"(grand |sub ?)?(total|jumlah|sum|summe|gesamt|average|mean|rata-rata)\b.*"


def read_body(
    sheet: Sheet, layout: Layout, text: Collection[int], decimal: str | None
) -> pd.DataFrame:
    """The rows below the header. In a large file, pandas reads the numbers that are unambiguous."""
    if len(sheet.data) <= HEAD_BYTES:
        return sheet.body(layout.first)
    head = dict(enumerate(zip(*sheet.head[layout.first : -1], strict=True)))
    numeric = {
        i
        for i, cells in head.items()
        if i not in text and all(not c or is_number(c) for c in cells)
    }
    proofs = {i: set(proven_marks(head[i])) for i in numeric}
    commas = decimal == "," or (decimal is None and {","} in proofs.values())
    mark = "," if commas and sheet.separator != "," else "."
    types: dict[int, Any] = {i: "category" for i in range(len(layout.names)) if i not in numeric}
    body = sheet.body(layout.first, types, mark)

    def trusted(i: int) -> bool:
        values = body[i].to_numpy()
        if values.dtype.kind != "f" or np.isinf(values).any():
            return bool(values.dtype.kind == "i")
        if (decimal or "".join(proofs[i])) == mark:
            return True
        # Whole numbers with gaps, unless a thousand was written as 1.000 and read as one.
        return not np.nansum(values % 1) and f"{mark}000".encode() not in sheet.data

    if doubtful := [i for i in numeric if not trusted(i)]:
        body = sheet.body(layout.first, types | dict.fromkeys(doubtful, str), mark)
    return body


def is_text(column: pd.Series) -> bool:
    """Whether a column still holds the file's text, and not numbers."""
    return not pd.api.types.is_numeric_dtype(column)


def distinct(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's code, and the different cells. Work done for each of those is done once."""
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    return codes, [cell.strip() if isinstance(cell, str) else "" for cell in cells.tolist()]


def by_cell(column: pd.Series, function: Callable[[str], Any], dtype: Any = bool) -> np.ndarray:
    """A function of each cell of a text column."""
    codes, cells = distinct(column)
    return np.array([function(cell) for cell in cells], dtype=dtype)[codes]


def select_rows(body: pd.DataFrame, names: list[str], where: Mapping[str, Any]) -> pd.DataFrame:
    """The rows that have one of the wanted values in each of the named columns."""
    for name, wanted in where.items():
        choices = list(wanted) if isinstance(wanted, list | tuple | set) else [wanted]
        codes, cells = distinct(body[find(name, names)])
        keep = np.zeros(len(cells), dtype=bool)
        for choice in choices:
            if isinstance(choice, int | float):
                same = [read_number(cell, ".") == choice for cell in cells]
            else:
                same = [plain(cell) == plain(str(choice or "")) for cell in cells]
            if not any(same):
                raise unknown(f"row with {name} =", choice, filter(None, cells))
            keep |= same
        body = body[keep[codes]]
    return body


def row_times(
    body: pd.DataFrame, everything: pd.DataFrame, layout: Layout, hints: DateHints
) -> pd.Index:
    """Each row's date or day number, missing where it has none.

    `everything` is the body before rows were selected: any of its dates can settle their order.
    """
    name = layout.names[layout.when[0]]
    column = _joined(body, layout) if len(layout.when) > 1 else body[layout.when[0]]
    if is_text(column):
        codes, cells = distinct(column)
        others = distinct(everything[layout.when[0]])[1] if len(layout.when) == 1 else cells
        dates = read_dates(others, hints, weekly=is_word(WEEK_WORDS, name))
        if dates:
            return _calendar(codes, cells, dates, hints, body, layout)
        cells = [re.sub(r"(?i)^(day|hari)( ke)?[ -]*", "", cell) for cell in cells]
        mark = next(iter(proven_marks(cells)), ".")
        column = pd.Series(np.array([read_number(cell, mark) for cell in cells], float)[codes])
    numbers = column.to_numpy(float)
    known = ~np.isnan(numbers)
    days = dates_in_numbers(numbers[known], name) if known.any() else None
    if days is None:
        return pd.Index(numbers, name="day")
    moments = np.full(len(numbers), "NaT", "M8[ns]")
    moments[known] = days
    return pd.DatetimeIndex(moments, name="date")


def _joined(body: pd.DataFrame, layout: Layout) -> pd.Series:
    """One date from the columns for a year, a month and a day, or for a year and a week."""

    def cell(text: str) -> str:
        return str(month_number(text) or text).zfill(2)

    parts = {layout.names[i]: pd.Series(by_cell(body[i], cell, str)) for i in layout.when}
    first, *rest = parts
    if not is_word(YEAR_WORDS, first):
        return parts[rest[0]] + "." + parts[first] + "."
    if not is_word(MONTH_WORDS, rest[0]):
        return parts[first] + "-W" + parts[rest[0]]
    return parts[first] + "-" + parts[rest[0]] + "-" + (parts[rest[1]] if rest[1:] else "01")


def _calendar(
    codes: np.ndarray,
    cells: list[str],
    dates: Mapping[str, Any],
    hints: DateHints,
    body: pd.DataFrame,
    layout: Layout,
) -> pd.DatetimeIndex:
    known = np.array([cell in dates for cell in cells])
    if all(dates[cell].year for cell in cells if cell in dates):
        moments = np.full(len(cells), "NaT", "M8[s]")
        dated = [cell for cell in cells if cell in dates]
        moments[known] = with_years([dates[cell] for cell in dated], dated, None)
        moments = moments[codes]
    else:  # without years, a date depends on the rows before it
        moments = np.full(len(codes), "NaT", "M8[s]")
        dated = [cells[code] for code in codes[known[codes]]]
        parts = [dates[cell] for cell in dated]
        for i, name in enumerate(layout.names):
            if is_word(YEAR_WORDS, name) and i in body and hints.year is None:
                years = pd.to_numeric(body[i][known[codes]], errors="coerce").fillna(0)
                parts = [p._replace(year=int(y) or None) for p, y in zip(parts, years, strict=True)]
        moments[known[codes]] = with_years(parts, dated, hints.year)
    try:
        return pd.DatetimeIndex(moments, name="date").as_unit("ns")
    except pd.errors.OutOfBoundsDatetime:
        odd = max(moments[~np.isnat(moments)], key=lambda m: abs(m - np.datetime64("2000")))
        raise EpilabError(f"The date {str(odd)[:10]} is out of range. Check its year.") from None


def check_undated(body: pd.DataFrame, dated: np.ndarray, layout: Layout) -> None:
    """Rows without a date may be blank, notes or totals. One that holds data stops the reading."""
    last = body.index[dated][-1] if dated.any() else np.inf
    undated = body[~dated].astype(object).fillna("").astype(str).drop_duplicates()
    for line, *cells in undated.itertuples():
        when = " ".join(cells[i].strip() for i in layout.when).strip()
        if not any(is_number(c) for i, c in enumerate(cells) if i not in layout.when):
            continue
        if all(plain(c) == plain(name) for c, name in zip(cells, layout.names, strict=True)):
            continue
        label = next(cell.strip() for cell in cells if cell.strip())
        word = re.match(r"\W*([^\W\d]{3,})", when)
        footer = (
            line > last and word and not month_number(word[1]) and not re.search(r"\d", when[:12])
        )
        if not footer and not any(re.fullmatch(_TOTAL, plain(cell)) for cell in cells):
            problem = f"{when!r} is not a date like the others" if when else "there is no date"
            raise EpilabError(
                f"Line {line} holds counts, but {problem}. Mend that line in the file, or say how "
                "to read the dates with dayfirst= or date_format=."
            )
        notice(f"Line {line} ({label[:40]!r}) has no date. It was left out, as a total or a note.")


def numbers_in(
    columns: Mapping[str, pd.Series],
    sheet: Sheet,
    decimal: str | None,
    missing: Collection[str],
    required: bool,
) -> dict[str, np.ndarray]:
    """The columns as floats. Unless they are `required`, columns of words are left out."""
    blank = MISSING | {plain(str(cell)) for cell in missing}
    texts = {}
    for name, column in columns.items():
        if is_text(column):
            codes, cells = distinct(column)
            cells = ["" if plain(cell) in blank else cell for cell in cells]
            counts = np.bincount(codes, minlength=len(cells))
            numbers, filled = (counts[list(map(test, cells))].sum() for test in (is_number, bool))
            if required or 2 * numbers >= filled:
                texts[name] = codes, cells
            elif numbers or all(
                re.match(r"\W?\d+[\d.,]* ?[^\W\d]*%?$", cell) for cell in cells if cell
            ):
                notice(
                    f"The column {name!r} was left out, because most of it is not plain numbers."
                )
    head = (cell for row in sheet.head for cell in row if not cell.endswith("e0"))
    unmarked = {n: [c for c in cells if not c.endswith("e0")] for n, (_, cells) in texts.items()}
    marks = (
        dict.fromkeys(texts, decimal) if decimal else decimal_marks(unmarked, head, sheet.separator)
    )
    result = {}
    for name, column in columns.items():
        if not is_text(column):
            absent = [read_number(str(cell), ".") for cell in missing]
            result[name] = column.mask(column.isin(absent)).to_numpy(float)
        elif name in texts:
            codes, cells = texts[name]
            values = [read_number(c, "." if c.endswith("e0") else marks[name]) for c in cells]
            for code, (cell, value) in enumerate(zip(cells, values, strict=True)):
                if cell and value is None:
                    raise EpilabError(
                        f"Line {column.index[codes == code][0]}: {cell[:40]!r} in the column "
                        f"{name!r} is not a number. Mend it, pass missing=[{cell[:40]!r}] to read "
                        "it as missing, or leave the column out with columns=[...]."
                    )
            result[name] = np.array(values, dtype=float)[codes]
    return result
