"""What a reader with no manual must be able to take from the top of a plan."""

import numpy as np
import pytest
from support import daily, few_particles, scenario_with

import epihelm
from epihelm.policy import tie_breaks
from epihelm.report.format import money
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
