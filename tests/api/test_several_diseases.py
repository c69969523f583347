"""Briefs, plans and triggers for several diseases, which must agree with those for one."""

import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import WINTER, few_particles, warned

import epihelm
from epihelm.api._arguments import Arguments
from epihelm.api._several import outlook_of, predictors, read_diseases, read_region, shared_scenario
from epihelm.forecasting.together import _CORRELATION
from epihelm.policy import costs
from epihelm.policy.paths import HOLD_LEVEL, SchedulePolicy, simulate_policy
from epihelm.policy.stand_in import expected_count
from epihelm.runtime.executor import Executor
from epihelm.scenario.resolved import altered

ALL = "influenza,covid,rsv"
TABLE = pd.read_csv(WINTER)
NORTH = TABLE[TABLE["region"] == "North"]
QUICK = {"scenario": few_particles(500, policy={"replicates": 200}), "forecaster": "filter"}
ANY = epihelm.AnyRule(
    indicator="admissions",
    weeks_below=2,
    any_of={"influenza": {"tighten_at": {"surge": 500}}, "rsv": {"tighten_at": {"precautions": 2}}},
)


def brief_on(data=NORTH, **options):
    (found,) = epihelm.brief(data, **QUICK | options).regions.values()
    return found


@pytest.fixture(scope="module")
def brief():
    return brief_on()


@pytest.fixture(scope="module")
def plan():
    return epihelm.plan(NORTH, disease="rsv,covid,influenza", in_force="none", **QUICK)


@pytest.fixture(scope="module")
def together():
    arguments = Arguments("plan", {"data": NORTH, "disease": ALL, **QUICK})
    diseases = read_diseases(arguments, arguments.named_diseases)
    inputs = diseases["influenza"].inputs
    predict, _ = predictors(diseases, [read_region(diseases, inputs, inputs.select(None))])
    parts = {name: one(0) for name, one in predict.items()}
    return outlook_of(parts, "").together


def rows(table, disease, target="wk inc hosp"):
    return table[(table["disease"] == disease) & (table["target"] == target)]


def test_a_brief_has_each_diseases_own_forecast_and_reads_their_sum(brief):
    assert list(brief.diseases) == ["total", "influenza", "covid", "rsv"]
    expected = 0
    for name in ALL.split(","):
        (alone,) = epihelm.forecast(NORTH, disease=name, **QUICK).regions.values()
        own, standing = rows(brief.quantiles, name), brief.diseases[name]
        assert own["value"].tolist() == alone.quantiles["value"].tolist()
        assert (standing.trend, standing.peak.week) == (alone.category, alone.course.week)
        assert standing.peak.rate["median"] * 30 == pytest.approx(
            alone.course.height["median"], abs=0.5
        )
        assert standing.count == pytest.approx(NORTH[f"{name}_admissions"].iloc[-1])
        expected += expected_count(own.query("horizon == 2")["value"].to_numpy())
    assert brief.decision.figures == [pytest.approx(expected / 30)]
    assert brief.whole.ahead[1]["expected"] == pytest.approx(expected / 30, abs=1e-3)
    assert brief.decision.week_end == dt.date(2031, 1, 4)


def test_a_plan_for_several_gives_the_briefs_level_and_figure(brief, plan):
    assert plan.level == brief.level
    latest = plan.diagnostics.indicator_values["admissions"]
    assert latest.per_100k == pytest.approx(brief.decision.figures[0])
    assert latest.count == pytest.approx(brief.whole.count)
    assert (
        plan.outlook.quantiles["value"].tolist() == rows(brief.quantiles, "total")["value"].tolist()
    )
    assert plan.diseases["total"].cut_points == brief.whole.cut_points


def test_the_level_is_paid_for_once(plan):
    alone = epihelm.plan(NORTH, disease="influenza", in_force="none", **QUICK)
    assert plan.scenario.horizon == alone.scenario.horizon
    ours, its = (one.fixed_levels["surge"].cost_parts["restrictions"] for one in (plan, alone))
    assert ours == pytest.approx(its) and its > 0
    assert plan.recommended.deaths > 1.2 * alone.recommended.deaths


