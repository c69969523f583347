"""Rules and schedules of the compartment model in words."""

from collections.abc import Mapping
from itertools import pairwise
from math import ceil, inf
from typing import NamedTuple

from epihelm.errors import listed, pluralise
from epihelm.markov.priors import stated_effects
from epihelm.policy.paths import Schedule
from epihelm.report.format import level_phrase, plain_number, upper_first
from epihelm.scenario.diseases import DISEASES
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.scenario.rules import AnyRule, FixedRule, Rule, ThresholdRule, TriggerRule, triggers_in
from epihelm.scenario.schema import Scenario
from epihelm.signals import PER_100K, SIGNALS

# As the levels of 2020 were read, where the model was checked against them.
_PAPER_LEVEL_MEANINGS = (
    "No region-wide order, though people and towns may take their own precautions.",
    "Some kinds of business are closed by order.",
    "An order to stay at home, except for essential work and errands.",
)


class IndicatorRange(NamedTuple):
    """A range of a trigger rule's indicator, and what a review does in it."""

    rates: str  # the range per 100,000 people
    counts: str  # the range as whole counts in the region
    action: str
    level: str | None  # None if it depends on the level in force
    lower_bound: float  # per 100,000 people, inclusive


def describe_indicator(rule: TriggerRule) -> str:
    """What a trigger rule reads, such as "cases in the last 7 days"."""
    if rule.reads == "forecast":
        return (
            f"the forecast of the {SIGNALS[rule.indicator].label} for the first whole week to come"
        )
    weeks = rule.look_ahead_weeks
    projection = f", projected {pluralise(weeks, 'week')} ahead at the last week's growth"
    scope = "each place's " if rule.scope == "local" else ""
    return scope + SIGNALS[rule.indicator].indicator_label + (projection if weeks else "")


def of_diseases(rule: TriggerRule) -> str:
    """As in "admissions with influenza". Empty unless the rule names any."""
    titles = [DISEASES[name].in_data for name in rule.diseases]
    return f" with {listed(titles, 'or')}" if titles else ""


def reads_index(rule: TriggerRule) -> bool:
    return SIGNALS[rule.indicator].is_index


def bands(rule: TriggerRule, scenario: ResolvedScenario) -> list[IndicatorRange]:
    """The ranges into which a rule's thresholds divide its indicator, from the highest down."""
    names = scenario.level_names
    rate_to_count = scenario.region.population / PER_100K
    thresholds = sorted((threshold, name) for name, threshold in rule.tighten_at.items())
    lowest, mildest = thresholds[0]
    highest, strictest = thresholds[-1]
    no_change = (
        "No change"
        if mildest == names[-1]
        else f"No change, but nothing stricter than {level_phrase(mildest)}"
    )

    def row(
        template: str, ends: tuple[float, ...], level: str | None, lower_bound: float, upper: float
    ) -> IndicatorRange:
        rates = template.format(*map(plain_number, ends))
        counts = rates if reads_index(rule) else _whole_counts(lower_bound, upper, rate_to_count)
        action = upper_first(level_phrase(level)) if level else no_change
        return IndicatorRange(rates, counts, action, level, lower_bound)

    rows = [row("under {}", (lowest,), names[0], -inf, lowest)]
    if rule.relax_at < lowest:
        above = _just_above(rule.relax_at)
        rows = [
            row("{} or fewer", (rule.relax_at,), names[0], -inf, above),
            row("{} to {}", (rule.relax_at, lowest), None, above, lowest),
        ]
    for (lower, name), (upper, stricter) in pairwise(thresholds):
        kept = max(rule.step_down_at.get(stricter, upper), lower)
        above = _just_above(kept) if kept < upper else upper
        rows.append(row("{} to {}", (lower, kept), name, lower, above))
        if kept < upper:
            either = (
                f"{upper_first(level_phrase(name))}, unless {level_phrase(stricter)} is in force"
            )
            rows.append(row("{} to {}", (kept, upper), None, above, upper)._replace(action=either))
    rows.append(row("{} or more", (highest,), strictest, highest, inf))
    return rows[::-1]


def _just_above(threshold: float) -> float:
    """A rule relaxes at exactly such a threshold, so the next range starts here."""
    return threshold * (1 + 1e-12) + 1e-12


def least_count(rate: float, rate_to_count: float) -> int:
    """The smallest whole count that is at this rate or above."""
    return ceil(max(rate, 0) * rate_to_count * (1 - 1e-14))


def greatest_count(rate: float, rate_to_count: float) -> int:
    """The largest whole count that is at this rate or below."""
    return least_count(_just_above(rate), rate_to_count) - 1


def _whole_counts(lower: float, upper: float, rate_to_count: float) -> str:
    """The counts whose rates are from `lower` up to, but not including, `upper`."""
    first = least_count(lower, rate_to_count)
    if upper == inf:
        return f"{first:,} or more"
    last = least_count(upper, rate_to_count) - 1
    if last <= first:
        return f"{first:,}" if last == first else "no whole count"
    return f"{first:,} to {last:,}"


