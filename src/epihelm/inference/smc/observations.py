"""The weekly observations that the filter is fitted to, and the false positives among them.

The weeks end on the last day that has a report. So each holds every weekday once, and no report
waits for its calendar week to end.
"""

import datetime as dt
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from epihelm.data.clean.periods import period_table
from epihelm.data.clean.repair import spread_over_days
from epihelm.data.notes import Note, sort_notes
from epihelm.data.series import Series
from epihelm.errors import InputError
from epihelm.inference.reports import (
    as_complete,
    usable_reports,
    weekday_effects,
)
from epihelm.markov.reports import FEW_EVENTS
from epihelm.runtime.arrays import Floats, Mask
from epihelm.scenario.schema import FitSettings
from epihelm.scenario.strata import Testing
from epihelm.signals import SIGNALS, WEEK

# The one signal that comes from tests, and so follows their number and has false positives.
CASES = "cases"

Values = TypeVar("Values", float, Floats)

MIN_WEEKS = 2
"""Weeks of counts that a signal needs."""
MAX_PERIOD_DAYS = 5 * WEEK
"""A count over a longer period is taken as unknown."""
_MAX_SILENT_WEEKS = 2
"""A rule cannot read a signal that has gone unreported for longer, unless it is the primary."""
MAX_SILENT_DAYS = 8 * WEEK
"""Data whose last report is older than this are refused."""
_BURST_FACTOR = 6
"""The filter starts after any week from which the counts jump this many times, and level off."""
_MAX_STARTING_COUNT = 50
"""Data with more events than this up to the end of their first week missed the outbreak's start."""
MIN_LOCAL_SHARE = 0.1
"""Lower bound on the share of cases that the prior takes to be true, and caught here."""


class ObservedSeries(NamedTuple):
    """One signal, week by week."""

    counts: Floats  # NaN for a week without a report
    covered: Floats  # weeks x 7: 1 for each day that the count covers
    imputed_fraction: Floats  # of the week: unknown, or only known as part of a longer period

    def scaled_to_full_weeks(self) -> Floats:
        """An incidence's counts, scaled up to seven days where some days are unknown."""
        counts: Floats = self.counts * WEEK / np.maximum(self.covered.sum(axis=1), 1)
        return counts

    def since(self, week: int) -> Self:
        return type(self)(*(values[week:] for values in self))


class WeeklyNowcast(NamedTuple):
    """How a signal's counts were raised to what they will come to, week by week."""

    shares: Floats  # that are reported so far
    log_sds: Floats  # of the raised counts


class ObservedDays(NamedTuple):
    """The primary signal's reports of single days. Each array is weeks x 7."""

    counts: Floats  # as reported, or NaN
    weights: Floats  # what is expected of the report over the model's count: its weekday and share
    cvs: Floats  # of the report, beyond Poisson noise

    def around(self, holidays: Mask) -> Self:
        """Reports dip before a holiday and catch up for a week, so those days show no turn."""
        is_near = np.convolve(holidays, np.ones(WEEK + 2))[1:][: len(holidays)] > 0
        return self._replace(cvs=np.where(is_near.reshape(-1, WEEK), self.cvs + 1, self.cvs))


class LatestReport(NamedTuple):
    """What a rule reads of a signal."""

    date: dt.date
    value: float
    week_before: float  # if there is no report for it, on the way from the last that there is
    has_week_before: bool


