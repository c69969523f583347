"""A plan in words, for the page, the JSON and the terminal alike."""

import datetime as dt
import re

from epihelm.errors import pluralise
from epihelm.policy.cost_loss import priced_signal
from epihelm.policy.cost_summary import IncrementalCost
from epihelm.policy.hedge import VARIANT_FACTOR
from epihelm.policy.results import PlanDiagnostics
from epihelm.policy.thresholds import IndicatorValue
from epihelm.report.comparison import cost_difference
from epihelm.report.disease import (
    describe_course,
    describe_disease,
    outbreak_questions,
    over_capacity,
)
from epihelm.report.format import (
    about,
    chance,
    describe_forecasters,
    describe_growth,
    level_phrase,
    long_date,
    money,
    percent,
    upper_first,
)
from epihelm.report.plan import outbreak
from epihelm.report.plan.content import PlanContent
from epihelm.report.plan.places import local_rule_comparison
from epihelm.report.plan.sensitivity import switching_line, switching_overview
from epihelm.report.rules import (
    band_of,
    bands,
    describe_indicator,
    describe_rates,
    describe_rule,
    describe_thresholds,
    level_meaning,
    reads_index,
)
from epihelm.report.since_previous import since_heading, since_lines
from epihelm.report.standing import title_of
from epihelm.scenario.diseases import DISEASES
from epihelm.scenario.rules import TriggerRule
from epihelm.signals import PER_100K, SIGNALS

# The advice is "no sure thing" if another first level is cheaper with more than this probability.
_NOTABLE_PROBABILITY = 0.2
# A smaller difference in expected deaths is reported as "about as many".
_MIN_DEATHS_DIFFERENCE = 2
# New thresholds are said to save much if that is this many standard errors, and this share.
_CLEAR_STANDARD_ERRORS, _CLEAR_SHARE_OF_COST = 2, 0.01


def opening_lines(plan: PlanContent) -> list[str]:
    """What to do today, and what has changed. If the advice is withheld, there is no more."""
    lines = [context(plan), recommendation(plan)]
    if plan.withheld:
        return [*lines, f"{describe_growth(plan)} {describe_disease(plan.scenario)}"]
    lines.append(advised_meaning(plan))
    if plan.since_previous:
        lines += _section(since_heading(plan.since_previous), changes(plan))
    return lines


def plan_lines(plan: PlanContent) -> list[str]:
    """The lines of a plan's summary: what to do today, how sure that is, and what to watch."""
    scenario, diagnostics, lines = plan.scenario, plan.diagnostics, opening_lines(plan)
    assert diagnostics
    if plan.withheld:
        return lines
    if size := outbreak.size_of(plan):
        lines[2] += f" {outbreak.why(plan, size)}"
        lines += _section("The outbreak", [answer for _, answer in outbreak_questions(size)])
        if further := list(outbreak.gain_lines(plan, size)):
            lines += _section("Beyond standard practice", [*further, outbreak_verdict(plan)])
        return lines + _section("The rule", list(outbreak.rule_lines(plan, size)))
    lines += _section(
        "How sure it is",
        [
            f"{confidence(plan, diagnostics)} {against_next_best(plan, diagnostics)}".strip(),
            why_not_cheaper(plan, diagnostics, after_verdict=True),
            bad_case(plan, diagnostics),
            switching_overview(plan, diagnostics) or switching_line(plan, diagnostics),
        ],
    )
    lines += _section("What to watch", _watch_lines(plan, diagnostics))
    if plan.local:
        local_rule = f"Local rule: {describe_rule(plan.local.rule, scenario)}"
        lines += _section("Place by place", [local_rule_comparison(plan), local_rule])
    course = describe_course(plan.outlook.course if plan.outlook else None)
    expected = [expected_outcome(plan), against_others(plan)]
    trend = f"{growth(plan)} {describe_disease(scenario)}"
    return lines + _section("What to expect", [trend, course, *expected, learned_from(plan)])


def learned_from(plan: PlanContent) -> str:
    """Empty if the future is the filter's alone."""
    weights = plan.outlook.forecasters if plan.outlook else {}
    return describe_forecasters(weights) if set(weights) - {"filter"} else ""


def forecast_caveat(plan: PlanContent) -> str:
    if not (plan._weeks and plan._weeks.expects_orders):
        return "The table is the forecast, with today's level held."
    return (
        "The table is the forecast, which expects new orders to pull Rt toward 1. The plan counts "
        "on no orders but its own."
    )


