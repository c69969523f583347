"""What a column measures: its disease, its unit, how it is kept, and whether it is a flow."""

import numpy as np
import pandas as pd
import pytest
from support import csv_of, noted, values

import epihelm
from epihelm import InputError
from epihelm.cli import main


def rows(header, *lines):
    days = ("2021-03-01", "2021-03-02")
    return "\n".join([header, *(f"{day},{line}" for day in days for line in lines)]) + "\n"


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [("pathogen", "Flu A", "RSV"), ("disease", "Lassa", "Yaws"), ("kind", "Measles", "Mumps")],
)
def test_rows_of_two_diseases_are_refused_until_where_picks_one(read, header, first, second):
    text = rows(f"date,{header},metric,value", f"{first},new cases,5", f"{second},new deaths,1")
    with pytest.raises(InputError, match=f"under '{header}'.*--where"):
        read(text)
    with pytest.raises(InputError, match="several diseases"):
        read(text, where={header: [first, second]})
    picked = read(text, where={header.upper(): first.lower()})
    assert (values(picked, "cases"), values(picked, "deaths")) == ([5, 5], [None, None])


def test_columns_of_two_diseases_are_never_joined_or_added(read):
    text = csv_of(new_flu_admissions=[5, 6], new_rsv_admissions=[1, 1], new_covid_deaths=[2, 2])
    with pytest.raises(InputError, match=r"new_flu_admissions for influenza.*RSV.*COVID-19"):
        read(text)
    picked = read(text, columns={"new_admissions": "new_flu_admissions"})
    assert (values(picked, "admissions"), values(picked, "deaths")) == ([5, 6], [None, None])
    with pytest.raises(InputError, match="cannot be joined or added"):
        read(text, columns={"new_admissions": ["new_flu_admissions", "new_rsv_admissions"]})


def test_files_of_two_diseases_are_refused(write):
    files = [write(csv_of(new_cases=[5]), "flu.csv"), write(csv_of(new_deaths=[1]), "covid19.csv")]
    with pytest.raises(InputError, match=r"about influenza, and .* about COVID-19"):
        epihelm.inspect(files)


def test_where_names_what_there_is_when_it_finds_nothing(read):
    text = rows("date,source,new_cases", "lab,4", "clinic,5", "survey,9")
    assert values(read(text, where={"source": ["lab", "clinic"]}), "cases") == [9, 9]
    with pytest.raises(InputError, match=r"no row has 'labs'.*'lab'"):
        read(text, where={"source": "labs"})
    with pytest.raises(InputError, match=r"'sorce'.*--where.*'source'"):
        read(text, where={"sorce": "lab"})


