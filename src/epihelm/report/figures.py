"""Which charts each result gets, and what their captions say."""

from typing import NamedTuple

import pandas as pd

from epihelm.policy.plan import Plan
from epihelm.policy.simulation import Simulation
from epihelm.report.charts import Line, Spec, Timeline

_ESTIMATED = Line("estimated", "Estimated curve", "#0072b2")
_MEAN = Line("mean", "Mean curve", "#d55e00", (6, 3), may_run_off=True)
_CAPACITY = Line("capacity", "Capacity", "#000000", (8, 4))
_CUT = " The band runs off the top of the chart."


class Figure(NamedTuple):
    title: str
    caption: str
    spec: Spec


def plan_figures(plan: Plan, hidden: bool = True) -> list[Figure]:
    """The paper's charts, and with `hidden` one more of the infections that no count shows."""
    timeline = Timeline(marker=plan.until)
    real = Line("real", "Simulated truth" if plan.simulated else "Real data", "#007a58", (2, 2))
    later = "Real data after the end of training are drawn for comparison only."
    if plan.simulated:
        later = "After the end of training, the truth follows the recommended rule."

    def table(quantity: str) -> pd.DataFrame:
        rows = plan.curves[plan.curves["quantity"] == quantity].set_index("date")
        rows["real"] = rows["observed"].fillna(
            plan.comparison.reindex(columns=[quantity])[quantity]
        )
        return rows.reset_index()

    def banded(quantity: str, title: str, unit: str, caption: str) -> Figure:
        spec, cut = timeline.curves(table(quantity), unit, [_ESTIMATED, _MEAN, real], _MEAN.colour)
        return Figure(title, caption + (_CUT if cut else ""), spec)

    severe = table("severe").assign(
        reported=table("reported_severe")["estimated"], capacity=plan.scenario.region.capacity
    )
    severe_lines = [
        _ESTIMATED._replace(label="All"),
        Line("reported", "Reported", "#a64d88", (4, 2)),
        _CAPACITY,
        real._replace(label="All, in truth"),
    ]
    figures = [
        Figure(
            "Level of restriction",
            "The level that most simulated paths are at, under the recommended rule.",
            timeline.levels(plan.levels, plan.scenario.level_names),
        ),
        banded("reported_infected", "Reported infected", "Active cases", later),
        banded("reported_deaths", "Reported deaths", "Deaths so far", later),
        Figure(
            "Severe cases against capacity",
            "Estimated, not counted: no hospital data enter this fit.",
            timeline.curves(severe, "People", severe_lines, None)[0],
        ),
    ]
    if hidden:
        caption = "Mild and severe cases, reported or not. Their scale is the inflation factor's."
        figures.append(banded("infected", "All infected", "People", caption))
    return figures


def simulation_figures(simulation: Simulation) -> list[Figure]:
    timeline = Timeline()
    mean = Line("mean", "Mean of the paths", _ESTIMATED.colour)
    caption = "The band holds 90% of the paths. It shows chance alone, with the rates held fixed."
    figures = [
        Figure(
            "Level of restriction",
            "The level that most simulated paths are at.",
            timeline.levels(simulation.levels, simulation.scenario.level_names),
        )
    ]
    summary = simulation.summary.assign(capacity=simulation.scenario.region.capacity)
    for quantity, title, lines in (
        ("infected", "All infected", [mean]),
        ("reported_infected", "Reported infected", [mean]),
        ("deaths", "All deaths so far", [mean]),
        ("severe", "Severe cases against capacity", [mean, _CAPACITY]),
    ):
        rows = summary[summary["quantity"] == quantity]
        spec, cut = timeline.curves(rows, "People", lines, mean.colour)
        figures.append(Figure(title, caption + (_CUT if cut else ""), spec))
    return figures
