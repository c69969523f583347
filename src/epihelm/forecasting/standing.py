"""Where a disease, or the total of several, stands in its season and against earlier ones."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from epihelm.data.series import Series
from epihelm.forecasting.course import SeasonPeak, weekly_draws
from epihelm.forecasting.forecaster import Prediction
from epihelm.forecasting.intensity import (
    CutPoints,
    band_of,
    cut_points,
    earlier_seasons,
    peaks_of,
    total_seasons,
    weeks_of_season,
)
from epihelm.forecasting.projection import Projection, project
from epihelm.forecasting.results import RegionForecast
from epihelm.forecasting.targets import HORIZONS, observed_values, weeks_ending
from epihelm.forecasting.together import Together, paired
from epihelm.inference.region_data import RegionData
from epihelm.inference.seasons import is_southern, season_label
from epihelm.inference.smc.posterior import CREDIBLE_INTERVAL, fit_filter
from epihelm.policy.cost_loss import priced_signal
from epihelm.policy.stand_in import expected_count
from epihelm.runtime.arrays import Floats
from epihelm.scenario.diseases import DEFAULT_DISEASE, DiseaseName, Seasons
from epihelm.signals import PER_100K, QUANTILE_LEVELS, SIGNALS, WEEK

TOTAL = "total"
_RECENT_WEEKS = 12


@dataclass(frozen=True)
class Peak:
    """This season's highest week, which may have passed.

    Attributes:
        week: Its last day: the `median`, and the `lower` and `upper` ends of a 90% interval.
        rate: The same for its height.
        intensity: The band of that median.
        chance_passed: The probability that it is behind.
    """

    week: dict[str, dt.date]
    rate: dict[str, float]
    intensity: str | None
    chance_passed: float


@dataclass(frozen=True)
class Standing:
    """One disease in one region, or the total of several.

    Attributes:
        signal: What is counted.
        week_end: The last day of the latest week.
        count: That week's count, raised for any reports that are still to come.
        scale: What divides a count into a rate per 100,000. For an index, or without a population,
            it is None, and the rates here are in the data's own units.
        rate: That week's rate.
        rate_before: That of the week before, or None if it was not reported.
        intensity: Its band, or None without earlier seasons or cut-points.
        trend: In words, as `RegionEstimate` has it.
        ahead: The rate in each of the next four weeks: its `median`, the `lower` and `upper` ends
            of a 90% interval, and the figure that a rule reads, as `expected`.
        peak: None unless the disease has seasons.
        cut_points: The rate at which each band begins.
        earlier_peaks: Each earlier season's highest rate, by its years.
        weeks: A row for each week: its `date`, the rate that was `reported`, the forecast's three
            figures, and a column for each earlier season.
    """

    signal: str
    week_end: dt.date
    count: float
    scale: float | None
    rate: float
    rate_before: float | None
    intensity: str | None
    trend: str
    ahead: list[dict[str, float]] = field(repr=False)
    peak: Peak | None = field(repr=False)
    cut_points: CutPoints = field(repr=False)
    earlier_peaks: dict[str, float] = field(repr=False)
    weeks: pd.DataFrame = field(repr=False)


@dataclass(frozen=True)
class Peers:
    """One disease in every region of the data, each with its population if that is known."""

    regions: Mapping[str, tuple[Series, float | None]]
    _seasons: dict[object, Floats] = field(default_factory=dict, repr=False)  # a cache

    def seasons(
        self, names: Sequence[str], signal: str, ends: list[dt.date], assumed: Seasons
    ) -> Floats:
        """Regions x `earlier_seasons`."""
        for name in names:
            if (key := (name, signal, ends[0])) not in self._seasons:
                series, people = self.regions[name]
                scale = 1 if SIGNALS[signal].is_index else (people or np.nan) / PER_100K
                self._seasons[key] = earlier_seasons(series, signal, ends, scale, assumed)
        return np.array([self._seasons[name, signal, ends[0]] for name in names])


def standings(
    together: Together,
    forecasts: Mapping[str, RegionForecast],
    signal: str,
    peers: Mapping[DiseaseName, Peers],
    given: Mapping[str, CutPoints] | None = None,
) -> dict[str, Standing]:
    """Of each disease, after the total if `forecasts` has that."""
    parts, region = together.parts, together.data.series.region
    lead = next(iter(parts.values())).data
    last = max(one.reference_date for one in forecasts.values())
    is_south = is_southern(lead.series, signal, lead.until, lead.scenario.seasons)
    ends, scale = weeks_of_season(last, is_south), _scale(together.data, signal)
    seasons = [one.season["date"].dt.date for one in forecasts.values() if one.season is not None]
    final = max([*weeks_ending(last, HORIZONS), *(max(dates) for dates in seasons)])
    first = min([ends[0], *weeks_ending(last, [-_RECENT_WEEKS]), *(min(one) for one in seasons)])
    dates = weeks_ending(
        last, range(-((last - first).days // WEEK), (final - last).days // WEEK + 1)
    )
    others = [name for name in next(iter(peers.values())).regions if name != region]
    others = [name for name in others if all(name in one.regions for one in peers.values())]

    draws, own, theirs = dict[str, Floats](), dict[str, Floats](), dict[str, Floats]()
    for name, part in parts.items():
        assumed = part.data.scenario.seasons
        draws[name] = weekly_draws(part, signal, dates) / (scale or 1)
        own[name] = earlier_seasons(part.data.series, signal, ends, scale or 1, assumed)
        theirs[name] = (
            peers[name].seasons(others, signal, ends, assumed).reshape(-1, *own[name].shape)
        )
        if not (assumed.recurs and (scale or SIGNALS[signal].is_index)):
            own[name], theirs[name] = own[name] * np.nan, theirs[name][:0]
    heights = [
        np.nanmax([*peaks_of(own[name]), *np.median(draws[name], 1), 1e-9]) for name in parts
    ]
    shares = [float(height / sum(heights)) for height in heights]
    series = {str(name): part.data.series for name, part in parts.items()}
    if TOTAL in forecasts:
        latest = [
            np.asarray(pd.Series(np.median(one, axis=1), dates).reindex(ends), float)
            for one in draws.values()
        ]
        own[TOTAL], theirs[TOTAL] = (
            total_seasons([*one.values()], latest) for one in (own, theirs)
        )
        draws[TOTAL] = np.sum([draws[name][:, order] for name, order in together.orders.items()], 0)
        series[TOTAL] = together.data.series

    def expected(name: str, week: dt.date) -> float:
        return expected_count(np.quantile(draws[name][dates.index(week)], QUANTILE_LEVELS).clip(0))

    def of(name: str) -> Standing:
        forecast, peaks, rates = forecasts[name], peaks_of(own[name]), draws[name]
        of_peers, each = peaks_of(theirs[name]), shares if name == TOTAL else [1.0]
        cuts = (given or {}).get(name) or cut_points(peaks, of_peers, each)
        table = pd.DataFrame(
            np.quantile(np.sort(rates), [*CREDIBLE_INTERVAL.values()], axis=1).T,
            dates,
            [*CREDIBLE_INTERVAL],
        )
        table.insert(0, "reported", observed_values(series[name], signal, dates) / (scale or 1))
        known = table["median"][:last].dropna()
        week_end, rate = (known.index[-1], known.iloc[-1]) if len(known) else (last, 0.0)
        (before,) = table["median"].reindex(weeks_ending(week_end, [-1]))
        labels = {
            season_label(ends[0].year - ago - 1, is_south): ago
            for ago in np.flatnonzero(np.isfinite(peaks))[::-1]
        }
        earlier = pd.DataFrame({label: own[name][ago] for label, ago in labels.items()}, ends)
        weeks = table.join(earlier, how="outer").sort_index()
        return Standing(
            signal=signal,
            week_end=week_end,
            count=float(rate * (scale or 1)),
            scale=scale,
            rate=float(rate),
            rate_before=None if np.isnan(before) else float(before),
            intensity=band_of(rate, cuts),
            trend=forecast.category,
            ahead=[
                {end: float(table[end][week]) for end in CREDIBLE_INTERVAL}
                | {
                    "expected": sum(
                        expected(one, week) for one in (parts if name == TOTAL else [name])
                    )
                }
                for week in weeks_ending(last, HORIZONS)
            ],
            peak=_peak(forecast, pd.DataFrame(rates, dates), cuts),
            cut_points=cuts,
            earlier_peaks={label: float(peaks[ago]) for label, ago in labels.items()},
            weeks=weeks.set_axis(pd.DatetimeIndex(weeks.index)).rename_axis("date").reset_index(),
        )

    return {name: of(name) for name in forecasts}


def standing_alone(prediction: Prediction, forecast: RegionForecast, peers: Peers) -> Standing:
    """Of a forecast of one disease, whose name may not be known."""
    data, seed, own = prediction.data, prediction.seed, prediction
    part = own if isinstance(own, Projection) else project(data, fit_filter(data, seed), seed)
    name = data.scenario.illness.disease or DEFAULT_DISEASE
    signals = list(part.future.reports)
    signal = priced_signal(signals, data.scenario) if data.scenario.seasons.recurs else signals[0]
    return standings(paired({name: part}, data), {name: forecast}, signal, {name: peers})[name]


def _scale(data: RegionData, signal: str) -> float | None:
    return None if SIGNALS[signal].is_index or not data.population else data.population / PER_100K


def _peak(forecast: RegionForecast, draws: pd.DataFrame, cuts: CutPoints) -> Peak | None:
    course = forecast.course
    if forecast.season is None or not isinstance(course, SeasonPeak):
        return None
    highest = draws.reindex(forecast.season["date"].dt.date).max()
    ends = np.quantile(highest, [*CREDIBLE_INTERVAL.values()], method="nearest").tolist()
    rate = dict(zip(CREDIBLE_INTERVAL, ends, strict=True))
    return Peak(course.week, rate, band_of(rate["median"], cuts), course.chance_passed)