@dataclass(frozen=True)
class Observations:
    region: str
    last_date: dt.date
    signals: dict[str, ObservedSeries]  # in the order of SIGNALS
    tests: Floats | None  # each week's, if cases are a signal
    recent_daily: dict[str, Floats]  # each incidence's last 28 days; NaN without a daily count
    earlier_total: float  # of the primary signal, before these weeks
    notes: tuple[Note, ...]  # on what was left out
    # The highest daily growth rate so far, if the data go back to the start of the outbreak.
    fastest_growth: float | None = None
    outbreak_total: float | None = None  # of a primary count, in this season or small outbreak
    last_event: dt.date | None = None  # of a small outbreak
    highest_levels: dict[str, float] = field(default_factory=dict)  # of each index, in all the data
    events_per_unit: dict[str, float] = field(default_factory=dict)  # once an index is rescaled
    nowcasts: dict[str, WeeklyNowcast] = field(default_factory=dict)  # of the signals with vintages
    starts_afresh: bool = False  # whether earlier counts were left out, as these burst from them
    days: ObservedDays | None = None  # if the primary signal is reported by day
    imported: Floats | None = None  # each day's imported cases, if the data say
    # Of the signals that have any: weeks x 7 of the ranges' widths, where cells are suppressed.
    widths: dict[str, Floats] = field(default_factory=dict)
    coverage: dict[str, Floats] = field(default_factory=dict)  # each week's, where it changes

    def as_published(self, signal: str, values: Values) -> Values:
        """Values of a signal, in the units of the user's data."""
        return values / self.events_per_unit[signal] if signal in self.events_per_unit else values

    @property
    def primary_signal(self) -> str:
        """The signal that sets the epidemic's size."""
        return next(iter(self.signals))

    @property
    def weeks(self) -> int:
        return len(self.signals[self.primary_signal].counts)

    @property
    def first_date(self) -> dt.date:
        return self.last_date - dt.timedelta(WEEK * self.weeks - 1)

    def end_of(self, week: int) -> dt.date:
        return self.first_date + dt.timedelta(WEEK * week + WEEK - 1)

    def people_counted(self) -> float:
        """The most people that any count finds in these weeks."""
        totals = (
            (np.nanmax if SIGNALS[signal].is_prevalence else np.nansum)(observed.counts)
            for signal, observed in self.signals.items()
            if not SIGNALS[signal].is_index
        )
        return float(max(totals, default=0))

    def weekly_counts(self, signal: str) -> Floats:
        """A signal's value in each week, as if all of its days were known."""
        return _weekly_counts(signal, self.signals[signal])

    def latest_report(self, signal: str) -> LatestReport | None:
        """None if a rule could not read the signal."""
        if signal not in self.signals:
            return None
        if self.weeks < MIN_WEEKS:
            raise too_little_data(self.region, self.last_date)
        counts = self.weekly_counts(signal)
        before, last = np.flatnonzero(np.isfinite(counts))[-2:].tolist()
        if last < self.weeks - 1 - _MAX_SILENT_WEEKS and signal != self.primary_signal:
            return None
        days_apart = WEEK * (last - before)
        if SIGNALS[signal].is_prevalence:  # It is of the last day in its week that has a report.
            days_apart += int(np.diff(self.signals[signal].covered[[before, last]].argmax(1))[0])
        earlier, latest = counts[[before, last]].tolist()
        if days_apart != WEEK:
            share = WEEK / days_apart
            linear = max(latest + share * (earlier - latest), 0)
            is_geometric = min(earlier, latest) > 0 and share < 1
            earlier = latest * (earlier / latest) ** share if is_geometric else linear
        return LatestReport(self.end_of(last), latest, earlier, days_apart == WEEK)