def band_of(per_100k: float, ranges: list[IndicatorRange]) -> IndicatorRange:
    """The range that holds this value of the indicator, among ranges from the highest down."""
    return next(row for row in ranges if per_100k >= row.lower_bound)


def describe_rule(rule: Rule, scenario: ResolvedScenario) -> str:
    """A rule as instructions that a reader could follow."""
    if isinstance(rule, FixedRule):
        return f"Take {level_phrase(rule.level)} at every review, whatever the counts."
    if isinstance(rule, ThresholdRule):
        return _describe_threshold_rule(rule, scenario)
    if isinstance(rule, AnyRule):
        each = (describe_rule(one, scenario) for one in triggers_in(rule))
        return f"Take the strictest level that any of these calls for. {' '.join(each)}"
    unit = of_diseases(rule) + ("" if reads_index(rule) else ", per 100,000 people")
    start = f"Start with {level_phrase(rule.first_level)}. " if rule.first_level else ""
    return (
        f"{start}Every {pluralise(scenario.policy.review_days, 'day')}, read "
        f"{describe_indicator(rule)}{unit}: {describe_thresholds(rule, scenario)}. "
        f"{describe_lifting(rule)}"
    ).strip()


def describe_lifting(rule: TriggerRule) -> str:
    """What holds a level beyond the thresholds. Empty if nothing does."""
    stay, below = rule.shortest_stay_weeks, rule.weeks_below
    sentences = [f"Keep a level for at least {pluralise(stay, 'week')}."] * bool(stay)
    sentences += [f"Relax only after {below} weeks below."] * (below > 1)
    return " ".join(sentences + ["Start only once in a season."] * rule.once_a_season)


def describe_rates(rates: Mapping[str, float], signal: str) -> str:
    """The rates at which levels pay, as a clause."""
    (first, rate), *others = rates.items()
    unit = f" {SIGNALS[signal].label} per 100,000"
    if SIGNALS[signal].is_index:
        unit = f" in {SIGNALS[signal].indicator_label}"
    elif not SIGNALS[signal].is_prevalence:
        unit += " a week"
    rest = "".join(f", and {level_phrase(name)} from {plain_number(one)}" for name, one in others)
    return (
        f"{level_phrase(first)} is taken to be worth its cost from {plain_number(rate)}{unit}{rest}"
    )


def describe_thresholds(rule: TriggerRule, scenario: ResolvedScenario) -> str:
    return "; ".join(
        f"{row.action[0].lower()}{row.action[1:]} at {row.rates}" for row in bands(rule, scenario)
    )


def level_meaning(scenario: Scenario, name: str) -> str:
    """What is done at a level or, where the scenario does not say, what it is taken to do."""
    index = scenario.level_names.index(name)
    if means := scenario.levels[index].means:
        return means
    if scenario.levels == Scenario().levels:
        return _PAPER_LEVEL_MEANINGS[index]
    if index == 0:
        return "The loosest level."
    if (cut := 1 - stated_effects(scenario)[index]) == 0 < scenario.averted_shares[index]:
        return f"Measures that avert about {scenario.averted_shares[index]:.0%} of severe illness."
    return f"Measures that cut transmission by about {cut:.0%}."


def _describe_threshold_rule(rule: ThresholdRule, scenario: Scenario) -> str:
    """The paper's rule, which reads a weighted sum of reported mild and severe cases."""
    weight = rule.mild_weight
    indicator = {0.0: "reported severe cases", 1.0: "reported mild cases"}.get(
        weight, f"{weight:g} x reported mild cases + {1 - weight:g} x reported severe cases"
    )
    steps = [
        f"{level_phrase(name)} at {plain_number(rule.tighten_at[name])} or more"
        for name in reversed(scenario.level_names[1:])
    ]
    return (
        f"Every {pluralise(scenario.policy.review_days, 'day')}, take {indicator} (those still "
        f"ill), per 100,000 people. Choose {'; else '.join(steps)}; "
        f"{level_phrase(scenario.level_names[0])} at {plain_number(rule.relax_at)} or less. "
        "Otherwise change nothing."
    )


def describe_policy(policy: Rule | Schedule, scenario: ResolvedScenario) -> str:
    """A rule, or a schedule of levels by day, as instructions."""
    if not isinstance(policy, dict):
        return describe_rule(policy, scenario)
    steps = ", then ".join(f"{level_phrase(name)} from day {day}" for day, name in policy.items())
    return f"{upper_first(steps)}."


def policy_title(policy: str) -> str:
    """The title of a row of a plan's cost table, given its key, such as "fixed partial"."""
    kind, _, name = policy.partition(" ")
    if kind == "own":
        return f"Your {name}"
    if policy == "without response":
        return "This plan, without voluntary precautions"
    if kind == "local":
        return "Each place by its own count"
    if kind == "start":
        return f"Best rule that starts with {level_phrase(name)}"
    return f"{upper_first(level_phrase(name))} throughout" if name else "This plan"
