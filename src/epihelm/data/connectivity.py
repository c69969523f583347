"""Reading travel flows between places, from origin-destination rows or from a matrix."""

import re
from dataclasses import dataclass, replace

import numpy as np

from epihelm.data.io.delimited import read_delimited
from epihelm.data.io.formats import Input, first_table
from epihelm.data.io.table import Cells, IsKnown, NoTableError, Table
from epihelm.data.options import ReadOptions
from epihelm.data.parse.names import means_total, name_key, words
from epihelm.data.parse.numbers import is_blank
from epihelm.data.schema.sheet import Values, read_values
from epihelm.errors import InputError, quoted_list
from epihelm.runtime.arrays import Floats, Integers

_ORIGIN_WORDS = {"origin", "orig", "from", "home", "source", "residence", "res"}
_DESTINATION_WORDS = {"destination", "dest", "to", "work", "workplace", "target"}
_PEOPLE_WORDS = {
    "people", "persons", "flow", "flows", "commuters", "workers", "trips", "count", "weight",
    "travellers", "travelers", "value", "n", "number",
}  # fmt: skip


@dataclass(frozen=True)
class TravelFlows:
    """The number of people who travel from each origin to each destination."""

    source: str
    labels: list[str]
    origins: Integers  # indices into `labels`
    destinations: Integers
    people: Floats


def read_travel_flows(given: Input, decimal_mark: str | None = None) -> TravelFlows:
    """Read the first table of flows in a file or DataFrame."""
    options = ReadOptions(decimal_mark=decimal_mark)
    return first_table(given, _is_known, lambda table: _flows_from(table, options), _read_text)


def _is_known(header: str) -> bool:
    header_words = set(words(header))
    return len(header_words) <= 3 and bool(
        header_words & (_ORIGIN_WORDS | _DESTINATION_WORDS | _PEOPLE_WORDS)
    )


def _read_text(name: str, text: str, is_known: IsKnown) -> Table:
    """Name a blank top-left cell, so that the header of a matrix of codes is recognised."""
    return read_delimited(name, re.sub(r'\A(?:"")?(?=[,;\t|]"?\w)', "origin", text), is_known)


def _flows_from(table: Table, options: ReadOptions) -> TravelFlows:
    """Decide whether the table is a list of flows or a matrix, and read it as that."""
    filled = [
        column
        for column, header in enumerate(table.headers)
        if header or not table.is_empty(column)
    ]
    if len(filled) < 2 or not len(table.lines):
        raise NoTableError(
            f"{table.name}: connectivity needs rows under 'origin', 'destination' and 'people', or "
            "a matrix with the places along its top and side. Give one."
        )
    row_keys = {name_key(text) for text in table.cells(filled[0]).texts}
    is_a_matrix = any(
        name_key(table.headers[column]) in row_keys
        for column in filled[1:]
        if table.headers[column]
    )
    named = [
        next((column for column in filled if keywords & set(words(table.headers[column]))), None)
        for keywords in (_ORIGIN_WORDS, _DESTINATION_WORDS, _PEOPLE_WORDS)
    ]
    if None not in named and len(set(named)) == 3:
        return _flows_from_rows(table, [column for column in named if column is not None], options)
    if len(filled) == 3 and not is_a_matrix:
        ends = named[:2] if None not in named[:2] and named[0] != named[1] else filled[:2]
        return _flows_from_rows(table, sorted(filled, key=[*ends, *filled].index), options)
    return _flows_from_matrix(table, filled, options)


def _flows_from_rows(table: Table, columns: list[int], options: ReadOptions) -> TravelFlows:
    """Read flows from the origin, destination and people columns, given in that order."""
    (values,), _ = read_values(table, [columns[2:]], options)
    cells = table.cells(*columns[:2])
    ends = Cells(cells.texts, cells.codes.reshape(2, -1))
    has_place, has_count = ends.where(bool), ~np.isnan(values.by_row())
    # Totals are skipped, and so are footnotes, which fill only one cell.
    rows = np.flatnonzero(
        (has_count | has_place.all(axis=0)) & ~ends.where(means_total).any(axis=0)
    )
    if (incomplete := rows[~has_place[:, rows].all(axis=0)]).size:
        raise InputError(f"{table.name}: line {table.lines[incomplete[0]]} lacks a place. Add it.")
    table = replace(table, lines=table.lines[rows])
    return _validated_flows(table, cells.texts, ends.codes[:, rows], values.take(rows))


def _flows_from_matrix(table: Table, filled: list[int], options: ReadOptions) -> TravelFlows:
    """Read flows from a square matrix with origins as rows and destinations as columns."""
    columns = [column for column in filled[1:] if not means_total(table.headers[column])]
    (values,), _ = read_values(table, [columns], options)
    first_column = table.cells(filled[0])
    is_matrix_row = values.cells.where(bool).reshape(len(columns), -1).any(axis=0)
    column_labels = [table.headers[column] for column in columns]
    column_keys = set(map(name_key, column_labels))
    is_matrix_row |= first_column.where(lambda text: text and name_key(text) in column_keys)
    rows = np.flatnonzero(is_matrix_row & ~first_column.where(means_total))
    row_labels = list(first_column.by_row()[rows])
    keys = [sorted(map(name_key, labels)) for labels in (column_labels, row_labels)]
    if keys[0] != keys[1] or len(set(keys[0])) < len(column_labels):
        unmatched = [
            label
            for label in (*column_labels, *row_labels)
            if any(axis_keys.count(name_key(label)) != 1 for axis_keys in keys)
        ]
        raise InputError(
            f"{table.name}: the matrix has {len(row_labels)} rows and {len(column_labels)} "
            f"columns, and {quoted_list(dict.fromkeys(unmatched), 4)} is not once in each. Give "
            "every place a row and a column, each headed by its name, or give rows of 'origin', "
            "'destination' and 'people'."
        )
    destinations, origins = np.indices((len(column_labels), len(row_labels))).reshape(2, -1)
    cells = destinations * len(table.lines) + rows[origins]
    table = replace(table, lines=table.lines[rows][origins])
    ends = np.array([len(column_labels) + origins, destinations])
    return _validated_flows(table, [*column_labels, *row_labels], ends, values.take(cells))


def _validated_flows(table: Table, texts: list[str], ends: Integers, values: Values) -> TravelFlows:
    """Validate the flows and merge the spellings of each place. A blank flow is 0."""
    people = np.where(values.cells.where(is_blank), 0, values.by_row())
    if (invalid := np.flatnonzero(~((people >= 0) & np.isfinite(people)))).size:
        row = int(invalid[0])
        raise InputError(
            f"{table.name}: the flow from {texts[ends[0, row]]!r} to {texts[ends[1, row]]!r} on "
            f"line {table.lines[row]} is {values.cells.at(row)!r}. Give a number of people, 0 or "
            "more."
        )
    spellings = {name_key(text): text for text in reversed(texts) if text}
    index_of_key = {key: index for index, key in enumerate(spellings)}
    origins, destinations = np.array([index_of_key.get(name_key(text), -1) for text in texts])[ends]
    return TravelFlows(table.name, list(spellings.values()), origins, destinations, people)
