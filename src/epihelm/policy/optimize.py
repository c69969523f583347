"""Policy optimisation by sample average approximation, with a holdout.

The rules are searched on one half of the ensemble. The choice is then costed on the other half, so
that its cost is not flattered by having been chosen. All policies share common random numbers.
"""

import datetime as dt
from collections.abc import Mapping

import numpy as np
import pandas as pd

from epihelm.errors import InputError
from epihelm.inference.fit import EnsembleFit
from epihelm.inference.least_squares.fit_algorithm1 import LeastSquaresFit
from epihelm.markov.ensemble import Ensemble
from epihelm.policy import tables
from epihelm.policy.candidates import searched_signals
from epihelm.policy.cost_summary import (
    CostSummary,
    IncrementalCost,
    PolicyEvaluation,
    compare_evaluations,
    summarise_costs,
)
from epihelm.policy.frontier import efficient_rules
from epihelm.policy.holdout import Holdout
from epihelm.policy.indicators import SignalIndicator
from epihelm.policy.local import LocalPlan, best_local_rule, place_table
from epihelm.policy.perturbation_algorithm4 import perturbed_transitions
from epihelm.policy.results import AlternativeFit, OptimalPolicy, PlanDiagnostics, Review
from epihelm.policy.rollout import (
    PolicyTrajectories,
    RulePolicy,
    Schedule,
    level_shares,
    make_policy,
)
from epihelm.policy.rules import (
    CompiledRule,
    compile_fixed,
    decompile_rule,
    review_days,
    reviewed_levels,
)
from epihelm.policy.search import search
from epihelm.policy.sensitivity import sensitivities
from epihelm.policy.thresholds import describe_thresholds, latest_indicator_values
from epihelm.policy.tie_breaks import Agreed, Choice, choose, is_close_call
from epihelm.runtime.arrays import Floats
from epihelm.runtime.executor import Executor
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.scenario.rules import Rule
from epihelm.scenario.schema import Scenario


def ensemble_size(scenario: Scenario) -> int:
    """The members that a plan needs: one half for the search, and one for the holdout."""
    return 2 * scenario.policy.replicates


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
    fit: EnsembleFit,
    executor: Executor,
    own_policies: Mapping[str, Rule | Schedule],
    agreed: Agreed | None = None,
) -> OptimalPolicy:
    """Find the cheapest rule, and cost it beside each fixed level and the user's own policies.

    Triggers that were `agreed` before are kept, unless others are clearly cheaper.
    """
    ensemble, scenario, names = fit.ensemble, fit.scenario, fit.scenario.level_names
    least_squares = fit.estimate if isinstance(fit.estimate, LeastSquaresFit) else None
    searched_members = ensemble.take(_first_half(ensemble))
    holdout = Holdout(
        ensemble.take(slice(searched_members.size, None)),
        scenario,
        executor,
        _perturbed(least_squares, scenario, executor.seed),
    )
    own = {
        name: holdout.evaluate(make_policy(policy, scenario), ("severe",))
        for name, policy in own_policies.items()
    }
    if agreed and not _is_searched(agreed.rule, ensemble, scenario):
        agreed = None
    also = [agreed.starting_at(level) for level in range(len(names))] if agreed else []
    choice = Choice(search(searched_members, scenario, executor, also=also))
    if fit.until and ensemble.signals:
        choice = choose(choice.searched, holdout, ensemble, agreed)
    searched = choice.searched
    best = searched.best(scenario)
    recommended = paths, band = holdout.evaluate(RulePolicy(best), tables.CURVES)
    fixed = {}
    for level, name in enumerate(names):
        rule = compile_fixed(level, len(names))
        fixed[name] = (
            recommended if rule == best else holdout.evaluate(RulePolicy(rule), ("severe",))
        )

    local, diagnostics = _local_plan(fit, searched_members, best, recommended, holdout), None
    if ensemble.signals:
        hospital_medians = {
            f"{kind} {name}": np.median(evaluation.trajectories.counts["severe"], axis=1)
            for kind, evaluations in (("fixed", fixed), ("own", own))
            for name, evaluation in evaluations.items()
            if evaluation is not recommended
        }
        diagnostics = _diagnostics(fit, choice, recommended, holdout, hospital_medians)

    def incremental_costs(evaluations: dict[str, PolicyEvaluation]) -> dict[str, IncrementalCost]:
        return {
            name: compare_evaluations(evaluation, recommended, scenario)
            for name, evaluation in evaluations.items()
        }

    days = tables.day_table(fit.until, ensemble.day, scenario.horizon)
    lower, median, upper = np.quantile(ensemble.effective_reproduction(), [0.05, 0.5, 0.95])
    return OptimalPolicy(
        until=fit.until,
        rule=decompile_rule(best, scenario),
        reviews=_reviews(fit.until, ensemble.day, paths, scenario),
        recommended=summarise_costs(paths.totals, scenario, paths.lineage),
        fixed_levels=incremental_costs(fixed),
        own_plans=incremental_costs(own),
        own_policies=dict(own_policies),
        reproduction_number={"median": float(median), "lower": float(lower), "upper": float(upper)},
        curves=(
            tables.least_squares_curve_table(days, least_squares, paths, band)
            if least_squares and band
            else tables.curve_table(days, paths)
        ),
        planned_levels=tables.level_table(days, level_shares(paths.levels, len(names)), names),
        scenario=scenario,
        seed=executor.seed,
        rules_searched=len(searched.rules),
        rules_tied=len(searched.cheapest_indices(scenario)),
        diagnostics=diagnostics,
        local=local,
        least_squares=least_squares,
        second_opinions=tuple(
            _under_alternative_fit(members, best, scenario, executor.seed)
            for members in (least_squares.alternative_fits if least_squares else ())
        ),
    )


