"""Finding and validating the date of each row of a table."""

import re
from pathlib import PurePath

import numpy as np
import pandas as pd

from epihelm.data.io.table import Cells, NoTableError, Table
from epihelm.data.notes import Guess
from epihelm.data.options import MONTH_FIRST, WEEK_NUMBER
from epihelm.data.parse.dates import Dates, is_serial, parse_dates
from epihelm.data.parse.names import header_key, means_total, words
from epihelm.data.parse.numbers import parse_numbers
from epihelm.data.parse.weeks import are_first_days, is_week_header
from epihelm.data.schema.detect import YEAR_AND_WEEK, ColumnRoles
from epihelm.data.schema.measures import parse_count_header
from epihelm.data.schema.vocabulary import metadata_role
from epihelm.errors import InputError
from epihelm.runtime.arrays import Integers, Mask
from epihelm.signals import WEEK

_START_WORDS = {"start", "starting", "begin", "beginning", "from"}
_END_WORDS = {"end", "ending", "to"}
_SECONDS_A_DAY = 86_400
_MIN_DATES_FOR_STRAYS = 15
_MAX_STRAY_DATES = 3
# A stray date is this many times as far from its neighbour as any other date is, and at least so
# many days. A first case can come months before the rest, so an early one must be farther.
_STRAY_GAP_FACTOR = 8
_MIN_EARLY_GAP, _MIN_LATE_GAP = 270, 90
# A shorter silence is as unlikely, if the fortnight before it would have filled it with this many.
_MIN_MISSED_PEOPLE = 20


def column_dates(
    roles: ColumnRoles, column: int, notes: list[str], *, allow_week_start: bool
) -> tuple[Dates, Cells]:
    """Return each row's date or NaT, and the texts that were parsed."""
    cells = _with_year(roles, column)
    header = date_header(roles, column)
    starts_weeks = _week_numbers_say_first_days(roles, column, cells) if allow_week_start else None
    dates = _parse(roles, cells.texts, header, notes, allow_week_start, starts_weeks)
    return dates[cells.codes], cells


def date_header(roles: ColumnRoles, column: int) -> str:
    """The column's header, or what a role of --column such as week_ending says in its place."""
    header = roles.table.headers[column]
    if column == roles.version_column and roles.date_columns:
        # Numbered weeks have their issues numbered alike.
        of_counts = roles.table.headers[roles.date_columns[0]]
        return of_counts if is_week_header(of_counts) and roles.holds_numbers(column) else header
    variant = roles.options.variant("date") if column == roles.chosen("date") else None
    return f"{header} {variant}" if variant == WEEK_NUMBER else variant or header


def _week_numbers_say_first_days(roles: ColumnRoles, column: int, cells: Cells) -> bool | None:
    """True if a column of week numbers shows that the dates beside it start their weeks."""
    table = roles.table
    for other, header in enumerate(table.headers):
        if other == column or not is_week_header(header):
            continue
        rows = np.unique(cells.codes, return_index=True)[1][:200].tolist()
        pattern = r"(?:\d{4}\D{0,3})?W?(\d\d?)(?:\.0)?"
        numbers = [re.fullmatch(pattern, table.columns[other][row].as_py().strip()) for row in rows]
        dates = _parse(roles, cells.texts, table.headers[column], [], False)[cells.codes[rows]]
        pairs = [
            (date, int(n[1])) for date, n in zip(dates.tolist(), numbers, strict=True) if date and n
        ]
        if pairs and are_first_days([date for date, _ in pairs], [n for _, n in pairs], header):
            return True
    return None


def period_days(roles: ColumnRoles, column: int, ends: Dates) -> tuple[int, Integers] | None:
    """If each row has a start beside its end: that column, and the days that each row covers."""
    starts = [
        other
        for other in roles.dated
        if other != column and set(words(roles.table.headers[other])) & _START_WORDS
    ]
    if len(starts) != 1 or not set(words(roles.table.headers[column])) & _END_WORDS:
        return None
    lengths = ends - column_dates(roles, starts[0], [], allow_week_start=False)[0]
    if (np.isnat(lengths) != np.isnat(ends)).any() or (lengths < np.timedelta64(0)).any():
        return None
    days = lengths.astype(np.int64) + 1
    # Some publishers give the first day of the next week as the end.
    return starts[0], days - (set(days[~np.isnat(ends)].tolist()) == {WEEK + 1})


