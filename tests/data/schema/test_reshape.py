"""Long and wide tables, groups, vintages, line lists, and several files."""

import pandas as pd
import pytest
from support import csv_of, dates, noted, values

import epihelm
from epihelm import InputError
from epihelm.data.schema.measures import parse_count_header

TWO_DAYS = ("2021-03-01", "2021-03-02")


def rows(header, *lines):
    """CSV text that repeats the lines on each of two days."""
    return "\n".join([header, *(f"{day},{line}" for day in TWO_DAYS for line in lines)]) + "\n"


@pytest.mark.parametrize(
    ("header", "meaning"),
    [
        ("New Cases", ("cases", "new")),
        ("NEWCASES", ("cases", "new")),
        ("newDeaths28DaysByDeathDate", ("deaths", "new")),
        ("cumDeaths", ("deaths", "total")),
        ("Confirmed deaths", ("deaths", None)),
        ("Todesfälle", ("deaths", None)),
        ("hospital admissions", ("admissions", None)),
        ("Currently hospitalised", ("hospitalized", None)),
        ("new_hospitalized", ("admissions", "new")),
        ("active cases", ("active", None)),
        ("cases_7day_avg", ("cases", "new")),
        ("cases_7_day", ("cases", "rolling")),
        ("cases_14_day", None),
        ("death_rate", None),
        ("probable_cases", None),
        ("ICU admissions", None),
    ],
)
def test_a_header_gives_its_role_and_kind(header, meaning):
    name = parse_count_header(header)
    assert (name and name[:2]) == meaning


def test_rows_may_be_newest_first(read):
    inspection = read("date,total_cases\n2021-03-03,9\n2021-03-02,5\n2021-03-01,2\n")
    assert values(inspection, "cases") == [2, 3, 4]


def test_columns_can_be_named_and_left_out(read):
    text = "when,where,n,deaths\n2021-03-01,A,3,x\n2021-03-01,B,4,y\n"
    columns = {"date": "WHEN", "region": "where", "new_cases": "n", "deaths": ""}
    assert values(read(text, columns=columns, region="b"), "cases") == [4]
    with pytest.raises(InputError, match=r"'were'.*--column region.*'wh"):
        read(text, columns=columns | {"region": "were"})
    with pytest.raises(InputError, match="Did you mean 'cases'"):
        read(text, columns={"case": "n"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (csv_of(n=[1, 2]), "--column ROLE=NAME"),
        (csv_of(state=["A", "B"], stringency=[1, 2]), "--column ROLE=NAME"),
        ("cases,deaths\n1,2\n", "--column date=NAME"),
        ("onset_date,report_day,new_cases\n2021-03-01,2021-03-04,5\n", "all hold dates"),
        (csv_of(new_cases=[1, 2], daily_cases=[3, 4]), "could both be the cases"),
        (csv_of(new_cases=["few", "many"]), "holds text such as 'few'"),
        ("date,new_cases\n", "no rows"),
        ("", "no table"),
    ],
)
def test_an_ambiguous_or_empty_table_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_equal_rows_count_once_and_differing_rows_name_both_lines(read):
    text = "date,new_cases\n2021-03-01,3\n2021-03-02,4\n\n2021-03-02,4\n"
    assert values(read(text), "cases") == [3, 4]
    assert noted(read(text), "2021-03-02", "count once")
    with pytest.raises(InputError, match=r"lines 3 and 6.*2021-03-02"):
        read(text + "2021-03-02,5\n")


@pytest.mark.parametrize(
    ("text", "each_day"),
    [
        (rows("date,age_group,new_cases", "0-17,4", "18+,4"), 8),
        (rows("date,age,new_cases", "0-17,4", "18+,5", "All ages,10"), 10),
        (rows("date,state,county,new_cases", "S,A,4", "S,B,5"), 9),
        (rows("date,state,county,new_cases", "S,A,4", "S,B,5", "S,Total,9"), 9),
        (rows("date,age,sex,new_cases", "0,f,1", "0,m,2", "0,all,3", "9,f,4", "9,all,4"), 7),
        (rows("date,age,new_cases", "0-17,<5", "18+,5"), 7),
    ],
)
def test_parts_add_up_and_totals_are_not_added_to_them(read, text, each_day):
    text += "2021-03-03," + text.split("\n")[-2][11:] + "\n"
    assert values(read(text), "cases")[:2] == [each_day] * 2


