"""What a reader with no manual must be able to take from the top of a plan."""

from dataclasses import replace

import numpy as np
import pytest
from support import daily, few_particles, scenario_with

import epihelm
from epihelm.policy.rules import compile_rule, reviewed_levels
from epihelm.report.format import money
from epihelm.report.plan.text import why_not_cheaper
from epihelm.report.rules import band_of, bands

RISING = daily(new_cases=20 * np.exp(0.03 * np.arange(70)))
QUICK = few_particles(1000, policy={"replicates": 60, "horizon": 70}, sensitivity={"members": 0})


def plan_with(**options):
    return epihelm.plan(RISING, scenario=QUICK, population=1_000_000, **options)


@pytest.mark.parametrize("population", [22_500, 100_000, 10_141_000])
def test_the_whole_counts_of_a_row_are_those_that_its_rates_hold(population):
    rule = epihelm.TriggerRule(
        indicator="cases", relax_at=15, tighten_at={"partial": 40, "full": 70}
    )
    rows = bands(rule, scenario_with(population))
    for row in rows:
        ends = row.counts.replace(",", "").removesuffix(" or more").split(" to ")
        assert all(band_of(int(end) * 1e5 / population, rows) == row for end in ends)
        assert row is rows[-1] or band_of((int(ends[0]) - 1) * 1e5 / population, rows) != row


@pytest.mark.parametrize("in_force", ["none", "partial", "full"])
@pytest.mark.parametrize("life", [1e6, 2e7, 1e8])
def test_the_advice_is_what_the_marked_row_of_the_table_says(in_force, life):
    plan = plan_with(in_force=in_force, life_cost=life)
    if plan.rule.kind == "fixed":
        assert plan.rule.level == plan.level
        return
    row = band_of(
        plan.diagnostics.indicator_values["cases"].per_100k, bands(plan.rule, plan.scenario)
    )
    mildest = next(iter(plan.rule.tighten_at))
    assert plan.level == (row.level or min(in_force, mildest, key=plan.scenario.level_names.index))
    assert plan._files()["report.html"].count('class="now"') == 1


def test_a_table_with_a_step_down_says_what_the_rule_does():
    scenario, names = scenario_with(), ["none", "partial", "full"]
    rule = epihelm.TriggerRule(
        indicator="cases",
        relax_at=2,
        tighten_at={"partial": 3, "full": 11},
        step_down_at={"full": 9},
    )
    for value in np.arange(0, 13, 0.5):
        chosen = reviewed_levels(compile_rule(rule, scenario), np.full(3, value), np.arange(3))
        row = band_of(value, bands(rule, scenario))
        either = [1, 1, 2] if "unless" in row.action else [0, 1, 1]
        assert list(chosen) == ([names.index(row.level)] * 3 if row.level else either)


@pytest.fixture(scope="module")
def staying():
    """A plan that stays with partial restrictions, and that every other policy costs more than."""
    plan = plan_with(in_force="partial")
    dearer = replace(plan.fixed_levels["full"], extra_cost=1e6, chance_over_capacity=0.0)
    starts = {"none": dearer, "full": dearer}
    return replace(
        plan,
        rule=epihelm.TriggerRule(indicator="cases", relax_at=15, tighten_at={"full": 70}),
        reviews=tuple(replace(review, level="partial") for review in plan.reviews),
        fixed_levels=dict.fromkeys(plan.fixed_levels, dearer),
        diagnostics=replace(plan.diagnostics, other_starts=starts, close_calls=tuple(starts)),
    )


@pytest.mark.parametrize(
    ("has_few", "reason"),
    [
        (False, "bad case"),
        (True, "too few people"),
    ],
)
def test_a_cheaper_start_comes_with_the_reason_against_it(staying, has_few, reason):
    assert why_not_cheaper(staying, staying.diagnostics) == ""
    starts, saving = staying.diagnostics.other_starts, 0.02 * staying.recommended.expected_cost
    starts = starts | {"full": replace(starts["full"], extra_cost=-saving)}
    diagnostics = replace(staying.diagnostics, other_starts=starts, has_few_infected=has_few)
    sentence = why_not_cheaper(staying, diagnostics)
    assert "2%" in sentence and reason in sentence
    assert sentence in str(replace(staying, diagnostics=diagnostics))


def test_a_cheaper_level_that_breaks_the_limit_on_overflow_is_explained_on_the_page():
    plan = plan_with(in_force="none", life_cost=1, capacity=300, overflow_limit=0.3)
    sentence = why_not_cheaper(plan, plan.diagnostics)
    assert "overflow" in sentence
    assert sentence in str(plan) and plan._files()["report.html"].count(sentence) == 2


def test_flags_and_keys_are_kept_out_of_the_warnings_on_the_decision():
    decision, inputs = str(plan_with()).split("Before you rely on this")[1].split("For the analyst")
    assert "level in force" in decision and "--" not in decision and "illness." not in decision
    assert "--in-force" in inputs and "--capacity" in inputs


@pytest.mark.parametrize(
    ("prices", "life", "advice"),
    [
        ({}, "US$4.7 million", "in the currency of"),
        ({"life_cost": 2e6, "lockdown_cost": 1e6}, "2 million", "Give --currency"),
        ({"life_cost": 2e6, "currency": "EUR"}, "EUR 2 million", "not converted: costs.lockdown"),
    ],
)
def test_money_has_its_currency(prices, life, advice):
    text = str(plan_with(**prices))
    assert f"priced at {life}" in text and advice in text
    assert money(-3000, "£") == "-£3,000"
