"""Simulating an ensemble under a policy, review by review, up to the horizon.

`Rollout` advances the members and accumulates their costs. `simulate_policy` drives it with one
policy and records the trajectories. The search drives it with many rules at once.

A level passes through three stages. It is *chosen* at a review. It is *in force*, and paid for,
policy.delay_days later. It *acts* on transmission illness.response_days after that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol, Self

import numpy as np

from epihelm.markov import compartments
from epihelm.markov.ensemble import Ensemble
from epihelm.markov.priors import level_effects
from epihelm.policy import costs
from epihelm.policy.indicators import Indicator, IndicatorState
from epihelm.policy.rules import (
    BY_THRESHOLDS,
    CompiledRule,
    compile_rule,
    review_days,
    reviewed_levels,
)
from epihelm.runtime.arrays import Floats, Integers, Keys, Mask
from epihelm.runtime.executor import Executor, batches
from epihelm.scenario.resolved import ResolvedScenario, level_number
from epihelm.scenario.rules import Rule
from epihelm.signals import WEEK

# Maps the first day of each level to its name. The first simulated day is day 1.
Schedule = dict[int, str]

_MEMBERS_PER_BATCH = 1024
_STRATIFIED_MEMBERS_PER_BATCH = 128


@dataclass
class Rollout:
    """A batch of members part way to the horizon, with their levels and their costs so far.

    Under a local rule, the levels, `consecutive_days` and `held_until` are places x members.
    """

    ensemble: Ensemble  # its `levels` are those that act on transmission
    keys: Keys
    scenario: ResolvedScenario
    level_effects: Floats  # the share of contacts that each level leaves
    start_day: int
    indicator_state: IndicatorState
    totals: Floats  # totals (see `costs`) x members
    consecutive_days: Floats  # the current run of days under restriction
    chosen: Integers  # the level last chosen, which may not be in force yet
    in_force: Integers  # the level that is paid for, which may not act yet
    held_until: Integers  # the first day on which another level may be chosen
    pending_in_force: dict[int, Integers]  # levels, by the day at whose end they come into force
    pending_acting: dict[int, Integers]  # levels, by the day at whose end they begin to act

    @classmethod
    def begin(
        cls,
        ensemble: Ensemble,
        keys: Keys,
        scenario: ResolvedScenario,
        indicators: tuple[Indicator, ...] = (),
    ) -> Self:
        """Start from the ensemble's day and levels, tracking the given indicators."""
        indicator_state = IndicatorState.begin(indicators, ensemble)
        if indicator_state.by_place and ensemble.stratification:
            levels = np.tile(ensemble.levels, (len(ensemble.stratification.place_sizes), 1))
            ensemble = replace(ensemble, levels=levels)
        return cls(
            ensemble=ensemble,
            keys=keys,
            scenario=scenario,
            level_effects=level_effects(scenario, 0),
            start_day=ensemble.day,
            indicator_state=indicator_state,
            totals=costs.empty_totals(ensemble.size, scenario),
            consecutive_days=np.zeros(ensemble.levels.shape),
            chosen=ensemble.levels,
            in_force=ensemble.levels,
            held_until=np.full(ensemble.levels.shape, ensemble.day),
            pending_in_force={},
            pending_acting={},
        )

    @property
    def day(self) -> int:
        return self.ensemble.day

    @property
    def end_day(self) -> int:
        return self.start_day + self.scenario.horizon

    @property
    def elapsed(self) -> int:
        return self.day - self.start_day

    @property
    def place_shares(self) -> Floats | None:
        """Each place's share of the population, or None unless places have levels of their own."""
        stratification = self.ensemble.stratification
        return stratification.place_shares if stratification and self.chosen.ndim > 1 else None

    def take(self, members: Integers) -> Self:
        """A copy of some members, each as often as it is listed."""

        def taken(by_day: dict[int, Integers]) -> dict[int, Integers]:
            return {day: levels.take(members, axis=-1) for day, levels in by_day.items()}

        return replace(
            self,
            ensemble=self.ensemble.take(members),
            keys=self.keys[members],
            indicator_state=self.indicator_state.take(members),
            totals=self.totals.take(members, axis=1),
            consecutive_days=self.consecutive_days.take(members, axis=-1),
            chosen=self.chosen.take(members, axis=-1),
            in_force=self.in_force.take(members, axis=-1),
            held_until=self.held_until.take(members, axis=-1),
            pending_in_force=taken(self.pending_in_force),
            pending_acting=taken(self.pending_acting),
        )

    def read_indicators(self) -> Floats:
        """Today's values, as indicators x members or indicators x places x members."""
        return self.indicator_state.read(self.ensemble, self.keys)

    def may_change(self) -> Mask:
        """Where the chosen level has been held for its minimum duration."""
        return self.held_until <= self.day

    def choose(self, levels: Integers, delay: int) -> None:
        """Choose levels today, to come into force after `delay` days."""
        min_duration = self.scenario.policy.shortest_stay_days
        self.held_until = np.where(levels != self.chosen, self.day + min_duration, self.held_until)
        self.chosen = levels
        self.pending_in_force[self.day + delay] = levels
        self.pending_acting[self.day + delay + self.ensemble.response_days] = levels

    def advance(self, stop_day: int) -> None:
        """Simulate to the end of `stop_day`."""
        for _ in self.segments(stop_day):
            pass

    def segments(self, stop_day: int, quantities: Sequence[str] = ()) -> Iterator[Floats]:
        """Simulate to the end of `stop_day`, yielding each segment's counts of `quantities`.

        A segment is a run of days with the same levels and discount factor. Its counts are
        quantities x days x members, and start on the day before it.
        """
        is_discounted = self.scenario.costs.discount_rate
        discount_steps = range(self.start_day, stop_day, WEEK) if is_discounted else ()
        change_days = (*self.pending_in_force, *self.pending_acting, *discount_steps)
        boundaries = {day for day in change_days if self.day < day < stop_day}
        for start, end in pairwise(sorted({self.day, *boundaries, stop_day})):
            discount_factor = costs.discount(start - self.start_day, self.scenario)
            if (levels := self.pending_in_force.pop(start, None)) is not None:
                changed = levels != self.in_force
                costs.accumulate_changes(self.totals, changed, discount_factor, self.place_shares)
                self.in_force = levels
            if (levels := self.pending_acting.pop(start, None)) is not None:
                self.ensemble = replace(self.ensemble, levels=levels)
            yield self._simulate_segment(end - start, discount_factor, quantities)

    def final_totals(self) -> Floats:
        """Add the terminal cost, and return members x totals (see `costs`)."""
        discount_factor = costs.discount(self.elapsed, self.scenario)
        owed_deaths = self.ensemble.owed_deaths()
        costs.accumulate_terminal_cost(self.totals, owed_deaths, discount_factor, self.scenario)
        return np.ascontiguousarray(self.totals.T)

    def _simulate_segment(
        self, days: int, discount_factor: float, quantities: Sequence[str]
    ) -> Floats:
        before, for_indicators = self.ensemble, self.indicator_state.quantities
        if self.indicator_state.by_place:
            regional, by_place = [*quantities], for_indicators
        else:
            regional, by_place = [*quantities, *for_indicators], []
        self.ensemble, trajectories = before.advanced(self.keys, days, regional, by_place=by_place)
        self.indicator_state.update(trajectories.counts[len(quantities) :])

        deaths, reported_deaths = (
            compartments.count(self.ensemble.state, name) - compartments.count(before.state, name)
            for name in ("deaths", "reported_deaths")
        )
        outcomes = costs.HealthOutcomes(
            deaths,
            reported_deaths,
            trajectories.bed_days,
            trajectories.overflow,
            trajectories.reported_overflow,
        )
        costs.accumulate_health(self.totals, outcomes, discount_factor, self.scenario)
        costs.accumulate_illness(self.totals, trajectories.infections, discount_factor)
        if before.transmission is not None:
            left_by_order = costs.population_mean(
                self.level_effects[before.levels], self.place_shares
            )
            contacts_forgone = left_by_order * trajectories.contacts_forgone
            costs.accumulate_care(self.totals, contacts_forgone, discount_factor, self.scenario)
        costs.accumulate_restriction(
            self.totals,
            self.in_force,
            days,
            self.consecutive_days,
            discount_factor,
            self.scenario,
            self.place_shares,
        )
        return trajectories.counts[: len(quantities)]


