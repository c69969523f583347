"""The filter's hyperparameters. docs/parameters.md is generated from this file.

They were chosen by backtests, and docs/validation.md says on which data. Each SD is on the log
scale and for one week. Where a field has a `spread`, each particle draws its own value around the
median given here, so the data choose among them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from epihelm.markov.delays import generation_time, growth_rate
from epihelm.markov.natural_history import reproduction_from_growth
from epihelm.markov.reports import Mixture
from epihelm.markov.strata import PlaceProcess
from epihelm.markov.transmission import RtProcess
from epihelm.scenario.schema import Illness
from epihelm.signals import SIGNALS, ObservationNoise


@dataclass(frozen=True)
class InitialPrior:
    """The prior of the state on the day before the first week."""

    weeks: int = 3
    """The first weeks of the primary signal, on which the prior is centred."""
    growth_sd: float = 0.025
    """SD of the daily growth rate."""
    size_sd: float = 0.25
    """SD of the epidemic's size."""
    max_infected: float = 0.5
    """Upper bound on the share of people infected, at the start and over the fitted weeks."""


@dataclass(frozen=True)
class ProcessHyperparameters:
    """The rest of the process model."""

    severity_sd: float = 0.043
    """SD of a future week's step in the log severe share. In the past, the ascertainment of the
    hospital signals stands for it."""
    pull_to_one: float = 0.8
    """In a pandemic's forecast, log Rt keeps 1 / (1 + this · abs(log Rt)) of itself each week. That
    stands for the orders still to come."""
    min_still_immune: float = 0.5
    """Of those infected before the fitted weeks, a share uniform from this to 1 is immune."""
    sd_per_level_change: float = 0.2
    """SD of the effect of a past change of level, as a share of its expected log effect."""
    unknown_orders_factor: float = 2.2
    """Factor on the SD of the step in log R0, in the filter and in a pandemic's forecast. It
    covers the orders that no history of levels records."""
    shrink_prob: float = 0.05
    """Probability that log Rt loses a uniform share of itself in a past week."""
    max_holiday_backlog: float = 0.7
    """The share of a holiday's reports that are held back is uniform from 0 to this."""
    place_imports_sd: float = 0.3
    """SD of a place's infections from other places, around what its region's fit implies."""


@dataclass(frozen=True)
class DailySteps:
    """Where reports are daily, so are the past steps in log R0. Each SD here is for one day."""

    sd_factor: float = 1.5
    """Factor on a member's `sd` at first, as days show turns that weekly sums hide."""
    increment_ar: float = 0.75
    """Share of the last step that the next one repeats."""
    reversion: float = 0.02
    """Share of itself that log Rt loses in a day. That helps where Rt turns often. Where it is
    steady, today's log Rt comes out about an eighth too near to 0."""
    sd_per_turn: float = 0.1
    """That SD then moves toward this share of the distance of log R0 from its recent mean."""
    memory_days: float = 20.0
    """The time scale of that mean. The SD follows on twice this scale."""
    sd_range: float = 7.0
    """The SD stays within this factor of its first median, or a smaller one for untidy days."""


@dataclass(frozen=True)
class CauseHyperparameters:
    """How the course of Rt informs people's response and their immunity."""

    draws: int = 4000
    """Draws from the priors that are weighed."""
    min_ess_fraction: float = 0.0125
    """Their weights are tempered until the effective sample size is this share of them."""
    drift_sd: float = 0.3
    """SD of the step in log R0 that neither care, immunity nor a known order explains. It is wide
    because testing moves an estimate too: with less, a month's surge is taken for no response."""
    long_run_sd: float = 0.1
    """Prior SD of the long-run log R0, beyond the range of `behaviour.long_run_factor`."""
    long_run_step_sd: float = 0.03
    """SD of a step in that value, as seasons and variants move it."""
    weeks_ahead: int = 13
    """A member's long-run value has taken this many more steps, as on average in half a year."""
    effect_sd: float = 0.25
    """SD of the error in the effect of a past change of level, as a share of its log effect."""
    usual_patients: float = 20.0
    """Patients per 100,000 at which the levels' own reproduction numbers are taken to hold."""
    unseen_days: float = 10.0
    """Days by which the care that the counts show lags the care that people take."""


