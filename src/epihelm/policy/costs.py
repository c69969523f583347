"""The cost model: the paper's reward, with its sign turned.

A path is tallied in whole numbers (deaths, bed-days above capacity, days at each level), and its
cost is linear in those tallies. So they can be summed in any order, and priced afterwards.
"""

from collections.abc import Sequence

import numpy as np

from epihelm.markov import layout
from epihelm.markov.ensemble import Ensemble
from epihelm.runtime.arrays import Floats, Keys
from epihelm.scenario.resolved import ResolvedScenario

# The columns of a tally. Days at each level follow from FIRST_LEVEL on.
DEATHS, REPORTED_DEATHS, OVERFLOW, REPORTED_OVERFLOW, FIRST_LEVEL = range(5)


def empty_tallies(ensemble: Ensemble) -> Floats:
    return np.zeros((ensemble.size, FIRST_LEVEL + len(ensemble.reproduction)))


def advance_and_tally(
    ensemble: Ensemble, keys: Keys, days: int, tallies: Floats, quantities: Sequence[str] = ()
) -> tuple[Ensemble, Floats]:
    """The ensemble `days` later and its daily counts. Those days are added to its `tallies`."""
    later, stretch = ensemble.advanced(keys, days, quantities)
    for column, deaths in ((DEATHS, "deaths"), (REPORTED_DEATHS, "reported_deaths")):
        tallies[:, column] += layout.count(later.state, deaths)
        tallies[:, column] -= layout.count(ensemble.state, deaths)
    tallies[:, OVERFLOW] += stretch.overflow
    tallies[:, REPORTED_OVERFLOW] += stretch.reported_overflow
    tallies[np.arange(ensemble.size), FIRST_LEVEL + ensemble.levels] += days
    return later, stretch.counts


def cost_parts(tallies: Floats, scenario: ResolvedScenario) -> dict[str, Floats]:
    """What each row of tallies costs in deaths, in overflow and in restrictions."""
    costs = scenario.costs
    everyone = costs.counted == "all"
    deaths = tallies[..., DEATHS if everyone else REPORTED_DEATHS]
    bed_days = tallies[..., OVERFLOW if everyone else REPORTED_OVERFLOW]
    shares = np.array([level.cost_share for level in scenario.levels])
    return {
        "deaths": costs.life * deaths,
        "overflow": costs.overflow_share * costs.life * bed_days,
        "restrictions": costs.lockdown * (tallies[..., FIRST_LEVEL:] * shares).sum(axis=-1),
    }


def total_cost(tallies: Floats, scenario: ResolvedScenario) -> Floats:
    total: Floats = np.sum(list(cost_parts(tallies, scenario).values()), axis=0)
    return total


def standard_error(values: Floats) -> float:
    """Of the mean of independent values."""
    return float(values.std(ddof=1) / np.sqrt(len(values)))
