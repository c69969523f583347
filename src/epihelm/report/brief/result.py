"""A brief's summary, page, JSON and forecast."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from epihelm.data.geojson import Rings
from epihelm.errors import listed, pluralise
from epihelm.report.brief import text
from epihelm.report.brief.content import RegionBrief
from epihelm.report.charts import Figure
from epihelm.report.export import csv_files, json_text
from epihelm.report.format import level_phrase, long_date
from epihelm.report.maps import category_map
from epihelm.report.page import render_page
from epihelm.report.regions import (
    MAX_SUMMARY_ITEMS,
    chosen_region,
    warnings_by_kind,
    with_own_warnings,
)
from epihelm.report.result import Result, Summary
from epihelm.report.saved_charts import Charts
from epihelm.report.standing import DeskRow, rate_text, season_figures, standing_record, unit_of
from epihelm.scenario.rules import CalendarRule, Rule, triggers_in
from epihelm.scenario.schema import Scenario

_MAX_REGIONS_DRAWN = 120


@dataclass(frozen=True)
class Brief(Result):
    """The result of `brief`.

    Attributes:
        regions: Each region's brief, by its label in the data.
        failures: Why each of the other regions has none.
        warnings: What to know of the whole run. Each region has its own as well.
        rule: The agreed rule, or None if the default one was followed.
        scenario: The assumptions that were used.
        seed: The random seed.
        outlines: With a map, each region's outline.
        command: The command line that reproduces the result.
    """

    regions: dict[str, RegionBrief]
    failures: dict[str, str]
    warnings: tuple[str, ...]
    rule: Rule | CalendarRule | None
    scenario: Scenario = field(repr=False)
    seed: int = field(repr=False)
    outlines: dict[str, Rings] = field(repr=False)
    command: str = field(repr=False)

    @property
    def quantiles(self) -> pd.DataFrame:
        """Every region's forecasts, in the hubverse's columns and with a `disease`."""
        return pd.concat([one.quantiles for one in self.regions.values()], ignore_index=True)

    def _summary(self) -> Summary:
        regions = _by_rate(self)
        warnings = *self.warnings, *warnings_by_kind({one.title: one.warnings for one in regions})
        if len(regions) == 1:
            lines = text.brief_lines(regions[0], self.scenario)
            return Summary([*lines, *["", _DEFAULT_RULE] * (self.rule is None)], warnings)
        lines = [
            _scope(self),
            _overview(self),
            "",
            f"{unit_of(regions[0].whole)}, from the highest:",
        ]
        for one in regions[:MAX_SUMMARY_ITEMS]:
            facts = rate_text(one.whole.rate), one.whole.intensity, one.whole.trend
            lines.append(
                f"- {one.title}: {', '.join(filter(None, facts))}; {level_phrase(one.level)}"
            )
        omitted = len(regions) - MAX_SUMMARY_ITEMS
        return Summary(lines + [f"and {omitted:,} more in the report."] * (omitted > 0), warnings)

    def _figures(self, region: str | None) -> list[Figure]:
        if region is None and (maps := _maps(self)):
            return maps
        return season_figures(chosen_region(self.regions, region).diseases)

    @cached_property
    def _charts(self) -> Charts:
        return {
            one.region: self._figures(one.region) for one in _by_rate(self)[:_MAX_REGIONS_DRAWN]
        }

    def _files(self) -> dict[str, str]:
        record = json_text(
            self.scenario,
            self.seed,
            warnings=self.warnings,
            rule=self.rule and self.rule.model_dump(),
            regions={label: _record(one, self.scenario) for label, one in self.regions.items()},
            failures=self.failures,
        )
        return {
            "report.html": _page(self),
            "brief.json": record,
            **csv_files(forecast=self.quantiles),
        }


_DEFAULT_RULE = "No rule has been agreed, so these thresholds are assumed."


def _by_rate(brief: Brief) -> list[RegionBrief]:
    return sorted(brief.regions.values(), key=lambda one: -one.whole.rate)


def _scope(brief: Brief) -> str:
    regions = list(brief.regions.values())
    names = text.seasonal_names(max(regions, key=lambda one: len(one.diseases)))
    until = long_date(max(one.until for one in regions))
    return f"{len(regions):,} regions: {listed(names)}, from data up to {until}"


def _overview(brief: Brief) -> str:
    counts = Counter(one.level for one in brief.regions.values())
    levels = [name for name in reversed(brief.scenario.level_names) if name in counts]
    each = (f"{level_phrase(name)} in {pluralise(counts[name], 'region')}" for name in levels)
    return f"The rule calls for {listed(each)}."


def _maps(brief: Brief) -> list[Figure]:
    drawn = [one for one in brief.regions.values() if one.region in brief.outlines]
    if not drawn or len(brief.regions) == 1:
        return []
    outlines = {one.title: brief.outlines[one.region] for one in drawn}
    bands = list(max(drawn, key=lambda one: len(one.whole.cut_points)).whole.cut_points)
    levels = {one.title: one.level for one in drawn}
    intensities = {one.title: one.whole.intensity for one in drawn}
    absent = len(brief.regions) - len(drawn)
    note = f" The map lacks {pluralise(absent, 'region')}." * bool(absent)
    figures = [
        Figure(
            "Level",
            f"By the rule.{note}",
            category_map(outlines, levels, brief.scenario.level_names, "Level"),
        )
    ]
    if bands:
        caption = f"The latest week, against each region's own bands.{note}"
        figures.append(
            Figure("Intensity", caption, category_map(outlines, intensities, bands, "Intensity"))
        )
    return figures


def _record(brief: RegionBrief, scenario: Scenario) -> dict[str, Any]:
    diseases = {name: standing_record(one) for name, one in brief.diseases.items()}
    return {
        "title": brief.title,
        "until": brief.until,
        "reference_date": brief.reference_date,
        "level": brief.level,
        "summary": text.headline(brief, scenario),
        "rule": brief.rule.model_dump(),
        "decision": asdict(brief.decision),
        "diseases": diseases,
        "hospitals": brief.hospitals and asdict(brief.hospitals),
        "children": brief.children and asdict(brief.children),
        "changes": text.changes(brief),
        "warnings": brief.warnings,
        "data_notes": brief.data_notes,
    }


def _page(brief: Brief) -> str:
    regions = _by_rate(brief)
    by_title = {one.title: one.warnings for one in regions}
    marked = with_own_warnings(by_title)
    return render_page(
        "brief.html",
        seed=brief.seed,
        brief=brief,
        regions=regions,
        text=text,
        triggers_in=triggers_in,
        figures=brief._charts,
        maps=_maps(brief),
        scope=_scope(brief),
        overview=_overview(brief),
        default_rule=_DEFAULT_RULE,
        rows=[
            DeskRow(one.region, one.title, one.whole, one.level, one.title in marked)
            for one in regions
        ],
        warnings=(*brief.warnings, *warnings_by_kind(by_title)),
    )
