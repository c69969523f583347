"""How rules would have done in past seasons: the summary, the page, the tables and the rule."""

import datetime as dt
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from epihelm.errors import listed, pluralise
from epihelm.evaluation.decision_scores import DecisionScores, summarise
from epihelm.evaluation.past_decisions import CALENDAR, FORECAST, HINDSIGHT, MEM, PLAIN, PastRule
from epihelm.report import charts
from epihelm.report.charts import Figure
from epihelm.report.export import csv_files, json_text, nan_to_none
from epihelm.report.file_names import RULE_FILE
from epihelm.report.format import fixed, level_phrase, long_date, plain_number, upper_first
from epihelm.report.page import render_page
from epihelm.report.regions import chosen_region
from epihelm.report.result import Result, Summary
from epihelm.report.rules import (
    describe_lifting,
    describe_rates,
    greatest_count,
    least_count,
    level_meaning,
    of_diseases,
    reads_index,
)
from epihelm.report.saved_charts import Charts
from epihelm.scenario.rules import CalendarRule, FixedRule, TriggerRule, rule_text, triggers_in
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS, WEEK

_NONE = "n/a"
_MEANINGS = {
    FORECAST: "The rule to publish, below",
    PLAIN: "On while the latest count is at the level's rate or above",
    CALENDAR: "On from December to February, or in the south from June to August",
    MEM: "The Moving Epidemic Method's thresholds, from the earlier seasons in the data",
    HINDSIGHT: "The best that could have been done, knowing every count",
}
_HEADINGS = (
    "Share of hindsight", "Weeks on", "Share covered", "Weeks before the peak", "False alarms",
    "Changes",
)  # fmt: skip


@dataclass(frozen=True)
class Triggers(DecisionScores, Result):
    """The result of `triggers`: how each rule would have done, and the one to publish.

    Attributes:
        summary: A row for each rule, with its `share_of_hindsight` and its means for a season.
        seasons: A row for each region, season, rule and level, with its first and last days in
            force as `on` and `off`. `lead_weeks` is empty if it was off at the peak.
        weeks: The `level` that each `rule` gave each `location` in the week to each `date`.
        counts: Those weeks' final counts, and the `scale` that divides them into rates.
        rule: The rule to publish, which is the one that is scored as "forecast".
        rates: The rate at which each level that is scored pays, by its name.
        own_rules: The user's rules, by their names in the tables.
        warnings: What to know before relying on the scores.
        scenario: The assumptions that were used.
        seed: The random seed.
        titles: Each region as a reader knows it, by its label in the data.
        command: The command line that reproduces the result.
    """

    rule: TriggerRule
    rates: dict[str, float]
    own_rules: dict[str, PastRule] = field(repr=False)
    warnings: tuple[str, ...]
    scenario: Scenario = field(repr=False)
    seed: int = field(repr=False)
    titles: dict[str, str] = field(repr=False)
    command: str = field(default="", repr=False)

    def _summary(self) -> Summary:
        lines = [_scope(self), _headline(self), ""]
        rows = {row["rule"]: _cells(row) for row in self.summary.to_dict("records")}
        short = ("Of hindsight", "Weeks on", "Covered", "Lead", "False alarms", "Changes")
        lines += pd.DataFrame(rows, short).T.to_string().splitlines()
        lines += ["", *findings, ""] if (findings := list(_findings(self))) else [""]
        steps = (f"{number}. {step}" for number, step in enumerate(_protocol(self), 1))
        return Summary([*lines, "The rule to publish:", *steps], self.warnings)

    def _figures(self, region: str | None) -> list[Figure]:
        label = "" if region is None else chosen_region({one: one for one in self.titles}, region)
        return self._charts.get(label, self._charts[""])

    @cached_property
    def _charts(self) -> Charts:
        by_region = {
            one: _season_figures(self, [one]) for one in self.titles if len(self.titles) > 1
        }
        return {"": _season_figures(self, list(self.titles)), **by_region}

    def _files(self) -> dict[str, str]:
        record = json_text(
            self.scenario,
            self.seed,
            warnings=self.warnings,
            rates=self.rates,
            rule=self.rule.model_dump(),
            own_rules={name: rule.model_dump() for name, rule in self.own_rules.items()},
            summary=nan_to_none(self.summary).to_dict("records"),
            regions=self.titles,
        )
        tables = csv_files(
            summary=self.summary, seasons=self.seasons, weeks=self.weeks, counts=self.counts
        )
        files = {"report.html": _page(self), "triggers.json": record, **tables}
        return files | {RULE_FILE: rule_text(self.rule)}


