"""The exponential, the logarithm and the normal quantile, without branches or library calls.

A call to the platform's `exp` or `log` stops a loop from being vectorised, and its last bit differs
between systems. The scalar functions here are for kernels, and each is valid only on the range that
it states.

`exp` and `log` apply them to whole arrays. Without AVX-512, NumPy computes exponentials, logarithms
and normal draws one at a time, which would be most of the particle filter's work.
"""

import math
from typing import Any

import numpy as np

from epihelm.runtime.arrays import Floats, Singles
from epihelm.runtime.jit import jit_entry, jit_inline, multiply_add

single = np.float32

_LOG_2 = math.log(2)
_EXPM1_SERIES = tuple(1 / math.factorial(power) for power in range(1, 11))
_SINGLE_EXPM1_SERIES = tuple(map(single, _EXPM1_SERIES[:6]))
_ATANH_SERIES = tuple(1 / power for power in range(1, 25, 2))
_SHORT_ATANH_SERIES = _ATANH_SERIES[:8]
_DOUBLE_ROOT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)

# A Chebyshev fit of log(1 + x) / x for 1 + x between √½ and √2.
_LOG1P_FIT = tuple(
    map(
        single,
        (0.99999997, -0.50000275, 0.333344901, -0.249746989,
         0.199207093, -0.172085021, 0.160338322, -0.100070799),
    )
)  # fmt: skip
_ROOT_HALF_BITS = single(math.sqrt(0.5)).view(np.int32)

# A minimax fit of Φ⁻¹(u) / (2u - 1), as a ratio of polynomials in the fourth root of 4u(1 - u), out
# to u = 2⁻³³. Two square roots cost less than a logarithm.
_QUANTILE_NUMERATOR = tuple(
    map(
        single,
        (8.06437611, 7742.31904, 1102216.3, 34704521.1,
         239120011.0, 194730830.0, 47696893.8, -5280349.77),
    )
)  # fmt: skip
_QUANTILE_DENOMINATOR = tuple(
    map(
        single,
        (1.0, 1150.30404, 192391.097, 7366922.33,
         69517701.3, 139547763.0, 90421123.6, 101535082.0),
    )
)  # fmt: skip


def exp(values: Floats | Singles | float) -> Floats:
    """The elementwise exponential, with arguments clipped to ±700."""
    return _elementwise(_fill_exp, values)


def log_normal(median: float, log_sd: float, z: Floats | Singles, max_z: float = 80) -> Floats:
    """The values of a log-normal distribution at these z-scores, to single precision."""
    values = np.empty(z.shape)
    max_z = min(max_z, 80 / max(abs(log_sd), 1))
    flat = np.asarray(z, single).ravel()
    _fill_log_normal(float(median), single(log_sd), flat, single(max_z), values.reshape(-1))
    return values


def log(values: Floats | float) -> Floats:
    """The elementwise natural logarithm; NaN for values of 0 or less."""
    return _elementwise(_fill_log, values)


@jit_inline
def exp_minus(x: float) -> float:
    """exp(-x), for x of -700 or more."""
    scale, excess = _split_exp_minus(x)
    return float(multiply_add(scale, excess, scale))


@jit_inline
def one_minus_exp_minus(x: float) -> float:
    """1 - exp(-x), for x of 0 or more, without loss of precision when x is tiny."""
    scale, excess = _split_exp_minus(x)
    return float(multiply_add(-scale, excess, 1.0 - scale))


@jit_inline
def minus_log_one_minus(x: float) -> float:
    """-log(1 - x), for x from 0 to ½."""
    ratio = x / (2.0 - x)
    return float(2.0 * ratio * _polynomial(ratio * ratio, _ATANH_SERIES))


