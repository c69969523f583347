"""Indicators: the rates per 100,000 people, or the indexes, that a rule reads.

A rule on a surveillance signal does not see the model's true counts. It sees simulated reports,
with the signal's delay, ascertainment, false positives and observation noise.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from epihelm.errors import InputError, quoted_list
from epihelm.markov import compartments
from epihelm.markov.ensemble import Ensemble
from epihelm.markov.reports import Mixture, sample_ascertainment_step, sample_report
from epihelm.rng.normal import NoiseStream, member_normals
from epihelm.rng.special import exp
from epihelm.runtime.arrays import Floats, Integers, Keys
from epihelm.signals import PER_100K, SIGNALS, WEEK, SignalState

# Each signal has two uses of random numbers.
_NOISE, _DRIFT = range(2)
_MIN_SHARE_A_WEEK_BEFORE = 0.01  # for an index that was 0, and has no smallest unit


class ActiveCasesIndicator(NamedTuple):
    """The paper's indicator: a weighted mean of the reported mild and severe active cases.

    It is read from the model's compartments, because surveillance data do not hold it.
    """

    mild_weight: float


class SignalIndicator(NamedTuple):
    """A surveillance signal: its latest 7-day total, or for a prevalence its latest value."""

    signal: str
    look_ahead_weeks: int = 0  # weeks for which it is projected at its last week's growth
    by_place: bool = False

    def signal_state(self, ensemble: Ensemble) -> SignalState:
        """The signal's state in the region, or in each of its places if `by_place`."""
        require_signal(ensemble, self.signal)
        if not self.by_place:
            return ensemble.signals[self.signal]
        if not (ensemble.stratification and self.signal in ensemble.stratification.signals):
            raise InputError(
                f"The rule is local, and reads each place's {self.signal}. Give --connectivity and "
                "data that have them, or remove the rule's scope."
            )
        return ensemble.stratification.signals[self.signal]


Indicator = ActiveCasesIndicator | SignalIndicator


def any_by_place(indicators: tuple[Indicator, ...]) -> bool:
    """Whether any of the indicators has a value for each place."""
    return any(
        isinstance(indicator, SignalIndicator) and indicator.by_place for indicator in indicators
    )


