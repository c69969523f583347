"""Policy optimisation by sample average approximation, with a holdout.

The rules are searched on one half of the future. The choice is then costed on the other half, so
that its cost is not flattered by having been chosen. All policies share common random numbers.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from epihelm.errors import InputError
from epihelm.inference.spatial import PlaceFits
from epihelm.markov.future import Future
from epihelm.policy.candidates import LOCAL_GRID, candidate_rules, searched_signals
from epihelm.policy.cost_summary import CostSummary, summarise_paths
from epihelm.policy.frontier import efficient_rules
from epihelm.policy.holdout import Holdout
from epihelm.policy.indicators import SignalIndicator
from epihelm.policy.local import LocalPlan, place_table
from epihelm.policy.paths import Paths, RulePolicy, Schedule, simulate_policy
from epihelm.policy.results import OptimalPolicy, PlanDiagnostics
from epihelm.policy.rules import CompiledRule, RuleTable, decompile_rule, reviewed_levels
from epihelm.policy.search import search
from epihelm.policy.sensitivity import sensitivities
from epihelm.policy.thresholds import describe_thresholds, latest_indicator_values
from epihelm.policy.tie_breaks import Agreed, Choice, choose, is_close_call
from epihelm.runtime.executor import Executor
from epihelm.scenario.rules import Rule
from epihelm.scenario.schema import Scenario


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


def optimize_policy(
    future: Future,
    until: dt.date | None,
    executor: Executor,
    own_policies: Mapping[str, Rule | Schedule],
    agreed: Agreed | None = None,
    places: PlaceFits | None = None,
) -> OptimalPolicy:
    """Find the cheapest rule, and cost it beside each fixed level and the user's own policies.

    Triggers that were `agreed` before are kept, unless others are clearly cheaper.
    """
    scenario, half = future.scenario, future.scenario.policy.replicates
    # A simulation has the same first members, so it gives a plan's rule the same cost.
    holdout = Holdout(future.take(slice(half)), executor)
    members, own = future.take(slice(half, 2 * half)), holdout.evaluate_own(own_policies)
    signals, weeks = searched_signals(future.ensemble, scenario), scenario.policy.look_ahead_weeks
    rules = candidate_rules(members, signals)
    if agreed and agreed.rule.indicator in [SignalIndicator(name, weeks) for name in signals]:
        also = map(agreed.starting_at, range(len(scenario.levels)))
        rules = RuleTable.from_rules(list(dict.fromkeys([*rules.compiled_rules, *also])))
    else:
        agreed = None
    choice = Choice(search(members, rules, executor))
    if until:
        choice = choose(choice.searched, holdout, future.ensemble, agreed)
    optimal, paths = holdout.costed(choice.searched, until, own_policies, own)
    best, recommended = choice.searched.best(scenario), paths.pop("recommended")
    return replace(
        optimal,
        local=_local_plan(members, best, recommended, holdout, places) if places else None,
        diagnostics=_diagnostics(members, choice, recommended, paths, holdout),
    )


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


def _diagnostics(
    members: Future, choice: Choice, recommended: Paths, others: dict[str, Paths], holdout: Holdout
) -> PlanDiagnostics:
    scenario, executor, ensemble = holdout.scenario, holdout.executor, holdout.future.ensemble
    searched, names = choice.searched, scenario.level_names
    best, indicator = searched.best(scenario), recommended.indicator_values[:, 0]
    other_starts = {
        name: holdout.compare_rule(searched.best(scenario, level), recommended)
        for level, name in enumerate(names)
        if level != best.first_level and searched.cheapest_indices(scenario, level).size
    }
    return PlanDiagnostics(
        level_by_triggers=names[reviewed_levels(best, indicator[0], ensemble.levels)[0]],
        indicator_values=latest_indicator_values(ensemble, scenario.policy.look_ahead_weeks),
        thresholds=describe_thresholds(best, searched, recommended),
        other_starts=other_starts,
        close_calls=tuple(
            name
            for name, cost in other_starts.items()
            if names.index(name) in choice.overruled
            or is_close_call(names.index(name), cost, best.first_level, searched, scenario)
        ),
        tie_break=choice.tie_break,
        indicator_at_next_review=float(np.median(indicator[1])) if len(indicator) > 1 else None,
        without_response=_without_response(best, holdout) if scenario.behaviour.responds else None,
        frontier=efficient_rules(searched, holdout.future, executor),
        assumptions=sensitivities(searched, members, executor),
        hospital_medians={
            name: np.median(paths.counts["severe"], axis=1) for name, paths in others.items()
        },
    )


def _without_response(rule: CompiledRule, holdout: Holdout) -> CostSummary:
    """What the rule costs if today's care wears off, and people take no more."""
    careless = replace(holdout.future, ensemble=holdout.future.ensemble.with_response(0))
    return summarise_paths(simulate_policy(careless, RulePolicy(rule), holdout.executor))
