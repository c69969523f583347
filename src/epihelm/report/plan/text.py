"""A plan in words, for the page, the JSON and the terminal alike."""

from __future__ import annotations

import datetime as dt
from itertools import groupby
from typing import TYPE_CHECKING

from epihelm.errors import pluralise
from epihelm.policy.cost_summary import IncrementalCost
from epihelm.policy.results import PlanDiagnostics
from epihelm.policy.thresholds import IndicatorValue
from epihelm.report.comparison import cost_difference
from epihelm.report.disease import describe_course, describe_disease
from epihelm.report.format import (
    about,
    describe_growth,
    level_phrase,
    long_date,
    money,
    percent,
    upper_first,
)
from epihelm.report.plan.places import local_rule_comparison
from epihelm.report.plan.sensitivity import switching_line, switching_overview
from epihelm.report.rules import describe_rule
from epihelm.scenario.diseases import DISEASES
from epihelm.scenario.rules import TriggerRule
from epihelm.signals import SIGNALS

if TYPE_CHECKING:
    from epihelm.report.plan.result import Plan

# The advice is "no sure thing" if another first level is cheaper with more than this probability.
_NOTABLE_PROBABILITY = 0.2
# A smaller difference in expected deaths is reported as "about as many".
_MIN_DEATHS_DIFFERENCE = 2


def plan_lines(plan: Plan) -> list[str]:
    """The lines of a plan's summary."""
    opening = [context(plan), recommendation(plan)]
    disease = describe_disease(plan.scenario)
    if plan.withheld:
        return [
            *opening,
            f"{describe_growth(plan.reproduction_number, plan.probability_of_growth)} {disease}",
        ]
    rule = f"Rule: {describe_rule(plan.rule, plan.scenario)}"
    if not (diagnostics := plan.diagnostics):
        return [
            *opening,
            later_levels(plan),
            rule,
            expected_outcome(plan),
            robustness(plan),
            disease,
        ]
    lines = [
        *opening,
        f"{confidence(plan, diagnostics)} {against_next_best(plan, diagnostics)}".strip(),
        *filter(None, [level_meanings(plan)]),
        f"{describe_growth(plan.reproduction_number, plan.probability_of_growth)} {disease}",
        *filter(None, [describe_course(plan.outlook.course if plan.outlook else None)]),
        rule,
        f"{latest_count(plan, diagnostics)} {trigger_disagreement(plan, diagnostics)}".strip(),
        expected_outcome(plan),
        against_others(plan),
        *filter(None, [own_care(plan, diagnostics)]),
        switching_overview(plan, diagnostics) or switching_line(diagnostics),
    ]
    if plan.local:
        local_rule = describe_rule(plan.local.rule, plan.scenario)
        lines += [local_rule_comparison(plan), f"Local rule: {local_rule}"]
    return lines


def context(plan: Plan) -> str:
    """The region and the data that the plan is for."""
    if plan.until:
        return f"{plan.title or plan.region}, from data up to {long_date(plan.until)}"
    people = f"{plan.scenario.region.population:,} people"
    return f"An outbreak among {people}{f' in {plan.region}' if plan.region else ''}, with no data"


def day_label(plan: Plan, days_ahead: int) -> str:
    """The date this many days after the data end, or "day N" if there are no data."""
    return long_date(plan.until + dt.timedelta(days_ahead)) if plan.until else f"day {days_ahead}"


def review_label(plan: Plan, index: int) -> str:
    """The date of a review, or "day N" if there are no data."""
    review = plan.reviews[index]
    return long_date(review.date) if review.date else f"day {review.day}"


def recommendation(plan: Plan) -> str:
    """The headline: whether to stay, tighten or relax at the first review."""
    if plan.withheld:
        return (
            f"No advice: name the disease with --disease, as one of {', '.join(sorted(DISEASES))}."
        )
    names, current, advised = plan.scenario.level_names, plan.scenario.region.in_force, plan.level
    when = "Today" if plan.reviews[0].day == 0 else f"At the review on {review_label(plan, 0)}"
    if plan.local:
        when = f"If one level holds everywhere: {when.lower()}"
    if advised == current:
        return f"{when}, stay with {level_phrase(current)}."
    verb = "tighten" if names.index(advised) > names.index(current) else "relax"
    return f"{when}, {verb} from {level_phrase(current)} to {level_phrase(advised)}."


