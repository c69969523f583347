"""One-way sensitivity analysis: which assumptions would change today's level, and at what value.

Each assumption is varied alone, and the rules are searched again. A price needs no new simulation.
The other assumptions get a reduced search, whose error is mostly the same at every value. So each
level's cost is scaled by the ratio of the full search's to the reduced one's at the assumed value.
What a learned forecast did to the future is held fixed, or it would cancel the change being tested.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epihelm.markov.compartments import MILD_TO_RECOVERED, MILD_TO_SEVERE
from epihelm.markov.ensemble import Ensemble
from epihelm.markov.future import Future
from epihelm.markov.priors import MAX_SHARE, nominal_effects, prior_median, stated_effects
from epihelm.policy.candidates import COARSE_GRID, candidate_rules, searched_signals
from epihelm.policy.indicators import SignalIndicator
from epihelm.policy.search import SearchResult, screened_search
from epihelm.runtime.arrays import Floats
from epihelm.runtime.executor import Executor
from epihelm.runtime.rounding import round_significant
from epihelm.scenario.fields import MAX_DAYS
from epihelm.scenario.resolved import ResolvedScenario, altered

_FOURFOLD_FACTORS = (0.25, 0.5, 2, 4)
_TRANSMISSION_FACTORS = (0.7, 0.85, 1.2, 1.4)
_PRICE_BISECTIONS = 12


@dataclass(frozen=True)
class Variation:
    """The result at one value of an assumption."""

    value: float | str
    level: str  # the best level for today
    # The extra cost of starting with the recommended level, as a share of the lowest cost. It is
    # None if every rule that starts with that level breaks the limit on overflow.
    regret: float | None


@dataclass(frozen=True)
class SwitchingPoint:
    """The approximate value of an assumption beyond which another level is best for today."""

    value: float | str
    level: str  # the level that becomes best
    upward: bool  # whether `value` is above the assumed value


@dataclass(frozen=True)
class Sensitivity:
    """How the best level for today depends on one assumption."""

    value: float | str  # the assumed value
    variations: tuple[Variation, ...]
    # The nearest switching point on each side. For the level in force, all of them.
    turns: tuple[SwitchingPoint, ...]


class _Assumption(NamedTuple):
    value: float
    other_values: list[float]
    # For a value, returns the cost of the best rule that starts with each level.
    costs_at: Callable[[float], Floats]
    bisections: int = 1  # of the interval in which the best level switches


def sensitivities(
    search_result: SearchResult, future: Future, executor: Executor
) -> dict[str, Sensitivity]:
    """The sensitivity to each assumption, or only to the prices if sensitivity.members is 0."""
    scenario = future.scenario
    base_costs = search_result.cost_by_first_level(scenario)
    recommended = search_result.best(scenario).first_level
    assumptions = _price_assumptions(search_result, scenario)
    if scenario.sensitivity.members:
        assumptions |= _simulated_assumptions(search_result, future, executor.seed)
    results = executor.map(
        lambda assumption: _vary(assumption, base_costs, recommended, scenario.level_names),
        list(assumptions.values()),
        "Testing assumptions",
    )
    by_name = dict(zip(assumptions, results, strict=True))
    if "in_force" in by_name:
        by_name["in_force"] = _with_level_names(by_name["in_force"], recommended, scenario)
    return by_name


def _price_assumptions(
    search_result: SearchResult, scenario: ResolvedScenario
) -> dict[str, _Assumption]:
    """The prices, which are varied by repricing the full search."""

    def price(key: str, factors: tuple[float, ...]) -> _Assumption:
        def costs_at(value: float) -> Floats:
            return search_result.cost_by_first_level(altered(scenario, "costs", **{key: value}))

        value = getattr(scenario.costs, key)
        other_values = [value * factor for factor in factors]
        return _Assumption(value, other_values, costs_at, _PRICE_BISECTIONS)

    assumptions = {
        "life_cost": price("life", _FOURFOLD_FACTORS),
        "lockdown_cost": price("lockdown", _FOURFOLD_FACTORS),
        "overflow_share": price("overflow_share", (0, 0.2, 2, 4)),
    }
    if scenario.behaviour.responds:
        assumptions["care_share"] = price("care_share", (0, 0.5, 2, 4))
    return assumptions


def _simulated_assumptions(full: SearchResult, future: Future, seed: int) -> dict[str, _Assumption]:
    """The rest, by a search with fewer members, a coarser grid and only the best rule's signal."""
    scenario, executor = future.scenario, Executor(seed, workers=1)
    future = future.take(slice(scenario.sensitivity.members))
    indicator = full.best(scenario).indicator
    signals = [indicator.signal] if isinstance(indicator, SignalIndicator) else []
    signals += searched_signals(future.ensemble, scenario)
    rules, members = candidate_rules(future, signals[:1], COARSE_GRID), future.ensemble

    def costs(varied: Future) -> Floats:
        return screened_search(varied, rules, executor).cost_by_first_level(varied.scenario)

    reduced, exact = costs(future), full.cost_by_first_level(scenario)
    has_ratio = np.isfinite(reduced + exact) & (reduced > 0)
    correction = np.divide(exact, reduced, out=np.ones(len(exact)), where=has_ratio)

    def assumed(
        value: float, others: Iterable[float], at: Callable[[float], Future]
    ) -> _Assumption:
        return _Assumption(value, [*others], lambda other: costs(at(other)) * correction)

    def factor_on(others: Iterable[float], scaled: Callable[[float], Ensemble]) -> _Assumption:
        return assumed(1, others, lambda factor: replace(future, ensemble=scaled(factor)))

    def under(section: str, **values: object) -> Future:
        return future.under(altered(scenario, section, **values))

    days, beds, names = scenario.horizon, scenario.region.capacity, scenario.level_names
    left, interval = nominal_effects(scenario)[-1], scenario.illness.reported_share
    share = prior_median(interval)
    on_behaviour = {
        "response": factor_on((0, 0.5, 1.5, 2), members.with_response),
        "long_run": factor_on(_TRANSMISSION_FACTORS, members.with_long_run),
    }
    return (on_behaviour if scenario.behaviour.responds else {}) | {
        "horizon": assumed(
            days,
            (min(max(round(days * factor), 1), MAX_DAYS) for factor in (1 / 3, 0.5, 1.5, 2)),
            lambda other: future.over(round(other)),
        ),
        "lockdown_effect": assumed(
            1 - left,
            (1 - left**power for power in (0.4, 0.7, 1.4, 2)),
            lambda cut: future.under(_with_effects(scenario, np.log(1 - cut) / np.log(left))),
        ),
        "transmission": factor_on(
            _TRANSMISSION_FACTORS,
            lambda factor: replace(members, reproduction=members.reproduction * factor),
        ),
        "severity": factor_on(_FOURFOLD_FACTORS, partial(_with_severity, members)),
        "capacity": assumed(
            beds,
            (round(beds * factor) for factor in _FOURFOLD_FACTORS),
            lambda other: under("region", capacity=round(other)),
        ),
        "reported_share": assumed(
            share,
            (min(share * factor, MAX_SHARE) for factor in (0.5, 0.7, 1.4, 2)),
            lambda other: under(
                "illness", reported_share=tuple(np.multiply(interval, other / share))
            ),
        ),
        "in_force": assumed(
            scenario.level_in_force,
            range(len(names)),
            lambda level: under("region", in_force=names[int(level)]),
        )._replace(bisections=0),
    }


