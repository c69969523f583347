"""Counts that a model can use: never negative, and never more in all than were reported."""

import numpy as np
import pandas as pd

from epihelm.data.counts.periods import day_numbers
from epihelm.runtime.arrays import Floats

_NEARBY_DAYS = 7


def repaired(periods: pd.DataFrame) -> pd.DataFrame:
    """The periods with each negative count taken off others. Their sum does not change."""
    counts = periods["count"].to_numpy().copy()
    numbers, days = day_numbers(periods.index), periods["days"].to_numpy()
    for at in np.flatnonzero(counts < 0):
        correction, counts[at] = -counts[at], 0
        usable = (counts > 0) & ~np.isnan(days)
        distance = np.abs(np.arange(len(counts)) - at)
        # An error and its undoing are often neighbours: a typed digit, or a total that blinks.
        undone = usable & (distance == 1) & (counts >= correction)
        nearby = usable & ((np.abs(numbers - numbers[at]) <= _NEARBY_DAYS) | (distance == 1))
        earlier = (counts > 0) & (numbers < numbers[at])
        if undone.any():
            undone &= counts == counts[undone].max()
        for donors in (undone, nearby, earlier, counts > 0):
            if counts[donors].sum() >= correction:
                break
        if available := counts[donors].sum():
            counts[donors] *= max(1 - correction / available, 0)
    return periods.assign(count=counts)


def daily_counts(periods: pd.DataFrame, dates: pd.DatetimeIndex) -> tuple[Floats, Floats]:
    """For each date: its even share of its period's count, and that period's length. Else NaN."""
    periods = periods.dropna()
    ends, wanted = day_numbers(periods.index), day_numbers(dates)
    lengths = np.append(periods["days"].to_numpy(), np.nan)
    shares = np.append(periods["count"].to_numpy(), np.nan) / lengths
    period = np.searchsorted(ends, wanted)
    inside = np.append(ends, 0)[period] - wanted < lengths[period]
    return np.where(inside, shares[period], np.nan), np.where(inside, lengths[period], np.nan)
