"""The numbers in a table's columns, under the decimal mark that the table shows."""

from typing import NamedTuple

from epihelm.data.cells import numbers
from epihelm.data.files.table import Cells, Table
from epihelm.data.options import DECIMAL_MARKS, ReadOptions
from epihelm.errors import InputError
from epihelm.runtime.arrays import Floats, Integers


class Values(NamedTuple):
    cells: Cells
    numbers: Floats  # one for each distinct text

    def take(self, rows: Integers) -> "Values":
        return Values(Cells(self.cells.texts, self.cells.codes[rows]), self.numbers)

    def by_row(self) -> Floats:
        return self.numbers[self.cells.codes]


def read_values(
    table: Table, groups: list[list[int]], options: ReadOptions
) -> tuple[list[Values], list[str]]:
    """The values of each group of columns, and notes on how they were read."""
    every = [table.cells(*columns) for columns in groups]
    marks = [
        DECIMAL_MARKS.get(options.decimal_mark or "") or numbers.decimal_mark_shown(cells.texts)
        for cells in every
    ]
    values, notes = [], []
    for columns, cells, mark in zip(groups, every, marks, strict=True):
        if mark is None and (example := numbers.ambiguous_example(cells.texts)):
            mark = _likely_mark(table, example, set(marks) - {None})
            if mark not in example:
                notes.append(
                    f"Numbers such as {example} under {table.headers[columns[0]]!r} are read as "
                    "thousands. If they are not, give --decimal-mark."
                )
        values.append(Values(cells, numbers.parse_numbers(cells.texts, mark or ".")))
    return values, notes


def _likely_mark(table: Table, example: str, shown_elsewhere: set[str | None]) -> str:
    """For a column whose every marked value could be either thousands or three decimals."""
    if len(shown_elsewhere) == 1:
        return shown_elsewhere.pop() or "."
    # Semicolons part the cells where the comma is the decimal mark.
    usual = "," if table.delimiter == ";" else "."
    if usual in example:
        raise InputError(
            f"{table.name}: it cannot be told whether {example} is in the thousands or has three "
            "decimals. Give --decimal-mark point or --decimal-mark comma."
        )
    return usual
