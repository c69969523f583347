"""The prior: epidemics in exponential growth, on the day before the first week.

It is an empirical prior, centred on the size and growth of the primary signal's first counts. The
reported, severe and fatal shares are set so that the model's counts are near the observed ones.
"""

import numpy as np

from epihelm.inference.smc.covariates import Covariates
from epihelm.inference.smc.hyperparameters import Hyperparameters, InitialPrior
from epihelm.inference.smc.observations import MIN_LOCAL_SHARE, Observations, ObservedDays
from epihelm.inference.smc.process_model import (
    PARAMETERS,
    Particles,
    SharedParameters,
    daily_factor,
)
from epihelm.markov import compartments
from epihelm.markov.delays import generation_time, generation_time_of_stages, report_delay
from epihelm.markov.natural_history import (
    delay_attenuation,
    events_per_infection,
    exponential_growth_state,
    growth_from_reproduction,
    min_growth_rate,
    reproduction_from_growth,
)
from epihelm.markov.priors import (
    MAX_SHARE,
    prior_median,
    transmission_from_z,
)
from epihelm.markov.reports import PSEUDOCOUNT
from epihelm.markov.transmission import DRIFT, PERCEIVED
from epihelm.rng.normal import standard_normals
from epihelm.runtime.arrays import Floats
from epihelm.scenario.schema import Illness
from epihelm.signals import SIGNALS, WEEK, first_of_each_quantity

INFINITE_POPULATION = 1e13
"""Stands for an unknown population, so that susceptibles are never depleted."""
_MAX_EARLIER_RATIO = 10
"""Upper bound on a day's infections before the start, over those at the start."""
_MIN_SHARE = 1e-5
"""Lower bound on the reported, severe and fatal shares at which the filter runs."""


def sample_prior(
    observations: Observations,
    covariates: Covariates,
    population: float | None,
    size: int,
    hyperparameters: Hyperparameters,
    rng: np.random.Generator,
) -> Particles:
    prior, scenario = hyperparameters.initial, covariates.scenario
    illness = scenario.tested_illness
    population = population or INFINITE_POPULATION
    reported, severe, fatal = _matching_shares(observations, illness, population, prior)
    signals, primary = tuple(observations.signals), observations.primary_signal
    shared = SharedParameters(
        scenario,
        illness,
        signals,
        population,
        reported,
        fatal,
        hyperparameters,
        generation_time(illness) if illness.generation_time else None,
        report_delay(primary, illness) if illness.report_delay else None,
        observations.days is not None,
    )
    particles = without_infections(shared, severe, size, rng)
    first_count, growth = _first_count_and_growth(observations, prior)
    fastest = growth_from_reproduction(np.array(hyperparameters.rt_process.max_rt), illness)
    centres = np.full(size, growth)
    if observations.days:
        early, sd = _growth_of_first_days(observations.days)
        if abs(early - growth) > 3 * sd:  # The outbreak turned within the weeks that give `growth`.
            centres[::2] = rng.normal(early, sd, len(centres[::2]))
    growth_rates = np.minimum(np.expm1(centres), fastest) + prior.growth_sd * rng.standard_normal(
        size
    )
    growth_rates = np.maximum(growth_rates, min_growth_rate(illness))
    # What one infection a day would give, from which the size is found.
    probabilities = particles.transition_probabilities()
    state, quantities = exponential_growth_state(probabilities, growth_rates, illness.late_days)
    daily = {
        name: quantities[SIGNALS[name].quantity] * SIGNALS[name].ascertainment for name in signals
    }
    if shared.report_delay is not None:
        earlier = growth_curve(growth_rates, len(shared.report_delay))
        daily[primary] = np.einsum("d,dp->p", shared.report_delay, earlier)
        daily[primary] *= particles.events_per_infection(primary)
        daily[primary] *= daily_factor(primary)
    delayed = [name for name in signals if SIGNALS[name].delay_key]
    for name in delayed:
        daily[name] *= delay_attenuation(growth_rates, particles.reporting_delay(name))

    # A prevalence is read on the week's last day.
    by_day = (1 + growth_rates) ** np.arange(WEEK)[:, None]
    first_week = daily[primary] * (
        by_day[-1] if SIGNALS[primary].is_prevalence else by_day.sum(axis=0)
    )
    scale = first_count / first_week * np.exp(prior.size_sd * rng.standard_normal(size))
    scale = np.minimum(scale, prior.max_infected * population / state.sum(axis=0))
    for name in delayed:
        pending = daily[name] * scale * particles.reporting_delay(name)
        particles.delay_queues[name] = np.stack([pending, np.zeros(size)])

    # The first Rt is under the level of its own day, and the drift is under today's.
    log_effect = covariates.after(observations.end_of(-1), 0).log_effect_before
    stated = shared.generation_time, shared.report_delay
    days_kept = max((len(days) + WEEK for days in stated if days is not None), default=0)
    start_growing(particles, growth_rates, scale, days_kept, rng, log_effect)
    if observations.imported is not None:  # Only the others were infected here.
        imported, cases = (
            observations.imported[: 2 * WEEK].sum(),
            observations.weekly_counts(primary),
        )
        local = 1 - imported / (np.nansum(cases[:2]) + 1)
        particles.transmission[DRIFT] += np.log(max(local, MIN_LOCAL_SHARE))
    return particles


def without_infections(
    shared: SharedParameters, severe_share: float, size: int, rng: np.random.Generator
) -> Particles:
    """Particles with their parameters drawn, and nobody in them yet."""
    param_z, process = standard_normals(rng, PARAMETERS, size), shared.hyperparameters.rt_process
    return Particles(
        shared=shared,
        state=np.zeros((compartments.COMPARTMENTS, 1, size)),
        transmission=transmission_from_z(shared.scenario, param_z, process),
        severe_share=np.full(size, severe_share),
        param_z=param_z,
        delay_queues={},
    )


