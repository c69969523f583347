"""A winter of weekly briefs, each given the last: did the level change as they expected?

    python benchmarks/briefs.py DATA_FOLDER

They are for every fifth state, from the CDC's admissions as later revised, by the default rule.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from hospitals import AGES, CHANCES

import epihelm

WEEKS = pd.date_range("2024-11-16", "2025-05-31", freq="7D").date


def main(folder: Path) -> None:
    counts = pd.read_csv(folder / "seasons" / AGES).query("jurisdiction.str.len() == 2")
    states = sorted(set(counts["jurisdiction"]) - {"AS", "GU", "MP", "VI"})[::5]
    counts, decisions = counts[counts["jurisdiction"].isin(states)], {one: [] for one in states}
    with tempfile.TemporaryDirectory() as out:
        for date in WEEKS:
            previous = out if date > WEEKS[0] else None
            regions = folder / "respiratory" / "locations.csv"
            brief = epihelm.brief(counts, regions=regions, until=date, previous=previous, out=out)
            for state in states:
                decisions[state].append(brief.regions[state].decision)
    order, soon, weeks = brief.scenario.level_names.index, [], []
    for own in decisions.values():
        for week, today in enumerate(own[:-4]):
            moves = [order(one.level) - order(today.level) for one in own[week + 1 :]]
            if (change := today.next_change) is None:
                continue
            soon += [(change.chance_stricter, max(moves[:4]) > 0)] * (order(today.level) < 2)
            soon += [(change.chance_looser, min(moves[:4]) < 0)] * (order(today.level) > 0)
            came = next((one for one in own[week:] if one.level != today.level), None)
            if came and came.level == change.level:
                is_held = change.week["lower"] <= came.week_end <= change.week["upper"]
                weeks.append((is_held, (came.week_end - change.week["median"]).days / 7))
    table = pd.DataFrame(soon, columns=["stated", "happened"])
    bins = pd.cut(table["stated"], CHANCES, include_lowest=True)
    print(table.groupby(bins, observed=True).agg(["mean", "size"]).round(3).to_string())
    held, errors = (pd.Series(one) for one in zip(*weeks, strict=True))
    print(f"The week of {len(held)} changes: {held.mean():.0%} in the 90% range")
    print(f"Median error {errors.abs().median():g} weeks, and {errors.median():+g} with its sign")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
