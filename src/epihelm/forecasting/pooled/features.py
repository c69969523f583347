"""What the learned forecasters know of a region's week, and what they learn to predict.

All are changes and ratios of log(value + offset), so sources of any scale can be pooled.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from epihelm.forecasting.pooled.heights import height_features, past_peaks, usual_peaks
from epihelm.forecasting.pooled.panels import Panel, mean_over_regions
from epihelm.inference.seasons import SeasonCalendar
from epihelm.runtime.arrays import Floats, Integers
from epihelm.scenario.diseases import Seasons
from epihelm.signals import SIGNALS

WEEKS_AHEAD = 4

# The offset, as a share of a region's usual high. It keeps the noise of low weeks from counting.
_OFFSET_SHARE = 0.02
# Influenza-like illness has other causes all year. This share of its low weeks is taken off.
_ILI_BASELINE_SHARE = 0.8
_MIN_WEEKS_FOR_LEVELS = 40
_MEANS_OVER_REGIONS = (
    "change_1", "change_2", "two_week_trend", "three_week_trend",
    "curvature", "below_recent_high", "over_past_years", "burden",
)  # fmt: skip
_FROM_COMPANION = ("change_1", "two_week_change", "mean_change_1")
_DATES = ("days_since_august", "winter", "days_from_christmas")
_MIN_COMPANION_WEEKS = 30
# Weeks that end within this many days of each other are taken as the same.
_SAME_WEEK = pd.Timedelta(days=3)


@dataclass(frozen=True)
class PanelFeatures:
    """Each table is weeks x regions."""

    panel: Panel
    features: dict[str, pd.DataFrame]  # which need no past season
    changes: Floats  # weeks x regions x WEEKS_AHEAD: in the log, from that week
    values: pd.DataFrame  # with short gaps filled
    offsets: pd.DataFrame
    levels: pd.DataFrame  # over the region's usual high
    seasons: Integers  # each week's, or its year without a calendar
    usual_peaks: pd.DataFrame
    heights: dict[str, Floats]  # the features that need those

    def feature(self, name: str) -> Floats:
        return np.asarray(self.heights[name] if name in self.heights else self.features[name])

    @cached_property
    def bridged(self) -> Floats:
        """The values with every gap filled, and then their last year twice again."""
        values = self.values.interpolate().bfill().to_numpy()
        last_year = values.take(np.arange(len(values) - 52, len(values)), axis=0, mode="clip")
        return np.vstack([values, last_year, last_year])


def panel_features(
    panels: Sequence[Panel], calendar: SeasonCalendar | None, seasons: Seasons
) -> list[PanelFeatures]:
    """Each source's own features, and those that it takes from the others."""
    featured = [own_features(panel, calendar, seasons) for panel in panels]
    has_a_year = max(len(panel.values) for panel in panels) > 52 + WEEKS_AHEAD
    for source, one in enumerate(featured):
        blank = one.values * np.nan
        one.features["source"] = blank.fillna(source)
        one.features["is_forecast"] = blank.fillna(float(one.panel.is_forecast))
        companion = _companion(one, [other for other in featured if other is not one])
        for name in _FROM_COMPANION:
            theirs = _aligned(companion.features[name], blank) if companion else blank
            one.features[f"companion_{name}"] = theirs - one.features[name]
        if not has_a_year:  # A date would only stand for that week's chance.
            one.features.update(dict.fromkeys(_DATES, blank))
    return featured


