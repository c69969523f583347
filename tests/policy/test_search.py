"""The candidate rules, the search tree, and the choice of the cheapest rule."""

from dataclasses import replace

import numpy as np
import pytest
from support import (
    FAST_DISEASE,
    NO_RESPONSE,
    ensemble_of,
    future_of,
    learned_projection,
    prior_ensemble,
    scenario_with,
)

from epihelm import FixedRule, ThresholdRule
from epihelm.policy import costs
from epihelm.policy.candidates import candidate_rules, searched_signals
from epihelm.policy.indicators import SignalIndicator
from epihelm.policy.paper_planner import paper_rules
from epihelm.policy.paths import RulePolicy, simulate_policy
from epihelm.policy.rules import RuleTable, compile_fixed, compile_trigger, decompile_rule
from epihelm.policy.search import search
from epihelm.policy.search_tree_algorithm3 import mean_totals
from epihelm.policy.stand_in import with_stand_ins
from epihelm.runtime.executor import Executor
from epihelm.scenario.resolved import altered

FOUR_LEVELS = [
    {"name": f"tier {tier}", "reproduction_number": 2 - 0.45 * tier, "cost_share": tier / 3}
    for tier in range(4)
]


def outbreak_scenario(**sections):
    start = {"active": 300, "mild_tested": 0.03}
    return scenario_with(300_000, disease=FAST_DISEASE, outbreak=start, **sections)


def assert_tree_equals_each_rule_alone(future, signals):
    rules = candidate_rules(future, signals) if signals else paper_rules(future)
    from_tree = mean_totals(future, rules, Executor(workers=2))

    sample = [0, 1, 2, *np.random.default_rng(1).choice(len(from_tree), 100, replace=False)]
    assert len(np.unique(from_tree[sample], axis=0)) > 25, "the rules must disagree"
    for rule in sample:
        alone = simulate_policy(future, RulePolicy(rules.compiled_rules[rule]), Executor(workers=1))
        np.testing.assert_allclose(alone.totals.mean(axis=0), from_tree[rule], rtol=1e-12)


def searched(ensemble, scenario):
    future, signals = future_of(ensemble, scenario), searched_signals(ensemble, scenario)
    rules = candidate_rules(future, signals) if signals else paper_rules(future)
    return search(future, rules, Executor())


def best_rule(ensemble, scenario):
    return decompile_rule(searched(ensemble, scenario).best(scenario), scenario)


@pytest.mark.parametrize(("day", "levels"), [(40, {}), (0, {"levels": FOUR_LEVELS})])
def test_the_tree_equals_each_published_rule_alone(day, levels):
    scenario = outbreak_scenario(policy={"horizon": 100}, **levels)
    assert_tree_equals_each_rule_alone(future_of(ensemble_of(scenario, 80, day), scenario), ())


@pytest.mark.parametrize(
    "sections",
    [
        {"policy": {"horizon": 100}},
        {
            "levels": FOUR_LEVELS,
            "policy": {
                "horizon": 90,
                "review_days": 7,
                "delay_days": 10,
                "shortest_stay_days": 20,
                "look_ahead_weeks": 1,
            },
            "costs": {"change": 1e6, "lockdown_growth": 0.1, "discount_rate": 0.2},
        },
    ],
)
def test_the_tree_equals_each_trigger_alone(sections):
    scenario = scenario_with(outbreak={"weekly_cases": 500}, **sections)
    assert scenario.behaviour.responds
    assert_tree_equals_each_rule_alone(
        future_of(prior_ensemble(scenario, 60), scenario), ("cases", "hospitalized")
    )


@pytest.mark.parametrize("until", ["2031-01-04", "2031-01-09"])
def test_the_tree_equals_each_trigger_alone_on_a_future_that_follows_a_learned_forecast(until):
    future = learned_projection(until).future.take(slice(60)).over(84)
    future = with_stand_ins(future, 14, {})
    assert set(future.factors) >= {"transmission", "admissions"}
    assert_tree_equals_each_rule_alone(future, ["admissions"])


def test_published_candidates_are_ordered_and_reach_past_the_indicator_on_both_sides():
    scenario = outbreak_scenario(policy={"horizon": 50})
    ensemble = ensemble_of(scenario, 20)
    rules = RuleTable.from_rules(paper_rules(future_of(ensemble, scenario)).compiled_rules[3:])
    assert len(rules) > 1500
    assert (np.diff(rules.thresholds, axis=0) > 0).all()
    days_at_level = mean_totals(future_of(ensemble, scenario), rules, Executor())[:, -3:]
    assert days_at_level.max(axis=0).tolist() == [50, 50, 50]


