"""The parameters that counts cannot identify, and the step from particles to ensemble members.

Counts fix how many cases, patients and deaths there are, but hardly how many infections lie behind
them. So the filter runs at one fixed scale, where resampling cannot narrow that uncertainty by
accident. Afterwards each particle takes a draw of `Causes`, and is rescaled so that it goes on
giving the same reports.
"""

from typing import NamedTuple, Self

import numpy as np

from epihelm.inference.smc.observation_model import ObservationModel
from epihelm.inference.smc.observations import CASES, Observations
from epihelm.inference.smc.process_model import Particles
from epihelm.markov import compartments
from epihelm.markov.ensemble import Ensemble, level_actions, model_constants
from epihelm.markov.natural_history import events_per_infection, transition_probabilities
from epihelm.markov.priors import (
    MAX_SHARE,
    MIN_SUSCEPTIBLE,
    RESPONSE_PARAMETERS,
    SHARES,
    effects_from_z,
    sample_effects,
    set_response,
    shares_from_z,
    transmission_from_z,
)
from epihelm.markov.transmission import (
    ALARM,
    LAST_STEP,
    LONG_RUN,
    ORDER,
    PERCEIVED,
    log_care,
    order_cuts,
)
from epihelm.rng.streams import StreamId, make_rng
from epihelm.runtime.arrays import Floats, Integers
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.signals import first_of_each_quantity


class Causes(NamedTuple):
    """Draws of what sets immunity and people's response. They hold under any scenario's ranges."""

    share_z: Floats
    immune_rank: Floats  # from 0 to 1, within what may be immune from before the fitted weeks
    response_z: Floats
    long_run_log_rt: Floats | None = None  # at today's level and immunity, if nobody took care

    @classmethod
    def from_prior(cls, size: int, rng: np.random.Generator) -> Self:
        z = rng.standard_normal((SHARES + RESPONSE_PARAMETERS, size))
        return cls(z[:SHARES], rng.random(size), z[SHARES:])

    def take(self, indices: Integers) -> "Causes":
        return Causes._make(None if rows is None else rows[..., indices] for rows in self)


class UnidentifiedParameters(NamedTuple):
    """What lies behind each particle's reports."""

    infection_scale: Floats  # real infections for each of the particle's
    patient_scale: Floats  # real patients in hospital for each of the particle's
    reported_share: Floats
    severe_share: Floats
    fatal_share: Floats
    hospital_days: Floats

    @property
    def shares(self) -> tuple[Floats, Floats, Floats]:
        return self.reported_share, self.severe_share, self.fatal_share


def unidentified_given(
    causes: Causes,
    particles: Particles,
    models: dict[str, ObservationModel],
    population: float | None,
) -> UnidentifiedParameters:
    """The shares of the causes, in place of which come those that the signals determine.

    Each observation model must hold a sampled ascertainment: see `sample_state`.
    """
    shared = particles.shared
    ascertainment = {
        quantity: np.exp(models[signal].log_ascertainment_mean)
        for quantity, signal in first_of_each_quantity(models).items()
    }
    cases, deaths = ascertainment.get("reported_cases"), ascertainment.get("deaths")
    reported, severe, fatal = shares_from_z(shared.illness, causes.share_z)

    # Real admissions for each of the particle's, from the signal that is nearest to them.
    admission_scale = ascertainment.get("admissions", ascertainment.get("severe"))
    if admission_scale is None and deaths is not None:
        admission_scale = deaths * shared.fatal_share / fatal
    if admission_scale is None or CASES in models:
        scale = ascertainment["reported_cases"] * shared.reported_share / reported
    else:
        scale = admission_scale * particles.severe_share / severe
    scale = np.minimum(scale, (population or shared.population) / np.maximum(particles.infected, 1))

    if cases is not None:
        reported = np.minimum(cases * shared.reported_share / scale, MAX_SHARE)
    if admission_scale is not None:
        severe = np.minimum(admission_scale * particles.severe_share / scale, MAX_SHARE)
    admission_scale = scale * severe / particles.severe_share
    if deaths is not None:
        fatal = np.minimum(deaths * shared.fatal_share / admission_scale, MAX_SHARE)
    patient_scale = ascertainment.get("severe", admission_scale)
    hospital_days = np.maximum(particles.hospital_days() * patient_scale / admission_scale, 1)
    reported = np.maximum(reported, severe)
    return UnidentifiedParameters(scale, patient_scale, reported, severe, fatal, hospital_days)


