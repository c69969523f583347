"""One region's reports."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import pandas as pd


class Note(NamedTuple):
    """Something that looked wrong in the data, and what is done about it."""

    date: dt.date | None
    text: str

    def __str__(self) -> str:
        return f"{self.date}: {self.text}" if self.date else self.text


@dataclass(frozen=True)
class Series:
    """One region's counts as reported, by date.

    `cases`, `deaths` and `recovered` are running totals, and `active` is the count on the day.
    An unknown value is NaN, and a count that the source lacks has no column.
    """

    region: str
    source: str
    counts: pd.DataFrame
    notes: tuple[Note, ...] = ()
    population: float | None = None

    @property
    def first_date(self) -> dt.date:
        return pd.DatetimeIndex(self.counts.index)[0].date()

    @property
    def last_date(self) -> dt.date:
        return pd.DatetimeIndex(self.counts.index)[-1].date()

    def known(self, role: str) -> "pd.Series[float]":
        """The values of one count on the dates that have it."""
        return self.counts.reindex(columns=[role])[role].dropna()

    def until(self, date: dt.date) -> Self:
        return replace(
            self,
            counts=self.counts[self.counts.index <= pd.Timestamp(date)],
            notes=tuple(note for note in self.notes if note.date is None or note.date <= date),
        )
