"""Reading a schedule of levels."""

import datetime as dt
import re

import numpy as np

from epihelm.data.columns import dating, vocabulary
from epihelm.data.columns.roles import Roles
from epihelm.data.files.formats import Input, first_table
from epihelm.data.files.table import NoTableError
from epihelm.data.options import ReadOptions
from epihelm.errors import InputError, listed


def read_schedule(given: Input, date_format: str | None = None) -> dict[int | dt.date, str]:
    """From the day or date on which each level starts to act, to its name."""
    options = ReadOptions(date_format=date_format)
    return first_table(given, vocabulary.is_known, lambda table: _changes(Roles(table, options)))


def _changes(roles: Roles) -> dict[int | dt.date, str]:
    table, column = roles.table, roles.plain("level")
    if column is None or not roles.date_columns or not len(table.lines):
        raise NoTableError(
            f"{table.name}: a schedule needs rows under the columns 'date' or 'day', and 'level'. "
            f"This has {listed(table.headers)}. Rename them."
        )
    dates, cells = dating.column_dates(roles, roles.date_column(), [], of_counts=False)
    levels = table.cells(column)
    schedule: dict[int | dt.date, str] = {}
    for row, line in enumerate(table.lines):
        text, level = cells.at(row), levels.at(row)
        day = re.fullmatch(r"(-?\d{1,4})(\.0+)?", text)
        is_timed = day or not np.isnat(dates[row])
        if not (is_timed or level):
            continue
        if not (is_timed and level):
            raise InputError(
                f"{table.name}: line {line} needs a date or day, and a level. Mend it."
            )
        start = int(day[1]) if day else dates[row].item()
        if schedule.setdefault(start, level).casefold() != level.casefold():
            raise InputError(f"{table.name}: line {line} gives {text} a second level. Keep one.")
    return schedule
