"""A table of counts, lined up with a model's clock and with what each column measures."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epilab.messages import EpilabError, notice, unknown
from epilab.model.observables import is_flow
from epilab.model.values import Array, as_dict, number


@dataclass(frozen=True)
class Series:
    """One column. A level is read at `end`. A flow is counted from `begin` to `end`."""

    column: str
    what: str
    rows: pd.Index
    t: Array  # the rows' own dates on the model's clock
    begin: Array
    end: Array
    values: Array


def line_up(
    cases: Any,
    observe: Mapping[str, str],
    start: Any = None,
    period: float | None = None,
    dated: str = "end",
    zero: float = 0.0,
) -> tuple[float, list[Series]]:
    """The time at which the model starts, and the columns without their missing rows.

    Day numbers are the model's own times. Dates become days since `start`, which is time `zero`.
    """
    table = _table(cases)
    observe = as_dict(observe, "`observe`", "{'new_cases': 'S -> I'}")
    if not observe:
        raise EpilabError("Say what a column measures, as in observe={'new_cases': 'S -> I'}.")
    if dated not in ("end", "start"):
        raise unknown("value of `dated`", dated, ["end", "start"])
    t0, t = _clock(table.index, start, zero)
    series = []
    for column, what in observe.items():
        values = _column(table, column)
        begin = end = t
        if is_flow(what):
            length = _periods(table.index, t, period, dated)
            begin, end = (t - length, t) if dated == "end" else (t, t + length)
        keep = ~np.isnan(values) & (begin >= t0 - 1e-9)
        if not keep.any():
            raise EpilabError(f"The column {column!r} has no value after the start. Check start=.")
        begin = np.maximum(begin, t0)
        parts = (t, begin, end, values)
        series.append(Series(column, what, table.index[keep], *(part[keep] for part in parts)))
    return t0, series


def _table(cases: Any) -> pd.DataFrame:
    table = cases.to_frame() if isinstance(cases, pd.Series) else cases
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise EpilabError("The counts must be a table with some rows, such as read_cases returns.")
    index = table.index
    if isinstance(index, pd.PeriodIndex):
        table = table.to_timestamp()
    elif index.inferred_type in ("date", "datetime"):
        table = table.set_axis(pd.DatetimeIndex(index))
    elif not isinstance(index, pd.DatetimeIndex) and not pd.api.types.is_numeric_dtype(index):
        raise EpilabError("The table's index must hold dates or day numbers. Use read_cases.")
    elif isinstance(index, pd.RangeIndex) and len(table.select_dtypes("datetime").columns):
        raise EpilabError("The dates are in a column. Make them the index: cases.set_index(...).")
    if table.index.hasnans or not table.index.is_unique:
        raise EpilabError("Each row needs a date of its own, but one is missing or repeated.")
    return table.sort_index()


def _column(table: pd.DataFrame, name: str) -> Array:
    columns = [str(column) for column in table]
    if name not in columns:
        raise unknown("column", name, columns)
    try:
        values = table.iloc[:, columns.index(name)].to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise EpilabError(f"The column {name!r} holds text. Read it with read_cases.") from None
    if np.isinf(values).any():
        raise EpilabError(f"The column {name!r} holds an infinite value. Make it missing (NaN).")
    return values


def _clock(index: pd.Index, start: Any, zero: float) -> tuple[float, Array]:
    if not isinstance(index, pd.DatetimeIndex):
        t = index.to_numpy(float)
        return float(t[0]) if start is None else number(start, "With day numbers, `start`"), t
    try:
        if isinstance(start, str):
            start = np.datetime64(start)  # ISO only: 03/04/2020 has two readings
        elif isinstance(start, int | float):
            raise ValueError
        first = pd.Timestamp(index[0] if start is None else start).tz_localize(None)
    except (TypeError, ValueError):
        raise EpilabError(
            f"The rows have dates, so `start` must be one, such as '2020-05-07', not {start!r}."
        ) from None
    return zero, zero + ((index.tz_localize(None) - first) / pd.Timedelta(days=1)).to_numpy(float)


def _periods(index: pd.Index, t: Array, period: float | None, dated: str) -> Any:
    """The length of each row's period: as given, a calendar month, or the usual spacing."""
    if period is not None:
        if number(period, "`period`") <= 0:
            raise EpilabError("`period` is the days that one row counts, so it must be above 0.")
        return float(period)
    if len(t) < 2:
        raise EpilabError("One row does not show how long a period is. Give period=, in days.")
    gaps, counts = np.unique(np.round(np.diff(t), 9), return_counts=True)
    usual = float(gaps[counts.argmax()])
    if isinstance(index, pd.DatetimeIndex) and 28 <= usual <= 31:
        forward = dated == "start"
        if index.is_month_start.all():
            return (index if forward else index - pd.Timedelta(days=1)).days_in_month.to_numpy()
        if index.is_month_end.all() and not forward:
            return index.days_in_month.to_numpy()
    if gaps[0] < usual or counts.max() < counts.sum() / 2:
        notice(
            f"The rows are unevenly spaced, and each is taken to count {usual:g} day(s). To change "
            "that, give period=. If each counts all since the last row, fit the running total."
        )
    return usual
