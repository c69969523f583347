"""How often a season's peak fell in each band that earlier seasons gave. See docs/validation.md.

python benchmarks/intensity.py DATA_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from past_seasons import seasons

from epihelm.forecasting.intensity import BANDS, band_of, cut_points
from epihelm.forecasting.pooled.panels import is_locked_down


def peaks_by_year(values: pd.DataFrame, first_month: int) -> pd.DataFrame:
    values = values[~is_locked_down(values.index)]
    by_year = values.groupby(values.index.year - (values.index.month < first_month))
    return by_year.max().where(by_year.count() >= 20).dropna(how="all")


def main() -> None:
    rows = []
    for season in seasons(Path(sys.argv[1])):
        peaks = peaks_by_year(season.table.values, season.start.month) / season.populations * 1e5
        earlier = peaks[peaks.index < season.year].dropna(axis=1, how="all")
        for region in earlier if season.year in peaks.index else ():
            own, peak = earlier[region][earlier[region] > 0].tail(10), peaks[region][season.year]
            if peak > 0 and len(own):
                cuts = cut_points(own.to_numpy(), earlier.drop(columns=region).to_numpy().T)
                few = "1 to 3" if len(own) < 4 else "4 or more"
                change = np.log(peak / own.iloc[-1])
                rows.append((season.disease, few, season.name, band_of(peak, cuts), change))
    table = pd.DataFrame(rows, columns=["disease", "earlier", "season", "band", "change"])
    table["weight"] = 1 / table.groupby("season")["band"].transform("size")  # Each counts once.
    for by in ("disease", "earlier"):
        sums = table.pivot_table("weight", by, "band", "sum").reindex(columns=BANDS).fillna(0)
        print(sums.div(total := sums.sum(axis=1), axis=0).assign(seasons=total).round(2))
    squares = table["weight"] * table["change"] ** 2
    by_disease = squares.groupby(table["disease"]).sum() / table.groupby("disease")["weight"].sum()
    print("SD of a log peak:", np.sqrt(by_disease / 2).round(2).to_dict())


if __name__ == "__main__":
    main()
