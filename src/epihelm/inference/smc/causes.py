"""The filter's second stage: how far people's response and immunity explain the course of Rt.

The particles follow Rt whatever moves it, so that no assumption about its causes bends it. Here
each of many draws from the priors takes its own care and immunity out of that course. What is left
should be a quiet drift around a long-run value. A Kalman filter follows those two week by week,
and the draw is weighted by how well it foresaw each week. So full hospitals with no slowing count
against a strong response, and growth that goes on counts against much immunity.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from epihelm.inference.smc.covariates import Covariates
from epihelm.inference.smc.filter import FilterResult
from epihelm.inference.smc.hyperparameters import CauseHyperparameters
from epihelm.inference.smc.observations import Observations
from epihelm.inference.smc.resampling import temper_to_min_ess
from epihelm.inference.smc.unidentified import Causes, immune_at_start, unidentified_given
from epihelm.markov.natural_history import reproduction_from_growth
from epihelm.markov.priors import (
    MIN_LEVEL_REPRODUCTION,
    MIN_SUSCEPTIBLE,
    from_z,
    level_effects,
    set_response,
)
from epihelm.markov.transmission import ORDER, PERCEIVED, ROWS, log_care
from epihelm.runtime.arrays import Floats, Integers
from epihelm.scenario.schema import Behaviour
from epihelm.signals import PER_100K, WEEK

PROVISIONAL_WEEKS = 2
"""The last weeks, whose Rt and infections the counts hardly show yet."""
_TAIL_DEGREES = 5
"""Of the Student's t by which a week's surprise is weighed, so that one odd week decides little."""
_COURSE_DRAWS = 500
"""The particles whose past is traced for the course."""
_UNKNOWN_SD = 2.0
"""SD of a long-run log R0 of which nothing is assumed."""


class Course(NamedTuple):
    """The particles' smoothed course, by week, at their own scale."""

    log_r0: Floats  # at today's level
    variance: Floats  # of that estimate
    patients: Floats
    infected: Floats  # so far


def weigh_causes(
    filtered: FilterResult,
    observations: Observations,
    covariates: Covariates,
    population: float,
    rng: np.random.Generator,
) -> tuple[Causes, Floats]:
    """Draws from the priors, each with its long-run Rt, and their weights given the course."""
    hyperparameters, scenario = filtered.particles.shared.hyperparameters, covariates.scenario
    settings = hyperparameters.causes
    indices = rng.integers(filtered.particles.size, size=settings.draws)
    particles, models = filtered.sample(indices, rng)
    causes, course = Causes.from_prior(settings.draws, rng), _course(filtered, indices)
    behind = unidentified_given(causes, particles, models, population)

    immune = immune_at_start(causes, particles, behind, observations, population)
    left = 1 - (immune + np.outer(course.infected, behind.infection_scale)) / population
    log_susceptible = np.log(np.maximum(left, MIN_SUSCEPTIBLE))
    days = covariates.after(observations.end_of(-1), observations.weeks * WEEK)
    orders = covariates.order_cuts(days.log_effects[WEEK - 1 :: WEEK])
    transmission, care = np.zeros((ROWS, settings.draws)), np.empty(left.shape)
    set_response(transmission, scenario, population, causes.response_z)
    patients = course.patients * np.median(behind.patient_scale)
    # The counts do not show the last weeks' care yet, so its absence there is no evidence.
    seen = np.arange(observations.weeks).clip(0, max(observations.weeks - 1 - PROVISIONAL_WEEKS, 0))
    for week, perceived in enumerate(_perceived(patients, scenario.behaviour)[seen]):
        transmission[PERCEIVED], transmission[ORDER] = perceived, orders[week]
        care[week] = -log_care(transmission)
    transmission[PERCEIVED] = settings.usual_patients * population / PER_100K
    usual_care = -log_care(transmission)

    if not scenario.behaviour.responds:  # The levels' own numbers then say nothing of this region.
        settings = replace(settings, long_run_sd=_UNKNOWN_SD)
    follow = partial(
        follow_drift,
        errors=course.variance,
        order_changes=np.diff(orders, prepend=orders[0]),
        prior=_long_run_prior(observations, covariates, usual_care, rng),
        reversion=hyperparameters.rt_process.reversion,
        settings=settings,
    )
    drifts = course.log_r0[:, None] + care - log_susceptible
    # The last weeks only carry on the earlier ones, but a draw must have people left for them.
    (long_run, variance, _), (*_, log_weights) = follow(drifts[:-PROVISIONAL_WEEKS]), follow(drifts)
    long_run += np.sqrt(variance) * rng.standard_normal(settings.draws)
    sampler = replace(hyperparameters.sampler, min_ess_fraction=settings.min_ess_fraction)
    weights = temper_to_min_ess(log_weights, sampler).weights
    return causes._replace(long_run_log_rt=long_run + log_susceptible[-1]), weights


