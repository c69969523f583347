"""Threshold rules in numeric form, and how they choose a level at a review.

These are the bang-bang policies of arXiv 2008.00375, Section 2.4, extended to any number of levels
and to surveillance signals. `scenario.rules` has the forms that users read and write.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple, Self

import numpy as np

from epihelm.errors import InputError, listed
from epihelm.policy.indicators import ActiveCasesIndicator, Indicator, SignalIndicator
from epihelm.runtime.arrays import Floats, Integers, Mask
from epihelm.runtime.jit import jit_entry
from epihelm.scenario.diseases import DISEASES, is_among
from epihelm.scenario.resolved import level_number
from epihelm.scenario.rules import AnyRule, FixedRule, Rule, ThresholdRule, TriggerRule, triggers_in
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS, WEEK

# In place of a first level: the thresholds decide the first review, as they do the later ones.
BY_THRESHOLDS = -1


class Lifting(NamedTuple):
    """What holds a level beyond its thresholds, as `TriggerRule` has it. No search offers these."""

    step_down_at: tuple[tuple[int, float], ...] = ()
    shortest_stay_weeks: int = 0
    weeks_below: int = 1
    once_a_season: bool = False


class Memory(NamedTuple):
    """What a rule keeps from one review to the next, for each trajectory."""

    days_on: Floats | float = inf  # since it last tightened
    days_below: Floats | float = 0.0  # for which its thresholds have called for less
    has_lifted: Mask | bool = False


class CompiledRule(NamedTuple):
    """The numeric form that every kind of rule is converted to. See `choose_levels`."""

    indicator: Indicator
    # The threshold to relax at, then one to tighten at for each stricter level; inf skips a level.
    thresholds: tuple[float, ...]
    max_held_level: int  # the strictest level that is kept while no threshold is met
    first_level: int = BY_THRESHOLDS  # the level at the first review
    lifting: Lifting = Lifting()
    others: tuple["CompiledRule", ...] = ()  # on other diseases. The strictest call is taken.

    @property
    def is_fixed(self) -> bool:
        return self.thresholds[0] == inf

    @property
    def each(self) -> tuple["CompiledRule", ...]:
        return self, *self.others


def compile_fixed(level: int, level_count: int) -> CompiledRule:
    """A rule that always chooses `level`, because each threshold is always or never reached."""
    tighten_at = (-inf if other <= level else inf for other in range(1, level_count))
    return CompiledRule(ActiveCasesIndicator(0.0), (inf, *tighten_at), level, level)


def compile_threshold_rule(mild_weight: float, thresholds: tuple[float, ...]) -> CompiledRule:
    """The paper's rule, which keeps any level while no threshold is met."""
    return CompiledRule(ActiveCasesIndicator(mild_weight), thresholds, len(thresholds) - 1)


def compile_trigger(
    indicator: SignalIndicator, thresholds: tuple[float, ...], first_level: int = BY_THRESHOLDS
) -> CompiledRule:
    """A rule on a signal, which keeps at most its mildest restriction while no threshold is met."""
    mildest = next(level for level in range(1, len(thresholds)) if thresholds[level] < inf)
    return CompiledRule(indicator, thresholds, mildest, first_level)


def compile_rule(rule: Rule, scenario: Scenario) -> CompiledRule:
    """Convert a user's rule. Raises InputError if it does not match the scenario's levels."""
    names = scenario.level_names
    if isinstance(rule, FixedRule):
        return compile_fixed(level_number(scenario, rule.level, "The rule's level"), len(names))
    if isinstance(rule, ThresholdRule):
        return compile_threshold_rule(rule.mild_weight, tuple(rule.thresholds(names)))
    if isinstance(rule, AnyRule):
        first, *others = each = [compile_rule(one, scenario) for one in triggers_in(rule)]
        longest = map(max, zip(*(one.lifting[1:] for one in each), strict=True))
        lifting = Lifting(first.lifting.step_down_at, *longest)
        return first._replace(lifting=lifting, others=tuple(others))
    _require_diseases(rule, scenario)
    first_level = BY_THRESHOLDS
    if rule.first_level is not None:
        first_level = level_number(scenario, rule.first_level, "The rule's first_level")
    indicator = SignalIndicator(
        rule.indicator,
        rule.look_ahead_weeks,
        rule.scope == "local",
        rule.reads == "forecast",
        tuple(rule.diseases),
    )
    compiled = compile_trigger(indicator, tuple(rule.thresholds(names)), first_level)
    steps = tuple(sorted((names.index(name), value) for name, value in rule.step_down_at.items()))
    lifting = Lifting(steps, rule.shortest_stay_weeks, rule.weeks_below, rule.once_a_season)
    return compiled._replace(lifting=lifting)


def _require_diseases(rule: TriggerRule, scenario: Scenario) -> None:
    if scenario.diseases and not all(is_among(one, scenario.diseases) for one in rule.diseases):
        raise InputError(
            f"The rule reads {listed(DISEASES[one].title for one in rule.diseases)}, and this is "
            f"for {scenario.disease_title}. Name all that it reads in --disease."
        )
    if len(rule.diseases or scenario.diseases) > 1 and not SIGNALS[rule.indicator].adds_up:
        raise InputError(
            f"The {SIGNALS[rule.indicator].label} of several diseases cannot be added up. Give the "
            "rule thresholds for each, under any_of."
        )


