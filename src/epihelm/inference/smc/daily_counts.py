"""One signal's reports by day over its whole history, for the filter's daily steps."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epihelm.data.clean.periods import period_table
from epihelm.data.clean.repair import remove_reporting_artefacts, spread_over_days
from epihelm.data.notes import Note, sort_notes
from epihelm.data.series import Series
from epihelm.errors import InputError
from epihelm.inference.nowcast import completeness
from epihelm.inference.smc.observations import CASES, MAX_PERIOD_DAYS
from epihelm.markov.delays import ACTIVE
from epihelm.runtime.arrays import Floats
from epihelm.signals import SIGNALS, WEEK

_MIN_REPORTS = 3
"""Reports that a signal needs for a daily estimate."""
_MIN_DAYS = 7
"""Days that they must cover."""
_EVENTS_AT_HIGHEST_LEVEL = 1000
"""An index is weighed as a count that has this many events a day at its highest."""
_MAX_BATCH_DAYS = 2 * WEEK
"""The longest time between reports that come in batches."""
_MIN_ZERO_SHARE = 0.4
"""Reports come in batches where at least this share of the nearby days have none."""
_MIN_BATCH = 4
"""The others must have a median of at least this, which chance alone would not give."""
_WEEKDAY_WEEKS = 8
"""A weekday's effect is estimated from this many weeks on either side."""
_WEEKDAY_NOISE_CV = 0.2
"""The coefficient of variation that weights the counts in that estimate."""
_MIN_WEEKDAY_SHARE = 0.7
"""A count that is less complete than this is not used for it."""


@dataclass(frozen=True)
class DailyCounts:
    """Each array has a value for each of the `dates`."""

    signal: str
    dates: pd.DatetimeIndex
    counts: Floats  # of the report that ends on the day, without imported cases. NaN if none does.
    period_days: Floats  # that the report covers
    weekday_effects: Floats
    shares: Floats  # of the final count, that are reported so far
    share_sds: Floats
    imported: Floats  # cases
    events_per_unit: float  # for an index, and otherwise 1
    notes: tuple[Note, ...]


def signals_with_history(series: Series, last_date: dt.date) -> list[str]:
    """The signals from which Rt can be estimated, the best first. Raises if there is none."""
    tables = {name: reports_of(series, name, last_date) for name in (*SIGNALS, ACTIVE)}
    usable = {
        name: table
        for name, table in tables.items()
        if len(table) >= _MIN_REPORTS and (table.index[-1] - table.index[0]).days >= _MIN_DAYS - 1
    }
    if not usable:
        raise _too_few(series, last_date)
    latest = max(table.index[-1] for table in usable.values())

    def faults(name: str) -> tuple[bool, bool]:
        return not usable[name]["count"].any(), (latest - usable[name].index[-1]).days > 2 * WEEK

    return sorted(usable, key=faults)


def daily_counts(
    series: Series,
    signal: str,
    last_date: dt.date,
    today: dt.date,
    last_reports_days: int | None = None,
) -> DailyCounts:
    """The reports up to `last_date`, on the days from the first of them to `today`.

    With `last_reports_days`, only those of about that many last days are kept.
    """
    notes: list[Note] = []
    periods, scale = reports_of(series, signal, last_date), 1.0
    if signal in series.incidence:
        periods = remove_reporting_artefacts(batches_as_periods(periods), signal, notes)
    if len(periods) < _MIN_REPORTS:
        raise _too_few(series, last_date)
    if last_reports_days:
        is_old = periods.index < periods.index[-1] - pd.Timedelta(days=last_reports_days)
        periods = periods.iloc[min(is_old.sum(), len(periods) - _MIN_REPORTS) :]
    if signal in series.indexes:
        scale = _EVENTS_AT_HIGHEST_LEVEL / (series.indexes[signal].max() or 1)
    first = periods.index[0] - pd.Timedelta(days=periods["days"].iloc[0] - 1)
    dates = pd.date_range(first, today, unit="s")
    reports = periods.reindex(dates)
    counts, imported = reports["count"].to_numpy() * scale, np.zeros(len(dates))
    if signal == CASES and "imported" in series.incidence:
        imported = np.nan_to_num(spread_over_days(series.incidence["imported"], dates)[0]).clip(0)
        so_far, ends = np.append(0, imported.cumsum()), np.arange(len(dates)) + 1
        starts = ends - reports["days"].fillna(0).to_numpy(int)
        counts = np.maximum(counts - (so_far[ends] - so_far[starts]), 0)
    complete = completeness(series, signal).reindex(dates)
    shares, period_days = complete["share"].fillna(1).to_numpy(), reports["days"].to_numpy()
    usable = np.where(shares >= _MIN_WEEKDAY_SHARE, counts / shares, np.nan)
    return DailyCounts(
        signal=signal,
        dates=dates,
        counts=counts,
        period_days=period_days,
        weekday_effects=weekday_effects(period_table(dates, period_days, usable)),
        shares=shares,
        share_sds=complete["sd"].fillna(0).to_numpy(),
        imported=imported,
        events_per_unit=scale,
        notes=sort_notes(notes),
    )


