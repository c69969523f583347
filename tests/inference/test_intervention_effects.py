"""Each level's effect, estimated across regions."""

import json
from dataclasses import replace

import numpy as np
import pytest
from effects import coverage_study, simulated_country
from scipy import stats
from support import NO_RESPONSE, keys_for, prior_ensemble, scenario_with, warned

import epihelm
from epihelm import InputError
from epihelm.markov.priors import sample_effects
from epihelm.markov.transmission import STEP_SD, RtProcess


@pytest.fixture(scope="module")
def country():
    return simulated_country(1, (0.85, 0.7))


def test_intervals_cover_known_effects_and_estimates_are_unbiased():
    for _, rows in coverage_study(12).groupby("level"):
        assert rows["covered"].sum() >= stats.binom.ppf(0.001, 12, 0.9)
        errors = rows["log of estimate over truth"]
        assert abs(errors.mean()) < 4 * errors.sem()


def test_a_guess_in_reading_the_cases_is_warned_of_once(country):
    table = country["data"]
    totals = table.assign(cases=table.groupby("region")["new_cases"].cumsum())
    result = epihelm.effects(**country | {"data": totals.drop(columns="new_cases")})
    assert str(result).count("'cases' is read as running totals") == 1


def test_a_simulation_uses_the_estimates_and_their_standard_errors(country, tmp_path):
    result = epihelm.effects(**country, out=tmp_path)
    assert warned(result, "need not be its effect")
    simulation = epihelm.simulate(
        effects=tmp_path / "effects.json",
        scenario=epihelm.Scenario(behaviour=NO_RESPONSE),
        replicates=10,
        days=1,
    )
    assert warned(simulation, "estimated from the past")
    samples, partial = (
        sample_effects(simulation.scenario, 0, 20_000, 1)[1],
        result.levels["partial"],
    )
    assert np.median(samples) == pytest.approx(partial.transmission_left, rel=0.002)
    assert np.log(samples).std() == pytest.approx(partial.step_error, rel=0.05)


def test_an_estimated_effect_is_what_a_responding_region_then_shows():
    """From a steady epidemic at the alarm level, Rt falls by the estimate and no more."""
    left, people, strength = 0.9, 10**9, 1.5
    levels = [
        {"name": "none", "reproduction_number": 2**strength, "cost_share": 0},
        {
            "name": "full",
            "reproduction_number": left * 2**strength,
            "cost_share": 1,
            "effect_error": 0,
        },
    ]
    illness = {"hospital_days": 8, "severe_share": 0.03, "reported_share": 0.3}
    behaviour = {"strength": strength, "alarm_per_100k": 0.1}
    outbreak = {"reproduction_spread": 1}
    scenario = scenario_with(
        people, levels=levels, illness=illness, behaviour=behaviour, outbreak=outbreak
    )
    ensemble, keys = prior_ensemble(scenario, 100), keys_for(100)
    ensemble.transmission[STEP_SD] = 0
    ensemble = replace(ensemble, rt_process=RtProcess(sd_per_growth=0))
    ensemble = replace(ensemble.advanced(keys, 700)[0], levels=np.ones(100, np.int64))
    rts = []
    for _ in range(18):
        ensemble = ensemble.advanced(keys, 1)[0]
        rts.append(np.median(ensemble.effective_reproduction()))
    assert np.mean(rts[4:]) == pytest.approx(left, abs=0.015)
    assert sample_effects(scenario, 0, 1, 1)[1] < left - 0.05


def test_a_change_that_all_regions_make_together_is_not_identified(country, tmp_path):
    together = country["levels"].drop_duplicates("region").assign(date="2021-05-01", level="full")
    result = epihelm.effects(country["data"], levels=together, out=tmp_path)
    assert [effect.transmission_left for effect in result.levels.values()] == [None, None]
    assert "cannot tell" in result._repr_html_()
    with pytest.raises(InputError, match=r"estimate.*'partial'"):
        epihelm.simulate(effects=tmp_path / "effects.json")


def test_a_levels_estimated_transmission_is_capped_at_the_looser_levels(write):
    estimates = {"partial": (0.8, 0.1), "full": (1.1, 0.1)}
    levels = {
        name: {"transmission_left": effect, "step_error": error}
        for name, (effect, error) in estimates.items()
    }
    scenario = epihelm.simulate(effects=write(json.dumps({"levels": levels})), days=1).scenario
    assert [level.reproduction_number for level in scenario.levels] == pytest.approx(
        [1.8, 1.44, 1.44]
    )


@pytest.mark.parametrize("estimate", [np.nan, np.inf])
def test_a_non_finite_effect_is_refused(write, estimate):
    levels = {
        name: {"transmission_left": estimate, "step_error": 0.1} for name in ("partial", "full")
    }
    with pytest.raises(InputError, match=r"estimate.*'partial'"):
        epihelm.simulate(effects=write(json.dumps({"levels": levels})), days=1)


def test_too_few_regions_are_refused(country):
    with pytest.raises(InputError, match="5 regions or more, and 3"):
        epihelm.effects(
            country["data"].query("region in ['R1', 'R2', 'R3']"), levels=country["levels"]
        )
