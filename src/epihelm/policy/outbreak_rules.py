"""Rules for a small outbreak, where standard practice is a floor.

The required level starts with the first case, and nothing is relaxed until the outbreak is over.
What is left to choose is the week's count at which to go further.
"""

from math import ceil, inf

import numpy as np

from epihelm.markov.future import Future
from epihelm.policy.indicators import SignalIndicator
from epihelm.policy.paths import RulePolicy, simulate_policy
from epihelm.policy.rollout import todays_values
from epihelm.policy.rules import CompiledRule, Lifting, RuleTable, compile_trigger, reviewed_levels
from epihelm.policy.search import SearchResult
from epihelm.runtime.executor import Executor
from epihelm.scenario.schema import Scenario
from epihelm.signals import PER_100K, WEEK

_CASES = (2, 5, 10, 20, 50)  # in a week


def follows_standard_practice(future: Future) -> bool:
    """That needs a required level, and counts that tell when the last case was."""
    return bool(future.scenario.required_level) and future.quiet_days is not None


def lowest_level(scenario: Scenario, in_force: int, quiet_days: int) -> int | None:
    """The loosest that is allowed today, or None once the outbreak is over."""
    if quiet_days >= scenario.community.quiet_days:
        return None
    return max(in_force, scenario.required_level or 0)


def _quiet_days_today(future: Future) -> int:
    return (future.quiet_days or 0) + future.last_day  # Days without data do not count.


def lowest_level_today(future: Future) -> int | None:
    return lowest_level(future.scenario, future.scenario.level_in_force, _quiet_days_today(future))


def incubation_days(scenario: Scenario) -> int:
    """The longest incubation period. An outbreak is over after two of them."""
    return scenario.community.quiet_days // 2


def level_in_outbreak(
    rule: CompiledRule, figure: float, scenario: Scenario, in_force: int, quiet_days: int
) -> int:
    """A level that one case calls for is still due while that case's contacts may fall ill."""
    if (lowest := lowest_level(scenario, in_force, quiet_days)) is None:
        return 0
    if quiet_days <= incubation_days(scenario) and scenario.region.population:
        figure = max(figure, PER_100K / scenario.region.population)
    return max(int(reviewed_levels(rule, np.array([figure]), np.zeros(1, np.int64))[0]), lowest)


def starting_in_outbreak(rule: CompiledRule, future: Future) -> CompiledRule:
    scenario, figure = future.scenario, todays_values(future, (rule.indicator,))[0]
    quiet_days = _quiet_days_today(future)
    level = level_in_outbreak(rule, figure, scenario, scenario.level_in_force, quiet_days)
    return rule._replace(first_level=level)


def search_outbreak(future: Future, signal: str, executor: Executor) -> SearchResult:
    """Each rule is simulated by itself, as the tree search keeps no count of quiet weeks."""
    scenario, floor = future.scenario, future.scenario.required_level or 1
    count, weeks = len(scenario.levels), ceil(scenario.community.quiet_days / WEEK)

    def rule_of(cases: dict[int, int]) -> CompiledRule:
        # Half a case below, so that no rounding of the rate can move it past a whole count.
        rates = {
            level: float(f"{(one - 0.5) * PER_100K / scenario.region.population:.4g}")
            for level, one in cases.items()
        }
        rule = compile_trigger(
            SignalIndicator(signal), (0.0, *(rates.get(one, inf) for one in range(1, count)))
        )
        kept = tuple((level, 0.0) for level in cases if level > min(cases))
        return starting_in_outbreak(rule._replace(lifting=Lifting(kept, weeks_below=weeks)), future)

    rules = [rule_of({floor: 1})]
    for level in range(floor + 1, count):
        rules += [rule_of({level: 1}), *(rule_of({floor: 1, level: cases}) for cases in _CASES)]
    totals = executor.map(
        lambda rule: simulate_policy(future, RulePolicy(rule), Executor(workers=1)).totals.mean(0),
        rules,
        "Searching rules",
    )
    return SearchResult(RuleTable.from_rules(rules), np.array(totals), future.size)
