"""The CDC hubs' seasons, from each round's vintage and with histories that end before the season.

    python benchmarks/hubs.py DATA_FOLDER flu_2023-24    # or flu_2024-25, or covid_2024-25
    python benchmarks/hubs.py DATA_FOLDER visits         # influenza's share of emergency visits
    python benchmarks/hubs.py DATA_FOLDER targets        # the peak and the rate changes of 2024-25

The last writes a submission for every second round, and scores its rows. The rivals' rate changes
are those that their quantiles imply.
"""

import argparse
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import epihelm
from epihelm.evaluation.scoring import weighted_interval_score

HEIGHT, WEEK, CHANGE = "peak inc flu hosp", "peak week inc flu hosp", "wk flu hosp rate change"
CHANGES = ["large_decrease", "decrease", "stable", "increase", "large_increase"]
# For each horizon: the least change per 100,000 that is not stable, and that is large.
BOUNDS = {0: (0.3, 1.7), 1: (0.5, 3.0), 2: (0.7, 4.0), 3: (1.0, 5.0)}
UNIT = ["model", "reference_date", "location"]


def read(folder: Path, name: str) -> pd.DataFrame:
    (path,) = folder.glob(f"*/{name}.csv*")
    return pd.read_csv(path, dtype={"location": str, "output_type_id": str})


def given(folder: Path, season: str) -> dict:
    histories = (read(folder, f"history_{name}") for name in ("ilinet", "nssp", "respnet"))
    return {
        "disease": "covid" if season.startswith("covid") else "influenza",
        "regions": folder / "respiratory" / "locations.csv",
        "history": [one[one["date"] < f"{season[-7:-3]}-08-01"] for one in histories],
    }


def backtest(folder: Path, season: str) -> None:
    files = {"data": "vintages.csv.gz", "truth": "final.csv", "compare": "rivals.csv.gz"}
    paths = {key: folder / "respiratory" / f"{season}_{name}" for key, name in files.items()}
    result = epihelm.backtest(**paths, **given(folder, season))
    for table in (result.summary, result.summary_by("phase"), result.summary_by("horizon")):
        rows = table[table["model"].str.contains("ensemble|epihelm")]
        print(rows.drop(columns="target").round(3).to_string(index=False))


def visits(folder: Path) -> None:
    options = given(folder, "flu_2024-25")
    options["history"].pop(1)
    shares = read(folder, "history_nssp")[["date", "location", "flu_percent"]]
    shares = shares.rename(columns={"flu_percent": "ed_percent"})
    result = epihelm.backtest(shares, **options, from_="2024-11-16", to="2025-05-24")
    print(result.summary.round(3).to_string(index=False))


def submissions(folder: Path, weeks: list[str]) -> Iterator[pd.DataFrame]:
    tasks = json.loads((folder / "hub_configs" / "flusight" / "tasks.json").read_bytes())
    for task in tasks["rounds"][0]["model_tasks"]:
        if WEEK in json.dumps(task["task_ids"]["target"]):
            task["output_type"]["pmf"]["output_type_id"]["required"] = weeks
    data = folder / "respiratory" / "flu_2024-25_vintages.csv.gz"
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "tasks.json")).write_text(json.dumps(tasks))
        for until in sorted(set(read(folder, "flu_2024-25_vintages")["as_of"]))[::2]:
            options = given(folder, "flu_2024-25")
            made = epihelm.forecast(data, until=until, hub_tasks=path, **options).submission
            yield made.assign(model="epihelm").astype({"output_type_id": str})


def ranked_probability_score(chances: np.ndarray, outcome: int) -> float:
    return ((chances.cumsum() / chances.sum() - (np.arange(len(chances)) >= outcome)) ** 2).sum()


def peak_scores(rows: pd.DataFrame, final: pd.DataFrame, weeks: list[str]) -> Iterator[dict]:
    season = final.loc[weeks[0] : weeks[-1]]
    for (*unit, target), own in rows.groupby([*UNIT, "target"]):
        counts, values = season[unit[-1]], own.set_index("output_type_id")["value"]
        row = dict(zip(UNIT, unit, strict=True)) | {"target": target}
        if target == HEIGHT:
            logs, top = np.log1p(values.rename(float).sort_index()), np.log1p([counts.max()])
            score = weighted_interval_score(logs.to_numpy()[None], logs.index.to_numpy(), top)[0]
            yield row | {"score": score, "held 90%": logs[0.05] <= top[0] <= logs[0.95]}
        else:
            chances = values.reindex(weeks, fill_value=0).to_numpy()
            yield row | {"score": ranked_probability_score(chances, weeks.index(counts.idxmax()))}


def change_scores(folder: Path, ours: pd.DataFrame, final: pd.DataFrame) -> Iterator[dict]:
    people = read(folder, "locations").set_index("location")["population"]
    vintages = read(folder, "flu_2024-25_vintages").sort_values("as_of")
    first_reports = vintages.groupby(["date", "location"])["admissions"].first()
    rivals = read(folder, "flu_2024-25_rivals")
    rows = pd.concat([ours, rivals[rivals["reference_date"].isin(ours["reference_date"])]])
    for (*unit, horizon), own in rows[rows["horizon"].isin(BOUNDS)].groupby([*UNIT, "horizon"]):
        model, date, location = unit
        before, end = (str(np.datetime64(date) + 7 * int(weeks)) for weeks in (-1, horizon))
        came = final.at[end, location] - final.at[before, location]
        if np.isnan(came) or (before, location) not in first_reports:
            continue
        bounds = np.maximum(np.multiply(BOUNDS[horizon], people[location] / 1e5), 10)
        edges, values = np.append(-bounds[::-1], bounds), own.set_index("output_type_id")["value"]
        if model == "epihelm":
            chances = values[CHANGES].to_numpy()
        else:
            changes = values.rename(float).sort_index() - first_reports[before, location]
            chances = np.diff([0, *np.interp(edges, changes, changes.index, 0, 1), 1])
        outcome = 2 + int(np.sign(came)) * int((abs(came) >= bounds).sum())
        score = ranked_probability_score(chances, outcome)
        yield dict(zip(UNIT, unit, strict=True)) | {"target": CHANGE, "score": score}


def targets(folder: Path) -> None:
    rivals = read(folder, "flusight_peaks_2024-25")
    weeks = sorted(set(rivals["output_type_id"][rivals["target"] == WEEK]))
    final = read(folder, "flu_2024-25_final").pivot(index="date", columns="location")["admissions"]
    ours = pd.concat(submissions(folder, weeks))
    peaks = pd.concat([ours[ours["target"].isin([HEIGHT, WEEK])], rivals])
    peaks = peaks[peaks["reference_date"].isin(ours["reference_date"])]
    scores = pd.DataFrame(
        [
            *peak_scores(peaks[peaks["location"] != "US"], final, weeks),
            *change_scores(folder, ours[ours["target"] == CHANGE], final),
        ]
    )
    scores = scores.astype({"held 90%": float}).groupby(["target", *UNIT]).mean().reset_index()
    own = scores[scores["model"] == "epihelm"].drop(columns="model")
    both = scores.merge(own, on=["target", *UNIT[1:]], suffixes=("", ", ours"))
    for title, rows in (("All", both), ("To January", both[both["reference_date"] < "2025-02"])):
        means = rows.groupby(["target", "model"]).mean(numeric_only=True)
        print(title, means.assign(ratio=means["score, ours"] / means["score"]).round(3).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("what")
    options = parser.parse_args()
    if other := {"visits": visits, "targets": targets}.get(options.what):
        other(options.data)
    else:
        backtest(options.data, options.what)


if __name__ == "__main__":
    main()
