"""What policy optimisation returns: the cheapest rule, its cost, and its diagnostics."""

import datetime as dt
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

import pandas as pd

from epihelm.inference.least_squares.fit_algorithm1 import LeastSquaresFit
from epihelm.policy.cost_summary import CostSummary, IncrementalCost
from epihelm.policy.frontier import Frontier
from epihelm.policy.local import LocalPlan
from epihelm.policy.paths import Schedule
from epihelm.policy.sensitivity import Sensitivity
from epihelm.policy.thresholds import IndicatorValue, Threshold
from epihelm.runtime.arrays import Floats
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.scenario.rules import Rule


class Advice(NamedTuple):
    """A plan without its explanation."""

    rule: Rule
    level: str  # for today
    chance_over_capacity: float


@dataclass(frozen=True)
class Review:
    """The level that most paths choose at the end of a review's day."""

    date: dt.date | None
    day: int
    level: str
    share: float


@dataclass(frozen=True)
class AlternativeFit:
    """The advice under another least-squares fit, whose loss is nearly as low."""

    level: str  # at the first review, under its own best rule
    reported_deaths: float  # up to the horizon, under the recommended rule


@dataclass(frozen=True)
class NewThresholds:
    """What a plan would have given without the agreed ones."""

    level: str
    cost: IncrementalCost


@dataclass(frozen=True)
class BadCase:
    """The costs in the bad case of `policy.hedge`."""

    recommended: CostSummary
    unrestricted: CostSummary  # at the loosest level throughout
    share_slow_to_respond: float  # of its members


@dataclass(frozen=True)
class PlanDiagnostics:
    """How firm the advice is, for a plan whose rule reads the user's own signals."""

    indicator_values: dict[str, IndicatorValue]
    thresholds: tuple[Threshold, ...]
    other_starts: dict[str, IncrementalCost]  # the best rule that begins with each other level
    close_calls: tuple[str, ...]  # those of them that would do about as well
    skipped_levels: dict[str, IncrementalCost]  # the best rule that uses one that this goes past
    has_few_infected: bool  # so that no restriction was offered for today
    # Where the rule follows from the rates at which the levels pay: those rates, and for each the
    # chance that the week in which today's decision takes effect passes it.
    rates: dict[str, float]
    chances_to_pay: dict[str, float]
    new_thresholds: NewThresholds | None  # if agreed ones were kept in their place
    without_response: CostSummary | None  # the rule, if nobody took care; None if that is assumed
    bad_case: BadCase | None  # if the disease has one
    assumptions: dict[str, Sensitivity]
    frontier: Frontier
    hospital_medians: dict[str, Floats]  # patients on each day, under each other policy


@dataclass(frozen=True)
class OptimalPolicy:
    """The numbers of a plan. `epihelm.Plan` adds their context, and documents the public ones."""

    until: dt.date | None  # None if there were no data
    rule: Rule
    reviews: tuple[Review, ...] = field(repr=False)
    recommended: CostSummary
    fixed_levels: dict[str, IncrementalCost] = field(repr=False)
    own_plans: dict[str, IncrementalCost] = field(repr=False)
    own_policies: dict[str, Rule | Schedule] = field(repr=False)
    reproduction_number: dict[str, float] = field(repr=False)
    curves: pd.DataFrame = field(repr=False)
    planned_levels: pd.DataFrame = field(repr=False)
    scenario: ResolvedScenario = field(repr=False)
    seed: int = field(repr=False)
    rules_searched: int = field(repr=False)
    rules_tied: int = field(repr=False)
    _: KW_ONLY
    diagnostics: PlanDiagnostics | None = field(default=None, repr=False)
    local: LocalPlan | None = field(default=None, repr=False)  # if the region has places
    least_squares: LeastSquaresFit | None = field(default=None, repr=False)
    second_opinions: tuple[AlternativeFit, ...] = field(default=(), repr=False)

    @property
    def level(self) -> str:
        """The level to take at the first review."""
        return self.reviews[0].level

    @property
    def close_call(self) -> bool:
        """Whether another level would do about as well at the first review."""
        if self.diagnostics:
            return bool(self.diagnostics.close_calls)
        others = (cost for name, cost in self.fixed_levels.items() if name != self.level)
        return any(cost.extra_cost <= 2 * cost.extra_cost_standard_error for cost in others)