def _with_effects(scenario: ResolvedScenario, power: float) -> ResolvedScenario:
    """With each level's effect raised to a power. The stated ones include that of isolation."""
    numbers = scenario.levels[0].reproduction_number * stated_effects(scenario) ** power
    levels = tuple(
        level.model_copy(update={"reproduction_number": number, "isolation_days": None})
        for level, number in zip(scenario.levels, numbers, strict=True)
    )
    return scenario.model_copy(update={"levels": levels})


def _with_severity(ensemble: Ensemble, factor: float) -> Ensemble:
    """With `factor` times as many mild cases becoming severe, after the same time."""
    parameters = ensemble.parameters.copy()
    exit_probability = parameters[MILD_TO_SEVERE] + parameters[MILD_TO_RECOVERED]
    to_severe = np.minimum(factor * parameters[MILD_TO_SEVERE], MAX_SHARE * exit_probability)
    parameters[MILD_TO_SEVERE], parameters[MILD_TO_RECOVERED] = (
        to_severe,
        exit_probability - to_severe,
    )
    return replace(ensemble, parameters=parameters)


def _vary(
    assumption: _Assumption, base_costs: Floats, recommended: int, level_names: list[str]
) -> Sensitivity:
    """Try each value of an assumption, and find the nearest switching point on each side."""
    values = sorted({assumption.value, *assumption.other_values})
    costs = {
        value: base_costs if value == assumption.value else assumption.costs_at(value)
        for value in values
    }
    variations = tuple(
        Variation(
            value=float(value),
            level=level_names[_best_level(costs[value], recommended)],
            regret=_regret(costs[value], recommended),
        )
        for value in values
    )
    switching_points, base_index = [], values.index(assumption.value)
    for outward in (values[base_index::-1], values[base_index:]):
        for near, far in pairwise(outward):
            if _best_level(costs[far], recommended) != recommended:
                value, level = _switching_value(assumption, near, far, costs, recommended)
                switching_points.append(SwitchingPoint(value, level_names[level], bool(far > near)))
                break
    return Sensitivity(float(assumption.value), variations, tuple(switching_points))


