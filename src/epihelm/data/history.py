"""Reading a history: past seasons of one disease, as counts, rates or an index of any scale."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePath

import pandas as pd

from epihelm.data import limits
from epihelm.data.dataset import Dataset
from epihelm.data.io.formats import Input, as_list, read_tables
from epihelm.data.io.sources import table_files
from epihelm.data.io.table import Table
from epihelm.data.options import ReadOptions
from epihelm.data.reader import read_dataset
from epihelm.data.schema.diseases import disease_in, diseases_of_labels
from epihelm.errors import InputError

# The role that takes any level, in any unit.
_ANY_LEVEL = "wastewater"
# Only changes in a history are used, so any population will do for its rates.
_ANY_POPULATION = 1e8


def each_history(given: Input | Sequence[Input]) -> list[Input]:
    """The histories that were given. Each table in a folder is one."""
    histories: list[Input] = []
    for one in as_list(given):
        is_folder = not isinstance(one, pd.DataFrame) and Path(one).is_dir()
        histories += (is_folder and table_files(Path(str(one)))) or [one]
        limits.require_within("--history", len(histories), limits.MAX_FILES, "files")
    return histories


def read_history(given: Input, options: ReadOptions) -> Dataset | None:
    """The history of `options.disease`. None if the table is only about other diseases."""
    options = ReadOptions(
        date_format=options.date_format, decimal_mark=options.decimal_mark, disease=options.disease
    )
    try:
        dataset = read_dataset(given, options)
    except InputError:
        tables = [
            one
            for one in read_tables(given, lambda header: bool(disease_in(header)))
            if isinstance(one, Table)
        ]
        named = {disease_in(header): header for table in tables for header in table.headers[::-1]}
        if options.disease and options.disease in named:
            dataset = read_dataset(
                given, replace(options, columns={_ANY_LEVEL: named[options.disease]})
            )
        elif (others := _diseases(tables)) and options.disease not in others:
            if options.disease is None:
                raise InputError(
                    f"{tables[0].name}: this history is of {' and '.join(sorted(others))}. Say "
                    "which disease is forecast, with --disease."
                ) from None
            return None
        else:
            raise
    roles = {count.meaning.role for sheet in dataset.sheets for count in sheet.counts}
    if (
        "ili_percent" in roles
        and options.disease not in (None, "influenza")
        and not dataset.labelled_disease
    ):
        return None
    return replace(dataset, population=_ANY_POPULATION)


def _diseases(tables: list[Table]) -> set[str]:
    """Those that the tables' names, headers or labels mention."""
    found: set[str | None] = set()
    for table in tables:
        found |= {
            disease_in(text) for text in (PurePath(table.name).name, table.title, *table.headers)
        }
        for column, header in enumerate(table.headers):
            found |= set(diseases_of_labels(header, table.labels(column)))
    return {disease for disease in found if disease}
