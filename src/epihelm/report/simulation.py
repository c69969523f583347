"""A simulation's summary, page, JSON and tables."""

from dataclasses import asdict, dataclass, field

from epihelm.errors import pluralise
from epihelm.policy.simulation import SimulatedPolicy
from epihelm.report import charts
from epihelm.report.assumptions import assumptions
from epihelm.report.charts import Band, Figure, Line, Timeline
from epihelm.report.disease import describe_disease, over_capacity, with_capacity
from epihelm.report.export import csv_files, json_text
from epihelm.report.format import money
from epihelm.report.page import render_page
from epihelm.report.result import Result, Summary
from epihelm.report.rules import describe_policy

_MEAN_LINE = Line("mean", "Mean of the paths", charts.BLUE)


@dataclass(frozen=True)
class Simulation(SimulatedPolicy, Result):
    """The result of `simulate`: an ensemble's trajectories under one policy.

    Day 0 is the start, which is the last day of data if there are data. In that case the tables
    have a `date` column as well as `day`.

    Attributes:
        region: The region's name, if it has one.
        until: The last date of the data, or None if there were no data.
        policy: The rule that was followed, or the schedule: a level's name by its first day.
        costing: The expected cost and outcomes up to the horizon.
        warnings: Caveats to read before using the result.
        trajectories: A row for each replicate and day, with the level in force and each quantity.
        summary: A row for each quantity and day, with the `mean` over the replicates and their 5th
            and 95th percentiles, `lower` and `upper`.
        planned_levels: A row for each day, with the most common level and the share of the
            replicates at each level.
        scenario: Every assumption that was used.
        seed: The random seed.
        data_notes: What was assumed or corrected in reading the data.
        forecasters: The weight of each forecaster in the future that was simulated.
    """

    region: str | None = None
    warnings: tuple[str, ...] = ()
    data_notes: tuple[str, ...] = field(default=(), repr=False)
    forecasters: dict[str, float] = field(default_factory=dict, repr=False)

    def _summary(self) -> Summary:
        policy = describe_policy(self.policy, self.scenario)
        return Summary(
            [policy, _describe_outcome(self), describe_disease(self.scenario)], self.warnings
        )

    def _figures(self, region: str | None) -> list[Figure]:
        level, *others = _path_figures(self)
        return [*others, level]

    def _files(self) -> dict[str, str]:
        return {
            "report.html": _page(self),
            "simulation.json": _json(self),
            **csv_files(
                trajectories=self.trajectories,
                summary=self.summary,
                planned_levels=self.planned_levels,
            ),
        }


def _describe_outcome(simulation: Simulation) -> str:
    outcome, scenario = simulation.costing, simulation.scenario
    return (
        f"Over {pluralise(scenario.horizon, 'day')}, the mean of "
        f"{pluralise(scenario.policy.replicates, 'path')} is {pluralise(outcome.deaths, 'death')} "
        f"({outcome.reported_deaths:,.0f} reported) and a cost of "
        f"{money(outcome.expected_cost, scenario.currency)}"
        f"{over_capacity(outcome.chance_over_capacity, scenario)}."
    )


def _page(simulation: Simulation) -> str:
    return render_page(
        "simulation.html",
        seed=simulation.seed,
        simulation=simulation,
        outcome=_describe_outcome(simulation),
        figures=_path_figures(simulation),
        assumptions=assumptions(simulation.scenario, has_data=simulation.until is not None),
    )


def _path_figures(simulation: Simulation) -> list[Figure]:
    scenario, timeline = simulation.scenario, Timeline()
    figures = [
        Figure(
            "Level of restriction",
            "The level that most simulated paths are at.",
            timeline.modal_level(simulation.planned_levels, scenario.level_names),
        )
    ]
    caption = "The band holds 90% of the paths."
    if not scenario.follows_illness(has_data=simulation.until is not None):
        caption += " It shows chance alone, with the rates held fixed."
    table, capacity_lines = with_capacity(simulation.summary, scenario)
    for quantity, title, lines in (
        ("infected", "All infected", [_MEAN_LINE]),
        ("reported_infected", "Reported infected", [_MEAN_LINE]),
        ("deaths", "All deaths so far", [_MEAN_LINE]),
        ("severe", "Severe cases against capacity", [_MEAN_LINE, *capacity_lines]),
    ):
        rows = table[table["quantity"] == quantity]
        curves = timeline.curves(rows, "People", lines, [Band(_MEAN_LINE.colour)])
        figures.append(Figure.from_curves(title, caption, curves))
    return figures


def _json(simulation: Simulation) -> str:
    policy = simulation.policy
    return json_text(
        simulation.scenario,
        simulation.seed,
        region=simulation.region,
        until=simulation.until,
        warnings=simulation.warnings,
        data_notes=simulation.data_notes,
        forecasters=simulation.forecasters,
        rule=None if isinstance(policy, dict) else policy.model_dump(),
        schedule=policy if isinstance(policy, dict) else None,
        **asdict(simulation.costing),
    )
