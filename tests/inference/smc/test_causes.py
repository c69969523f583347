"""What the course of Rt teaches of people's response and of their immunity."""

from dataclasses import replace

import numpy as np
import pytest
from support import NO_RESPONSE, daily, few_particles

import epihelm
from epihelm.inference.smc import causes
from epihelm.inference.smc.hyperparameters import CauseHyperparameters
from epihelm.markov import compartments
from epihelm.markov.transmission import STRENGTH
from epihelm.scenario.resolved import resolve

RISING = 2 * 1.06 ** np.arange(98)


def members(table, population, **sections):
    scenario = few_particles(2000, **sections)
    source = epihelm.fit(table, population=population, scenario=scenario)._source
    return source.posterior.ensemble(resolve(source.data.scenario, source.data.metadata), 2000)


def test_the_kalman_filter_agrees_with_the_joint_normal_distribution(monkeypatch):
    monkeypatch.setattr(causes, "_TAIL_DEGREES", 1e9)
    settings, weeks, reversion = replace(CauseHyperparameters(), weeks_ahead=0), 8, 0.22
    rng = np.random.default_rng(1)
    seen, errors, prior = rng.normal(size=(weeks, 3)), rng.random(weeks) / 20, rng.normal(size=3)
    changes = 0.8 * (np.arange(weeks) == 3)

    # The drift and the long run, each as a sum of independent normal shocks.
    shocks = iter(np.eye(2 + 3 * weeks))
    long_run = settings.long_run_sd * next(shocks)
    drift = long_run + settings.drift_sd / np.sqrt(1 - (1 - reversion) ** 2) * next(shocks)
    drifts = []
    for change in changes:
        jump = settings.effect_sd * change * next(shocks)
        drift = drift + reversion * (long_run - drift) + settings.drift_sd * next(shocks) + jump
        long_run = long_run + settings.long_run_step_sd * next(shocks) + jump
        drifts.append(drift)
    loadings = np.array(drifts)
    precision = np.linalg.inv(loadings @ loadings.T + np.diag(errors))
    gaps, shared = seen - prior, loadings @ long_run

    mean, variance, log_likelihood = causes.follow_drift(
        seen, errors, changes, prior, reversion, settings
    )
    assert mean == pytest.approx(prior + shared @ precision @ gaps)
    assert variance == pytest.approx(long_run @ long_run - shared @ precision @ shared)
    assert log_likelihood == pytest.approx(-(gaps * (precision @ gaps)).sum(axis=0) / 2, rel=1e-5)


def test_full_hospitals_count_against_a_response_and_a_turned_wave_for_it():
    turned = np.append(RISING, RISING[-1] * 0.95 ** np.arange(42))

    def share_not_responding(cases, per_100k, doubt=0.3):
        table = daily(new_cases=cases, hospitalized=5 * cases)
        population = int(5e5 * cases.max() / per_100k)
        ensemble = members(table, population, behaviour={"doubt": doubt})
        drawn = (ensemble.transmission[STRENGTH] == 0).mean()
        assert drawn == pytest.approx(ensemble.chance_of_no_response, abs=4 * 0.5 / 2000**0.5)
        return drawn

    assert share_not_responding(RISING, 200) > 0.8
    assert 0.2 < share_not_responding(RISING, 1) < 0.7
    assert share_not_responding(turned, 60) < 0.1
    assert share_not_responding(RISING, 200, doubt=0) == 0


@pytest.mark.parametrize("behaviour", [{}, NO_RESPONSE])
def test_growth_that_goes_on_is_not_taken_to_be_burning_out(behaviour):
    """The cases are an eighth of all people, so the prior's usual share would leave hardly any."""
    table, population = daily(new_cases=np.round(RISING)), round(8 * RISING.sum())
    ensemble = members(table, population, behaviour=behaviour)
    true_rt = (1 + 4 * 0.06) * (1 + 7 * 0.06)
    assert np.median(ensemble.effective_reproduction()) == pytest.approx(true_rt, rel=0.1)
    # So few draws fit that they are tempered, and their effective number sets the sampling error.
    settings = CauseHyperparameters()
    error = np.sqrt(0.05 * 0.95 / (settings.draws * settings.min_ess_fraction))
    assert (ensemble.state[compartments.SUSCEPTIBLE] < 0.1 * population).mean() < 0.05 + 2 * error


def test_rt_does_not_depend_on_the_population():
    table, scenario = daily(new_cases=np.round(RISING)), few_particles(1000)
    small, large = (
        epihelm.fit(table, population=one, scenario=scenario).reproduction_number
        for one in (100_000, 100_000_000)
    )
    assert small == large
