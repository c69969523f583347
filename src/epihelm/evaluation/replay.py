"""Replays: a planner's scenarios from past dates, under the levels that followed, against the data.

A plan minimises an expected cost, so the mean of its trajectories is scored as well as their
quantiles. The score is the weighted interval score of log(1 + count), in which a small region
counts as much as a large one.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epihelm.evaluation.scoring import BASELINE, OURS, weighted_interval_score
from epihelm.forecasting.baseline import random_walks
from epihelm.forecasting.targets import observed_values, weekly_history, weeks_ending
from epihelm.inference.region_data import RegionData
from epihelm.markov.future import Future
from epihelm.policy.paths import SchedulePolicy, simulate_policy
from epihelm.runtime.arrays import Floats
from epihelm.runtime.executor import Executor
from epihelm.scenario.schema import ASSUMED
from epihelm.signals import SIGNALS, WEEK

WEEKS_AHEAD = (4, 12, 26)
PEAK = "peak_occupancy"
QUANTILES = {"lower": 0.05, "lower_50": 0.25, "median": 0.5, "upper_50": 0.75, "upper": 0.95}
# The columns that identify one prediction.
UNIT = ["location", "start_date", "weeks", "quantity"]


class _Quantity(NamedTuple):
    signal: str  # in the data
    modelled: str  # in the model


_QUANTITIES = {
    "deaths": _Quantity("deaths", "reported_deaths"),
    "admissions": _Quantity("admissions", "admissions"),
    PEAK: _Quantity("hospitalized", "severe"),
}


class RegionReplay(NamedTuple):
    """One region from one date."""

    rows: list[dict[str, Any]]  # for each quantity, horizon and model that can be scored
    assumes_capacity: bool
    region: str
    guesses: tuple[str, ...]  # in reading its data, then and later


@dataclass(frozen=True)
class ReplayScores:
    """The numbers of `epihelm.Replay`, which documents them."""

    scores: pd.DataFrame = field(repr=False)

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each quantity, horizon and model, over all regions and start dates."""
        return self.summary_by()

    def summary_by(self, *columns: str) -> pd.DataFrame:
        """The summary for each value of some more columns, such as "start_date" or "location"."""
        groups = self.scores.groupby([*columns, "quantity", "weeks", "model"], sort=False)
        table = groups.agg(
            replays=("score", "size"),
            expected=("mean", "sum"),
            observed=("observed", "sum"),
            score=("score", "mean"),
            coverage_50=("coverage_50", "mean"),
            coverage_90=("coverage_90", "mean"),
        )
        observed = table["observed"].where(table["observed"] > 0)
        table.insert(3, "expected_over_observed", table["expected"] / observed)
        by = [*columns, "quantity", "weeks"]
        return table.reset_index().sort_values(by, kind="stable", ignore_index=True, key=_ordered)

    @property
    def overflow(self) -> pd.DataFrame:
        """A row for each horizon and model: the stated chance of overflow, and what happened.

        `brier_score` is the mean squared difference between the two.
        """
        rows = self.scores.dropna(subset="over_capacity")
        errors = (rows["chance_over_capacity"] - rows["over_capacity"]) ** 2
        table = (
            rows.assign(error=errors)
            .groupby(["weeks", "model"], sort=False)
            .agg(
                replays=("error", "size"),
                stated=("chance_over_capacity", "mean"),
                happened=("over_capacity", "mean"),
                brier_score=("error", "mean"),
            )
        )
        return table.reset_index().sort_values("weeks", kind="stable", ignore_index=True)


