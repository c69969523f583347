"""Shapes of real files that are easily misread, on small tables."""

import io

import numpy as np
import pandas as pd
import pytest
from support import csv_of, dates, few_particles, noted, values, warned

import epihelm
from epihelm import InputError


def table_of(header, rows):
    return pd.DataFrame(rows, columns=header.split(",")).to_csv(index=False)


SATURDAYS = pd.date_range("2025-10-04", periods=4, freq="7D").astype(str)


@pytest.mark.parametrize(
    ("header", "cells", "role", "expected"),
    [
        ("ed_percent", ["8.58%", "4.1%", "0.125%"], "ed_percent", [8.58, 4.1, 0.125]),
        ("ED visits", ["8.58 %", "4.1 %", "1 %"], "ed_percent", [8.58, 4.1, 1]),
        ("positive", ["0,5%", "0,25%", "0,75%"], "positivity", [0.5, 0.25, 0.75]),
        ("ili_proportion", ["0.5%", "0.25%", "1%"], "ili_percent", [0.5, 0.25, 1]),
        ("positivity", ["1.234%", "2.345%", "3.456%"], "positivity", [1.234, 2.345, 3.456]),
    ],
)
def test_cells_with_percent_signs_are_an_index(read, header, cells, role, expected):
    rows = [(day, name, cell) for day, cell in zip(SATURDAYS, cells, strict=False) for name in "AB"]
    inspection = read(table_of(f"date,region,{header}", rows), region="A")
    assert values(inspection, role) == expected
    assert inspection.table["cases"].isna().all()


def test_percent_signs_are_never_counts(read):
    rows = [
        (day, label, cell)
        for day in SATURDAYS
        for label, cell in (("new cases", "12"), ("positive", "3.5%"))
    ]
    inspection = read(table_of("date,metric,value", rows))
    assert (values(inspection, "cases"), values(inspection, "positivity")) == ([12] * 4, [3.5] * 4)
    with pytest.raises(InputError, match="holds percentages"):
        read(csv_of(flu=["3%", "4%"]), columns={"new_cases": "flu"})


@pytest.mark.parametrize(
    ("shown", "expected"),
    [("0.00%", [8.58, 4.1]), ('0.0"%"', [0.0858, 0.041]), ("General", [0.0858, 0.041])],
)
def test_a_workbooks_percentages_are_read_as_it_shows_them(write, shown, expected):
    from openpyxl import Workbook

    workbook, content = Workbook(), io.BytesIO()
    for row in [
        ["A title"],
        [],
        ["date", "ed_percent"],
        ["2025-10-04", 0.0858],
        ["2025-10-11", 0.041],
    ]:
        workbook.active.append(row)
    for cell in ("B4", "B5"):
        workbook.active[cell].number_format = shown
    workbook.save(content)
    inspection = epihelm.inspect(write(content.getvalue(), "visits.xlsx"))
    assert (values(inspection, "ed_percent"), inspection.warnings) == (expected, ())


def test_small_percentages_are_warned_of_where_their_format_cannot_be_seen(tmp_path):
    table = pd.DataFrame({"date": SATURDAYS, "ed_percent": 0.05})
    table.to_excel(tmp_path / "visits.ods", index=False, engine="odf")
    assert warned(epihelm.inspect(tmp_path / "visits.ods"), "100 times too low")


@pytest.mark.parametrize("header", ["num_age_0", "AGE 0-4", "sites_reporting", "n_female_sex"])
def test_a_count_with_a_groups_word_does_not_keep_two_issues_apart(read, header):
    rows = [
        (day, issue, 10 + late, 3 + late)
        for late, issue in enumerate(["2025-11-01", "2025-11-08"])
        for day in SATURDAYS
    ]
    assert values(read(table_of(f"date,issue,new_cases,{header}", rows)), "cases") == [11] * 4


@pytest.mark.parametrize("restart", ["2026-01-10", "2024-09-01"])
@pytest.mark.parametrize("probable", [15, 300])
def test_a_group_that_has_ended_counts_once_when_totals_start_again(read, restart, probable):
    first = [
        (f"2024-08-0{day}", name, total)
        for day in (1, 2)
        for name, total in (("Confirmed", 50 * day), ("Probable", probable))
    ]
    second = [
        (day, "Confirmed", total)
        for total, day in enumerate(pd.date_range(restart, periods=8, freq="3D").astype(str), 1)
    ]
    text = table_of("date,class,total_cases", first + second)
    inspection = read(text, columns={"place": "class"})
    assert inspection.table["cases"].sum() == 108 + probable
    assert warned(inspection, "starts again from 0")


