"""One-way sensitivity analysis: which assumptions would change today's level, and at what value.

Each assumption is varied alone, and the rules are searched again. A price needs no new simulation.
The other assumptions get a reduced search, whose error is mostly the same at every value. So each
level's cost is scaled by the ratio of the full search's to the reduced one's at the assumed value.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epihelm.inference.fit import EnsembleSampler
from epihelm.markov.compartments import MILD_TO_RECOVERED, MILD_TO_SEVERE
from epihelm.markov.ensemble import Ensemble
from epihelm.markov.priors import MAX_SHARE, nominal_effects, prior_median, stated_effects
from epihelm.policy.candidates import COARSE_GRID, candidate_rules, searched_signals
from epihelm.policy.indicators import SignalIndicator
from epihelm.policy.search import SearchResult, screened_search, search_keys
from epihelm.runtime.arrays import Floats
from epihelm.runtime.executor import Executor
from epihelm.runtime.rounding import round_significant
from epihelm.scenario.fields import MAX_DAYS
from epihelm.scenario.resolved import ResolvedScenario, altered

_FOURFOLD_FACTORS = (0.25, 0.5, 2, 4)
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
    search_result: SearchResult,
    ensemble_under: EnsembleSampler,
    scenario: ResolvedScenario,
    executor: Executor,
) -> dict[str, Sensitivity]:
    """The sensitivity to each assumption, or only to the prices if sensitivity.members is 0."""
    base_costs = search_result.cost_by_first_level(scenario)
    recommended = search_result.best(scenario).first_level
    assumptions = _price_assumptions(search_result, scenario)
    if scenario.sensitivity.members:
        assumptions |= _ReducedSearch(
            search_result, ensemble_under, scenario, executor
        ).assumptions()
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


class _ReducedSearch:
    """A search with fewer members, a coarser grid, and only the recommended rule's signal."""

    def __init__(
        self,
        full: SearchResult,
        ensemble_under: EnsembleSampler,
        scenario: ResolvedScenario,
        executor: Executor,
    ):
        self.ensemble_under = ensemble_under
        self.scenario = scenario
        self.executor = Executor(executor.seed, workers=1)
        self.ensemble = ensemble = self._ensemble(scenario)
        indicator = full.best(scenario).indicator
        if isinstance(indicator, SignalIndicator):
            signals = [indicator.signal]
        else:
            signals = searched_signals(ensemble, scenario)[:1]
        keys = search_keys(ensemble, executor)
        self.rules = candidate_rules(ensemble, keys, scenario, signals, COARSE_GRID)

        reduced = screened_search(ensemble, scenario, self.executor, self.rules)
        reduced_costs = reduced.cost_by_first_level(scenario)
        full_costs = full.cost_by_first_level(scenario)
        has_ratio = np.isfinite(reduced_costs + full_costs) & (reduced_costs > 0)
        self.correction = np.divide(
            full_costs, reduced_costs, out=np.ones(len(full_costs)), where=has_ratio
        )

    def assumptions(self) -> dict[str, _Assumption]:
        """The assumptions that need new simulations, each with the values to try."""
        scenario = self.scenario
        days, beds = scenario.horizon, scenario.region.capacity
        reduction = 1 - nominal_effects(scenario)[-1]
        share = prior_median(scenario.illness.reported_share)

        horizons = [min(max(round(days * factor), 1), MAX_DAYS) for factor in (1 / 3, 0.5, 1.5, 2)]
        reductions = [1 - (1 - reduction) ** power for power in (0.4, 0.7, 1.4, 2)]
        capacities = [round(beds * factor) for factor in _FOURFOLD_FACTORS]
        shares = [min(share * factor, MAX_SHARE) for factor in (0.5, 0.7, 1.4, 2)]
        levels = range(len(scenario.levels))
        on_behaviour = {
            "response": _Assumption(1, [0, 0.5, 1.5, 2], self._costs_at_response),
            "long_run": _Assumption(1, [0.7, 0.85, 1.2, 1.4], self._costs_at_long_run),
        }
        return {
            **(on_behaviour if scenario.behaviour.responds else {}),
            "horizon": _Assumption(days, [*horizons], self._costs_at_horizon),
            "lockdown_effect": _Assumption(reduction, reductions, self._costs_at_lockdown_effect),
            "transmission": _Assumption(1, [0.7, 0.85, 1.2, 1.4], self._costs_at_transmission),
            "severity": _Assumption(1, [*_FOURFOLD_FACTORS], self._costs_at_severity),
            "capacity": _Assumption(beds, [*capacities], self._costs_at_capacity),
            "reported_share": _Assumption(share, shares, self._costs_at_reported_share),
            "in_force": _Assumption(
                scenario.level_in_force, [*levels], self._costs_at_level_in_force, bisections=0
            ),
        }

    def _costs_at_horizon(self, days: float) -> Floats:
        return self._costs(altered(self.scenario, "policy", horizon=round(days)))

    def _costs_at_lockdown_effect(self, reduction: float) -> Floats:
        """Costs if the strictest level reduces transmission by this share.

        The other levels' effects change in proportion on the log scale.
        """
        power = np.log(1 - reduction) / np.log(nominal_effects(self.scenario)[-1])
        reproduction = (
            self.scenario.levels[0].reproduction_number * stated_effects(self.scenario) ** power
        )
        # The stated effects already include that of isolation.
        levels = tuple(
            level.model_copy(update={"reproduction_number": number, "isolation_days": None})
            for level, number in zip(self.scenario.levels, reproduction, strict=True)
        )
        return self._costs(self.scenario.model_copy(update={"levels": levels}))

    def _costs_at_transmission(self, factor: float) -> Floats:
        scaled = replace(self.ensemble, reproduction=self.ensemble.reproduction * factor)
        return self._costs(self.scenario, scaled)

    def _costs_at_response(self, factor: float) -> Floats:
        return self._costs(self.scenario, self.ensemble.with_response(factor))

    def _costs_at_long_run(self, factor: float) -> Floats:
        return self._costs(self.scenario, self.ensemble.with_long_run(factor))

    def _costs_at_severity(self, factor: float) -> Floats:
        """Costs if `factor` times as many mild cases become severe, after the same time."""
        parameters = self.ensemble.parameters.copy()
        exit_probability = parameters[MILD_TO_SEVERE] + parameters[MILD_TO_RECOVERED]
        to_severe = np.minimum(factor * parameters[MILD_TO_SEVERE], MAX_SHARE * exit_probability)
        parameters[MILD_TO_SEVERE] = to_severe
        parameters[MILD_TO_RECOVERED] = exit_probability - to_severe
        return self._costs(self.scenario, replace(self.ensemble, parameters=parameters))

    def _costs_at_capacity(self, beds: float) -> Floats:
        return self._costs(altered(self.scenario, "region", capacity=round(beds)))

    def _costs_at_reported_share(self, share: float) -> Floats:
        """Costs if the prior interval for case ascertainment is scaled to have this median."""
        interval = self.scenario.illness.reported_share
        scaled = tuple(end * share / prior_median(interval) for end in interval)
        return self._costs(altered(self.scenario, "illness", reported_share=scaled))

    def _costs_at_level_in_force(self, level: float) -> Floats:
        name = self.scenario.level_names[int(level)]
        return self._costs(altered(self.scenario, "region", in_force=name))

    def _ensemble(self, scenario: ResolvedScenario) -> Ensemble:
        return self.ensemble_under(scenario).take(slice(0, scenario.sensitivity.members))

    def _costs(self, scenario: ResolvedScenario, ensemble: Ensemble | None = None) -> Floats:
        """The corrected cost of the best rule that starts with each level."""
        members = ensemble or self._ensemble(scenario)
        result = screened_search(members, scenario, self.executor, self.rules)
        costs: Floats = result.cost_by_first_level(scenario) * self.correction
        return costs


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
