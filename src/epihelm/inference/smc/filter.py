"""The bootstrap particle filter (Gordon, Salmond and Smith 1993), with one step a week.

Each week it propagates the particles, weights them by the likelihood of that week's counts, and
resamples. docs/model.md says where it departs from exact SMC. It uses some of NumPy's
exponentials, so its last digits, and then its random paths, can differ between kinds of processor.
"""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from epihelm.inference.smc.covariates import Covariates
from epihelm.inference.smc.observation_model import ObservationModel
from epihelm.inference.smc.observations import CASES, Observations
from epihelm.inference.smc.process_model import Particles, WeeklyOutput
from epihelm.inference.smc.regional_prior import RegionalPrior
from epihelm.inference.smc.resampling import systematic_resample, temper_to_min_ess
from epihelm.markov import compartments
from epihelm.markov.delays import mean_and_sd, report_delay
from epihelm.markov.transmission import DRIFT
from epihelm.rng.special import log
from epihelm.runtime.arrays import Floats, Integers
from epihelm.signals import WEEK, Quantity, first_of_each_quantity

DAILY_WEEKS_KEPT = 3
"""The last weeks that are kept day by day, for nowcasts and for a week that has begun."""
_GUIDE_SD = 0.2
"""SD of the log of a week's count so far, in the rough likelihood that guides the particles."""
_GUIDE_ESS_SHARE = 0.25
"""They are resampled within a week if the effective sample size falls under this share."""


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
class FilterResult:
    """The particles after the last week, and the history that led to them."""

    particles: Particles
    observation_models: dict[str, ObservationModel]
    false_positives: Floats  # among each week's cases
    # For each week: each particle's values before resampling, and the particles that were kept.
    values: list[dict[str, Floats]] = field(default_factory=list)
    ancestor_indices: list[Integers] = field(default_factory=list)
    weights: list[StepWeights] = field(default_factory=list)
    log_likelihood: float = 0.0
    # For each week, as days x particles: Rt, the infections, and each signal's expected reports.
    # Those of the other signals than the primary are only kept for the last weeks.
    daily: list[dict[str, Floats]] = field(default_factory=list)
    # For each week, as rows x particles: log R0 at today's level, the patients, their
    # ascertainment, and all who have been infected. `causes` reads them.
    drivers: list[Floats] = field(default_factory=list)
    innovations: list[Innovation] = field(default_factory=list)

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

    def sample(
        self, indices: Integers, rng: np.random.Generator
    ) -> tuple[Particles, dict[str, ObservationModel]]:
        """Some of the last particles, each with a draw of every signal's ascertainment."""
        models = {name: model.take(indices) for name, model in self.observation_models.items()}
        for model in models.values():
            model.sample_state(rng)
        return self.particles.take(indices), models

    def ancestors(self, particles: Integers, kept_in_step: int, earlier_step: int) -> Integers:
        """Trace particles that one step kept back to their indices in an earlier step's values."""
        for indices in reversed(self.ancestor_indices[earlier_step : kept_in_step + 1]):
            particles = indices[particles]
        return particles

    def fixed_lag_smooth(self, step: int, lag: int, particles: Integers) -> dict[str, Floats]:
        """Draws of a past step's values, given the counts up to `lag` steps later."""
        ancestors = self.ancestors(particles, min(step + lag, len(self.values) - 1), step)
        return {name: values[ancestors] for name, values in self.values[step].items()}


