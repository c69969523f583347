"""Finding a region by name or code, and reading the regions table."""

import pandas as pd
import pytest
from support import csv_of, noted, values

import epihelm
from epihelm import InputError
from epihelm.data.regions.lookup import RegionQuery
from epihelm.data.regions.metadata import read_regions
from epihelm.scenario.resolved import RegionMetadata

COUNTRIES = """date,country,country_code,new_cases
2021-03-01,Namibia,NA,1
2021-03-01,Côte d'Ivoire,CI,2
2021-03-01,United_Kingdom,GB,3
"""
COUNTIES = """date,state,county,fips,new_cases
2021-03-01,Alabama,Autauga,1001.0,1
2021-03-01,Alabama,Washington,01129,2
2021-03-01,Oregon,Washington,41067,4
"""


@pytest.mark.parametrize(
    ("text", "query", "region", "cases"),
    [
        (COUNTRIES, "NA", "Namibia", 1),
        (COUNTRIES, " COTE D\u2019IVOIRE", "Côte d'Ivoire", 2),
        (COUNTRIES, "united kingdom", "United_Kingdom", 3),
        (COUNTRIES, "UK", "United_Kingdom", 3),
        (COUNTIES, "al", "Alabama", 3),
        (COUNTIES, "41", "Oregon", 4),
        (COUNTIES, "01001", "Autauga", 1),
        (COUNTIES, "Washington, Oregon", "Washington", 4),
        (csv_of(location=["06", "NA"], new_cases=[5, 6]), "California", "06", 5),
        (csv_of(location=["06", "NA"], new_cases=[5, 6]), "Namibia", "NA", 6),
        (csv_of(fips=["1001.0", "1003.0"], new_cases=[5, 6]), "1001", "01001", 5),
        (csv_of(new_cases=[5]), "Anywhere", "Anywhere", 5),
    ],
)
def test_a_region_is_found_by_any_of_its_names(read, text, query, region, cases):
    inspection = read(text, region=query)
    assert (inspection.region, values(inspection, "cases")) == (region, [cases])


@pytest.mark.parametrize(
    ("text", "query", "message"),
    [
        (COUNTRIES, "Nambia", "Did you mean 'Namibia'"),
        (COUNTRIES, "Texas", "Choose from 'Namibia'"),
        (COUNTIES, "Washington", "'Washington, Alabama', 'Washington, Oregon'"),
        (csv_of(state=["Delaware"], code=["DE"], new_cases=[1]), "Germany", "no region 'Germany'"),
    ],
)
def test_an_unknown_or_ambiguous_region_is_refused(read, text, query, message):
    with pytest.raises(InputError, match=message):
        read(text, region=query)


def test_spellings_of_one_region_in_a_file_are_one_region(read):
    inspection = read(csv_of(region=["São Paulo", "SAO PAULO ", "são  paulo"], new_cases=[1, 2, 3]))
    assert (inspection.regions, values(inspection, "cases")) == (["São Paulo"], [1, 2, 3])


def test_blank_regions_are_filled_down_only_for_merged_cells(read):
    merged = read(csv_of(region=["A", "", "", "B", ""], new_cases=[1, 2, 3, 4, 5]), region="A")
    assert values(merged, "cases") == [1, 2, 3]
    unassigned = read(csv_of(region=["A", "", "A"], new_cases=[1, 2, 3]), region="A")
    assert values(unassigned, "cases") == [1, 3]
    assert noted(unassigned, "no named region", "line 3")
    assert read(csv_of(region=["", ""], new_cases=[1, 2]), region="A").region == "A"


def test_several_regions_give_an_overview(read):
    inspection = read(COUNTRIES)
    assert (inspection.region, len(inspection.regions)) == (None, 3)
    assert "--region" in inspection.text


def test_the_regions_table_translates_codes(write):
    table = write("name,code,population\nNorthshire,N1,5000\n", "regions.csv")
    data = write(csv_of(region=["N1", "S1"], new_cases=[1, 2]))
    assert epihelm.inspect(data, region="northshire", regions=table).region == "N1"


def test_a_regions_table_as_a_spreadsheet_saves_it(write):
    text = (
        "Länder 2020;;\n\nRegion;Population (2020);BEDS\nThüringen;2.120.237;15.000\nQuelle: X;;\n"
    )
    table = read_regions(write(text, encoding="cp1252"))
    assert table.metadata(RegionQuery("thuringen")) == RegionMetadata(2_120_237, 15_000, None)


def test_places_add_up_to_their_region_and_a_county_is_not_its_namesake_state(write):
    text = "fips,county,state,population\n01001,Autauga,Alabama,10\n01129,Washington,Alabama,20\n"
    assert read_regions(write(text)).metadata(RegionQuery("AL")).population == 30
    states = read_regions(write("region,fips,population\nWashington,53,7000000\n"))
    assert states.known_as(RegionQuery("Washington", frozenset(["1129"]), ("Alabama",))) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("region,population\nA,2 million\n", "line 2 is '2 million'"),
        ("region,population\nA,100\nA,200\n", "lines 2 and 3"),
        ("region,area_km2\nA,100\n", "any of 'population', 'beds', 'gdp'"),
        ("region,population\nB,100\n", "no region 'A'"),
    ],
)
def test_an_invalid_regions_table_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_regions(write(text)).metadata(RegionQuery("A"))


@pytest.mark.parametrize(
    ("rows", "population"),
    [
        (["North,,3000", "North,A,2000", "North,B,1000"], 3000),
        (["North,,100", "North,A,2000", "North,B,1000"], 3100),
        ([",,3500", "North,,3000", "North,A,2000", "North,B,1000", "South,,500"], 3500),
        (["North,Total,3000", "North,A,2000", "North,B,1000", "South,C,500"], 3500),
    ],
)
def test_an_areas_own_row_is_not_added_to_its_places(write, rows, population):
    text = "\n".join(["country,state,county,population", *(f"Land,{row}" for row in rows)])
    assert read_regions(write(text)).metadata(RegionQuery("Land")).population == population


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as writer:
        for name, columns in sheets.items():
            pd.DataFrame(columns).to_excel(writer, sheet_name=name, index=False)
    return path


def test_one_workbook_can_hold_the_counts_and_the_regions(tmp_path):
    counts = {"date": ["2024-01-01"], "region": ["A"], "new_cases": [1], "population": [5000]}
    regions = {"region": ["A"], "population": [5000], "beds": [20]}
    both = workbook(tmp_path / "both [1].xlsx", Cases=counts, Regions=regions)
    assert read_regions(both).metadata(RegionQuery("A")) == RegionMetadata(5000, 20)
    assert values(epihelm.inspect(both, sheet="Cases"), "cases") == [1]
    alone = workbook(tmp_path / "alone.xlsx", Cases=counts, Notes={"remark": ["None"]})
    assert read_regions(alone).metadata(RegionQuery("A")) == RegionMetadata(5000)


def test_every_sheet_that_was_tried_is_named(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Notes={"remark": ["None"]}, Sizes={"size": [5000]})
    with pytest.raises(InputError, match=r"\[Notes\]: a regions table.*tried: 'a.xlsx \[Sizes\]'"):
        read_regions(path)
