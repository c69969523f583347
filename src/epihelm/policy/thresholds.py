"""Where the indicators stand today, and how well each of a rule's thresholds is determined."""

from dataclasses import dataclass
from math import inf

import numpy as np

from epihelm.markov.ensemble import Ensemble
from epihelm.policy.indicators import SignalIndicator
from epihelm.policy.paths import Paths
from epihelm.policy.rules import CompiledRule
from epihelm.policy.search import SearchResult
from epihelm.signals import PER_100K, SIGNALS, WEEK

# A rule is near-optimal if its expected cost exceeds the lowest by at most this share.
_NEAR_OPTIMAL_TOLERANCE = 0.01


@dataclass(frozen=True)
class IndicatorValue:
    """An indicator in the latest data.

    Attributes:
        per_100k: Its rate per 100,000 people, projected if the rule looks ahead. For an index, its
            own value.
        count: The signal's latest value.
        count_week_before: The signal's value a week earlier, or None if it was not reported.
        days_old: The age of the latest value.
    """

    per_100k: float
    count: float
    count_week_before: float | None
    days_old: int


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


def latest_indicator_values(ensemble: Ensemble, look_ahead_weeks: int) -> dict[str, IndicatorValue]:
    """The indicator of each signal in the data, by the signal's name."""
    values = {}
    for name, signal in ensemble.signals.items():
        reported = {
            0: signal.as_published(signal.latest),
            WEEK: signal.as_published(signal.week_before),
        }
        indicator = SignalIndicator(name, look_ahead_weeks)
        values[name] = IndicatorValue(
            per_100k=float(indicator.value(reported.__getitem__, ensemble.constants.population)),
            count=reported[0],
            count_week_before=reported[WEEK] if signal.has_week_before else None,
            days_old=signal.days_old,
        )
    return values


def describe_thresholds(
    rule: CompiledRule, search_result: SearchResult, paths: Paths
) -> tuple[Threshold, ...]:
    """A trigger rule's thresholds, from the one to relax at upward, given the paths under it."""
    scenario = paths.future.scenario
    if not isinstance(rule.indicator, SignalIndicator):
        return ()
    candidates, costs = search_result.rules, search_result.costs(scenario)
    uses_level = np.isfinite(rule.thresholds)
    is_comparable = (
        (np.isfinite(candidates.thresholds) == uses_level[:, None]).all(axis=0)
        & (candidates.first_levels == rule.first_level)
        & (candidates.indicator_indices == candidates.indicators.index(rule.indicator))
    )
    is_near_optimal = costs <= costs.min() + _NEAR_OPTIMAL_TOLERANCE * abs(costs.min())
    near_optimal = candidates.thresholds[:, is_comparable & is_near_optimal]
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
