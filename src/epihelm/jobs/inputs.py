"""From a job's arguments to a series, a training window and a resolved scenario."""

import datetime as dt
from dataclasses import dataclass
from typing import TypedDict

import pandas as pd

from epihelm.data.reader import read_facts, read_series
from epihelm.data.series import Series
from epihelm.errors import InputError
from epihelm.fit.training import Training, active_cases, training_window
from epihelm.runtime.text import PathLike
from epihelm.scenario.file import read_scenario
from epihelm.scenario.model import Scenario
from epihelm.scenario.resolved import RegionFacts, ResolvedScenario, resolve, with_flags


class Overrides(TypedDict, total=False):
    """Arguments that override the scenario, named as the flags are."""

    population: int | None
    capacity: int | None
    in_force: str | None
    life_cost: float | None
    lockdown_cost: float | None
    method: str | None
    training_days: int | None
    horizon: int | None
    replicates: int | None


@dataclass(frozen=True)
class Inputs:
    series: Series
    training: Training
    scenario: ResolvedScenario

    @property
    def until(self) -> dt.date:
        return self.training.date(self.training.days)

    def data_notes(self) -> list[str]:
        """The notes that bear on the training days."""
        first, last = self.training.first_date, self.until
        return [str(note) for note in self.series.notes if first <= (note.date or first) <= last]

    def real_counts(self) -> pd.DataFrame:
        """Every date's counts, the ones after training too, for drawing only."""
        series = self.series
        counts = {
            "reported_infected": active_cases(series),
            "reported_deaths": series.known("deaths"),
        }
        return pd.DataFrame(counts)


def load_scenario(scenario: Scenario | PathLike | None, overrides: Overrides) -> Scenario:
    if unknown := set(overrides) - set(Overrides.__annotations__):
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if scenario is None:
        scenario = Scenario()
    elif not isinstance(scenario, Scenario):
        scenario = read_scenario(scenario)
    return with_flags(scenario, **overrides)


def load_inputs(
    data: PathLike,
    region: str | None,
    until: dt.date | str | None,
    regions: PathLike | None,
    scenario: Scenario,
) -> Inputs:
    last_date = None if until is None else as_date(until, "--until")
    series = read_series(data, region, last_date)
    training = training_window(series, last_date or series.last_date, scenario.fit.training_days)
    facts = read_facts(regions, series.region) if regions else RegionFacts()
    return Inputs(series, training, resolve(scenario, facts))


def as_date(value: dt.date | str, subject: str) -> dt.date:
    if isinstance(value, dt.datetime):
        return value.date()
    if isinstance(value, dt.date):
        return value
    try:
        return dt.date.fromisoformat(value.strip())
    except ValueError:
        raise InputError(
            f"{subject} is {value!r}, which is not a date. Write it as year-month-day: 2020-06-09."
        ) from None
