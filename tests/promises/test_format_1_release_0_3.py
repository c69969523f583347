"""What users stored with 0.3 opens whole. It added keys, rules and kinds of result to format 1.

The files in format_1_release_0_3 are never edited. The pages are left out, for their size.
"""

import json
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from promises.test_format_1 import assert_holds

import epihelm
from epihelm.scenario.file import read_scenario
from epihelm.scenario.rules import read_rule

STORED = Path(__file__).with_name("format_1_release_0_3")
RESULTS = ["brief", "triggers", "pandemic", "outbreak", "several_diseases"]


def as_json(model):
    return json.loads(model.model_dump_json())


def test_a_scenario_keeps_every_value():
    values = tomllib.loads((STORED / "scenario.toml").read_text("utf-8"))
    del values["format"]
    assert_holds(as_json(read_scenario(STORED / "scenario.toml")), values)


@pytest.mark.parametrize("name", ["calendar_rule.toml", "triggers/rule.toml"])
def test_a_rule_keeps_every_value(name):
    values = tomllib.loads((STORED / name).read_text("utf-8"))
    assert_holds(as_json(read_rule(STORED / name)), values)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_loads_with_every_key_value_of_its_scenario_and_row(name):
    (file,) = (STORED / name).glob("*.json")
    loaded, record = epihelm.load(STORED / name), json.loads(file.read_bytes())
    assert set(record) <= set(loaded.record)
    del record["scenario"]["format"]
    assert_holds(as_json(loaded.scenario), record["scenario"])
    for path in (STORED / name).glob("*.csv"):
        table = pd.read_csv(path)
        numbers = table.select_dtypes("number").dropna(axis=1, how="all")
        assert set(table) <= set(loaded.tables[path.stem])
        assert loaded.tables[path.stem][list(numbers)].astype(float).equals(numbers.astype(float))


def test_the_next_brief_keeps_the_stored_rule_and_level():
    given = {"scenario": STORED / "scenario.toml", "forecaster": "filter"}
    brief = epihelm.brief(STORED / "counts.csv", previous=STORED / "brief", **given)
    assert brief.rule == read_rule(STORED / "any_rule.toml")
    assert brief.rule.any_of["rsv"].tighten_at == {"precautions": 2}
    stored = json.loads((STORED / "brief" / "brief.json").read_bytes())
    assert brief.regions["North"].previous.level == stored["regions"]["North"]["level"]
