"""The published loss: squared relative errors in smoothed daily deaths and in active cases."""

from dataclasses import dataclass

import numpy as np

from epihelm.fit.testing import Testing, replay
from epihelm.fit.training import Training
from epihelm.markov import layout
from epihelm.markov.ensemble import Ensemble
from epihelm.runtime.arrays import Floats, Keys


@dataclass(frozen=True)
class Loss:
    """The loss of candidate transition probabilities, which all meet the same luck."""

    training: Training
    start: Ensemble
    keys: Keys
    testing: Testing

    def __call__(self, candidates: Floats) -> Floats:
        losses: Floats = np.square(self.residuals(candidates)).sum(axis=1)
        return losses

    def residuals(self, candidates: Floats) -> Floats:
        """A row for each candidate, whose squares sum to its mean loss over the members."""
        members = len(self.keys)
        lanes = starts_for(self.start, candidates, members)
        deaths, active = [], []
        for day in replay(lanes, np.tile(self.keys, len(candidates)), self.testing):
            deaths.append(layout.count(day.state, "reported_deaths"))
            active.append(layout.count(day.state, "reported_infected"))
        errors = np.vstack(relative_errors(self.training, np.array(deaths), np.array(active)))
        rows: Floats = errors.T.reshape(len(candidates), -1) / np.sqrt(members)
        return rows


def relative_errors(training: Training, deaths: Floats, active: Floats) -> tuple[Floats, Floats]:
    """For paths given as days x lanes: the errors in smoothed daily deaths, and in active cases."""
    real_deaths = np.maximum(smoothed_daily(training.deaths), 0)[:, None]
    real_active = training.active[:, None]
    return (
        (smoothed_daily(deaths) - real_deaths) / np.maximum(real_deaths, 1 / 7),
        (active - real_active) / np.maximum(real_active, 1),
    )


def smoothed_daily(total: Floats) -> Floats:
    """The centred 7-day mean of a running total's steps, on the days that have a whole window."""
    return (total[7:] - total[:-7]) / 7


def starts_for(start: Ensemble, candidates: Floats, members: int) -> Ensemble:
    """`members` copies of the opening state for each row of transition probabilities."""
    return start.take(np.zeros(len(candidates) * members, np.int64)).with_transitions(candidates)
