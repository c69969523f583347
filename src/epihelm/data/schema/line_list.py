"""Aggregating a line list, which has one row for each case, into daily counts."""

import re
from collections.abc import Iterator
from itertools import chain, product
from pathlib import PurePath

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from epihelm.data.io.table import Cells, NoTableError
from epihelm.data.notes import Guess
from epihelm.data.options import INDEX_ROLES, NEW, flag_text, split_role
from epihelm.data.parse.dates import Dates, is_date
from epihelm.data.parse.names import name_key
from epihelm.data.parse.numbers import is_blank, parse_numbers
from epihelm.data.schema import date_columns, triangles, vocabulary
from epihelm.data.schema.detect import ColumnRoles
from epihelm.data.schema.meanings import Meaning, count_columns
from epihelm.data.schema.measures import describe, measure_in_title
from epihelm.data.schema.sheet import Count, Rows, Span, Values
from epihelm.errors import quoted_list
from epihelm.runtime.arrays import Integers, Mask

# Fragments of headers, in order of preference. Counts by a later event are revised less.
_CASE_DATES = ("report", "notif", "confirm", "diagnos", "specimen", "sample", "test", "onset", "")
_DEATH_DATES = ("death", "died")
_ADMISSION_DATES = ("admi", "hosp")
_OTHER_DATES = ("outcome", "birth", "dob", "discharge", "recover", "infection", "expos", "vaccin")
_DIED = {"death", "dead", "died", "deceased", "fatal"}
_CLASSIFICATION_HEADER = re.compile(
    r"(case|final|lab|test|pcr)?(classification|class|result|status)"
)
_NOT_A_CASE = re.compile(
    r"not a case|non case|no case|negative|not detected|ruled out|(discard|exclud|reject|delet)ed"
    r"|omit.*|duplicate|invalid"
)
# These are cases, or say how one ended.
_KNOWN_STATUS = re.compile(
    r"confirm|probabl|possibl|suspect|positive|detected|epi|clinical|lab|case|activ|recover|"
    r"resolved|dead|death|died|deceas|fatal|alive|hospital|discharg|isolat|closed|open"
)
_ONSET_DATES = ("onset", "symptom", "rash", "specimen", "sample", "collect")
_REPORT_DATES = ("report", "notif", "confirm", "diagnos")
# A date of onset is used if at least this share of the rows have one.
_MIN_ONSET_SHARE = 0.8
_MIN_FOR_A_PATTERN = 5
_IMPORTED_HEADER = re.compile(
    r"(is|was|case)?(import(ed|ation)?|travel(related|associated))(case|status)?"
)
# A case that is "import-linked" or "import-related" was infected here.
_IMPORTED = re.compile(
    r"y|yes|t|true|1|1 0|x|(international(ly)? |domestic )?import(ed|ation)?( case)?"
)
_IDENTIFIERS = [
    who + end for who in ("case", "patient", "person", "record") for end in ("id", "no", "ref")
]


def event_columns(roles: ColumnRoles) -> dict[str, int]:
    """Map each role to the column that dates its events. Empty unless this is a line list."""
    if roles.layout:
        return {}
    date_indices = [column for column in range(len(roles.keys)) if column != roles.version_column]
    date_indices = [column for column in date_indices if roles.holds_dates(column)]
    named_counts = count_columns(roles).items()
    chosen = {
        meaning.role: column
        for column, meaning in named_counts
        if meaning.by_user and column in date_indices
    }
    if not date_indices or not (chosen or _is_line_list(roles, date_indices)):
        return {}

    def having(*fragments: str) -> list[int]:
        return [
            column
            for fragment in fragments
            for column in date_indices
            if fragment in roles.keys[column]
        ]

    other_events = having(*_DEATH_DATES, *_ADMISSION_DATES, *_OTHER_DATES)
    outcomes = having("outcome") if _outcome_column(roles) is not None else []
    candidates: dict[str, list[int | None]] = {
        "cases": [
            roles.chosen("date"),
            *(column for column in having(*_CASE_DATES) if column not in other_events),
        ],
        "deaths": [*having(*_DEATH_DATES), *outcomes],
        "admissions": [*having(*_ADMISSION_DATES)],
    }
    # Where no header says what happened on its date, the file's name may.
    named = measure_in_title(PurePath(roles.table.name).name)
    is_plain = not having(*_CASE_DATES[:-1], *_DEATH_DATES, *_ADMISSION_DATES)
    if is_plain and named and named.role in ("admissions", "deaths"):
        candidates = {named.role: candidates["cases"]}
    assigned_roles = {split_role(role)[0] for role in roles.options.columns}
    preferred = {
        role: next((column for column in columns if column is not None), None)
        for role, columns in candidates.items()
        if role not in assigned_roles
    }
    return {role: column for role, column in preferred.items() if column is not None} | chosen