def level_meanings(plan: Plan) -> str:
    """What is done at each level, where the scenario says."""
    return " ".join(
        f"{upper_first(level_phrase(level.name))}: {level.means}"
        for level in plan.scenario.levels
        if level.means
    )


def later_levels(plan: Plan) -> str:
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


def expected_changes(plan: Plan) -> str:
    """How many changes of level to expect, apart from one at the first review."""
    later = round(plan.recommended.changes - (plan.level != plan.scenario.region.in_force))
    expected = f"about {pluralise(later, 'more change')}" if later else "no more changes"
    return f"Expect {expected} of level by {day_label(plan, plan.scenario.horizon)}."


def main_indicator(plan: Plan, diagnostics: PlanDiagnostics) -> tuple[str, IndicatorValue]:
    """The signal that the rule reads, or else the first one available, and its latest value."""
    values = diagnostics.indicator_values
    signal = plan.rule.indicator if isinstance(plan.rule, TriggerRule) else next(iter(values))
    return signal, values[signal]


def latest_count(plan: Plan, diagnostics: PlanDiagnostics) -> str:
    """The main indicator's latest value, and its value a week before."""
    signal, value = main_indicator(plan, diagnostics)
    count = f"{value.count:,.0f}" if plan.until else f"about {about(value.count)}"
    when = f"On {day_label(plan, -value.days_old)}" if value.days_old else "Now"
    projected = ", once projected" if plan.scenario.policy.look_ahead_weeks else ""
    label = SIGNALS[signal].indicator_label
    if SIGNALS[signal].is_index:
        latest, before = (about(level, 3) for level in (value.count, value.count_week_before))
        return f"{when}: {label}, {latest}. A week before: {before}."
    if count.split()[-1] == "1":
        label = label.replace("s in ", " in ")  # the singular, as in "1 case in the last 7 days"
    return (
        f"{when}: {count} {label}, or {about(value.per_100k, 3)} per "
        f"100,000{projected}. A week before: {value.count_week_before:,.0f}."
    )


def trigger_disagreement(plan: Plan, diagnostics: PlanDiagnostics) -> str:
    """Why today's level differs from the one that the thresholds give. Empty if it does not."""
    if not isinstance(plan.rule, TriggerRule):
        return ""
    if (triggered := diagnostics.level_by_triggers) == plan.level:
        return ""
    return (
        f"That count alone would give {level_phrase(triggered)}. Today's advice differs because "
        "it also uses the trend and the rest of the estimate."
    )


def confidence(plan: Plan, diagnostics: PlanDiagnostics) -> str:
    """One sentence on how sure today's advice is."""
    if plan.close_call:
        return "It is a close call."
    if not (starts := diagnostics.other_starts.values()):
        return "No other level today comes as near to the limit on overflow."
    if max(start.chance_cheaper for start in starts) > _NOTABLE_PROBABILITY:
        return "It is the best bet, but no sure thing."
    return "It is a clear choice, if the assumptions hold."


