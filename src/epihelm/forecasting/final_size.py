"""How large a small outbreak gets, when it can be declared over, and what a stricter level averts.

An outbreak ends with the first run of `community.quiet_days` without a case, on a path as in life.
"""

import datetime as dt
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from epihelm.forecasting.projection import Projection
from epihelm.forecasting.targets import weekly_history, weeks_ending
from epihelm.inference.smc.posterior import CREDIBLE_INTERVAL
from epihelm.policy.paths import Paths, SchedulePolicy, simulate_policy
from epihelm.rng.streams import StreamId, make_rng
from epihelm.runtime.arrays import Floats, Integers
from epihelm.runtime.executor import Executor
from epihelm.signals import WEEK

SIZES = (50, 500)
_DAYS = 78 * WEEK
_CURVE_WEEKS = 6


@dataclass(frozen=True)
class FinalSize:
    """A small outbreak's whole count, if today's level holds.

    Attributes:
        signal: The count.
        so_far: Its total up to today.
        total: Its `mean` and `median`, and the `lower` and `upper` ends of a 90% interval.
        chance_over: The probability that the outbreak has had its last case.
        chance_above: That of a total of more than 50, and of more than 500.
        last_case: The date of the latest one, or None if there has been none.
        declared_over: The day on which `community.quiet_days` will have passed without a case:
            the `earliest`, the `median`, and the `lower` and `upper` ends of a 90% interval. One
            that is over 18 months away is None.
        is_over: Whether the data show that so many days have passed.
    """

    signal: str
    so_far: float
    total: dict[str, float]
    chance_over: float
    chance_above: dict[str, float] = field(default_factory=dict)
    last_case: dt.date | None = None
    declared_over: dict[str, dt.date | None] = field(default_factory=dict)
    is_over: bool = False


@dataclass(frozen=True)
class LevelGain:
    """What a level does if it is held until the outbreak is over, against the one below it.

    Attributes:
        averted: The mean number of cases.
        doses: The mean number given to people who were not immune.
        lost_by_waiting: The mean number of those cases that a week's delay gives up.
        total: The outbreak's size under it: the `median`, and the `lower` and `upper` ends of a
            90% interval.
    """

    averted: float
    doses: float
    lost_by_waiting: float
    total: dict[str, float]


class Remainder(NamedTuple):
    """For each member."""

    cases: Floats  # still to come
    end_day: Integers  # on which it can be declared over, counted from today


def counted_signal(projection: Projection) -> str | None:
    """None unless the outbreak is small, and has counts of events and a population."""
    future, series = projection.future, projection.data.series
    if not (projection.posterior.population and future.scenario.community.is_small):
        return None
    return next((name for name in future.reports if name in series.incidence), None)


def remainder(projection: Projection, signal: str, paths: Paths | None = None) -> Remainder:
    future, paths = projection.future, paths or projection.paths(_DAYS)
    reports, quiet = paths.reports(signal), future.scenario.community.quiet_days
    since = future.quiet_days or 0
    expected = reports.expected[future.last_day - reports.day :].cumsum(axis=0)
    # A case falls wherever the expected ones add up to a whole number, from a random start.
    start = make_rng(projection.seed, StreamId.FORECAST, 2).random(future.size)
    so_far = np.floor(expected + start)
    days = np.arange(future.last_day + 1, reports.day + 1)[:, None]
    is_case = np.diff(so_far, axis=0, prepend=0) > 0
    latest = np.maximum.accumulate(np.where(is_case, days, -since), axis=0)
    before = np.vstack([np.full(future.size, -since), latest[:-1]])
    is_over = days - before > quiet  # since the day before
    first = np.where(is_over.any(axis=0), is_over.argmax(axis=0), len(days) - 1)
    members = np.arange(future.size)
    cases = np.vstack([np.zeros(future.size), so_far])[first, members]
    return Remainder(cases, before[first, members] + quiet)


def final_size(projection: Projection) -> FinalSize | None:
    if (signal := counted_signal(projection)) is None:
        return None
    posterior, future, today = projection.posterior, projection.future, projection.data.until
    so_far = posterior.events_so_far if signal == posterior.observations.primary_signal else 0.0
    cases, end_days = remainder(projection, signal)
    ends = {
        "earliest": future.scenario.community.quiet_days - (future.quiet_days or 0)
    } | _interval(end_days)
    return FinalSize(
        signal=signal,
        so_far=so_far,
        total={"mean": float(so_far + cases.mean())} | _interval(so_far + cases),
        chance_over=float((cases == 0).mean()),
        chance_above={str(size): float((so_far + cases > size).mean()) for size in SIZES},
        is_over=ends["earliest"] <= future.last_day,
        last_case=posterior.observations.last_event,
        declared_over={
            name: today + dt.timedelta(day) if day < _DAYS and so_far else None
            for name, day in ends.items()
        },
    )


def outbreak_weeks(projection: Projection, last_week: dt.date) -> pd.DataFrame | None:
    """Each week of the outbreak as `reported`, and the next ones' median and 90% interval."""
    if (signal := counted_signal(projection)) is None:
        return None
    past = weekly_history(projection.data.series, signal, last_week)
    # Back to the week of its first case, and two more.
    is_within = np.nancumsum(past[::-1]) < projection.posterior.events_so_far
    past = past[-max(int(is_within.sum()) + 3, _CURVE_WEEKS) :]
    ends = weeks_ending(last_week, range(1 - len(past), _CURVE_WEEKS + 1))
    ahead = np.quantile(
        projection.weeks(signal, ends[len(past) :]), [*CREDIBLE_INTERVAL.values()], axis=1
    )
    table = pd.concat(
        [
            pd.DataFrame({"reported": past}),
            pd.DataFrame(ahead.T.clip(0).round(), columns=[*CREDIBLE_INTERVAL]),
        ]
    )
    return table.set_axis(pd.DatetimeIndex(ends, name="date")).reset_index()


def level_gains(projection: Projection, lowest: int) -> dict[str, LevelGain]:
    """For each level above this one."""
    if (signal := counted_signal(projection)) is None:
        return {}
    future, gains = projection.future.over(_DAYS), {}
    scenario, so_far = future.scenario, projection.posterior.events_so_far
    quantities = [future.reports[signal].reporting.quantity, "susceptible"]

    def under(changes: dict[int, int]) -> tuple[Remainder, Floats]:
        paths = simulate_policy(future, SchedulePolicy(changes), Executor(workers=1), quantities)
        return remainder(projection, signal, paths), paths.counts["susceptible"]

    below, _ = under({1: lowest})
    for number, level in list(enumerate(scenario.levels))[lowest + 1 :]:
        now, at_risk = under({1: number})
        later, _ = under({1: number - 1, 1 + WEEK: number})
        days = np.arange(len(at_risk))[:, None]
        is_given = (days > scenario.illness.response_days) & (days <= now.end_day)
        share = 1 - (1 - (level.weekly_vaccination or 0)) ** (1 / WEEK)
        gains[level.name] = LevelGain(
            averted=float((below.cases - now.cases).mean()),
            doses=float(
                share * (at_risk * is_given).sum(axis=0).mean() / scenario.immunity.efficacy
            ),
            lost_by_waiting=float((later.cases - now.cases).mean()),
            total=_interval(so_far + now.cases),
        )
        below = now
    return gains


def _interval(draws: Floats | Integers) -> dict[str, float]:
    ends = np.quantile(draws, list(CREDIBLE_INTERVAL.values()), method="nearest")
    return dict(zip(CREDIBLE_INTERVAL, map(float, ends), strict=True))
