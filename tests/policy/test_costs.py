"""The cost function."""

import numpy as np
import pytest
from support import FAST_DISEASE, ensemble_of, future_of, keys_for, prior_ensemble, scenario_with

from epihelm.markov import compartments
from epihelm.policy.cost_summary import standard_error
from epihelm.policy.costs import cost_parts, total_cost
from epihelm.policy.paths import SchedulePolicy, simulate_policy
from epihelm.runtime.executor import Executor


@pytest.mark.parametrize(
    ("counted", "deaths", "bed_days"),
    [("all", 100 + 900, 900 - 50), ("reported", 10 + 90, 90 - 50)],
)
def test_the_cost_matches_a_hand_calculation(counted, deaths, bed_days):
    """All transitions are certain. 100 severe cases die on day 1, when 900 mild cases turn severe.

    They exceed the 50 beds for that one night, and die on day 2. A tenth of them are reported.
    Day 1 is at full, days 2 to 4 at partial, and day 5 at none.
    """
    scenario = scenario_with(
        region={"capacity": 50, "in_force": "full"},
        disease={"severe_share": 0.1},
        outbreak={"active": 100, "deaths": 5, "mild_tested": 0, "severe_tested": 0},
        costs={
            "life": 1000,
            "lockdown": 70,
            "counted": counted,
            "owed_deaths": False,
            "hospital_day": 2,
        },
        policy={"horizon": 5},
    )
    ensemble = ensemble_of(scenario, 2).with_transitions(np.array([[0, 1, 0, 0, 1]]))
    trajectories = simulate_policy(
        future_of(ensemble, scenario), SchedulePolicy({2: 1, 5: 0}), Executor()
    )

    expected = {"deaths": 1000 * deaths, "overflow": 250 * bed_days, "restrictions": 70 + 3 * 35}
    expected["hospital_days"] = 2 * 900
    assert cost_parts(trajectories.totals[0], scenario) == {
        **expected,
        "changes": 0,
        "care": 0,
        "illness": 0,
    }
    assert total_cost(trajectories.totals, scenario).tolist() == [sum(expected.values())] * 2
    assert trajectories.levels[:, 0].tolist() == [2, 2, 1, 1, 1, 0]


def test_a_level_acts_from_its_first_day_and_not_before():
    levels = [
        {"name": "open", "reproduction_number": 3, "cost_share": 0},
        {"name": "shut", "reproduction_number": 0, "cost_share": 1},
    ]
    scenario = scenario_with(levels=levels, policy={"horizon": 4})
    ensemble = ensemble_of(scenario, 1)
    trajectories = simulate_policy(
        future_of(ensemble, scenario), SchedulePolicy({3: 1}), Executor(), ["susceptible"]
    )
    assert trajectories.counts["susceptible"][0] == compartments.count(
        ensemble.state, "susceptible"
    )
    assert (np.diff(trajectories.counts["susceptible"][:, 0]) < 0).tolist() == [
        True,
        True,
        False,
        False,
    ]


def costs_without_infection(schedule, horizon, **costs):
    scenario = scenario_with(
        outbreak={"active": 0}, costs={"lockdown": 1, **costs}, policy={"horizon": horizon}
    )
    trajectories = simulate_policy(
        future_of(ensemble_of(scenario, 1), scenario), SchedulePolicy(schedule), Executor()
    )
    return cost_parts(trajectories.totals[0], scenario)


def test_each_change_of_level_is_charged_once():
    assert costs_without_infection({1: 2, 3: 2, 5: 1, 9: 0, 21: 1}, 20, change=10)["changes"] == 30


def test_fatigue_raises_the_daily_cost_over_a_run_of_restriction():
    """Restrictions run for 10 days at full and 5 at partial, pause, and start afresh for 3."""
    parts = costs_without_infection({1: 2, 11: 1, 16: 0, 18: 2}, 20, lockdown_growth=0.7)
    shares, days_before = [1] * 10 + [0.5] * 5 + [1] * 3, [*range(15), *range(3)]
    expected = sum(share * (1 + day / 10) for share, day in zip(shares, days_before, strict=True))
    assert parts["restrictions"] == pytest.approx(expected)


def test_later_costs_are_discounted_by_the_week():
    parts = costs_without_infection({1: 2, 366: 0}, 400, discount_rate=0.5, change=1)
    weights = 1.5 ** -(np.arange(366) // 7 * 7 / 365.25)
    assert parts["restrictions"] == pytest.approx(weights[:365].sum())
    assert parts["changes"] == pytest.approx(1 + weights[365])


def test_the_terminal_cost_equals_later_deaths_when_transmission_is_zero():
    levels = [
        {"name": "open", "reproduction_number": 0, "cost_share": 0},
        {"name": "shut", "reproduction_number": 0, "cost_share": 1},
    ]

    def trajectory_costs(horizon, owed):
        scenario = scenario_with(
            levels=levels,
            region={"capacity": 10**6},
            disease=FAST_DISEASE,
            outbreak={"active": 2000},
            costs={"life": 1, "owed_deaths": owed},
            policy={"horizon": horizon},
        )
        trajectories = simulate_policy(
            future_of(ensemble_of(scenario, 400), scenario), SchedulePolicy({}), Executor()
        )
        return total_cost(trajectories.totals, scenario)

    eventual = trajectory_costs(300, owed=False)
    assert trajectory_costs(5, owed=False).mean() < eventual.mean() / 4
    gap = trajectory_costs(5, owed=True) - eventual
    assert abs(gap.mean()) < 4 * standard_error(gap)


def test_standard_error():
    assert standard_error(np.array([1.0, 3.0])) == pytest.approx(1)


@pytest.mark.parametrize(("level", "left_by_order"), [(0, 1), (1, 1.3 / 1.8)])
def test_care_is_priced_as_a_share_of_the_same_cut_by_order(level, left_by_order):
    scenario = scenario_with(
        region={"in_force": ("none", "partial")[level]},
        outbreak={"weekly_cases": 3000},
        costs={"care_share": 0.4, "lockdown": 1000},
        policy={"horizon": 30},
    )
    ensemble, keys = prior_ensemble(scenario, 20), keys_for(20)
    totals = simulate_policy(future_of(ensemble, scenario), SchedulePolicy({}), Executor()).totals
    forgone = ensemble.advanced(keys, 30)[1].contacts_forgone * left_by_order
    assert forgone.mean() > 3
    assert cost_parts(totals, scenario)["care"] == pytest.approx(400 * forgone / (1 - 0.8 / 1.8))


def test_members_with_one_ancestor_count_as_one_in_a_standard_error():
    values = np.random.default_rng(1).normal(size=50)
    copies, lineage = np.repeat(values, 20), np.repeat(np.arange(50), 20)
    assert standard_error(copies, lineage) == pytest.approx(standard_error(values))
    assert standard_error(copies) < standard_error(values) / 4
