"""The bootstrap particle filter (Gordon, Salmond and Smith 1993), with one step a week.

Each week it propagates the particles, weights them by the likelihood of that week's counts, and
resamples. docs/model.md says where it departs from exact SMC.
"""

import datetime as dt
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

import numpy as np

from epihelm.inference.smc.covariates import Covariates
from epihelm.inference.smc.observation_model import ObservationModel, share_severity_shift
from epihelm.inference.smc.observations import CASES, Observations
from epihelm.inference.smc.process_model import Particles, WeeklyOutput
from epihelm.inference.smc.regional_prior import RegionalPrior, propagate_past_week
from epihelm.inference.smc.resampling import systematic_resample, temper_to_min_ess
from epihelm.markov.transmission import DRIFT
from epihelm.runtime.arrays import Floats, Integers
from epihelm.signals import WEEK, Quantity, first_of_each_quantity

DAILY_WEEKS_KEPT = 2
"""The last weeks that are kept day by day, for a forecast of a week that has begun or ended."""
_MEDIAN_STRIDE = 8
"""The weekly median of log R0 is taken over one particle in this many, which is precise enough."""


class Innovation(NamedTuple):
    """How far one count was from its one-week-ahead prediction."""

    week: int
    signal: str
    expected: float
    standardised: float


class StepWeights(NamedTuple):
    """How well the particles bore one step's counts. These are keys of the results' JSON."""

    date: dt.date  # the step's last day
    effective_sample_size: float  # before any tempering
    tempering: float  # the power to which the likelihood was raised


@dataclass
class FilterRun:
    """The particles after the last step, a week or a day, and the history that led to them."""

    particles: Particles
    _: KW_ONLY
    # For each step: each particle's values before resampling, and the particles that were kept.
    values: list[dict[str, Floats]] = field(default_factory=list)
    ancestor_indices: list[Integers] = field(default_factory=list)
    weights: list[StepWeights] = field(default_factory=list)
    log_likelihood: float = 0.0

    def resample(self, log_weights: Floats, date: dt.date, rng: np.random.Generator) -> Integers:
        """End a step, and return the indices of the particles that were kept."""
        sampler = self.particles.shared.hyperparameters.sampler
        weights, power, ess, log_mean_weight = temper_to_min_ess(log_weights, sampler)
        self.log_likelihood += log_mean_weight
        self.weights.append(StepWeights(date, ess, power))
        ancestors = systematic_resample(weights, self.particles.size, rng)
        self.ancestor_indices.append(ancestors)
        self.particles = self.particles.take(ancestors)
        return ancestors

    def ancestors(self, particles: Integers, kept_in_step: int, earlier_step: int) -> Integers:
        """Trace particles that one step kept back to their indices in an earlier step's values."""
        for indices in reversed(self.ancestor_indices[earlier_step : kept_in_step + 1]):
            particles = indices[particles]
        return particles

    def fixed_lag_smooth(self, step: int, lag: int, particles: Integers) -> dict[str, Floats]:
        """Draws of a past step's values, given the counts up to `lag` steps later."""
        ancestors = self.ancestors(particles, min(step + lag, len(self.values) - 1), step)
        return {name: values[ancestors] for name, values in self.values[step].items()}

    def forget(self, step: int) -> None:
        """Free the memory of a step that will not be smoothed again."""
        self.values[step], self.ancestor_indices[step] = {}, np.empty(0, np.int64)


@dataclass
class FilterResult(FilterRun):
    """A run by weeks."""

    observation_models: dict[str, ObservationModel]
    false_positives: Floats  # among each week's cases
    # For each of the last weeks: each signal's expected reports, as days x particles.
    recent_daily: list[dict[str, Floats]] = field(default_factory=list)
    weekly_log_r0: list[float] = field(default_factory=list)  # the median, at today's level
    innovations: list[Innovation] = field(default_factory=list)


