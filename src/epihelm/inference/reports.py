"""A count's reports, prepared for the filter: what each covers, and how complete it is."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epihelm.data.clean.periods import day_numbers, period_table
from epihelm.data.clean.repair import remove_reporting_artefacts, spread_over_days
from epihelm.data.notes import Correction, Note, dated, format_number
from epihelm.data.series import Series
from epihelm.inference.holidays import without_holiday_dips
from epihelm.inference.nowcast import completeness
from epihelm.runtime.arrays import Floats
from epihelm.scenario.schema import FitSettings, Scenario
from epihelm.signals import SIGNALS, WEEK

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
MIN_TELLING_SHARE = 0.6
"""A report that is less complete than this says nothing of its weekday, or of a holiday."""
_JUMP_WEEKS, _JUMP_OFFSET = 3, 10
"""A last week is held against so many before it, with this added to each, as few events vary."""
_DOUBTED_RISE = 1.5
"""A doubted rise is taken as one by this factor, as some are real. Hardly any such fall is."""


def with_believable_last_week(series: Series, scenario: Scenario) -> Series:
    """The series without a wild jump in a seasonal disease's last week of admissions.

    Nearly all such first reports are later corrected. One that stands is used a week later.
    """
    signal, seasons = "admissions", scenario.seasons
    if not seasons.recurs or signal not in series.incidence or scenario.fit.incomplete_days:
        return series
    periods = series.incidence[signal]
    recent = periods.dropna().tail(_JUMP_WEEKS + 1)
    is_weekly = (recent["days"] == WEEK).all() and (
        np.diff(day_numbers(recent.index)) == WEEK
    ).all()
    if len(recent) < 2 or not is_weekly or (recent["count"] < 0).any():
        return series

    def believed(counts: Floats) -> float:
        *before, last = counts + _JUMP_OFFSET
        if min(before) / seasons.largest_jump <= last <= max(before) * seasons.largest_jump:
            return float(counts[-1])
        return float(np.clip(counts[-1], counts[-2], _DOUBTED_RISE * max(counts[:-1])))

    *_, previous, reported = counts = recent["count"].to_numpy()
    if believed(counts) == reported:
        return series
    # Where first reports are always far short, so may this one be.
    shares = completeness(series, signal)["share"].reindex(recent.index).fillna(1).to_numpy()
    if not shares.all() or believed(counts / shares) == reported / shares[-1]:
        return series
    taken, date = round(believed(counts / shares) * shares[-1]), recent.index[-1]
    text = (
        f"The last week has {format_number(reported)} admissions, after {format_number(previous)}. "
        f"Such a jump is nearly always corrected later, so it is taken as {taken:,} for now. If it "
        "is right, raise seasons.largest_jump."
    )
    periods = periods.assign(count=periods["count"].mask(periods.index == date, taken))
    return replace(
        series,
        incidence=series.incidence | {signal: periods},
        notes=(*series.notes, dated(date, Correction(text))),
    )


def usable_reports(
    series: Series, role: str, dates: slice, fit: FitSettings, notes: list[Note], may_stop: bool
) -> pd.DataFrame:
    """An incidence's periods on these dates, without the artefacts of reporting.

    Beside `days` and `count`, each has the `share` of its final count that is in, and that `sd`.
    """
    periods, states = series.incidence[role][dates].dropna(), completeness(series, role, notes)
    periods = periods.drop(states.index[states["share"] == 0], errors="ignore")
    if (periods["count"][periods["days"] == 1] == 0).sum() >= WEEK:
        periods = batches_as_periods(periods, may_stop)
    periods = remove_reporting_artefacts(periods, role, notes, may_stop)
    states = states.reindex(periods.index)
    periods = periods.assign(share=states["share"].fillna(1), sd=states["sd"].fillna(0))
    if role not in SIGNALS or role in series.widths:
        return periods
    telling = as_complete(periods).dropna()
    return periods.drop(
        telling.index.difference(without_holiday_dips(telling, role, fit, notes).index)
    )


def as_complete(reports: pd.DataFrame) -> pd.DataFrame:
    """The periods with their counts raised to what they will come to, or NaN if that is unsure."""
    counts = (reports["count"] / reports["share"]).where(reports["share"] >= MIN_TELLING_SHARE)
    return period_table(reports.index, reports["days"], counts)


def batches_as_periods(periods: pd.DataFrame, may_stop: bool = False) -> pd.DataFrame:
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
    # So they may be in a small outbreak, once two batches have failed to come.
    if len(reports := span[~is_zero]) and (
        reports.iloc[-1] == 1
        or (may_stop and is_zero.iloc[-1] and span.iloc[-1] >= 2 * reports.tail(4).median())
    ):
        is_merged &= dates <= reports.index[-1]
    merged: pd.DataFrame = periods.assign(days=span.where(is_merged, periods["days"]))[
        ~(is_merged & is_zero)
    ]
    return merged


def weekday_effects(reports: pd.DataFrame) -> tuple[Floats, float]:
    """For each day's report, the factor by which its weekday's exceed the trend. Then the
    coefficient of variation that is left, beyond Poisson noise.

    The factors are shrunk toward 1, by how far they differ beyond their own noise.
    """
    dates, days = pd.DatetimeIndex(reports.index), reports["days"].to_numpy()
    daily = pd.Series(spread_over_days(reports, dates)[0])
    trend = daily.rolling(WEEK, center=True).mean().to_numpy() * days
    is_usable = (trend > 0) & (days < WEEK) & reports["count"].notna().to_numpy()
    if is_usable.sum() < 2 * WEEK:
        return np.ones(len(dates)), _WEEKDAY_NOISE_CV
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
    effects = np.where(days < WEEK, np.maximum(1 + shrunk, 0.02), 1.0)
    # The trend and the effects have each taken up about a seventh of the variance.
    squares = 1.35 * (ratios / effects - 1) ** 2 - 1 / (trend * effects)
    return effects, float(np.sqrt(max(np.average(squares, weights=weights**2), 0)))