def to_month_ends(dates: Dates, notes: list[str]) -> Dates:
    """Move the dates to the ends of their months, if each is a first and they follow monthly."""
    distinct = np.sort(pd.unique(dates[~np.isnat(dates)].view(np.int64))).view("datetime64[D]")
    months = distinct.astype("datetime64[M]")
    if len(months) < 3 or (months != distinct).any() or np.median(np.diff(months).astype(int)) > 1:
        return dates
    text = (
        "The dates are taken as each month's first day, and months are dated here by their last. "
        "To say which month is meant, write it as 2025-01."
    )
    notes.append(Guess(text))
    ends: Dates = (dates.astype("datetime64[M]") + 1).astype("datetime64[D]") - 1
    return ends


def vintage_times(
    roles: ColumnRoles, column: int, dates: Dates, notes: list[str]
) -> tuple[Dates, Cells]:
    """When each row was known: from a date with any time of day, or from a delay after `dates`."""
    if column == roles.metadata_column("delay") or (
        column == roles.chosen("as_of") and metadata_role(roles.table.headers[column]) == "delay"
    ):
        cells = roles.table.cells(column)
        delays = parse_numbers(cells.texts, ".")
        is_weekly = not (np.diff(np.unique(dates[~np.isnat(dates)])).astype(int) % WEEK).any()
        unit = WEEK if is_weekly and np.nansum(delays % WEEK) else 1
        return dates + (unit * delays).astype("timedelta64[D]")[cells.codes], cells
    days, cells = column_dates(roles, column, notes, allow_week_start=False)
    seconds = np.array([_second_of_day(text) for text in cells.texts], "timedelta64[s]")
    return days + seconds[cells.codes] if seconds.any() else days, cells


def _second_of_day(text: str) -> int:
    """The time of day in a timestamp or a spreadsheet's serial date, or 0 if it has none."""
    if clock := re.search(r"[T ](\d\d?):(\d\d)(?::(\d\d))?", text):
        hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return (3600 * hours + 60 * minutes + seconds) % _SECONDS_A_DAY
    return int(float(text.replace(",", ".")) % 1 * _SECONDS_A_DAY) if is_serial(text) else 0


