"""The summary, page, JSON and tables of a trial, which is a closed-loop simulation study.

In the text, a "world" is one simulated ground truth, and "hindsight" is the perfect-information
oracle.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epihelm.errors import pluralise
from epihelm.evaluation.closed_loop.baselines import BEST_FIXED, BEST_TRIGGER, FAIR_TRIGGER
from epihelm.evaluation.closed_loop.ground_truth import TrueParameters, draws_life_cost
from epihelm.evaluation.closed_loop.results import FILTER, ClosedLoopResults
from epihelm.evaluation.closed_loop.run import ORACLE
from epihelm.report import charts
from epihelm.report.charts import Figure, Line, Timeline
from epihelm.report.export import csv_files, json_text, nan_to_none
from epihelm.report.format import fixed, level_phrase, money, percent, plus_or_minus, upper_first
from epihelm.report.page import render_page
from epihelm.report.result import Result, Summary

_CONTROLLER_TITLES = {
    FILTER: "The filter, refitted",
    "least-squares": "Least squares, refitted",
    "once": "One plan, never refitted",
    BEST_FIXED: "The best fixed level for each world",
    BEST_TRIGGER: "The best plain admissions trigger",
    FAIR_TRIGGER: "A trigger chosen on the other worlds",
    "own": "Your rule",
    ORACLE: "Hindsight",
}
_WORST_WORLDS_DRAWN = 4
_ORACLE_LINE = Line(ORACLE, "Hindsight", charts.ORANGE, (6, 3))
_CAPACITY_LINE = Line("capacity", "Capacity", charts.BLACK, (2, 2), may_be_clipped=True)


class _WorldSection(NamedTuple):
    """The part of the page that sets the reference against the oracle in one world."""

    heading: str
    description: str
    figures: list[Figure]


@dataclass(frozen=True)
class Trial(ClosedLoopResults, Result):
    """The result of `trial`: every controller's episodes in the same simulated worlds.

    The controller named "hindsight" is the perfect-information oracle. Worlds are numbered from 1.

    Attributes:
        outcomes: Each world's true parameters and episodes. The tables are made from these.
        scenario: The prices, and what the planning controllers assumed.
        seed: The random seed.
        own_rule: The user's rule, if one was tried as the controller "own".
        best_trigger: The rule of the controller "best-trigger", if that was run.
        best_fixed_levels: For each level, the worlds in which it was the cheapest to hold.
        warnings: Caveats to read before using the result.
        command: The command line that reproduces the result.
    """

    warnings: tuple[str, ...] = ()
    command: str = field(default="", repr=False)

    def _summary(self) -> Summary:
        lines = [f"{_headline(self)}, over {pluralise(len(self.outcomes), 'world')}."]
        for row in self.controllers.to_dict("records"):
            comparison = ""
            if extra := row["extra_cost"]:
                comparison = (
                    "; "
                    f"{money(abs(extra), self.scenario.currency)}"
                    f"{plus_or_minus(row['extra_cost_standard_error'])} "
                    f"{'more' if extra > 0 else 'less'} than {_reference_title(self)}"
                )
            lines.append(
                f"{_controller_title(row['controller'])}: "
                f"{money(row['mean_cost'], self.scenario.currency)}, or "
                f"{fixed(row['over_hindsight'], 2)} times hindsight{comparison}."
            )
        reference = self.controllers.iloc[0]
        ratios = [reference[f"over_hindsight_{kind}_response"] for kind in ("with", "without")]
        if np.isfinite(ratios).all():
            lines.insert(
                1,
                f"That is {ratios[0]:.2f} where people take their own precautions, and "
                f"{ratios[1]:.2f} where they do not.",
            )
        median, worst = reference[["over_hindsight_median", "over_hindsight_worst_tenth"]]
        lines.insert(
            1, f"It is {median:.2f} in the median world, and {worst:.2f} in the worst tenth."
        )
        lines.append(_describe_worlds(self))
        return Summary(lines, self.warnings)

    def _figures(self, region: str | None) -> list[Figure]:
        worlds = _worst_world_sections(self)
        return [_cost_figure(self), *(figure for world in worlds for figure in world.figures)]

    def _files(self) -> dict[str, str]:
        return {
            "report.html": _page(self),
            "trial.json": _json(self),
            **csv_files(
                controllers=self.controllers,
                runs=self.runs,
                decisions=self.decisions,
                worlds=self.worlds,
            ),
        }


def _controller_title(controller: str) -> str:
    """The title of a controller. One that holds a fixed level is named after that level."""
    title = _CONTROLLER_TITLES.get(controller)
    return title or f"{upper_first(level_phrase(controller))} throughout"


def _reference_title(trial: Trial) -> str:
    title = _controller_title(trial.reference)
    return "the filter" if trial.reference == FILTER else title[0].lower() + title[1:]


def _cost_ratio(row: Mapping[Hashable, Any]) -> str:
    """A controller's cost over the oracle's, with its standard error if it has one."""
    error = fixed(row["over_hindsight_standard_error"], 2)
    return (fixed(row["over_hindsight"], 2) or "?") + (f" ± {error}" if error else "")


def _headline(trial: Trial) -> str:
    row = trial.controllers.set_index("controller").to_dict("index")[trial.reference]
    subject = (
        "Following the plans" if trial.reference == FILTER else _controller_title(trial.reference)
    )
    return f"{subject} cost {_cost_ratio(row)} times as much as hindsight"


def _describe_worlds(trial: Trial) -> str:
    like = "a new influenza" if trial.kind == "influenza" else "COVID-19 in 2020"
    late = ", and its hospitals report late and with errors" * (trial.kind == "late-counts")
    return (
        f"Each world draws its own disease, like {like}{late}. The planner assumes "
        f"{trial.scenario.disease_title}."
    )


def _describe_world(truth: TrueParameters) -> str:
    text = (
        f"R is {truth.reproduction_number:.1f}. The levels leave {truth.left_at_partial:.0%} and "
        f"{truth.left_at_full:.0%} of it, after {truth.days_to_act} days. Of infections, "
        f"{truth.fatal_share:.2%} kill and {truth.reported_share:.0%} are reported, "
        f"{truth.report_days:.0f} days late. A life costs {money(truth.life_cost)}."
    )
    if (factor := truth.variant_factor) > 1:
        text += f" From day {truth.variant_day}, a variant spreads {factor:.1f} times as well."
    if truth.max_care:
        text += f" People give up at most {percent(truth.max_care)} of their contacts voluntarily."
    else:
        text += " People take no precautions of their own."
    if truth.fading:
        text += f" Fatigue takes {percent(truth.fading)} of the effect."
    return text


def _page(trial: Trial) -> str:
    return render_page(
        "trial.html",
        seed=trial.seed,
        trial=trial,
        headline=_headline(trial),
        about_worlds=_describe_worlds(trial),
        reference=_reference_title(trial),
        cost_figure=_cost_figure(trial),
        worst_worlds=_worst_world_sections(trial),
        controller_title=_controller_title,
        cost_ratio=_cost_ratio,
    )


def _cost_figure(trial: Trial) -> Figure:
    table = trial.controllers[trial.controllers["controller"] != ORACLE]
    table = table.assign(controller=table["controller"].map(_controller_title))
    spec = charts.ratio_bars(table, "controller", "over_hindsight", "Times the cost of hindsight")
    return Figure("Mean cost against hindsight", "1 is the best that could have been done.", spec)


def _worst_world_sections(trial: Trial) -> list[_WorldSection]:
    """A section for each of the worlds in which the reference did worst."""
    scenario, timeline = trial.scenario, Timeline()
    costs = trial.runs.set_index(["world", "controller"])["cost"].to_dict()
    days = np.arange(scenario.horizon)
    review_of_day = days // scenario.policy.review_days
    reference = trial.reference
    lines = [Line(reference, upper_first(_reference_title(trial)), charts.BLUE), _ORACLE_LINE]
    sections = []
    for world in trial.worst_worlds(_WORST_WORLDS_DRAWN):
        outcome = trial.outcomes[world - 1]
        episodes = {name: outcome.episodes[name] for name in (reference, ORACLE)}
        occupancy = pd.DataFrame(
            {name: episode.in_hospital for name, episode in episodes.items()}
        ).assign(day=days + 1, capacity=scenario.region.capacity)
        levels = pd.DataFrame(
            {name: np.array(episode.levels)[review_of_day] for name, episode in episodes.items()}
        ).assign(day=days + 1)
        occupancy_chart = timeline.curves(occupancy, "People", [*lines, _CAPACITY_LINE])
        levels_chart = timeline.level_lines(levels, lines, scenario.level_names)
        figures = [
            Figure.from_curves("People in hospital", "", occupancy_chart),
            Figure("Levels", "", levels_chart),
        ]
        own_cost, oracle_cost = money(costs[world, reference]), money(costs[world, ORACLE])
        heading = f"World {world}: {own_cost} against {oracle_cost}"
        sections.append(_WorldSection(heading, _describe_world(outcome.true_parameters), figures))
    return sections


def _json(trial: Trial) -> str:
    return json_text(
        trial.scenario,
        trial.seed,
        worlds=len(trial.outcomes),
        kind=trial.kind,
        warnings=trial.warnings,
        rule=trial.own_rule and trial.own_rule.model_dump(),
        best_trigger=trial.best_trigger and trial.best_trigger.model_dump(),
        life_cost_drawn=draws_life_cost(trial.scenario),
        controllers=nan_to_none(trial.controllers.set_index("controller")).to_dict("index"),
        best_fixed_levels=trial.best_fixed_levels,
        calibration=trial.calibration.to_dict("records"),
    )
