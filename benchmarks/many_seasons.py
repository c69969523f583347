"""Forecasts in 50 real seasons, over the hubs' baseline. See docs/validation.md.

    python benchmarks/many_seasons.py DATA_FOLDER [--forecaster NAME] [--save FILE]
    python benchmarks/many_seasons.py DATA_FOLDER --quick

The first runs `backtest` from every fourth week, and from the peak and the two weeks after it, on
up to ten regions of each source. It uses only the public interface, so PYTHONPATH can point it at
an earlier release. The second is for choosing settings: it trains the learned forecasters once
before each season, and scores each of them in all the weeks and regions, without the filter.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from past_seasons import Season, Table, seasons

import epihelm
from epihelm.evaluation.scoring import weighted_interval_score
from epihelm.forecasting.baseline import random_walks
from epihelm.signals import QUANTILE_LEVELS

LEVELS, AHEAD = np.array(QUANTILE_LEVELS), (1, 2, 3, 4)
EVERY_WEEKS, MAX_REGIONS = 4, 10
# Weeks x levels, by forecaster, last week and region.
Forecasts = dict[tuple[str, pd.Timestamp, str], np.ndarray]


def rows_of(table: Table, until: pd.Timestamp) -> pd.DataFrame:
    return table.values[:until].stack().dropna().rename(table.column).reset_index()


def from_peak(season: Season) -> pd.DatetimeIndex:
    top = season.table.values.loc[season.rounds].sum(axis=1).argmax()
    return season.rounds[top : top + 3]


def scored_regions(season: Season) -> list[str]:
    values = season.table.values.loc[season.rounds]
    known = values.count() * (values.sum() > 0)  # Some sources write 0 for what is missing.
    full = known.index[known >= 0.8 * known.max()]
    return list(full[:: -(-len(full) // MAX_REGIONS)])


def given(season: Season, until: pd.Timestamp) -> dict:
    """The arguments of a forecast, with data up to that week."""
    table = season.table._replace(values=season.table.values[scored_regions(season)])
    data = rows_of(table, until)
    return {
        "data": data.assign(population=data["region"].map(season.populations)),
        "history": [rows_of(one, until) for one in season.histories] or None,
        "disease": season.disease,
        "workers": 1,
    }


def backtests(season: Season, forecaster: str | None) -> Forecasts:
    found = {}
    for last in season.rounds[::EVERY_WEEKS].union(from_peak(season)):
        options = given(season, last + pd.Timedelta(weeks=len(AHEAD)))
        try:
            result = epihelm.backtest(**options, from_=last, to=last, forecaster=forecaster)
        except epihelm.InputError as reason:
            print(f"{season.name}, {last.date()}: {reason}")
            continue
        for region, rows in result.quantiles.groupby("location"):
            found[forecaster or "epihelm", last, region] = rows["value"].to_numpy().reshape(4, -1)
    return found


def learned_once(season: Season) -> Forecasts:
    from epihelm.forecasting.pooled.forecaster import mean_quantiles
    from epihelm.forecasting.pooled.learning import learn
    from epihelm.forecasting.pooled.panels import Panel
    from epihelm.scenario.resolved import with_preset

    own, *others = (
        Panel(one.column.removeprefix("new_"), one.values[: season.rounds[-1]], False)
        for one in (season.table, *season.histories)
    )
    panels = [own._replace(is_forecast=True, populations=season.populations), *others]
    scenario = with_preset(epihelm.Scenario(illness={"disease": season.disease}))
    return {
        (name, cell.last_week, cell.region): values
        for cell in learn(panels, scenario, seed=1, rounds=season.rounds)
        for name, values in (cell.quantiles | {"all": mean_quantiles(cell).values}).items()
    }


def scores(season: Season, forecasts: Forecasts, rounds: pd.DatetimeIndex) -> pd.DataFrame:
    values, baselines, rows, peak_rounds = season.table.values, {}, [], from_peak(season)
    for (name, last, region), quantiles in forecasts.items():
        if np.isnan(values.at[last, region]):
            continue
        if (last, region) not in baselines:
            walks = random_walks(values[region][:last].to_numpy(), AHEAD, seed=1)
            baselines[last, region] = np.quantile(np.sort(walks), LEVELS, axis=1).T.clip(0)
        came = values[region].reindex(last + pd.to_timedelta(AHEAD, "W")).to_numpy()
        row = {"forecaster": name}
        if last in peak_rounds and np.isfinite(came[-1]):
            row |= {"median": quantiles[-1, len(LEVELS) // 2], "came": came[-1]}
        if last in rounds:
            is_known = np.isfinite(came)
            own, base, came = quantiles[is_known], baselines[last, region][is_known], came[is_known]
            for scale, to in (("natural", np.asarray), ("log", np.log1p)):
                row[scale] = weighted_interval_score(to(own), LEVELS, to(came)).sum()
                row[f"{scale} base"] = weighted_interval_score(to(base), LEVELS, to(came)).sum()
            for held, end in (("held 95%", 1), ("held 50%", 6)):
                lower, upper = own[:, end].round(), own[:, -1 - end].round()
                row[held] = ((lower <= came) & (came <= upper)).sum()
            row["weeks"] = len(came)
        rows.append(row)
    sums = pd.DataFrame(rows).groupby("forecaster").sum()
    table = pd.DataFrame(
        {scale: sums[scale] / sums[f"{scale} base"] for scale in ("natural", "log")}
    )
    table[["held 95%", "held 50%"]] = sums[["held 95%", "held 50%"]].div(sums["weeks"], axis=0)
    table["after the peak"] = sums["median"] / sums["came"]
    return table.assign(disease=season.disease, season=f"{season.source} {season.year}")


def report(table: pd.DataFrame) -> None:
    """Each season, and then each disease's mean, median and worst."""
    print(table.set_index(["disease", "season"], append=True).sort_index().round(2).to_string())
    worst = {"natural": "max", "log": "max", "held 95%": "min"}
    summary = {name: ["mean", end] for name, end in worst.items()}
    summary |= {"held 50%": ["mean"], "after the peak": ["median", "count"]}
    print(table.groupby(["disease", "forecaster"]).agg(summary).round(3).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--forecaster")
    parser.add_argument("--save", type=Path, help="a pickle of the forecasts")
    options = parser.parse_args()
    each, step = seasons(options.data), 1 if options.quick else EVERY_WEEKS
    forecast = learned_once if options.quick else partial(backtests, forecaster=options.forecaster)
    with ProcessPoolExecutor() as pool:
        made = list(pool.map(forecast, each))
        if options.save:
            pd.to_pickle(dict(zip((one.name for one in each), made, strict=True)), options.save)
        report(pd.concat(pool.map(scores, each, made, [one.rounds[::step] for one in each])))


if __name__ == "__main__":
    main()
