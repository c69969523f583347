"""All that a plan's words, charts and files are made from."""

import datetime as dt
from dataclasses import asdict, dataclass, field
from typing import NamedTuple

import pandas as pd

from epihelm.evaluation.since_previous import RecentCounts, SincePrevious
from epihelm.forecasting.final_size import LevelGain
from epihelm.forecasting.results import RegionForecast
from epihelm.forecasting.standing import Standing
from epihelm.policy import costs
from epihelm.policy.cost_summary import cost_table
from epihelm.policy.results import OptimalPolicy
from epihelm.policy.rules import decompile_rule
from epihelm.policy.thresholds import Threshold
from epihelm.scenario.rules import FixedRule, Rule
from epihelm.scenario.schema import Scenario


class PlannedWeeks(NamedTuple):
    """Each signal's weekly reports up to the horizon, as quantiles in the hubverse's columns."""

    planned: pd.DataFrame
    held: pd.DataFrame  # with today's level held
    expects_orders: bool  # whether the forecast does, unlike these


@dataclass(frozen=True)
class PlanContent(OptimalPolicy):
    """The fields of `epihelm.Plan`, which documents them."""

    region: str | None = None
    warnings: tuple[str, ...] = ()
    data_notes: tuple[str, ...] = field(default=(), repr=False)
    outlook: RegionForecast | None = field(default=None, repr=False)
    simulated: bool = field(default=False, repr=False)
    title: str = field(default="", repr=False)
    command: str = field(default="", repr=False)
    comparison: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    withheld: bool = field(default=False, repr=False)
    since_previous: SincePrevious | None = field(default=None, repr=False)
    recent_counts: RecentCounts = field(default_factory=dict, repr=False)
    diseases: dict[str, Standing] = field(default_factory=dict, repr=False)
    level_gains: dict[str, LevelGain] = field(default_factory=dict, repr=False)
    outbreak_weeks: pd.DataFrame | None = field(default=None, repr=False)
    _weeks: PlannedWeeks | None = field(default=None, repr=False)

    @property
    def last_date(self) -> dt.date | None:
        """The last day of data, which may be before `until`."""
        return self.outlook.last_date if self.outlook else self.until

    @property
    def probability_of_growth(self) -> float | None:
        """The probability that today's Rt is above 1. None unless the filter was fitted to data."""
        return self.outlook.probability_of_growth if self.outlook else None

    @property
    def category(self) -> str | None:
        """The trend in words, as `RegionEstimate` has it. None if there is no such probability."""
        return self.outlook.category if self.outlook else None

    @property
    def costs(self) -> pd.DataFrame:
        """A row for each policy that was costed."""
        starts = self.diagnostics.other_starts if self.diagnostics else {}
        policies = {"recommended": self.recommended}
        policies |= {"local": self.local.costing} if self.local else {}
        return cost_table(policies, fixed=self.fixed_levels, own=self.own_plans, start=starts)

    @property
    def places(self) -> pd.DataFrame:
        """A row for each place, under the local rule."""
        return self.local.places if self.local else pd.DataFrame()

    @property
    def thresholds(self) -> pd.DataFrame:
        """A row for each threshold of the rule, with its near-optimal range."""
        rows = self.diagnostics.thresholds if self.diagnostics else ()
        table = pd.DataFrame(map(asdict, rows), columns=list(Threshold.__annotations__))
        return table.assign(untested=[row.untested for row in rows])

    @property
    def sensitivity(self) -> pd.DataFrame:
        """A row for each value of each assumption that was tried."""
        rows = [
            (
                name,
                variation.value,
                variation.value == varied.value,
                variation.level,
                variation.regret,
            )
            for name, varied in (self.diagnostics.assumptions if self.diagnostics else {}).items()
            for variation in varied.variations
        ]
        return pd.DataFrame(rows, columns=["assumption", "value", "assumed", "level", "regret"])

    @property
    def trade_off(self) -> pd.DataFrame:
        """A row for each rule that is the cheapest at some prices, least restrictive first."""
        if not self.diagnostics:
            return pd.DataFrame()
        frontier, scenario = self.diagnostics.frontier, self.scenario
        table = _rule_table(
            [decompile_rule(rule, scenario) for rule in frontier.compiled_rules], scenario
        )
        return table.assign(
            deaths=frontier.totals[:, costs.DEATHS],
            owed_deaths=frontier.totals[:, costs.OWED_DEATHS],
            restriction_days=costs.restriction_days(frontier.totals, scenario),
            overflow_bed_days=frontier.totals[:, costs.OVERFLOW],
            chance_over_capacity=frontier.totals[:, costs.OVER_CAPACITY],
        ).sort_values("restriction_days", kind="stable", ignore_index=True)


def _rule_table(rules: list[Rule], scenario: Scenario) -> pd.DataFrame:
    """A row for each rule. A fixed level has no indicator or thresholds."""
    rows = [
        {"first_level": rule.level} if isinstance(rule, FixedRule) else rule.model_dump()
        for rule in rules
    ]
    tightening = [f"tighten_at_{name}" for name in scenario.level_names[1:]]
    columns = ["first_level", "indicator", "relax_at", *tightening]
    return pd.json_normalize(rows, sep="_").reindex(columns=columns)
