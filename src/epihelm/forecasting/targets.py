"""What is forecast, and the values that were then observed."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epihelm.data.clean.repair import spread_over_days
from epihelm.data.parse.names import words
from epihelm.data.series import Series
from epihelm.runtime.arrays import Floats
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS, WEEK

# Each signal's target, in the order of the output: deaths, and then the others as declared.
TARGETS = {
    name: SIGNALS[name].hub_target for name in sorted(SIGNALS, key=lambda name: name != "deaths")
}
HORIZONS = (1, 2, 3, 4)
MAX_HORIZON = 12

_SATURDAY = 5
_FRACTION_WORDS = "prop", "proportion"
_NOT_WEEKLY_COUNTS = frozenset(
    ("cum", "cumulative", "day", "daily", "prop", "proportion", "rate", "peak", "icu", "ed", "perc")
)


def signal_of_target(target: str) -> str | None:
    """The signal that a hub's target is about: "wk inc covid hosp" is admissions."""
    named = words(target)
    if own := [name for name, own_target in TARGETS.items() if own_target == target]:
        return own[0]
    if {"ed", "visits"} <= set(named):
        if not set(named) & {*_FRACTION_WORDS, "pct", "percent", "perc"}:
            return "cases"
        return "ili_percent" if "ili" in named else "ed_percent"
    # Prevalence comes first, because "hosp occupancy" also has the stem of admissions.
    for name in sorted(TARGETS, key=lambda name: not SIGNALS[name].is_prevalence):
        stems = SIGNALS[name].hub_stems
        other_words = {word for word in named if not word.startswith(stems)}
        if other_words != set(named) and not other_words & _NOT_WEEKLY_COUNTS:
            return name
    return None


def hub_units(target: str) -> float:
    """A hub's value over epihelm's, which has shares in percent."""
    return 0.01 if set(words(target)) & set(_FRACTION_WORDS) else 1.0


def last_full_week(series: Series, until: dt.date, incomplete_days: int = 0) -> dt.date:
    """The day that ends it: a Saturday for daily counts, and their own weekday for weekly ones."""
    report_dates = [
        series.prevalence_of(name).index if signal.is_prevalence else series.incidence[name].index
        for name, signal in SIGNALS.items()
        if name in series.incidence or name in series.prevalence
    ]
    report_dates += [levels.index for levels in series.indexes.values()]
    recent = next((dates[-5:] for dates in report_dates if len(dates) > 1), series.dates[-5:])
    weekdays = pd.Series([date.weekday() for date in recent]).value_counts()
    weekday = int(weekdays.index[0]) if 2 * weekdays.iloc[0] > len(recent) > 1 else _SATURDAY
    last = min(until - dt.timedelta(incomplete_days), series.last_date)
    return last - dt.timedelta((last.weekday() - weekday) % WEEK)


def weeks_to_act(days_to_publish: int | None, delay_days: int) -> int:
    """From the last week of data to the first whole week that starts after a decision on it.

    Where it is not known when counts come out, that is taken to be the middle of the next week.
    """
    return 1 - -((WEEK // 2 if days_to_publish is None else days_to_publish) + delay_days) // WEEK


def week_of_decision(series: Series, until: dt.date, scenario: Scenario) -> dt.date:
    """The last day of the week in which a decision on these data takes effect."""
    last = last_full_week(series, until, scenario.fit.incomplete_days)
    weeks = weeks_to_act((until - last).days or None, scenario.policy.delay_days)
    return last + dt.timedelta(weeks=weeks)


def weeks_ending(last: dt.date, offsets: Sequence[int]) -> list[dt.date]:
    return [last + dt.timedelta(WEEK * offset) for offset in offsets]


def observed_values(series: Series, signal: str, week_ends: Sequence[dt.date]) -> Floats:
    """A signal's value for the week that ends on each date, as reported. NaN if it is unknown."""
    dates = np.array(week_ends, "datetime64[D]")
    days = pd.DatetimeIndex((dates[:, None] - np.arange(WEEK)).ravel())
    if signal in series.indexes:
        levels = series.indexes[signal].reindex(days).to_numpy().reshape(-1, WEEK)
        return pd.DataFrame(levels).mean(axis=1).to_numpy(float)
    if signal not in series.incidence and signal not in series.prevalence:
        return np.full(len(week_ends), np.nan)
    if SIGNALS[signal].is_prevalence:
        return np.asarray(series.prevalence_of(signal).reindex(pd.DatetimeIndex(dates)), np.float64)
    counts, period_days = spread_over_days(series.incidence[signal], days)
    known = np.where((period_days <= WEEK) | (counts == 0), counts, np.nan)
    totals: Floats = known.reshape(-1, WEEK).sum(axis=1).round(6)
    return totals


def weekly_history(series: Series, signal: str, last_end: dt.date) -> Floats:
    """A signal's value in every week of the series, up to the one that ends on `last_end`."""
    weeks = (last_end - series.first_date).days // WEEK
    return observed_values(series, signal, weeks_ending(last_end, range(-weeks, 1)))


def with_observed(units: pd.DataFrame, series: Series) -> pd.DataFrame:
    """Forecast units, which have a target and its end date, with what was `observed` for each."""
    observed = np.full(len(units), np.nan)
    for signal, target in TARGETS.items():
        if (rows := (units["target"] == target).to_numpy()).any():
            week_ends = list(units["target_end_date"].dt.date[rows])
            observed[rows] = observed_values(series, signal, week_ends)
    return units.assign(observed=observed)
