"""The summary, page and JSON of the replication of the paper's six-state study."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from epihelm.evaluation.replication import LIFE_COSTS, Replication, StateResult
from epihelm.report.charts import Figure
from epihelm.report.export import json_text
from epihelm.report.page import render_page
from epihelm.report.plan.paper import fit_record, least_squares_figures
from epihelm.report.plan.result import Plan
from epihelm.report.regions import chosen_region, guess_warnings
from epihelm.report.result import Result, Summary
from epihelm.report.saved_charts import Charts
from epihelm.scenario.schema import FitSettings, Scenario


@dataclass(frozen=True)
class Study(Replication[Plan], Result):
    """The result of `study`: a replication of the paper's analysis of six US states.

    Attributes:
        states: The result for each state, by name.
        variants: The results of the paper's runs with other inputs, by a description of each.
        seed: The random seed.
    """

    def _summary(self) -> Summary:
        state_lines = [
            f"{name}: {state.deaths:,.0f} deaths and {state.severe:,.0f} severe cases on day 90"
            for name, state in (self.states | self.variants).items()
        ]
        guesses = guess_warnings((name, state.plan.warnings) for name, state in self.states.items())
        return Summary([*state_lines, *_findings(self)], tuple(guesses))

    def _figures(self, region: str | None) -> list[Figure]:
        states = self.states | self.variants
        return least_squares_figures(chosen_region(states, region).plan, with_all_infected=False)

    @cached_property
    def _charts(self) -> Charts:
        return {name: self._figures(name) for name in self.states | self.variants}

    def _files(self) -> dict[str, str]:
        return {"report.html": _page(self), "study.json": _json(self)}


def _findings(study: Study) -> list[str]:
    """How the replication's deaths and advice compare with the paper's."""
    return [
        f"Reported deaths on day 90 differ from the paper's by a median of "
        f"{study.median_deaths_gap:.1%}.",
        f"The paper advises no lockdown in any of its {len(study.states)} states. So does this "
        f"study in {study.open_states('reported')} of them when reported counts are costed, and in "
        f"{study.open_states('all')} when all deaths and severe cases are.",
    ]


def _page(study: Study) -> str:
    states = study.states | study.variants
    return render_page(
        "study.html",
        seed=study.seed,
        findings=_findings(study),
        states=states,
        figures=study._charts,
        life_costs=LIFE_COSTS,
    )


def _json(study: Study) -> str:
    return json_text(
        Scenario(fit=FitSettings(method="least-squares")),
        study.seed,
        life_costs=LIFE_COSTS,
        median_deaths_gap=study.median_deaths_gap,
        states={name: _state_record(state) for name, state in study.states.items()},
        variants={name: _state_record(state) for name, state in study.variants.items()},
    )


def _state_record(state: StateResult[Plan]) -> dict[str, Any]:
    case = state.case
    paper = {"deaths": case.paper_deaths, "severe": case.paper_severe}
    return {
        "deaths": state.deaths,
        "severe": state.severe,
        "levels": state.levels("reported"),
        "levels_counting_all": state.levels("all"),
        "review_dates": [review.date for review in state.plan.reviews],
        "paper": paper if case.paper_deaths else None,
        "warnings": state.plan.warnings,
        "data_notes": state.plan.data_notes,
        "fit": fit_record(state.plan),
        "scenario": state.plan.scenario.model_dump(),
    }
