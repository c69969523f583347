"""A forecast's summary, page, JSON and tables. A plan's page reuses its table and figures."""

import datetime as dt
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from epihelm.evaluation.since_previous import RecentCounts, SincePrevious
from epihelm.forecasting.forecaster import mean_weights
from epihelm.forecasting.results import RegionForecast
from epihelm.forecasting.standing import Standing
from epihelm.forecasting.targets import TARGETS
from epihelm.inference.trend import NOT_ESTIMATED
from epihelm.report import charts
from epihelm.report.assumptions import assumptions
from epihelm.report.charts import Aid, Band, Figure, Line, Timeline
from epihelm.report.disease import course_record, describe_course, describe_disease
from epihelm.report.export import csv_files, csv_text, json_text
from epihelm.report.format import (
    describe_forecasters,
    describe_growth,
    fixed,
    long_date,
    short_rt,
    upper_first,
)
from epihelm.report.page import render_page
from epihelm.report.regions import (
    MAX_SUMMARY_ITEMS,
    by_location,
    chosen_region,
    region_warnings,
    warnings_by_kind,
    with_own_warnings,
)
from epihelm.report.result import Result, Summary
from epihelm.report.saved_charts import Charts
from epihelm.report.since_previous import changes_since, update_record
from epihelm.report.standing import DeskRow, standing_record
from epihelm.runtime.rounding import decimals_for
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS

TARGET_TITLES = {target: SIGNALS[signal].title for signal, target in TARGETS.items()}
_INDEX_TARGETS = {target for signal, target in TARGETS.items() if SIGNALS[signal].is_index}

REPORTED_LINE = Line("observed", "Reported", charts.BLACK, (1, 2), has_points=True)
NOWCAST_LINE = Line("nowcast", "Once complete", charts.PURPLE, (4, 2), has_points=True)
FORECAST_LINE = Line("50%", "Forecast", charts.ORANGE, (6, 3))
NO_GROWTH_LINE = Line("no_growth", "No growth", charts.GREY, (8, 4), is_guide=True)
FAN_BANDS = [Band(charts.ORANGE, "2.5%", "97.5%"), Band(charts.ORANGE, "25%", "75%")]
_FAN_COLUMNS = {0.025: "2.5%", 0.25: "25%", 0.5: "50%", 0.75: "75%", 0.975: "97.5%"}
_PLAN_LINE = FORECAST_LINE._replace(label="Under this plan")
_HELD_LINE = Line("held", "Today's level held", charts.GREY, (2, 3), may_be_clipped=True)
_ESTIMATE_LINE = Line("median", "Estimate", charts.BLUE)
_TRUTH_LINE = Line("truth", "Simulated truth", charts.GREEN, (2, 2))

_MAX_REGIONS_DRAWN = 250


class HasEstimates(Protocol):
    @property
    def estimates(self) -> pd.DataFrame: ...
    @property
    def category(self) -> str: ...


class ForecastRow(NamedTuple):
    """One target's forecast as text: the median and 95% interval, by the week's last day."""

    title: str
    weeks: dict[dt.date, str]


@dataclass(frozen=True)
class Forecast(Result):
    """The result of `forecast`.

    Attributes:
        regions: Each region's forecast, by its label in the data.
        failures: Why each of the other regions has none.
        warnings: What to know of the whole run. Each region has its own as well.
        scenario: The assumptions that were used.
        seed: The random seed.
        submission: The rows for a hub, or None if no hub was given.
        submission_name: The name of the submission's file.
        submission_metadata: The text of the model's metadata file, for its team to fill in.
        since_previous: With `previous`, what has changed in each region that it also had.
        recent_counts: Each region's last weeks as they were reported.
        standings: With several regions, each one's rate, intensity and peak.
    """

    regions: dict[str, RegionForecast]
    failures: dict[str, str]
    warnings: tuple[str, ...]
    scenario: Scenario = field(repr=False)
    seed: int = field(repr=False)
    submission: pd.DataFrame | None = field(default=None, repr=False)
    submission_name: str | None = field(default=None, repr=False)
    submission_metadata: str | None = field(default=None, repr=False)
    since_previous: dict[str, SincePrevious] = field(default_factory=dict, repr=False)
    recent_counts: dict[str, RecentCounts] = field(default_factory=dict, repr=False)
    standings: dict[str, Standing] = field(default_factory=dict, repr=False)

    @property
    def forecasters(self) -> dict[str, float]:
        """The mean weight of each forecaster in the regions' forecasts."""
        return mean_weights(region.forecasters for region in self.regions.values())

    @property
    def quantiles(self) -> pd.DataFrame:
        """Every region's forecast, in the hubverse's columns."""
        return pd.concat([region.quantiles for region in self.regions.values()], ignore_index=True)

    @property
    def estimates(self) -> pd.DataFrame:
        """Every region's Rt, infections and signals in each fitted week, with 90% intervals."""
        return by_location({label: region.estimates for label, region in self.regions.items()})

    def _summary(self) -> Summary:
        regions = list(self.regions.values())
        lines = (
            _single_region_lines(regions[0], self.scenario)
            if len(regions) == 1
            else _many_region_lines(regions)
        )
        lines += [describe_forecasters(self.forecasters), describe_disease(self.scenario)]
        lines += changes_since(self.regions, self.since_previous, "forecast")
        return Summary(
            lines,
            (
                *self.warnings,
                *region_warnings({region.title: region.warnings for region in regions}),
            ),
        )

    def _figures(self, region: str | None) -> list[Figure]:
        one = chosen_region(self.regions, region)
        weeks = signal_figures(one.estimates, one.quantiles)
        return [*weeks, *_season_figures(one), *latent_figures(one)]

    @cached_property
    def _charts(self) -> Charts:
        return {name: self._figures(name) for name in list(self.regions)[:_MAX_REGIONS_DRAWN]}

    def _files(self) -> dict[str, str]:
        texts = {
            "report.html": _page(self),
            "forecast.json": _json(self),
            **csv_files(forecast=self.quantiles, estimates=self.estimates),
        }
        if self.submission_name and self.submission is not None:
            text = csv_text(self.submission, missing="NA")
            texts[self.submission_name] = text
            texts[f"model-output/{self._model}/{self.submission_name}"] = text
        return texts

    def _templates(self) -> dict[str, str]:
        text = self.submission_metadata
        return {f"model-metadata/{self._model}.yml": text} if text else {}

    @property
    def _model(self) -> str:
        return str(self.submission_name).removesuffix(".csv")[len("2020-01-01-") :]


