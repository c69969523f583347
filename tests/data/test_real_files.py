"""Every real file of counts, against figures worked out from it with plain pandas."""

import pandas as pd
import pytest
from support import SHARED_DATA, needs_real_data

import epihelm
from epihelm.data.options import ReadOptions
from epihelm.data.reader import read_dataset

pytestmark = needs_real_data

ISO = "ISO8601"
# File, date column and format, region column, and each role's column. A + marks new counts.
LONG_FILES = [
    ("us/jhu_states.csv", "date", ISO, "state", {"cases": "confirmed", "deaths": "deaths"}),
    ("us/ctp_states.csv", "date", ISO, "state", {"cases": "positive", "deaths": "death"}),
    ("us/jhu_counties.csv.gz", "date", ISO, "state", {"cases": "cases", "deaths": "deaths"}),
    ("hub/weekly_final.csv", "date", ISO, "location", {"cases": "+new_cases"}),
    ("hub/weekly_vintages.csv.gz", "date", ISO, "location", {"deaths": "+new_deaths"}),
    ("samples/nyt_us-states.csv", "date", ISO, "state", {"cases": "cases", "deaths": "deaths"}),
    ("samples/ctp_all-states-history_MI.csv", "date", ISO, "state", {"deaths": "death"}),
    ("samples/owid-covid-data.csv", "date", ISO, "location", {"cases": "total_cases"}),
    (
        "samples/WHO-COVID-19-global-data_weekly.csv", "Date_reported", ISO, "Country",
        {"cases": "Cumulative_cases", "deaths": "Cumulative_deaths"},
    ),
    (
        "samples/ecdc_casedistribution.csv", "dateRep", "%d/%m/%Y", "countriesAndTerritories",
        {"cases": "+cases", "deaths": "+deaths"},
    ),
    (
        "samples/dpc-covid19-ita-regioni_2020.csv", "data", ISO, "denominazione_regione",
        {"cases": "totale_casi", "deaths": "deceduti"},
    ),
    (
        "samples/hubverse_covid-hospital-admissions.csv", "target_end_date", ISO, "state",
        {"admissions": "+value"},
    ),
    (
        "samples/hubverse_time-series_MI.csv", "target_end_date", ISO, "location",
        {"admissions": "+observation"},
    ),
    (
        "samples/hubverse_oracle-output.parquet", "target_end_date", ISO, "location",
        {"admissions": "+oracle_value"},
    ),
]  # fmt: skip


def dataset_of(*names):
    return read_dataset([SHARED_DATA / name for name in names], ReadOptions())


def plain_table(name, region):
    if name.endswith(".parquet"):
        table = pd.read_parquet(SHARED_DATA / name).query("output_type == 'quantile'")
    else:
        table = pd.read_csv(SHARED_DATA / name, dtype={region: str})
    if "as_of" in table:
        table = table[table["as_of"] == table["as_of"].max()]
    return table[table["target"] == "wk inc covid hosp"] if "target" in table else table


def unknown_days(periods):
    """The days between the first and the last report that no period covers."""
    return (periods.index[-1] - periods.index[0]).days - periods["days"].iloc[1:].sum()


@pytest.mark.parametrize(("name", "date", "date_format", "region", "roles"), LONG_FILES)
def test_totals_dates_and_missing_days_of_every_region(name, date, date_format, region, roles):
    dataset, table = dataset_of(name), plain_table(name, region)
    table[date] = pd.to_datetime(table[date], format=date_format).dt.normalize()
    assert set(dataset.regions) == set(table[region])
    for label, rows in table.groupby(region):
        series = dataset.series(dataset.select_region(label))
        counted = series.incidence["admissions"].index if series.indexes else series.dates
        assert (counted[0], counted[-1]) == (rows[date].min(), rows[date].max())
        for role, column in roles.items():
            by_date = rows.groupby(date)[column.lstrip("+")].sum(min_count=1).dropna()
            periods = series.incidence[role]
            if column.startswith("+"):
                step = by_date.index.diff().min().days
                missing = (by_date.index[-1] - by_date.index[0]).days - step * (len(by_date) - 1)
                expected = by_date.sum(), missing
            else:
                expected = by_date.iloc[-1], 0
            assert (periods["count"].sum(), unknown_days(periods)) == expected, (label, role)


