"""Reading CSV and other delimited text, with the delimiter and header row detected."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from epihelm.data import limits
from epihelm.data.io.table import (
    HEADER_SEARCH_ROWS,
    IsKnown,
    Table,
    find_header,
    header_score,
    text_column,
    title_above,
)
from epihelm.data.notes import Guess
from epihelm.data.parse.names import clean
from epihelm.errors import InputError
from epihelm.runtime.arrays import Integers

DELIMITERS = ",;\t|"
_HEAD_CHARACTERS = 2_000_000


def read_delimited(name: str, text: str, is_known: IsKnown) -> Table:
    """Parse text as a table. `is_known` recognises the headers that the caller looks for."""
    try:
        return _read(name, text, is_known)
    except (csv.Error, pa.ArrowInvalid):
        raise InputError(
            f"{name}: a quotation mark is never closed, or this is not a table. "
            "Correct it, or save it again as CSV."
        ) from None


def _read(name: str, text: str, is_known: IsKnown) -> Table:
    head = "\n".join(text[:_HEAD_CHARACTERS].split("\n", 200)[:200])
    candidates = [delimiter for delimiter in DELIMITERS if delimiter in head] or [","]
    rows_by_delimiter = {
        delimiter: _split_rows(head, delimiter, HEADER_SEARCH_ROWS) for delimiter in candidates
    }
    delimiter = max(
        candidates, key=lambda mark: _delimiter_score(rows_by_delimiter[mark], is_known)
    )
    rows = rows_by_delimiter[delimiter]
    header = find_header(name, rows, is_known)
    headers = [clean(cell) for cell in rows[header]]
    limits.require_table_within(name, text.count("\n"), len(headers))

    if ' "' in head:
        # Arrow does not recognise a quotation mark that follows a space.
        text = text.replace(f'{delimiter} "', f'{delimiter}"')
    usual_width = Counter(len(row) for row in rows[header:] if row).most_common(1)[0][0]
    columns, lines, ragged = _parse(text, delimiter, usual_width)
    first_row = int(np.searchsorted(lines, header + 2))
    columns, lines = [column.slice(first_row) for column in columns], lines[first_row:]
    ragged = {line: row for line, row in ragged.items() if line > header + 1}

    _refuse_extra_cells(name, columns, lines, ragged, len(headers))
    notes: list[str] = []
    short_lines = [
        line for line, row in ragged.items() if len(row) < usual_width and _has_data(row)
    ]
    if short_lines and short_lines[-1] > lines.max(initial=0) and not text.endswith("\n"):
        notes.append(Guess(f"Line {short_lines[-1]} looks cut off, and is left out."))
        del ragged[short_lines.pop()]
    if short_lines:
        notes.append(
            f"Line {short_lines[0]} lacks cells ({len(short_lines)} in all do), which count as "
            "blank."
        )
    columns, lines = _merge_ragged_rows(columns, lines, ragged, len(headers))
    if '"' in text:
        _refuse_unclosed_quote(name, columns, lines, delimiter)
    title = title_above(rows[:header])
    return Table(name, headers, columns, lines, title, delimiter, tuple(notes))


def _split_rows(text: str, delimiter: str, max_rows: int | None = None) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return list(islice(reader, max_rows))


def _delimiter_score(rows: list[list[str]], is_known: IsKnown) -> tuple[int, int]:
    """Score a delimiter by the known headers that it yields, then by rows of equal width."""
    known = max((header_score(row, is_known)[0] for row in rows if len(row) > 1), default=0)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return known, max(widths.values(), default=0)


def _parse(
    text: str, delimiter: str, width: int
) -> tuple[list[pa.ChunkedArray], Integers, dict[int, list[str]]]:
    """Return the columns and line numbers of the rows of this width, and the others by line."""
    ragged: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        ragged[row.number] = row.text
        return "skip"

    names = [str(number) for number in range(width)]
    table = arrow_csv.read_csv(
        pa.BufferReader(text.encode("utf-8", errors="replace")),
        # Arrow numbers the rows only when it reads with one thread.
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
        arrow_csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    lines = np.delete(np.arange(len(table) + len(ragged) + 1), [0, *ragged])
    return (
        table.columns,
        lines,
        {line: _split_rows(row, delimiter)[0] for line, row in ragged.items()},
    )


def _merge_ragged_rows(
    columns: list[pa.ChunkedArray], lines: Integers, rows: dict[int, list[str]], width: int
) -> tuple[list[pa.ChunkedArray], Integers]:
    """Merge the ragged `rows` back in by line number, padded or cut to `width` columns."""
    if len(columns) < width:
        columns = columns + [text_column([""] * len(lines))] * (width - len(columns))
    if not rows:
        return columns[:width], lines
    all_lines = np.concatenate([lines, list(rows)])
    order = np.argsort(all_lines)
    merged = []
    for index, column in enumerate(columns[:width]):
        extra = text_column([row[index] if index < len(row) else "" for row in rows.values()])
        merged.append(pa.chunked_array(column.chunks + extra.chunks).take(order))
    return merged, all_lines[order]


def _has_data(row: list[str]) -> bool:
    """Whether some cell is a bare date or number, which tells a row of data from a footnote."""
    return any(re.fullmatch(r"[-\d/.:T ]*\d", cell.strip()) for cell in row)


def _refuse_extra_cells(
    name: str,
    columns: list[pa.ChunkedArray],
    lines: Integers,
    ragged: dict[int, list[str]],
    width: int,
) -> None:
    """Raise if a row has a filled cell beyond the header's width."""
    overlong = [
        line for line, row in ragged.items() if any(map(str.strip, row[width:])) and _has_data(row)
    ]
    for column in columns[width:]:
        filled = pc.not_equal(pc.utf8_trim_whitespace(column), "")
        overlong += lines[filled.to_numpy()][:1].tolist()
    if overlong:
        raise InputError(
            f"{name}: line {min(overlong)} has more cells than the header's {width}. If a number "
            "or a name there holds the separator, put it in quotation marks."
        )


def _refuse_unclosed_quote(
    name: str, columns: list[pa.ChunkedArray], lines: Integers, delimiter: str
) -> None:
    """Raise if an unclosed quotation mark has taken the following rows into one cell."""
    mark = "\\" + delimiter if delimiter == "|" else delimiter
    like_a_row = rf"\n(?:[^\n{mark}]{{0,40}}{mark}){{{min(max(len(columns) - 1, 1), 5)}}}\S"
    for column in columns:
        row = pc.index(pc.match_substring_regex(column, like_a_row), True).as_py()
        if row >= 0:
            raise InputError(
                f"{name}: a quotation mark on line {lines[row]} is not closed there. Remove it."
            )