def test_the_diseases_add_up_and_share_their_beds(together):
    scenario = shared_scenario(together)
    members, executor = np.arange(300), Executor(workers=1)

    def paths_with(beds, policy=HOLD_LEVEL):
        future = together.future(altered(scenario, "region", capacity=beds), members).over(56)
        each = [simulate_policy(one, policy, executor, ["severe"]) for one in future.each]
        return simulate_policy(future, policy, executor, ["severe"]), each

    for policy in (HOLD_LEVEL, SchedulePolicy({8: 2})):
        whole, each = paths_with(10**6, policy)
        assert (whole.counts["severe"] == sum(one.counts["severe"] for one in each)).all()
        deaths = sum(one.totals[:, costs.DEATHS] for one in each)
        np.testing.assert_allclose(whole.totals[:, costs.DEATHS], deaths)
    whole, each = paths_with(beds := 250)
    exact = (whole.counts["severe"][1:] - beds).clip(0).sum(axis=0).mean()
    assert whole.totals[:, costs.OVERFLOW].mean() == pytest.approx(exact, rel=0.03)
    assert exact > 1.5 * sum(one.totals[:, costs.OVERFLOW].mean() for one in each)


def test_members_are_paired_with_the_stated_correlation(together):
    admitted = [
        part.paths(28).counts["admissions"][-1][together.orders[name]]
        for name, part in together.parts.items()
    ]
    found, expected = stats.spearmanr(admitted, axis=1)[0], 6 / np.pi * np.arcsin(_CORRELATION / 2)
    assert np.abs(found[np.triu_indices(3, 1)] - expected).max() < 4 / len(admitted[0]) ** 0.5
    assert all(len(set(order)) == len(order) for order in together.orders.values())


def test_a_search_costs_a_rule_on_the_total_as_a_simulation_does():
    found = epihelm.plan(NORTH, disease=ALL, lockdown_cost=2e5, horizon=42, rule=ANY, **QUICK)
    assert found.rules_searched > 100 and found.own_plans["rule"].days_at_level["precautions"] > 0
    assert found.recommended.expected_cost < 1.01 * min(
        one.expected_cost for one in found.fixed_levels.values()
    )


def test_beds_patients_and_children_come_from_the_file(brief):
    last, own = NORTH.iloc[-1], brief.hospitals
    assert own.beds == last["beds"] and not own.is_reported
    assert own.share_occupied == pytest.approx(last["occupied_beds"] / last["beds"])
    assert 0.4 < own.patients / brief.whole.count < 1
    assert own.share_of_beds == pytest.approx(own.patients / own.beds, abs=1e-3)
    assert own.chance_over_capacity < 0.05 and own.record_season == "2028-29"
    patients, shares = (
        rows(brief.quantiles, "total", one)["value"] for one in ("hosp occupancy", "pct beds")
    )
    np.testing.assert_allclose(100 * patients / own.beds, shares, atol=1e-3)
    assert brief.children.admissions["rsv"] == last["rsv_child_admissions"]


def test_no_chance_of_overflow_is_stated_without_beds():
    data = NORTH.drop(columns=["beds", "occupied_beds"])
    assert brief_on(data).hospitals.chance_over_capacity is None
    assert brief_on(data, capacity=50).hospitals.chance_over_capacity > 0.99
    for command in (epihelm.forecast, epihelm.plan):
        assumed, read = (str(command(one, disease="rsv", **QUICK)) for one in (data, NORTH))
        assert "beds run out" in read
        assert "beds run out" not in assumed and "over capacity" not in assumed


def test_any_shape_of_file_gives_the_same_brief(brief, tmp_path):
    keys, long = ["week_ending", "region", "population"], []
    for name in ALL.split(","):
        own = NORTH[keys].assign(new_admissions=NORTH[f"{name}_admissions"])
        own.to_csv(tmp_path / f"{name}.csv", index=False)
        young = NORTH[f"{name}_child_admissions"]
        long += [
            own.assign(pathogen=name, age_group="0-17", new_admissions=young),
            own.assign(
                pathogen=name, age_group="18+", new_admissions=own["new_admissions"] - young
            ),
        ]
    by_age = brief_on(pd.concat(long).drop(columns="population"), population=3_000_000)
    assert by_age.children == brief.children
    for other in (by_age, brief_on(tmp_path), brief_on(sorted(tmp_path.iterdir()))):
        assert other.decision.figures == brief.decision.figures


