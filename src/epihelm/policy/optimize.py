"""Policy optimisation by sample average approximation, with a holdout.

The rules are searched on one half of the future, with a `hedge`. The choice is then costed on the
other half, so that its cost is not flattered by having been chosen. All policies share common
random numbers.
Levels that are priced by the rates at which they pay need no search: see `cost_loss`. A small
outbreak has few rules to choose from, and heavy tails, so all its members choose among them.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from epihelm.errors import InputError
from epihelm.inference.spatial import PlaceFits
from epihelm.markov.future import Future
from epihelm.policy.candidates import (
    LOCAL_GRID,
    candidate_rules,
    fixed_rules,
    has_few_infected,
    searched_signals,
)
from epihelm.policy.cost_loss import cost_loss_rule, paying_rates, priced_signal
from epihelm.policy.cost_summary import CostSummary, IncrementalCost, summarise_paths
from epihelm.policy.costs import cost_shares
from epihelm.policy.frontier import Frontier, efficient_rules
from epihelm.policy.hedge import bad_case, has_bad_case, hedged, share_slow_to_respond
from epihelm.policy.holdout import Holdout
from epihelm.policy.indicators import SignalIndicator, offered_indicator
from epihelm.policy.local import LocalPlan, place_table
from epihelm.policy.outbreak_rules import (
    follows_standard_practice,
    lowest_level_today,
    search_outbreak,
    starting_in_outbreak,
)
from epihelm.policy.paths import Paths, RulePolicy, Schedule, simulate_policy
from epihelm.policy.results import BadCase, NewThresholds, OptimalPolicy, PlanDiagnostics
from epihelm.policy.rollout import todays_values
from epihelm.policy.rules import CompiledRule, compile_rule, decompile_rule, reviewed_levels
from epihelm.policy.search import SearchResult, search
from epihelm.policy.sensitivity import rate_sensitivities, sensitivities
from epihelm.policy.stand_in import chance_of_passing
from epihelm.policy.thresholds import describe_thresholds, latest_indicator_values
from epihelm.runtime.executor import Executor
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.scenario.rules import Rule, TriggerRule
from epihelm.scenario.schema import Scenario
from epihelm.signals import PER_100K, SIGNALS

# A first level is a close call within so many standard errors of the best, plus a tolerance. The
# tolerance is there because another seed gives another fit too, which standard errors leave out.
_CLOSE_STANDARD_ERRORS = 3
_TOLERANCE_OF_COST_DIFFERENCE, _TOLERANCE_OF_COST = 0.15, 0.005
# Where levels have rates, it is one if the other level would pay with this chance or more.
_CLOSE_CHANCE = 0.35


def require_a_review(scenario: Scenario, has_data: bool = True) -> None:
    """Refuse a horizon that ends before the first review can act."""
    is_after_training = has_data and scenario.method_defaults.numbers_training_days
    today = scenario.training_days if is_after_training else 0
    horizon, policy = scenario.horizon, scenario.policy
    if horizon <= (wait := -today % policy.review_days + policy.delay_days):
        raise InputError(
            f"The first review acts {wait} days after the data end, so a horizon of "
            f"{horizon} leaves nothing to decide. Give a --horizon of more than {wait} days."
        )


class Choice(NamedTuple):
    """The rule to follow, and what it was chosen by."""

    rule: CompiledRule
    searched: SearchResult | None
    rates: dict[str, float]  # at which the levels pay, if those gave the rule
    choosers: Future  # the members that were searched on


def halves(future: Future) -> tuple[Future, Future]:
    """The holdout, and the members for the search.

    A simulation has the same first members, so it gives a plan's rule the same cost.
    """
    half = future.scenario.policy.replicates
    return future.take(slice(half)), future.take(slice(half, 2 * half))


def choose_rule(future: Future, executor: Executor) -> Choice:
    scenario, members = future.scenario, halves(future)[1]
    signals = searched_signals(future.ensemble, scenario)
    if follows_standard_practice(future):
        searched = search_outbreak(future, signals[0], executor)
        return Choice(searched.best(scenario), searched, {}, members)
    rates = paying_rates(scenario, priced_signal(signals, scenario), future.ensemble)
    if rates and scenario.policy.overflow_limit is None:  # Only a search can keep to a limit.
        return Choice(_rule_at(rates, future), None, rates, members)
    choosers = hedged(members)
    searched = search(choosers, candidate_rules(choosers, signals), executor)
    return Choice(searched.best(scenario), searched, {}, choosers)


def _rule_at(rates: Mapping[str, float], future: Future) -> CompiledRule:
    scenario = future.scenario
    signal = priced_signal(searched_signals(future.ensemble, scenario), scenario)
    rule = compile_rule(cost_loss_rule(signal, rates, reads_forecast=False), scenario)
    return _starting_today(rule._replace(indicator=offered_indicator(signal, scenario)), future)


def optimize_policy(
    future: Future,
    until: dt.date | None,
    executor: Executor,
    own_policies: Mapping[str, Rule | Schedule],
    agreed: TriggerRule | None = None,
    places: PlaceFits | None = None,
) -> OptimalPolicy:
    """Find the cheapest rule, and cost it beside each fixed level and the user's own policies.

    Triggers that were `agreed` before take its place, if the data still have what they read.
    """
    scenario, (held_out, members) = future.scenario, halves(future)
    holdout = Holdout(held_out, executor)
    own = holdout.evaluate_own(own_policies)
    signals = searched_signals(future.ensemble, scenario)
    signal, is_outbreak = priced_signal(signals, scenario), follows_standard_practice(future)
    new, searched, rates, choosers = choose_rule(future, executor)
    if searched:
        assumptions = sensitivities(searched, members, executor)
    else:
        assumptions = rate_sensitivities(
            rates, lambda one: _rule_at(one, future).first_level, scenario
        )
    rule = new
    if agreed and agreed.indicator in signals:
        rule = _starting_today(compile_rule(agreed, scenario), future)
    optimal, paths = holdout.costed(rule, searched, until, own_policies, own)
    recommended, names = paths.pop("recommended"), scenario.level_names
    chances = _chances_to_pay(future, signal, rates)
    starts, close_calls = _other_starts(
        rule, searched if rule == new else None, recommended, holdout
    )
    skipped = {}
    if searched and rule == new and not is_outbreak:
        skipped = _skipped_levels(rule, searched, recommended, holdout)
    if chances:
        close_calls = _near_their_rates(chances, rule.first_level, scenario)
    if searched and not is_outbreak:
        frontier = efficient_rules(searched, holdout.future, executor)
    else:
        life, lockdown, totals = scenario.costs.life, scenario.costs.lockdown, recommended.totals
        frontier = Frontier(
            [life], [lockdown], np.zeros((1, 1), int), (rule,), totals.mean(0)[None]
        )
    like = rule.indicator
    if not isinstance(like, SignalIndicator):
        like = SignalIndicator(signal)
    diagnostics = PlanDiagnostics(
        indicator_values=latest_indicator_values(future, like),
        thresholds=describe_thresholds(rule, searched, recommended),
        other_starts=starts,
        close_calls=close_calls,
        skipped_levels=skipped,
        has_few_infected=bool(searched) and has_few_infected(members),
        rates=rates,
        chances_to_pay=chances,
        new_thresholds=None
        if rule == new
        else NewThresholds(names[new.first_level], holdout.compare_rule(new, recommended)),
        without_response=_without_response(rule, holdout) if scenario.behaviour.responds else None,
        bad_case=_in_bad_case(rule, holdout) if has_bad_case(scenario) else None,
        frontier=frontier,
        assumptions=assumptions,
        hospital_medians={
            name: np.median(one.counts["severe"], axis=1) for name, one in paths.items()
        },
    )
    local = _local_plan(choosers, rule, recommended, holdout, places) if places else None
    return replace(optimal, local=local, diagnostics=diagnostics)


def _starting_today(rule: CompiledRule, future: Future) -> CompiledRule:
    if follows_standard_practice(future):
        return starting_in_outbreak(rule, future)
    figure, level = todays_values(future, (rule.indicator,)), future.scenario.level_in_force
    return rule._replace(first_level=int(reviewed_levels(rule, figure, np.array([level]))[0]))


def _other_starts(
    rule: CompiledRule, searched: SearchResult | None, recommended: Paths, holdout: Holdout
) -> tuple[dict[str, IncrementalCost], tuple[str, ...]]:
    """The cost of each other level for today, and those of them that are close calls.

    Each goes on with the best rule that gives it, or with this rule if none was searched for. A
    close call is one by the criterion of the search, in which the bad case has its weight.
    """
    scenario, starts, close_calls = holdout.scenario, {}, []
    weighed, weighed_paths = holdout, recommended
    if (mixed := hedged(holdout.future)) is not holdout.future:
        weighed = Holdout(mixed, holdout.executor)
        weighed_paths = weighed.evaluate(RulePolicy(rule))
    shares, days = cost_shares(scenario), min(scenario.policy.review_days, scenario.horizon)
    allowed = list(enumerate(scenario.level_names))
    if follows_standard_practice(holdout.future):
        lowest = lowest_level_today(holdout.future)
        allowed = [] if lowest is None else allowed[lowest:]
    for level, name in allowed:
        among = searched if searched and level in searched.rules.first_levels else None
        if level == rule.first_level or (
            among and not among.cheapest_indices(scenario, level).size
        ):
            continue
        other = among.best(scenario, level) if among else rule._replace(first_level=level)
        cost = starts[name] = holdout.compare_rule(other, recommended)
        if weighed is not holdout:
            cost = weighed.compare_rule(other, weighed_paths)
        extra = cost.extra_cost
        if among:  # The mean over both halves of the members counts too.
            in_search = among.cost_by_first_level(scenario)
            extra = min(extra, (extra + in_search[level] - in_search[rule.first_level]) / 2)
        # What the two levels' own costs differ by, up to the next review.
        difference = abs(shares[level] - shares[rule.first_level]) * scenario.costs.lockdown * days
        tolerance = max(
            _TOLERANCE_OF_COST_DIFFERENCE * difference,
            _TOLERANCE_OF_COST * (cost.expected_cost - cost.extra_cost),
        )
        if extra <= _CLOSE_STANDARD_ERRORS * cost.extra_cost_standard_error + tolerance:
            close_calls.append(name)
    return starts, tuple(close_calls)


def _skipped_levels(
    rule: CompiledRule, searched: SearchResult, recommended: Paths, holdout: Holdout
) -> dict[str, IncrementalCost]:
    """For each level that the rule goes straight past, the best rule with a threshold for it."""
    scenario, rules, skipped = holdout.scenario, searched.rules, {}
    used, costs = np.flatnonzero(np.isfinite(rule.thresholds)), searched.costs(scenario)
    for level in range(1, 0 if rule.is_fixed else used.max()):
        allowed = np.isfinite([costs, *rules.thresholds[[level, used.max()]]]).all(axis=0)
        if level not in used and allowed.any():
            other = rules.compiled_rules[int(np.where(allowed, costs, np.inf).argmin())]
            skipped[scenario.level_names[level]] = holdout.compare_rule(other, recommended)
    return skipped


def _chances_to_pay(future: Future, signal: str, rates: Mapping[str, float]) -> dict[str, float]:
    if not rates:
        return {}
    scale = 1 if SIGNALS[signal].is_index else future.scenario.region.population / PER_100K
    quantiles = future.stand_ins[signal].quantiles
    return {name: chance_of_passing(quantiles, scale * rate) for name, rate in rates.items()}


def _near_their_rates(
    chances: Mapping[str, float], advised: int, scenario: ResolvedScenario
) -> tuple[str, ...]:
    """The levels next to the advised one that may well turn out to be right."""
    names, near = scenario.level_names, []
    for looser, name in pairwise([names[0], *chances]):
        if names.index(looser) <= advised < names.index(name) and chances[name] >= _CLOSE_CHANCE:
            near.append(name)
        elif name == names[advised] and 1 - chances[name] >= _CLOSE_CHANCE:
            near.append(looser)
    return tuple(near)


def _local_plan(
    searched: Future, regional: CompiledRule, recommended: Paths, holdout: Holdout, fits: PlaceFits
) -> LocalPlan | None:
    """The best rule for each place to apply. It reads the regional rule's signal if it can."""
    scenario, strata = searched.scenario, searched.ensemble.stratification
    if not (strata and strata.signals):
        return None
    indicator = regional.indicator
    preferred = [indicator.signal] if isinstance(indicator, SignalIndicator) else []
    candidates = (*preferred, *searched_signals(searched.ensemble, scenario), *strata.signals)
    signal = next(signal for signal in candidates if signal in strata.signals)
    rules = candidate_rules(searched, [signal], LOCAL_GRID)
    rule = search(searched, rules, holdout.executor).best(scenario)
    paths = holdout.evaluate(RulePolicy(rule))
    fitted, labels = fits.table(holdout.future.ensemble), ["place", "population"]
    places = [fitted[labels], place_table(signal, paths), fitted.drop(columns=labels)]
    cost = holdout.compare(paths, recommended)
    return LocalPlan(
        decompile_rule(rule, scenario), cost, signal, pd.concat(places, axis=1), fits.weekly
    )


def _without_response(rule: CompiledRule, holdout: Holdout) -> CostSummary:
    """What the rule costs if today's care wears off, and people take no more."""
    careless = replace(holdout.future, ensemble=holdout.future.ensemble.with_response(0))
    return summarise_paths(simulate_policy(careless, RulePolicy(rule), holdout.executor))


def _in_bad_case(rule: CompiledRule, holdout: Holdout) -> BadCase:
    bad = Holdout(bad_case(holdout.future), holdout.executor)
    rules = rule, fixed_rules(holdout.scenario)[0]
    own, unrestricted = (summarise_paths(bad.evaluate(RulePolicy(one))) for one in rules)
    return BadCase(own, unrestricted, share_slow_to_respond(bad.future))