def as_ensemble(
    causes: Causes,
    particles: Particles,
    unidentified: UnidentifiedParameters,
    observations: Observations,
    scenario: ResolvedScenario,
    seed: int,
) -> Ensemble:
    """The particles at their real scale. Today is day 0, and deaths are counted from it."""
    rng = make_rng(seed, StreamId.POSTERIOR_SAMPLE, 1)
    shared, region = particles.shared, scenario.region
    state = _rescaled_infected(particles, unidentified, region.population, rng)
    infected_now = state.sum(axis=0)
    recovered = np.maximum(particles.infected * unidentified.infection_scale - infected_now, 0)
    earlier = immune_at_start(causes, particles, unidentified, observations, region.population)
    immune = recovered + earlier
    max_immune = np.maximum((1 - MIN_SUSCEPTIBLE) * region.population - infected_now, 0)
    state[compartments.RECOVERED_UNREPORTED] = np.floor(np.minimum(immune, max_immune))
    state[compartments.SUSCEPTIBLE] = region.population - state.sum(axis=0)

    probabilities = transition_probabilities(
        shared.illness, *unidentified.shares, unidentified.hospital_days
    )
    # If hospitals are over capacity now, the fatality that the deaths show already includes that.
    if "deaths" in first_of_each_quantity(observations.signals):
        is_over_capacity = compartments.count(state[:, None], "severe") > region.capacity
        factor = scenario.disease.overflow_death_factor
        probabilities[compartments.SEVERE_TO_DEAD, is_over_capacity] /= factor

    if particles.effect_z is None:
        effects = sample_effects(scenario, scenario.level_in_force, particles.size, seed)
    else:
        effects = effects_from_z(scenario, scenario.level_in_force, particles.effect_z)
    susceptible_share = np.maximum(state[compartments.SUSCEPTIBLE], 1) / region.population
    order = order_cuts(effects)[scenario.level_in_force]
    transmission = _transmission(causes, particles, unidentified, scenario, order)
    log_r0 = particles.log_rt() - log_care(transmission)
    return Ensemble(
        state=np.ascontiguousarray(state[:, None]),
        parameters=probabilities,
        reproduction=effects * np.exp(log_r0) / susceptible_share,
        levels=np.full(particles.size, scenario.level_in_force),
        day=0,
        constants=model_constants(scenario, shared.illness.late_days),
        transmission=transmission,
        rt_process=shared.hyperparameters.rt_process,
        mixture=shared.hyperparameters.observation.mixture,
        place_process=shared.hyperparameters.place_process,
        response_days=scenario.illness.response_days,
        actions=level_actions(scenario),
    )


def _transmission(
    causes: Causes,
    particles: Particles,
    unidentified: UnidentifiedParameters,
    scenario: ResolvedScenario,
    order: Floats,
) -> Floats:
    """Each particle's transmission at its real scale, with the drift counted from today."""
    process, own = particles.shared.hyperparameters.rt_process, particles.transmission
    transmission = transmission_from_z(scenario, particles.param_z, process)
    set_response(transmission, scenario, scenario.region.population, causes.response_z)
    transmission[LAST_STEP], transmission[ORDER] = own[LAST_STEP], order
    transmission[PERCEIVED] = own[PERCEIVED] * unidentified.patient_scale
    # People respond to what the counts show, so their care is no evidence of what those hide.
    transmission[ALARM] *= unidentified.patient_scale / np.median(unidentified.patient_scale)
    if scenario.behaviour.responds and causes.long_run_log_rt is not None:
        without_care = particles.log_rt() - log_care(transmission)
        transmission[LONG_RUN] = causes.long_run_log_rt - without_care
    return transmission


def _rescaled_infected(
    particles: Particles,
    unidentified: UnidentifiedParameters,
    population: int,
    rng: np.random.Generator,
) -> Floats:
    """The compartments x members of those who are infected now, rounded at random to people."""
    shared, scale = particles.shared, unidentified.infection_scale
    unscaled, state = particles.state[:, 0], np.zeros((compartments.COMPARTMENTS, particles.size))
    state[compartments.LATENT] = unscaled[compartments.LATENT] * scale
    mild = compartments.MILD_UNREPORTED, compartments.MILD_REPORTED
    for unreported, reported in (mild, compartments.LATE):
        ill = (unscaled[unreported] + unscaled[reported]) * scale
        known = unscaled[reported] * scale * unidentified.reported_share / shared.reported_share
        state[reported] = np.minimum(known, ill)
        state[unreported] = ill - state[reported]
    for row in (compartments.SEVERE_UNREPORTED, compartments.SEVERE_REPORTED):
        state[row] = unscaled[row] * unidentified.patient_scale
    max_infected = (1 - MIN_SUSCEPTIBLE) * population
    state *= np.minimum(max_infected / np.maximum(state.sum(axis=0), 1), 1)
    return np.floor(state + rng.random(state.shape))


def immune_at_start(
    causes: Causes,
    particles: Particles,
    unidentified: UnidentifiedParameters,
    observations: Observations,
    population: float,
) -> Floats:
    """People who were immune before the fitted weeks: as given, or as the earlier counts imply."""
    illness, prior = particles.shared.illness, particles.shared.hyperparameters.process
    if illness.immune_share:
        return np.interp(causes.immune_rank, [0, 1], illness.immune_share) * population
    events_each = events_per_infection(observations.primary_signal, illness, *unidentified.shares)
    infected = observations.earlier_total / events_each
    still_immune = np.interp(causes.immune_rank, [0, 1], [prior.min_still_immune, 1])
    immune: Floats = np.minimum(infected, population) * still_immune
    return immune
