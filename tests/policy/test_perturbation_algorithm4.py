"""The paper's sensitivity band."""

import numpy as np
from scipy.special import logit
from support import FAST_DISEASE, ensemble_of, future_of, scenario_with

from epihelm.policy.paths import SchedulePolicy
from epihelm.policy.perturbation_algorithm4 import (
    PerturbedMeans,
    perturbed_transitions,
    simulate_perturbed,
)
from epihelm.runtime.executor import Executor


def test_the_sd_of_each_log_odds_is_a_third_of_its_magnitude():
    fitted, draws = np.array([0.9, 0.002, 0.01, 0.02, 0.001]), 20_000
    noise = (logit(perturbed_transitions(fitted, draws, 1)) - logit(fitted)) / abs(logit(fitted))
    assert (np.abs(noise.mean(axis=0)) < 4 / 3 / np.sqrt(draws)).all()
    assert (np.abs(noise.std(axis=0) - 1 / 3) < 4 / 3 / np.sqrt(2 * draws)).all()


def test_exit_probabilities_never_sum_to_more_than_one():
    probabilities = perturbed_transitions(np.array([0.2, 0.05, 0.94, 0.9, 0.09]), 1000, 1)
    for exits in (probabilities[:, 1:3], probabilities[:, 3:]):
        assert np.isclose(exits.sum(axis=1).max(), 1, rtol=0, atol=1e-12)


def test_each_curve_is_the_mean_under_its_own_draw():
    scenario = scenario_with(
        10**7,
        region={"capacity": 10**7},
        disease=FAST_DISEASE,
        outbreak={"active": 100_000},
        policy={"horizon": 1},
    )
    transitions = np.tile(list(FAST_DISEASE.values()), (150, 1))
    transitions[:, -1] = fatality = np.linspace(0.01, 0.5, 150)
    ensemble = ensemble_of(scenario, 5)
    perturbed = simulate_perturbed(
        future_of(ensemble, scenario), transitions, SchedulePolicy({}), Executor(), ("deaths",)
    )
    standard_errors = np.sqrt(70_000 * fatality * (1 - fatality) / scenario.sensitivity.replicates)
    assert (np.abs(perturbed.curves["deaths"][1] - 70_000 * fatality) < 4.5 * standard_errors).all()


def test_the_band_runs_from_the_5th_to_the_95th_percentile():
    band = PerturbedMeans({"deaths": np.arange(101.0)[None]}, np.zeros(101)).band("deaths")
    assert {name: curve[0] for name, curve in band.items()} == {"mean": 50, "lower": 5, "upper": 95}
