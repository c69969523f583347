"""Real seasons of influenza, RSV and COVID-19 on three continents, as tables of weekly counts.

A rate becomes the count of five million people. No season reaches into the lockdowns of 2020 and
2021, and nothing after September 2025 is read.
"""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from epihelm.data.regions.synonyms import state_synonyms

POPULATION = 5_000_000
_PER_RATE = POPULATION / 100_000
_LAST_WEEK, _LAST_ROUND_BEFORE_LOCKDOWNS = pd.Timestamp("2025-09-27"), pd.Timestamp("2020-02-15")
_RECENT = (2022, 2023, 2024)


class Table(NamedTuple):
    column: str  # which says what it counts
    values: pd.DataFrame  # Saturdays x regions


class Season(NamedTuple):
    source: str
    disease: str
    year: int  # in which it starts
    table: Table
    histories: tuple[Table, ...]  # which end before it starts
    start: pd.Timestamp
    rounds: pd.DatetimeIndex  # each forecast's last week of data
    populations: pd.Series

    @property
    def name(self) -> str:
        return f"{self.disease} {self.source} {self.year}"


def _weekly(column: str, dates: pd.Series, regions: pd.Series | str, values: pd.Series) -> Table:
    """Each date is moved to the nearest Saturday."""
    dates = pd.to_datetime(dates)
    saturdays = dates + pd.to_timedelta((8 - dates.dt.weekday) % 7 - 3, "D")
    rows = pd.DataFrame({"date": saturdays, "region": regions, "value": pd.to_numeric(values)})
    wide = rows.pivot_table("value", "date", "region").asfreq("7D").loc[:_LAST_WEEK]
    return Table(column, wide.round() if column.startswith("new_") else wide)


def _iso_saturdays(weeks: pd.Series) -> pd.Series:
    return pd.to_datetime(weeks + "-6", format="%G-W%V-%u")


def _tables(folder: Path) -> dict[str, Table]:
    def read(name: str) -> pd.DataFrame:
        (path,) = folder.glob(f"*/{name}.csv*")
        return pd.read_csv(path, dtype={"location": str}).rename(columns=str.strip)

    def from_rate(dates: pd.Series, regions: pd.Series | str, rates: pd.Series) -> Table:
        return _weekly("new_admissions", dates, regions, _PER_RATE * pd.to_numeric(rates))

    def to_common_scale(table: Table) -> Table:  # The countries' denominators differ.
        return table._replace(values=(1000 * table.values / table.values.quantile(0.95)).round())

    tables = {}
    rows = read("flu_2024-25_final")
    tables["us flu"] = _weekly("new_admissions", rows["date"], rows["location"], rows["admissions"])
    rows = read("nhsn_admissions_by_age").query("jurisdiction.str.len() == 2")
    codes = {name: min(state_synonyms(name.lower())) for name in set(rows["jurisdiction"])}
    rows = rows.assign(jurisdiction=rows["jurisdiction"].map(codes))
    rows = rows[rows["jurisdiction"].isin(tables["us flu"].values.columns)]
    for virus, code, first in (("covid", "c19", "2020"), ("rsv", "rsv", "2024-11-09")):
        own = rows[rows["weekendingdate"] >= first]
        counts = own[f"totalconf{code}newadm"]
        tables[f"us {virus}"] = _weekly(
            "new_admissions", own["weekendingdate"], own["jurisdiction"], counts
        )
    rows = read("history_ilinet")
    tables["ilinet"] = _weekly("ili_percent", rows["date"], rows["location"], rows["ili_percent"])
    sites, visits = read("history_respnet"), read("history_nssp")
    germany = read("germany_sari").query("Altersgruppe == '00+'")
    names = {"flu": "Influenza", "rsv": "RSV", "covid": "COVID-19", "all": "Gesamt"}
    for virus, name in names.items():
        rows = germany[germany["SARI"] == name]
        tables[f"germany {virus}"] = from_rate(
            _iso_saturdays(rows["Kalenderwoche"]), "Germany", rows["Hospitalisierungsinzidenz"]
        )
        if virus != "all":
            rates, percents = sites[f"rate_{virus}"], visits[f"{virus}_percent"]
            tables[f"sites {virus}"] = from_rate(sites["date"], sites["location"], rates)
            tables[f"visits {virus}"] = _weekly(
                "ed_percent", visits["date"], visits["location"], percents
            )
    rows = read("flusurv_network_2009-2024").query("`AGE CATEGORY` == 'Overall'")
    fourth = pd.to_datetime(rows["MMWR-YEAR"].astype(str) + "-01-04")
    ends = fourth + pd.to_timedelta((5 - fourth.dt.weekday) % 7 + 7 * (rows["MMWR-WEEK"] - 1), "D")
    tables["flusurv"] = from_rate(ends[ends > "2010-08"], "FluSurv", rows["WEEKLY RATE"])
    rows = read("england_flu_admission_rate").query("age == 'all'")
    ends = pd.to_datetime(rows["date"]) + pd.Timedelta(days=5)
    tables["england"] = from_rate(ends, "England", rows["value"])
    rows = read("europe_ili_plus_2014-2024").query("age == 'total'")
    tables["europe"] = to_common_scale(
        _weekly("cases", rows["week_end_date"], rows["location_name"], rows["value"])
    )._replace(column="new_cases")
    rows = read("erviss_ILIARIRates").query("age == 'total' and indicator.str.startswith('ILI')")
    tables["erviss"] = to_common_scale(
        _weekly("cases", _iso_saturdays(rows["yearweek"]), rows["countryname"], rows["value"])
    )._replace(column="new_cases")
    rows = read("australia_flu_2011-2023")
    ends = pd.to_datetime(rows["week"]) + pd.Timedelta(days=5)
    tables["australia"] = _weekly("new_cases", ends, "Australia", rows["inf_all"])
    return tables


