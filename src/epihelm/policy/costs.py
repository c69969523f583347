"""The cost function: the reward of arXiv 2008.00375, Section 2.4, negated and extended.

The cost of one trajectory over the days t = 1, ..., T is

    sum over t of  w(t) * (  C_L * deaths(t)
                           + rho * C_L * overflow(t)
                           + C_E * s(t) * (1 + g * u(t) / 7)
                           + kappa * C_E * care(t)
                           + C_H * patients(t)
                           + C_I * infections(t)
                           + C_A * changed(t) )
    + w(T + 1) * C_L * owed_deaths

    C_L          costs.life, the cost of one death
    rho          costs.overflow_share
    overflow(t)  the patients above hospital capacity
    C_E          costs.lockdown, the cost of a day at the strictest level
    s(t)         the share of that cost which the level in force carries
    g            costs.lockdown_growth, the restriction fatigue per week
    u(t)         the consecutive days of restriction before day t
    kappa        costs.care_share
    care(t)      the contacts that people give up voluntarily, over those that the strictest
                 level cuts
    C_H          costs.hospital_day
    C_I          costs.infection
    C_A          the price of a change, charged when changed(t) is 1: on a new level's first day.
                 Where levels have pays_at, changed(t) is the size of the step in s(t)
    w(t)         the discount factor
    owed_deaths  the expected deaths after the horizon among those infected by then

The last line is a terminal cost, charged if `scenario.charges_owed_deaths`. The paper has only the
first three terms, with s = 0, 1/2 or 1, g = 0 and w = 1.

A simulation accumulates totals for each trajectory, and the cost is linear in them. They can
therefore be averaged over the ensemble first, and priced afterwards at any prices.
"""

from typing import NamedTuple

import numpy as np

from epihelm.markov.priors import nominal_effects
from epihelm.runtime.arrays import Floats, Integers, Mask
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.signals import WEEK

# Indices into the totals. They number the first axis while the totals are accumulated (totals x
# trajectories), and the last axis once they are priced (trajectories x totals).
(
    DEATHS,
    REPORTED_DEATHS,
    OWED_DEATHS,
    OVERFLOW,  # bed-days above capacity
    OVER_CAPACITY,  # 1 if capacity was ever exceeded, otherwise 0
    CHANGES,  # the number of changes of level
    # The priced totals are discounted. If costs.counted is "reported", their deaths and overflow
    # are those of reported cases only.
    PRICED_DEATHS,
    PRICED_HOSPITAL_DAYS,
    PRICED_OVERFLOW,
    PRICED_RESTRICTION,  # in equivalent days at the strictest level
    PRICED_CARE,  # likewise
    PRICED_CHANGES,
    PRICED_INFECTIONS,
    FIRST_LEVEL,  # FIRST_LEVEL + k holds the days spent at level k
) = range(14)
# These add up over diseases. The levels and the beds are paid for once.
OF_EACH_DISEASE = [
    DEATHS, REPORTED_DEATHS, OWED_DEATHS, PRICED_DEATHS, PRICED_HOSPITAL_DAYS, PRICED_INFECTIONS,
]  # fmt: skip

_DAYS_PER_YEAR = 365.25
# Care is priced against a cut of at least this, or a weak strictest level would make it very dear.
_MIN_STRICTEST_CUT = 0.5


def total_cost(totals: Floats, scenario: ResolvedScenario) -> Floats:
    """The cost of each row of `totals`, at the scenario's prices."""
    total: Floats = np.sum(list(cost_parts(totals, scenario).values()), axis=0)
    return total


def cost_parts(totals: Floats, scenario: ResolvedScenario) -> dict[str, Floats]:
    """The terms of the cost function, by name, for each row of `totals`."""
    prices = scenario.costs
    return {
        "deaths": prices.life * totals[..., PRICED_DEATHS],
        "hospital_days": prices.hospital_day * totals[..., PRICED_HOSPITAL_DAYS],
        "overflow": prices.overflow_share * prices.life * totals[..., PRICED_OVERFLOW],
        "restrictions": prices.lockdown * totals[..., PRICED_RESTRICTION],
        "changes": (prices.change + prices.change_days * prices.lockdown)
        * totals[..., PRICED_CHANGES],
        "care": prices.care_share * prices.lockdown * totals[..., PRICED_CARE],
        "illness": prices.infection * totals[..., PRICED_INFECTIONS],
    }


def discount(elapsed: int, scenario: ResolvedScenario) -> float:
    """The discount factor for the day that follows `elapsed` days. It steps down once a week."""
    years = (elapsed - elapsed % WEEK) / _DAYS_PER_YEAR
    return float((1 + scenario.costs.discount_rate) ** -years)


def cost_shares(scenario: ResolvedScenario) -> Floats:
    """Each level's daily cost as a share of costs.lockdown, allowing for the people it acts on."""
    return np.array(
        [level.cost_share * scenario.share_acted_on(level) for level in scenario.levels]
    )


