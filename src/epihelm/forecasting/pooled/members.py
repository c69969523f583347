"""Three learned forecasters that fail in different ways. docs/forecasts.md describes them.

Each learns from the weeks up to a date, and forecasts from some weeks of the user's own data.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from epihelm.forecasting.pooled import regression
from epihelm.forecasting.pooled.features import WEEKS_AHEAD, PanelFeatures
from epihelm.forecasting.pooled.heights import root, share_of_peak
from epihelm.forecasting.pooled.regression import SPREAD_BY_WEEK
from epihelm.forecasting.rest_of_season import fading
from epihelm.inference.futures import DRIFT_WEEKS
from epihelm.runtime.arrays import Floats, Integers, Mask
from epihelm.signals import QUANTILE_LEVELS

_LEVELS = np.array(QUANTILE_LEVELS)
# A longer history is sampled down to about this many rows.
_TREE_ROWS, _HEIGHT_ROWS = 20_000, 8000
# A week's weight is its level to this power, as errors in high weeks matter most.
_LEVEL_POWER = 0.6
_FORECAST_WEIGHT = 2.0  # of the user's own data, over a history's
_SIMULATED_SEASONS = 8  # All the made-up seasons together weigh as much as so many real ones.
_MAX_CHANGE, _MAX_LINEAR_FEATURE = 2.5, 1.5

_MOMENTUM = (
    "change_1", "change_2", "change_3", "three_week_trend",
    "mean_change_1", "mean_change_2", "mean_three_week_trend",
    "companion_change_1", "companion_two_week_change", "companion_mean_change_1",
)  # fmt: skip
_LIKENESS = (
    "change_1", "change_2", "two_week_trend", "three_week_trend", "curvature", "noise",
    "mean_two_week_trend", "mean_three_week_trend", "two_week_height", "season_so_far", "below_top",
    "mean_height", "mean_step_1", "mean_season_so_far", "mean_below_top", "phase",
    "days_from_christmas",
)  # fmt: skip
# Analogues are weeks that went on alike at these weeks ahead.
ANALOGUE_WEEKS = np.array([1, 2, 3, 4, 6, 8, 12, 16])
_PATHS = 400


class Weeks(NamedTuple):
    """Some cells of one source."""

    source: PanelFeatures
    weeks: Integers
    regions: Integers

    def of(self, table: Floats | pd.DataFrame) -> Floats:
        return np.asarray(table)[self.weeks, self.regions]

    def where(self, is_kept: Mask) -> "Weeks":
        return Weeks(self.source, self.weeks[is_kept], self.regions[is_kept])

    def shares_ahead(self, weeks: Integers) -> Floats:
        """Cells x weeks, over the usual peak."""
        shares: Floats = self.source.bridged[self.weeks[:, None] + weeks, self.regions[:, None]]
        return shares / self.of(self.source.usual_peaks)[:, None]


@dataclass(frozen=True)
class Lesson:
    """The past weeks that one forecaster learns from, and today's."""

    past: list[Weeks]
    weights: Floats
    today: list[Weeks]

    def column(self, name: str) -> Floats:
        """One feature of the past rows and then of today's."""
        return np.concatenate([one.of(one.source.feature(name)) for one in self.past + self.today])

    def columns(self, names: Sequence[str]) -> Floats:
        """Without those that are unknown today, or in all the past."""
        table, rows = np.column_stack([self.column(name) for name in names]), len(self.weights)
        is_known = np.isfinite(table)
        return table[:, is_known[:rows].any(axis=0) & is_known[rows:].any(axis=0)]

    def now(self, table: Callable[[PanelFeatures], pd.DataFrame]) -> Floats:
        return np.concatenate([one.of(table(one.source)) for one in self.today])[:, None, None]

    @cached_property
    def half(self) -> Mask:
        """Every other season, or the earlier half of the weeks where one season is nearly all."""
        ends = np.concatenate([one.source.values.index[one.weeks] for one in self.past])
        is_odd = np.concatenate([one.source.seasons[one.weeks] for one in self.past]) % 2 == 1
        if 0.15 < is_odd.mean() < 0.85:
            return np.asarray(is_odd)
        return np.asarray(ends.argsort(kind="stable").argsort() < len(ends) / 2)

    def quantiles(
        self, centre: regression.Centre, changes: Floats, alike: Floats, rng: np.random.Generator
    ) -> Floats:
        """Today's rows x weeks x levels of the changes."""
        centres, rows = regression.left_out(centre, self.half), len(changes)
        errors = changes - centres[:rows]
        found = regression.neighbours(alike, errors / SPREAD_BY_WEEK, self.weights, self.half, rng)
        spread = [regression.weighted_quantiles(errors[near], own, _LEVELS) for near, own in found]
        return np.asarray(centres[rows:, :, None] + np.array(spread))


class Learned(NamedTuple):
    """For each of today's cells, in the data's units."""

    quantiles: Floats  # cells x WEEKS_AHEAD x QUANTILE_LEVELS
    paths: Floats | None = None  # cells x weeks x equally likely paths


