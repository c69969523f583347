"""Whether a plan's members follow the forecast, and go on smoothly where the learned one ends.

It takes the arguments of seasons.py.
"""

import numpy as np
import pandas as pd
from seasons import cases, parsed_options

from epihelm.api._outset import outset_by_filter
from epihelm.forecasting.course import season_weeks
from epihelm.policy.paths import HOLD_LEVEL, simulate_policy
from epihelm.runtime.executor import Executor

LEVELS = {"lower": 0.05, "median": 0.5, "upper": 0.95}
WEEKS = np.arange(1, 9)
# With fewer admissions than this, one of them is more than 5%.
FEW = 20


def measured(data, later, learned):
    executor = Executor(1, workers=1)
    outset = outset_by_filter(data, executor, learned)
    season = season_weeks(outset.projection, data.until)
    ahead = season.week_ends.index(data.until) + WEEKS
    medians = np.log1p(np.median(season.weekly, axis=1))
    peaks = season.weekly.argmax(axis=0)
    shape = {
        "members that peak": (peaks == ahead[:, None]).mean(axis=1),
        "regions whose median peak it is": np.quantile(peaks, 0.5, method="nearest") == ahead,
        "bend in the log median": np.abs(np.diff(medians, 2))[ahead - 1],
    }
    members = outset.future.take(slice(data.scenario.policy.replicates))
    paths = simulate_policy(members.over(28), HOLD_LEVEL, executor, ["admissions"])
    ends = [season.week_ends[week] for week in ahead[:4]]
    forecast = np.quantile(season.weekly[ahead[:4]], list(LEVELS.values()), axis=1)
    gaps = {}
    for name, weekly in (
        ("reported", outset.projection.reported(paths, "admissions", ends)),
        ("admitted", np.diff(paths.counts["admissions"][::7], axis=0)),
    ):
        own = np.quantile(weekly, list(LEVELS.values()), axis=1)
        gaps[name] = np.abs(own / np.where(forecast >= FEW, forecast, np.nan) - 1).ravel()
    return shape, gaps


def main():
    shapes, gaps = zip(
        *Executor().map(lambda case: measured(*case), cases(parsed_options(__doc__))), strict=True
    )
    by_week = {name: np.mean([one[name] for one in shapes], axis=0) for name in shapes[0]}
    print(pd.DataFrame(by_week, pd.Index(WEEKS, name="weeks ahead")).T.round(3).to_string())
    for name in gaps[0]:
        sizes = pd.Series(np.concatenate([one[name] for one in gaps])).dropna()
        print(
            f"A plan's {name} against the forecast, in {len(sizes):,} quantiles: a median gap of "
            f"{sizes.median():.1%}, and {(sizes <= 0.05).mean():.1%} within 5%"
        )


if __name__ == "__main__":
    main()
