"""Adding up the places and groups of a region, and no total twice."""

import numpy as np
import pandas as pd

from epihelm.data.cells.names import means_total
from epihelm.data.notes import Note, dated
from epihelm.errors import listed

_CLOSED_AFTER = pd.Timedelta(days=14)

# The tables here are dates x parts. NaN is a value that is not known, and ABSENT a missing row.
ABSENT = -np.inf


def named(parts: "pd.Index[str] | list[str]") -> str:
    return listed((part.replace("\t", ", ") for part in parts), 4)


def sum_of_those_present(table: pd.DataFrame) -> "pd.Series[float]":
    return table.mask(table == ABSENT).sum(axis=1, min_count=1)


def sum_of_new(table: pd.DataFrame, notes: list[Note]) -> "pd.Series[float]":
    if (table == ABSENT).any(axis=None):
        notes.append(Note(None, "A place or group without a row on a date has none that day."))
    return table.mask(table == ABSENT, 0).sum(axis=1, skipna=False)


def sum_of_standing(table: pd.DataFrame, role: str, notes: list[Note]) -> "pd.Series[float]":
    """A part is 0 before its first row. A hole in it makes the sum unknown, not smaller."""
    values = table.mask(table == ABSENT)
    not_begun = values.ffill().isna() & (table == ABSENT)
    values = values.mask(not_begun, 0)
    for part in values.columns[values.iloc[-1].isna()]:
        last = values[part].last_valid_index()
        if isinstance(last, pd.Timestamp) and values.index[-1] - last > _CLOSED_AFTER:
            values.loc[last:, part] = values[part][last]
            text = f"The {role} of {named([part])} end here. Their last value stays in the sum."
            notes.append(dated(last, text, f"ended {role}"))
    return values.sum(axis=1, skipna=False)


def without_double_counting(table: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """Where the rows hold both the parts and their total, only the total is kept."""
    if len(table.columns) <= 1:
        return table
    kept = _total_by_its_values(table[_total_by_its_label(table.columns)])
    if len(kept.columns) < len(table.columns):
        text = f"The rows for {named(kept.columns)} are totals, so their parts are not added again."
        notes.append(Note(None, text))
    return kept


def _total_by_its_label(parts: "pd.Index[str]") -> list[str]:
    paths = [tuple(part.split("\t")) for part in parts]
    for level in range(max(map(len, paths))):
        # A subtotal stands in for its own siblings only: those that agree on the wider labels.
        totals = [path for path in paths if path[level:] and means_total(path[level])]
        totalled = {path[:level] for path in totals}
        paths = [path for path in paths if path[:level] not in totalled] + totals
    return ["\t".join(path) for path in paths]


def _total_by_its_values(table: pd.DataFrame) -> pd.DataFrame:
    values = table.mask(table == ABSENT).fillna(0)
    largest = values.sum().idxmax()
    others = values.sum(axis=1) - values[largest]
    matches = ((values[largest] - others).abs() <= 0.01 * others)[values[largest] > 0]
    is_total = len(table.columns) >= 3 and len(matches) >= 3 and matches.mean() >= 0.9
    return table[[largest]] if is_total else table
