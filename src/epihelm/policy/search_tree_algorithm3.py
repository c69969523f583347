"""Costing many rules at once, on the tree of the histories that they share.

This is the simulation loop of Algorithm 3 of arXiv 2008.00375. A member has the same random numbers
under every rule, so two rules that have chosen the same levels so far have the same history. Only
the distinct histories, called branches, are simulated, and each rule is routed down the branch that
it chooses. The result equals simulating each rule alone.

Throughout, `routes` is members x rules, and holds the branch that each member is on under each
rule. The branches are the members of one `Rollout`.
"""

import numpy as np

from epihelm.markov.future import Future
from epihelm.policy.indicators import any_by_place
from epihelm.policy.rollout import Rollout
from epihelm.policy.rules import BY_THRESHOLDS, RuleTable, choose_levels, review_days
from epihelm.runtime.arrays import Floats, Integers
from epihelm.runtime.executor import Executor, batches
from epihelm.runtime.jit import jit_entry

# A batch has enough members to fill the SIMD registers, and few enough that their routes stay in
# the processor's cache.
_MAX_ROUTES_PER_BATCH = 200_000
# Limits on a batch's routes times strata. Region-wide rules share most of their branches, and local
# rules hardly any.
_MAX_REGIONAL_BATCH_SIZE = 2_000_000
_MAX_LOCAL_BATCH_SIZE = 100_000