def report_column(roles: ColumnRoles, events: dict[str, int]) -> int:
    """The column that says when each case became known, if `onset_column` finds another."""
    if (chosen := roles.chosen("as_of")) is not None:
        return chosen
    own = events["cases"]
    if own in roles.unassigned or not any(word in roles.keys[own] for word in _ONSET_DATES):
        return own
    # The user chose a date of onset. A case with no date of report would be lost.
    return next(_filled_dates(roles, _REPORT_DATES, own, min_share=1), own)


def onset_column(roles: ColumnRoles, events: dict[str, int]) -> int | None:
    """The column that dates each case's own event, if another says when it was reported."""
    if "cases" not in events or roles.options.leaves_out("as_of"):
        return None
    if roles.chosen("as_of") is not None or report_column(roles, events) != events["cases"]:
        return events["cases"]
    key = roles.keys[events["cases"]]
    if events["cases"] not in roles.unassigned or not any(word in key for word in _REPORT_DATES):
        return None
    return next(_filled_dates(roles, _ONSET_DATES, events["cases"], _MIN_ONSET_SHARE), None)


def _filled_dates(
    roles: ColumnRoles, fragments: tuple[str, ...], other_than: int, min_share: float
) -> Iterator[int]:
    """The other columns of dates with such a header, and a value in enough of the dated rows."""
    is_dated = ~roles.table.cells(other_than).where(is_blank)
    for fragment, column in product(fragments, roles.dated):
        if fragment in roles.keys[column] and column != other_than:
            filled = is_dated & ~roles.table.cells(column).where(is_blank)
            if filled.sum() >= min_share * is_dated.sum():
                yield column


def _is_line_list(roles: ColumnRoles, date_indices: list[int]) -> bool:
    """Whether no column holds counts, and the rows have identifiers or repeat their dates."""
    table, identifier = roles.table, _identifier_column(roles)
    for column, meaning in count_columns(roles).items():
        if column in (*date_indices, identifier) or (
            identifier is not None and meaning.role in INDEX_ROLES
        ):
            continue
        is_yes_or_no = identifier is not None and set(table.sample(column)) <= {"0", "1"}
        is_yes_or_no |= meaning.role == "imported" and not roles.holds_numbers(column)
        if not is_yes_or_no and (roles.holds_numbers(column) or identifier is None):
            return False
    if roles.value_column is not None:
        return False
    if identifier is not None and (roles.keys[identifier] != "id" or len(date_indices) > 1):
        return True
    names, codes = roles.area_columns
    assigned = {*date_indices, *names, *codes, *roles.group_columns, identifier}
    for column, header in enumerate(table.headers):
        is_measure = roles.holds_numbers(column) or describe(header).role in INDEX_ROLES
        if column not in assigned and is_measure and not vocabulary.is_label(header):
            return False
    if identifier is not None:
        return True
    if roles.version_column is not None:
        return False
    # Cases come in varying numbers. A table has the same rows for each date, whatever its cells.
    cells = table.cells(date_indices[0])
    rows_by_date = np.bincount(cells.codes)[[bool(text) for text in cells.texts]]
    is_even = np.bincount(rows_by_date).max() >= max(0.9 * len(rows_by_date), _MIN_FOR_A_PATTERN)
    return bool(rows_by_date.max() > 1 and not is_even)


def reading(roles: ColumnRoles, events: dict[str, int]) -> str:
    """The note that the rows are counted. Without identifiers or --column, that is a guess."""
    text = "Each row is read as one person, and a day without rows as a day without any."
    role, column = next(iter(events.items()))
    is_asked = any(one.by_user for one in count_columns(roles).values())
    if is_asked or _identifier_column(roles) is not None:
        return text
    flag = flag_text("--column", role, roles.table.headers[column])
    return Guess(f"{text} If so, {flag} confirms it. If not, name the counts with --column.")


