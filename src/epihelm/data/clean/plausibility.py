"""Checking a column's values against what its words say that it measures."""

import numpy as np
import pandas as pd

from epihelm.data.clean.periods import has_daily_values
from epihelm.data.clean.vintages import MergedColumn
from epihelm.data.notes import Note
from epihelm.data.options import NEW, ROLLING_WEEK, TOTAL, flag_text
from epihelm.data.parse.names import words
from epihelm.data.schema.meanings import flow_or_stock_error
from epihelm.runtime.arrays import Floats
from epihelm.signals import WEEK

_MIN_DAYS = 4 * WEEK
_MIN_LEVEL = 20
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
    meaning, header, known = column.extract.count.meaning, column.header, values.dropna()
    if column.kind == NEW and "weekly" in words(header) and has_daily_values(values):
        text = f"{header!r} has a value each day, so it is read as sums over seven days."
        notes.append(Note(None, text))
        return ROLLING_WEEK
    is_fractional = len(known) > 0 and (known[known > 0].round(6) % 1 != 0).mean() > 0.5
    if column.kind == ROLLING_WEEK and is_fractional and not meaning.per_people:
        notes.append(Note(None, f"{header!r} has fractions, so it is read as a daily average."))
        return NEW
    if is_fractional and meaning.is_additive and known.max() <= 100 and not _are_sevenths(known):
        text = (
            f"{header!r} is read as numbers of people, but its small fractions look like a rate or "
            f"a percentage. If they are, say so with --column, as in rate_{column.role}=NAME."
        )
        notes.append(Note(None, text))
    if meaning.is_vague and column.kind != TOTAL:
        read_as, other = (
            ("admissions", "hospitalized")
            if column.role == "admissions"
            else ("the people in hospital", "new_admissions")
        )
        flag = flag_text("--column", other, header)
        notes.append(Note(None, f"{header!r} is read as {read_as}. If that is wrong, give {flag}."))
    daily = known.asfreq("D") if len(known) else known
    daily = daily.where(daily >= _MIN_LEVEL)
    bends = daily.diff().diff().to_numpy(float) / np.sqrt(6 * daily.to_numpy(float))
    if np.isfinite(bends).sum() < _MIN_DAYS:
        return column.kind
    # The median of a squared normal variable is 0.455.
    roughness = np.nanmedian(bends**2) / 0.455
    if meaning.is_vague and column.kind in (NEW, None):
        looks_like_stock = _NO_NOISE < roughness < _MAX_STOCK_ROUGHNESS
        looks_like_flow = (
            roughness > _MIN_FLOW_ROUGHNESS
            and (daily.diff().abs() / daily).median() > _MIN_FLOW_CHANGE
        )
        if looks_like_stock if column.role == "admissions" else looks_like_flow:
            cause = "its name and its values disagree on"
            raise flow_or_stock_error(column.extract.sheet.name, header, cause)
    if column.kind == NEW and roughness > _NO_NOISE and not is_fractional and _echoes(bends):
        flag = flag_text("--column", f"{ROLLING_WEEK}_{column.role}", header)
        text = f"{header!r} moves like a sum over seven days. If it is one, give {flag}."
        notes.append(Note(None, text))
    return column.kind


def _are_sevenths(values: "pd.Series[float]") -> bool:
    """Whether they are 7-day averages of whole numbers, to two decimals."""
    return bool(((WEEK * values).round() - WEEK * values).abs().max() < 0.04)


def _echoes(bends: Floats) -> bool:
    pairs = pd.DataFrame({"day": bends[WEEK:], "week before": bends[:-WEEK]}).dropna()
    if len(pairs) < 3 * _MIN_DAYS or (pairs.nunique() < 2).any():
        return False
    return bool(pairs.corr("spearman").to_numpy()[0, 1] < _MAX_WEEK_AUTOCORRELATION)
