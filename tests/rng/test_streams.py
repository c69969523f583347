"""The counter-based random streams."""

import itertools

import numba
import numpy as np
import pytest
from scipy.stats import chisquare, kstest

from epihelm.rng import streams
from epihelm.rng.streams import StreamId, flow_counter, member_keys

MEMBERS = 50_000


@numba.njit
def _fill(keys, day, stratum, flow, random_bits):
    counter = flow_counter(day, stratum, flow)
    for lane, key in enumerate(keys):
        random_bits[lane] = streams.random_bits(np.uint32(key), streams.high_half(key), counter)


def uniforms(seed=1, stream=StreamId.LEAST_SQUARES, first_member=0, day=1, stratum=0, flow=0):
    random_bits = np.empty(MEMBERS, np.int32)
    _fill(
        member_keys(seed, stream, first_member + np.arange(MEMBERS)),
        day,
        stratum,
        flow,
        random_bits,
    )
    return random_bits / 2**32 + 0.5


def test_streams_are_uniform_and_differ_in_every_coordinate():
    changes = [{"seed": 2}, {"stream": StreamId.TRAINING_PERIOD}, {"first_member": 1}]
    changes += [{"day": 2}, {"stratum": 1}, {"flow": 1}, {}]
    samples = [uniforms(**change) for change in changes]
    for sample in samples:
        assert kstest(sample, "uniform").pvalue > 1e-4
    for first, second in itertools.combinations(samples, 2):
        assert abs(np.corrcoef(first, second)[0, 1]) < 4.5 / np.sqrt(MEMBERS)


@pytest.mark.parametrize("numbered", [False, True])
def test_neighbouring_days_and_members_are_jointly_uniform(numbered):
    """Keys are random in a simulation, and are the particles' numbers in the filter's noise."""
    numbers = np.arange(2000)
    keys = numbers.astype(np.uint64) if numbered else member_keys(1, StreamId.DEMO, numbers)
    table = np.empty((1000, len(keys)), np.int32)
    for day, row in enumerate(table):
        _fill(keys, day, 0, 0, row)
    for shift in (27, 12):
        cells = (table >> shift) & 31
        for one, other in ((cells[::2], cells[1::2]), (cells[:, ::2], cells[:, 1::2])):
            assert chisquare(np.bincount((32 * one + other).ravel())).pvalue > 1e-4
    for axis in (0, 1):
        means = (table / 2**32).mean(axis=axis) * np.sqrt(12 * table.shape[axis])
        assert kstest(means, "norm").pvalue > 1e-4


def test_a_members_key_does_not_depend_on_the_others():
    all_keys = member_keys(3, StreamId.POLICY_EVALUATION, np.arange(100))
    assert member_keys(3, StreamId.POLICY_EVALUATION, np.array([71]))[0] == all_keys[71]
