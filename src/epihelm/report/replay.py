"""A replay's summary, page, JSON and tables."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import pandas as pd

from epihelm.errors import pluralise
from epihelm.evaluation.replay import PEAK, ReplayScores
from epihelm.evaluation.scoring import BASELINE, OURS
from epihelm.report import charts
from epihelm.report.assumptions import assumptions
from epihelm.report.charts import Band, Figure, Line, Timeline
from epihelm.report.disease import describe_disease
from epihelm.report.export import csv_files, json_text, nan_to_none
from epihelm.report.format import about, long_date, percent
from epihelm.report.page import render_page
from epihelm.report.result import Result, Summary
from epihelm.scenario.schema import Scenario

_TITLES = {"deaths": "Deaths", "admissions": "Admissions", PEAK: "Peak number in hospital"}
# The headline is about the longest horizon up to this, which has more replays than the last.
_HEADLINE_WEEKS = 12
# The scenarios are said to have matched if they expected within this factor of what happened,
# and their 90% intervals held at least this share of it.
_MATCHING_FACTOR, _MIN_COVERAGE = 1.5, 0.7
_LINES = [
    Line("observed", "What happened", charts.BLACK, (1, 2), has_points=True),
    Line(OURS, "The scenarios' mean", charts.BLUE, has_points=True),
    Line(BASELINE, "Flat baseline", charts.GREY, (8, 4)),
]


@dataclass(frozen=True)
class Replay(ReplayScores, Result):
    """The result of `replay`: the planner's past scenarios, against what happened.

    Attributes:
        scores: A row for each region, start date, horizon, quantity and model, with what was
            `observed`, the `mean` and quantiles that were expected, and the `score`.
        warnings: What to know before relying on the scores.
        failures: Each replay that could not be made, with the reason.
        scenario: The assumptions that were used.
        seed: The random seed.
        titles: Each region as a reader knows it, by its label in the data.
        command: The command line that reproduces the result.
    """

    warnings: tuple[str, ...]
    failures: tuple[str, ...] = field(repr=False)
    scenario: Scenario = field(repr=False)
    seed: int = field(repr=False)
    titles: dict[str, str] = field(repr=False)
    command: str = field(default="", repr=False)

    def _summary(self) -> Summary:
        return Summary(
            [_scope(self), _headline(self), *_findings(self), describe_disease(self.scenario)],
            self.warnings,
        )

    def _figures(self, region: str | None) -> list[Figure]:
        quantities = self.summary["quantity"].unique()
        return [one for quantity in quantities for one in _quantity_figures(self, quantity)]

    def _files(self) -> dict[str, str]:
        record = json_text(
            self.scenario,
            self.seed,
            warnings=self.warnings,
            summary=nan_to_none(self.summary).to_dict("records"),
            overflow=self.overflow.to_dict("records"),
            failures=self.failures,
        )
        tables = csv_files(scores=self.scores, score_summary=self.summary, overflow=self.overflow)
        return {"report.html": _page(self), "replay.json": record, **tables}


def _scope(replay: Replay) -> str:
    starts = replay.scores[["location", "start_date"]].drop_duplicates()
    regions, dates = starts["location"].unique(), starts["start_date"]
    where = replay.titles[regions[0]] if len(regions) == 1 else f"{len(regions):,} regions"
    first, last = long_date(dates.min().date()), long_date(dates.max().date())
    when = f"on {first}" if first == last else f"from {first} to {last}"
    return f"{pluralise(len(starts), 'replay')} for {where}, starting {when}"


def _headline(replay: Replay) -> str:
    """The verdict on the first quantity that was scored."""
    ours = replay.summary.query("model == @OURS and weeks <= @_HEADLINE_WEEKS")
    row = ours[ours["quantity"] == ours["quantity"].iloc[0]].iloc[-1]
    subject = f"{_TITLES[row['quantity']].lower()} over {row['weeks']} weeks"
    # One more on each side keeps a few events from deciding the verdict.
    ratio = (row["expected"] + 1) / (row["observed"] + 1)
    if ratio > _MATCHING_FACTOR:
        return f"The scenarios overstated {subject}, so plans may restrict too much."
    if ratio < 1 / _MATCHING_FACTOR:
        return f"The scenarios understated {subject}, so plans may restrict too little."
    if row["coverage_90"] < _MIN_COVERAGE:
        return f"The scenarios were about right in total on {subject}, but too sure of each."
    return f"The scenarios were about right on {subject}."


def _findings(replay: Replay) -> Iterator[str]:
    """A line for each quantity, and one on overflow."""
    for quantity, rows in replay.summary.groupby("quantity", sort=False):
        ours, flat = (rows[rows["model"] == model] for model in (OURS, BASELINE))
        ratios = [about(ratio) if ratio > 0 else "?" for ratio in ours["expected_over_observed"]]
        yield (
            f"{_TITLES[str(quantity)]}, over {_series(ours['weeks'].map(str))} weeks: expected "
            f"{_series(ratios)} times what happened. The 90% intervals held "
            f"{_series(ours['coverage_90'].map(percent))}. The score is "
            f"{_series(ours['score'].map('{:.2f}'.format))}, against a flat baseline's "
            f"{_series(flat['score'].map('{:.2f}'.format))} (lower is better)."
        )
    if not (ours := replay.overflow.query("model == @OURS")).empty:
        yield (
            f"Hospitals over capacity: the stated chance averaged "
            f"{_series(ours['stated'].map(percent))}, and it happened in "
            f"{_series(ours['happened'].map(percent))}."
        )


def _series(texts: Iterable[str]) -> str:
    *others, last = texts
    return f"{', '.join(others)} and {last}" if others else last


def _page(replay: Replay) -> str:
    quantities = replay.summary["quantity"].unique()
    return render_page(
        "replay.html",
        seed=replay.seed,
        replay=replay,
        scope=_scope(replay),
        headline=_headline(replay),
        findings=list(_findings(replay)),
        titles=_TITLES,
        figures={quantity: list(_quantity_figures(replay, quantity)) for quantity in quantities},
        assumptions=assumptions(replay.scenario, has_data=True),
    )


def _quantity_figures(replay: Replay, quantity: str) -> Iterator[Figure]:
    """For each horizon: by start date if there are several, and each replay if several regions."""
    scores = replay.scores[replay.scores["quantity"] == quantity]
    has_regions = scores["location"].nunique() > 1
    for weeks, rows in scores.groupby("weeks"):
        ours = rows[rows["model"] == OURS]
        if ours["start_date"].nunique() > 1:
            table = rows.pivot_table("mean", "start_date", "model", aggfunc="sum")
            table = table.join(ours.groupby("start_date")[["observed", "lower", "upper"]].sum())
            table = table.rename_axis("date").reset_index()
            bands = [] if has_regions else [Band(charts.BLUE)]
            caption = "Summed over the regions." if has_regions else "With the 90% interval."
            curves = Timeline().curves(table, "People", _LINES, bands)
            yield Figure.from_curves(f"Over {weeks} weeks, by start date", caption, curves)
        if has_regions:
            labels = ours["location"].map(replay.titles) + ours["start_date"].dt.strftime(
                ", %Y-%m-%d"
            )
            points = pd.DataFrame(
                {"Replay": labels, "What happened": ours["observed"], "Expected": ours["mean"]}
            )
            caption = (
                "Above the line, the scenarios expected too many. Counts under 1 are drawn at 1."
            )
            yield Figure(
                f"Over {weeks} weeks, each replay", caption, charts.against_diagonal(points)
            )
