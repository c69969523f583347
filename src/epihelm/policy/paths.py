"""Following one policy day by day, and keeping the whole path."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from epihelm.markov import layout
from epihelm.markov.ensemble import Ensemble
from epihelm.policy.costs import advance_and_tally, empty_tallies
from epihelm.policy.trigger import reviewed_levels
from epihelm.runtime.arrays import Floats, Integers, Keys
from epihelm.runtime.workers import Run, batches

_MEMBERS_A_BATCH = 1024


class Policy(Protocol):
    def __call__(self, ensemble: Ensemble) -> Integers:
        """Each member's level for the day after the ensemble's."""


@dataclass(frozen=True)
class ByRule:
    column: Floats
    interval: int

    def __call__(self, ensemble: Ensemble) -> Integers:
        if ensemble.day % self.interval:
            return ensemble.levels
        return reviewed_levels(ensemble, self.column)


@dataclass(frozen=True)
class BySchedule:
    changes: dict[int, int]  # from the first day on which a level acts, to that level

    def __call__(self, ensemble: Ensemble) -> Integers:
        if (level := self.changes.get(ensemble.day + 1)) is None:
            return ensemble.levels
        return np.full(ensemble.size, level)


@dataclass(frozen=True)
class Paths:
    """Days x members, from the day of the starting ensemble on."""

    counts: dict[str, Floats]  # at the end of each day
    levels: Integers  # in force during each day
    tallies: Floats  # members x the columns in `costs`

    def level_shares(self, level_count: int) -> Floats:
        """Days x levels: the share of the members that are at each."""
        shares: Floats = (self.levels[..., None] == np.arange(level_count)).mean(axis=1)
        return shares


def follow(
    ensemble: Ensemble,
    keys: Keys,
    policy: Policy,
    days: int,
    run: Run,
    quantities: tuple[str, ...] = (),
    stage: str | None = None,
) -> Paths:
    parts = run.map(
        lambda part: _follow(ensemble.take(part), keys[part], policy, days, quantities),
        batches(ensemble.size, _MEMBERS_A_BATCH),
        stage,
    )
    return Paths(
        counts={name: np.hstack([part.counts[name] for part in parts]) for name in quantities},
        levels=np.hstack([part.levels for part in parts]),
        tallies=np.vstack([part.tallies for part in parts]),
    )


def _follow(
    ensemble: Ensemble, keys: Keys, policy: Policy, days: int, quantities: tuple[str, ...]
) -> Paths:
    paths = Paths(
        counts={name: np.empty((days + 1, ensemble.size)) for name in quantities},
        levels=np.empty((days + 1, ensemble.size), np.int64),
        tallies=empty_tallies(ensemble),
    )
    for elapsed in range(days + 1):
        if elapsed:
            ensemble = replace(ensemble, levels=policy(ensemble))
            ensemble = advance_and_tally(ensemble, keys, 1, paths.tallies)
        paths.levels[elapsed] = ensemble.levels
        for name, counts in paths.counts.items():
            counts[elapsed] = layout.count(ensemble.state, name)
    return paths
