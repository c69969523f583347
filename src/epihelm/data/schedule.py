"""Reading a schedule of restriction levels, whether planned or past."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from epihelm.data.io.formats import Input, first_table
from epihelm.data.io.table import NoTableError
from epihelm.data.options import ReadOptions
from epihelm.data.parse.names import words
from epihelm.data.parse.weeks import is_week_header
from epihelm.data.regions.areas import Areas, area_columns, find_areas
from epihelm.data.regions.lookup import RegionQuery, locate, not_found
from epihelm.data.schema import date_columns, vocabulary
from epihelm.data.schema.detect import ColumnRoles
from epihelm.errors import InputError, quoted_list

# When a level takes effect, as a day number or a date.
Start = int | dt.date
# Stands for the loosest level, which applies after a row's end unless another row covers that day.
LOOSEST = ""

_END_WORDS = {"end", "ends", "ended", "until", "to", "stop", "last", "lifted"}
_START_WORDS = {"start", "starts", "started", "from", "begin", "first", "since"}


class _Row(NamedTuple):
    line: int
    part: int  # index into `Areas.parts`
    start: Start
    end: Start | None  # its last day
    level: str


@dataclass(frozen=True)
class Schedules:
    """The rows of a schedule, which may cover several regions."""

    source: str
    areas: Areas
    rows: list[_Row]

    def for_region(self, *names: RegionQuery | None) -> dict[Start, str]:
        """Map each start to its level, for the region that has any of these names.

        A schedule that names no regions applies to every region.
        """
        queries = [name for name in names if name]
        path = () if not self.areas.depth else self.areas.sole_region()
        if self.areas.depth and queries:
            path = next(
                filter(None, (locate(self.areas, query, self.source) for query in queries)), None
            )
            if path is None:
                raise not_found(self.source, queries[0], [self.areas])
        if path is None:
            raise InputError(
                f"{self.source}: this lists {quoted_list(self.areas.regions)}. Give --region."
            )
        parts = self.areas.within(path)
        changes: dict[Start, str] = {}
        rows = [row for row in self.rows if row.part in parts]
        for line, _, start, _, level in rows:
            if changes.setdefault(start, level).casefold() != level.casefold():
                raise InputError(
                    f"{self.source}: line {line} gives {start} a second level. Keep one."
                )
        if any(row.end is not None for row in rows) and len(set(map(type, changes))) > 1:
            raise InputError(f"{self.source}: this has both dates and days. Give one or the other.")
        return changes | _changes_at_ends(rows)


def _changes_at_ends(rows: list[Any]) -> dict[Start, str]:
    """When the latest row ends, an earlier one whose end is still to come takes over again."""
    changes: dict[Start, str] = {}
    for end in (row.end for row in rows if row.end is not None):
        day_after = end + (1 if isinstance(end, int) else dt.timedelta(1))
        begun = sorted((row for row in rows if row.start <= day_after), key=lambda row: row.start)
        if begun[-1].end is not None and begun[-1].end <= end:
            running = [row for row in begun if row.end is not None and row.end > end]
            changes[day_after] = running[-1].level if running else LOOSEST
    return changes


def read_schedules(given: Input, date_format: str | None = None) -> Schedules:
    """Read a table with a level and a start, and optionally an end and a region, in each row."""
    options = ReadOptions(date_format=date_format)
    return first_table(
        given, vocabulary.is_known, lambda table: _schedules_from(ColumnRoles(table, options))
    )


def _schedules_from(roles: ColumnRoles) -> Schedules:
    table, level_column = roles.table, roles.metadata_column("level")
    start_column, end_column = (
        next(
            (index for index, header in enumerate(table.headers) if keywords & set(words(header))),
            None,
        )
        for keywords in (_START_WORDS, _END_WORDS)
    )
    other_dates = [index for index in roles.date_columns if index != end_column]
    if level_column is None or (start_column is None and not other_dates):
        raise NoTableError(
            f"{table.name}: a schedule needs the columns 'date' or 'day', and 'level'. This has "
            f"{quoted_list(table.headers)}. Rename them."
        )
    levels = table.cells(level_column)
    starts = _dates_or_days(roles, other_dates[0] if start_column is None else start_column)
    ends = {} if end_column is None else _dates_or_days(roles, end_column)
    for row, line in enumerate(table.lines):
        if (row in starts) != bool(levels.at(row)):
            raise InputError(
                f"{table.name}: line {line} needs a date or day, and a level. Correct it."
            )
        if row in starts and row in ends and not _is_valid_span(starts[row], ends[row]):
            raise InputError(f"{table.name}: line {line} does not end after it starts. Correct it.")
    if not starts:
        raise NoTableError(f"{table.name}: there are no rows under the header. Add some.")
    names, codes = (
        [index for index in columns if index != level_column] for columns in roles.area_columns
    )
    areas, parts = find_areas(
        area_columns(table, names), area_columns(table, codes), [], np.array(list(starts), int)
    )
    rows = [
        _Row(int(table.lines[row]), int(part), start, ends.get(row), levels.at(row))
        for (row, start), part in zip(starts.items(), parts, strict=True)
    ]
    return Schedules(table.name, areas, rows)


def _dates_or_days(roles: ColumnRoles, column: int) -> dict[int, Start]:
    """Map each row that has a date or a day number in this column to that value."""
    table = roles.table
    dates, cells = date_columns.column_dates(roles, column, [], allow_week_start=False)
    days = {row: re.fullmatch(r"(-?\d{1,4})(\.0+)?", cells.at(row)) for row in range(len(dates))}
    if any(days.values()) and is_week_header(table.headers[column]):
        raise InputError(
            f"{table.name}: numbered weeks do not say on which day a level starts. Give a 'date', "
            "or a 'day' that counts from 1."
        )
    rows = (row for row, day in days.items() if day or not np.isnat(dates[row]))
    return {row: int(day[1]) if (day := days[row]) else dates[row].item() for row in rows}


def _is_valid_span(start: Any, end: Any) -> bool:
    """Whether both are dates or both are day numbers, and `start` is not after `end`."""
    return type(start) is type(end) and bool(start <= end)
