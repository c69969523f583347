"""A backtest's summary, page, JSON and tables. "Score" is the weighted interval score (WIS)."""

from dataclasses import dataclass, field

import pandas as pd

from epihelm.errors import pluralise
from epihelm.evaluation.backtest import BREAKDOWNS, BacktestScores
from epihelm.evaluation.scoring import BASELINE, OURS
from epihelm.report import charts
from epihelm.report.assumptions import assumptions
from epihelm.report.charts import Figure, Line, Timeline
from epihelm.report.disease import describe_disease
from epihelm.report.export import csv_files, json_text, nan_to_none
from epihelm.report.forecast import (
    FAN_BANDS,
    FORECAST_LINE,
    REPORTED_LINE,
    TARGET_TITLES,
    fan_table,
)
from epihelm.report.format import describe_forecasters, long_date
from epihelm.report.page import render_page
from epihelm.report.result import Result, Summary
from epihelm.scenario.schema import Scenario

# A colour and dashes for each comparison model. Any further models are not drawn.
_COMPARISON_STYLES = ((charts.ORANGE, (6, 3)), (charts.GREEN, (2, 2)), (charts.PURPLE, (8, 2)))
_MAX_BARS = 15
# The regions with the largest total score get a chart of their forecasts at this horizon.
_WORST_REGIONS_DRAWN = 2
_HORIZON_DRAWN = 2


@dataclass(frozen=True)
class Backtest(BacktestScores, Result):
    """The result of `backtest`: past forecasts, and their weighted interval scores.

    Attributes:
        summary: A row for each target and model, with its mean score, coverage and bias.
        quantiles: epihelm's forecasts, in the hubverse's columns.
        scores: A row for each model and forecast unit: a location, date, target and horizon. Its
            `hub_reference_date` is the CDC hubs' own, a week after `reference_date`.
        scored_levels: For each target, the quantile levels that all the models share.
        warnings: What to know before relying on the scores.
        failures: Each forecast that could not be made, with the reason.
        scenario: The assumptions that were used.
        seed: The random seed.
        titles: Each region as a reader knows it, by its label in the data.
        forecasters: The mean weight of each forecaster in the forecasts.
    """

    warnings: tuple[str, ...]
    failures: tuple[str, ...] = field(repr=False)
    scenario: Scenario = field(repr=False)
    seed: int = field(repr=False)
    titles: dict[str, str] = field(repr=False)
    forecasters: dict[str, float] = field(repr=False, default_factory=dict)

    def _summary(self) -> Summary:
        verdicts = [_verdict(self, target) for target in _scored_targets(self)]
        return Summary(
            [
                _scope(self),
                *verdicts,
                describe_forecasters(self.forecasters),
                describe_disease(self.scenario),
            ],
            self.warnings,
        )

    def _figures(self, region: str | None) -> list[Figure]:
        return [one for target in _scored_targets(self) for one in _target_figures(self, target)]

    def _files(self) -> dict[str, str]:
        return {
            "report.html": _page(self),
            "backtest.json": _json(self),
            **csv_files(
                forecast=self.quantiles,
                scores=self.scores,
                score_summary=_score_summary(self),
            ),
        }


def _scored_targets(backtest: Backtest) -> list[str]:
    return [target for target in TARGET_TITLES if (backtest.summary["target"] == target).any()]


def _scope(backtest: Backtest) -> str:
    """How many forecasts were made, for where and when."""
    forecasts = backtest.quantiles[["location", "reference_date"]].drop_duplicates()
    regions, dates = forecasts["location"].unique(), forecasts["reference_date"]
    where = backtest.titles[regions[0]] if len(regions) == 1 else f"{len(regions):,} regions"
    first, last, hub_first, hub_last = (
        long_date((date + pd.Timedelta(weeks=later)).date())
        for later in (0, 1)
        for date in (dates.min(), dates.max())
    )
    return (
        f"{pluralise(len(forecasts), 'forecast')} for {where}, from {first} to {last} (the CDC "
        f"hubs' reference dates {hub_first} to {hub_last})"
    )


def _verdict(backtest: Backtest, target: str) -> str:
    """epihelm's WIS relative to each other model's, and its interval coverage, for one target."""
    rows = _for_target(backtest.summary, target).set_index("model")
    ratios = rows["epihelm_over_this"].drop(OURS).dropna()
    on_logs = rows["log_epihelm_over_this"].to_dict()
    comparisons = ", ".join(
        f"{ratio:.2f} ({on_logs[model]:.2f}) of {'the baseline' if model == BASELINE else model}"
        for model, ratio in ratios.items()
    )
    score = (
        f"The score is {comparisons} (lower is better; the log scale is in brackets). "
        if comparisons
        else ""
    )
    return (
        f"{TARGET_TITLES[target]}. {score}The 50% and 95% intervals held "
        f"{rows['coverage_50'][OURS]:.0%} and {rows['coverage_95'][OURS]:.0%} of the reports."
    )


