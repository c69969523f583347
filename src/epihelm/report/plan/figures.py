"""The charts of the epidemic under a plan, and their captions."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import pandas as pd

from epihelm.report import charts
from epihelm.report.charts import Band, Figure, Line, Timeline
from epihelm.report.disease import CAPACITY_LINE, with_capacity
from epihelm.report.format import level_phrase, upper_first
from epihelm.report.rules import policy_title

if TYPE_CHECKING:
    from epihelm.report.plan.result import Plan

_ESTIMATED_LINE = Line("estimated", "Estimated curve", charts.BLUE)
_MEAN_LINE = Line("mean", "Mean curve", charts.ORANGE, (6, 3), may_be_clipped=True)
_TRUTH_LINE = Line("truth", "Simulated truth", charts.GREEN, (2, 2))
# A colour and dashes for each further line of a chart, used in rotation.
_LINE_STYLES = (
    (charts.ORANGE, (6, 3)), (charts.PURPLE, (2, 3)), (charts.GREEN, (14, 5)),
    (charts.GREY, (4, 6)), (charts.BLACK, (1, 4)), (charts.ORANGE, (16, 6)),
)  # fmt: skip


def scenario_figures(plan: Plan) -> list[Figure]:
    """Charts of the ensemble under the recommended rule: occupancy, levels and deaths."""
    return [_occupancy_figure(plan), _level_probability_figure(plan), _deaths_figure(plan)]


def least_squares_figures(plan: Plan, with_all_infected: bool = True) -> list[Figure]:
    """The paper's charts, and optionally one more of all infections, reported or not."""
    timeline = Timeline(plan.until, "End of training")
    truth_line = _TRUTH_LINE._replace(label="Real data")
    truth_note = "Real data after the end of training are drawn for comparison only."
    if plan.simulated:
        truth_line = _TRUTH_LINE
        truth_note = "After the end of training, the truth follows the recommended rule."

    def with_band(quantity: str, title: str, unit: str, caption: str) -> Figure:
        lines, bands = [_ESTIMATED_LINE, _MEAN_LINE, truth_line], [Band(_MEAN_LINE.colour)]
        curves = timeline.curves(_curve_table(plan, quantity), unit, lines, bands)
        return Figure.from_curves(title, caption, curves)

    severe = _curve_table(plan, "severe").assign(
        reported=_curve_table(plan, "reported_severe")["estimated"],
        capacity=plan.scenario.region.capacity,
    )
    severe_lines = [
        _ESTIMATED_LINE._replace(label="All"),
        Line("reported", "Reported", charts.PURPLE, (4, 2)),
        CAPACITY_LINE,
        truth_line._replace(label="All, in truth"),
    ]
    figures = [
        Figure(
            "Level of restriction",
            "The level that most simulated paths are at, under the recommended rule.",
            timeline.modal_level(plan.planned_levels, plan.scenario.level_names),
        ),
        with_band("reported_infected", "Reported infected", "Active cases", truth_note),
        with_band("reported_deaths", "Reported deaths", "Deaths so far", truth_note),
        Figure(
            "Severe cases against capacity",
            "Estimated, not counted: no hospital data enter this fit.",
            timeline.curves(severe, "People", severe_lines).spec,
        ),
    ]
    if with_all_infected:
        caption = "Mild and severe cases, reported or not. Their scale is the inflation factor's."
        figures.append(with_band("infected", "All infected", "People", caption))
    return figures


def _occupancy_figure(plan: Plan) -> Figure:
    """Median hospital occupancy under the plan and under each policy that it is compared with."""
    table, capacity_lines = with_capacity(_curve_table(plan, "severe"), plan.scenario)
    plan_line = _ESTIMATED_LINE._replace(label=policy_title("recommended"))
    lines = [plan_line, *capacity_lines, _TRUTH_LINE]
    other_policies = plan.diagnostics.hospital_medians if plan.diagnostics else {}
    for (policy, medians), style in zip(other_policies.items(), cycle(_LINE_STYLES)):
        table[policy] = medians
        lines.append(Line(policy, policy_title(policy), *style, may_be_clipped=True))
    curves = Timeline().curves(table, "People", lines, [Band(charts.BLUE)])
    caption = "Each line is a median. The band holds 90% of the paths under this plan."
    return Figure.from_curves("People in hospital, against capacity", caption, curves)


def _level_probability_figure(plan: Plan) -> Figure:
    names = plan.scenario.level_names
    percentages = {f"share_{name}": 100 * plan.planned_levels[f"share_{name}"] for name in names}
    table = plan.planned_levels.assign(**percentages)
    lines = [
        Line(f"share_{name}", upper_first(level_phrase(name)), *style)
        for name, style in zip(names, cycle(_LINE_STYLES))
    ]
    curves = Timeline().curves(table[1:], "%", lines)
    caption = (
        "The share of the simulated epidemics at each level. The dates of later changes are "
        "uncertain."
    )
    return Figure.from_curves("Chance of each level", caption, curves)


def _deaths_figure(plan: Plan) -> Figure:
    lines = [_ESTIMATED_LINE._replace(label="Median"), _MEAN_LINE, _TRUTH_LINE]
    curves = Timeline().curves(_curve_table(plan, "deaths"), "People", lines, [Band(charts.BLUE)])
    return Figure.from_curves("Deaths from today on", "The band holds 90% of the paths.", curves)


def _curve_table(plan: Plan, quantity: str) -> pd.DataFrame:
    """One quantity's curves, with a `truth` column: what was observed, or else the comparison."""
    rows = plan.curves[plan.curves["quantity"] == quantity].reset_index(drop=True)
    times = rows.get("date", rows["day"])
    comparison = plan.comparison.reindex(times, columns=[quantity])[quantity]
    return rows.assign(truth=rows["observed"].fillna(comparison.reset_index(drop=True)))
