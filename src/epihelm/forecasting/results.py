"""One region's forecast, as tables."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from epihelm.errors import InputAdvice
from epihelm.forecasting.course import (
    SeasonPeak,
    SeasonWeeks,
    season_peak,
    season_weeks,
    weekly_draws,
)
from epihelm.forecasting.final_size import FinalSize, final_size
from epihelm.forecasting.forecaster import Prediction
from epihelm.forecasting.projection import Projection, project
from epihelm.forecasting.targets import (
    HORIZONS,
    TARGETS,
    last_full_week,
    observed_values,
    weeks_ending,
)
from epihelm.forecasting.together import Together
from epihelm.inference.region_data import RegionData
from epihelm.inference.smc.diagnostics import filter_diagnostics
from epihelm.inference.smc.posterior import CREDIBLE_INTERVAL, fit_filter
from epihelm.inference.trend import NOT_ESTIMATED, probability_of_growth, trend_category
from epihelm.runtime.arrays import Floats
from epihelm.signals import QUANTILE_LEVELS


@dataclass(frozen=True)
class RegionForecast:
    """One region's hidden epidemic up to today, and the forecast of its reports.

    Attributes:
        region: The region, as the data label it.
        until: The day that it is as of.
        last_date: The last day of data.
        reference_date: The end of the last complete week, from which horizons count.
        reproduction_number: Today's Rt: its `median`, and the `lower` and `upper` ends of its 90%
            credible interval.
        warnings: What to know before relying on it, the most important first.
        parameters: The same three figures for today's shares and hospital stay.
        estimates: The same for Rt, infections and each signal, in each fitted week.
        quantiles: The forecast, in the hubverse's columns.
        filter_diagnostics: For each fitted week, its `date`, the `effective_sample_size` of the
            filter's particles, and the power, `tempering`, to which the likelihood was raised.
        data_notes: What looked wrong in the data, and what was done about it.
        title: The region as a reader knows it.
        course: For a seasonal disease its peak, and for a small outbreak its final size.
        probability_of_growth: The probability that today's Rt is above 1.
        category: The trend in words, as `RegionEstimate` has it.
        forecasters: The weight of each forecaster in the forecast.
        season: With a peak, each week of its season: the `date`, what was `observed`, the same week
            `last_season`, and the `median`, `lower` and `upper` ends of a 90% interval.
    """

    region: str
    until: dt.date
    reference_date: dt.date
    reproduction_number: dict[str, float]
    warnings: tuple[str, ...]
    parameters: dict[str, dict[str, float]] = field(repr=False)
    estimates: pd.DataFrame = field(repr=False)
    quantiles: pd.DataFrame = field(repr=False)
    filter_diagnostics: pd.DataFrame = field(repr=False)
    data_notes: tuple[str, ...] = field(default=(), repr=False)
    title: str = field(default="", repr=False)
    course: SeasonPeak | FinalSize | None = field(default=None, repr=False)
    probability_of_growth: float = field(repr=False, kw_only=True)
    category: str = field(default="", repr=False, kw_only=True)
    forecasters: dict[str, float] = field(repr=False, kw_only=True)
    last_date: dt.date = field(repr=False, kw_only=True)
    season: pd.DataFrame | None = field(default=None, repr=False, kw_only=True)


def forecast_region(
    prediction: Prediction,
    title: str = "",
    horizons: Sequence[int] = HORIZONS,
    passing: Sequence[float] = (),
) -> tuple[RegionForecast, SeasonWeeks | None]:
    """Also the weeks behind any peak. A forecaster without a future has the filter's beside it."""
    data, seed, own = prediction.data, prediction.seed, prediction
    projection = own if isinstance(own, Projection) else project(data, fit_filter(data, seed), seed)
    reference_date = last_full_week(data.series, data.until, data.scenario.fit.incomplete_days)
    posterior, season = projection.posterior, season_weeks(projection, reference_date)
    summary, warnings = posterior.summary(), list(filter_diagnostics(posterior, data))
    category = data.trend(posterior.observations.primary_signal, summary.probability_of_growth)
    course = season_peak(season, data.until, passing) if season else final_size(projection)
    is_blind = category == NOT_ESTIMATED and not projection.signal_on_learned_paths
    if is_blind and isinstance(course, SeasonPeak) and course.chance_passed < 0.5:
        course = None  # A peak to come would be the prior's alone.
    if passing and not isinstance(course, SeasonPeak):
        warnings.append(
            InputAdvice(
                "--passing is not answered, as there is no outlook for the season. That needs a "
                "seasonal --disease, a population, and recent counts or a past season."
            )
        )
    forecast = RegionForecast(
        region=data.series.region,
        until=data.until,
        last_date=data.series.last_count_date,
        reference_date=reference_date,
        reproduction_number=summary.reproduction_number,
        warnings=tuple(warnings),
        parameters=summary.parameters,
        estimates=summary.estimates,
        quantiles=quantile_table(prediction, reference_date, horizons),
        filter_diagnostics=pd.DataFrame(posterior.filtered.weights),
        data_notes=data.data_notes(),
        title=title,
        course=course,
        forecasters=prediction.weights,
        probability_of_growth=summary.probability_of_growth,
        category=category,
        season=_season_table(season, data) if season and course else None,
    )
    return forecast, season


