from dataclasses import replace

import numpy as np
import pytest
from support import EXAMPLES, keys_for, prior_ensemble, scenario_with

from epihelm import InputError
from epihelm.scenario.file import read_scenario


@pytest.mark.parametrize("example", ["covid_like", "pandemic_influenza"])
def test_the_outbreak_goes_on_from_its_last_week_without_a_jolt(example):
    illness = read_scenario(EXAMPLES / f"{example}.toml").illness
    outbreak = {"weekly_cases": 10_000, "reproduction_spread": 1}
    ensemble = prior_ensemble(scenario_with(10**10, illness=illness, outbreak=outbreak), 200)
    steady = replace(ensemble, transmission=None)
    (totals,) = steady.advanced(keys_for(200), 7, ["reported_cases"])[1].counts
    growth = (totals[7] - totals[0]) / 10_000
    signal = ensemble.signals["cases"]
    assert signal.latest == pytest.approx(10_000)
    # Cases that are found on admission, about one in six, come a day late.
    late = 1 - (signal.week_before / signal.latest) ** (1 / 7) + 1 / 7
    assert growth.mean() == pytest.approx(signal.latest / signal.week_before, rel=late / 6)
    assert steady.effective_reproduction() == pytest.approx(1.8, abs=0.002)


def test_people_are_conserved_and_the_immune_are_as_given():
    ensemble = prior_ensemble(scenario_with(illness={"immune_share": 0.5}), 1000)
    assert (ensemble.state.sum(axis=(0, 1)) == 1_000_000).all()
    assert np.median(ensemble.effective_reproduction()) == pytest.approx(0.9, rel=0.1)


def test_more_cases_than_the_people_could_give_are_refused():
    with pytest.raises(InputError, match=r"Lower outbreak\.weekly_cases"):
        prior_ensemble(scenario_with(1000, outbreak={"weekly_cases": 900}), 50)
