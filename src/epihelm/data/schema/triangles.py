"""Turning reporting triangles into vintages, in which each row is the count as known on its day."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from epihelm.data.options import NEW
from epihelm.data.schema.sheet import Count, Values
from epihelm.signals import WEEK

_DELAY_HEADER = re.compile(r"(?i)(?:value|delay|lag|d|x)?[_ ]?(>?)(\d{1,3}) ?([dw]?)")
# Revised totals end near their highest value. Increments end far below it.
_MAX_LAST_OVER_HIGHEST = 0.7
_PARTS_EXAMINED = 3


def delay_columns(headers: list[str]) -> dict[int, int]:
    """For a triangle with a column for each delay, such as d0, d1, d2: each one's days."""
    matches = {column: _DELAY_HEADER.fullmatch(header) for column, header in enumerate(headers)}
    steps = {column: int(found[2]) + bool(found[1]) for column, found in matches.items() if found}
    if len(steps) < 3 or sorted(steps.values()) != list(range(len(steps))):
        return {}
    unit = WEEK if any(found and found[3].lower() == "w" for found in matches.values()) else 1
    return {column: unit * step for column, step in steps.items()}


def as_vintages(count: Count, is_triangle: bool, notes: list[str]) -> Count:
    """The count with any increments added up, and only the last version of each day."""
    if count.rows.as_of is None:
        return count
    if count.span is None and _holds_increments(count, is_triangle):
        notes.append(
            f"The rows of {count.header!r} are read as what each report added to a date, and are "
            "added up."
        )
        count = accumulated(count)
    assert count.rows.as_of is not None
    days = count.rows.as_of.astype("datetime64[D]")
    if (days != count.rows.as_of).any():
        rows = _frame(count).assign(day=days)
        is_last = rows["as_of"] == rows.groupby(["part", "date", "day"])["as_of"].transform("max")
        count = count.take(np.flatnonzero(is_last))
        days = days[is_last]
    return replace(count, rows=count.rows._replace(as_of=days))


def accumulated(count: Count) -> Count:
    """A count of increments as the total that was known for each date after each report."""
    rows = _frame(count).sort_values("as_of", kind="stable")
    totals = rows.groupby(["part", "date"])["value"].cumsum().sort_index().to_numpy()
    meaning = count.meaning._replace(kind=count.meaning.kind or NEW)
    summed = replace(count, meaning=meaning, values=Values.of_numbers(totals))
    return summed.take(np.flatnonzero(~np.isnan(totals)))


def _holds_increments(count: Count, is_triangle: bool) -> bool:
    """Judged on the largest parts. Totals by date of report must rise, if anything came late."""
    sizes = np.bincount(count.rows.parts, np.nan_to_num(count.values.by_row()))
    largest = np.isin(count.rows.parts, np.argsort(sizes)[-_PARTS_EXAMINED:])
    rows = _frame(count.take(np.flatnonzero(largest))).dropna().sort_values("as_of", kind="stable")
    rows = rows.drop_duplicates(["part", "date", "as_of"])
    dates = rows.groupby(["part", "date"])["value"].agg(["first", "last", "max", "size"])
    revised = dates[dates["size"] > 1]
    first, last, highest, _ = revised.sum()
    if is_triangle:
        return bool(last < _MAX_LAST_OVER_HIGHEST * highest or 0 < last <= first)
    return len(revised) >= WEEK and bool(last < _MAX_LAST_OVER_HIGHEST * highest)


def _frame(count: Count) -> pd.DataFrame:
    rows = count.rows
    return pd.DataFrame(
        {
            "part": rows.parts,
            "date": rows.dates.astype(np.int64),
            "as_of": rows.as_of,
            "value": count.values.by_row(),
        }
    )
