"""Binomial draws by inversion of the cumulative distribution function, in SIMD kernels.

A quantile never decreases as the number of trials or the probability increases, so policies that
are simulated with common random numbers get closely coupled draws.

Every draw starts from a normal asymptotic expansion of the quantile, as Giles (2016, ACM Trans Math
Softw 42:7) does for the Poisson distribution. A "narrow" distribution, one of small variance, is
inverted exactly: where the expansion's error could change the draw, the mass function is summed.
Any other draw misses the exact quantile by one at most, in a share of draws under
0.03 / variance + 5e-7 · √variance.
"""

import numpy as np

from epihelm.rng.normal import set_normals
from epihelm.rng.special import exp_minus, minus_log_one_minus, single
from epihelm.rng.streams import uniform
from epihelm.runtime.arrays import Floats, Singles
from epihelm.runtime.jit import jit_inline, jit_internal, jit_part, multiply_add
from epihelm.runtime.lanes import LANES, Lanes, lanes_type

EXACT_BELOW_VARIANCE = 10.0

# From this variance up, the expansion is off by less than the bound · (1 + z⁴ / 2) / variance.
_MIN_BOUNDED_VARIANCE, _ERROR_BOUND = 0.5, 0.04
# From this variance up, no quantile is below 0 or above the number of trials.
_NEVER_OUT_OF_RANGE = 100.0
_ROUNDING, _BEYOND_ANY_COUNT = 1e-6, 1e30
_TERMS_PER_PASS, _VECTOR_LANES = 8, 8
# With a variance under 10, the probability of more successes than this is far below 2⁻³³.
_MAX_TERMS = 64
_RECIPROCALS = 1.0 / np.arange(1, _MAX_TERMS + 1)

# A probability of success, with what every draw takes from it.
PROBABILITY = lanes_type(exact=float, rounded=single, variance=single)  # of one trial
BINOMIALS = lanes_type(
    draws=float,
    variance=single,
    offset=single,  # of the quantile from the mean
    fraction=single,  # of the quantile
    is_unsure=np.int32,
    # The rest hold only the lanes that are summed, one after another.
    lane=np.int32,
    trials=float,
    rarer=float,  # the probability of success or of failure, whichever is less
    odds=float,
    mass=float,
    uncovered=float,  # the uniform number, less the cumulative probability so far
    count=float,
)


@jit_internal
def prepare(probability: Lanes) -> None:
    """Call this whenever `probability.exact` has changed."""
    for lane in range(LANES):
        p = probability.exact[lane]
        probability.rounded[lane], probability.variance[lane] = p, p * (1.0 - p)


@jit_internal
def draw_binomials(trials: Floats, probability: Lanes, streams: Lanes, binomials: Lanes) -> None:
    """Set each draw to the least count whose cumulative probability reaches the latest uniform."""
    probabilities = probability.exact
    for lane in range(LANES):
        binomials.variance[lane] = single(trials[lane]) * probability.variance[lane]
    least = _least(binomials.variance)
    if least >= _MIN_BOUNDED_VARIANCE or _any_is_bounded(binomials.variance):
        # The mean needs double precision. The offset from it is small enough for single precision,
        # in which a loop processes twice as many lanes at a time.
        set_normals(streams)
        for lane in range(LANES):
            binomials.offset[lane] = _offset_from_mean(
                streams.normals[lane],
                binomials.variance[lane],
                probability.rounded[lane],
                probability.variance[lane],
            )
    if least >= _NEVER_OUT_OF_RANGE:
        for lane in range(LANES):
            quantile = multiply_add(trials[lane], probabilities[lane], binomials.offset[lane])
            binomials.draws[lane] = np.floor(quantile)
        return
    any_unsure = least < EXACT_BELOW_VARIANCE and _flag_unsure(
        trials, probability, streams, binomials
    )
    for lane in range(LANES):
        draw = np.floor(multiply_add(trials[lane], probabilities[lane], binomials.offset[lane]))
        draw = draw if draw > 0.0 else 0.0
        binomials.draws[lane] = draw if draw < trials[lane] else trials[lane]
    if any_unsure:
        _sum_unsure(trials, probabilities, streams, binomials)


@jit_part
def _least(variances: Singles) -> float:
    """The least variance. Non-negative floats sort as their bits do, and those compare faster."""
    least = single(variances[0]).view(np.int32)
    for lane in range(LANES):
        least = min(least, single(variances[lane]).view(np.int32))
    return float(np.int32(least).view(single))


@jit_part
def _any_is_bounded(variances: Singles) -> bool:
    count = 0
    for lane in range(LANES):
        count += variances[lane] >= single(_MIN_BOUNDED_VARIANCE)
    return count > 0


