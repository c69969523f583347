"""Counter-based random numbers, which give common random numbers across policies.

A uniform number is a hash of a key and a counter. The key identifies (seed, stream, ensemble
member), and the counter identifies (day, stratum, flow). No state is carried from one draw to the
next, so a member's draws do not depend on which other members are simulated, in what order, or
under which policy.

Keys and counters are hashed by SplitMix64 (Steele, Lea and Flood, 2014). Three rounds of
multiplying and shifting then join the two, for each draw.
"""

from enum import IntEnum

import numpy as np

from epihelm.runtime.arrays import Integers, Keys
from epihelm.runtime.jit import jit_entry, jit_inline

# SplitMix64's increment: 2⁶⁴ divided by the golden ratio.
_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)


class StreamId(IntEnum):
    """Each use of randomness has streams of its own. Changing a number here changes results."""

    LEAST_SQUARES = 1
    TRAINING_PERIOD = 2
    POLICY_SEARCH = 3
    POLICY_EVALUATION = 4
    PERTURBED_TRAJECTORIES = 5
    PARAMETER_PERTURBATION = 6
    DEMO = 7
    PARTICLE_FILTER = 8
    POSTERIOR_SAMPLE = 9
    FORECAST = 10
    FORECAST_OBSERVATIONS = 11
    BASELINE = 12
    LEVEL_EFFECTS = 13
    PRIOR_PREDICTIVE = 14
    AGENT_REPLICATES = 15
    AGENT_SEARCH = 16
    HOUSEHOLDS = 17
    INTRODUCTIONS = 18
    FALSE_POSITIVES = 19
    SEROSURVEYS = 20
    PLACES = 21
    SIMULATED_OBSERVATIONS = 22
    GROUND_TRUTH = 23
    DAILY_FILTER = 24
    NOWCAST = 25
    POOLED_FORECAST = 26
    TRIAL_PLANS = 27
    DISEASES = 28


def member_keys(seed: int, stream: StreamId, members: Integers) -> Keys:
    """The key of each ensemble member, given by its index, in one stream."""
    keys = np.empty(len(members), np.uint64)
    _fill_keys(np.uint64(seed), np.uint64(stream), members.astype(np.uint64), keys)
    return keys


def make_rng(seed: int, stream: StreamId, *substream: int) -> np.random.Generator:
    """A NumPy generator for draws outside the kernels. `substream` separates repeated uses."""
    return np.random.default_rng([seed, stream, *substream])


@jit_inline
def flow_counter(day: int, stratum: int, flow: int) -> np.uint64:
    """The counter of one draw, hashed. It has 8 bits for the flow and 32 for the stratum."""
    return splitmix64(np.uint64(0), np.uint64((day << 40) + (stratum << 8) + flow + 1))


@jit_inline
def random_bits(key_low: np.uint32, key_high: np.uint32, counter: np.uint64) -> np.int32:
    """32 random bits, from the two halves of a key and a hashed counter.

    The arithmetic has 32 bits, because processors multiply eight such numbers in one instruction.
    """
    word = np.uint32(np.uint32(key_low ^ np.uint32(counter)) * np.uint32(0xED5AD4BB))
    word = np.uint32(word ^ (word >> np.uint32(16)))
    word = np.uint32(word + np.uint32(key_high ^ high_half(counter)))
    word = np.uint32(word * np.uint32(0x7FEB352D))
    word = np.uint32(np.uint32(word ^ (word >> np.uint32(15))) * np.uint32(0x846CA68B))
    return np.int32(word ^ (word >> np.uint32(16)))


@jit_inline
def high_half(word: np.uint64) -> np.uint32:
    return np.uint32(word >> np.uint64(32))


@jit_inline
def uniform(random_bits: np.int32) -> float:
    """Map 32 random bits to one of 2³² evenly spaced numbers strictly between 0 and 1."""
    return (float(random_bits) + (2.0**31 + 0.5)) * 2.0**-32


@jit_inline
def bits(word: np.uint64, first: int, count: int) -> int:
    """The integer in `count` bits of `word`, starting at bit `first`. Bit 0 is the lowest."""
    return np.int64((word >> np.uint64(first)) & np.uint64((1 << count) - 1))  # type: ignore[return-value]


@jit_entry
def _fill_keys(seed: np.uint64, stream: np.uint64, members: Keys, keys: Keys) -> None:
    stream_key = splitmix64(splitmix64(seed, np.uint64(1)), stream)
    for lane in range(len(members)):
        keys[lane] = splitmix64(stream_key, members[lane])


@jit_inline
def splitmix64(key: np.uint64, counter: np.uint64) -> np.uint64:
    """The 64 random bits at position `counter` of the SplitMix64 sequence seeded with `key`."""
    word = key + counter * _GOLDEN_GAMMA
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))