def forecast_table(region: RegionForecast) -> list[ForecastRow]:
    """A row for each target that is forecast in the region."""
    rows = []
    for target, quantiles in region.quantiles.groupby("target", sort=False):
        table = quantiles.pivot(index="target_end_date", columns="output_type_id", values="value")
        weeks = {
            end.date(): "{} ({} to {})".format(
                *(fixed(value, _decimals(str(target), value)) for value in values)
            )
            for end, *values in table[[0.5, 0.025, 0.975]].itertuples()
        }
        rows.append(ForecastRow(TARGET_TITLES[str(target)], weeks))
    return rows


def _decimals(target: str, value: float) -> int:
    """Counts are shown whole, and an index to three significant digits."""
    return decimals_for(value) if target in _INDEX_TARGETS else 0


def signal_figures(
    estimates: pd.DataFrame, quantiles: pd.DataFrame | None = None, held: pd.DataFrame | None = None
) -> list[Figure]:
    """For each signal, a chart of its reports and the filter's estimate, with any forecast.

    With `held`, the quantiles are a plan's, and those are the ones with today's level held.
    """
    figures = []
    for signal, target in TARGETS.items():
        table = _by_date(estimates, signal)
        if table.empty:
            continue
        table["nowcast"] = _by_date(estimates, f"{signal}_nowcast")["median"]
        lines, bands = [REPORTED_LINE, NOWCAST_LINE, _ESTIMATE_LINE], [Band(charts.BLUE)]
        caption = "The band is the estimate's 90% interval."
        aid: Aid = (), ()
        if quantiles is not None:
            fan = fan_table(quantiles[quantiles["target"] == target])
            ahead = [FORECAST_LINE]
            if held is not None:
                fan["held"] = fan_table(held[held["target"] == target])["50%"]
                ahead = [_PLAN_LINE, *[_HELD_LINE] * (not fan["held"].equals(fan["50%"]))]
            # The fan opens from the last estimate, so that the two lines meet.
            last_estimate = table["median"][table.index < fan.index[0]].tail(1)
            fan = pd.concat([pd.DataFrame(dict.fromkeys(fan.columns, last_estimate)), fan])
            table, lines, bands = table.join(fan, how="outer"), [*lines, *ahead], FAN_BANDS
            aid = np.flatnonzero(table.index.isin(last_estimate.index)).tolist(), list(fan.columns)
            caption = "The bands hold 50% and 95% of what may be reported."
            if held is not None:
                caption += " The paths peak in different weeks, so the median is flatter than most."
        unit = "Level" if SIGNALS[signal].is_index else "People"
        curves = Timeline().curves(
            table.rename_axis("date").reset_index(),
            "Percent" if SIGNALS[signal].is_percent else unit,
            lines,
            bands,
            decimals=_decimals(target, table["median"].min()),
            aid=aid,
        )
        figures.append(Figure.from_curves(TARGET_TITLES[target], caption, curves))
    return figures


def _season_figures(region: RegionForecast) -> list[Figure]:
    if region.season is None or region.course is None:
        return []
    table = region.season.copy()
    # The band opens from the last week that is reported.
    is_past = table["date"] < pd.Timestamp(region.reference_date)
    table.loc[is_past, ["lower", "median", "upper"]] = float("nan")
    outlook = FORECAST_LINE._replace(column="median", label="Outlook")
    last = Line("last_season", "Last season", charts.GREY, (2, 3))
    aid = [int(is_past.sum())], ["lower", "median", "upper"]
    lines, bands = [REPORTED_LINE, outlook, last], [Band(charts.ORANGE)]
    curves = Timeline().curves(table, "People a week", lines, bands, aid=aid)
    caption = (
        "The band holds 90% of what may be reported. The paths peak in different weeks, so the "
        "median is flatter than most."
    )
    title = f"The season's {SIGNALS[region.course.signal].label}"
    return [Figure.from_curves(title, caption, curves)]


