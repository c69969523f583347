"""A seasonal disease's calendar, and what a region's past seasons say of this one."""

import datetime as dt
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from epihelm.data.clean.repair import spread_over_days
from epihelm.data.series import Series
from epihelm.runtime.arrays import Floats, Integers
from epihelm.scenario.diseases import Seasons

_YEAR = 365.25
_MAX_PAST_SEASONS = 3
"""Older ones say less of today's testing and reporting."""
_MIN_KNOWN_SHARE = 0.8
"""Of a past season's days, for its total to be used."""
_START_BEFORE_HIGHEST = 0.45
"""A season starts this share of its length before its highest transmission."""
_WAVE_AFTER_HIGHEST = 0.3
"""A season's wave is over this share of its length after its highest transmission."""
_NEXT_IN_VIEW = 0.125
"""In this last share of a season, an outlook from past seasons is for the next one."""
_PRIOR_SEASONS = 4
"""Against past seasons' timing, the scenario's own counts as this many seasons."""
WINTER_WEEKS = np.arange(9, 42)
"""Those from October to the middle of May, counted from the first of `season_starts`."""


class SeasonCalendar(NamedTuple):
    """The season that holds today, and the totals of one signal."""

    start: dt.date
    highest: dt.date  # the day of the highest transmission
    days: float  # its length
    past_totals: tuple[float, ...]  # of the earlier seasons that the data cover, the latest first

    @property
    def end(self) -> dt.date:
        return self.start + dt.timedelta(int(self.days))

    @property
    def wave_end(self) -> dt.date:
        """The day by which even a late wave is over."""
        return self.highest + dt.timedelta(round(_WAVE_AFTER_HIGHEST * self.days))

    def in_view(self, today: dt.date) -> "SeasonCalendar":
        """This season, or the next one once that is about to start."""
        if (self.end - today).days > _NEXT_IN_VIEW * self.days:
            return self
        return self._replace(start=self.end, highest=self.highest + (self.end - self.start))

    def season_of(self, dates: pd.DatetimeIndex) -> tuple[Integers, Floats]:
        """Each date's season, which is 0 for this one, and its days since that one's highest."""
        numbers, days = divmod((dates - pd.Timestamp(self.start)).days.to_numpy(), self.days)
        return numbers.astype(int), days - (self.highest - self.start).days

    def log_forcing(self, dates: pd.DatetimeIndex, seasons: Seasons) -> Floats:
        """Log transmission on each date, over that of the highest day."""
        phase = 2 * np.pi * (dates - pd.Timestamp(self.highest)).days.to_numpy() / self.days
        is_holiday = ((dates.month == 12) & (dates.day >= 24)) | (dates.day_of_year <= 6)
        holidays = np.log(max(1 - seasons.new_year_cut, 0.01)) * is_holiday
        forcing: Floats = seasons.amplitude * (np.cos(phase) - 1) + holidays
        return forcing


def season_starts(dates: pd.DatetimeIndex, is_south: bool) -> pd.DatetimeIndex:
    """For each date, the last 1 August, or in the south the last 1 February."""
    month = 2 if is_south else 8
    return pd.DatetimeIndex([dt.date(one.year - (one.month < month), month, 1) for one in dates])


def season_label(first_year: int, is_south: bool) -> str:
    return f"{first_year}" if is_south else f"{first_year}-{(first_year + 1) % 100:02}"


def is_southern(series: Series, signal: str, today: dt.date, seasons: Seasons) -> bool:
    if seasons.waves > 1:  # The timing of two waves a year does not tell.
        return seasons.hemisphere == "south"
    return 4 < season_calendar(series, signal, today, seasons).highest.month < 11


def season_calendar(
    series: Series, signal: str, today: dt.date, seasons: Seasons
) -> SeasonCalendar:
    def on_days(dates: pd.DatetimeIndex) -> Floats:
        if signal not in series.incidence:
            return np.full(len(dates), np.nan)
        return np.maximum(spread_over_days(series.incidence[signal], dates)[0], 0)

    return calendar_of(on_days, today, seasons)


def calendar_of(
    on_days: Callable[[pd.DatetimeIndex], Floats], today: dt.date, seasons: Seasons
) -> SeasonCalendar:
    """The calendar: from the scenario, moved by the timing of the past seasons in some counts."""
    length = _YEAR / seasons.waves
    month, day = map(int, seasons.highest_on.split("-")[-2:])
    highest = dt.date(today.year, month, 1).toordinal() + day - 1.0
    dates = pd.date_range(end=today, periods=int((_MAX_PAST_SEASONS + 1) * length))
    days = np.arange(1 - len(dates), 1) + today.toordinal()
    counts = on_days(dates)

    # Whole cycles only, as part of one would pull the mean toward the days that it covers.
    cycles = int(np.isfinite(counts).sum() / length - 0.25)
    is_used = np.cumsum(np.isfinite(counts)) <= cycles * length
    mean_phase = np.nansum((counts * np.exp(2j * np.pi * (days - highest) / length))[is_used])
    offset = float(np.angle(mean_phase)) / (2 * np.pi) * length
    is_south = seasons.hemisphere == "south" if seasons.hemisphere else abs(offset) > 0.3 * _YEAR
    if is_south:
        highest += _YEAR / 2
        offset = (offset - _YEAR / 2 + length / 2) % length - length / 2
    highest += offset * cycles / (cycles + _PRIOR_SEASONS)

    lead = _START_BEFORE_HIGHEST * length
    highest += (today.toordinal() - (highest - lead)) // length * length
    seasons_ago = -((days - (highest - lead)) // length)
    past = (counts[seasons_ago == ago] for ago in range(1, _MAX_PAST_SEASONS + 1))
    totals = [np.nansum(one) for one in past if np.isfinite(one).sum() >= _MIN_KNOWN_SHARE * length]
    start, peak = (dt.date.fromordinal(round(day)) for day in (highest - lead, highest))
    return SeasonCalendar(start, peak, length, tuple(map(float, totals)))
