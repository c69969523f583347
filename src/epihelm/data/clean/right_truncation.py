"""Detecting right truncation: recent counts by onset or specimen date are incomplete."""

import numpy as np
import pandas as pd

from epihelm.data.clean.repair import spread_over_days
from epihelm.data.parse.names import words
from epihelm.data.schema.sheet import LINE_LIST, Sheet
from epihelm.runtime.arrays import Floats
from epihelm.signals import WEEK

_EVENT_STEMS = ("onset", "specimen", "sample", "symptom", "episode", "collect")
_MAX_TRUNCATED_DAYS = 2 * WEEK
# Truncated days are each below the first fraction of the trend, and the last two below the second.
_SHORTFALL_RATIO, _FINAL_SHORTFALL_RATIO = 0.9, 0.55
# Incubation smooths any real turn, so that three days cannot cut the weekly change by this factor.
_ABRUPT_RATIO = 0.55
# The total shortfall must exceed three Poisson SDs by this many events.
_MIN_SHORTFALL = 20


def is_dated_by_event(sheet: Sheet) -> bool:
    """Whether the counts are dated by an event, such as onset, and not by their report."""
    headers = [*sheet.used.get("date", ()), *(count.header for count in sheet.counts)]
    named = any(word.startswith(_EVENT_STEMS) for header in headers for word in words(header))
    return named or sheet.shape == LINE_LIST


def right_truncated_days(periods: pd.DataFrame) -> int:
    """The number of final days that fall clearly short of the earlier trend, or 0.

    Each day is compared with the same weekday before, which removes day-of-week effects.
    """
    periods = periods.dropna()
    if periods.empty:
        return 0
    dates = pd.date_range(end=periods.index[-1], periods=_MAX_TRUNCATED_DAYS + 2 * WEEK)
    counts, lengths = spread_over_days(periods, dates)
    counts = np.maximum(counts, 0)
    counts[lengths > WEEK] = np.nan
    if not _ends_abruptly(counts):
        return 0
    return max(
        (days for days in range(2, _MAX_TRUNCATED_DAYS + 1) if _falls_short(counts, days)),
        default=0,
    )


def _ends_abruptly(counts: Floats) -> bool:
    """Whether the change from the week before drops, at the very end, faster than a real turn."""
    last, earlier = (
        (counts[-ago - 2 :][:2].sum() + 1) / (counts[-ago - WEEK - 2 :][:2].sum() + 1)
        for ago in (0, 3)
    )
    return bool(last < _ABRUPT_RATIO * earlier)


def _falls_short(counts: Floats, days: int) -> bool:
    """Whether each of these last days is below the trend, and the last of them far below."""
    last_week, week_before = counts[-days - WEEK : -days], counts[-days - 2 * WEEK : -days - WEEK]
    if not (week_before.sum() > 0 and last_week.sum() > 0):
        return False
    observed, ahead = counts[-days:], np.arange(days)
    same_weekday = last_week[ahead % WEEK]
    expected = same_weekday * min(last_week.sum() / week_before.sum(), 2) ** (1 + ahead // WEEK)
    return bool(
        (observed < _SHORTFALL_RATIO * expected).all()
        and observed[-2:].sum()
        < _FINAL_SHORTFALL_RATIO * np.minimum(expected, same_weekday)[-2:].sum()
        and (expected - observed).sum() > _MIN_SHORTFALL + 3 * np.sqrt(expected.sum())
    )
