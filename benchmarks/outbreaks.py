"""Final sizes of the measles outbreaks in US counties. See docs/validation.md.

    python benchmarks/outbreaks.py DATA_FOLDER             # the preset
    python benchmarks/outbreaks.py DATA_FOLDER --tune      # other settings, each state left out
    python benchmarks/outbreaks.py DATA_FOLDER --plans     # the floor, and the seeds

Each outbreak that has ended is forecast three and six weeks after its first case, if it is still
active and has had three cases or more. The five largest are also forecast in every week.
"""

import argparse
import contextlib
import datetime as dt
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from hospitals import CHANCES

import epihelm
from epihelm.api._arguments import Arguments
from epihelm.api._inputs import Inputs, read_inputs
from epihelm.errors import InputError
from epihelm.evaluation.scoring import weighted_interval_score
from epihelm.forecasting.final_size import remainder
from epihelm.forecasting.projection import project
from epihelm.inference.smc.posterior import fit_filter
from epihelm.scenario.resolved import with_values
from epihelm.signals import QUANTILE_LEVELS

QUIET, WEEK = pd.Timedelta(days=42), pd.Timedelta(days=7)
FEWEST, LEVELS = 3, np.array(QUANTILE_LEVELS)
# The log score is of the band that the final size over the cases so far falls in.
RATIOS = [0, 1, 1.25, 1.5, 2, 3, 5, 10, 30, np.inf]
SETTINGS = [
    {"dispersion": dispersion, "controlled_reproduction": controlled, "reversion": reversion}
    for dispersion, controlled, reversion in product(
        [0.1, 0.25], [(0.5, 1.2), (0.2, 1.8)], [0.2, 0.6]
    )
]


def source(folder: Path) -> Path:
    return folder / "current" / "measles_county_all_updates.csv"


def outbreaks(folder: Path) -> list[tuple[str, pd.Series]]:
    """Each county's cases by date, cut wherever 42 days pass without one. Only ended ones."""
    rows = pd.read_csv(source(folder), parse_dates=["date"])
    found = []
    for county, own in rows.groupby("location_name"):
        cases = own.groupby("date")["value"].sum()
        runs = cases.groupby((cases.index.to_series().diff() > QUIET).cumsum())
        found += [(county, one) for _, one in runs if one.index[-1] + QUIET < rows["date"].max()]
    return found


def occasions(folder: Path) -> pd.DataFrame:
    every, rows = outbreaks(folder), []
    least = sorted(cases.sum() for _, cases in every)[-5]
    for county, cases in every:
        weeks = (cases.index[-1] + QUIET - cases.index[0]).days // 7
        for week in range(1, weeks) if cases.sum() >= least else (3, 6):
            date = cases.index[0] + pd.Timedelta(weeks=week)
            if cases[:date].sum() >= FEWEST and date < cases.index[-1] + QUIET:
                rows.append((county, date.date(), week, cases[:date].sum(), cases.sum()))
    table = pd.DataFrame(rows, columns=["county", "date", "week", "so_far", "final"])
    return table.assign(
        state=table["county"].str.partition(", ")[2], is_large=table["final"] >= least
    )


@cache
def opened(folder: Path) -> tuple[Inputs, Any]:
    given = {"data": source(folder), "disease": "measles", "population": 200_000}
    arguments = Arguments("forecast", given)
    return read_inputs(arguments), arguments.scenario()


def to_come(folder: Path, settings: list[dict], county: str, date: dt.date) -> list[np.ndarray]:
    inputs, scenario = opened(folder)
    data = inputs.region_data(inputs.select(county), date, scenario)
    draws = []
    with contextlib.suppress(InputError):
        posterior = fit_filter(data, 1)
        for one in settings:
            changed = with_values(data.scenario, {f"community.{key}": one[key] for key in one})
            projection = project(replace(data, scenario=changed), posterior, 1)
            if len(settings) > 1:  # Fewer paths are enough to rank them.
                projection = replace(projection, future=projection.future.take(slice(500)))
            draws.append(remainder(projection, "cases").cases)
    return draws