@jit_inline
def _offset_from_mean(
    z: np.float32, variance: np.float32, p: np.float32, pq: np.float32
) -> np.float32:
    """The expansion: the quantile minus the mean, before rounding down, at normal quantile z."""
    sd = np.sqrt(variance)
    z_squared = z * z
    skew = multiply_add(multiply_add(p, -2 / 6, 1 / 6), z_squared, multiply_add(p, 2 / 6, 2 / 6))
    second_order = multiply_add(
        multiply_add(pq, -2 / 72, -1 / 72), z_squared, multiply_add(pq, 14 / 72, -2 / 72)
    )
    return single(multiply_add(z, sd + second_order / sd, skew))


@jit_part
def _flag_unsure(trials: Floats, probability: Lanes, streams: Lanes, binomials: Lanes) -> bool:
    """Flag the narrow lanes whose draws must be summed, and say whether there are any."""
    for lane in range(LANES):
        quantile = multiply_add(trials[lane], probability.exact[lane], binomials.offset[lane])
        binomials.fraction[lane] = quantile - np.floor(quantile)
    for lane in range(LANES):
        variance, z = binomials.variance[lane], streams.normals[lane]
        margin = single(0.5) - abs(binomials.fraction[lane] - single(0.5))
        error = multiply_add((z * z) * (z * z), _ERROR_BOUND / 2, _ERROR_BOUND)
        is_sure = (margin * variance > error) & (variance >= single(_MIN_BOUNDED_VARIANCE))
        is_sure |= variance >= single(EXACT_BELOW_VARIANCE)

        # By Bernoulli's inequality, the rarer outcome is absent with a probability over 1 - np.
        p, offset = probability.rounded[lane], binomials.offset[lane]
        sign = single(1) if p > single(0.5) else single(-1)
        u = multiply_add(single(streams.bits[lane]) * sign, 2.0**-32, 0.5)
        commoner = single(0.5) + abs(p - single(0.5))
        is_absent = u * commoner > variance + single(_ROUNDING)
        binomials.offset[lane] = sign * single(_BEYOND_ANY_COUNT) if is_absent else offset
        binomials.is_unsure[lane] = not (is_sure | is_absent)
    any_unsure = np.int32(0)
    for lane in range(LANES):
        any_unsure = max(any_unsure, binomials.is_unsure[lane])
    return bool(any_unsure)


@jit_part
def _sum_unsure(trials: Floats, probabilities: Floats, streams: Lanes, binomials: Lanes) -> None:
    """Gather the flagged lanes, invert them exactly, and scatter the draws."""
    flagged = np.uint64(0)
    for lane in range(LANES):
        binomials.lane[flagged] = lane
        flagged += np.uint64(binomials.is_unsure[lane])
    count = int(np.int64(flagged))
    padded = (count + _VECTOR_LANES - 1) // _VECTOR_LANES * _VECTOR_LANES
    for index in range(padded):
        source = np.uint32(binomials.lane[np.uint64(min(index, count - 1))])
        probability, u = probabilities[source], uniform(streams.bits[source])
        binomials.trials[index] = trials[source]
        binomials.rarer[index] = 1.0 - probability if probability > 0.5 else probability
        binomials.uncovered[index] = 1.0 - u if probability > 0.5 else u

    for index in range(padded):
        rarer = binomials.rarer[index]
        binomials.odds[index], binomials.count[index] = rarer / (1.0 - rarer), 0.0
        binomials.mass[index] = binomials.trials[index] * minus_log_one_minus(rarer)
    for index in range(padded):
        binomials.mass[index] = exp_minus(binomials.mass[index])
    for first_term in range(0, _MAX_TERMS, _TERMS_PER_PASS):
        if not _add_terms(first_term, padded, binomials):
            break

    for index in range(count):
        source = np.uint32(binomials.lane[index])
        rarer_count = min(binomials.count[index], trials[source])
        is_mirrored = probabilities[source] > 0.5
        binomials.draws[source] = trials[source] - rarer_count if is_mirrored else rarer_count


@jit_part
def _add_terms(first_term: int, lanes: int, binomials: Lanes) -> int:
    """Add the next terms of the mass function, and return the number of unfinished lanes.

    The count rises by one for each term that leaves part of the uniform uncovered.
    """
    unfinished = 0
    for lane in range(lanes):
        mass, uncovered = binomials.mass[lane], binomials.uncovered[lane]
        count = binomials.count[lane]
        for step in range(_TERMS_PER_PASS):
            term = np.uint64(first_term + step)
            uncovered -= mass
            count += 1.0 if uncovered > 0.0 else 0.0
            mass *= (
                (binomials.trials[lane] - (first_term + step))
                * binomials.odds[lane]
                * _RECIPROCALS[term]
            )
        binomials.mass[lane], binomials.uncovered[lane] = mass, uncovered
        binomials.count[lane] = count
        unfinished += uncovered > 0.0
    return unfinished
