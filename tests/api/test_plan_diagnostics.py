"""What backs a plan: fresh costing, the user's own plans, limits and sensitivity."""

import json
import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import EXAMPLES, NO_RESPONSE, daily, few_particles, warned

import epihelm
from epihelm.api.plan import advise
from epihelm.cli import main
from epihelm.forecasting.projection import project
from epihelm.markov.transmission import LONG_RUN, PERCEPTION_RATE
from epihelm.policy import holdout
from epihelm.policy.candidates import fixed_rules
from epihelm.policy.costs import total_cost
from epihelm.policy.hedge import bad_case, hedged, share_slow_to_respond
from epihelm.policy.paths import RulePolicy, simulate_policy
from epihelm.policy.search_tree_algorithm3 import mean_totals
from epihelm.policy.sensitivity import Sensitivity, SwitchingPoint, Variation
from epihelm.report.plan import text as plan_wording
from epihelm.report.plan.sensitivity import condition, in_order, labels
from epihelm.report.plan.warnings import plan_warnings
from epihelm.runtime.executor import Executor


def ahead(members=0, replicates=100, sections=None, **options):
    """A plan for a growing outbreak, with no data."""
    scenario = {
        "region": {"population": 1_000_000, "in_force": "none"},
        "outbreak": {"weekly_cases": 1000},
        "policy": {"indicators": ["cases"], "horizon": 98, "replicates": replicates},
        "sensitivity": {"members": members},
    }
    for name, keys in (sections or {}).items():
        scenario[name] = scenario.get(name, {}) | keys if isinstance(keys, dict) else keys
    return epihelm.plan(scenario=epihelm.Scenario.model_validate(scenario), **options)


def ahead_without_response(**options):
    return ahead(sections={"behaviour": NO_RESPONSE}, **options)


@pytest.fixture(scope="module")
def tested():
    return ahead(members=100, replicates=300)


def test_the_rule_is_costed_on_a_holdout_with_its_own_random_numbers(monkeypatch):
    seen = {}

    def spy(name, function):
        def call(future, *others):
            seen.setdefault(name, future)
            return function(future, *others)

        return call

    monkeypatch.setattr(holdout, "simulate_policy", spy("costing", holdout.simulate_policy))
    monkeypatch.setattr("epihelm.policy.search.mean_totals", spy("search", mean_totals))
    ahead(replicates=20, sections={"policy": {"hedge": 0}})
    members, keys = zip(
        *((set(one.ensemble.reproduction[0]), set(one.keys)) for one in seen.values()), strict=True
    )
    assert [len(group) for group in (*members, *keys)] == [20] * 4
    assert not members[0] & members[1] and not keys[0] & keys[1]


def test_differences_are_paired(tested):
    for name, fixed in tested.fixed_levels.items():
        gap = fixed.expected_cost - tested.recommended.expected_cost
        assert fixed.extra_cost == pytest.approx(gap), name
    full = tested.fixed_levels["full"]
    unpaired = np.hypot(full.standard_error, tested.recommended.standard_error)
    assert 0 < full.extra_cost_standard_error < unpaired


def test_the_users_own_plans_share_common_random_numbers(tested, tmp_path):
    epihelm.save(tested, tmp_path)
    plan = ahead(0, 300, rule=tmp_path / "plan.json", schedule={1: "full"}, out=tmp_path / "own")
    assert plan.own_plans["rule"].extra_cost == 0
    schedule, fixed = plan.own_plans["schedule"], plan.fixed_levels["full"]
    # Care is summed over other runs of days, so the last digits of its cost differ.
    assert schedule.deaths == fixed.deaths and schedule.chance_cheaper == fixed.chance_cheaper
    assert schedule.expected_cost == pytest.approx(fixed.expected_cost, rel=1e-12)
    table = pd.read_csv(tmp_path / "own" / "costs.csv")
    assert {"recommended", "fixed none", "own rule", "own schedule"} <= set(table["policy"])
    assert "Your schedule would cost" in plan_wording.against_others(plan)


