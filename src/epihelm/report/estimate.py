"""The summary, page, JSON and table of `estimate`."""

import datetime as dt
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import accumulate

import numpy as np
import pandas as pd

from epihelm.evaluation.since_previous import RecentCounts, SincePrevious
from epihelm.inference.daily_estimates import ACTIVE, ENDS, RegionEstimate, signal_label
from epihelm.inference.trend import NOT_CHANGING, NOT_ESTIMATED
from epihelm.report import charts
from epihelm.report.charts import Band, Figure, Line, Timeline
from epihelm.report.export import csv_files, json_text
from epihelm.report.forecast import NO_GROWTH_LINE, NOWCAST_LINE, REPORTED_LINE
from epihelm.report.format import (
    about,
    chance,
    describe_growth,
    long_date,
    upper_first,
    with_interval,
)
from epihelm.report.page import render_page
from epihelm.report.regions import (
    MAX_SUMMARY_ITEMS,
    by_location,
    chosen_region,
    region_warnings,
    warnings_by_kind,
    with_own_warnings,
)
from epihelm.report.result import Result, Summary
from epihelm.report.saved_charts import Charts
from epihelm.report.since_previous import changes_since, update_record
from epihelm.runtime.rounding import decimals_for, round_keeping_digits
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS, WEEK

_SETTLED_LINE = Line("median", "Estimate", charts.BLUE)
_PROVISIONAL_LINE = Line("provisional_median", "Provisional", charts.ORANGE, (6, 3))
_BANDS = [Band(charts.BLUE), Band(charts.ORANGE, "provisional_lower", "provisional_upper")]
# Summed over the regions. More would make the page too large to open.
_MAX_DAYS_DRAWN = 80_000
_RECENT_DAYS = 12 * WEEK
# A longer doubling or halving time is not worth stating.
_MAX_DOUBLING_DAYS = 100


@dataclass(frozen=True)
class Estimate(Result):
    """The result of `estimate`.

    Attributes:
        regions: Each region's estimate, by its label in the data.
        failures: Why each of the other regions has none.
        warnings: What to know of the whole run. Each region has its own as well.
        scenario: The assumptions that were used.
        seed: The random seed.
        since_previous: With `previous`, what has changed in each region that it also had.
        recent_counts: Each region's last weeks as they were reported.
    """

    regions: dict[str, RegionEstimate]
    failures: dict[str, str]
    warnings: tuple[str, ...]
    scenario: Scenario = field(repr=False)
    seed: int = field(repr=False)
    since_previous: dict[str, SincePrevious] = field(default_factory=dict, repr=False)
    recent_counts: dict[str, RecentCounts] = field(default_factory=dict, repr=False)

    @property
    def estimates(self) -> pd.DataFrame:
        """Every region's Rt, growth, infections and counts on each day, with 90% intervals.

        The quantities are `reproduction_number`, `growth_rate`, `doubling_days` or `halving_days`,
        `infections`, and each count as it will finally stand, beside what is `observed` now. The
        first count's `_trend` is the model's curve through it, without weekday effects.
        """
        return by_location({label: region.estimates for label, region in self.regions.items()})

    def _summary(self) -> Summary:
        regions = _by_growth(self)
        if len(regions) == 1:
            lines = [f"{regions[0].title}, from data up to {long_date(last_date(regions[0]))}"]
            lines += _findings(regions[0])
        else:
            lines = [
                f"Estimates for {len(regions):,} regions, the most likely to be growing first:"
            ]
            lines += map(_one_line, regions[:MAX_SUMMARY_ITEMS])
            omitted = len(regions) - MAX_SUMMARY_ITEMS
            lines += [f"and {omitted:,} more in the report."] * (omitted > 0)
        lines.append(_basis(regions[0], self.scenario, names_signal=len(regions) == 1))
        lines += changes_since(self.regions, self.since_previous, "estimate")
        own = region_warnings({region.title: region.warnings for region in regions})
        return Summary(lines, (*self.warnings, *own))

    def _figures(self, region: str | None) -> list[Figure]:
        return _region_figures(chosen_region(self.regions, region))

    @cached_property
    def _charts(self) -> Charts:
        regions = _by_growth(self)
        days = accumulate(len(_quantity(region, "growth_rate")) for region in regions)
        drawn = regions[: max(sum(total <= _MAX_DAYS_DRAWN for total in days), 1)]
        return {region.region: _region_figures(region) for region in drawn}

    def _files(self) -> dict[str, str]:
        names = [one.name for one in fields(RegionEstimate)]
        names = [name for name in names if name not in ("region", "estimates", "title")]
        records = {
            label: {name: getattr(region, name) for name in names}
            | update_record(self.since_previous.get(label), self.recent_counts.get(label, {}))
            for label, region in self.regions.items()
        }
        table = self.estimates
        table[["observed", *ENDS]] = round_keeping_digits(table[["observed", *ENDS]].to_numpy(), 4)
        return {
            "report.html": _page(self),
            "estimate.json": json_text(
                self.scenario,
                self.seed,
                warnings=self.warnings,
                regions=records,
                failures=self.failures,
            ),
            **csv_files(estimates=table),
        }


