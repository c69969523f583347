import numpy as np
import pytest
from model_reports import sample_counts, step_ascertainment
from scipy.stats import norm

from epihelm.inference.smc import kalman
from epihelm.inference.smc.hyperparameters import (
    DEFAULT_HYPERPARAMETERS,
    Hyperparameters,
    ObservationHyperparameters,
)
from epihelm.inference.smc.observation_model import ObservationModel
from epihelm.markov.reports import Mixture, MixtureComponent

ONLY_ORDINARY_WEEKS = Hyperparameters(
    observation=ObservationHyperparameters(
        mixture=Mixture(*(MixtureComponent(weight) for weight in (1, 0, 0, 0, 0)))
    )
)


def test_large_counts_update_as_a_kalman_filter_on_their_logarithms_does():
    rng = np.random.default_rng(1)
    model = ObservationModel.from_prior("deaths", 0.3, 1, ONLY_ORDINARY_WEEKS, rng)
    model.state[kalman.NOISE_Z :], model.state[kalman.LOG_EXPECTED] = 0, np.log(1e8)
    obs_var = model.ordinary_noise_sd() ** 2
    mean, variance = 0.0, 0.3**2
    for ratio in (1.2, 1.3, 1.45):
        variance += model.noise.drift_sd**2
        log_likelihood = norm.logpdf(np.log(ratio), mean, np.sqrt(variance + obs_var))
        gain = variance / (variance + obs_var)
        mean, variance = mean + gain * (np.log(ratio) - mean), variance * (1 - gain)
        update = model.update(np.array([1e8]), ratio * 1e8, 0, rng)
        ours = update.log_likelihoods, model.log_ascertainment_mean, model.state[kalman.VARIANCE]
        assert np.ravel(ours) == pytest.approx((log_likelihood, mean, variance), rel=1e-4)


def test_the_likelihood_is_the_density_of_the_sampled_observations():
    size, rng = 200_000, np.random.default_rng(1)
    model = ObservationModel.from_prior("deaths", 0.2, size, DEFAULT_HYPERPARAMETERS, rng)
    sampler, modelled = model.take(np.arange(size)), np.full(size, 1e8)
    sampler.sample_state(rng)
    step_ascertainment(sampler, rng)
    log_ratios = np.log(sample_counts(sampler, modelled, rng) / 1e8)
    for log_ratio in (0.0, -0.3, 0.7):
        share = (np.abs(log_ratios - log_ratio) < 0.02).mean()
        update = model.take(np.arange(size)).update(modelled, 1e8 * np.exp(log_ratio), 0, rng)
        assert 0.04 * np.exp(update.log_likelihoods).mean() == pytest.approx(
            share, abs=4 * np.sqrt(share / size)
        )


@pytest.mark.parametrize(("modelled", "count"), [(0, 1e15), (1e12, 0), (0, 0)])
def test_no_count_has_an_infinite_log_likelihood(modelled, count):
    rng = np.random.default_rng(1)
    model = ObservationModel.from_prior("cases", 0.05, 100, DEFAULT_HYPERPARAMETERS, rng)
    update = model.update(np.full(100, float(modelled)), count, 0, rng)
    state = model.log_ascertainment_mean, model.state[kalman.VARIANCE]
    assert np.isfinite([update.log_likelihoods, *state]).all()