def _scope(result: Triggers) -> str:
    titles, dates = list(result.titles.values()), result.counts.dropna()["date"]
    where = titles[0] if len(titles) == 1 else f"{len(titles):,} regions"
    first, last = dates.min().date() - dt.timedelta(WEEK - 1), dates.max().date()
    return f"{where}, {result.scenario.disease_title}, from {long_date(first)} to {long_date(last)}"


def _headline(result: Triggers) -> str:
    shares = result.summary.set_index("rule")["share_of_hindsight"].drop(HINDSIGHT)
    if shares.isna()[FORECAST]:
        return "No level would have paid in these weeks, even in hindsight."
    if shares[FORECAST] <= 0:
        return "The forecast rule would have gained nothing in these weeks."
    return f"The forecast rule would have gained {shares[FORECAST]:.0%} of what hindsight could."


def _findings(result: Triggers) -> Iterator[str]:
    """What speaks against the rule to publish, or against a level."""
    seasons, summary = result.seasons, result.summary.set_index("rule")
    is_whole = summary["seasons"] == summary["seasons"].max()
    shares = summary["share_of_hindsight"][is_whole].drop(HINDSIGHT).round(2).dropna()
    if len(shares) and shares.max() > shares[FORECAST]:
        yield (
            f"The rule {shares.idxmax()!r} did better here, with {shares.max():.0%}. A few seasons "
            "can favour a rule by chance, so try more regions and seasons before you prefer it."
        )
    gains = seasons[seasons["rule"] != HINDSIGHT].groupby(["level", "rule"])["benefit"].sum()
    peak = (result.counts["count"] / result.counts["scale"]).max()
    for level in result.rates:
        if gains[level].max() <= 0:
            yield (
                f"No rule gained anything from {level_phrase(level)}. It pays at "
                f"{plain_number(result.rates[level])}, and the highest week had {peak:.3g}. A "
                "trigger so near the peak, or above it, comes too late or not at all."
            )
    own = seasons[seasons["rule"] == FORECAST].groupby("level", sort=False)
    sums = own[["benefit", "hindsight_benefit"]].sum()
    if len(sums) > 1 and (sums > 0).all(axis=None):
        by_level = (
            f"{gained / most:.0%} for {level_phrase(level)}"
            for level, gained, most in sums.itertuples()
        )
        yield f"By level, the forecast rule's share is {listed(by_level)}."
    losing = [level for level in result.rates if gains[level][FORECAST] < 0]
    rest = sums.drop(losing)
    if losing and rest["hindsight_benefit"].sum() > 0:
        share = rest["benefit"].sum() / rest["hindsight_benefit"].sum()
        yield (
            f"The forecast rule lost by {' and '.join(map(level_phrase, losing))}. Without that, "
            f"it gains {share:.0%} of hindsight. To publish it so, give --pays-at for the other "
            "levels alone."
        )
    if MEM not in summary.index:
        yield "The Moving Epidemic Method is not scored, as it needs an earlier season in the data."
    elif not is_whole[MEM]:
        yield (
            f"The Moving Epidemic Method is scored on {summary['seasons'][MEM]:,} of the "
            f"{summary['seasons'].max():,} seasons, as the others had none before them."
        )


def _protocol(result: Triggers) -> list[str]:
    rule, signal = result.rule, SIGNALS[result.rule.indicator]
    scale = result.counts["scale"].iloc[0] if len(result.titles) == 1 else None

    def figure(rate: float, whole: Callable[[float, float], int]) -> str:
        if reads_index(rule):
            return plain_number(rate)
        count = f" ({whole(rate, scale):,} in all)" if scale else ""
        return f"{plain_number(rate)} per 100,000{count}"

    waits = result.scenario.policy.delay_days
    start = f"{pluralise(waits, 'day')} from then" if waits else "that day"
    steps = [
        f"Each week, when new counts come out, take the forecast of the {signal.label}"
        f"{of_diseases(rule)} for the first whole week that starts after {start}. `epihelm brief` "
        "prints it."
    ]
    for level, rate in rule.tighten_at.items():
        steps.append(
            f"Start {level_phrase(level)} for that week if the forecast is "
            f"{figure(rate, least_count)} or more. {level_meaning(result.scenario, level)}"
        )
        ends_at = rule.step_down_at.get(level, rule.relax_at)
        steps.append(f"End it once the forecast is {figure(ends_at, greatest_count)} or less.")
    return [*steps, "Otherwise change nothing. Keep these thresholds for the whole season."]


