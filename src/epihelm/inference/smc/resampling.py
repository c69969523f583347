"""Systematic resampling (Kitagawa 1996), with tempering and jitter against degeneracy."""

from typing import NamedTuple

import numpy as np

from epihelm.inference.smc.hyperparameters import SamplerSettings
from epihelm.rng.normal import standard_normals
from epihelm.rng.special import exp
from epihelm.runtime.arrays import Floats, Integers


class Tempered(NamedTuple):
    weights: Floats
    power: float  # to which the likelihood was raised
    untempered_ess: float


def systematic_resample(weights: Floats, size: int, rng: np.random.Generator) -> Integers:
    """`size` ancestor indices, with each particle as often as its weight says, to within one."""
    totals = weights.cumsum()
    ends = np.floor(totals / totals[-1] * size + rng.random()).astype(np.int64).clip(max=size)
    return np.repeat(np.arange(len(weights)), np.diff(ends, prepend=0))


def choose_candidates(log_likelihoods: Floats, rng: np.random.Generator) -> Integers:
    """For each column, one row in proportion to its likelihood, by the Gumbel-max trick."""
    chosen: Integers = (log_likelihoods + rng.gumbel(size=log_likelihoods.shape)).argmax(axis=0)
    return chosen


def temper_to_min_ess(log_weights: Floats, settings: SamplerSettings) -> Tempered:
    """Weights, raised to a power of 1 or less at which the effective sample size is large enough.

    Nothing corrects for the tempering afterwards, so a tempered week counts for less than it would
    in exact SMC.
    """
    log_weights, power = log_weights - log_weights.max(), 1.0
    weights = exp(log_weights)
    untempered_ess = ess = effective_sample_size(weights)
    while ess < settings.min_ess_fraction * len(weights):
        power *= settings.tempering_factor
        weights = exp(power * log_weights)
        ess = effective_sample_size(weights)
    return Tempered(weights, power, untempered_ess)


def effective_sample_size(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


def jitter(z: Floats, settings: SamplerSettings, rng: np.random.Generator) -> Floats:
    """An AR(1) refresh of z-scores. It restores variety after resampling, and keeps their prior."""
    ar, innovations = settings.jitter_ar, standard_normals(rng, *z.shape)
    refreshed: Floats = ar * z + (1 - ar**2) ** 0.5 * innovations
    return refreshed


def log_mean_exp(log_weights: Floats) -> float:
    """The log of the mean weight. SciPy's `logsumexp` would cost a few percent of the filter."""
    highest = log_weights.max()
    return float(highest + np.log(exp(log_weights - highest).mean()))
