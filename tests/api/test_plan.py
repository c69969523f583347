import json

import numpy as np
import pandas as pd
import pytest
from support import NO_RESPONSE, daily, few_particles, warned

import epihelm
from epihelm.scenario.resolved import with_values

SMALL = {"policy": {"replicates": 100}, "sensitivity": {"members": 0}}
QUICK = few_particles(2000, region={"population": 2_000_000}, **SMALL)


def counts(weekly=1.3):
    cases = 600 * weekly ** (np.arange(-69, 1) / 7)
    return daily(new_cases=cases, new_deaths=cases / 60)


def test_the_filter_is_the_default_and_its_plan_keeps_the_contract(tmp_path):
    for workers in (1, 2):
        plan = epihelm.plan(counts(), scenario=QUICK, workers=workers, out=tmp_path / str(workers))
    for file in (tmp_path / "1").iterdir():
        assert file.read_bytes() == (tmp_path / "2" / file.name).read_bytes()
    record = json.loads((tmp_path / "1" / "plan.json").read_text())
    assert (record["method"], record["recommendation"]["date"]) == ("filter", "2021-05-29")
    assert record["scenario"]["policy"]["horizon"] == 182
    number = record["reproduction_number"]
    assert 1 < number["lower"] < 1.45 < number["upper"] and not number["assumed"]
    assert plan.recommended.days_at_level["none"] < 182
    weeks = pd.DataFrame(record["filter_diagnostics"])
    assert weeks["date"].iloc[-1] == "2021-05-29" and len(weeks) == 10
    is_enough = weeks["effective_sample_size"] >= 0.045 * QUICK.fit.particles
    assert ((weeks["tempering"] == 1) == is_enough).all()
    assert warned(plan, "--in-force") and warned(plan, "beds", "assumed")


def test_a_shrinking_epidemic_with_no_restrictions_needs_none():
    assert epihelm.plan(counts(0.8), scenario=QUICK, in_force="none").level == "none"


def test_without_a_response_a_scenario_goes_on_growing_and_a_forecast_slows():
    options = {
        "scenario": with_values(QUICK, {"behaviour.responds": False}),
        "population": 500_000_000,
    }
    paths = epihelm.simulate(counts(), days=28, **options).trajectories
    cases = paths.pivot(index="replicate", columns="day", values="reported_cases")
    ahead = epihelm.forecast(counts(), **options).quantiles.query("output_type_id == 0.5")
    last_week = counts()["new_cases"][-7:].sum()
    assert (cases[28] - cases[21]).median() == pytest.approx(last_week * 1.3**4, rel=0.25)
    assert ahead["value"].iloc[-1] < 0.8 * last_week * 1.3**4


def test_the_history_of_levels_gives_the_level_in_force():
    levels = pd.DataFrame({"date": ["2021-01-01", "2021-07-01"], "level": ["Partial", "full"]})
    plan = epihelm.plan(counts(), scenario=QUICK, levels=levels, horizon=28)
    assert plan.scenario.region.in_force == "partial"
    assert not warned(plan, "--in-force")
    with pytest.raises(epihelm.InputError, match="'partial' on 2021-05-29"):
        epihelm.plan(counts(), scenario=QUICK, levels=levels, in_force="none")


def test_the_demos_truth_lies_within_its_estimates():
    demo = epihelm.demo(scenario=few_particles(**SMALL))
    for quantity in ("reproduction_number", "infections"):
        rows = demo.outlook.estimates.query("quantity == @quantity").set_index("date")
        assert (
            demo.comparison[quantity][rows.index].between(rows["lower"], rows["upper"]).mean() > 0.8
        )


def test_a_few_extreme_members_are_no_ground_for_restrictions():
    sizes = SMALL | {"policy": {"replicates": 200}}
    scenario = few_particles(2000, region={"population": 100_000}, behaviour=NO_RESPONSE, **sizes)
    plans = [
        epihelm.plan(
            daily(new_cases=np.tile([weekly, 0, 0, 0, 0, 0, 0], 13), new_deaths=np.zeros(91)),
            scenario=scenario,
            in_force=in_force,
            seed=seed,
        )
        for in_force, weekly in (("none", 0), ("none", 2), ("full", 0))
        for seed in range(4)
    ]
    assert {plan.level for plan in plans} == {"none"}
    for plan in plans:
        assert warned(plan, "Hardly anybody")
        assert set(plan.sensitivity.query("assumed")["level"]) == {"none"}
