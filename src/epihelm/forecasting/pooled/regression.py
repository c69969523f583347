"""Quantiles of the next weeks' changes, by three regressions in turn.

An autoregression gives the momentum, and boosted trees correct it. A quantile regression forest
(Meinshausen 2006) then finds the weeks that were most like today, and their errors give the spread.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from epihelm.runtime.arrays import Floats, Integers, Mask

# Changes spread about this much further with each week ahead.
_SPREAD_BY_WEEK = np.array([1, 1.5, 1.9, 2.3])
_MAX_LINEAR_FEATURE = 1.5
_RIDGE_ROWS = 5
# One outlying week must not steer the boosting.
_MAX_BOOSTED_ERROR = 0.7
# The share of the boosted correction that is kept. The forest finds the rest.
_BOOSTED_SHARE = 0.75
_MAX_BINS = 63
_BOOSTING = {
    "max_iter": 90, "learning_rate": 0.09, "max_leaf_nodes": 16, "min_samples_leaf": 60,
    "max_features": 0.3, "max_bins": _MAX_BINS, "early_stopping": False,
}  # fmt: skip
_FOREST = {"n_estimators": 60, "min_samples_leaf": 8, "max_features": 0.35}


def predict_quantiles(
    features: Floats,
    changes: Floats,
    weights: Floats,
    today: Floats,
    linear: list[int],
    levels: Floats,
    rng: np.random.Generator,
    threads: int = 1,
) -> Floats:
    """Train on rows of `features` and `changes`, and predict rows x weeks x levels for `today`."""
    # scikit-learn takes a second to import, which other commands need not wait for.
    from sklearn.ensemble import ExtraTreesRegressor, HistGradientBoostingRegressor

    rows, both = len(features), np.vstack([features, today])
    centre = _autoregression(both[:, linear], changes, weights)
    both = both[:, np.isfinite(features).any(axis=0) & np.isfinite(today).any(axis=0)]
    seeds = rng.integers(2**31, size=2).tolist()

    weeks = len(_SPREAD_BY_WEEK)
    by_week = np.column_stack([np.repeat(both, weeks, axis=0), np.tile(range(weeks), len(both))])
    errors = ((changes - centre[:rows]) / _SPREAD_BY_WEEK).ravel()
    # A row's four weeks say much the same, so half of them will do.
    used = np.flatnonzero(rng.random(len(errors)) < 0.5)
    by_week = _binned(by_week, used, weights[used // weeks])
    # Sums over several threads could differ in their last bits.
    with threadpool_limits(1, "openmp"):
        boosted = HistGradientBoostingRegressor(**_BOOSTING, random_state=seeds[0]).fit(
            by_week[used],
            errors[used].clip(-_MAX_BOOSTED_ERROR, _MAX_BOOSTED_ERROR),
            sample_weight=weights[used // weeks],
        )
        centre += _BOOSTED_SHARE * boosted.predict(by_week).reshape(-1, weeks) * _SPREAD_BY_WEEK

    errors = changes - centre[:rows]
    both = np.where(np.isnan(both), np.nanmedian(both[:rows], axis=0), both)
    forest = ExtraTreesRegressor(**_FOREST, n_jobs=threads, random_state=seeds[1])
    leaves = forest.fit(both[:rows], errors / _SPREAD_BY_WEEK, sample_weight=weights).apply(both)
    spread = [
        _neighbours_quantiles(leaves[:rows] == own, errors, weights, levels)
        for own in leaves[rows:]
    ]
    quantiles: Floats = centre[rows:, :, None] + np.array(spread)
    return quantiles


def _binned(features: Floats, used: Integers, weights: Floats) -> Floats:
    """The bin of each value. scikit-learn takes longer to find weighted bins than to fit."""
    bins, levels = features.copy(), np.linspace(0, 1, _MAX_BINS + 1)[1:-1]
    for column in bins.T:
        values, is_known = column[used], np.isfinite(column[used])
        if len(np.unique(values[is_known])) > _MAX_BINS:
            edges = np.quantile(
                values[is_known], levels, weights=weights[is_known], method="inverted_cdf"
            )
            column[:] = np.where(np.isnan(column), np.nan, np.searchsorted(edges, column))
    return bins


def _autoregression(features: Floats, changes: Floats, weights: Floats) -> Floats:
    """Predictions for all the rows, by ridge regression on those that have `changes`."""
    known = np.nan_to_num(features).clip(-_MAX_LINEAR_FEATURE, _MAX_LINEAR_FEATURE)
    trained = known[: len(changes)]
    weighted = trained * (weights / weights.mean())[:, None]
    gram = np.einsum("ri,rj->ij", weighted, trained) + _RIDGE_ROWS * np.eye(known.shape[1])
    coefficients = np.linalg.solve(gram, np.einsum("ri,rw->iw", weighted, changes))
    predictions: Floats = np.einsum("ri,iw->rw", known, coefficients)
    return predictions


def _neighbours_quantiles(
    shares_leaf: Mask, errors: Floats, weights: Floats, levels: Floats
) -> Floats:
    """Weeks x levels, of the errors of the rows that share a leaf with one row in any tree."""
    near = np.flatnonzero(shares_leaf.any(axis=1))
    by_tree = shares_leaf[near] * weights[near, None]
    nearness = (by_tree / by_tree.sum(axis=0)).sum(axis=1)
    quantiles: Floats = np.quantile(
        errors[near], levels, 0, weights=nearness, method="inverted_cdf"
    )
    return quantiles.T
