"""Simulating a policy: the indicators that it reads, and the timing of its levels."""

from dataclasses import replace

import numpy as np
import pytest
from support import ORDINARY_WEEKS, future_of, keys_for, prior_ensemble, scenario_with

from epihelm import InputError, TriggerRule
from epihelm.markov.reports import variance_stabilise
from epihelm.policy import costs
from epihelm.policy.paths import make_policy, simulate_policy
from epihelm.runtime.executor import Executor

QUANTITIES = ("reported_cases", "severe")


def simulate_triggers(
    indicator="cases", members=200, signal=None, first_level=None, look_ahead_weeks=0, **policy
):
    """Trajectories under thresholds at today's count. With 100,000 people, a rate is a count."""
    scenario = scenario_with(100_000, outbreak={"weekly_cases": 300}, policy=policy)
    ensemble = prior_ensemble(scenario, members)
    reported = ensemble.signals[indicator]._replace(**(signal or {}))
    rule = TriggerRule(
        indicator=indicator,
        look_ahead_weeks=look_ahead_weeks,
        relax_at=reported.latest,
        tighten_at={"full": reported.latest},
        first_level=first_level,
    )
    ensemble = replace(ensemble, signals={indicator: reported}, mixture=ORDINARY_WEEKS)
    return simulate_policy(
        future_of(ensemble, scenario), make_policy(rule, scenario), Executor(), QUANTITIES
    )


def noiseless(days_old=0):
    return {"noise_sd": 0, "drift_sd": 0, "delay": 0, "days_old": days_old}


@pytest.mark.parametrize("delay", [0, 3, 20])
@pytest.mark.parametrize(("indicator", "total"), [("cases", "reported_cases"), ("admissions",) * 2])
def test_a_count_is_that_of_the_last_seven_days_that_have_been_reported(indicator, total, delay):
    scenario = scenario_with(100_000)
    ensemble, keys = prior_ensemble(scenario, 50), keys_for(50)
    signals = {indicator: ensemble.signals[indicator]._replace(**noiseless(delay))}
    never = TriggerRule(indicator=indicator, relax_at=1e9, tighten_at={"full": 1e9})
    policy = make_policy(never, scenario)
    trajectories = simulate_policy(
        future_of(replace(ensemble, signals=signals, mixture=ORDINARY_WEEKS), scenario),
        policy,
        Executor(),
    )
    (totals,) = ensemble.advanced(keys, 182, [total])[1].counts
    ends = np.arange(28, 182, 14) - delay
    np.testing.assert_allclose(
        trajectories.indicator_values[2:, 0], totals[ends] - totals[ends - 7]
    )


def test_occupancy_is_the_number_on_the_day():
    trajectories = simulate_triggers("hospitalized", signal=noiseless())
    np.testing.assert_allclose(
        trajectories.indicator_values[1:, 0], trajectories.counts["severe"][14:182:14]
    )


def test_the_first_indicator_value_comes_from_the_data():
    assert np.allclose(simulate_triggers().indicator_values[0], 300)


def test_looking_ahead_repeats_the_last_weeks_growth():
    trajectories = simulate_triggers(signal=noiseless(), look_ahead_weeks=2)
    before, latest = np.diff(trajectories.counts["reported_cases"][[14, 21, 28]], axis=0)
    np.testing.assert_allclose(trajectories.indicator_values[2, 0], latest * (latest / before) ** 2)


def test_reports_have_the_stated_noise():
    members, signal = 4000, noiseless() | {"noise_sd": 0.1, "dispersion": 50}
    trajectories = simulate_triggers(members=members, signal=signal, horizon=15)
    true = trajectories.counts["reported_cases"][14] - trajectories.counts["reported_cases"][7]
    true, reported = [counts[true > 50] for counts in (true, trajectories.indicator_values[1, 0])]
    z, members = (variance_stabilise(reported, 50) - variance_stabilise(true, 50)) / 0.1, len(true)
    assert abs(z.mean()) < 4 / np.sqrt(members)
    assert abs(z.std() - 1) < 4 / np.sqrt(2 * members)


def test_the_first_level_overrides_the_triggers_once():
    trajectories = simulate_triggers(first_level="partial")
    assert (trajectories.chosen[0] == 1).all()
    assert np.array_equal(
        trajectories.chosen[1:], np.where(trajectories.indicator_values[1:, 0] >= 300, 2, 0)
    )


@pytest.mark.parametrize("delay", [0, 5, 20])
def test_a_change_comes_into_force_after_the_delay(delay):
    trajectories = simulate_triggers(first_level="full", delay_days=delay)
    assert (trajectories.levels[: delay + 1] == 0).all()
    chosen_by_day = np.repeat(trajectories.chosen, 14, axis=0)
    assert np.array_equal(trajectories.levels[delay + 1 :], chosen_by_day[: 182 - delay])


@pytest.mark.parametrize("days", [5, 20])
def test_a_level_costs_at_once_and_acts_after_the_response_days(days):
    def simulate_schedule(schedule, response_days):
        scenario = scenario_with(100_000, illness={"response_days": response_days})
        policy = make_policy(schedule, scenario)
        return simulate_policy(
            future_of(prior_ensemble(scenario, 50), scenario), policy, Executor(), QUANTITIES
        )

    schedule = {10: "full", 24: "partial", 170: "none"}
    lagged, immediate = simulate_schedule(schedule, days), simulate_schedule(schedule, 0)
    postponed = simulate_schedule({day + days: level for day, level in schedule.items()}, 0)
    assert np.array_equal(lagged.counts["severe"], postponed.counts["severe"])
    assert not np.array_equal(lagged.counts["severe"], immediate.counts["severe"])
    assert np.array_equal(lagged.levels, immediate.levels)
    assert (lagged.totals[:, costs.PRICED_RESTRICTION] == 14 + 146 / 2).all()
    assert (lagged.totals[:, costs.CHANGES] == 3).all()


@pytest.mark.parametrize(("stay", "shortest"), [(0, 7), (21, 21), (22, 28)])
def test_no_level_is_left_before_the_shortest_stay(stay, shortest):
    trajectories = simulate_triggers(review_days=7, shortest_stay_days=stay)
    stays = [np.diff(np.flatnonzero(np.diff(levels))) for levels in trajectories.levels.T]
    assert np.concatenate(stays).min() == shortest


def test_a_rule_cannot_read_what_the_data_lack():
    scenario = scenario_with()
    ensemble = prior_ensemble(scenario, 5)
    ensemble = replace(ensemble, signals={"cases": ensemble.signals["cases"]})
    rule = TriggerRule(indicator="admissions", relax_at=1, tighten_at={"full": 2})
    with pytest.raises(InputError, match=r"'admissions'.*'cases'"):
        simulate_policy(future_of(ensemble, scenario), make_policy(rule, scenario), Executor())
