"""Turning reporting triangles into vintages, in which each row is the count as known on its day."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epihelm.data.notes import Guess
from epihelm.data.options import ADDED_ON, INCIDENCE_ROLES, KNOWN_ON, NEW, flag_text
from epihelm.data.schema.sheet import Count, Values
from epihelm.signals import WEEK

_DELAY_HEADER = re.compile(r"(?i)(?:value|delay|lag|d|x)?[_ ]?(>?)(\d{1,3}) ?([dw]?)")
# A count that is revised seldom loses a quarter. What reports add falls off like that all the time.
_SHARP_FALL = 0.75
_MIN_SHARE_FALLING = 0.25
# With fewer revisions than this, one restatement looks like such a habit.
_MIN_REVISIONS = 4
_PARTS_EXAMINED = 3


class Vintages(NamedTuple):
    """What is said of a table's column of vintages."""

    header: str
    is_report_date: bool  # or a delay. Otherwise it is called a version, an issue or the like.
    role: str | None  # KNOWN_ON or ADDED_ON, if --column says which


def delay_columns(headers: list[str]) -> dict[int, int]:
    """For a triangle with a column for each delay, such as d0, d1, d2: each one's days."""
    matches = {column: _DELAY_HEADER.fullmatch(header) for column, header in enumerate(headers)}
    steps = {column: int(found[2]) + bool(found[1]) for column, found in matches.items() if found}
    if len(steps) < 3 or sorted(steps.values()) != list(range(len(steps))):
        return {}
    unit = WEEK if any(found and found[3].lower() == "w" for found in matches.values()) else 1
    return {column: unit * step for column, step in steps.items()}


def as_vintages(count: Count, vintages: Vintages, notes: list[str]) -> Count:
    """The count with any increments added up, and only the last version of each day."""
    if count.span is None and count.meaning.role in INCIDENCE_ROLES:
        role = vintages.role or _guessed_role(count, vintages, notes)
        count = accumulated(count) if role == ADDED_ON else count
    if count.rows.as_of is None:
        return count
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


def _guessed_role(count: Count, vintages: Vintages, notes: list[str]) -> str:
    """Whether each row is what was known on its day, or what that day added."""
    revisions = _revisions(count)
    if revisions.empty:
        return KNOWN_ON
    falls = revisions["value"] < _SHARP_FALL * revisions["before"]
    # A restatement or a corrected slip is in one vintage, so the typical vintage decides.
    by_vintage = falls.groupby(revisions["as_of"]).mean()
    falls_by_habit = by_vintage.median() >= _MIN_SHARE_FALLING
    known_on, added_on = (
        flag_text("--column", role, vintages.header) for role in (KNOWN_ON, ADDED_ON)
    )
    if vintages.is_report_date:
        # Snapshots repeat a count in every vintage. A list of what changed never repeats one.
        repeats = (revisions["value"] == revisions["before"]).any()
        is_sparse = revisions["skipped"].mean() > 0.1
        are_added = falls_by_habit or (repeats and is_sparse)
    else:
        are_added = falls_by_habit and len(by_vintage) >= _MIN_REVISIONS
        if not falls_by_habit:
            return KNOWN_ON
    if are_added:
        text = (
            f"The rows of {count.header!r} are read as what each report added to a date, and are "
            f"added up. If each is all that was known by then, give {known_on}."
        )
    else:
        text = (
            f"Each row of {count.header!r} is read as all that was known of its date by then. If "
            f"it is only what that report added, give {added_on}."
        )
    notes.append(Guess(text))
    return ADDED_ON if are_added else KNOWN_ON


def _revisions(count: Count) -> pd.DataFrame:
    """The largest parts' values that follow a positive one for their date, which is `before`.

    A value has `skipped` if some vintage lies between the two.
    """
    sizes = np.bincount(count.rows.parts, np.nan_to_num(count.values.by_row()))
    largest = np.isin(count.rows.parts, np.argsort(sizes)[-_PARTS_EXAMINED:])
    rows = _frame(count.take(np.flatnonzero(largest))).dropna().sort_values("as_of", kind="stable")
    rows = rows.drop_duplicates(["part", "date", "as_of"])
    rows["vintage"] = pd.factorize(rows["as_of"])[0]
    before = rows.groupby(["part", "date"])[["value", "vintage"]].shift()
    rows = rows.assign(before=before["value"], skipped=rows["vintage"] - before["vintage"] > 1)
    return rows[rows["before"] > 0]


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