def test_a_rule_reads_the_diseases_that_it_names(brief):
    rule = epihelm.TriggerRule(indicator="admissions", tighten_at={"surge": 9}, diseases=["covid"])
    found = brief_on(rule=rule)
    assert found.decision.figures == [pytest.approx(brief.diseases["covid"].rate)]
    assert found.level == "none"
    with pytest.raises(epihelm.InputError, match="reads COVID-19"):
        epihelm.plan(NORTH, disease="rsv", rule=rule)


def test_the_rule_of_a_plan_for_one_disease_is_not_held_against_the_total(tmp_path):
    alone = epihelm.plan(NORTH, disease="covid", out=tmp_path, **QUICK)
    figure = alone.diagnostics.indicator_values["admissions"].per_100k
    stopped = NORTH.assign(influenza_admissions=NORTH["influenza_admissions"][:-8])
    for data in (NORTH, stopped):
        found = brief_on(data, rule=tmp_path / "plan.json")
        assert found.decision.figures == [pytest.approx(figure)]


def test_a_rule_fires_on_any_disease_and_remembers_from_brief_to_brief(tmp_path):
    data, levels = (
        NORTH[["week_ending", "population", "influenza_admissions", "rsv_admissions"]],
        [],
    )
    data = data.assign(rsv_admissions=[*data["rsv_admissions"][:-4], 90, 50, 50, 50])
    for weeks in (-3, -2, -2, -1):  # The same week twice counts once.
        options = {"previous": tmp_path} if levels else {"rule": ANY}
        levels.append(brief_on(data[:weeks], **options, out=tmp_path).level)
    assert levels == ["precautions", "precautions", "precautions", "none"]
    (record,) = json.loads((tmp_path / "brief.json").read_text("utf-8"))["regions"].values()
    assert record["summary"].startswith("Relax") and len(record["changes"]) == 3
    assert epihelm.load(tmp_path).rule == ANY
    with pytest.raises(epihelm.InputError, match="end earlier"):
        brief_on(data[:-3], previous=tmp_path)


def test_a_level_that_depends_on_the_one_in_force_says_so(brief):
    rate = brief.whole.rate
    rule = epihelm.TriggerRule(
        indicator="admissions", relax_at=rate - 1, tighten_at={"surge": rate + 1}
    )
    unknown, known = brief_on(rule=rule).decision, brief_on(rule=rule, in_force="surge").decision
    assert (unknown.level, unknown.would_keep, unknown.next_change.level) == (
        "none",
        "surge",
        "surge",
    )
    assert (known.level, known.would_keep, known.next_change.level) == ("surge", None, "none")


def test_a_rule_by_dates_knows_its_next_change():
    rule = epihelm.CalendarRule(level="precautions", first_day="12-01", last_day="02-29")
    decision = brief_on(rule=rule, disease="rsv").decision
    assert (decision.level, decision.next_change.chance) == ("precautions", 1)
    assert decision.next_change.week["median"] == dt.date(2031, 3, 1)


def test_a_disease_that_stopped_is_left_out_of_the_total_and_a_late_one_is_forecast(brief):
    def without(weeks):
        return NORTH.assign(rsv_admissions=NORTH["rsv_admissions"][:-weeks])

    stopped, late = brief_on(without(8)), brief_on(without(3))
    assert list(stopped.diseases) == ["total", "influenza", "covid"] and warned(
        stopped, "RSV is left out"
    )
    assert late.whole.week_end == brief.whole.week_end
    assert late.whole.rate == pytest.approx(brief.whole.rate, rel=0.25)


def test_a_season_that_was_hardly_reported_does_not_lower_the_outlook():
    counts = NORTH[["week_ending", "population", "rsv_admissions"]][104:-14]
    is_past, heights = counts["week_ending"] < "2030-08", []
    for before in (np.nan, 1):
        data = counts.assign(rsv_admissions=counts["rsv_admissions"].mask(is_past, before))
        standing = brief_on(data, forecaster=None).whole
        heights.append(standing.peak.rate["median"])
        assert not standing.earlier_peaks
    assert heights[1] > heights[0] / 2


def test_a_small_outbreak_has_a_line_and_is_no_part_of_the_total(brief):
    cases = np.append(np.zeros(len(NORTH) - 5), [2, 5, 9, 14, 20])
    found = brief_on(NORTH.assign(new_measles_cases=cases))
    assert found.diseases["measles"].count == pytest.approx(20)
    assert found.diseases["measles"].intensity is None
    assert found.decision == brief.decision


