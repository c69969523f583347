"""A country's public holidays, and the dips in daily counts that holidays leave."""

import datetime as dt
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import pandas as pd

from epihelm.data.notes import Correction, Note
from epihelm.markov.reports import FEW_EVENTS
from epihelm.scenario.schema import FitSettings
from epihelm.signals import SIGNALS, WEEK

_LIKELY_COUNTRIES = ("US", "GB", "DE", "FR", "CA", "AU", "BR", "IN", "ID", "JP", "CN", "NG", "ZA")
"""Without a country, a dip is compared with the holidays of these."""
_RECENT_DAYS = 3 * WEEK
"""The last days in which dips are looked for."""
_DIP_SDS = 3
"""A dip is this many SDs under what the last two weeks point to."""
_MIN_LOG_SD = 0.07
"""Lower bound on that SD, beyond sampling error."""
_MAX_DAYS_LEFT_OUT = 5
"""The longest that a dip is taken to last."""


@lru_cache
def public_holidays(country: str, year: int) -> Mapping[dt.date, str]:
    """`country` is a code such as DE, or DE-BY for one of its parts."""
    import holidays  # It is slow to load, and most runs do not need it.

    code, _, part = country.partition("-")
    return dict(holidays.country_holidays(code, part or None, years=year, language="en_US"))


def holiday_on(date: dt.date, fit: FitSettings) -> str | None:
    """Its name, if the scenario makes it one."""
    if fit.country and (name := public_holidays(fit.country, date.year).get(date)):
        return name
    is_listed = {(date.year, date.month, date.day), (date.month, date.day)} & _days(fit.holidays)
    return "a holiday" if is_listed else None


@lru_cache
def _days(holidays: tuple[str, ...]) -> frozenset[tuple[int, ...]]:
    return frozenset(tuple(map(int, one.split("-"))) for one in holidays)


def without_holiday_dips(
    periods: pd.DataFrame, signal: str, fit: FitSettings, notes: list[Note]
) -> pd.DataFrame:
    """The reports, without recent days that dip from a holiday on, or make up for it.

    A week that dips is kept, as it cannot be told from a turn, and gets a note.
    """
    if periods.empty:
        return periods
    days, last = int(periods["days"].iloc[-1]), periods.index[-1]
    own = periods["count"][periods["days"] == days]
    counts = own.reindex(pd.date_range(end=last, periods=8 * WEEK // days + 1, freq=f"{days}D"))
    logs, lag = np.log(counts.to_numpy() + 1), max(WEEK // days, 1)
    growth = pd.Series(logs).diff(lag).where(counts.shift(lag).to_numpy() >= FEW_EVENTS)
    usual = growth.rolling(max(lag, 2), min_periods=2).median().shift().to_numpy()
    errors = growth.to_numpy() - usual
    if days > WEEK or np.isfinite(errors).sum() < 4:
        return periods
    # The second term is a floor for the sampling error of two counts.
    expected = np.expm1(logs - errors).clip(1)
    sds = np.sqrt(
        np.maximum((1.5 * np.nanmedian(np.abs(errors))) ** 2, _MIN_LOG_SD**2 + 2 / expected)
    )
    is_recent = counts.index > last - pd.Timedelta(days=_RECENT_DAYS if days == 1 else 1)
    dropped: list[pd.Timestamp] = []
    for start in np.flatnonzero(is_recent & (errors < -_DIP_SDS * sds)).tolist():
        date = counts.index[start]
        # Reports often show a holiday on the day after it.
        named = _named([date.date() - dt.timedelta(ago) for ago in range(days + 1)], fit)
        if date in dropped or not named:
            continue
        label = SIGNALS[signal].label
        if days > 1:
            text = f"The {label} dip in the week to {date.date()}, which has {named}."
            notes.append(Note(None, Correction(f"{text} The fall may be one in reporting.")))
            continue
        # It lasts until a day is back at the growth before it, and has not overshot.
        later = ((growth.to_numpy() - usual[start]) / sds)[start:]
        is_odd = (later < 0) | (later > _DIP_SDS / 2)
        length = min(int(np.append(is_odd, False).argmin()), _MAX_DAYS_LEFT_OUT)
        dropped += list(counts.index[start : start + length])
        span = f"on {date.date()}" if length == 1 else f"from {date.date()}"
        left_out = "That day is" if length == 1 else f"Those {length} days are"
        text = f"The {label} dip {span}, for {named}. {left_out} left out."
        notes.append(Note(None, Correction(text)))
    return periods.drop(dropped)


def _named(dates: list[dt.date], fit: FitSettings) -> str | None:
    """The holiday among these days: the scenario's, or without a country the most widely kept."""
    if name := next(filter(None, (holiday_on(date, fit) for date in dates)), None):
        return name if name == "a holiday" else f"a holiday, {name}"
    if fit.country:
        return None
    found = [
        (date, country, name)
        for date in dates
        for country in _LIKELY_COUNTRIES
        if (name := public_holidays(country, date.year).get(date))
    ]
    kept_by = [date for date, _, _ in found]
    # Nearly every week has some country's holiday.
    if not found or (len(dates) > 2 and max(map(kept_by.count, kept_by)) < 4):
        return None
    _, country, name = max(found, key=lambda one: kept_by.count(one[0]))
    return f"what may be a holiday: {name}, as with --country {country}"