def test_a_limit_on_overflow_holds_on_fresh_members():
    cheap = {"costs": {"life": 2e5, "overflow_share": 0}, "behaviour": NO_RESPONSE}
    free, limited = (ahead(0, 400, cheap, overflow_limit=limit) for limit in (None, 0.1))
    assert limited.recommended.chance_over_capacity <= 0.1 < free.recommended.chance_over_capacity
    assert not warned(limited, "No rule was found")


def test_a_limit_that_no_rule_meets_gives_the_nearest():
    plan = ahead(capacity=60, overflow_limit=0.01)
    assert warned(plan, "No rule was found", "within 1%")
    assert plan.level == "full"


def test_every_assumption_is_tried_on_both_sides(tested):
    tried = tested.sensitivity.groupby("assumption")
    assert set(tried.groups) == set(in_order(tested.diagnostics.assumptions)) and len(tried) == 13
    for name, rows in tried:
        assert rows.loc[rows["assumed"], "level"].tolist() == [tested.level], name
        assert name == "in_force" or rows["assumed"].tolist().index(True) == 2


def test_the_level_changes_at_the_cost_of_life_that_is_stated():
    tested = ahead_without_response(life_cost=3e5)
    turns = tested.diagnostics.assumptions["life_cost"].turns
    assert turns
    for turn in turns:
        within = turn.value * (1.03 if turn.upward else 0.97)
        assert ahead_without_response(life_cost=within).level == turn.level


@pytest.mark.parametrize("life", [2e5, 1e6, 4.7e6, 2e7])
def test_the_ranges_hold_at_every_stop_of_the_sliders(life):
    plan = ahead_without_response(life_cost=life)
    frontier, names = plan.diagnostics.frontier, plan.scenario.level_names
    levels = np.array([names[rule.first_level] for rule in frontier.compiled_rules])[
        frontier.rule_indices
    ]
    own = (
        frontier.life_costs.index(life),
        frontier.lockdown_costs.index(plan.scenario.costs.lockdown),
    )
    for name, prices, at_stops in (
        ("life_cost", frontier.life_costs, levels[:, own[1]]),
        ("lockdown_cost", frontier.lockdown_costs, levels[own[0]]),
    ):
        varied = plan.diagnostics.assumptions[name]
        for price, level in zip(prices, at_stops, strict=True):
            said = [
                turn.level
                for turn in varied.turns
                if holds(condition(name, varied, turn, plan.scenario), price)
            ]
            assert said == ([] if level == plan.level else [level])


def holds(sentence, price):
    sizes = {"": 1, "million": 1e6, "billion": 1e9}
    found = re.findall(r"US\$([\d,.]+) ?(million|billion|)", sentence)
    ends = [float(number.replace(",", "")) * sizes[size] for number, size in found]
    if "between" in sentence:
        return ends[0] < price < ends[1]
    return price < ends[0] if "under" in sentence else price > ends[0]


def test_no_two_values_of_an_assumption_are_printed_alike(tested):
    variations = tuple(Variation(value, "none", 0) for value in (0.025, 0.031, 0.034, 1))
    close = Sensitivity(1, variations, (SwitchingPoint(1.01, "full", upward=True),))
    for name, varied in [*tested.diagnostics.assumptions.items(), ("reported_share", close)]:
        texts = labels(name, varied, tested.scenario)
        assert len(set(texts.values())) == len(texts)
    assert "over 1.01 times" in condition("transmission", close, *close.turns, tested.scenario)


@pytest.mark.parametrize("name", ["capacity", "horizon", "in_force"])
def test_a_variation_that_is_not_close_agrees_with_a_whole_new_plan(tested, name):
    for trial in tested.diagnostics.assumptions[name].variations:
        value = trial.value if isinstance(trial.value, str) else int(trial.value)
        plan = ahead(**{name: value})
        assert plan.level == trial.level or trial.level in plan.diagnostics.close_calls


def test_relaxing_while_the_epidemic_grows_is_warned_of():
    plans = [
        ahead_without_response(life_cost=life, in_force="partial", replicates=20)
        for life in (1, 1e9)
    ]
    assert [warned(plan, "relaxes while") for plan in plans] == [True, False]