def _for_target(table: pd.DataFrame, target: str) -> pd.DataFrame:
    return table[table["target"] == target]


def _page(backtest: Backtest) -> str:
    targets = _scored_targets(backtest)
    return render_page(
        "backtest.html",
        seed=backtest.seed,
        backtest=backtest,
        scope=_scope(backtest),
        verdicts=[_verdict(backtest, target) for target in targets],
        target_titles=TARGET_TITLES,
        figures={target: _target_figures(backtest, target) for target in targets},
        assumptions=assumptions(backtest.scenario, has_data=True),
    )


def _target_figures(backtest: Backtest, target: str) -> list[Figure]:
    """One target's charts: over time if there are several dates, and by region if several."""
    scores = _for_target(backtest.scores, target)
    figures = []
    if scores["reference_date"].nunique() > 1:
        by_date = _for_target(backtest.summary_by("reference_date"), target)
        figures += [_score_by_date_figure(by_date), _coverage_by_date_figure(by_date)]
        our_scores = scores[scores["model"] == OURS]
        worst = our_scores.groupby("location")["score"].sum().nlargest(_WORST_REGIONS_DRAWN)
        figures += [
            _region_figure(backtest, our_scores, target, str(location)) for location in worst.index
        ]
    by_region = _for_target(backtest.summary_by("location"), target)
    by_region = by_region[by_region["model"] == OURS].dropna(subset="over_baseline")
    if len(by_region) > 1:
        rows = by_region.nlargest(_MAX_BARS, "over_baseline").replace({"location": backtest.titles})
        spec = charts.ratio_bars(rows, "location", "over_baseline", "Score over the baseline's")
        caption = "Above 1, the baseline was better. score_summary.csv has every region."
        figures.append(Figure("The regions that did worst", caption, spec))
    return figures


def _score_by_date_figure(by_date: pd.DataFrame) -> Figure:
    table = by_date.pivot(index="reference_date", columns="model", values="score")
    other_models = [str(model) for model in table.columns if model not in (OURS, BASELINE)]
    styles = {OURS: (charts.BLUE, (1, 0)), BASELINE: (charts.GREY, (8, 4))}
    styles |= dict(zip(other_models, _COMPARISON_STYLES, strict=False))
    columns = {model: f"score {i}" for i, model in enumerate(styles) if model in table}
    lines = [Line(column, model, *styles[model]) for model, column in columns.items()]
    table = table[list(columns)].rename(columns=columns).rename_axis("date").reset_index()
    curves = Timeline().curves(table, "Mean score", lines, decimals=1)
    return Figure.from_curves("Score by date of forecast", "Lower is better.", curves)


def _coverage_by_date_figure(by_date: pd.DataFrame) -> Figure:
    ours = by_date[by_date["model"] == OURS].rename(columns={"reference_date": "date"})
    table = ours.assign(percent_95=100 * ours["coverage_95"], percent_50=100 * ours["coverage_50"])
    lines = [
        Line("percent_95", "In the 95% interval", charts.BLUE),
        Line("percent_50", "In the 50% interval", charts.ORANGE, (6, 3)),
    ]
    curves = Timeline().curves(table, "% of weeks", lines)
    caption = "Where a line dips well below its 95% or 50%, the forecasts were too sure."
    return Figure.from_curves("Coverage by date", caption, curves)


def _region_figure(
    backtest: Backtest, our_scores: pd.DataFrame, target: str, location: str
) -> Figure:
    """One region's forecasts at a fixed horizon, against what was then reported."""

    def selected(table: pd.DataFrame) -> pd.DataFrame:
        return table[(table["location"] == location) & (table["horizon"] == _HORIZON_DRAWN)]

    fan = fan_table(_for_target(selected(backtest.quantiles), target))
    observed = selected(our_scores).set_index("target_end_date")["observed"]
    table = fan.join(observed).rename_axis("date").reset_index()
    curves = Timeline().curves(table, "People", [REPORTED_LINE, FORECAST_LINE], FAN_BANDS)
    horizon = pluralise(_HORIZON_DRAWN, "week")
    caption = f"Each week's report, and the forecast of {horizon} before, with 50% and 95% bands."
    title = f"Among the largest misses: {backtest.titles[location]}"
    return Figure.from_curves(title, caption, curves)


def _json(backtest: Backtest) -> str:
    return json_text(
        backtest.scenario,
        backtest.seed,
        warnings=backtest.warnings,
        summary=nan_to_none(backtest.summary).to_dict("records"),
        scored_levels=backtest.scored_levels,
        failures=backtest.failures,
        forecasters=backtest.forecasters,
    )


def _score_summary(backtest: Backtest) -> pd.DataFrame:
    """The summary over all forecast units, then for each horizon, region, date and phase."""
    tables = [backtest.summary.assign(by="all", group="all")]
    for column in BREAKDOWNS:
        table = backtest.summary_by(column)
        tables.append(table.assign(by=column, group=table.pop(column).astype(str)))
    return pd.concat(tables)[["by", "group", *backtest.summary.columns]]
