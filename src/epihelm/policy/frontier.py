"""The efficient frontier: the cheapest rule at each of a grid of life and lockdown costs."""

from dataclasses import dataclass

import numpy as np

from epihelm.markov.future import Future
from epihelm.policy.rules import CompiledRule, RuleTable
from epihelm.policy.search import SearchResult
from epihelm.policy.search_tree_algorithm3 import mean_totals
from epihelm.runtime.arrays import Floats, Integers
from epihelm.runtime.executor import Executor
from epihelm.runtime.rounding import round_numbers
from epihelm.scenario.resolved import ResolvedScenario, altered, default_prices

# Each price is divided and multiplied by up to this factor.
_PRICE_RANGE_FACTOR = 8
_MAX_PRICE_POINTS = 14


@dataclass(frozen=True)
class Frontier:
    """The rules that are cheapest at some prices, and their outcomes."""

    life_costs: list[float]
    lockdown_costs: list[float]
    # Life costs x lockdown costs: the cheapest rule's index in `compiled_rules`.
    rule_indices: Integers
    compiled_rules: tuple[CompiledRule, ...]
    totals: Floats  # rules x totals (see `costs`), as means over the held-out members


def efficient_rules(search_result: SearchResult, holdout: Future, executor: Executor) -> Frontier:
    """Find the cheapest rule at each pair of prices, and evaluate it on the held-out members."""
    scenario = holdout.scenario
    life_costs, lockdown_costs = price_stops(scenario).values()
    cheapest = [
        search_result.best(priced(scenario, life_cost, lockdown_cost))
        for life_cost in life_costs
        for lockdown_cost in lockdown_costs
    ]
    rules = tuple(dict.fromkeys(cheapest))
    rule_indices = np.reshape([rules.index(rule) for rule in cheapest], (len(life_costs), -1))
    totals = mean_totals(holdout, RuleTable.from_rules(rules), executor)
    return Frontier(life_costs, lockdown_costs, rule_indices, rules, totals)


def priced(scenario: ResolvedScenario, life: float, lockdown: float) -> ResolvedScenario:
    """The scenario with these costs of a death and of a day at the strictest level."""
    return altered(scenario, "costs", life=life, lockdown=lockdown)


def price_stops(scenario: ResolvedScenario) -> dict[str, list[float]]:
    """The values of each price that is varied, by its key."""
    defaults = zip(("life", "lockdown"), default_prices(scenario), strict=True)
    return {key: _price_grid(getattr(scenario.costs, key), default) for key, default in defaults}


def _price_grid(price: float, default: float) -> list[float]:
    """`price`, and round numbers more than 10% from it. If it is 0, they surround `default`."""
    centre = price or default
    points = round_numbers(
        centre / _PRICE_RANGE_FACTOR, centre * _PRICE_RANGE_FACTOR, _MAX_PRICE_POINTS
    )
    return sorted({price, *(point for point in points if abs(point - price) > 0.1 * price)})
