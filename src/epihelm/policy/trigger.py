"""How a rule chooses a level.

The kernels take rules as a table with one rule a column. Row 0 is the weight of mild cases in the
indicator, row 1 the threshold to relax at, and each later row the threshold of one stricter level.
"""

import numpy as np

from epihelm.markov import layout
from epihelm.markov.ensemble import Ensemble
from epihelm.runtime.arrays import Floats, Integers
from epihelm.runtime.compiler import kernel
from epihelm.scenario.model import Scenario
from epihelm.scenario.resolved import level_number
from epihelm.scenario.rules import FixedRule, Rule, ThresholdRule

MILD_WEIGHT, RELAX_AT = 0, 1
PER_PEOPLE = 100_000


def rule_column(rule: Rule, scenario: Scenario) -> Floats:
    if isinstance(rule, ThresholdRule):
        return np.array([rule.mild_weight, *rule.thresholds(scenario.level_names)], float)
    # A fixed level is a rule whose thresholds are always, or never, reached.
    level = level_number(scenario, rule.level, "The rule's level")
    stricter = [-np.inf if other <= level else np.inf for other in range(1, len(scenario.levels))]
    return np.array([0, np.inf, *stricter])


def column_rule(column: Floats, scenario: Scenario) -> Rule:
    mild_weight, relax_at, *tighten_at = column.tolist()
    if relax_at == np.inf:
        return FixedRule(level=scenario.level_names[tighten_at.count(-np.inf)])
    by_level = dict(zip(scenario.level_names[1:], tighten_at, strict=True))
    return ThresholdRule(mild_weight=mild_weight, relax_at=relax_at, tighten_at=by_level)


def review_days(day: int, days: int, interval: int) -> list[int]:
    """The days, from `day` on, whose review still acts within the next `days`."""
    return list(range(day + -day % interval, day + days, interval))


def reported_rates(ensemble: Ensemble) -> tuple[Floats, Floats]:
    """Each member's reported mild and severe cases, per 100,000 people."""
    scale = PER_PEOPLE / ensemble.setting.population
    mild, severe = (
        ensemble.state[row].sum(axis=0) * scale
        for row in (layout.MILD_REPORTED, layout.SEVERE_REPORTED)
    )
    return mild, severe


def reviewed_levels(ensemble: Ensemble, column: Floats) -> Integers:
    """The level that one rule chooses for each member."""
    levels = ensemble.levels.copy()
    choose_levels(np.tile(column[:, None], ensemble.size), *reported_rates(ensemble), levels)
    return levels


@kernel
def choose_levels(rules: Floats, mild: Floats, severe: Floats, levels: Integers) -> None:
    """Hold one review for each column of rules, on its own rates, and update its level."""
    for row in range(RELAX_AT, len(rules)):
        weights, thresholds = rules[MILD_WEIGHT], rules[row]
        for rule in range(len(levels)):
            indicator = weights[rule] * mild[rule] + (1.0 - weights[rule]) * severe[rule]
            limit = thresholds[rule]
            met = indicator <= limit if row == RELAX_AT else indicator >= limit
            levels[rule] = row - RELAX_AT if met else levels[rule]