def _switching_value(
    assumption: _Assumption, near: float, far: float, costs: dict[float, Floats], recommended: int
) -> tuple[float, int]:
    """The value at which another level becomes best, and that level.

    The recommended level is best at `near` and not at `far`. The interval is bisected, and the
    crossing of the two levels' costs is then interpolated linearly. New values join `costs`.
    """
    for _ in range(assumption.bisections):
        middle = (near + far) / 2
        costs[middle] = assumption.costs_at(middle)
        if _best_level(costs[middle], recommended) == recommended:
            near = middle
        else:
            far = middle
    level = _best_level(costs[far], recommended)
    end_costs = np.array([costs[value][[level, recommended]] for value in (near, far)])
    fraction = 0.5
    if np.isfinite(end_costs).all():
        near_gap, far_gap = np.abs(end_costs[:, 0] - end_costs[:, 1])
        fraction = near_gap / (near_gap + far_gap)
    return float(round_significant(np.array(near + fraction * (far - near)), 3)), level


def _best_level(costs: Floats, recommended: int) -> int:
    """The cheapest first level. A tie goes to the recommended one."""
    return recommended if costs[recommended] <= costs.min() else int(costs.argmin())


def _regret(costs: Floats, recommended: int) -> float | None:
    if not np.isfinite(costs[recommended]):
        return None
    return float((costs[recommended] - costs.min()) / max(costs.min(), 1))


def _with_level_names(
    by_number: Sensitivity, recommended: int, scenario: ResolvedScenario
) -> Sensitivity:
    """The sensitivity to the level in force, with names for values and every switch listed."""
    names = scenario.level_names
    variations = tuple(
        replace(variation, value=names[int(variation.value)]) for variation in by_number.variations
    )
    switching_points = tuple(
        SwitchingPoint(variation.value, variation.level, number > scenario.level_in_force)
        for number, variation in enumerate(variations)
        if variation.level != names[recommended]
    )
    return Sensitivity(scenario.region.in_force, variations, switching_points)