def start_growing(
    particles: Particles,
    growth_rates: Floats,
    infections: Floats,
    days_kept: int,
    rng: np.random.Generator,
    log_effect: float = 0.0,
) -> None:
    """Put the particles in steady growth, with about these `infections` on the next day.

    They keep the infections of at least their last `days_kept`, unless that is 0.
    """
    shared = particles.shared
    probabilities = particles.transition_probabilities()
    state = exponential_growth_state(probabilities, growth_rates, shared.illness.late_days)[0]
    particles.state[:, 0] = np.floor(state * infections + rng.random(state.shape))
    particles.state[compartments.SUSCEPTIBLE] = shared.population - particles.state.sum(axis=0)
    log_rt = np.log(reproduction_from_growth(growth_rates, shared.illness))
    particles.transmission[PERCEIVED] = compartments.count(particles.state, "severe")
    particles.transmission[DRIFT] = log_rt - particles.log_rt(log_effect)
    if days_kept:
        days = max(days_kept, len(generation_time_of_stages(shared.illness)) + WEEK)
        particles.recent_infections = infections * growth_curve(growth_rates, days + 1)[1:]


def growth_curve(growth_rates: Floats, days: int) -> Floats:
    """Days x particles: the infections on a day and on those before it, over that day's."""
    # No real decline has gone on for long.
    curve: Floats = np.minimum((1 + growth_rates) ** -np.arange(days)[:, None], _MAX_EARLIER_RATIO)
    return curve


def _matching_shares(
    observations: Observations, illness: Illness, population: float, prior: InitialPrior
) -> tuple[float, float, float]:
    """Reported, severe and fatal shares under which the model's counts match the observed ones."""
    names = "reported", "severe", "fatal"
    shares = {name: prior_median(getattr(illness, f"{name}_share")) for name in names}

    def rescale(share: str, factor: float) -> None:
        shares[share] = float(np.clip(shares[share] * factor, _MIN_SHARE, MAX_SHARE))

    def infections(signal: str, count: float) -> float:
        return count / events_per_infection(signal, illness, *shares.values())

    def weekly_infections(signal: str) -> float:
        return infections(signal, np.median(_known_counts(observations, signal)))

    primary, first = observations.primary_signal, first_of_each_quantity(observations.signals)
    cases, deaths = first.get("reported_cases"), first.get("deaths")
    hospital = first.get("admissions") or first.get("severe")

    # The infections behind the primary signal must fit in the population.
    total = infections(primary, _known_counts(observations, primary).sum())
    excess = total / (prior.max_infected * population)
    rescale("reported" if primary == cases else "severe", max(excess, 1))
    # Each other signal must imply as many infections as the primary one.
    for signal, share in (
        (cases, "reported"),
        (hospital, "severe"),
        (deaths, "fatal" if hospital else "severe"),
    ):
        if signal and signal != primary:
            pseudocount = infections(signal, PSEUDOCOUNT)
            implied, target = weekly_infections(signal), weekly_infections(primary)
            rescale(share, (implied + pseudocount) / (target + pseudocount))
    for share in shares:
        rescale(share, 1)
    # All severe cases are reported, and they should be at most half of the reported cases.
    if cases and (excess := 2 * shares["severe"] / shares["reported"]) > 1:
        rescale("severe", 1 / excess)
        rescale("fatal", 1 if hospital else excess)
    return shares["reported"], shares["severe"], shares["fatal"]


def _known_counts(observations: Observations, signal: str) -> Floats:
    counts = observations.weekly_counts(signal)
    return counts[np.isfinite(counts)]


def _first_count_and_growth(observations: Observations, prior: InitialPrior) -> tuple[float, float]:
    """The first week's count and the daily log growth, by medians that one outlier cannot move."""
    observed = observations.signals[primary := observations.primary_signal]
    weeks = np.flatnonzero(np.isfinite(observed.counts))[: prior.weeks + 1]
    covered, counts, growth = (
        observed.covered[weeks],
        observations.weekly_counts(primary)[weeks],
        0.0,
    )
    whole = counts
    if len(weeks) == 1 and observations.days:
        return float(counts[0]) + 0.5, _growth_of_first_days(observations.days)[0]
    for _ in range(1 if SIGNALS[primary].is_prevalence else 4):
        logs = np.log(whole + PSEUDOCOUNT)
        growth = float(np.median(np.diff(logs) / np.diff(weeks))) / WEEK
        # The days that a week lacks would have had more or fewer, as the counts grow.
        by_day = np.exp(growth * np.arange(WEEK))
        if not SIGNALS[primary].is_prevalence:
            whole = counts * by_day.mean() * covered.sum(axis=1) / (covered * by_day).sum(axis=1)
    projected_back = (whole + 0.5) * np.exp(-growth * WEEK * weeks)
    return float(np.median(projected_back[: prior.weeks])), growth


def _growth_of_first_days(days: ObservedDays) -> tuple[float, float]:
    """The daily log growth from the first three reports to the next three, and its SD."""
    known = np.flatnonzero(np.isfinite(days.counts))[:6].reshape(2, 3)
    counts = days.counts.flat[known].sum(axis=1) + 0.5
    logs = np.log(counts / days.weights.flat[known].sum(axis=1))
    sd = np.sqrt((1 / counts + (days.cvs.flat[known] ** 2).mean(axis=1) / 3).sum())
    apart = np.ptp(known.mean(axis=1))
    return (logs[1] - logs[0]) / apart, sd / apart