def test_the_wide_time_series():
    kinds = {"cases": "confirmed", "deaths": "deaths"}
    names = {role: f"samples/time_series_covid19_{kind}_global.csv" for role, kind in kinds.items()}
    dataset = dataset_of(*names.values())
    finals = {
        role: pd.read_csv(SHARED_DATA / name).groupby("Country/Region")["7/27/20"].sum()
        for role, name in names.items()
    }
    assert set(dataset.regions) == set(finals["cases"].index)
    for country in dataset.regions:
        series = dataset.series(dataset.select_region(country))
        assert (str(series.first_date), str(series.last_date)) == ("2020-01-22", "2020-07-27")
        for role, final in finals.items():
            periods = series.incidence[role]
            assert (periods["count"].sum(), unknown_days(periods)) == (final[country], 0)


def test_the_daily_reports():
    names = [f"samples/jhu_daily_report_us_{day}-2020.csv" for day in ("06-01", "12-01")]
    dataset = dataset_of(*names)
    tables = [pd.read_csv(SHARED_DATA / name, index_col="Province_State") for name in names]
    for state in tables[0].index:
        series = dataset.series(dataset.select_region(state))
        assert series.cumulative("cases").tolist() == [
            table["Confirmed"][state] for table in tables
        ]
        assert series.dates.strftime("%F").tolist() == ["2020-06-01", "2020-12-01"]


def test_the_outbreaks_tables():
    name = "samples/ebola_kikwit_1995.csv"
    dataset, table = dataset_of(name), pd.read_csv(SHARED_DATA / name)
    cases = dataset.series(dataset.select_region(None)).incidence["cases"]
    assert cases["count"].sum() == table["onset"].sum()
    assert unknown_days(cases) == (~table["reporting"]).sum()

    name = "samples/influenza_england_1978_school.csv"
    dataset, table = dataset_of(name), pd.read_csv(SHARED_DATA / name)
    assert (
        dataset.series(dataset.select_region(None)).prevalence_of("active").tolist()
        == table["in_bed"].tolist()
    )


def new(role, name):
    return {"columns": {f"new_{role}": name}}


