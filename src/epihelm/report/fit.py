"""The summary, page, JSON and tables of `fit`."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from epihelm.data.dataset import Dataset
from epihelm.data.schedule import Schedules
from epihelm.forecasting.adjustment import LearnedForecast
from epihelm.inference.region_data import RegionData
from epihelm.inference.smc.posterior import Posterior
from epihelm.report.assumptions import assumptions
from epihelm.report.charts import Figure
from epihelm.report.disease import describe_disease
from epihelm.report.export import csv_files, json_text
from epihelm.report.forecast import latent_figures, signal_figures
from epihelm.report.format import describe_growth, long_date
from epihelm.report.page import render_page
from epihelm.report.result import Result, Summary
from epihelm.scenario.schema import Scenario


class FitSource(NamedTuple):
    """What a fit was made from, so that a later call does not read its files again."""

    arguments: dict[str, Any]
    scenario: Scenario  # as it was given, without its preset
    dataset: Dataset
    levels: Schedules | None
    data: RegionData
    posterior: Posterior
    learned: Mapping[str, LearnedForecast]
    training_warnings: tuple[str, ...]


@dataclass(frozen=True)
class Fit(Result):
    """The result of `fit`: the filter's posterior for one region.

    Attributes:
        region: The region, as the data label it.
        until: The day that "today" means here.
        reproduction_number: Today's Rt: its `median`, and the `lower` and `upper` ends of its 90%
            credible interval.
        probability_of_growth: The probability that today's Rt is above 1.
        warnings: What to know before relying on it, the most important first.
        parameters: The same three figures for the shares that are reported, severe and fatal, and
            for the stay in hospital. Where the counts cannot tell, they are the prior's.
        draws: Equally likely draws of today's Rt and those parameters, one in each row.
        estimates: The three figures for Rt, infections and each signal, in each fitted week.
        diagnostics: For each fitted week, its `date`, the `effective_sample_size` of the
            particles, and the power, `tempering`, to which the likelihood was raised.
        data_notes: What looked wrong in the data, and what was done about it.
        scenario: The assumptions that were used.
        seed: The random seed.
        title: The region as a reader knows it.
        category: The trend in words, as `RegionEstimate` has it.
        forecasters: The weight of each forecaster in the forecasts and plans that start from it.
    """

    region: str
    until: dt.date
    reproduction_number: dict[str, float]
    probability_of_growth: float
    warnings: tuple[str, ...]
    parameters: dict[str, dict[str, float]] = field(repr=False)
    draws: pd.DataFrame = field(repr=False)
    estimates: pd.DataFrame = field(repr=False)
    diagnostics: pd.DataFrame = field(repr=False)
    data_notes: tuple[str, ...] = field(repr=False)
    scenario: Scenario = field(repr=False)
    seed: int = field(repr=False)
    title: str = field(repr=False)
    _source: FitSource = field(repr=False)
    category: str = field(default="", repr=False)
    forecasters: dict[str, float] = field(default_factory=dict, repr=False)

    @property
    def last_date(self) -> dt.date:
        """The last day of data."""
        return self._source.data.series.last_count_date

    def _summary(self) -> Summary:
        lines = [
            f"{self.title}, from data up to {long_date(self.last_date)}",
            describe_growth(self),
            describe_disease(self.scenario),
        ]
        return Summary(lines, self.warnings)

    def _figures(self, region: str | None) -> list[Figure]:
        return [*signal_figures(self.estimates), *latent_figures(self)]

    def _files(self) -> dict[str, str]:
        page = render_page(
            "fit.html",
            seed=self.seed,
            fit=self,
            figures=self._figures(None),
            assumptions=assumptions(self.scenario, has_data=True),
        )
        keys = ["region", "until", "warnings", "data_notes", "reproduction_number"]
        keys += ["probability_of_growth", "category", "forecasters", "parameters"]
        record = json_text(self.scenario, self.seed, **{key: getattr(self, key) for key in keys})
        tables = csv_files(draws=self.draws, estimates=self.estimates, diagnostics=self.diagnostics)
        return {"report.html": page, "fit.json": record, **tables}
