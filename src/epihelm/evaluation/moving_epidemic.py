"""The Moving Epidemic Method (Vega et al. 2013, Influenza Other Respir Viruses 7:546).

It cuts each past season into its epidemic and the weeks before and after. Each threshold is an
upper prediction limit for the highest weeks of one of those parts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from epihelm.forecasting.intensity import INTENSITY_LEVELS, MAX_SEASONS
from epihelm.runtime.arrays import Floats

_HIGHEST_WEEKS = 30  # of each part, over all the seasons
_MIN_GAIN = 0.028  # The epidemic ends where a further week adds less of the season's total.
_ONSET_LEVEL = 0.95


class EpidemicThresholds(NamedTuple):
    onset: float
    end: float
    intensities: tuple[float, ...]  # at which medium, high and very high begin


def epidemic_thresholds(seasons: Sequence[Floats]) -> EpidemicThresholds | None:
    """From each past season's weekly values. None if they are too few to tell."""
    seasons = [weeks for weeks in seasons if weeks.sum() > 0][-MAX_SEASONS:]
    if not seasons:
        return None
    each = round(_HIGHEST_WEEKS / len(seasons))
    before, during, after = (
        np.concatenate([np.sort(weeks)[::-1][:each] for weeks in part])
        for part in zip(*map(_parts, seasons), strict=True)
    )
    if min(len(before), len(after), (during > 0).sum()) < 2:
        return None
    logs = np.log(during[during > 0])
    return EpidemicThresholds(
        _upper_limit(before, _ONSET_LEVEL),
        _upper_limit(after, _ONSET_LEVEL),
        tuple(float(np.exp(_upper_limit(logs, level))) for level in INTENSITY_LEVELS),
    )


def _parts(weeks: Floats) -> list[Floats]:
    """The weeks before the epidemic, in it and after it."""
    totals, lengths = np.append(0, weeks.cumsum()), np.arange(len(weeks) + 1)
    windows = [totals[length:] - totals[: len(totals) - length] for length in lengths]
    # The most of the season that so many weeks in a row hold, smoothed by local lines.
    shares = np.array([window.max() for window in windows]) / totals[-1]
    smoothed = [
        np.polyfit(lengths - length, shares, 1, w=np.exp(-((lengths - length) ** 2) / 4))[1]
        for length in lengths
    ]
    length = int(np.argmax(np.diff(smoothed) < _MIN_GAIN))
    first = int(windows[length].argmax())
    return np.split(weeks, [first, first + length])


def _upper_limit(values: Floats, level: float) -> float:
    return float(values.mean() + ndtri(level) * values.std(ddof=1))
