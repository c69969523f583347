"""Scoring quantile forecasts: the weighted interval score (WIS), interval coverage and bias.

The WIS is that of Bracher, Ray, Gneiting and Reich (2021), "Evaluating epidemic forecasts in an
interval format", PLOS Computational Biology 17(2): e1008618. Lower is better.
"""

import numpy as np
import pandas as pd

from epihelm.runtime.arrays import Floats

OURS, BASELINE = "epihelm", "baseline"
# The columns that identify a forecast unit: one value to be forecast, on one reference date.
FORECAST_UNIT = ["reference_date", "target", "horizon", "target_end_date", "location"]
_COVERAGE_INTERVALS = {"coverage_50": (0.25, 0.75), "coverage_95": (0.025, 0.975)}


def weighted_interval_score(quantiles: Floats, quantile_levels: Floats, observed: Floats) -> Floats:
    """The WIS of each row of quantiles, computed as twice the mean pinball loss.

    That equals the definition by intervals when the quantile levels are the median and the ends of
    central intervals.
    """
    errors = observed[:, None] - quantiles
    pinball_losses = np.maximum(quantile_levels * errors, (quantile_levels - 1) * errors)
    score: Floats = 2 * pinball_losses.mean(axis=1)
    return score


def bias(quantiles: Floats, quantile_levels: Floats, observed: Floats) -> Floats:
    """The bias of each row of quantiles, from -1 if all are too low to 1 if all are too high."""
    below = np.where(quantiles <= observed[:, None], quantile_levels, 0).max(axis=1)
    above = np.where(quantiles >= observed[:, None], quantile_levels, 1).min(axis=1)
    biases: Floats = np.where(below < 0.5, 1 - 2 * below, np.minimum(1 - 2 * above, 0))
    return biases


def shared_levels(forecasts: pd.DataFrame) -> list[float]:
    """The quantile levels that every model gives. Scores on different levels are not comparable."""
    by_model = [
        set(quantile_levels) for _, quantile_levels in forecasts.groupby("model")["output_type_id"]
    ]
    return sorted(set.intersection(*by_model))


def unit_scores(forecasts: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """The median, WIS (`score`), coverage and bias of each model on each forecast unit.

    Units whose observed value is unknown or negative are left out.
    """
    known = truth[truth["observed"] >= 0]
    tables = []
    for _, rows in forecasts.groupby("target", sort=False):
        quantile_levels = shared_levels(rows)
        quantiles = rows.pivot(
            index=["model", *FORECAST_UNIT], columns="output_type_id", values="value"
        )
        quantiles = quantiles.dropna(subset=quantile_levels)
        units = quantiles.index.to_frame(index=False).merge(known, how="left")
        observed = units["observed"].to_numpy()
        shared_quantiles = quantiles[quantile_levels].to_numpy()
        units["median"] = quantiles[0.5].to_numpy()
        units["score"] = weighted_interval_score(
            shared_quantiles, np.array(quantile_levels), observed
        )
        for name, interval in _COVERAGE_INTERVALS.items():
            lower, upper = quantiles.reindex(columns=interval).to_numpy().T
            is_covered = (lower <= observed) & (observed <= upper)
            units[name] = np.where(np.isnan(lower + upper), np.nan, is_covered)
        units["bias"] = bias(shared_quantiles, np.array(quantile_levels), observed)
        units["log_score"] = weighted_interval_score(
            np.log1p(shared_quantiles.clip(0)), np.array(quantile_levels), np.log1p(observed)
        )
        tables.append(units.dropna(subset="observed"))
    return pd.concat(tables, ignore_index=True)


def summarise(scores: pd.DataFrame, by: str | None = None) -> pd.DataFrame:
    """Mean scores for each target and model, and for each value of the column `by` if it is given.

    `cells` is the number of forecast units. `over_baseline` and `epihelm_over_this` are relative
    WIS: ratios of two models' total scores over the units that both forecast. The columns that
    start with `log_` are the same for the WIS of log(1 + value).
    """
    summary = _summarise(scores, by)
    on_logs = _summarise(scores.assign(score=scores["log_score"]), by)
    return summary.join(on_logs[["score", "over_baseline", "epihelm_over_this"]].add_prefix("log_"))


def _summarise(scores: pd.DataFrame, by: str | None) -> pd.DataFrame:
    table = scores
    for model in (OURS, BASELINE):
        reference = scores.loc[scores["model"] == model, [*FORECAST_UNIT, "score"]]
        table = table.merge(reference.rename(columns={"score": model}), how="left")
    table["score_paired_with_baseline"] = table["score"].where(table[BASELINE].notna())
    groups = table.groupby(["target", *([by] if by else []), "model"])
    sums = groups[["score", "score_paired_with_baseline", OURS, BASELINE]].sum()
    summary = groups[["score", *_COVERAGE_INTERVALS, "bias"]].mean()
    summary.insert(0, "cells", groups.size())
    summary.insert(2, "over_baseline", _ratio(sums["score_paired_with_baseline"], sums[BASELINE]))
    summary.insert(3, "epihelm_over_this", _ratio(sums[OURS], sums["score"]))
    # These sort keys put epihelm and then the baseline before the other models.
    ours_first = {OURS: "", BASELINE: " "}
    return summary.reset_index().sort_values(
        [str(name) for name in summary.index.names],
        key=lambda column: column.replace(ours_first) if column.name == "model" else column,
        ignore_index=True,
    )


def _ratio(numerator: "pd.Series[float]", denominator: "pd.Series[float]") -> "pd.Series[float]":
    """The ratio, or NaN where the denominator is not positive."""
    return numerator / denominator.where(denominator > 0)