def test_two_levels_that_hardly_differ_are_a_close_call():
    levels = [
        {"name": "open", "reproduction_number": 1.8, "cost_share": 0},
        {"name": "shut", "reproduction_number": 0.8, "cost_share": 0.999},
        {"name": "also shut", "reproduction_number": 0.799, "cost_share": 1},
    ]
    plan = ahead(sections={"levels": levels, "region": {"in_force": "open"}}, life_cost=1e8)
    assert plan.close_call and "close call" in " ".join(plan_wording.plan_lines(plan))
    assert not ahead(life_cost=1).close_call


def test_a_threshold_that_no_path_reaches_is_marked(tested, tmp_path):
    relaxing, *others = tested.diagnostics.thresholds
    assert relaxing.as_good_from <= relaxing.per_100k <= relaxing.as_good_to
    thresholds = (replace(relaxing, share_reached=0.0), *others)
    epihelm.save(
        replace(tested, diagnostics=replace(tested.diagnostics, thresholds=thresholds)), tmp_path
    )
    assert json.loads((tmp_path / "plan.json").read_text())["thresholds"][0]["untested"]
    assert "it is untested" in (tmp_path / "report.html").read_text("utf-8")


def test_the_rule_reads_only_what_the_data_hold():
    beds = daily(hospitalized=300 * 1.2 ** (np.arange(-69, 1) / 7))
    options = {"population": 2_000_000, "replicates": 50, "horizon": 140}
    small = {"sensitivity": {"members": 0}}
    plan = epihelm.plan(beds, scenario=few_particles(1000, **small), **options)
    assert plan.rule.indicator == "hospitalized"
    assert plan.diagnostics.indicator_values["hospitalized"].per_100k == 15
    with pytest.raises(epihelm.InputError, match="'cases' is not in"):
        scenario = few_particles(1000, policy={"indicators": ["cases"]}, **small)
        epihelm.plan(beds, scenario=scenario, **options)


@pytest.mark.parametrize("example", ["covid_like", "pandemic_influenza"])
def test_the_stated_command_repeats_an_example(example, tmp_path, capsys):
    scenario = tmp_path / "my scenario.toml"
    text = (EXAMPLES / f"{example}.toml").read_text("utf-8")
    scenario.write_text(f"{text}\n[sensitivity]\nmembers = 5\n", "utf-8")
    plan = epihelm.plan(scenario=scenario, replicates=20, life_cost=2.5e6, out=tmp_path / "a")
    assert main([*shlex.split(plan.command)[1:], "--out", str(tmp_path / "b")]) == 0
    for file in (tmp_path / "a").iterdir():
        assert file.read_bytes() == (tmp_path / "b" / file.name).read_bytes(), file.name
    answer = capsys.readouterr().out.split("\n\n")[0].splitlines()
    assert answer[1].startswith("Today, ") and len(answer) <= 10


def test_a_plan_shows_itself_in_a_notebook(tested):
    html = replace(tested, region="<script>")._repr_html_()
    assert "Today, " in html and "<table" in html and "<script>" not in html
    assert tested.trade_off["restriction_days"].is_monotonic_increasing


def test_without_data_or_a_population_the_remedy_is_named():
    with pytest.raises(epihelm.InputError, match=r"data file.*population"):
        epihelm.plan()


def test_a_hedge_buys_safety_in_the_bad_case_and_changes_no_expectation():
    plain, safe = (ahead(replicates=300, sections={"policy": {"hedge": one}}) for one in (0, 0.5))
    bad, worse = safe.diagnostics.bad_case, plain.diagnostics.bad_case
    assert bad.recommended.expected_cost < worse.recommended.expected_cost
    assert bad.unrestricted.deaths > bad.recommended.deaths > safe.recommended.deaths
    for name, fixed in plain.fixed_levels.items():
        assert safe.fixed_levels[name].expected_cost == fixed.expected_cost
    assert plan_wording.bad_case(safe, safe.diagnostics) in str(safe)


