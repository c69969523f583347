"""Each rule's share of hindsight in real seasons of influenza. See docs/validation.md.

python benchmarks/decisions.py DATA_FOLDER flu_2023-24    # or flu_2024-25, from the vintages
python benchmarks/decisions.py DATA_FOLDER long           # FluSurv-NET, England and Germany
"""

import argparse
import time
from pathlib import Path

import pandas as pd
from hubs import given
from many_seasons import rows_of
from past_seasons import POPULATION, Season, seasons

import epihelm
from epihelm.evaluation.decision_scores import summarise

# Admissions per 100,000, about a third and two thirds of the way up a source's median season.
RATES = {"flusurv": (1.5, 3), "england": (2.5, 5), "germany": (5, 10), "germany all": (15, 22)}


def hub_season(folder: Path, season: str) -> None:
    data, truth = (
        folder / "respiratory" / f"{season}_{end}" for end in ("vintages.csv.gz", "final.csv")
    )
    for rate in (3, 2):
        start = time.perf_counter()
        result = epihelm.triggers(
            data, truth=truth, pays_at={"precautions": rate}, **given(folder, season)
        )
        print(f"At {rate} per 100,000, in {time.perf_counter() - start:.0f} s")
        print(result.summary.round(3).to_string(index=False))


def one_season(season: Season) -> pd.DataFrame:
    last, tables = season.rounds[-1], []
    for place, rate in zip(("lower", "higher"), RATES[season.source], strict=True):
        result = epihelm.triggers(
            rows_of(season.table, last + pd.Timedelta(weeks=2)),
            history=[rows_of(one, last) for one in season.histories],
            disease="influenza",
            population=POPULATION,
            pays_at={"precautions": rate},
            from_=season.rounds[0],
            to=last,
        )
        tables.append(result.seasons.assign(source=season.source, rate=place))
    return pd.concat(tables)


def long_histories(folder: Path) -> None:
    scores = pd.concat(one_season(one) for one in seasons(folder) if one.source in RATES)
    for by in (["source", "rate", "season"], ["source", "rate"], ["rate"]):
        print(
            summarise(scores, by).pivot_table("share_of_hindsight", by, "rule").round(2).to_string()
        )
    print(summarise(scores).round(3).to_string(index=False))
    gains = scores.pivot_table("benefit", ["source", "rate", "season"], "rule")
    for rival in ("plain", "calendar", "mem"):
        lead = (gains["forecast"] - gains[rival]).dropna().round(6)
        ahead, level, behind = (lead > 0).sum(), (lead == 0).sum(), (lead < 0).sum()
        print(f"Against {rival}: ahead in {ahead}, level in {level}, behind in {behind}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("what")
    options = parser.parse_args()
    if options.what == "long":
        long_histories(options.data)
    else:
        hub_season(options.data, options.what)


if __name__ == "__main__":
    main()
