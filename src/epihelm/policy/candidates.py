"""The candidate rules for the grid search: each fixed level, then a grid of threshold rules.

This is the discretised policy class of arXiv 2008.00375, Section 2.4. The grid spans the values
that each indicator reaches in a pilot simulation. It does not depend on the prices, so one search
serves for all prices. Its thresholds are round numbers from the start, so the rule that is printed
is exactly the rule that was costed. Its thresholds decide today's level too.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from epihelm.markov import compartments
from epihelm.markov.ensemble import Ensemble
from epihelm.markov.future import Future
from epihelm.policy.indicators import Indicator, offered_indicator
from epihelm.policy.rollout import Rollout, todays_values
from epihelm.policy.rules import (
    CompiledRule,
    RuleTable,
    compile_fixed,
    compile_trigger,
    review_days,
)
from epihelm.runtime.arrays import Floats
from epihelm.runtime.rounding import round_numbers
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.signals import SIGNALS


class Grid(NamedTuple):
    """The resolution of a search over trigger rules."""

    max_points: int  # on each indicator's scale of thresholds
    relax_gaps: tuple[int, ...]  # points from the lowest tightening threshold down to `relax_at`
    max_rules: int
    by_place: bool = False


FINE_GRID = Grid(max_points=20, relax_gaps=(0, 1, 2, 4), max_rules=10_000)
COARSE_GRID = Grid(max_points=12, relax_gaps=(0, 1), max_rules=800)
# This grid is small because each local rule needs a whole simulation of its own.
LOCAL_GRID = Grid(max_points=12, relax_gaps=(0, 2), max_rules=200, by_place=True)

_PILOT_MEMBERS = 128
# With fewer than both of these in the median member, hardly anybody is infected.
_FEW_INFECTED, _FEW_INFECTED_PER_HEAD = 50, 1 / 2000

# Limits on a trigger scale: the ratio of its ends, and its lowest threshold as a count of people.
_MAX_SCALE_RATIO = 1000
_MIN_THRESHOLD_COUNT = 2


def searched_signals(ensemble: Ensemble, scenario: ResolvedScenario) -> list[str]:
    """The signals that rules may read: those the scenario names, or else those in the data.

    Deaths lag infection too far to steer by, so by default a signal that measures them is used
    only if there is no other.
    """
    for name in scenario.policy.indicators or ():
        ensemble.signal_state(name)
    is_total = len(scenario.diseases) > 1
    usable = [name for name in ensemble.signals if SIGNALS[name].adds_up or not is_total]
    timely = [name for name in usable if SIGNALS[name].quantity != "deaths"]
    return list(dict.fromkeys(scenario.policy.indicators or timely or usable))


def candidate_rules(future: Future, signals: Sequence[str], grid: Grid = FINE_GRID) -> RuleTable:
    """Each fixed level, and then trigger rules on `signals`."""
    ensemble, scenario = future.ensemble, future.scenario
    indicators = tuple(
        offered_indicator(name, scenario, grid.by_place)._replace(look_ahead_weeks=0)
        for name in signals
    )
    scales = {}
    for name, values in zip(signals, pilot_values(future, indicators), strict=True):
        one_person_rate = ensemble.signals[name].indicator_per_event(ensemble.constants.population)
        scales[name] = _trigger_scale(values, one_person_rate, grid.max_points)
    rules = RuleTable.from_rules([*fixed_rules(scenario), *_trigger_rules(scales, scenario, grid)])
    # Places differ today, so a local rule has no one first level.
    rules = rules if grid.by_place else starting_today(rules, future)
    if has_few_infected(future):
        return RuleTable.from_rules(
            list(itertools.compress(rules.compiled_rules, rules.first_levels <= 0))
        )
    return rules


def has_few_infected(future: Future) -> bool:
    """If so, the counts say little of transmission, and a few extreme members set the costs.

    No restriction is then offered for today. In a small outbreak, few are the usual case.
    """
    states, scenario = [one.ensemble.state for one in future.each], future.scenario
    infected = sum(
        compartments.count(one, name) for one in states for name in ("latent", "infected")
    )
    few = min(_FEW_INFECTED, _FEW_INFECTED_PER_HEAD * scenario.region.population)
    return bool(np.median(infected) < few) and not scenario.community.is_small


def starting_today(rules: RuleTable, future: Future) -> RuleTable:
    """The rules, each with the first level that it gives for today's figure."""
    return rules.starting_from(
        future.scenario.level_in_force, todays_values(future, rules.indicators)
    )


def fixed_rules(scenario: ResolvedScenario) -> list[CompiledRule]:
    return [compile_fixed(level, len(scenario.levels)) for level in range(len(scenario.levels))]


def pilot_values(future: Future, indicators: tuple[Indicator, ...]) -> Floats:
    """Indicators x their values at every review under every fixed level, today's value first."""
    pilot, scenario, values = future.take(slice(_PILOT_MEMBERS)), future.scenario, []
    for level in range(len(scenario.levels)):
        rollout = Rollout.begin(pilot, indicators)
        for day in review_days(rollout.day, scenario.horizon, scenario.policy.review_days):
            rollout.advance(day)
            values.append(rollout.read_indicators().reshape(len(indicators), -1))
            rollout.choose(np.full_like(rollout.chosen, level), scenario.policy.delay_days)
    return np.hstack(values)


def _trigger_scale(values: Floats, one_person_rate: float, max_points: int) -> list[float]:
    """Round numbers that span the central 96% of an indicator's pilot values, and today's."""
    # With a threshold on either side of today's value, any level can be today's.
    (low, high), today = np.quantile(values, [0.02, 0.98]), values[0]
    low, high = min(low, 0.99 * today), max(high, 1.01 * today)
    lowest = max(
        low, min(high / _MAX_SCALE_RATIO, today / 2), _MIN_THRESHOLD_COUNT * one_person_rate
    )
    return round_numbers(lowest, max(high, 2 * lowest), max_points)


def _trigger_rules(
    scales: dict[str, list[float]], scenario: ResolvedScenario, grid: Grid
) -> list[CompiledRule]:
    """A rule for each signal, and each set of thresholds on its scale."""
    triggers = [
        (offered_indicator(name, scenario, grid.by_place), thresholds)
        for name, scale in scales.items()
        for thresholds in _threshold_sets(scale, len(scenario.levels), grid.relax_gaps)
    ]
    # With many levels there are too many combinations. Take a random sample with a fixed seed,
    # because taking every nth could favour some pattern of thresholds.
    sample = np.random.default_rng(0).permutation(len(triggers))[: grid.max_rules]
    return [compile_trigger(*triggers[index]) for index in np.sort(sample)]


def _threshold_sets(
    scale: list[float], level_count: int, relax_gaps: tuple[int, ...]
) -> Iterator[tuple[float, ...]]:
    """Thresholds that are evenly spaced on `scale`, for each subset of the stricter levels.

    Each set is in the form of `CompiledRule.thresholds`.
    """
    stricter_levels = range(1, level_count)
    for used_count in range(1, level_count):
        steps = range(1, len(scale) if used_count > 1 else 2)
        for used_levels, lowest, step in itertools.product(
            itertools.combinations(stricter_levels, used_count), range(len(scale)), steps
        ):
            points = scale[lowest::step]
            if len(points) < used_count:
                continue
            by_level = dict(zip(used_levels, points, strict=False))
            tighten_at = [by_level.get(level, math.inf) for level in stricter_levels]
            yield from ((scale[lowest - gap], *tighten_at) for gap in relax_gaps if gap <= lowest)
