"""The result of `inspect`: what was understood of the data, as text and as a table."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epihelm.data.clean.periods import day_numbers, reporting_interval
from epihelm.data.clean.repair import spread_over_days
from epihelm.data.dataset import Dataset
from epihelm.data.notes import Guess, Note, format_notes, format_number, guesses_among
from epihelm.data.schema.sheet import Sheet
from epihelm.data.series import Series
from epihelm.errors import InputError, quoted_list
from epihelm.report.charts import BLUE, Figure, Line, Timeline
from epihelm.report.drawing import Chart, chosen_chart
from epihelm.report.format import upper_first
from epihelm.runtime.rounding import decimals_for
from epihelm.signals import SIGNALS

# The table always has these columns, in this order. Any other signal follows if the data have it.
_FIXED_COUNT_COLUMNS = ("cases", "deaths", "admissions", "hospitalized", "active")
_KIND_SUFFIXES = {
    "new": " (new counts)",
    "total": " (running totals)",
    "rolling": " (sums over 7 days)",
}
_FREQUENCY_SUFFIXES = {1: ", mostly daily", 7: ", mostly weekly"}
_MAX_SHEETS_DESCRIBED = 4


@dataclass(frozen=True, repr=False)
class Inspection:
    """The result of `inspect`. Printing it gives what the command prints.

    Attributes:
        text: How each file's columns were read, what the data cover, and the notes in brief.
        regions: The names of all the regions in the data.
        region: The region that was inspected, or None if there are several and none was chosen.
        table: That region's counts as reported, before any repair, with a row for each date.
            It is empty if `region` is None. Its columns are `date`, `days`, `cases`, `deaths`,
            `admissions`, `hospitalized`, `active` and `note`, then any other signal that the
            data have, and `imported` cases. An incidence is what was new in the `days` that end on
            `date`.
        notes: Every note on the data in full, such as an anomaly and what is done about it.
        warnings: The guesses among them, which every command prints: readings that the data do
            not settle, and that bear on the answer.
    """

    text: str
    regions: list[str]
    region: str | None
    table: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return self.text

    def plot(self, chart: str | None = None) -> Chart:
        """The first count as it was reported, or the one with the words of `chart` in its name."""
        if self.region is None:
            raise InputError("These data have several regions. Inspect one, with region.")
        lines = [Line(name, "Reported", BLUE) for name in SIGNALS if name in self.table]
        figures = [
            Figure.from_curves(
                upper_first(SIGNALS[line.column].label),
                "As reported, before any repair.",
                Timeline().curves(
                    self.table,
                    "",
                    [line],
                    decimals=max(decimals_for(self.table[line.column].median()), 2),
                ),
            )
            for line in lines
            if self.table[line.column].notna().any()
        ]
        return chosen_chart(figures, chart)


def inspection(dataset: Dataset, series: Series | None) -> Inspection:
    """Describe the files, and then one region's series or else the list of regions."""
    sheets = dataset.sheets
    lines = [line for sheet in sheets[:_MAX_SHEETS_DESCRIBED] for line in _describe_sheet(sheet)]
    if (omitted := len(sheets) - _MAX_SHEETS_DESCRIBED) > 0:
        lines += [f"... and {omitted:,} more files or sheets.", ""]
    if series is None:
        texts = [*dataset.notes, *dict.fromkeys(text for sheet in sheets for text in sheet.notes)]
        notes, table = tuple(Note(None, text) for text in texts), pd.DataFrame()
        lines += _describe_regions(dataset)
    else:
        notes, table = series.notes, _series_table(series)
        lines += _describe_series(series)
    guesses = guesses_among(notes)
    others = format_notes(note for note in notes if not isinstance(note.text, Guess))
    for heading, listed in (("Guesses to check:", guesses), ("Notes:", others)):
        lines += ["", heading, *(f"- {text}" for text in listed)] if listed else []
    region = series.region if series else None
    return Inspection(
        "\n".join(lines), dataset.regions, region, table, tuple(map(str, notes)), guesses
    )