def own_features(panel: Panel, calendar: SeasonCalendar | None, seasons: Seasons) -> PanelFeatures:
    values = panel.values.interpolate(limit=2, limit_area="inside")
    if panel.signal == "ili_percent" and not panel.is_forecast:
        baseline = _ILI_BASELINE_SHARE * values.rolling(52, 10).quantile(0.1)
        values = (values - baseline).clip(lower=0)
    usual_high = values.rolling(3 * 52, 1).quantile(0.95)
    offsets = _OFFSET_SHARE * usual_high + (0 if SIGNALS[panel.signal].is_index else 1)
    offsets = offsets.where(offsets > 0)

    def log(table: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(np.log(table + offsets))

    def mean(weeks: int, ago: int = 0) -> pd.DataFrame:
        return log(values.shift(ago).rolling(weeks, 1).mean())

    now, *earlier = (log(values.shift(ago)) for ago in range(5))
    is_long = values.notna().cumsum() >= _MIN_WEEKS_FOR_LEVELS
    features = {
        "change_1": now - earlier[0],
        "change_2": earlier[0] - earlier[1],
        "change_3": earlier[1] - earlier[2],
        "two_week_change": now - earlier[1],
        "two_week_trend": mean(2) - mean(2, 2),
        "three_week_trend": mean(3) - mean(3, 3),
        "eight_week_trend": mean(3) - mean(3, 8),
        "over_three_weeks": now - mean(3),
        "curvature": now - 2 * earlier[1] + earlier[3],
        "below_recent_high": now - log(values.rolling(8, 1).max()),
        "above_recent_low": now - log(values.rolling(3, 1).mean().rolling(16, 1).min()),
        "over_usual_high": (now - log(usual_high)).where(is_long),
        "over_last_year": (now - mean(52)).where(is_long),
        "over_past_years": (now - mean(104, 16)).where(is_long),
        "burden": (mean(16) - mean(104, 16)).where(is_long),
    }
    features["noise"] = (features["change_1"] - features["change_2"]).abs().rolling(10, 2).mean()

    def everywhere(table: Floats) -> pd.DataFrame:
        return pd.DataFrame(np.broadcast_to(table, values.shape), values.index, values.columns)

    for name in _MEANS_OVER_REGIONS:
        own = features[name].to_numpy().clip(-3, 3)
        features[f"mean_{name}"] = everywhere(mean_over_regions(panel, own))
    for name in ("change_1", "over_past_years"):
        features[f"{name}_over_mean"] = features[name] - features[f"mean_{name}"]
    ends = pd.DatetimeIndex(values.index)
    day = ends.day_of_year.to_numpy(float)[:, None]
    features["days_since_august"] = everywhere((day - 213) % 365)
    features["winter"] = everywhere(np.abs((day - 20 + 182) % 365 - 182))
    features["days_from_christmas"] = everywhere(((day - 359 + 182) % 365 - 182).clip(-42, 42))
    ahead = [(log(values.shift(-weeks)) - now).to_numpy() for weeks in range(1, WEEKS_AHEAD + 1)]
    levels = (values.rolling(2, 1).mean() + offsets) / (usual_high + offsets)
    numbers, peaks, heights = ends.year.to_numpy(), values * np.nan, {}
    if calendar:
        numbers = calendar.season_of(ends)[0]
        peaks = usual_peaks(panel, values, past_peaks(panel, values, calendar, seasons), seasons)
        heights = height_features(panel, values / peaks, calendar)
    changes = np.stack(ahead, axis=-1)
    return PanelFeatures(panel, features, changes, values, offsets, levels, numbers, peaks, heights)


def _companion(own: PanelFeatures, others: list[PanelFeatures]) -> PanelFeatures | None:
    """The other source that moves most like this one. One that is up to date comes first."""
    ranked = []
    for other in others:
        ours = own.features["two_week_change"]
        theirs = _aligned(other.features["two_week_change"], ours)
        both = (ours + theirs).notna().to_numpy()
        pairs = ours.to_numpy()[both], theirs.to_numpy()[both]
        if both.sum() >= _MIN_COMPANION_WEEKS and all(map(np.ptp, pairs)):
            similarity = np.corrcoef(pairs)[0, 1] * np.sqrt(both.any(axis=0).mean())
            ranked.append((bool(both[-1].any()), round(similarity, 6), other))
    return max(ranked, key=lambda entry: entry[:2])[2] if ranked else None


def _aligned(table: pd.DataFrame, like: pd.DataFrame) -> pd.DataFrame:
    by_week = table.reindex(like.index, method="nearest", tolerance=_SAME_WEEK)
    return by_week.reindex(columns=like.columns)
