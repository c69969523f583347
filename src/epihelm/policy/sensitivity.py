"""One-way sensitivity analysis: which assumptions would change today's level, and at what value.

Each assumption is varied alone, and the rules are searched again. A price needs no new simulation.
The other assumptions get a reduced search, whose error is mostly the same at every value. So each
level's cost is scaled by the ratio of the full search's to the reduced one's at the assumed value.
What a learned forecast did to the future is held fixed, or it would cancel the change being tested.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from epihelm.markov.compartments import MILD_TO_RECOVERED, MILD_TO_SEVERE
from epihelm.markov.ensemble import Ensemble
from epihelm.markov.future import Future
from epihelm.markov.priors import MAX_SHARE, nominal_effects, prior_median, stated_effects
from epihelm.policy.candidates import COARSE_GRID, candidate_rules, searched_signals, starting_today
from epihelm.policy.frontier import price_stops
from epihelm.policy.hedge import hedging
from epihelm.policy.indicators import SignalIndicator
from epihelm.policy.search import SearchResult, search
from epihelm.runtime.arrays import Floats
from epihelm.runtime.executor import Executor
from epihelm.runtime.rounding import round_significant, two_digit_numbers
from epihelm.scenario.fields import MAX_DAYS
from epihelm.scenario.resolved import ResolvedScenario, altered

_FOURFOLD_FACTORS = (0.25, 0.5, 2, 4)
_TRANSMISSION_FACTORS = (0.7, 0.85, 1.2, 1.4)
_RATE_RANGE_FACTOR = 8
# A switch is put at least this share of the way between two values, so that it equals neither.
_MIN_SHARE_OF_GAP = 0.1


@dataclass(frozen=True)
class Variation:
    """The result at one value of an assumption."""

    value: float | str
    level: str  # the best level for today
    # The extra cost of starting with the recommended level, as a share of the lowest cost. It is
    # None if every rule that starts with that level breaks the limit on overflow, or if the rule
    # follows from the levels' rates and gives another.
    regret: float | None


@dataclass(frozen=True)
class SwitchingPoint:
    """The start of a range of an assumption's values in which another level is best for today."""

    value: float | str
    level: str  # the level that becomes best
    upward: bool  # whether `value` is above the assumed value
    up_to: float | None = None  # the range's far end, unless it lasts as far as any value was tried


@dataclass(frozen=True)
class Sensitivity:
    """How the best level for today depends on one assumption."""

    value: float | str  # the assumed value
    variations: tuple[Variation, ...]
    turns: tuple[SwitchingPoint, ...]  # on each side, from the nearest


class _Assumption(NamedTuple):
    value: float
    other_values: list[float]
    # For a value, returns the cost of the best rule that starts with each level.
    costs_at: Callable[[float], Floats]
    # If that is quick, a wider range in which every number of two digits is tried. Otherwise each
    # gap in which the best level switches is halved once.
    scanned: Sequence[float] = ()


def sensitivities(
    search_result: SearchResult, future: Future, executor: Executor
) -> dict[str, Sensitivity]:
    """The sensitivity to each assumption, or only to the prices.

    That is so if sensitivity.members is 0, for several diseases, and under a required level.
    """
    scenario = future.scenario
    base_costs = search_result.cost_by_first_level(scenario)
    recommended = search_result.best(scenario).first_level
    assumptions = _price_assumptions(search_result, scenario)
    if scenario.sensitivity.members and not (future.others or scenario.required_level):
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


def rate_sensitivities(
    rates: Mapping[str, float],
    level_at: Callable[[Mapping[str, float]], int],
    scenario: ResolvedScenario,
) -> dict[str, Sensitivity]:
    """For a rule that follows from the rates at which the levels pay, and from no other price."""
    names, recommended, bounds = scenario.level_names, level_at(rates), [0, *rates.values(), np.inf]

    def only(level: int) -> Floats:
        return np.where(np.arange(len(names)) == level, 0, np.inf)

    def of_rate(index: int, name: str) -> _Assumption:
        lower, rate, upper = bounds[index : index + 3]
        wide = two_digit_numbers(rate / _RATE_RANGE_FACTOR, rate * _RATE_RANGE_FACTOR)
        others, scanned = (
            [value for value in values if lower < value < upper]
            for values in ([rate * factor for factor in _FOURFOLD_FACTORS], [rate, *wide])
        )
        return _Assumption(rate, others, lambda one: only(level_at({**rates, name: one})), scanned)

    lives = [scenario.costs.life * factor for factor in _FOURFOLD_FACTORS]
    assumptions = {f"pays_at {name}": of_rate(index, name) for index, name in enumerate(rates)}
    assumptions["life_cost"] = _Assumption(scenario.costs.life, lives, lambda _: only(recommended))
    return {
        name: _vary(one, only(recommended), recommended, names) for name, one in assumptions.items()
    }


