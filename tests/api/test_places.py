"""Plans and forecasts for a region's places."""

import json

import numpy as np
import pandas as pd
import pytest
from support import PLACES, by_place, outlook, warned

import epihelm
from epihelm import InputError
from epihelm.cli import main
from epihelm.data.connectivity import read_travel_flows

COUNTS, PEOPLE, TRAVEL = PLACES["data"], PLACES["regions"], PLACES["connectivity"]


def test_an_outbreak_in_one_place_is_met_more_cheaply_there(local_plan, local_folder):
    record = json.loads((local_folder / "plan.json").read_text())
    local, whole = record["scopes"]["local"], record["scopes"]["whole"]
    assert whole["expected_cost"] - local["expected_cost"] > 2 * local["extra_cost_standard_error"]
    assert whole["expected_cost"] == record["recommendation"]["expected_cost"]
    levels = {place["place"]: place["level"] for place in record["places"]}
    # Elm is so small that its rate is mostly the region's, so it may go either way.
    assert [levels[name] for name in ("Ash", "Birch", "Cedar")] == ["full", "none", "none"]
    number = record["places"][0]["reproduction_number"]
    assert number["lower"] < (1 + 4 * 0.035) * (1 + 7 * 0.035) < number["upper"]
    assert record["places"][0]["count"] == COUNTS.query("county == 'Ash'")["new_cases"][-7:].sum()


def test_what_lies_outside_the_places_is_noted(local_plan):
    notes = " ".join(local_plan.data_notes)
    assert "'Unassigned'" in notes and "700 people (0.1%)" in notes
    assert local_plan.scenario.region.population == 810_000


def test_any_workers_give_the_same_bytes_and_later_rows_change_nothing(
    local_plan, local_folder, tmp_path
):
    later = by_place({"Ash": [9999] * 7, "Birch": [0] * 7}, end="2021-06-05")
    given = PLACES | {"data": pd.concat([COUNTS, later])}
    epihelm.plan(
        **given, until="2021-05-29", map=local_folder / "map.json", workers=1, out=tmp_path
    )
    for name in ("plan.json", "places.csv"):
        assert (tmp_path / name).read_bytes() == (local_folder / name).read_bytes()


def test_the_local_rule_can_be_simulated(local_plan):
    result = epihelm.simulate(**PLACES, rule=local_plan.local.rule, days=14)
    restricted = local_plan.local.places.query("level == 'full'")["population"].sum()
    assert result.costing.days_at_level["full"] == pytest.approx(14 * restricted / 810_000)


def test_a_small_place_borrows_its_trend_from_the_region():
    growth = np.exp(0.04 * np.arange(70))
    random = np.random.default_rng(3)
    counts = {
        name: random.poisson(rate * growth)
        for name, rate in zip(PEOPLE["county"], (20, 30, 30, 0.05), strict=True)
    }
    data = by_place(counts)
    given = {name: PLACES[name] for name in ("regions", "connectivity", "scenario")}
    elm = epihelm.forecast(data, **given).regions["Elm"]
    alone = outlook(data[data["county"] == "Elm"], population=10_000)
    widths = [
        np.log(one.reproduction_number["upper"] / one.reproduction_number["lower"])
        for one in (elm, alone)
    ]
    assert widths[0] < widths[1] and elm.reproduction_number["median"] > 1.2
    scored = epihelm.backtest(data, from_="2021-05-22", **given).scores
    assert set(scored["location"]) == set(counts)


def test_a_place_that_cannot_be_fitted_is_like_the_rest():
    data = COUNTS[(COUNTS["county"] != "Elm") | (COUNTS["date"] > "2021-05-26")]
    assert warned(epihelm.simulate(**PLACES | {"data": data}, days=1), "'Elm'", "fitted")


def test_the_command_takes_a_matrix_and_places_without_a_region(write, tmp_path):
    matrix = TRAVEL[:-1].pivot(index="origin", columns="destination", values="people")
    matrix = matrix.reindex(index=PEOPLE["county"], columns=PEOPLE["county"]).rename_axis(None)
    files = [
        write(table.to_csv(index=table is matrix), f"{at}.csv")
        for at, table in enumerate(
            (COUNTS.drop(columns="state"), PEOPLE.drop(columns="state"), matrix)
        )
    ]
    arguments = [
        "forecast",
        files[0],
        "--regions",
        files[1],
        "--connectivity",
        files[2],
        "--out",
        tmp_path,
    ]
    assert main([*map(str, arguments)]) == 0
    assert set(pd.read_csv(tmp_path / "forecast.csv")["location"]) == set(PEOPLE["county"])


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"regions": PEOPLE[1:]}, "no population for 'Ash'"),
        ({"regions": None}, "population of 'Ash' is not known"),
        ({"connectivity": TRAVEL[TRAVEL["origin"] != "Elm"]}, "there is no place 'Elm'"),
        ({"data": COUNTS[COUNTS["county"] != "Birch"]}, "no counts for 'Birch'"),
        (
            {"connectivity": TRAVEL.assign(people=[1, -5, 1, 1])},
            "from 'Birch' to 'Cedar' on line 2 is '-5'",
        ),
        ({"data": COUNTS[COUNTS["county"] == "Ash"]}, "2 to 5,000 places"),
        ({"method": "least-squares"}, "Only the filter"),
        ({"data": None}, "goes with a data file"),
        ({"connectivity": None, "map": "map.json"}, "--connectivity too"),
    ],
)
def test_a_mismatch_is_named(changed, message):
    with pytest.raises(InputError, match=message):
        epihelm.plan(**PLACES | changed)


@pytest.mark.parametrize(
    "text",
    [
        "origin,destination,people\n01,02,1500\n02,01,7\n",
        'commuters;work_fips;home_fips\n"1.500";2;1\n7;1;2\nSource: a survey;;\n',
        "a,b,c\n01,02,1500\n02,01,7\n",
        ",01,02\n01,,1500\n02,7,0\n",
        "from/to,02,01,Total\n01,1500,0,1500\n02,0,7,7\nTotal,1500,7,1507\n",
    ],
)
def test_flows_are_read_from_rows_or_a_matrix(write, text):
    flows = read_travel_flows(write(text))
    ends = np.array([int(label) for label in flows.labels])[[flows.origins, flows.destinations]]
    found = {tuple(pair): n for pair, n in zip(ends.T.tolist(), flows.people, strict=True) if n}
    assert found == {(1, 2): 1500, (2, 1): 7}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",A,B,C\nA,1,2,3\nB,4,5,6\n", "2 rows and 3 columns, and 'C' is not once in each"),
        (",A,B\nA,1,2\nB,4,5\nC,1,1\n", "3 rows and 2 columns, and 'C'"),
        (",A,B\nA,1,x\nB,4,5\n", "from 'A' to 'B' on line 2 is 'x'"),
        ("origin,destination,people\nA,,4\n", "line 2 lacks a place"),
        ("origin,destination,people\n", "needs rows"),
    ],
)
def test_a_bad_flow_is_named(write, text, message):
    with pytest.raises(InputError, match=message):
        read_travel_flows(write(text))


@pytest.mark.parametrize(
    ("text", "message"), [('{"features": []}', "no feature for 'Ash'"), ("[1]", "not GeoJSON")]
)
def test_a_bad_map_is_refused_before_the_fit(write, text, message):
    with pytest.raises(InputError, match=message):
        epihelm.plan(**PLACES, map=write(text), progress=pytest.fail)
