"""Presets, advice that is withheld, seasons, small outbreaks, and what a level can do."""

import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import (
    EXAMPLES,
    NO_RESPONSE,
    PLACES,
    SHARED_DATA,
    csv_of,
    daily,
    few_particles,
    keys_for,
    needs_real_data,
    outlook,
    prior_ensemble,
    scenario_with,
    values,
    warned,
)

import epihelm
from epihelm import InputError, Scenario
from epihelm.data.options import ReadOptions
from epihelm.data.reader import read_dataset
from epihelm.inference.seasons import season_calendar
from epihelm.markov import compartments
from epihelm.markov.priors import stated_effects
from epihelm.policy import sensitivity
from epihelm.policy.search import search as full_search
from epihelm.scenario.diseases import DISEASES, Seasons
from epihelm.scenario.file import read_scenario
from epihelm.scenario.resolved import with_preset

QUICK = few_particles(1000, policy={"replicates": 60}, sensitivity={"members": 0})
INFLUENZA = pd.read_csv(EXAMPLES / "simulated_influenza.csv", parse_dates=["week_ending"])
UNLABELLED = INFLUENZA.rename(columns={"influenza_admissions": "admissions"})


@pytest.mark.parametrize("disease", DISEASES)
def test_init_names_a_preset_that_a_users_keys_override(tmp_path, disease):
    path = epihelm.init(tmp_path / "scenario.toml", disease=disease)
    preset = with_preset(read_scenario(path))
    assert preset.illness.disease == disease and preset.level_names[0] == "none"
    assert disease == "covid-2020" or all(level.means for level in preset.levels)
    assert f"# latent_days = {preset.illness.latent_days}" in path.read_text()

    own = with_preset(Scenario(illness={"disease": disease, "latent_days": 2.25}))
    assert (own.illness.latent_days, own.illness.mild_days) == (2.25, preset.illness.mild_days)
    sources = [own.source(f"illness.{key}") for key in ("latent_days", "mild_days")]
    assert sources == ["given", "assumed"]


def test_an_unknown_disease_is_refused_with_the_choices():
    with pytest.raises(InputError, match=r"--disease.*influenza"):
        epihelm.forecast(UNLABELLED, disease="flue")


def test_the_disease_picks_its_columns_and_rows(read):
    wide = csv_of(new_flu_admissions=[5, 6], new_rsv_admissions=[1, 2])
    long = "date,pathogen,new_cases\n2024-03-01,RSV,1\n2024-03-01,SARS-CoV-2,7\n"
    assert values(read(wide, disease="rsv"), "admissions") == [1, 2]
    assert values(read(long, disease="covid"), "cases") == [7]
    with pytest.raises(InputError, match=r"influenza.*measles"):
        read(csv_of(new_flu_admissions=[5, 6]), disease="measles")


def test_recent_counts_of_an_unnamed_disease_get_no_advice(tmp_path, write):
    path = write(UNLABELLED.to_csv(index=False), "flu.csv")
    plan = epihelm.plan(path, scenario=QUICK, in_force="none", out=tmp_path)
    advice = json.loads((tmp_path / "plan.json").read_bytes())["recommendation"]
    assert advice["withheld"] and advice["level"] and "--disease" in advice["summary"]
    assert "Rule:" not in str(plan) and "When to change" not in (
        tmp_path / "report.html"
    ).read_text("utf-8")
    assert warned(plan, "admissions", "worst recent season")


@pytest.mark.parametrize(
    ("sections", "describes"),
    [
        ({"illness": {"response_days": 3}}, False),
        ({"illness": {"weekly_imports": 3}}, False),
        ({"disease": {"overflow_death_factor": 2}}, False),
        ({"illness": {"severe_share": 0.01}}, True),
        ({"disease": {"mild_to_severe": 0.01}}, True),
    ],
)
def test_only_its_stages_or_severity_describe_a_disease(sections, describes):
    assert epihelm.Scenario(**sections).describes_disease == describes


def test_labels_choose_the_disease_unless_the_call_counts_on_the_old_levels(tmp_path):
    plan = epihelm.plan(INFLUENZA, scenario=QUICK, in_force="none", out=tmp_path)
    assert not plan.withheld and plan.scenario.level_names == ["none", "precautions", "surge"]
    assert plan.scenario.illness.disease == "influenza" and "3.5 days" in str(plan)
    assert not warned(plan, "worst recent season")
    assert "peak" in json.loads((tmp_path / "plan.json").read_bytes())
    assert epihelm.plan(INFLUENZA, scenario=QUICK, in_force="partial").withheld