@pytest.mark.parametrize("header", ["Site", "Catchment"])
def test_a_region_in_any_column_chooses_its_rows(read, header):
    rows = [
        (day, "Overall", site, count)
        for day in SATURDAYS
        for site, count in (("Overall", 9), ("Michigan", 6), ("Oregon", 3))
    ]
    text = table_of(f"date,Sex,{header},new_cases", rows)
    for region in ("Michigan", "MI"):
        assert values(read(text, region=region), "cases") == [6] * 4
    with pytest.raises(InputError, match="no region 'Utah'"):
        read(text, region="Utah")


def test_a_yes_or_no_is_not_taken_for_norway(read):
    text = "case_id,report_date,travelled\n1,2026-01-01,no\n2,2026-01-01,yes\n"
    assert values(read(text, region="Norway"), "cases") == [2]


def test_a_respelt_regions_totals_and_levels_carry_on(read):
    names = ["Arlo Province"] * 2 + ["Arlo"] * 2
    text = table_of(
        "date,province,cumulative_cases,wastewater",
        zip(SATURDAYS, names, [10, 30, 40, 45], [1, 2, 3, 4], strict=True),
    )
    assert warned(read(text, region="Arlo"), "'Arlo Province'")
    both = read(text, region=["Arlo", "Arlo Province"])
    assert (values(both, "cases"), values(both, "wastewater")) == ([10, 20, 10, 5], [1, 2, 3, 4])


def test_several_regions_are_added_up_with_their_populations(write):
    counts = {
        ("Ohio", "Total"): 30,
        ("Ohio", "Lake"): 10,
        ("Ohio", "Pike"): 20,
        ("Utah", "Kane"): 5,
        ("Iowa", "Lee"): 99,
    }
    rows = [(day, *names, count) for day in SATURDAYS for names, count in counts.items()]
    file = write(table_of("date,state,county,new_cases", rows))
    people = pd.DataFrame({"state": ["Ohio", "Utah", "Iowa"], "population": [1e5, 2e5, 4e5]})
    inspection = epihelm.inspect(file, region=["Ohio", "UT", "Utah"])
    assert (inspection.region, values(inspection, "cases")) == ("Ohio + Utah", [35] * 4)
    quick = few_particles(500, policy={"replicates": 20, "horizon": 28})
    simulation = epihelm.simulate(file, region=["Ohio", "Utah"], regions=people, scenario=quick)
    assert simulation.scenario.region.population == 300_000
    with pytest.raises(InputError, match="rows in common"):
        epihelm.inspect(file, region=["Ohio", "Lake"])


@pytest.mark.parametrize("column", ["onset_date", "report_date"])
@pytest.mark.parametrize("days_late", [12, 30, 365])
def test_one_late_date_does_not_move_the_end_of_a_list_of_cases(read, column, days_late):
    onsets = np.repeat(pd.date_range("2026-10-01", periods=40), 6)
    table = pd.DataFrame({"case_id": range(240), "onset_date": onsets, "report_date": onsets})
    table.loc[236, column] += pd.Timedelta(days=days_late)
    inspection = read(table.to_csv(index=False))
    assert dates(inspection)[-1] == "2026-11-09"
    assert warned(inspection, column, "line 238")


def test_a_last_case_after_a_slow_tail_is_kept(read):
    days = [*range(20), 24, 30, 39, 60]
    reports = pd.Timestamp("2026-01-01") + pd.to_timedelta(days, "D")
    inspection = read(pd.DataFrame({"case_id": days, "report_date": reports}).to_csv(index=False))
    assert (inspection.table["cases"].sum(), inspection.warnings) == (24, ())


def test_a_row_with_a_mistyped_month_is_left_out_but_one_after_a_pause_is_not(read):
    text = csv_of("2026-10-01", new_cases=[5, 6] * 14)
    mistyped = read(text.replace("2026-10-20", "2026-11-20"))
    assert dates(mistyped)[-1] == "2026-10-28"
    assert warned(mistyped, "2026-11-20 on line 21")
    assert dates(read(text + "2026-11-20,4\n"))[-1] == "2026-11-20"


def test_delphis_fifth_version(read):
    rows = [
        ("confirmed_admissions_rsv_ew", f"{known}T00:00:00Z", "state", "oh", "source", day, count)
        for known, count in (("2025-10-31", 20.0), ("2025-11-07", 9.0))
        for day in SATURDAYS
    ]
    text = table_of("signal,report_time,geo_type,geo_value,fill_method,reference_time,value", rows)
    assert (dates(read(text)), values(read(text), "admissions")) == (list(SATURDAYS), [9] * 4)
    assert values(read(text, until="2025-11-01"), "admissions") == [20] * 4


