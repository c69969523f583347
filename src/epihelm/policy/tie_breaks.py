"""Choosing among rules whose costs the search cannot tell apart.

The cheapest of those is a matter of chance, so the choice goes to what can be defended: the
triggers that were agreed before, no order without evidence, and no relaxing into growth.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epihelm.inference.trend import probability_of_growth
from epihelm.markov import compartments
from epihelm.markov.ensemble import Ensemble
from epihelm.policy.cost_summary import IncrementalCost
from epihelm.policy.costs import cost_shares
from epihelm.policy.holdout import Holdout
from epihelm.policy.paths import RulePolicy
from epihelm.policy.results import TieBreak
from epihelm.policy.rules import CompiledRule
from epihelm.policy.search import SearchResult
from epihelm.scenario.resolved import ResolvedScenario

# A first level is a close call within so many standard errors of the best, plus a tolerance. The
# tolerance is there because another seed gives another fit too, which standard errors leave out.
_CLOSE_STANDARD_ERRORS = 3
_TOLERANCE_OF_COST_DIFFERENCE, _TOLERANCE_OF_COST = 0.15, 0.005
# With fewer than both of these in the median member, hardly anybody is infected.
_FEW_INFECTED, _FEW_INFECTED_PER_HEAD = 50, 1 / 2000
# Above this probability, the epidemic is called likely growing.
_LIKELY = 0.75
# Relaxing must then save this share of the cost.
_MARGIN_TO_RELAX_INTO_GROWTH = 0.02
# New thresholds replace agreed ones if they save this many standard errors, and this share.
_CLEAR_STANDARD_ERRORS, _CLEAR_SHARE_OF_COST = 2, 0.01


class Agreed(NamedTuple):
    """The triggers of the last plan."""

    rule: CompiledRule
    level: int  # that they give today

    def starting_at(self, level: int) -> CompiledRule:
        return self.rule._replace(first_level=level)


class Choice(NamedTuple):
    searched: SearchResult  # with penalties, so that the chosen rule is its best
    tie_break: TieBreak | None = None  # why today's level is not the cheapest in the search
    overruled: tuple[int, ...] = ()  # the first levels that were cheaper there


def choose(
    searched: SearchResult, holdout: Holdout, ensemble: Ensemble, agreed: Agreed | None
) -> Choice:
    """Settle today's level, and then the thresholds."""
    scenario, has_few = holdout.scenario, _has_few_infected(ensemble, holdout.scenario)
    costs, cheapest = searched.cost_by_first_level(scenario), searched.best(scenario).first_level
    loosest = 0  # that a close call may go to
    if not has_few and probability_of_growth(ensemble.effective_reproduction()) > _LIKELY:
        loosest = scenario.level_in_force
        relaxes = np.arange(len(scenario.levels)) < loosest
        searched = replace(searched, factors=1 + _MARGIN_TO_RELAX_INTO_GROWTH * relaxes)
    level = searched.best(scenario).first_level
    reason: TieBreak = "growing"
    preferred: Sequence[int] = ()
    if agreed and agreed.level >= loosest:
        preferred = [agreed.level]
    elif has_few:
        # The counts say little of transmission, and a few members with a high Rt set the costs.
        preferred = range(level)
    if (close := _first_close_call(preferred, searched, holdout)) is not None:
        level, reason = close, "agreed" if agreed else "few infected"
        searched = searched.preferring_level(level, scenario)
    overruled = tuple(np.flatnonzero(costs < costs[level]).tolist())
    choice = Choice(searched, None if level == cheapest else reason, overruled)
    if agreed and not _is_clearly_dearer(agreed.starting_at(level), choice.searched, holdout):
        kept = choice.searched.preferring_rule(agreed.starting_at(level), scenario)
        choice = choice._replace(searched=kept)
    return choice


def _first_close_call(
    levels: Sequence[int], searched: SearchResult, holdout: Holdout
) -> int | None:
    """The first of these levels that is not the best for today, but is about as good."""
    scenario = holdout.scenario
    best = searched.best(scenario)
    for level in levels:
        if level != best.first_level and searched.cheapest_indices(scenario, level).size:
            recommended = holdout.evaluate(RulePolicy(best))
            cost = holdout.compare_rule(searched.best(scenario, level), recommended)
            if is_close_call(level, cost, best.first_level, searched, scenario):
                return level
    return None


def _is_clearly_dearer(rule: CompiledRule, searched: SearchResult, holdout: Holdout) -> bool:
    scenario = holdout.scenario
    if np.isinf(searched.costs(scenario)[searched.rules.compiled_rules.index(rule)]):
        return True  # It breaks the limit on overflow.
    cost = holdout.compare_rule(rule, holdout.evaluate(RulePolicy(searched.best(scenario))))
    margin = _CLEAR_STANDARD_ERRORS * cost.extra_cost_standard_error
    return cost.extra_cost > margin + _CLEAR_SHARE_OF_COST * (cost.expected_cost - cost.extra_cost)


def _has_few_infected(ensemble: Ensemble, scenario: ResolvedScenario) -> bool:
    infected = sum(compartments.count(ensemble.state, name) for name in ("latent", "infected"))
    few = min(_FEW_INFECTED, _FEW_INFECTED_PER_HEAD * scenario.region.population)
    return bool(np.median(infected) < few)


def is_close_call(
    level: int,
    holdout_cost: IncrementalCost,
    best_level: int,
    searched: SearchResult,
    scenario: ResolvedScenario,
) -> bool:
    """Whether starting at `level` costs about as little as starting at `best_level`."""
    shares, days = cost_shares(scenario), min(scenario.policy.review_days, scenario.horizon)
    # What the two levels' own costs differ by, up to the next review.
    cost_difference = abs(shares[level] - shares[best_level]) * scenario.costs.lockdown * days
    in_search = searched.cost_by_first_level(scenario)
    tolerance = max(
        _TOLERANCE_OF_COST_DIFFERENCE * cost_difference, _TOLERANCE_OF_COST * in_search[best_level]
    )
    margin = _CLOSE_STANDARD_ERRORS * holdout_cost.extra_cost_standard_error + tolerance
    over_both_halves = (holdout_cost.extra_cost + in_search[level] - in_search[best_level]) / 2
    return bool(min(over_both_halves, holdout_cost.extra_cost) <= margin)
