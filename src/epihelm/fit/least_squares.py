"""The published fit (Algorithm 1 of arXiv 2008.00375).

Testing probabilities and transition probabilities are estimated in turn, each given the other.
The reproduction number is not estimated: it is that of the level in force.
"""

from dataclasses import dataclass

import numpy as np

from epihelm.draws.streams import Purpose, member_keys
from epihelm.fit.loss import Loss, relative_errors, starts_for
from epihelm.fit.minimise import SearchRange, minimise
from epihelm.fit.testing import Testing, estimate_testing, replay, with_testing
from epihelm.fit.training import Training
from epihelm.markov import layout
from epihelm.markov.ensemble import Ensemble, opening_ensemble
from epihelm.runtime.arrays import Floats
from epihelm.runtime.workers import Run
from epihelm.scenario.resolved import ResolvedScenario

_LOSS_MEMBERS = 32


@dataclass(frozen=True)
class Fit:
    ensemble: Ensemble  # at the end of the last day of training
    training: Training
    transitions: dict[str, float]
    testing: Testing
    loss: float
    mean_states: Floats  # days x compartments x strata x 1
    at_edge: list[str]  # the probabilities that ended at a bound of the search

    def curve(self, quantity: str) -> Floats:
        """The mean of a quantity on each day of training."""
        return layout.count(self.mean_states, quantity)[:, 0]

    def typical_errors(self) -> tuple[float, float]:
        """The root-mean-square relative miss in smoothed daily deaths, and in active cases."""
        curves = (self.curve(name)[:, None] for name in ("reported_deaths", "reported_infected"))
        deaths, active = relative_errors(self.training, *curves)
        return float(np.sqrt(np.mean(deaths**2))), float(np.sqrt(np.mean(active**2)))


def fit_least_squares(
    training: Training, scenario: ResolvedScenario, members: int, run: Run
) -> Fit:
    first_day = {
        "active": round(training.active[0]),
        "recovered": round(training.recovered_at_start),
        "deaths": round(training.deaths[0]),
    }
    start = opening_ensemble(scenario, scenario.outbreak.model_copy(update=first_day), 1, day=1)
    keys = member_keys(run.seed, Purpose.FIT, np.arange(_LOSS_MEMBERS))
    transitions = start.parameters[: len(layout.TRANSITIONS), 0]
    bounds = SearchRange.around(transitions)

    rounds = []
    for done in range(scenario.fit.iterations):
        run.report("Fitting", done, scenario.fit.iterations)
        current = starts_for(start, transitions[None], len(keys))
        testing = estimate_testing(current, keys, training.new_cases, scenario.disease.severe_share)
        transitions, loss = minimise(Loss(training, start, keys, testing), bounds, transitions, run)
        rounds.append((loss, transitions, testing))
    run.report("Fitting", scenario.fit.iterations, scenario.fit.iterations)
    loss, transitions, testing = min(rounds, key=lambda found: found[0])

    keys = member_keys(run.seed, Purpose.TRAINING, np.arange(members))
    mean_states = []
    for ensemble in replay(starts_for(start, transitions[None], members), keys, testing):
        mean_states.append(ensemble.state.mean(axis=-1, keepdims=True))
    return Fit(
        ensemble=with_testing(ensemble, testing.extrapolated()),
        training=training,
        transitions=dict(zip(layout.TRANSITIONS, transitions.tolist(), strict=True)),
        testing=testing,
        loss=loss,
        mean_states=np.array(mean_states),
        at_edge=bounds.at_edge(transitions),
    )
