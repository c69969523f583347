"""From a job's data to a series, a training window and a resolved scenario."""

import contextlib
import datetime as dt
from dataclasses import dataclass, field, replace

import pandas as pd

from epihelm.data.dataset import Choice, Dataset
from epihelm.data.notes import digest
from epihelm.data.regions.facts import RegionsTable
from epihelm.data.series import Series
from epihelm.errors import InputError
from epihelm.fit.training import Training, active_cases, last_fitted_date, training_window
from epihelm.jobs.arguments import as_date
from epihelm.scenario.model import Scenario
from epihelm.scenario.resolved import RegionFacts, ResolvedScenario, resolve


@dataclass(frozen=True)
class Inputs:
    series: Series
    training: Training
    scenario: ResolvedScenario
    # The counts on every date, those after training too. They are only ever drawn.
    real_counts: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def until(self) -> dt.date:
        return self.training.date(self.training.days)

    def data_notes(self) -> tuple[str, ...]:
        return tuple(digest(self.series.notes))


def load_inputs(
    dataset: Dataset,
    region: str | None,
    until: dt.date | str | None,
    table: RegionsTable | None,
    scenario: Scenario,
) -> Inputs:
    choice = dataset.choose(region, table)
    last_date = None if until is None else as_date(until, "--until")
    series = dataset.series(choice, last_date)
    days = scenario.fit.training_days
    training = training_window(series, last_date or last_fitted_date(series), days)
    resolved = resolve(scenario, _facts(choice, series, table, scenario))
    real_counts = pd.DataFrame()
    with contextlib.suppress(InputError):  # A fault in the later rows must not stop the plan.
        whole = dataset.series(choice) if last_date else series
        real_counts = pd.DataFrame(
            {"reported_infected": active_cases(whole), "reported_deaths": whole.total("deaths")}
        )
    return Inputs(series, training, resolved, real_counts)


def _facts(
    choice: Choice, series: Series, table: RegionsTable | None, scenario: Scenario
) -> RegionFacts:
    facts = RegionFacts()
    if table:
        listed = choice.known_as is None or table.known_as(choice.known_as)
        # A region that the table lacks is an error, unless its population is known without it.
        if listed or not (series.population or scenario.region.population):
            facts = table.facts(choice.known_as)
    return replace(facts, population=facts.population or series.population)
