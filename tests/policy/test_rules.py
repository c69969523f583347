"""How rules are compiled, and how they choose a level."""

from dataclasses import replace

import numpy as np
import pytest
from support import ensemble_of, future_of, scenario_with

from epihelm import FixedRule, InputError, ThresholdRule, TriggerRule
from epihelm.markov import compartments
from epihelm.policy.rollout import Rollout
from epihelm.policy.rules import compile_rule, decompile_rule, review_days, reviewed_levels
from epihelm.report.rules import band_of, bands

SCENARIO = scenario_with(100_000)
RULE = ThresholdRule(mild_weight=0.25, relax_at=10, tighten_at={"partial": 20, "full": 30})


def levels_after(rule, mild, severe):
    """The choices of three members who are at none, partial and full."""
    ensemble = replace(ensemble_of(SCENARIO, 3), levels=np.arange(3))
    ensemble.state[compartments.MILD_REPORTED] = mild
    ensemble.state[compartments.SEVERE_REPORTED] = severe
    compiled = compile_rule(rule, SCENARIO)
    (indicator_values,) = Rollout.begin(
        future_of(ensemble, SCENARIO), (compiled.indicator,)
    ).read_indicators()
    return reviewed_levels(compiled, indicator_values, ensemble.levels).tolist()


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
    assert decompile_rule(compile_rule(rule, SCENARIO), SCENARIO) == rule


def test_decompiling_inverts_compiling():
    assert decompile_rule(compile_rule(RULE, SCENARIO), SCENARIO) == RULE


@pytest.mark.parametrize("tighten_at", [{"full": 30}, {"partial": 30, "full": 20}])
def test_a_rule_that_does_not_match_the_levels_is_refused(tighten_at):
    with pytest.raises(InputError, match="partial"):
        compile_rule(ThresholdRule(mild_weight=1, relax_at=1, tighten_at=tighten_at), SCENARIO)


def triggers(relax_at, **tighten_at):
    return TriggerRule(indicator="cases", relax_at=relax_at, tighten_at=tighten_at)


@pytest.mark.parametrize(
    ("rule", "indicator_value", "chosen"),
    [
        (triggers(10, partial=20, full=30), 10, [0, 0, 0]),
        (triggers(10, partial=20, full=30), 10.1, [0, 1, 1]),
        (triggers(10, partial=20, full=30), 19.9, [0, 1, 1]),
        (triggers(10, partial=20, full=30), 20, [1, 1, 1]),
        (triggers(10, partial=20, full=30), 29.9, [1, 1, 1]),
        (triggers(10, partial=20, full=30), 30, [2, 2, 2]),
        (triggers(10, full=30), 20, [0, 1, 2]),
        (triggers(10, partial=20), 1000, [1, 1, 1]),
        (triggers(30, full=30), 29.9, [0, 0, 0]),
        (triggers(30, full=30), 30, [2, 2, 2]),
    ],
)
def test_triggers_choose_the_levels_that_the_report_describes(rule, indicator_value, chosen):
    compiled = compile_rule(rule, SCENARIO)
    assert (
        reviewed_levels(compiled, np.full(3, float(indicator_value)), np.arange(3)).tolist()
        == chosen
    )
    unanimous_level = SCENARIO.level_names[chosen[0]] if len(set(chosen)) == 1 else None
    assert band_of(indicator_value, bands(rule, SCENARIO)).level == unanimous_level
    assert decompile_rule(compiled, SCENARIO) == rule


@pytest.mark.parametrize(
    ("rule", "message"),
    [(triggers(1, ful=3), "Did you mean 'full'"), (triggers(1, partial=3, full=2), "must rise")],
)
def test_triggers_that_do_not_match_the_levels_are_refused(rule, message):
    with pytest.raises(InputError, match=message):
        compile_rule(rule, SCENARIO)


def test_review_days():
    assert review_days(40, 50, 14) == [42, 56, 70, 84]
    assert review_days(42, 14, 14) == [42]
    assert review_days(40, 2, 14) == []