def batches_as_periods(periods: pd.DataFrame) -> pd.DataFrame:
    """Where a few reports a week hold all the counts, merge the zeros into the report after them.

    Zeros after the last report are then unknown, until they have gone on for too long.
    """
    counts, is_zero = periods["count"], periods["count"] == 0
    around = f"{2 * _MAX_BATCH_DAYS}D"
    is_batched = (is_zero.rolling(around, center=True).mean() >= _MIN_ZERO_SHARE) & (
        counts.where(counts > 0).rolling(around, center=True).median() >= _MIN_BATCH
    )
    # Each report is grouped with the zeros before it.
    batch = (~is_zero).cumsum().shift(fill_value=0)
    span = periods["days"].groupby(batch).transform("sum")
    dates = periods.index.to_series()
    has_no_gap = (dates.diff().dt.days == periods["days"]) | (batch.diff() != 0)
    is_merged = is_batched.groupby(batch).transform("all") & has_no_gap.groupby(batch).transform(
        "all"
    )
    is_merged &= (span <= _MAX_BATCH_DAYS) & (periods["days"] == 1).groupby(batch).transform("all")
    # Unless the last report was itself a batch, the zeros after it may be the outbreak's end.
    if len(reports := span[~is_zero]) and reports.iloc[-1] == 1:
        is_merged &= dates <= reports.index[-1]
    merged: pd.DataFrame = periods.assign(days=span.where(is_merged, periods["days"]))[
        ~(is_merged & is_zero)
    ]
    return merged


def weekday_effects(reports: pd.DataFrame) -> Floats:
    """For each day's report: the factor by which its weekday's reports exceed the trend.

    The factors are shrunk toward 1, by how far they differ beyond their own noise.
    """
    dates, days = pd.DatetimeIndex(reports.index), reports["days"].to_numpy()
    daily = pd.Series(spread_over_days(reports, dates)[0])
    trend = daily.rolling(WEEK, center=True).mean().to_numpy() * days
    is_usable = (trend > 0) & (days < WEEK) & reports["count"].notna().to_numpy()
    if is_usable.sum() < 2 * WEEK:
        return np.ones(len(dates))
    trend = np.where(is_usable, trend, 1)
    weights = is_usable / (1 / trend + _WEEKDAY_NOISE_CV**2)
    ratios = np.where(is_usable, reports["count"] / trend, 0)

    def nearby(values: Floats) -> Floats:
        """The sum over the same weekday in the weeks around each day."""
        comb = (np.arange(2 * _WEEKDAY_WEEKS * WEEK + 1) % WEEK == 0).astype(float)
        return np.convolve(values, comb)[_WEEKDAY_WEEKS * WEEK :][: len(values)]

    precision = nearby(weights) + 1e-9
    excess = nearby(weights * (ratios - 1)) / precision
    scatter = (weights * (ratios - 1 - excess) ** 2).sum() / (is_usable.sum() - WEEK)
    between = np.average(excess**2 - scatter / precision, weights=weights)
    shrunk = excess * max(between, 0) / (max(between, 0) + (scatter + 1e-9) / precision)
    return np.where(days < WEEK, np.maximum(1 + shrunk, 0.02), 1.0)


def reports_of(series: Series, signal: str, last_date: dt.date) -> pd.DataFrame:
    """A signal as counts over periods. An index is a mean over its period."""
    if signal in series.incidence:
        periods = series.incidence[signal].dropna()
        periods = periods[(periods["days"] <= MAX_PERIOD_DAYS)]
    else:
        values = series.indexes.get(signal, series.prevalence_of(signal))
        is_weekly = signal in series.indexes and values.index.diff().min() >= pd.Timedelta(weeks=1)
        days = WEEK if is_weekly else 1
        periods = period_table(values.index, days, values * days)
    return periods[: pd.Timestamp(last_date)]


def _too_few(series: Series, last_date: dt.date) -> InputError:
    return InputError(
        f"{series.source}: {series.region} has too few counts up to {last_date}. An estimate "
        f"needs {_MIN_REPORTS} reports, over {_MIN_DAYS} days or more. Give more data, or a "
        "later --until."
    )
