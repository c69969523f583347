"""A filtering problem that the peers can take too, and our filter on it.

The plain model is the daily step, a random walk in log transmission, a delay, and normal noise on
the variance-stabilised scale. Our filter becomes exactly that under the hyperparameters `PLAIN`.
"""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from model_reports import sample_counts

from epihelm.inference.smc.covariates import Covariates
from epihelm.inference.smc.filter import particle_filter
from epihelm.inference.smc.hyperparameters import (
    DEFAULT_HYPERPARAMETERS,
    Hyperparameters,
    ObservationHyperparameters,
    ProcessHyperparameters,
    SamplerSettings,
)
from epihelm.inference.smc.observation_model import ObservationModel
from epihelm.inference.smc.observations import Observations, ObservedSeries
from epihelm.inference.smc.prior import sample_prior
from epihelm.inference.smc.process_model import Particles
from epihelm.markov import compartments
from epihelm.markov.reports import Mixture, MixtureComponent
from epihelm.markov.transmission import RtProcess, log_factor
from epihelm.runtime.arrays import Floats
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS, WEEK

_WEEKS, _POPULATION, _NEVER = 18, 10_000_000, 1e-300
_FIRST_COUNTS = {"cases": 5000.0, "hospitalized": 700.0, "deaths": 100.0}
_SCENARIO = Scenario.model_validate(
    {
        "illness": {
            "hospital_days": 8,
            "case_report_days": 1.5,
            "death_report_days": 7,
            "weekly_imports": 1e-9,
        },
        "fit": {"holidays": []},
    }
)
_COVARIATES = Covariates({}, _SCENARIO)

PLAIN = Hyperparameters(
    rt_process=RtProcess(sd=0.1, sd_spread=0, sd_per_growth=0, increment_ar=0, jump_prob=0),
    process=ProcessHyperparameters(severity_sd=0, unknown_orders_factor=1, shrink_prob=_NEVER),
    observation=ObservationHyperparameters(
        noise={
            name: replace(signal.noise, drift_sd=0, drift_per_change=0, drift_when_few=0)
            for name, signal in SIGNALS.items()
        },
        mixture=Mixture(*(MixtureComponent(weight) for weight in (1, 0, 0, 0, 0))),
        other_prior_sd=0,
        noise_spread=0,
        likelihood_floor=1e-100,
    ),
    sampler=SamplerSettings(min_ess_fraction=0),
)


@dataclass(frozen=True)
class Problem:
    prior: Particles
    observations: Observations

    @classmethod
    def simulated(cls, particles: int) -> "Problem":
        """The counts are those of one of the prior's particles, under the plain model."""
        rng = np.random.default_rng(1)
        steady = _observations(
            {signal: np.full(_WEEKS, count) for signal, count in _FIRST_COUNTS.items()}
        )
        prior = sample_prior(steady, _COVARIATES, _POPULATION, particles, PLAIN, rng)
        truth, days = (
            prior.take(np.zeros(1, np.int64)),
            _COVARIATES.after(steady.last_date, WEEK),
        )
        counts: dict[str, list[float]] = {signal: [] for signal in _FIRST_COUNTS}
        for _ in range(_WEEKS):
            for signal, daily in truth.past_week(days, rng).daily.items():
                week = daily[-1] if SIGNALS[signal].is_prevalence else daily.sum(axis=0)
                model = ObservationModel.from_prior(signal, 0, 1, PLAIN, rng)
                counts[signal].append(round(sample_counts(model, week, rng)[0]))
        observed = {signal: np.array(values, float) for signal, values in counts.items()}
        return cls(prior, _observations(observed))

    def log_likelihood(
        self, seed: int, hyperparameters: Hyperparameters = DEFAULT_HYPERPARAMETERS
    ) -> float:
        particles, rng = self.prior.take(np.arange(self.prior.size)), np.random.default_rng(seed)
        particles.shared = particles.shared._replace(hyperparameters=hyperparameters)
        result = particle_filter(particles, self.observations, _COVARIATES, rng, np.zeros(_WEEKS))
        return result.log_likelihood

    def for_peers(self) -> dict[str, Any]:
        """The signals are cases, occupancy and deaths. The first and the last have delays."""
        prior, signals, rng = self.prior, self.prior.shared.signals, np.random.default_rng(1)
        models = [ObservationModel.from_prior(signal, 0, 1, PLAIN, rng) for signal in signals]
        return {
            "people": prior.state[: compartments.LATE_UNREPORTED, 0],
            "log_transmission": log_factor(prior.transmission),
            "pending": [queues[0] for queues in prior.delay_queues.values()],
            "arriving": [1 / (1 + prior.reporting_delay(name)[0]) for name in prior.delay_queues],
            "probabilities": prior.transition_probabilities()[:, 0],
            "population": prior.shared.population,
            "step": PLAIN.rt_process.sd,
            "counts": np.transpose(
                [series.counts for series in self.observations.signals.values()]
            ),
            "dispersions": [model.noise.dispersion for model in models],
            "noises": [model.ordinary_noise_sd() for model in models],
        }


def _observations(counts: dict[str, Floats]) -> Observations:
    def series(signal: str) -> ObservedSeries:
        covered = np.eye(WEEK)[-1] if SIGNALS[signal].is_prevalence else np.ones(WEEK)
        return ObservedSeries(counts[signal], np.tile(covered, (_WEEKS, 1)), np.zeros(_WEEKS))

    signals = {signal: series(signal) for signal in counts}
    return Observations("Simulated", dt.date(2030, 7, 6), signals, None, {}, 0.0, ())