def fan_table(quantiles: pd.DataFrame) -> pd.DataFrame:
    """Pivot hub-format quantiles to a row a week, with the columns that a fan chart draws."""
    table = quantiles.pivot(index="target_end_date", columns="output_type_id", values="value")
    return table[list(_FAN_COLUMNS)].rename(columns=_FAN_COLUMNS)


def latent_figures(region: HasEstimates, truth: pd.DataFrame | None = None) -> list[Figure]:
    """Charts of the estimated Rt and infections, beside their `truth` if it was simulated."""
    if region.category == NOT_ESTIMATED:
        return []
    estimates = region.estimates

    def with_truth(quantity: str) -> pd.DataFrame:
        true_values = float("nan") if truth is None else truth.get(quantity)
        return _by_date(estimates, quantity).assign(truth=true_values).reset_index()

    rt = with_truth("reproduction_number").assign(no_growth=1.0)
    rt_lines = [_ESTIMATE_LINE, NO_GROWTH_LINE, _TRUTH_LINE]
    infections, bands = with_truth("infections"), [Band(charts.BLUE)]
    return [
        Figure.from_curves(
            "Reproduction number",
            "The people that each case infects, with a 90% interval. The last week or two hardly "
            "show in the counts yet.",
            Timeline().curves(rt, "People infected", rt_lines, bands, decimals=2),
        ),
        Figure.from_curves(
            "Infections a week, reported or not",
            "With a 90% interval. Their scale is assumed: no count shows how many go unreported.",
            Timeline().curves(infections, "People", [_ESTIMATE_LINE, _TRUTH_LINE], bands),
        ),
    ]


def _by_date(estimates: pd.DataFrame, quantity: str) -> pd.DataFrame:
    return estimates[estimates["quantity"] == quantity].set_index("date")


def _premise(scenario: Scenario) -> str:
    if scenario.seasons.recurs or scenario.community.is_small:
        return "if nothing changes"
    return "if people and governments go on reacting as they have, which tends to slow a wave"


def _single_region_lines(region: RegionForecast, scenario: Scenario) -> list[str]:
    lines = [
        f"{region.title}, from data up to {long_date(region.last_date)}",
        describe_growth(region),
        f"{upper_first(_premise(scenario))} (with 95% intervals):",
    ]
    for title, weeks in forecast_table(region):
        texts = [f"{text} by {long_date(end)}" for end, text in weeks.items()]
        lines.append(f"{title}: {', and '.join(dict.fromkeys([texts[0], texts[-1]]))}.")
    return [*lines, describe_course(region.course)] if region.course else lines


def _many_region_lines(regions: list[RegionForecast]) -> list[str]:
    lines = [f"Forecasts for {len(regions):,} regions, with R and next week's 95% interval:"]
    for region in regions[:MAX_SUMMARY_ITEMS]:
        title, weeks = forecast_table(region)[0]
        lines.append(
            f"{region.title}: R {short_rt(region)}; {title.lower()} {next(iter(weeks.values()))}"
        )
    omitted = len(regions) - MAX_SUMMARY_ITEMS
    return [*lines, f"and {omitted:,} more in the report."] if omitted > 0 else lines


def _page(forecast: Forecast) -> str:
    by_title = {one.title: one.warnings for one in forecast.regions.values()}
    marked = with_own_warnings(by_title)
    rows = [
        DeskRow(label, title := forecast.regions[label].title, one, None, title in marked)
        for label, one in sorted(forecast.standings.items(), key=lambda pair: -pair[1].rate)
    ]
    return render_page(
        "forecast.html",
        seed=forecast.seed,
        forecast=forecast,
        figures=forecast._charts,
        assumptions=assumptions(forecast.scenario, has_data=True),
        forecast_table=forecast_table,
        rows=rows,
        warnings=(*forecast.warnings, *warnings_by_kind(by_title)),
        premise=_premise(forecast.scenario),
    )


def _json(forecast: Forecast) -> str:
    return json_text(
        forecast.scenario,
        forecast.seed,
        warnings=forecast.warnings,
        regions={
            name: _region_record(region)
            | update_record(forecast.since_previous.get(name), forecast.recent_counts.get(name, {}))
            | (
                {"standing": standing_record(forecast.standings[name])}
                if forecast.standings
                else {}
            )
            for name, region in forecast.regions.items()
        },
        failures=forecast.failures,
    )


def _region_record(region: RegionForecast) -> dict[str, Any]:
    return {
        "until": region.until,
        "last_date": region.last_date,
        "reference_date": region.reference_date,
        "reproduction_number": region.reproduction_number,
        "probability_of_growth": region.probability_of_growth,
        "category": region.category,
        "forecasters": region.forecasters,
        "warnings": region.warnings,
        "filter_diagnostics": region.filter_diagnostics.to_dict("records"),
        "data_notes": region.data_notes,
        **course_record(region.course),
    }
