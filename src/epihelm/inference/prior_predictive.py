"""The prior predictive ensemble: members for an outbreak that has no data yet."""

import numpy as np

from epihelm.errors import InputError
from epihelm.inference.smc.hyperparameters import DEFAULT_HYPERPARAMETERS, Hyperparameters
from epihelm.inference.smc.observations import CASES, expected_false_positives
from epihelm.inference.smc.posterior import prior_signal_state
from epihelm.markov import compartments
from epihelm.markov.ensemble import Ensemble, level_actions, model_constants
from epihelm.markov.natural_history import (
    exponential_growth_state,
    growth_from_reproduction,
    transition_probabilities,
)
from epihelm.markov.priors import (
    MIN_SUSCEPTIBLE,
    RESPONSE_PARAMETERS,
    SHARES,
    TRANSMISSION_PARAMETERS,
    from_z,
    sample_effects,
    set_response,
    shares_from_z,
    transmission_from_z,
)
from epihelm.markov.transmission import ORDER, PERCEIVED, order_cuts
from epihelm.rng.streams import StreamId, make_rng
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.signals import SIGNALS, WEEK, first_of_each_quantity


def sample_prior_predictive(
    scenario: ResolvedScenario,
    size: int,
    seed: int,
    hyperparameters: Hyperparameters = DEFAULT_HYPERPARAMETERS,
) -> Ensemble:
    """Epidemics in steady growth at the level in force, whose last week had `weekly_cases`."""
    hyperparameters = hyperparameters.for_illness(scenario.tested_illness)
    illness, outbreak = scenario.tested_illness, scenario.outbreak
    population, rng = scenario.region.population, make_rng(seed, StreamId.PRIOR_PREDICTIVE)
    reported, severe, fatal = shares_from_z(illness, rng.standard_normal((SHARES, size)))
    hospital_days = np.maximum(from_z(illness.hospital_days, rng.standard_normal(size)), 1)
    reported = np.maximum(reported, severe)
    probabilities = transition_probabilities(illness, reported, severe, fatal, hospital_days)
    low, high = illness.immune_share or (0.0, 0.0)
    immune = np.floor(rng.uniform(low, high, size) * population)

    spread = outbreak.reproduction_spread
    r0 = from_z((1 / spread, spread), rng.standard_normal(size))
    r0 *= scenario.levels[0].reproduction_number
    reproduction = r0 * sample_effects(scenario, 0, size, seed)
    rt = reproduction[scenario.level_in_force] * (1 - immune / population)
    growth_rates = growth_from_reproduction(rt, illness)

    unscaled, tomorrow = exponential_growth_state(probabilities, growth_rates, illness.late_days)
    last_seven_days = sum((1 + growth_rates) ** -days_ago for days_ago in range(1, WEEK + 1))
    last_week = {
        signal: tomorrow[quantity] * (1 if SIGNALS[signal].is_prevalence else last_seven_days)
        for quantity, signal in first_of_each_quantity(SIGNALS).items()
    }
    scale = outbreak.weekly_cases / last_week[CASES]
    max_infected = (1 - MIN_SUSCEPTIBLE) * (population - immune)
    max_scale = max_infected / unscaled.sum(axis=0)
    if np.median(scale - max_scale) > 0:
        raise InputError(
            f"With {outbreak.weekly_cases:,} cases reported in a week, more people would be "
            f"infected than can be in a population of {population:,}. Lower outbreak.weekly_cases "
            "or illness.immune_share, or check the population."
        )
    state = np.floor(unscaled * np.minimum(scale, max_scale) + rng.random(unscaled.shape))
    state[compartments.RECOVERED_UNREPORTED] = immune
    state[compartments.SUSCEPTIBLE] = np.maximum(population - state.sum(axis=0), 0)

    z = rng.standard_normal((TRANSMISSION_PARAMETERS, size))
    transmission = transmission_from_z(scenario, z, hyperparameters.rt_process)
    set_response(
        transmission, scenario, population, rng.standard_normal((RESPONSE_PARAMETERS, size))
    )
    transmission[ORDER] = order_cuts(reproduction)[scenario.level_in_force]
    transmission[PERCEIVED] = compartments.count(state[:, None], "severe")

    signals = {}
    for signal, counts in last_week.items():
        false_positives = expected_false_positives(scenario.testing, population) * (signal == CASES)
        latest, week_before = (
            np.median(scale * counts * (1 + growth_rates) ** -days_ago) + false_positives
            for days_ago in (0, WEEK)
        )
        at_prior = prior_signal_state(signal, latest, week_before, scenario, hyperparameters)
        signals[signal] = at_prior._replace(false_positives=false_positives)
    return Ensemble(
        state=np.ascontiguousarray(state[:, None]),
        parameters=probabilities,
        reproduction=reproduction,
        levels=np.full(size, scenario.level_in_force),
        day=0,
        constants=model_constants(scenario, illness.late_days),
        transmission=transmission,
        rt_process=hyperparameters.rt_process,
        signals=signals,
        mixture=hyperparameters.observation.mixture,
        response_days=illness.response_days,
        actions=level_actions(scenario),
    )