def test_an_unlabelled_total_is_recognised_by_its_values(read):
    lines = [f"2021-03-0{day},S,{name}" for day in "123" for name in ("A,4", "B,5", ",9")]
    assert values(read("date,state,county,new_cases\n" + "\n".join(lines)), "cases") == [9] * 3


def test_an_unknown_column_is_summed_over_only_on_request(read):
    text = rows("date,source,new_cases", "lab,4", "clinic,5")
    with pytest.raises(InputError, match=r"'source'.*--where source=clinic.*--column place=source"):
        read(text)
    assert values(read(text, columns={"place": "source"}), "cases") == [9, 9]


def test_a_gap_in_one_places_total_is_not_a_fall(read):
    text = (
        "date,state,county,total_cases\n2021-03-01,S,A,10\n2021-03-02,S,A,11\n2021-03-02,S,B,40\n"
    )
    text += "2021-03-03,S,A,12\n2021-03-04,S,A,13\n2021-03-04,S,B,44\n"
    inspection = read(text)
    assert inspection.table.dropna(subset="cases")["cases"].tolist() == [10, 41, 6]


def test_the_latest_vintage_up_to_until_is_used(read):
    text = "as_of,date,new_cases\n2021-03-02,2021-03-01,3\n2021-03-02,2021-03-02,1\n"
    text += "2021-03-09,2021-03-01,4\n2021-03-09,2021-03-02,6\n2021-03-09,2021-03-03,2\n"
    assert values(read(text), "cases") == [4, 6, 2]
    assert values(read(text, until="2021-03-08"), "cases") == [3, 1]
    assert noted(read(text, until="2021-03-01"), "later revisions")


def test_a_wide_table_by_date(write):
    text = "county,1/3/2021,2/3/2021,3/3/2021\nA,1,2,3\nB,4,5,6\n"
    inspection = epihelm.inspect(write(text, "new deaths.csv"), region="B")
    assert (dates(inspection)[1], values(inspection, "deaths")) == ("2021-03-02", [4, 5, 6])
    with pytest.raises(InputError, match="or of the file"):
        epihelm.inspect(write(text, "export.csv"), region="B")
    inspection = epihelm.inspect(
        write(text, "export.csv"), region="B", columns={"total_cases": "export"}
    )
    assert values(inspection, "cases") == [4, 1, 1]


def test_a_wide_table_with_a_row_for_each_count(read):
    inspection = read(",2021-03-01,2021-03-02\nNew cases,5,6\nNew deaths,0,1\n")
    assert (values(inspection, "cases"), values(inspection, "deaths")) == ([5, 6], [0, 1])


def test_a_wide_table_by_region(write):
    path = write(csv_of(North=[1, 2], South=[3, 4]), "new_cases.csv")
    assert values(epihelm.inspect(path, region="south"), "cases") == [3, 4]


def test_a_long_table_with_an_indicator_column(read):
    inspection = read(rows("date,metric,value", "new cases,5", "new deaths,1", "positivity,0.2"))
    assert (values(inspection, "cases"), values(inspection, "deaths")) == ([5, 5], [1, 1])
    assert noted(inspection, "'positivity'")


LINE_LIST = """case_id,date_of_onset,age,weight,outcome,date_of_outcome
a,2021-03-01,30,70,Recover,2021-03-03
b,2021-03-01,30,71,Death,2021-03-05
b,2021-03-01,30,71,Death,2021-03-05
c,2021-03-04,81,66,,
d,,45,80,,
"""


def test_a_line_list(read):
    inspection = read(LINE_LIST)
    assert values(inspection, "cases") == [2, 0, 0, 1, None]
    assert values(inspection, "deaths") == [0, 0, 0, 0, 1]
    assert noted(inspection, "line 6", "no date")
    assert noted(inspection, "Line 4 repeats an identifier")