def forecast_total(
    together: Together, each: Mapping[str, RegionForecast], signal: str
) -> RegionForecast:
    """Its Rt is the mean of the diseases', weighted by their next week's counts."""
    data, parts, first = together.data, together.parts, next(iter(each.values()))
    last_week = max(one.reference_date for one in each.values())

    def weight(part: Projection) -> float:
        return float(np.median(part.weeks(signal, weeks_ending(last_week, [1])))) + 1e-9

    rt = together.summed(lambda part: weight(part) * part.future.ensemble.effective_reproduction())
    rt /= sum(map(weight, parts.values()))
    growth, course, table = probability_of_growth(rt), None, None
    if seasons := [one.season for one in each.values() if one.season is not None]:
        ends = list(seasons[0]["date"].dt.date)
        weekly = together.summed(lambda part: np.nan_to_num(weekly_draws(part, signal, ends)))
        season = SeasonWeeks(signal, ends, weekly, np.zeros((1, len(rt)), bool))
        course, table = season_peak(season, data.until), _season_table(season, data)
    is_seen = any(one.category != NOT_ESTIMATED for one in each.values())
    ends_of_rt = np.quantile(rt, [*CREDIBLE_INTERVAL.values()]).tolist()

    def by_disease(table_of: Callable[[RegionForecast], pd.DataFrame]) -> pd.DataFrame:
        tables = [table_of(one).assign(disease=name) for name, one in each.items()]
        return pd.concat(tables, ignore_index=True)

    return replace(
        first,
        reference_date=last_week,
        last_date=max(one.last_date for one in each.values()),
        reproduction_number=dict(zip(CREDIBLE_INTERVAL, ends_of_rt, strict=True)),
        warnings=(),
        parameters={},
        estimates=by_disease(lambda one: one.estimates),
        quantiles=quantile_table(together, last_week),
        filter_diagnostics=by_disease(lambda one: one.filter_diagnostics),
        data_notes=data.data_notes(),
        course=course,
        forecasters=together.weights,
        probability_of_growth=growth,
        category=trend_category(growth) if is_seen else NOT_ESTIMATED,
        season=table,
    )


def _season_table(season: SeasonWeeks, data: RegionData) -> pd.DataFrame:
    ends, levels = season.week_ends, list(CREDIBLE_INTERVAL.values())
    length = dt.timedelta(weeks=round(52 / data.scenario.seasons.waves))
    table = pd.DataFrame({"date": np.array(ends, "datetime64[s]")})
    for name, dates in (("observed", ends), ("last_season", [end - length for end in ends])):
        table[name] = observed_values(data.series, season.signal, dates)
    table[list(CREDIBLE_INTERVAL)] = np.quantile(np.sort(season.weekly), levels, axis=1).T.round()
    return table


def quantile_table(
    prediction: Prediction, reference_date: dt.date, ahead: Sequence[int] = HORIZONS
) -> pd.DataFrame:
    """The quantiles for each signal and horizon, in the hubverse's columns."""
    quantiles = prediction.quantiles(weeks_ending(reference_date, ahead), QUANTILE_LEVELS)
    by_target = {target: quantiles[name] for name, target in TARGETS.items() if name in quantiles}
    return hub_rows(by_target, prediction.data.series.region, reference_date, ahead)


def hub_rows(
    quantiles: Mapping[str, Floats], location: str, reference_date: dt.date, ahead: Sequence[int]
) -> pd.DataFrame:
    """From each target's weeks x `QUANTILE_LEVELS`."""
    horizons = np.tile(np.repeat(ahead, len(QUANTILE_LEVELS)), len(quantiles))
    start, rows_each = np.datetime64(reference_date, "s"), len(ahead) * len(QUANTILE_LEVELS)
    return pd.DataFrame(
        {
            "reference_date": np.full(len(horizons), start),
            "target": [target for target in quantiles for _ in range(rows_each)],
            "horizon": horizons,
            "target_end_date": start + horizons * np.timedelta64(7, "D"),
            "location": location,
            "output_type": "quantile",
            "output_type_id": np.tile(QUANTILE_LEVELS, len(ahead) * len(quantiles)),
            "value": np.ravel([*quantiles.values()]),
        }
    )
