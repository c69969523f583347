"""Costing many rules at once, on the tree of the histories that they share (Algorithm 3).

A member meets the same luck under every rule, so two rules that have chosen the same levels so far
have the same history. Only the distinct histories, called branches, are simulated, and each rule
is routed down the branch that it chooses. The result equals simulating each rule alone.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from epihelm.markov.ensemble import Ensemble
from epihelm.policy.costs import advance_and_tally, empty_tallies
from epihelm.policy.trigger import choose_levels, reported_rates, review_days
from epihelm.runtime.arrays import Floats, Integers, Keys
from epihelm.runtime.compiler import kernel
from epihelm.runtime.workers import Run, batches

# Enough members to fill the vector lanes, and few enough that their routes stay in the cache.
_ROUTES_A_BATCH = 200_000


def mean_tallies(
    ensemble: Ensemble, keys: Keys, rules: Floats, days: int, interval: int, run: Run
) -> Floats:
    """Each rule's tallies over the next `days`, averaged over the members."""
    sums = run.map(
        lambda part: _summed_tallies(ensemble.take(part), keys[part], rules, days, interval),
        batches(ensemble.size, max(1, _ROUTES_A_BATCH // rules.shape[1])),
        "Searching rules",
    )
    means: Floats = sum(sums[1:], start=sums[0]) / ensemble.size
    return means


def _summed_tallies(
    branches: Ensemble, keys: Keys, rules: Floats, days: int, interval: int
) -> Floats:
    reviews = review_days(branches.day, days, interval)
    end = branches.day + days
    tallies = empty_tallies(branches)
    # The branch that each member is on under each rule.
    routes = np.repeat(np.arange(branches.size)[:, None], rules.shape[1], axis=1)

    branches, _ = advance_and_tally(branches, keys, min([*reviews, end]) - branches.day, tallies)
    for review, next_stop in pairwise([*reviews, end]):
        parents, levels = _branch(branches, rules, routes)
        branches = replace(branches.take(parents), levels=levels)
        keys, tallies = keys[parents], tallies[parents]
        branches, _ = advance_and_tally(branches, keys, next_stop - review, tallies)

    sums = np.zeros((rules.shape[1], tallies.shape[1]))
    _sum_by_rule(routes, tallies, sums)
    return sums


def _branch(branches: Ensemble, rules: Floats, routes: Integers) -> tuple[Integers, Integers]:
    """Hold a review and reroute the rules. Return each new branch's parent and level."""
    level_count = len(branches.reproduction)
    chosen = np.zeros(branches.size * level_count, np.int64)
    rates = np.vstack(reported_rates(branches))
    scratch = np.empty((len(rates), rules.shape[1])), np.empty(rules.shape[1], np.int64)
    _choose(rules, rates, branches.levels, routes, chosen, *scratch)
    _renumber(routes, chosen.cumsum() - 1)
    parents, levels = np.divmod(np.flatnonzero(chosen), level_count)
    return parents, levels


@kernel
def _choose(
    rules: Floats,
    rates: Floats,
    levels: Integers,
    routes: Integers,
    chosen: Integers,
    rule_rates: Floats,
    rule_levels: Integers,
) -> None:
    """Point each route at a (branch, level) pair, and mark the pairs that some rule chooses."""
    level_count = len(rules) - 1
    for member in range(len(routes)):
        route = routes[member]
        for rule in range(len(route)):
            branch = np.uint64(route[rule])  # Unsigned, or Numba checks for a negative index.
            rule_rates[0, rule], rule_rates[1, rule] = rates[0, branch], rates[1, branch]
            rule_levels[rule] = levels[branch]
        choose_levels(rules, rule_rates[0], rule_rates[1], rule_levels)
        for rule in range(len(route)):
            route[rule] = route[rule] * level_count + rule_levels[rule]
        for rule in range(len(route)):
            chosen[np.uint64(route[rule])] = 1


@kernel
def _renumber(routes: Integers, numbers: Integers) -> None:
    for member in range(len(routes)):
        for rule in range(routes.shape[1]):
            routes[member, rule] = numbers[np.uint64(routes[member, rule])]


@kernel
def _sum_by_rule(routes: Integers, tallies: Floats, sums: Floats) -> None:
    for member in range(len(routes)):
        for rule in range(routes.shape[1]):
            branch = np.uint64(routes[member, rule])
            for column in range(tallies.shape[1]):
                sums[rule, column] += tallies[branch, column]