def _meaning(result: Triggers, name: str) -> str:
    if (rule := result.own_rules.get(name)) is None:
        return _MEANINGS[name]
    if isinstance(rule, CalendarRule):
        return f"Yours: {level_phrase(rule.level)} from {rule.first_day} to {rule.last_day}"
    if isinstance(rule, FixedRule):
        return f"Yours: {level_phrase(rule.level)} throughout"
    each, parts = triggers_in(rule), []
    for one in each:
        levels = ", ".join(f"{level} at {plain_number(at)}" for level, at in one.tighten_at.items())
        parts.append(
            f"on the {one.reads} of the {SIGNALS[one.indicator].label}{of_diseases(one)}: {levels}"
        )
    return f"Yours, {'; or '.join(parts)}. {describe_lifting(each[0])}".strip().removesuffix(".")


def _cells(row: Mapping[Hashable, Any]) -> list[str]:
    shares = [fixed(100 * row[key], 0, "%") for key in ("share_of_hindsight", "share_covered")]
    weeks, lead, alarms, changes = (
        fixed(row[key], 1).removesuffix(".0")
        for key in ("weeks_on", "lead_weeks", "false_alarms", "changes")
    )
    return [text or _NONE for text in (shares[0], weeks, shares[1], lead, alarms, changes)]


def _season_figures(result: Triggers, locations: list[str]) -> list[Figure]:
    """The latest first. Several regions are added up, and a week is shaded by how many were on."""
    counts = result.counts[result.counts["location"].isin(locations)].dropna()
    weeks = result.weeks.merge(counts)
    names, figures = result.scenario.level_names, []
    unit = SIGNALS[result.rule.indicator].title + " per 100,000" * (not reads_index(result.rule))
    caption = (
        "Each bar is a rule's weeks in force. A dashed line is the rate at which a level pays."
    )
    caption += " A paler week was in force for fewer of the people." * (len(locations) > 1)
    for season, own in sorted(
        counts.groupby("season"), key=lambda pair: str(pair[0]), reverse=True
    ):
        sums = own.groupby("date")[["count", "scale"]].sum()
        on = weeks[(weeks["season"] == season) & (weeks["level"] != names[0])]
        shaded = on.groupby(["rule", "level", "date"])["scale"].sum().div(sums["scale"])
        spec = charts.weeks_in_force(
            sums["count"] / sums["scale"],
            shaded.rename("share").reset_index(),
            list(result.summary["rule"]),
            names[1:],
            list(result.rates.values()),
            unit,
        )
        figures.append(Figure(f"The season of {season}", caption, spec))
    return figures


def _season_rows(rows: pd.DataFrame) -> list[list[str]]:
    """One region's, or else the means over regions."""
    if rows["location"].nunique() > 1:
        table = summarise(rows, ["season"]).sort_values("season", ascending=False, kind="stable")
        return [
            [f"{row['season']}: {row['rule']}", *_cells(row)] for row in table.to_dict("records")
        ]
    has_levels, lines = rows["level"].nunique() > 1, []
    for row in rows.sort_values("season", ascending=False, kind="stable").to_dict("records"):
        dates = [
            _NONE if pd.isna(row[end]) else long_date(row[end].date()) for end in ("on", "off")
        ]
        title = f"{row['season']}: {row['rule']}" + f", {row['level']}" * has_levels
        lines.append([title, *_cells(row), *dates])
    return lines


def _page(result: Triggers) -> str:
    by_region = result.seasons.groupby("location", sort=False) if len(result.titles) > 1 else ()
    return render_page(
        "triggers.html",
        seed=result.seed,
        result=result,
        scope=_scope(result),
        headline=_headline(result),
        rates=upper_first(describe_rates(result.rates, result.rule.indicator)),
        findings=list(_findings(result)),
        figures=result._charts,
        headings=_HEADINGS,
        summary=[
            (row["rule"], _meaning(result, row["rule"]), _cells(row))
            for row in result.summary.to_dict("records")
        ],
        seasons=_season_rows(result.seasons),
        regions={label: _season_rows(rows) for label, rows in by_region},
        protocol=[step.replace("`", "") for step in _protocol(result)],
    )
