"""A table of text, and the search for its header row below any titles."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from epihelm.data.parse.dates import is_date
from epihelm.data.parse.names import clean
from epihelm.errors import InputError
from epihelm.runtime.arrays import Integers, Mask

HEADER_SEARCH_ROWS = 60
_SAMPLE_ROWS = 50_000
_MAX_LABELS = 2000

# Whether a cell is the name of a column that the caller looks for.
IsKnown = Callable[[str], bool]


class NoTableError(InputError):
    """A file or sheet lacks the table sought. It is skipped if another one has it."""

    @property
    def table_name(self) -> str:
        """The name that starts the message, without its folder."""
        return PurePath(str(self).partition(": ")[0]).name


class Cells(NamedTuple):
    """A dictionary-encoded column, so that each distinct text is parsed only once."""

    texts: list[str]
    codes: Integers  # for each row, an index into `texts`

    def at(self, row: int) -> str:
        return self.texts[int(self.codes[row])]

    def by_row(self) -> NDArray[np.object_]:
        return np.array(self.texts, object)[self.codes]

    def where(self, predicate: Callable[[str], object]) -> Mask:
        """A mask of the rows whose text satisfies the predicate."""
        return np.array([bool(predicate(text)) for text in self.texts], bool)[self.codes]


@dataclass(frozen=True)
class Table:
    """The rows below a header, with every cell as text."""

    name: str
    headers: list[str]
    columns: list[pa.ChunkedArray]  # of text
    lines: Integers  # each row's line number in the file, from 1
    title: str = ""  # the sheet's name and any text above the header
    delimiter: str | None = None
    notes: tuple[str, ...] = ()
    code_page: str | None = None  # that was guessed, for a text that is not Unicode
    may_hide_percent_signs: bool = False  # a cell that its workbook shows as 8% is here 0.08
    _samples: dict[int, list[str]] = field(default_factory=dict, init=False, repr=False)

    def cells(self, *columns: int) -> Cells:
        """The cells of these columns, one column after another."""
        chunks = [chunk for column in columns for chunk in self.columns[column].chunks]
        encoded = pa.chunked_array(chunks, pa.string()).combine_chunks().dictionary_encode()
        texts = [clean(text) for text in encoded.dictionary.to_pylist()]
        return Cells(texts, encoded.indices.to_numpy())

    def is_empty(self, column: int) -> bool:
        return not pc.any(pc.not_equal(self.columns[column], "")).as_py()

    def sample(self, column: int) -> list[str]:
        """Up to 200 distinct texts from the first part of the column that has any."""
        if column not in self._samples:
            for start in range(0, len(self.lines) + 1, _SAMPLE_ROWS):
                texts = self.columns[column].slice(start, _SAMPLE_ROWS).unique().slice(0, 200)
                self._samples[column] = [text for text in map(clean, texts.to_pylist()) if text]
                if self._samples[column]:
                    break
        return self._samples[column]

    def labels(self, column: int) -> list[str]:
        """The distinct texts of a whole column, or none if they are too many to be labels."""
        texts = self.columns[column].unique()
        return (
            []
            if len(texts) > _MAX_LABELS
            else [text for text in map(clean, texts.to_pylist()) if text]
        )

    def take(self, rows: Mask) -> "Table":
        columns = [column.filter(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])


def header_score(
    row: Sequence[str], is_known: IsKnown, may_be_wide: bool = True
) -> tuple[int, int]:
    """Score a row as a header: its known names, then its cells that are not numbers."""
    cells = [cell for cell in dict.fromkeys(map(clean, row[:200])) if cell]
    words = [cell for cell in cells if not re.fullmatch(r"[-+]?\d+([.,]\d+)?", cell)]
    # A row with dates and no numbers is the header of a wide table.
    is_wide = may_be_wide and len(words) == len(cells) and sum(map(is_date, words[:20])) >= 2
    return sum(map(is_known, words)) + is_wide, len(words)


def find_header(name: str, rows: Sequence[Sequence[str]], is_known: IsKnown) -> int:
    """The index of the first row with the highest `header_score`."""
    rows = rows[:HEADER_SEARCH_ROWS]
    # Where many rows are nothing but dates, they are a list of cases.
    may_be_wide = sum(header_score(row, _none)[0] for row in rows) <= 2
    # Where many rows have a date, they are data, even if a cell says "Imported" or "Confirmed".
    are_dated = [any(map(is_date, map(clean, row[:20]))) for row in rows]
    scores = [
        header_score(row, is_known if not is_dated or sum(are_dated) <= 2 else _none, may_be_wide)
        for row, is_dated in zip(rows, are_dated, strict=True)
    ]
    if not any(words for _, words in scores):
        raise NoTableError(f"{name}: there is no table here. Give one with a header and rows.")
    return scores.index(max(scores))


def _none(_: str) -> bool:
    return False


def title_above(rows: Sequence[Sequence[str]]) -> str:
    return clean(" ".join(" ".join(row) for row in rows))


def table_from_rows(name: str, title: str, rows: list[list[str]], is_known: IsKnown) -> Table:
    """Build a table from rows of equal length, one of which is the header."""
    header = find_header(name, rows, is_known)
    body = rows[header + 1 :]
    columns = [text_column([row[column] for row in body]) for column in range(len(rows[header]))]
    lines = np.arange(header + 2, len(rows) + 1)
    title = f"{title} {title_above(rows[:header])}"
    return Table(name, [clean(cell) for cell in rows[header]], columns, lines, title)


def text_column(texts: Sequence[str]) -> pa.ChunkedArray:
    return pa.chunked_array([pa.array(texts, pa.string())])
