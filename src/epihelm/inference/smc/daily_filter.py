"""The particle filter with one step a day, which estimates Rt over a whole history.

The particles, their daily step and their resampling are the weekly filter's. Each report is
negative binomial around a particle's delayed infections. docs/estimates.md gives the equations.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from epihelm.inference.smc.covariates import Covariates
from epihelm.inference.smc.daily_counts import DailyCounts
from epihelm.inference.smc.filter import FilterRun
from epihelm.inference.smc.hyperparameters import DEFAULT_HYPERPARAMETERS, Hyperparameters
from epihelm.inference.smc.prior import (
    INFINITE_POPULATION,
    growth_curve,
    start_growing,
    without_infections,
)
from epihelm.inference.smc.process_model import Particles, SharedParameters, daily_factor
from epihelm.inference.smc.resampling import jitter
from epihelm.markov import delays
from epihelm.markov.natural_history import (
    Share,
    events_per_infection,
    growth_from_reproduction,
    min_growth_rate,
)
from epihelm.markov.priors import median_shares
from epihelm.markov.transmission import DRIFT
from epihelm.rng.normal import standard_normals
from epihelm.rng.special import exp, log
from epihelm.runtime.arrays import Floats, Singles
from epihelm.scenario.resolved import with_values
from epihelm.scenario.schema import Illness, Scenario

_GROWTH_WINDOWS = (4, 7, 14, 21)
"""Each particle's first growth rate is drawn around that of this many first days."""
_GROWTH_WINDOW_CV = 0.2
"""The coefficient of variation of the counts that set the first growth rate, beyond Poisson's."""
_MAX_EXCESS = 1.5
"""A larger excess of log Rt makes its steps no larger."""
_MIN_EXPECTED = 0.003
"""Reports a day that need no infection, so that no count is impossible."""
_LOST_SDS = 2.5
"""A report is missed if it is this many predictive SDs from what was expected."""
_LOST_RATIO = 4
"""Or this many times higher or lower."""
_LOST_PSEUDOCOUNT = 5
"""Events that are added to both sides of that ratio."""
_LOST_DAYS = 7
"""After missing every report on one side for this many days, the filter starts again."""
_LOST_REPORTS = 3
"""Those must be at least this many."""
_DRAWS = 2000
"""The particles from which each day's estimate is taken."""


@dataclass
class DailyRun(FilterRun):
    """A run by days. Step 0 is the day `first_day` of the counts, which may be negative."""

    first_day: int
    noise_z: Singles  # each particle's own noise, as a z-score
    excess: Floats  # of each particle's recent log Rt over a fast one, or 0
    imported: Floats  # the last days' imported infections, the latest first
    # The days of the latest missed reports in a row.
    missed: list[int] = field(default_factory=list)
    are_above: bool = False  # whether those lay above what was expected

    def note_error(
        self, day: int, count: float, expected: float, squared_cv: float, spread: float
    ) -> None:
        """Keep the run of reports that were missed on one side. `spread` is between particles."""
        sd = np.sqrt(spread + expected + squared_cv * expected**2 + 1)
        ratio = (count + _LOST_PSEUDOCOUNT) / (expected + _LOST_PSEUDOCOUNT)
        is_missed = abs(count - expected) > _LOST_SDS * sd or max(ratio, 1 / ratio) > _LOST_RATIO
        earlier = self.missed if self.are_above == (count > expected) else []
        self.missed, self.are_above = [*earlier, day] if is_missed else [], count > expected


class DayEstimate(NamedTuple):
    """Draws for one day, given the counts up to some weeks later."""

    reproduction_number: Floats
    infections: Floats  # caught in the region, at the prior's median share of them counted
    trend: Floats  # of the report that ends on the day, once complete and without weekday effects
    cv: Floats  # of that report around it, beyond Poisson noise
    restarts: bool  # whether the filter had lost track, and started again on this day


