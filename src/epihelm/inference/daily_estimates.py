"""One region's Rt, growth, infections and final counts, for each day of its history."""

import contextlib
import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from epihelm.data.notes import format_notes
from epihelm.data.series import Series
from epihelm.errors import InputError
from epihelm.inference.nowcast import MAX_LAG_DAYS, completeness, sample_final_counts
from epihelm.inference.region_data import RegionData
from epihelm.inference.smc.daily_counts import (
    DailyCounts,
    daily_counts,
    reports_of,
    signals_with_history,
)
from epihelm.inference.smc.daily_filter import DailyFilter, DayEstimate, events_each
from epihelm.inference.smc.diagnostics import right_truncation_warning
from epihelm.inference.smc.posterior import CREDIBLE_INTERVAL
from epihelm.inference.trend import probability_of_growth
from epihelm.markov import delays
from epihelm.markov.priors import sample_shares
from epihelm.rng.streams import StreamId, make_rng
from epihelm.runtime.arrays import Floats
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS, WEEK

ENDS = list(CREDIBLE_INTERVAL)
_LEVELS = list(CREDIBLE_INTERVAL.values())
# A day is provisional while the counts show less than this share of what its infections will add.
_MIN_SHARE_SEEN = 0.5
# With fewer events than this in two weeks and in two generations, no trend is named.
_RECENT_DAYS = 4 * WEEK
_IMPLAUSIBLE_RT = 12


@dataclass(frozen=True)
class RegionEstimate:
    """One region's epidemic, day by day. Each interval is a 90% credible interval.

    Attributes:
        region: The region, as the data label it.
        until: The last day of data, which "today" means here.
        signal: The count or index from which Rt is estimated.
        reproduction_number: Today's Rt: its `median`, and the `lower` and `upper` ends.
        growth_rate: The same for the daily exponential growth rate that goes with it.
        probability_of_growth: The probability that today's Rt is above 1.
        category: "growing", "likely growing", "not changing", "likely declining" or "declining".
            With hardly any recent counts it is "not estimated".
        provisional_from: The first day whose infections the counts hardly show yet.
        generation_time: The `mean` and `sd` that were used, in days.
        report_delay: The same for the delay from infection to the signal's date.
        warnings: What to know before relying on it, the most important first.
        estimates: Each quantity on each day.
        data_notes: What looked wrong in the data, and what was done about it.
        title: The region as a reader knows it.
    """

    region: str
    until: dt.date
    signal: str
    reproduction_number: dict[str, float]
    growth_rate: dict[str, float]
    probability_of_growth: float
    category: str
    provisional_from: dt.date = field(repr=False)
    generation_time: dict[str, float] = field(repr=False)
    report_delay: dict[str, float] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    estimates: pd.DataFrame = field(repr=False)
    data_notes: tuple[str, ...] = field(repr=False)
    title: str = field(repr=False)


@dataclass
class _History:
    """What is kept of a filter's draws."""

    quantiles: dict[str, Floats]  # days x the ends of the interval
    recent: dict[pd.Timestamp, DayEstimate]  # the draws themselves, for the nowcast and for today
    restarts: list[dt.date]


