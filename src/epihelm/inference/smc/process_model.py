"""The process model: how a particle's hidden epidemic moves on by a week.

Its parameters are jittered, the daily step runs under the model of `markov.transmission`, and
cases and deaths pass through their reporting delays.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from epihelm.inference.smc.covariates import DailyCovariates
from epihelm.inference.smc.hyperparameters import Hyperparameters
from epihelm.inference.smc.resampling import jitter, take
from epihelm.markov import compartments
from epihelm.markov.delays import generation_time_of_stages
from epihelm.markov.natural_history import events_per_infection, transition_probabilities
from epihelm.markov.priors import (
    TRANSMISSION_PARAMETERS,
    from_z,
    set_parameters,
)
from epihelm.markov.reports import CHUNK, PSEUDOCOUNT, delay_reports
from epihelm.markov.simulate import Batch, advance
from epihelm.markov.step import ModelConstants
from epihelm.markov.transmission import (
    DRIFT,
    LONG_RUN,
    MEAN_IMPORTS,
    PERCEPTION_RATE,
    STEP_SD,
    RtProcess,
    follow_region,
)
from epihelm.rng.normal import standard_normals
from epihelm.rng.special import exp, log
from epihelm.runtime.arrays import Floats, Integers, Singles
from epihelm.runtime.jit import jit_entry
from epihelm.scenario.schema import Illness, Scenario
from epihelm.signals import SIGNALS, WEEK

# The rows of `param_z` that follow those of `markov.priors`.
_HOSPITAL_DAYS, _CASE_DELAY, _DEATH_DELAY, _HOLIDAY_BACKLOG = range(
    TRANSMISSION_PARAMETERS, PARAMETERS := TRANSMISSION_PARAMETERS + 4
)
_ROW_OF_DELAY = {"case_report_days": _CASE_DELAY, "death_report_days": _DEATH_DELAY}


class SharedParameters(NamedTuple):
    """What all particles share. The two shares only set the scale: see `unidentified`."""

    scenario: Scenario
    illness: Illness  # as it appears through the tests
    signals: tuple[str, ...]
    population: float
    reported_share: float
    fatal_share: float
    hyperparameters: Hyperparameters
    # Probabilities by day, where the stages' own do not hold. The delay is the first signal's.
    generation_time: Floats | None = None
    report_delay: Floats | None = None
    steps_daily: bool = False  # whether log R0 does, or else weekly


class WeeklyOutput(NamedTuple):
    """What each particle produced in a week."""

    daily: dict[str, Floats]  # days x particles, for each signal, after its reporting delay
    totals: dict[str, Floats]  # the sums of those days
    infections: Floats  # days x particles
    reproduction_numbers: Floats  # on each of those days, or only on the last

    def then(self, later: Self) -> Self:
        return type(self)(
            {name: np.vstack([days, later.daily[name]]) for name, days in self.daily.items()},
            {name: total + later.totals[name] for name, total in self.totals.items()},
            np.vstack([self.infections, later.infections]),
            np.vstack([self.reproduction_numbers, later.reproduction_numbers]),
        )

    def take(self, particles: Integers) -> Self:
        daily, totals = (
            {name: take(values, particles) for name, values in by_name.items()}
            for by_name in (self.daily, self.totals)
        )
        rts = take(self.reproduction_numbers, particles)
        return type(self)(daily, totals, take(self.infections, particles), rts)

    def weekly(self, signal: str) -> Floats:
        """An incidence's total, or a prevalence on the last day."""
        return self.daily[signal][-1] if SIGNALS[signal].is_prevalence else self.totals[signal]


