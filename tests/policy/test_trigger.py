from dataclasses import replace

import numpy as np
import pytest
from support import ensemble_of, scenario_with

from epihelm import FixedRule, InputError, ThresholdRule
from epihelm.markov import layout
from epihelm.policy.trigger import column_rule, review_days, reviewed_levels, rule_column

SCENARIO = scenario_with(100_000)
RULE = ThresholdRule(mild_weight=0.25, relax_at=10, tighten_at={"partial": 20, "full": 30})


def levels_after(rule, mild, severe):
    """The choices of three members who are at none, partial and full."""
    ensemble = replace(ensemble_of(SCENARIO, 3), levels=np.arange(3))
    ensemble.state[layout.MILD_REPORTED] = mild
    ensemble.state[layout.SEVERE_REPORTED] = severe
    return reviewed_levels(ensemble, rule_column(rule, SCENARIO)).tolist()


@pytest.mark.parametrize(
    ("mild", "severe", "chosen"),
    [
        (0, 0, [0, 0, 0]),
        (40, 0, [0, 0, 0]),
        (41, 0, [0, 1, 2]),
        (79, 0, [0, 1, 2]),
        (80, 0, [1, 1, 1]),
        (0, 39, [1, 1, 1]),
        (0, 40, [2, 2, 2]),
    ],
)
def test_the_papers_rule_on_both_sides_of_each_threshold(mild, severe, chosen):
    assert levels_after(RULE, mild, severe) == chosen


@pytest.mark.parametrize(("level", "name"), list(enumerate(SCENARIO.level_names)))
def test_a_fixed_level_ignores_the_counts(level, name):
    rule = FixedRule(level=name)
    assert levels_after(rule, 0, 0) == levels_after(rule, 50_000, 9000) == [level] * 3
    assert column_rule(rule_column(rule, SCENARIO), SCENARIO) == rule


def test_thresholds_survive_the_table():
    assert column_rule(rule_column(RULE, SCENARIO), SCENARIO) == RULE


@pytest.mark.parametrize("tighten_at", [{"full": 30}, {"partial": 30, "full": 20}])
def test_a_rule_that_does_not_match_the_levels_is_refused(tighten_at):
    with pytest.raises(InputError, match="partial"):
        rule_column(ThresholdRule(mild_weight=1, relax_at=1, tighten_at=tighten_at), SCENARIO)


def test_review_days():
    assert review_days(40, 50, 14) == [42, 56, 70, 84]
    assert review_days(42, 14, 14) == [42]
    assert review_days(40, 2, 14) == []