def decompile_rule(compiled: CompiledRule, scenario: Scenario) -> Rule:
    """The rule as a user would write it: the inverse of `compile_rule`."""
    names, indicator = scenario.level_names, compiled.indicator
    if compiled.is_fixed:
        return FixedRule(level=names[compiled.first_level])
    relax_at, *stricter = compiled.thresholds
    tighten_at = {
        name: threshold
        for name, threshold in zip(names[1:], stricter, strict=True)
        if threshold < inf
    }
    if isinstance(indicator, ActiveCasesIndicator):
        return ThresholdRule(
            mild_weight=indicator.mild_weight, relax_at=relax_at, tighten_at=tighten_at
        )
    return TriggerRule.model_validate(
        {
            "indicator": indicator.signal,
            "look_ahead_weeks": indicator.look_ahead_weeks,
            "scope": "local" if indicator.by_place else "whole",
            "reads": "forecast" if indicator.is_forecast else "count",
            "diseases": indicator.diseases,
            **compiled.lifting._asdict(),
            "step_down_at": {names[level]: value for level, value in compiled.lifting.step_down_at},
            "relax_at": relax_at,
            "tighten_at": tighten_at,
            "first_level": None
            if compiled.first_level == BY_THRESHOLDS
            else names[compiled.first_level],
        }
    )


@dataclass(frozen=True)
class RuleTable:
    """Many rules, with their fields as arrays for the compiled kernels."""

    compiled_rules: tuple[CompiledRule, ...]
    indicators: tuple[Indicator, ...]  # the distinct indicators that the rules read
    indicator_indices: Integers  # each rule's index into `indicators`
    thresholds: Floats  # levels x rules
    max_held_levels: Integers
    first_levels: Integers

    @classmethod
    def from_rules(cls, rules: Sequence[CompiledRule]) -> Self:
        indicators, thresholds, max_held_levels, first_levels, *_ = zip(*rules, strict=True)
        index_of = {indicator: index for index, indicator in enumerate(dict.fromkeys(indicators))}
        return cls(
            compiled_rules=tuple(rules),
            indicators=tuple(index_of),
            indicator_indices=np.array([index_of[indicator] for indicator in indicators]),
            thresholds=np.ascontiguousarray(np.array(thresholds, float).T),
            max_held_levels=np.array(max_held_levels),
            first_levels=np.array(first_levels),
        )

    def __len__(self) -> int:
        return len(self.compiled_rules)

    def starting_from(self, level: int, indicator_values: Floats) -> Self:
        """Each with the first level that its thresholds give, for these values of `indicators`."""
        levels, values = np.full(len(self), level), indicator_values[self.indicator_indices]
        choose_levels(self.thresholds, self.max_held_levels, values, levels)
        pairs = zip(self.compiled_rules, levels.tolist(), strict=True)
        rules = tuple(rule._replace(first_level=first) for rule, first in pairs)
        return replace(self, compiled_rules=rules, first_levels=levels)


def review_days(start_day: int, horizon: int, interval: int) -> list[int]:
    """The multiples of `interval` from `start_day` up to, but excluding, the end of the horizon."""
    return list(range(start_day + -start_day % interval, start_day + horizon, interval))


def reviewed_levels(rule: CompiledRule, indicator_values: Floats, levels: Integers) -> Integers:
    """The level that a rule's thresholds choose for each indicator value and current level."""
    chosen, count = levels.flatten(), levels.size
    thresholds = np.repeat(np.array(rule.thresholds, float)[:, None], count, axis=1)
    choose_levels(thresholds, np.full(count, rule.max_held_level), indicator_values.ravel(), chosen)
    for level, threshold in rule.lifting.step_down_at:
        stays = ((levels >= level) & (indicator_values > threshold)).ravel()
        chosen[stays] = np.maximum(chosen[stays], level)
    return chosen.reshape(levels.shape)


def review(
    rule: CompiledRule, indicator_values: Floats, levels: Integers, memory: Memory | None, days: int
) -> tuple[Integers, Memory]:
    """The levels that a rule chooses `days` after its last review. Its first has no memory.

    The values have a row for each of `rule.each`.
    """
    pairs, lifting = zip(rule.each, indicator_values, strict=True), rule.lifting
    called = np.max([reviewed_levels(one, values, levels) for one, values in pairs], axis=0)
    if memory is None and rule.first_level != BY_THRESHOLDS:
        return np.full_like(levels, rule.first_level), Memory(
            np.where(rule.first_level > levels, 0, inf)
        )
    memory = memory or Memory()
    days_on, days_below = memory.days_on + days, (called < levels) * (memory.days_below + days)
    may_relax = days_below >= WEEK * lifting.weeks_below
    may_relax &= days_on >= WEEK * lifting.shortest_stay_weeks
    chosen = np.where(may_relax, called, np.maximum(called, levels))
    if lifting.once_a_season:
        chosen = np.where(memory.has_lifted, 0, chosen)
    has_lifted = memory.has_lifted | ((chosen == 0) & (levels > 0))
    return chosen, Memory(
        np.where(chosen > levels, 0, days_on), days_below * ~may_relax, has_lifted
    )


@jit_entry
def choose_levels(
    thresholds: Floats, max_held_levels: Integers, indicator_values: Floats, levels: Integers
) -> None:
    """Review each rule on its own indicator value, and update `levels` in place.

    A rule takes the strictest level whose threshold is reached. If none is, it takes level 0 at or
    below the threshold to relax at, and otherwise keeps its level, capped at its `max_held_level`.
    """
    relax_at = thresholds[0]
    for rule in range(len(levels)):
        relaxes = indicator_values[rule] <= relax_at[rule]
        levels[rule] = 0 if relaxes else min(levels[rule], max_held_levels[rule])
    for level in range(1, len(thresholds)):
        tighten_at = thresholds[level]
        for rule in range(len(levels)):
            levels[rule] = level if indicator_values[rule] >= tighten_at[rule] else levels[rule]
