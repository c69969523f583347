"""The planner's scenarios against the United States in 2020, for each half of the states.

    python benchmarks/replay.py ctp_states.csv regions.csv oxcgrt_states_2020.csv

The defaults were tuned on the first, third and every other state of regions.csv.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import epihelm
from epihelm.evaluation.replay import ReplayScores

STARTS = ("2020-06-06", "2020-07-04", "2020-08-29", "2020-10-10")
FIRST_WAVE = ("2020-04-11",)
LAST_DATE = "2021-01-02"


def oxford_levels(path: Path) -> pd.DataFrame:
    """A state-wide stay-at-home order is full, and a state-wide closing of workplaces partial."""
    table = pd.read_csv(path)
    is_full = (table["C6_stay_at_home"] >= 2) & (table["C6_flag"] == 1)
    is_partial = (table["C2_workplace_closing"] >= 2) & (table["C2_flag"] == 1)
    table["level"] = np.select([is_full, is_partial], ["full", "partial"], "none")
    table["region"] = table["state"].replace({"Washington DC": "District of Columbia"})
    table = table.sort_values(["region", "date"])
    is_change = table["level"] != table.groupby("region")["level"].shift()
    return table.loc[is_change, ["date", "region", "level"]]


def replayed(
    counts: Path,
    regions: Path,
    oxford: Path,
    states: Sequence[str],
    starts: Sequence[str] = STARTS,
    **options: Any,
) -> ReplayScores:
    """The scores of these states, by their abbreviations, from each start."""
    data, levels = pd.read_csv(counts).query("state in @states"), oxford_levels(oxford)
    given = {"regions": regions, "levels": levels, "until": LAST_DATE, **options}
    tables = [epihelm.replay(data, from_=start, to=start, **given).scores for start in starts]
    return ReplayScores(pd.concat(tables, ignore_index=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("counts", "regions", "oxford"):
        parser.add_argument(name, type=Path)
    files = parser.parse_args()
    states = pd.read_csv(files.regions)["abbreviation"].tolist()
    for title, half in (("Tuned on", states[::2]), ("The others", states[1::2])):
        scores = replayed(files.counts, files.regions, files.oxford, half)
        print(
            title,
            scores.summary.round(3).to_string(),
            scores.overflow.round(3).to_string(),
            sep="\n",
        )
        first_wave = replayed(files.counts, files.regions, files.oxford, half, FIRST_WAVE)
        print(f"{title}, from {FIRST_WAVE[0]}", first_wave.summary.round(3).to_string(), sep="\n")


if __name__ == "__main__":
    main()