def replay_region(future: Future, data: RegionData, later: RegionData, seed: int) -> RegionReplay:
    """Simulate the levels that `later` says followed, and compare with its counts."""
    start, scenario = data.until, future.scenario
    horizons = [weeks for weeks in WEEKS_AHEAD if (later.until - start).days >= WEEK * weeks]
    changes = {(date - start).days: level for date, level in later.levels.items() if date > start}
    counts = simulate_policy(
        future.take(slice(scenario.policy.replicates)).over(WEEK * max(horizons)),
        SchedulePolicy(changes),
        Executor(seed, workers=1),
        [quantity.modelled for quantity in _QUANTITIES.values()],
    ).counts

    rows, capacity = [], scenario.region.capacity
    for name, (signal, quantity) in _QUANTITIES.items():
        history = weekly_history(data.series, signal, start)
        walks = random_walks(history, range(1, max(horizons) + 1), seed)
        if walks is None:  # The data had no such counts by the start.
            continue
        for weeks in horizons:
            if np.isnan(observed := _observed(later, signal, start, weeks)):
                continue
            for model, mean, samples in _predictions(signal, counts[quantity], walks, weeks):
                unit = dict(
                    zip(UNIT, (data.series.region, pd.Timestamp(start), weeks, name), strict=True)
                )
                overflow = _overflow(samples, observed, capacity) if name == PEAK else {}
                rows.append(unit | {"model": model} | _scores(mean, samples, observed) | overflow)
    is_assumed = scenario.source("region.capacity") == ASSUMED
    guesses = (*data.series.guesses, *later.series.guesses)
    return RegionReplay(rows, is_assumed, data.series.region, guesses)


def score_table(replays: list[RegionReplay]) -> pd.DataFrame:
    table = pd.DataFrame([row for replay in replays for row in replay.rows])
    columns = dict.fromkeys([*table.columns, "chance_over_capacity", "over_capacity"])
    return table.reindex(columns=list(columns))


def _observed(later: RegionData, signal: str, start: dt.date, weeks: int) -> float:
    """The total over the weeks, or a prevalence's peak. NaN unless every week is known."""
    weekly = observed_values(later.series, signal, weeks_ending(start, range(1, weeks + 1)))
    if not SIGNALS[signal].is_prevalence:
        return float(weekly.sum()) if weekly.sum() >= 0 else np.nan
    days = pd.date_range(start + dt.timedelta(1), periods=WEEK * weeks)
    daily = later.series.prevalence_of(signal).reindex(days).to_numpy().reshape(weeks, WEEK)
    return float(np.nanmax(daily)) if np.isfinite(daily).any(axis=1).all() else np.nan


def _predictions(
    signal: str, daily: Floats, walks: Floats, weeks: int
) -> Iterator[tuple[str, float, Floats]]:
    """Each model's name, expectation and samples. The baseline expects its last week to go on."""
    days, flat, walked = WEEK * weeks, float(np.median(walks[0])), np.maximum(walks[:weeks], 0)
    if SIGNALS[signal].is_prevalence:
        ours = daily[1 : days + 1].max(axis=0)
        yield from ((OURS, float(ours.mean()), ours), (BASELINE, flat, walked.max(axis=0)))
    else:
        ours = daily[days] - daily[0]
        yield from ((OURS, float(ours.mean()), ours), (BASELINE, weeks * flat, walked.sum(axis=0)))


def _scores(mean: float, samples: Floats, observed: float) -> dict[str, float]:
    levels = np.array(list(QUANTILES.values()))
    quantiles = np.quantile(samples, levels)
    (score,) = weighted_interval_score(np.log1p([quantiles]), levels, np.log1p([observed]))
    row = {"observed": observed, "mean": mean, **dict(zip(QUANTILES, quantiles, strict=True))}
    return row | {
        "score": score,
        "coverage_50": float(row["lower_50"] <= observed <= row["upper_50"]),
        "coverage_90": float(row["lower"] <= observed <= row["upper"]),
    }


def _overflow(peaks: Floats, observed: float, capacity: int) -> dict[str, float]:
    return {
        "chance_over_capacity": float((peaks > capacity).mean()),
        "over_capacity": float(observed > capacity),
    }


def _ordered(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """A sort key that keeps the quantities in their own order."""
    return column.map(list(_QUANTITIES).index) if column.name == "quantity" else column
