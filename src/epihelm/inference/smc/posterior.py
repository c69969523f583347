"""The filter's posterior for one region: draws of today's state, and the smoothed past weeks."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from epihelm.inference.region_data import RegionData
from epihelm.inference.seasons import SeasonCalendar, season_calendar
from epihelm.inference.smc.causes import PROVISIONAL_WEEKS, weigh_causes
from epihelm.inference.smc.covariates import Covariates, lag_levels
from epihelm.inference.smc.filter import FilterResult, particle_filter
from epihelm.inference.smc.hyperparameters import DEFAULT_HYPERPARAMETERS, Hyperparameters
from epihelm.inference.smc.indexes import in_model_units
from epihelm.inference.smc.observation_model import ObservationModel
from epihelm.inference.smc.observations import (
    CASES,
    Observations,
    subtract_false_positives,
    weekly_false_positives,
    weekly_observations,
    within_outbreak,
)
from epihelm.inference.smc.pool import InfectionsSoFar, in_community, in_season
from epihelm.inference.smc.prior import sample_prior
from epihelm.inference.smc.process_model import Particles, WeeklyOutput
from epihelm.inference.smc.regional_prior import RegionalPrior, propagate_past_week
from epihelm.inference.smc.resampling import systematic_resample
from epihelm.inference.smc.unidentified import (
    Causes,
    UnidentifiedParameters,
    as_ensemble,
    unidentified_given,
)
from epihelm.inference.trend import probability_of_growth
from epihelm.markov import compartments
from epihelm.markov.ensemble import Ensemble
from epihelm.markov.natural_history import events_per_infection
from epihelm.markov.priors import prior_median, responds
from epihelm.rng.streams import StreamId, make_rng
from epihelm.runtime.arrays import Floats, Integers
from epihelm.scenario.fields import MAX_DAYS
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.scenario.schema import Illness, Scenario
from epihelm.signals import SIGNALS, WEEK, SignalState

# These are keys of the results' JSON.
CREDIBLE_INTERVAL = {"lower": 0.05, "median": 0.5, "upper": 0.95}
_PUBLISHED_PARAMETERS = ("reported_share", "severe_share", "fatal_share", "hospital_days")


class Today(NamedTuple):
    """The figures that every command prints."""

    reproduction_number: dict[str, float]
    probability_of_growth: float


class PosteriorSummary(NamedTuple):
    """Medians and 90% credible intervals."""

    reproduction_number: dict[str, float]  # today's
    probability_of_growth: float
    parameters: dict[str, dict[str, float]]
    estimates: pd.DataFrame  # of each quantity in each week


class Current(NamedTuple):
    """Draws of today's state."""

    particles: Particles
    unidentified: UnidentifiedParameters
    indices: Integers  # among the filter's last particles
    models: dict[str, ObservationModel]  # each with a sampled ascertainment
    unseen: list[WeeklyOutput]  # the days since the last observation
    causes: Causes