def _series_table(series: Series) -> pd.DataFrame:
    """The counts as reported, with a row for each date."""
    dates, levels = series.dates, series.prevalence | series.indexes
    extra_columns = [
        name
        for name in (*SIGNALS, "imported")
        if name not in _FIXED_COUNT_COLUMNS and (name in series.incidence or name in levels)
    ]
    incidence = {
        name: series.incidence[name].reindex(dates)
        for name in (*_FIXED_COUNT_COLUMNS, *extra_columns)
        if name in series.incidence
    }
    days = _period_days(series, incidence)

    def counts(name: str) -> np.ndarray:
        level = levels.get(name, series.prevalence_of(name))
        values = incidence[name]["count"] if name in incidence else level
        return values.reindex(dates).to_numpy()

    return pd.DataFrame(
        {
            "date": dates,
            "days": days.to_numpy(),
            **{name: counts(name) for name in _FIXED_COUNT_COLUMNS},
            "note": _row_notes(series, incidence, days),
            **{name: counts(name) for name in extra_columns},
        }
    )


def _period_days(series: Series, incidence: dict[str, pd.DataFrame]) -> "pd.Series[float]":
    """The days that each row covers, which are those of the first incidence that it has."""
    dates = series.dates
    numbers = day_numbers(dates)
    spacing = np.minimum(np.diff(numbers, prepend=-np.inf), reporting_interval(numbers))
    days = pd.Series(spacing, dates, dtype=float)
    if incidence:
        # A row with no count has no period if it lies within the period of a later row.
        _, covering_days = spread_over_days(series.incidence[next(iter(incidence))], dates)
        days = days.mask(covering_days > days)
    for periods in reversed(incidence.values()):
        days = periods["days"].where(periods["count"].notna(), days)
    return days


def _row_notes(
    series: Series, incidence: dict[str, pd.DataFrame], days: "pd.Series[float]"
) -> list[str]:
    """Each row's notes, and the period of any count that does not cover the row's `days`."""
    dates = series.dates
    notes = defaultdict(list)
    for note in series.notes:
        date = pd.Timestamp(note.date or dates[0])
        row = min(int(dates.searchsorted(date)), len(dates) - 1)
        notes[row].append(note.text if dates[row] == date else str(note))
    for name, periods in incidence.items():
        for row in np.flatnonzero(periods["days"].notna() & (periods["days"] != days)).tolist():
            notes[row].append(f"The {name} cover {periods['days'].iloc[row]:.0f} days.")
    return [" ".join(notes[row]) for row in range(len(dates))]


def _describe_sheet(sheet: Sheet) -> Iterator[str]:
    """A sheet's shape, and the columns that were read in each role."""
    layout = f", in the layout of {sheet.layout.name}" if sheet.layout else ""
    yield f"{sheet.name}: {sheet.shape}{layout}"
    rows = [(role, quoted_list(headers, 4)) for role, headers in sheet.used.items()]
    if sheet.is_snapshot:
        rows.append(("date", "the file's name"))
    for count in (*sheet.counts, *sheet.hospital_counts):
        kind = _KIND_SUFFIXES.get(count.meaning.kind or "", "")
        rate = f", per {count.meaning.per_people:,.0f}" if count.meaning.per_people else ""
        rows.append((count.meaning.role, repr(count.header) + kind + rate))
    if sheet.unused:
        rows.append(("not used", quoted_list(sheet.unused, 8)))
    yield from (f"  {role:<13} {columns}" for role, columns in rows)
    yield ""


def _describe_regions(dataset: Dataset) -> Iterator[str]:
    yield f"Dates: {dataset.first_date} to {dataset.last_date}"
    yield f"{len(dataset.regions):,} regions: {quoted_list(dataset.regions, 60)}"
    yield "Add --region NAME to see one region's counts, and what is odd in them."


def _describe_series(series: Series) -> Iterator[str]:
    """The total of each incidence and the last value of each prevalence, with their dates."""
    yield f"{series.region}: {series.first_date} to {series.last_date}"
    if series.disease:
        yield f"  {'disease':<14}{series.disease}"
    if series.population:
        yield f"  {'population':<14}{format_number(series.population)}"
    for name, periods in series.incidence.items():
        if len(periods):
            total = format_number(periods["count"].sum())
            frequency = _FREQUENCY_SUFFIXES.get(next(iter(periods["days"].mode()), 0), "")
            yield f"  {name:<14}{total} in all, {_date_range(periods)}{frequency}"
    for name, values in (series.prevalence | series.indexes).items():
        if len(values):
            yield f"  {name:<14}{format_number(values.iloc[-1])} at the last, {_date_range(values)}"
        else:
            yield f"  {name:<14}not reported"


def _date_range(values: "pd.DataFrame | pd.Series[float]") -> str:
    return f"{values.index[0].date()} to {values.index[-1].date()}"
