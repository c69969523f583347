"""Levels that are priced by the weekly count at which they pay: their cost, and their rule.

This is the cost-loss model of weather forecasting. A level averts a share of each week's severe
illness, so it is worth a week's cost just when the count is above some rate. The best rule then
needs no search, and no value of a life: it holds the expected count against that rate.
"""

from collections.abc import Collection, Mapping
from itertools import pairwise

import numpy as np

from epihelm.errors import InputError
from epihelm.markov.compartments import SEVERE_TO_DEAD, SEVERE_TO_RECOVERED, count
from epihelm.markov.ensemble import Ensemble
from epihelm.markov.priors import median_shares, prior_median
from epihelm.scenario.resolved import ResolvedScenario, altered
from epihelm.scenario.rules import TriggerRule
from epihelm.scenario.schema import ASSUMED, Scenario
from epihelm.signals import PER_100K, SIGNALS, WEEK

CHANGE_WEEKS = 0.5  # A change of level costs this many weeks of the step.
# A level starts this share above its rate and ends as far below, which repays those changes.
_MARGIN = 0.1
# The signals that say most of severe illness come first.
_PREFERRED = ("admissions", "hospitalized", "ed_percent", "cases", "ili_percent", "positivity")


def cost_loss_rule(signal: str, rates: Mapping[str, float], reads_forecast: bool) -> TriggerRule:
    """`rates` are those at which the levels pay, from the mildest."""
    on, off = (
        {name: float(f"{factor * rate:.6g}") for name, rate in rates.items()}
        for factor in (1 + _MARGIN, 1 - _MARGIN)
    )
    return TriggerRule(
        indicator=signal,
        reads="forecast" if reads_forecast else "count",
        relax_at=off.pop(next(iter(rates))),
        tighten_at=on,
        step_down_at=off,
    )


def priced_signal(signals: Collection[str], scenario: Scenario) -> str:
    """The one of these that the levels' rates are held against."""
    in_order = (*(scenario.policy.indicators or ()), *_PREFERRED, *signals)
    return next((name for name in in_order if name in signals), "admissions")


def paying_rates(
    scenario: Scenario, signal: str, ensemble: Ensemble | None = None
) -> dict[str, float]:
    """For each level that has one: the rate at which it pays, in this signal's units."""
    rates = {}
    for level in scenario.levels:
        if level.pays_at and level.pays_in in (None, signal):
            rates[level.name] = level.pays_at
        elif level.pays_at and level.pays_in:
            own, ours = (
                _admissions_each(one, scenario, ensemble) for one in (level.pays_in, signal)
            )
            rates[level.name] = float(f"{level.pays_at * own / ours:.2g}")
    for (looser, lower), (stricter, higher) in pairwise(rates.items()):
        if lower >= higher:
            raise InputError(
                f"The level {looser!r} pays at {lower:g}, and the stricter {stricter!r} at "
                f"{higher:g}. Give --pays-at for both, with a higher rate for the stricter."
            )
    return rates


def with_levels_priced(scenario: ResolvedScenario, ensemble: Ensemble) -> ResolvedScenario:
    """With the cost of each level that has a rate: the worth of what it averts at that rate."""
    scenario = _priced_by_community(scenario, ensemble)
    if not scenario.has_paying_rates:
        return scenario
    signal, prices = priced_signal(ensemble.signals, scenario), scenario.costs
    rates = paying_rates(scenario, signal, ensemble)
    dying, recovering = ensemble.parameters[[SEVERE_TO_DEAD, SEVERE_TO_RECOVERED]]
    per_admission = ((prices.life * dying + prices.hospital_day) / (dying + recovering)).mean()
    per_rate = _admissions_each(signal, scenario, ensemble) * scenario.region.population / PER_100K
    day_costs, averted = [0.0], np.diff(scenario.averted_shares)
    for (looser, level), share in zip(pairwise(scenario.levels), averted, strict=True):
        step = max(level.cost_share - looser.cost_share, 0) * prices.lockdown
        if level.name in rates:
            step = share * rates[level.name] * per_rate * per_admission / WEEK
        day_costs.append(day_costs[-1] + float(step))
    levels = (
        level.model_copy(update={"cost_share": round((cost + 1e-9) / (day_costs[-1] + 1e-9), 4)})
        for level, cost in zip(scenario.levels[1:], day_costs[1:], strict=True)
    )
    is_given = scenario.source("costs.change_days") != ASSUMED
    change_days = prices.change_days if is_given else CHANGE_WEEKS * WEEK
    priced = altered(scenario, "costs", lockdown=round(day_costs[-1], 2), change_days=change_days)
    return priced.model_copy(update={"levels": (scenario.levels[0], *levels)})


def _priced_by_community(scenario: ResolvedScenario, ensemble: Ensemble) -> ResolvedScenario:
    """A small outbreak's levels are for its people at risk, and not for the whole region."""
    if not scenario.is_priced_by_community:
        return scenario
    people = max(float(count(ensemble.state, "susceptible").mean()), 1)
    day = float(f"{(scenario.community.cost_per_person or 0) * people:.2g}")
    return altered(scenario, "costs", lockdown=day)


def _admissions_each(signal: str, scenario: Scenario, ensemble: Ensemble | None) -> float:
    """The weekly admissions per 100,000 that are assumed to go with 1 of a signal's indicator."""
    illness = scenario.tested_illness
    reported, severe, fatal = median_shares(illness)
    by_quantity = {
        "admissions": 1.0,
        "severe": WEEK / prior_median(illness.hospital_days),
        "deaths": 1 / fatal,
        "reported_cases": severe / reported,
    }
    each = by_quantity[SIGNALS[signal].quantity]
    if not SIGNALS[signal].is_index or SIGNALS[signal].is_percent:
        return SIGNALS[signal].admissions_per_point or each
    if not (ensemble and (state := ensemble.signals.get(signal))):
        raise InputError(
            f"The levels' rates cannot be turned into {SIGNALS[signal].label}, which have no fixed "
            "scale. Give --pays-at in the data's own units."
        )
    per_event = state.indicator_per_event(ensemble.constants.population) * state.ascertainment
    return each * PER_100K / ensemble.constants.population / per_event