def test_the_command_takes_where_and_column_more_than_once(write, capsys):
    path = write(rows("date,lab,a,b", "x,1,2", "y,10,20", "z,100,200"))
    flags = "--where lab=x --where lab=y --column new_cases=a --column new_cases=b --csv"
    assert main(["inspect", str(path), *flags.split()]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("2021-03-01,1,33,")


def test_column_names_labels_in_any_column(read):
    text = rows("date,what,value", "type A,1", "type B,2", "other,50")
    assert values(read(text, columns={"new_cases": ["type A", "type B"]}), "cases") == [3, 3]


def test_labels_are_found_after_many_rows():
    days = pd.date_range("2021-01-01", periods=300)
    places = np.repeat([f"p{number}" for number in range(200)], 300)
    first = pd.DataFrame({"date": np.tile(days, 200), "location": places, "metric": "other"})
    last = first.tail(3).assign(metric="new cases")
    inspection = epihelm.inspect(pd.concat([first, last]).assign(value=4), region="p199")
    assert values(inspection, "cases") == [4, 4, 4]


@pytest.mark.parametrize(
    ("header", "given", "role", "expected"),
    [
        ("percent_visits_influenza", 0.5, "ed_percent", 0.5),
        ("wk inc flu prop ed visits", 0.005, "ed_percent", 0.5),
        ("% ILI", 2.5, "ili_percent", 2.5),
        ("Test positivity", 12.5, "positivity", 12.5),
        ("positivity", 0.125, "positivity", 12.5),
        ("percent positive", 0.5, "positivity", 0.5),
        ("wastewater viral activity level", 3.5, "wastewater", 3.5),
    ],
)
def test_a_share_or_a_level_is_an_index(read, header, given, role, expected):
    inspection = read(csv_of(**{header: [given] * 2}))
    assert (values(inspection, role), values(inspection, "cases")) == ([expected] * 2, [None] * 2)
    assert list(inspection.table)[7:] == ["note", role]
    with pytest.raises(InputError, match=f'--column "?{role}='):
        read(csv_of(**{header: [given] * 2}), columns={"new_cases": header})


def test_an_index_is_not_added_over_places(read):
    text = rows("date,state,county,positivity", "S,A,4", "S,B,5")
    with pytest.raises(InputError, match="cannot be added up"):
        read(text)
    assert values(read(text, region="B"), "positivity") == [5, 5]
    with_total = rows("date,state,county,positivity", "S,A,4", "S,B,5", "S,All,4.2")
    assert values(read(with_total), "positivity") == [4.2, 4.2]


def test_a_rows_unit_overrules_its_label(read):
    text = rows(
        "date,metric,display,value", "new cases,Number,5", "new cases,Rate,2", "new deaths,%,1"
    )
    assert (values(read(text), "cases"), values(read(text), "deaths")) == ([5, 5], [None, None])
    with pytest.raises(InputError, match=r"units.*--where display=Number"):
        read(text, columns={"new_cases": "value"})


@pytest.mark.parametrize(
    ("header", "rate"), [("cases per 100,000", 2.5), ("new_cases_per_million", 25)]
)
def test_a_rate_becomes_a_count_only_with_a_population(read, header, rate):
    text = csv_of(**{header: [rate] * 2})
    with pytest.raises(InputError, match="needs the population"):
        read(text)
    assert values(read(text, population=2_000_000), "cases") == [50, 50]
    assert values(read(text, population=2_000_000, columns={"new_cases": header}), "cases") == [
        50,
        50,
    ]
    assert values(read(csv_of(**{header: [rate] * 2}, population=[4e5] * 2)), "cases") == [10, 10]
    assert values(read(csv_of(**{header: [rate] * 2}, new_cases=[7, 8])), "cases") == [7, 8]


def test_a_rate_without_its_denominator_must_be_named_as_one(read):
    text = csv_of(rate_flu=[1.5, 2.5])
    with pytest.raises(InputError, match="--column rate_admissions=rate_flu"):
        read(text, columns={"new_admissions": "rate_flu"})
    named = read(text, columns={"rate_admissions": "rate_flu"}, population=1_000_000)
    assert values(named, "admissions") == [15, 25]


def test_sums_over_seven_days_count_once(read):
    text = csv_of(**{"7-day cases": [70] * 14})
    for columns in ({}, {"new_cases": "7-day cases"}):
        assert read(text, columns=columns).table["cases"].sum() == 140


def test_unmarked_sums_over_seven_days_are_noted(read):
    counts = np.random.default_rng(1).poisson(200, 300)
    sums = np.convolve(counts, np.ones(7, int), "valid")
    assert noted(read(csv_of(new_cases=sums)), "--column rolling_cases=new_cases")
    assert not read(csv_of(new_cases=counts)).notes


@pytest.mark.parametrize(
    ("header", "start", "totals"),
    [
        ("total_cases", "2025-12-20", [90, 99, 4, 10]),
        ("cases season to date", "2025-09-20", [90, 99, 4, 10]),
    ],
)
def test_a_total_may_start_again(read, header, start, totals):
    assert values(read(csv_of(start, 7, **{header: totals})), "cases") == [90, 9, 4, 6]


def test_a_total_that_dips_at_new_year_has_not_started_again(read):
    assert read(csv_of("2025-12-31", total_cases=[90, 0, 99])).table["cases"].sum() == 99


def test_a_flag_that_contradicts_a_header_is_noted(read):
    assert noted(read(csv_of(cum_n=[1, 2]), columns={"new_cases": "cum_n"}), "running total")
    assert noted(read(csv_of(deaths=[1, 2]), columns={"new_cases": "deaths"}), "like the deaths")


def admissions_and_patients():
    rng, patients = np.random.default_rng(2), [400]
    admissions = rng.poisson(50, 120)
    for admitted in admissions[1:]:
        patients.append(rng.binomial(patients[-1], 7 / 8) + admitted)
    return admissions, np.array(patients)


def test_the_values_must_bear_out_a_vague_word_for_hospital(read):
    admissions, patients = admissions_and_patients()
    assert values(read(csv_of(hospitalizations=admissions)), "admissions") == list(admissions)
    assert values(read(csv_of(hospitalized=patients)), "hospitalized") == list(patients)
    for columns in ({"hospitalizations": patients}, {"hospitalized_count": admissions}):
        with pytest.raises(InputError, match=r"--column new_admissions=.*--column hospitalized="):
            read(csv_of(**columns))


@pytest.mark.parametrize("name", ["hosp.csv", "hospitalizations.csv", "hospitalised_by_day.csv"])
def test_a_files_name_cannot_choose_between_admissions_and_patients(write, name):
    with pytest.raises(InputError, match=r"new_admissions=value or --column hospitalized=value"):
        epihelm.inspect(write(csv_of(value=[5, 3, 6]), name))


def test_local_and_imported_cases_add_up(read):
    inspection = read(csv_of(new_local_cases=[1, 2], new_imported_cases=[4, 0]))
    assert (values(inspection, "cases"), values(inspection, "imported")) == ([5, 2], [4, 0])


def test_a_message_lists_what_looks_like_counts_first(read):
    text = csv_of(state=["A"] * 2, pct_full=[0.5, 0.6], score=[1.5, 2.5], adult_cases=[4, 5])
    with pytest.raises(InputError, match="none of 'adult_cases', 'score', 'pct_full' is"):
        read(text)


def test_no_remedy_adds_a_total_to_its_parts(read):
    text = rows("date,source,new_cases", "either,9", "lab,4", "clinic,5")
    with pytest.raises(InputError, match="--where source=either") as refusal:
        read(text)
    assert "place=" not in str(refusal.value)
