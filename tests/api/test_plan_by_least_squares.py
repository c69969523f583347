import json
from dataclasses import replace

import pandas as pd
import pytest

import epihelm
from epihelm.policy.results import AlternativeFit
from epihelm.report.plan.paper import _disagreements

NUMBERS = ("plan.json", "curves.csv", "planned_levels.csv", "costs.csv")


def files(folder, names=NUMBERS):
    return {name: (folder / name).read_bytes() for name in names}


def test_plan_json_keeps_its_contract(plan, plan_folder):
    record = json.loads((plan_folder / "plan.json").read_text())
    assert (record["format"], record["version"], record["seed"]) == (1, epihelm.__version__, 1)
    assert (record["region"], record["until"]) == ("Northshire", "2021-04-09")
    assert record["method"] == "least-squares"
    assert record["warnings"] == list(plan.warnings)
    assert epihelm.Scenario.model_validate(record["scenario"]).region.capacity == 2000

    number = record["reproduction_number"]
    assert 1 < number["lower"] < number["median"] < number["upper"] < 1.3
    advice = record["recommendation"]
    assert [review["day"] for review in advice["reviews"]] == [42, 56, 70, 84]
    assert (advice["level"], advice["date"]) == (advice["reviews"][0]["level"], "2021-04-11")
    assert advice["expected_cost"] == pytest.approx(sum(advice["cost_parts"].values()))
    assert 0 < advice["standard_error"] < advice["expected_cost"]
    assert list(record["fixed_levels"]) == ["none", "partial", "full"]
    for level in record["fixed_levels"].values():
        gap = level["expected_cost"] - advice["expected_cost"]
        assert level["extra_cost"] == pytest.approx(gap, abs=1e-8 * level["expected_cost"])
        assert gap >= -3 * level["extra_cost_standard_error"]


def test_the_level_in_force_holds_until_the_first_review(plan):
    assert plan.fixed_levels["full"].days_at_level == {"none": 0, "partial": 2, "full": 48}
    assert plan.planned_levels["level"][:42].eq("partial").all()
    assert plan.planned_levels["level"][42] == plan.level
    assert plan.planned_levels["date"].iloc[[0, -1]].astype(str).tolist() == [
        "2021-03-01",
        "2021-05-29",
    ]


def test_the_curves_agree_with_the_costs_and_the_band_starts_where_training_ends(plan):
    deaths = plan.curves[plan.curves["quantity"] == "reported_deaths"].set_index("day")
    assert deaths["observed"].dropna().index.tolist() == list(range(1, 41))
    assert deaths["lower"].dropna().index.tolist() == list(range(40, 91))
    assert deaths["estimated"][1] == deaths["observed"][1]
    added = deaths["estimated"][90] - deaths["estimated"][40]
    # Day 40 is a mean over both halves of the members, and the deaths after it over one half.
    noise = 4 * (deaths["estimated"][40] / plan.scenario.policy.replicates) ** 0.5
    assert added == pytest.approx(plan.recommended.reported_deaths, abs=noise)


def test_one_worker_gives_the_same_bytes(plan, plan_folder, counts_file, plan_arguments, tmp_path):
    epihelm.plan(counts_file, **plan_arguments, workers=1, out=tmp_path)
    names = (*NUMBERS, "report.html")
    assert files(tmp_path, names) == files(plan_folder, names)


def test_another_seed_gives_other_numbers(plan, counts_file, plan_arguments):
    other = epihelm.plan(counts_file, **plan_arguments, seed=2)
    assert other.recommended.expected_cost != plan.recommended.expected_cost


@pytest.mark.parametrize("change", ["scramble", "remove"])
def test_data_after_until_change_no_number(
    plan, plan_folder, counts_file, plan_arguments, tmp_path, change
):
    table = pd.read_csv(counts_file)
    later = table["date"] > plan_arguments["until"]
    if change == "remove":
        table = table[~later]
    else:
        for column in ("cases", "deaths", "recovered", "active"):
            table.loc[later, column] = table.loc[later, column] * 7919 % 1000 - 100
    table.to_csv(tmp_path / "changed.csv", index=False)
    epihelm.plan(tmp_path / "changed.csv", **plan_arguments, out=tmp_path)
    assert files(tmp_path) == files(plan_folder)


def test_an_assumed_level_in_force_is_warned_of(plan, counts_file):
    fit = {"method": "least-squares", "iterations": 1}
    quick = {"fit": fit, "policy": {"replicates": 10}, "sensitivity": {"draws": 20}}
    scenario = epihelm.Scenario.model_validate(quick)
    bare = epihelm.plan(counts_file, region="Southshire", scenario=scenario, population=2_000_000)
    assert bare.until.isoformat() == "2021-04-29"
    assert any("--in-force" in warning for warning in bare.warnings)
    assert not any("--in-force" in warning for warning in plan.warnings)


def test_alternative_fits_are_warned_of_only_when_they_disagree(plan):
    deaths = plan.recommended.reported_deaths
    other = "none" if plan.level != "none" else "full"

    def warnings(level, their_deaths):
        opinions = (AlternativeFit(level, their_deaths),)
        return " ".join(_disagreements(replace(plan, second_opinions=opinions)))

    assert warnings(plan.level, 1.1 * deaths) == ""
    assert "do not settle the advice" in warnings(other, deaths)
    assert f"to {2 * deaths:,.0f} more reported deaths" in warnings(plan.level, 2 * deaths)


def test_a_misspelled_argument_is_a_type_error(counts_file):
    with pytest.raises(TypeError, match="lifecost"):
        epihelm.plan(counts_file, lifecost=1)


def test_the_demo_is_labelled_and_has_its_truth(quick_scenario, tmp_path):
    stages = []
    result = epihelm.demo(
        scenario=quick_scenario, out=tmp_path, progress=lambda *call: stages.append(call)
    )
    assert json.loads((tmp_path / "plan.json").read_text())["simulated"] is True
    assert "No real data were used" in (tmp_path / "report.html").read_text(encoding="utf-8")
    observed = result.curves[result.curves["quantity"] == "reported_deaths"]["observed"]
    assert result.comparison["reported_deaths"][:40].tolist() == observed[:40].tolist()
    assert len(result.comparison) == 90
    assert ("Fitting", 1, 1) in stages
