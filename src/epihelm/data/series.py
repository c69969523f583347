"""One region's surveillance series: the reader's output, and the input to a fit."""

import datetime as dt
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from epihelm.data.notes import Note, guesses_among
from epihelm.runtime.arrays import Floats


class Triangles(NamedTuple):
    """Dates x vintages: an incidence's recent values as they were known on each day."""

    own: pd.DataFrame
    pooled: pd.DataFrame  # over all the regions in the data


@dataclass(frozen=True)
class Series:
    """One region's counts, raised where some did not report, and otherwise before any repair.

    `incidence` holds each incidence (such as cases, deaths, admissions or tests) as a table of
    reporting periods by end date: `count` is what was new in the `days` that end on that date, and
    may be negative. A row without `days` is a starting total, and a day that no row covers is
    unknown.

    `prevalence` holds each prevalence (such as hospitalized, active or recovered) on the dates that
    have a value, and `indexes` each index (such as wastewater) likewise. Shares are in percent.
    What the data have no column for is in none of them.
    """

    region: str
    source: str
    dates: pd.DatetimeIndex
    incidence: dict[str, pd.DataFrame]
    prevalence: dict[str, "pd.Series[float]"]
    notes: tuple[Note, ...] = ()
    population: float | None = None
    dated_by_event: bool = False  # by onset or specimen, so the last days are right-truncated
    indexes: dict[str, "pd.Series[float]"] = field(default_factory=dict)
    disease: str | None = None  # if the data name it
    triangles: dict[str, Triangles] = field(default_factory=dict)  # of the counts with vintages
    # Of the indexes with vintages: how recent levels have changed since they were first reported.
    log_revisions: dict[str, Floats] = field(default_factory=dict)
    # Of the counts that some did not report: the share by which each was divided to make up for it.
    coverage: dict[str, "pd.Series[float]"] = field(default_factory=dict)
    # Of the counts with suppressed cells: the width of the range that each is the middle of.
    widths: dict[str, "pd.Series[float]"] = field(default_factory=dict)

    @property
    def first_date(self) -> dt.date:
        return self.dates[0].date()

    @property
    def last_date(self) -> dt.date:
        return self.dates[-1].date()

    @property
    def last_count_date(self) -> dt.date:
        """Any later rows are blank."""
        dates = [table.index for table in self.incidence.values()]
        dates += [values.index for values in (self.prevalence | self.indexes).values()]
        return max((one[-1].date() for one in dates if len(one)), default=self.last_date)

    @property
    def guesses(self) -> tuple[str, ...]:
        """What any result from these counts must warn of."""
        return guesses_among(self.notes)

    def has(self, signal: str) -> bool:
        return signal in (*self.incidence, *self.prevalence, *self.indexes)

    def prevalence_of(self, role: str) -> "pd.Series[float]":
        """A prevalence by date, which is empty if the data lack it."""
        return self.prevalence.get(role, pd.Series(index=self.dates[:0], dtype=float))

    def cumulative(self, role: str) -> "pd.Series[float]":
        """The running total of an incidence on each report date, or a prevalence as it is."""
        return (
            self.incidence[role]["count"].cumsum()
            if role in self.incidence
            else self.prevalence_of(role)
        )
