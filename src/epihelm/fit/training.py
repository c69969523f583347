"""The days of data that the published fit learns from."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epihelm.data.series import Series
from epihelm.errors import InputError
from epihelm.runtime.arrays import Floats

_LONGEST_GAP_DAYS = 7
_FEWEST_CASES = 30


@dataclass(frozen=True)
class Training:
    """Daily values from the first day of training, which is day 1, to the last."""

    region: str
    first_date: dt.date
    cases: Floats  # running total
    deaths: Floats  # running total
    active: Floats
    recovered_at_start: float
    filled_days: int

    @property
    def days(self) -> int:
        return len(self.cases)

    def date(self, day: int) -> dt.date:
        return self.first_date + dt.timedelta(days=day - 1)

    @property
    def new_cases(self) -> Floats:
        """For days 2 onward. A fall in the total counts as none."""
        return np.maximum(np.diff(self.cases), 0)


def training_window(series: Series, until: dt.date, days: int) -> Training:
    """The `days` that end on `until`. Nothing dated later is looked at."""
    where = f"{series.source}: {series.region}"
    if until > series.last_date:
        raise InputError(
            f"{where} has no data after {series.last_date}, but --until is {until}. "
            "Give that date or an earlier one."
        )
    if (available := (until - series.first_date).days + 1) < days:
        raise InputError(
            f"{where} has {max(available, 0)} days of data up to {until}, and the fit needs "
            f"{days}. Its data start on {series.first_date}. Give a later --until, or fewer "
            "--training-days (14 or more)."
        )
    series = series.until(until)
    dates = pd.date_range(end=until, periods=days)
    known = {"cases": series.known("cases"), "deaths": series.known("deaths")}
    known["active"] = active_cases(series)
    cases, deaths, active = (_daily(values, dates, role, where) for role, values in known.items())

    if active[0] < 1 or active[0] + cases[-1] - cases[0] < _FEWEST_CASES:
        raise InputError(
            f"{where} has {active[0]:,.0f} active cases on {dates[0].date()} and "
            f"{cases[-1] - cases[0]:,.0f} new ones by {until}: too little to estimate from. The "
            f"fit needs an active case on its first day and {_FEWEST_CASES} cases in all. "
            "Change --until or --training-days."
        )
    recovered = series.known("recovered").get(dates[0], max(cases[0] - deaths[0] - active[0], 0))
    filled = sum(any(date not in values.index for values in known.values()) for date in dates)
    return Training(series.region, dates[0].date(), cases, deaths, active, float(recovered), filled)


def active_cases(series: Series) -> "pd.Series[float]":
    """As reported, or else the cases who have neither died nor recovered."""
    remainder = series.known("cases") - series.known("deaths") - series.known("recovered")
    active = series.known("active").combine_first(remainder)
    return active[active >= 0]


def _daily(values: "pd.Series[float]", dates: pd.DatetimeIndex, role: str, where: str) -> Floats:
    """The values on every date, with short gaps between reports filled by straight lines."""
    if values.empty:
        column = "'active' or 'recovered'" if role == "active" else repr(role)
        raise InputError(
            f"{where} has no counts of {role} up to {dates[-1].date()}, and the least-squares "
            f"method needs cases, deaths and active cases. Add a column named {column}."
        )
    reported = (pd.DatetimeIndex(values.index) - dates[0]).days.to_numpy()
    wanted = np.arange(len(dates))
    fenced = np.concatenate([[-np.inf], reported, [np.inf]])
    before = fenced[np.searchsorted(fenced, wanted, side="right") - 1]
    after = fenced[np.searchsorted(fenced, wanted, side="left")]
    if (lacking := dates[after - before > _LONGEST_GAP_DAYS]).size:
        raise InputError(
            f"{where} has no counts of {role} for {lacking.size} of the training days, between "
            f"{lacking[0].date()} and {lacking[-1].date()}. The fit fills only gaps between "
            f"reports that are at most {_LONGEST_GAP_DAYS} days apart. Change --until or "
            "--training-days to avoid those dates."
        )
    return np.interp(wanted, reported, values.to_numpy())