def _price_assumptions(
    search_result: SearchResult, scenario: ResolvedScenario
) -> dict[str, _Assumption]:
    """The prices, which are varied by repricing the full search."""

    def price(key: str, factors: tuple[float, ...]) -> _Assumption:
        def costs_at(value: float) -> Floats:
            return search_result.cost_by_first_level(altered(scenario, "costs", **{key: value}))

        value = getattr(scenario.costs, key)
        other_values = [value * factor for factor in factors]
        wide = price_stops(scenario).get(key) or [value / 100, *other_values]
        return _Assumption(value, other_values, costs_at, wide)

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
    hedged = hedging(future)
    rules = candidate_rules(hedged(future), signals[:1], COARSE_GRID)

    def costs(varied: Future) -> Floats:
        own = starting_today(rules, varied)
        return search(hedged(varied), own, executor).cost_by_first_level(varied.scenario)

    reduced, exact = costs(future), full.cost_by_first_level(scenario)
    has_ratio = np.isfinite(reduced + exact) & (reduced > 0)
    correction = np.divide(exact, reduced, out=np.ones(len(exact)), where=has_ratio)

    def assumed(
        value: float, others: Iterable[float], at: Callable[[float], Future]
    ) -> _Assumption:
        return _Assumption(value, [*others], lambda other: costs(at(other)) * correction)

    def factor_on(
        others: Iterable[float], scaled: Callable[[Ensemble, float], Ensemble]
    ) -> _Assumption:
        return assumed(1, others, lambda factor: future.changed(lambda one: scaled(one, factor)))

    def under(section: str, **values: object) -> Future:
        return future.under(altered(scenario, section, **values))

    days, beds, names = scenario.horizon, scenario.region.capacity, scenario.level_names
    left, interval = nominal_effects(scenario)[-1], scenario.illness.reported_share
    share = prior_median(interval)
    on_behaviour = {
        "response": factor_on((0, 0.5, 1.5, 2), Ensemble.with_response),
        "long_run": factor_on(_TRANSMISSION_FACTORS, Ensemble.with_long_run),
    }
    assumptions = on_behaviour if scenario.behaviour.responds else {}
    if left < 1:
        assumptions["lockdown_effect"] = assumed(
            1 - left,
            (1 - left**power for power in (0.4, 0.7, 1.4, 2)),
            lambda cut: future.under(_with_effects(scenario, np.log(1 - cut) / np.log(left))),
        )
    return assumptions | {
        "horizon": assumed(
            days,
            (min(max(round(days * factor), 1), MAX_DAYS) for factor in (1 / 3, 0.5, 1.5, 2)),
            lambda other: future.over(round(other)),
        ),
        "transmission": factor_on(
            _TRANSMISSION_FACTORS,
            lambda one, factor: replace(one, reproduction=one.reproduction * factor),
        ),
        "severity": factor_on(_FOURFOLD_FACTORS, _with_severity),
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
        )._replace(scanned=[0]),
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
    """Try each value of an assumption, and find each range in which another level is best."""
    own, costs = assumption.value, {assumption.value: base_costs}

    def level_at(value: float) -> int:
        if value not in costs:
            costs[value] = assumption.costs_at(value)
        return _best_level(costs[value], recommended)

    shown = sorted({own, *assumption.other_values})
    variations = tuple(
        Variation(float(value), level_names[level_at(value)], _regret(costs[value], recommended))
        for value in shown
    )
    if assumption.scanned:
        wide = [value for value in assumption.scanned if value > 0]
        more = two_digit_numbers(min(wide), max(wide)) if wide else []
    else:
        more = [
            (low + high) / 2 for low, high in pairwise(shown) if level_at(low) != level_at(high)
        ]
    values, turns = sorted({*shown, *more}), []
    for outward in (values[values.index(own) :: -1], values[values.index(own) :]):
        runs = [list(run) for _, run in groupby(outward, level_at)]
        starts = [
            _crossing(near[-1], far[0], costs, level_at, bool(assumption.scanned))
            for near, far in pairwise(runs)
        ]
        turns += [
            SwitchingPoint(start, level_names[level_at(run[0])], bool(run[0] > own), end)
            for run, start, end in zip(runs[1:], starts, [*starts[1:], None], strict=False)
            if level_at(run[0]) != recommended
        ]
    return Sensitivity(float(own), variations, tuple(turns))


def _crossing(
    near: float,
    far: float,
    costs: Mapping[float, Floats],
    level_at: Callable[[float], int],
    is_narrow: bool,
) -> float:
    """Where the best level switches between two values, if the costs are linear there."""
    ends, share = (
        np.array([costs[one][[level_at(near), level_at(far)]] for one in (near, far)]),
        0.5,
    )
    if not is_narrow and np.isfinite(ends).all():
        near_gap, far_gap = np.abs(ends[:, 0] - ends[:, 1])
        share = np.clip(near_gap / (near_gap + far_gap), _MIN_SHARE_OF_GAP, 1 - _MIN_SHARE_OF_GAP)
    return float(round_significant(np.array(near + share * (far - near)), 3))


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
