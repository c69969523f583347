"""All that is known of one region up to one date: the input of every fit and forecast."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from epihelm.data.clean.repair import spread_over_days
from epihelm.data.notes import format_notes
from epihelm.data.series import Series
from epihelm.inference.trend import NOT_ESTIMATED, trend_category
from epihelm.runtime.arrays import Floats
from epihelm.scenario.resolved import RegionMetadata, with_defaults, with_values
from epihelm.scenario.schema import Scenario
from epihelm.signals import WEEK

# From the first day of each level to its number. Before the first, the loosest level held.
LevelHistory = Mapping[dt.date, int]
_IMPORT_DAYS = 8 * WEEK
_MIN_RECENT_EVENTS = 5
_LOOK_BACK = pd.Timedelta(weeks=8)
_UNSEEN_BY_FILTER: dict[str, Any] = {
    **dict.fromkeys(("costs", "policy", "sensitivity"), True),
    "region": {"population", "capacity", "beds_share", "beds_per_100k"},
}


@dataclass(frozen=True)
class RegionData:
    series: Series
    until: dt.date
    scenario: Scenario  # with the level in force, if the history of levels gives it
    metadata: RegionMetadata
    levels: LevelHistory = field(default_factory=dict)
    group_counts: Mapping[str, Floats] | None = None  # each signal's recent count in each group
    # By date, a column for each of the reader's hospital roles that the data have.
    hospitals: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(index=pd.DatetimeIndex([]))
    )

    def fits_as(self, other: Self) -> bool:
        """Whether the filter would make the same of the other, which has the same counts."""
        own, others = (one.scenario.model_dump(exclude=_UNSEEN_BY_FILTER) for one in (self, other))
        return own == others and self.population == other.population

    @property
    def population(self) -> float | None:
        return self.scenario.region.population or self.metadata.population

    def as_of(self, date: dt.date) -> Self:
        """For a vintage that was published some days after `date`: with that day's level."""
        if not self.levels:
            return replace(self, until=date)
        levels = {start: level for start, level in self.levels.items() if start <= date}
        name = self.scenario.level_names[level_on(levels, date)]
        scenario = with_values(self.scenario, {"region.in_force": name})
        return replace(self, until=date, levels=levels, scenario=scenario)

    def trend(self, signal: str, probability_of_growth: float) -> str:
        return trend_category(probability_of_growth) if self.shows_trend(signal) else NOT_ESTIMATED

    def shows_trend(self, signal: str) -> bool:
        """False if the signal has hardly any recent events, or only one report of any."""
        series, scenario = self.series, self.scenario
        days = round(max(2 * WEEK, 2 * scenario.tested_illness.generation_days))
        last = pd.Timestamp(self.until - dt.timedelta(scenario.fit.incomplete_days))
        dates = pd.date_range(end=min(last, series.dates[-1]), periods=days)
        if signal in series.incidence:
            reports = series.incidence[signal].dropna()["count"]
            total = np.nansum(spread_over_days(series.incidence[signal], dates)[0].clip(0))
        else:
            reports = (series.prevalence | series.indexes)[signal]
            total = reports[dates[0] : dates[-1]].sum()
        has_enough = total > 0 if signal in series.indexes else round(total) >= _MIN_RECENT_EVENTS
        return bool(has_enough and (reports[dates[0] - _LOOK_BACK : dates[-1]] > 0).sum() > 1)

    def data_notes(self) -> tuple[str, ...]:
        return tuple(format_notes(self.series.notes))


def with_reported_imports(scenario: Scenario, series: Series) -> Scenario:
    """The scenario with imports at their recent rate, if the data say which cases are imported."""
    if "imported" not in series.incidence:
        return scenario
    dates = pd.date_range(end=series.last_date, periods=_IMPORT_DAYS)
    daily = spread_over_days(series.incidence["imported"], dates)[0]
    if not (days := int(np.isfinite(daily).sum())):
        return scenario
    weekly = WEEK * (max(float(np.nansum(daily)), 0) + 0.5) / days
    lowest, highest = scenario.tested_illness.reported_share
    ends = (
        min(float(f"{end:.2g}"), 100_000) for end in (weekly / 1.5 / highest, weekly * 1.5 / lowest)
    )
    return with_defaults(scenario, {"illness.weekly_imports": tuple(ends)})


def level_on(history: LevelHistory, date: dt.date) -> int:
    begun = [start for start in history if start <= date]
    return history[max(begun)] if begun else 0
