"""Grid search for the rule with the lowest expected cost (arXiv 2008.00375, Algorithm 3).

The candidates are simulated once. The cheapest can then be found at any prices.
"""

from dataclasses import dataclass

import numpy as np

from epihelm.markov.future import Future
from epihelm.policy.costs import OVER_CAPACITY, total_cost
from epihelm.policy.rules import CompiledRule, RuleTable
from epihelm.policy.search_tree_algorithm3 import mean_totals
from epihelm.runtime.arrays import Floats, Integers
from epihelm.runtime.executor import Executor
from epihelm.scenario.resolved import ResolvedScenario

# The cheapest rule within policy.overflow_limit lies right at the limit, and tends to be one whose
# probability of overflow was underestimated. So the limit is lowered by this many standard errors.
_LIMIT_MARGIN_STANDARD_ERRORS = 2


@dataclass(frozen=True)
class SearchResult:
    """The mean outcomes of every candidate rule."""

    rules: RuleTable
    totals: Floats  # rules x totals (see `costs`), as means over the members
    member_count: int

    def costs(self, scenario: ResolvedScenario) -> Floats:
        """Each rule's expected cost, or infinity if it breaks policy.overflow_limit.

        If every rule breaks the limit, those with the lowest probability of overflow are allowed.
        """
        costs = total_cost(self.totals, scenario)
        if (limit := scenario.policy.overflow_limit) is None:
            return costs
        probabilities = self.totals[:, OVER_CAPACITY]
        limit -= _LIMIT_MARGIN_STANDARD_ERRORS * (limit * (1 - limit) / self.member_count) ** 0.5
        return np.where(probabilities <= max(limit, probabilities.min()), costs, np.inf)

    def cheapest_indices(
        self, scenario: ResolvedScenario, first_level: int | None = None
    ) -> Integers:
        """The indices of the cheapest rules, among those with `first_level` if it is given.

        The result is empty if all the rules with that first level break the limit on overflow.
        """
        costs = self.costs(scenario)
        if first_level is not None:
            costs = np.where(self.rules.first_levels == first_level, costs, np.inf)
        return np.flatnonzero((costs == costs.min()) & np.isfinite(costs))

    def best(self, scenario: ResolvedScenario, first_level: int | None = None) -> CompiledRule:
        """The cheapest rule, among those with `first_level` if it is given.

        A tie goes to a fixed level if there is one. Otherwise it goes to the rule nearest to the
        median of the tied rules' indicators and log thresholds.
        """
        rules, tied = self.rules, self.cheapest_indices(scenario, first_level)
        # The fixed levels come first among the candidates.
        if (earliest := rules.compiled_rules[int(tied[0])]).is_fixed:
            return earliest
        indicators = rules.indicator_indices[tied] / max(len(rules.indicators) - 1, 1)
        coordinates = np.vstack([indicators, np.log(rules.thresholds[:, tied].clip(1e-9, 1e9))])
        distances = np.abs(coordinates - np.median(coordinates, axis=1, keepdims=True)).sum(axis=0)
        return rules.compiled_rules[int(tied[distances.round(9).argmin()])]

    def cost_by_first_level(self, scenario: ResolvedScenario) -> Floats:
        """For each level, the cost of the cheapest rule that begins with it."""
        costs, levels = self.costs(scenario), range(len(scenario.levels))
        return np.array(
            [costs[self.rules.first_levels == level].min(initial=np.inf) for level in levels]
        )


def search(future: Future, rules: RuleTable, executor: Executor) -> SearchResult:
    """Simulate the rules on common random numbers."""
    return SearchResult(rules, mean_totals(future, rules, executor), future.size)
