"""The `estimate` command: its files, its regions, and the delays that it is given."""

import json

import numpy as np
import pandas as pd
import pytest

import epihelm
from epihelm import InputError

QUICK = epihelm.Scenario(fit={"particles": 1000})
DATES = pd.date_range("2025-02-01", periods=42)
TABLE = pd.concat(
    pd.DataFrame(
        {"region": name, "date": DATES, "new_cases": np.round(200 * np.exp(rate * np.arange(42)))}
    )
    for name, rate in (("Down", -0.05), ("=Up <b>", 0.06))
)


def run(**options):
    return epihelm.estimate(TABLE, scenario=QUICK, **options)


def test_the_files(tmp_path):
    result = run(generation_time="4,2", report_delay=(6, 3), out=tmp_path)
    table = pd.read_csv(tmp_path / "estimates.csv")
    assert list(table) == list(epihelm.forecast(TABLE, scenario=QUICK).estimates)
    rt = table.query("location == 'Down' and quantity == 'reproduction_number'")
    assert list(rt["date"]) == list(DATES.strftime("%Y-%m-%d"))
    assert list(rt["provisional"]) == [False] * 36 + [True] * 6
    assert "'=Up <b>" in set(table["location"])
    assert (table["lower"] <= table["median"]).all() and (table["median"] <= table["upper"]).all()
    regions = json.loads((tmp_path / "estimate.json").read_bytes())["regions"]
    assert (
        regions["Down"]["probability_of_growth"] < 0.25
        and regions["=Up <b>"]["category"] == "growing"
    )
    assert regions["Down"]["provisional_from"] == "2025-03-09"
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Up <b>" not in page and page.index('class="sortable"') < page.index(
        'class="region-page"'
    )
    assert not result.warnings and "generation time of 4.0 days" in str(result)


def test_an_unnamed_disease_is_warned_of_and_a_short_region_loses_no_other():
    short = pd.DataFrame({"region": "New", "date": DATES[-2:], "new_cases": 3})
    result = epihelm.estimate(pd.concat([TABLE, short]), scenario=QUICK)
    assert len(result.regions) == 2 and "too little to estimate" in result.failures["New"]
    assert "--generation-time" in result.warnings[0]


def test_a_region_depends_on_neither_the_workers_nor_the_others_nor_later_rows():
    until, first = "2025-03-05", run(workers=2, until="2025-03-05").regions["Down"].estimates
    alone = TABLE[(TABLE["region"] == "Down") & (TABLE["date"] <= until)]
    assert (
        epihelm.estimate(alone, scenario=QUICK, workers=1).regions["Down"].estimates.equals(first)
    )


@pytest.mark.parametrize(
    "text",
    [
        "day,probability\n2,0.5\n1,0.25\n3,0.25\n",
        "0\n0.25\n0.5\n0.25\n",
        "pmf\n0\n0.25\n0.5\n0.25\n",
        "Day;Probability\n0;0\n1;0,25\n2;0,5\n3;0,25\n",
    ],
)
def test_a_file_of_probabilities(write, text):
    result = run(region="Down", generation_time=write(text, "generation.csv"))
    assert result.scenario.illness.generation_time == (0, 0.25, 0.5, 0.25)
    assert result.regions["Down"].generation_time == pytest.approx({"mean": 2, "sd": 0.5**0.5})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("5", "--generation-time.*a mean and an SD"),
        ("5,-1", "None can be negative"),
        ("0.5,1", "1 day or more"),
        ("500,1", "up to 60 days"),
        ((0.2, 0.5, 0.3), "Put a 0 first"),
        ((0, 0.5, 0.3), "add up to 0.8"),
        (pd.DataFrame({"day": [1, 1], "probability": 0.5}), "line 2"),
        (pd.DataFrame({"a": [1, 2], "b": 0.5}), "day and probability"),
        ("missing.csv", "missing.csv"),
    ],
)
def test_a_bad_generation_time_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        run(generation_time=given)


def test_a_generation_time_scales_the_stages_but_does_not_lift_withholding(tmp_path):
    quick = epihelm.Scenario(
        fit={"particles": 1000}, policy={"replicates": 40}, sensitivity={"members": 0}
    )
    plan = epihelm.plan(
        TABLE,
        region="Down",
        scenario=quick,
        population=10**6,
        generation_time="5.5,3",
        report_delay=(7, 3),
        out=tmp_path,
    )
    assert (plan.scenario.illness.latent_days, plan.scenario.illness.mild_days) == (2, 3.5)
    assert "7.0 days, SD 3.0" in (tmp_path / "report.html").read_text("utf-8")
    assert plan.withheld and "--generation-time 5.5,3" in plan.command


def test_own_stages_replace_a_presets_generation_time():
    scenario = epihelm.Scenario(illness={"latent_days": 5}, fit={"particles": 1000})
    result = epihelm.estimate(TABLE, region="Down", disease="measles", scenario=scenario)
    assert result.regions["Down"].generation_time["mean"] == pytest.approx(9, abs=0.1)
