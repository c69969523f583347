"""Weekly values of one signal in many regions, from which the pooled forecaster learns."""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from epihelm.data.series import Series
from epihelm.forecasting.targets import last_full_week, observed_values, weeks_ending
from epihelm.inference.nowcast import completeness
from epihelm.runtime.arrays import Floats, Mask
from epihelm.signals import SIGNALS, WEEK

# Older weeks are not read.
_MAX_WEEKS = 20 * 52
# Lockdowns broke the seasons, so a seasonal disease does not learn from these weeks.
_LOCKDOWNS = "2020-02-15", "2022-05-31"


class Panel(NamedTuple):
    """One source's values of one signal."""

    signal: str
    values: pd.DataFrame  # the last days of weeks x regions, NaN where unknown
    is_forecast: bool  # whether it is from the user's own data, and not from a history
    populations: "pd.Series[float] | None" = None  # of those regions that have one
    together: int | None = None  # if only each so many regions in a row share their seasons


def is_locked_down(week_ends: pd.Index) -> Mask:
    return pd.Series(week_ends).between(*_LOCKDOWNS).to_numpy()


def mean_over_regions(panel: Panel, table: Floats) -> Floats:
    """Weeks x regions, in which each has the mean of the known values of those that go with it."""
    size = panel.together or table.shape[1]
    groups = table.reshape(len(table), -1, size)
    known = np.isfinite(groups).sum(axis=-1)
    means: Floats = np.nansum(groups, axis=-1) / np.where(known, known, np.nan)
    return means.repeat(size, axis=1)


def weekly_panels(
    regions: Mapping[str, Series], until: dt.date, is_forecast: bool, incomplete_days: int = 0
) -> list[Panel]:
    """A panel for each signal of these regions, with its latest counts raised to their nowcasts."""
    if not regions:
        return []
    last = max(_last_week(series, until, incomplete_days) for series in regions.values())
    first = min(series.first_date for series in regions.values())
    ends = weeks_ending(last, range(-min((last - first).days // WEEK, _MAX_WEEKS), 1))
    panels = []
    for signal in SIGNALS:
        columns = {
            name: _expected_values(series, signal, ends)
            for name, series in regions.items()
            if series.has(signal)
        }
        values = pd.DataFrame(columns, pd.DatetimeIndex(ends).as_unit("s"), dtype=float)
        if (values > 0).any(axis=None):
            panels.append(Panel(signal, values.where(values >= 0), is_forecast))
    return panels


def _last_week(series: Series, until: dt.date, incomplete_days: int) -> dt.date:
    """The weeks of daily counts end on their last day, so that none of the latest is unread."""
    lengths = [periods["days"].tail(WEEK).max() for periods in series.incidence.values()]
    if lengths and max(lengths) == 1:
        return min(until - dt.timedelta(incomplete_days), series.last_date)
    return last_full_week(series, until, incomplete_days)


def _expected_values(series: Series, signal: str, ends: list[dt.date]) -> Floats:
    values = observed_values(series, signal, ends)
    if signal not in series.triangles:
        return values
    shares = completeness(series, signal)["share"]
    weeks_ago = (pd.Timestamp(ends[-1]) - pd.DatetimeIndex(shares.index)).days // WEEK
    by_week = shares.groupby(weeks_ago).mean().reindex(np.arange(len(ends))[::-1], fill_value=1)
    return values / by_week.where(by_week > 0).to_numpy()
