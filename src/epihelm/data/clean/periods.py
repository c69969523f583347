"""Converting values on dates into counts over reporting periods.

A table of periods is indexed by each period's last date, and has its length in `days` and its
`count`. `days` is NaN for a starting total. Where daily rows change only once a week, the zeros
between are non-reporting days, and are merged into the report that follows them.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epihelm.data.notes import Guess, Note, dated
from epihelm.runtime.arrays import Floats, Integers
from epihelm.signals import WEEK

# The range of days between weekly reports. A holiday can move a report by a day or two.
_MIN_WEEKLY_GAP = WEEK - 2
_MAX_WEEKLY_GAP = 4 * WEEK


def day_numbers(dates: "pd.Index[pd.Timestamp]") -> Integers:
    """The dates as days since 1970-01-01."""
    return dates.to_numpy().astype("datetime64[D]").astype(np.int64)


def period_table(
    dates: "pd.Index[pd.Timestamp]", days: ArrayLike, counts: ArrayLike
) -> pd.DataFrame:
    """A table of periods that end on these dates."""
    return pd.DataFrame({"days": days, "count": counts}, dates, dtype=float)


def periods_from_totals(totals: "pd.Series[float]") -> pd.DataFrame:
    """Difference running totals into periods. The first is a starting total."""
    totals = totals.dropna()
    days = np.diff(day_numbers(totals.index).astype(float), prepend=np.nan)
    return period_table(totals.index, days, np.diff(totals.to_numpy(), prepend=0).round(9))


def from_stated_periods(
    counts: "pd.Series[float]", days: "pd.Series[float]", role: str, notes: list[Note]
) -> pd.DataFrame:
    """Periods whose lengths the file gives. Where they overlap, the shortest and latest are kept.

    A month or a year only gives up the few days that a week at its edge takes from it.
    """
    periods = period_table(counts.index, days.reindex(counts.index), counts.to_numpy()).dropna()
    ends, lengths = day_numbers(periods.index), periods["days"].to_numpy(np.int64, copy=True)
    origin = (ends - lengths).min(initial=0)
    is_covered, kept = np.zeros(ends.max(initial=0) - origin + 1, bool), np.zeros(len(ends), bool)
    for index in np.lexsort((-ends, lengths)).tolist():
        days_in = np.arange(ends[index] - lengths[index], ends[index]) - origin
        free = days_in[~is_covered[days_in]]
        may_lose = 2 * (WEEK - 1) if lengths[index] >= 4 * WEEK else 0
        if len(free) >= lengths[index] - may_lose and np.ptp(free) < len(free):
            kept[index] = is_covered[free] = True
            ends[index], lengths[index] = free[-1] + origin + 1, len(free)
    if not kept.all():
        text = f"Periods of {role} that overlap others are left out: {(~kept).sum():,}, from here."
        notes.append(dated(periods.index[~kept][0], text))
    dates = pd.DatetimeIndex(ends.astype("datetime64[D]").astype("datetime64[s]"))
    return period_table(dates, lengths, periods["count"].to_numpy())[kept].sort_index()


def from_new(
    counts: "pd.Series[float]", role: str, in_weeks: bool, notes: list[Note]
) -> pd.DataFrame:
    """Periods from new counts, each covering the reporting interval at its date.

    The rest of any longer gap before a report is unknown.
    """
    known = counts.dropna()
    # A weekly count in a daily table is blank six days in seven.
    if len(known) > 2 and _usual_gap(np.diff(day_numbers(known.index))) == WEEK:
        counts = known
    ends, dates = day_numbers(counts.index), pd.DatetimeIndex(counts.index)
    if len(dates) > 1 and dates.is_month_end.all():
        return period_table(dates, dates.day, counts.to_numpy()).dropna()
    in_weeks = in_weeks and not (np.diff(ends) % WEEK).any()
    days = np.full(len(ends), WEEK) if in_weeks else reporting_interval(ends)
    if irregular := [index for index, length in enumerate(days) if length not in (1, WEEK)]:
        text = (
            f"The reports are not evenly spaced. New {role} are read as covering every day since "
            "the report before."
        )
        notes.append(dated(counts.index[irregular[0]], Guess(text)))
    return period_table(counts.index, days, counts.to_numpy()).dropna()


def has_daily_values(values: "pd.Series[float]") -> bool:
    """Whether the positive values are mostly on consecutive days."""
    positive_days = day_numbers(values.index[values > 0])
    return len(positive_days) > 2 and _usual_gap(np.diff(positive_days)) == 1


def from_rolling_weeks(sums: "pd.Series[float]") -> pd.DataFrame:
    """Periods from rolling 7-day sums: those that do not overlap, back from the latest."""
    sums = sums.dropna()
    ends = day_numbers(sums.index)
    # A file with one row a week may sometimes be a day early.
    min_gap = WEEK if (np.diff(ends) == 1).any() else WEEK - 1
    kept: list[int] = []
    for index in reversed(range(len(sums))):
        if not kept or ends[kept[-1]] - ends[index] >= min_gap:
            kept.append(index)
    kept.reverse()
    days = np.minimum(np.diff(ends[kept], prepend=-np.inf), WEEK)
    return period_table(sums.index[kept], days, sums.to_numpy()[kept])


def reporting_interval(numbers: Integers) -> Integers:
    """The days that each row covers, inferred from the spacing of the rows' day numbers."""
    gaps = np.diff(numbers)
    if not gaps.size:
        return np.ones(len(numbers), np.int64)
    usual, days = _usual_gap(gaps), gaps.copy()
    for index in np.flatnonzero(gaps > 1).tolist():
        gap, neighbours = (
            gaps[index],
            [*gaps[max(index - 1, 0) : index], *gaps[index + 1 : index + 2]],
        )
        is_regular = gap >= WEEK and gap in neighbours and (gap == WEEK or usual is None)
        if is_regular or _gap_recurs_weekly(numbers, index):
            continue
        interval = (
            neighbours[0] if len(set(neighbours)) == 1 and neighbours[0] in (1, WEEK) else usual
        )
        if interval and gap % interval == 0:
            days[index] = interval
    return np.concatenate([[usual if usual and usual < days[0] else days[0]], days])


