"""Policies, and the paths that a future takes under one. Every summary is a function of those."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from epihelm.markov.ensemble import Ensemble
from epihelm.markov.future import Future
from epihelm.markov.surveillance import Reports
from epihelm.policy import costs
from epihelm.policy.indicators import Indicator
from epihelm.policy.rollout import Rollout, joined
from epihelm.policy.rules import (
    CompiledRule,
    Memory,
    compile_rule,
    review,
    review_days,
)
from epihelm.runtime.arrays import Floats, Integers
from epihelm.runtime.executor import Executor, batches
from epihelm.scenario.resolved import ResolvedScenario, level_number
from epihelm.scenario.rules import Rule
from epihelm.signals import WEEK

# Maps the first day of each level to its name. The first simulated day is day 1.
Schedule = dict[int, str]

_MEMBERS_PER_BATCH = 1024
_STRATIFIED_MEMBERS_PER_BATCH = 128


class Policy(Protocol):
    """Something that chooses the levels of a rollout."""

    @property
    def indicators(self) -> tuple[Indicator, ...]:
        """The indicators that it reads."""

    def decision_days(self, rollout: Rollout) -> Sequence[int]:
        """The days at whose end it chooses a level."""

    def decide(self, rollout: Rollout, indicator_values: Floats) -> None:
        """Choose each member's level, given today's indicators x members."""


@dataclass(frozen=True)
class RulePolicy:
    """A closed-loop policy, which applies a rule at each review."""

    rule: CompiledRule
    memory: Memory | None = None  # after today's review, if there were others before it

    @property
    def indicators(self) -> tuple[Indicator, ...]:
        return tuple(one.indicator for one in self.rule.each)

    def decision_days(self, rollout: Rollout) -> Sequence[int]:
        scenario = rollout.scenario
        return review_days(rollout.start_day, scenario.horizon, scenario.policy.review_days)

    def decide(self, rollout: Rollout, indicator_values: Floats) -> None:
        is_first = rollout.memory is None
        levels, rollout.memory = review(
            self.rule,
            indicator_values,
            rollout.chosen,
            rollout.memory,
            rollout.scenario.policy.review_days,
        )
        if is_first and self.memory:
            rollout.memory = self.memory
        elif is_first and (quiet_days := rollout.future.quiet_days):
            rollout.memory = rollout.memory._replace(days_below=quiet_days // WEEK * WEEK)
        levels = np.where(rollout.may_change(), levels, rollout.chosen)
        rollout.choose(levels, rollout.scenario.policy.delay_days)


@dataclass(frozen=True)
class SchedulePolicy:
    """An open-loop policy, which changes level on set days."""

    changes: dict[int, int]  # a `Schedule`, with level numbers in place of names
    indicators: tuple[Indicator, ...] = ()

    def decision_days(self, rollout: Rollout) -> Sequence[int]:
        days = range(rollout.start_day, rollout.end_day)
        return [day for day in days if day - rollout.start_day + 1 in self.changes]

    def decide(self, rollout: Rollout, indicator_values: Floats) -> None:
        level = self.changes[rollout.elapsed + 1]
        rollout.choose(np.full(rollout.ensemble.size, level), delay=0)


@dataclass(frozen=True)
class OutsidePolicy:
    """Today's level is held, and what is outside any plan changes the members as a week begins."""

    change: Callable[[Rollout], Ensemble]
    indicators: tuple[Indicator, ...] = ()

    def decision_days(self, rollout: Rollout) -> Sequence[int]:
        return range(rollout.start_day, rollout.end_day, WEEK)

    def decide(self, rollout: Rollout, indicator_values: Floats) -> None:
        rollout.ensemble = self.change(rollout)


HOLD_LEVEL = SchedulePolicy({})