def estimate_region(data: RegionData, seed: int, title: str) -> RegionEstimate:
    series, scenario = data.series, data.scenario
    last_date = data.until - dt.timedelta(scenario.fit.incomplete_days)
    signal, *others = signals_with_history(series, last_date)
    today = max(reports_of(series, name, data.until).index[-1] for name in (signal, *others)).date()
    counts = daily_counts(series, signal, last_date, today)
    history = _filter(counts, scenario, seed)
    illness = scenario.tested_illness
    generation, delay = delays.generation_time(illness), delays.report_delay(signal, illness)

    rt = history.quantiles["reproduction_number"]
    growth = delays.growth_rate(rt, generation)
    is_provisional = _share_seen(counts, delay) < _MIN_SHARE_SEEN
    by_day = {"reproduction_number": rt, "growth_rate": growth, **_doubling_and_halving(growth)}
    if signal not in series.indexes:
        by_day["infections"] = history.quantiles["infections"]
    tables = [_rows(name, counts.dates, ends, is_provisional) for name, ends in by_day.items()]
    tables.append(_trend_rows(counts, history, series))
    tables.append(_final_counts(series, counts, history, seed))
    for name in (name for name in others if name in series.incidence):
        with contextlib.suppress(InputError):  # Rt does not need it.
            tables.append(nowcast_counts(series, name, last_date, today, scenario, seed))

    probability = probability_of_growth(history.recent[counts.dates[-1]].reproduction_number)
    return RegionEstimate(
        region=series.region,
        until=today,
        signal=signal,
        reproduction_number=dict(zip(ENDS, rt[-1].tolist(), strict=True)),
        growth_rate=dict(zip(ENDS, growth[-1].tolist(), strict=True)),
        probability_of_growth=probability,
        category=data.trend(signal, probability),
        provisional_from=counts.dates[min((~is_provisional).sum(), len(rt) - 1)].date(),
        generation_time=dict(zip(("mean", "sd"), delays.mean_and_sd(generation), strict=True)),
        report_delay=dict(zip(("mean", "sd"), delays.mean_and_sd(delay), strict=True)),
        warnings=tuple(_warnings(data, counts, history)),
        estimates=pd.concat(tables).sort_values("quantity", kind="stable", ignore_index=True),
        data_notes=data.data_notes(),
        title=title,
    )


def signal_label(signal: str) -> str:
    return "active cases" if signal == delays.ACTIVE else SIGNALS[signal].label


def _filter(counts: DailyCounts, scenario: Scenario, seed: int) -> _History:
    rng, illness = make_rng(seed, StreamId.DAILY_FILTER), scenario.tested_illness
    daily_filter, history = DailyFilter(counts, scenario, rng), _History({}, {}, [])
    # No count tells how many infections lie behind it, so that share keeps its prior.
    each = events_each(counts.signal, illness, *sample_shares(illness, daily_filter.draws, rng))
    scale, rows = daily_filter.events_each / each, []
    for date, day in zip(counts.dates, daily_filter.estimates(), strict=True):
        draws = np.sort([day.reproduction_number, day.infections * scale, day.trend])
        rows.append(draws[:, np.multiply(_LEVELS, draws.shape[1]).astype(int)])
        if (counts.dates[-1] - date).days <= MAX_LAG_DAYS:
            history.recent[date] = day
        history.restarts += [date.date()] * day.restarts
    rt, infections, trend = np.transpose(rows, (1, 0, 2))
    # Neighbouring days share their Monte Carlo error only in part, so averaging them lowers it.
    for ends in (rt, infections):
        ends[1:-1] = (ends[:-2] + 2 * ends[1:-1] + ends[2:]) / 4
    history.quantiles = {"reproduction_number": rt, "infections": infections, "trend": trend}
    return history


def _share_seen(counts: DailyCounts, delay: Floats) -> Floats:
    """For each day: the share of its infections' reports that are not still to come."""
    last_report = np.flatnonzero(np.isfinite(counts.counts))[-1]
    reported = np.minimum(counts.shares, 1) * (np.arange(len(counts.dates)) <= last_report)
    return np.convolve(reported, delay[::-1])[len(delay) - 1 :]


def _doubling_and_halving(growth: Floats) -> dict[str, Floats]:
    """Each on the days when the median has its sign. If 0 is plausible, the upper end is inf."""
    days = {}
    for name, rates in (("doubling_days", growth[:, ::-1]), ("halving_days", -growth)):
        ends = np.divide(np.log(2), rates, out=np.full(rates.shape, np.inf), where=rates > 0)
        days[name] = np.where(rates[:, 1:2] > 0, ends, np.nan)
    return days


def _rows(
    quantity: str,
    dates: pd.Index,
    ends: Floats,
    is_provisional: Any,
    observed: Any = np.nan,
) -> pd.DataFrame:
    table = pd.DataFrame({"date": dates, "quantity": quantity, "observed": observed})
    table[ENDS] = ends
    return table.assign(provisional=is_provisional).dropna(subset="median")


