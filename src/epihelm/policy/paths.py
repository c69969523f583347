"""Following one policy, and keeping the whole path."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np

from epihelm.markov.ensemble import Ensemble
from epihelm.policy.costs import advance_and_tally, empty_tallies
from epihelm.policy.trigger import review_days, reviewed_levels, rule_column
from epihelm.runtime.arrays import Floats, Integers, Keys
from epihelm.runtime.workers import Run, batches
from epihelm.scenario.model import Scenario
from epihelm.scenario.rules import Rule

_MEMBERS_A_BATCH = 1024


class Policy(Protocol):
    def decisions(self, day: int, days: int) -> Sequence[int]:
        """The days from `day` on at whose end it decides, short of `day + days`."""

    def decide(self, ensemble: Ensemble) -> Ensemble:
        """The ensemble with each member's level for the days to come."""


@dataclass(frozen=True)
class ByRule:
    column: Floats
    interval: int

    def decisions(self, day: int, days: int) -> Sequence[int]:
        return review_days(day, days, self.interval)

    def decide(self, ensemble: Ensemble) -> Ensemble:
        return replace(ensemble, levels=reviewed_levels(ensemble, self.column))


def by_rule(rule: Rule, scenario: Scenario) -> ByRule:
    return ByRule(rule_column(rule, scenario), scenario.policy.review_days)


@dataclass(frozen=True)
class BySchedule:
    changes: dict[int, int]  # from the first day on which a level acts, to that level

    def decisions(self, day: int, days: int) -> Sequence[int]:
        return [eve for eve in range(day, day + days) if eve + 1 in self.changes]

    def decide(self, ensemble: Ensemble) -> Ensemble:
        return ensemble.at_level(self.changes[ensemble.day + 1])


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
    quantities: Sequence[str] = (),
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
    ensemble: Ensemble, keys: Keys, policy: Policy, days: int, quantities: Sequence[str]
) -> Paths:
    counts = np.empty((len(quantities), days + 1, ensemble.size))
    levels = np.tile(ensemble.levels, (days + 1, 1))
    tallies = empty_tallies(ensemble)
    decisions = [day - ensemble.day for day in policy.decisions(ensemble.day, days)]
    for leg, (start, stop) in enumerate(pairwise([0, *decisions, days])):
        if leg:
            ensemble = policy.decide(ensemble)
        levels[start + 1 : stop + 1] = ensemble.levels
        ensemble, counts[:, start : stop + 1] = advance_and_tally(
            ensemble, keys, stop - start, tallies, quantities
        )
    return Paths(dict(zip(quantities, counts, strict=True)), levels, tallies)
