"""Reading one region's series from a plain long table."""

import datetime as dt

import pandas as pd

from epihelm.data.series import Series
from epihelm.data.table import read_table
from epihelm.errors import InputError, listed, suggest
from epihelm.runtime.text import PathLike
from epihelm.scenario.resolved import RegionFacts

_NAMES = {
    "date": "date",
    "region": "region",
    "state": "region",
    "cases": "cases",
    "confirmed": "cases",
    "deaths": "deaths",
    "recovered": "recovered",
    "active": "active",
}


def read_series(path: PathLike, region: str | None, until: dt.date | None) -> Series:
    table = read_table(path)
    headers = list(table.columns)
    table = table[[name for name in headers if name in _NAMES]].rename(columns=_NAMES)
    for role in ("date", "region"):
        if role not in table:
            raise InputError(f"{path}: no {role!r} column among {listed(headers)}. Add one.")
    rows = _rows_of(table, region, path)
    dates = pd.DatetimeIndex(pd.to_datetime(rows["date"], format="%Y-%m-%d"))
    counts = rows.drop(columns=["date", "region"]).apply(pd.to_numeric, errors="coerce")
    return Series(rows["region"].iloc[0], str(path), counts.set_axis(dates).sort_index())


def read_facts(path: PathLike, region: str | None) -> RegionFacts:
    row = _rows_of(read_table(path), region, path).iloc[0]
    return RegionFacts(*(float(row[key]) for key in ("population", "beds", "gdp")))


def _rows_of(table: pd.DataFrame, region: str | None, path: PathLike) -> pd.DataFrame:
    rows = table[table["region"].str.casefold() == str(region).casefold()]
    if rows.empty:
        names = table["region"].unique()
        raise InputError(f"{path}: no region {region!r}. {suggest(str(region), names)}")
    return rows
