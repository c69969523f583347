"""Simulated surveillance: what a signal's reports would show of each member's epidemic.

Events pass through the signal's delay and any holidays, and are scaled by an ascertainment that
drifts from week to week. A week's report then has its noise. Forecasts and rules read the same
reports, which depend only on a member's own history and key.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from epihelm.markov.reports import Mixture, delay_reports, sample_ascertainment_step, sample_report
from epihelm.rng.normal import NoiseStream, member_normals
from epihelm.rng.special import exp
from epihelm.runtime.arrays import Floats, Integers, Keys, Mask
from epihelm.signals import SIGNALS, WEEK, SignalState

# The rows of `traits`. The variances are those of an ordinary week.
(
    ASCERTAINMENT,
    MEAN_DELAY,  # in days
    HOLIDAY_SHARE,  # of a holiday's reports, that wait
    NOISE_VAR,
    DRIFT_VAR,
    EXTRA_DRIFT_VAR,  # while counts are few, or change fast
) = range(TRAITS := 6)

_EXTRA_DRIFT_KEPT = 0.8
"""Share of today's extra drift in ascertainment that is left after each week."""
_NOISE, _DRIFT = range(2)


class Reporting(NamedTuple):
    """What all members' reports of a signal share."""

    signal: str
    last_day: int  # of the data, from which the weeks are counted
    dispersion: float
    mixture: Mixture
    false_positives: float = 0.0  # a week
    holidays: Mask = np.zeros(1, bool)  # from day 1 on. The last value holds.
    stated_delay: Floats | None = None  # probabilities by day, from an infection to its report
    is_sought: bool = False  # as in a small outbreak, where noise makes up no case

    @property
    def quantity(self) -> str:
        """What the reports are worked out from."""
        return SIGNALS[self.signal].quantity if self.stated_delay is None else "infections"


@dataclass(frozen=True)
class Reports:
    """One signal up to the end of a day. Arrays end in members, or in places x members."""

    reporting: Reporting
    day: int
    expected: Floats  # on each of the last days
    # The events that are pending and the holidays' backlog, or with a stated delay the infections
    # of the last days.
    queues: Floats
    traits: Floats
    unseen: Floats  # the events of the days between the data and day 0, after their delay

    @classmethod
    def steady(cls, signal: str, state: SignalState, mixture: Mixture, members: int) -> Self:
        """Reports that have been at the latest value, where there is no filter to say more."""
        days = 1 if SIGNALS[signal].is_prevalence else WEEK
        daily = np.maximum(state.latest - state.false_positives, 0) / days * np.ones(members)
        events, traits = daily / state.ascertainment, np.zeros((TRAITS, *daily.shape))
        traits[ASCERTAINMENT], traits[MEAN_DELAY] = state.ascertainment, state.delay
        traits[NOISE_VAR], traits[DRIFT_VAR] = state.noise_sd**2, state.drift_sd**2
        return cls(
            Reporting(signal, -state.days_old, state.dispersion, mixture, state.false_positives),
            -state.days_old,
            np.broadcast_to(daily, (2 * WEEK, *daily.shape)),
            np.stack([events * state.delay, 0 * events])[: 2 * bool(state.delay)],
            traits,
            np.broadcast_to(events, (state.days_old, *daily.shape)),
        )

    def take(self, members: Integers) -> Self:
        arrays = (self.expected, self.queues, self.traits, self.unseen)
        return type(self)(self.reporting, self.day, *(one.take(members, -1) for one in arrays))

    def caught_up(self, keys: Keys, factors: Floats | float) -> Self:
        """The reports at the end of day 0. `factors` multiply those of the unseen days."""
        return replace(self._with(self.unseen * factors, keys), unseen=self.unseen[:0])

    def later(self, recorded: Floats, keys: Keys, factors: Floats | float) -> Self:
        """The reports after more days, given `Trajectories.counts` of their quantity."""
        days, queues = len(recorded) - 1, self.queues.copy()
        if (delay := self.reporting.stated_delay) is not None:
            infections = np.vstack([queues, np.diff(recorded, axis=0)])
            windows = np.lib.stride_tricks.sliding_window_view(infections[1:], len(delay), axis=0)
            daily, queues = np.einsum("tmd,d->tm", windows, delay[::-1]), infections[days:]
        else:
            holidays = self.reporting.holidays.take(self.day + np.arange(days), mode="clip")
            counts = recorded.reshape(days + 1, -1).copy()
            delays, shares = self.traits[MEAN_DELAY].ravel(), self.traits[HOLIDAY_SHARE].ravel()
            pending, signal = queues.reshape(len(queues), len(delays)), self.reporting.signal
            daily, _ = delay_reports(signal, counts, pending, delays, shares, holidays)
            daily = daily.reshape(days, *recorded.shape[1:])
        return replace(self._with(daily * factors, keys), queues=queues)

    def in_week(self, day: int) -> Floats:
        """The expected total of the week that ends on a day, or a prevalence on that day."""
        end = max(len(self.expected) + day - self.day, 1)
        days = self.expected[max(end - WEEK, 0) : end]
        is_prevalence = SIGNALS[self.reporting.signal].is_prevalence
        expected: Floats = days[-1] if is_prevalence else days.sum(axis=0) * (WEEK / len(days))
        return expected + self.reporting.false_positives

    def sample(
        self, day: int, keys: Keys, share: float = 1.0, extra_var: Floats | float = 0.0
    ) -> Floats:
        """The report of that week, or of a share of it."""
        reporting, variance = self.reporting, self.traits[NOISE_VAR] + extra_var
        normals = self._normals(keys, day, _NOISE)
        expected = share * self.in_week(day)
        noisy = sample_report(expected, variance, reporting.dispersion, reporting.mixture, normals)
        if not reporting.is_sought:
            return noisy
        return np.where(expected < 1, ndtr(-normals[0]) < expected, noisy)

    def _with(self, daily: Floats, keys: Keys) -> Self:
        """Append the next days' events. The ascertainment takes a step as each week begins."""
        traits = self.traits.copy()
        for day, events in enumerate(daily, self.day):
            if (day - self.reporting.last_day) % WEEK == 0 and traits[DRIFT_VAR:].any():
                normals, mixture = self._normals(keys, day, _DRIFT), self.reporting.mixture
                step = sample_ascertainment_step(
                    traits[DRIFT_VAR], traits[EXTRA_DRIFT_VAR], mixture, normals
                )
                traits[ASCERTAINMENT] *= exp(step)
                traits[EXTRA_DRIFT_VAR] *= _EXTRA_DRIFT_KEPT
            events *= traits[ASCERTAINMENT]
        expected = np.concatenate([self.expected, daily])
        return replace(self, day=self.day + len(daily), expected=expected, traits=traits)

    def _normals(self, keys: Keys, day: int, use: int) -> Floats:
        """Two standard normals for each member, or for each place and member."""
        shape = self.traits.shape[1:]
        stream = NoiseStream.OBSERVATION if len(shape) == 1 else NoiseStream.LOCAL_OBSERVATION
        rows = 2 * self.traits[0].size // len(keys)
        part = 2 * list(SIGNALS).index(self.reporting.signal) + use
        return member_normals(keys, day, stream, rows, part).reshape(2, *shape)