def _trend_rows(counts: DailyCounts, history: _History, series: Series) -> pd.DataFrame:
    """What the model expected of each report. It leaves out imported cases, as `observed` does."""
    # Reports that were merged are scaled to the usual period, and an index is a daily mean.
    usual_days = 1 if counts.signal in series.indexes else np.nanmedian(counts.period_days)
    units = counts.events_per_unit * counts.period_days / usual_days
    trend = history.quantiles["trend"] / units[:, None]
    is_provisional = counts.shares < _MIN_SHARE_SEEN
    return _rows(
        f"{counts.signal}_trend", counts.dates, trend, is_provisional, counts.counts / units
    )


def _final_counts(
    series: Series, counts: DailyCounts, history: _History | None, seed: int
) -> pd.DataFrame:
    """Each report as it will finally stand. One that is complete stays as it is."""
    signal = counts.signal
    reports = reports_of(series, signal, counts.dates[-1].date())
    reported = reports["count"] / (reports["days"] if signal in series.indexes else 1)
    table = _rows(signal, reports.index, np.tile(reported, (3, 1)).T, False, reported.to_numpy())
    states, rng = completeness(series, signal), make_rng(seed, StreamId.NOWCAST)
    if history is None:
        return table
    for date in (
        states.index[states["sd"] > 0]
        .intersection(reports.index)
        .intersection(pd.Index(history.recent))
    ):
        day, position = history.recent[date], (date - counts.dates[0]).days
        # The filter may have merged this report with others, or have left it out.
        periods = reports["days"][date] / np.nan_to_num(counts.period_days[position], nan=1)
        trend = day.trend * periods * counts.weekday_effects[position] + counts.imported[position]
        cv = float(np.sqrt(np.mean(day.cv**2)))
        finals = sample_final_counts(max(reported[date], 0), states.loc[date], trend, cv, rng)
        ends = np.quantile(finals, _LEVELS, method="nearest")
        table.loc[table["date"] == date, [*ENDS, "provisional"]] = [*ends, bool(np.ptp(ends))]
    return table


def nowcast_counts(
    series: Series, signal: str, last_date: dt.date, today: dt.date, scenario: Scenario, seed: int
) -> pd.DataFrame:
    """One count as it will finally stand. Only its last weeks are filtered, and only if need be."""
    counts = daily_counts(series, signal, last_date, today, last_reports_days=2 * MAX_LAG_DAYS)
    own_delay = scenario.illness.model_copy(update={"report_delay": None})
    scenario = scenario.model_copy(update={"illness": own_delay})
    history = _filter(counts, scenario, seed) if counts.share_sds.any() else None
    return _final_counts(series, counts, history, seed)


def _warnings(data: RegionData, counts: DailyCounts, history: _History) -> Iterator[str]:
    series, signal, label = data.series, counts.signal, signal_label(counts.signal)
    today = counts.dates[-1].date()
    recent = today - dt.timedelta(_RECENT_DAYS)
    yield from series.guesses
    if not data.scenario.fit.incomplete_days:
        yield from right_truncation_warning(series, signal)
    if history.restarts:
        dates = ", ".join(map(str, history.restarts[-3:]))
        when = "last on" if len(history.restarts) > 3 else "on"
        yield (
            f"The {label} jumped further than an epidemic can, {when} {dates}, so the estimate "
            "starts afresh there. Rt in the weeks before such a day is not to be trusted. Check "
            "whether the reporting changed."
        )
    if (highest := history.quantiles["reproduction_number"][:, 1].max()) > _IMPLAUSIBLE_RT:
        yield (
            f"Rt reaches about {highest:.0f}, which hardly any disease does. The generation time "
            "may be shorter here, many cases may share one source, or testing was catching up."
        )
    yield from format_notes((note for note in counts.notes if note.date and note.date > recent), 2)
    if signal in SIGNALS and SIGNALS[signal].quantity == "deaths":
        yield "Deaths show the spread of about a month ago. Since then, Rt is a guess."
