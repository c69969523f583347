"""What is known of each day beforehand: the level that acts on it, and whether it is a holiday."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from epihelm.inference.holidays import holiday_on
from epihelm.inference.region_data import LevelHistory, level_on
from epihelm.markov.priors import ZScores, effects_from_z, level_effects
from epihelm.runtime.arrays import Floats, Mask
from epihelm.scenario.resolved import level_number
from epihelm.scenario.schema import Scenario


class DailyCovariates(NamedTuple):
    """A run of days. A log effect is the log of a level's transmission over today's level's."""

    log_effect_before: float  # on the day before the first
    log_effects: Floats
    holidays: Mask
    level_before: int
    last_level: int
    scenario: Scenario

    @property
    def length(self) -> int:
        return len(self.log_effects)

    def day(self, index: int) -> Self:
        """One of the days, to be simulated."""
        one = slice(index, index + 1)
        return self._replace(log_effects=self.log_effects[one], holidays=self.holidays[one])

    @property
    def log_effect_change(self) -> float:
        """The change over these days, at the levels' median effects."""
        return float(self.log_effects[-1] - self.log_effect_before)

    def log_effect_change_at(self, effect_z: ZScores) -> Floats:
        """The change over these days, at each particle's own effects."""
        effects = effects_from_z(self.scenario, self.level_before, effect_z)
        change: Floats = np.log(effects[self.last_level])
        return change


@dataclass(frozen=True)
class Covariates:
    """The covariates of every day. The last level holds for all later days."""

    levels: LevelHistory  # by the days on which they began to act
    scenario: Scenario

    @property
    def todays_level(self) -> int:
        """The last level of the history, or else the scenario's level in force."""
        if self.levels or not (in_force := self.scenario.region.in_force):
            return level_on(self.levels, dt.date.max)
        return level_number(self.scenario, in_force, "The level in force")

    def order_cuts(self, log_effects: Floats) -> Floats:
        """The log cuts from the loosest level, of log effects from today's."""
        cuts: Floats = -np.log(level_effects(self.scenario, 0)[self.todays_level]) - log_effects
        return np.maximum(cuts, 0)

    def holidays(self, day_before: dt.date, count: int) -> Mask:
        dates = (day_before + dt.timedelta(day + 1) for day in range(count))
        return np.array([bool(holiday_on(date, self.scenario.fit)) for date in dates], bool)

    def after(self, day_before: dt.date, count: int) -> DailyCovariates:
        dates = [day_before + dt.timedelta(day) for day in range(count + 1)]
        levels = [level_on(self.levels, date) for date in dates]
        effects = level_effects(self.scenario, level_on(self.levels, dt.date.max))
        log_effects = np.log(effects[levels])
        return DailyCovariates(
            float(log_effects[0]),
            log_effects[1:],
            self.holidays(day_before, count),
            levels[0],
            levels[-1],
            self.scenario,
        )


def lag_levels(history: LevelHistory, scenario: Scenario, today: dt.date) -> LevelHistory:
    """Move each level from the day that it came into force to the day that it began to act.

    The last one acts by today at the latest, because a plan starts from it.
    """
    lag = dt.timedelta(scenario.illness.response_days)
    return {min(start + lag, today): level for start, level in sorted(history.items())}