# The table that is forecast, its disease, its histories, and the years in which its seasons start.
_SOURCES = (
    ("us flu", "influenza", ("ilinet", "sites flu", "visits flu"), _RECENT),
    ("sites flu", "influenza", ("ilinet", "flusurv"), (2018, 2019, *_RECENT)),
    ("flusurv", "influenza", ("ilinet",), range(2012, 2018)),
    ("england", "influenza", ("europe",), (*range(2016, 2020), *_RECENT)),
    ("germany all", "influenza", ("europe",), range(2016, 2020)),
    ("germany flu", "influenza", ("europe",), _RECENT),
    ("europe", "influenza", (), (*range(2016, 2020), 2022, 2023)),
    ("erviss", "influenza", ("europe",), (2023, 2024)),
    ("australia", "influenza", (), (*range(2015, 2020), 2022, 2023)),
    ("us rsv", "rsv", ("sites rsv", "visits rsv"), (2024,)),
    ("sites rsv", "rsv", ("visits rsv",), (2023, 2024)),
    ("us covid", "covid", ("sites covid", "visits covid"), (2023, 2024)),
    ("sites covid", "covid", ("us covid",), (2023, 2024)),
)


def seasons(folder: Path, every_weeks: int = 1) -> list[Season]:
    tables, found = _tables(folder), []
    states = pd.read_csv(folder / "respiratory" / "locations.csv", dtype={"location": str})
    for name, disease, histories, years in _SOURCES:
        table = tables[name]
        populations = pd.Series(POPULATION, table.values.columns)
        if name.startswith("us "):
            populations = states.set_index("location")["population"]
        for year in years:
            start = pd.Timestamp(year, 2 if name == "australia" else 8, 1)
            weeks = table.values.dropna(how="all").index
            rounds = weeks[(weeks - start).days.isin(range(75, 260))]
            if start < _LAST_ROUND_BEFORE_LOCKDOWNS:
                rounds = rounds[rounds <= _LAST_ROUND_BEFORE_LOCKDOWNS]
            rounds = rounds[rounds >= weeks[3]][::every_weeks]
            before = [one._replace(values=one.values[:start]) for one in map(tables.get, histories)]
            known = tuple(one for one in before if len(one.values))
            source = name.removesuffix(" flu").removesuffix(f" {disease}")
            found.append(Season(source, disease, year, table, known, start, rounds, populations))
    return found
