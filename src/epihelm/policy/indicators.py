"""Indicators: the rates per 100,000 people, or the indexes, that a rule reads."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epihelm.runtime.arrays import Floats
from epihelm.scenario.diseases import DiseaseName
from epihelm.scenario.schema import Scenario
from epihelm.signals import PER_100K, SIGNALS, WEEK

_MIN_SHARE_A_WEEK_BEFORE = 0.01  # for an index that was 0, and has no smallest unit

Values = Floats | float


class ActiveCasesIndicator(NamedTuple):
    """The paper's indicator: a weighted mean of the reported mild and severe active cases."""

    mild_weight: float

    def value(self, mild: Values, severe: Values, population: float) -> Floats:
        people = self.mild_weight * mild + (1 - self.mild_weight) * severe
        return np.asarray(people * (PER_100K / population))


class SignalIndicator(NamedTuple):
    """A surveillance signal: its latest 7-day total, or for a prevalence its latest value."""

    signal: str
    look_ahead_weeks: int = 0  # weeks for which it is projected at its last week's growth
    by_place: bool = False
    is_forecast: bool = False  # if so, the forecast takes the place of the latest report
    diseases: tuple[DiseaseName, ...] = ()  # that are added up, or else all

    @property
    def reads_week_before(self) -> bool:
        return self.is_forecast or self.look_ahead_weeks > 0

    def value(self, reported: Callable[[int], Values], population: Values) -> Floats:
        """What a rule reads, of real reports and of simulated ones alike.

        `reported` gives the report from so many days before the latest, in the data's own units.
        """
        is_index, value = SIGNALS[self.signal].is_index, np.asarray(reported(0), float)
        if self.look_ahead_weeks:
            floor = np.maximum(_MIN_SHARE_A_WEEK_BEFORE * value, 1e-12) if is_index else 1
            value = value * (value / np.maximum(reported(WEEK), floor)) ** self.look_ahead_weeks
        # Rounding keeps a rate that equals a threshold from falling just short of it.
        return value if is_index else np.asarray((value * PER_100K / population).round(9))


Indicator = ActiveCasesIndicator | SignalIndicator


def offered_indicator(signal: str, scenario: Scenario, by_place: bool = False) -> SignalIndicator:
    """How a plan's own rules read a signal. Places have no forecasts of their own there."""
    is_forecast = scenario.reads_forecast and not by_place
    return SignalIndicator(signal, scenario.policy.look_ahead_weeks, by_place, is_forecast)


def any_by_place(indicators: tuple[Indicator, ...]) -> bool:
    """Whether any of the indicators has a value for each place."""
    return any(
        isinstance(indicator, SignalIndicator) and indicator.by_place for indicator in indicators
    )
