"""Detecting a file's format from its content, never its name, and reading its tables."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from epihelm.data import limits
from epihelm.data.io import typed
from epihelm.data.io.delimited import read_delimited
from epihelm.data.io.sources import SourceFile, sources
from epihelm.data.io.table import IsKnown, NoTableError, Table
from epihelm.errors import InputError, quoted_list
from epihelm.runtime.text import PathLike, decode

Input = PathLike | pd.DataFrame
Result = TypeVar("Result")
# Parses a text file, given its name and text, as a table.
TextReader = Callable[[str, str, IsKnown], Table]

FRAME_NAME = "The DataFrame"


def as_list(given: "Input | pd.Series[Any] | Sequence[Input | pd.Series[Any]]") -> list[Input]:
    """One table or several. A Series is a table of one count, by default of new cases."""
    each = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    return [
        one.to_frame(one.name if isinstance(one.name, str) else "new_cases")
        if isinstance(one, pd.Series)
        else one
        for one in each
    ]


def read_tables(
    given: Input,
    is_known: IsKnown,
    read_text: TextReader = read_delimited,
    expected: Sequence[str] = (),
) -> Iterator[Table | NoTableError]:
    """Yield each table in a file, archive or folder, or the reason that a file has none.

    The names that are `expected` in it settle the encoding of a text that is not Unicode.
    """
    if isinstance(given, pd.DataFrame):
        yield typed.read_frame(FRAME_NAME, given)
        return
    size = count = 0
    for count, source in enumerate(sources(given), 1):
        size += len(source.content)
        limits.require_within(str(given), size, limits.MAX_TOTAL_BYTES, "bytes in all")
        limits.require_within(str(given), count, limits.MAX_FILES, "files")
        try:
            yield from _tables_in(source, is_known, read_text, expected)
        except NoTableError as reason:
            yield reason
    if not count:
        yield NoTableError(f"{given}: there is no table in it. Give CSV or spreadsheet files.")


def first_table(
    given: Input,
    is_known: IsKnown,
    interpret: Callable[[Table], Result],
    read_text: TextReader = read_delimited,
    is_last_resort: Callable[[Table], bool] = lambda _: False,
) -> Result:
    """Return `interpret` of the first table for which it does not raise `NoTableError`."""

    def in_order() -> Iterator[Table | NoTableError]:
        last = []
        for table in read_tables(given, is_known, read_text):
            if isinstance(table, Table) and is_last_resort(table):
                last.append(table)
            else:
                yield table
        yield from last

    reasons = []
    for table in in_order():
        try:
            if isinstance(table, NoTableError):
                raise table
            return interpret(table)
        except NoTableError as reason:
            reasons.append(reason)
    others = quoted_list((reason.table_name for reason in reasons[1:]), 4)
    raise InputError(f"{reasons[0]} Also tried: {others}." if others else str(reasons[0]))


def _tables_in(
    source: SourceFile, is_known: IsKnown, read_text: TextReader, expected: Sequence[str]
) -> Iterator[Table | NoTableError]:
    if source.content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        yield from typed.read_workbook(source, is_known)
    elif source.content.startswith(b"PAR1"):
        yield typed.read_parquet(source)
    else:
        yield _text_table(source, is_known, read_text, expected)


def _text_table(
    source: SourceFile, is_known: IsKnown, read_text: TextReader, expected: Sequence[str]
) -> Table:
    text, code_page = decode(source.content, source.name, expected)
    if re.match(r'\s*(\[\s*[\[{\]]|\{\s*["}])', text[:1000]):
        table = typed.read_json(source, text)
    elif re.match(r"(?i)\s*(<!doctype|<html|<\?xml|%PDF)", text[:1000]):
        raise NoTableError(f"{source.name}: this is a page, not a table. Save its table as CSV.")
    else:
        table = read_text(source.name, text, is_known)
    if code_page:
        note = (
            f"The text is not Unicode, and is read in the code page {code_page}. Check the names."
        )
        return replace(table, notes=(*table.notes, note), code_page=code_page)
    return table