def _section(heading: str, items: list[str]) -> list[str]:
    return ["", f"{heading}:", *(f"- {item}" for item in items if item)]


def _watch_lines(plan: PlanContent, diagnostics: PlanDiagnostics) -> list[str]:
    rule, scenario = plan.rule, plan.scenario
    lines = [next_review(plan)]
    if isinstance(rule, TriggerRule):
        rows = bands(rule, scenario)
        latest = band_of(main_indicator(plan, diagnostics)[1].per_100k, rows)
        for row in rows:
            value = row.rates if reads_index(rule) else f"{row.counts} ({row.rates} per 100,000)"
            meaning = row.level and row.level != plan.level and level_meaning(scenario, row.level)
            marker = " The latest figure is in this range." * (row == latest)
            action = row.action[0].lower() + row.action[1:]
            lines.append(
                f"{upper_first(value)}: {action}.{f' {meaning}' if meaning else ''}{marker}"
            )
    return [*lines, latest_count(plan, diagnostics), why_skipped(plan, diagnostics)]


def why_skipped(plan: PlanContent, diagnostics: PlanDiagnostics) -> str:
    """Why the rule goes straight past a level. Empty if it does not."""
    if not diagnostics.skipped_levels:
        return ""
    level, cost = min(diagnostics.skipped_levels.items(), key=lambda pair: pair[1].extra_cost)
    lost = ""
    if cost.extra_cost < -2 * cost.extra_cost_standard_error:
        is_hedged = diagnostics.bad_case and plan.scenario.policy.hedge
        weighed = "once the bad case is weighed in" if is_hedged else "in the search"
        lost = f", but does worse {weighed}"
    return (
        f"No threshold leads to {level_phrase(level)}. The best rule that has one "
        f"{cost_difference(cost, plan.scenario.currency)}{lost}."
    )


def next_review(plan: PlanContent) -> str:
    """When to look again, and at what."""
    rule, scenario = plan.rule, plan.scenario
    if not isinstance(rule, TriggerRule):
        return (
            f"No trigger did better than keeping {level_phrase(plan.level)} until "
            f"{day_label(plan, scenario.horizon)}. Make a new plan as new data come."
        )
    days = pluralise(scenario.policy.review_days, "day")
    when = f"Every {days}"
    if len(plan.reviews) > 1:
        when = f"On {review_label(plan, 1)}, and every {days} after"
    text = f"{when}, check {describe_indicator(rule)}."
    if rule.look_ahead_weeks:
        text += " The thresholds are for that projection, which can be far above any real count."
    return text


def changes(plan: PlanContent) -> list[str]:
    """What has happened since the previous result, and what has changed in the advice."""
    since = plan.since_previous
    assert since
    lines = since_lines(since, plan, "plan")
    if since.rule is None or since.level is None:
        return lines
    advice = "The advised level is the same."
    if since.level != plan.level:
        advice = (
            f"The advice was {level_phrase(since.level)}, and is now {level_phrase(plan.level)}."
        )
    if since.thresholds_kept:
        advice += f" The thresholds stay as agreed.{_worth_of_new(plan)}" * (
            plan.rule.kind != "fixed"
        )
    elif isinstance(since.rule, TriggerRule):
        unit = "" if reads_index(since.rule) else ", per 100,000"
        before = describe_thresholds(since.rule, plan.scenario)
        indicator = describe_indicator(since.rule)
        advice += f" The triggers are new. For {indicator}{unit}, they were: {before}."
    else:
        advice += " The rule is new."
    return [lines[0], advice, *lines[1:]]


def _worth_of_new(plan: PlanContent) -> str:
    if not (plan.diagnostics and (new := plan.diagnostics.new_thresholds)):
        return ""
    if plan.diagnostics.rates:
        return " Today's rates would give others: for those, give --new-thresholds."
    saving, total = -new.cost.extra_cost, plan.recommended.expected_cost
    if (
        saving
        <= _CLEAR_STANDARD_ERRORS * new.cost.extra_cost_standard_error
        + _CLEAR_SHARE_OF_COST * total
    ):
        return " New ones would save little or nothing."
    return (
        f" New ones would save {money(saving, plan.scenario.currency)}, or "
        f"{percent(saving / total)} of the cost: for those, give --new-thresholds."
    )