@dataclass
class Particles:
    """The hidden state. Each array's last axis is the particles."""

    shared: SharedParameters
    state: Floats  # compartments x 1 x particles
    transmission: Floats  # see `markov.transmission`. Its drift is all of log R0 at today's level.
    severe_share: Floats
    param_z: Singles  # each particle's own parameters, as z-scores
    # For each signal that has a delay: the events that are pending, and the holiday backlog.
    delay_queues: dict[str, Floats]
    effect_z: Singles | None = None  # z-scores of the levels' effects, from the first change on
    # If log R0 steps daily: its recent mean, and the variance of a step that its turns have shown.
    volatility: Floats | None = None
    recent_infections: Floats | None = None  # days x particles, the latest first, if they are read

    @property
    def size(self) -> int:
        return len(self.severe_share)

    @property
    def infected(self) -> Floats:
        """All who have been, since the start."""
        infected: Floats = self.shared.population - self.state[compartments.SUSCEPTIBLE, 0]
        return infected

    def take(self, particles: Integers) -> Self:
        arrays: dict[str, Any] = {
            name: take(value, particles)
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray)
        }
        delay_queues = {
            signal: take(queues, particles) for signal, queues in self.delay_queues.items()
        }
        return replace(self, delay_queues=delay_queues, **arrays)

    def log_rt(self, log_effect: float = 0.0) -> Floats:
        """Log Rt under today's level, or under one that has this log effect."""
        susceptible = np.maximum(self.state[compartments.SUSCEPTIBLE, 0], 1)
        log_r0 = self.transmission[DRIFT] + log_effect
        log_rt: Floats = log_r0 + log(susceptible / self.shared.population)
        return log_rt

    def reproduction_number(self, log_effect: float = 0.0) -> Floats:
        """Rt for the scenario's generation time, by the renewal equation.

        The stages give today's infections. Those are divided by the earlier ones under the stated
        generation time, in place of the stages' own.
        """
        rt, shared = exp(self.log_rt(log_effect)), self.shared
        if shared.generation_time is None:
            return rt
        own, stated = (
            PSEUDOCOUNT + self.infections_weighted(weights, 1)[0]
            for weights in (generation_time_of_stages(shared.illness), shared.generation_time)
        )
        converted: Floats = rt * own / stated
        return converted

    def infections_weighted(self, weights: Floats, days: int) -> Floats:
        """For each of the last days: the sum of its and earlier infections, times their weights."""
        # The kernel does not check bounds.
        assert self.recent_infections is not None
        assert len(self.recent_infections) >= len(weights) + days - 1
        sums = np.zeros((days, self.size))
        _add_weighted(self.recent_infections, weights, sums)
        return sums

    def add_infections(self, people: Integers) -> Floats:
        """Infect people from outside, and return how many there was room for."""
        state = self.state[:, 0]
        added: Floats = np.minimum(people, state[compartments.SUSCEPTIBLE])
        state[compartments.SUSCEPTIBLE] -= added
        state[compartments.LATENT] += added
        return added

    def hospital_days(self) -> Floats:
        days = from_z(self.shared.illness.hospital_days, self.param_z[_HOSPITAL_DAYS])
        return np.maximum(days, 1)

    def reporting_delay(self, signal: str) -> Floats:
        """The mean days from an event to its report, for a signal that has a delay."""
        if self.shared.report_delay is not None and signal == self.shared.signals[0]:
            return np.zeros(self.size)
        key = str(SIGNALS[signal].delay_key)
        return from_z(getattr(self.shared.illness, key), self.param_z[_ROW_OF_DELAY[key]])

    def holiday_share(self) -> Floats:
        """The share of a holiday's reports that are held back."""
        most = self.shared.hyperparameters.process.max_holiday_backlog
        return np.asarray(most * ndtr(self.param_z[_HOLIDAY_BACKLOG]), float)

    def events_per_infection(self, signal: str) -> Floats:
        shared = self.shared
        reported = np.full(self.size, shared.reported_share)
        fatal = np.full(self.size, shared.fatal_share)
        return events_per_infection(signal, shared.illness, reported, self.severe_share, fatal)

    def transition_probabilities(self) -> Floats:
        shared = self.shared
        shares = shared.reported_share, self.severe_share, shared.fatal_share
        return transition_probabilities(shared.illness, *shares, self.hospital_days())

    def past_week(
        self,
        days: DailyCovariates,
        rng: np.random.Generator,
        imported: Floats | None = None,
        select: Callable[[WeeklyOutput], Integers | None] = lambda _: None,
    ) -> WeeklyOutput:
        """Simulate past days, in which an unrecorded order may have moved Rt toward 1.

        The drift stands for people's response too, and has no long-run value. The last two weeks
        hardly show in the counts, so either would put an assumption into today's Rt.
        `imported` is each day's infections from outside, if they are known. Between daily steps,
        `select` is given the days so far, and may name the particles that go on.
        """
        self._step_parameters(days, rng)
        # The estimate then holds the care of some days ago, and people have yet to take the rest.
        unseen_days = self.shared.hyperparameters.causes.unseen_days
        self.transmission[PERCEPTION_RATE] = 1 / (
            self.shared.scenario.behaviour.perception_days + unseen_days
        )
        hyperparameters = self.shared.hyperparameters
        process = hyperparameters.rt_process._replace(
            sd_factor=hyperparameters.process.unknown_orders_factor, reversion=0
        )
        self.transmission[MEAN_IMPORTS] *= imported is None
        imported = np.zeros(days.length) if imported is None else imported
        if not self.shared.steps_daily:
            shrink_prob = hyperparameters.process.shrink_prob * days.length / WEEK
            kept = np.minimum(rng.random(self.size) / shrink_prob, 1)
            self.transmission[DRIFT] -= (1 - kept) * self.log_rt(days.log_effect_before)
            return self._propagate(days, rng, process, imported.sum())
        daily = hyperparameters.daily
        process = process.by_day(daily.sd_factor, daily.increment_ar, self.transmission)
        process = process._replace(reversion=daily.reversion)
        usual_sd = float(np.median(self.transmission[STEP_SD]))

        def simulate(day: int) -> WeeklyOutput:
            self._learn_volatility(usual_sd)
            log_rt = self.log_rt(days.log_effects[day])
            self.transmission[LONG_RUN] = self.transmission[DRIFT] - log_rt
            return self._propagate(days.day(day), rng, process, imported[day])

        so_far = simulate(0)
        for day in range(1, days.length):
            if (chosen := select(so_far)) is not None:
                vars(self).update(vars(self.take(chosen)))
                so_far = so_far.take(chosen)
            so_far = so_far.then(simulate(day))
        return so_far

    def _learn_volatility(self, usual_sd: float) -> None:
        """Set the SD of today's step from each particle's own turns, as in a GARCH model.

        No count shows the last days, so this is what makes today's interval narrow after steady
        months, and wide after sharp turns.
        """
        daily, transmission = self.shared.hyperparameters.daily, self.transmission
        if self.volatility is None:
            self.volatility = np.stack([transmission[DRIFT], transmission[STEP_SD] ** 2])
        recent_mean, variance = self.volatility
        turn = transmission[DRIFT] - recent_mean
        recent_mean += turn / daily.memory_days
        variance += ((daily.sd_per_turn * turn) ** 2 - variance) / (2 * daily.memory_days)
        bounds = usual_sd / daily.sd_range, usual_sd * daily.sd_range
        transmission[STEP_SD] = np.sqrt(variance).clip(*bounds)

    def week_around_region(
        self,
        log_rts: tuple[Floats, Floats],
        from_other_places: Integers,
        days: DailyCovariates,
        rng: np.random.Generator,
    ) -> WeeklyOutput:
        """Simulate a place's week. Log Rt reverts toward `log_rts`: last week's, and this one's.

        Those come from the region, and already hold the response of its people.
        """
        self._step_parameters(days, rng)
        follow_region(self.transmission, self.log_rt(days.log_effect_before), *log_rts)
        imported = self.add_infections(from_other_places)
        if self.recent_infections is not None:
            self.recent_infections[0] += imported
        simulated = self._propagate(days, rng, self.shared.hyperparameters.around_region)
        simulated.infections[0] += imported
        return simulated

    def _propagate(
        self,
        days: DailyCovariates,
        rng: np.random.Generator,
        rt_process: RtProcess,
        mean_imported: float = 0.0,
    ) -> WeeklyOutput:
        """One step in log R0, and the days under it."""
        shared = self.shared
        imported = (
            self.add_infections(rng.poisson(mean_imported, self.size)) if mean_imported else 0
        )
        # The daily step holds its last row of R0, so one row serves days at one level.
        log_effects = days.log_effects if np.ptp(days.log_effects) else days.log_effects[:1]
        effects = exp(log_effects)[:, None] * np.ones(self.size)
        keys = rng.bit_generator.random_raw(self.size)
        probabilities = self.transition_probabilities()
        batch = Batch(self.state, probabilities, effects, keys, transmission=self.transmission)
        # Hospitals never overflow here: any effect of that on fatality is learned from the deaths.
        constants = ModelConstants(
            shared.population, shared.population, 1.0, shared.illness.late_days
        )
        quantities = [*(SIGNALS[name].quantity for name in shared.signals), "infections"]
        counts = advance(batch, constants, 0, days.length, quantities, rt_process=rt_process).counts

        infections = np.diff(counts[-1], axis=0)
        infections[0] += imported
        if self.recent_infections is not None:
            kept = self.recent_infections[: -days.length]
            self.recent_infections = np.vstack([infections[::-1], kept])
        daily, totals = {}, {}
        for name, recorded in zip(shared.signals, counts, strict=False):
            if shared.report_delay is not None and name == shared.signals[0]:
                events_each = self.events_per_infection(name) * daily_factor(name)
                daily[name] = events_each * self.infections_weighted(
                    shared.report_delay, days.length
                )
                totals[name] = daily[name].sum(axis=0)
                continue
            queues = self.delay_queues.get(name, np.empty((0, 0)))
            delay = self.reporting_delay(name) if len(queues) else np.empty(0)
            share = self.holiday_share() if days.holidays.any() else delay
            if (ascertainment := SIGNALS[name].ascertainment) != 1:
                recorded *= ascertainment
            daily[name], totals[name] = delay_reports(
                name, recorded, queues, delay, share, days.holidays
            )
        rt = self.reproduction_number(days.log_effects[-1])
        return WeeklyOutput(daily, totals, infections, rt[None])

    def _step_parameters(self, days: DailyCovariates, rng: np.random.Generator) -> None:
        """Jitter the parameters, and apply each particle's own effect of a level."""
        hyperparameters = self.shared.hyperparameters
        process = hyperparameters.process
        jitter(self.param_z, hyperparameters.sampler, rng)
        set_parameters(
            self.transmission, self.shared.scenario, self.param_z, hyperparameters.rt_process
        )

        if self.effect_z is not None:
            jitter(self.effect_z, hyperparameters.sampler, rng)
        if change := days.log_effect_change:
            if self.effect_z is None:
                self.effect_z = standard_normals(rng, len(days.scenario.levels) - 1, self.size)
            # The days carry the median effect, so only the particle's departure is added.
            departure = days.log_effect_change_at(self.effect_z) - change
            departure += process.sd_per_level_change * change * standard_normals(rng, self.size)
            self.transmission[DRIFT] += departure


def daily_factor(signal: str) -> int:
    """From `events_per_infection` to a sum of daily values, as it has a prevalence in weeks."""
    return WEEK if SIGNALS[signal].is_prevalence else 1


@jit_entry
def _add_weighted(latest_first: Floats, weights: Floats, sums: Floats) -> None:
    """A matrix product could differ in its last bit with the number of threads."""
    for start in range(0, sums.shape[1], CHUNK):
        for day in range(len(sums)):
            total = sums[day][start : start + CHUNK]
            for lag in range(len(weights)):
                weight, earlier = weights[lag], latest_first[len(sums) - 1 - day + lag][start:]
                for particle in range(len(total)):
                    total[particle] += weight * earlier[particle]
