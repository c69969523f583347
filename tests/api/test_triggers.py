"""`triggers`, and the plans whose levels are priced by the rates at which they pay."""

import numpy as np
import pandas as pd
import pytest
from support import RISING_SEASON, few_particles, warned

import epihelm
from epihelm import InputError
from epihelm.api import triggers as command
from epihelm.cli import main
from epihelm.scenario.rules import read_rule

DATES = pd.date_range("2029-08-04", "2031-03-29", freq="7D")
WAVES = pd.DataFrame(
    {
        "date": DATES,
        "new_admissions": np.round(
            5 + 400 * np.exp(-((((DATES.day_of_year - 20 + 182) % 365 - 182) / 30) ** 2))
        ),
    }
)
QUICK = few_particles(500, policy={"replicates": 200})
GIVEN = {"disease": "influenza", "population": 5_000_000, "scenario": QUICK, "forecaster": "filter"}
WINTER = GIVEN | {"from_": "2030-11-16", "pays_at": {"precautions": 3}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("triggers")


@pytest.fixture(scope="module")
def result(folder):
    return epihelm.triggers(WAVES, **WINTER, out=folder)


def levels(result, rule):
    return result.weeks.query("rule == @rule").set_index("date")["level"]


def seasonal_plan(data=RISING_SEASON, **options):
    return epihelm.plan(data, **GIVEN | {"in_force": "none"} | options)


def test_a_decision_holds_from_the_second_week_after_its_count(result):
    is_high = WAVES.set_index("date")["new_admissions"] >= 150
    is_on = levels(result, "plain") == "precautions"
    assert list(is_on) == list(is_high["2030-11-16":]) and is_on.index[0] == pd.Timestamp(
        "2030-11-30"
    )
    assert warned(result, "flatters every rule")
    shares = result.summary.set_index("rule")["share_of_hindsight"]
    assert list(shares.index) == ["forecast", "plain", "calendar", "mem", "hindsight"]
    assert shares["plain"] < shares["forecast"] <= shares["hindsight"] == 1


def test_with_vintages_it_holds_from_the_first_whole_week_after_they_came_out():
    def vintage(last, days):
        return WAVES[WAVES["date"] <= last].assign(
            as_of=pd.Timestamp(last) + pd.Timedelta(days=days)
        )

    data = pd.concat([vintage("2030-12-07", 4), vintage("2030-12-14", 9), vintage("2031-01-25", 0)])
    found = epihelm.triggers(data, **WINTER)
    assert list(levels(found, "plain").index.strftime("%m-%d")[[0, 2, -1]]) == [
        "12-21",
        "01-04",
        "02-01",
    ]
    assert not warned(found, "flatters every rule")


def test_later_rows_change_no_earlier_decision(result):
    is_later = WAVES["date"] > "2030-12-28"
    other = epihelm.triggers(
        WAVES.assign(new_admissions=WAVES["new_admissions"].mask(is_later, 30)), **WINTER
    )
    for rule in ("forecast", "plain", "calendar", "mem"):
        assert levels(other, rule)[:"2031-01-11"].equals(levels(result, rule)[:"2031-01-11"])
    assert not levels(other, "forecast").equals(levels(result, "forecast"))


def test_the_published_rule_is_the_one_scored_and_a_second_run_forecasts_nothing(
    result, folder, monkeypatch
):
    monkeypatch.setattr(command, "known_at", None)
    again = epihelm.triggers(WAVES, **WINTER, rule=[folder / "rule.toml", folder / "triggers.json"])
    assert read_rule(folder / "rule.toml") == result.rule == epihelm.load(folder).rule
    assert levels(again, "rule").equals(levels(result, "forecast"))
    dearer = epihelm.triggers(WAVES, **WINTER | {"pays_at": {"precautions": 7.9}})
    assert warned(dearer, "weekly decisions")
    assert dearer.rates == {"precautions": 7.9} and "No rule gained" in str(dearer)
    assert epihelm.triggers(WAVES, **WINTER | {"pays_at": None}).rates == {
        "precautions": 3,
        "surge": 10,
    }


def test_each_weeks_plan_gives_that_weeks_level(result):
    by_week = levels(result, "forecast")
    changes = by_week.index[by_week != by_week.shift(fill_value="none")]
    assert len(changes) == 2
    for week in [*changes, *(changes - pd.Timedelta(weeks=1))]:
        known = WAVES[WAVES["date"] <= week - pd.Timedelta(weeks=2)]
        in_force = by_week.shift(fill_value="none")[week]
        assert seasonal_plan(known, in_force=in_force).level == by_week[week]


def test_the_command_takes_several_rules_and_keeps_a_rule_file_of_the_users(
    write, tmp_path, capsys
):
    scenario = write("[fit]\nparticles = 500\n[policy]\nreplicates = 200", "quick.toml")
    own = write('level = "precautions"\nfirst_day = "01-01"\nlast_day = "01-31"', "=plain.toml")
    words = [
        "triggers",
        write(WAVES.to_csv(index=False)),
        "--scenario",
        scenario,
        "--disease",
        "influenza",
    ]
    words += ["--population", 5_000_000, "--forecaster", "filter", "--from", "2031-02-01"]
    words += [
        "--pays-at",
        "Precautions=2.5",
        "--rule",
        own,
        "--rule",
        own,
        "--out",
        tmp_path / "out",
    ]
    assert [main(list(map(str, words))) for _ in range(2)] == [0, 0]
    weeks = pd.read_csv(tmp_path / "out" / "weeks.csv")
    assert list(weeks) == ["location", "date", "rule", "level"]
    assert list(weeks["rule"].unique()[-2:]) == ["'=plain", "'=plain 2"]
    edited = write('indicator = "admissions"\n[tighten_at]\nprecautions = 1', "out/rule.toml")
    assert main(list(map(str, words))) != 0 and "would be lost" in capsys.readouterr().err
    assert read_rule(edited).tighten_at == {"precautions": 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pays_at": {"masks": 3}}, "no level has that name"),
        ({"pays_at": {"none": 3}}, "stricter than the first"),
        ({"pays_at": {"surge": "3,5"}}, "one number above 0"),
        ({"pays_at": {"precautions": 5, "surge": 4}}, "a higher rate for the stricter"),
        ({"pays_at": None, "disease": "measles"}, "No level has a rate"),
        ({"population": None}, "population is not known"),
        (
            {"rule": epihelm.TriggerRule(indicator="cases", tighten_at={"surge": 1})},
            "have no cases",
        ),
    ],
)
def test_what_cannot_be_scored_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        epihelm.triggers(WAVES, **WINTER | options)