def restriction_days(totals: Floats, scenario: ResolvedScenario) -> Floats:
    """Equivalent days at the strictest level: the days at each level times its cost share."""
    days: Floats = totals[..., FIRST_LEVEL:] @ cost_shares(scenario)
    return days


class HealthOutcomes(NamedTuple):
    """The deaths and hospital use of each trajectory during a period."""

    deaths: Floats
    reported_deaths: Floats
    bed_days: Floats
    overflow: Floats  # bed-days above capacity
    reported_overflow: Floats  # bed-days above capacity, counting only reported patients


def empty_totals(trajectories: int, scenario: ResolvedScenario) -> Floats:
    """Totals x trajectories, all zero, for the `accumulate_` functions to add to."""
    return np.zeros((FIRST_LEVEL + len(scenario.levels), trajectories))


def accumulate_health(
    totals: Floats,
    outcomes: HealthOutcomes,
    discount_factor: float | Floats,
    scenario: ResolvedScenario,
) -> None:
    """Add a period's deaths and hospital use to `totals`."""
    if scenario.costs.counted == "all":
        priced_deaths, priced_overflow = outcomes.deaths, outcomes.overflow
    else:
        priced_deaths, priced_overflow = outcomes.reported_deaths, outcomes.reported_overflow
    totals[DEATHS] += outcomes.deaths
    totals[REPORTED_DEATHS] += outcomes.reported_deaths
    totals[OVERFLOW] += outcomes.overflow
    totals[PRICED_DEATHS] += discount_factor * priced_deaths
    totals[PRICED_HOSPITAL_DAYS] += discount_factor * outcomes.bed_days
    totals[PRICED_OVERFLOW] += discount_factor * priced_overflow


def accumulate_restriction(
    totals: Floats,
    levels: Integers,
    days: int,
    consecutive_days: Floats,
    discount_factor: float,
    scenario: ResolvedScenario,
    place_shares: Floats | None = None,
) -> None:
    """Add `days` at the given levels to `totals`.

    `consecutive_days` is each trajectory's unbroken run of days at levels that have a cost, and is
    updated in place if fatigue is priced. If `levels` is places x trajectories, `place_shares`
    gives each place's share of the population.
    """
    for level in range(len(scenario.levels)):
        totals[FIRST_LEVEL + level] += float(days) * population_mean(levels == level, place_shares)
    shares = cost_shares(scenario).take(levels)
    priced_days = discount_factor * days * shares
    if growth := scenario.costs.lockdown_growth:
        priced_days *= 1 + growth * (consecutive_days + (days - 1) / 2) / WEEK
        consecutive_days[:] = np.where(shares > 0, consecutive_days + days, 0)
    totals[PRICED_RESTRICTION] += population_mean(priced_days, place_shares)


def accumulate_care(
    totals: Floats,
    contacts_forgone: Floats | float,
    discount_factor: float,
    scenario: ResolvedScenario,
) -> None:
    """Add the share of normal contacts that people gave up voluntarily, summed over some days.

    It leaves out the contacts that an order had already cut, so that none is paid for twice.
    """
    strictest_cut = max(1 - nominal_effects(scenario)[-1], _MIN_STRICTEST_CUT)
    totals[PRICED_CARE] += discount_factor / strictest_cut * contacts_forgone


def accumulate_illness(totals: Floats, infections: Floats, discount_factor: float) -> None:
    totals[PRICED_INFECTIONS] += discount_factor * infections


def accumulate_changes(
    totals: Floats,
    changed: Mask,
    discount_factor: float,
    place_shares: Floats | None = None,
    sizes: Floats | float = 1.0,
) -> None:
    """Add changes of level to `totals`. A change in one place counts by its population share."""
    totals[CHANGES] += population_mean(changed, place_shares)
    totals[PRICED_CHANGES] += discount_factor * population_mean(
        np.where(changed, sizes, 0.0), place_shares
    )


def change_sizes(before: Integers, after: Integers, scenario: ResolvedScenario) -> Floats | float:
    if not scenario.has_paying_rates:
        return 1.0
    shares = cost_shares(scenario)
    return np.asarray(np.abs(shares[after] - shares[before]))


def accumulate_terminal_cost(
    totals: Floats, owed_deaths: Floats, discount_factor: float, scenario: ResolvedScenario
) -> None:
    """Complete `totals` at the horizon, given the deaths to come among those infected by then."""
    totals[OVER_CAPACITY] = totals[OVERFLOW] > 0
    totals[OWED_DEATHS] = owed_deaths
    if scenario.charges_owed_deaths:
        if scenario.costs.counted == "reported":
            # They are assumed to be reported in the same proportion as the deaths so far.
            owed_deaths = owed_deaths * (totals[REPORTED_DEATHS] + 1) / (totals[DEATHS] + 1)
        totals[PRICED_DEATHS] += discount_factor * owed_deaths


def population_mean(values: Floats | Mask, place_shares: Floats | None) -> Floats | Mask:
    """The population-weighted mean of places x trajectories, or `values` if there are no places."""
    return values if place_shares is None else (place_shares[:, None] * values).sum(axis=0)
