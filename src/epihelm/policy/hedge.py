"""The bad case, and the weight that it has in the choice of a rule.

The counts often cannot tell whether people will take care, how many are already immune, or whether
a variant is coming. A rule that is cheapest on average can be ruinous if those go wrong, while one
that costs little more is safe. So a share of the members that choose the rule are in the bad case.
It is drawn from the same members, so it is milder where the counts have ruled out the worst. The
forecast and the stated costs are not changed by it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from epihelm.markov.future import Future
from epihelm.policy.candidates import fixed_rules
from epihelm.policy.costs import total_cost
from epihelm.policy.paths import RulePolicy, simulate_policy
from epihelm.runtime.arrays import Integers, Mask
from epihelm.runtime.executor import Executor
from epihelm.scenario.schema import Scenario

WORST_SHARE = 0.1
"""The bad case is this share of the paths: those that would cost most with no restrictions."""
VARIANT_FACTOR = 1.3
"""In it, transmission also climbs by this factor within about two months."""
SLOW_PERCEPTION_DAYS = 182
"""And people take this long to respond, so they are too late for a fast wave. If they never did,
the chosen rule would lock down a region with a handful of patients, to keep it so."""


def has_bad_case(scenario: Scenario) -> bool:
    """A season or a small outbreak ends by itself, and has no use for one."""
    return not (scenario.seasons.recurs or scenario.community.is_small)


def share_slow_to_respond(future: Future) -> float:
    """The share of the bad case in which people are slow to respond.

    That is all of it, until the counts lessen the doubt that people respond. So a region that has
    turned a wave by itself has the benefit of that, and a new outbreak does not.
    """
    behaviour, chance = future.scenario.behaviour, future.ensemble.chance_of_no_response
    if not (behaviour.responds and behaviour.doubt):
        return 0.0
    return 1.0 if chance is None else min(chance / behaviour.doubt, 1.0)


def bad_case(future: Future) -> Future:
    worst = future.take(_costliest(future))
    return _worsened(worst, np.ones(worst.size, bool))


def hedged(future: Future) -> Future:
    """With `policy.hedge` of the members in the bad case, evenly spread among the others."""
    return hedging(future)(future)


def hedging(future: Future) -> Callable[[Future], Future]:
    """`hedged`, for this future under any assumptions. Its bad case keeps the same members."""
    weight = future.scenario.policy.hedge
    if not (weight and has_bad_case(future.scenario)):
        return lambda varied: varied
    members, is_bad = np.arange(future.size), _evenly_spread(weight, future.size)
    members[is_bad] = np.resize(_costliest(future), is_bad.sum())
    return lambda varied: _worsened(varied.take(members), is_bad)


def _worsened(future: Future, is_bad: Mask) -> Future:
    is_slow = is_bad.copy()
    is_slow[is_bad] = _evenly_spread(share_slow_to_respond(future), is_bad.sum())
    ensemble = future.ensemble.with_long_run(np.where(is_bad, VARIANT_FACTOR, 1.0))
    return replace(future, ensemble=ensemble.with_slow_perception(is_slow, SLOW_PERCEPTION_DAYS))


def _evenly_spread(share: float, size: int) -> Mask:
    return np.diff(np.floor(share * np.arange(size + 1) + 0.5)) > 0


def _costliest(future: Future) -> Integers:
    unrestricted = RulePolicy(fixed_rules(future.scenario)[0])
    totals = simulate_policy(future, unrestricted, Executor(workers=1)).totals
    by_cost = total_cost(totals, future.scenario).argsort(kind="stable")
    return np.sort(by_cost[-int(np.ceil(WORST_SHARE * future.size)) :])