def test_respnet_is_read_for_its_observed_weekly_rates(read):
    rows = [
        (network, "Week Ending Date", day, age, "All", "All", "Utah", kind, how, rate * factor)
        for network, rate in (("FluSurv-NET", 1), ("RSV-NET", 2), ("Combined", 3))
        for day in SATURDAYS
        for age, kind, how, factor in (
            ("Overall", "Weekly Rate", "Observed", 1),
            ("0-4 yr", "Weekly Rate", "Observed", 5),
            ("Overall", "Cumulative Rate", "Observed", 7),
            ("Overall", "Weekly Rate", "Age-Adjusted", 9),
        )
    ]
    header = "surveillance_network,date_type,date,age_category,race,sex,state,"
    header += "data_type,rate_type,estimate"
    text, options = table_of(header, rows), {"population": 1_000_000}
    assert values(read(text, disease="rsv", **options), "admissions") == [20] * 4
    with pytest.raises(InputError, match="--column rate_admissions=FluSurv-NET"):
        read(text, **options)
    by_column = read(text, columns={"rate_admissions": "FluSurv-NET"}, **options)
    assert values(by_column, "admissions") == [10] * 4


def test_a_states_wastewater_is_the_median_of_its_sites(read):
    levels = {"ID:1": 1.0, "ID:2": 2.0, "ID:3": 9.0}
    rows = [
        ("Utah", site, 5000, level, day, "RSV")
        for day in SATURDAYS
        for site, level in levels.items()
    ]
    header = "state_territory,site,population_served,site_wval,week_end,pathogen_target"
    assert values(read(table_of(header, rows[:-1])), "wastewater") == [2, 2, 2, 1.5]
    assert values(read(table_of(header, rows), region="ID:3"), "wastewater") == [9] * 4


def test_two_samples_of_a_day_are_averaged_unless_they_are_of_different_things(read):
    rows = [("2026-01-01", "a", 10), ("2026-01-01", "b", 20), ("2026-01-05", "c", 40)]
    inspection = read(table_of("date,sample_id,wastewater", rows))
    assert values(inspection, "wastewater") == [15, 40]
    assert noted(inspection, "averaged")
    with pytest.raises(InputError, match="They differ under 'plant'"):
        read(table_of("date,plant,wastewater", rows))


@pytest.mark.parametrize(
    "header", ["Semana,Ano", "semaine,année", "Settimana,Anno", "Semana,Año epidemiológico"]
)
def test_a_year_and_a_week_in_other_languages(read, header):
    assert dates(read(f'{header},new_cases\n1.0,"2,026",3\n')) == ["2026-01-04"]
    assert dates(read(f"{header},new_cases\n1,2026,3\n2,2026,4\n")) == ["2026-01-04", "2026-01-11"]


@pytest.mark.parametrize(
    ("role", "ends"),
    [("week", ["2026-01-04", "2026-01-11"]), ("month", ["2026-01-31", "2026-02-28"])],
)
def test_flags_name_a_year_and_a_week_or_month(read, role, ends):
    text = "nr,rok,new_cases\n1,2026,3\n2,2026,4\n"
    with pytest.raises(InputError, match=f"--column year=NAME.*--column {role}=NAME"):
        read(text)
    assert dates(read(text, columns={"year": "rok", role: "nr"})) == ends


@pytest.mark.parametrize(
    ("encoding", "date", "count"),
    [
        ("cp874", "วันที่", "ผู้ป่วย"),
        ("big5", "通報日期", "病例數"),
        ("gbk", "日期", "病例"),
        ("cp932", "日付", "患者数"),
        ("cp949", "날짜", "확진자"),
    ],
)
def test_the_names_that_are_typed_settle_the_encoding(write, encoding, date, count):
    file = write(f"{date},{count}\n2026-01-01,3\n2026-01-02,4\n", encoding=encoding)
    with pytest.raises(InputError, match=r"encoding is not Unicode.*--column"):
        epihelm.inspect(file)
    assert values(epihelm.inspect(file, columns={"date": date, "new_cases": count}), "cases") == [
        3,
        4,
    ]