def weekly_observations(
    series: Series,
    until: dt.date,
    max_weeks: int,
    fit: FitSettings | None = None,
    is_small: bool = False,
) -> Observations:
    """The last weeks of the reports whose periods end by `until`."""
    where, end = f"{series.source}: {series.region}", pd.Timestamp(until)
    notes: list[Note] = []
    start = pd.Timestamp(until - dt.timedelta(WEEK * max_weeks + 2 * MAX_SILENT_DAYS))
    incidence = {
        role: usable_reports(series, role, slice(start, end), fit or FitSettings(), notes, is_small)
        for role in series.incidence
    }
    prevalence = {
        name: series.prevalence_of(name)[:end][start:]
        for name in SIGNALS
        if SIGNALS[name].is_prevalence
    }
    # The share of tests that are positive says nothing that the cases and the tests do not.
    redundant = "positivity" if {CASES, "tests"} <= set(incidence) else None
    indexes = {name: levels[:end] for name, levels in series.indexes.items() if name != redundant}
    report_dates = [incidence[name].index for name in SIGNALS if name in incidence]
    report_dates += [values.index for values in (prevalence | indexes).values()]
    last_date = _last_report(report_dates, until, where)
    dates = pd.date_range(end=last_date, periods=WEEK * max_weeks)

    weekly = {role: _weekly_totals(periods, dates) for role, periods in incidence.items()}
    nowcasts = {
        name: _weekly_nowcast(weekly[name], incidence[name], dates) for name in series.triangles
    }
    for name, nowcast in nowcasts.items():
        weekly[name] = weekly[name]._replace(counts=weekly[name].counts / nowcast.shares)
    weekly |= {name: _last_of_each_week(values, dates) for name, values in prevalence.items()}
    weekly |= {name: _mean_of_each_week(levels, dates) for name, levels in indexes.items()}
    weekly_signals = {name: weekly[name] for name in SIGNALS if name in weekly}
    by_day = [
        name for name in SIGNALS if name in incidence and (incidence[name]["days"] == 1).all()
    ]
    signals = _usable(weekly_signals, by_day, where, last_date)
    primary = next(iter(signals))
    first_week = _first_week(_weekly_counts(primary, signals[primary]))
    first_date = dates[WEEK * first_week].date()
    dates = dates[WEEK * first_week :]
    has_tests = "tests" in weekly and CASES in signals
    return Observations(
        region=series.region,
        last_date=last_date,
        signals={name: observed.since(first_week) for name, observed in signals.items()},
        tests=weekly["tests"].scaled_to_full_weeks()[first_week:] if has_tests else None,
        recent_daily={
            name: _recent_daily(incidence[name], dates) for name in signals if name in incidence
        },
        earlier_total=_total_before(series, primary, first_date),
        notes=sort_notes(
            note
            for note in notes
            if (note.date or first_date) >= first_date and not note.topic.endswith("tests")
        ),
        fastest_growth=_fastest_growth(series, primary, last_date),
        highest_levels={name: float(levels.max()) for name, levels in indexes.items()},
        nowcasts={
            name: WeeklyNowcast(nowcast.shares[first_week:], nowcast.log_sds[first_week:])
            for name, nowcast in nowcasts.items()
            if name in signals
        },
        starts_afresh=bool(np.nansum(signals[primary].counts[:first_week])),
        days=_single_days(incidence[primary], dates) if primary in incidence else None,
        imported=_imported(incidence, dates) if primary == CASES else None,
        widths={
            name: _by_day(widths, incidence.get(name), dates, 0, is_total=True)
            for name, widths in series.widths.items()
            if name in signals
        },
        coverage={
            name: _by_day(shares, incidence.get(name), dates, 1).mean(axis=1)
            for name, shares in series.coverage.items()
            if name in signals
        },
    )


def within_outbreak(
    observations: Observations, series: Series, start: dt.date | None, quiet_days: int
) -> Observations:
    """The observations with `outbreak_total`, and only that outbreak's `earlier_total`.

    Without a season's `start`, the outbreak began after the last `quiet_days` without an event.
    """
    signal, first = observations.primary_signal, observations.first_date
    if start is None and signal in series.incidence:
        counts = series.incidence[signal]["count"][: pd.Timestamp(observations.last_date)]
        dates = pd.DatetimeIndex(counts.index[counts > 0]).to_series()
        follows_silence = dates[~(dates.diff().dt.days <= quiet_days)]
        if len(dates):
            start = follows_silence.iloc[-1].date()
            observations = replace(observations, last_event=dates.iloc[-1].date())
    before = _total_before(series, signal, start or first)
    total = _total_before(series, signal, observations.last_date + dt.timedelta(1)) - before
    return replace(
        observations,
        earlier_total=max(observations.earlier_total - before, 0.0),
        outbreak_total=max(total, 0.0) if signal in series.incidence else None,
    )


def expected_false_positives(testing: Testing, population: float) -> float:
    """False positives a week, at the scenario's rate of testing."""
    return (1 - testing.specificity) * testing.daily_tests * population * WEEK


def weekly_false_positives(
    observations: Observations, testing: Testing, population: float | None
) -> Floats:
    """Each week's false positives, from any tests in the data, interpolated over gaps."""
    if testing.specificity == 1 or CASES not in observations.signals:
        return np.zeros(observations.weeks)
    if observations.tests is not None and (known := np.flatnonzero(observations.tests > 0)).size:
        tests = np.interp(np.arange(observations.weeks), known, observations.tests[known])
        cases = np.nan_to_num(observations.weekly_counts(CASES))
        false_positives: Floats = (1 - testing.specificity) * np.maximum(tests - cases, 0)
        return false_positives
    if not population:
        raise InputError(
            f"{observations.region}: testing.specificity needs the number of tests. Give "
            "--population, or data with a column of tests."
        )
    return np.full(observations.weeks, expected_false_positives(testing, population))