def test_the_desk_has_each_regions_own_brief_and_the_forecasts_intensity():
    cuts = pd.DataFrame({"disease": ["Total"], "region": ["Coast"], "moderate": [1], "high": [2]})
    desk = epihelm.brief(TABLE, cut_points=cuts, **QUICK).regions
    one = brief_on(TABLE, region="North")
    assert desk["North"].decision == one.decision and desk["Coast"].whole.intensity == "high"
    standing = epihelm.forecast(TABLE, disease="rsv", **QUICK).standings["North"]
    assert replace(standing, weeks=None) == replace(one.diseases["rsv"], weeks=None)


def test_triggers_score_the_total_and_write_a_rule_for_it(tmp_path):
    options = {"from_": "2030-11-02", "pays_at": {"precautions": 6}, **QUICK}
    found = epihelm.triggers(NORTH, disease=ALL, rule=ANY, **options, out=tmp_path)
    total = NORTH.set_index("week_ending").filter(regex="^[a-z]+_admissions").sum(axis=1)
    counts = found.counts.dropna()
    assert counts["count"].tolist() == total[counts["date"].dt.strftime("%Y-%m-%d")].tolist()
    weeks = found.weeks.set_index(["rule", "date"])["level"] != "none"
    assert weeks["plain"].tolist() == (total[-len(weeks["plain"]) :] >= 180).tolist()
    rsv = NORTH["rsv_admissions"][-len(weeks["own"]) :] >= 60
    assert weeks["own"].tolist() == rsv.cummax().tolist()
    last = brief_on(rule=tmp_path / "rule.toml")
    assert last.rule.diseases == ALL.split(",")
    assert (last.level != "none") == weeks["forecast"].iloc[-1]


def test_a_plan_for_several_follows_the_last_one(tmp_path):
    options = {"disease": ALL, "out": tmp_path, **QUICK}
    epihelm.plan(NORTH[:-1], **options)
    found = epihelm.plan(NORTH, previous=tmp_path, **options)
    figure = found.diagnostics.indicator_values["admissions"].per_100k
    assert found.since_previous.trigger.per_100k == pytest.approx(figure)
    with pytest.raises(epihelm.InputError, match="same disease"):
        epihelm.plan(NORTH, disease="influenza", previous=tmp_path)


UNNAMED = NORTH[["week_ending", "population"]].assign(admissions=NORTH["rsv_admissions"])


@pytest.mark.parametrize(
    ("command", "data", "options", "cause"),
    [
        ("forecast", NORTH, {"disease": ALL}, "one disease at a time"),
        ("plan", NORTH, {"disease": "influenza,measles"}, "by itself"),
        ("plan", NORTH, {"disease": "influenza,flue"}, "--disease"),
        ("plan", NORTH, {"disease": ALL, "generation_time": "3,1"}, "nothing says which"),
        ("plan", UNNAMED, {"disease": ALL}, "nothing says which disease"),
        ("brief", UNNAMED, {}, "Nothing says which disease"),
        ("brief", NORTH.drop(columns="population"), {}, "population is not known"),
        ("brief", NORTH[NORTH.columns[:5]], {"disease": ALL}, "no counts of RSV"),
        ("brief", TABLE, {"capacity": 100}, "one region"),
    ],
)
def test_what_cannot_be_taken_together_is_refused(command, data, options, cause):
    with pytest.raises(epihelm.InputError, match=cause):
        getattr(epihelm, command)(data, **options)


def test_rows_without_a_region_take_its_name_and_population_for_every_disease():
    regions = pd.DataFrame({"region": ["Lakeside", "Other"], "population": [3_000_000, 1000]})
    bare = NORTH.drop(columns=["region", "population"])
    result = epihelm.brief(bare, region="Lakeside", regions=regions, **QUICK)
    assert set(result.quantiles["location"]) == {"Lakeside"}
    assert set(result.regions["Lakeside"].diseases) == {"total", "influenza", "covid", "rsv"}
    assert "is read, and not" not in result._files()["report.html"]


def test_a_brief_compares_only_the_figures_of_one_rule(tmp_path):
    total = epihelm.TriggerRule(indicator="admissions", tighten_at={"precautions": 6})
    epihelm.brief(NORTH, until="2030-12-14", rule=total, out=tmp_path, **QUICK)
    assert not brief_on(previous=tmp_path).previous.had_another_rule
    other = total.model_copy(update={"diseases": ["influenza"]})
    assert brief_on(previous=tmp_path, rule=other).previous.had_another_rule
