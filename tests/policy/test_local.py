"""Rules that each place applies to itself."""

import numpy as np
import pytest
from support import OLDER, future_of, in_places, prior_ensemble, scenario_with

from epihelm import InputError, TriggerRule
from epihelm.policy import costs
from epihelm.policy.candidates import LOCAL_GRID, candidate_rules
from epihelm.policy.paths import RulePolicy, make_policy, simulate_policy
from epihelm.policy.search_tree_algorithm3 import mean_totals
from epihelm.runtime.executor import Executor

RULE = TriggerRule(indicator="cases", scope="local", relax_at=50, tighten_at={"full": 100})


def test_the_tree_equals_each_local_rule_alone():
    policy = {"horizon": 70, "delay_days": 3, "shortest_stay_days": 20, "look_ahead_weeks": 1}
    scenario = scenario_with(900_000, policy=policy, groups=OLDER, costs={"change": 1e6})
    contacts = np.full((3, 3), 0.01) + 0.97 * np.eye(3)
    ensemble = in_places(
        prior_ensemble(scenario, 6), scenario, contacts, [0.9, 0.1, 0], with_drift=True
    )
    rules = candidate_rules(future_of(ensemble, scenario), ["cases"], LOCAL_GRID)
    from_tree = mean_totals(future_of(ensemble, scenario), rules, Executor())
    for index in (0, 1, 2, *range(3, len(rules), 13)):
        alone = simulate_policy(
            future_of(ensemble, scenario), RulePolicy(rules.compiled_rules[index]), Executor()
        ).totals.mean(axis=0)
        assert from_tree[index] == pytest.approx(alone)
    assert len(np.unique(from_tree[:, costs.DEATHS])) > 20


def simulate_local_rule(infected, **sections):
    """Four unconnected places of 100,000 people, which have these shares of the infections."""
    scenario = scenario_with(
        400_000, policy={"horizon": 14}, outbreak={"weekly_cases": 150}, **sections
    )
    ensemble = in_places(prior_ensemble(scenario, 5), scenario, np.eye(4), infected)
    policy = make_policy(RULE, scenario)
    return simulate_policy(future_of(ensemble, scenario), policy, Executor()), scenario


def test_a_place_is_restricted_by_its_own_count_and_costed_by_its_population():
    trajectories, scenario = simulate_local_rule([1, 0, 0, 0], places={"steadying_people": 0})
    assert trajectories.indicator_values[0, 0, :, 0] == pytest.approx([150, 0, 0, 0])
    assert trajectories.chosen[0, :, 0].tolist() == [2, 0, 0, 0]
    restriction_cost = costs.cost_parts(trajectories.totals, scenario)["restrictions"]
    assert restriction_cost == pytest.approx(14 * 61 * 100_000)


def test_a_small_places_rate_is_shrunk_toward_the_regional_rate():
    trajectories, _ = simulate_local_rule([1, 0, 0, 0], places={"steadying_people": 100_000})
    assert trajectories.indicator_values[0, 0, :2, 0] == pytest.approx([(150 + 37.5) / 2, 37.5 / 2])
    assert not trajectories.chosen.any()


def test_a_local_rule_needs_places():
    scenario = scenario_with()
    with pytest.raises(InputError, match="--connectivity"):
        simulate_policy(
            future_of(prior_ensemble(scenario, 2), scenario),
            make_policy(RULE, scenario),
            Executor(),
        )