@dataclass
class IndicatorState:
    """The recent history from which each member's indicators are computed.

    The dictionaries are keyed by signal. If the indicators are by place, each array has an axis of
    places before that of members.
    """

    indicators: tuple[Indicator, ...]
    signals: dict[str, SignalState]
    recent_counts: dict[str, Floats]  # days x members, before drift, false positives and noise
    ascertainment_drift: dict[str, Floats]  # the change in log ascertainment since `start_day`
    mixture: Mixture
    last_read_day: int
    start_day: int

    @classmethod
    def begin(cls, indicators: tuple[Indicator, ...], ensemble: Ensemble) -> Self:
        """The state on the ensemble's day, with the days before it filled in from the data."""
        on_signals = [
            indicator for indicator in indicators if isinstance(indicator, SignalIndicator)
        ]
        # Looking ahead needs the week before the latest as well.
        weeks = 2 if any(indicator.look_ahead_weeks for indicator in on_signals) else 1
        signals = {indicator.signal: indicator.signal_state(ensemble) for indicator in on_signals}
        recent_counts = {
            name: _counts_before_start(name, signal, weeks, ensemble.size)
            for name, signal in signals.items()
        }
        drift = {name: np.zeros(counts.shape[1:]) for name, counts in recent_counts.items()}
        return cls(
            indicators, signals, recent_counts, drift, ensemble.mixture, ensemble.day, ensemble.day
        )

    @property
    def quantities(self) -> list[str]:
        """The model quantity behind each signal. Signals that share one repeat it."""
        return [SIGNALS[name].quantity for name in self.signals]

    @property
    def by_place(self) -> bool:
        return any_by_place(self.indicators)

    def take(self, members: Integers) -> Self:
        """A copy of some members, each as often as it is listed."""

        def taken(by_signal: dict[str, Floats]) -> dict[str, Floats]:
            return {name: values.take(members, axis=-1) for name, values in by_signal.items()}

        return replace(
            self,
            recent_counts=taken(self.recent_counts),
            ascertainment_drift=taken(self.ascertainment_drift),
        )

    def update(self, counts: Floats) -> None:
        """Append newly simulated days, given the `Trajectories.counts` of `quantities`.

        Those counts start on the day before the new days, and are cumulative for an incidence.
        """
        if self.by_place:
            counts = counts.reshape(len(self.signals), -1, *counts.shape[1:]).swapaxes(1, 2)
        for (name, signal), series in zip(self.signals.items(), counts, strict=True):
            history = self.recent_counts[name]
            tail = series[-len(history) - 1 :]
            daily = tail[1:] if SIGNALS[name].is_prevalence else np.diff(tail, axis=0)
            history = np.vstack([history[len(daily) :], daily])
            history[len(history) - len(daily) :] *= signal.ascertainment
            self.recent_counts[name] = history

    def read(self, ensemble: Ensemble, keys: Keys) -> Floats:
        """The indicators as the user's data would show them on the ensemble's day.

        The result is indicators x members, or indicators x places x members.
        """
        self._step_ascertainment(ensemble.day, keys)
        counts = [self._count(indicator, ensemble, keys) for indicator in self.indicators]
        if self.by_place and ensemble.stratification:
            populations = ensemble.stratification.place_sizes[:, None]
            # Rounding keeps a rate that equals a threshold from falling just short of it.
            return np.array([(count * PER_100K / populations).round(9) for count in counts])
        population = ensemble.constants.population
        factors = [
            self.signals[indicator.signal].indicator_per_event(population)
            if isinstance(indicator, SignalIndicator)
            else PER_100K / population
            for indicator in self.indicators
        ]
        values: Floats = np.array(counts) * np.array(factors)[:, None]
        return values

    def _step_ascertainment(self, day: int, keys: Keys) -> None:
        """Advance each signal's random walk in log ascertainment to `day`."""
        weeks = (day - self.last_read_day) / WEEK
        self.last_read_day = day
        for name, signal in self.signals.items():
            if signal.drift_sd and weeks:
                normals = self._normals(name, keys, day, _DRIFT)
                step = sample_ascertainment_step(signal.drift_sd**2, 0, self.mixture, normals)
                self.ascertainment_drift[name] += weeks**0.5 * step

    def _count(self, indicator: Indicator, ensemble: Ensemble, keys: Keys) -> Floats:
        """An indicator as a count, before it is divided by the population."""
        if isinstance(indicator, ActiveCasesIndicator):
            mild = ensemble.state[compartments.MILD_REPORTED].sum(axis=0)
            severe = ensemble.state[compartments.SEVERE_REPORTED].sum(axis=0)
            mean: Floats = indicator.mild_weight * mild + (1 - indicator.mild_weight) * severe
            return mean
        name, weeks, by_place = indicator
        lags = (0, WEEK) if weeks else (0,)
        reports = [self._sample_report(name, days_ago, ensemble.day, keys) for days_ago in lags]
        if by_place and ensemble.stratification:
            reports = [ensemble.stratification.shrink_to_region(report) for report in reports]
        return projected(reports[0], reports[1], weeks) if weeks else reports[0]

    def _sample_report(self, name: str, days_ago: int, today: int, keys: Keys) -> Floats:
        """The signal as it was reported `days_ago`."""
        signal, history = self.signals[name], self.recent_counts[name]
        end = len(history) - signal.delay - days_ago
        count: Floats = (
            history[end - 1] if SIGNALS[name].is_prevalence else history[end - WEEK : end].sum(0)
        )
        day = today - days_ago
        if day <= self.start_day:  # The report is in the data, so nothing is drawn.
            return count + signal.false_positives
        drift = exp(self.ascertainment_drift[name])
        expected = np.maximum(count, 0) * drift + signal.false_positives
        normals = self._normals(name, keys, day, _NOISE)
        return sample_report(
            expected, signal.noise_sd**2, signal.dispersion, self.mixture, normals
        ).round()

    def _normals(self, name: str, keys: Keys, day: int, use: int) -> Floats:
        """Two standard normals for each member, or for each place and member."""
        shape = self.ascertainment_drift[name].shape
        stream = NoiseStream.LOCAL_OBSERVATION if self.by_place else NoiseStream.OBSERVATION
        rows, part = 2 * (shape[0] if self.by_place else 1), 2 * list(SIGNALS).index(name) + use
        return member_normals(keys, day, stream, rows, part).reshape(2, *shape)


def projected(latest: Floats, week_before: Floats, weeks: int, is_index: bool = False) -> Floats:
    """A count, or an index in its own units, `weeks` ahead at its last week's rate of growth."""
    floor = max(_MIN_SHARE_A_WEEK_BEFORE * float(latest), 1e-12) if is_index else 1
    projection: Floats = latest * (latest / np.maximum(week_before, floor)) ** weeks
    return projection


def require_signal(ensemble: Ensemble, name: str) -> None:
    """Raise InputError unless the ensemble can simulate reports of this signal."""
    if not ensemble.signals:
        raise InputError(
            f"The rule reads the indicator {name!r}, which the paper's model does not simulate. "
            "Use the default method, with the illness set under [illness], or give a rule with "
            "mild_weight."
        )
    if name not in ensemble.signals:
        raise InputError(
            f"The indicator {name!r} is not in the last weeks of the data. Choose from "
            f"{quoted_list(list(ensemble.signals), len(SIGNALS))}."
        )


def _counts_before_start(name: str, signal: SignalState, weeks: int, members: int) -> Floats:
    """Daily counts that reproduce the data's last `weeks` reports, less their false positives.

    The days that are still within the reporting delay are taken to equal the latest report.
    """
    latest = np.ones(members) * signal.latest
    week_before = np.broadcast_to(signal.week_before, latest.shape)
    true_positives = np.stack([week_before, latest]) - signal.false_positives
    by_day = np.repeat(true_positives, [WEEK, WEEK + signal.delay], axis=0)
    days_per_report = 1 if SIGNALS[name].is_prevalence else WEEK
    counts: Floats = by_day[-WEEK * weeks - signal.delay :] / days_per_report
    return counts