def context(plan: PlanContent) -> str:
    """The region and the data that the plan is for."""
    if plan.last_date:
        return f"{plan.title or plan.region}, from data up to {long_date(plan.last_date)}"
    people = f"{plan.scenario.region.population:,} people"
    return f"An outbreak among {people}{f' in {plan.region}' if plan.region else ''}, with no data"


def subject(plan: PlanContent) -> str:
    """The same, with the disease."""
    where, _, when = context(plan).rpartition(", ")
    return f"{where}: {plan.scenario.disease_title}, {when}"


def growth(plan: PlanContent) -> str:
    each = [f"{title_of(name)}: {one.trend}." for name, one in plan.diseases.items()]
    return " ".join(each) or describe_growth(plan)


def day_label(plan: PlanContent, days_ahead: int) -> str:
    """The date this many days after the data end, or "day N" if there are no data."""
    return long_date(plan.until + dt.timedelta(days_ahead)) if plan.until else f"day {days_ahead}"


def review_label(plan: PlanContent, index: int) -> str:
    """The date of a review, or "day N" if there are no data."""
    review = plan.reviews[index]
    return long_date(review.date) if review.date else f"day {review.day}"


def recommendation(plan: PlanContent) -> str:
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


def advised_meaning(plan: PlanContent) -> str:
    return f"What that means: {level_meaning(plan.scenario, plan.level)}"


def expected_changes(plan: PlanContent) -> str:
    """How many changes of level to expect, apart from one at the first review."""
    later = round(plan.recommended.changes - (plan.level != plan.scenario.region.in_force))
    end = day_label(plan, plan.scenario.horizon)
    if not later:
        return f"More likely than not, the level then holds until {end}."
    return f"Expect about {pluralise(later, 'more change')} of level by {end}."


def main_indicator(plan: PlanContent, diagnostics: PlanDiagnostics) -> tuple[str, IndicatorValue]:
    """The signal that the rule reads, or else the first one available, and its latest value."""
    values = diagnostics.indicator_values
    signal = plan.rule.indicator if isinstance(plan.rule, TriggerRule) else next(iter(values))
    return signal, values[signal]


def latest_count(plan: PlanContent, diagnostics: PlanDiagnostics) -> str:
    """The main indicator's latest value and that of a week before, and what the rule reads."""
    name, value = main_indicator(plan, diagnostics)
    signal, weeks = SIGNALS[name], getattr(plan.rule, "look_ahead_weeks", 0)
    label, figure = signal.indicator_label, _indicator_text(plan, name, value.per_100k)
    start = "On" if signal.is_prevalence else "In the week to"
    label = signal.label if plan.until and not (signal.is_prevalence or signal.is_index) else label
    when = f"{start} {day_label(plan, -value.days_old)}" if plan.until else "At the start"
    before = "with no report for the week before"
    if (earlier := value.count_week_before) is not None:
        shown = about(earlier, 3) if signal.is_index else f"{earlier:,.0f}"
        before = f"against {shown} a week before"
    if signal.is_index:
        text = f"{when}, {label} was {about(value.count, 3)}, {before}."
    else:
        count = f"{value.count:,.0f}" if plan.until else f"about {about(value.count)}"
        if plan.outlook and (plan.outlook.estimates["quantity"] == f"{name}_nowcast").any():
            when += ", allowing for late reports"
        if count.split()[-1] == "1":
            label = re.sub(r"s( in |$)", r"\1", label)  # as in "1 case"
        rate = "" if weeks or value.days_ahead else f" ({about(value.per_100k, 3)} per 100,000)"
        text = f"{when}: {count} {label}{rate}, {before}."
    if value.days_ahead:
        return (
            f"{text} The forecast for the week to {day_label(plan, value.days_ahead)} is {figure}."
        )
    if not weeks:
        return text
    pace = "its weekly growth since the last report" if earlier is None else "that growth"
    return f"{text} At {pace} it would be {figure} in {pluralise(weeks, 'week')}."


def _indicator_text(plan: PlanContent, signal: str, per_100k: float) -> str:
    if SIGNALS[signal].is_index:
        return about(per_100k, 3)
    count = per_100k * plan.scenario.region.population / PER_100K
    return f"about {about(round(count), 3)} ({about(per_100k, 3)} per 100,000)"


