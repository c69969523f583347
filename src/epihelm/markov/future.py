"""The future: the one set of possible epidemics that forecasts summarise and policies act on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from epihelm.markov.ensemble import Ensemble
from epihelm.markov.surveillance import Reports
from epihelm.rng.streams import StreamId, member_keys
from epihelm.runtime.arrays import Floats, Integers, Keys
from epihelm.scenario.resolved import ResolvedScenario, altered
from epihelm.signals import WEEK

# The factors that act on the epidemic. Any other is on the reports of the signal that names it.
TRANSMISSION, SEVERITY = "transmission", "admissions"

# Draws all of a future's members under a scenario, with the same random numbers each time.
EnsembleSampler = Callable[[ResolvedScenario], Ensemble]


class StandIn(NamedTuple):
    """A signal's forecast at each review, for the week in which a decision takes effect."""

    days_ahead: int  # to the end of that week
    # Today's, in the data's units. The first of several diseases has the total's.
    quantiles: Floats
    today: float  # the events that are expected
    slopes: Floats  # reviews x (1, log(1 + the latest report), that of a week before)

    def expected(self, review: int, latest: Floats, week_before: Floats) -> Floats:
        if not review:
            return np.full(len(latest), self.today)
        constant, first, second = self.slopes[min(review, len(self.slopes) - 1)]
        logs = constant + first * np.log1p(latest) + second * np.log1p(week_before)
        return np.asarray(np.expm1(logs).clip(0))


@dataclass(frozen=True)
class Future:
    """Equally likely members at the end of today, with all that will happen to them by chance.

    Nothing here depends on a policy, so policies are compared on common random numbers.
    """

    ensemble: Ensemble
    keys: Keys  # of each member's random stream
    scenario: ResolvedScenario
    members: Integers  # their numbers among all that were drawn
    draw: EnsembleSampler
    reports: Mapping[str, Reports] = field(default_factory=dict)  # if the filter knows them
    # Weeks x all that were drawn. The first week follows `last_day`, and the last one's hold.
    factors: Mapping[str, Floats] = field(default_factory=dict)
    last_day: int = 0  # of the data
    quiet_days: int | None = None  # in a small outbreak, since its last case
    stand_ins: Mapping[str, StandIn] = field(default_factory=dict)  # if a rule reads a forecast
    # Other diseases, under the same levels and in the same beds. Their members go with its own.
    others: tuple[Self, ...] = ()

    @classmethod
    def drawn(cls, draw: EnsembleSampler, scenario: ResolvedScenario, seed: int) -> Self:
        ensemble = draw(scenario)
        members = np.arange(ensemble.size)
        keys = member_keys(seed, StreamId.POLICY_EVALUATION, members)
        return cls(ensemble, keys, scenario, members, draw)

    @classmethod
    def of(cls, ensemble: Ensemble, scenario: ResolvedScenario, seed: int) -> Self:
        """Of members that are given, and are the same under any assumptions."""
        return cls.drawn(lambda _: ensemble, scenario, seed)

    @property
    def size(self) -> int:
        return len(self.keys)

    @property
    def each(self) -> tuple[Self, ...]:
        """Each disease by itself."""
        return replace(self, others=()), *self.others

    def take(self, members: Integers | slice) -> Self:
        """Some members, each as often as it is listed."""
        indices = np.arange(self.size)[members]
        return replace(
            self,
            ensemble=self.ensemble.take(indices),
            keys=self.keys[indices],
            members=self.members[indices],
            reports={name: reports.take(indices) for name, reports in self.reports.items()},
            others=tuple(other.take(indices) for other in self.others),
        )

    def under(self, scenario: ResolvedScenario) -> Self:
        """The same members under other assumptions, without fitting or learning again."""
        return replace(self, ensemble=self.draw(scenario).take(self.members), scenario=scenario)

    def changed(self, change: Callable[[Ensemble], Ensemble]) -> Self:
        """With a change to every member, which they keep under other assumptions."""
        return replace(
            self, ensemble=change(self.ensemble), draw=lambda one: change(self.draw(one))
        )

    def over(self, days: int) -> Self:
        """With another horizon. The paths of the days that both have are the same."""
        scenario = altered(self.scenario, "policy", horizon=days)
        return replace(self, scenario=scenario, others=tuple(one.over(days) for one in self.others))

    def daily_factors(self, name: str, members: Integers, day: int, days: int) -> Floats | None:
        """Days x members of one kind of factor after `day`, or None if there is none."""
        if (table := self.factors.get(name)) is None:
            return None
        first, weekday = divmod(day - self.last_day, WEEK)
        weeks = table.take(range(first, first + (weekday + days) // WEEK + 1), axis=0, mode="clip")
        factors: Floats = weeks.take(members, axis=1)[np.arange(weekday, weekday + days) // WEEK]
        return factors

    def reports_today(self, signal: str, by_place: bool = False) -> Reports:
        if by_place or signal not in self.reports:
            state = self.ensemble.signal_state(signal, by_place)
            reports = Reports.steady(signal, state, self.ensemble.mixture, self.size)
        else:
            reports = self.reports[signal]
        factors = self.daily_factors(signal, self.members, reports.day, len(reports.unseen))
        return reports.caught_up(self.keys, 1.0 if factors is None or by_place else factors)

    def reports_after(
        self, reports: Reports, recorded: Floats, keys: Keys, members: Integers
    ) -> Reports:
        """Some members' reports after the days that were `recorded`."""
        signal, days = reports.reporting.signal, len(recorded) - 1
        factors = self.daily_factors(signal, members, reports.day, days)
        is_in_counts = reports.reporting.quantity == signal == SEVERITY
        is_by_place = recorded.ndim > 2
        applied = 1.0 if factors is None or is_in_counts or is_by_place else factors
        return reports.later(recorded, keys, applied)
