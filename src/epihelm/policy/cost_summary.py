"""A policy's expected cost and outcomes, and its incremental cost over the recommended policy."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from epihelm.policy import costs
from epihelm.policy.paths import Paths
from epihelm.runtime.arrays import Floats, Integers
from epihelm.scenario.resolved import ResolvedScenario


@dataclass(frozen=True)
class CostSummary:
    """The expected cost and outcomes of one policy, from its start to the horizon.

    Attributes:
        expected_cost: The mean cost over the simulated trajectories.
        standard_error: The Monte Carlo standard error of `expected_cost`, the filter's included.
        cost_parts: `expected_cost`, split into the terms of the cost function.
        deaths: Expected deaths, reported or not.
        reported_deaths: Expected deaths among reported cases.
        owed_deaths: Expected deaths after the horizon among those who are infected by then.
        overflow_bed_days: Expected bed-days above hospital capacity.
        chance_over_capacity: The probability that capacity is exceeded on any day.
        days_at_level: Expected days at each level, by its name.
        changes: The expected number of changes of level.
        tail_share: The share of `expected_cost` that comes from the costliest 1% of trajectories.
    """

    expected_cost: float
    standard_error: float
    cost_parts: dict[str, float]
    deaths: float
    reported_deaths: float
    owed_deaths: float
    overflow_bed_days: float
    chance_over_capacity: float
    days_at_level: dict[str, float]
    changes: float
    tail_share: float


@dataclass(frozen=True)
class IncrementalCost(CostSummary):
    """A policy's `CostSummary`, compared with the recommended policy on common random numbers.

    Attributes:
        extra_cost: Its expected cost minus that of the recommended policy.
        extra_cost_standard_error: The standard error of that paired difference.
        chance_cheaper: The share of trajectories in which it costs less. For a least-squares fit,
            the share of the perturbed parameter draws in which it does.
    """

    extra_cost: float
    extra_cost_standard_error: float
    chance_cheaper: float


def summarise_paths(paths: Paths) -> CostSummary:
    return summarise_costs(paths.totals, paths.future.scenario, paths.future.ensemble.lineage)


def summarise_costs(
    totals: Floats, scenario: ResolvedScenario, lineage: Integers | None = None
) -> CostSummary:
    """Summarise a policy from its trajectories x totals."""
    trajectory_costs = costs.total_cost(totals, scenario)
    costliest = np.sort(trajectory_costs)[-math.ceil(len(totals) / 100) :]
    means = totals.mean(axis=0)
    days_at_level = means[costs.FIRST_LEVEL :].tolist()
    return CostSummary(
        expected_cost=float(trajectory_costs.mean()),
        standard_error=standard_error(trajectory_costs, lineage),
        cost_parts={name: float(part) for name, part in costs.cost_parts(means, scenario).items()},
        deaths=float(means[costs.DEATHS]),
        reported_deaths=float(means[costs.REPORTED_DEATHS]),
        owed_deaths=float(means[costs.OWED_DEATHS]),
        overflow_bed_days=float(means[costs.OVERFLOW]),
        chance_over_capacity=float(means[costs.OVER_CAPACITY]),
        days_at_level=dict(zip(scenario.level_names, days_at_level, strict=True)),
        changes=float(means[costs.CHANGES]),
        tail_share=float(costliest.sum() / max(trajectory_costs.sum(), 1)),
    )


def incremental_cost(
    totals: Floats,
    recommended_totals: Floats,
    scenario: ResolvedScenario,
    lineage: Integers | None = None,
) -> IncrementalCost:
    """Compare two policies' totals, whose rows are paired by common random numbers."""
    differences = costs.total_cost(totals - recommended_totals, scenario)
    summary = summarise_costs(totals, scenario, lineage)
    rounding = 1e-12 * abs(summary.expected_cost)  # The same days may be summed in other runs.
    return IncrementalCost(
        **vars(summary),
        extra_cost=float(differences.mean()),
        extra_cost_standard_error=standard_error(differences, lineage),
        chance_cheaper=float((differences < -rounding).mean()),
    )


def cost_table(
    policies: Mapping[str, CostSummary], **by_kind: Mapping[str, IncrementalCost]
) -> pd.DataFrame:
    """A row for each policy. One that is passed under a keyword is named "{keyword} {name}"."""
    summaries = dict(policies)
    for kind, alternatives in by_kind.items():
        summaries |= {f"{kind} {name}": summary for name, summary in alternatives.items()}
    rows = [{"policy": name, **asdict(summary)} for name, summary in summaries.items()]
    return pd.json_normalize(rows, sep="_")


def standard_error(values: Floats, lineage: Integers | None = None) -> float:
    """Standard error of the mean; NaN for a single value.

    Members with one ancestor in the filter share its Monte Carlo error, so with `lineage` this is
    the cluster-robust error. It is never less than for independent values.
    """
    if len(values) < 2:
        return float("nan")
    variance = float(values.var(ddof=1) / len(values))
    if lineage is not None and (clusters := len(np.unique(lineage))) > 1:
        sums = np.bincount(lineage, values - values.mean())
        variance = max(variance, clusters / (clusters - 1) * (sums**2).sum() / len(values) ** 2)
    return float(np.sqrt(variance))
