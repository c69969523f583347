"""A table's counts in one standard form, by part and date, and the parsing of their values."""

import datetime as dt
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from epihelm.data.io.table import Cells, Table
from epihelm.data.notes import Guess
from epihelm.data.options import DECIMAL_MARKS, RATE, ReadOptions, flag_text
from epihelm.data.parse import numbers
from epihelm.data.parse.dates import Dates
from epihelm.data.parse.names import name_key, words
from epihelm.data.regions.areas import AreaPath, Areas
from epihelm.data.regions.synonyms import synonyms
from epihelm.data.schema.layouts import Layout
from epihelm.data.schema.meanings import Meaning
from epihelm.errors import InputError
from epihelm.runtime.arrays import Floats, Integers
from epihelm.signals import WEEK

POPULATION = Meaning("population", None)
LINE_LIST = "one row a case"


class Values(NamedTuple):
    """A column's cells with their numeric values, which are NaN where a cell has no number."""

    cells: Cells
    numbers: Floats  # one for each distinct text

    @classmethod
    def of_numbers(cls, values: Floats) -> "Values":
        distinct, codes = np.unique(values, return_inverse=True)
        texts = ["" if np.isnan(value) else f"{value:.15g}" for value in distinct.tolist()]
        return cls(Cells(texts, codes), distinct.astype(float))

    def take(self, rows: Integers) -> "Values":
        return Values(Cells(self.cells.texts, self.cells.codes[rows]), self.numbers)

    def by_row(self) -> Floats:
        return self.numbers[self.cells.codes]

    def sample(self) -> list[str]:
        """The distinct texts of the first rows."""
        return [self.cells.texts[code] for code in np.unique(self.cells.codes[:200])]


class Rows(NamedTuple):
    """Each value's part, date and line, with its vintage and days covered if the file has them."""

    parts: Integers
    dates: Dates
    lines: Integers
    as_of: Dates | None = None
    days: Integers | None = None
    reporting: Floats | None = None  # how many hospitals or sites do, as a number or a share

    def take(self, rows: Integers) -> "Rows":
        return Rows._make(None if column is None else column[rows] for column in self)


class Span(NamedTuple):
    """The dates of a list of events, on which no row means no event."""

    first: np.datetime64
    last: np.datetime64
    step: int = 1  # days
    is_certain: bool = True  # False if it was only inferred, from a table that never prints a 0


@dataclass(frozen=True)
class Count:
    """One count of a sheet, such as its new cases, in long form."""

    meaning: Meaning
    header: str
    rows: Rows
    values: Values
    span: Span | None = None
    disease: str | None = None
    is_labelled: bool = False  # the table itself names that disease, and not only its name or title
    reporting_header: str | None = None
    pooled_triangles: dict[object, pd.DataFrame] = field(  # a cache
        default_factory=dict, init=False, repr=False, compare=False
    )

    @property
    def flag(self) -> str:
        """The --column that asks for this count, read as it is here."""
        role, kind = self.meaning[:2]
        kind = RATE if self.meaning.per_people else kind
        return flag_text("--column", f"{kind}_{role}" if kind else role, self.header)

    def take(self, rows: Integers) -> "Count":
        return replace(self, rows=self.rows.take(rows), values=self.values.take(rows))

    def rows_of_parts(
        self, parts: dict[int, AreaPath], until: dt.date | None = None
    ) -> pd.DataFrame:
        """The rows of these parts up to `until`. A part's labels are joined by tabs."""
        selected = np.flatnonzero(np.isin(self.rows.parts, list(parts)))
        if until:
            selected = selected[self.rows.dates[selected] <= np.datetime64(until)]
        rows, values = self.rows.take(selected), self.values.take(selected)
        labels = {part: "\t".join(path) for part, path in parts.items()}
        return pd.DataFrame(
            {
                "part": [labels[part] for part in rows.parts.tolist()],
                "date": rows.dates.astype("datetime64[s]"),
                "as_of": (rows.dates if rows.as_of is None else rows.as_of).astype("datetime64[s]"),
                "line": rows.lines,
                **({} if rows.days is None else {"days": rows.days}),
                **({} if rows.reporting is None else {"reporting": rows.reporting}),
                "value": values.by_row(),
                "text": [values.cells.texts[code] for code in values.cells.codes.tolist()],
            }
        )


