"""The regressions that the learned forecasters share.

Each gives a centre for the next weeks' changes. A quantile regression forest (Meinshausen 2006)
then finds the past weeks that were most like today, and their errors give the spread. All the
regions of a season rise and fall together, so only errors in seasons that were left out say how a
new one will go. The seasons are therefore split in two, and each half is judged by a fit to the
other.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from epihelm.runtime.arrays import Floats, Integers, Mask

# Predicts all the rows from a fit to some. Those to learn from come first, and then today's.
Centre = Callable[[Mask], Floats]

# Changes spread about this much further with each week ahead.
SPREAD_BY_WEEK = np.array([1, 1.5, 1.9, 2.3])
_RIDGE_ROWS = 5
# One outlying week must not steer the boosting.
_MAX_BOOSTED_ERROR = 0.7
# The share of the boosted correction that is kept. The forest finds the rest.
_BOOSTED_SHARE = 0.75
_MAX_BINS = 63
_BOOSTING = {
    "max_iter": 60, "learning_rate": 0.12, "max_leaf_nodes": 16, "min_samples_leaf": 60,
    "max_features": 0.3, "max_bins": _MAX_BINS, "early_stopping": False,
}  # fmt: skip
_FOREST = {"n_estimators": 25, "min_samples_leaf": 5, "max_features": 0.5}


def linear(features: Floats, changes: Floats, weights: Floats) -> Centre:
    """A ridge regression, reweighted toward the median."""

    def predict(is_used: Mask) -> Floats:
        known, later = features[: len(changes)][is_used], changes[is_used]
        errors = np.ones(len(later))
        for _ in range(3):
            own = weights[is_used] / np.maximum(errors, np.median(errors) + 1e-9)
            weighted = known * (own / own.mean())[:, None]
            gram = np.einsum("ri,rj->ij", weighted, known) + _RIDGE_ROWS * np.eye(known.shape[1])
            slopes = np.linalg.solve(gram, np.einsum("ri,rw->iw", weighted, later))
            errors = np.abs(later - np.einsum("ri,iw->rw", known, slopes)).mean(axis=1)
        return np.asarray(np.einsum("ri,iw->rw", features, slopes))

    return predict


def boosted(
    start: Centre, features: Floats, changes: Floats, weights: Floats, rng: np.random.Generator
) -> Centre:
    """Boosted trees that correct another centre."""
    # scikit-learn takes a second to import, which other commands need not wait for.
    from sklearn.ensemble import HistGradientBoostingRegressor

    rows, weeks = changes.shape
    binned = _binned(features, weights)
    by_week = np.column_stack([binned.repeat(weeks, axis=0), np.tile(range(weeks), len(binned))])
    # A row's four weeks say much the same, so half of them will do.
    drawn, seed = np.flatnonzero(rng.random(changes.size) < 0.5), int(rng.integers(2**31))

    def predict(is_used: Mask) -> Floats:
        centre, used = start(is_used), drawn[is_used[drawn // weeks]]
        errors = ((changes - centre[:rows]) / SPREAD_BY_WEEK).ravel()[used]
        known = by_week[:, np.isfinite(by_week[used]).any(axis=0)]
        # Sums over several threads could differ in their last bits.
        with threadpool_limits(1, "openmp"):
            trees = HistGradientBoostingRegressor(**_BOOSTING, random_state=seed).fit(
                known[used],
                errors.clip(-_MAX_BOOSTED_ERROR, _MAX_BOOSTED_ERROR),
                sample_weight=weights[used // weeks],
            )
            correction = trees.predict(known).reshape(-1, weeks) * SPREAD_BY_WEEK
        return np.asarray(centre + _BOOSTED_SHARE * correction)

    return predict


def left_out(centre: Centre, half: Mask) -> Floats:
    """Each past row's centre by a fit to the other half, and today's by the mean of both."""
    first, second = centre(half), centre(~half)
    past = np.where(half[:, None], second[: len(half)], first[: len(half)])
    return np.vstack([past, (first + second)[len(half) :] / 2])


def neighbours(
    features: Floats, outcomes: Floats, weights: Floats, half: Mask, rng: np.random.Generator
) -> list[tuple[Integers, Floats]]:
    """For each of today's rows: the past rows that share a leaf with it, and their weights.

    A forest is grown on each half, and its leaves are filled with the other.
    """
    from scipy.sparse import csr_array, diags_array
    from sklearn.ensemble import ExtraTreesRegressor

    rows = len(weights)
    features = np.where(np.isnan(features), np.nanmedian(features[:rows], axis=0), features)
    nearness: Any = 0
    for grown in (half, ~half):
        forest = ExtraTreesRegressor(**_FOREST, random_state=int(rng.integers(2**31)))
        forest.fit(features[:rows][grown], outcomes[grown], sample_weight=weights[grown])
        leaves = forest.apply(features)
        trees = leaves.shape[1]
        leaves = leaves * trees + np.arange(trees)
        is_in = csr_array((np.ones(leaves.size), leaves.ravel(), range(0, leaves.size + 1, trees)))
        # A leaf that has none of the other half falls back on its own.
        filled = diags_array(weights * np.where(grown, 1e-9, 1)) @ is_in[:rows]
        nearness += is_in[rows:] @ diags_array(1 / (filled.sum(axis=0) + 1e-300)) @ filled.T
    nearness = csr_array(nearness).sorted_indices()
    splits = nearness.indptr[1:-1]
    near, weights_of_near = (np.split(one, splits) for one in (nearness.indices, nearness.data))
    return list(zip(near, weights_of_near, strict=True))


def weighted_quantiles(values: Floats, weights: Floats, levels: Floats) -> Floats:
    """Weeks x levels, of rows x weeks."""
    order = values.argsort(axis=0, kind="stable")
    ranks = (weights[order].cumsum(axis=0) - weights[order] / 2) / weights.sum()
    ordered = np.take_along_axis(values, order, axis=0)
    return np.array([np.interp(levels, *week) for week in zip(ranks.T, ordered.T, strict=True)])


def _binned(features: Floats, weights: Floats) -> Floats:
    """The bin of each value. scikit-learn takes longer to find weighted bins than to fit."""
    bins, levels = features.copy(), np.linspace(0, 1, _MAX_BINS + 1)[1:-1]
    for column in bins.T:
        values = column[: len(weights)]
        is_known = np.isfinite(values)
        if len(np.unique(values[is_known])) > _MAX_BINS:
            (edges,) = weighted_quantiles(values[is_known, None], weights[is_known], levels)
            column[:] = np.where(np.isnan(column), np.nan, np.searchsorted(edges, column))
    return bins