def series_of(table):
    dataset = read_dataset(table, ReadOptions())
    return dataset.series(dataset.sole_region())


@pytest.mark.parametrize("weeks_later", [0, 26])
def test_past_seasons_give_the_hemisphere_and_the_totals(weeks_later):
    table = INFLUENZA.assign(week_ending=INFLUENZA["week_ending"] + pd.Timedelta(weeks=weeks_later))
    series = series_of(table)
    calendar = season_calendar(series, "admissions", series.last_date, Seasons())
    expected = dt.date(2031, 1, 15) + dt.timedelta(weeks=weeks_later)
    assert abs((calendar.highest - expected).days) < 21
    by_season = INFLUENZA.resample("YE-JUL", on="week_ending")["influenza_admissions"].sum()
    assert calendar.past_totals == pytest.approx(by_season.iloc[2::-1].tolist(), rel=0.02)


def test_a_seasons_peak_is_foreseen_and_then_known_to_have_passed():
    season = INFLUENZA.set_index("week_ending")["influenza_admissions"]["2029-08":"2030-07"]
    week, height = season.idxmax().date(), season.max()
    before, after = (
        outlook(
            INFLUENZA, few_particles(1000), population=None, until=week + dt.timedelta(weeks=weeks)
        ).course
        for weeks in (-6, 7)
    )
    assert before.week["lower"] <= week <= before.week["upper"] and before.chance_passed < 0.2
    assert before.height["lower"] < height < before.height["upper"]
    assert after.chance_passed > 0.9 and (after.week["median"], after.height["median"]) == (
        week,
        height,
    )


@pytest.mark.parametrize(("signal", "factor"), [("hospitalized", 1), ("ed_percent", 0.01)])
def test_a_peak_is_known_to_have_passed_without_a_count_of_events(signal, factor):
    weeks = pd.date_range("2029-09-01", periods=30, freq="7D")
    wave = (20 + 400 * np.exp(-(((np.arange(30) - 19) / 4.5) ** 2) / 2)).round()
    table = pd.DataFrame({"date": weeks, signal: factor * wave})
    peak = outlook(table, few_particles(1000), disease="influenza", population=4_000_000).course
    assert peak.week["median"] == weeks[19].date() and peak.chance_passed > 0.9
    assert peak.height["lower"] < 420 < peak.height["upper"]


def test_a_small_outbreak_has_no_final_size_without_a_count_of_events():
    dates, options = pd.date_range("2030-01-05", periods=10, freq="7D"), {"population": 50_000}
    for signal, has_size in (("new_cases", True), ("hospitalized", False)):
        table = pd.DataFrame({"date": dates, signal: np.arange(5, 15)})
        course = outlook(table, few_particles(500), disease="measles", **options).course
        assert (course is not None) == has_size


def test_larger_past_seasons_raise_the_peak():
    is_past = INFLUENZA["week_ending"] < "2030-08-01"
    admissions = INFLUENZA["influenza_admissions"]
    heights = [
        outlook(
            INFLUENZA.assign(influenza_admissions=admissions.mask(is_past, factor * admissions)),
            few_particles(1000),
            population=None,
        ).course.height["upper"]
        for factor in (0.25, 4)
    ]
    assert heights[1] > 1.3 * heights[0]


def test_a_small_outbreak_does_not_depend_on_the_regions_size_and_comes_to_an_end():
    rising = np.random.default_rng(1).poisson(0.5 * 1.04 ** np.arange(56))
    small, large = (
        outlook(
            daily(new_cases=rising), few_particles(1000), population=people, disease="measles"
        ).course
        for people in (10**5, 10**8)
    )
    assert small.so_far == rising.sum() and small.chance_over < 0.01
    assert small.total["median"] == pytest.approx(large.total["median"], rel=0.25)
    assert large.total["upper"] < 100 * rising.sum()
    ended = np.concatenate([rising, rising[::-2], np.zeros(50)])
    over = outlook(daily(new_cases=ended), few_particles(1000), disease="measles").course
    assert over.chance_over > 0.5 and over.total["median"] < 1.1 * ended.sum()


def test_a_small_outbreak_is_not_divided_among_places():
    with pytest.raises(InputError, match="is one community"):
        epihelm.plan(**PLACES, disease="measles")


def test_a_season_cannot_be_planned_without_counts():
    with pytest.raises(InputError, match="Name a file of counts"):
        epihelm.plan(disease="influenza", population=10**6)


