"""The record that is kept of each replicate, and the output tables built from the records."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epihelm.agents.event_counts import QUANTITIES
from epihelm.agents.policy.control import LEVEL_NAMES, ControlledRun, cost_totals
from epihelm.agents.simulation import Epidemic, Population
from epihelm.agents.surveillance import serosurveys
from epihelm.policy import costs
from epihelm.policy.tables import insert_dates
from epihelm.rng.streams import StreamId, make_rng
from epihelm.runtime.arrays import Floats, Indices, Integers, Shorts
from epihelm.scenario.resolved import ResolvedScenario

# `plan` reads only dated counts, so day 1 is arbitrarily dated 1 March 2020.
_DAY_ZERO = dt.date(2020, 2, 29)
_INCIDENCE_QUANTITIES = ("cases", "deaths")


@dataclass(frozen=True)
class ReplicateRecord:
    """What the tables need from one replicate. Days run from 0."""

    totals: Floats  # as `policy.costs` lays them out
    counts: dict[str, Integers]  # each quantity by day, in the whole population
    new_cases: Indices  # days x clusters
    levels: Shorts  # days x clusters


def replicate_record(run: ControlledRun, scenario: ResolvedScenario) -> ReplicateRecord:
    counts = daily_quantities(run.epidemic)
    counts |= {f"new_{name}": np.diff(counts[name], prepend=0) for name in _INCIDENCE_QUANTITIES}
    return ReplicateRecord(
        totals=cost_totals(run, scenario),
        counts=counts,
        new_cases=run.epidemic.changes("cases").astype(np.int32),
        levels=run.levels.astype(np.int16),
    )


def daily_quantities(epidemic: Epidemic) -> dict[str, Integers]:
    """Each quantity's value in the whole population, on every day from 0 to today."""
    return {name: epidemic.changes(name).sum(axis=1).cumsum() for name in QUANTITIES}


def bytes_per_record(days: int, clusters: int) -> int:
    """The memory that a `ReplicateRecord` takes."""
    return (days + 1) * (6 * clusters + 8 * (len(QUANTITIES) + len(_INCIDENCE_QUANTITIES)))


def replicate_table(records: list[ReplicateRecord], scenario: ResolvedScenario) -> pd.DataFrame:
    """A row for each replicate, with its health outcomes, days at each level and cost."""
    totals = np.array([record.totals for record in records])
    days_at_level = zip(LEVEL_NAMES, totals[:, costs.FIRST_LEVEL :].T, strict=True)
    return pd.DataFrame(
        {
            "replicate": np.arange(len(records)) + 1,
            "infected": [record.counts["infected"][-1] for record in records],
            "deaths": [record.counts["deaths"][-1] for record in records],
            "hospital_days": [record.counts["hospitalized"].sum() for record in records],
            "most_in_hospital": [record.counts["hospitalized"].max() for record in records],
            **{f"days_at_level_{name}": days for name, days in days_at_level},
            "cost": costs.total_cost(totals, scenario),
        }
    )


def summary_table(records: list[ReplicateRecord]) -> pd.DataFrame:
    """For each day and quantity, the mean and a 90% interval over the replicates."""
    tables = []
    for quantity in records[0].counts:
        values = np.stack([record.counts[quantity] for record in records], 1)
        lower, upper = np.quantile(values, [0.05, 0.95], axis=1)
        columns = {"mean": values.mean(axis=1), "lower": lower, "upper": upper}
        tables.append(pd.DataFrame({"day": range(len(values)), "quantity": quantity, **columns}))
    return pd.concat(tables, ignore_index=True)


def cluster_table(
    record: ReplicateRecord, cluster_names: list[str], population: Population
) -> pd.DataFrame:
    """Each cluster's new cases and level by day, in a single replicate."""
    days = len(record.new_cases) - 1
    return pd.DataFrame(
        {
            "cluster": np.repeat(cluster_names, days),
            "population": np.repeat(population.cluster_sizes, days),
            "day": np.tile(np.arange(days) + 1, len(cluster_names)),
            "new_cases": record.new_cases[1:].T.ravel(),
            "level": np.array(LEVEL_NAMES)[record.levels[1:].T.ravel()],
        }
    )


def surveillance_table(counts: dict[str, Integers], population: Population) -> pd.DataFrame:
    """The daily counts that a health department would see, in the columns that `plan` reads."""
    table = pd.DataFrame(
        {
            "day": np.arange(1, len(counts["cases"])),
            "population": population.size,
            "new_cases": np.diff(counts["reported_cases"]),
            "new_deaths": np.diff(counts["deaths"]),
            "new_admissions": np.diff(counts["admissions"]),
            "hospitalized": counts["hospitalized"][1:],
            "active": counts["reported_active"][1:],
        }
    )
    return insert_dates(table, _DAY_ZERO).drop(columns="day")


def serosurvey_table(
    record: ReplicateRecord, population: Population, key: np.uint64
) -> pd.DataFrame:
    """Simulated serosurveys of the replicate with this record and key."""
    attack_rate = record.counts["infected"] / population.size
    rng = make_rng(int(key), StreamId.SEROSURVEYS)
    return insert_dates(serosurveys(population.scenario.agent_testing, attack_rate, rng), _DAY_ZERO)
