"""The speed baseline: the paper's twelve flows in plain NumPy, vectorised over members."""

import numpy as np

from epihelm.markov import compartments
from epihelm.markov.ensemble import Ensemble
from epihelm.markov.step import FLOW_TABLE, PAPER_FLOW_COUNT
from epihelm.policy.rules import CompiledRule
from epihelm.runtime.arrays import Floats
from epihelm.signals import PER_100K


def deaths_and_overflow(
    ensemble: Ensemble, days: int, rule: CompiledRule | None = None, interval: int = 14
) -> tuple[Floats, Floats]:
    """Each member's deaths and bed-days above capacity, under one rule or at its present level."""
    rng = np.random.default_rng(1)
    people = ensemble.state[:, 0].astype(np.int64)
    population, capacity, overflow_factor, *_ = ensemble.constants
    parameters = ensemble.parameters
    removal_rate = (
        parameters[compartments.MILD_TO_SEVERE] + parameters[compartments.MILD_TO_RECOVERED]
    )
    mild_recovery = parameters[compartments.MILD_TO_RECOVERED] / (
        1 - parameters[compartments.MILD_TO_SEVERE]
    )
    recovery = parameters[compartments.SEVERE_TO_RECOVERED]
    usual_death = parameters[compartments.SEVERE_TO_DEAD]
    overflow_death = np.minimum(overflow_factor * usual_death, 1 - recovery)
    levels, members = ensemble.levels, np.arange(ensemble.size)
    transmission_rate = ensemble.reproduction_in_force() * removal_rate / population
    severe = people[compartments.SEVERE_UNREPORTED] + people[compartments.SEVERE_REPORTED]
    overflow = np.zeros(ensemble.size)
    flows = FLOW_TABLE[:PAPER_FLOW_COUNT].tolist()

    for day in range(ensemble.day, ensemble.day + days):
        if rule is not None and day % interval == 0:
            (weight,), (relax_at, *tighten_at) = rule.indicator, rule.thresholds
            weighted_cases = (
                weight * people[compartments.MILD_REPORTED]
                + (1 - weight) * people[compartments.SEVERE_REPORTED]
            )
            indicator = weighted_cases * PER_100K / population
            levels = np.where(indicator <= relax_at, 0, levels)
            for level, threshold in enumerate(tighten_at, 1):
                levels = np.where(indicator >= threshold, level, levels)
            transmission_rate = ensemble.reproduction[levels, members] * removal_rate / population
        mild = people[compartments.MILD_UNREPORTED] + people[compartments.MILD_REPORTED]
        death = np.where(severe > capacity, overflow_death, usual_death)
        infection = -np.expm1(-transmission_rate * mild)
        progression = parameters[compartments.MILD_TO_SEVERE]
        # In the order of the probability rows that FLOW_TABLE refers to.
        probabilities = [
            *parameters,
            infection,
            progression,
            mild_recovery,
            death,
            recovery / (1 - death),
        ]
        for source, destination, row in flows:
            moved = rng.binomial(people[source], probabilities[row])
            people[source] -= moved
            people[destination] += moved
        severe = people[compartments.SEVERE_UNREPORTED] + people[compartments.SEVERE_REPORTED]
        overflow += np.maximum(severe - capacity, 0)

    deaths_at_start = compartments.count(ensemble.state, "deaths")
    return compartments.count(people[:, None], "deaths") - deaths_at_start, overflow
