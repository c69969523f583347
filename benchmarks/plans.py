"""Plans for the regions in the first column of a table: their savings, and the seed's effect.

    python benchmarks/plans.py DATA REGIONS DATE... [--seeds N] [--every N] [--csv FILE]

Each takes partial restrictions as in force, and varies only the prices in its sensitivity.
"""

import argparse
from itertools import product
from typing import Any

import pandas as pd
from weekly import level_by_hand

import epihelm
from epihelm.report.plan.json import plan_json
from epihelm.runtime.executor import Executor


def level_in_table(plan: epihelm.Plan) -> str:
    """What the printed thresholds give for today's figure."""
    if plan.rule.kind == "fixed":
        return plan.rule.level
    figure = plan.diagnostics.indicator_values[plan.rule.indicator].per_100k
    in_force, names = plan.scenario.region.in_force, plan.scenario.level_names
    return level_by_hand(plan.rule.model_dump(), in_force, figure, names)


def planned(options: argparse.Namespace, region: str, until: str, seed: int) -> dict[str, Any]:
    plan = epihelm.plan(
        options.data,
        regions=options.regions,
        region=region,
        until=until,
        in_force="partial",
        scenario=epihelm.Scenario.model_validate({"sensitivity": {"members": 0}}),
        seed=seed,
        workers=1,
    )
    plan_json(plan, {})  # It refuses a NaN.
    fixed = min(plan.fixed_levels.values(), key=lambda one: one.expected_cost)
    return {
        "is_exception": plan.level != level_in_table(plan),
        "has_trigger": plan.rule.kind != "fixed",
        "region": region,
        "until": until,
        "seed": seed,
        "level": plan.level,
        "close_call": plan.close_call,
        "saving": fixed.extra_cost / fixed.expected_cost,
        "errors_ahead": fixed.extra_cost / (fixed.extra_cost_standard_error or 1),
        "reproduction_number": plan.reproduction_number["median"],
        "deaths_per_100k": 1e5 * plan.recommended.deaths / plan.scenario.region.population,
        "chance_over_capacity": plan.recommended.chance_over_capacity,
        "rule": plan.rule.model_dump_json(),
    }


def show_savings(plans: pd.DataFrame) -> None:
    for until, group in [*plans.groupby("until"), ("All", plans)]:
        print(
            f"{until}: {len(group)} plans, {group['level'].value_counts().to_dict()}, "
            f"{group['has_trigger'].sum()} with a trigger, "
            f"{group['is_exception'].sum()} exceptions, "
            f"{group['close_call'].mean():.0%} close calls. Median saving on the best fixed level "
            f"{group['saving'].median():.1%}; the least is {group['errors_ahead'].min():.1f} "
            "paired standard errors."
        )


def show_agreement(plans: pd.DataFrame) -> None:
    cases = plans.groupby(["region", "until"])
    split = cases["level"].transform("nunique") > 1
    unwarned = plans[split & ~plans["close_call"]]
    print(
        f"The seeds disagree in {(cases['level'].nunique() > 1).sum()} of {len(cases)} cases. "
        f"Of those {split.sum()} plans, {len(unwarned)} do not say that it is a close call."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("regions")
    parser.add_argument("dates", nargs="+")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--every", type=int, default=1, help="take every Nth region")
    parser.add_argument("--csv", help="write a row for each plan")
    options = parser.parse_args()
    regions = pd.read_csv(options.regions).iloc[:: options.every, 0]
    tasks = list(product(regions, options.dates, range(1, options.seeds + 1)))
    plans = pd.DataFrame(Executor().map(lambda task: planned(options, *task), tasks))
    if options.csv:
        plans.to_csv(options.csv, index=False)
    show_savings(plans)
    if options.seeds > 1:
        show_agreement(plans)


if __name__ == "__main__":
    main()