def _gap_recurs_weekly(ends: Integers, index: int) -> bool:
    """Whether the gap after this row recurs on the same weekdays, as a weekend does."""
    nearby = ends[max(index - 3 * WEEK, 0) : index + 3 * WEEK + 2]
    offsets = nearby[:-1] - ends[index]
    same = (np.diff(nearby) == ends[index + 1] - ends[index]) & (offsets % WEEK == 0)
    return bool((same & (np.abs(offsets) <= 3 * WEEK)).sum() >= 3)


def _usual_gap(gaps: Integers) -> int | None:
    """1 or 7 if at least 60% of the gaps have that length, otherwise None."""
    return next((gap for gap in (1, WEEK) if (gaps == gap).mean() >= 0.6), None)


def non_reporting_days(
    periods: pd.DataFrame, role: str, notes: list[Note]
) -> "pd.Index[pd.Timestamp]":
    """The dates within runs of weekly or rarer batches whose 0 means that no report came."""
    ends, counts = day_numbers(periods.index), periods["count"].to_numpy()
    is_daily = (periods["days"] == 1).to_numpy()
    nonzero = np.flatnonzero((counts != 0) & periods["days"].notna().to_numpy())
    non_reporting = np.zeros(len(periods), bool)
    for first, last, rhythm in _batch_runs(ends[nonzero], counts[nonzero], ends[-1:]):
        reports = ends[nonzero[first : last + 1]]
        # A run starts one interval before its first report, or at the previous report if that is
        # later. The final run extends to the end of the data.
        after = max(reports[0] - rhythm, ends[nonzero[first - 1]]) if first else reports[0] - rhythm
        before = reports[-1] if last + 1 < len(nonzero) else ends[-1] + 1
        in_run = (ends > after) & (ends < before) & (counts == 0) & is_daily
        in_run &= ~np.isin(ends, _empty_batches(reports, ends[-1], rhythm))
        if in_run.any():
            every, batches = (
                ("once a week", "weekly counts")
                if rhythm == WEEK
                else (f"every {rhythm} days", "batches")
            )
            text = (
                f"From here to {periods.index[nonzero[last]].date()}, the {role} move about "
                f"{every}. They are read as {batches}, and the days between as not reported."
            )
            notes.append(dated(periods.index[nonzero[first]], Guess(text), f"weekly {role}"))
        non_reporting |= in_run
    return periods.index[non_reporting]


def merge_days(periods: pd.DataFrame, non_reporting: "pd.Index[pd.Timestamp]") -> pd.DataFrame:
    """Merge these dates into the report after them, unless any of them has a nonzero count."""
    if non_reporting.empty:
        return periods
    dropped = periods.index.isin(non_reporting) & periods["days"].notna().to_numpy()
    if not dropped.any() or periods["count"][dropped].any():
        return periods
    report: Integers = np.cumsum(~dropped) - ~dropped
    days = periods["days"].groupby(report).transform("sum", min_count=1)
    return periods.assign(days=days)[~dropped]


def _empty_batches(reports: Integers, end: int, rhythm: int) -> list[int]:
    """The usual reporting day of each interval that has no count. Those zeros are real."""
    stops = [*(reports[1:] - (rhythm - WEEK + _MIN_WEEKLY_GAP)), end]
    pairs = zip(reports.tolist(), stops, strict=True)
    return [day for report, stop in pairs for day in range(report + rhythm, stop + 1, rhythm)]


def _batch_runs(report_days: Integers, counts: Floats, end: Integers) -> list[tuple[int, int, int]]:
    """The first and last index of each run of reports that are whole weeks apart, and its days."""
    gaps = np.diff(report_days)
    spaced = np.concatenate(
        [[False], (gaps >= _MIN_WEEKLY_GAP) & (gaps <= _MAX_WEEKLY_GAP), [False]]
    )
    runs = []
    for first, last in np.flatnonzero(np.diff(spaced)).reshape(-1, 2).tolist():
        # Rare events fall a week apart by chance, so small counts need a longer run.
        large = np.median(counts[first + 1 : last + 1]) >= 20
        for rhythm in range(WEEK, _MAX_WEEKLY_GAP + 1, WEEK):
            regular = int((gaps[first:last] == rhythm).sum())
            recent = large and end[0] - report_days[last] < rhythm
            if regular >= (2 if recent else 3 if large else 4) and 2 * regular >= last - first:
                runs.append((first, last, rhythm))
                break
    return runs