def scored(table: pd.DataFrame, finals: list[np.ndarray]) -> pd.DataFrame:
    quantiles = np.array([np.quantile(one, LEVELS, method="nearest") for one in finals])
    logs = []
    for draws, so_far, final in zip(finals, table["so_far"], table["final"], strict=True):
        bands = np.searchsorted(RATIOS, draws / so_far)
        hits = (bands == np.searchsorted(RATIOS, final / so_far)).sum()
        logs.append(-np.log((hits + 0.5) / (len(draws) + len(RATIOS) / 2)))
    return table.assign(
        log_score=logs,
        wis=weighted_interval_score(np.log(quantiles), LEVELS, np.log(table["final"].to_numpy())),
        below=table["final"] < quantiles[:, 2],
        above=table["final"] > quantiles[:, -3],
        stated=[
            (draws == so_far).mean() for draws, so_far in zip(finals, table["so_far"], strict=True)
        ],
        happened=table["final"] == table["so_far"],
    )


def summary(scores: pd.DataFrame) -> str:
    log_score, wis, below, above = scores[["log_score", "wis", "below", "above"]].mean()
    return (
        f"{len(scores)} forecasts, log score {log_score:.3f}, WIS of logs {wis:.3f}, held "
        f"{1 - below - above:.0%} ({below:.0%} below, {above:.0%} above)"
    )


def planned(folder: Path, county: str, date: dt.date, in_force: str, seed: int = 1) -> str:
    options = {"disease": "measles", "population": 200_000, "seed": seed, "workers": 1}
    return epihelm.plan(
        source(folder), region=county, until=date, in_force=in_force, **options
    ).level


def weekly_levels(folder: Path, outbreak: tuple[str, pd.Series]) -> str:
    """Each week's plan is given the last one's level, until two weeks after the outbreak."""
    (county, cases), level, marks = outbreak, "none", ""
    for date in pd.date_range(cases.index[0], cases.index[-1] + QUIET + 2 * WEEK, freq=WEEK):
        try:
            level = planned(folder, county, date.date(), level)
        except InputError:
            marks += "?"
            continue
        is_right = (level != "none") == (date - cases[:date].index[-1] < QUIET)
        marks += level[0] if is_right else "!"
    return f"{county}: {marks}"


def plans(folder: Path) -> None:
    largest = sorted(outbreaks(folder), key=lambda one: -one[1].sum())[:5]
    with ProcessPoolExecutor() as pool:
        print("Each week's level by its initial, with ! for a wrong one and ? for a refusal")
        print(*pool.map(partial(weekly_levels, folder), largest), sep="\n")
        for date in pd.date_range("2025-10-18", periods=5, freq="28D").date:
            one_plan = partial(planned, folder, largest[0][0], date, "exclusion")
            print(date, dict(Counter(pool.map(one_plan, range(1, 11)))))


def final_sizes(folder: Path, settings: list[dict]) -> None:
    table = occasions(folder)
    with ProcessPoolExecutor() as pool:
        draws = list(pool.map(partial(to_come, folder, settings), table["county"], table["date"]))
    print(f"{sum(not len(one) for one in draws)} were refused, for too few days of data.")
    table, draws = table[[len(one) > 0 for one in draws]], [one for one in draws if len(one)]
    each = [scored(table, [*map(np.add, table["so_far"], own)]) for own in zip(*draws, strict=True)]
    is_early = table["week"].isin([3, 6])
    early, ratios = table[is_early], table["final"] / table["so_far"]
    rival = [
        (row.so_far * ratios[(table["week"] == row.week) & (table["state"] != row.state)])
        .round()
        .to_numpy()
        for row in early.itertuples()
    ]
    print("The ratio in other states:", summary(scored(early, rival)))
    for one, scores in zip(settings, each, strict=True):
        print(f"{one or 'The preset'}:", summary(scores[is_early]))
        print("    The five largest:", summary(scores[scores["is_large"]]))
    scores = pd.concat(
        min(each, key=lambda one: one["log_score"][is_early & (table["state"] != state)].mean())[
            table["state"] == state
        ]
        for state in set(table["state"])
    ).sort_index()
    if len(settings) > 1:
        print("Chosen without each state:", summary(scores[is_early]))
    for county, own in scores[scores["is_large"]].groupby("county"):
        print(f"{county}: {summary(own)}")
    pairs = scores[is_early][["stated", "happened"]]
    bins = pd.cut(pairs["stated"], CHANCES, include_lowest=True)
    print(pairs.groupby(bins, observed=True).agg(["mean", "size"]).round(2).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tune", action="store_true")
    parser.add_argument("--plans", action="store_true")
    options = parser.parse_args()
    if options.plans:
        plans(options.data)
    else:
        final_sizes(options.data, SETTINGS if options.tune else [{}])


if __name__ == "__main__":
    main()