def without_strays(
    dates: Dates, lines: Integers, header: str, notes: list[str], are_people: bool = False
) -> Dates:
    """Blank the few dates that lie far from all the others, as a mistyped month or year does."""
    known = ~np.isnat(dates)
    start = dates[known].min() if known.any() else np.datetime64(0, "D")
    by_day = np.bincount((dates[known] - start).astype(np.int64))
    distinct, rows = start + np.flatnonzero(by_day), by_day[by_day > 0]
    if len(distinct) < _MIN_DATES_FOR_STRAYS:
        return dates
    allowed, gaps = max(1, known.sum() // 100), np.diff(distinct).astype(int)
    # Only the last few dates at each end can be strays, and only if they hold few rows.
    before = np.cumsum(rows)[:-1]
    position = np.arange(len(gaps))
    is_early = (before <= allowed) & (position < _MAX_STRAY_DATES)
    is_late = known.sum() - before <= allowed
    is_late &= are_people or position >= len(gaps) - _MAX_STRAY_DATES
    is_wide = gaps > _STRAY_GAP_FACTOR * gaps[~(is_early | is_late)].max(initial=1)
    first = distinct[1:][is_early & is_wide & (gaps > _MIN_EARLY_GAP)].max(initial=distinct[0])
    is_break = is_late & is_wide & (gaps > _MIN_LATE_GAP)
    for index in np.flatnonzero(is_late & (gaps > WEEK)).tolist():
        if are_people:
            is_break[index] |= _breaks_off(distinct[: index + 1], rows[: index + 1], gaps[index])
        else:
            is_break[index] |= _are_out_of_order(dates[known], distinct[index])
    last = distinct[:-1][is_break].min(initial=distinct[-1])
    if not (is_stray := known & ((dates < first) | (dates > last))).any():
        return dates
    named = [
        f"{date} on line {line}"
        for date, line in zip(dates[is_stray], lines[is_stray], strict=True)
    ]
    more = f", and {len(named) - 3:,} more" if len(named) > 3 else ""
    text = (
        f"Under {header!r}, dates far from the rest ({first} to {last}) are left out: "
        f"{', '.join(named[:3])}{more}. Correct them if they are mistyped."
    )
    notes.append(Guess(text))
    return np.where(is_stray, np.datetime64("NaT", "D"), dates)


def _breaks_off(days: Dates, people: Integers, silent_days: int) -> bool:
    """Whether people came too often, up to the last of these days, for such a silence to follow."""
    is_recent = days > days[-1] - 2 * WEEK
    longest_wait = np.diff(days[-is_recent.sum() - 1 :]).astype(int).max(initial=1)
    missed = people[is_recent].sum() / (2 * WEEK) * (silent_days - longest_wait)
    return bool(silent_days > 2 * longest_wait and missed >= _MIN_MISSED_PEOPLE)


def _are_out_of_order(dates: Dates, last: np.datetime64) -> bool:
    """Whether each date after `last` stands between two rows that follow on from each other."""
    rows = np.flatnonzero(dates > last)
    if rows[0] == 0 or rows[-1] == len(dates) - 1:
        return False
    before, after = dates[rows - 1], dates[rows + 1]
    return bool(((np.abs(after - before) <= 2 * WEEK) & (np.maximum(before, after) <= last)).all())


def header_dates(roles: ColumnRoles, notes: list[str]) -> Dates:
    """The dates of a wide table's columns."""
    texts = [roles.table.headers[column] for column in roles.date_headers]
    dates = _parse(roles, texts, "", notes, allow_week_start=True)
    if np.isnat(dates).any():
        raise InputError(
            f"{roles.table.name}: the header {texts[np.isnat(dates).argmax()]!r} is not a date "
            "like the others. Correct it, or check --date-format."
        )
    return dates


def file_date(table: Table) -> np.datetime64:
    """The date in the file name of a JHU daily report."""
    name = PurePath(table.name).name.replace("_", "-")
    texts = re.findall(r"\d{4}-\d\d-\d\d|\d\d-\d\d-\d{4}", name)
    dates, _ = parse_dates(texts[:1], table.name, date_format=MONTH_FIRST)
    if np.isnat(dates).all():
        raise InputError(
            f"{table.name}: a JHU daily report is dated by its file name, because its Last_Update "
            "is often a day later. Name it as JHU does, such as 06-09-2020.csv."
        )
    return np.datetime64(dates[0])


def refuse_a_second_table(
    table: Table, dates: Dates, cells: Cells, count_columns: list[int]
) -> None:
    """Raise if a different header appears among the rows, whose counts would be misread."""
    dated = np.flatnonzero(~np.isnat(dates))
    last_dated = dated.max(initial=0)
    undated = np.flatnonzero(np.isnat(dates[:last_dated]) & cells.where(bool)[:last_dated])
    for row in undated[undated > dated.min(initial=len(dates))][:1000].tolist():
        for column in count_columns:
            text = table.columns[column][row].as_py()
            if parse_count_header(text) and header_key(text) != header_key(table.headers[column]):
                raise InputError(
                    f"{table.name}: another table starts on line {table.lines[row]}, with {text!r} "
                    f"where {table.headers[column]!r} was. Give each table its own sheet or file."
                )


def filled_down(dates: Dates, cells: Cells, has_count: Mask, notes: list[str]) -> Dates:
    """Fill blank dates from the row above, if the column looks like merged cells."""
    rows, dated = np.arange(len(dates)), ~np.isnat(dates)
    above = np.maximum.accumulate(np.where(dated, rows, 0))
    blank = ~cells.where(bool) & has_count
    if dated.sum() < 2 or len(np.unique(above[blank])) < 0.9 * dated.sum():
        return dates
    notes.append(Guess("A blank date is read as the date above it."))
    return np.where(blank, dates[above], dates)


def check_undated(
    table: Table, dates: Dates, cells: Cells, has_count: Mask, notes: list[str]
) -> None:
    """Raise for a count with an invalid date, and note counts with none, such as totals."""
    if np.isnat(dates).all():
        example = next((text for text in cells.texts if text), None)
        cause = f"dates such as {example!r} cannot be read" if example else "no row has a date"
        remedy = (
            "Give rows with dates such as 2020-06-09, or name the right column with --column "
            "date=NAME."
        )
        raise NoTableError(f"{table.name}: {cause}. {remedy} {YEAR_AND_WEEK}")
    undated = np.flatnonzero(np.isnat(dates) & has_count).tolist()
    for row in undated:
        text = cells.at(row)
        if re.search(r"\d", text) and not means_total(text):
            raise InputError(
                f"{table.name}: {text!r} on line {table.lines[row]} is not a date. Correct it, or "
                "check --date-format."
            )
    if undated:
        label = f" ({cells.at(undated[0])!r})" if cells.at(undated[0]) else ""
        others = f", like {len(undated) - 1:,} more" if len(undated) > 1 else ""
        text = f"Line {table.lines[undated[0]]}{label} has no date{others}, and is left out."
        are_totals = all(means_total(cells.at(row)) for row in undated)
        notes.append(text if are_totals else Guess(text))


def _parse(
    roles: ColumnRoles,
    texts: list[str],
    header: str,
    notes: list[str],
    allow_week_start: bool,
    starts_weeks: bool | None = None,
) -> Dates:
    publisher_order = roles.layout.date_format if roles.layout else None
    starts_weeks = roles.layout.weeks_by_first_day if roles.layout else starts_weeks
    table, date_format = roles.table, roles.options.date_format
    dates, date_notes = parse_dates(
        texts,
        table.name,
        header,
        table.title,
        date_format,
        publisher_order,
        allow_week_start,
        starts_weeks,
    )
    notes += date_notes
    return dates


def _with_year(roles: ColumnRoles, column: int) -> Cells:
    """Complete a column of months, weeks or days from the table's year and month columns."""
    table = roles.table
    year, month = roles.metadata_column("year"), roles.metadata_column("month")
    if year is None:
        return table.cells(column)
    cells, years = _whole_numbers(table.cells(column)), _whole_numbers(table.cells(year)).by_row()
    if column == month and not roles.holds_dates(column):
        codes, texts = pd.factorize(years + "-" + cells.by_row())
        return Cells(list(texts), codes)
    if not any(re.fullmatch(r"W?\d\d?", text) for text in cells.texts):
        return table.cells(column)
    original = cells.by_row()
    if is_week_header(date_header(roles, column)):
        infix = np.full(len(original), "-W", object)
    elif month is not None:
        infix = "-" + _whole_numbers(table.cells(month)).by_row() + "-"
    else:
        return cells
    numbers = Cells([text.removeprefix("W") for text in cells.texts], cells.codes).by_row()
    completed = years + infix + numbers
    codes, texts = pd.factorize(
        np.where(cells.where(lambda text: text[-1:].isdigit()), completed, original)
    )
    return Cells(list(texts), codes)


def _whole_numbers(cells: Cells) -> Cells:
    """Undo what a spreadsheet makes of a year or a week: 2,026 and 5.0."""
    pattern = re.compile(r"^(\d)[,. ](\d{3})$|^(\d+)[.,]0$")
    return Cells([pattern.sub(r"\1\2\3", text) for text in cells.texts], cells.codes)
