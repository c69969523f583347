"""Counts drawn from the filter's own observation model, for the checks that it recovers them."""

import numpy as np

from epihelm.inference.smc import kalman
from epihelm.inference.smc.observation_model import ObservationModel
from epihelm.markov.reports import sample_ascertainment_step, sample_report
from epihelm.markov.surveillance import DRIFT_VAR, NOISE_VAR
from epihelm.rng.normal import standard_normals
from epihelm.runtime.arrays import Floats


def step_ascertainment(model: ObservationModel, rng: np.random.Generator) -> None:
    variance, extra = model.traits()[DRIFT_VAR:]
    mixture, normals = (
        model.hyperparameters.observation.mixture,
        standard_normals(rng, 2, model.size),
    )
    model.state[kalman.MEAN] += sample_ascertainment_step(variance, extra, mixture, normals)


def sample_counts(model: ObservationModel, modelled: Floats, rng: np.random.Generator) -> Floats:
    expected, variance = modelled * model.ascertainment(), model.traits()[NOISE_VAR]
    mixture, normals = (
        model.hyperparameters.observation.mixture,
        standard_normals(rng, 2, model.size),
    )
    return sample_report(expected, variance, model.noise.dispersion, mixture, normals)
