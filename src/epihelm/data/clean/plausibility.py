"""Checking a column's values against what its words say that it measures."""

import numpy as np
import pandas as pd

from epihelm.data.clean.periods import day_numbers, has_daily_values
from epihelm.data.clean.vintages import MergedColumn
from epihelm.data.notes import Guess, Note
from epihelm.data.options import NEW, RATE, ROLLING_WEEK, TOTAL, flag_text
from epihelm.data.parse.names import words
from epihelm.data.schema.meanings import flow_or_stock_error
from epihelm.runtime.arrays import Floats
from epihelm.signals import WEEK

_MIN_DAYS = 4 * WEEK
_MIN_LEVEL = 20
# Seven times a 7-day average that was rounded to one decimal is this near to a whole number.
_SEVENTHS_ERROR = 0.36
# Daily events scatter at least as a Poisson count does, which gives a roughness of 1. The people in
# hospital are mostly yesterday's, so they scatter far less. Below the first bound there is no noise
# at all, which says nothing.
_NO_NOISE, _MAX_STOCK_ROUGHNESS, _MIN_FLOW_ROUGHNESS = 0.01, 0.3, 0.7
# Reporting makes a large stock rough too, but it does not usually move by this share in a day.
_MIN_FLOW_CHANGE = 0.08
# Each day's noise enters a 7-day sum and leaves it a week later, which gives about -0.5.
_MAX_WEEK_AUTOCORRELATION = -0.3


def checked_kind(column: MergedColumn, values: "pd.Series[float]", notes: list[Note]) -> str | None:
    """The column's kind in the light of its values. Raises if they contradict a vague header."""
    meaning, header = column.extract.count.meaning, column.header
    if column.kind == NEW and "weekly" in words(header) and has_daily_values(values):
        text = f"{header!r} has a value each day, so it is read as sums over seven days."
        notes.append(Note(None, Guess(text)))
        return ROLLING_WEEK
    is_published = column.extract.sheet.layout and column.extract.sheet.layout.counts
    if column.kind == TOTAL or is_published or not meaning.is_additive or values.empty:
        return column.kind

    positive = values.to_numpy()[values.to_numpy() > 0]
    if 2 * (positive.round(6) % 1 != 0).sum() > len(positive):
        are_sevenths = np.abs((WEEK * positive).round() - WEEK * positive).max() < _SEVENTHS_ERROR
        if column.kind == ROLLING_WEEK and are_sevenths:
            text = f"{header!r} has fractions, so it is read as a daily average."
            notes.append(Note(None, Guess(text)))
            return NEW
        if positive.max() <= 100 and not are_sevenths:
            text = (
                f"{header!r} is read as numbers of people, but its small fractions look like a "
                "rate or a percentage. If they are, say so, as with "
                f"{flag_text('--column', f'{RATE}_{column.role}', header)}."
            )
            notes.append(Note(None, Guess(text)))
        return column.kind

    days = day_numbers(values.index)
    daily = np.full(days[-1] - days[0] + 1, np.nan)
    daily[days - days[0]] = np.where(values.to_numpy() >= _MIN_LEVEL, values.to_numpy(), np.nan)
    bends = np.diff(daily, 2) / np.sqrt(6 * daily[1:-1])
    # The median of a squared normal variable is 0.455.
    roughness = np.nanmedian(bends**2) / 0.455 if np.isfinite(bends).sum() >= _MIN_DAYS else 0.0
    if meaning.is_vague:
        _check_flow_or_stock(column, daily, float(roughness), notes)
    if column.kind == NEW and roughness > _NO_NOISE and _echoes_after_a_week(bends):
        flag = flag_text("--column", f"{ROLLING_WEEK}_{column.role}", header)
        text = f"{header!r} moves like a sum over seven days. If it is one, give {flag}."
        notes.append(Note(None, Guess(text)))
    return column.kind


def _check_flow_or_stock(
    column: MergedColumn, daily: Floats, roughness: float, notes: list[Note]
) -> None:
    if column.role == "admissions":
        disagrees = _NO_NOISE < roughness < _MAX_STOCK_ROUGHNESS
        read_as, other = "admissions", "hospitalized"
    else:
        changes = np.abs(np.diff(daily)) / daily[1:]
        disagrees = roughness > _MIN_FLOW_ROUGHNESS and bool(
            np.nanmedian(changes) > _MIN_FLOW_CHANGE
        )
        read_as, other = "the people in hospital", "new_admissions"
    if disagrees:
        cause = "its name and its values disagree on"
        raise flow_or_stock_error(column.extract.sheet.name, column.header, cause)
    if column.header == column.role:  # It is our own name for it.
        return
    flag = flag_text("--column", other, column.header)
    text = f"{column.header!r} is read as {read_as}. If that is wrong, give {flag}."
    notes.append(Note(None, Guess(text)))


def _echoes_after_a_week(bends: Floats) -> bool:
    pairs = np.stack([bends[WEEK:], bends[:-WEEK]])
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    if pairs.shape[1] < 3 * _MIN_DAYS:
        return False
    ranks = pairs.argsort(axis=1, kind="stable").argsort(axis=1)
    return bool(np.min(np.corrcoef(ranks)) < _MAX_WEEK_AUTOCORRELATION)
