"""Simulating an ensemble under a policy that the user gives."""

import datetime as dt
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from epihelm.inference.smc.observations import expected_false_positives
from epihelm.markov.compartments import QUANTITIES
from epihelm.markov.future import Future
from epihelm.policy.cost_summary import CostSummary, summarise_paths
from epihelm.policy.paths import (
    Paths,
    Schedule,
    make_policy,
    simulate_policy,
)
from epihelm.policy.tables import curve_table, day_table, insert_dates, level_table
from epihelm.rng.streams import StreamId, make_rng
from epihelm.runtime.arrays import Floats
from epihelm.runtime.executor import Executor
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.scenario.rules import Rule
from epihelm.signals import WEEK


@dataclass(frozen=True)
class SimulatedPolicy:
    """The numbers of `epihelm.Simulation`, which documents them."""

    until: dt.date | None
    policy: Rule | Schedule
    costing: CostSummary
    trajectories: pd.DataFrame = field(repr=False)
    summary: pd.DataFrame = field(repr=False)
    planned_levels: pd.DataFrame = field(repr=False)
    scenario: ResolvedScenario = field(repr=False)
    seed: int = field(repr=False)


def make_simulation(
    future: Future, policy: Rule | Schedule, until: dt.date | None, executor: Executor
) -> SimulatedPolicy:
    """Simulate each member under `policy`, and tabulate the paths."""
    scenario, quantities = future.scenario, (*QUANTITIES, "admissions")
    paths = simulate_policy(
        future, make_policy(policy, scenario), executor, quantities, "Simulating"
    )
    if scenario.testing.specificity < 1 or scenario.testing.result_days:
        paths.counts["positive_results"] = _sample_positive_results(paths, executor.seed)
    days = day_table(until, 0, scenario.horizon)
    return SimulatedPolicy(
        until=until,
        policy=policy,
        costing=summarise_paths(paths),
        trajectories=insert_dates(_trajectory_table(paths, scenario.level_names), until),
        summary=curve_table(days, paths).drop(columns=["observed", "estimated"]),
        planned_levels=level_table(days, paths),
        scenario=scenario,
        seed=executor.seed,
    )


def _sample_positive_results(paths: Paths, seed: int) -> Floats:
    """Days x members: the cumulative positive results of the tests taken after day 0.

    True and false positives both count, each after a geometrically distributed delay.
    """
    ensemble, scenario = paths.future.ensemble, paths.future.scenario
    rng = make_rng(seed, StreamId.SIMULATED_OBSERVATIONS)
    daily_true_positives = np.diff(paths.counts["reported_cases"], axis=0)
    if "cases" in ensemble.signals:
        weekly_false_positives = ensemble.signals["cases"].false_positives
    else:
        population = scenario.region.population
        weekly_false_positives = expected_false_positives(scenario.testing, population)
    pending = np.zeros(ensemble.size, np.int64)
    results = np.zeros((len(daily_true_positives) + 1, ensemble.size))
    for day, true_positives in enumerate(daily_true_positives, 1):
        false_positives = rng.poisson(weekly_false_positives / WEEK, ensemble.size)
        pending += true_positives.astype(np.int64) + false_positives
        returned = rng.binomial(pending, 1 / (1 + scenario.testing.result_days))
        pending -= returned
        results[day] = results[day - 1] + returned
    return results


def _trajectory_table(paths: Paths, level_names: list[str]) -> pd.DataFrame:
    """A row for each member and day."""
    days, members = paths.levels.shape
    return pd.DataFrame(
        {
            "day": np.tile(np.arange(days), members),
            "replicate": np.repeat(np.arange(1, members + 1), days),
            "level": pd.Categorical.from_codes(paths.levels.T.ravel(), pd.Index(level_names)),
            **{name: counts.T.ravel().astype(np.int64) for name, counts in paths.counts.items()},
        }
    )
