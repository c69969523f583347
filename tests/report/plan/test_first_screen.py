"""What a reader with no manual must be able to take from the top of a plan."""

from dataclasses import replace

import numpy as np
import pytest
from support import daily, few_particles, scenario_with

import epihelm
from epihelm.policy import tie_breaks
from epihelm.report.format import money
from epihelm.report.plan.text import trigger_disagreement, why_not_cheaper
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


def test_relaxing_into_growth_must_save_more_than_a_margin(monkeypatch):
    """At some price of a life, relaxing and staying cost about the same."""
    monkeypatch.setattr(tie_breaks, "_MARGIN_TO_RELAX_INTO_GROWTH", 0)
    price, too_high = 2e5, 1e8
    while too_high > 1.02 * price:
        middle = np.sqrt(price * too_high)
        relaxes = plan_with(in_force="partial", life_cost=middle).level == "none"
        price, too_high = (middle, too_high) if relaxes else (price, middle)
    assert plan_with(in_force="partial", life_cost=price).level == "none"
    monkeypatch.undo()
    held = plan_with(in_force="partial", life_cost=price)
    assert held.level != "none" and held.close_call and "does not relax while" in str(held)
    assert plan_with(in_force="partial", life_cost=price / 20).level == "none"


def test_a_level_that_the_triggers_would_not_give_is_explained_in_their_table():
    plans = (plan_with(in_force="none", life_cost=price) for price in (2e7, 5e7, 1e8, 1e7))
    plan = next(one for one in plans if one.diagnostics.level_by_triggers != one.level)
    table = (
        plan._files()["report.html"].partition('class="words triggers"')[2].partition("</table>")[0]
    )
    assert "Today is an exception" in table and 'class="now"' not in table
    assert "Today is an exception" in str(plan)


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
    ("level", "tie_break", "reason"),
    [
        ("none", None, "this plan did better in the search"),
        ("none", "growing", "relaxing while the epidemic grows"),
        ("full", "growing", "this plan did better in the search"),
        ("full", "few infected", "too few people seem to be infected"),
        ("full", "agreed", "the triggers that were agreed before"),
    ],
)
def test_a_cheaper_start_comes_with_the_reason_against_it(staying, level, tie_break, reason):
    assert why_not_cheaper(staying, staying.diagnostics) == ""
    starts, saving = staying.diagnostics.other_starts, 0.02 * staying.recommended.expected_cost
    starts = starts | {level: replace(starts[level], extra_cost=-saving)}
    diagnostics = replace(staying.diagnostics, other_starts=starts, tie_break=tie_break)
    plan = replace(staying, diagnostics=diagnostics)
    sentence = f"restrictions comes out 2% cheaper, but is not advised because {reason}"
    assert sentence in why_not_cheaper(plan, diagnostics)
    # The summary's verdict already names a tie-break.
    assert (sentence in str(plan)) == ("search" in reason)


def test_a_cheaper_level_that_breaks_the_limit_on_overflow_is_explained_on_the_page():
    plan = plan_with(in_force="none", life_cost=1, capacity=300, overflow_limit=0.3)
    sentence = "cheaper, but is not advised because its chance of overflow is too high."
    assert sentence in str(plan) and plan._files()["report.html"].count(sentence) == 2


def test_a_tie_break_explains_only_the_exception_that_it_made(staying):
    diagnostics = replace(staying.diagnostics, tie_break="growing", level_by_triggers="full")
    assert "because the stricter level" in trigger_disagreement(staying, diagnostics)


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
