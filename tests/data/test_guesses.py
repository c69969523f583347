"""A reading that the file does not settle is refused or warned of, and its remedy works."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from support import csv_of, dates, few_particles, values, warned

import epihelm
from epihelm import InputError
from epihelm.cli.flags import as_arguments

RISING = [15, 22, 30, 44, 61, 90, 140, 200, 310, 480, 700, 1050, 1600]
DOUBT = "'flu_admissions' is read as new counts"


def remedies(message):
    """The arguments of each run of flags in a message, without those that are only patterns."""
    one = r'--(?:column|where|region|date-format|decimal-mark) (?:"[^"]+"|[^\s,;]*[^\s,;.])'
    for run in re.findall(rf"{one}(?: {one})*", str(message)):
        words, flags = shlex.split(run), {}
        for flag, value in zip(words[::2], words[1::2], strict=True):
            flags.setdefault(flag[2:].replace("-", "_").replace("column", "columns"), []).append(
                value
            )
        if not re.search("NAME|VALUE", run):
            single = {
                name: flags[name][0] for name in ("date_format", "decimal_mark") if name in flags
            }
            yield as_arguments(flags | single)


def weekly(header, counts, date="week_ending", start="2025-10-04"):
    return csv_of(start, 7, **{header: counts}).replace("date", date, 1)


def snapshots(header="as_of", slip=None, last_factor=1):
    """Eight weekly vintages of 100 a week. The latest week of each is still short of that."""
    weeks, rows = pd.date_range("2025-10-04", periods=12, freq="7D"), []
    for known in range(5, 13):
        counts = np.array([100] * (known - 1) + [90]) * (last_factor if known == 12 else 1)
        counts[-1] = slip if slip and known == 11 else counts[-1]
        as_of = weeks[known - 1] + pd.Timedelta(days=4)
        rows += [(as_of, week, count) for week, count in zip(weeks, counts, strict=False)]
    return pd.DataFrame(rows, columns=[header, "week_ending", "new_admissions"]).to_csv(index=False)


def increments(header="report_date"):
    days = pd.date_range("2025-10-01", periods=10)
    rows = [
        (day, day + pd.Timedelta(days=late), n) for day in days for late, n in enumerate([8, 4, 1])
    ]
    return pd.DataFrame(rows, columns=["date", header, "new_cases"]).to_csv(index=False)


@pytest.mark.parametrize(
    ("text", "role"),
    [
        (weekly("flu_admissions", RISING), "admissions"),
        (weekly("admissions", RISING, date="date"), "admissions"),
        (weekly("cases", RISING), "cases"),
        (weekly("admissions", list(range(100, 230, 10))), "admissions"),
    ],
)
def test_weekly_counts_that_rise_are_new_counts(read, text, role):
    inspection = read(text)
    assert values(inspection, role) == pd.read_csv(io.StringIO(text)).iloc[:, 1].tolist()
    (remedy,) = remedies(*inspection.warnings)
    as_totals = read(text, **remedy)
    assert as_totals.table[role].sum() == values(inspection, role)[-1]
    assert not as_totals.warnings


@pytest.mark.parametrize("header", ["cases", "Total Influenza Admissions"])
def test_a_rise_that_cannot_be_told_is_refused_with_both_flags(read, header):
    text = weekly(header, RISING, date="date")
    with pytest.raises(InputError, match="could be either") as refusal:
        read(text)
    sums = [
        read(text, **one).table[["cases", "admissions"]].sum().sum()
        for one in remedies(refusal.value)
    ]
    assert sums == [RISING[-1], sum(RISING)]


@pytest.mark.parametrize("header", ["cases", "admissions"])
def test_a_long_slow_rise_is_a_running_total_and_scatter_is_not(read, header):
    new = np.random.default_rng(1).poisson(40, 60)
    totals = read(csv_of(**{header: new.cumsum()}))
    assert values(totals, header) == new.tolist()
    assert warned(totals, "is read as running totals", f"--column new_{header}={header}")
    assert read(csv_of(**{header: new})).warnings == ()


def test_neither_small_falls_nor_another_regions_put_new_counts_beyond_doubt(read):
    corrected = [12, 30, 45, 44, 60, 58, 71, 70, 70, 69, 72, 72]
    assert warned(read(csv_of(confirmed=corrected)), "--column total_cases=confirmed")
    both = pd.DataFrame(
        {"A": RISING, "B": [5, 40] * 6 + [5]},
        pd.date_range("2025-10-04", periods=13, freq="7D", name="date"),
    )
    text = both.melt(var_name="region", value_name="cases", ignore_index=False).to_csv()
    assert warned(read(text, region="A"), "is read as new counts")
    assert read(text, region="B").warnings == ()


@pytest.mark.parametrize("header", ["as_of", "report_date"])
@pytest.mark.parametrize(("change", "total"), [({"last_factor": 0.5}, 595), ({"slip": 9010}, 1190)])
def test_snapshots_are_not_added_up_after_a_large_revision(read, header, change, total):
    assert read(snapshots(header, **change)).table["admissions"].sum() == total


def test_two_snapshots_of_which_the_second_is_halved(read):
    text = "as_of,date,new_cases\n" + "".join(
        f"2025-10-{known},2025-10-{day:02},{count}\n"
        for known, count in ((20, 80), (21, 40))
        for day in range(1, 11)
    )
    inspection = read(text)
    assert inspection.table["cases"].sum() == 400
    assert warned(inspection, "--column added_on=as_of")


@pytest.mark.parametrize(
    ("text", "role", "total", "otherwise"),
    [
        (increments(), "cases", 130, 10),
        (increments("as_of"), "cases", 130, 10),
        (snapshots("report_date"), "admissions", 1190, 6720),
        (
            "date,d0,d1,d2\n" + "".join(f"2025-10-0{day},8,4,1\n" for day in range(1, 10)),
            "cases",
            117,
            9,
        ),
    ],
)
def test_either_reading_of_a_triangle_can_be_asked_for(write, text, role, total, otherwise):
    file = write(text, "new_cases.csv")
    inspection = epihelm.inspect(file)
    assert inspection.table[role].sum() == total
    (remedy,) = remedies(inspection.warnings[-1])
    other = epihelm.inspect(file, **remedy)
    assert other.table[role].sum() == otherwise
    assert not warned(other, "report added")


def test_a_date_can_be_said_to_start_or_end_its_week(read):
    text = csv_of("2025-10-06", 7, new_cases=[3, 4, 5])
    (warning,) = read(text).warnings
    starting, ending = (read(text, **remedy) for remedy in remedies(warning))
    assert (dates(starting)[0], dates(ending)[0]) == ("2025-10-12", "2025-10-06")
    assert starting.warnings == ending.warnings == ()


@pytest.mark.parametrize(
    ("text", "guessed", "otherwise"),
    [
        ("year,week,new_cases\n2026,1,3\n2026,2,4\n", "2026-01-04", "2026-01-10"),
        ("date,new_cases\n01/02/2026,3\n02/02/2026,4\n03/02/2026,5\n", "2026-02-01", "2026-01-02"),
    ],
)
def test_a_guess_at_the_dates_names_the_other_reading(read, text, guessed, otherwise):
    inspection = read(text)
    (remedy,) = remedies(*inspection.warnings)
    assert (dates(inspection)[0], dates(read(text, **remedy))[0]) == (guessed, otherwise)


def test_a_guess_at_thousands_names_the_other_mark(read):
    text = 'date,wastewater\n2026-01-01,"1,234"\n2026-01-02,"2,345"\n'
    inspection = read(text)
    (remedy,) = remedies(*inspection.warnings)
    assert values(inspection, "wastewater") == [1234, 2345]
    assert values(read(text, **remedy), "wastewater") == [1.234, 2.345]


@pytest.mark.parametrize(
    ("header", "lacks"),
    [("postcode", False), ("lga_code19", False), ("latitude", True)],
)
def test_numbers_in_a_list_of_cases_are_not_counts(write, header, lacks):
    days = np.repeat(pd.date_range("2026-09-01", periods=6).astype(str), [3, 1, 4, 2, 5, 3])
    rows = pd.DataFrame({"notification_date": days, header: 9100 + np.arange(18), "x_id": 7})
    file = write(rows.to_csv(index=False), "confirmed_cases.csv")
    if lacks:
        with pytest.raises(InputError, match="If each row is one case") as refusal:
            epihelm.inspect(file)
        message = refusal.value
    else:
        assert epihelm.inspect(file).table["cases"].sum() == 18
        (message,) = epihelm.inspect(file).warnings
    confirmed = epihelm.inspect(file, **list(remedies(message))[-1])
    assert (confirmed.table["cases"].sum(), confirmed.warnings) == (18, ())


@pytest.mark.parametrize(("header", "cells"), [("wastewater", "12 gc/L"), ("activity", "High")])
def test_a_table_of_words_is_not_a_list_of_cases(read, header, cells):
    days = pd.date_range("2026-01-03", periods=8, freq="7D").astype(str)
    rows = [(day, region, cells) for day in days for region in ("North", "South")]
    text = pd.DataFrame(rows, columns=["date", "region", header]).to_csv(index=False)
    with pytest.raises(InputError, match="is known to hold counts"):
        read(text, region="North")


@pytest.mark.parametrize("units", [["AA"], ["AA", "BB"]])
def test_a_file_named_for_hospitals_is_offered_its_column(write, units):
    rows = [
        (unit, f"2026-10-0{day}", day, day * (day + 1) // 2, day / 5)
        for unit in units
        for day in range(1, 7)
    ]
    table = pd.DataFrame(rows, columns=["unit_name", "datum", "entries", "sumAll", "inz"])
    file = write(table.to_csv(index=False), "CovidHosp.csv")
    with pytest.raises(InputError) as refusal:
        epihelm.inspect(file)
    remedy = next(remedies(refusal.value))
    assert epihelm.inspect(file, region="AA", **remedy).table["admissions"].sum() == 21


def test_near_twins_are_warned_of_and_can_be_added_up(read):
    text = (
        "date,state,county,new_cases\n2026-01-01,Kentucky,Harlan,3\n2026-01-01,Kentucky,Bell,50\n"
        "2026-01-01,Iowa,Harlan County,70\n2026-01-02,Kentucky,Harlan County,4\n"
    )
    inspection = read(text, region="Harlan")
    (remedy,) = remedies(*inspection.warnings)
    both = read(text, **remedy)
    assert (both.region, values(both, "cases")) == ("Harlan", [3, 4])
    assert not warned(both, "another region")


def test_namesakes_with_codes_of_their_own_are_no_twins(read):
    text = "date,county,fips,new_cases\n2026-01-01,Roanoke,51770,3\n"
    text += "2026-01-01,Roanoke County,51161,4\n"
    assert read(text, region="Roanoke").warnings == ()


def test_a_region_that_no_column_has_is_warned_of_where_some_column_may_name_others(read):
    text = "date,site,new_cases\n2026-01-01,Overall,9\n2026-01-01,East,4\n2026-01-01,West,5\n"
    assert warned(read(text, region="North"), "all taken to be about North", "'site'")
    assert read(csv_of(new_cases=[1, 2]), region="North").warnings == ()


@pytest.fixture(scope="module")
def rising():
    weeks = pd.date_range("2025-09-06", periods=len(RISING), freq="7D")
    table = pd.DataFrame({"week_ending": weeks, "flu_admissions": RISING, "population": 5_000_000})
    return pd.concat([table.assign(region=name) for name in ("North", "South")])


QUICK = few_particles(500, policy={"replicates": 20, "horizon": 28}, sensitivity={"members": 0})


@pytest.mark.parametrize(
    ("command", "options"),
    [
        *(
            (name, {"region": "North"})
            for name in ("fit", "estimate", "forecast", "plan", "simulate")
        ),
        *((name, {}) for name in ("estimate", "forecast", "replay")),
        ("backtest", {"from_": "2025-11-15"}),
    ],
)
def test_every_command_prints_a_guess_once(rising, command, options, tmp_path):
    result = getattr(epihelm, command)(rising, scenario=QUICK, out=tmp_path, **options)
    assert str(result).count(DOUBT) == 1
    assert "is read as new counts" in (tmp_path / "report.html").read_text("utf-8")


def test_the_plan_reads_the_last_week_as_it_was_reported(rising):
    plan = epihelm.plan(rising, region="North", scenario=QUICK)
    assert "1,600 admissions, against 1,050 a week before" in str(plan)
    assert plan.warnings[0].startswith(DOUBT)


def test_least_squares_prints_the_guesses(plan):
    assert warned(plan, "'cases'", "read as running totals")


def test_a_guess_in_a_history_names_it(rising, write):
    history = write(weekly("flu_admissions", RISING, start="2023-09-02"), "past.csv")
    counts = rising.rename(columns={"flu_admissions": "new_flu_admissions"})
    result = epihelm.forecast(counts, region="North", history=history, scenario=QUICK)
    assert warned(result, f"In the history past.csv: {DOUBT}")