def why_not_cheaper(
    plan: PlanContent, diagnostics: PlanDiagnostics, after_verdict: bool = False
) -> str:
    """Why a start or a fixed level that is cheaper on the holdout is not advised.

    Empty if there is none. After the verdict, a saving that is too small to matter is left out.
    """
    rows = [("Starting with {}", *row) for row in diagnostics.other_starts.items()]
    rows += [("Holding {} throughout", *row) for row in plan.fixed_levels.items()]
    subject, level, cost = min(rows, key=lambda row: row[2].extra_cost)
    if -cost.extra_cost <= after_verdict * _CLEAR_SHARE_OF_COST * plan.recommended.expected_cost:
        return ""
    limit = plan.scenario.policy.overflow_limit
    if limit is not None and cost.chance_over_capacity > max(
        limit, plan.recommended.chance_over_capacity
    ):
        reason = "its chance of overflow is too high"
    elif diagnostics.new_thresholds:
        reason = "the agreed thresholds stay"
    elif diagnostics.has_few_infected:
        reason = "too few people seem to be infected to justify it"
    elif diagnostics.rates:
        reason = "the rule follows from the rates at which the levels pay"
    elif diagnostics.bad_case and plan.scenario.policy.hedge:
        reason = "this plan does better once the bad case is weighed in"
    else:
        reason = "this plan did better in the search, which used other simulated epidemics"
    saving = percent(-cost.extra_cost / plan.recommended.expected_cost)
    return (
        f"{subject.format(level_phrase(level))} comes out {saving} cheaper, but is not advised "
        f"because {reason}."
    )


def confidence(plan: PlanContent, diagnostics: PlanDiagnostics) -> str:
    """One sentence on how sure today's advice is."""
    if plan.close_call:
        return "It is a close call."
    if not (starts := diagnostics.other_starts.values()):
        return "No other level today comes as near to the limit on overflow."
    doubts = [start.chance_cheaper for start in starts]
    if diagnostics.rates:
        steps = _steps_beside(plan, diagnostics)
        doubts = [1 - one if name == plan.level else one for name, one in steps.items()]
    if max(doubts) > _NOTABLE_PROBABILITY:
        return "It is the best bet, but no sure thing."
    return "It is a clear choice, if the assumptions hold."


def outbreak_verdict(plan: PlanContent) -> str:
    """Empty if no other level is open to a small outbreak."""
    if not (plan.diagnostics and (starts := plan.diagnostics.other_starts)):
        return ""
    level, names = min(starts, key=lambda name: starts[name].extra_cost), plan.scenario.level_names
    other = f"Starting {level_phrase(level)} today"
    if names.index(level) < names.index(plan.level):
        other = "Waiting for a higher weekly count"
    return (
        f"{confidence(plan, plan.diagnostics)} {other} "
        f"{cost_difference(starts[level], plan.scenario.currency)}. Much of the average gain is "
        "from the small chance that the outbreak grows large."
    )


def _steps_beside(plan: PlanContent, diagnostics: PlanDiagnostics) -> dict[str, float]:
    """The chance that the advised level pays, and that the next stricter one would."""
    names, chances = plan.scenario.level_names, diagnostics.chances_to_pay
    up_to = [name for name in chances if names.index(name) <= names.index(plan.level)]
    return {name: chances[name] for name in [*up_to[-1:], *list(chances)[len(up_to) :][:1]]}


def prices(plan: PlanContent, diagnostics: PlanDiagnostics) -> str:
    """What the advice takes the levels to cost."""
    scenario = plan.scenario
    if diagnostics.rates:
        signal = priced_signal(diagnostics.indicator_values, scenario)
        return upper_first(describe_rates(diagnostics.rates, signal))
    life, day = (
        money(one, scenario.currency) for one in (scenario.costs.life, scenario.costs.lockdown)
    )
    return f"It values a life at {life} and a day at the strictest level at {day}"


