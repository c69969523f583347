"""Joint estimation of the transition and testing probabilities (Algorithm 1 of arXiv 2008.00375).

This is coordinate descent. Each iteration estimates the testing probabilities given the transition
probabilities (Algorithm 2), then minimises the loss over the transition probabilities given those.
The iteration with the lowest loss is the fit. The reproduction number is not estimated: it is that
of the level in force.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epihelm.inference.least_squares.objective import (
    FITTED_QUANTITIES,
    Loss,
    candidate_ensemble,
    relative_errors,
)
from epihelm.inference.least_squares.optimiser import LOSS_MEMBERS, SearchRange, minimise
from epihelm.inference.least_squares.testing_rates_algorithm2 import (
    TestingProbabilities,
    estimate_testing,
    with_testing,
)
from epihelm.inference.least_squares.training_data import TrainingData
from epihelm.markov import compartments
from epihelm.markov.ensemble import Ensemble, initial_ensemble
from epihelm.rng.streams import StreamId, member_keys
from epihelm.runtime.arrays import Floats
from epihelm.runtime.executor import Executor
from epihelm.scenario.resolved import ResolvedScenario

# Another minimum is kept as an alternative fit if its loss is within this ratio of the best. That
# is about 20% more root-mean-square error, which is hard to see on a chart.
_MAX_ALTERNATIVE_LOSS_RATIO = 1.5
_ALTERNATIVE_FIT_MEMBERS = 128
# The iterations have converged when the loss changes by less than this share.
_TOLERANCE = 0.01


@dataclass(frozen=True)
class LeastSquaresFit:
    """The estimates of Algorithm 1, and an ensemble simulated with them."""

    ensemble: Ensemble  # at the end of the last day of training
    training: TrainingData
    transitions: dict[str, float]  # daily probabilities, by their keys in a scenario
    testing: TestingProbabilities
    loss: float
    curves: dict[str, Floats]  # the ensemble mean of each quantity on each day of training
    at_edge: list[str]  # the transitions whose estimates are at a bound of the search
    alternative_fits: list[Ensemble]  # that fit nearly as well, and lead to other deaths

    def typical_errors(self) -> tuple[float, float]:
        """The root-mean-square relative errors in smoothed daily deaths and in active cases."""
        deaths, active = relative_errors(
            self.training, *(self.curves[name][:, None] for name in FITTED_QUANTITIES)
        )
        return float(np.sqrt(np.mean(deaths**2))), float(np.sqrt(np.mean(active**2)))


class _Minimum(NamedTuple):
    loss: float
    transitions: Floats
    testing: TestingProbabilities


def fit_least_squares(
    training: TrainingData, scenario: ResolvedScenario, members: int, executor: Executor
) -> LeastSquaresFit:
    """Run Algorithm 1 from the scenario's transition probabilities.

    `members` is the size of the ensemble that is returned. It does not affect the estimates.
    """
    first_day = {
        "active": round(training.active[0]),
        "recovered": round(training.recovered_at_start),
        "deaths": round(training.deaths[0]),
    }
    start = initial_ensemble(scenario, scenario.outbreak.model_copy(update=first_day), 1, day=1)
    training.require_possible(scenario.region.population)
    keys = member_keys(executor.seed, StreamId.LEAST_SQUARES, np.arange(LOSS_MEMBERS))
    transitions = start.parameters[: len(compartments.TRANSITIONS), 0]
    bounds = SearchRange.around(transitions)

    minima, last_loss = [], np.inf
    for completed in range(scenario.fit.iterations):
        executor.report("Fitting", completed, scenario.fit.iterations)
        current = candidate_ensemble(start, transitions[None], len(keys))
        testing = estimate_testing(current, keys, training.new_cases, scenario.disease.severe_share)
        found = minimise(Loss(training, start, keys, testing), bounds, transitions, executor)
        minima += [_Minimum(loss, probabilities, testing) for probabilities, loss in found]
        transitions, loss = found[0]
        if abs(loss - last_loss) < _TOLERANCE * loss:
            break
        last_loss = loss
    executor.report("Fitting", scenario.fit.iterations, scenario.fit.iterations)
    best, *others = sorted(minima, key=lambda minimum: minimum.loss)
    close = [one for one in others if one.loss <= _MAX_ALTERNATIVE_LOSS_RATIO * best.loss]

    ensemble, curves = _simulate_training_period(start, best, members, executor.seed)
    return LeastSquaresFit(
        ensemble=ensemble,
        training=training,
        transitions=dict(zip(compartments.TRANSITIONS, best.transitions.tolist(), strict=True)),
        testing=best.testing,
        loss=best.loss,
        curves=curves,
        at_edge=bounds.at_edge(best.transitions),
        alternative_fits=_extreme_fits(start, close, scenario.horizon, executor.seed),
    )


def _extreme_fits(start: Ensemble, minima: list[_Minimum], days: int, seed: int) -> list[Ensemble]:
    """The fits that expect the fewest and the most reported deaths after so many more days."""
    keys = member_keys(seed, StreamId.LEAST_SQUARES, np.arange(_ALTERNATIVE_FIT_MEMBERS))
    fits = [_simulate_training_period(start, one, len(keys), seed)[0] for one in minima]
    deaths = [fit.advanced(keys, days, ["reported_deaths"])[1].counts[0, -1].mean() for fit in fits]
    order = np.argsort(deaths, kind="stable").tolist()
    return [fits[index] for index in dict.fromkeys(order[:1] + order[-1:])]


def _simulate_training_period(
    start: Ensemble, minimum: _Minimum, members: int, seed: int
) -> tuple[Ensemble, dict[str, Floats]]:
    """The ensemble on the last day of training, and each quantity's daily mean up to then.

    The ensemble has the extrapolated testing probabilities, so it is ready to be simulated further.
    """
    keys = member_keys(seed, StreamId.TRAINING_PERIOD, np.arange(members))
    daily_testing = minimum.testing.probabilities
    ensemble = candidate_ensemble(start, minimum.transitions[None], members)
    ensemble, trajectories = ensemble.advanced(
        keys, len(daily_testing), list(compartments.QUANTITIES), daily_testing
    )
    curves = dict(zip(compartments.QUANTITIES, trajectories.counts.mean(axis=-1), strict=True))
    return with_testing(ensemble, minimum.testing.extrapolated()), curves
