"""The rest of a season, if today's level holds."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from epihelm.forecasting.projection import Projection
from epihelm.forecasting.targets import last_full_week, observed_values, weeks_ending
from epihelm.inference.futures import DRIFT_WEEKS
from epihelm.inference.seasons import season_calendar
from epihelm.inference.smc.posterior import CREDIBLE_INTERVAL
from epihelm.policy.paths import HOLD_LEVEL
from epihelm.rng.streams import StreamId, make_rng
from epihelm.runtime.arrays import Floats, Integers, Mask
from epihelm.scenario.diseases import Seasons
from epihelm.signals import WEEK

NOTABLE_CHANCE_OVER_CAPACITY = 0.05
"""Below this, a report gives no date for it."""
_MAX_BLANK_WEEKS = 3
_MIN_SEASON_TOTAL = 50


@dataclass(frozen=True)
class Passing:
    """Whether a week of this season has more than some count.

    Attributes:
        count: That count.
        chance: The probability that a week has more, or has had.
        week: If one does, the last day of the first such week: its `median`, and the `lower` and
            `upper` ends of a 90% interval. None if none does on any path.
    """

    count: float
    chance: float
    week: dict[str, dt.date] | None


@dataclass(frozen=True)
class SeasonPeak:
    """The outlook for this season: its highest week, which may have passed, and its total.

    Attributes:
        signal: The count whose peak it is.
        week: The week's last day: its `median`, and the `lower` and `upper` ends of a 90% interval.
        height: The same for its count.
        chance_passed: The probability that it is behind.
        chance_over_capacity: The probability that the patients will exceed the beds.
        date_over_capacity: The median first day of that, if it happens. None if it never does.
        total: The same three figures as `height`, for the whole season.
        passing: For each weekly count that was asked about, whether and when it is passed.
        beds_are_assumed: If so, the two figures on capacity say little, and no report states them.
    """

    signal: str
    week: dict[str, dt.date]
    height: dict[str, float]
    chance_passed: float
    chance_over_capacity: float
    date_over_capacity: dt.date | None
    total: dict[str, float] = field(default_factory=dict)
    passing: tuple[Passing, ...] = ()
    beds_are_assumed: bool = False


class SeasonWeeks(NamedTuple):
    """One count in each week of the season: as it was reported, and then on each path."""

    signal: str
    week_ends: list[dt.date]
    weekly: Floats  # weeks x members
    is_over_capacity: Mask  # days from today x members
    knows_capacity: bool = False


def weekly_draws(projection: Projection, signal: str, week_ends: Sequence[dt.date]) -> Floats:
    """Weeks x members of a run of weeks: as reported, with any nowcast, and then on each path."""
    data = projection.data
    last_week = last_full_week(data.series, data.until, data.scenario.fit.incomplete_days)
    # A week that is still blank is forecast.
    blank = max((last_week - data.series.last_count_date).days // WEEK, 0)
    blank *= blank <= _MAX_BLANK_WEEKS
    last_week -= dt.timedelta(weeks=blank)
    past = observed_values(data.series, signal, [end for end in week_ends if end <= last_week])
    draws = np.outer(past, np.ones(projection.future.size))
    if nowcast := projection.posterior.observations.nowcasts.get(signal):
        shares, log_sds = (values[: len(values) - blank][-len(past) :, None] for values in nowcast)
        errors = make_rng(projection.seed, StreamId.NOWCAST).standard_normal(draws.shape[1])
        draws[-len(shares) :] *= np.exp(log_sds * errors) / shares
    return np.vstack([draws, projection.weeks(signal, week_ends[len(past) :])])


def season_weeks(projection: Projection, last_week: dt.date) -> SeasonWeeks | None:
    """The forecast's own weeks, and more. None without a season and a population."""
    posterior, data, scenario = projection.posterior, projection.data, projection.future.scenario
    if (calendar := projection.season) is None:
        return None
    counted = _counted(projection)
    signal = "admissions" if "admissions" in counted else next(iter(counted), "admissions")
    seen = signal if counted else posterior.observations.primary_signal
    weeks_gone = (last_week - calendar.start).days // WEEK
    weeks_known = (last_week - data.series.first_date).days // WEEK + 1
    weeks_left = min(max(int(calendar.days) // WEEK - weeks_gone, 4), DRIFT_WEEKS - 1)
    earlier = weeks_ending(last_week, range(1 - min(max(weeks_gone, 1), weeks_known), 1))
    ends = weeks_ending(last_week, range(1, weeks_left + 1))
    paths = projection.paths(max((ends[-1] - data.until).days, WEEK))
    weekly = np.nan_to_num(weekly_draws(projection, seen, [*earlier, *ends]))
    if not counted:  # The admissions that go with one patient, or with one unit of an index
        days = range(WEEK, len(paths.levels), WEEK)
        reports, admitted = paths.reports(seen), paths.counts["admissions"][days[-1]]
        events = (np.sum([reports.in_week(day) for day in days], axis=0) + 1) / (admitted + 1)
        weekly /= posterior.observations.as_published(seen, events)
    extra_beds = scenario.levels[scenario.level_in_force].extra_beds or 0
    is_over = paths.counts["severe"] > scenario.region.capacity * (1 + extra_beds)
    before = max(1 - weeks_gone, 0) * (weeks_gone < 0)  # the season's start
    return SeasonWeeks(
        signal, [*earlier, *ends][before:], weekly[before:], is_over, scenario.knows_capacity
    )


def season_peak(season: SeasonWeeks, today: dt.date, passing: Sequence[float] = ()) -> SeasonPeak:
    def dated(weeks: Integers) -> dict[str, dt.date]:
        return {end: season.week_ends[int(week)] for end, week in _interval(weeks).items()}

    def passed(count: float) -> Passing:
        is_above = season.weekly > count
        weeks = is_above.argmax(axis=0)[is_above.any(axis=0)]
        return Passing(count, len(weeks) / is_above.shape[1], dated(weeks) if len(weeks) else None)

    peaks, is_over = season.weekly.argmax(axis=0), season.is_over_capacity
    first_days = is_over.argmax(axis=0)[is_over.any(axis=0)]
    return SeasonPeak(
        signal=season.signal,
        week=dated(peaks),
        height=_interval(season.weekly.max(axis=0)),
        chance_passed=float((peaks < sum(end <= today for end in season.week_ends)).mean()),
        chance_over_capacity=len(first_days) / len(peaks),
        date_over_capacity=today + dt.timedelta(int(np.median(first_days)))
        if len(first_days)
        else None,
        total=_interval(season.weekly.sum(axis=0)),
        passing=tuple(map(passed, passing)),
        beds_are_assumed=not season.knows_capacity,
    )


def over_worst_season(projection: Projection) -> tuple[str, float] | None:
    """A count, and what is expected of it in half a year with no orders, over its worst season."""
    data, counted, days = projection.data, _counted(projection), 26 * WEEK
    signal = next((name for name in ("admissions", "cases") if name in counted), None)
    if signal is None:
        return None
    past = season_calendar(data.series, signal, data.until, Seasons()).past_totals
    if max(past, default=0) < _MIN_SEASON_TOTAL:
        return None
    daily = projection.paths(days, HOLD_LEVEL).reports(signal).expected[-days:]
    return signal, float(daily.sum(axis=0).mean() / max(past))


def _counted(projection: Projection) -> list[str]:
    return [name for name in projection.future.reports if name in projection.data.series.incidence]


def _interval(draws: Any) -> dict[str, float]:
    ends: Floats = np.quantile(draws, list(CREDIBLE_INTERVAL.values()), method="nearest").round()
    return dict(zip(CREDIBLE_INTERVAL, map(float, ends), strict=True))
