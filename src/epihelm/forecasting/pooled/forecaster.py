"""The pooled forecaster, and its combination with the filter."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epihelm.errors import InputError
from epihelm.forecasting.adjustment import LearnedForecast, LearnedQuantiles
from epihelm.forecasting.forecaster import Snapshot
from epihelm.forecasting.pooled.features import LINEAR, WEEKS_AHEAD, PanelFeatures, panel_features
from epihelm.forecasting.pooled.panels import Panel
from epihelm.forecasting.pooled.regression import predict_quantiles
from epihelm.forecasting.projection import FilterForecaster
from epihelm.forecasting.targets import QUANTILE_LEVELS
from epihelm.rng.streams import StreamId, make_rng
from epihelm.runtime.arrays import Mask
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS

# Enough history for the combination to be the default: weeks, and weeks summed over series.
_MIN_WEEKS, _MIN_ROWS = 58, 1000
# With fewer rows than this, nothing is trained even on request.
_FEWEST_ROWS = 200
# A longer history is sampled down to about this many rows.
_MAX_ROWS = 20_000
# Lockdowns broke the seasons, so a seasonal disease does not learn from these weeks.
_PANDEMIC = "2020-02-15", "2022-05-31"
_MAX_CHANGE = 2.5
# A week's weight is its level to this power, as errors in high weeks matter most.
_LEVEL_POWER = 0.6
_FORECAST_WEIGHT = 2.0  # of the user's own data, over a history's
# The filter's weight falls from the first toward the second, by 1/e for this many rows.
_FILTER_WEIGHTS, _FILTER_WEIGHT_ROWS = (0.55, 0.12), 6000
# Errors in training are smaller than those of new seasons, most of all in the tails.
_WIDENING = 1.1
_LEVELS = np.array(QUANTILE_LEVELS)


@dataclass(frozen=True)
class CombinedForecaster(FilterForecaster):
    """Moves each region's future toward the pooled forecaster's quantiles.

    Attributes:
        filter_weight: None for the weight that suits the amount of history.
        is_optional: Whether to fall back on the filter where the history is short.
    """

    name = "combination"
    uses_training = True
    filter_weight: float | None = None
    is_optional: bool = False

    def may_learn_from(
        self, first: dt.date, last: dt.date, series: int, scenario: Scenario
    ) -> bool:
        # A week is learned from only once the weeks that follow it are known.
        ends = pd.date_range(first, last, freq="7D", unit="s")[:-WEEKS_AHEAD]
        weeks = int((~_is_left_out(ends, scenario.seasons.recurs)).sum()) + 1
        is_enough = weeks >= _MIN_WEEKS and weeks * series >= _MIN_ROWS
        return not self.is_optional or (is_enough and not scenario.community.is_small)

    def learn(self, snapshot: Snapshot, seed: int) -> dict[str, LearnedForecast]:
        trained = None
        if snapshot.training:
            panels, scenario = snapshot.training()
            trained = _train(panels, scenario, seed, self.is_optional, snapshot.threads)
        if trained is None and self.is_optional:
            return {}
        if trained is None:
            raise InputError(
                f"The pooled forecaster needs {_FEWEST_ROWS} past weeks, summed over the regions, "
                "and no --connectivity. Give --history, or leave out --forecaster."
            )
        pooled, rows = trained
        most, least = _FILTER_WEIGHTS
        weight = least + (most - least) * float(np.exp(-rows / _FILTER_WEIGHT_ROWS))
        weight = weight if self.filter_weight is None else self.filter_weight
        return {name: LearnedForecast(own, 1 - weight) for name, own in pooled.items()}


def _train(
    panels: list[Panel], scenario: Scenario, seed: int, is_optional: bool, threads: int
) -> tuple[dict[str, dict[str, LearnedQuantiles]], int] | None:
    """Each region's quantiles by signal, and the rows of history. None if those are too few."""
    has_a_year = max((len(panel.values) for panel in panels), default=0) >= _MIN_WEEKS
    featured = panel_features(panels, uses_calendar=has_a_year)
    masks = [_is_trained_on(one, scenario.seasons.recurs) for one in featured]
    rows = sum(int(mask.sum()) for mask in masks)
    weeks = max((int(mask.any(axis=1).sum()) for mask in masks), default=0)
    if rows < _FEWEST_ROWS or (is_optional and (rows < _MIN_ROWS or weeks < _MIN_WEEKS)):
        return None

    features, changes, weights, today, known = [], [], [], [], []
    for one, mask in zip(featured, masks, strict=True):
        stacked = one.stacked()
        features.append(stacked[mask])
        changes.append(one.changes[mask].clip(-_MAX_CHANGE, _MAX_CHANGE))
        weight = _FORECAST_WEIGHT if one.panel.is_forecast else 1
        weights.append(weight * one.levels.to_numpy()[mask].clip(0, 1.5) ** _LEVEL_POWER)
        for column, week in _last_weeks(one):
            today.append(stacked[week, column])
            known.append((one, column, week))
    if not today:
        return None
    rng, all_weights = make_rng(seed, StreamId.POOLED_FORECAST), np.concatenate(weights)
    chances = np.minimum(all_weights * _MAX_ROWS / all_weights.sum(), 1)
    is_used = rng.random(rows) < chances
    names = list(featured[0].features)
    quantiles = predict_quantiles(
        np.vstack(features)[is_used],
        np.vstack(changes)[is_used],
        (all_weights / chances)[is_used],
        np.array(today),
        [names.index(name) for name in LINEAR],
        _LEVELS,
        rng,
        threads,
    )
    medians = quantiles[..., [QUANTILE_LEVELS.index(0.5)]]
    quantiles = medians + _WIDENING * (quantiles - medians)

    pooled: dict[str, dict[str, LearnedQuantiles]] = {}
    for (one, column, week), changed in zip(known, quantiles, strict=True):
        value, offset = one.values.to_numpy()[week, column], one.offsets.to_numpy()[week, column]
        signal = one.panel.signal
        pooled.setdefault(one.values.columns[column], {})[signal] = LearnedQuantiles(
            one.values.index[week].date(),
            ((value + offset) * np.exp(changed) - offset).clip(0),
            offset / 2 if SIGNALS[signal].is_index else 1.0,
        )
    return pooled, rows


def _is_trained_on(one: PanelFeatures, is_seasonal: bool) -> Mask:
    """Weeks x regions."""
    mask: Mask = np.asarray(np.isfinite(one.changes).all(axis=-1))
    mask[_is_left_out(one.values.index, is_seasonal)] = False
    return mask


def _is_left_out(week_ends: pd.Index, is_seasonal: bool) -> Mask:
    mask: Mask = pd.Series(week_ends).between(*_PANDEMIC).to_numpy() & is_seasonal
    return mask


def _last_weeks(one: PanelFeatures) -> list[tuple[int, int]]:
    """For each region that is forecast: its column, and its last known week if that is recent."""
    if not one.panel.is_forecast:
        return []
    is_known = (one.values + one.offsets).notna().to_numpy()[::-1][: WEEKS_AHEAD - 1]
    last = len(one.values) - 1 - is_known.argmax(axis=0)
    return [(column, int(last[column])) for column in np.flatnonzero(is_known.any(axis=0)).tolist()]
