"""Search for the cluster rule of lowest expected cost (c1, c2 and c3 in the paper's section 3).

1. Candidates are a Latin hypercube sample from a grid of round parameter values.
2. They are raced: each round simulates more replicates, and keeps the cheapest quarter.
3. The best few are refined by a local search over their neighbours on the grid.
4. The finalists are compared with the cheapest fixed level.

All candidates are simulated with common random numbers.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from epihelm.agents.policy.control import (
    LEVEL_NAMES,
    cost_totals,
    simulate_with_rule,
    with_cluster_levels,
)
from epihelm.agents.simulation import Population
from epihelm.policy.costs import total_cost
from epihelm.rng.streams import StreamId, make_rng, member_keys
from epihelm.runtime.executor import Executor
from epihelm.runtime.rounding import round_numbers
from epihelm.scenario.rules import AgentRule, ClusterRule, FixedRule
from epihelm.signals import PER_100K

_HIGH_RISK_WEIGHTS = (0.0, 0.25, 0.5, 0.75, 1.0)
# Values of `everybody_ratio`, as multiples of the ratio of low-risk to high-risk people. That is
# about the ratio of their cases while nobody is restricted. Restricting the high-risk raises it.
_RATIO_MULTIPLES = (0, 0.5, 0.75, 1, 1.25, 1.5, 2, 3, 5, 250)
_MAX_THRESHOLD, _MAX_THRESHOLD_COUNT = 10_000, 36

# Each round of the race divides the candidates by this, and multiplies the replicates by it.
_REDUCTION_FACTOR = 4
_SCREENING_REPLICATES, _REFINING_REPLICATES, _FINAL_REPLICATES = 4, 16, 64
_LOCAL_SEARCH_STARTS, _MAX_LOCAL_SEARCH_STEPS = 4, 8
_FINALISTS = 8

# An index on each axis of the grid: high_risk_weight, relax_at, restrict_at and everybody_ratio.
_GridPoint = tuple[int, ...]


@dataclass(frozen=True)
class ClusterSearchResult:
    rule: AgentRule  # the cheapest that was found
    rules: int  # the number that were tried
    epidemics: int  # the number that were simulated


@dataclass
class _RuleEvaluator:
    """Ranks rules by simulation, and simulates each pair of a rule and a replicate only once."""

    population: Population
    executor: Executor
    costs: dict[tuple[AgentRule, int], float] = field(default_factory=dict)

    def rank(self, rules: Iterable[AgentRule], replicates: int, stage: str) -> list[AgentRule]:
        """The distinct rules, cheapest first over the first `replicates`. Ties keep their order."""
        rules = list(dict.fromkeys(rules))
        keys = member_keys(self.executor.seed, StreamId.AGENT_SEARCH, np.arange(replicates))
        population, scenario = self.population, with_cluster_levels(self.population.scenario)

        def simulate_cost(task: tuple[AgentRule, int]) -> float:
            rule, replicate = task
            run = simulate_with_rule(population, keys[replicate], rule)
            return float(total_cost(cost_totals(run, scenario), scenario))

        def summed_cost(rule: AgentRule) -> float:
            return sum(self.costs[rule, replicate] for replicate in range(replicates))

        tasks = [task for task in product(rules, range(replicates)) if task not in self.costs]
        new_costs = self.executor.map_checkpointed(simulate_cost, tasks, stage)
        self.costs.update(zip(tasks, new_costs, strict=True))
        return sorted(rules, key=summed_cost)


class _Grid:
    """The grid of a cluster rule's four parameters, with the point of each rule made from it."""

    def __init__(self, population: Population) -> None:
        agents = population.scenario.agents
        # The thresholds start at the prevalence of a single case in the largest cluster.
        min_threshold = min(PER_100K / population.cluster_sizes.max(), 100)
        thresholds = round_numbers(min_threshold, _MAX_THRESHOLD, _MAX_THRESHOLD_COUNT)
        group_ratio = (1 - agents.high_risk_share) / agents.high_risk_share
        ratios = [float(f"{group_ratio * multiple:.2g}") for multiple in _RATIO_MULTIPLES]
        self.axes = _HIGH_RISK_WEIGHTS, thresholds, thresholds, ratios
        self.reads = agents.reads
        self.points: dict[AgentRule, _GridPoint] = {}

    def latin_hypercube(self, count: int, rng: np.random.Generator) -> list[AgentRule]:
        """A Latin hypercube sample of rules, with each rule's two thresholds put in order."""
        indices = [rng.permutation(count) * len(axis) // count for axis in self.axes]
        indices[1:3] = np.sort(indices[1:3], axis=0)
        return [self._rule_at(tuple(point)) for point in np.transpose(indices).tolist()]

    def neighbourhood(self, rule: AgentRule) -> list[AgentRule]:
        """The rule itself, then those one or two steps away on one axis or on both thresholds."""
        directions = [*np.eye(len(self.axes), dtype=int), np.array([0, 1, 1, 0])]
        points = [
            self.points[rule] + steps * direction
            for direction in directions
            for steps in (-1, 1, -2, 2)
        ]
        shape = [len(axis) for axis in self.axes]
        on_grid = [point for point in points if (point >= 0).all() and (point < shape).all()]
        ordered = [point for point in on_grid if point[1] <= point[2]]
        return [rule, *(self._rule_at(tuple(point.tolist())) for point in ordered)]

    def _rule_at(self, point: _GridPoint) -> AgentRule:
        weight, relax_at, restrict_at, ratio = (
            axis[index] for axis, index in zip(self.axes, point, strict=True)
        )
        rule = ClusterRule(
            high_risk_weight=weight,
            relax_at=relax_at,
            restrict_at=restrict_at,
            everybody_ratio=ratio,
            reads=self.reads,
        )
        self.points[rule] = point
        return rule


def search_cluster_rules(population: Population, executor: Executor) -> ClusterSearchResult:
    """The cheapest cluster rule or fixed level that the search finds."""
    grid, evaluator = _Grid(population), _RuleEvaluator(population, executor)
    rng = make_rng(executor.seed, StreamId.AGENT_SEARCH)
    rules = grid.latin_hypercube(population.scenario.agents.candidates, rng)
    for replicates in (1, _SCREENING_REPLICATES, _REFINING_REPLICATES):
        rules = evaluator.rank(rules, replicates, f"Trying {len(rules):,} rules")
        rules = rules[: max(len(rules) // _REDUCTION_FACTOR, 1)]
    shortlist = [
        rule
        for start in rules[:_LOCAL_SEARCH_STARTS]
        for rule in _local_search(start, grid, evaluator)
    ]
    finalists = evaluator.rank(shortlist, _REFINING_REPLICATES, "Refining")[:_FINALISTS]

    # The fixed levels differ widely in cost, so a few replicates find the cheapest. It is listed
    # before the finalists so that it wins a tie.
    fixed_rules = [FixedRule(level=name) for name in LEVEL_NAMES]
    best_fixed = evaluator.rank(fixed_rules, _SCREENING_REPLICATES, "Choosing")[0]
    best = evaluator.rank([best_fixed, *finalists], _FINAL_REPLICATES, "Choosing")[0]
    rules_tried = {rule for rule, _ in evaluator.costs}
    return ClusterSearchResult(best, len(rules_tried), len(evaluator.costs))


def _local_search(rule: AgentRule, grid: _Grid, evaluator: _RuleEvaluator) -> list[AgentRule]:
    """Step to the cheapest neighbour until none is cheaper. Return every step's better half."""
    shortlist: list[AgentRule] = []
    for _ in range(_MAX_LOCAL_SEARCH_STEPS):
        screened = evaluator.rank(grid.neighbourhood(rule), _SCREENING_REPLICATES, "Refining")
        better_half = screened[: len(screened) // 2]
        ranked = evaluator.rank([rule, *better_half], _REFINING_REPLICATES, "Refining")
        shortlist += ranked
        if ranked[0] == rule:
            break
        rule = ranked[0]
    return shortlist
