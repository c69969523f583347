"""The charts of the epidemic under a plan, and their captions."""

from itertools import cycle

import pandas as pd

from epihelm.forecasting.targets import TARGETS
from epihelm.report import charts
from epihelm.report.charts import Band, Figure, Line, Timeline
from epihelm.report.disease import with_capacity
from epihelm.report.forecast import signal_figures
from epihelm.report.format import level_phrase, upper_first
from epihelm.report.plan.content import PlanContent
from epihelm.report.rules import policy_title

ESTIMATED_LINE = Line("estimated", "Estimated curve", charts.BLUE)
MEAN_LINE = Line("mean", "Mean curve", charts.ORANGE, (6, 3), may_be_clipped=True)
TRUTH_LINE = Line("truth", "Simulated truth", charts.GREEN, (2, 2))
# A colour and dashes for each further line of a chart, used in rotation.
_LINE_STYLES = (
    (charts.ORANGE, (6, 3)), (charts.PURPLE, (2, 3)), (charts.GREEN, (14, 5)),
    (charts.GREY, (4, 6)), (charts.BLACK, (1, 4)), (charts.ORANGE, (16, 6)),
)  # fmt: skip


def scenario_figures(plan: PlanContent) -> list[Figure]:
    """Charts of the ensemble under the recommended rule: occupancy, levels and deaths."""
    return [_occupancy_figure(plan), _level_probability_figure(plan), _deaths_figure(plan)]


def future_figures(plan: PlanContent) -> dict[str, Figure]:
    """For each signal, its reports so far and then on the paths under the plan."""
    if not (plan.outlook and plan._weeks):
        return {}
    planned, held, _ = plan._weeks
    estimates, names = plan.outlook.estimates, set(plan.outlook.estimates["quantity"])
    figures = signal_figures(estimates, planned, held)
    return dict(zip((name for name in TARGETS if name in names), figures, strict=True))


def _occupancy_figure(plan: PlanContent) -> Figure:
    """Median hospital occupancy under the plan and under each policy that it is compared with."""
    table, capacity_lines = with_capacity(curve_table(plan, "severe"), plan.scenario)
    plan_line = ESTIMATED_LINE._replace(label=policy_title("recommended"))
    lines = [plan_line, *capacity_lines, TRUTH_LINE]
    other_policies = plan.diagnostics.hospital_medians if plan.diagnostics else {}
    for (policy, medians), style in zip(other_policies.items(), cycle(_LINE_STYLES)):
        table[policy] = medians
        lines.append(Line(policy, policy_title(policy), *style, may_be_clipped=True))
    curves = Timeline().curves(table, "People", lines, [Band(charts.BLUE)])
    caption = "Each line is a median. The band holds 90% of the paths under this plan."
    return Figure.from_curves("People in hospital, against capacity", caption, curves)


def _level_probability_figure(plan: PlanContent) -> Figure:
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


def _deaths_figure(plan: PlanContent) -> Figure:
    lines = [ESTIMATED_LINE._replace(label="Median"), MEAN_LINE, TRUTH_LINE]
    curves = Timeline().curves(curve_table(plan, "deaths"), "People", lines, [Band(charts.BLUE)])
    return Figure.from_curves("Deaths from today on", "The band holds 90% of the paths.", curves)


def curve_table(plan: PlanContent, quantity: str) -> pd.DataFrame:
    """One quantity's curves, with a `truth` column: what was observed, or else the comparison."""
    rows = plan.curves[plan.curves["quantity"] == quantity].reset_index(drop=True)
    times = rows.get("date", rows["day"])
    comparison = plan.comparison.reindex(times, columns=[quantity])[quantity]
    return rows.assign(truth=rows["observed"].fillna(comparison.reset_index(drop=True)))
