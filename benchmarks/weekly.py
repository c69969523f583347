"""A winter of weekly plans, each given the last: is the advice the rule's, and does the rule stay?

python benchmarks/weekly.py DATA [STATE...]

DATA holds respiratory/flu_2024-25_vintages.csv.gz. Each plan is taken to be followed.
"""

import json
import sys
import tempfile
from math import inf
from pathlib import Path

import pandas as pd

import epihelm

WEEKS = 12
FIRST_VINTAGE = "2024-12-01"


def level_by_hand(rule, in_force, figure, names):
    """The rule as its text reads, without the product's code."""
    mildest = min(map(names.index, rule["tighten_at"]))
    ends = dict.fromkeys(names[1 : mildest + 1], rule["relax_at"]) | rule["step_down_at"]
    held = [name for name in names[: names.index(in_force) + 1] if figure > ends.get(name, inf)]
    reached = [name for name in names if figure >= rule["tighten_at"].get(name, inf)]
    return max([names[0], *held, *reached], key=names.index)


def triggers(plan):
    return plan.rule.model_dump(exclude={"first_level"})


def winter(folder, state):
    file = folder / "flu_2024-25_vintages.csv.gz"
    dates = sorted(set(pd.read_csv(file, usecols=["as_of"])["as_of"]))
    dates = [date for date in dates if date >= FIRST_VINTAGE][:WEEKS]
    common = {"disease": "influenza", "region": state, "regions": folder / "locations.csv"}
    changes = wrong = moved = 0
    last = None
    with tempfile.TemporaryDirectory() as out:
        for date in dates:
            plan = epihelm.plan(file, until=date, previous=last and out, out=out, **common)
            record = json.loads((Path(out) / "plan.json").read_text(encoding="utf-8"))
            count, before = record["indicators"]["admissions"], plan.scenario.region.in_force
            names = plan.scenario.level_names
            changes += plan.level != before
            wrong += plan.level != level_by_hand(triggers(plan), before, count["per_100k"], names)
            if last:
                wrong += record["since_previous"]["trigger_fired"] != (plan.level != before)
                moved += triggers(plan) != triggers(last)
            print(f"{date} {count['count']:6.0f} {count['per_100k']:6.1f} {plan.level}")
            last = plan
    seeds = [epihelm.plan(file, until=dates[3], seed=seed, **common) for seed in range(1, 11)]
    print(
        f"{state}: {changes} changes of level, and {wrong} answers that differ from the rule read "
        f"alone. The thresholds moved {moved} times. Ten seeds of one plan give "
        f"{len({str(triggers(plan)) for plan in seeds})} set of them."
    )


if __name__ == "__main__":
    for name in sys.argv[2:] or ["Michigan"]:
        winter(Path(sys.argv[1]) / "respiratory", name)
