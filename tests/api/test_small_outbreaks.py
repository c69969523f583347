"""Small outbreaks: the floor, the size and the end, against theory and against each other."""

import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from support import (
    daily,
    few_particles,
    keys_for,
    outlook,
)

import epihelm
from epihelm.forecasting.final_size import remainder
from epihelm.forecasting.projection import project
from epihelm.markov import compartments
from epihelm.markov.outbreak import begin_week
from epihelm.markov.transmission import IMPORTS, LAST_STEP, MEAN_IMPORTS, STEP_SD
from epihelm.policy.paths import HOLD_LEVEL, simulate_policy
from epihelm.report.plan.outbreak import size_of
from epihelm.runtime.executor import Executor
from epihelm.scenario.diseases import Community

RISING = np.random.default_rng(1).poisson(0.3 * 1.04 ** np.arange(56))
QUICK = few_particles(1000, policy={"replicates": 300})
MEASLES = {"disease": "measles", "population": 200_000, "scenario": QUICK}


def after(quiet_days, cases=(0,) * 20 + (1, 0, 0, 2, 0, 1)):
    return daily(new_cases=[*cases, *[0] * quiet_days])


def projection_of(cases=RISING, **community):
    scenario = few_particles(1000, community=community)
    source = epihelm.fit(daily(new_cases=cases), **MEASLES | {"scenario": scenario})._source
    return project(source.data, source.posterior, 1)


@pytest.mark.parametrize(
    ("quiet_days", "in_force", "allowed"),
    [
        (0, "none", {"exclusion", "campaign"}),
        (41, "none", {"exclusion"}),
        (41, "campaign", {"campaign"}),
        (42, "exclusion", {"none"}),
        (42, "campaign", {"none"}),
    ],
)
def test_standard_practice_holds_until_the_outbreak_is_over(quiet_days, in_force, allowed):
    plan = epihelm.plan(after(quiet_days), in_force=in_force, **MEASLES)
    assert plan.level in allowed and plan.outlook.course.is_over == (quiet_days == 42)
    assert plan.outlook.course.declared_over["earliest"] == plan.until + dt.timedelta(
        42 - quiet_days
    )
    if quiet_days == 41:  # The paths count on from the last real case.
        assert plan.reviews[1].level == "none"


def test_a_quiet_week_fires_no_trigger_and_the_end_does(tmp_path):
    counts, fired = after(42), []
    for days in (-42, -35, None):
        previous = {"previous": tmp_path} if days != -42 else {"in_force": "campaign"}
        plan = epihelm.plan(counts[:days], **MEASLES, **previous, out=tmp_path)
        fired.append((plan.level, plan.since_previous and plan.since_previous.trigger_fired))
    assert fired == [("campaign", None), ("campaign", False), ("none", True)]


def test_a_campaign_averts_cases_and_its_price_follows_the_community(tmp_path):
    options = MEASLES | {"at_risk": "300-500", "in_force": "exclusion"}
    plan = epihelm.plan(daily(new_cases=RISING), **options, out=tmp_path)
    larger = epihelm.plan(daily(new_cases=RISING), **options | {"population": 10**7})
    assert plan.scenario.costs.lockdown == pytest.approx(larger.scenario.costs.lockdown, rel=0.1)
    assert plan.scenario.costs.lockdown < 5 * 500 and plan.level == larger.level == "campaign"
    gain = plan.level_gains["campaign"]
    assert gain.averted > gain.lost_by_waiting > 0 and 50 < gain.doses < 500
    assert json.loads((tmp_path / "plan.json").read_bytes())["level_gains"]["campaign"]["doses"]
    assert not any(
        word in str(plan).partition("Before you")[0] for word in ("100,000", "death", "bed")
    )


def test_the_size_is_the_sum_of_the_weekly_forecasts_paths():
    projection = projection_of()
    cases, end_days = remainder(projection, "cases")
    reports = projection.paths(546).reports("cases")
    by_day = reports.expected[-546:]
    within = (by_day * (np.arange(1, 547)[:, None] <= end_days)).sum(axis=0)
    assert np.abs(cases - within)[end_days < 546].max() < 1
    assert (end_days >= 42 - projection.future.quiet_days).all()


@pytest.mark.parametrize("quiet_days", [10, 28])
def test_a_silence_after_many_cases_is_not_taken_for_missing_reports(quiet_days):
    cases = [0, 0, 20, 0, 0, 0, 30] * 8 + [0] * quiet_days
    observations = projection_of(cases).posterior.observations
    assert observations.last_date == after(0, cases)["date"].max().date()
    assert observations.weekly_counts("cases")[-1] == 0


