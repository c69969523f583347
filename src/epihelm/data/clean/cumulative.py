"""Inferring whether a column holds running totals or new counts, if its header does not say."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from epihelm.data.clean.vintages import MergedColumn
from epihelm.data.notes import Note
from epihelm.data.options import INCIDENCE_ROLES, NEW, TOTAL
from epihelm.errors import InputError

_MIN_RISES_OF_TOTAL = 10
# How many of a sheet's parts are examined when the region's own values are inconclusive.
_MAX_PARTS_EXAMINED = 60
# Without these a fit can still be made, so one that is unclear is dropped.
_OPTIONAL_ROLES = ("tests", "imported")
# The kind that these counts nearly always have, which is assumed without other evidence.
_USUAL_KIND = {"admissions": NEW, "recovered": TOTAL}
_OTHER_KIND = {NEW: TOTAL, TOTAL: NEW}
_KIND_DESCRIPTIONS = {NEW: "new counts", TOTAL: "running totals"}


class _Changes(NamedTuple):
    """A summary of a count's changes from one report to the next, over all its parts."""

    rises: int
    falls: int
    ends_falling: bool  # every part ends with three falls in a row
    changes_are_small: bool  # no change exceeds 5% of the previous value

    @property
    def fall_share(self) -> float:
        return self.falls / max(self.rises + self.falls, 1)

    def evident_kind(self) -> str | None:
        """The kind that the changes clearly show, or None."""
        if self.falls >= 3 and self.fall_share >= 0.25:
            return NEW
        if self.rises >= _MIN_RISES_OF_TOTAL and self.fall_share <= 0.1 and not self.ends_falling:
            return TOTAL
        return TOTAL if self.rises >= 2 and not self.falls and self.changes_are_small else None

    def are_compatible_with(self, kind: str) -> bool:
        """Whether the changes are compatible with a kind that other evidence suggests."""
        if kind == TOTAL:
            return self.fall_share <= 1 / 3 and not self.ends_falling
        return self.falls > 0 or self.rises < 4


def infer_cumulative(columns: list[MergedColumn], until: dt.date | None, notes: list[Note]) -> None:
    """Set the kind of each incidence column that lacks one, with a note.

    If the kind cannot be inferred, an optional column is dropped, and any other raises
    `InputError`.
    """
    with_kinds = [column for column in columns if column.role in (*INCIDENCE_ROLES, "recovered")]
    for column in with_kinds:
        _refuse_falling_total(column, until)
    undeclared = [column for column in with_kinds if column.kind is None]
    for column in undeclared:
        column.kind = _changes(column.table).evident_kind()
    for column in undeclared:
        column.kind = column.kind or _kind_from_context(column, columns, until)
        if column.kind:
            text = (
                f"{column.header!r} is read as {_KIND_DESCRIPTIONS[column.kind]}. If that is "
                f"wrong, give --column {_OTHER_KIND[column.kind]}_{column.role}=NAME."
            )
        elif column.role in _OPTIONAL_ROLES:
            text = (
                f"{column.header!r} is not used. Give --column new_{column.role}=NAME or "
                f"total_{column.role}=NAME."
            )
            columns.remove(column)
        else:
            raise _ambiguous_kind_error(column, "could be either running totals or new counts")
        notes.append(Note(None, text))


def _refuse_falling_total(column: MergedColumn, until: dt.date | None) -> None:
    """Raise if a "total" behaves like new counts, as a total over groups and not time does."""
    if column.kind != TOTAL or column.role == "recovered" or column.extract.count.meaning.by_user:
        return
    changes = _changes(column.table)
    # A publisher's total is trusted despite corrections, unless the file only copies its headers.
    may_imitate_layout = column.role in ("cases", "deaths") and changes.falls >= 8
    is_trusted = column.extract.sheet.layout is not None and not may_imitate_layout
    looks_new = not is_trusted and changes.evident_kind() == NEW
    # In a small place, corrections can be as common as cases.
    if looks_new and _kind_in_other_regions(column, until) != TOTAL:
        raise _ambiguous_kind_error(
            column, f"should be a running total, but it falls {changes.falls} times"
        )


def _kind_from_context(
    column: MergedColumn, columns: list[MergedColumn], until: dt.date | None
) -> str | None:
    """Infer a column's kind from the other columns, the other regions, or the usual kind."""
    siblings = [other for other in columns if other.extract.sheet is column.extract.sheet]
    siblings.remove(column)
    declared_kinds = [
        other.kind for other in siblings if other.role == column.role and other.declared_kind
    ]
    suggestions = (
        *(_OTHER_KIND.get(kind or "") for kind in declared_kinds),
        NEW if column.extract.count.span or column.days is not None else None,
        _kind_in_other_regions(column, until),
        TOTAL if _includes_active_cases(column, siblings) else None,
        _USUAL_KIND.get(column.role),
        *(
            other.kind
            for other in siblings
            if other.role in ("cases", "deaths", "local") and not other.declared_kind
        ),
    )
    changes = _changes(column.table)
    if kind := next(
        (kind for kind in suggestions if kind and changes.are_compatible_with(kind)), None
    ):
        return kind
    all_zero = not (column.table > 0).any(axis=None)
    return _USUAL_KIND.get(column.role, NEW if all_zero else None)


def _includes_active_cases(column: MergedColumn, siblings: list[MergedColumn]) -> bool:
    """Whether the cases reach the peak of active cases, as a total does and one day's do not."""
    if column.role != "cases":
        return False
    actives = [other.table.to_numpy() for other in siblings if other.role == "active"]
    peak_cases = np.nanmax(column.table.to_numpy(), initial=0)
    return any(0 < np.nanmax(active, initial=0) <= peak_cases for active in actives)


def _kind_in_other_regions(column: MergedColumn, until: dt.date | None) -> str | None:
    """The kind that the column shows over the sheet's other regions too, or None."""
    parts = column.extract.sheet.areas.parts[:_MAX_PARTS_EXAMINED]
    if len(parts) <= len(column.extract.parts):
        return None
    rows = column.extract.count.rows_of_parts(dict(enumerate(parts)))
    rows = rows[rows["as_of"] <= pd.Timestamp(until)] if until else rows
    return _changes(rows.pivot_table("value", "date", "part", aggfunc="last")).evident_kind()


def _changes(table: pd.DataFrame) -> _Changes:
    """Summarise the changes in a table of dates x parts."""
    values = table.mask(np.isneginf(table))
    earlier = values.ffill().shift()
    changes = (values - earlier).to_numpy(float)
    moves = [part[~np.isnan(part) & (part != 0)] for part in changes.T]
    return _Changes(
        rises=int((changes > 0).sum()),
        falls=int((changes < 0).sum()),
        ends_falling=bool(moves)
        and all(len(part) >= 3 and (part[-3:] < 0).all() for part in moves),
        changes_are_small=not (np.abs(changes) > earlier.to_numpy(float) / 20).any(),
    )


def _ambiguous_kind_error(column: MergedColumn, problem: str) -> InputError:
    role, header = column.role, column.header
    name = header if header.replace("_", "").isalnum() else f'"{header}"'
    return InputError(
        f"{column.extract.sheet.name}: {header!r} {problem}. Say which it is with "
        f"--column total_{role}={name} or --column new_{role}={name}."
    )