def test_the_bad_case_is_the_costliest_tenth_with_a_variant():
    counts = daily(new_cases=np.round(50 * 1.05 ** np.arange(56)))
    source = epihelm.fit(counts, population=2_000_000, scenario=few_particles(1000))._source
    future = project(source.data, source.posterior, 1).future.take(slice(100))
    paths = simulate_policy(future, RulePolicy(fixed_rules(future.scenario)[0]), Executor())
    costs, bad, mixed = total_cost(paths.totals, future.scenario), bad_case(future), hedged(future)
    assert set(bad.members) == set(np.flatnonzero(costs > np.quantile(costs, 0.9)))

    def rise(one):
        return np.exp(
            one.ensemble.transmission[LONG_RUN]
            - future.ensemble.transmission[LONG_RUN, one.members]
        )

    assert rise(bad) == pytest.approx(1.3)
    is_bad = rise(mixed) > 1
    assert is_bad.reshape(-1, 5).sum(axis=1).tolist() == [1] * 20
    assert set(mixed.members[is_bad]) == set(bad.members)
    assert np.array_equal(mixed.members[~is_bad], future.members[~is_bad])

    for doubt_left in (1, 0.5, 0):
        chance = doubt_left * future.scenario.behaviour.doubt
        trusted = replace(future, ensemble=replace(future.ensemble, chance_of_no_response=chance))
        days = 1 / hedged(trusted).ensemble.transmission[PERCEPTION_RATE]
        assert np.isclose(days[is_bad], 182).mean() == doubt_left
        assert days[~is_bad] == pytest.approx(future.scenario.behaviour.perception_days)
        assert share_slow_to_respond(trusted) == doubt_left


def test_a_rule_that_goes_past_a_level_says_what_using_it_would_cost():
    levels = [
        {"name": name, "reproduction_number": number, "cost_share": share}
        for name, number, share in (("none", 1.8, 0), ("poor", 1.75, 0.9), ("full", 0.8, 1))
    ]
    sections = {"levels": levels, "behaviour": NO_RESPONSE, "outbreak": {"weekly_cases": 300}}
    plan = ahead(sections=sections, replicates=300)
    assert set(plan.rule.tighten_at) == {"full"}
    assert set(plan.diagnostics.skipped_levels) == {"poor"}
    for extra in (-1e9, 1e9):
        cost = plan.diagnostics.skipped_levels["poor"]
        cost = replace(cost, extra_cost=extra, extra_cost_standard_error=1.0)
        other = replace(plan.diagnostics, skipped_levels={"poor": cost})
        assert ("bad case" in plan_wording.why_skipped(plan, other)) == (extra < 0)
    assert plan_wording.why_skipped(plan, plan.diagnostics) in str(plan)


def test_a_trial_gets_the_advice_of_a_plan():
    counts = daily(new_cases=np.round(50 * 1.05 ** np.arange(56)))
    scenario = few_particles(1000, policy={"replicates": 100}, sensitivity={"members": 0})
    options = {"population": 2_000_000, "in_force": "none", "scenario": scenario, "seed": 3}
    plan = epihelm.plan(counts, **options)
    assert advise(counts, **options) == (
        plan.rule,
        plan.level,
        plan.recommended.chance_over_capacity,
    )


def test_a_plan_says_what_it_would_cost_if_people_did_not_respond(tested):
    careless = tested.diagnostics.without_response
    assert careless.deaths > tested.recommended.deaths
    assert careless.cost_parts["care"] == 0 < tested.recommended.cost_parts["care"]
    turned_off = ahead_without_response()
    assert turned_off.diagnostics.without_response is None
    assert turned_off.recommended.cost_parts["care"] == 0


def test_a_mean_that_a_few_trajectories_carry_is_warned_of(tested):
    for share, is_warned in ((0.05, False), (0.6, True)):
        outcome = replace(tested.recommended, tail_share=share)
        plan = replace(tested, recommended=outcome, diagnostics=None)
        assert any("costliest 1%" in text for text in plan_warnings(plan, [])) == is_warned
