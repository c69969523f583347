import numpy as np
import pytest
from support import ensemble_of, keys_for, scenario_with

from epihelm.markov import layout
from epihelm.policy.costs import cost_parts, standard_error, total_cost
from epihelm.policy.paths import BySchedule, follow
from epihelm.runtime.workers import Run


@pytest.mark.parametrize(
    ("counted", "deaths", "bed_days"),
    [("all", 100 + 900, 900 - 50), ("reported", 10 + 90, 90 - 50)],
)
def test_a_reward_worked_out_by_hand(counted, deaths, bed_days):
    """Every move is certain. 100 severe cases die on day 1, when 900 mild cases turn severe.

    They exceed the 50 beds for that one night, and die on day 2. A tenth of them are reported.
    Day 1 is at full, days 2 to 4 at partial, and day 5 at none.
    """
    scenario = scenario_with(
        region={"capacity": 50, "in_force": "full"},
        disease={"severe_share": 0.1},
        outbreak={"active": 100, "deaths": 5, "mild_tested": 0, "severe_tested": 0},
        costs={"life": 1000, "lockdown": 70, "counted": counted},
    )
    ensemble = ensemble_of(scenario, 2).with_transitions(np.array([[0, 1, 0, 0, 1]]))
    paths = follow(ensemble, keys_for(2), BySchedule({2: 1, 5: 0}), 5, Run())

    expected = {"deaths": 1000 * deaths, "overflow": 250 * bed_days, "restrictions": 70 + 3 * 35}
    assert cost_parts(paths.tallies[0], scenario) == expected
    assert total_cost(paths.tallies, scenario).tolist() == [sum(expected.values())] * 2
    assert paths.levels[:, 0].tolist() == [2, 2, 1, 1, 1, 0]


def test_a_level_acts_from_its_first_day_and_not_before():
    levels = [
        {"name": "open", "reproduction_number": 3, "cost_share": 0},
        {"name": "shut", "reproduction_number": 0, "cost_share": 1},
    ]
    ensemble = ensemble_of(scenario_with(levels=levels), 1)
    paths = follow(ensemble, keys_for(1), BySchedule({3: 1}), 4, Run(), ["susceptible"])
    assert paths.counts["susceptible"][0] == layout.count(ensemble.state, "susceptible")
    assert (np.diff(paths.counts["susceptible"][:, 0]) < 0).tolist() == [True, True, False, False]


def test_standard_error():
    assert standard_error(np.array([1.0, 3.0])) == pytest.approx(1)