def test_a_line_list_without_identifiers_keeps_equal_rows(read):
    text = "date,county,sex\n2021-03-01,A,f\n2021-03-01,A,f\n2021-03-03,B,m\n"
    assert values(read(text, region="A"), "cases") == [2, 0, 0]


def test_several_files_are_joined_by_date(write):
    files = [
        write(csv_of(state=["Michigan"] * 2, total_cases=[5, 8]), "a.csv"),
        write(csv_of("2021-03-02", state=["Michigan"] * 2, total_cases=[8, 12]), "b.csv"),
        write(csv_of("2021-03-02", state=["MI"] * 2, hospitalized=[2, 3]), "c.csv"),
        write(csv_of(new_deaths=[0, 1, 0]), "d.csv"),
    ]
    for data in (files, files[0].parent):
        inspection = epihelm.inspect(data)
        assert (inspection.region, values(inspection, "cases")) == ("Michigan", [5, 3, 4])
        assert (values(inspection, "hospitalized"), values(inspection, "deaths")) == (
            [None, 2, 3],
            [0, 1, 0],
        )

    conflicting = write(csv_of(cumulative_cases=[5, 9]), "e.csv")
    with pytest.raises(InputError, match=r"a\.csv.*e\.csv.*2021-03-02"):
        epihelm.inspect([*files, conflicting])
    chosen = epihelm.inspect([*files, conflicting], columns={"total_cases": "cumulative_cases"})
    assert values(chosen, "cases") == [5, 4, None]


def test_a_dataframe_with_a_date_index():
    frame = pd.DataFrame({"New cases": [1.234, 950, None]}, pd.date_range("2021-03-01", periods=3))
    assert values(epihelm.inspect(frame), "cases") == [1.234, 950, None]


def test_a_second_table_under_the_first_is_refused_but_a_repeated_header_is_not(read):
    first = "Date,New cases\n2021-03-01,10\n\n"
    assert values(read(first + "Date,New cases\n2021-03-02,1\n"), "cases") == [10, 1]
    with pytest.raises(InputError, match=r"table.*line 4"):
        read(first + "Date,New deaths\n2021-03-02,1\n")


def test_merged_dates_and_subtotals(read):
    text = "date,age,new_cases\n2021-03-01,0-17,1\n,18+,2\n2021-03-02,0-17,3\n,18+,4\n"
    assert values(read(text + "Week 1 total,,10\n"), "cases") == [3, 7]


def test_weekly_sums_on_daily_rows_are_not_daily_counts(read):
    inspection = read(csv_of(weekly_cases=[70] * 14))
    assert values(inspection, "cases") == ([None] * 6 + [70]) * 2


def test_rates_are_not_counts(read):
    with pytest.raises(InputError, match=r"rate.*population"):
        read(rows("date,metric,unit,value", "new cases,per 100000,10"))


def test_weekly_counts_by_indicator(read):
    text = "country,indicator,weekly_count,year_week\nX,cases,50,2021-09\nX,deaths,2,2021-09\n"
    assert [values(read(text), role) for role in ("days", "cases", "deaths")] == [[7], [50], [2]]


def test_a_line_list_leaves_out_those_who_are_not_cases(read):
    text = "case_id,report_date,classification\na,2021-03-01,Confirmed\nb,2021-03-01,Not a case\n"
    assert values(read(text), "cases") == [1]


def test_a_region_is_found_in_an_unrecognised_column(read):
    text = "case_id,report_date,{}\na,2021-03-01,Kent\nb,2021-03-01,Wayne\n"
    assert values(read(text.format("County of residence"), region="Kent"), "cases") == [1]
    assert values(read(text.format("PHU"), region="Kent"), "cases") == [1]
    assert noted(read(text.format("PHU"), region="Ontario"), "all taken to be about Ontario")


def test_a_vintage_is_not_moved_to_the_end_of_a_week(read):
    text = "Cases by week commencing\nas_of,week,new_cases\n"
    text += "2021-03-08,2021-03-01,3\n2021-03-15,2021-03-01,4\n2021-03-15,2021-03-08,9\n"
    inspection = read(text, until="2021-03-15")
    assert (dates(inspection), values(inspection, "cases")) == (
        ["2021-03-07", "2021-03-14"],
        [4, 9],
    )