def make_policy(policy: Rule | Schedule, scenario: ResolvedScenario) -> Policy:
    """The `Policy` for a user's rule or schedule. Raises InputError if the levels do not match."""
    if not isinstance(policy, dict):
        return RulePolicy(compile_rule(policy, scenario))
    return SchedulePolicy(
        {
            day: level_number(scenario, name, f"The level from day {day}")
            for day, name in policy.items()
        }
    )


@dataclass(frozen=True)
class Paths:
    """The path of each of a future's members under one policy. Day 0 is today."""

    future: Future
    policy: Policy
    # Days x members, at the end of each day, by quantity, of all diseases.
    counts: dict[str, Floats]
    levels: Integers  # days x members: the level in force; under a local rule, for the most people
    # Under a local rule, the next two have an axis of places before that of members.
    indicator_values: Floats  # decisions x indicators x members
    chosen: Integers  # decisions x members
    totals: Floats  # members x totals (see `costs`)

    def reports(self, signal: str) -> Reports:
        """A signal's reports up to the horizon. Its quantity must be among the counts."""
        future, today = self.future, self.future.reports_today(signal)
        recorded = self.counts[today.reporting.quantity]
        return future.reports_after(today, recorded, future.keys, future.members)


def level_shares(levels: Integers, level_count: int) -> Floats:
    """Rows x levels: the share of the members at each level, given rows x members."""
    shares: Floats = (levels[..., None] == np.arange(level_count)).mean(axis=1)
    return shares


def simulate_policy(
    future: Future,
    policy: Policy,
    executor: Executor,
    quantities: Sequence[str] = (),
    stage: str | None = None,
) -> Paths:
    """Simulate each member under `policy` to the horizon, recording `quantities` every day.

    `stage` labels the work in the progress display.
    """
    is_stratified = future.ensemble.state.shape[1] > 1
    batch_size = _STRATIFIED_MEMBERS_PER_BATCH if is_stratified else _MEMBERS_PER_BATCH
    parts = executor.map(
        lambda members: _record(future.take(members), policy, quantities),
        batches(future.size, batch_size),
        stage,
    )
    counts, levels, indicator_values, chosen, totals = (
        np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)
    )
    by_quantity = dict(zip(quantities, counts, strict=True))
    totals = np.ascontiguousarray(totals.T)
    return Paths(future, policy, by_quantity, levels, indicator_values, chosen, totals)


def _record(
    future: Future, policy: Policy, quantities: Sequence[str]
) -> tuple[Floats, Integers, Floats, Integers, Floats]:
    """The arrays of `Paths`, each with the members last."""
    rollout = Rollout.begin(future, policy.indicators)
    decision_days, level_shape = policy.decision_days(rollout), rollout.chosen.shape
    counts = np.zeros((len(quantities), future.scenario.horizon + 1, future.size))
    levels = [rollout.in_force]
    indicator_values = np.empty((len(decision_days), len(policy.indicators), *level_shape))
    chosen = np.empty((len(decision_days), *level_shape), np.int64)
    for decision, stop_day in enumerate([*decision_days, rollout.end_day]):
        start = rollout.elapsed
        later, in_force = rollout.advance(stop_day, quantities)
        if in_force:
            before = counts[:, start : start + bool(start)]
            counts[:, start : rollout.elapsed + 1] = joined(before, later)
            levels += in_force
        if stop_day < rollout.end_day:
            indicator_values[decision] = rollout.read_indicators().reshape(-1, *level_shape)
            policy.decide(rollout, indicator_values[decision])
            chosen[decision] = rollout.chosen
    modal = np.array([_modal_levels(one, rollout) for one in levels])
    return counts, modal, indicator_values, chosen, rollout.final_totals().T


def _modal_levels(levels: Integers, rollout: Rollout) -> Integers:
    """For each member, the level that is in force for the most people."""
    if rollout.place_shares is None:
        return levels
    population_shares = [
        costs.population_mean(levels == level, rollout.place_shares)
        for level in range(len(rollout.scenario.levels))
    ]
    return np.asarray(np.argmax(population_shares, axis=0))
