"""Whole commands beside an earlier commit's, taking turns in one run. See docs/benchmarks.md.

python benchmarks/earlier_release.py COMMIT DATA_FOLDER [TASK...]
"""

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
_MICHIGAN = "us/ctp_states.csv --regions us/regions.csv --region Michigan --until 2020-11-07"
_HUB = "hub/weekly_vintages.csv.gz --regions us/regions.csv --truth hub/weekly_final.csv"
# Each task's arguments, and the number of turns of which the best is kept.
TASKS = {
    "first-run": (f"plan {_MICHIGAN} --in-force partial", 2),
    "plan": (f"plan {_MICHIGAN} --in-force partial", 5),
    "forecast": (f"forecast {_MICHIGAN}", 5),
    "estimate": ("estimate respiratory/flu_2024-25_vintages.csv.gz --disease influenza", 2),
    "trial": ("trial --worlds 4 --controllers filter", 2),
    "backtest": (f"backtest {_HUB} --compare hub/forecasts.csv.gz", 1),
}


def seconds(source: Path, kernels: Path, arguments: str, data: Path) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        variables = {"PYTHONPATH": source, "NUMBA_CACHE_DIR": kernels, "EPIHELM_CACHE": scratch}
        command = [sys.executable, "-m", "epihelm", *arguments.split(), "--out", f"{scratch}/out"]
        start = time.perf_counter()
        subprocess.run(
            command, cwd=data, env=os.environ | variables, check=True, capture_output=True
        )
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("data", type=Path)
    parser.add_argument("tasks", nargs="*", default=list(TASKS), help=", ".join(TASKS))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = ["git", "archive", "--output", folder / "earlier.zip", options.commit, "src"]
        subprocess.run(archive, cwd=ROOT, check=True)
        shutil.unpack_archive(folder / "earlier.zip", folder)
        sides = [(ROOT / "src", folder / "our_kernels"), (folder / "src", folder / "its_kernels")]
        for source, kernels in sides:
            compileall.compile_dir(source, quiet=1)  # as an installation does
            seconds(source, kernels, TASKS["plan"][0], options.data)
        for task in options.tasks:
            arguments, turns = TASKS[task]
            times: tuple[list[float], list[float]] = [], []
            for _ in range(turns):
                for (source, kernels), taken in zip(sides, times, strict=True):
                    if task == "first-run":
                        shutil.rmtree(kernels)
                    taken.append(seconds(source, kernels, arguments, options.data))
            ours, earlier = map(min, times)
            print(f"{task}: {ours:.1f} s against {earlier:.1f}, {earlier / ours:.2f} times as fast")


if __name__ == "__main__":
    main()