def follow_drift(
    drifts: Floats,
    errors: Floats,
    order_changes: Floats,
    prior: Floats,
    reversion: float,
    settings: CauseHyperparameters,
) -> tuple[Floats, float, Floats]:
    """Each draw's long-run value, their common variance, and each one's log likelihood.

    `drifts` is weeks x draws, and is seen with the variances `errors`. The state is the drift and
    its long-run value. Both jump at a change of level, by the error in that level's effect.
    """
    step = np.array([[1 - reversion, reversion], [0, 1]])
    noise = np.diag([settings.drift_sd**2, settings.long_run_step_sd**2])
    mean, log_likelihood = np.stack([prior, prior]), np.zeros(len(prior))
    covariance = np.full((2, 2), settings.long_run_sd**2)
    covariance[0, 0] += settings.drift_sd**2 / (1 - (1 - reversion) ** 2)
    for seen, error, change in zip(drifts, errors, order_changes, strict=False):
        mean[0] += reversion * (mean[1] - mean[0])
        covariance = step @ covariance @ step.T + noise + (settings.effect_sd * change) ** 2
        surprise, spread = seen - mean[0], covariance[0, 0] + error
        log_likelihood -= (_TAIL_DEGREES + 1) / 2 * np.log1p(surprise**2 / spread / _TAIL_DEGREES)
        gain = covariance[0] / spread
        mean += np.outer(gain, surprise)
        covariance -= spread * np.outer(gain, gain)
    still_to_come = settings.weeks_ahead * settings.long_run_step_sd**2
    return mean[1], covariance[1, 1] + still_to_come, log_likelihood


def _course(filtered: FilterResult, indices: Integers) -> Course:
    indices = indices[:_COURSE_DRAWS]
    lag, last = (
        filtered.particles.shared.hyperparameters.sampler.smoothing_lag,
        len(filtered.drivers),
    )
    log_r0, patients, ascertainment, infected = np.stack(
        [
            drivers[:, filtered.ancestors(indices, min(week + lag, last - 1), week)]
            for week, drivers in enumerate(filtered.drivers)
        ],
        axis=1,
    )
    # A draw's `patient_scale` holds today's ascertainment.
    seen = (patients * ascertainment).mean(axis=1) / ascertainment[-1].mean()
    return Course(log_r0.mean(axis=1), log_r0.var(axis=1), seen, np.median(infected, axis=1))


def _perceived(patients: Floats, behaviour: Behaviour) -> Floats:
    """The number that people perceive at the end of each week, as in the daily step."""
    weeks = np.arange(len(patients))
    perceived = np.interp(np.arange(1 - WEEK, WEEK * weeks[-1] + 1), WEEK * weeks, patients)
    for day in range(1, len(perceived)):
        gap = perceived[day] - perceived[day - 1]
        days = behaviour.perception_days if gap > 0 else behaviour.forgetting_days
        perceived[day] = perceived[day - 1] + gap / days
    return perceived[WEEK - 1 :: WEEK]


def _long_run_prior(
    observations: Observations, covariates: Covariates, usual_care: Floats, rng: np.random.Generator
) -> Floats:
    """Log R0 at today's level: the scenario's, but no more than the region's fastest growth."""
    scenario = covariates.scenario
    r0 = max(scenario.levels[0].reproduction_number, MIN_LEVEL_REPRODUCTION)
    factors = from_z(scenario.behaviour.long_run_factor, rng.standard_normal(len(usual_care)))
    # The levels' own numbers include some care. People who take none have none to lose.
    r0s = r0 * np.minimum(factors, np.exp(usual_care))
    if observations.fastest_growth is not None:
        growth = np.array(max(np.expm1(observations.fastest_growth), 0))
        r0s = np.minimum(r0s, reproduction_from_growth(growth, scenario.illness))
    logs: Floats = np.log(r0s * level_effects(scenario, 0)[covariates.todays_level])
    return logs
