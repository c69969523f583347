"""A result that is given the one before it."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import daily, few_particles

import epihelm
from epihelm import InputError
from epihelm.cli import main

QUICK = few_particles(
    1000,
    region={"population": 1_000_000},
    policy={"replicates": 60, "horizon": 70},
    sensitivity={"members": 0},
)
# 700 cases a week, or 70 per 100,000, and then a week of 1,400.
STEADY = daily(new_cases=[100] * 70 + [200] * 7).assign(region="Woodland")
LAST_WEEK = "2021-05-22"


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    epihelm.plan(STEADY, until=LAST_WEEK, scenario=QUICK, in_force="none", out=folder)
    return folder


@pytest.fixture
def agreed(first, tmp_path):
    """A function that gives the first plan's folder, with this level and these triggers."""

    def agreed(level, relax_at, **tighten_at):
        folder = shutil.copytree(first, tmp_path / "agreed")
        record = json.loads((folder / "plan.json").read_text(encoding="utf-8"))
        rule = epihelm.TriggerRule(indicator="cases", relax_at=relax_at, tighten_at=tighten_at)
        record["recommendation"] |= {"level": level, "rule": rule.model_dump()}
        (folder / "plan.json").write_text(json.dumps(record))
        return folder

    return agreed


@pytest.mark.parametrize(
    ("level", "relax_at", "tighten_at", "calls_for", "threshold"),
    [
        ("none", 10, {"partial": 140, "full": 500}, "partial", 140),
        ("none", 10, {"partial": 141, "full": 500}, "none", None),
        ("partial", 10, {"partial": 50, "full": 100}, "full", 100),
        ("partial", 100, {"partial": 200}, "partial", None),
        ("partial", 140, {"partial": 200}, "none", 140),
        ("full", 10, {"partial": 50, "full": 200}, "partial", 200),
    ],
)
def test_a_trigger_fires_when_its_rule_gives_another_level(
    agreed, level, relax_at, tighten_at, calls_for, threshold
):
    previous = agreed(level, relax_at, **tighten_at)
    found = epihelm.forecast(STEADY, scenario=QUICK, previous=previous)
    since = found.since_previous["Woodland"]
    assert (since.trigger.level, since.trigger.threshold) == (calls_for, threshold)
    assert since.trigger_fired == (calls_for != level) == ("A trigger has fired" in str(found))


def test_a_plan_says_it_first_and_may_replace_the_last(agreed):
    folder = agreed("none", 10, partial=100, full=500)
    plan = epihelm.plan(STEADY, scenario=QUICK, previous=folder, out=folder)
    since = json.loads((folder / "plan.json").read_text(encoding="utf-8"))["since_previous"]
    assert since["trigger_fired"] is True and since["until"] == LAST_WEEK
    assert since["trigger"]["per_100k"] == plan.diagnostics.indicator_values["cases"].per_100k
    assert str(plan).index("A trigger has fired") < str(plan).index("How sure")
    assert "A trigger has fired" in (folder / "report.html").read_text(encoding="utf-8")
    assert "last plan was followed" in str(plan)


def test_the_level_that_is_given_counts_for_more_than_the_one_advised(agreed):
    folder = agreed("none", 10, partial=100, full=500)
    plan = epihelm.plan(STEADY, scenario=QUICK, previous=folder, in_force="partial")
    assert plan.since_previous.trigger_fired is False and "was followed" not in str(plan)


def test_so_do_the_levels_that_a_fit_was_given(agreed):
    levels = pd.DataFrame({"date": ["2021-04-01"], "level": ["partial"]})
    fit = epihelm.fit(STEADY, scenario=QUICK, levels=levels)
    plan = epihelm.plan(fit, previous=agreed("none", 10, partial=100, full=500))
    assert plan.scenario.region.in_force == "partial" and "was followed" not in str(plan)


def test_a_count_of_zero_is_not_below_a_threshold_of_zero(agreed):
    ended = STEADY.assign(new_cases=[1, 0, 0, 1, 0, 0, 0] * 10 + [0] * 7)
    found = epihelm.estimate(ended, scenario=QUICK, previous=agreed("partial", 0, partial=100))
    assert "0 per 100,000 (cases), which has reached the threshold of 0." in str(found)


def test_the_same_counts_fire_nothing_twice(agreed):
    folder = agreed("partial", 10, partial=20)
    found = epihelm.estimate(STEADY, until=LAST_WEEK, scenario=QUICK, previous=folder)
    assert found.since_previous["Woodland"].trigger_fired is False
    assert "no newer count" in str(found)


def test_thresholds_stay_until_new_ones_are_asked_for(tmp_path, agreed):
    rising = daily(new_cases=30 * np.exp(0.04 * np.arange(77))).assign(region="Woodland")
    options = {"scenario": QUICK, "in_force": "none", "life_cost": 3e7}
    rule = epihelm.plan(rising, **options, out=tmp_path / "rising").rule
    fresh = ((seed, epihelm.plan(rising, **options, seed=seed).rule) for seed in range(2, 8))
    seed = next(seed for seed, one in fresh if getattr(one, "tighten_at", None) != rule.tighten_at)
    again = epihelm.plan(rising, **options, seed=seed, previous=tmp_path / "rising")
    assert again.rule == rule and "New ones would save little" in str(again)

    options["previous"] = agreed("none", 10**5, full=10**5)
    never = epihelm.plan(rising, **options, out=tmp_path / "never")
    assert never.level == "none" and never.rule.tighten_at == {"full": 10**5}
    assert "for those, give --new-thresholds" in str(never)
    renewed = epihelm.plan(rising, **options, new_thresholds=True)
    assert renewed.rule == rule and "triggers are new" in str(renewed)
    saving = never.recommended.expected_cost - renewed.recommended.expected_cost
    assert never.diagnostics.new_thresholds.cost.extra_cost == pytest.approx(-saving)


