"""The summary, page and charts of a plan by the paper's planner."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from epihelm.errors import pluralise
from epihelm.report import charts
from epihelm.report.assumptions import assumptions
from epihelm.report.charts import Band, Figure, Line, Timeline
from epihelm.report.disease import CAPACITY_LINE, describe_disease
from epihelm.report.format import level_phrase, percent
from epihelm.report.page import render_page
from epihelm.report.plan import text
from epihelm.report.plan.content import PlanContent
from epihelm.report.plan.figures import (
    ESTIMATED_LINE,
    MEAN_LINE,
    TRUTH_LINE,
    curve_table,
    scenario_figures,
)
from epihelm.report.plan.json import plan_json
from epihelm.report.plan.result import Plan
from epihelm.report.plan.text import against_others, day_label, differing_fixed_levels, review_label
from epihelm.report.plan.warnings import in_order
from epihelm.report.result import Summary
from epihelm.report.rules import describe_rule

# Warn if alternative fits differ in their expected deaths by more than this factor.
_NOTABLE_DEATHS_RATIO = 1.3


@dataclass(frozen=True)
class PaperPlan(Plan):
    """A `Plan` whose rule reads active cases. It has no forecast, and a shorter page."""

    def _summary(self) -> Summary:
        lines = text.opening_lines(self)
        if not self.withheld:
            lines += [""] * bool(self.since_previous)
            lines += [later_levels(self), f"Rule: {describe_rule(self.rule, self.scenario)}"]
            lines += [_outcome(self), robustness(self), describe_disease(self.scenario)]
        return Summary(lines, self.warnings)

    def _figures(self, region: str | None) -> list[Figure]:
        return least_squares_figures(self) if self.least_squares else scenario_figures(self)

    def _page_and_json(self) -> tuple[str, str]:
        page = render_page(
            "plan/paper_page.html",
            seed=self.seed,
            plan=self,
            text=text,
            later_levels=later_levels(self),
            outcome=_outcome(self),
            robustness=robustness(self),
            figures=self._figures(None),
            assumptions=assumptions(self.scenario, has_data=self.until is not None),
        )
        return page, plan_json(self, fit_record(self))


def paper_warnings(plan: PlanContent, fit_warnings: Sequence[str]) -> list[str]:
    return in_order(plan, _disagreements(plan), fit_warnings)


def fit_record(plan: PlanContent) -> dict[str, Any]:
    """The estimated parameters. Empty if there were no data."""
    if (fit := plan.least_squares) is None:
        return {}
    mild_tested, severe_tested = fit.testing.extrapolated().tolist()
    return {
        "first_date": fit.training.first_date,
        "loss": fit.loss,
        **fit.transitions,
        "mild_tested": mild_tested,
        "severe_tested": severe_tested,
    }


def _outcome(plan: PlanContent) -> str:
    deaths, reported = plan.recommended.deaths, plan.recommended.reported_deaths
    return text.expected_outcome(
        plan, f"{pluralise(deaths, 'death')}, {reported:,.0f} of them reported"
    )


def later_levels(plan: PlanContent) -> str:
    """The levels that most trajectories take after the first review."""
    runs = groupby(range(len(plan.reviews)), lambda index: plan.reviews[index].level)
    changes = [(level, next(indices)) for level, indices in runs][1:]
    end = day_label(plan, plan.scenario.horizon)
    if not changes:
        return f"That level is expected to hold until the plan ends on {end}."
    steps = ", then ".join(
        f"{level_phrase(level)} on {review_label(plan, index)}" for level, index in changes[:2]
    )
    if len(changes) > 2:
        steps += ", and more changes after that"
    return f"Later reviews are expected to bring {steps}. The plan ends on {end}."


def robustness(plan: PlanContent) -> str:
    """How firm a plan under the paper's rule is, against other policies and perturbed rates."""
    words = ("It is a close call. " if plan.close_call else "") + against_others(plan)
    if plan.least_squares is None:
        return words
    fixed = differing_fixed_levels(plan)
    level = max(fixed, key=lambda level: fixed[level].chance_cheaper)
    if share := fixed[level].chance_cheaper:
        finding = f"holding {level_phrase(level)} beats the rule in {percent(share)} of the draws"
        if share >= 1 / 3:
            finding += ", so the choice depends on those rates"
    else:
        finding = "no fixed level beats the rule in any draw"
    return f"{words} When the disease's rates are varied widely, {finding}."


def _disagreements(plan: PlanContent) -> Iterator[str]:
    """Warnings that other fits, nearly as good, give other advice or other deaths."""
    fits = plan.second_opinions
    if levels := sorted({fit.level for fit in fits} - {plan.level}):
        yield (
            "The data do not settle the advice. Another fit, which follows them nearly as "
            f"closely, would choose {' or '.join(map(level_phrase, levels))} at the first review."
        )
    deaths = [plan.recommended.reported_deaths, *(fit.reported_deaths for fit in fits)]
    if max(deaths) > _NOTABLE_DEATHS_RATIO * min(deaths) + 1:
        yield (
            f"Fits that follow the data about equally well expect anything from {min(deaths):,.0f} "
            f"to {max(deaths):,.0f} more reported deaths under this rule."
        )


def least_squares_figures(plan: PlanContent, with_all_infected: bool = True) -> list[Figure]:
    """The paper's charts, and optionally one more of all infections, reported or not."""
    timeline = Timeline(plan.until, "End of training")
    truth_line = TRUTH_LINE._replace(label="Real data")
    truth_note = "Real data after the end of training are drawn for comparison only."
    if plan.simulated:
        truth_line = TRUTH_LINE
        truth_note = "After the end of training, the truth follows the recommended rule."

    def with_band(quantity: str, title: str, unit: str, caption: str) -> Figure:
        lines, bands = [ESTIMATED_LINE, MEAN_LINE, truth_line], [Band(MEAN_LINE.colour)]
        curves = timeline.curves(curve_table(plan, quantity), unit, lines, bands)
        return Figure.from_curves(title, caption, curves)

    severe = curve_table(plan, "severe").assign(
        reported=curve_table(plan, "reported_severe")["estimated"],
        capacity=plan.scenario.region.capacity,
    )
    severe_lines = [
        ESTIMATED_LINE._replace(label="All"),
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
