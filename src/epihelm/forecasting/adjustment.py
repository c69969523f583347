"""Making a future follow a learned forecast, so that its epidemics and their costs do too.

Each member's target is the combined forecast at its own rank. A lasting change in its severity and
a fading one in its transmission bring it near that, and a factor on each week does the rest. None
of these depends on a policy.
"""

import datetime as dt
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epihelm.inference.futures import DRIFT_WEEKS
from epihelm.markov.future import SEVERITY, TRANSMISSION, Future
from epihelm.policy.paths import Paths
from epihelm.runtime.arrays import Floats, Integers
from epihelm.signals import QUANTILE_LEVELS, SIGNALS, WEEK

_TRANSMISSION_SD = 0.3
"""SD of the change in a member's log transmission by which it follows a learned forecast."""
_FADING_WEEKS = 3.0
"""The time scale on which that change turns and fades, in a Matérn 3/2 covariance."""
_LEVEL_SD = 0.1
"""SD of the lasting change in its log severity."""
_WEEK_SD = 0.03
"""SD of what is left to a factor on a single week, beyond Poisson noise."""
_ROUNDS = 2
"""Of each kind of correction, as the model is not linear."""
_PROBE = 0.05
"""The change in a log factor by which its effect on the next weeks is measured."""
_PROBE_MEMBERS = 256
"""The members on which that is done."""
_LEVELS = np.array(QUANTILE_LEVELS)


class LearnedQuantiles(NamedTuple):
    """Of one signal in one region, in the data's units."""

    last_week: dt.date
    values: Floats  # the next weeks x QUANTILE_LEVELS
    offset: float  # added before a log is taken
    paths: Floats | None = None  # weeks x equally likely paths, for a year


class LearnedForecast(NamedTuple):
    quantiles: dict[str, LearnedQuantiles]
    weight: float  # against the future's own forecast, on the log scale
    members: tuple[str, ...] = ("pooled",)  # the forecasters that share it equally


def following(
    future: Future,
    run: Callable[[Future, int], Paths],
    learned: LearnedForecast,
    today: dt.date,
    events_per_unit: Mapping[str, float],
) -> Future:
    """The future, changed so that its paths under `run` have the combined forecast's quantiles."""
    quantiles = {name: one for name, one in learned.quantiles.items() if name in future.reports}
    if not quantiles:
        return future
    units = {name: events_per_unit.get(name, 1) for name in quantiles}
    weeks = WEEK * np.arange(1, len(next(iter(quantiles.values())).values) + 1)
    ends = future.last_day + weeks
    anchors = {name: (one.last_week - today).days + weeks for name, one in quantiles.items()}
    days = int(max(ends[-1], *(own[-1] for own in anchors.values()), 1))

    def logs(paths: Paths, name: str, on: Integers) -> Floats:
        reports, keys = paths.reports(name), paths.future.keys
        values = np.array([reports.sample(day, keys) for day in on.tolist()]) / units[name]
        return np.asarray(np.log(values + quantiles[name].offset))

    paths, targets = run(future, days), {}
    for name, one in quantiles.items():
        own = np.quantile(np.sort(logs(paths, name, anchors[name])), _LEVELS, axis=1).T
        moves = learned.weight * (np.log(one.values + one.offset) - own)
        targets[name] = _moved_by_rank(logs(paths, name, ends), ends, moves, anchors[name])

    lead = lead_signal(quantiles)
    level = lead if SIGNALS[lead].quantity == "reported_cases" else SEVERITY
    response, gain = _response_and_gain(future, lambda one: run(one, days), lead, level, ends)
    explained = np.zeros((len(ends), future.size))
    base = future
    for _ in range(_ROUNDS):
        changes = np.einsum("cw,wm->cm", gain, targets[lead] - logs(paths, lead, ends) + explained)
        explained = np.einsum("wc,cm->wm", response, changes)
        future = scaled(base, {level: changes[:1], TRANSMISSION: changes[1:]})
        paths = run(future, days)
    for turn in range(_ROUNDS):
        paths = run(future, days) if turn else paths
        gaps = {name: targets[name] - logs(paths, name, ends) for name in quantiles}
        # The last week's gap holds. The lead's is mostly chance, so only its mean does.
        gaps[lead] = np.vstack([gaps[lead], np.full(future.size, gaps[lead][-1].mean())])
        future = scaled(future, gaps)
    return future


def lead_signal(signals: Collection[str]) -> str:
    """The one that transmission is steered by."""
    return SEVERITY if SEVERITY in signals else next(iter(signals))


def _moved_by_rank(logs: Floats, ends: Integers, moves: Floats, anchors: Integers) -> Floats:
    """Weeks x members, each moved as the quantile at its rank is. `moves` is anchors x levels."""
    ranks, moved = (np.arange(logs.shape[1]) + 0.5) / logs.shape[1], np.empty_like(logs)
    for week, end in enumerate(ends):
        move = [np.interp(end, [anchors[0] - WEEK, *anchors], [0, *column]) for column in moves.T]
        order = np.argsort(logs[week], kind="stable")
        moved[week, order] = np.sort(logs[week, order] + np.interp(ranks, _LEVELS, move))
    return moved


def _response_and_gain(
    future: Future, run: Callable[[Future], Paths], lead: str, level: str, ends: Integers
) -> tuple[Floats, Floats]:
    """What each change does to the weeks' logs, and the likeliest changes for a gap in those.

    The changes are the level's, and then each week's in log transmission. Their prior makes them
    smooth, and lets the last one fade.
    """
    probe, count = future.take(slice(_PROBE_MEMBERS)), 1 + DRIFT_WEEKS

    def totals(changes: Floats) -> Floats:
        changed = scaled(probe, {level: changes[:1, None], TRANSMISSION: changes[1:, None]})
        reports = run(changed).reports(lead)
        return np.array([reports.in_week(day).sum() + 1 for day in ends.tolist()])

    unchanged, response = totals(np.zeros(count)), np.zeros((len(ends), count))
    for index, change in enumerate(_PROBE * np.eye(count)[: 1 + len(ends)]):
        response[:, index] = np.log(totals(change) / unchanged) / _PROBE
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count))) / _FADING_WEEKS
    prior = _TRANSMISSION_SD**2 * (1 + apart) * np.exp(-apart)
    prior[0], prior[:, 0], prior[0, 0] = 0, 0, _LEVEL_SD**2
    noise = np.diag(_WEEK_SD**2 + probe.size / unchanged)
    covariance = np.einsum("cd,wd->cw", prior, response)
    spread = np.einsum("wc,cv->wv", response, covariance) + noise
    return response, np.linalg.solve(spread, covariance.T).T


def scaled(future: Future, log_factors: Mapping[str, Floats]) -> Future:
    """With its factors multiplied by more, as weeks x members. Their last weeks' hold."""
    factors, ones = dict(future.factors), np.ones_like(future.factors[SEVERITY])
    for name, logs in log_factors.items():
        weekly = np.exp(logs).take(np.arange(len(ones)), axis=0, mode="clip")
        factors[name] = factors.get(name, ones) * weekly
    return replace(future, factors=factors)
