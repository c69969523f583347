"""Whether a plan's members follow the forecast, and go on smoothly where the learned one ends.

python benchmarks/one_future.py DISEASE VINTAGES REGIONS DATE... [--history FILE]
"""

import argparse
import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from epihelm.api._arguments import Arguments
from epihelm.api._inputs import read_inputs
from epihelm.api._outset import outset_by_filter
from epihelm.api._training import read_training
from epihelm.evaluation.backtest import Origin, origins
from epihelm.forecasting import forecaster_named
from epihelm.forecasting.adjustment import LearnedForecast
from epihelm.forecasting.course import season_weeks
from epihelm.forecasting.forecaster import Snapshot
from epihelm.inference.region_data import RegionData
from epihelm.policy.paths import HOLD_LEVEL, simulate_policy
from epihelm.runtime.executor import Executor

LEVELS = {"lower": 0.05, "median": 0.5, "upper": 0.95}
WEEKS = np.arange(1, 9)
# With fewer admissions than this, one of them is more than 5%.
FEW = 20


def cases(
    options: argparse.Namespace,
) -> list[tuple[RegionData, LearnedForecast | None]]:
    """For each region and date: the data as known then, and what was learned."""
    given = {"regions": options.regions, "disease": options.disease, "in_force": "none"}
    arguments = Arguments("replay", given | {"data": options.vintages, "history": options.history})
    scenario, known = arguments.scenario(), read_inputs(arguments)
    method = forecaster_named(options.forecaster)
    training = read_training(arguments, known, scenario, method, max(options.dates))

    @cache
    def learned(origin: Origin) -> Mapping[str, LearnedForecast]:
        snapshot = Snapshot(0, [].__getitem__, threads=Executor().threads)
        if training:
            snapshot = training.added_to(snapshot, origin.known_on, origin.reference_date)
        return method.learn(snapshot, seed=1)

    return [
        (
            known.region_data(selection, origin.known_on, scenario).as_of(origin.reference_date),
            learned(origin).get(selection.name),
        )
        for selection in known.dataset.select_each_region()[:: options.every]
        if selection.name != "US"
        for origin in origins(known.dataset, selection)
        if origin.reference_date in options.dates
    ]


def measured(data, learned):
    executor = Executor(1, workers=1)
    outset = outset_by_filter(data, executor, learned)
    season = season_weeks(outset.projection, data.until)
    ahead = season.week_ends.index(data.until) + WEEKS
    medians = np.log1p(np.median(season.weekly, axis=1))
    peaks = season.weekly.argmax(axis=0)
    shape = {
        "members that peak": (peaks == ahead[:, None]).mean(axis=1),
        "regions whose median peak it is": np.quantile(peaks, 0.5, method="nearest") == ahead,
        "bend in the log median": np.abs(np.diff(medians, 2))[ahead - 1],
    }
    members = outset.future.take(slice(data.scenario.policy.replicates))
    paths = simulate_policy(members.over(28), HOLD_LEVEL, executor, ["admissions"])
    ends = [season.week_ends[week] for week in ahead[:4]]
    forecast = np.quantile(season.weekly[ahead[:4]], list(LEVELS.values()), axis=1)
    gaps = {}
    for name, weekly in (
        ("reported", replace(outset.projection, future=members).weeks("admissions", ends)),
        ("admitted", np.diff(paths.counts["admissions"][::7], axis=0)),
    ):
        own = np.quantile(weekly, list(LEVELS.values()), axis=1)
        gaps[name] = np.abs(own / np.where(forecast >= FEW, forecast, np.nan) - 1).ravel()
    return shape, gaps


def parsed_options(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    for name in ("disease", "vintages", "regions"):
        parser.add_argument(name)
    parser.add_argument("dates", nargs="+", type=dt.date.fromisoformat)
    parser.add_argument("--history", action="append")
    parser.add_argument("--forecaster")
    parser.add_argument("--every", type=int, default=1, help="take every Nth region")
    return parser.parse_args()


def main():
    shapes, gaps = zip(
        *Executor().map(lambda case: measured(*case), cases(parsed_options(__doc__))), strict=True
    )
    by_week = {name: np.mean([one[name] for one in shapes], axis=0) for name in shapes[0]}
    print(pd.DataFrame(by_week, pd.Index(WEEKS, name="weeks ahead")).T.round(3).to_string())
    for name in gaps[0]:
        sizes = pd.Series(np.concatenate([one[name] for one in gaps])).dropna()
        print(
            f"A plan's {name} against the forecast, in {len(sizes):,} quantiles: a median gap of "
            f"{sizes.median():.1%}, and {(sizes <= 0.05).mean():.1%} within 5%"
        )


if __name__ == "__main__":
    main()
