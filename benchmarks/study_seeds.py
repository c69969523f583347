"""How far the six-state study moves with the seed.

python benchmarks/study_seeds.py jhu_states.csv
"""

import sys

import pandas as pd

import epihelm

SEEDS = range(1, 6)


def main(file: str) -> None:
    rows = []
    for seed in SEEDS:
        study = epihelm.study(file, seed=seed)
        print(
            f"Seed {seed}: median gap in deaths {study.median_deaths_gap:.1%}, "
            f"{study.open_states('reported')} states with no lockdown"
        )
        for name, state in study.states.items():
            is_warned = any("about equally well" in text for text in state.plan.warnings)
            rows.append((name, seed, state.plan.least_squares.loss, round(state.deaths), is_warned))
    table = pd.DataFrame(rows, columns=["state", "seed", "loss", "deaths", "warned"])
    by_seed = table.pivot(index="state", columns="seed")
    by_seed["loss", "spread"] = by_seed["loss"].max(axis=1) / by_seed["loss"].min(axis=1) - 1
    print(by_seed.to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
