"""The one model of transmission, against its equations."""

from dataclasses import replace

import numpy as np
import pytest
from support import FAST_DISEASE, ensemble_of, keys_for, prior_ensemble, scenario_with

from epihelm.markov import compartments
from epihelm.markov import transmission as rows
from epihelm.markov.priors import RESPONSE_PARAMETERS, set_response
from epihelm.markov.transmission import RtProcess

STILL = RtProcess(sd=0, sd_per_growth=0)
POPULATION = 100_000_000


def outbreak(members, process=STILL, **sections):
    sections = {"outbreak": {"weekly_cases": 20_000, "reproduction_spread": 1}} | sections
    ensemble = prior_ensemble(scenario_with(POPULATION, **sections), members)
    ensemble.transmission[rows.STEP_SD] = process.sd
    return replace(ensemble, rt_process=process)


def test_the_drift_settles_at_the_variance_of_its_ar2_process_around_the_long_run():
    members, process = 20_000, RtProcess(sd_per_growth=0, jump_prob=0)
    start = outbreak(members, process).with_long_run(0.5)
    drift = start.advanced(keys_for(members), 420)[0].transmission[rows.DRIFT]
    kept, ar = 1 - process.reversion, process.increment_ar
    variance = process.sd**2 * (1 + kept * ar) / ((1 - kept * ar) * (1 - kept**2) * (1 - ar**2))
    assert drift.mean() == pytest.approx(np.log(0.5), abs=4 * np.sqrt(variance / members))
    assert drift.var() == pytest.approx(variance, rel=4 * np.sqrt(2 / members))


@pytest.mark.parametrize(("in_force", "overlap"), [("none", 1), ("partial", 0), ("partial", 1)])
def test_each_days_infections_follow_the_order_and_the_care(in_force, overlap):
    behaviour = {"strength": 1.5, "alarm_per_100k": 10, "overlap": overlap, "forgetting_days": 30}
    behaviour |= {"doubt": 0, "contacts_kept": 0.6}
    ensemble = outbreak(
        1, behaviour=behaviour, region={"in_force": in_force, "capacity": POPULATION}
    )
    loosest, in_effect = ensemble.reproduction[0, 0], ensemble.reproduction_in_force()[0]
    order, perceived = np.log(loosest / in_effect), compartments.count(ensemble.state, "severe")[0]
    forgone, expected_forgone = 0, 0
    for _ in range(200):
        care = min(1.5 * np.log(1 + perceived / (10 * POPULATION / 100_000)), -np.log(0.6))
        cut = np.sqrt(order**2 + care**2 + 2 * (1 - overlap) * order * care)
        susceptible, ill, severe = (
            compartments.count(ensemble.state, name)[0]
            for name in ("susceptible", "infected", "severe")
        )
        force = loosest * np.exp(-cut) * (ill - severe) / (7 * POPULATION)
        expected = susceptible * -np.expm1(-force)
        ensemble, day = ensemble.advanced(keys_for(1), 1)
        infections = susceptible - compartments.count(ensemble.state, "susceptible")[0]
        assert abs(infections - expected) < 5 * np.sqrt(expected) + 5
        gap = compartments.count(ensemble.state, "severe")[0] - perceived
        perceived += gap / (4 if gap > 0 else 30)
        forgone += day.contacts_forgone[0]
        expected_forgone += 1 - np.exp(order - cut)
    assert forgone == pytest.approx(expected_forgone) and forgone > 10


def test_a_trajectory_depends_neither_on_other_members_nor_on_how_days_are_grouped():
    start, keys = outbreak(600, RtProcess()), keys_for(600)
    together, alone = start.advanced(keys, 30)[0], start.take(slice(570, 571))
    for days in (3, 0, 11, 16):
        alone, _ = alone.advanced(keys[570:571], days)
    assert np.array_equal(alone.state[..., 0], together.state[..., 570])
    assert np.array_equal(alone.transmission[:, 0], together.transmission[:, 570])


def test_infections_are_imported_at_their_mean_rate():
    members, weeks = 20_000, 10
    start = outbreak(members, illness={"weekly_imports": 3})
    start = replace(start, reproduction=0 * start.reproduction)
    end, _ = start.advanced(keys_for(members), 7 * weeks)
    imported = np.subtract(*(compartments.count(one.state, "susceptible") for one in (start, end)))
    # Each week's count is geometric, with the variance mean + mean².
    error = np.sqrt(weeks * (3 + 3**2) / members)
    susceptible_share = start.state[compartments.SUSCEPTIBLE].mean() / POPULATION
    assert imported.mean() == pytest.approx(3 * weeks * susceptible_share, abs=4 * error)


def test_scaling_the_response_keeps_todays_rt_and_without_it_more_die():
    start = outbreak(200).advanced(keys_for(200), 40)[0]
    careless = start.with_response(0)
    assert careless.effective_reproduction() == pytest.approx(start.effective_reproduction())
    with_care, without = (
        compartments.count(one.advanced(keys_for(200), 150)[0].state, "deaths")
        for one in (start, careless)
    )
    assert np.median(without / with_care) > 3


def test_the_prior_has_absent_and_saturating_responses():
    scenario, members = scenario_with(behaviour={"doubt": 0.3}), 100_000
    transmission, most_kept = np.zeros((rows.ROWS, members)), scenario.behaviour.contacts_kept[1]
    z = np.random.default_rng(1).standard_normal((RESPONSE_PARAMETERS, members))
    set_response(transmission, scenario, POPULATION, z)
    transmission[rows.PERCEIVED] = 1e9 * POPULATION
    kept = np.exp(rows.log_care(transmission))
    for share, expected in (
        ((kept == 1).mean(), 0.3),
        ((kept > most_kept).mean(), 0.3 + 0.7 * 0.05),
    ):
        assert share == pytest.approx(expected, abs=4 * np.sqrt(expected / members))


def test_admissions_are_everyone_who_turned_severe():
    disease = FAST_DISEASE | {"severe_to_recovered": 1e-12}
    start = ensemble_of(scenario_with(disease=disease), 300)
    end, trajectories = start.advanced(keys_for(300), 40, ["admissions"])
    ill_or_dead = [
        compartments.count(one.state, "severe") + compartments.count(one.state, "deaths")
        for one in (start, end)
    ]
    assert np.array_equal(trajectories.counts[0, -1], ill_or_dead[1] - ill_or_dead[0])
    assert trajectories.counts[0, -1].min() > 0