def test_a_known_community_bounds_the_size_unless_the_outbreak_leaves_it():
    def upper(spread_chance, **known):
        scenario = few_particles(1000, community={"spread_chance": spread_chance})
        return outlook(daily(new_cases=RISING), scenario, disease="measles", **known).course.total[
            "upper"
        ]

    by_coverage = upper(0, community_size=1000, coverage="90%")
    assert by_coverage == upper(0, at_risk=145) <= 145 < upper(0.05, at_risk=145)


def test_a_known_community_ends_as_the_final_size_equation_says():
    people, r0, first = 20_000, 1.6, 100
    future = projection_of(at_risk=people, spread_chance=0).future.take(slice(300))
    ensemble, state = future.ensemble, np.zeros_like(future.ensemble.state)
    state[compartments.SUSCEPTIBLE], state[compartments.LATENT] = people - first, first
    transmission = ensemble.transmission.copy()
    transmission[[STEP_SD, LAST_STEP, MEAN_IMPORTS, IMPORTS]] = 0
    steady = ensemble.rt_process._replace(reversion=0, sd_per_growth=0)
    ensemble = replace(ensemble, state=state, transmission=transmission, rt_process=steady)
    scale = r0 * (1 - first / people) / ensemble.effective_reproduction()
    future = replace(future, ensemble=replace(ensemble, reproduction=ensemble.reproduction * scale))
    infections = simulate_policy(future.over(700), HOLD_LEVEL, Executor(), ["infections"]).counts[
        "infections"
    ]
    shares = (first + infections[-1] - infections[0]) / people
    exact = brentq(lambda z: 1 - z - (1 - first / people) * np.exp(-r0 * z), 0.1, 1)
    assert abs(shares.mean() - exact) < 4 * shares.std() / len(shares) ** 0.5


def test_a_plan_lifts_its_measures_about_when_the_outbreak_can_be_declared_over():
    cases = np.append(np.tile([1, 0, 1, 0, 0, 1, 0], 6), np.zeros(9))
    scenario = few_particles(1000, illness={"weekly_imports": 1e-4}, policy={"replicates": 300})
    plan = epihelm.plan(
        daily(new_cases=cases),
        disease="measles",
        population=90_000,
        in_force="exclusion",
        at_risk=200,
        scenario=scenario,
    )
    over = pd.Timestamp(size_of(plan).declared_over["median"])
    lifted = plan.planned_levels.set_index("date")["share_none"]
    assert all(
        one.extra_cost > -3 * one.extra_cost_standard_error
        for one in plan.diagnostics.other_starts.values()
    )
    # The rule counts whole weeks from its first review.
    assert lifted[over + pd.Timedelta(weeks=3)] > 0.5 > lifted[over - pd.Timedelta(weeks=3)]


def test_the_latest_luck_holds_under_other_assumptions():
    future = projection_of().future
    assert np.array_equal(future.under(future.scenario).ensemble.state, future.ensemble.state)


def test_a_weeks_luck_has_a_mean_of_one_and_narrows_as_cases_grow():
    ensemble, community = projection_of().future.ensemble, Community(dispersion=0.2)
    for cases in (2, 50):
        state = np.zeros_like(ensemble.state)
        state[compartments.MILD_REPORTED] = cases
        _, luck = begin_week(replace(ensemble, state=state), keys_for(ensemble.size), community)
        variance = 4 / cases
        assert abs(luck.mean() - 1) < 4 * (variance / len(luck)) ** 0.5
        error = variance * ((2 + 6 * variance) / len(luck)) ** 0.5
        assert abs(luck.var() - variance) < 4 * error


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"at_risk": "many"}, "--at-risk is 'many'"),
        ({"at_risk": 3}, "has had 4 cases, but at most 3"),
        ({"coverage": 0.9}, "go together"),
        ({"coverage": "90", "community_size": 100}, "--coverage"),
        ({"at_risk": 50, "coverage": 0.9, "community_size": 100}, "given twice"),
        ({"at_risk": 50, "disease": "influenza"}, "only for a small outbreak"),
        ({"scenario": {"community": {"required_level": "exclsion"}}}, "Did you mean 'exclusion'"),
    ],
)
def test_what_the_team_knows_is_checked(options, cause):
    with pytest.raises(epihelm.InputError, match=cause):
        epihelm.plan(after(0), **MEASLES | options)


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("imported", ["yes", "no", "no", "Yes", ""]),
        ("is_imported", [1, 0, 0, 1, 0]),
        ("travel_related", [True, False, False, True, False]),
        ("origin", ["Imported", "local", "import-linked", "imported", "unknown"]),
    ],
)
def test_a_list_of_cases_says_which_were_imported(read, header, labels):
    onsets = pd.to_datetime("2030-03-01") + pd.to_timedelta([0, 11, 12, 12, 24], "D")
    cases = pd.DataFrame({"case_id": list("abcde"), "rash_onset": onsets, header: labels})
    table = read(cases.to_csv(index=False)).table
    assert table["cases"].sum() == 5 and np.flatnonzero(table["imported"]).tolist() == [0, 12]