def against_next_best(plan: PlanContent, diagnostics: PlanDiagnostics) -> str:
    """How the next best level for today compares with the advised one, in cost and deaths."""
    if diagnostics.rates:
        days = main_indicator(plan, diagnostics)[1].days_ahead
        week = f"the week to {day_label(plan, days)}" if days else "the first whole week to come"
        (first, one), *others = _steps_beside(plan, diagnostics).items()
        rest = "".join(f", and for {level_phrase(name)} {chance(other)}" for name, other in others)
        pays = f"{level_phrase(first)} is worth its cost in {week}"
        return f"The chance that {pays} is {chance(one)}{rest}."
    if not (starts := diagnostics.other_starts):
        return ""
    often_cheaper = [
        level for level, start in starts.items() if start.chance_cheaper > _NOTABLE_PROBABILITY
    ]
    candidates = diagnostics.close_calls or often_cheaper or starts
    level = min(candidates, key=lambda level: starts[level].extra_cost)
    start, subject = starts[level], f"Choosing {level_phrase(level)} today"
    currency = plan.scenario.currency
    extra_deaths = start.deaths - plan.recommended.deaths
    deaths = "about as many deaths"
    if abs(extra_deaths) >= _MIN_DEATHS_DIFFERENCE:
        direction = "more" if extra_deaths > 0 else "fewer"
        deaths = f"about {about(round(abs(extra_deaths)))} {direction} deaths"
    names = plan.scenario.level_names
    is_looser = names.index(level) < names.index(plan.level)
    if abs(extra_deaths) >= _MIN_DEATHS_DIFFERENCE and is_looser == (extra_deaths < 0):
        deaths += f" if later reviews are then {'stricter' if is_looser else 'looser'}"
    if level in diagnostics.close_calls:
        caveat = ", but taking the looser one at every review is costly" if is_looser else ""
        return (
            f"{subject} {cost_difference(start, currency)}, with {deaths}. Either choice can be "
            f"defended{caveat}."
        )
    return (
        f"{subject} turns out cheaper in {percent(start.chance_cheaper)} of the simulated "
        f"epidemics. On average it {cost_difference(start, currency)}, with {deaths}."
    )


def bad_case(plan: PlanContent, diagnostics: PlanDiagnostics) -> str:
    if (bad := diagnostics.bad_case) is None:
        return ""
    own, loosest = bad.recommended, level_phrase(plan.scenario.level_names[0])
    overflow = over_capacity(own.chance_over_capacity, plan.scenario, "them")
    against = f" Holding {loosest} throughout would see {about(bad.unrestricted.deaths)}."
    share = round(bad.share_slow_to_respond, 1)
    some = f"in about {percent(share)} of them " * (share < 1)
    slow = f", and {some}people take months to respond" * (share > 0)
    return (
        "The bad case is the worst tenth of the simulated epidemics, if a variant is "
        f"{percent(VARIANT_FACTOR - 1)} more transmissible{slow}. This plan then sees about "
        f"{about(own.deaths)} deaths{overflow}."
        f"{against * (own != bad.unrestricted)}"
    )


def against_others(plan: PlanContent) -> str:
    """The extra cost of the cheapest fixed level that differs from the plan, and of the user's."""
    fixed, currency = differing_fixed_levels(plan), plan.scenario.currency
    level = min(fixed, key=lambda level: fixed[level].extra_cost)
    sentences = [
        f"Holding {level_phrase(level)} throughout {cost_difference(fixed[level], currency)}."
    ]
    for name, alternative in plan.own_plans.items():
        sentences.append(f"Your {name} {cost_difference(alternative, currency)}.")
    return " ".join(sentences)


def expected_outcome(plan: PlanContent, deaths: str = "") -> str:
    """The expected deaths and total cost under the recommended rule."""
    outcome, scenario = plan.recommended, plan.scenario
    costed = "every death" if scenario.costs.counted == "all" else "each reported death"
    deaths = deaths or expected_deaths(outcome.deaths)
    beds = over_capacity(outcome.chance_over_capacity, scenario)
    return (
        f"Under this plan, over {pluralise(scenario.horizon, 'day')}: {deaths} and a total cost of "
        f"{money(outcome.expected_cost, scenario.currency)}, with {costed} priced at "
        f"{money(scenario.costs.life, scenario.currency)}{beds}."
    )


def expected_deaths(deaths: float) -> str:
    return (
        f"about {pluralise(float(f'{deaths:.2g}'), 'death')}"
        if deaths >= 1
        else "under 1 death on average"
    )


def differing_fixed_levels(plan: PlanContent) -> dict[str, IncrementalCost]:
    """The fixed levels, without one that the recommended rule holds throughout anyway."""
    days = plan.recommended.days_at_level
    return {name: fixed for name, fixed in plan.fixed_levels.items() if fixed.days_at_level != days}