def particle_filter(
    particles: Particles,
    observations: Observations,
    covariates: Covariates,
    rng: np.random.Generator,
    false_positives: Floats,
    regional_prior: RegionalPrior | None = None,
) -> FilterResult:
    """Filter from a sample of the prior, which is changed in place, through all the weeks."""
    hyperparameters = particles.shared.hyperparameters
    result = FilterResult(
        particles, _observation_priors(particles, observations, rng), false_positives
    )
    bound = hyperparameters.observation.max_log_test_change
    for week, log_test_change in enumerate(_log_test_changes(observations).clip(-bound, bound)):
        day_before = observations.end_of(week - 1)
        days = covariates.after(day_before, WEEK)
        simulated = propagate_past_week(result.particles, day_before, days, regional_prior, rng)
        if log_test_change:
            result.observation_models[CASES].follow_tests(log_test_change)

        log_weights = _log_weights(result, observations, week, simulated, rng)
        _record(result, observations, week, simulated, days.log_effects[-1])

        ancestors = result.resample(log_weights, observations.end_of(week), rng)
        result.weekly_log_r0.append(
            float(np.median(result.particles.transmission[DRIFT, ::_MEDIAN_STRIDE]))
        )
        result.observation_models = {
            signal: model.take(ancestors) for signal, model in result.observation_models.items()
        }
    return result


def _observation_priors(
    particles: Particles, observations: Observations, rng: np.random.Generator
) -> dict[str, ObservationModel]:
    hyperparameters, models = particles.shared.hyperparameters, {}
    for signal in observations.signals:
        sd = hyperparameters.observation.other_prior_sd
        if signal == observations.primary_signal:
            sd = hyperparameters.observation.primary_prior_sd
        models[signal] = ObservationModel.from_prior(
            signal, sd, particles.size, hyperparameters, rng
        )
    return models


def _log_weights(
    result: FilterResult,
    observations: Observations,
    week: int,
    simulated: WeeklyOutput,
    rng: np.random.Generator,
) -> Floats:
    """Each particle's log likelihood of the week's counts. The observation models are updated."""
    burn_in = result.particles.shared.hyperparameters.observation.coupling_burn_in
    log_weights = np.zeros(result.particles.size)
    for signal, model in result.observation_models.items():
        count, covered, imputed = (values[week] for values in observations.signals[signal])
        model.begin_week(simulated.totals[signal], rng)
        if np.isnan(count):
            model.predict_only()
            continue
        false_positives = result.false_positives[week] * covered.mean() if signal == CASES else 0.0
        if (covered > 0).all():
            modelled = simulated.totals[signal]
        elif (covered > 0).sum() == 1:
            modelled = simulated.daily[signal][covered.argmax()]
        else:
            modelled = simulated.daily[signal][covered > 0].sum(axis=0)
        nowcast = observations.nowcasts.get(signal)
        nowcast_sd = nowcast.log_sds[week] if nowcast else 0.0
        update = model.update(modelled, count, imputed, rng, false_positives, nowcast_sd)
        if sum(earlier.signal == signal for earlier in result.innovations) >= burn_in:
            share_severity_shift(result.observation_models, signal, update.shift)
        log_weights += update.log_likelihoods
        result.innovations.append(
            Innovation(week, signal, update.expected, update.standardised_innovation)
        )
    return log_weights


def _patients_signal(signals: Iterable[str]) -> str:
    """The signal whose ascertainment says most of the number in hospital."""
    first = first_of_each_quantity(signals)
    by_relevance: tuple[Quantity, ...] = "severe", "admissions", "deaths", "reported_cases"
    return next(first[quantity] for quantity in by_relevance if quantity in first)


def _record(
    result: FilterResult,
    observations: Observations,
    week: int,
    simulated: WeeklyOutput,
    log_effect: float,
) -> None:
    """Keep each particle's expected reports, Rt and infections, for smoothing and forecasting."""
    particles, primary = result.particles, observations.primary_signal
    ascertainment = {
        signal: model.ascertainment() for signal, model in result.observation_models.items()
    }
    particles.patient_scale = ascertainment[_patients_signal(ascertainment)]
    values = {signal: factor * simulated.weekly(signal) for signal, factor in ascertainment.items()}
    if CASES in values:
        values[CASES] += result.false_positives[week]
    values["reproduction_number"] = particles.reproduction_number(log_effect)
    values["infections"] = simulated.infections
    # The events of the primary signal that these infections will lead to.
    events_each = ascertainment[primary] * particles.events_per_infection(primary)
    values["events"] = simulated.infections * events_each
    result.values.append(values)
    if week >= observations.weeks - DAILY_WEEKS_KEPT:
        result.recent_daily.append(
            {signal: ascertainment[signal] * daily for signal, daily in simulated.daily.items()}
        )


def _log_test_changes(observations: Observations) -> Floats:
    """For each week, the change in log tests since the last week that had any."""
    changes = np.zeros(observations.weeks)
    if observations.tests is not None:
        known = np.flatnonzero(observations.tests > 0)
        changes[known[1:]] = np.diff(np.log(observations.tests[known]))
    return changes