def _by_growth(estimate: Estimate) -> list[RegionEstimate]:
    return sorted(
        estimate.regions.values(),
        key=lambda region: (region.category == NOT_ESTIMATED, -region.probability_of_growth),
    )


def _one_line(region: RegionEstimate) -> str:
    if region.category == NOT_ESTIMATED:
        return f"{region.title}: {region.category}, for too few {signal_label(region.signal)}"
    return (
        f"{region.title}: {region.category} ({chance(region.probability_of_growth)}); "
        f"Rt {with_interval(region.reproduction_number)}"
    )


def _findings(region: RegionEstimate) -> list[str]:
    """Today's trend, the last Rt that the counts show, and the latest count."""
    label = signal_label(region.signal)
    if region.category == NOT_ESTIMATED:
        return [describe_growth(region, label)]
    lines = [describe_growth(region)]
    if pace := _pace(region):
        lines[0] += f" At that rate, infections {pace}."
    settled = _quantity(region, "reproduction_number").query("not provisional")
    if len(settled):
        last = settled.iloc[-1]
        lines.append(
            f"The counts hardly show the infections since {long_date(region.provisional_from)}, so "
            f"today's Rt is a projection. On the day before, it was {with_interval(dict(last))}."
        )
    final = _quantity(region, region.signal).iloc[-1]
    if final["provisional"]:
        days = _period_days(region, region.signal)
        span = {1: "", WEEK: "the week to "}.get(days, f"the {days} days to ")
        period = span + long_date(final["date"])
        lines.append(
            f"The {final['observed']:,.0f} {label} reported for {period} should "
            f"come to about {final['median']:,.0f} ({final['lower']:,.0f} to "
            f"{final['upper']:,.0f})."
        )
    return lines


def _pace(region: RegionEstimate) -> str:
    """As in "double in about 12 days". Empty if that is too slow to matter, or too unsure."""
    rate = region.growth_rate["median"]
    if abs(rate) < np.log(2) / _MAX_DOUBLING_DAYS or region.category in (
        NOT_ESTIMATED,
        NOT_CHANGING,
    ):
        return ""
    return f"{'double' if rate > 0 else 'halve'} in about {about(np.log(2) / abs(rate))} days"


def _basis(region: RegionEstimate, scenario: Scenario, names_signal: bool = True) -> str:
    """The disease and the two distributions, to which any Rt belongs."""

    def days(distribution: dict[str, float]) -> str:
        return f"{distribution['mean']:.1f} days (SD {distribution['sd']:.1f})"

    disease = f"for {scenario.disease_title}, " if scenario.illness.disease else ""
    text = (
        f"This is {disease or 'estimated '}with a generation time of {days(region.generation_time)}"
    )
    if not names_signal:
        return f"{text}."
    label = signal_label(region.signal)
    return f"{text}, from the {label}, which follow infection by {days(region.report_delay)}."


def _quantity(region: RegionEstimate, name: str) -> pd.DataFrame:
    return region.estimates[region.estimates["quantity"] == name]


def last_date(region: RegionEstimate) -> dt.date:
    """Of its counts, which may be before the day that it is as of."""
    dates = region.estimates.dropna(subset="observed")["date"]
    return dates.max().date() if len(dates) else region.until


def _period_days(region: RegionEstimate, signal: str) -> int:
    """That its latest reports cover."""
    gaps = _quantity(region, signal).dropna(subset="observed")["date"].tail(8).diff().dt.days
    return int(gaps.median()) if gaps.notna().any() else 1


