"""A run of the individual-based model in words, and its warnings."""

from collections.abc import Iterator

from epihelm.agents.policy.results import AgentReplicates
from epihelm.errors import pluralise
from epihelm.policy.cost_summary import IncrementalCost
from epihelm.report.format import money, percent, plain_number, plus_or_minus
from epihelm.scenario.rules import AgentRule, ClusterRule, FixedRule
from epihelm.scenario.schema import GIVEN, Scenario

_WHO_IS_RESTRICTED = {"none": "nobody", "high-risk": "the high-risk", "everybody": "everybody"}
_INDICATOR_LABELS = {
    "truth": "true active cases",
    "tests": "active cases that tests have confirmed",
}
# With fewer replicates than this, the report warns that their spread is not well known.
_MIN_REPLICATES = 10
# Scenario sections that only the compartment model reads, but a user may expect to act here.
_UNUSED_SECTIONS = (
    "levels",
    "illness.",
    "outbreak.",
    "policy.",
    "groups",
    "testing.",
    "immunity.",
    "places.",
)


def headline(run: AgentReplicates) -> str:
    """The population and the period that were simulated."""
    scenario = run.scenario
    population, clusters = scenario.region.population, scenario.agents.clusters
    return (
        f"{'The cheapest rule found for ' if run.search else ''}{population:,} people in "
        f"{pluralise(clusters, 'cluster')}, to day {scenario.agents.days}"
    )


def describe_rule(rule: AgentRule, scenario: Scenario) -> list[str]:
    """A rule as instructions that a reader could follow, a line for each step."""
    if isinstance(rule, FixedRule):
        return [f"Restrict {_WHO_IS_RESTRICTED[rule.level]}, from the first day to the last."]
    weight, ratio = rule.high_risk_weight, rule.everybody_ratio
    among = f"people, with the high-risk's rate weighted {weight:.0%} and the others' the rest"
    if weight in (0, 1):
        among = f"of its {'high' if weight else 'low'}-risk people"
    action = (
        f"restrict the high-risk; and everybody, if there are also more than {plain_number(ratio)} "
        "low-risk cases for each high-risk one"
        if ratio
        else "restrict everybody (or only the high-risk, if all the cases are theirs)"
    )
    return [
        f"Every {pluralise(scenario.agents.review_days, 'day')}, each cluster counts its "
        f"{_INDICATOR_LABELS[rule.reads]} per 100,000 {among}.",
        f"Above {plain_number(rule.restrict_at)}, {action}.",
        f"Below {plain_number(rule.relax_at)}, lift restrictions. Otherwise change nothing.",
    ]


def expected_outcome(run: AgentReplicates) -> str:
    """The mean infections, deaths and cost over the replicates."""
    replicates, costs = len(run.replicates), run.costing
    attack_rate = run.infected / run.scenario.region.population
    return (
        f"{f'In the mean of {replicates:,} epidemics' if replicates > 1 else 'In one epidemic'}, "
        f"{run.infected:,.0f} people are infected{_interval(run, 'infected')}, which is "
        f"{percent(attack_rate)}, and {costs.deaths:,.0f} die{_interval(run, 'deaths')}. "
        "The cost is "
        f"{money(costs.expected_cost, run.scenario.currency)}{plus_or_minus(costs.standard_error)}."
    )


def restrictions(run: AgentReplicates) -> str:
    """The days for which each risk group is restricted, and how often hospitals overflow."""
    days = run.restricted_days
    return (
        f"A high-risk person is restricted for {days['high_risk']:.0f} days, and a low-risk one "
        f"for {days['low_risk']:.0f}. Hospitals pass their capacity in "
        f"{percent(run.costing.chance_over_capacity)} of the epidemics."
    )


def against_others(run: AgentReplicates) -> list[str]:
    """A line on the extra cost of the best other fixed level, and one on the user's rule."""
    fixed = {
        level: costs
        for level, costs in run.fixed_levels.items()
        if FixedRule(level=level) != run.rule
    }
    lines = []
    if fixed:
        best = min(fixed, key=lambda level: fixed[level].expected_cost)
        kind = "other fixed" if isinstance(run.rule, FixedRule) else "fixed"
        who = _WHO_IS_RESTRICTED[best]
        lines.append(
            f"The best {kind} level, restricting {who}, {_cost_difference(fixed[best], run)}"
        )
    return lines + [f"Your rule {_cost_difference(costs, run)}" for costs in run.own_plans.values()]


def policy_title(policy: str) -> str:
    """The title of a row of the cost table, given its key, such as "fixed everybody"."""
    kind, _, level = policy.partition(" ")
    titles = {"recommended": "This rule", "simulated": "This policy", "own": "Your rule"}
    return titles.get(kind) or f"Always restrict {_WHO_IS_RESTRICTED[level]}"


def agent_warnings(run: AgentReplicates) -> Iterator[str]:
    """What a reader should know before relying on the run."""
    scenario = run.scenario
    given = [key for key, source in scenario.sources.items() if source == GIVEN]
    if unused := sorted({key.split(".")[0] for key in given if key.startswith(_UNUSED_SECTIONS)}):
        yield (
            f"The scenario's [{'], ['.join(unused)}] are for the compartment model, and do nothing "
            "here. Set [agents] and [agent_course]."
        )
    if (count := scenario.agents.replicates) < _MIN_REPLICATES:
        yield (
            f"With {pluralise(count, 'replicate')}, the spread between "
            "epidemics is not well known. Raise --replicates."
        )
    if not run.search:
        return
    if isinstance(run.rule, ClusterRule) and run.rule.reads == "truth":
        yield (
            "The rule reads the true number of active cases, which nobody can observe. For one "
            "that reads test results, give --reads tests."
        )
    yield (
        "The rule is for this one disease and these prices, and takes no account of what comes "
        f"after day {scenario.agents.days}. Nothing here was fitted to data."
    )


def _cost_difference(alternative: IncrementalCost, run: AgentReplicates) -> str:
    """An alternative's extra cost, with a caveat if that is within two standard errors of 0."""
    extra, error = alternative.extra_cost, alternative.extra_cost_standard_error
    if not extra:
        return "costs the same."
    direction = "less"
    if extra > 0:
        direction = f"more, so this one saves {percent(extra / alternative.expected_cost)}"
    caveat = "" if abs(extra) > 2 * error else " That could be chance."
    return (
        f"costs {money(abs(extra), run.scenario.currency)}{plus_or_minus(error)} "
        f"{direction}.{caveat}"
    )


def _interval(run: AgentReplicates, column: str) -> str:
    """The central 90% of a column over the replicates, in brackets. Empty for one replicate."""
    if len(run.replicates) == 1:
        return ""
    lower, upper = run.replicates[column].quantile([0.05, 0.95])
    return f" ({lower:,.0f} to {upper:,.0f} in 90% of them)"