@dataclass(frozen=True)
class Posterior:
    observations: Observations
    until: dt.date  # today, which may be some days after the last observation
    population: float | None  # None if it is unknown, or smaller than the counts
    filtered: FilterResult
    covariates: Covariates
    seed: int
    regional_prior: RegionalPrior | None = None  # if this is one of a region's places
    calendar: SeasonCalendar | None = None  # if the disease is seasonal

    @property
    def hyperparameters(self) -> Hyperparameters:
        return self.filtered.particles.shared.hyperparameters

    def sample_current(self, size: int, illness: Illness | None = None) -> Current:
        """Draws of the state at the end of `until`, in random order.

        `illness` replaces the fit's own as the prior of the unidentified parameters.
        """
        rng, filtered = make_rng(self.seed, StreamId.POSTERIOR_SAMPLE), self.filtered
        indices = rng.permutation(systematic_resample(np.ones(filtered.particles.size), size, rng))
        (particles, models), unseen = filtered.sample(indices, rng), []
        for days_left in range((self.until - self.observations.last_date).days, 0, -WEEK):
            day_before = self.until - dt.timedelta(days_left)
            days = self.covariates.after(day_before, min(days_left, WEEK))
            unseen += [propagate_past_week(particles, day_before, days, self.regional_prior, rng)]
        particles.shared = particles.shared._replace(illness=illness or particles.shared.illness)
        causes = self._sample_causes(size, rng)
        unidentified = unidentified_given(causes, particles, models, self.population)
        return Current(particles, unidentified, indices, models, unseen, causes)

    def _sample_causes(self, size: int, rng: np.random.Generator) -> Causes:
        if not self._learns_causes:
            return Causes.from_prior(size, rng)
        causes, weights = self._weighed_causes
        return causes.take(rng.permutation(systematic_resample(weights, size, rng)))

    @property
    def _learns_causes(self) -> bool:
        """A pool is drawn to fit Rt, and a place has its region's course, so neither learns any."""
        return bool(self.population and not self.regional_prior and not self.has_pool)

    @cached_property
    def _weighed_causes(self) -> tuple[Causes, Floats]:
        assert self.population
        rng = make_rng(self.seed, StreamId.POSTERIOR_SAMPLE, 3)
        return weigh_causes(self.filtered, self.observations, self.covariates, self.population, rng)

    @property
    def may_respond(self) -> bool:
        """Whether people's response is modelled. A place has it from its region's Rt."""
        responds = self.covariates.scenario.behaviour.responds
        return bool(self.population and responds and not self.regional_prior)

    @property
    def has_pool(self) -> bool:
        """Whether the wave ends by itself, as a season or in a small community."""
        is_small = self.covariates.scenario.community.is_small
        return bool(self.calendar and self.population) or is_small

    def fixed_lag_smooth(self, week: int, indices: Integers) -> dict[str, Floats]:
        """Draws of a past week's values, given the counts up to a few weeks later."""
        lag = self.hyperparameters.sampler.smoothing_lag
        return self.filtered.fixed_lag_smooth(week, lag, indices)

    def signal_states(self, scenario: Scenario) -> dict[str, SignalState]:
        """The signals that are still being reported, with the noise that the filter found."""
        observations, states = self.observations, {}
        for signal, model in self.filtered.observation_models.items():
            if (report := observations.latest_report(signal)) is None:
                continue
            latest = report.value, report.week_before
            state = prior_signal_state(signal, *latest, scenario, self.hyperparameters)
            states[signal] = state._replace(
                days_old=(self.until - report.date).days,
                has_week_before=report.has_week_before,
                noise_sd=model.ordinary_noise_sd(),
                false_positives=float(self.filtered.false_positives[-1] * (signal == CASES)),
                events_per_unit=observations.events_per_unit.get(signal),
            )
        return states

    def ensemble(self, scenario: ResolvedScenario, size: int) -> Ensemble:
        """Today's members. The scenario may differ from the fit's in what is unidentified."""
        particles, unidentified, indices, *_, causes = self.sample_current(
            size, scenario.tested_illness
        )
        observations = subtract_false_positives(self.observations, self.filtered.false_positives)
        ensemble = as_ensemble(causes, particles, unidentified, observations, scenario, self.seed)
        if self.has_pool:
            ensemble = self._with_pool(ensemble, particles, unidentified, scenario)
        if self._learns_causes:
            draws, weights = self._weighed_causes
            chance = np.average(~responds(scenario, draws.response_z), weights=weights)
            ensemble = replace(ensemble, chance_of_no_response=float(chance))
        last_week = observations.weeks - 1
        earlier_week = max(last_week - self.hyperparameters.sampler.lineage_weeks, 0)
        lineage = self.filtered.ancestors(indices, last_week, earlier_week)
        return replace(ensemble, signals=self.signal_states(scenario), lineage=lineage)

    def _with_pool(
        self,
        ensemble: Ensemble,
        particles: Particles,
        unidentified: UnidentifiedParameters,
        scenario: ResolvedScenario,
    ) -> Ensemble:
        observations, rng = self.observations, make_rng(self.seed, StreamId.POSTERIOR_SAMPLE, 2)
        events_each = events_per_infection(
            observations.primary_signal, particles.shared.illness, *unidentified.shares
        )
        ill = compartments.spreading(ensemble.state)
        if SIGNALS[observations.primary_signal].quantity != "reported_cases":
            ill += ensemble.state[compartments.LATE, ...].sum(axis=(0, 1))
        so_far = InfectionsSoFar(
            self.events_so_far / events_each + ill, events_each, unidentified.severe_share
        )
        if self.calendar is None:
            return in_community(ensemble, so_far, scenario, rng)
        dates = pd.date_range(self.until, periods=MAX_DAYS + 1)
        return in_season(ensemble, so_far, self.calendar, dates, scenario, rng)

    @property
    def events_so_far(self) -> float:
        """The primary signal's total in this season or outbreak."""
        observations = self.observations
        if observations.outbreak_total is not None:
            return observations.outbreak_total
        start = self.calendar.start if self.calendar else observations.first_date
        weeks = max((observations.last_date - start).days // WEEK + 1, 1)
        return float(np.nansum(observations.weekly_counts(observations.primary_signal)[-weeks:]))

    def draws(self) -> pd.DataFrame:
        """The equally likely draws of today's Rt and parameters, which `summary` summarises."""
        particles, unidentified, *_ = self.sample_current(
            self.hyperparameters.sampler.summary_draws
        )
        return pd.DataFrame(_published(particles, unidentified))

    def today(self) -> Today:
        draws = self.draws()["reproduction_number"].to_numpy()
        return Today(_credible_interval(draws), probability_of_growth(draws))

    def daily_draws(self, size: int) -> dict[str, pd.DataFrame]:
        """Dates x draws of Rt, the infections and each signal's expected reports, up to today.

        Where Rt takes one step a week, it is given for the middle of each.
        """
        _, unidentified, indices, models, unseen, _ = self.sample_current(size)
        filtered, lag = self.filtered, self.hyperparameters.sampler.smoothing_lag
        weeks = []
        for week, values in enumerate(filtered.daily):
            ancestors = filtered.ancestors(indices, min(week + lag, len(filtered.daily) - 1), week)
            weeks.append({name: days[:, ancestors] for name, days in values.items()})
        weeks += [
            {name: models[name].ascertainment() * days for name, days in one.daily.items()}
            | {"reproduction_number": one.reproduction_numbers, "infections": one.infections}
            for one in unseen
        ]
        draws, lengths = {}, [len(week["infections"]) for week in weeks]
        dates = pd.date_range(end=self.until, periods=sum(lengths), unit="s")
        for name in weeks[-1]:
            rows = np.vstack([week[name] for week in weeks if name in week])
            is_weekly = name == "reproduction_number" and len(rows) < len(dates)
            middles = np.cumsum(lengths) - 1 - np.array(lengths) // 2
            draws[name] = pd.DataFrame(rows, dates[middles] if is_weekly else dates[-len(rows) :])
        draws["infections"] *= unidentified.infection_scale
        return draws

    def summary(self) -> PosteriorSummary:
        observations = self.observations
        particles, unidentified, indices, *_ = self.sample_current(
            self.hyperparameters.sampler.summary_draws
        )
        today = _published(particles, unidentified)
        counts = {
            signal: observations.as_published(signal, observations.weekly_counts(signal))
            for signal in observations.signals
        }
        rows = [*self._nowcast_rows()]
        counts |= {name: counts[name] * one.shares for name, one in observations.nowcasts.items()}
        for week in range(observations.weeks):
            values = self.fixed_lag_smooth(week, indices)
            del values["events"]
            values["infections"] = values["infections"] * unidentified.infection_scale
            for name, draws in values.items():
                row: dict[str, object] = {
                    "date": pd.Timestamp(observations.end_of(week)),
                    "quantity": name,
                    "observed": float(counts[name][week]) if name in counts else np.nan,
                }
                row |= _credible_interval(observations.as_published(name, draws))
                is_hidden = name not in counts and week >= observations.weeks - PROVISIONAL_WEEKS
                rows.append(row | {"provisional": is_hidden})
        history = pd.DataFrame(rows).sort_values("quantity", kind="stable", ignore_index=True)
        intervals = {name: _credible_interval(draws) for name, draws in today.items()}
        rt = intervals.pop("reproduction_number")
        return PosteriorSummary(
            rt, probability_of_growth(today["reproduction_number"]), intervals, history
        )

    def _nowcast_rows(self) -> Iterator[dict[str, object]]:
        """What the weeks that are still filling in will come to."""
        observations, z = self.observations, ndtri(list(CREDIBLE_INTERVAL.values()))
        for signal, (shares, log_sds) in observations.nowcasts.items():
            counts = observations.weekly_counts(signal)
            for week in np.flatnonzero((log_sds > 0) & np.isfinite(counts)).tolist():
                yield {
                    "date": pd.Timestamp(observations.end_of(week)),
                    "quantity": f"{signal}_nowcast",
                    "observed": counts[week] * shares[week],
                    **dict(
                        zip(
                            CREDIBLE_INTERVAL, counts[week] * np.exp(z * log_sds[week]), strict=True
                        )
                    ),
                    "provisional": True,
                }


def fit_filter(
    data: RegionData, seed: int, hyperparameters: Hyperparameters = DEFAULT_HYPERPARAMETERS
) -> Posterior:
    """The posterior of one region's epidemic, given its data."""
    covariates = Covariates(lag_levels(data.levels, data.scenario, data.until), data.scenario)
    observations = observations_to_fit(data)
    scenario, series, primary = data.scenario, data.series, observations.primary_signal
    calendar = None
    if scenario.seasons.recurs:
        calendar = season_calendar(series, primary, data.until, scenario.seasons)
    if calendar or scenario.community.is_small:
        start, quiet_days = calendar.start if calendar else None, scenario.community.quiet_days
        observations = within_outbreak(observations, series, start, quiet_days)
    hyperparameters = hyperparameters.for_illness(scenario.tested_illness)
    if observations.days:
        hyperparameters = hyperparameters.for_daily_cv(primary, observations.days.cvs.min())
        holidays = covariates.holidays(observations.end_of(-1), observations.days.cvs.size)
        observations = replace(observations, days=observations.days.around(holidays))
    posterior = run_filter(
        observations, data.until, covariates, data.population, seed, hyperparameters
    )
    return replace(posterior, calendar=calendar)


def observations_to_fit(data: RegionData) -> Observations:
    scenario = data.scenario
    last_complete_day = data.until - dt.timedelta(scenario.fit.incomplete_days)
    weeks, is_small = scenario.training_days // WEEK, scenario.community.is_small
    return weekly_observations(data.series, last_complete_day, weeks, scenario.fit, is_small)


def run_filter(
    observations: Observations,
    until: dt.date,
    covariates: Covariates,
    population: float | None,
    seed: int,
    hyperparameters: Hyperparameters,
    regional_prior: RegionalPrior | None = None,
) -> Posterior:
    """Sample the prior and filter, for a region or, with `regional_prior`, for a place in it."""
    scenario, rng = covariates.scenario, make_rng(seed, StreamId.PARTICLE_FILTER)
    observations = in_model_units(observations, scenario.tested_illness, population)
    false_positives = weekly_false_positives(observations, scenario.testing, population)
    is_usable = population and observations.people_counted() <= population
    population = float(population) if population and is_usable else None
    size = (scenario.places if regional_prior else scenario.fit).particles
    true_counts = subtract_false_positives(observations, false_positives)
    true_counts = replace(true_counts, days=None) if regional_prior else true_counts
    # A region's immunity is drawn afterwards, so its Rt is the same with a population as without.
    people = population if regional_prior or scenario.community.is_small else None
    prior = sample_prior(true_counts, covariates, people, size, hyperparameters, rng)
    filtered = particle_filter(
        prior, observations, covariates, rng, false_positives, regional_prior
    )
    return Posterior(observations, until, population, filtered, covariates, seed, regional_prior)


def prior_signal_state(
    name: str,
    latest: float,
    week_before: float,
    scenario: Scenario,
    hyperparameters: Hyperparameters,
) -> SignalState:
    """A signal with these values, whose delay and noise are at their prior medians."""
    signal, noise = SIGNALS[name], hyperparameters.observation.noise[name]
    delay = prior_median(getattr(scenario.tested_illness, key)) if (key := signal.delay_key) else 0
    # At later stages the drift is one in severity, and not an error in the count.
    drift_sd = noise.drift_sd if signal.quantity == "reported_cases" else 0.0
    return SignalState(
        latest=latest,
        week_before=week_before,
        days_old=scenario.fit.incomplete_days,
        delay=delay,
        noise_sd=noise.sd,
        dispersion=noise.dispersion,
        drift_sd=drift_sd,
        ascertainment=signal.ascertainment,
    )


def _published(particles: Particles, unidentified: UnidentifiedParameters) -> dict[str, Floats]:
    parameters = {name: getattr(unidentified, name) for name in _PUBLISHED_PARAMETERS}
    return {"reproduction_number": particles.reproduction_number(), **parameters}


def _credible_interval(draws: Floats) -> dict[str, float]:
    quantiles = np.quantile(draws, list(CREDIBLE_INTERVAL.values())).tolist()
    return dict(zip(CREDIBLE_INTERVAL, quantiles, strict=True))
