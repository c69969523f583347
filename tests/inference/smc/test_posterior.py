import datetime as dt
from itertools import combinations

import calibration
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from support import EXAMPLES, daily, few_particles, keys_for, outlook

from epihelm.data.options import ReadOptions
from epihelm.data.reader import read_dataset
from epihelm.inference.region_data import RegionData
from epihelm.inference.smc.hyperparameters import DEFAULT_HYPERPARAMETERS, Hyperparameters
from epihelm.inference.smc.posterior import fit_filter
from epihelm.markov import compartments
from epihelm.markov.transmission import DRIFT, RtProcess
from epihelm.scenario.file import read_scenario
from epihelm.scenario.resolved import RegionMetadata, resolve
from epihelm.scenario.schema import Illness

DAYS, POPULATION = 84, 50_000_000
PER_CASE = {"new_cases": 1, "new_deaths": 0.02, "new_admissions": 0.08, "hospitalized": 0.9}
SUBSETS = [list(columns) for size in (1, 2, 3, 4) for columns in combinations(PER_CASE, size)]


def counts(columns, reproduction=1.3, latent=4, mild=7):
    """At the growth that the daily step has for this reproduction number."""
    rate = brentq(lambda r: (1 + r * latent) * (1 + r * mild) - reproduction, -0.1, 1)
    cases = 2000 * (1 + rate) ** np.arange(1 - DAYS, 1)
    rng = np.random.default_rng(1)
    return daily(**{column: rng.poisson(cases * PER_CASE[column]) for column in columns})


def fitted(table, scenario, levels=None, hyperparameters=DEFAULT_HYPERPARAMETERS):
    dataset = read_dataset(table, ReadOptions())
    series = dataset.series(dataset.sole_region())
    data = RegionData(series, series.last_date, scenario, RegionMetadata(POPULATION), levels or {})
    return fit_filter(data, 1, hyperparameters)


@pytest.mark.parametrize("columns", SUBSETS, ids="+".join)
def test_any_signals_give_r_and_an_ensemble_that_goes_on_giving_them(columns):
    table = counts(columns)
    scenario = few_particles(region={"population": POPULATION, "capacity": POPULATION})
    posterior = fitted(table, scenario)
    number = posterior.summary().reproduction_number
    assert number["lower"] < 1.3 < number["upper"]
    assert number["median"] == pytest.approx(1.3, rel=0.12)

    ensemble = posterior.ensemble(resolve(scenario, RegionMetadata()), 1000)
    assert (ensemble.state == ensemble.state.round()).all() and (ensemble.state >= 0).all()
    assert (ensemble.state.sum(axis=0) == POPULATION).all()
    assert np.median(ensemble.effective_reproduction()) == pytest.approx(number["median"], rel=0.03)
    quantities = ["reported_cases", "deaths", "admissions", "severe"]
    _, trajectories = ensemble.advanced(keys_for(1000), 7, quantities)
    daily_rates = dict(
        zip(PER_CASE, (trajectories.counts[:, -1] - trajectories.counts[:, 0]) / 7, strict=True)
    )
    daily_rates["hospitalized"] = trajectories.counts[-1, 4]
    for column in columns:
        # Four days of growth, and for deaths and cases also the days that their reports take.
        # Those of deaths take up to 16 days in the prior, and the counts grow by 2.4% a day.
        most = 1.024 ** (4 + 16) if column == "new_deaths" else 1.45
        assert 0.95 < np.median(daily_rates[column]) / (2000 * PER_CASE[column]) < most


def test_infections_span_the_prior_of_the_ascertainment_rate():
    scenario = few_particles(illness={"reported_share": [0.1, 0.4]})
    history = fitted(counts(["new_cases"], reproduction=1.0001), scenario).summary().estimates
    middle = history[history["quantity"] == "infections"].iloc[6]
    assert middle["lower"] == pytest.approx(14_000 / 0.4, rel=0.15)
    assert middle["upper"] == pytest.approx(14_000 / 0.1, rel=0.15)


def test_a_disease_with_other_durations():
    scenario = few_particles(illness={"latent_days": 1.5, "mild_days": 3})
    found = outlook(counts(["new_cases"], 1.2, latent=1.5, mild=3), scenario, population=POPULATION)
    assert found.reproduction_number["median"] == pytest.approx(1.2, rel=0.08)


def test_weekly_counts_and_holes_give_the_same_r_as_daily_ones():
    table = counts(["new_cases", "new_deaths"])
    holed = table.astype({"new_cases": float})
    holed.loc[[*range(20, 38), 70, 71, 80], "new_cases"] = np.nan
    for other in (holed, table.resample("W-SAT", on="date").sum().reset_index()):
        assert outlook(other).reproduction_number["median"] == pytest.approx(1.3, rel=0.08)