def _is_searched(rule: CompiledRule, ensemble: Ensemble, scenario: ResolvedScenario) -> bool:
    """Whether the rule reads what the candidates may, under today's data and assumptions."""
    weeks = scenario.policy.look_ahead_weeks
    signals = searched_signals(ensemble, scenario) if ensemble.signals else []
    return rule.indicator in [SignalIndicator(signal, weeks) for signal in signals]


def _first_half(ensemble: Ensemble) -> slice:
    return slice(0, ensemble.size // 2)


def _perturbed(fit: LeastSquaresFit | None, scenario: Scenario, seed: int) -> Floats | None:
    """The members of a least-squares fit hardly differ, so the paper perturbs its estimate."""
    if fit is None:
        return None
    estimate = np.array(list(fit.transitions.values()))
    return perturbed_transitions(estimate, scenario.sensitivity.draws, seed)


def _local_plan(
    fit: EnsembleFit,
    members: Ensemble,
    regional_rule: CompiledRule,
    recommended: PolicyEvaluation,
    holdout: Holdout,
) -> LocalPlan | None:
    """The best rule for each place to apply. It reads the regional rule's signal if it can."""
    if not (members.stratification and members.stratification.signals):
        return None
    scenario, available = holdout.scenario, members.stratification.signals
    indicator = regional_rule.indicator
    preferred = [indicator.signal] if isinstance(indicator, SignalIndicator) else []
    candidates = (*preferred, *searched_signals(members, scenario), *available)
    signal = next(signal for signal in candidates if signal in available)
    rule = best_local_rule(members, signal, scenario, holdout.executor)
    evaluation = holdout.evaluate(RulePolicy(rule))
    places = place_table(holdout.members, signal, evaluation.trajectories, scenario)
    weekly = pd.DataFrame()
    if fit.places:
        fitted, weekly = fit.places.table(fit.ensemble), fit.places.weekly
        labels = ["place", "population"]
        places = pd.concat([fitted[labels], places, fitted.drop(columns=labels)], axis=1)
    cost = compare_evaluations(evaluation, recommended, scenario)
    return LocalPlan(decompile_rule(rule, scenario), cost, signal, places, weekly)


def _diagnostics(
    fit: EnsembleFit,
    choice: Choice,
    recommended: PolicyEvaluation,
    holdout: Holdout,
    hospital_medians: dict[str, Floats],
) -> PlanDiagnostics:
    scenario, executor, members = holdout.scenario, holdout.executor, holdout.members
    searched, names = choice.searched, scenario.level_names
    best = searched.best(scenario)
    other_starts = {
        name: holdout.compare(searched.best(scenario, level), recommended)
        for level, name in enumerate(names)
        if level != best.first_level and searched.cheapest_indices(scenario, level).size
    }
    indicator = recommended.trajectories.indicator_values[:, 0]

    def searched_members_under(other: ResolvedScenario) -> Ensemble:
        return fit.ensemble_under(other).take(_first_half(fit.ensemble))

    return PlanDiagnostics(
        level_by_triggers=names[reviewed_levels(best, indicator[0], members.levels)[0]],
        indicator_values=latest_indicator_values(members, scenario.policy.look_ahead_weeks),
        thresholds=describe_thresholds(best, searched, recommended.trajectories, scenario),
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
        frontier=efficient_rules(searched, members, holdout.keys, scenario, executor),
        assumptions=sensitivities(searched, searched_members_under, scenario, executor),
        hospital_medians=hospital_medians,
    )


def _without_response(rule: CompiledRule, holdout: Holdout) -> CostSummary:
    """What the rule costs if today's care wears off, and people take no more."""
    careless = Holdout(holdout.members.with_response(0), holdout.scenario, holdout.executor)
    trajectories = careless.evaluate(RulePolicy(rule)).trajectories
    return summarise_costs(trajectories.totals, holdout.scenario, trajectories.lineage)


def _under_alternative_fit(
    members: Ensemble, recommended: CompiledRule, scenario: ResolvedScenario, seed: int
) -> AlternativeFit:
    evaluator = Holdout(members, scenario, Executor(seed, workers=1))
    its_best = search(members, scenario, evaluator.executor).best(scenario)
    under_its_best = evaluator.evaluate(RulePolicy(its_best)).trajectories
    under_recommended = evaluator.evaluate(RulePolicy(recommended)).trajectories
    return AlternativeFit(
        level=_reviews(None, members.day, under_its_best, scenario)[0].level,
        reported_deaths=summarise_costs(under_recommended.totals, scenario).reported_deaths,
    )


def _reviews(
    until: dt.date | None, today: int, paths: PolicyTrajectories, scenario: Scenario
) -> tuple[Review, ...]:
    days = review_days(today, scenario.horizon, scenario.policy.review_days)
    return tuple(
        Review(
            date=until and until + dt.timedelta(day - today),
            day=day,
            level=scenario.level_names[shares.argmax()],
            share=float(shares.max()),
        )
        for day, shares in zip(days, level_shares(paths.chosen, len(scenario.levels)), strict=True)
    )
