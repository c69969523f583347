"""The one way to step a future forward: review by review, with its levels, reports and costs.

`simulate_policy` drives a `Rollout` with one policy, and the search with many rules at once.

A level passes through three stages. It is *chosen* at a review. It is *in force*, and paid for,
policy.delay_days later. It *acts* on transmission illness.response_days after that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Self

import numpy as np

from epihelm.markov import compartments
from epihelm.markov.ensemble import Ensemble
from epihelm.markov.future import SEVERITY, TRANSMISSION, Future
from epihelm.markov.outbreak import begin_week
from epihelm.markov.priors import level_effects
from epihelm.markov.surveillance import Reports
from epihelm.policy import costs
from epihelm.policy.indicators import ActiveCasesIndicator, Indicator, SignalIndicator, any_by_place
from epihelm.policy.rules import Memory
from epihelm.runtime.arrays import Floats, Integers, Keys, Mask
from epihelm.scenario.diseases import is_among
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.signals import WEEK


@dataclass
class Rollout:
    """A batch of members part way to the horizon, with their levels and their costs so far.

    Under a local rule, the levels, `consecutive_days` and `held_until` are places x members.
    """

    future: Future  # from which it began
    members: Integers  # their numbers in that future's factors
    ensemble: Ensemble  # its `levels` are those that act on transmission
    keys: Keys
    level_effects: Floats  # the share of contacts that each level leaves
    indicators: tuple[Indicator, ...]
    reports: dict[str, Reports]  # of the signals that they read, on the days that they need
    last_read: dict[tuple[str, int], Floats]  # reports that the next review may read again, by day
    totals: Floats  # totals (see `costs`) x members
    consecutive_days: Floats  # the current run of days under restriction
    chosen: Integers  # the level last chosen, which may not be in force yet
    in_force: Integers  # the level that is paid for, which may not act yet
    held_until: Integers  # the first day on which another level may be chosen
    pending_in_force: dict[int, Integers]  # levels, by the day at whose end they come into force
    pending_acting: dict[int, Integers]  # levels, by the day at whose end they begin to act
    memory: Memory | None = None  # of the one rule that drives it, after its first review
    luck: Floats | None = None  # in a small outbreak, this week's factor on transmission
    others: tuple[Self, ...] = ()  # of the future's other diseases, which follow its levels

    @classmethod
    def begin(cls, future: Future, indicators: tuple[Indicator, ...] = ()) -> Self:
        """Start from today and its levels, tracking the given indicators."""
        ensemble, scenario, by_place = future.ensemble, future.scenario, any_by_place(indicators)
        signals = {one.signal: None for one in indicators if _is_read(future, one)}  # type: ignore[union-attr]
        for name in signals:
            ensemble.signal_state(name, by_place)  # A signal that is no longer reported is refused.
        if by_place and ensemble.stratification:
            levels = np.tile(ensemble.levels, (len(ensemble.stratification.place_sizes), 1))
            ensemble = replace(ensemble, levels=levels)
        return cls(
            future=future,
            members=future.members,
            ensemble=ensemble,
            keys=future.keys,
            level_effects=level_effects(scenario, 0),
            indicators=indicators,
            reports={name: future.reports_today(name, by_place) for name in signals},
            last_read={},
            totals=costs.empty_totals(ensemble.size, scenario),
            consecutive_days=np.zeros(ensemble.levels.shape),
            chosen=ensemble.levels,
            in_force=ensemble.levels,
            held_until=np.full(ensemble.levels.shape, ensemble.day),
            pending_in_force={},
            pending_acting={},
            others=tuple(cls.begin(other, indicators) for other in future.others),
        )

    @property
    def scenario(self) -> ResolvedScenario:
        return self.future.scenario

    @property
    def start_day(self) -> int:
        return self.future.ensemble.day

    @property
    def day(self) -> int:
        return self.ensemble.day

    @property
    def end_day(self) -> int:
        return self.start_day + self.scenario.horizon

    @property
    def elapsed(self) -> int:
        return self.day - self.start_day

    @property
    def place_shares(self) -> Floats | None:
        """Each place's share of the population, or None unless places have levels of their own."""
        stratification = self.ensemble.stratification
        return stratification.place_shares if stratification and self.chosen.ndim > 1 else None

    def take(self, members: Integers) -> Self:
        """A copy of some members, each as often as it is listed."""

        def taken(by_day: dict[int, Integers]) -> dict[int, Integers]:
            return {day: levels.take(members, axis=-1) for day, levels in by_day.items()}

        return replace(
            self,
            ensemble=self.ensemble.take(members),
            keys=self.keys[members],
            members=self.members[members],
            reports={name: reports.take(members) for name, reports in self.reports.items()},
            last_read={
                key: events.take(members, axis=-1)
                for key, events in self.last_read.items()
                if key[1] > self.elapsed - WEEK
            },
            totals=self.totals.take(members, axis=1),
            consecutive_days=self.consecutive_days.take(members, axis=-1),
            chosen=self.chosen.take(members, axis=-1),
            in_force=self.in_force.take(members, axis=-1),
            held_until=self.held_until.take(members, axis=-1),
            pending_in_force=taken(self.pending_in_force),
            pending_acting=taken(self.pending_acting),
            luck=None if self.luck is None else self.luck[members],
            others=tuple(other.take(members) for other in self.others),
        )

    def read_indicators(self) -> Floats:
        """Today's values, as indicators x members or indicators x places x members."""
        shape = self.chosen.shape
        return np.array([np.broadcast_to(self._read(one), shape) for one in self.indicators])

    def _read(self, indicator: Indicator) -> Floats:
        population, strata = self.ensemble.constants.population, self.ensemble.stratification
        if isinstance(indicator, ActiveCasesIndicator):
            rows = [compartments.MILD_REPORTED, compartments.SEVERE_REPORTED]
            mild, severe = self.ensemble.state[rows].sum(axis=1)
            return indicator.value(mild, severe, population)
        people = strata.place_sizes[:, None] if strata and indicator.by_place else population
        each: list[Rollout] = [self, *self.others]
        read = [one for one in each if _is_read(one.future, indicator)]
        return indicator.value(
            lambda days_ago: sum(one._published(indicator, days_ago) for one in read), people
        )

    def _published(self, indicator: SignalIndicator, days_ago: int) -> Floats:
        """This disease's report or forecast, in the data's units."""
        unit = self.ensemble.signal_state(indicator.signal, indicator.by_place).events_per_unit or 1
        events = partial(self._reported, indicator)
        if not indicator.is_forecast:
            return events(days_ago) / unit
        review = self.elapsed // self.scenario.policy.review_days
        stand_in = self.future.stand_ins[indicator.signal]
        return stand_in.expected(review, events(0), events(WEEK)) / unit

    def _reported(self, indicator: SignalIndicator, days_ago: int) -> Floats:
        """The events in a report. Reports stay as many days old as today's are."""
        name, by_place = indicator.signal, indicator.by_place
        state, elapsed = self.ensemble.signal_state(name, by_place), self.elapsed - days_ago
        if elapsed > 0:
            if (events := self.last_read.get((name, elapsed))) is None:
                events = self.reports[name].sample(elapsed - state.days_old, self.keys).round()
            if not days_ago and indicator.reads_week_before:
                self.last_read[name, elapsed] = events
        else:
            events = (state.week_before if elapsed else state.latest) * np.ones(self.ensemble.size)
        if by_place and self.ensemble.stratification:
            events = self.ensemble.stratification.shrink_to_region(events)
        return events

    def may_change(self) -> Mask:
        """Where the chosen level has been held for its minimum duration."""
        return self.held_until <= self.day

    def choose(self, levels: Integers, delay: int) -> None:
        """Choose levels today, to come into force after `delay` days."""
        min_duration = self.scenario.policy.shortest_stay_days
        self.held_until = np.where(levels != self.chosen, self.day + min_duration, self.held_until)
        self.chosen = levels
        self.pending_in_force[self.day + delay] = levels
        self.pending_acting[self.day + delay + self.ensemble.response_days] = levels
        for other in self.others:
            other.choose(levels, delay)

    def advance(
        self, stop_day: int, quantities: Sequence[str] = ()
    ) -> tuple[Floats, list[Integers]]:
        """Simulate to the end of `stop_day`.

        Returns quantities x days x members from the day before, summed over the diseases, and each
        day's levels in force.
        """
        if not self.others or stop_day == self.day:
            return self._advance_alone(stop_day, quantities)
        counts, levels_by_day = np.empty((len(quantities), 0, len(self.keys))), list[Integers]()
        for end in (*range(self.day + WEEK, stop_day, WEEK), stop_day):
            # Each disease has the beds that the others leave, which are settled once a week.
            patients = [compartments.count(one.ensemble.state, "severe") for one in self.others]
            everybody = sum(patients, compartments.count(self.ensemble.state, "severe"))
            theirs = np.sum(
                [
                    other._advance_alone(end, [*quantities, "severe"], everybody - own)[0]
                    for other, own in zip(self.others, patients, strict=True)
                ],
                axis=0,
            )
            ours, in_force = self._advance_alone(end, quantities, theirs[-1, 1:].mean(axis=0))
            counts, levels_by_day = joined(counts, ours + theirs[:-1]), levels_by_day + in_force
        return counts, levels_by_day

    def _advance_alone(
        self, stop_day: int, quantities: Sequence[str], beds_taken: Floats | None = None
    ) -> tuple[Floats, list[Integers]]:
        """In runs of days with the same levels and discount."""
        by_place = any_by_place(self.indicators)
        reported = [reports.reporting.quantity for reports in self.reports.values()]
        recorded = [*quantities, *reported * (not by_place)], reported * by_place
        counts, levels_by_day = np.empty((len(quantities), 0, len(self.keys))), list[Integers]()
        community = self.scenario.community
        is_weekly = self.scenario.costs.discount_rate or community.is_small
        weeks = range(self.start_day, stop_day, WEEK) if is_weekly else ()
        change_days = (*self.pending_in_force, *self.pending_acting, *weeks)
        boundaries = {day for day in change_days if self.day < day < stop_day}
        for start, end in pairwise(sorted({self.day, *boundaries, stop_day})):
            discount_factor = costs.discount(start - self.start_day, self.scenario)
            if (levels := self.pending_in_force.pop(start, None)) is not None:
                changed, shares = levels != self.in_force, self.place_shares
                sizes = costs.change_sizes(self.in_force, levels, self.scenario)
                costs.accumulate_changes(self.totals, changed, discount_factor, shares, sizes)
                self.in_force = levels
            if (levels := self.pending_acting.pop(start, None)) is not None:
                self.ensemble = replace(self.ensemble, levels=levels)
            if community.is_small and start in weeks:
                self.ensemble, self.luck = begin_week(self.ensemble, self.keys, community)
            segment = self._simulate_segment(end - start, discount_factor, *recorded, beds_taken)
            counts = joined(counts, segment)
            levels_by_day += [self.in_force] * (end - start)
        if levels_by_day:
            self._report(counts[len(quantities) :], by_place)
        return counts[: len(quantities)], levels_by_day

    def final_totals(self) -> Floats:
        """Add the terminal cost, and return members x totals (see `costs`)."""
        discount_factor = costs.discount(self.elapsed, self.scenario)
        severity = self.future.daily_factors(SEVERITY, self.members, self.day, 1)
        owed_deaths = self.ensemble.owed_deaths(1.0 if severity is None else severity)
        costs.accumulate_terminal_cost(self.totals, owed_deaths, discount_factor, self.scenario)
        totals = np.ascontiguousarray(self.totals.T)
        for other in self.others:
            totals[:, costs.OF_EACH_DISEASE] += other.final_totals()[:, costs.OF_EACH_DISEASE]
        return totals

    def _simulate_segment(
        self,
        days: int,
        discount_factor: float,
        quantities: Sequence[str],
        by_place: Sequence[str],
        beds_taken: Floats | None,
    ) -> Floats:
        before = self.ensemble
        factors = partial(self.future.daily_factors, members=self.members, day=self.day, days=days)
        transmission = factors(TRANSMISSION)
        if self.luck is not None:
            transmission = self.luck * (
                np.ones((days, 1)) if transmission is None else transmission
            )
        self.ensemble, trajectories = before.advanced(
            self.keys,
            days,
            quantities,
            by_place=by_place,
            transmission_factors=transmission,
            severity_factors=self._without_averted(factors(SEVERITY), days),
            beds_taken=beds_taken,
        )

        deaths, reported_deaths = (
            compartments.count(self.ensemble.state, name) - compartments.count(before.state, name)
            for name in ("deaths", "reported_deaths")
        )
        outcomes = costs.HealthOutcomes(
            deaths,
            reported_deaths,
            trajectories.bed_days,
            trajectories.overflow,
            trajectories.reported_overflow,
        )
        costs.accumulate_health(self.totals, outcomes, discount_factor, self.scenario)
        costs.accumulate_illness(self.totals, trajectories.infections, discount_factor)
        if trajectories.contacts_forgone.any():
            left_by_order = costs.population_mean(
                self.level_effects[before.levels], self.place_shares
            )
            contacts_forgone = left_by_order * trajectories.contacts_forgone
            costs.accumulate_care(self.totals, contacts_forgone, discount_factor, self.scenario)
        costs.accumulate_restriction(
            self.totals,
            self.in_force,
            days,
            self.consecutive_days,
            discount_factor,
            self.scenario,
            self.place_shares,
        )
        return trajectories.counts

    def _without_averted(self, severity: Floats | None, days: int) -> Floats | None:
        """Today's counts already show what the level in force averts."""
        scenario = self.scenario
        if not any(averted := scenario.averted_shares):
            return severity
        left = 1 - np.multiply(averted, [scenario.share_acted_on(one) for one in scenario.levels])
        factors = costs.population_mean(left[self.ensemble.levels], self.place_shares)
        by_day = np.ones((days, 1)) if severity is None else severity
        return np.asarray(by_day * factors / left[scenario.level_in_force])

    def _report(self, counts: Floats, by_place: bool) -> None:
        if by_place:
            counts = counts.reshape(len(self.reports), -1, *counts.shape[1:]).swapaxes(1, 2)
        looks_ahead = any(getattr(one, "reads_week_before", False) for one in self.indicators)
        for (name, reports), recorded in zip(self.reports.items(), counts, strict=True):
            later = self.future.reports_after(reports, recorded, self.keys, self.members)
            days = WEEK * (1 + looks_ahead) + self.ensemble.signals[name].days_old
            self.reports[name] = replace(later, expected=later.expected[-days:])


def _is_read(future: Future, indicator: Indicator) -> bool:
    """Whether the indicator takes in the reports of this future's own disease."""
    if not isinstance(indicator, SignalIndicator):
        return False
    disease = future.scenario.illness.disease
    return disease is None or is_among(disease, indicator.diseases or [disease])


def todays_values(future: Future, indicators: tuple[Indicator, ...]) -> Floats:
    """What each indicator reads today, which is the same for every member."""
    return Rollout.begin(future.take(slice(1)), indicators).read_indicators()[..., 0]


def joined(counts: Floats, later: Floats) -> Floats:
    """Two runs of quantities x days x members. Each counts its flows from its own start."""
    if not counts.shape[1] or not later.shape[1]:
        return later if later.shape[1] else counts
    return np.concatenate([counts, later[:, 1:] + (counts[:, -1:] - later[:, :1])], axis=1)
