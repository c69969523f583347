"""The sensitivity band of arXiv 2008.00375, Algorithm 4: mean curves under perturbed parameters.

The size of the perturbation is the paper's convention, and is not estimated from the data. So the
band shows how much the curves depend on the transition probabilities. It is not a prediction
interval.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from epihelm.markov import compartments
from epihelm.markov.future import Future
from epihelm.policy.costs import total_cost
from epihelm.policy.paths import Policy, simulate_policy
from epihelm.rng.streams import StreamId, make_rng, member_keys
from epihelm.runtime.arrays import Floats
from epihelm.runtime.executor import Executor, batches
from epihelm.runtime.rounding import round_significant

_DRAWS_PER_BATCH = 64


@dataclass(frozen=True)
class PerturbedMeans:
    """Mean curves and costs over the replicates of each draw of the transition probabilities."""

    curves: dict[str, Floats]  # days x draws, by quantity
    costs: Floats  # one for each draw

    def band(self, quantity: str) -> dict[str, Floats]:
        """Each day's mean over the draws, and their 5th and 95th percentiles."""
        curves = self.curves[quantity]
        lower, upper = np.quantile(curves, [0.05, 0.95], axis=1)
        return {"mean": curves.mean(axis=1), "lower": lower, "upper": upper}


def perturbed_transitions(transitions: Floats, draws: int, seed: int) -> Floats:
    """Draws x transition probabilities. Each log-odds x gets normal noise with SD |x| / 3."""
    log_odds = logit(transitions)
    z = make_rng(seed, StreamId.PARAMETER_PERTURBATION).standard_normal((draws, len(transitions)))
    probabilities = round_significant(expit(log_odds + z * np.abs(log_odds) / 3), 6)
    return compartments.normalise_exit_probabilities(probabilities)


def simulate_perturbed(
    future: Future,
    transitions: Floats,
    policy: Policy,
    executor: Executor,
    quantities: tuple[str, ...] = (),
) -> PerturbedMeans:
    """Simulate the policy from the members' states under each row of `transitions`."""
    scenario, replicates = future.scenario, future.scenario.sensitivity.replicates
    serial = Executor(executor.seed, workers=1)

    def simulate_batch(draws: slice) -> PerturbedMeans:
        indices = np.arange(draws.start * replicates, draws.stop * replicates)
        members = future.take(indices % future.size)
        ensemble = members.ensemble.with_transitions(transitions[draws])
        keys = member_keys(executor.seed, StreamId.PERTURBED_TRAJECTORIES, indices)
        members = replace(members, ensemble=ensemble, keys=keys)
        paths = simulate_policy(members, policy, serial, quantities)
        curves = {name: _mean_by_draw(counts, replicates) for name, counts in paths.counts.items()}
        costs = _mean_by_draw(total_cost(paths.totals, scenario), replicates)
        return PerturbedMeans(curves, costs)

    results = executor.map(
        simulate_batch, batches(len(transitions), _DRAWS_PER_BATCH), "Testing sensitivity"
    )
    return PerturbedMeans(
        {name: np.hstack([result.curves[name] for result in results]) for name in quantities},
        np.concatenate([result.costs for result in results]),
    )


def _mean_by_draw(values: Floats, replicates: int) -> Floats:
    """The mean of each run of `replicates` values along the last axis."""
    means: Floats = values.reshape(*values.shape[:-1], -1, replicates).mean(axis=-1)
    return means
