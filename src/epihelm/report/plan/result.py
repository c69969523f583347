"""A plan's summary, notebook table, page and list of files."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from epihelm.evaluation.since_previous import RecentCounts, SincePrevious
from epihelm.forecasting.results import RegionForecast
from epihelm.policy.results import OptimalPolicy
from epihelm.report.assumptions import assumptions
from epihelm.report.charts import Figure
from epihelm.report.export import csv_files
from epihelm.report.forecast import forecast_table, latent_figures, signal_figures
from epihelm.report.format import about, money, percent
from epihelm.report.page import render_page
from epihelm.report.plan import places, sensitivity, text
from epihelm.report.plan.figures import least_squares_figures, scenario_figures
from epihelm.report.plan.json import plan_json
from epihelm.report.plan.trade_off import frontier_points, slider_table, trade_off_figure
from epihelm.report.result import Result, Summary
from epihelm.report.rules import policy_title
from epihelm.signals import SIGNALS


@dataclass(frozen=True)
class Plan(OptimalPolicy, Result):
    """The result of `plan` or `demo`: the level to take now, and the rule for later reviews.

    Attributes:
        until: The last day of data, or None if there were no data.
        rule: The rule with the lowest expected cost.
        reviews: The level that most simulated trajectories choose at each review.
        recommended: The rule's expected cost and outcomes, up to the horizon.
        fixed_levels: The same for each level held throughout, with its extra cost over the rule.
        own_plans: The same for the user's "rule" and "schedule", if they were given.
        reproduction_number: Today's Rt: its `median`, and the `lower` and `upper` ends of its 90%
            interval.
        curves: A row for each day and quantity under the rule, with a 90% interval.
        planned_levels: A row for each day, with the share of the trajectories at each level.
        local: With places, the best rule that each applies to its own count, and its `costing`.
        scenario: Every assumption that was used.
        seed: The random seed.
        region: The region, as the data label it.
        warnings: What to know before relying on the advice, the most important first.
        data_notes: What looked wrong in the data, and what was done about it.
        outlook: With the filter, the region's estimates and forecast.
        simulated: Whether the data were simulated, as in the demo.
        title: The region as a reader knows it.
        command: The command line that reproduces the plan.
        comparison: Counts that the report draws beside the curves: the simulated truth, or those
            that followed the training period.
        withheld: Whether no advice is given, because the data are recent and nothing says which
            disease they are of. The plan is then the one for COVID-19 in 2020.
        since_previous: With `previous`, what has changed since then, such as `trigger_fired`.
        recent_counts: The last weeks as they were reported.
    """

    region: str | None = None
    warnings: tuple[str, ...] = ()
    data_notes: tuple[str, ...] = field(default=(), repr=False)
    outlook: RegionForecast | None = field(default=None, repr=False)
    simulated: bool = field(default=False, repr=False)
    title: str = field(default="", repr=False)
    command: str = field(default="", repr=False)
    comparison: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    withheld: bool = field(default=False, repr=False)
    since_previous: SincePrevious | None = field(default=None, repr=False)
    recent_counts: RecentCounts = field(default_factory=dict, repr=False)

    def _repr_html_(self) -> str:
        return super()._repr_html_() + _cost_table_html(self)

    @property
    def probability_of_growth(self) -> float | None:
        """The probability that today's Rt is above 1. None unless the filter was fitted to data."""
        return self.outlook.probability_of_growth if self.outlook else None

    @property
    def category(self) -> str | None:
        """The trend in words, as `RegionEstimate` has it. None if there is no such probability."""
        return self.outlook.category if self.outlook else None

    def _summary(self) -> Summary:
        return Summary(text.plan_lines(self), self.warnings)

    def _figures(self, region: str | None) -> list[Figure]:
        if self.least_squares:
            return least_squares_figures(self)
        figures = scenario_figures(self)
        if outlook := self.outlook:
            figures += signal_figures(outlook.estimates, outlook.quantiles)
            figures += latent_figures(outlook.estimates)
        return [*figures, *places.map_figures(self)]

    def _files(self) -> dict[str, str]:
        texts = {"report.html": _page(self), "plan.json": plan_json(self)}
        texts |= csv_files(curves=self.curves, planned_levels=self.planned_levels, costs=self.costs)
        if self.diagnostics:
            texts |= csv_files(
                thresholds=self.thresholds, sensitivity=self.sensitivity, trade_off=self.trade_off
            )
        if self.local:
            texts |= csv_files(places=self.places)
        if self.outlook:
            texts |= csv_files(forecast=self.outlook.quantiles, estimates=self.outlook.estimates)
        return texts


def _cost_table_html(plan: Plan) -> str:
    """The HTML table of each policy's costs, which a notebook shows below the summary."""
    costs, currency = plan.costs, plan.scenario.currency
    columns = {
        "Policy": costs["policy"].map(policy_title),
        "Expected cost": costs["expected_cost"].map(lambda amount: money(amount, currency)),
        "Standard error": costs["standard_error"].map(lambda amount: money(amount, currency)),
        "Deaths": costs["deaths"].map(about),
        "Chance over capacity": costs["chance_over_capacity"].map(percent),
    }
    return pd.DataFrame(columns).to_html(index=False, border=0)


def _page(plan: Plan) -> str:
    """The plan's page. One under the paper's rule has no diagnostics, and gets a shorter page."""
    scenario = plan.scenario
    content: dict[str, Any] = {
        "plan": plan,
        "text": text,
        "figures": least_squares_figures(plan) if plan.least_squares else scenario_figures(plan),
        "assumptions": assumptions(
            scenario, has_data=plan.until is not None, has_places=plan.local is not None
        ),
    }
    if not plan.diagnostics:
        return render_page("plan/paper_page.html", seed=plan.seed, **content)
    if plan.outlook:
        truth = plan.comparison if plan.simulated else None
        content["latent_figures"] = latent_figures(plan.outlook.estimates, truth)
        content["fan_figures"] = signal_figures(plan.outlook.estimates, plan.outlook.quantiles)
        content["forecast_rows"] = forecast_table(plan.outlook)
    if plan.local:
        content["places"] = places
        content["map_figures"] = places.map_figures(plan)
        content["local_signal"] = SIGNALS[plan.local.signal]
    frontier = frontier_points(plan.diagnostics.frontier, scenario)
    return render_page(
        "plan/page.html",
        seed=plan.seed,
        sensitivity=sensitivity,
        frontier=frontier,
        trade_off_figure=trade_off_figure(plan, frontier),
        sliders=slider_table(plan.diagnostics.frontier, scenario),
        **content,
    )