def _region_figures(region: RegionEstimate) -> list[Figure]:
    counted = set(region.estimates["quantity"]) & set(SIGNALS)
    counts = [
        _count_figure(region, name) for name in dict.fromkeys([region.signal, *sorted(counted)])
    ]
    if region.category == NOT_ESTIMATED:
        return counts
    rt = _quantity(region, "reproduction_number")
    caption = (
        "By date of infection, with a 90% interval. The counts hardly show the orange days yet."
    )
    figures = [_latent_figure(rt, "Reproduction number", "Rt", caption, 1.0)]
    if len(rt) > 2 * _RECENT_DAYS:
        title = f"Reproduction number in the last {_RECENT_DAYS // WEEK} weeks"
        figures.append(_latent_figure(rt.tail(_RECENT_DAYS), title, "Rt", caption, 1.0))
    figures += counts
    growth = _quantity(region, "growth_rate").copy()
    growth[ENDS] *= 100
    caption = "At 5% a day, infections double in two weeks. At -5%, they halve."
    figures.append(_latent_figure(growth, "Growth rate", "Percent a day", caption, 0.0))
    if len(infections := _quantity(region, "infections")):
        caption = "Their scale is assumed: no count shows how many go unreported."
        figures.append(_latent_figure(infections, "Infections a day", "People", caption, None))
    return figures


def _latent_figure(
    rows: pd.DataFrame, title: str, unit: str, caption: str, no_growth: float | None
) -> Figure:
    """A quantity by date of infection, with its provisional days drawn apart."""
    table = rows.assign(no_growth=np.nan if no_growth is None else no_growth)
    # The two parts share a day, so that they meet.
    is_drawn_apart = table["provisional"].shift(-1, fill_value=True)
    for end in ENDS:
        table[f"provisional_{end}"] = table[end].where(is_drawn_apart)
        table[end] = table[end].mask(table["provisional"])
    lines = [_SETTLED_LINE, _PROVISIONAL_LINE, NO_GROWTH_LINE]
    shared = np.flatnonzero(is_drawn_apart & ~table["provisional"]).tolist()
    aid = shared, [f"provisional_{end}" for end in ENDS]
    curves = Timeline().curves(table, unit, lines, _BANDS, 0 if no_growth is None else 2, aid)
    return Figure.from_curves(title, caption, curves)


def _count_figure(region: RegionEstimate, signal: str) -> Figure:
    table = _quantity(region, signal).set_index("date")
    table[ENDS] = table[ENDS].where(table["provisional"], axis=0)
    table["nowcast"] = table["median"]
    table["trend"] = _quantity(region, f"{signal}_trend").set_index("date")["median"]
    caption = "As reported."
    if table["trend"].notna().any():
        caption += " The trend is the model's, without weekday effects or imported cases."
    if table["provisional"].any():
        caption += " The band holds 90% of what the latest counts may come to."
        table = table[table.index > table.index[-1] - pd.Timedelta(days=2 * _RECENT_DAYS)]
    reported = REPORTED_LINE._replace(has_points=len(table) <= _RECENT_DAYS)
    lines = [reported, NOWCAST_LINE._replace(has_points=False), Line("trend", "Trend", charts.BLUE)]
    is_index = signal in SIGNALS and SIGNALS[signal].is_index
    each = {1: " a day", WEEK: " a week"}.get(_period_days(region, signal), "")
    each *= not (signal in SIGNALS and SIGNALS[signal].is_prevalence) and signal != ACTIVE
    curves = Timeline().curves(
        table.reset_index(),
        "Level" if is_index else f"People{each}",
        lines,
        [Band(charts.PURPLE)],
        decimals_for(table["observed"].median()) if is_index else 0,
    )
    return Figure.from_curves(upper_first(signal_label(signal)), caption, curves)


def _page(estimate: Estimate) -> str:
    regions = _by_growth(estimate)
    by_title = {one.title: one.warnings for one in regions}
    return render_page(
        "estimate.html",
        seed=estimate.seed,
        estimate=estimate,
        regions=regions,
        figures=estimate._charts,
        findings=_findings,
        basis=_basis,
        pace=_pace,
        last_date=last_date,
        warnings=(*estimate.warnings, *warnings_by_kind(by_title)),
        marked=with_own_warnings(by_title),
    )
