"""Which weeks each learned forecaster learns from, and what they forecast together."""

from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd

from epihelm.forecasting.pooled import members
from epihelm.forecasting.pooled.features import (
    WEEKS_AHEAD,
    PanelFeatures,
    own_features,
    panel_features,
)
from epihelm.forecasting.pooled.members import Learned, Weeks
from epihelm.forecasting.pooled.panels import Panel, is_locked_down
from epihelm.forecasting.pooled.simulated import simulated_seasons
from epihelm.inference.seasons import SeasonCalendar, calendar_of
from epihelm.rng.streams import StreamId, make_rng
from epihelm.runtime.arrays import Floats
from epihelm.scenario.schema import Scenario
from epihelm.signals import WEEK

TREES, RATES, ANALOGUES = MEMBERS = "pooled", "rates", "analogues"
# Enough history for the trees to be used by default: weeks, and weeks summed over series.
MIN_WEEKS, MIN_ROWS = 58, 1000
# With fewer rows than this, they are not trained even on request.
FEWEST_ROWS = 200


class CellForecast(NamedTuple):
    """From one week of one region and signal, in the data's units."""

    signal: str
    region: str
    last_week: pd.Timestamp
    offset: float
    quantiles: dict[str, Floats]  # WEEKS_AHEAD x QUANTILE_LEVELS, by member
    paths: Floats | None  # weeks x equally likely paths, for a year


def learn(
    panels: Sequence[Panel],
    scenario: Scenario,
    seed: int,
    names: Collection[str] = MEMBERS,
    is_optional: bool = True,
    threads: int = 1,
    rounds: pd.DatetimeIndex | None = None,
) -> list[CellForecast]:
    """Forecasts from each region's last week, by those of the members that can learn enough.

    With `rounds` they are from each of those weeks, by what was learned up to the first.
    """
    if not (panels and panels[0].is_forecast):
        return []
    last = panels[0].values.index[-1] if rounds is None else rounds[0]
    calendar = _calendar(panels[0].values[:last], scenario) if scenario.seasons.recurs else None
    sources = panel_features(panels, calendar, scenario.seasons)
    past = [_learned_from(one, last, WEEKS_AHEAD, bool(calendar)) for one in sources]
    today = [_forecast_from(one, rounds) for one in sources if one.panel.is_forecast]

    rows, weeks = sum(len(one.weeks) for one in past), max(len(set(one.weeks)) for one in past)
    is_long = rows >= MIN_ROWS and weeks >= MIN_WEEKS if is_optional else rows >= FEWEST_ROWS
    jobs: dict[str, tuple[Callable[..., Learned], list[Weeks], list[Weeks]]] = {}
    if is_long:
        jobs[TREES] = members.trees, past, today
    scaled = [_with_usual_peak(one) for one in today] if calendar else []
    if calendar and any(len(one.weeks) for one in scaled):
        rng, regions = make_rng(seed, StreamId.POOLED_FORECAST), panels[0].values.shape[1]
        made_up = simulated_seasons(calendar, scenario, regions, rng)
        simulated = own_features(made_up, calendar, scenario.seasons)

        def known(ahead: int) -> list[Weeks]:
            cells = [
                _learned_from(one, last, ahead, one is not simulated)
                for one in (*sources, simulated)
            ]
            return [_with_usual_peak(one) for one in cells]

        jobs[RATES] = members.rates, known(WEEKS_AHEAD), scaled
        jobs[ANALOGUES] = members.analogues, known(members.ANALOGUE_WEEKS[-1]), scaled
    jobs = {
        name: job
        for name, job in jobs.items()
        if name in names and any(len(one.weeks) for one in job[2])
    }

    def run(name: str) -> Learned:
        member, known, now = jobs[name]
        return member(known, now, make_rng(seed, StreamId.POOLED_FORECAST, 1 + MEMBERS.index(name)))

    forecasts: dict[tuple[str, int, int], CellForecast] = {}
    with ThreadPoolExecutor(threads) as pool:
        for name, learned in zip(jobs, pool.map(run, jobs), strict=True):
            cells = [
                (one.source, week, region)
                for one in jobs[name][2]
                for week, region in zip(one.weeks, one.regions, strict=True)
            ]
            for row, (source, week, region) in enumerate(cells):
                key, table = (source.panel.signal, week, region), source.offsets
                place = table.columns[region], table.index[week], table.to_numpy()[week, region]
                cell = forecasts.get(key) or CellForecast(key[0], *place, {}, None)
                cell.quantiles[name] = learned.quantiles[row]
                paths = cell.paths if learned.paths is None else learned.paths[row]
                forecasts[key] = cell._replace(paths=paths)
    return list(forecasts.values())


def _calendar(values: pd.DataFrame, scenario: Scenario) -> SeasonCalendar:
    """One for all the regions, in which each weighs the same."""
    weekly = (values / values.mean()).mean(axis=1)[~is_locked_down(values.index)]
    today = values.index[-1].date()

    def on_days(days: pd.DatetimeIndex) -> Floats:
        return weekly.reindex(days, method="bfill", limit=WEEK - 1).to_numpy()

    return calendar_of(on_days, today, scenario.seasons)


def _learned_from(
    source: PanelFeatures, last: pd.Timestamp, ahead: int, skips_lockdowns: bool
) -> Weeks:
    """The weeks after which so many more were known by `last`."""
    ends = pd.DatetimeIndex(source.values.index)
    later = ends + pd.Timedelta(weeks=ahead)
    is_used = later <= min(last, ends[-1])
    if skips_lockdowns:
        is_used &= ~is_locked_down(ends)
    return Weeks(source, *np.nonzero(np.isfinite(source.changes).all(axis=-1) & is_used[:, None]))


def _forecast_from(source: PanelFeatures, rounds: pd.DatetimeIndex | None) -> Weeks:
    """Each region's last known week if that is recent, or its known weeks among the rounds."""
    is_known = (source.values + source.offsets).notna().to_numpy()
    if rounds is not None:
        return Weeks(source, *np.nonzero(is_known & source.values.index.isin(rounds)[:, None]))
    recent = is_known[::-1][: WEEKS_AHEAD - 1]
    regions = np.flatnonzero(recent.any(axis=0))
    return Weeks(source, len(is_known) - 1 - recent.argmax(axis=0)[regions], regions)


def _with_usual_peak(cells: Weeks) -> Weeks:
    return cells.where(np.isfinite(cells.of(cells.source.usual_peaks)))