class Policy(Protocol):
    """Something that chooses the levels of a rollout."""

    @property
    def indicators(self) -> tuple[Indicator, ...]:
        """The indicators that it reads."""

    def decision_days(self, rollout: Rollout) -> Sequence[int]:
        """The days at whose end it chooses a level."""

    def decide(self, rollout: Rollout, indicator_values: Floats, is_first: bool) -> None:
        """Choose each member's level, given today's indicators x members."""


@dataclass(frozen=True)
class RulePolicy:
    """A closed-loop policy, which applies a rule at each review."""

    rule: CompiledRule

    @property
    def indicators(self) -> tuple[Indicator, ...]:
        return (self.rule.indicator,)

    def decision_days(self, rollout: Rollout) -> Sequence[int]:
        scenario = rollout.scenario
        return review_days(rollout.start_day, scenario.horizon, scenario.policy.review_days)

    def decide(self, rollout: Rollout, indicator_values: Floats, is_first: bool) -> None:
        levels = reviewed_levels(self.rule, indicator_values[0], rollout.chosen)
        if is_first and self.rule.first_level != BY_THRESHOLDS:
            levels.fill(self.rule.first_level)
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

    def decide(self, rollout: Rollout, indicator_values: Floats, is_first: bool) -> None:
        level = self.changes[rollout.elapsed + 1]
        rollout.choose(np.full(rollout.ensemble.size, level), delay=0)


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
class PolicyTrajectories:
    """The trajectory of each member under one policy. Day 0 is the day of the initial ensemble."""

    counts: dict[str, Floats]  # days x members, at the end of each day, by quantity
    levels: Integers  # days x members: the level in force; under a local rule, for the most people
    # Under a local rule, the next two have an axis of places before that of members.
    indicator_values: Floats  # decisions x indicators x members
    chosen: Integers  # decisions x members
    totals: Floats  # members x totals (see `costs`)
    lineage: Integers | None = None  # see `Ensemble`


