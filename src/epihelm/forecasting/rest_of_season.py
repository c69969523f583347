"""Steering a future along learned paths, from the end of the learned forecast to a year ahead.

Each member takes the path that has its own rank in the fourth week. Its transmission is then set,
week by week, so that its epidemic follows that path with today's level held. Another policy meets
the same transmission, and so moves the epidemic away from the path.
"""

import datetime as dt
from collections.abc import Callable

import numpy as np
from scipy.ndimage import convolve1d

from epihelm.forecasting.adjustment import LearnedQuantiles, scaled
from epihelm.forecasting.targets import HORIZONS
from epihelm.inference.futures import DRIFT_WEEKS
from epihelm.markov import compartments, delays
from epihelm.markov.future import TRANSMISSION, Future
from epihelm.markov.reports import FEW_EVENTS
from epihelm.policy.paths import Paths
from epihelm.policy.rollout import Rollout
from epihelm.runtime.arrays import Floats, Integers
from epihelm.signals import WEEK

_FADING_WEEKS = 8.0
"""The time in which a path that is borrowed loses its gap to the height at which it is joined."""
_MAX_LOG_RT = 1.0
"""Bound on the size of the log Rt with which a member is steered."""
_MAX_SHARE_SPREADING = 0.04
"""Of those who are still susceptible. What a path needs beyond that is taken as severity."""


def fading(weeks: Integers | Floats) -> Floats:
    return np.exp(-((weeks / _FADING_WEEKS) ** 2) / 2)


def following_season(
    future: Future,
    run: Callable[[Future, int], Paths],
    signal: str,
    learned: LearnedQuantiles,
    today: dt.date,
    events_per_unit: float,
) -> Future:
    """The future, with its first weeks as they were and the later ones on the learned paths."""
    ends = future.last_day + WEEK * np.arange(1, DRIFT_WEEKS + 1)
    # Data that are weeks old leave no room to steer before today.
    first = max(len(HORIZONS), int(np.searchsorted(ends, 0)) + 1)
    illness = future.scenario.tested_illness
    # From the day on which people spread to the end of the week that reports most of them.
    lag = delays.mean_and_sd(delays.report_delay(signal, illness))[0]
    lag = max(round(lag + (WEEK - illness.generation_days) / 2), 0)

    def expected(one: Future, days: Integers) -> Floats:
        reports = run(one, int(days[-1])).reports(signal)
        return np.array([reports.in_week(day) for day in days.tolist()])

    known = ends[:first][ends[:first] >= 0]
    early = expected(future, np.append(ends[first - 1], known + lag))
    targets = _paths_by_rank(learned, early[0] / events_per_unit, ends[first - 1], today)

    def target(days: Integers) -> Floats:
        return events_per_unit * targets(days)

    steered = _steered(future, first, ends, early[1:], target(ends + lag))
    wanted, got = (_smoothed(one) + FEW_EVENTS for one in (target(ends), expected(steered, ends)))
    rest = np.log(wanted / got)
    rest[:first] = 0
    return scaled(steered, {signal: rest})


def _paths_by_rank(
    learned: LearnedQuantiles, values: Floats, day: int, today: dt.date
) -> Callable[[Integers], Floats]:
    """Days x members of the weekly values on each one's path, which joins its value on that day."""
    assert learned.paths is not None
    # The paths are real reports, and the members will add the noise of their own.
    roots = _smoothed((learned.paths + learned.offset) ** 0.25)
    path_days = (learned.last_week - today).days + WEEK * np.arange(1, len(roots) + 1)

    def on(days: Integers) -> Floats:
        before, part = np.divmod(np.interp(days, path_days, np.arange(len(roots))), 1)
        earlier, later = (roots.take(before.astype(int) + one, 0, mode="clip") for one in (0, 1))
        return np.asarray(earlier + part[:, None] * (later - earlier))

    (joined,), ranks = on(np.array([day])), values.argsort(kind="stable").argsort()
    taken = joined.argsort(kind="stable")[ranks * len(joined) // len(values)]
    gaps = (values + learned.offset) ** 0.25 - joined[taken]

    def paths(days: Integers) -> Floats:
        moved = on(days)[:, taken] + fading((days - day) / WEEK)[:, None] * gaps
        return np.asarray((moved.clip(0) ** 4 - learned.offset).clip(0))

    return paths


def _steered(future: Future, first: int, ends: Integers, early: Floats, later: Floats) -> Future:
    """With the transmission that gives, at the end of each week, the spreaders that `later` needs.

    `early` has the reports that the spreaders of the weeks before `first` lead to.
    """
    future = scaled(future, {TRANSMISSION: np.zeros((1, future.size))})
    factors, rollout = future.factors[TRANSMISSION], Rollout.begin(future)
    generations = WEEK / future.scenario.tested_illness.generation_days

    def spreading(day: int) -> Floats:
        rollout.advance(rollout.start_day + day)
        return compartments.spreading(rollout.ensemble.state) + 1

    people = np.sum([spreading(day) for day in ends[first - len(early) : first].tolist()], axis=0)
    reports = early.sum(axis=0)
    # A member with few reports says little of its own ratio.
    per_report = (people + FEW_EVENTS * people.sum() / (reports.sum() + 1)) / (reports + FEW_EVENTS)
    for week in range(first, len(ends) - 1):
        now, ensemble = spreading(int(ends[week - 1])), rollout.ensemble
        most = _MAX_SHARE_SPREADING * compartments.count(ensemble.state, "susceptible")
        log_rt = np.log((np.minimum(per_report * later[week], most) + 1) / now) / generations
        own = np.maximum(ensemble.effective_reproduction(), 1e-3)
        factors[week] = np.exp(log_rt.clip(-_MAX_LOG_RT, _MAX_LOG_RT)) / own
    factors[-1] = 1  # It holds from then on.
    return future


def _smoothed(weekly: Floats) -> Floats:
    return np.asarray(convolve1d(weekly, [0.2, 0.6, 0.2], axis=0, mode="nearest"))