def subtract_false_positives(observations: Observations, false_positives: Floats) -> Observations:
    """The observations with roughly the true cases, for the prior and for earlier infections."""
    if not false_positives.any():
        return observations
    cases = observations.signals[CASES]
    true = cases.counts - false_positives * cases.covered.sum(axis=1) / WEEK
    true = np.maximum(true, MIN_LOCAL_SHARE * cases.counts)
    # Earlier cases are taken to be true as often as those of the first four weeks.
    true_share = np.nansum(true[:4]) / max(np.nansum(cases.counts[:4]), 1)
    is_primary = observations.primary_signal == CASES
    return replace(
        observations,
        signals=observations.signals | {CASES: cases._replace(counts=true)},
        earlier_total=observations.earlier_total * (true_share if is_primary else 1),
    )


def _weekly_counts(signal: str, observed: ObservedSeries) -> Floats:
    return observed.counts if SIGNALS[signal].is_prevalence else observed.scaled_to_full_weeks()


def _total_before(series: Series, signal: str, start: dt.date) -> float:
    if signal not in series.incidence:
        return 0.0
    counts = series.incidence[signal]["count"]
    return max(float(counts[counts.index < pd.Timestamp(start)].sum()), 0.0)


def _fastest_growth(series: Series, signal: str, last_date: dt.date) -> float | None:
    """The highest daily growth rate from one fortnight to the next, in a signal's history."""
    if signal not in series.incidence:
        return None
    totals = series.cumulative(signal)[: pd.Timestamp(last_date)]
    week_ends = pd.date_range(
        end=last_date, periods=(last_date - totals.index[0].date()).days // WEEK + 1, freq="7D"
    )
    by_week = np.concatenate([[0], totals.reindex(week_ends, method="ffill")])
    fortnights = by_week[2:] - by_week[:-2]
    earlier, later = fortnights[:-2], fortnights[2:]
    is_usable = (earlier >= FEW_EVENTS) & (later > 0)
    if by_week[1] > _MAX_STARTING_COUNT or not is_usable.any():
        return None
    return float(np.log(later[is_usable] / earlier[is_usable]).max() / (2 * WEEK))