def mean_totals(future: Future, rules: RuleTable, executor: Executor) -> Floats:
    """Rules x totals (see `costs`) at the horizon, averaged over the members."""

    def simulate_batch(members: slice) -> Floats:
        roots = Rollout.begin(future.take(members), rules.indicators)
        return _summed_totals(roots, rules)

    is_local = any_by_place(rules.indicators)
    max_size = _MAX_LOCAL_BATCH_SIZE if is_local else _MAX_REGIONAL_BATCH_SIZE
    max_routes = min(_MAX_ROUTES_PER_BATCH, max_size // future.ensemble.state.shape[1])
    sums = executor.map(
        simulate_batch,
        batches(future.size, max(1, max_routes // len(rules))),
        "Searching local rules" if is_local else "Searching rules",
    )
    means: Floats = sum(sums[1:], start=sums[0]) / future.size
    return means


def _summed_totals(branches: Rollout, rules: RuleTable) -> Floats:
    """Grow the tree from a batch of members, and return rules x totals, summed over them."""
    scenario = branches.scenario
    split = _split_branches_by_place if any_by_place(rules.indicators) else _split_branches
    routes = np.repeat(np.arange(branches.ensemble.size)[:, None], len(rules), axis=1)
    forced_levels = rules.first_levels
    for day in review_days(branches.start_day, scenario.horizon, scenario.policy.review_days):
        branches.advance(day)
        parents, levels = split(branches, rules, forced_levels, routes)
        branches = branches.take(parents)
        branches.choose(levels, scenario.policy.delay_days)
        forced_levels = forced_levels[:0]  # Only the first review has any.
    branches.advance(branches.end_day)

    totals = branches.final_totals()
    sums = np.zeros((len(rules), totals.shape[1]))
    _sum_by_rule(routes, totals, sums)
    return sums


def _split_branches(
    branches: Rollout, rules: RuleTable, forced_levels: Integers, routes: Integers
) -> tuple[Integers, Integers]:
    """Review region-wide rules and update `routes`. Return each new branch's parent and level."""
    level_count = len(rules.thresholds)
    # Indexed by (branch, level) pair. It first marks the pairs that some rule chooses, and then
    # holds the number of the new branch for each.
    pair_table = np.zeros(branches.ensemble.size * level_count, np.int64)
    _route_to_pairs(
        rules.indicator_indices,
        rules.thresholds,
        rules.max_held_levels,
        forced_levels,
        branches.read_indicators(),
        branches.chosen,
        routes,
        pair_table,
        np.empty(len(rules)),
        np.empty(len(rules), np.int64),
    )

    pairs = np.flatnonzero(pair_table)
    parents, levels = np.divmod(pairs, level_count)
    levels = np.where(branches.may_change()[parents], levels, branches.chosen[parents])
    # If a branch must keep its level, its pairs are now all equal, and make one new branch.
    is_new = np.diff(parents * level_count + levels, prepend=-1) != 0
    pair_table[pairs] = is_new.cumsum() - 1
    _renumber(routes, pair_table)
    return parents[is_new], levels[is_new]


def _split_branches_by_place(
    branches: Rollout, rules: RuleTable, forced_levels: Integers, routes: Integers
) -> tuple[Integers, Integers]:
    """Review local rules and update `routes`. Return each new branch's parent and levels.

    Two routes share a new branch only if they choose the same level in every place. The levels
    are returned as places x branches.
    """
    parents, rule_of_route = routes.flatten(), np.tile(np.arange(len(rules)), len(routes))
    # These two are routes x places.
    values = branches.read_indicators()[rules.indicator_indices[rule_of_route], :, parents]
    previous = branches.chosen.T[parents]
    # The kernel takes them flattened, with one entry for each route and place.
    levels, rule = previous.flatten(), np.repeat(rule_of_route, previous.shape[1])
    thresholds = rules.thresholds.take(rule, axis=1)
    choose_levels(thresholds, rules.max_held_levels[rule], values.ravel(), levels)
    if len(forced_levels):
        levels = np.where(forced_levels[rule] == BY_THRESHOLDS, levels, forced_levels[rule])
    levels = np.where(branches.may_change().T[parents], levels.reshape(previous.shape), previous)

    branch_of: dict[tuple[int, bytes], int] = {}
    histories = zip(parents.tolist(), map(bytes, levels.astype(np.uint8)), strict=True)
    routes.flat[:] = [branch_of.setdefault(history, len(branch_of)) for history in histories]
    first_routes = np.unique(routes, return_index=True)[1]
    return parents[first_routes], np.ascontiguousarray(levels[first_routes].T)


@jit_entry
def _route_to_pairs(
    indicator_indices: Integers,
    thresholds: Floats,
    max_held_levels: Integers,
    forced_levels: Integers,
    branch_values: Floats,
    branch_levels: Integers,
    routes: Integers,
    is_chosen: Integers,
    rule_values: Floats,
    rule_levels: Integers,
) -> None:
    """Point each route at the (branch, level) pair that it chooses, and mark that in `is_chosen`.

    A pair is numbered branch * level_count + level. `branch_values` is indicators x branches.
    `rule_values` and `rule_levels` are scratch space.
    """
    level_count = len(thresholds)
    for member in range(len(routes)):
        route = routes[member]
        for rule in range(len(route)):
            branch = np.uint64(route[rule])  # Unsigned, or Numba checks for a negative index.
            rule_values[rule] = branch_values[np.uint64(indicator_indices[rule]), branch]
            rule_levels[rule] = branch_levels[branch]
        choose_levels(thresholds, max_held_levels, rule_values, rule_levels)
        for rule in range(len(forced_levels)):
            if forced_levels[rule] != BY_THRESHOLDS:
                rule_levels[rule] = forced_levels[rule]
        for rule in range(len(route)):
            route[rule] = route[rule] * level_count + rule_levels[rule]
        for rule in range(len(route)):
            is_chosen[np.uint64(route[rule])] = 1


@jit_entry
def _renumber(routes: Integers, branch_of_pair: Integers) -> None:
    """Replace each route's (branch, level) pair with the number of its new branch."""
    for member in range(len(routes)):
        for rule in range(routes.shape[1]):
            routes[member, rule] = branch_of_pair[np.uint64(routes[member, rule])]


@jit_entry
def _sum_by_rule(routes: Integers, totals: Floats, sums: Floats) -> None:
    """Add to each rule's row of `sums` the totals of the branch that each member ended on."""
    for member in range(len(routes)):
        for rule in range(routes.shape[1]):
            branch = np.uint64(routes[member, rule])
            for column in range(totals.shape[1]):
                sums[rule, column] += totals[branch, column]