class DailyFilter:
    """The filter for one signal of one region."""

    def __init__(
        self,
        counts: DailyCounts,
        scenario: Scenario,
        rng: np.random.Generator,
        hyperparameters: Hyperparameters = DEFAULT_HYPERPARAMETERS,
    ) -> None:
        self.counts, self.rng, self.settings = counts, rng, hyperparameters.daily
        if counts.imported.any():  # They are then added on their own days.
            scenario = with_values(scenario, {"illness.weekly_imports": _MIN_EXPECTED})
        illness = scenario.tested_illness
        reported, self.severe_share, fatal = median_shares(illness)
        self.delay = delays.report_delay(counts.signal, illness)
        self.mean_delay = round(delays.mean_and_sd(self.delay)[0])
        self.events_each = events_each(counts.signal, illness, reported, self.severe_share, fatal)
        self.size = round(scenario.fit.particles * self.settings.particle_share)
        self.draws = min(self.size, _DRAWS)
        self.covariates = Covariates({}, scenario)
        self.shared = SharedParameters(
            scenario,
            illness,
            (),
            INFINITE_POPULATION,
            reported,
            fatal,
            hyperparameters.by_day(illness.generation_days),
            delays.generation_time(illness) if illness.generation_time else None,
        )
        usual_period = int(np.nanmedian(counts.period_days))
        self.lag = self.mean_delay + self.settings.smoothing_days + usual_period
        longest_period = int(np.nanmax(counts.period_days))
        generations = delays.generation_time(illness), delays.generation_time_of_stages(illness)
        self.days_kept = max(len(self.delay) + longest_period, *map(len, generations))

    def estimates(self) -> Iterator[DayEstimate]:
        """Each day's estimate, in order. Where the filter loses track, it starts again."""
        days, next_day = len(self.counts.dates), 0
        indices = np.linspace(0, self.size - 1, self.draws).astype(int)
        while next_day < days:
            run = self._start(start := next_day)
            for day in range(run.first_day, days):
                self._step(run, day, is_weighed=day >= start)
                missed_from = self._first_day(run.missed[0]) if run.missed else days
                is_lost = len(run.missed) >= _LOST_REPORTS and day - missed_from >= _LOST_DAYS - 1
                is_lost &= missed_from > start and run.missed[-1:] == [day]
                # A day is settled once the counts that inform it are in.
                settled = missed_from if is_lost else min(day - self.lag + 1, missed_from)
                settled = days if day == days - 1 and not is_lost else settled
                for earlier in range(next_day, settled):
                    step = earlier - run.first_day
                    values = run.fixed_lag_smooth(step, self.lag, indices)
                    yield DayEstimate(**values, restarts=earlier == start > 0)
                    run.forget(step)
                next_day = max(next_day, settled)
                if is_lost:
                    break

    def _start(self, day: int) -> DailyRun:
        """The run begins with the infections behind that day's reports."""
        noise_z, imported = standard_normals(self.rng, self.size), np.zeros(self.days_kept)
        return DailyRun(
            self._prior(day), day - self.mean_delay, noise_z, np.zeros(self.size), imported
        )

    def _step(self, run: DailyRun, day: int, is_weighed: bool) -> None:
        """Propagate the particles through a day, weigh any report of it, and resample."""
        counts, rng, particles, settings = self.counts, self.rng, run.particles, self.settings
        date = counts.dates[0].date() + dt.timedelta(day)
        has_report = is_weighed and not np.isnan(counts.counts[day])
        period = int(counts.period_days[day]) if has_report else 1
        run.excess = np.maximum(
            settings.excess_ar * run.excess, particles.transmission[DRIFT] - settings.fast_log_rt
        )
        extra_sd = settings.rt_sd_after_growth * np.minimum(run.excess, _MAX_EXCESS) ** 2
        infections = particles.past_day(
            self.covariates.after(date - dt.timedelta(1), 1), extra_sd, rng
        )
        run.imported = np.append(self._import(particles, day), run.imported[:-1])
        jitter(run.noise_z, self.shared.hyperparameters.sampler, rng)

        delayed = particles.infections_weighted(np.convolve(self.delay, np.ones(period)))
        trend = self.events_each * delayed + _MIN_EXPECTED * period
        cv = settings.noise_cv * exp(settings.noise_spread * run.noise_z) / period**0.25
        cv = np.maximum(cv, settings.min_noise_cv)
        if self.covariates.after(date - dt.timedelta(period), period).holidays.any():
            cv = np.sqrt(cv**2 + settings.holiday_cv**2 / period)
        rt = particles.reproduction_number(imported=run.imported)
        run.values.append(
            {"reproduction_number": rt, "infections": infections, "trend": trend, "cv": cv}
        )
        if not has_report:
            run.ancestor_indices.append(np.arange(self.size))
            return
        kept = run.resample(self._weigh(run, day, trend, cv), date, rng)
        run.noise_z, run.excess = run.noise_z[kept], run.excess[kept]

    def _first_day(self, report_day: int) -> int:
        return report_day - int(self.counts.period_days[report_day]) + 1

    def _prior(self, start: int) -> Particles:
        """Steady growth, which leads to about the first counts."""
        rng, counts = self.rng, self.counts
        ends = np.flatnonzero(np.isfinite(counts.counts))
        ends = ends[ends >= start]
        events = (counts.counts / counts.weekday_effects / counts.shares)[ends]
        lengths = counts.period_days[ends]
        middles = ends - start - (lengths - 1) / 2
        windows = []
        for days in _GROWTH_WINDOWS:
            reports = max(int(np.searchsorted(ends, start + days)), 2)
            halves = slice(reports // 2), slice(reports // 2, reports)
            totals = np.array([events[half].sum() + 0.5 for half in halves])
            rates = totals / [max(lengths[half].sum(), 1) for half in halves]
            times = [np.average(middles[half], weights=events[half] + 0.5) for half in halves]
            windows.append([*np.log(rates), *np.sqrt(1 / totals + _GROWTH_WINDOW_CV**2), *times])
        drawn = np.array(windows)[rng.integers(len(windows), size=self.size)].T
        log_rates = drawn[:2] + drawn[2:4] * rng.standard_normal((2, self.size))
        growth = np.expm1((log_rates[1] - log_rates[0]) / (drawn[5] - drawn[4]))
        growth = np.clip(growth, min_growth_rate(self.shared.illness), self._max_growth())
        events_each = np.einsum("d,dp->p", self.delay, growth_curve(growth, len(self.delay)))
        infections = np.exp(log_rates[0]) / (self.events_each * events_each)
        infections /= (1 + growth) ** (drawn[4] + self.mean_delay)
        particles = without_infections(self.shared, self.severe_share, self.size, rng)
        start_growing(particles, growth, infections, self.days_kept, rng)
        return particles

    def _max_growth(self) -> float:
        process, illness = self.shared.hyperparameters.rt_process, self.shared.illness
        return float(growth_from_reproduction(np.array(process.max_rt), illness))

    def _import(self, particles: Particles, day: int) -> float:
        """Add the infections behind the imported cases that are reported a mean delay later."""
        reported_on = day + self.mean_delay
        if not (cases := self.counts.imported[reported_on : reported_on + 1].sum()):
            return 0.0
        infections = cases / self.events_each
        particles.add_infections(np.floor(infections + self.rng.random(self.size)).astype(int))
        return float(infections)

    def _weigh(self, run: DailyRun, day: int, trend: Floats, cv: Floats) -> Floats:
        """Each particle's log likelihood of the day's report."""
        counts, outlier_prob = self.counts, self.settings.outlier_prob
        count, share = counts.counts[day], counts.shares[day]
        expected = trend * (counts.weekday_effects[day] * share)
        squared_cv = cv**2 + (counts.share_sds[day] / share) ** 2
        run.note_error(
            day, count, float(np.median(expected)), np.median(squared_cv), expected.var()
        )
        ordinary = negative_binomial(count, expected, 1 / squared_cv) + np.log1p(-outlier_prob)
        outlying = negative_binomial(count, expected, 1.0) + np.log(outlier_prob)
        log_likelihoods: Floats = np.logaddexp(ordinary, outlying)
        return log_likelihoods


def negative_binomial(count: float, mean: Floats, dispersion: Floats | float) -> Floats:
    """The log probability of a count, less the term that depends on the count alone."""
    log_total = log(mean + dispersion)
    log_probabilities: Floats = (
        gammaln(count + dispersion)
        - gammaln(dispersion)
        + dispersion * (log(dispersion) - log_total)
        + count * (log(mean) - log_total)
    )
    return log_probabilities


def events_each(
    signal: str, illness: Illness, reported: Share, severe: Share, fatal: Share
) -> Share:
    """What one infection adds to a signal's daily values, in all."""
    if signal == delays.ACTIVE:
        return reported * illness.mild_days
    return daily_factor(signal) * events_per_infection(signal, illness, reported, severe, fatal)
