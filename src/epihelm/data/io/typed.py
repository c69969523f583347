"""Reading formats whose cells have types: workbooks, Parquet, JSON and DataFrames.

The cells are converted to text, so that one set of parsers serves every format.
"""

import datetime as dt
import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from epihelm.data import limits
from epihelm.data.io.sources import SourceFile
from epihelm.data.io.table import IsKnown, NoTableError, Table, table_from_rows, text_column
from epihelm.data.io.workbook_size import check_workbook_size
from epihelm.data.parse.names import clean
from epihelm.errors import InputError

_STYLES = "xl/styles.xml"


def read_workbook(source: SourceFile, is_known: IsKnown) -> Iterator[Table | NoTableError]:
    """Yield each visible sheet as a table, or the reason that it holds none."""
    try:
        sheets = _sheets(source)
        shows_formats = _mark_percentages(source, sheets)
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException:  # A panic in calamine's Rust code is not an `Exception`.
        raise _unreadable(source, "workbook") from None
    for title, rows in sheets.items():
        name = f"{source.name} [{title}]"
        texts = [[cell_text(cell) for cell in row] for row in rows]
        try:
            table = table_from_rows(name, title, texts, is_known)
            yield replace(table, may_hide_percent_signs=not shows_formats)
        except NoTableError as reason:
            yield reason


def _sheets(source: SourceFile) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if source.content.startswith(b"PK"):
        check_workbook_size(source)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(source.content))
    sheets = {}
    for metadata in workbook.sheets_metadata:
        if metadata.visible == SheetVisibleEnum.Visible and metadata.typ == SheetTypeEnum.WorkSheet:
            sheet = workbook.get_sheet_by_name(metadata.name)
            sheets[metadata.name] = sheet.to_python(skip_empty_area=False)
    return sheets


def _mark_percentages(source: SourceFile, sheets: dict[str, list[list[Any]]]) -> bool:
    """Turn a 0.08 that is shown as 8% into that. False unless this is xlsx, which tells."""
    if not source.content.startswith(b"PK"):
        return False
    archive = zipfile.ZipFile(io.BytesIO(source.content))
    if "xl/workbook.xml" not in archive.namelist():
        return False
    styles = archive.read(_STYLES) if _STYLES in archive.namelist() else b""
    if not re.search(rb'numFmtId="(9|10)"|formatCode="[^"]*%', styles):
        return True
    # Calamine is far faster, but does not give the cells' formats.
    from openpyxl import load_workbook

    with warnings.catch_warnings(action="ignore"):
        workbook = load_workbook(io.BytesIO(source.content), read_only=True, data_only=True)
        for title, rows in sheets.items():
            cells = workbook[title].iter_rows(1, len(rows), 1, len(rows[0])) if rows else ()
            for values, row in zip(rows, cells, strict=False):
                for column, cell in enumerate(row):
                    # A sign in quotation marks or after a backslash is only text.
                    shown = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
                    if "%" in shown and isinstance(values[column], int | float):
                        values[column] = f"{100 * values[column]:.12g}%"
    return True


def read_parquet(source: SourceFile) -> Table:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(source.content))
        metadata = file.metadata
        limits.require_table_within(source.name, metadata.num_rows, metadata.num_columns)
        size = sum(
            metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups)
        )
        limits.require_within(source.name, size, limits.MAX_FILE_BYTES, "bytes unpacked")
        # Text stays dictionary-encoded, because a long value in every row could exhaust memory.
        table = parquet.read_table(
            pa.BufferReader(source.content), read_dictionary=file.schema_arrow.names
        )
        table.validate(full=True)
        frame = table.to_pandas(ignore_metadata=True, date_as_object=False)
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError):
        raise _unreadable(source, "Parquet file") from None
    return read_frame(source.name, frame)


def read_json(source: SourceFile, text: str) -> Table:
    """Read a list of records, JSON Lines, or an object that holds one list of records."""
    limits.require_within(source.name, len(text), limits.MAX_OBJECT_BYTES, "bytes of JSON")
    try:
        try:
            records = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            records = [json.loads(line) for line in text.split("\n") if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source.name}: this is not valid JSON ({error}). Correct it.") from None
    if isinstance(records, dict):
        lists = [value for value in records.values() if _are_records(value)]
        records = lists[0] if len(lists) == 1 else None
    if not _are_records(records):
        raise NoTableError(
            f'{source.name}: this JSON is not a list of records such as [{{"date": "2020-06-09", '
            '"cases": 54}]. Save it as that, or as CSV.'
        )
    keys = list(dict.fromkeys(key for record in records for key in record))
    limits.require_table_within(source.name, len(records), len(keys))
    columns = [text_column([cell_text(record.get(key)) for record in records]) for key in keys]
    return Table(source.name, [clean(key) for key in keys], columns, np.arange(len(records)) + 1)


def _are_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, dict) for row in value)


def read_frame(name: str, frame: pd.DataFrame) -> Table:
    """Convert a DataFrame to text. A named or non-integer index becomes a column."""
    limits.require_table_within(name, *frame.shape)
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    columns = []
    for _, column in frame.items():
        try:
            codes, values = pd.factorize(column)
        except TypeError:  # Unhashable cells, such as lists, are read as blank.
            codes, values = np.full(len(column), -1), pd.Index([])
        texts = text_column([*map(cell_text, values), ""])
        columns.append(texts.take(np.where(codes < 0, len(values), codes)))
    headers = [clean(cell_text(header)) for header in frame.columns]
    return Table(name, headers, columns, np.arange(len(frame)) + 1)


def cell_text(value: Any) -> str:
    """A typed value as text that the parsers read without ambiguity."""
    if isinstance(value, float | np.floating):
        text = "" if np.isnan(value) else str(value).removesuffix(".0")
        # A fourth decimal keeps the point from being read as a thousands separator.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, pd.Period):
        value = value.end_time
    if isinstance(value, dt.date):
        return value.isoformat()[:10]
    text = "" if value is None else str(value)[:200]
    return text if text.isascii() else text.encode("utf-8", errors="replace").decode()


def _unreadable(source: SourceFile, kind: str) -> InputError:
    return InputError(
        f"{source.name}: this {kind} is damaged or locked with a password. "
        "Get a fresh copy, or save it as CSV."
    )
