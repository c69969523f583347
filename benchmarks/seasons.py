"""A seasonal preset against real seasons: admissions over 12 weeks, and the peak.

    python benchmarks/seasons.py DISEASE VINTAGES FINAL REGIONS DATE... [--history FILE]

Each replay starts from the counts as they were known. The mean of past seasons is a second
baseline: the same weeks of the region's earlier seasons, with the spread that gives it the best
score.
"""

import argparse
import datetime as dt
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from epihelm.api._arguments import Arguments
from epihelm.api._inputs import read_inputs
from epihelm.api._outset import outset_by_filter
from epihelm.api._training import read_training
from epihelm.evaluation.backtest import Origin, origins
from epihelm.evaluation.replay import QUANTILES, replay_region
from epihelm.evaluation.scoring import weighted_interval_score
from epihelm.forecasting import forecaster_named
from epihelm.forecasting.adjustment import LearnedForecast
from epihelm.forecasting.course import season_peak, season_weeks
from epihelm.forecasting.forecaster import Snapshot
from epihelm.forecasting.targets import observed_values, weeks_ending
from epihelm.inference.region_data import RegionData
from epihelm.runtime.executor import Executor

WEEKS = 12
LEVELS = np.array(list(QUANTILES.values()))


def cases(
    options: argparse.Namespace,
) -> list[tuple[RegionData, RegionData, LearnedForecast | None]]:
    """For each region and date: the data as known then and in the end, and what was learned."""
    given = {"regions": options.regions, "disease": options.disease, "in_force": "none"}
    arguments = Arguments("replay", given | {"data": options.vintages, "history": options.history})
    scenario, known = arguments.scenario(), read_inputs(arguments)
    final = read_inputs(Arguments("replay", given | {"data": options.final}))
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
            final.region_data(final.select(selection.name), None, scenario),
            learned(origin).get(selection.name),
        )
        for selection in known.dataset.select_each_region()[:: options.every]
        if selection.name != "US"
        for origin in origins(known.dataset, selection)
        if origin.reference_date in options.dates
    ]


def scored(data: RegionData, later: RegionData, learned: LearnedForecast | None) -> dict[str, Any]:
    outset = outset_by_filter(data, Executor(1, workers=1), learned)
    rows = replay_region(outset.future, data, later, seed=1).rows
    rows = [row for row in rows if row["weeks"] == WEEKS]
    if not rows:
        return {}
    (ours, flat), today = rows, data.until
    past = [
        observed_values(
            data.series, "admissions", weeks_ending(today, range(1 - ago, 1 - ago + WEEKS))
        ).sum()
        for ago in (52, 104)
    ]
    assert outset.projection
    posterior, season = outset.projection.posterior, season_weeks(outset.projection, today)
    assert season and posterior.calendar
    peak = season_peak(season, today)
    ends = weeks_ending(
        today,
        range(
            -((today - posterior.calendar.start).days // 7) + 1,
            int(posterior.calendar.days - (today - posterior.calendar.start).days) // 7,
        ),
    )
    real = np.nan_to_num(observed_values(later.series, "admissions", ends))
    week, height = ends[int(real.argmax())], real.max()
    return {
        **{key: ours[key] for key in ("mean", "observed", "score", "coverage_90")},
        "date": today,
        "flat_score": flat["score"],
        "past": np.mean(known) if (known := [total for total in past if total >= 0]) else np.nan,
        "week_held": peak.week["lower"] <= week <= peak.week["upper"],
        "week_error": abs((peak.week["median"] - week).days) / 7,
        "height_held": peak.height["lower"] <= height <= peak.height["upper"],
        "height_error": abs(peak.height["median"] / max(height, 1) - 1),
    }


def past_seasons_score(table: pd.DataFrame) -> float:
    centres, observed = np.log1p(table.dropna()[["past", "observed"]].to_numpy().T)
    if not len(centres):
        return np.nan
    quantiles = (centres[:, None] + sd * norm.ppf(LEVELS) for sd in np.arange(0.1, 2, 0.1))
    return min(weighted_interval_score(one, LEVELS, observed).mean() for one in quantiles)


def summary(table: pd.DataFrame) -> dict[str, float]:
    return {
        "replays": len(table),
        "over_real": table["mean"].sum() / table["observed"].sum(),
        **table[["coverage_90", "score", "flat_score"]].mean(),
        "past_score": past_seasons_score(table),
        **table[["week_held", "height_held"]].mean(),
        **table[["week_error", "height_error"]].median(),
    }


def parsed_options(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    for name in ("disease", "vintages", "final", "regions"):
        parser.add_argument(name)
    parser.add_argument("dates", nargs="+", type=dt.date.fromisoformat)
    parser.add_argument("--history", action="append")
    parser.add_argument("--forecaster")
    parser.add_argument("--every", type=int, default=1, help="take every Nth region")
    return parser.parse_args()


def main() -> None:
    rows = Executor().map(lambda case: scored(*case), cases(parsed_options(__doc__)))
    table = pd.DataFrame([row for row in rows if row])
    groups = {str(date): group for date, group in table.groupby("date")} | {"All": table}
    print(
        pd.DataFrame({name: summary(group) for name, group in groups.items()})
        .T.round(2)
        .to_string()
    )


if __name__ == "__main__":
    main()