def test_a_plans_thresholds_follow_from_the_rates_and_from_no_seed_or_life():
    plan = seasonal_plan(pays_at={"precautions": 4})
    assert plan.rule.tighten_at == {"precautions": 4.4, "surge": 11} and plan.rule.relax_at == 3.6
    assert seasonal_plan(pays_at={"precautions": 4}, life_cost=1e4).rule == plan.rule
    assert seasonal_plan(pays_at={"precautions": 4}, seed=2).rule.tighten_at == plan.rule.tighten_at
    week = plan.outlook.quantiles.query("horizon == 2 and 0.05 <= output_type_id <= 0.95")
    figure = plan.diagnostics.indicator_values["admissions"].per_100k
    assert figure == pytest.approx(week["value"].mean() / 50)


def test_each_sentence_on_a_rate_is_true_of_a_plan_at_that_rate():
    plan = seasonal_plan()
    turns = [
        (name.split()[1], turn)
        for name, varied in plan.diagnostics.assumptions.items()
        for turn in varied.turns
    ]
    assert turns
    for level, turn in turns:
        beyond, within = (1.05, 0.95) if turn.upward else (0.95, 1.05)
        assert seasonal_plan(pays_at={level: beyond * turn.value}).level == turn.level
        assert seasonal_plan(pays_at={level: within * turn.value}).level == plan.level


def test_a_level_costs_what_it_averts_at_its_rate():
    def held(level):
        options = {"level": level, "days": 140, "replicates": 2000, "in_force": "none"}
        scenario = few_particles(500, illness={"response_days": 0})
        return epihelm.simulate(RISING_SEASON, **GIVEN | options | {"scenario": scenario})

    off, on = held("none"), held("precautions")
    admitted = [one.summary.query("quantity == 'admissions'")["mean"].iloc[-1] for one in (off, on)]
    assert admitted[1] / admitted[0] == pytest.approx(0.95, abs=0.002)
    parts = [one.costing.cost_parts for one in (off, on)]
    assert parts[1]["illness"] == pytest.approx(parts[0]["illness"], rel=0.005)
    saved = sum(parts[0][name] - parts[1][name] for name in ("deaths", "hospital_days"))
    # The saving is 5% of every admission's cost, and the price that of 150 a week for 20 weeks.
    assert parts[1]["restrictions"] / saved == pytest.approx(150 * 20 / admitted[0], rel=0.08)
    assert parts[1]["changes"] == pytest.approx(parts[1]["restrictions"] / 40)


def test_agreed_rates_stay_until_others_are_given(tmp_path):
    first = seasonal_plan(RISING_SEASON[:-1], pays_at={"precautions": 4}, out=tmp_path)
    kept = seasonal_plan(previous=tmp_path)
    assert kept.rule.tighten_at == first.rule.tighten_at and "--new-thresholds" in str(kept)
    trigger = kept.since_previous.trigger
    assert trigger.level == kept.level
    assert trigger.per_100k == pytest.approx(
        kept.diagnostics.indicator_values["admissions"].per_100k
    )
    assert seasonal_plan(previous=tmp_path, pays_at={"precautions": 5}).rule.relax_at == 4.5


def test_a_price_of_a_day_or_a_projection_is_still_taken():
    priced = seasonal_plan(lockdown_cost=1e9)
    assert priced.level == "none" and priced.rules_searched > 100
    assert priced.scenario.costs.lockdown == 1e9 and not priced.scenario.has_paying_rates
    projected = seasonal_plan(scenario=few_particles(500, policy={"look_ahead_weeks": 1})).rule
    assert (projected.reads, projected.look_ahead_weeks) == ("count", 1)


def test_a_presets_rates_are_turned_into_the_datas_units_and_the_users_are_not():
    visits = RISING_SEASON.assign(ed_percent=RISING_SEASON["new_admissions"] / 100)
    plan = seasonal_plan(visits.drop(columns="new_admissions"), pays_at={"precautions": 3})
    assert plan.diagnostics.rates == {"precautions": 3, "surge": 5}
    assert warned(plan, "'surge'", "assumed ratio") and not warned(plan, "'precautions' pays")


def test_own_levels_need_only_a_rate_and_own_rules_may_have_dates():
    own = [
        {"name": "usual", "reproduction_number": 2, "cost_share": 0},
        {"name": "masks", "pays_at": 2},
    ]
    dated = epihelm.CalendarRule(level="masks", first_day="12-01", last_day="01-31")
    plan = seasonal_plan(scenario=few_particles(500, levels=own), in_force="usual", rule=dated)
    assert plan.level == "masks" and plan.rule.tighten_at == {"masks": 2.2}
    assert plan.own_plans["rule"].days_at_level["masks"] == 27
