"""Reshaping a table into a `Sheet`, whether it is long, wide or a line list."""

import numpy as np

from epihelm.data.io.table import Cells, NoTableError
from epihelm.data.notes import Guess
from epihelm.data.options import INCIDENCE_ROLES, TOTAL
from epihelm.data.parse.dates import Dates
from epihelm.data.parse.numbers import suppressed_range
from epihelm.data.parse.weeks import are_weeks, days_in_period
from epihelm.data.regions.areas import LabelColumn, find_areas
from epihelm.data.schema import date_columns, line_list, triangles
from epihelm.data.schema.detect import ColumnRoles
from epihelm.data.schema.hospital_columns import with_hospital_counts
from epihelm.data.schema.meanings import count_columns, meaning_of_table, unlabelled_columns
from epihelm.data.schema.sheet import LINE_LIST, Count, Rows, Sheet, Values
from epihelm.data.schema.sheet_builder import SheetBuilder
from epihelm.errors import quoted_list
from epihelm.runtime.arrays import Integers, Mask
from epihelm.signals import WEEK

_FALSE = {"false", "f", "0", "no", "falsch", "faux"}


def read_sheet(roles: ColumnRoles) -> Sheet:
    """Detect the table's shape and extract its counts. Raises `NoTableError` if it has none."""
    table, builder = roles.table, SheetBuilder(roles, list(roles.table.notes))
    if {"outputtypeid", "referencedate"} <= set(roles.keys):
        raise NoTableError(f"{table.name}: these are forecasts. Give reported counts.")
    if not len(table.lines):
        raise NoTableError(f"{table.name}: there are no rows under the header. Add some.")
    if roles.date_headers:
        return _read_wide_by_date(builder)
    if (delays := triangles.delay_columns(table.headers)) and not count_columns(roles):
        return _read_wide_by_delay(builder, delays)
    if events := line_list.event_columns(roles):
        return _read_line_list(builder, events)
    return _read_long(builder)


def _read_long(builder: SheetBuilder) -> Sheet:
    """Read a table with a row for each date, or for each date and part."""
    roles, table = builder.roles, builder.table
    by_file_name = roles.layout and roles.layout.dated_by_file_name and roles.chosen("date") is None
    builder.used["date"] = [] if by_file_name else [roles.date_column()]
    named = count_columns(roles)
    bare = [] if named else unlabelled_columns(roles)
    values = builder.values([[index] for index in named] or [bare])
    has_count = _rows_with_a_number(values, len(table.lines))

    days = None
    if by_file_name:
        dates = np.where(has_count, date_columns.file_date(table), np.datetime64("NaT", "D"))
    else:
        (column,) = builder.used["date"]
        dates, cells = date_columns.column_dates(
            roles, column, builder.notes, allow_week_start=True
        )
        date_columns.refuse_a_second_table(table, dates, cells, builder.counted)
        dates = date_columns.filled_down(dates, cells, has_count, builder.notes)
        date_columns.check_undated(table, dates, cells, has_count, builder.notes)
        dates = date_columns.without_strays(
            dates, table.lines, table.headers[column], builder.notes
        )
        builder.weekly = are_weeks(cells.texts, date_columns.date_header(roles, column))
        if periods := date_columns.period_days(roles, column, dates):
            builder.used["start"], days = [periods[0]], periods[1]
        elif builder.weekly and max(lengths := list(map(days_in_period, cells.texts))) > WEEK:
            days = np.array(lengths)[cells.codes]
        elif all(
            one.role in INCIDENCE_ROLES and one.kind != TOTAL for one in named.values()
        ) or column == roles.metadata_column("month"):
            dates = date_columns.to_month_ends(dates, builder.notes)
    kept = np.flatnonzero(~np.isnat(dates))
    if len(bare) > 1:
        return _read_wide_by_region(builder, bare, values[0], dates, kept)

    areas, rows = builder.rows(kept, dates, roles.group_columns)
    rows = rows if days is None else rows._replace(days=days[kept])
    values = [_mask_unreported(builder, column_values).take(kept) for column_values in values]
    if bare:
        counts = builder.counts_from_labels(rows, values[0], kept)
    else:
        counts = builder.named_counts(named, rows, values)
    counts = [
        builder.with_reporting(count, np.searchsorted(table.lines, count.rows.lines))
        for count in counts
    ]
    sheet = builder.finish("one row a date", areas, counts + builder.population(rows, kept))
    return with_hospital_counts(sheet, builder, rows, kept)


def _read_wide_by_region(
    builder: SheetBuilder, columns: list[int], values: Values, dates: Dates, kept: Integers
) -> Sheet:
    """Read a table with a row for each date and a column for each region."""
    builder.used["region"] = columns
    meaning, source = meaning_of_table(builder.roles, builder.notes)
    names = Cells([builder.table.headers[column] for column in columns], np.arange(len(columns)))
    if not meaning.by_user:
        text = (
            f"The columns {quoted_list(names.texts, 4)} are read as one region each. If only one "
            f"of them holds the {meaning.role}, give --column {meaning.role}=NAME."
        )
        builder.notes.append(Guess(text))
    areas, parts = find_areas([LabelColumn("", names)], [], [], names.codes)
    rows = np.tile(kept, len(columns))
    stacked = Rows(np.repeat(parts, len(kept)), dates[rows], builder.table.lines[rows])
    count = Count(meaning, source, stacked, _take_rows(values, kept, len(dates)))
    return builder.finish("one column a region", areas, [count])