@pytest.mark.parametrize(
    ("mark", "last_day", "days"),
    [
        ("W", "2026-01-04", 7),
        ("WedW", "2026-01-06", 7),
        ("ThuW", "2026-01-07", 7),
        ("SatW", "2026-01-09", 7),
        ("SunW", "2026-01-10", 7),
        ("BiW", "2026-01-11", 14),
    ],
)
def test_dhis2s_weeks(read, mark, last_day, days):
    periods = [f"2026{mark}{week}" for week in (1, 2, 4)]
    long = table_of(
        "Data,Period,Organisation unit,Value", [("Measles cases", one, "Bo", 5) for one in periods]
    )
    wide = table_of(f"district,metric,{','.join(periods)}", [("Bo", "new cases", 5, 5, 5)])
    for text in (long, wide):
        inspection = read(text)
        assert (dates(inspection)[0], values(inspection, "days")) == (last_day, [days] * 3)
        assert noted(inspection, "ISO") == (mark == "W")
    assert read(long).warnings == ()


def test_too_many_histories_are_refused_before_any_is_read(write, tmp_path):
    for number in range(5001):
        write("not a table", f"histories/{number}.csv")
    with pytest.raises(InputError, match="limit of 5,000 files"):
        epihelm.forecast(write(csv_of(new_cases=[9] * 28)), history=tmp_path / "histories")


def test_a_total_that_halves_is_a_correction_with_a_warning_and_a_remedy(read):
    totals = [*range(100, 1000, 50), *range(400, 800, 50)]
    inspection = read(csv_of(cumulative_cases=totals))
    assert inspection.table["cases"].sum() == 750
    assert warned(inspection, "taken as a correction", "season to date")
    assert read(csv_of(cases_season_to_date=totals)).table["cases"].sum() == 950 + 750


def test_a_total_that_drops_out_for_some_days_has_not_started_again(read):
    totals = [*range(100, 1000, 50), 0, 0, 0, *range(1100, 1500, 50)]
    assert read(csv_of(cumulative_cases=totals)).table["cases"].sum() == 1450


@pytest.mark.parametrize(
    ("old", "new"), [("NHS Fife", "Fife"), ("Turkey", "Türkiye"), ("Cork, City of", "Cork")]
)
def test_a_name_that_ends_as_the_regions_begins_is_warned_of(read, old, new):
    rows = [(day, name, 5) for day, name in zip(SATURDAYS, [old, old, new, new], strict=True)]
    rows += [
        (day, name, 9) for day, name in zip(SATURDAYS, ["Elm", "Elm", "Oak", "Oak"], strict=True)
    ]
    text = table_of("date,region,new_cases", rows)
    assert warned(read(text, region=new), f"rows for {old!r} are taken to be about another")
    assert values(read(text, region=[new, old]), "cases") == [5] * 4


@pytest.mark.parametrize("whole", ["Total", "US"])
def test_a_whole_is_not_added_to_its_part(read, whole):
    text = table_of("date,state,new_cases", [(SATURDAYS[0], name, 5) for name in (whole, "Ohio")])
    with pytest.raises(InputError, match="rows in common"):
        read(text, region=[whole, "Ohio"])


def test_a_region_within_a_longer_name_is_offered(read):
    rows = [(SATURDAYS[0], name, 5) for name in ("Scotland", "NHS Fife", "NHS Tayside")]
    with pytest.raises(InputError, match="Did you mean 'NHS Fife'"):
        read(table_of("date,Health Board,new_cases", rows), region="Fife")


def test_a_date_of_notification_before_the_other_date_is_not_the_vintage(read):
    rows = [(known, day, 5) for known in ("2025-11-01", "2025-11-08") for day in SATURDAYS]
    text = table_of("load_date,notification_date,new_cases", rows)
    with pytest.raises(
        InputError, match="--column date=notification_date --column as_of=load_date"
    ):
        read(text)
    columns = {"date": "notification_date", "as_of": "load_date"}
    assert values(read(text, columns=columns), "cases") == [5] * 4


def test_issues_may_be_numbered_as_weeks(read):
    rows = [(week, issue, issue % 100) for issue in (202647, 202648) for week in (202640, 202641)]
    assert values(read(table_of("epiweek,issue,new_cases", rows)), "cases") == [48, 48]


@pytest.mark.parametrize("header", ["case", "Case number"])
def test_serial_numbers_are_not_counts(read, header):
    rows = [(1001 + number, f"2026-09-0{1 + number // 4}") for number in range(10)]
    assert values(read(table_of(f"{header},date", rows)), "cases") == [4, 4, 2]


def test_fractions_among_percentages_are_warned_of(read):
    assert warned(read(csv_of(positivity=["8.3%", "0%", "0.06"])), "0.06 has no percent sign")