def _identifier_column(roles: ColumnRoles) -> int | None:
    named = [roles.keys.index(key) for key in (*_IDENTIFIERS, "id") if key in roles.keys]
    # These headers could be counts too, but counts do not number their rows.
    named += [
        column
        for column, key in enumerate(roles.keys)
        if key in ("case", "casenumber", "casenum") and _are_serial(roles.table.sample(column))
    ]
    return next(iter(named), None)


def _are_serial(texts: list[str]) -> bool:
    steps = np.diff(parse_numbers(texts, "."))
    return len(steps) >= _MIN_FOR_A_PATTERN and bool((np.abs(steps) == 1).mean() >= 0.9)


def _outcome_column(roles: ColumnRoles) -> int | None:
    return next(
        (column for column, key in enumerate(roles.keys) if key in ("outcome", "status")), None
    )


def distinct_people(roles: ColumnRoles, notes: list[str]) -> Integers:
    """The rows to count: the first for each identifier, without those ruled out as cases."""
    table = roles.table
    # A row with nothing in it, or with only a remark, is not a person.
    filled = sum(
        pc.not_equal(pc.utf8_trim_whitespace(column), "").to_numpy().astype(int)
        for column in table.columns
    )
    first = table.cells(0)
    ruled_out = (filled == 0) | (
        (filled == 1)
        & (len(table.columns) > 2)
        & first.where(lambda text: text and not is_date(text))
    )
    for index, key in enumerate(roles.keys):
        if _CLASSIFICATION_HEADER.fullmatch(key):
            is_non_case = table.cells(index).where(
                lambda text: _NOT_A_CASE.fullmatch(name_key(text))
            )
            if unknown := [
                label
                for label in table.labels(index)
                if not (is_blank(label) or _NOT_A_CASE.fullmatch(name_key(label)))
                if not _KNOWN_STATUS.search(name_key(label))
            ]:
                doubt = (
                    f"Rows with {quoted_list(unknown, 4)} under {table.headers[index]!r} are "
                    "counted as cases. If they are not, name the right ones with --where."
                )
                is_chosen = index in map(roles.find, roles.options.where)
                notes += [] if is_chosen else [Guess(doubt)]
            if is_non_case.any():
                example = table.cells(index).at(int(is_non_case.argmax()))
                where = f"{example!r} under {table.headers[index]!r}"
                notes.append(f"Rows such as {where} are not counted: {is_non_case.sum():,}.")
            ruled_out |= is_non_case
    if (column := _identifier_column(roles)) is None:
        return np.flatnonzero(~ruled_out)
    # Two areas may each number their cases from 1.
    keys = pd.DataFrame(
        {index: table.cells(index).codes for index in (column, *roles.area_columns[0])}
    )
    has_identifier = ~table.cells(column).where(is_blank)
    is_repeat = keys.assign(ruled_out=ruled_out).duplicated().to_numpy() & has_identifier
    if is_repeat.any():
        doubt = (
            f"Line {table.lines[is_repeat][0]} repeats an identifier ({is_repeat.sum():,} in all "
            "do). Each person is counted once, from their first row."
        )
        notes.append(Guess(doubt))
    return np.flatnonzero(~is_repeat & ~ruled_out)


