"""Systematic resampling (Kitagawa 1996), with tempering and jitter against degeneracy."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epihelm.inference.smc.hyperparameters import SamplerSettings
from epihelm.rng.normal import step_autoregression
from epihelm.rng.special import exp
from epihelm.runtime.arrays import Floats, Integers, Singles
from epihelm.runtime.jit import jit_entry

Array = NDArray[Any]

CANDIDATES = 40
"""The seasons among which each particle picks after filtering."""


class Tempered(NamedTuple):
    weights: Floats
    power: float  # to which the likelihood was raised
    untempered_ess: float
    log_mean_weight: float  # before tempering


def systematic_resample(weights: Floats, size: int, rng: np.random.Generator) -> Integers:
    """`size` ancestor indices, with each particle as often as its weight says, to within one."""
    ancestors = np.zeros(size + 1, np.int64)
    _fill_ancestors(weights, size / weights.sum(), rng.random(), ancestors)
    return ancestors[:size]


@jit_entry
def _fill_ancestors(weights: Floats, scale: float, offset: float, ancestors: Integers) -> None:
    """Mark where each particle's copies start, and carry each mark forward."""
    total, size, last = offset, len(ancestors) - 1, 0
    for particle in range(len(weights)):
        last = particle if weights[particle] > 0 else last
        ancestors[np.uint64(min(int(total), size))] = last
        total += weights[particle] * scale
    ancestor = 0
    for index in range(size):
        ancestor = ancestors[index] = max(ancestor, ancestors[index])


def choose_candidates(log_likelihoods: Floats, rng: np.random.Generator) -> Integers:
    """For each column, one row in proportion to its likelihood."""
    cumulative = exp(log_likelihoods - log_likelihoods.max(axis=0))
    for row in range(1, len(cumulative)):  # NumPy's cumsum is slow along this axis.
        cumulative[row] += cumulative[row - 1]
    points = rng.random(cumulative.shape[1]) * cumulative[-1]
    chosen: Integers = (cumulative[:-1] <= points).sum(axis=0)
    return chosen


def temper_to_min_ess(log_weights: Floats, settings: SamplerSettings) -> Tempered:
    """Weights, raised to a power of 1 or less at which the effective sample size is large enough.

    Nothing corrects for the tempering afterwards, so a tempered week counts for less than it would
    in exact SMC.
    """
    highest = log_weights.max()
    log_weights, power = log_weights - highest, 1.0
    weights = exp(log_weights)
    log_mean = float(highest + np.log(weights.mean()))
    untempered_ess = ess = effective_sample_size(weights)
    while ess < settings.min_ess_fraction * len(weights):
        power *= settings.tempering_factor
        weights = exp(power * log_weights)
        ess = effective_sample_size(weights)
    return Tempered(weights, power, untempered_ess, log_mean)


def effective_sample_size(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


def jitter(z: Singles, settings: SamplerSettings, rng: np.random.Generator) -> None:
    """An AR(1) refresh of z-scores, in place. It restores variety, and keeps their prior."""
    step_autoregression(z, settings.jitter_ar, (1 - settings.jitter_ar**2) ** 0.5, rng)


def take(values: Array, particles: Integers) -> Array:
    """As `values.take(particles, axis=-1)`, for indices that are known to be in range."""
    if values.dtype.kind != "f":
        return values.take(particles, axis=-1)
    taken = np.empty((*values.shape[:-1], len(particles)), values.dtype)
    rows = np.ascontiguousarray(values).reshape(-1, values.shape[-1])
    _take(rows, np.asarray(particles, np.int64), taken.reshape(len(rows), -1))
    return taken


@jit_entry
def _take(rows: Floats, particles: Integers, taken: Floats) -> None:
    for row in range(len(rows)):
        source, destination = rows[row], taken[row]
        for index in range(len(particles)):
            destination[index] = source[np.uint64(particles[index])]
