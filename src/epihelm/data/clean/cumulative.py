"""Telling running totals from new counts, where neither --column nor a layout says which.

A total hardly ever falls. New counts scatter, so they often fall, unless they are growing fast. A
run of rises is therefore evidence for a total only where it is too slow to have hidden that
scatter. All evidence is in log odds, and is positive in favour of new counts.
"""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pandas as pd

from epihelm.data.clean.periods import day_numbers
from epihelm.data.clean.vintages import MergedColumn
from epihelm.data.notes import Guess, Note
from epihelm.data.options import INCIDENCE_ROLES, NEW, TOTAL, flag_text
from epihelm.errors import InputError, quoted_list
from epihelm.signals import WEEK

# With less evidence than the first, a column is refused. With the second, there is no doubt.
_STRONG, _CONCLUSIVE = np.log(10), np.log(10_000)
# What a header's hint is worth, such as the word "admissions" or "total".
_HINT = 8.0
# The scatter of new counts beyond a Poisson count's, as a share of their level.
_DAILY_SCATTER, _WEEKLY_SCATTER = 0.2, 0.05
# The chance of a fall: in new counts; in a total, by a correction; and by a large or a second one.
_NEW_FALLS, _TOTAL_FALLS, _TOTAL_FALLS_FAR = 0.4, 0.03, 0.003
_LARGE_FALL = 0.2
# A large total creeps up by a small part of that scatter. New counts do so with this chance.
_CREEPING_SDS, _NEW_CREEPS = 0.15, 0.1
# How many of a sheet's parts are examined when the region's own values are inconclusive.
_MAX_PARTS_EXAMINED = 60
# Without these a fit can still be made, so one that is unclear is dropped.
_OPTIONAL_ROLES = ("tests", "imported")
_HINT_OF_ROLE = {"admissions": _HINT, "recovered": -_HINT}
_DESCRIPTIONS = {NEW: "new counts", TOTAL: "running totals"}


def infer_cumulative(columns: list[MergedColumn], until: dt.date | None, notes: list[Note]) -> None:
    """Set the kind of each count that lacks one, and check those that only a word calls totals.

    If the kind cannot be told, an optional column is dropped, and any other raises `InputError`.
    """
    in_doubt = [column for column in columns if _is_in_doubt(column)]
    of_values = {column: _evidence_of_values(column, until) for column in in_doubt}
    certain, guessed = list[MergedColumn](), list[MergedColumn]()
    for column, evidence in of_values.items():
        if column.kind == TOTAL:
            guessed += [column] * _is_doubtful_total(column, evidence)
            continue
        odds = evidence + _evidence_of_context(column, columns, of_values)
        if not (column.table > 0).any(axis=None):  # Either reading gives zeros.
            column.kind = TOTAL if odds < 0 else NEW
        elif abs(odds) >= _STRONG:
            column.kind = NEW if odds > 0 else TOTAL
            is_certain = odds > 0 and _cannot_be_totals(column.table, evidence)
            (certain if is_certain else guessed).append(column)
        elif column.role in _OPTIONAL_ROLES:
            notes.append(Note(None, f"{column.header!r} is not used. {_both_flags(column)}"))
            columns.remove(column)
        else:
            raise _refusal(column, "could be either running totals or new counts")
    notes += [Note(None, text) for text in (*_readings(certain), *map(Guess, _readings(guessed)))]


def _is_in_doubt(column: MergedColumn) -> bool:
    meaning = column.extract.count.meaning
    if column.role not in (*INCIDENCE_ROLES, "recovered") or column.kind not in (None, TOTAL):
        return False
    return column.kind is None or not (meaning.by_user or column.role == "recovered")


def _cannot_be_totals(table: pd.DataFrame, evidence: float) -> bool:
    """Only falls settle the kind, and a few small ones may be corrections."""
    values = table.mask(np.isneginf(table))
    has_sunk = bool((values < (1 - _LARGE_FALL) * values.cummax()).any(axis=None))
    return bool(evidence >= (_CONCLUSIVE if has_sunk else 3 * _CONCLUSIVE))


def _is_doubtful_total(column: MergedColumn, evidence: float) -> bool:
    """A "total" may be one over groups, and not over time. Raises if that is as likely."""
    layout, meaning = column.extract.sheet.layout, column.extract.count.meaning
    # A publisher's total is trusted despite corrections, unless the file only copies its headers.
    if layout and (column.role not in ("cases", "deaths") or evidence < 3 * _CONCLUSIVE):
        return False
    if evidence >= _CONCLUSIVE:
        raise _refusal(column, "should be a running total, but it falls as new counts do")
    is_stated = meaning.restarts or "cum" in column.header.casefold()
    if is_stated or evidence <= -_STRONG or not (column.table > 0).any(axis=None):
        return False
    if _hint_of_headers(column) > 0 and column.header != f"{TOTAL}_{column.role}":
        raise _refusal(column, "could be either running totals or new counts")
    return True


