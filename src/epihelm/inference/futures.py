"""A future to forecast and plan on: from the filter's posterior, or from the scenario alone."""

from dataclasses import replace
from functools import partial

import numpy as np

from epihelm.errors import InputError
from epihelm.inference.prior_predictive import sample_prior_predictive
from epihelm.inference.region_data import RegionData
from epihelm.inference.smc.observations import CASES
from epihelm.inference.smc.posterior import Current, Posterior
from epihelm.inference.smc.process_model import daily_factor
from epihelm.markov import surveillance
from epihelm.markov.ensemble import Ensemble, initial_ensemble
from epihelm.markov.future import SEVERITY, EnsembleSampler, Future
from epihelm.markov.natural_history import events_per_infection
from epihelm.markov.outbreak import with_latest_luck
from epihelm.markov.reports import sample_ascertainment_step
from epihelm.markov.risk_groups import RiskGroups, risk_groups
from epihelm.markov.stratify import SpatialDistribution, stratify
from epihelm.markov.surveillance import Reporting, Reports
from epihelm.rng.streams import StreamId, make_rng
from epihelm.runtime.arrays import Floats, Mask
from epihelm.scenario.fields import MAX_DAYS
from epihelm.scenario.resolved import ResolvedScenario, altered, resolve
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS, WEEK

_MIN_MEMBERS = 2000
"""A future has this many members, or the two halves of a plan if those are more."""
DRIFT_WEEKS = 53
"""Weeks for which severity drifts and a learned forecast fades. After them, both hold."""
_SOME_POPULATION = 1000
"""Stands in for a population that is unknown or tiny, until the filter's own replaces it."""


def future_size(scenario: Scenario) -> int:
    return max(_MIN_MEMBERS, 2 * scenario.policy.replicates)


def future_without_data(scenario: ResolvedScenario, members: int, seed: int) -> Future:
    """The outbreak that the scenario describes."""
    if scenario.seasons.recurs or scenario.community.is_small:
        raise InputError(
            f"A season or a small outbreak, as of {scenario.disease_title}, is drawn around the "
            "counts so far. Name a file of counts."
        )
    draw: EnsembleSampler
    if scenario.follows_illness(has_data=False):
        draw = partial(sample_prior_predictive, size=members, seed=seed)
    else:
        draw = partial(initial_ensemble, outbreak=scenario.outbreak, members=members, day=0)
    return Future.drawn(partial(_stratified, draw, risk_groups(scenario), None), scenario, seed)


def scenario_to_forecast(posterior: Posterior, data: RegionData) -> ResolvedScenario:
    """A forecast may lack a population, and is then made at the filter's own."""
    people = round(posterior.population or posterior.filtered.particles.shared.population)
    if people >= _SOME_POPULATION and posterior.population and not posterior.regional_prior:
        return resolve(data.scenario, data.metadata)
    scenario = resolve(data.scenario, replace(data.metadata, population=_SOME_POPULATION))
    scenario = altered(scenario, "region", population=people, capacity=people)
    return altered(scenario, "behaviour", responds=posterior.may_respond)


def filtered_future(
    posterior: Posterior,
    data: RegionData,
    scenario: ResolvedScenario,
    size: int,
    places: SpatialDistribution | None = None,
) -> Future:
    """The posterior's members, with their reports and the drift in their severity."""
    draw: EnsembleSampler = partial(posterior.ensemble, size=size)
    if not (scenario.community.is_small or posterior.regional_prior):
        draw = partial(_stratified, draw, risk_groups(scenario, data.group_counts), places)
    current = posterior.sample_current(size, scenario.tested_illness)
    last_day = (posterior.observations.last_date - posterior.until).days
    holidays = posterior.covariates.holidays(posterior.until, MAX_DAYS)
    reports = {name: _reports(name, posterior, current, holidays) for name in current.models}
    severity = _severity(posterior, current, reports.get(SEVERITY))
    future = Future.drawn(draw, scenario, posterior.seed)
    future = replace(future, reports=reports, factors={SEVERITY: severity}, last_day=last_day)
    if posterior.observations.outbreak_total is None or not scenario.community.is_small:
        return future
    observations, weeks = posterior.observations, round(2 * scenario.illness.generation_days / WEEK)
    recent = np.nansum(observations.weekly_counts(observations.primary_signal)[-max(weeks, 1) :])
    rng = make_rng(posterior.seed, StreamId.FORECAST, 3)
    future = with_latest_luck(future, recent, posterior.events_so_far, rng)
    last = observations.last_event
    return replace(future, quiet_days=(posterior.until - last).days if last else MAX_DAYS)