@pytest.mark.parametrize(("prices", "level"), [({"life": 0}, "none"), ({"lockdown": 0}, "full")])
def test_extreme_prices_give_a_fixed_level(prices, level):
    scenario = outbreak_scenario(costs=prices, policy={"horizon": 50})
    assert best_rule(ensemble_of(scenario, 50), scenario) == FixedRule(level=level)


def test_the_published_rule_beats_every_fixed_level_when_prices_are_balanced():
    scenario = outbreak_scenario(policy={"horizon": 150})
    ensemble = ensemble_of(scenario, 50)

    def cost(rule):
        trajectories = simulate_policy(future_of(ensemble, scenario), RulePolicy(rule), Executor())
        return costs.total_cost(trajectories.totals, scenario).mean()

    best = searched(ensemble, scenario).best(scenario)
    assert isinstance(decompile_rule(best, scenario), ThresholdRule)
    assert cost(best) < min(cost(compile_fixed(level, 3)) for level in range(3))


def test_an_outbreak_that_is_over_needs_no_restrictions():
    scenario = scenario_with(outbreak={"active": 0}, region={"in_force": "full"})
    assert best_rule(ensemble_of(scenario, 10), scenario) == FixedRule(level="none")


@pytest.fixture(scope="module")
def growing_outbreak():
    scenario = scenario_with(outbreak={"weekly_cases": 1000}, behaviour=NO_RESPONSE)
    return scenario, searched(prior_ensemble(scenario, 200), scenario)


def best_rule_totals(search_result, scenario):
    return search_result.totals[
        search_result.rules.compiled_rules.index(search_result.best(scenario))
    ]


@pytest.mark.parametrize(("prices", "level"), [({"life": 1}, 0), ({"lockdown": 1}, 2)])
def test_a_price_of_nearly_nothing_decides_a_growing_outbreak(growing_outbreak, prices, level):
    scenario, search_result = growing_outbreak
    totals = best_rule_totals(search_result, altered(scenario, "costs", **prices))
    assert totals[costs.FIRST_LEVEL + level] == scenario.horizon


def test_health_loss_never_rises_with_the_cost_of_life(growing_outbreak):
    scenario, search_result = growing_outbreak
    life_costs = np.geomspace(1e4, 1e9, 80)
    totals = np.array(
        [
            best_rule_totals(search_result, altered(scenario, "costs", life=life))
            for life in life_costs
        ]
    )
    health_loss = totals[:, costs.PRICED_DEATHS] + 0.25 * totals[:, costs.OVERFLOW]
    assert (np.diff(health_loss) <= 0).all()
    assert len(set(health_loss)) > 10


def test_a_limit_on_overflow_rules_out_cheaper_rules(growing_outbreak):
    scenario, search_result = growing_outbreak
    unlimited = altered(scenario, "costs", life=2e5, overflow_share=0)
    limited = altered(unlimited, "policy", overflow_limit=0.1)
    assert best_rule_totals(search_result, unlimited)[costs.OVER_CAPACITY] > 0.3
    assert 0 < best_rule_totals(search_result, limited)[costs.OVER_CAPACITY] <= 0.1
    assert search_result.costs(limited).min() > search_result.costs(unlimited).min()


def test_every_threshold_is_a_round_number(growing_outbreak):
    thresholds = growing_outbreak[1].rules.thresholds[:, 3:]
    assert all(value == float(f"{value:.2g}") for value in np.unique(thresholds))


def test_the_stand_in_is_about_as_wrong_as_the_forecast_and_sees_no_future():
    future = with_stand_ins(learned_projection(log_sd=[0.2, 0.3, 0.4, 0.5]).future.over(42), 14, {})
    never = compile_trigger(SignalIndicator("admissions", is_forecast=True), (1e9, 1e9, np.inf))

    def read_and_came(future):
        paths = simulate_policy(future, RulePolicy(never), Executor(workers=1), ["admissions"])
        return 50 * paths.indicator_values[2, 0], paths.reports("admissions").sample(
            28, future.keys
        )

    read, came = read_and_came(future)
    errors = np.log((came + 1) / (read + 1))
    assert 0.15 < errors.std() < 0.45 and abs(np.median(errors)) < 0.1
    later = future.factors["admissions"].copy()
    later[2:] *= 3
    again, higher = read_and_came(replace(future, factors=future.factors | {"admissions": later}))
    assert (again == read).all() and higher.mean() > 2 * came.mean()
