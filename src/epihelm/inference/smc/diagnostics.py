"""Warnings about the filter's fit: right truncation, outliers, and thin or stale data."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from epihelm.data.clean.right_truncation import right_truncated_days
from epihelm.data.notes import format_notes, guesses_among
from epihelm.data.series import Series
from epihelm.inference.region_data import RegionData
from epihelm.inference.smc.observations import CASES, MIN_WEEKS, Observations
from epihelm.inference.smc.posterior import Posterior
from epihelm.markov.reports import FEW_EVENTS
from epihelm.runtime.rounding import decimals_for
from epihelm.signals import SIGNALS, WEEK

_RECENT_WEEKS = 4
"""The last weeks, on which warnings about single counts are given."""
_OUTLIER_SDS = 3.5
"""A count this many predictive SDs from its expectation gets a warning."""
_MAX_OUTLIER_SHARE = 0.25
"""With a larger share of such weeks, the fit is called poor."""
_MIN_REVISION = 0.02
"""A nowcast is mentioned if it changes the last week by more than this share."""


def filter_diagnostics(posterior: Posterior, data: RegionData) -> list[str]:
    """The warnings, the most important first."""
    observations, series = posterior.observations, data.series
    recent = observations.last_date - dt.timedelta(WEEK * _RECENT_WEEKS)
    recent_notes = (note for note in observations.notes if note.date and note.date > recent)
    counted = next((name for name in observations.signals if name in series.incidence), "")
    return [
        *guesses_among((*observations.notes, *series.notes)),
        *_counts_exceed_population(posterior, data),
        *([] if data.scenario.fit.incomplete_days else right_truncation_warning(series, counted)),
        *_nowcasts(observations),
        *format_notes(recent_notes, max_per_topic=2),
        *_outliers(posterior),
        *_mostly_false_positives(posterior),
        *_thin_data(observations, data),
        *_stale_data(observations, data),
    ]


def _counts_exceed_population(posterior: Posterior, data: RegionData) -> Iterator[str]:
    if data.population and not posterior.population:
        yield (
            f"The counts come to more than the population of {data.population:,.0f}, so one of "
            "them is wrong. Check the population, and how `epihelm inspect` reads the counts."
        )


def right_truncation_warning(series: Series, signal: str) -> Iterator[str]:
    """Where there are no vintages to measure it by."""
    if signal not in series.incidence or signal in series.triangles:
        return
    if days := right_truncated_days(series.incidence[signal]):
        yield (
            f"The {SIGNALS[signal].label} of the last {days} days sag below the trend. If their "
            "reports are still coming in, the fall is not real and this result is too low: give "
            f"--incomplete-days {days}, or as many as it takes them to arrive."
        )
    elif series.dated_by_event:
        yield (
            "The counts may be by date of onset or specimen. They show no sag, but if the last "
            "days are still filling in, this result is too low. Then add a column of report dates, "
            "for a nowcast, or give --incomplete-days."
        )


def _nowcasts(observations: Observations) -> Iterator[str]:
    for signal, nowcast in observations.nowcasts.items():
        expected = observations.signals[signal].counts[-1]
        reported = expected * nowcast.shares[-1]
        if abs(expected - reported) > max(_MIN_REVISION * expected, 1):
            yield (
                f"The last week has {reported:,.0f} {SIGNALS[signal].label} so far. Past revisions "
                f"suggest about {expected:,.0f} in the end. Use that nowcast when you compare "
                "the week with a trigger."
            )


def _outliers(posterior: Posterior) -> Iterator[str]:
    observations, weeks = posterior.observations, posterior.observations.weeks
    outliers = [
        innovation
        for innovation in posterior.filtered.innovations
        if abs(innovation.standardised) > _OUTLIER_SDS
    ]
    latest = {
        outlier.signal: outlier for outlier in outliers if outlier.week >= weeks - _RECENT_WEEKS
    }
    for signal, outlier in latest.items():
        counts = observations.signals[signal].counts
        earlier = counts[: outlier.week][np.isfinite(counts[: outlier.week])]
        if not earlier.size:
            continue
        count, expected = (
            _as_text(observations, signal, value)
            for value in (counts[outlier.week], outlier.expected)
        )
        before = f"where the weeks before it pointed to about {expected}"
        # So early, what the filter expects comes from its prior, which has seen this week too.
        if np.count_nonzero(earlier) < MIN_WEEKS:
            before = f"after {_as_text(observations, signal, earlier[-1])} in the report before"
        fault = "a backlog" if outlier.standardised > 0 else "a fault in reporting"
        what = (
            f"for {SIGNALS[signal].indicator_label}"
            if SIGNALS[signal].is_index
            else SIGNALS[signal].label
        )
        yield (
            f"The week to {observations.end_of(outlier.week)} has {count} {what}, {before}. That "
            f"may be {fault} or a real turn, and the estimate allows for both. Check which it is."
        )
    outlying_weeks = len({outlier.week for outlier in outliers})
    if outlying_weeks > max(_MAX_OUTLIER_SHARE * weeks, 1):
        yield (
            f"The model follows these data poorly: {outlying_weeks} of {weeks} weeks took it "
            "by surprise. Do not rest a decision on this result alone."
        )


def _as_text(observations: Observations, signal: str, events: float) -> str:
    value = observations.as_published(signal, float(events))
    return f"{value:,.{decimals_for(value) * SIGNALS[signal].is_index}f}"


def _mostly_false_positives(posterior: Posterior) -> Iterator[str]:
    observations = posterior.observations
    if false_positives := posterior.filtered.false_positives[-_RECENT_WEEKS:].mean():
        cases = np.nansum(observations.weekly_counts(CASES)[-_RECENT_WEEKS:])
        if 2 * false_positives > cases / min(_RECENT_WEEKS, observations.weeks):
            yield (
                f"The assumed tests give about {false_positives:,.0f} false positives a week, "
                "which is most of the recent cases or more. The result depends on "
                "testing.specificity, so check it."
            )


def _thin_data(observations: Observations, data: RegionData) -> Iterator[str]:
    primary = SIGNALS[observations.primary_signal]
    counts = observations.weekly_counts(primary.name)
    typical = np.median(counts[np.isfinite(counts)][-_RECENT_WEEKS:])
    if typical < FEW_EVENTS and not observations.events_per_unit:
        advice = " Read the interval of the reproduction number, not its middle."
        yield (
            f"The {primary.label}, at about {typical:,.0f} a week, are too few to tell "
            f"whether the epidemic is growing.{advice * data.shows_trend(primary.name)}"
        )
    if (weeks := observations.weeks) < _RECENT_WEEKS:
        fitted = f"{weeks} weeks of this outbreak are" if weeks > 1 else "one week is"
        yield f"Only {fitted} fitted, so its trend is a rough one."
    if primary.quantity == "deaths" and not observations.events_per_unit:
        yield "Deaths alone show the spread of about a month ago. Since then, it is a guess."


def _stale_data(observations: Observations, data: RegionData) -> Iterator[str]:
    last_date = observations.last_date
    if (data.until - last_date).days - data.scenario.fit.incomplete_days >= WEEK:
        yield (
            f"The last usable count is of {last_date}, which is {(data.until - last_date).days} "
            f"days before {data.until}. What came after is projected."
        )
    for name, observed in observations.signals.items():
        known = np.flatnonzero(np.isfinite(observed.counts))
        if known.max(initial=-1) < observations.weeks - 2:
            yield f"The {SIGNALS[name].label} are unknown for the last two weeks or more."
    for name, signal in SIGNALS.items():
        is_dropped_index = name in observations.highest_levels
        if name not in observations.signals and (
            is_dropped_index or data.series.cumulative(name).any()
        ):
            yield f"The {signal.label} are not used, for want of recent counts."
