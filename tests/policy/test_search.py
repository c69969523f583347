import numpy as np
import pytest
from support import FAST_DISEASE, ensemble_of, keys_for, scenario_with

from epihelm import FixedRule, ThresholdRule
from epihelm.draws.streams import Purpose, member_keys
from epihelm.policy.candidates import candidate_rules
from epihelm.policy.costs import total_cost
from epihelm.policy.paths import ByRule, by_rule, follow
from epihelm.policy.search import search
from epihelm.policy.tree import mean_tallies
from epihelm.runtime.workers import Run

FOUR_LEVELS = [
    {"name": f"tier {tier}", "reproduction_number": 2 - 0.45 * tier, "cost_share": tier / 3}
    for tier in range(4)
]


def outbreak(**sections):
    start = {"active": 300, "mild_tested": 0.03}
    return scenario_with(300_000, disease=FAST_DISEASE, outbreak=start, **sections)


@pytest.mark.parametrize(("day", "levels"), [(40, {}), (0, {"levels": FOUR_LEVELS})])
def test_the_tree_equals_each_rule_alone(day, levels):
    scenario = outbreak(policy={"horizon": 100}, **levels)
    ensemble, keys = ensemble_of(scenario, 80, day), keys_for(80)
    rules = candidate_rules(ensemble, keys, scenario)
    together = mean_tallies(ensemble, keys, rules, 100, 14, Run(workers=2))

    sample = [0, 1, 2, *np.random.default_rng(1).choice(len(together), 150, replace=False)]
    assert len(np.unique(together[sample], axis=0)) > 30, "the rules must disagree"
    for rule in sample:
        alone = follow(ensemble, keys, ByRule(rules[:, rule].copy(), 14), 100, Run(workers=1))
        assert np.array_equal(alone.tallies.mean(axis=0), together[rule])


def test_candidates_are_ordered_and_reach_past_the_indicator_on_both_sides():
    scenario = outbreak()
    ensemble, keys = ensemble_of(scenario, 20), keys_for(20)
    rules = candidate_rules(ensemble, keys, scenario)[:, 3:]
    assert rules.shape[1] > 1500
    assert (np.diff(rules[1:], axis=0) > 0).all()
    days_at_level = mean_tallies(ensemble, keys, rules.copy(), 50, 14, Run())[:, -3:]
    assert days_at_level.max(axis=0).tolist() == [50, 50, 50]


@pytest.mark.parametrize(("costs", "level"), [({"life": 0}, "none"), ({"lockdown": 0}, "full")])
def test_extreme_prices_give_a_fixed_level(costs, level):
    scenario = outbreak(costs=costs)
    assert search(ensemble_of(scenario, 50), scenario, Run()).rule == FixedRule(level=level)


def test_the_chosen_rule_beats_every_fixed_level_when_prices_are_balanced():
    scenario = outbreak(policy={"horizon": 150})
    ensemble = ensemble_of(scenario, 50)
    keys = member_keys(1, Purpose.PATHS, np.arange(50))

    def cost(rule):
        paths = follow(ensemble, keys, by_rule(rule, scenario), 150, Run())
        return total_cost(paths.tallies, scenario).mean()

    chosen = search(ensemble, scenario, Run()).rule
    assert isinstance(chosen, ThresholdRule)
    assert cost(chosen) < min(cost(FixedRule(level=name)) for name in scenario.level_names)


def test_an_outbreak_that_is_over_needs_no_restrictions():
    scenario = scenario_with(outbreak={"active": 0}, region={"in_force": "full"})
    assert search(ensemble_of(scenario, 10), scenario, Run()).rule == FixedRule(level="none")
