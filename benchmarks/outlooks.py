"""Outlooks for whole seasons, against each region's past seasons. See docs/validation.md.

    python benchmarks/outlooks.py DATA_FOLDER [--forecaster NAME]

They are made in late September, or in March in the south, and on three dates in each season. The
rival takes the geometric mean of the region's last five seasons, with the spread that gives it the
best score. Seasons that reach into the lockdowns are neither scored nor in that mean.
"""

import argparse
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from many_seasons import LEVELS, given
from past_seasons import Season, seasons
from scipy.stats import norm

from epihelm.api._arguments import Arguments
from epihelm.api._inputs import read_inputs
from epihelm.api._training import with_training
from epihelm.api.forecast import _snapshot
from epihelm.errors import InputError
from epihelm.evaluation.scoring import weighted_interval_score
from epihelm.forecasting import forecaster_named
from epihelm.forecasting.course import season_weeks
from epihelm.forecasting.projection import Projection

WEEKS_INTO_SEASON = {"September": 8, "November": 16, "December": 21, "February": 27}
LOCKED_DOWN, YEAR = (2019, 2020, 2021), pd.Timedelta(weeks=52)


def paths(season: Season, last: pd.Timestamp, name: str | None) -> dict[str, pd.DataFrame]:
    """Weeks x members of each region's season."""
    arguments = Arguments("forecast", given(season, last) | {"forecaster": name, "seed": 1})
    scenario, inputs = arguments.scenario(), read_inputs(arguments)
    selections, snapshot = _snapshot(inputs, arguments, None, scenario)
    snapshot, _ = with_training(snapshot, arguments, inputs, scenario)
    predict, found = forecaster_named(name).prepare(snapshot, seed=1), {}
    wanted = season.table.values.loc[last].dropna().index
    for index, selection in enumerate(selections):
        if selection.name in wanted:
            try:
                projection = predict(index)
            except InputError:
                continue
            assert isinstance(projection, Projection)
            if weeks := season_weeks(projection, last.date()):
                found[selection.name] = pd.DataFrame(weeks.weekly, pd.to_datetime(weeks.week_ends))
    return found


def outcomes(weekly: pd.DataFrame, last: pd.Timestamp) -> dict[str, np.ndarray]:
    """For each column. The counts are on the log scale."""
    return {
        "12 weeks": np.log1p(weekly[weekly.index > last][:12].sum().to_numpy()),
        "total": np.log1p(weekly.sum().to_numpy()),
        "peak height": np.log1p(weekly.max().to_numpy()),
        "peak week": weekly.fillna(0).to_numpy().argmax(axis=0),
    }


def rows(season: Season, name: str | None) -> Iterator[dict[str, Any]]:
    values = season.table.values
    saturday = season.start + pd.Timedelta(days=(5 - season.start.weekday()) % 7)
    for month, weeks in WEEKS_INTO_SEASON.items():
        last = saturday + pd.Timedelta(weeks=weeks)
        if values[last - pd.Timedelta(weeks=3) : last].count().max() < 4:
            continue
        for region, drawn in paths(season, last, name).items():
            came = values[region].reindex(drawn.index).dropna()
            if (came.index > last).sum() < 8:
                continue
            years = [ago for ago in range(1, 9) if season.year - ago not in LOCKED_DOWN][:5]
            past = pd.DataFrame(
                {ago: values[region].reindex(came.index - ago * YEAR).array for ago in years},
                came.index,
            ).dropna(axis=1, thresh=int(0.7 * len(came)))
            # The rival also knows this season so far.
            past = past.mask(
                np.outer(came.index <= last, np.ones(past.shape[1], bool)), came, axis=0
            )
            tables = drawn.loc[came.index], came.to_frame(), past
            ours, true, earlier = (outcomes(table, last) for table in tables)
            for target, draws in ours.items():
                quantiles = np.quantile(draws, LEVELS)
                yield {
                    "disease": season.disease,
                    "season": season.name,
                    "month": month,
                    "target": target,
                    "score": weighted_interval_score(quantiles[None], LEVELS, true[target])[0],
                    "held 90%": quantiles[2] <= true[target][0] <= quantiles[-3],
                    "error": np.median(draws) - true[target][0],
                    "past error": earlier[target].mean() - true[target][0] if past.size else np.nan,
                }


def scored(season: Season, name: str | None) -> pd.DataFrame:
    return pd.DataFrame(rows(season, name))


def with_rival(table: pd.DataFrame) -> pd.DataFrame:
    errors = table["past error"].to_numpy()
    spreads = np.outer(np.std(errors) * np.linspace(0.2, 1.6, 15), norm.ppf(LEVELS))
    scores = (weighted_interval_score(errors[:, None] + one, LEVELS, 0 * errors) for one in spreads)
    return table.assign(**{"past seasons": min(scores, key=np.mean)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--forecaster")
    options = parser.parse_args()
    # COVID-19 has two seasons a year, which these dates and this rival do not fit.
    each = [
        one
        for one in seasons(options.data)
        if one.year not in LOCKED_DOWN and one.disease != "covid"
    ]
    with ProcessPoolExecutor() as pool:
        table = pd.concat(pool.map(partial(scored, name=options.forecaster), each)).dropna()
    cases = ["disease", "target", "month"]
    table = pd.concat(with_rival(one) for _, one in table.groupby(cases))
    by_season = table.groupby([*cases, "season"]).mean()
    by_season["ratio"] = by_season["score"] / by_season["past seasons"]
    print(by_season["ratio"].unstack(["target", "month"]).round(2).to_csv())
    figures = dict.fromkeys(["score", "past seasons", "held 90%", "error"], "mean")
    for keys in (cases, cases[:2]):
        print(
            by_season.groupby(keys).agg(figures | {"ratio": ["max", "count"]}).round(2).to_string()
        )


if __name__ == "__main__":
    main()
