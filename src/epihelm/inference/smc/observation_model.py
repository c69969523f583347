"""The observation model: a count is the model's, times a drifting ascertainment, with noise.

For cases the ascertainment is the share that is reported. For the other signals it stands for
changes in severity, length of stay or fatality. It is Rao-Blackwellised (Doucet et al. 2000): each
particle holds a normal distribution of its log, and updates that by an extended Kalman filter. So
no particle is lost for a bad guess of it, however many signals there are.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from epihelm.inference.smc.hyperparameters import Hyperparameters
from epihelm.inference.smc.likelihood import OUTLIER, InnovationTerms, sample_mixture_component
from epihelm.inference.smc.resampling import jitter
from epihelm.markov.reports import (
    ANSCOMBE_SHIFT,
    inverse_variance_stabilise,
    sample_ascertainment_step,
    sample_report,
    variance_stabilise,
)
from epihelm.rng.special import exp, log
from epihelm.runtime.arrays import Floats, Integers
from epihelm.signals import QUANTITIES, SIGNALS, ObservationNoise

# The rows of `param_z`.
_NOISE_SD, _DRIFT_SD, _TEST_ELASTICITY = range(PARAMETERS := 3)


class KalmanUpdate(NamedTuple):
    """What one week's count did to one signal's model."""

    log_likelihoods: Floats
    shift: Floats  # of each particle's mean log ascertainment
    expected: float  # the count that was predicted
    standardised_innovation: float  # in predictive SDs of an ordinary week


@dataclass
class ObservationModel:
    """One signal's observation model, with a state for each particle."""

    signal: str
    hyperparameters: Hyperparameters
    log_ascertainment_mean: Floats
    log_ascertainment_var: Floats
    param_z: Floats  # each particle's own parameters, as z-scores
    log_expected: Floats  # of the model's count in this week
    log_expected_change: Floats  # since the week before
    last_outlier: Floats  # last week's innovation if that week was an outlier, and otherwise 0

    @classmethod
    def from_prior(
        cls,
        signal: str,
        prior_sd: float,
        size: int,
        hyperparameters: Hyperparameters,
        rng: np.random.Generator,
    ) -> Self:
        mean, *zeros = np.zeros((4, size))
        param_z = rng.standard_normal((PARAMETERS, size))
        return cls(signal, hyperparameters, mean, np.full(size, prior_sd**2), param_z, *zeros)

    @property
    def noise(self) -> ObservationNoise:
        return self.hyperparameters.observation.noise[self.signal]

    def take(self, particles: Integers) -> Self:
        arrays: dict[str, Any] = {
            name: value.take(particles, axis=-1)
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray)
        }
        return replace(self, **arrays)

    def follow_tests(self, log_test_change: float) -> None:
        """Let the ascertainment rise and fall with the number of tests."""
        observation = self.hyperparameters.observation
        elasticity = 2 * observation.test_elasticity * ndtr(self.param_z[_TEST_ELASTICITY])
        self.log_ascertainment_mean = self.log_ascertainment_mean + elasticity * log_test_change
        self.log_ascertainment_var += (observation.test_sd * log_test_change) ** 2

    def begin_week(self, daily: Floats, rng: np.random.Generator) -> None:
        """Take in the model's counts for a new week, as days x particles."""
        self.param_z = jitter(self.param_z, self.hyperparameters.sampler, rng)
        log_expected = log(daily.sum(axis=0) + self.hyperparameters.observation.pseudocount)
        has_last_week = self.log_expected > 0
        self.log_expected_change = np.where(has_last_week, log_expected - self.log_expected, 0)
        self.log_expected = log_expected

    def predict_only(self) -> None:
        """The Kalman step for a week without a count."""
        self.log_ascertainment_var += self._drift_var() + self._extra_drift_var()

    def update(
        self,
        modelled: Floats,
        count: float,
        imputed_fraction: float,
        rng: np.random.Generator,
        false_positives: float = 0.0,
        nowcast_sd: float = 0.0,
    ) -> KalmanUpdate:
        """The Kalman step for a week's `count`, where each particle has `modelled` events."""
        observation, dispersion = self.hyperparameters.observation, self.noise.dispersion
        true = self.expected(modelled)
        expected = true + false_positives
        observed = variance_stabilise(np.float64(count), dispersion)
        innovation = observed - variance_stabilise(expected, dispersion)
        shifted = expected + ANSCOMBE_SHIFT
        jacobian = true / np.sqrt(shifted * (shifted + dispersion))
        state_var = self.log_ascertainment_var + self._extra_drift_var()
        process_var, obs_var = self._drift_var(), self._observation_var(imputed_fraction)
        obs_var = np.maximum(obs_var, (nowcast_sd * jacobian) ** 2)
        terms = InnovationTerms(
            innovation, jacobian, state_var, process_var, obs_var, self.last_outlier
        )
        draw = sample_mixture_component(terms, observation, rng)

        gain = draw.state_var * jacobian / draw.innovation_var
        shift = (gain * innovation).clip(-observation.max_update, observation.max_update)
        self.log_ascertainment_mean = self.log_ascertainment_mean + shift
        self.log_ascertainment_var = draw.state_var * (1 - gain * jacobian)
        self.last_outlier = innovation * (draw.component == OUTLIER)

        mean_innovation = innovation.mean()
        ordinary_var = ((state_var + process_var) * jacobian**2 + obs_var).mean()
        standardised = mean_innovation / np.sqrt(innovation.var() + ordinary_var)
        predicted = inverse_variance_stabilise(observed - mean_innovation, dispersion)
        log_likelihoods = log(draw.density / np.sqrt(2 * np.pi))
        return KalmanUpdate(log_likelihoods, shift, float(predicted), float(standardised))

    def expected(self, modelled: Floats) -> Floats:
        """The reports that each particle expects of its `modelled` events."""
        expected: Floats = modelled * exp(self.log_ascertainment_mean)
        return expected

    def ordinary_noise_sd(self) -> float:
        """The observation SD in an ordinary week, over all particles."""
        return float(np.sqrt(self._observation_var(imputed_fraction=0).mean()))

    def sample_state(self, rng: np.random.Generator) -> None:
        """Replace each particle's distribution of the ascertainment by one draw from it."""
        z, sd = rng.standard_normal(len(self.last_outlier)), np.sqrt(self.log_ascertainment_var)
        self.log_ascertainment_mean = self.log_ascertainment_mean + sd * z
        self.log_ascertainment_var = np.zeros_like(sd)

    def step_state(self, rng: np.random.Generator) -> Floats:
        """Move a sampled ascertainment on by a week, and return the step in its log."""
        mixture = self.hyperparameters.observation.mixture
        normals = rng.standard_normal((2, len(self.last_outlier)))
        step = sample_ascertainment_step(
            self._drift_var(), self._extra_drift_var(), mixture, normals
        )
        self.log_ascertainment_mean = self.log_ascertainment_mean + step
        return step

    def sample_observation(
        self, expected: Floats, rng: np.random.Generator, imputed_fraction: float = 0
    ) -> Floats:
        """Draw a week's reported count. `imputed_fraction` adds error in proportion to it."""
        mixture, dispersion = self.hyperparameters.observation.mixture, self.noise.dispersion
        proportional = imputed_fraction * np.sqrt(expected / (expected + dispersion))
        variance, normals = (
            self._observation_var(proportional),
            rng.standard_normal((2, len(expected))),
        )
        return sample_report(expected, variance, dispersion, mixture, normals)

    def _observation_var(self, imputed_fraction: float | Floats) -> Floats:
        observation, noise = self.hyperparameters.observation, self.noise
        is_prevalence = SIGNALS[self.signal].is_prevalence
        poisson_var = 0.0 if is_prevalence else observation.poisson_fraction / noise.dispersion
        own_var: Floats = noise.sd**2 * exp(2 * observation.noise_spread * self.param_z[_NOISE_SD])
        return own_var + (poisson_var + (observation.imputation_sd * imputed_fraction) ** 2)

    def _drift_var(self) -> Floats:
        spread = self.hyperparameters.observation.drift_spread
        variance: Floats = self.noise.drift_sd**2 * exp(2 * spread * self.param_z[_DRIFT_SD])
        return variance

    def _extra_drift_var(self) -> Floats:
        """More drift while counts are few, or change so fast that an error in a delay shows."""
        pseudocount = self.hyperparameters.observation.pseudocount
        scarcity = pseudocount * exp(-self.log_expected - self.log_ascertainment_mean)
        variance: Floats = (self.noise.drift_per_change * self.log_expected_change) ** 2
        variance += self.noise.drift_when_few**2 * np.minimum(scarcity, 1)
        return variance


def share_severity_shift(models: dict[str, ObservationModel], signal: str, shift: Floats) -> None:
    """Pass part of a hospital signal's shift in ascertainment to the signals of later stages.

    Such a shift is mostly one in severity: if more of the infected are admitted, then more will lie
    in hospital, and more will die. This is a heuristic, and not a joint Kalman update.
    """
    quantity = SIGNALS[signal].quantity
    if quantity not in ("admissions", "severe"):
        return
    observation = models[signal].hyperparameters.observation
    bound = observation.max_severity_shift
    shared = observation.severity_coupling * shift.clip(-bound, bound)
    for other, model in models.items():
        if QUANTITIES.index(SIGNALS[other].quantity) > QUANTITIES.index(quantity):
            model.log_ascertainment_mean = model.log_ascertainment_mean + shared