def test_a_lockdown_too_recent_to_show_is_expected_to_act():
    table, scenario = counts(["new_cases", "new_deaths"]), few_particles()
    yesterday = table["date"].iloc[-2].date()
    long_ago = {dt.date(2020, 1, 1): 2}
    numbers = [
        fitted(table, scenario, levels).summary().reproduction_number["median"]
        for levels in ({}, long_ago, {yesterday: 2})
    ]
    assert numbers[1] == pytest.approx(numbers[0], rel=1e-12)
    assert numbers[2] == pytest.approx(numbers[0] * 0.8 / 1.8, rel=0.1)


def test_the_filter_expects_a_level_to_act_after_the_response_days():
    table = counts(["new_cases"])
    start = pd.Timestamp(table["date"].iloc[-20]).date()

    def transmission(wait, response_days):
        scenario = few_particles(500, illness={"response_days": response_days})
        levels = {start + dt.timedelta(wait): 2}
        return fitted(table, scenario, levels).filtered.particles.transmission[DRIFT].tolist()

    assert transmission(0, 6) == transmission(6, 0) != transmission(0, 0)


def test_levels_scale_each_members_own_transmission():
    scenario = few_particles(region={"population": POPULATION, "in_force": "partial"})
    ensemble = fitted(counts(["new_cases"]), scenario).ensemble(
        resolve(scenario, RegionMetadata()), 4000
    )
    assumed = np.diff(np.log([1.8, 1.3, 0.8]))
    cuts = np.diff(np.log(ensemble.reproduction), axis=0) / assumed[:, None]
    for bound, share in ((1 / 1.5, 0.05), (1, 0.5), (1.5, 0.95)):
        error = np.sqrt(share * (1 - share) / ensemble.size)
        assert (cuts < bound).mean(axis=1) == pytest.approx(share, abs=4 * error)
    assert ensemble.reproduction[1].std() > 0.05


def test_earlier_cases_or_a_stated_share_make_people_immune():
    table = pd.concat([daily("2021-03-06", new_cases=np.full(100, 20_000)), counts(["new_cases"])])
    shares = []
    for illness in ({"reported_share": 0.2}, {"reported_share": 0.2, "immune_share": 0.5}):
        sections = {"region": {"population": POPULATION}, "fit": {"training_days": DAYS}}
        scenario = few_particles(1000, illness=illness, **sections)
        ensemble = fitted(table, scenario).ensemble(resolve(scenario, RegionMetadata()), 500)
        shares.append(compartments.count(ensemble.state, "recovered").mean() / POPULATION)
    # Three quarters of ten million, and under 1% from the fitted weeks.
    assert shares == pytest.approx([0.15, 0.5], abs=0.015)


def test_the_filter_follows_a_faster_disease_only_when_it_is_told_the_durations():
    influenza = read_scenario(EXAMPLES / "pandemic_influenza.toml").illness
    table = calibration.trials(200, True, influenza, particles=2000)
    least = 0.785  # Two standard errors under the 84% that such outbreaks have shown.
    assert (table[["R covered", "infections covered"]].mean() > least).all()

    told = few_particles(illness=influenza)
    truth = calibration.outbreak(2.5, False, told, seed=1)
    right, wrong = (
        fit_filter(truth.data(scenario), seed=1).summary().reproduction_number
        for scenario in (told, few_particles())
    )
    assert right["lower"] < truth.reproduction_number < right["upper"] < wrong["median"]


@pytest.mark.parametrize("moving", [True, False])
def test_intervals_hold_the_truth_of_simulated_outbreaks(moving):
    table = calibration.trials(150, moving, Illness(), particles=2000)
    least = 0.9 - 3 * np.sqrt(0.9 * 0.1 / len(table))
    assert (table[["R covered", "infections covered", "deaths covered"]].mean() > least).all()
    slope, error = calibration.pull_toward_one(table)
    assert abs(slope - 1) < 0.03 + 3 * error


def test_hyperparameters_are_passed_in_and_reach_the_ensemble():
    table, scenario = counts(["new_cases"]), few_particles(1000, region={"population": POPULATION})
    wider = Hyperparameters(rt_process=RtProcess(sd=0.3))
    before, changed, after = (
        fitted(table, scenario, hyperparameters=given)
        for given in (DEFAULT_HYPERPARAMETERS, wider, DEFAULT_HYPERPARAMETERS)
    )
    assert before.filtered.log_likelihood == after.filtered.log_likelihood
    assert (
        changed.filtered.particles.log_rt().std() > 1.5 * before.filtered.particles.log_rt().std()
    )
    assert changed.ensemble(resolve(scenario, RegionMetadata()), 10).rt_process.sd == 0.3


def test_with_hardly_any_counts_rt_has_no_absurd_tail():
    cases = np.random.default_rng(3).poisson(0.05, 120)
    assert outlook(daily(new_cases=cases), population=100_000).reproduction_number["upper"] < 2.5
