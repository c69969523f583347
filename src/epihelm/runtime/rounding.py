"""Rounding to significant digits, grids of round numbers, and apportionment of whole numbers."""

import math
from bisect import bisect_left, bisect_right

import numpy as np

from epihelm.runtime.arrays import Floats, Integers

# The mantissas of one decade of each grid, from the finest grid to the coarsest.
_GRID_MANTISSAS = (
    (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8),
    (1, 1.5, 2, 3, 5, 7), (1, 2, 3, 5), (1, 2, 5), (1, 3), (1,),
)  # fmt: skip


def round_significant(values: Floats, digits: int) -> Floats:
    """Round each value to `digits` significant decimal digits."""
    rounded = [float(f"{value:.{digits}g}") for value in values.ravel().tolist()]
    return np.array(rounded).reshape(values.shape)


def round_numbers(lowest: float, highest: float, max_count: int) -> list[float]:
    """The finest log-spaced grid of round numbers that spans a positive range.

    It has at most `max_count` points, unless even the powers of ten are too many.
    """
    powers = range(math.floor(math.log10(lowest)) - 1, math.ceil(math.log10(highest)) + 2)
    for mantissas in _GRID_MANTISSAS:
        grid = [float(f"{mantissa}e{power}") for power in powers for mantissa in mantissas]
        span = grid[bisect_right(grid, lowest) - 1 : bisect_left(grid, highest) + 1]
        if len(span) <= max_count:
            break
    return span


def two_digit_numbers(lowest: float, highest: float) -> list[float]:
    """All those with two significant digits in a positive range."""
    powers = range(math.floor(math.log10(lowest)) - 1, math.ceil(math.log10(highest)))
    numbers = (float(f"{digits}e{power}") for power in powers for digits in range(10, 100))
    return [number for number in numbers if lowest <= number <= highest]


def apportion(weights: Floats | Integers, totals: Floats | int) -> Integers:
    """Split each total into whole numbers in proportion to the weights, along the first axis.

    Cumulative shares are rounded, so the parts sum exactly to the total.
    """
    cumulative = np.cumsum(weights, axis=0, dtype=float)
    ends = np.floor(cumulative / cumulative[-1] * totals + 0.5).astype(np.int64)
    return np.asarray(np.diff(ends, axis=0, prepend=0), np.int64)


def decimals_for(value: float) -> int:
    """The decimals that show three significant digits of a number. Two for 0 or an unknown one."""
    return max(2 - math.floor(math.log10(abs(value))), 0) if 0 < abs(value) < math.inf else 2


def round_keeping_digits(values: Floats, decimals: int) -> Floats:
    """Round to this many decimals, but leave small values as many significant digits."""
    is_small = (np.abs(values) < 0.1) & (values != 0)
    rounded = values.round(decimals)
    rounded[is_small] = [float(f"{value:.{decimals}g}") for value in values[is_small]]
    return rounded
