"""How high a week is against its region's usual peak, which tells how much of a wave is left.

The heights are fourth roots, as in Ray et al.'s Flusion. A step in those is a smaller factor near
the top than near the bottom, so growth slows at record heights.
"""

import numpy as np
import pandas as pd

from epihelm.forecasting.pooled.panels import Panel, is_locked_down, mean_over_regions
from epihelm.inference.seasons import SeasonCalendar
from epihelm.runtime.arrays import Floats
from epihelm.scenario.diseases import Seasons
from epihelm.signals import PER_100K, WEEK

_FLOOR = 0.01  # added to a share of the usual peak, before its root is taken
_HALF_LIFE_SEASONS = 1.5  # Older ones say less of today's testing and reporting.
# A season's peak counts if over half of the weeks this near to the usual one are known.
_NEAR_PEAK_WEEKS = 8
_WEEKS_OF_PEAK_IN_SEASON = 13  # A season's total is about this many times its highest week.
# A count this far above the usual peak is of another kind, so it raises that.
_MAX_RECORD = 4
_RECENT_WEEKS = 20


def root(shares: Floats) -> Floats:
    return (shares + _FLOOR) ** 0.25


def share_of_peak(roots: Floats) -> Floats:
    return np.asarray(roots.clip(0) ** 4 - _FLOOR).clip(0)


def past_peaks(
    panel: Panel, values: pd.DataFrame, calendar: SeasonCalendar, seasons: Seasons
) -> pd.DataFrame:
    """Weeks x regions: a weighted geometric mean of the earlier seasons' peaks, or NaN."""
    ends = pd.DatetimeIndex(values.index)
    numbers, days = calendar.season_of(ends)
    known = values[~is_locked_down(ends)].reindex(ends)
    is_near = np.abs(days) <= WEEK * _NEAR_PEAK_WEEKS
    is_seen = (known.notna() & is_near[:, None]).groupby(numbers).sum() > _NEAR_PEAK_WEEKS
    peaks = known.groupby(numbers).max()
    if panel.signal == "admissions" and panel.populations is not None:
        fewest = seasons.fewest_reported * panel.populations.reindex(values.columns) / PER_100K
        is_seen &= ~(known.groupby(numbers).sum() < fewest)
    logs = pd.DataFrame(np.log(peaks.where(is_seen & (peaks > 0))))
    means = logs.shift().ewm(halflife=_HALF_LIFE_SEASONS).mean()
    return pd.DataFrame(np.exp(means.loc[numbers].set_axis(ends)))


def usual_peaks(
    panel: Panel, values: pd.DataFrame, usual: pd.DataFrame, seasons: Seasons
) -> pd.DataFrame:
    """The past peaks. Without any, admissions take the scenario's season for their population."""
    if panel.signal == "admissions" and panel.populations is not None:
        total = np.sqrt(np.prod(seasons.admissions_per_100k)) / PER_100K
        usual = usual.fillna(panel.populations.dropna() * total / _WEEKS_OF_PEAK_IN_SEASON)
    return pd.DataFrame(np.maximum(usual, values.rolling(_RECENT_WEEKS, 1).max() / _MAX_RECORD))


def height_features(
    panel: Panel, shares: pd.DataFrame, calendar: SeasonCalendar
) -> dict[str, Floats]:
    """Each is weeks x regions. `shares` are the values over the usual peaks."""
    roots = pd.DataFrame(root(shares.to_numpy()))
    recent = shares.rolling(_RECENT_WEEKS, 1)
    features = {
        "height": roots.to_numpy(),
        "two_week_height": root(shares.rolling(2, 1).mean().to_numpy()),
        "season_so_far": np.sqrt(recent.sum().to_numpy().clip(0)),
        "below_top": root(recent.max().to_numpy()) - roots.to_numpy(),
        **{f"step_{ago + 1}": roots.diff().shift(ago).to_numpy() for ago in range(4)},
    }
    for name in ("height", "season_so_far", "below_top", "step_1", "step_2", "step_3"):
        features[f"mean_{name}"] = mean_over_regions(panel, features[name])
    days = calendar.season_of(pd.DatetimeIndex(shares.index))[1]
    features["phase"] = np.broadcast_to(days[:, None] / calendar.days, shares.shape)
    return features