@jit_inline
def scalar_log(x: float) -> float:
    """log(x), for x above 0, from its binary exponent and a mantissa between √½ and √2."""
    bits = np.float64(x).view(np.int64)
    exponent = np.int32((bits - _DOUBLE_ROOT_HALF_BITS) >> 32) >> 20
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = 2.0 * ratio * _polynomial(ratio * ratio, _SHORT_ATANH_SERIES)
    return float(multiply_add(float(np.int32(exponent)), _LOG_2, series))


@jit_inline
def single_exp(x: np.float32) -> Any:
    """exp(x) in single precision, for x within ±80."""
    doublings = np.floor(multiply_add(x, 1 / _LOG_2, 0.5))
    remainder = multiply_add(doublings, -_LOG_2, x)
    power = np.int32((np.int32(doublings) + 127) << 23).view(single)
    return multiply_add(power, remainder * _polynomial(remainder, _SINGLE_EXPM1_SERIES), power)


@jit_inline
def tail_root(bits: np.int32) -> Any:
    """The fourth root of 4u(1 - u), for the uniform number u that the bits encode."""
    # 2·min(u, 1 - u) is computed from the bits, so that neither tail loses precision.
    tail_bits = np.int32(bits ^ np.int32(bits >> 31) ^ 0x7FFFFFFF)
    tail_probability = multiply_add(single(tail_bits), 2.0**-31, 2.0**-32)
    return np.sqrt(np.sqrt(tail_probability * (single(2) - tail_probability)))


@jit_inline
def normal_quantile(bits: np.int32, root: np.float32) -> Any:
    """Φ⁻¹(u), given its `tail_root`."""
    ratio = _polynomial(root, _QUANTILE_NUMERATOR) / _polynomial(root, _QUANTILE_DENOMINATOR)
    return multiply_add(single(bits), 2.0**-31, 2.0**-32) * ratio


@jit_inline
def _polynomial(x: Any, coefficients: tuple[Any, ...]) -> Any:
    """Horner's rule in x², on pairs of coefficients, so that fewer steps wait for one another.

    The constant term comes first, and the number of coefficients must be even.
    """
    square, total = x * x, multiply_add(x, coefficients[-1], coefficients[-2])
    for power in range(len(coefficients) - 4, -1, -2):
        pair = multiply_add(x, coefficients[power + 1], coefficients[power])
        total = multiply_add(total, square, pair)
    return total


@jit_inline
def _split_exp_minus(x: float) -> tuple[float, float]:
    """A power of two and a small excess, such that exp(-x) = power · (1 + excess)."""
    x = min(x, 700.0)
    halvings = np.floor(multiply_add(x, 1 / _LOG_2, 0.5))
    remainder = multiply_add(halvings, _LOG_2, -x)
    power = np.int64((1023 - np.int32(halvings)) << 52).view(np.float64)
    return float(power), remainder * _polynomial(remainder, _EXPM1_SERIES)


@jit_inline
def single_log(x: np.float32) -> Any:
    """log(x), for x above 0, in single precision and with no division."""
    bits = single(x).view(np.int32)
    exponent = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    excess = np.int32(bits - (exponent << 23)).view(single) - single(1)
    return multiply_add(single(exponent), single(_LOG_2), excess * _polynomial(excess, _LOG1P_FIT))


def _elementwise(fill: Any, values: Floats | Singles | float) -> Floats:
    results = np.empty(np.shape(values))
    fill(np.asarray(values, float).ravel(), results.reshape(-1))
    return results


@jit_entry
def _fill_exp(values: Floats, results: Floats) -> None:
    for index in range(len(values)):
        results[index] = exp_minus(max(-values[index], -700.0))


@jit_entry
def _fill_log_normal(
    median: float, log_sd: np.float32, z: Singles, max_z: np.float32, values: Floats
) -> None:
    for index in range(len(z)):
        values[index] = median * single_exp(log_sd * min(max(z[index], -max_z), max_z))


@jit_entry
def _fill_log(values: Floats, results: Floats) -> None:
    for index in range(len(values)):
        results[index] = scalar_log(values[index]) if values[index] > 0 else np.nan