INFLUENZA = {"where": {"pathogen": "Influenza"}}
RKI_HOSPITALS = "Aktuell_Deutschland_adjustierte-COVID-19-Hospitalisierungen.csv"
# A file, its options, and the totals that its README gives. A date is that of the last row.
PUBLISHED = [
    (
        "current/nhsn_latest.csv",
        {"region": "MI", **new("admissions", "totalconfflunewadm")},
        {"admissions": 38_863},
    ),
    (
        "current/nhsn_latest.csv",
        {"region": "MI", **new("admissions", "totalconfc19newadm")},
        {"admissions": 229_717},
    ),
    (
        "current/nhsn_latest.csv",
        {"region": "MI", **new("admissions", "totalconfrsvnewadm")},
        {"admissions": 8172},
    ),
    ("current/covid_hub_time-series.parquet", {"region": "26"}, {"admissions": 15_241}),
    ("current/ILINet.csv", {"region": "Michigan"}, {"cases": 582_306}),
    ("current/ukhsa-chart-data1.csv", {}, {"cases": 129_324}),
    (
        "current/nonSentinelSeverity.csv",
        {"region": "Ireland", **INFLUENZA},
        {"admissions": 6304, "deaths": 100},
    ),
    ("current/respicast_hospital_admissions.csv", {"region": "AT"}, {"date": "2023-06-18"}),
    ("current/IfSG_Influenzafaelle.tsv", {"region": "Bayern"}, {"cases": 285_843}),
    (f"current/{RKI_HOSPITALS}", {"region": "Bayern"}, {"admissions": 62_598}),
    (
        "current/amelag_aggregierte_kurve.tsv",
        {"where": {"typ": "SARS-CoV-2"}},
        {"cases": 0, "wastewater": 1857.92},
    ),
    ("current/germany_covid19_hosp.csv", {}, {"admissions": 59_393}),
    (
        "current/COVID19BE_HOSP.csv",
        {"region": "Flanders"},
        {"admissions": 79_092, "hospitalized": 584},
    ),
    ("current/hospitalizations_pt.csv", {"region": "ON"}, {"admissions": 0, "hospitalized": 1574}),
    ("current/measles_county_all_updates.csv", {"region": "Texas"}, {"cases": 989}),
    ("current/measles_county_all_updates.csv", {"region": "Gaines, Texas"}, {"cases": 414}),
    ("current/National_extract_V1_3.zip", {"region": "Singapore"}, {"cases": 292_770}),
    ("current/example_confirmed.csv", {}, {"cases": 240_581}),
    (
        "hard_inputs/flu_admissions_with_covid_deaths.csv",
        INFLUENZA,
        {"admissions": 2456, "deaths": 0},
    ),
    ("hard_inputs/several_pathogens.csv", INFLUENZA, {"admissions": 2503}),
    ("hard_inputs/nhsn_api.csv", new("admissions", "totalconfflunewadm"), {"admissions": 4110}),
    ("hard_inputs/percent_read_as_admissions.csv", {}, {"cases": 7665, "admissions": 0}),
    ("hard_inputs/hub_percent_of_visits.csv", {}, {"cases": 0, "ed_percent": 5.16}),
    ("hard_inputs/wastewater.tsv", {}, {"cases": 0, "wastewater": 14_613.7}),
    ("hard_inputs/hospitalizations_pt.csv", {}, {"admissions": 0, "hospitalized": 500}),
    (
        "hard_inputs/rolling_7day_sum.csv",
        new("admissions", "aktualisierte_7T_Hospitalisierung_Faelle"),
        {"admissions": 1257},
    ),
    ("hard_inputs/triangle_hosp.csv", {}, {"admissions": 4380}),
    (
        "hard_inputs/triangle_hosp.csv",
        {"columns": {"date": "reference_date", "as_of": "report_date", "new_admissions": "count"}},
        {"admissions": 4380},
    ),
    ("hard_inputs/unknown_age_added_to_total.tsv", {}, {"cases": 3390}),
    (
        "hard_inputs/overlapping_labels.csv",
        {**new("cases", "value"), "where": {"outcome_type": "case_lab-confirmed"}},
        {"cases": 283},
    ),
    ("hard_inputs/linelist_status.csv", {}, {"cases": 237}),
    (
        "hard_inputs/year_to_date.csv",
        {"columns": {"total_cases": "Cumulative YTD cases"}},
        {"cases": 1273},
    ),
    ("hard_inputs/two_columns_to_add.csv", new("cases", ["TOTAL A", "TOTAL B"]), {"cases": 4414}),
    ("hard_inputs/local_and_imported.csv", {}, {"cases": 843, "imported": 733}),
    (
        "hard_inputs/state_name_picks_one_county.csv",
        {"region": "Ohio", **new("cases", "value")},
        {"cases": 178},
    ),
    ("hard_inputs/counties_then_state.csv", {}, {"cases": 2053, "days": 49}),
    ("hard_inputs/linelist_year_late.csv", {}, {"cases": 236, "date": "2026-12-16"}),
    (
        "hard_inputs/linelist_quiet_since.csv",
        {"until": "2026-12-23"},
        {"cases": 227, "date": "2026-12-23"},
    ),
    ("hard_inputs/zero_rows_left_out.csv", {"region": "Westland"}, {"deaths": 83, "days": 140}),
    ("hard_inputs/delphi_week_start.csv", {}, {"admissions": 2001, "date": "2026-12-12"}),
    ("hard_inputs/mmwr_2026_taken_as_iso.csv", new("cases", "ILITOTAL"), {"date": "2026-12-12"}),
    ("hard_inputs/mmwr_week_53.csv", new("cases", "ILITOTAL"), {"cases": 8264}),
    ("hard_inputs/monthly_first.csv", {}, {"date": "2026-11-30"}),
    (
        "hard_inputs/version_twice_a_day.csv",
        {"columns": {"date": "time_value", "as_of": "version"}},
        {"cases": 882},
    ),
    ("hard_inputs/ukhsa_counts.csv", {}, {"cases": 7477}),
    ("hard_inputs/epinow2_confirm.csv", {}, {"cases": 1441}),
]


@pytest.mark.parametrize(("name", "options", "expected"), PUBLISHED)
def test_what_agencies_publish_now(name, options, expected):
    table = epihelm.inspect(SHARED_DATA / name, **options).table

    def figure(column):
        if column == "date":
            return str(table["date"].iloc[-1].date())
        is_level = column in ("hospitalized", "ed_percent", "wastewater")
        return table[column].iloc[-1] if is_level else table[column].sum()

    assert {column: figure(column) for column in expected} == expected
