"""Files that are easily misread, and real counts under bare headers."""

import pandas as pd
import pytest
from support import SHARED_DATA, few_particles, needs_real_data, warned

import epihelm

pytestmark = needs_real_data

MISREAD = SHARED_DATA / "misread"
MICHIGAN = {"region": "Michigan", "population": 1_000_000}


@pytest.mark.parametrize(
    ("name", "options", "column", "total"),
    [
        ("rising", {}, "admissions", 4830),
        ("restated_half", {}, "admissions", 3000),
        ("corrected_typo", {}, "admissions", 6001),
        ("percent_signs", {"region": "North"}, "ed_percent", 159.79),
        ("confirmed_cases_by_place", {}, "cases", 260),
        ("delphi_fluview_two_issues", {}, "cases", 17_200),
        ("delphi_fluview_two_issues", {}, "ili_percent", 28.667),
        ("second_outbreak", {"columns": {"place": "class"}}, "cases", 131),
        (
            "rates_by_site",
            MICHIGAN | {"columns": {"rate_admissions": "Weekly Rate"}},
            "admissions",
            456,
        ),
        ("province_suffix_dropped", {"region": ["Arlo", "Arlo Province"]}, "cases", 1188),
        ("delphi_v5", {}, "admissions", 2716),
        ("respnet_2026", MICHIGAN | {"disease": "influenza"}, "admissions", 315),
        ("semana_ano", {}, "cases", 3939),
        ("big5", {"columns": {"date": "通報日期", "new_cases": "病例數"}}, "cases", 1437),
        (
            "CovidHosp_by_unit",
            {"region": "AA", "columns": {"new_admissions": "entries"}},
            "admissions",
            345,
        ),
    ],
)
def test_totals(name, options, column, total):
    table = epihelm.inspect(MISREAD / f"{name}.csv", **options).table
    assert table[column].sum() == pytest.approx(total, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "date", "column", "combine"),
    [
        ("nwss_sites", "week_end", "site_wval", "median"),
        ("wastewater_replicates", "date", "wastewater", "mean"),
    ],
)
def test_wastewater(name, date, column, combine):
    file = MISREAD / f"{name}.csv"
    expected = pd.read_csv(file).groupby(date)[column].agg(combine)
    assert epihelm.inspect(file).table["wastewater"].tolist() == expected.tolist()


def test_a_late_report_is_named_and_the_rest_give_an_estimate():
    file = MISREAD / "linelist_one_future_date.csv"
    (region,) = epihelm.estimate(
        file, disease="influenza", scenario=few_particles()
    ).regions.values()
    assert (str(region.until), region.category != "not estimated") == ("2026-12-19", True)
    assert warned(region, "line 802")


@pytest.mark.parametrize("year", [2023, 2024])
def test_each_states_autumn_is_read_as_new_counts(year):
    table = pd.read_csv(SHARED_DATA / "respiratory" / f"flu_{year}-{year - 1999}_final.csv")
    autumn = table[table["date"].between(f"{year}-10-01", f"{year}-12-28")]
    assert autumn["location"].nunique() == 52
    for _, rows in autumn.groupby("location"):
        alone = rows[["date", "admissions"]].rename(columns={"admissions": "flu_admissions"})
        assert epihelm.inspect(alone).table["admissions"].sum() == rows["admissions"].sum()


@pytest.mark.parametrize(("column", "role"), [("confirmed", "cases"), ("deaths", "deaths")])
def test_each_states_running_total_is_read_as_one(column, role):
    table = pd.read_csv(SHARED_DATA / "us" / "jhu_states.csv")
    states = pd.read_csv(SHARED_DATA / "us" / "regions.csv").iloc[:, 0]
    checked = 0
    for _, rows in table[table["state"].isin(states)].groupby("state"):
        inspection = epihelm.inspect(rows[["date", column]])
        assert inspection.table[role].sum() == rows[column].iloc[-1]
        checked += 1
    assert checked == 51
