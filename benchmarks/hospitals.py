"""The forecasts behind a brief, on the CDC's counts as later revised. See docs/validation.md.

python benchmarks/hospitals.py DATA_FOLDER patients    # and the beds, in 2022-23 and 2023-24
python benchmarks/hospitals.py DATA_FOLDER alone       # the same, from the admissions alone
python benchmarks/hospitals.py DATA_FOLDER total       # of three diseases, in 2024-25
"""

import argparse
import datetime as dt
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from epihelm.api._arguments import Arguments
from epihelm.api._several import read_diseases, read_region
from epihelm.api._training import with_training
from epihelm.evaluation.scoring import weighted_interval_score
from epihelm.forecasting import FORECASTER
from epihelm.forecasting.baseline import random_walks
from epihelm.forecasting.forecaster import Snapshot
from epihelm.forecasting.hospitals import hospitals, patients
from epihelm.forecasting.targets import HORIZONS, observed_values, weekly_history, weeks_ending
from epihelm.forecasting.together import paired, total_data
from epihelm.inference.beds import with_capacity
from epihelm.signals import QUANTILE_LEVELS

LEVELS = np.array(QUANTILE_LEVELS)
BEDS, AGES = "nhsn_beds_states_2020-2024.csv.gz", "nhsn_admissions_by_age.csv.gz"
WINTERS = [
    *pd.date_range("2022-10-29", "2023-03-04", freq="21D").date,
    *pd.date_range("2023-10-28", "2024-03-02", freq="21D").date,
]
LAST_WINTER = pd.date_range("2024-11-30", "2025-04-05", freq="14D").date
CHANCES = [0, 0.02, 0.1, 0.3, 0.6, 0.9, 1]


def one_round(folder: Path, what: str, date: dt.date) -> list[dict[str, Any]]:
    names = ["influenza", "covid", "rsv"][: 3 if what == "total" else 2]
    file, places = AGES if what == "total" else BEDS, folder / "respiratory" / "locations.csv"
    given = {"data": folder / "seasons" / file, "regions": places, "disease": None, "workers": 1}
    finals = read_diseases(Arguments("brief", given), names)
    given |= {"until": date} | ({"columns": {"hospitalized": ""}} if what == "alone" else {})
    diseases = read_diseases(Arguments("brief", given), names)
    inputs = diseases["influenza"].inputs
    states = [inputs.select(name) for name in pd.read_csv(places)["name"] if name != "US"]
    regions, predict = [read_region(diseases, inputs, one).each for one in states], {}
    for name, disease in diseases.items():
        snapshot = Snapshot(len(regions), lambda index, name=name: regions[index][name])
        snapshot, _ = with_training(snapshot, disease.arguments, disease.inputs, disease.scenario)
        predict[name] = FORECASTER.prepare(replace(snapshot, is_short=True), 1)
    rows, last = [], date + dt.timedelta(weeks=HORIZONS[-1])
    for index, (state, each) in enumerate(zip(states, regions, strict=True)):
        parts, data = {name: predict[name](index) for name in names}, [*each.values()]
        together = paired(parts, with_capacity(total_data(data, data[0].scenario), data))
        final = {
            name: one.inputs.dataset.series(one.inputs.select(state.name), last)
            for name, one in finals.items()
        }
        rows += scored(together, final, date, what)
    return rows