def event_counts(
    roles: ColumnRoles,
    events: dict[str, int],
    onset: int | None,
    people: Integers,
    rows: Rows,
    notes: list[str],
) -> list[Count]:
    """The daily count of each kind of event among the rows `people`."""
    table, dates = roles.table, {}
    if onset is not None:
        events = events | {"cases": report_column(roles, events)}
    for role, column in events.items():
        event_dates, cells = date_columns.column_dates(roles, column, notes, allow_week_start=True)
        event_dates, happened = event_dates[people], _happened(roles, role, column, cells)[people]
        dates[role] = np.where(happened, event_dates, np.datetime64("NaT", "D"))
        if (undated := happened & np.isnat(event_dates)).any():
            doubt = (
                f"Rows with no date under {table.headers[column]!r} are left out of the {role}: "
                f"{undated.sum():,}, from line {rows.lines[undated][0]}."
            )
            notes.append(Guess(doubt))
        dates[role] = date_columns.without_strays(
            dates[role], rows.lines, table.headers[column], notes, are_people=True
        )
    known = {role: event_dates[~np.isnat(event_dates)] for role, event_dates in dates.items()}
    if not (cases := known.get("cases", np.concatenate(list(known.values())))).size:
        raise NoTableError(f"{table.name}: no row has a date. Write them as 2020-06-09.")

    daily = []
    for role, event_dates in dates.items():
        covered = np.concatenate([cases, known[role]])
        meaning, header = Meaning(role, NEW, by_user=True), table.headers[events[role]]
        dated = rows._replace(dates=event_dates)
        if role == "cases" and onset is not None:
            header, onsets = table.headers[onset], _onsets(roles, onset, people, dated, notes)
            dated = rows._replace(dates=onsets, as_of=np.maximum(event_dates, onsets))
            covered = np.concatenate([covered, onsets[~np.isnat(onsets)]])
        count = Count(
            meaning, header, *_count_by_part_and_date(dated), Span(covered.min(), covered.max())
        )
        daily.append(count if dated.as_of is None else triangles.accumulated(count))
        if role == "cases" and (origin := _origin_column(roles)) is not None:
            is_imported = _is_imported(roles, origin)[people]
            own = dated._replace(as_of=None).take(np.flatnonzero(is_imported))
            if not np.isnat(own.dates).all():
                meaning, header = Meaning("imported", NEW, by_user=True), table.headers[origin]
                daily.append(Count(meaning, header, *_count_by_part_and_date(own), count.span))
    return daily


def _origin_column(roles: ColumnRoles) -> int | None:
    """The column that says which cases were imported: by its header, or else by its labels."""
    if "imported" in roles.options.columns:
        return roles.chosen("imported")
    undated = [column for column in range(len(roles.keys)) if column not in roles.dated]
    named = (column for column in undated if _IMPORTED_HEADER.fullmatch(roles.keys[column]))
    labelled = (
        one for one in roles.text_columns if "imported" in map(name_key, roles.table.labels(one))
    )
    return next(chain(named, labelled), None)


def _is_imported(roles: ColumnRoles, column: int) -> Mask:
    return roles.table.cells(column).where(lambda text: _IMPORTED.fullmatch(name_key(text)))


def _onsets(
    roles: ColumnRoles, column: int, people: Integers, reports: Rows, notes: list[str]
) -> Dates:
    """Each case's date of onset. A missing one is put the usual delay before its report."""
    header = roles.table.headers[column]
    onsets = date_columns.column_dates(roles, column, notes, allow_week_start=True)[0][people]
    onsets = date_columns.without_strays(onsets, reports.lines, header, notes, are_people=True)
    delays = reports.dates - onsets
    known = delays[~np.isnat(delays)].astype(np.int64)
    usual = max(int(np.median(known)), 0) if known.size else 0
    is_missing = np.isnat(onsets) & ~np.isnat(reports.dates)
    text = f"Cases are dated by {header!r}, and count as known from their report."
    if is_missing.any():
        text += f" The {is_missing.sum():,} with no such date are put {usual} days before it."
        text = Guess(text)
    notes.append(text)
    return np.where(np.isnat(delays), reports.dates - usual, onsets)


def _happened(roles: ColumnRoles, role: str, column: int, cells: Cells) -> Mask:
    """A mask of the rows in which the event happened, whether or not it has a date."""
    if role == "cases":
        return np.ones(len(cells.codes), bool)
    outcome = _outcome_column(roles)
    if role == "deaths" and "outcome" in roles.keys[column] and outcome is not None:
        return roles.table.cells(outcome).where(lambda text: name_key(text) in _DIED)
    return ~cells.where(is_blank)


def _count_by_part_and_date(rows: Rows) -> tuple[Rows, Values]:
    """Count the people in each part on each date, and by their date of report if they have one."""
    dated = rows.take(np.flatnonzero(~np.isnat(rows.dates)))
    keys = (dated.parts.astype(np.int64) << 20) + dated.dates.astype(np.int64)
    if dated.as_of is not None:
        keys = (keys << 20) + dated.as_of.astype(np.int64)
    _, first_rows, people = np.unique(keys, return_index=True, return_counts=True)
    return dated.take(first_rows), Values.of_numbers(people.astype(float))