def particle_filter(
    particles: Particles,
    observations: Observations,
    covariates: Covariates,
    rng: np.random.Generator,
    false_positives: Floats,
    regional_prior: RegionalPrior | None = None,
) -> FilterResult:
    """Filter from a sample of the prior, which is changed in place, through all the weeks."""
    result = FilterResult(
        particles, _observation_priors(particles, observations, rng), false_positives
    )
    imported = _imported_infections(particles, observations)
    for week, log_test_change in enumerate(_log_test_changes(observations)):
        day_before = observations.end_of(week - 1)
        days = covariates.after(day_before, WEEK)
        guide = _Guide(result, observations, week, rng)
        if regional_prior:
            simulated = regional_prior.propagate(result.particles, day_before, days, rng)
        else:
            from_outside = None if imported is None else imported[week]
            simulated = result.particles.past_week(days, rng, from_outside, guide.select)
        if log_test_change:
            result.observation_models[CASES].follow_tests(log_test_change)

        log_weights = _log_weights(result, observations, week, simulated, rng) - guide.applied
        _record(result, observations, week, simulated)

        ancestors = result.resample(log_weights, observations.end_of(week), rng)
        result.observation_models = {
            signal: model.take(ancestors) for signal, model in result.observation_models.items()
        }
    return result


@dataclass
class _Guide:
    """Resamples within a week of daily reports, so that the particles keep up with a sharp turn.

    It goes by a rough likelihood of the days so far, which is divided out at the week's end.
    """

    result: FilterResult
    observations: Observations
    week: int
    rng: np.random.Generator
    applied: Floats | float = 0.0  # the log weights by which the particles have been resampled

    def select(self, so_far: WeeklyOutput) -> Integers | None:
        result, signal, days = self.result, self.observations.primary_signal, len(so_far.infections)
        assert self.observations.days
        counts, factors, cvs = (values[self.week, :days] for values in self.observations.days)
        if signal in self.observations.widths or not (known := np.isfinite(counts)).any():
            return None
        model = result.observation_models[signal]
        false_positives = result.false_positives[self.week] / WEEK * (signal == CASES)
        expected = (so_far.daily[signal] * model.ascertainment() + false_positives) * factors[
            :, None
        ]
        rough = model.shape_of_week(expected[known], counts[known], cvs[known])
        total = counts[known].sum() + 1
        errors = log((expected[known].sum(axis=0) + 1) / total)
        rough -= 3 * log(1 + errors**2 / (5 * (_GUIDE_SD**2 + 1 / total)))
        sampler = model.hyperparameters.sampler
        weights, power, ess, _ = temper_to_min_ess(rough - self.applied, sampler)
        if ess > _GUIDE_ESS_SHARE * len(weights):
            return None
        kept = systematic_resample(weights, len(weights), self.rng)
        self.applied = (self.applied + power * (rough - self.applied))[kept]
        result.observation_models = {
            name: one.take(kept) for name, one in result.observation_models.items()
        }
        if result.ancestor_indices:
            result.ancestor_indices[-1] = result.ancestor_indices[-1][kept]
        return kept


def _observation_priors(
    particles: Particles, observations: Observations, rng: np.random.Generator
) -> dict[str, ObservationModel]:
    hyperparameters, models = particles.shared.hyperparameters, {}
    for signal in observations.signals:
        sd = hyperparameters.observation.other_prior_sd * (signal != observations.primary_signal)
        models[signal] = ObservationModel.from_prior(
            signal, sd, particles.size, hyperparameters, rng
        )
    if particles.shared.report_delay is not None:
        primary = observations.primary_signal
        models[primary] = replace(models[primary], is_expectation=True)
    return models


def _log_weights(
    result: FilterResult,
    observations: Observations,
    week: int,
    simulated: WeeklyOutput,
    rng: np.random.Generator,
) -> Floats:
    """Each particle's log likelihood of the week's counts. The observation models are updated."""
    log_weights = np.zeros(result.particles.size)
    for signal, model in result.observation_models.items():
        model.begin_week(simulated.totals[signal], rng)
        if (coverage := observations.coverage.get(signal)) is not None and week:
            model.follow_coverage(np.log(coverage[week] / coverage[week - 1]))
        if np.isnan(observations.signals[signal].counts[week]):
            model.predict_only()
        else:
            log_weights += _weigh(result, observations, week, signal, simulated.daily[signal], rng)
    return log_weights


