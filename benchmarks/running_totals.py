"""How often a bare header's real counts are read as the right kind, the wrong one, or refused.

Each series is cut into windows, and each window is read alone: as new counts, and added up into
running totals.
"""

import sys
from collections import Counter
from pathlib import Path

import pandas as pd

import epihelm

DATA = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data")


def weekly_admissions(season, start, end):
    table = pd.read_csv(DATA / "respiratory" / f"{season}_final.csv", dtype={"location": str})
    date, count = table.columns[table.columns.str.contains("date|week")][0], table.columns[-1]
    table = table[table[date].between(start, end)].dropna().sort_values(date)
    return [rows.set_index(date)[count] for _, rows in table.groupby("location")]


def daily_counts(column, days):
    table = pd.read_csv(DATA / "us" / "jhu_states.csv").dropna(subset=column)
    new = (rows.set_index("date")[column].diff().dropna() for _, rows in table.groupby("state"))
    windows = (one.iloc[start : start + days] for one in new for start in (0, 150, 300))
    return [window for window in windows if len(window) == days and window.sum() > 0]


def outcome(counts, header, is_total):
    written = counts.cumsum() if is_total else counts
    try:
        read = epihelm.inspect(written.rename(header).rename_axis("date").reset_index())
    except epihelm.InputError:
        return "refused"
    total = read.table[header.rpartition("_")[2]].sum()
    if total == counts.sum():
        return "right"
    return "wrong, with a warning" if getattr(read, "warnings", ()) else "wrong in silence"


def main():
    autumns = [
        *weekly_admissions("flu_2023-24", "2023-10-01", "2023-12-28"),
        *weekly_admissions("flu_2024-25", "2024-10-01", "2024-12-28"),
    ]
    seasons = weekly_admissions("flu_2024-25", "2024-10-01", "2025-05-31")
    sets = {
        "Autumn's weeks": (autumns, ("flu_admissions", "cases")),
        "A season's weeks": (seasons, ("flu_admissions", "cases")),
        "14 days of cases": (daily_counts("confirmed", 14), ("cases",)),
        "28 days of deaths": (daily_counts("deaths", 28), ("deaths",)),
    }
    for name, (series, headers) in sets.items():
        for header in headers:
            for is_total in (False, True):
                outcomes = Counter(outcome(counts, header, is_total) for counts in series)
                kind = "totals" if is_total else "new"
                print(f"{name}, {header}, {kind}: {dict(sorted(outcomes.items()))}")


if __name__ == "__main__":
    main()