@dataclass(frozen=True)
class ObservationHyperparameters:
    """The observation model."""

    noise: Mapping[str, ObservationNoise] = field(
        default_factory=lambda: {name: signal.noise for name, signal in SIGNALS.items()}
    )
    mixture: Mixture = field(default_factory=Mixture)
    other_prior_sd: float = 0.6
    """Prior SD of a signal's ascertainment. The primary has none, as it sizes the particles."""
    noise_spread: float = 0.7
    """SD of the log of a signal's `sd`, between particles."""
    poisson_fraction: float = 0.3
    """Share of a count's Poisson variance that a particle's own random draws leave unexplained."""
    imputation_sd: float = 0.25
    """Observation SD added in full for a week in which no day has a count of its own."""
    likelihood_floor: float = 1e-6
    """Height of a Cauchy-shaped floor under the likelihood, so that no count is impossible."""
    min_daily_cv: float = 0.04
    """Added to a single day's error. With less, too few particles would fit a large count."""
    untidy_daily_cv: float = 0.3
    """Where single days scatter less than this, a signal's noise and drift shrink in proportion."""
    coverage_sd: float = 0.25
    """SD added to the ascertainment for each unit of change in the log share who report."""
    test_elasticity: float = 0.35
    """Cases follow the number of tests to a power that is uniform from 0 to twice this."""
    test_sd: float = 0.15
    """SD added to the cases' ascertainment for each unit of change in log tests."""


@dataclass(frozen=True)
class SamplerSettings:
    """The algorithm."""

    min_ess_fraction: float = 0.045
    """The likelihood is tempered until the effective sample size is this share of the particles."""
    tempering_factor: float = 0.8
    """Factor on the log weights in each round of tempering."""
    jitter_ar: float = 0.985
    """Autocorrelation of the weekly AR(1) refresh of each particle's own parameters."""
    smoothing_lag: int = 3
    """Later weeks that inform the estimate of a past week. More would leave few ancestors."""
    lineage_weeks: int = 10
    """Members that share an ancestor this many weeks back are one cluster in a standard error."""
    summary_draws: int = 4000
    """Posterior draws from which credible intervals are taken."""


@dataclass(frozen=True)
class Hyperparameters:
    """All that the filter assumes, beyond the scenario."""

    initial: InitialPrior = InitialPrior()
    rt_process: RtProcess = field(default_factory=RtProcess)
    place_process: PlaceProcess = field(default_factory=PlaceProcess)
    process: ProcessHyperparameters = ProcessHyperparameters()
    daily: DailySteps = DailySteps()
    causes: CauseHyperparameters = CauseHyperparameters()
    observation: ObservationHyperparameters = field(default_factory=ObservationHyperparameters)
    sampler: SamplerSettings = SamplerSettings()

    @property
    def around_region(self) -> RtProcess:
        """The steps of a place's log Rt, as it departs from its region's."""
        region, place = self.rt_process, self.place_process
        return region._replace(reversion=1 - place.ar, sd_factor=place.sd / region.sd)

    def for_daily_cv(self, signal: str, cv: float) -> Self:
        """For a signal whose single days scatter this much. Tidy days make for tidy weeks."""
        observation, noise = self.observation, self.observation.noise[signal]
        share = min((cv + observation.min_daily_cv) / observation.untidy_daily_cv, 1)
        noise = replace(
            noise,
            sd=share * noise.sd,
            drift_sd=share * noise.drift_sd,
            drift_per_change=share * noise.drift_per_change,
        )
        return replace(
            self,
            observation=replace(observation, noise={**observation.noise, signal: noise}),
            # In untidy days, most of what looks like a sharp turn is the reporting.
            daily=replace(self.daily, sd_range=self.daily.sd_range ** (1 - share**4)),
        )

    def for_illness(self, illness: Illness) -> Self:
        """With its volatility, and with the bound on Rt for the generation time that it states."""
        steps, places, factor = self.rt_process, self.place_process, illness.volatility
        if illness.generation_time:
            fastest = np.expm1(growth_rate(np.array(steps.max_rt), generation_time(illness)))
            steps = steps._replace(max_rt=float(reproduction_from_growth(fastest, illness)))
        return replace(
            self,
            rt_process=steps._replace(sd=factor * steps.sd),
            place_process=replace(places, sd=factor * places.sd),
            process=replace(self.process, pull_to_one=self.process.pull_to_one / factor),
        )


DEFAULT_HYPERPARAMETERS = Hyperparameters()