def _stratified(
    draw: EnsembleSampler,
    groups: RiskGroups,
    places: SpatialDistribution | None,
    scenario: ResolvedScenario,
) -> Ensemble:
    return stratify(draw(scenario), scenario, groups, places)


def _reports(name: str, posterior: Posterior, current: Current, holidays: Mask) -> Reports:
    """A signal's last weeks and its queues, in the events of the members at their real scale."""
    particles, unidentified, indices, models, unseen, _ = current
    filtered, shared, model = posterior.filtered, particles.shared, models[name]
    delay = shared.report_delay if name == shared.signals[0] else None
    traits, queues = model.traits(), particles.delay_queues.get(name, np.empty((0, len(indices))))
    # The particle's events for each of the member's, or under a stated delay for each infection.
    per_event = particles.events_per_infection(name) / unidentified.infection_scale
    if delay is not None:
        assert particles.recent_infections is not None
        per_event *= daily_factor(name)
        queues = particles.recent_infections[: len(delay)][::-1] * unidentified.infection_scale
    elif SIGNALS[name].is_prevalence:
        per_event = SIGNALS[name].ascertainment / unidentified.patient_scale
    else:
        per_event /= events_per_infection(name, shared.illness, *unidentified.shares)
        per_event *= SIGNALS[name].ascertainment
        queues = queues / per_event
    traits[surveillance.ASCERTAINMENT] *= per_event
    if SIGNALS[name].delay_key:
        traits[surveillance.MEAN_DELAY] = particles.reporting_delay(name)
        traits[surveillance.HOLIDAY_SHARE] = particles.holiday_share()

    last_week = posterior.observations.weeks - 1
    recent = [
        filtered.daily[week][name].take(filtered.ancestors(indices, last_week, week), axis=1)
        for week in (last_week - 1, last_week)
    ]
    events = np.vstack([recent[0][:0], *(week.daily[name] for week in unseen)]) / per_event
    reporting = Reporting(
        name,
        -len(events),
        model.noise.dispersion,
        shared.hyperparameters.observation.mixture,
        float(filtered.false_positives[-1] * (name == CASES)),
        holidays,
        delay,
    )
    return Reports(reporting, -len(events), np.vstack(recent), queues, traits, events)


def _severity(posterior: Posterior, current: Current, admissions: Reports | None) -> Floats:
    """Weeks x members of a factor on the severe share, whose mean does not grow with its spread.

    The filter's drift in the ascertainment of admissions stands for severity too. So it is moved
    from their reports to here, where the patients and the deaths follow it.
    """
    process, rng = posterior.hyperparameters.process, make_rng(posterior.seed, StreamId.FORECAST)
    steps = process.severity_sd * rng.standard_normal((DRIFT_WEEKS, current.particles.size))
    if admissions:
        variance, mixture = admissions.traits[surveillance.DRIFT_VAR], admissions.reporting.mixture
        normals = rng.standard_normal((2, *steps.shape))
        steps += sample_ascertainment_step(variance, 0, mixture, normals)
        admissions.traits[surveillance.DRIFT_VAR :] = 0
    logs = steps.cumsum(axis=0)
    factors: Floats = np.exp(logs - logs.var(axis=1, keepdims=True) / 2)
    return factors
