"""Summing places and groups without double counting."""

import pytest
from support import noted, values

from epihelm import InputError


def on_four_days(header, *lines):
    return "\n".join([header, *(f"2021-03-0{day},{line}" for day in "1234" for line in lines)])


def counties(total_label):
    lines = ("Michigan,Kent,10", "Michigan,Wayne,5", f"Michigan,{total_label},16")
    return on_four_days("date,state,county,new_cases", *lines)


def ages(**bands):
    return on_four_days("date,age,new_cases", *(f"{band},{n}" for band, n in bands.items()))


@pytest.mark.parametrize("label", ["State total", "Michigan (total)", "Michigan", "MI", ""])
def test_a_total_with_a_few_unassigned_cases_is_still_a_total(read, label):
    assert values(read(counties(label)), "cases") == [16] * 4


def test_a_place_that_may_be_the_total_is_noted(read):
    inspection = read(counties("Lower Peninsula"))
    assert values(inspection, "cases") == [31] * 4
    assert noted(inspection, "'Lower Peninsula'", "about the sum")


@pytest.mark.parametrize(
    "bands",
    [
        {"0-17": 10, "18-64": 21, "65+": 29, "65-74": 20, "75+": 9},
        {"00_59": 35, "60+": 25, "00_29": 15, "30_59": 20, "unknown": 0},
        {"under 10": 10, "10-20": 22, "20-30": 28},
        {"0-5 months": 7, "6-11 months": 11, "1-4 years": 19, "5-17 years": 23},
        {"0-<6 months": 7, "6-<12 months": 11, "<1 year": 18, "12-23 months": 5, "1-4": 42},
        {"0-28 days": 7, "1-5 months": 11, "6 months-17 years": 19, "5-17 years": 9, "18+": 23},
    ],
)
def test_nested_age_bands_count_once(read, bands):
    assert values(read(ages(**bands)), "cases") == [60] * 4


@pytest.mark.parametrize(
    ("header", "sites"),
    [("zip", ("02134", "02139")), ("facility", ("Site 1 unit 2", "Site 1 unit 3"))],
)
def test_the_numbers_of_sites_are_not_age_bands(read, header, sites):
    text = on_four_days(f"date,{header},new_cases", f"{sites[0]},10", f"{sites[1]},7")
    assert values(read(text), "cases") == [17] * 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ages(**{"0-17": 1, "12-64": 2}), "'0-17' and '12-64' under 'age' overlap"),
        (
            on_four_days("date,country,areaType,areaName,new_cases", "E,region,N,5", "E,ltla,L,2"),
            "count people twice",
        ),
    ],
)
def test_overlapping_groups_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
