"""How bad a week is, against the peaks of earlier seasons.

The cut-points are quantiles of the next season's peak, with one peak a season, logs and a t
distribution (Bracher and Littek's correction of the Moving Epidemic Method).
"""

import datetime as dt
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from epihelm.data.series import Series
from epihelm.forecasting.pooled.panels import is_locked_down
from epihelm.forecasting.targets import observed_values, weeks_ending
from epihelm.inference.seasons import WINTER_WEEKS, season_starts
from epihelm.runtime.arrays import Floats
from epihelm.scenario.diseases import Seasons
from epihelm.signals import WEEK

# From each band's name to the rate at which it begins. The first begins at 0.
CutPoints = dict[str, float]

BANDS = ("low", "moderate", "high", "very high")
INTENSITY_LEVELS = (0.4, 0.9, 0.975)  # the quantiles at which the last three begin
MAX_SEASONS = 10
_YEAR_WEEKS = 365.25 / WEEK
_MIN_KNOWN_WEEKS = 20  # of a winter
# The SD of a log peak from one season to the next, and the seasons that this counts as.
_USUAL_SD, _USUAL_WEIGHT = 0.5, 3
# What the other regions count as, for the mean and for the variance. They had the same seasons.
_PEERS_IN_MEAN, _PEERS_IN_VARIANCE = 1, 2


def weeks_of_season(last_week: dt.date, is_south: bool) -> list[dt.date]:
    """The last day of each week in the year of this one, which starts in August or February."""
    start = season_starts(pd.DatetimeIndex([last_week]), is_south)[0].date()
    gone = (last_week - start).days // WEEK
    return weeks_ending(last_week, range(-gone, int(_YEAR_WEEKS) + 1 - gone))


def earlier_seasons(
    series: Series, signal: str, ends: Sequence[dt.date], scale: float, seasons: Seasons
) -> Floats:
    """Seasons ago x these weeks, as rates. A season that says nothing of its peak is all NaN."""
    shifts = np.round(_YEAR_WEEKS * np.arange(1, MAX_SEASONS + 1)).astype(int)
    dates = np.array(ends, "datetime64[D]") - WEEK * shifts[:, None]
    is_read = (dates >= np.datetime64(series.first_date)) & ~is_locked_down(
        pd.DatetimeIndex(dates.ravel())
    ).reshape(dates.shape)
    rates = np.full(dates.shape, np.nan)
    if is_read.any():
        rates[is_read] = observed_values(series, signal, dates[is_read].tolist()) / scale
    least = seasons.fewest_reported * (signal == "admissions")
    winters = rates[:, WINTER_WEEKS]
    is_known = (np.isfinite(winters).sum(axis=1) >= _MIN_KNOWN_WEEKS) & (
        np.nansum(winters, axis=1) > least
    )
    return np.where(is_known[:, None], rates, np.nan)


def total_seasons(each: Sequence[Floats], this_season: Sequence[Floats]) -> Floats:
    """The sum of some diseases' `earlier_seasons`, which may have regions in front.

    In a season that lacks one, its mean season stands in, or without any `this_season` does.
    """
    is_any = np.any([np.isfinite(one).any(axis=-1, keepdims=True) for one in each], axis=0)
    total = np.zeros(each[0].shape)
    for seasons, latest in zip(each, this_season, strict=True):
        is_known = np.any(np.isfinite(seasons), axis=-1, keepdims=True)
        usual = _mean(seasons, axis=-2)[..., None, :]
        stand_in = np.where(np.any(is_known, axis=-2, keepdims=True), usual, np.nan_to_num(latest))
        # A disease may be reported only in the winter.
        is_summer = ~np.isin(np.arange(seasons.shape[-1]), WINTER_WEEKS)
        filled = np.where(is_known, seasons, stand_in)
        total += np.where(is_summer & np.isnan(filled) & (len(each) > 1), 0, filled)
    return np.where(is_any, total, np.nan)


def peaks_of(seasons: Floats) -> Floats:
    return np.asarray(np.fmax.reduce(seasons[..., WINTER_WEEKS], axis=-1))


def cut_points(peaks: Floats, of_peers: Floats, shares: Sequence[float] = (1,)) -> CutPoints:
    """From a region's peaks, and regions x seasons of the others'. Empty if there are none.

    A total varies less than its diseases do, by their `shares` of it.
    """
    own, peers = np.log(peaks[peaks > 0]), np.log(np.where(of_peers > 0, of_peers, np.nan))
    # A season that few regions have was not one in which reporting was the rule.
    peers[:, 2 * np.isfinite(peers).sum(axis=0) < len(peers)] = np.nan
    peers = peers[np.isfinite(peers).any(axis=1)]
    seasons = len(own) + _PEERS_IN_MEAN * bool(len(peers))
    if not seasons:
        return {}
    means = _mean(peers, axis=1)
    mean = (own.sum() + _PEERS_IN_MEAN * (means.mean() if len(peers) else 0)) / seasons
    squares = ((own - own.mean()) ** 2).sum() if len(own) else 0.0
    squares += _USUAL_WEIGHT * _USUAL_SD**2 * np.square(shares).sum()
    freedom = max(len(own) - 1, 0) + _USUAL_WEIGHT
    if spare := np.isfinite(peers).sum() - len(peers):
        weight = min(_PEERS_IN_VARIANCE, spare / len(peers))
        squares += weight * np.nansum((peers - means[:, None]) ** 2) / spare
        freedom += weight
    spread = np.sqrt(squares / freedom * (1 + 1 / seasons))
    starts = np.exp(mean + spread * stdtrit(freedom, INTENSITY_LEVELS))
    return dict(zip(BANDS, [0.0, *(float(f"{one:.2g}") for one in starts)], strict=True))


def band_of(rate: float, cuts: Mapping[str, float]) -> str | None:
    return next((name for name in reversed(list(cuts)) if rate >= cuts[name]), None)


def _mean(values: Floats, axis: int) -> Floats:
    """Of those that are known, and NaN if none is."""
    known = np.isfinite(values).sum(axis=axis)
    return np.asarray(np.nansum(values, axis=axis) / np.where(known, known, np.nan))
