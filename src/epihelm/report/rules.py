"""Rules and schedules of the compartment model in words."""

from itertools import pairwise
from math import ceil, inf
from typing import NamedTuple

from epihelm.errors import pluralise
from epihelm.markov.priors import stated_effects
from epihelm.policy.paths import Schedule
from epihelm.report.format import level_phrase, plain_number, upper_first
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.scenario.rules import FixedRule, Rule, ThresholdRule, TriggerRule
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
    weeks = rule.look_ahead_weeks
    projection = f", projected {pluralise(weeks, 'week')} ahead at the last week's growth"
    scope = "each place's " if rule.scope == "local" else ""
    return scope + SIGNALS[rule.indicator].indicator_label + (projection if weeks else "")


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
        # A rule relaxes at exactly `relax_at`, so the next range starts just above it.
        above = rule.relax_at * (1 + 1e-12) + 1e-12
        rows = [
            row("{} or fewer", (rule.relax_at,), names[0], -inf, above),
            row("{} to {}", (rule.relax_at, lowest), None, above, lowest),
        ]
    for (lower, name), (upper, _) in pairwise(thresholds):
        rows.append(row("{} to {}", (lower, upper), name, lower, upper))
    rows.append(row("{} or more", (highest,), strictest, highest, inf))
    return rows[::-1]


def _whole_counts(lower: float, upper: float, rate_to_count: float) -> str:
    """The counts whose rates are from `lower` up to, but not including, `upper`."""

    def first_from(rate: float) -> int:
        return ceil(max(rate, 0) * rate_to_count * (1 - 1e-14))

    first = first_from(lower)
    if upper == inf:
        return f"{first:,} or more"
    last = first_from(upper) - 1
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
    unit = "" if reads_index(rule) else ", per 100,000 people"
    start = f"Start with {level_phrase(rule.first_level)}. " if rule.first_level else ""
    return (
        f"{start}Every {pluralise(scenario.policy.review_days, 'day')}, read "
        f"{describe_indicator(rule)}{unit}: {describe_thresholds(rule, scenario)}."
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
    return f"Measures that cut transmission by about {1 - stated_effects(scenario)[index]:.0%}."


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
