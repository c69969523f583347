"""The days that a row covers, reporting triangles, and the end of the data."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from support import csv_of, dates, noted, values

import epihelm
from epihelm.data.options import ReadOptions
from epihelm.data.reader import read_dataset


@pytest.mark.parametrize(
    ("header", "first", "numbers", "last_end"),
    [
        ("week", "2024-01-01", [1, 2, 3], "2024-01-21"),  # Mondays
        ("week", "2024-01-07", [1, 2, 3], "2024-01-21"),  # Sundays that end ISO weeks
        ("week", "2024-01-07", [2, 3, 4], "2024-01-27"),  # Sundays that start MMWR weeks
        ("mmwr_week", "2026-01-04", [1, 2, 3], "2026-01-24"),  # Only the header tells.
    ],
)
def test_a_weeks_number_tells_which_day_dates_it(read, header, first, numbers, last_end):
    assert dates(read(csv_of(first, 7, **{header: numbers}, new_cases=[1, 2, 3])))[-1] == last_end


def test_a_week_53_settles_the_calendar(read):
    inspection = read("year,week,new_cases\n2025,52,1\n2025,53,2\n2026,1,3\n")
    assert dates(inspection) == ["2025-12-27", "2026-01-03", "2026-01-10"]


@pytest.mark.parametrize(
    ("header", "months"),
    [
        ("date", ["2024-01-01", "2024-02-01", "2024-03-01"]),
        ("month", ["2024-01", "2024-02", "2024-03"]),
        ("period", ["202401", "202402", "202403"]),
        ("date", ["Jan 2024", "February 2024", "März 2024"]),
        ("year,month", ["2024,1", "2024,2", "2024,3"]),
        ("year,month", ["2024,January", "2024,February", "2024,March"]),
    ],
)
def test_months(read, header, months):
    inspection = read(f"{header},new_cases\n" + "".join(f"{month},5\n" for month in months))
    assert dates(inspection) == ["2024-01-31", "2024-02-29", "2024-03-31"]
    assert values(inspection, "days") == [31, 29, 31]


def test_a_total_on_the_first_of_a_month_stays_there(read):
    text = "date,total_cases\n2024-01-01,1\n2024-02-01,2\n2024-03-01,3\n"
    assert dates(read(text))[-1] == "2024-03-01"


def test_rows_with_a_start_and_an_end_never_count_a_day_twice(read):
    text = "start_date,end_date,new_cases\n2023-01-01,2023-12-31,900\n2023-12-31,2024-01-06,7\n"
    text += "2024-01-07,2024-01-09,3\n2024-01-01,2024-01-31,40\n2024-01-10,2024-01-29,30\n"
    table = read(text).table.dropna(subset="cases")
    assert (table["cases"].tolist(), table["days"].tolist()) == ([900, 7, 3, 30], [364, 7, 3, 20])


@pytest.mark.parametrize("days", [14, 21])
def test_batches_are_periods_and_not_backlogs(read, days):
    deaths = [20 * days * (day % days == days - 1) for day in range(84)]
    inspection = read(csv_of(new_cases=[1000] * 84, new_deaths=deaths))
    assert not noted(inspection, "backlog") and noted(inspection, f"every {days} days")
    series = read_dataset(
        pd.DataFrame({"date": inspection.table["date"], "new_deaths": deaths}), ReadOptions()
    )
    assert set(series.series(series.sole_region()).incidence["deaths"]["days"]) == {days}


START = pd.Timestamp("2024-03-01")
INCREMENTS = np.random.default_rng(1).poisson([9, 6, 3, 1], (12, 4))


def long_triangle():
    rows = [
        (START + pd.Timedelta(days=day), START + pd.Timedelta(days=day + delay), delay, count)
        for (day, delay), count in np.ndenumerate(INCREMENTS)
        if day + delay < len(INCREMENTS)
    ]
    return pd.DataFrame(rows, columns=["reference_date", "report_date", "delay", "cases"])


def triangles():
    table = long_triangle()
    people = table.loc[table.index.repeat(table["cases"])]
    return {
        "increments": table,
        "totals": table.assign(cases=table.groupby("reference_date")["cases"].cumsum()),
        "delays": table.drop(columns="report_date"),
        "wide": table.pivot(index="reference_date", columns="delay", values="cases")
        .add_prefix("d")
        .reset_index(),
        "line list": pd.DataFrame(
            {
                "case_id": range(len(people)),
                "onset_date": people["reference_date"],
                "report_date": people["report_date"],
            }
        ),
    }


@pytest.mark.parametrize("shape", triangles())
@pytest.mark.parametrize("known_days", [6, 12])
def test_a_triangle_gives_the_counts_as_known_on_each_day(write, shape, known_days):
    path = write(triangles()[shape].to_csv(index=False), "new_cases.csv")
    inspection = epihelm.inspect(path, until=START + pd.Timedelta(days=known_days - 1))
    expected = [INCREMENTS[day, : known_days - day].sum() for day in range(known_days)]
    assert values(inspection, "cases") == expected
    dataset = read_dataset(path, ReadOptions())
    assert len(dataset.vintages(dataset.sole_region())) == len(INCREMENTS)


def test_a_case_without_an_onset_is_not_lost(read):
    people = triangles()["line list"].reset_index(drop=True)
    people.loc[::10, "onset_date"] = pd.NaT
    inspection = read(people.to_csv(index=False))
    assert inspection.table["cases"].sum() == len(people) and noted(inspection, "with no such date")
    by_report = read(people.to_csv(index=False), columns={"date": "report_date"})
    assert values(by_report, "cases") == people.groupby("report_date").size().tolist()


def test_a_chosen_date_of_onset_keeps_the_dates_of_report_as_vintages(read):
    people = triangles()["line list"].reset_index(drop=True)
    until = str(people["report_date"].quantile(0.6).date())
    expected = values(read(people.to_csv(index=False), until=until), "cases")
    people = people.rename(columns={"onset_date": "rash_date"})
    people["fever_onset"] = people["rash_date"] - pd.Timedelta(days=3)
    for blank_rows in ("", ",,,\n\n"):
        text = people.to_csv(index=False) + blank_rows
        assert values(read(text, until=until, columns={"date": "rash_date"}), "cases") == expected


def test_the_later_of_two_versions_on_one_day_holds(read):
    text = "date,version,new_cases\n2024-03-01,2024-03-02 17:45,8\n2024-03-01,2024-03-02 06:10,5\n"
    assert values(read(text, until="2024-03-02"), "cases") == [8]


def people(*days, status="confirmed"):
    lines = (
        f"n{number},{START.date() + dt.timedelta(day)},{status}" for number, day in enumerate(days)
    )
    return "case_id,report_date,status\n" + "\n".join(lines) + "\n"


def test_a_list_has_zeros_up_to_until(read):
    inspection = read(people(0, 0, 1), until="2024-03-05")
    assert values(inspection, "cases") == [2, 1, 0, 0, 0] and noted(inspection, "The 3 days")


@pytest.mark.parametrize("stray", [-365, 385])
def test_a_stray_date_is_named_and_left_out(read, stray):
    inspection = read(people(stray, *range(30)))
    assert values(inspection, "cases") == [1] * 30 and noted(inspection, "on line 2")


def test_a_first_case_months_before_the_rest_stays(read):
    assert read(people(-120, *range(30))).table["cases"].sum() == 31


def test_a_status_rules_a_row_out_or_is_noted(read):
    inspection = read(
        people(0) + "a,2024-03-01,excluded\nb,2024-03-01,omit_error\nc,2024-03-01,P3\n"
    )
    assert values(inspection, "cases") == [2] and noted(inspection, "'P3'", "counted as cases")


def test_an_empty_row_or_a_footnote_is_not_a_case_in_another_region(read):
    text = "id,county,report_date,onset\n1,Kent,2024-03-01,2024-03-01\n,,,\nProvisional,,,\n"
    assert (read(text).region, values(read(text), "cases")) == ("Kent", [1])


def test_a_list_of_nothing_but_dates(write):
    text = "a,b\n" + "2024-03-01,2024-03-05\n" * 4
    assert values(epihelm.inspect(write(text, "admissions.csv")), "admissions") == [4]


def test_a_table_that_never_prints_a_zero_leaves_zeros_out(read):
    lines = ["03-01,A,1", "03-04,A,1", "03-02,B,1", "03-06,B,90", "04-30,A,2"]
    text = "date,state,new_cases\n" + "".join(f"2024-{line}\n" for line in lines)
    assert values(read(text, region="A"), "cases")[:5] == [1, 0, 0, 1, 0]
    # After a large count, a long silence is a gap in reporting.
    stopped = read(text, region="B")
    assert values(stopped, "cases") == [0, 1, 0, 0, 0, 90]
    assert noted(stopped, "55 days")


def by_county(*spells):
    """Totals that rise by 10 a day for each county, from its first day up to its last."""
    lines = [
        f"{START.date() + dt.timedelta(day)},S,{name},{share * 10 * (day + 1)}"
        for name, first, last, share in spells
        for day in range(first, last)
    ]
    return "date,state,county,total_cases\n" + "\n".join(lines)


@pytest.mark.parametrize(
    "spells",
    [
        [("Kent", 0, 40, 1), ("St Clair", 0, 10, 1), ("Saint Clair", 10, 40, 1)],
        [("Kent", 0, 40, 1), ("St Clair", 0, 35, 1), ("Saint Clair", 35, 40, 1)],
        [("Kent", 0, 30, 1), ("Lake", 0, 30, 1), ("", 30, 40, 2)],
        [("Total", 0, 10, 2), ("Kent", 10, 40, 1), ("Lake", 10, 40, 1)],
    ],
)
def test_a_place_that_is_respelt_or_gives_way_loses_no_days(read, spells):
    assert values(read(by_county(*spells)), "cases") == [20] * 40


def test_a_region_that_is_renamed_under_its_code_is_one(read):
    names = ["Swaziland"] * 3 + ["Eswatini"] * 3
    text = csv_of(country=names, iso_code=["SWZ"] * 6, new_cases=[5] * 6)
    for name in (None, "Swaziland", "Eswatini"):
        assert values(read(text, region=name), "cases") == [5] * 6


def test_a_state_gathers_the_places_that_are_named_after_it(read):
    text = "date,location,location_id,new_cases\n"
    text += '2024-03-01,"Kent, Ohio",39001,4\n2024-03-01,"Unknown, Ohio",39,1\n'
    text += '2024-03-01,"Lake, Iowa",19001,7\n'
    assert values(read(text, region="OH"), "cases") == [5]
    assert values(read(text, region="Kent"), "cases") == [4]
    assert read(text).regions == ["Kent, Ohio", "Unknown, Ohio", "Lake, Iowa"]


def test_a_band_of_all_ages_holds_those_of_unknown_age(read):
    text = "date,age,new_cases\n2024-03-01,00+,9\n2024-03-01,60+,5\n2024-03-01,unknown,1\n"
    assert values(read(text), "cases") == [9]