def test_the_counts_are_held_against_the_forecast_and_their_earlier_selves(first):
    revised = STEADY.copy()
    revised.loc[revised["date"] == "2021-05-12", "new_cases"] += 30
    since = epihelm.estimate(revised, scenario=QUICK, previous=first).since_previous["Woodland"]
    (revision,), (check,) = since.revisions, since.against_forecast
    assert (str(revision.week_end), revision.before, revision.now) == ("2021-05-15", 700, 730)
    forecast = pd.read_csv(first / "forecast.csv").set_index(["horizon", "output_type_id"])["value"]
    assert (check.observed, check.median, check.upper) == (
        1400,
        forecast[1, 0.5],
        forecast[1, 0.975],
    )


def test_many_regions_are_summed_up(write, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    level = STEADY.assign(region="Plain", new_cases=100)
    file = str(
        write(
            pd.concat([STEADY.assign(new_cases=[100] * 70 + [400] * 7), level]).to_csv(index=False)
        )
    )
    scenario = ["--scenario", str(write("[fit]\nparticles = 1000", "quick.toml"))]
    assert main(["forecast", file, *scenario, "--until", LAST_WEEK]) == 0
    assert main(["forecast", file, *scenario, "--previous", "forecast"]) == 0
    assert re.search("above.*1 of 2.*'Woodland'", capsys.readouterr().out)
    assert epihelm.load("forecast").regions["Plain"].since_previous.revisions == []


def test_a_plan_of_format_1_serves():
    stored = Path(__file__).parents[1] / "promises" / "format_1"
    old = epihelm.load(stored / "plan.json")
    later = daily(
        str(old.until + pd.Timedelta(days=7)), new_cases=[90] * 70, hospitalized=[50] * 70
    )
    since = epihelm.plan(later, scenario=QUICK, previous=stored).since_previous
    assert (since.level, since.revisions, since.rule) == (old.level, None, old.rule)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": STEADY.assign(region="Elsewhere")}, "this is for 'Woodland'"),
        ({"until": "2021-05-15"}, "these end earlier"),
        ({"disease": "influenza"}, "the same scenario"),
        ({"previous": "nowhere"}, "leave it out the first time"),
        ({"previous": Path(__file__).parent}, "there is no plan.json"),
        ({"data": None}, "both have data"),
    ],
)
def test_a_result_for_something_else_is_refused(first, change, message):
    with pytest.raises(InputError, match=message):
        epihelm.plan(**{"data": STEADY, "scenario": QUICK, "previous": first} | change)


@pytest.mark.parametrize("content", ["", "[]", '{"format": 1}', '{"format": 1, "until": "soon"}'])
def test_a_damaged_one_too(write, content):
    with pytest.raises(InputError, match="not as epihelm wrote it"):
        epihelm.plan(STEADY, scenario=QUICK, previous=write(content, "plan.json").parent)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("reference_date", "Our forecast,,,,,,,\nreference_date"),
        (",value", ",Value"),
        (",value", ",value "),
        (",0.5,", ",0.5,about "),
    ],
)
def test_a_table_that_was_rearranged_is_refused(first, tmp_path, old, new):
    file = shutil.copytree(first, tmp_path / "edited") / "forecast.csv"
    file.write_text(file.read_text("utf-8").replace(old, new, 1), "utf-8")
    with pytest.raises(InputError, match="not as epihelm wrote it"):
        epihelm.load(file.parent)


def test_a_missing_week_does_not_make_two_weeks_growth_look_like_one(tmp_path):
    weeks = pd.date_range("2021-03-06", periods=10, freq="7D")
    counts = [300, 320, 310, 330, 350, 360, 390, 424, None, 717]
    table = pd.DataFrame({"date": weeks, "new_cases": counts})
    epihelm.plan(table.iloc[:8], scenario=QUICK, in_force="none", out=tmp_path)
    record = json.loads((tmp_path / "plan.json").read_text(encoding="utf-8"))
    rule = epihelm.TriggerRule(
        indicator="cases", relax_at=1, tighten_at={"partial": 150}, look_ahead_weeks=2
    )
    record["recommendation"] |= {"level": "none", "rule": rule.model_dump()}
    (tmp_path / "plan.json").write_text(json.dumps(record))

    plan = epihelm.plan(table, scenario=QUICK, in_force="none", previous=tmp_path)
    assert plan.since_previous.trigger.per_100k == pytest.approx(71.7 * 717 / 424)
    assert plan.since_previous.trigger_fired is False
    assert plan.diagnostics.indicator_values["cases"].count_week_before is None
    assert "8 May 2021: 717 cases" in str(plan) and "424 a week before" not in str(plan)
