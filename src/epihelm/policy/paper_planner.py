"""The planner of arXiv 2008.00375: rules on active cases, for a fit by least squares.

It also plans for an outbreak that a scenario gives in the paper's own terms.
"""

import datetime as dt
import itertools
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from epihelm.inference.least_squares.fit_algorithm1 import LeastSquaresFit
from epihelm.markov.future import Future
from epihelm.policy.candidates import fixed_rules, pilot_values
from epihelm.policy.cost_summary import IncrementalCost, summarise_paths
from epihelm.policy.holdout import Holdout, reviews
from epihelm.policy.indicators import ActiveCasesIndicator
from epihelm.policy.paths import Paths, RulePolicy, Schedule
from epihelm.policy.perturbation_algorithm4 import (
    PerturbedMeans,
    perturbed_transitions,
    simulate_perturbed,
)
from epihelm.policy.results import AlternativeFit, OptimalPolicy
from epihelm.policy.rules import CompiledRule, RuleTable, compile_threshold_rule
from epihelm.policy.search import SearchResult, search
from epihelm.rng.streams import StreamId, member_keys
from epihelm.runtime.arrays import Floats
from epihelm.runtime.executor import Executor
from epihelm.runtime.rounding import round_significant
from epihelm.scenario.rules import Rule
from epihelm.signals import PER_100K

_MILD_WEIGHTS = (0.0, 0.25, 0.5, 0.75, 1.0)
_MAX_PUBLISHED_RULES = 6000
_MAX_PUBLISHED_POINTS = 40
_OUTER_STEP = 1.2  # the ratio between neighbouring points beyond the pilot's range


class _PerturbedHoldout(Holdout):
    """The members of a least-squares fit hardly differ, so the paper perturbs its estimate."""

    def __init__(self, future: Future, executor: Executor, fit: LeastSquaresFit) -> None:
        super().__init__(future, executor)
        estimate, draws = np.array([*fit.transitions.values()]), future.scenario.sensitivity.draws
        self.fit, self.transitions = fit, perturbed_transitions(estimate, draws, executor.seed)
        self._bands: dict[str, PerturbedMeans] = {}

    def compare(self, paths: Paths, recommended: Paths) -> IncrementalCost:
        is_cheaper = self._band(paths).costs < self._band(recommended).costs
        return replace(super().compare(paths, recommended), chance_cheaper=float(is_cheaper.mean()))

    def curves(self, days: pd.DataFrame, paths: Paths) -> pd.DataFrame:
        """For each quantity and day: the training data, the mean curve and the sensitivity band."""
        fit, parts = self.fit, []
        observed = {
            "reported_infected": fit.training.active,
            "reported_deaths": fit.training.deaths,
        }
        for quantity, counts in paths.counts.items():
            table = days.assign(quantity=quantity)
            table["observed"] = pd.Series(observed.get(quantity), dtype=float)
            table["estimated"] = np.concatenate([fit.curves[quantity], counts[1:].mean(axis=1)])
            for name, curve in self._band(paths).band(quantity).items():
                table[name] = pd.Series(curve, index=table.index[-len(curve) :])
            parts.append(table)
        return pd.concat(parts, ignore_index=True)

    def _band(self, paths: Paths) -> PerturbedMeans:
        if (key := repr((paths.policy, list(paths.counts)))) not in self._bands:
            self._bands[key] = simulate_perturbed(
                self.future, self.transitions, paths.policy, self.executor, tuple(paths.counts)
            )
        return self._bands[key]


def optimize_paper_rule(
    future: Future,
    fit: LeastSquaresFit | None,
    until: dt.date | None,
    executor: Executor,
    own_policies: Mapping[str, Rule | Schedule],
) -> OptimalPolicy:
    """Search on the first half of the members, and cost the cheapest rule on the second."""
    half = future.size // 2
    held_out = _keyed(future.take(slice(half, None)), executor, StreamId.POLICY_EVALUATION)
    holdout = _PerturbedHoldout(held_out, executor, fit) if fit else Holdout(held_out, executor)
    own = holdout.evaluate_own(own_policies)
    searched = _search(future.take(slice(half)), executor)
    best = searched.best(future.scenario)
    optimal, _ = holdout.costed(best, searched, until, own_policies, own)
    opinions = [
        _second_opinion(Future.of(members, future.scenario, executor.seed), best, executor.seed)
        for members in (fit.alternative_fits if fit else ())
    ]
    return replace(optimal, least_squares=fit, second_opinions=tuple(opinions))


def _second_opinion(future: Future, recommended: CompiledRule, seed: int) -> AlternativeFit:
    holdout = Holdout(future, Executor(seed, workers=1))
    its_best = _search(future, holdout.executor).best(future.scenario)
    return AlternativeFit(
        level=reviews(None, holdout.evaluate(RulePolicy(its_best)))[0].level,
        reported_deaths=summarise_paths(holdout.evaluate(RulePolicy(recommended))).reported_deaths,
    )


def _keyed(future: Future, executor: Executor, stream: StreamId) -> Future:
    return replace(future, keys=member_keys(executor.seed, stream, np.arange(future.size)))


def _search(future: Future, executor: Executor) -> SearchResult:
    future = _keyed(future, executor, StreamId.POLICY_SEARCH)
    return search(future, paper_rules(future), executor)


def paper_rules(future: Future) -> RuleTable:
    """Each fixed level, and for each weight on mild cases, every rising choice of thresholds."""
    level_count, rules = len(future.scenario.levels), fixed_rules(future.scenario)
    points = max(
        count
        for count in range(level_count, _MAX_PUBLISHED_POINTS + 1)
        if math.comb(count, level_count) * len(_MILD_WEIGHTS) <= _MAX_PUBLISHED_RULES
    )
    pilot = pilot_values(future, tuple(map(ActiveCasesIndicator, _MILD_WEIGHTS)))
    for mild_weight, values in zip(_MILD_WEIGHTS, pilot, strict=True):
        scale = _scale(values, PER_100K / future.ensemble.constants.population, points, level_count)
        for thresholds in itertools.combinations(scale, level_count):
            rules.append(compile_threshold_rule(mild_weight, thresholds))
    return RuleTable.from_rules(rules)


def _scale(values: Floats, one_person_rate: float, points: int, level_count: int) -> list[float]:
    """A log scale across the pilot values, with room for a whole rule below or above them all."""
    lowest = max(values.min(), one_person_rate) / _OUTER_STEP**0.5
    highest = max(values.max(), one_person_rate) * _OUTER_STEP**0.5
    outer_factors = _OUTER_STEP ** np.arange(1, min(level_count, points // 3))
    inner = np.geomspace(lowest, highest, points - 2 * len(outer_factors))
    scale = np.concatenate([lowest / outer_factors, inner, highest * outer_factors])
    return sorted(set(round_significant(scale, 3).tolist()))
