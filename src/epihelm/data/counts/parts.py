"""Adding up the places and groups of a region."""

import numpy as np
import pandas as pd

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
