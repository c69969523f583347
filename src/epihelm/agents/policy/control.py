"""The social-distancing rule of the paper's section 3, and the cost of an epidemic under it.

At each review, every cluster chooses its restriction level from its own active cases.
"""

from dataclasses import dataclass

import numpy as np

from epihelm.agents.natural_history import HIGH_RISK, LOW_RISK
from epihelm.agents.simulation import Epidemic, Population
from epihelm.errors import InputError, suggest
from epihelm.policy import costs
from epihelm.runtime.arrays import Floats, Integers
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.scenario.rules import AgentRule, ClusterRule, FixedRule
from epihelm.scenario.schema import Level, Scenario
from epihelm.signals import PER_100K, WEEK

# Each restriction level is named for the people whom it restricts.
LEVEL_NAMES = ("none", "high-risk", "everybody")
NOBODY, HIGH_RISK_ONLY, EVERYBODY = range(3)
# Levels x risk groups: whether the group is restricted.
RESTRICTED = np.array([[False, False], [False, True], [True, True]])

# The quantity that a rule monitors, for each value of its `reads`.
_MONITORED_QUANTITY = {"truth": "active", "tests": "reported_active"}


@dataclass(frozen=True)
class ControlledRun:
    """A finished epidemic, and the levels that were in force during it."""

    epidemic: Epidemic
    levels: Integers  # days from 0 x clusters


def fixed_rule(name: str) -> FixedRule:
    """The rule that holds one level. The compartment model's default level names are aliases."""
    aliases = dict(zip(Scenario().level_names, LEVEL_NAMES, strict=True))
    aliases |= {level: level for level in LEVEL_NAMES}
    if (key := name.strip().casefold()) not in aliases:
        raise InputError(
            f"The level is {name!r}, but no level has that name. {suggest(name, LEVEL_NAMES)}"
        )
    return FixedRule(level=aliases[key])


def with_cluster_levels(scenario: ResolvedScenario) -> ResolvedScenario:
    """The scenario with this model's levels, each priced by the share of people it restricts."""
    shares = 0, scenario.agents.high_risk_share, 1
    levels = tuple(
        Level(name=name, cost_share=share, reproduction_number=scenario.agents.reproduction_number)
        for name, share in zip(LEVEL_NAMES, shares, strict=True)
    )
    return scenario.model_copy(update={"levels": levels})


def next_levels(rule: ClusterRule, active: Integers, sizes: Floats, levels: Integers) -> Integers:
    """Each cluster's level after a review, given its current one.

    `active` (cases) and `sizes` (people) are clusters x risk groups. In the paper's notation the
    indicator is h, and `relax_at`, `restrict_at` and `everybody_ratio` are c1, c2 and c3.
    """
    prevalence, weight = PER_100K * active / sizes, rule.high_risk_weight
    indicator = (1 - weight) * prevalence[:, LOW_RISK] + weight * prevalence[:, HIGH_RISK]
    # The ratio is tested as a product, so with no high-risk case any low-risk case exceeds it.
    mostly_low_risk = active[:, LOW_RISK] > rule.everybody_ratio * active[:, HIGH_RISK]
    restricted = np.where(mostly_low_risk, EVERYBODY, HIGH_RISK_ONLY)
    relaxed_or_held = np.where(indicator < rule.relax_at, NOBODY, levels)
    return np.where(indicator > rule.restrict_at, restricted, relaxed_or_held)


def simulate_with_rule(population: Population, key: np.uint64, rule: AgentRule) -> ControlledRun:
    """Simulate the replicate with this key to the last day, applying the rule at each review."""
    agents, sizes = population.scenario.agents, population.stratum_sizes
    epidemic = Epidemic(population, key)
    levels = np.zeros((agents.days + 1, len(sizes)), np.int64)
    contact_fraction = np.where(RESTRICTED, agents.contacts_left, 1.0)
    while epidemic.day < agents.days:
        if isinstance(rule, FixedRule):
            days, chosen = agents.days, np.full(len(sizes), LEVEL_NAMES.index(rule.level))
        else:
            days = min(agents.review_days, agents.days - epidemic.day)
            active = epidemic.count(_MONITORED_QUANTITY[rule.reads])
            chosen = next_levels(rule, active, sizes, levels[epidemic.day])
        levels[epidemic.day + 1 : epidemic.day + 1 + days] = chosen
        epidemic.advance(days, contact_fraction[chosen])
    return ControlledRun(epidemic, levels)


def daily_health_outcomes(epidemic: Epidemic, since: int) -> costs.HealthOutcomes:
    """Deaths, occupied beds and patients over capacity on each day after `since`.

    This model reports deaths and hospital counts exactly, so the reported values are the true ones.
    """
    deaths = epidemic.changes("deaths", since).sum(axis=1).astype(float)
    beds = epidemic.changes("hospitalized", since).sum(axis=1).cumsum(dtype=float)
    beds += epidemic.count("hospitalized").sum() - beds[-1]
    overflow = np.maximum(beds - epidemic.population.scenario.region.capacity, 0)
    return costs.HealthOutcomes(deaths, deaths, beds, overflow, overflow)


def cost_totals(run: ControlledRun, scenario: ResolvedScenario) -> Floats:
    """The run's totals, as `policy.costs` lays them out. The scenario is `with_cluster_levels`."""
    epidemic, days = run.epidemic, run.epidemic.day
    weekly_discounts = [costs.discount(day, scenario) for day in range(0, days + 1, WEEK)]
    discounts = np.repeat(weekly_discounts, WEEK)
    daily_totals = costs.empty_totals(days, scenario)
    health = daily_health_outcomes(epidemic, since=0)
    costs.accumulate_health(daily_totals, health, discounts[:days], scenario)
    totals: Floats = daily_totals.sum(axis=1)
    _accumulate_restrictions(totals[:, None], run, discounts, scenario)
    costs.accumulate_terminal_cost(
        totals[:, None], np.array([epidemic.owed_deaths()], float), discounts[days], scenario
    )
    return totals


def _accumulate_restrictions(
    totals: Floats, run: ControlledRun, discounts: Floats, scenario: ResolvedScenario
) -> None:
    """Add restrictions and changes of level, over each period of constant levels and discount."""
    population, levels = run.epidemic.population, run.levels[..., None]
    cluster_shares = population.cluster_sizes / population.size
    consecutive_days = np.zeros(levels.shape[1:])
    level_changed = levels[1:] != levels[:-1]
    n_days = len(level_changed)
    discount_changed = np.diff(discounts[:n_days], prepend=0) != 0
    starts = np.flatnonzero(level_changed.any(axis=(1, 2)) | discount_changed)
    for start, days in zip(starts, np.diff(starts, append=n_days), strict=True):
        discount = discounts[start]
        costs.accumulate_changes(totals, level_changed[start], discount, cluster_shares)
        costs.accumulate_restriction(
            totals, levels[start + 1], days, consecutive_days, discount, scenario, cluster_shares
        )