@dataclass(frozen=True)
class Sheet:
    """The counts extracted from one table, and a record of how it was read."""

    name: str
    shape: str
    layout: Layout | None
    areas: Areas
    counts: list[Count]
    weekly: bool  # its dates are written as weeks
    used: dict[str, list[str]]  # the headers for each role that is not a count, such as date
    unused: list[str]  # the other headers
    notes: list[str]
    lines: Integers  # of all the table's rows
    labels: dict[str, Cells]  # the unused columns that could tell two rows of one date apart
    options: ReadOptions
    hospital_counts: list[Count] = field(default_factory=list)

    @cached_property
    def spans(self) -> dict[AreaPath, tuple[int, int]]:
        """Each area's first and last day, by number. Empty where no row means no event."""
        count = self.counts[0]
        if count.span or self.is_snapshot:
            return {}
        by_part = pd.Series(count.rows.dates.astype(np.int64)).groupby(count.rows.parts)
        spans: dict[AreaPath, tuple[int, int]] = {}
        for part, first, last in by_part.agg(["min", "max"]).itertuples():
            for depth in range(1, self.areas.depth + 1):
                before = spans.get(path := self.areas.parts[part][:depth], (first, last))
                spans[path] = min(before[0], first), max(before[1], last)
        return spans

    def predecessors(self, path: AreaPath) -> list[AreaPath]:
        """The area whose rows end just as this one's begin, as on a change of name."""
        if path not in self.spans:
            return []
        ended = [
            other
            for other, (_, last) in self.spans.items()
            if other[:-1] == path[:-1] and 0 < self.spans[path][0] - last <= WEEK
        ]
        if len(ended) > 1:  # Many names changed at once.
            own = set(words(path[-1])) | synonyms(name_key(path[-1]))
            ended = [one for one in ended if own & {*words(one[-1]), name_key(one[-1])}]
        return ended if len(ended) == 1 else []

    @property
    def is_snapshot(self) -> bool:
        """Whether the sheet is one day's complete report, dated by its file name."""
        return bool(self.layout and self.layout.dated_by_file_name)


def read_values(
    table: Table, groups: list[list[int]], options: ReadOptions
) -> tuple[list[Values], list[str]]:
    """Parse the numbers in each group of columns, and return them with any notes.

    The decimal mark is the user's, or else the one that the group or the rest of the table implies.
    """
    cells_by_group = [table.cells(*columns) for columns in groups]
    marks = [
        DECIMAL_MARKS.get(options.decimal_mark or "") or numbers.infer_decimal_mark(cells.texts)
        for cells in cells_by_group
    ]
    values, notes = [], list[str]()
    for columns, cells, mark in zip(groups, cells_by_group, marks, strict=True):
        if mark is None and (example := numbers.ambiguous_example(cells.texts)):
            mark = _likely_mark(table, example, set(marks) - {None})
            if mark not in example:
                other = "comma" if mark == "." else "point"
                text = (
                    f"Numbers such as {example} under {table.headers[columns[0]]!r} are read as "
                    f"thousands. If they are not, give --decimal-mark {other}."
                )
                notes.append(Guess(text))
        values.append(Values(cells, numbers.parse_numbers(cells.texts, mark or ".")))
    return values, notes


def _likely_mark(table: Table, example: str, shown_elsewhere: set[str | None]) -> str:
    """Choose the decimal mark for a column whose values, like 1.234, are all ambiguous."""
    if len(shown_elsewhere) == 1:
        return shown_elsewhere.pop() or "."
    # Files are delimited by semicolons in locales where the comma is the decimal mark.
    usual = "," if table.delimiter == ";" else "."
    if usual in example:
        raise InputError(
            f"{table.name}: it cannot be told whether {example} is in the thousands or has three "
            "decimals. Give --decimal-mark point or --decimal-mark comma."
        )
    return usual
