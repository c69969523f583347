"""A plan's summary, notebook table, page and list of files."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from epihelm.report.assumptions import assumptions
from epihelm.report.charts import Figure
from epihelm.report.comparison import cost_difference
from epihelm.report.disease import outbreak_questions
from epihelm.report.export import csv_files
from epihelm.report.forecast import forecast_table, latent_figures, signal_figures
from epihelm.report.format import about, money, percent
from epihelm.report.page import render_page
from epihelm.report.plan import outbreak, places, sensitivity, text
from epihelm.report.plan.content import PlanContent
from epihelm.report.plan.figures import future_figures, scenario_figures
from epihelm.report.plan.json import plan_json
from epihelm.report.plan.trade_off import (
    FrontierPoint,
    frontier_points,
    slider_table,
    trade_off_figure,
)
from epihelm.report.result import Result, Summary
from epihelm.report.rules import policy_title
from epihelm.report.standing import season_figures
from epihelm.signals import SIGNALS


@dataclass(frozen=True)
class Plan(PlanContent, Result):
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
        level_gains: In a small outbreak, what each level beyond the required one averts.
        outbreak_weeks: Its epidemic curve: each week's count as `reported`, or its forecast.
        diseases: With several, where each stands, after their `total`. The outlook is the total's.
    """

    def _repr_html_(self) -> str:
        return super()._repr_html_() + _cost_table_html(self)

    def _summary(self) -> Summary:
        return Summary(text.plan_lines(self), self.warnings)

    def _figures(self, region: str | None) -> list[Figure]:
        if (size := outbreak.size_of(self)) and self.outlook:
            return [outbreak.epidemic_curve(self, size), *latent_figures(self.outlook)[:1]]
        figures = [*scenario_figures(self), *future_figures(self).values()]
        if self.outlook:
            figures += season_figures(self.diseases) or latent_figures(self.outlook)
        return [*figures, *places.map_figures(self), *_trade_off(self)[1]]

    def _page_and_json(self) -> tuple[str, str]:
        return _page(self), plan_json(self, self.outlook.parameters if self.outlook else {})

    def _files(self) -> dict[str, str]:
        texts = dict(zip(("report.html", "plan.json"), self._page_and_json(), strict=True))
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
    }
    if plan.scenario.knows_capacity:
        columns["Chance over capacity"] = costs["chance_over_capacity"].map(percent)
    return pd.DataFrame(columns).to_html(index=False, border=0)


def _trade_off(plan: Plan) -> tuple[list[FrontierPoint], list[Figure]]:
    assert plan.diagnostics
    points = frontier_points(plan.diagnostics.frontier, plan.scenario)
    return points, [trade_off_figure(plan, points)]


def _page(plan: Plan) -> str:
    assert plan.diagnostics
    scenario, content = plan.scenario, dict[str, Any]()
    if (size := outbreak.size_of(plan)) and plan.outlook:
        return render_page(
            "plan/outbreak_page.html",
            seed=plan.seed,
            plan=plan,
            text=text,
            outbreak=outbreak,
            size=size,
            questions=outbreak_questions(size),
            cost_difference=cost_difference,
            figures=plan._figures(None),
            forecast_rows=forecast_table(plan.outlook),
            assumptions=assumptions(scenario, has_data=True),
        )
    if (outlook := plan.outlook) and plan.diseases:
        content["future_figure"], *content["past_figures"] = season_figures(plan.diseases)
        content["forecast_rows"] = forecast_table(outlook)
    elif outlook:
        figures = future_figures(plan)
        content["future_figure"] = figures.pop(text.main_indicator(plan, plan.diagnostics)[0])
        past = latent_figures(outlook, plan.comparison if plan.simulated else None)
        others = outlook.estimates[outlook.estimates["quantity"].str.startswith(tuple(figures))]
        content["past_figures"] = [*past, *signal_figures(others)]
        content["forecast_rows"] = forecast_table(outlook)
    if plan.local:
        content["places"] = places
        content["map_figures"] = places.map_figures(plan)
        content["local_signal"] = SIGNALS[plan.local.signal]
    frontier, trade_off_figures = _trade_off(plan)
    return render_page(
        "plan/page.html",
        seed=plan.seed,
        plan=plan,
        text=text,
        figures=scenario_figures(plan),
        assumptions=assumptions(
            scenario, has_data=plan.until is not None, has_places=plan.local is not None
        ),
        sensitivity=sensitivity,
        frontier=frontier,
        trade_off_figures=trade_off_figures,
        sliders=slider_table(plan.diagnostics.frontier, scenario),
        **content,
    )
