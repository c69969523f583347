"""Baselines that use no model, and are chosen so as to be hard to beat.

One holds, in each world, the level that turned out cheapest there. Another is the one trigger on
admissions that turned out cheapest over all the worlds. The fair trigger has no such hindsight: in
each world it is the one that was cheapest over the others.
"""

import itertools

import pandas as pd

from epihelm.evaluation.closed_loop.run import EpisodeResult, WorldResult
from epihelm.policy.costs import total_cost
from epihelm.scenario.resolved import ResolvedScenario, altered
from epihelm.scenario.rules import TriggerRule
from epihelm.scenario.schema import Scenario

BEST_FIXED, BEST_TRIGGER, FAIR_TRIGGER = "best-fixed", "best-trigger", "fair-trigger"
# Admissions in the last 7 days, per 100,000.
_THRESHOLDS = (0.5, 1, 2, 3, 5, 8, 12, 20, 35, 60, 100)
_RELAX_FACTORS = (1, 0.5, 0.25)
_STRICTEST_FACTORS = (2, 4)


def admissions_triggers(scenario: Scenario) -> dict[str, TriggerRule]:
    """Rules that use either restriction alone, or both. No level can have one of their names."""
    _, milder, strictest = scenario.level_names
    rules = []
    for threshold, relax_factor in itertools.product(_THRESHOLDS, _RELAX_FACTORS):
        choices = [{milder: threshold}, {strictest: threshold}]
        choices += [
            {milder: threshold, strictest: threshold * factor} for factor in _STRICTEST_FACTORS
        ]
        rules += [
            TriggerRule(
                indicator="admissions", relax_at=relax_factor * threshold, tighten_at=tighten_at
            )
            for tighten_at in choices
        ]
    return {f"trigger #{number}": rule for number, rule in enumerate(rules)}


def episode_cost(world: WorldResult, episode: EpisodeResult, scenario: ResolvedScenario) -> float:
    """An episode's cost, at its own world's cost of a life."""
    priced = altered(scenario, "costs", life=world.true_parameters.life_cost)
    return float(total_cost(episode.totals, priced))


def best_fixed_level(world: WorldResult, scenario: ResolvedScenario) -> str:
    return min(
        scenario.level_names, key=lambda name: episode_cost(world, world.episodes[name], scenario)
    )


def cheapest_triggers(
    worlds: list[WorldResult], scenario: ResolvedScenario
) -> tuple[str, list[str]]:
    """Names in `admissions_triggers`: over all the worlds, and over all but each one."""
    names = list(admissions_triggers(scenario))
    paid = pd.DataFrame(
        {name: episode_cost(world, world.episodes[name], scenario) for name in names}
        for world in worlds
    )
    return str(paid.sum().idxmin()), [*map(str, (paid.sum() - paid).idxmin(axis=1))]
