"""Binomial quantiles, compared with SciPy's."""

import numba
import numpy as np
import pytest
from scipy.stats import binom

from epihelm.rng.binomial import BINOMIALS, PROBABILITY, draw_binomials, prepare
from epihelm.rng.normal import STREAMS
from epihelm.rng.special import tail_root
from epihelm.runtime.lanes import LANES, load, scratch, store

DRAWS = 100_000
RANDOM_BITS = np.random.default_rng(1).integers(-(2**31), 2**31, DRAWS).astype(np.int32)
EXTREME_BITS = np.array([-(2**31), -1, 0, 2**31 - 1], np.int32)


@numba.njit
def _fill_binomials(trials, probabilities, random_bits, blocks, draws):
    probability, streams, binomials = blocks[0][0], blocks[1][0], blocks[2][0]
    own_trials = np.empty(LANES)
    for start in range(0, len(trials), LANES):
        load(trials, start, own_trials)
        load(probabilities, start, probability.exact)
        load(random_bits, start, streams.bits)
        for lane in range(LANES):
            streams.root[lane] = tail_root(streams.bits[lane])
        prepare(probability)
        draw_binomials(own_trials, probability, streams, binomials)
        store(binomials.draws, draws, start)


def quantiles(trials, probabilities, random_bits):
    trials, probabilities = (
        np.broadcast_to(x, random_bits.shape).astype(float) for x in (trials, probabilities)
    )
    draws, blocks = (
        np.full(len(random_bits), np.nan),
        map(scratch, (PROBABILITY, STREAMS, BINOMIALS)),
    )
    _fill_binomials(trials, probabilities, random_bits, tuple(blocks), draws)
    return draws


def exact_quantiles(trials, probabilities, random_bits):
    return binom.ppf((random_bits + 2.0**31 + 0.5) / 2.0**32, trials, probabilities)


@pytest.mark.parametrize(
    ("trials", "probability"),
    [(1, 0.3), (5, 0.5), (39, 0.5), (41, 0.62), (300, 0.03), (300, 0.97), (10**9, 9e-9)],
)
def test_narrow_draws_are_exact(trials, probability):
    random_bits = np.concatenate([RANDOM_BITS, EXTREME_BITS])
    assert np.array_equal(
        quantiles(trials, probability, random_bits),
        exact_quantiles(trials, probability, random_bits),
    )


@pytest.mark.parametrize(
    ("trials", "probability"),
    [(40, 0.5), (1100, 0.01), (1100, 0.99), (500, 0.2), (10**5, 0.02), (10**7, 0.2), (10**9, 0.5)],
)
def test_wide_draws_are_seldom_wrong_and_only_by_one(trials, probability):
    errors = quantiles(trials, probability, RANDOM_BITS) - exact_quantiles(
        trials, probability, RANDOM_BITS
    )
    variance = trials * probability * (1 - probability)
    # The error that the methods page states: the expansion's, plus single precision's.
    expected = DRAWS * (0.03 / variance + 5e-7 * np.sqrt(variance))
    assert np.abs(errors).max() <= 1
    assert np.count_nonzero(errors) <= expected + 4 * np.sqrt(expected) + 1


def test_narrow_draws_are_exact_on_both_sides_of_every_step():
    """That is where the expansion would be wrong, if its error were above its bound."""
    rng = np.random.default_rng(3)
    probabilities = np.where(
        rng.random(4000) < 0.5, 10 ** rng.uniform(-6, 0, 4000), rng.random(4000)
    )
    trials = np.floor(10 ** rng.uniform(-1, 0.99, 4000) / probabilities / (1 - probabilities))
    counts = np.floor(trials * probabilities) + np.arange(-12, 13)[:, None]
    steps = binom.cdf(counts, trials, probabilities) * 2**32 - 2**31
    for nudge in (-3000, 3000):
        random_bits = np.clip(steps + nudge, -(2**31) + 9000, 2**31 - 9000).astype(np.int32).ravel()
        each = np.tile(trials, len(counts)), np.tile(probabilities, len(counts)), random_bits
        assert np.array_equal(quantiles(*each), exact_quantiles(*each))


def test_a_lane_does_not_depend_on_its_neighbours():
    rng = np.random.default_rng(2)
    trials, probabilities = (
        np.floor(10 ** rng.uniform(-1, 6, 700)),
        rng.random(700) ** 3,
    )
    alone = [
        quantiles(trials[lane], probabilities[lane], RANDOM_BITS[lane : lane + 1])[0]
        for lane in range(700)
    ]
    assert quantiles(trials, probabilities, RANDOM_BITS[:700]).tolist() == alone


@pytest.mark.parametrize(
    ("trials", "probability", "certain"),
    [(0, 0.4, 0), (0, 1, 0), (10**10, 0, 0), (10**10, 1, 10**10), (7, 1e-300, 0)],
)
def test_certain_outcomes(trials, probability, certain):
    assert set(quantiles(trials, probability, EXTREME_BITS)) == {certain}


@pytest.mark.parametrize(("trials", "probability"), [(40, 0.5), (1100, 0.01), (1100, 0.99)])
def test_the_farthest_tails_stay_in_range(trials, probability):
    draws = quantiles(trials, probability, EXTREME_BITS)
    assert 0 <= draws[0] <= draws[1] <= draws[2] <= draws[3] <= trials
