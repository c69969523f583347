"""A plan's curves and levels as tables, from the first day of training to the horizon."""

import numpy as np
import pandas as pd

from epihelm.fit.least_squares import Fit
from epihelm.policy.costing import Outcome
from epihelm.runtime.arrays import Floats

CURVES = ("reported_infected", "reported_deaths", "reported_severe", "infected", "deaths", "severe")


def curve_table(fit: Fit, outcome: Outcome) -> pd.DataFrame:
    """For each day and quantity: the training data, the estimated curve and the band."""
    observed = {"reported_infected": fit.training.active, "reported_deaths": fit.training.deaths}
    tables = []
    for quantity in CURVES:
        ahead = outcome.paths.counts[quantity][1:].mean(axis=1)
        table = _calendar(fit, len(ahead)).assign(quantity=quantity)
        table["observed"] = pd.Series(observed.get(quantity), dtype=float)
        table["estimated"] = np.concatenate([fit.curves[quantity], ahead])
        for name, curve in outcome.perturbed.band(quantity).items():
            table[name] = pd.Series(curve, index=table.index[-len(curve) :])
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def level_table(fit: Fit, shares: Floats, names: list[str]) -> pd.DataFrame:
    """For each day: the level that most paths are at, and the share of paths at each."""
    every_day = np.vstack([np.tile(shares[0], (fit.training.days - 1, 1)), shares])
    return pd.concat([_calendar(fit, len(shares) - 1), share_table(every_day, names)], axis=1)


def share_table(shares: Floats, names: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(shares, columns=[f"share_{name}" for name in names])
    table.insert(0, "level", np.array(names)[shares.argmax(axis=1)])
    return table


def _calendar(fit: Fit, horizon: int) -> pd.DataFrame:
    dates = pd.date_range(fit.training.first_date, periods=fit.training.days + horizon)
    return pd.DataFrame({"date": dates, "day": np.arange(1, len(dates) + 1)})
