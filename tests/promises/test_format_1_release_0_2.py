"""What users stored with 0.2 opens whole. It added keys and files to format 1.

The files in format_1_release_0_2 are never edited. The pages are left out, for their size.
"""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from promises.test_format_1 import assert_holds

import epihelm
from epihelm.scenario.file import read_scenario

STORED = Path(__file__).with_name("format_1_release_0_2")


def record_of(kind):
    return json.loads((STORED / kind / f"{kind}.json").read_bytes())


def as_json(scenario):
    return json.loads(scenario.model_dump_json())


def test_a_scenario_keeps_every_value():
    values = tomllib.loads((STORED / "scenario.toml").read_text("utf-8"))
    del values["format"]
    assert_holds(as_json(read_scenario(STORED / "scenario.toml")), values)


@pytest.mark.parametrize("kind", ["plan", "estimate", "forecast", "replay"])
def test_a_result_loads_with_every_key_value_of_its_scenario_and_row(kind):
    loaded, record = epihelm.load(STORED / kind), record_of(kind)
    assert set(record) <= set(loaded.record)
    del record["scenario"]["format"]
    assert_holds(as_json(loaded.scenario), record["scenario"])
    for file in (STORED / kind).glob("*.csv"):
        table = pd.read_csv(file)
        numbers = table.select_dtypes("number").dropna(axis=1, how="all")
        assert set(table) <= set(loaded.tables[file.stem])
        assert loaded.tables[file.stem][list(numbers)].astype(float).equals(numbers.astype(float))


@pytest.mark.parametrize("kind", ["plan", "estimate", "forecast"])
def test_the_next_week_follows_on_from_a_result(kind, tmp_path):
    shutil.copytree(STORED / kind, tmp_path / kind)
    given = {"scenario": STORED / "scenario.toml", "previous": tmp_path / kind}
    result = getattr(epihelm, kind)(STORED / "counts.csv", **given)
    assert f"Since the {kind} of 14 December 2030" in str(result)
    if kind == "plan":
        assert_holds(
            result.since_previous.rule.model_dump(), record_of(kind)["recommendation"]["rule"]
        )