def trees(past: list[Weeks], today: list[Weeks], rng: np.random.Generator) -> Learned:
    """Changes in the log: an autoregression gives the momentum, and boosted trees correct it."""
    lesson = _sampled(past, [_weights(one) for one in past], today, _TREE_ROWS, rng)
    changes = np.vstack([one.of(one.source.changes) for one in lesson.past])
    changes = changes.clip(-_MAX_CHANGE, _MAX_CHANGE)
    momentum = np.nan_to_num(np.column_stack([lesson.column(name) for name in _MOMENTUM]))
    momentum = momentum.clip(-_MAX_LINEAR_FEATURE, _MAX_LINEAR_FEATURE)
    features = lesson.columns(list(today[0].source.features))
    centre = regression.linear(momentum, changes, lesson.weights)
    centre = regression.boosted(centre, features, changes, lesson.weights, rng)
    values, offsets = lesson.now(lambda one: one.values), lesson.now(lambda one: one.offsets)
    factors = np.exp(lesson.quantiles(centre, changes, features, rng))
    return Learned(((values + offsets) * factors - offsets).clip(0))


def rates(past: list[Weeks], today: list[Weeks], rng: np.random.Generator) -> Learned:
    """Steps in the height, by a regression in which a high or a long wave brakes."""
    lesson = _with_seasons_weighted(past, today, rng)
    heights, rows = lesson.column("height"), len(lesson.weights)
    ahead = np.vstack([one.shares_ahead(np.arange(1, WEEKS_AHEAD + 1)) for one in lesson.past])
    steps = root(ahead) - heights[:rows, None]
    centre = regression.linear(_braking_terms(lesson), steps, lesson.weights)
    roots = heights[rows:, None, None] + lesson.quantiles(
        centre, steps, lesson.columns(_LIKENESS), rng
    )
    return Learned(share_of_peak(roots) * lesson.now(lambda one: one.usual_peaks))


def analogues(past: list[Weeks], today: list[Weeks], rng: np.random.Generator) -> Learned:
    """The past weeks that were most like today lend what followed them, whole."""
    lesson = _with_seasons_weighted(past, today, rng)
    heights, rows, ahead = (
        lesson.column("height"),
        len(lesson.weights),
        np.arange(1, DRIFT_WEEKS + 1),
    )
    roots = root(np.vstack([one.shares_ahead(ahead) for one in lesson.past]))
    steps = roots - fading(ahead) * heights[:rows, None]
    outcomes = (roots - heights[:rows, None])[:, ANALOGUE_WEEKS - 1] / ANALOGUE_WEEKS**0.6
    found = regression.neighbours(
        lesson.columns(_LIKENESS), outcomes, lesson.weights, lesson.half, rng
    )
    quantiles, paths, evenly = [], [], (np.arange(_PATHS) + 0.5) / _PATHS
    for height, (near, weights) in zip(heights[rows:], found, strict=True):
        own = steps[near] + fading(ahead) * height
        quantiles.append(regression.weighted_quantiles(own[:, :WEEKS_AHEAD], weights, _LEVELS))
        paths.append(own[np.searchsorted(weights.cumsum(), evenly * weights.sum())].T)
    peaks = lesson.now(lambda one: one.usual_peaks)
    return Learned(*(share_of_peak(np.array(one)) * peaks for one in (quantiles, paths)))


def _braking_terms(lesson: Lesson) -> Floats:
    """Each is scaled so that one ridge penalty suits them all."""

    def known(name: str) -> Floats:
        return np.nan_to_num(lesson.column(name))

    own = [known(f"step_{ago}") for ago in range(1, 5)]
    means = [known(f"mean_step_{ago}") for ago in range(1, 4)]
    height, noise = known("height"), np.nan_to_num(lesson.column("noise"), nan=0.2).clip(0, 1)
    angle, days = 2 * np.pi * known("phase"), known("days_from_christmas")
    by_height = [
        *own[:2],
        *means[:2],
        *(0.3 * one for one in (1, height, known("mean_height"))),
        *(0.1 * known(name) for name in ("season_so_far", "mean_season_so_far")),
        *(0.1 * wave(turns * angle) for turns in (1, 2) for wave in (np.sin, np.cos)),
        *(0.1 * np.exp(-(((days - day) / 5) ** 2) / 2) for day in range(-18, 11, 7)),
    ]
    terms = [*own, *means, known("below_top"), known("mean_below_top"), np.full(len(height), 0.3)]
    terms += [noise * step for step in own[:3]] + [height * term for term in by_height]
    return np.asarray(8 * np.column_stack(terms))


def _weights(past: Weeks) -> Floats:
    weight = _FORECAST_WEIGHT if past.source.panel.is_forecast else 1
    return np.asarray(weight * past.of(past.source.levels).clip(0, 1.5) ** _LEVEL_POWER)


def _with_seasons_weighted(
    past: list[Weeks], today: list[Weeks], rng: np.random.Generator
) -> Lesson:
    """The real weeks weigh by their number of seasons, against the made-up ones, which are last."""
    *real, simulated = (_weights(one) / one.source.values.shape[1] ** 0.5 for one in past)
    seasons = {season for one in past[:-1] for season in np.unique(one.source.seasons[one.weeks])}
    if seasons:
        simulated *= _SIMULATED_SEASONS / len(seasons) * sum(map(np.sum, real)) / simulated.sum()
    return _sampled(past, [*real, simulated], today, _HEIGHT_ROWS, rng)


def _sampled(
    past: list[Weeks],
    weights: list[Floats],
    today: list[Weeks],
    rows: int,
    rng: np.random.Generator,
) -> Lesson:
    step, kept, new_weights = sum(map(np.sum, weights)) / rows, [], []
    for one, own in zip(past, weights, strict=True):
        is_used = step * rng.random(len(own)) < own
        kept.append(one.where(is_used))
        new_weights.append(np.maximum(own[is_used], step) / step)
    return Lesson(kept, np.concatenate(new_weights), today)