def _weigh(
    result: FilterResult,
    observations: Observations,
    week: int,
    signal: str,
    daily: Floats,
    rng: np.random.Generator,
) -> Floats:
    """The log likelihood of one signal's week: of its total, and of any single days given that."""
    model = result.observation_models[signal]
    count, covered, imputed = (values[week] for values in observations.signals[signal])
    false_positives = result.false_positives[week] * covered.mean() if signal == CASES else 0.0
    nowcast = observations.nowcasts.get(signal)
    share, nowcast_sd = (values[week] for values in nowcast) if nowcast else (1.0, 0.0)
    counts, factors, cvs = np.full(WEEK, np.nan), np.full(WEEK, share), np.zeros(WEEK)
    if signal == observations.primary_signal and observations.days:
        counts, factors, cvs = (values[week] for values in observations.days)
    is_single, total = np.isfinite(counts), np.einsum("d,dp->p", covered * factors / share, daily)

    widths = covered * (observations.widths[signal][week] if signal in observations.widths else 0)
    if widths.sum() > 2 * np.sqrt(count):  # A narrower range is lost in the noise.
        if not is_single.any():
            whole = np.array([count]), widths.sum(keepdims=True)
            return model.within_ranges(total[None] + false_positives, *whole, rng)
        days = (daily * factors[:, None] + false_positives / WEEK)[is_single]
        return model.within_ranges(days, counts[is_single], widths[is_single], rng)

    log_likelihoods = np.zeros(model.size)
    if is_single.sum() > 1:
        days = (daily * model.ascertainment() + false_positives / WEEK) * factors[:, None]
        log_likelihoods = model.shape_of_week(days[is_single], counts[is_single], cvs[is_single])
    if signal in observations.coverage:  # A raised count has the error of the one reported.
        missing = max(1 / observations.coverage[signal][week] - 1, 0)
        nowcast_sd = np.hypot(nowcast_sd, np.sqrt(missing / (count + 1)))
    update = model.update(total, count, imputed, rng, false_positives, nowcast_sd)
    result.innovations.append(
        Innovation(week, signal, update.expected, update.standardised_innovation)
    )
    return log_likelihoods + update.log_likelihoods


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
) -> None:
    """Keep each particle's expected reports, Rt and infections, for smoothing and forecasting."""
    particles, primary = result.particles, observations.primary_signal
    ascertainment = {
        signal: model.ascertainment() for signal, model in result.observation_models.items()
    }
    patients, seen = compartments.count(particles.state, "severe"), _patients_signal(ascertainment)
    drivers = particles.transmission[DRIFT], patients, ascertainment[seen], particles.infected
    result.drivers.append(np.stack(drivers))
    values = {signal: factor * simulated.weekly(signal) for signal, factor in ascertainment.items()}
    if CASES in values:
        values[CASES] += result.false_positives[week]
    values["reproduction_number"] = simulated.reproduction_numbers[-1]
    values["infections"] = simulated.infections.sum(axis=0)
    # The events of the primary signal that these infections will lead to.
    events_each = ascertainment[primary] * particles.events_per_infection(primary)
    values["events"] = values["infections"] * events_each
    result.values.append(values)
    kept = simulated.daily if week >= observations.weeks - DAILY_WEEKS_KEPT else [primary]
    result.daily.append(
        {signal: ascertainment[signal] * simulated.daily[signal] for signal in kept}
        | {
            "reproduction_number": simulated.reproduction_numbers,
            "infections": simulated.infections,
        }
    )


def _imported_infections(particles: Particles, observations: Observations) -> Floats | None:
    """Weeks x 7: those behind the imported cases of a mean delay later, or at their recent rate."""
    if (cases := observations.imported) is None:
        return None
    delay = round(mean_and_sd(report_delay(CASES, particles.shared.illness))[0])
    cases = np.append(cases, np.full(delay, cases[-2 * WEEK :].mean()))[delay:]
    return cases.reshape(-1, WEEK) / particles.shared.reported_share


def _log_test_changes(observations: Observations) -> Floats:
    """For each week, the change in log tests since the last week that had any."""
    changes = np.zeros(observations.weeks)
    if observations.tests is not None:
        known = np.flatnonzero(observations.tests > 0)
        changes[known[1:]] = np.diff(np.log(observations.tests[known]))
    return changes