def with_action(**action):
    levels = [
        {"name": "none", "reproduction_number": 1.8, "cost_share": 0},
        {"name": "act", "reproduction_number": 1.8, "cost_share": 1, **action},
    ]
    return scenario_with(levels=levels, behaviour=NO_RESPONSE, outbreak={"weekly_cases": 5000})


def under_each_level(scenario, days):
    ensemble = prior_ensemble(scenario, 50)
    runs = [
        replace(ensemble, levels=np.full(50, level)).advanced(keys_for(50), days, ["severe"])
        for level in (0, 1)
    ]
    return ensemble, runs


def test_a_level_can_vaccinate():
    ensemble, runs = under_each_level(with_action(weekly_vaccination=0.2), 7)
    left = [compartments.count(later.state, "susceptible").mean() for later, _ in runs]
    assert left[1] / left[0] == pytest.approx(0.8, rel=0.01)
    fall = compartments.count(ensemble.state, "susceptible") - compartments.count(
        runs[0][0].state, "susceptible"
    )
    assert runs[0][1].infections.tolist() == fall.tolist()


def test_a_level_can_add_beds():
    scenario = with_action(extra_beds=0.5)
    _, runs = under_each_level(scenario, 80)
    for (_, run), factor in zip(runs, (1, 1.5), strict=True):
        above = np.maximum(run.counts[0, 1:] - factor * scenario.region.capacity, 0).sum(axis=0)
        assert above.any() and run.overflow.tolist() == above.tolist()


def test_isolation_competes_with_recovery():
    assert stated_effects(with_action(isolation_days=3))[1] == pytest.approx(3 / (3 + 7))


def test_illness_is_costed():
    scenario = few_particles(costs={"infection": 100}, behaviour=NO_RESPONSE)
    result = epihelm.simulate(scenario=scenario, population=10**6, days=60, replicates=20)
    susceptible = result.trajectories.groupby("day")["susceptible"].mean()
    assert result.costing.cost_parts["illness"] == pytest.approx(
        100 * (susceptible[0] - susceptible[60])
    )


@pytest.mark.parametrize("name", ["covid_like", "pandemic_influenza"])
def test_the_examples_take_their_population_from_a_table_of_regions(name):
    regions = pd.DataFrame({"region": ["North"], "population": [250_000]})
    given = {"scenario": EXAMPLES / f"{name}.toml", "days": 7, "replicates": 10}
    assert epihelm.simulate(**given).scenario.region.population == 1_000_000
    assert (
        epihelm.simulate(**given, regions=regions, region="North").scenario.region.population
        == 250_000
    )


@needs_real_data
@pytest.mark.parametrize(
    ("file", "options", "final_size"),
    [
        (
            "samples/ebola_kikwit_1995.csv",
            {"until": "1995-05-08", "population": 200_000, "disease": "ebola"},
            292,
        ),
        (
            "current/measles_county_all_updates.csv",
            {
                "region": "Gaines, Texas",
                "until": "2025-03-15",
                "population": 22_500,
                "disease": "measles",
            },
            414,
        ),
    ],
)
def test_real_outbreaks_end_inside_the_interval(file, options, final_size):
    total = outlook(SHARED_DATA / file, Scenario(), **options).course.total
    assert total["lower"] < final_size < total["upper"] and total["mean"] < 3 * final_size


def test_a_level_that_isolates_is_varied_by_the_effect_that_is_stated(monkeypatch):
    simulated = []

    def search(future, *others):
        simulated.append(1 - stated_effects(future.scenario)[-1])
        return full_search(future, *others)

    monkeypatch.setattr(sensitivity, "search", search)
    quick = few_particles(
        500,
        policy={"replicates": 20, "horizon": 28},
        sensitivity={"members": 20},
        community={"required_level": "none"},
    )
    plan = epihelm.plan(
        daily(new_cases=[4] * 42), disease="ebola", population=10**5, scenario=quick
    )
    for variation in plan.diagnostics.assumptions["lockdown_effect"].variations:
        assert np.isclose(simulated, variation.value).any()


@pytest.mark.parametrize("region", [{}, {"capacity": 10}])
def test_a_forecast_says_when_its_chance_of_overflow_rests_on_assumed_beds(region):
    rising = daily("2022-01-15", new_admissions=3 * np.exp(0.1 * np.arange(28)))
    scenario = few_particles(500, region=region)
    made = outlook(rising, scenario, disease="influenza", population=500_000)
    assert made.course.chance_over_capacity > 0.5
    assert made.course.beds_are_assumed == (not region)