def against_next_best(plan: Plan, diagnostics: PlanDiagnostics) -> str:
    """How the next best level for today compares with the advised one, in cost and deaths."""
    if not (starts := diagnostics.other_starts):
        return ""
    often_cheaper = [
        level for level, start in starts.items() if start.chance_cheaper > _NOTABLE_PROBABILITY
    ]
    candidates = diagnostics.close_calls or often_cheaper or starts
    level = min(candidates, key=lambda level: starts[level].extra_cost)
    start, subject = starts[level], f"Choosing {level_phrase(level)} today"
    extra_deaths = start.deaths - plan.recommended.deaths
    deaths = "about as many deaths"
    if abs(extra_deaths) >= _MIN_DEATHS_DIFFERENCE:
        direction = "more" if extra_deaths > 0 else "fewer"
        deaths = f"about {about(abs(extra_deaths))} {direction} deaths"
    if level in diagnostics.close_calls:
        names = plan.scenario.level_names
        is_looser = names.index(level) < names.index(plan.level)
        caveat = " today, but waiting at every close call is costly" if is_looser else ""
        return (
            f"{subject} {cost_difference(start)}, with {deaths}. Other concerns can decide{caveat}."
        )
    return (
        f"{subject} turns out cheaper in {percent(start.chance_cheaper)} of the simulated "
        f"epidemics. On average it {cost_difference(start)}, with {deaths}."
    )


def loosest_level_meaning(plan: Plan) -> str:
    """What the loosest level means, as people's own care is part of every level."""
    loosest = upper_first(level_phrase(plan.scenario.level_names[0]))
    if not plan.scenario.behaviour.responds:
        return "People are assumed to change their ways only by order."
    return (
        f"{loosest} means no region-wide order: people and towns still take care as hospitals fill."
    )


def own_care(plan: Plan, diagnostics: PlanDiagnostics) -> str:
    """What the plan owes to people's own response. Empty if they are assumed to have none."""
    if (careless := diagnostics.without_response) is None:
        return ""
    return (
        f"{loosest_level_meaning(plan)} If they took none, this plan would see about "
        f"{about(careless.deaths)} deaths and cost {money(careless.expected_cost)}, with hospitals "
        f"over capacity in {percent(careless.chance_over_capacity)} of the simulated epidemics."
    )


def against_others(plan: Plan) -> str:
    """The extra cost of the cheapest fixed level that differs from the plan, and of the user's."""
    fixed = _differing_fixed_levels(plan)
    level = min(fixed, key=lambda level: fixed[level].extra_cost)
    sentences = [f"Holding {level_phrase(level)} throughout {cost_difference(fixed[level])}."]
    for name, alternative in plan.own_plans.items():
        sentences.append(f"Your {name} {cost_difference(alternative)}.")
    return " ".join(sentences)


def robustness(plan: Plan) -> str:
    """How firm a plan under the paper's rule is, against other policies and perturbed rates."""
    text = ("It is a close call. " if plan.close_call else "") + against_others(plan)
    if plan.least_squares is None:
        return text
    fixed = _differing_fixed_levels(plan)
    level = max(fixed, key=lambda level: fixed[level].chance_cheaper)
    if share := fixed[level].chance_cheaper:
        finding = f"holding {level_phrase(level)} beats the rule in {percent(share)} of the draws"
        if share >= 1 / 3:
            finding += ", so the choice turns on those rates"
    else:
        finding = "no fixed level beats the rule in any draw"
    return f"{text} When the disease's rates are varied widely, {finding}."


def expected_outcome(plan: Plan) -> str:
    """The expected deaths and total cost under the recommended rule."""
    outcome, scenario = plan.recommended, plan.scenario
    costed = "every death" if scenario.costs.counted == "all" else "each reported death"
    deaths = (
        f"{pluralise(outcome.deaths, 'death')}, {outcome.reported_deaths:,.0f} of them reported,"
    )
    if plan.diagnostics:
        deaths = (
            f"about {about(outcome.deaths)} deaths, hospitals over capacity in "
            f"{percent(outcome.chance_over_capacity)} of the simulated epidemics,"
        )
    return (
        f"Over {pluralise(scenario.horizon, 'day')}: {deaths} and a total cost of "
        f"{money(outcome.expected_cost)}, with {costed} priced at {money(scenario.costs.life)}."
    )


def _differing_fixed_levels(plan: Plan) -> dict[str, IncrementalCost]:
    """The fixed levels, without one that the recommended rule holds throughout anyway."""
    days = plan.recommended.days_at_level
    return {name: fixed for name, fixed in plan.fixed_levels.items() if fixed.days_at_level != days}