def _last_report(dates: "list[pd.Index[pd.Timestamp]]", until: dt.date, where: str) -> dt.date:
    ends: list[dt.date] = [index[-1].date() for index in dates if len(index)]
    if not ends or (until - max(ends)).days > MAX_SILENT_DAYS:
        raise InputError(
            f"{where} has no new cases, deaths or admissions, no number in hospital and no index, "
            f"in the {MAX_SILENT_DAYS // WEEK} weeks up to {until}. Give an earlier --until, or "
            "see what `epihelm inspect` finds and name a column with --column."
        )
    # The first signal keeps its whole weeks, unless it is half a week behind another.
    return next(end for end in ends if (max(ends) - end).days < WEEK // 2)


def _weekly_totals(periods: pd.DataFrame, dates: pd.DatetimeIndex) -> ObservedSeries:
    counts, period_days = (values.reshape(-1, WEEK) for values in spread_over_days(periods, dates))
    known = (period_days <= MAX_PERIOD_DAYS) | (counts == 0)
    totals = np.where(known.any(axis=1), np.where(known, counts, 0).sum(axis=1), np.nan)
    exact_share = np.where(known, np.minimum(WEEK / period_days, 1), 0)
    return ObservedSeries(totals, known.astype(float), 1 - exact_share.mean(axis=1))


def _by_day(
    values: "pd.Series[float]",
    periods: pd.DataFrame | None,
    dates: pd.DatetimeIndex,
    otherwise: float,
    is_total: bool = False,
) -> Floats:
    """Weeks x 7: the value of each day's period, or if that is a total the day's part of it."""
    days = 1 if periods is None else periods["days"].reindex(values.index).to_numpy()
    table = period_table(values.index, days, values * (1 if is_total else days))
    return np.nan_to_num(spread_over_days(table, dates)[0], nan=otherwise).reshape(-1, WEEK)


def _single_days(reports: pd.DataFrame, dates: pd.DatetimeIndex) -> ObservedDays | None:
    by_day = reports.reindex(dates)
    if (is_single := by_day["days"] == 1).sum() < max(by_day["days"].count() / 2, WEEK - 1):
        return None
    effects, cv = weekday_effects(as_complete(by_day))
    shares = by_day["share"].fillna(1).to_numpy()
    cvs = np.hypot(cv, by_day["sd"].fillna(0).to_numpy() / shares)
    columns = (
        by_day["count"].where(is_single).to_numpy(),
        np.where(is_single, effects, 1) * shares,
        cvs,
    )
    return ObservedDays(*(values.reshape(-1, WEEK) for values in columns))


def _imported(incidence: dict[str, pd.DataFrame], dates: pd.DatetimeIndex) -> Floats | None:
    if "imported" not in incidence:
        return None
    return np.nan_to_num(spread_over_days(incidence["imported"], dates)[0])


def _weekly_nowcast(
    observed: ObservedSeries, reports: pd.DataFrame, dates: pd.DatetimeIndex
) -> WeeklyNowcast:
    """The days of one week are taken to be late together."""
    share, sd = (
        np.average(_by_day(reports[name], reports, dates, when_final), 1, observed.covered + 1e-9)
        for name, when_final in (("share", 1), ("sd", 0))
    )
    sampling = (1 - share).clip(0) / np.maximum(np.nan_to_num(observed.counts), 1)
    return WeeklyNowcast(share, np.sqrt((sd / share) ** 2 + sampling))


def _last_of_each_week(values: "pd.Series[float]", dates: pd.DatetimeIndex) -> ObservedSeries:
    daily = values.reindex(dates).to_numpy().reshape(-1, WEEK)
    last_day = WEEK - 1 - np.isnan(daily[:, ::-1]).argmin(axis=1)
    counts = daily[np.arange(len(daily)), last_day]
    covered = np.eye(WEEK)[last_day] * ~np.isnan(counts)[:, None]
    return ObservedSeries(counts, covered, np.zeros(len(daily)))


def _mean_of_each_week(levels: "pd.Series[float]", dates: pd.DatetimeIndex) -> ObservedSeries:
    means = pd.DataFrame(levels.reindex(dates).to_numpy().reshape(-1, WEEK)).mean(axis=1).to_numpy()
    covered = np.ones(WEEK) * np.isfinite(means)[:, None]
    return ObservedSeries(means, covered, np.zeros(len(means)))


def _recent_daily(periods: pd.DataFrame, dates: pd.DatetimeIndex) -> Floats:
    recent = pd.date_range(end=dates[-1], periods=4 * WEEK)
    counts, period_days = spread_over_days(as_complete(periods), recent)
    return np.where(period_days == 1, counts, np.nan)


def too_little_data(where: str, last_date: dt.date) -> InputError:
    return InputError(
        f"{where} has less than {MIN_WEEKS} weeks of counts up to {last_date}, which is too "
        "little to estimate from. Give a later --until, or more data."
    )


def _usable(
    signals: dict[str, ObservedSeries], by_day: list[str], where: str, last_date: dt.date
) -> dict[str, ObservedSeries]:
    usable = {
        name: observed
        for name, observed in signals.items()
        if np.isfinite(observed.counts).sum() >= MIN_WEEKS
    }
    # Seven days show an Rt, though a forecast or a rule needs the week before them too.
    usable = usable or {name: signals[name] for name in by_day if signals[name].covered[-1].all()}
    if not usable:
        raise too_little_data(where, last_date)
    # Zeros throughout, beside counts of a later stage, are a column that nobody keeps up.
    has_events = [bool(np.nansum(observed.counts)) for observed in usable.values()]
    first = has_events.index(True) if any(has_events) else 0
    return dict(list(usable.items())[first:])


def _first_week(primary: Floats) -> int:
    """The week in which the outbreak starts: that of its first count, or of its last burst.

    A burst has not grown out of the counts before it, so the model could not follow it.
    """
    known = np.flatnonzero(np.isfinite(primary))
    nonzero = np.flatnonzero(primary > 0)
    first = min(nonzero[0], known[-MIN_WEEKS:][0]) if nonzero.size else known[0]
    counts = primary[known]
    for week in range(1, len(known) - 1):
        level_before = counts[max(week - 3, 0) : week].max() + 2
        jump, growth = counts[week] / level_before, counts[week + 1] / max(counts[week], 1)
        if counts[week : week + 2].min() > _BURST_FACTOR * level_before and jump > growth**2:
            first = known[week]
    return int(first)
