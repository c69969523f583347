"""Costing policies on members that the search has not seen."""

import datetime as dt
from collections.abc import Mapping

import numpy as np
import pandas as pd

from epihelm.markov.future import Future
from epihelm.policy import tables
from epihelm.policy.candidates import fixed_rules
from epihelm.policy.cost_summary import IncrementalCost, incremental_cost, summarise_paths
from epihelm.policy.paths import (
    Paths,
    Policy,
    RulePolicy,
    Schedule,
    level_shares,
    make_policy,
    simulate_policy,
)
from epihelm.policy.results import OptimalPolicy, Review
from epihelm.policy.rules import CompiledRule, decompile_rule, review_days
from epihelm.policy.search import SearchResult
from epihelm.runtime.executor import Executor
from epihelm.scenario.rules import Rule


class Holdout:
    def __init__(self, future: Future, executor: Executor) -> None:
        self.future, self.scenario, self.executor = future, future.scenario, executor

    def evaluate(self, policy: Policy, quantities: tuple[str, ...] = ()) -> Paths:
        return simulate_policy(self.future, policy, self.executor, quantities)

    def evaluate_own(self, policies: Mapping[str, Rule | Schedule]) -> dict[str, Paths]:
        """The user's policies. They go first, so that a wrong one is refused before the search."""
        return {
            name: self.evaluate(make_policy(policy, self.scenario), ("severe",))
            for name, policy in policies.items()
        }

    def compare(self, paths: Paths, recommended: Paths) -> IncrementalCost:
        lineage = self.future.ensemble.lineage
        return incremental_cost(paths.totals, recommended.totals, self.scenario, lineage)

    def compare_rule(self, rule: CompiledRule, recommended: Paths) -> IncrementalCost:
        return self.compare(self.evaluate(RulePolicy(rule)), recommended)

    def curves(self, days: pd.DataFrame, paths: Paths) -> pd.DataFrame:
        return tables.curve_table(days, paths)

    def costed(
        self,
        best: CompiledRule,
        searched: SearchResult | None,
        until: dt.date | None,
        own_policies: Mapping[str, Rule | Schedule],
        own: dict[str, Paths],
    ) -> tuple[OptimalPolicy, dict[str, Paths]]:
        """A rule beside each fixed level and the user's own, and the paths under each."""
        scenario, ensemble = self.scenario, self.future.ensemble
        paths = self.evaluate(RulePolicy(best), tables.CURVES)
        fixed = {
            name: paths if rule == best else self.evaluate(RulePolicy(rule), ("severe",))
            for name, rule in zip(scenario.level_names, fixed_rules(scenario), strict=True)
        }
        days = tables.day_table(until, ensemble.day, scenario.horizon)
        rt = np.quantile(ensemble.effective_reproduction(), [0.5, 0.05, 0.95]).tolist()
        optimal = OptimalPolicy(
            until=until,
            rule=decompile_rule(best, scenario),
            reviews=reviews(until, paths),
            recommended=summarise_paths(paths),
            fixed_levels={name: self.compare(one, paths) for name, one in fixed.items()},
            own_plans={name: self.compare(one, paths) for name, one in own.items()},
            own_policies=dict(own_policies),
            reproduction_number=dict(zip(("median", "lower", "upper"), rt, strict=True)),
            curves=self.curves(days, paths),
            planned_levels=tables.level_table(days, paths),
            scenario=scenario,
            seed=self.executor.seed,
            rules_searched=len(searched.rules) if searched else 1,
            rules_tied=len(searched.cheapest_indices(scenario)) if searched else 1,
        )
        others = {f"fixed {name}": one for name, one in fixed.items() if one is not paths}
        others |= {f"own {name}": one for name, one in own.items()}
        return optimal, {"recommended": paths} | others


def reviews(until: dt.date | None, paths: Paths) -> tuple[Review, ...]:
    scenario, today = paths.future.scenario, paths.future.ensemble.day
    days = review_days(today, scenario.horizon, scenario.policy.review_days)
    return tuple(
        Review(
            date=until and until + dt.timedelta(day - today),
            day=day,
            level=scenario.level_names[shares.argmax()],
            share=float(shares.max()),
        )
        for day, shares in zip(days, level_shares(paths.chosen, len(scenario.levels)), strict=True)
    )
