"""Reading all of the user's files of counts into one dataset."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from epihelm.data import limits
from epihelm.data.dataset import Dataset
from epihelm.data.io.formats import FRAME_NAME, Input, as_list, read_tables
from epihelm.data.io.table import NoTableError, Table
from epihelm.data.options import Choices, ReadOptions, as_texts
from epihelm.data.parse.names import header_key, name_key
from epihelm.data.schema import vocabulary
from epihelm.data.schema.detect import ColumnRoles
from epihelm.data.schema.one_disease import (
    diseases_in_table,
    refuse_several_diseases,
    rows_of_disease,
)
from epihelm.data.schema.reshape import read_sheet
from epihelm.data.schema.sheet import Sheet
from epihelm.errors import InputError, quoted_list, suggest

Data = Input | pd.Series | Sequence[Input | pd.Series]


class _NoRowsPickedError(NoTableError):
    """No row of a table has what --where asks for."""


def read_dataset(data: Data, options: ReadOptions) -> Dataset:
    """Read files, folders or DataFrames. Raises `InputError` if one of them has no counts."""
    inputs = as_list(data)
    if not inputs:
        raise InputError("No data were given. Name a file, several files, or a folder.")
    limits.require_within("The data", len(inputs), limits.MAX_FILES, "files")
    source = FRAME_NAME if isinstance(inputs[0], pd.DataFrame) else str(inputs[0])
    source += f" and {len(inputs) - 1:,} more" if len(inputs) > 1 else ""

    reader = _Reader(options)
    failures = [failure for given in inputs if (failure := reader.read(given))]
    if failures and not reader.sheets and isinstance(failures[0], _NoRowsPickedError):
        raise reader.refusal(str(failures[0]))
    reader.require_named_columns(source)
    # A file without counts is allowed if --column took its count from another file.
    if failures and not (reader.sheets and options.columns):
        raise reader.refusal(str(failures[0]))
    if not reader.sheets:
        raise InputError(
            f"{source}: there are no counts of {options.disease}. Check --disease, or name other "
            "data."
        )
    refuse_several_diseases(reader.sheets)
    notes = []
    if reader.skipped and not options.sheet:
        notes.append(f"No counts were found in {quoted_list(reader.skipped, 4)}.")
    return Dataset(source, reader.sheets, notes)


def diseases_in(data: Data, options: ReadOptions) -> set[str]:
    """The diseases that the data name, as `schema.diseases` has them."""
    reader = _Reader(options)
    tables = (table for given in as_list(data) for table in reader.tables(given))
    every = (ColumnRoles(table, options) for table in tables if isinstance(table, Table))
    return {
        disease
        for roles in every
        if not options.sheet or roles.is_called(options.sheet)
        for disease in diseases_in_table(roles)
    }


@dataclass
class _Reader:
    """Collects sheets, and records which of the names in --column were found."""

    options: ReadOptions
    sheets: list[Sheet] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    headers: dict[str, None] = field(default_factory=dict)
    matched: set[str] = field(default_factory=set)  # the names in --column that were found
    code_page: str | None = None  # that was guessed for a table

    def tables(self, given: Input) -> Iterable[Table | NoTableError]:
        return read_tables(given, self._is_known, expected=self.options.typed_names)

    def read(self, given: Input) -> NoTableError | None:
        """Add the sheets of one file or folder. If it has none, return the reason."""
        sheets_before, reasons = len(self.sheets), []
        for table in self.tables(given):
            if self._is_about_others(table):
                continue
            try:
                self._add(table)
            except NoTableError as reason:
                reasons.append(reason)
                self.skipped.append(reason.table_name)
        return reasons[0] if reasons and len(self.sheets) == sheets_before else None

    def require_named_columns(self, source: str) -> None:
        """Raise if a name in --column matches no column, indicator label, sheet or file."""
        labels = {header_key(count.header) for sheet in self.sheets for count in sheet.counts}
        for name in self.options.where:
            if self.headers and header_key(name) not in map(header_key, self.headers):
                raise self.refusal(
                    f"{source}: there is no column {name!r} for --where. "
                    f"{suggest(name, self.headers)}"
                )
        for role, name in self.options.named:
            if self.headers and name not in self.matched and header_key(name) not in labels:
                raise self.refusal(
                    f"{source}: there is no column {name!r} for --column {role}. "
                    f"{suggest(name, self.headers)}"
                )

    def refusal(self, message: str) -> InputError:
        """The error, which says so if a wrong code page may be its cause."""
        if self.code_page:
            message += (
                f" The file's encoding is not Unicode, and was taken to be {self.code_page}. If "
                "its names look garbled, type them as they should be in --column, which settles "
                "the encoding, or save it as UTF-8."
            )
        return InputError(message)

    def _add(self, table: Table | NoTableError) -> None:
        if isinstance(table, NoTableError):
            raise table
        roles, sheet = ColumnRoles(table, self.options), self.options.sheet
        self.headers |= dict.fromkeys(table.headers)
        if not all(map(str.isascii, table.headers)):
            self.code_page = self.code_page or table.code_page
        for _, name in self.options.named:
            if roles.find(name) is not None or roles.is_called(name):
                self.matched.add(name)
        if sheet and not roles.is_called(sheet):
            raise NoTableError(f"{table.name}: this is not the sheet {sheet!r}. Check --sheet.")
        if where := _usual_choices(roles) | dict(self.options.where):
            roles = ColumnRoles(_picked_rows(roles, where), self.options)
        if self.options.disease:
            roles = ColumnRoles(rows_of_disease(roles), self.options)
        self.sheets.append(read_sheet(roles))

    def _is_about_others(self, table: Table | NoTableError) -> bool:
        if not (self.options.is_one_of_several and isinstance(table, Table)):
            return False
        named = diseases_in_table(ColumnRoles(table, self.options))
        return bool(named) and self.options.disease not in named

    def _is_known(self, header: str) -> bool:
        named = [*(name for _, name in self.options.named), *self.options.where]
        return vocabulary.is_known(header) or header_key(header) in map(header_key, named)


def _usual_choices(roles: ColumnRoles) -> dict[str, str | Sequence[str]]:
    """The rows that the table's layout reads, in the columns on which --where is silent."""
    chosen = set(map(header_key, roles.options.where))
    usual = roles.layout.where.items() if roles.layout else ()
    return {name: label for name, label in usual if header_key(name) not in chosen}


def _picked_rows(roles: ColumnRoles, where: Choices) -> Table:
    """The rows with these labels. A column that this table lacks picks them all."""
    table = roles.table
    for name, given in where.items():
        if (column := roles.find(name)) is None:
            continue
        cells, keys = table.cells(column), set[str]()
        for label in as_texts(given):
            # Exact spellings come first, as "A+B" and "A-B" can be different labels.
            matches = {text for text in cells.texts if text.casefold() == label.casefold()}
            matches = matches or {text for text in cells.texts if name_key(text) == name_key(label)}
            if not matches:
                advice = f"as --where asks. {suggest(label, filter(None, cells.texts))}"
                if name not in roles.options.where:
                    advice = "which are the rows to read in this layout. Export those."
                raise _NoRowsPickedError(
                    f"{table.name}: no row has {label!r} under {table.headers[column]!r}, {advice}"
                )
            keys |= matches
        table = table.take(cells.where(keys.__contains__))
    return table