def scored(together: Any, final: Any, date: dt.date, what: str) -> Iterator[dict[str, Any]]:
    ends, signal = weeks_ending(date, HORIZONS), "admissions" if what == "total" else "hospitalized"

    def came(name: str, of: str) -> np.ndarray:
        # Counts are raised to those who report lately, who may be others four weeks on.
        series, then = final[name], together.parts[name].data.series
        now, before = (weekly_history(one, "admissions", date)[-4:].sum() for one in (series, then))
        return observed_values(series, of, ends) * (before / now if now > 0 < before else 1)

    def draws(part: Any) -> np.ndarray:
        return part.weeks(signal, ends) if what == "total" else patients(part, ends)

    each = {name: draws(part) for name, part in together.parts.items()}
    truth = {name: came(name, signal) for name in each}
    past = {name: weekly_history(final[name], signal, date) for name in each}
    medians = np.median([*each.values()], axis=2).sum(axis=0)
    truth["total"], past["total"] = sum(truth.values()), sum(past.values())
    for name, samples in (each | {"total": together.summed(draws)}).items():
        walks = random_walks(past[name][-156:], HORIZONS, 1)
        ours, baseline = (np.quantile(one, LEVELS, axis=1).T.clip(0) for one in (samples, walks))
        for week, observed in enumerate(truth[name]):
            yield {
                "date": date, "disease": name, "week": week, "observed": observed,
                "ours": ours[week], "baseline": baseline[week], "medians": medians[week],
            }  # fmt: skip
    ranks = {
        name: (part.weeks("admissions", ends).sum(axis=0) < came(name, "admissions").sum()).mean()
        for name, part in together.parts.items()
    }
    stated, most = hospitals(together, date, together.data.metadata.capacity), truth["total"].max()
    row = {"date": date, "disease": "beds", **ranks}
    if what != "total" and stated.record and stated.patients <= stated.record:
        row |= {"record": stated.chance_over_record, "record came": most > stated.record}
    if capacity := together.data.metadata.capacity:
        row |= {"capacity": stated.chance_over_capacity, "capacity came": most > capacity}
    yield row


def wis(quantiles: Any, observed: Any) -> np.ndarray:
    return weighted_interval_score(np.stack(quantiles), LEVELS, np.asarray(observed))


def report(rows: pd.DataFrame, what: str) -> None:
    rows["season"] = [date.year - (date.month < 8) for date in rows["date"]]
    weeks, beds = rows.dropna(subset="observed"), rows[rows["disease"] == "beds"]
    for (season, name), own in weeks.groupby(["season", "disease"]):
        ours, observed = np.stack(own["ours"]), own["observed"].to_numpy()
        ratio = wis(ours, observed).sum() / wis(own["baseline"], observed).sum()
        held = [((ours[:, k] <= observed) & (observed <= ours[:, -1 - k])).mean() for k in (1, 6)]
        print(f"{season} {name}: {ratio:.2f} of the baseline; held {held[0]:.0%}, {held[1]:.0%}")
    scores = ndtri(beds[["influenza", "covid"]].astype(float).clip(0.005, 0.995))
    print("Correlation of the errors:", scores.groupby(beds["season"]).corr().iloc[::2, 1].tolist())
    if what == "total":
        total = weeks[weeks["disease"] == "total"]
        rival = sum(
            min(
                wis(np.outer(own["medians"], np.exp(sd * ndtri(LEVELS))), own["observed"]).sum()
                for sd in np.arange(0.05, 1, 0.01)
            )
            for _, own in total.groupby("week")
        )
        print(f"Over the summed medians: {wis(total['ours'], total['observed']).sum() / rival:.3f}")
    for name in (name for name in ("record", "capacity") if name in beds):
        pairs = beds[[name, f"{name} came"]].dropna().astype(float)
        bins = pd.cut(pairs[name], CHANCES, include_lowest=True)
        print(pairs.groupby(bins, observed=True).agg(["mean", "size"]).round(3).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("what", choices=["patients", "alone", "total"])
    parser.add_argument("--pickle", help="A file to keep the scored rows in")
    options = parser.parse_args()
    dates = LAST_WINTER if options.what == "total" else WINTERS
    with ProcessPoolExecutor() as pool:
        rounds = pool.map(partial(one_round, options.data, options.what), dates)
        rows = pd.DataFrame([row for one in rounds for row in one])
    if options.pickle:
        rows.to_pickle(options.pickle)
    report(rows, options.what)


if __name__ == "__main__":
    main()
