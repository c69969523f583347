import numpy as np
import pytest

from epihelm.inference.smc.hyperparameters import SamplerSettings
from epihelm.inference.smc.resampling import jitter, systematic_resample, temper_to_min_ess


def test_resampling_keeps_each_particle_as_often_as_its_weight_says():
    rng = np.random.default_rng(1)
    weights = rng.exponential(size=300) * (rng.random(300) < 0.7)
    kept = np.bincount(systematic_resample(weights, 1000, rng), minlength=300)
    assert kept.sum() == 1000
    assert (np.abs(kept - 1000 * weights / weights.sum()) < 1).all()


def test_weights_are_tempered_only_when_the_effective_sample_size_is_low():
    gentle, settings = np.linspace(-1, 0, 1000), SamplerSettings()
    weights, power, *_ = temper_to_min_ess(gentle, settings)
    assert weights == pytest.approx(np.exp(gentle)) and power == 1
    tempered, power, ess, _ = temper_to_min_ess(1e6 * gentle, settings)
    assert ess == pytest.approx(1) and tempered == pytest.approx(np.exp(1e6 * power * gentle))
    assert tempered.sum() ** 2 / (tempered**2).sum() >= 1000 * settings.min_ess_fraction
    assert (np.diff(tempered) >= 0).all()


def test_jitter_keeps_the_prior_and_has_the_stated_autocorrelation():
    size, rng = 100_000, np.random.default_rng(1)
    before = rng.standard_normal(size, np.float32)
    after = before.copy()
    jitter(after, SamplerSettings(jitter_ar=0.6), rng)
    assert after.var() == pytest.approx(1, abs=4 * np.sqrt(2 / size))
    assert np.corrcoef(before, after)[0, 1] == pytest.approx(0.6, abs=4 * 0.64 / np.sqrt(size))