def _evidence_of_values(column: MergedColumn, until: dt.date | None) -> float:
    """That of the region's own values, or where those leave a doubt, of its sheet's regions."""
    own = _evidence(column.table)
    parts = column.extract.sheet.areas.parts[:_MAX_PARTS_EXAMINED]
    is_settled = own <= -_STRONG or (own >= _CONCLUSIVE and column.kind is None)
    is_published = column.kind == TOTAL and column.extract.sheet.layout and own < _CONCLUSIVE
    if is_settled or is_published or len(parts) <= len(column.extract.parts):
        return own
    rows = column.extract.count.rows_of_parts(dict(enumerate(parts)), until)
    rows = rows[rows["as_of"] <= pd.Timestamp(until)] if until else rows
    rows = rows.sort_values("as_of", kind="stable")
    others = _evidence(rows.pivot_table("value", "date", "part", aggfunc="last"))
    # Regions need not keep their counts alike, so the others' falls are no more than a hint.
    return min(others, max(own, _HINT)) if abs(others) >= min(abs(own), _CONCLUSIVE) else own


def _evidence(table: pd.DataFrame) -> float:
    """The log likelihood ratio of the changes from one report to the next, in dates x parts."""
    values = table.mask(np.isneginf(table))
    before = values.ffill().shift().to_numpy(float)
    changes, level = values.to_numpy(float) - before, np.maximum(before, 0)
    if not np.nansum(np.abs(changes)):
        return 0.0
    is_weekly = np.median(np.diff(day_numbers(table.index))) >= WEEK
    scatter = _WEEKLY_SCATTER if is_weekly else _DAILY_SCATTER
    last_change = pd.DataFrame(changes).ffill().shift().to_numpy()
    last_move = pd.DataFrame(changes).replace(0, np.nan).ffill().shift().to_numpy()

    falls = changes < 0
    is_far = (changes < -_LARGE_FALL * level) | (last_move < 0)
    of_falls = np.log(_NEW_FALLS / np.where(is_far, _TOTAL_FALLS_FAR, _TOTAL_FALLS))[falls]
    # A value that is carried forward from day to day counts once. An average has no scatter.
    holds = (changes > 0) | ((changes == 0) & (last_change != 0) & (level > 0))
    holds &= level % 1 == 0
    middle = (level + changes / 2)[holds]
    sds = (changes[holds] + 0.5) / np.sqrt(2 * (middle.clip(0.5) + (scatter * middle) ** 2))
    chances = 1 / (1 + np.exp(-1.7 * sds))  # nearly the normal distribution
    if 4 * (creeps := sds < _CREEPING_SDS).sum() > len(sds):  # A few do so by chance.
        chances[creeps] = _NEW_CREEPS
    return float(of_falls.sum() + np.log(chances / (1 - _TOTAL_FALLS)).clip(max=0).sum())


def _evidence_of_context(
    column: MergedColumn, columns: list[MergedColumn], of_values: dict[MergedColumn, float]
) -> float:
    """The first hint that the column's sheet gives, if any."""
    siblings = [other for other in columns if other.extract.sheet is column.extract.sheet]
    siblings.remove(column)
    # Beside a column that is called one kind, a bare one of the same count is the other.
    hints = [
        {NEW: -_HINT, TOTAL: _HINT}.get(other.declared_kind or "", 0.0)
        for other in siblings
        if other.role == column.role
    ]
    hints.append(_HINT * bool(column.extract.count.span or column.days is not None))
    hints.append(-_HINT * _includes_active_cases(column, siblings))
    hints.append(_HINT_OF_ROLE.get(column.role, 0.0))
    for other in siblings:
        if other.role in ("cases", "deaths", "local") and not other.declared_kind:
            evidence = of_values[other] - _HINT * _includes_active_cases(other, siblings)
            hints.append(np.sign(evidence) * _HINT * (abs(evidence) >= _STRONG))
    return next(filter(None, hints), _hint_of_headers(column))


def _hint_of_headers(column: MergedColumn) -> float:
    """Admissions are nearly always new counts, and so is whatever stands beside a week."""
    return _HINT_OF_ROLE.get(column.role, _HINT * column.extract.sheet.weekly)


def _includes_active_cases(column: MergedColumn, siblings: list[MergedColumn]) -> bool:
    """Whether the cases reach the peak of active cases, as a total does and one day's do not."""
    if column.role != "cases":
        return False
    actives = [other.table.to_numpy() for other in siblings if other.role == "active"]
    peak_cases = np.nanmax(column.table.to_numpy(), initial=0)
    return any(0 < np.nanmax(active, initial=0) <= peak_cases for active in actives)


def _readings(columns: list[MergedColumn]) -> Iterator[str]:
    for kind, other in ((NEW, TOTAL), (TOTAL, NEW)):
        if own := [column for column in columns if column.kind == kind]:
            headers = quoted_list(column.header for column in own)
            flags = " ".join(_flag(column, other) for column in own)
            yield (
                f"{headers} {'are' if own[1:] else 'is'} read as {_DESCRIPTIONS[kind]}. If that is "
                f"wrong, give {flags}."
            )


def _refusal(column: MergedColumn, problem: str) -> InputError:
    name = column.extract.sheet.name
    return InputError(f"{name}: {column.header!r} {problem}. {_both_flags(column)}")


def _both_flags(column: MergedColumn) -> str:
    return f"Say which it is with {_flag(column, TOTAL)} or {_flag(column, NEW)}."


def _flag(column: MergedColumn, kind: str) -> str:
    return flag_text("--column", f"{kind}_{column.role}", column.header)
