"""An episode: one world, advanced review by review under the chosen levels, with its costs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from epihelm.agents.policy.control import daily_health_outcomes
from epihelm.agents.policy.tables import daily_quantities, surveillance_table
from epihelm.agents.simulation import Epidemic
from epihelm.errors import InputError
from epihelm.evaluation.closed_loop.ground_truth import (
    MEMORY_DAYS,
    TrueParameters,
    WorldKind,
    sample_true_parameters,
    world_population,
)
from epihelm.policy import costs
from epihelm.rng.streams import StreamId, make_rng
from epihelm.runtime.arrays import Floats
from epihelm.scenario.fields import MAX_DAYS
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.signals import PER_100K, WEEK

# Control starts once a world has this many reported cases and days of data.
_MIN_REPORTED_CASES = 100
_MIN_LEAD_DAYS = 4 * WEEK
_MAX_OUTBREAK_ATTEMPTS = 200


@dataclass
class Episode:
    """A world part way through its period of control."""

    true_parameters: TrueParameters
    epidemic: Epidemic
    start: int  # the last day before control
    totals: Floats  # totals (see `policy.costs`) x 1
    consecutive_days: Floats  # the current run of days under restriction, which raises their cost
    levels: tuple[int, ...] = ()  # the level chosen at each review so far
    days_restricted: int = 0  # all days under restriction so far, over which adherence wanes
    reports_seed: int = 0

    @classmethod
    def begin(
        cls, scenario: ResolvedScenario, seed: int, world_index: int, kind: WorldKind = "usual"
    ) -> Self:
        """Draw a world, and simulate it without restrictions until its outbreak is detected.

        If it is never detected, the epidemic is simulated again with the same parameters.
        """
        rng = make_rng(seed, StreamId.GROUND_TRUTH, world_index)
        parameters = sample_true_parameters(scenario, rng, kind)
        population, all_contacts = world_population(parameters, scenario), np.ones((1, 2))
        for _ in range(_MAX_OUTBREAK_ATTEMPTS):
            world = Epidemic(population, rng.integers(2**64, dtype=np.uint64))
            while world.day < MAX_DAYS - scenario.horizon:
                kept = 1 - _care(world, parameters)
                world.advance(1, all_contacts, kept * parameters.relative_transmissibility(-1))
                if _is_detected(world):
                    totals = costs.empty_totals(1, scenario)
                    return cls(
                        parameters,
                        world,
                        world.day,
                        totals,
                        np.zeros(1),
                        reports_seed=int(rng.integers(2**63)),
                    )
        raise InputError(
            f"No outbreak in world {world_index + 1} reaches {_MIN_REPORTED_CASES} reported cases "
            "in time. Give a larger --population, or a shorter --horizon."
        )

    @property
    def scenario(self) -> ResolvedScenario:
        return self.epidemic.population.scenario

    @property
    def elapsed(self) -> int:
        return self.epidemic.day - self.start

    @property
    def days_left(self) -> int:
        return self.scenario.horizon - self.elapsed

    @property
    def allowed_levels(self) -> Sequence[int]:
        """The levels that may be chosen now: only the current one during its minimum duration."""
        policy, history = self.scenario.policy, (0, *self.levels)
        change_days = [
            review * policy.review_days
            for review, (before, after) in enumerate(pairwise(history))
            if before != after
        ]
        if change_days and self.elapsed < change_days[-1] + policy.shortest_stay_days:
            return history[-1:]
        return range(len(self.scenario.levels))

    def copy(self, can_advance: bool = True) -> Self:
        """An independent copy.

        With `can_advance=False` it takes far less memory, but must itself be copied to be advanced.
        """
        return replace(
            self,
            epidemic=self.epidemic.copy(can_advance),
            totals=self.totals.copy(),
            consecutive_days=self.consecutive_days.copy(),
        )

    def advance(self, level: int) -> None:
        """Simulate the days up to the next review at `level`, and accumulate their costs."""
        scenario, first = self.scenario, self.elapsed
        last = first + min(scenario.policy.review_days, self.days_left)
        changed = np.array([level != (0, *self.levels)[-1]])
        costs.accumulate_changes(self.totals, changed, costs.discount(first, scenario))
        self.levels += (level,)
        # The discount factor, the variant and people's care change only at the start of a week.
        week_starts = range(first + -first % WEEK, last, WEEK)
        forgone = 0.0
        for start, end in pairwise(sorted({first, last, *week_starts})):
            forgone += self._simulate(level, end - start)
            if end == last or scenario.costs.discount_rate:
                self._charge(level, first, forgone)
                first, forgone = end, 0.0

    def _simulate(self, level: int, days: int) -> float:
        """Return the share of contacts that people gave up voluntarily, summed over the days."""
        parameters, restricted = self.true_parameters, self.days_restricted
        contact_fraction = np.full((1, 2), parameters.contact_fraction(level, restricted))
        care = _care(self.epidemic, parameters)
        transmissibility = (1 - care) * parameters.relative_transmissibility(self.elapsed)
        self.epidemic.advance(days, contact_fraction, transmissibility)
        if level:
            self.days_restricted += days
        return days * care * parameters.left_by_order(level, restricted)

    def _charge(self, level: int, since: int, contacts_forgone: float) -> None:
        """Add the costs of the days after `since`, which share a discount factor."""
        scenario, days = self.scenario, self.elapsed - since
        daily_outcomes = daily_health_outcomes(self.epidemic, self.start + since)
        outcomes = costs.HealthOutcomes(*np.sum(daily_outcomes, axis=1))
        discount_factor = costs.discount(since, scenario)
        costs.accumulate_health(self.totals, outcomes, discount_factor, scenario)
        costs.accumulate_care(self.totals, contacts_forgone, discount_factor, scenario)
        costs.accumulate_restriction(
            self.totals, np.array([level]), days, self.consecutive_days, discount_factor, scenario
        )

    def final_totals(self) -> Floats:
        """The totals (see `policy.costs`), with the terminal cost as if the episode ended today."""
        totals, scenario = self.totals.copy(), self.scenario
        owed_deaths = np.array([self.epidemic.owed_deaths()], float)
        discount_factor = costs.discount(scenario.horizon, scenario)
        costs.accumulate_terminal_cost(totals, owed_deaths, discount_factor, scenario)
        return totals[:, 0]

    def cost(self) -> float:
        """The cost if the episode ended today, which is a lower bound on its final cost."""
        return float(costs.total_cost(self.final_totals(), self.scenario))

    def daily_counts(self) -> pd.DataFrame:
        """The world's days so far, including those from before control."""
        return surveillance_table(daily_quantities(self.epidemic), self.epidemic.population)

    def surveillance(self) -> pd.DataFrame:
        """Those counts as they are reported. A day's error is the same under every controller."""
        table, parameters = self.daily_counts(), self.true_parameters
        if not (parameters.hospital_delay or parameters.hospital_noise):
            return table
        days, hospitals = np.arange(len(table)), ["new_admissions", "hospitalized"]
        by_week, by_day = make_rng(
            self.reports_seed, StreamId.SIMULATED_OBSERVATIONS
        ).standard_normal((2, MAX_DAYS))
        errors = parameters.hospital_noise * (by_week[days // WEEK] + by_day[days])
        factors = np.exp(errors - parameters.hospital_noise**2)
        factors[len(table) - parameters.hospital_delay :] = np.nan
        table[hospitals] = table[hospitals].mul(factors, axis=0).round()
        return table


def _care(world: Epidemic, parameters: TrueParameters) -> float:
    deaths = world.changes("deaths", max(world.day - MEMORY_DAYS, -1)).sum()
    return parameters.care(float(deaths) * WEEK / MEMORY_DAYS * PER_100K / world.population.size)


def _is_detected(world: Epidemic) -> bool:
    if world.day < _MIN_LEAD_DAYS:
        return False
    return bool(world.count("reported_cases").sum() >= _MIN_REPORTED_CASES)