def level_shares(levels: Integers, level_count: int) -> Floats:
    """Rows x levels: the share of the members at each level, given rows x members."""
    shares: Floats = (levels[..., None] == np.arange(level_count)).mean(axis=1)
    return shares


def simulate_policy(
    ensemble: Ensemble,
    keys: Keys,
    policy: Policy,
    scenario: ResolvedScenario,
    executor: Executor,
    quantities: Sequence[str] = (),
    stage: str | None = None,
) -> PolicyTrajectories:
    """Simulate each member under `policy` to the horizon, recording `quantities` every day.

    `stage` labels the work in the progress display.
    """

    def simulate_batch(members: slice) -> PolicyTrajectories:
        rollout = Rollout.begin(ensemble.take(members), keys[members], scenario, policy.indicators)
        return _record_rollout(rollout, policy, quantities)

    is_stratified = ensemble.state.shape[1] > 1
    batch_size = _STRATIFIED_MEMBERS_PER_BATCH if is_stratified else _MEMBERS_PER_BATCH
    parts = executor.map(simulate_batch, batches(ensemble.size, batch_size), stage)
    return PolicyTrajectories(
        counts={name: np.hstack([part.counts[name] for part in parts]) for name in quantities},
        levels=np.hstack([part.levels for part in parts]),
        indicator_values=np.concatenate([part.indicator_values for part in parts], axis=-1),
        chosen=np.concatenate([part.chosen for part in parts], axis=-1),
        totals=np.vstack([part.totals for part in parts]),
        lineage=ensemble.lineage,
    )


def _record_rollout(
    rollout: Rollout, policy: Policy, quantities: Sequence[str]
) -> PolicyTrajectories:
    """Run a new rollout to the horizon under `policy`, and return its trajectories."""
    decision_days, horizon = policy.decision_days(rollout), rollout.scenario.horizon
    level_shape = rollout.chosen.shape
    counts = np.empty((len(quantities), horizon + 1, rollout.ensemble.size))
    levels = np.tile(_modal_levels(rollout), (horizon + 1, 1))
    indicator_values = np.empty((len(decision_days), len(policy.indicators), *level_shape))
    chosen = np.empty((len(decision_days), *level_shape), np.int64)
    for decision, stop_day in enumerate([*decision_days, rollout.end_day]):
        for segment in rollout.segments(stop_day, quantities):
            end = rollout.elapsed
            start = end + 1 - segment.shape[1]
            # Each segment counts admissions, and cases whose immunity has waned, from its own
            # start. The offset joins it to the segment before.
            offset = counts[:, start : start + 1] - segment[:, :1] if start else 0
            counts[:, start : end + 1] = segment + offset
            levels[start + 1 : end + 1] = _modal_levels(rollout)
        if stop_day < rollout.end_day:
            indicator_values[decision] = rollout.read_indicators().reshape(-1, *level_shape)
            policy.decide(rollout, indicator_values[decision], is_first=decision == 0)
            chosen[decision] = rollout.chosen
    by_quantity = dict(zip(quantities, counts, strict=True))
    return PolicyTrajectories(by_quantity, levels, indicator_values, chosen, rollout.final_totals())


def _modal_levels(rollout: Rollout) -> Integers:
    """For each member, the level that is in force for the most people."""
    if rollout.place_shares is None:
        return rollout.in_force
    population_shares = [
        costs.population_mean(rollout.in_force == level, rollout.place_shares)
        for level in range(len(rollout.scenario.levels))
    ]
    levels: Integers = np.argmax(population_shares, axis=0)
    return levels
