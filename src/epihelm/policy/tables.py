"""Curves and levels as the tables that plans and simulations publish."""

import datetime as dt

import numpy as np
import pandas as pd

from epihelm.policy.paths import Paths, level_shares

CURVES = ("reported_infected", "reported_deaths", "reported_severe", "infected", "deaths", "severe")


def day_table(until: dt.date | None, today: int, horizon: int) -> pd.DataFrame:
    """A row for each day to the horizon: from day 0, or from day 1 after a training period."""
    days = pd.DataFrame({"day": np.arange(min(today, 1), today + horizon + 1)})
    return insert_dates(days, until and until - dt.timedelta(today))


def insert_dates(table: pd.DataFrame, day_zero: dt.date | None) -> pd.DataFrame:
    """Insert a `date` column in place, from the `day` column, if the date of day 0 is known."""
    if day_zero:
        table.insert(0, "date", pd.Timestamp(day_zero) + pd.to_timedelta(table["day"], unit="D"))
    return table


def curve_table(days: pd.DataFrame, paths: Paths) -> pd.DataFrame:
    """For each quantity and day: the paths' median (`estimated`), mean and 90% interval."""
    tables = []
    for quantity, counts in paths.counts.items():
        lower, median, upper = np.quantile(counts, [0.05, 0.5, 0.95], axis=1)
        columns = {"estimated": median, "mean": counts.mean(axis=1), "lower": lower, "upper": upper}
        tables.append(days.assign(quantity=quantity, observed=np.nan, **columns))
    return pd.concat(tables, ignore_index=True)


def level_table(days: pd.DataFrame, paths: Paths) -> pd.DataFrame:
    """The most common level and the share at each. Days of training repeat the first row."""
    names = paths.future.scenario.level_names
    shares = level_shares(paths.levels, len(names))
    shares = np.vstack([np.tile(shares[0], (len(days) - len(shares), 1)), shares])
    by_level = {f"share_{name}": column for name, column in zip(names, shares.T, strict=True)}
    return days.assign(level=np.array(names)[shares.argmax(axis=1)], **by_level)
