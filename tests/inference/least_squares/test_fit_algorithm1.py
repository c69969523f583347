"""Algorithm 1 on simulated data, with its loss, its optimiser and its diagnostics."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from support import FAST_DISEASE, ensemble_of, keys_for, scenario_with, simulated_counts

from epihelm.inference.least_squares.diagnostics import least_squares_diagnostics
from epihelm.inference.least_squares.fit_algorithm1 import fit_least_squares
from epihelm.inference.least_squares.objective import Loss, relative_errors
from epihelm.inference.least_squares.optimiser import LOSS_MEMBERS, SearchRange, minimise
from epihelm.inference.least_squares.testing_rates_algorithm2 import estimate_testing
from epihelm.inference.least_squares.training_data import TrainingData
from epihelm.runtime.executor import Executor

POPULATION = 20_000_000
SCENARIO = scenario_with(POPULATION, region={"in_force": "partial", "capacity": POPULATION})


def training_of(cases, deaths, active):
    columns = (np.asarray(column, float) for column in (cases, deaths, active))
    return TrainingData("Northshire", dt.date(2021, 3, 1), *columns, 500, 0)


@pytest.fixture(scope="module")
def training():
    counts = simulated_counts(40, population=POPULATION, active=40_000)
    return training_of(counts["cases"], counts["deaths"], counts["active"])


@pytest.fixture(scope="module")
def fit(training):
    return fit_least_squares(training, SCENARIO, 200, Executor())


def test_the_fit_recovers_simulated_curves(fit, training):
    # A week's deaths are close to Poisson. Active cases carry at least that much noise too.
    death_noise = np.sqrt(np.mean(1 / (training.deaths[7:] - training.deaths[:-7])))
    active_noise = np.sqrt(np.mean(1 / training.active))
    deaths, active = fit.typical_errors()
    assert deaths < 2 * death_noise
    assert active < 4 * active_noise
    assert fit.ensemble.day == 40


def test_the_search_does_as_well_as_the_true_probabilities(training):
    truth = scenario_with(
        POPULATION,
        region={"in_force": "partial", "capacity": POPULATION},
        disease=FAST_DISEASE,
        outbreak={"active": 40_000, "recovered": 500, "deaths": 40},
    )
    start, keys = ensemble_of(truth, LOSS_MEMBERS, day=1), keys_for(LOSS_MEMBERS)
    loss = Loss(training, start, keys, estimate_testing(start, keys, training.new_cases, 0.07))
    starting_values = np.array([0.2, 0.017, 0.024, 0.012, 0.009])
    (_, minimum_loss), *_ = minimise(
        loss, SearchRange.around(starting_values), starting_values, Executor()
    )
    assert minimum_loss <= loss(np.array([list(FAST_DISEASE.values())]), LOSS_MEMBERS)[0]


def test_relative_errors_match_a_worked_example():
    """Nine days hold two full windows, with 14 and 0 observed deaths."""
    observed = training_of(np.zeros(9), [0, 14, 14, 14, 14, 14, 14, 14, 14], [100] * 8 + [0])
    deaths, active = relative_errors(observed, 3.0 * np.arange(9)[:, None], np.full((9, 1), 110.0))
    assert deaths.ravel() == pytest.approx([(3 - 2) / 2, 3 / (1 / 7)])
    assert active.ravel() == pytest.approx([0.1] * 8 + [110])


def test_the_search_range_is_a_fiftieth_to_ten_times_the_start_and_below_one():
    bounds = SearchRange.around(np.array([0.2, 0.01, 0.01, 0.01, 0.01]))
    assert np.exp(bounds.lower[:2]) == pytest.approx([0.004, 0.0002])
    assert np.exp(bounds.upper[:2]) == pytest.approx([0.999, 0.1])
    assert bounds.at_edge(np.array([0.2, 0.1, 0.01, 0.01, 0.01])) == ["mild_to_severe"]


def test_each_weakness_of_a_fit_has_a_warning(fit, training):
    def new_warnings(**changes):
        return " ".join(
            set(least_squares_diagnostics(replace(fit, **changes)))
            - set(least_squares_diagnostics(fit))
        )

    slow = fit.transitions | {"mild_to_severe": 0.001, "mild_to_recovered": 0.003}
    assert "250 days" in new_warnings(transitions=slow)
    assert "severe to dead" in new_warnings(at_edge=["severe_to_dead", "latent_to_mild"])
    assert "On 3 of the training days" in new_warnings(testing=replace(fit.testing, clipped_days=3))
    assert "poorly" in new_warnings(training=replace(training, active=3 * training.active))
    assert "6 of the 40" in new_warnings(training=replace(training, filled_days=6))
    rising = replace(fit.testing, probabilities=np.linspace([0.01, 0.01], [0.09, 0.09], 39))
    assert "understates" in new_warnings(testing=rising)
    assert '"active" is unreliable' in new_warnings(
        training=replace(training, lacks_recoveries=True)
    )
