"""A winter of weekly plans, each given the last: are firings reported, and do thresholds stay?

python benchmarks/weekly.py DATA [STATE...]

DATA holds respiratory/flu_2024-25_vintages.csv.gz. Each plan is taken to be followed.
"""

import json
import sys
import tempfile
from pathlib import Path

import pandas as pd

import epihelm

WEEKS = 12
FIRST_VINTAGE = "2024-12-01"


def level_by_hand(rule, in_force, latest, week_before, population, names):
    """The rule as its text reads, without the product's code."""
    if rule["kind"] == "fixed":
        return in_force
    growth = 1 if week_before is None else latest / max(week_before, 1)
    growth **= rule["look_ahead_weeks"]
    rate = latest * growth / population * 100_000
    reached = [name for name in names if rate >= rule["tighten_at"].get(name, float("inf"))]
    if reached or rate <= rule["relax_at"]:
        return reached[-1] if reached else names[0]
    return min(in_force, min(rule["tighten_at"], key=names.index), key=names.index)


def triggers(plan):
    return plan.rule.model_dump(exclude={"first_level"})


def winter(folder, state):
    file = folder / "flu_2024-25_vintages.csv.gz"
    dates = sorted(set(pd.read_csv(file, usecols=["as_of"])["as_of"]))
    dates = [date for date in dates if date >= FIRST_VINTAGE][:WEEKS]
    common = {"disease": "influenza", "region": state, "regions": folder / "locations.csv"}
    common["scenario"] = {"sensitivity": {"members": 0}}
    fired = missed = moved = moved_alone = 0
    last = last_alone = None
    with tempfile.TemporaryDirectory() as out:
        for date in dates:
            plan = epihelm.plan(file, until=date, previous=last and out, out=out, **common)
            alone = epihelm.plan(file, until=date, in_force=plan.scenario.region.in_force, **common)
            record = json.loads((Path(out) / "plan.json").read_text(encoding="utf-8"))
            count, has_fired = record["indicators"]["admissions"], False
            if last:
                expected = level_by_hand(
                    last.rule.model_dump(),
                    last.level,
                    count["count"],
                    count["count_week_before"],
                    plan.scenario.region.population,
                    plan.scenario.level_names,
                )
                has_fired = record["since_previous"]["trigger_fired"]
                fired += has_fired
                missed += has_fired != (expected != last.level)
                moved += triggers(plan) != triggers(last)
                moved_alone += triggers(alone) != triggers(last_alone)
            thresholds = record["recommendation"]["rule"].get("tighten_at", "no triggers")
            print(
                f"{date} {count['count']:6.0f} {count['per_100k']:6.1f} {plan.level:12}"
                f"{'fired' if has_fired else '':6} {thresholds}"
            )
            last, last_alone = plan, alone
    print(
        f"{state}: {fired} firings, and {missed} weeks that differ from the rule read alone. The "
        f"thresholds moved {moved} times in {len(dates) - 1}, and {moved_alone} without --previous."
    )


if __name__ == "__main__":
    for name in sys.argv[2:] or ["Michigan"]:
        winter(Path(sys.argv[1]) / "respiratory", name)
