"""Removing reporting artefacts from an incidence, so that a model can be fitted to it.

`redistribute_negatives` redistributes negative corrections and keeps the total, for the
least-squares fit. `remove_reporting_artefacts` handles corrections, non-reporting days and backlogs
for the particle filter. It imputes nothing: periods are either merged, which keeps their sum, or
dropped as unknown. `spread_over_days` spreads either result over days.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epihelm.data.clean.anomalies import backlogs
from epihelm.data.clean.periods import day_numbers, period_table
from epihelm.data.notes import Note, dated, format_number
from epihelm.runtime.arrays import Floats
from epihelm.signals import WEEK

# A negative count is first offset against reports within this many days.
_NEARBY_DAYS = 7
# A run of zeros is a reporting gap if at least this many events were expected in it.
_MIN_MISSED_EVENTS = 20
# A gap this long, such as a holiday, may take several reports to make up, and is noted if dropped.
_HOLIDAY_DAYS = 3
_LONG_SILENCE_DAYS = 3 * WEEK
# A report is still making up for a gap if its rate is over this multiple of the usual rate.
_CATCH_UP_MULTIPLE = 1.5


def redistribute_negatives(periods: pd.DataFrame) -> pd.DataFrame:
    """Set each negative count to 0 and subtract it from other reports, keeping the total."""
    counts = periods["count"].to_numpy().copy()
    ends, days = day_numbers(periods.index), periods["days"].to_numpy()
    for index in np.flatnonzero(counts < 0):
        correction, counts[index] = -counts[index], 0
        usable = (counts > 0) & ~np.isnan(days)
        distance = np.abs(np.arange(len(counts)) - index)
        # An error and its correction are often adjacent, as when one total is mistyped.
        offsetting = usable & (distance == 1) & (counts >= correction)
        nearby = usable & ((np.abs(ends - ends[index]) <= _NEARBY_DAYS) | (distance == 1))
        earlier = (counts > 0) & (ends < ends[index])
        if offsetting.any():
            offsetting &= counts == counts[offsetting].max()
        for donors in (offsetting, nearby, earlier, counts > 0):
            if counts[donors].sum() >= correction:
                break
        if available := counts[donors].sum():
            counts[donors] *= max(1 - correction / available, 0)
    return periods.assign(count=counts)


def spread_over_days(periods: pd.DataFrame, dates: pd.DatetimeIndex) -> tuple[Floats, Floats]:
    """Return each date's equal share of its period's count, and that period's length.

    Both are NaN for a date that no period covers.
    """
    lengths, counts = periods["days"].to_numpy(), periods["count"].to_numpy()
    is_known = ~np.isnan(lengths + counts)
    ends, days = day_numbers(periods.index)[is_known], day_numbers(dates)
    lengths = np.append(lengths[is_known], np.nan)
    shares = np.append(counts[is_known], np.nan) / lengths
    period = np.searchsorted(ends, days)
    inside = np.append(ends, 0)[period] - days < lengths[period]
    return np.where(inside, shares[period], np.nan), np.where(inside, lengths[period], np.nan)


@dataclass
class _Period:
    """A count over the `days` that end on the day number `end`."""

    end: int
    days: float
    count: float

    def joined(self, earlier: "_Period") -> "_Period":
        return _Period(self.end, self.days + earlier.days, self.count + earlier.count)

    def follows(self, earlier: "_Period") -> bool:
        return self.end - self.days == earlier.end


def remove_reporting_artefacts(
    periods: pd.DataFrame, role: str, notes: list[Note], may_stop: bool = False
) -> pd.DataFrame:
    """The periods with corrections, reporting gaps and backlogs merged or dropped.

    If the events `may_stop` at once, as a small outbreak's do, a silence is never dropped.
    """
    periods = periods.dropna()
    reported = map(_Period, day_numbers(periods.index).tolist(), periods["days"], periods["count"])
    kept = _without_reporting_gaps(_without_corrections(list(reported)), role, notes, may_stop)
    dates = pd.DatetimeIndex(np.array([period.end for period in kept], "datetime64[D]"))
    periods = period_table(
        dates, [period.days for period in kept], [period.count for period in kept]
    )
    # One large week may be a real surge, so it is left for the filter to judge.
    dropped = [index for index, _ in backlogs(periods) if periods["days"].iloc[index] < WEEK]
    if not dropped:
        return periods
    for date, count in periods["count"].iloc[dropped].items():
        text = f"These {format_number(count)} new {role} look like a backlog, and are left out."
        notes.append(dated(date, text, f"backlog of {role}"))
    return periods.drop(periods.index[dropped])


def _without_corrections(periods: list[_Period]) -> list[_Period]:
    """Merge each negative count with an adjacent excess, or else drop its period."""
    kept: list[_Period] = []
    for period in periods:
        if kept and period.follows(kept[-1]) and _offset_each_other(kept[-1], period, kept[:-1]):
            period = period.joined(kept.pop())
        kept.append(period)
    return [period for period in kept if period.count >= 0]


def _offset_each_other(first: _Period, second: _Period, before: list[_Period]) -> bool:
    """Whether one of two adjacent periods is negative and the other has the matching excess."""
    fall, rise = sorted((first, second), key=lambda period: period.count)
    if fall.count >= 0 or rise.count + fall.count < 0:
        return False
    return rise.count + fall.count / 2 > _usual_rate(before) * (rise.days + fall.days / 2)


def _without_reporting_gaps(
    periods: list[_Period], role: str, notes: list[Note], may_stop: bool
) -> list[_Period]:
    """Merge implausible runs of zeros into the reports that catch up, or else drop them."""
    kept: list[_Period] = []
    remaining = periods[::-1]
    while remaining:
        period = remaining.pop()
        usual = _usual_rate(kept) if period.count == 0 else 0
        zeros = [period]
        while period.count == 0 and remaining and remaining[-1].count == 0:
            zeros.append(remaining.pop())
        days = sum(zero.days for zero in zeros)
        if usual and days >= _LONG_SILENCE_DAYS:  # Counts that were petering out may have ended.
            usual = min(usual, max(one.count / one.days for one in kept[-2:]))
        if usual * zeros[0].days < 3 or usual * min(days, WEEK) < _MIN_MISSED_EVENTS:
            kept += zeros
        elif caught_up := _merge_catch_up(_Period(zeros[-1].end, days, 0), remaining, usual):
            kept.append(caught_up)
        elif may_stop:
            kept += zeros
        elif days >= _HOLIDAY_DAYS:
            text = (
                f"No {role} are reported for the {days:.0f} days up to this one, after about "
                f"{usual:,.0f} a day. They are taken as unknown, not as 0."
            )
            notes.append(dated(np.datetime64(zeros[-1].end, "D"), text, f"silent {role}"))
    return kept


def _merge_catch_up(gap: _Period, remaining: list[_Period], usual: float) -> _Period | None:
    """Merge a gap with the reports that make up for it, or return None if none does.

    Those reports are popped from `remaining`, which is in reverse order of date.
    """
    if not remaining or not remaining[-1].follows(gap):
        return None
    report = remaining[-1]
    if gap.days >= WEEK and report.count < usual * (report.days + gap.days / 2):
        return None
    merged = remaining.pop().joined(gap)
    while (
        gap.days >= _HOLIDAY_DAYS
        and remaining
        and remaining[-1].follows(merged)
        and merged.days < gap.days + _HOLIDAY_DAYS
        and merged.count < usual * merged.days
        and remaining[-1].count > _CATCH_UP_MULTIPLE * usual * remaining[-1].days
    ):
        merged = remaining.pop().joined(merged)
    return merged


def _usual_rate(before: list[_Period]) -> float:
    """The mean daily count in about the last week, leaving out its highest report."""
    recent: list[_Period] = []
    days = 0.0
    for period in reversed(before):
        if days >= WEEK and len(recent) >= 2:
            break
        if period.count >= 0:
            recent.append(period)
            days += period.days
    rest = sorted(recent, key=lambda period: period.count / period.days)[:-1]
    return sum(period.count for period in rest) / max(sum(period.days for period in rest), 1)
