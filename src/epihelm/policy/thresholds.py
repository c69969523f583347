"""Where the indicators stand today, and how well each of a rule's thresholds is determined."""

from dataclasses import dataclass
from math import inf

import numpy as np

from epihelm.markov.future import Future
from epihelm.policy.indicators import SignalIndicator
from epihelm.policy.paths import Paths
from epihelm.policy.rollout import todays_values
from epihelm.policy.rules import CompiledRule
from epihelm.policy.search import SearchResult
from epihelm.signals import PER_100K, SIGNALS

# A rule is near-optimal if its expected cost exceeds the lowest by at most this share.
_NEAR_OPTIMAL_TOLERANCE = 0.01


@dataclass(frozen=True)
class IndicatorValue:
    """An indicator in the latest data.

    Attributes:
        per_100k: Its rate per 100,000 people, or that of its forecast or projection if the rule
            reads one. For an index, its own value.
        count: The signal's latest value.
        count_week_before: The signal's value a week earlier, or None if it was not reported.
        days_old: The age of the latest value.
        days_ahead: If the rule reads a forecast, the days to the end of that forecast's week.
    """

    per_100k: float
    count: float
    count_week_before: float | None
    days_old: int
    days_ahead: int | None = None


@dataclass(frozen=True)
class Threshold:
    """One threshold of the recommended rule.

    Attributes:
        level: The level that it leads to.
        per_100k: The threshold as a rate per 100,000 people.
        count: The threshold as a count in the region. For an index, both are its own value.
        as_good_from: Its lowest value among the near-optimal rules that have the same indicator,
            levels and first level. Their other thresholds are free to differ too.
        as_good_to: Its highest value among those rules.
        share_reached: The share of trajectories that reach it at some review after today's.
    """

    level: str
    per_100k: float
    count: float
    as_good_from: float
    as_good_to: float
    share_reached: float

    @property
    def untested(self) -> bool:
        """Whether no simulated trajectory reaches it after today."""
        return self.share_reached == 0


def latest_indicator_values(future: Future, like: SignalIndicator) -> dict[str, IndicatorValue]:
    """Each signal in the data by its name, read as this indicator reads its own."""
    signals = future.ensemble.signals
    figures = todays_values(future, tuple(like._replace(signal=name) for name in signals))

    def of(name: str, figure: float) -> IndicatorValue:
        states = [one.ensemble.signals[name] for one in future.each]
        before = sum(state.as_published(state.week_before) for state in states)
        return IndicatorValue(
            per_100k=float(figure),
            count=sum(state.as_published(state.latest) for state in states),
            count_week_before=before if all(state.has_week_before for state in states) else None,
            days_old=min(state.days_old for state in states),
            days_ahead=future.stand_ins[name].days_ahead if like.is_forecast else None,
        )

    return {name: of(name, figure) for name, figure in zip(signals, figures, strict=True)}


def describe_thresholds(
    rule: CompiledRule, searched: SearchResult | None, paths: Paths
) -> tuple[Threshold, ...]:
    """A trigger rule's thresholds, from the one to relax at upward, given the paths under it."""
    scenario = paths.future.scenario
    if not isinstance(rule.indicator, SignalIndicator):
        return ()
    near_optimal = np.array(rule.thresholds)[:, None]
    if searched and rule.indicator in searched.rules.indicators:
        candidates, costs = searched.rules, searched.costs(scenario)
        is_comparable = (
            (np.isfinite(candidates.thresholds) == np.isfinite(near_optimal)).all(axis=0)
            & (candidates.first_levels == rule.first_level)
            & (candidates.indicator_indices == candidates.indicators.index(rule.indicator))
        )
        is_near = costs <= costs.min() + _NEAR_OPTIMAL_TOLERANCE * abs(costs.min())
        near_optimal = np.hstack([near_optimal, candidates.thresholds[:, is_comparable & is_near]])
    is_index = SIGNALS[rule.indicator.signal].is_index
    later_values = paths.indicator_values[1:, 0]

    def describe(level: int, threshold: float) -> Threshold:
        is_reached = later_values >= threshold if level else later_values <= threshold
        return Threshold(
            level=scenario.level_names[level],
            per_100k=threshold,
            count=threshold if is_index else threshold * scenario.region.population / PER_100K,
            as_good_from=float(near_optimal[level].min()),
            as_good_to=float(near_optimal[level].max()),
            share_reached=float(is_reached.any(axis=0).mean()),
        )

    return tuple(
        describe(level, threshold)
        for level, threshold in enumerate(rule.thresholds)
        if threshold < inf
    )