def _read_wide_by_date(builder: SheetBuilder) -> Sheet:
    """Read a table with a column for each date."""
    columns, height = builder.roles.date_headers, len(builder.table.lines)
    builder.used["date"] = columns
    dates = date_columns.header_dates(builder.roles, builder.notes)
    (values,) = builder.values([columns])
    kept = np.flatnonzero(_rows_with_a_number([values], height))
    areas, rows = builder.rows(kept, np.full(height, dates.min()), builder.roles.group_columns)
    repeated = np.tile(np.arange(len(kept)), len(columns))
    stacked = rows.take(repeated)._replace(dates=np.repeat(dates, len(kept)))
    lengths = [days_in_period(builder.table.headers[column]) for column in columns]
    if max(lengths) > WEEK:
        stacked = stacked._replace(days=np.repeat(lengths, len(kept)))
    counts = builder.counts_from_labels(stacked, _take_rows(values, kept, height), kept[repeated])
    return builder.finish("one column a date", areas, counts + builder.population(rows, kept))


def _read_wide_by_delay(builder: SheetBuilder, delays: dict[int, int]) -> Sheet:
    """Read a reporting triangle with a row for each date and a column for each delay."""
    roles, height = builder.roles, len(builder.table.lines)
    builder.used["date"] = [column := roles.date_column()]
    (values,) = builder.values([list(delays)])
    dates, cells = date_columns.column_dates(roles, column, builder.notes, allow_week_start=True)
    has_count = _rows_with_a_number([values], height)
    date_columns.check_undated(builder.table, dates, cells, has_count, builder.notes)
    kept = np.flatnonzero(~np.isnat(dates))
    areas, rows = builder.rows(kept, dates, roles.group_columns)
    repeated = np.tile(np.arange(len(kept)), len(delays))
    days = np.repeat(list(delays.values()), len(kept))
    if days.max() < len(delays) and len({date.weekday() for date in rows.dates.tolist()}) == 1:
        days *= WEEK
    stacked = rows.take(repeated)._replace(as_of=rows.dates[repeated] + days)
    builder.used["as_of"], builder.is_triangle = list(delays), True
    counts = builder.counts_from_labels(stacked, _take_rows(values, kept, height), kept[repeated])
    known = [count.take(np.flatnonzero(~np.isnan(count.values.by_row()))) for count in counts]
    return builder.finish("one column a delay", areas, known)


def _read_line_list(builder: SheetBuilder, events: dict[str, int]) -> Sheet:
    builder.is_line_list = True
    onset = line_list.onset_column(builder.roles, events)
    builder.used["date"] = list((events if onset is None else events | {"cases": onset}).values())
    if onset is not None:
        builder.used["as_of"] = [line_list.report_column(builder.roles, events)]
    people = line_list.distinct_people(builder.roles, builder.notes)
    areas, rows = builder.rows(
        people, np.zeros(len(builder.table.lines), "datetime64[D]"), groups=[]
    )
    counts = line_list.event_counts(builder.roles, events, onset, people, rows, builder.notes)
    builder.counted += [
        builder.table.headers.index(one.header) for one in counts if one.meaning.role == "imported"
    ]
    builder.notes.append(line_list.reading(builder.roles, events))
    return builder.finish(LINE_LIST, areas, counts)


def _rows_with_a_number(values: list[Values], height: int) -> Mask:
    known = [
        (~np.isnan(one.by_row()) | one.cells.where(_is_suppressed)).reshape(-1, height)
        for one in values
    ]
    return np.asarray(np.vstack(known).any(axis=0))


def _is_suppressed(text: str) -> bool:
    return text.startswith(("<", "\u2264")) and suppressed_range(text) is not None


def _take_rows(values: Values, kept: Integers, height: int) -> Values:
    """Select the kept rows from the values of several columns, stacked end to end."""
    column_starts = np.arange(0, len(values.cells.codes), height)
    return values.take((column_starts[:, None] + kept).ravel())


def _mask_unreported(builder: SheetBuilder, values: Values) -> Values:
    """Blank the values in rows that the layout's `known_when` column marks as unreported."""
    layout = builder.roles.layout
    column = builder.roles.find(layout.known_when) if layout and layout.known_when else None
    if column is None:
        return values
    builder.used["known when"] = [column]
    unknown = builder.table.cells(column).where(lambda text: text.casefold() in _FALSE)
    codes = np.where(unknown, len(values.numbers), values.cells.codes)
    return Values(Cells([*values.cells.texts, ""], codes), np.append(values.numbers, np.nan))
