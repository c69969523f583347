"""The bad case, and the weight that it has in the choice of a rule.

The counts cannot tell whether people will take care, how many are already immune, or whether a
variant is coming. A rule that is cheapest on average can be ruinous if those go wrong, while one
that costs little more is safe. So a share of the members that choose the rule are in the bad case.
The forecast and the stated costs are not changed by it.
"""

from dataclasses import replace

import numpy as np

from epihelm.markov.future import Future
from epihelm.markov.transmission import DRIFT, LONG_RUN
from epihelm.scenario.resolved import altered
from epihelm.scenario.schema import Scenario

VARIANT_FACTOR = 1.3
"""In the bad case, transmission climbs to this multiple of today's within about two months."""


def has_bad_case(scenario: Scenario) -> bool:
    """A season or a small outbreak ends by itself, and has no use for one."""
    return not (scenario.seasons.recurs or scenario.community.is_small)


def bad_case(future: Future) -> Future:
    """People take no more care than today, few are immune, and transmission rises."""
    scenario, illness = future.scenario, future.scenario.illness
    # The more infections that show in the counts, the fewer there have been.
    shares = {key: (getattr(illness, key)[1],) * 2 for key in ("reported_share", "severe_share")}
    ensemble = future.under(altered(scenario, "illness", **shares)).ensemble.with_response(0)
    assert ensemble.transmission is not None
    ensemble.transmission[LONG_RUN] = ensemble.transmission[DRIFT] + np.log(VARIANT_FACTOR)
    return replace(future, ensemble=ensemble)


def hedged(future: Future) -> Future:
    """With `policy.hedge` of the members in the bad case, evenly spread among the others."""
    weight = future.scenario.policy.hedge
    if not (weight and has_bad_case(future.scenario)):
        return future
    is_bad = np.diff(np.floor(weight * np.arange(future.size + 1) + 0.5)) > 0
    usual, bad = future.ensemble, bad_case(future).ensemble
    mixed = replace(
        usual,
        state=np.where(is_bad, bad.state, usual.state),
        parameters=np.where(is_bad, bad.parameters, usual.parameters),
        reproduction=np.where(is_bad, bad.reproduction, usual.reproduction),
        transmission=np.where(is_bad, bad.transmission, usual.transmission),  # type: ignore[arg-type]
    )
    return replace(future, ensemble=mixed)
