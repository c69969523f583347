"""Deciding what a table's numbers measure.

The evidence is, in this order: the user's --column, a published layout, the words of the header or
of the row's label and unit, and the table's name. What --column says is checked against the rest.
"""

from collections.abc import Container, Iterator
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from epihelm.data.io.table import NoTableError
from epihelm.data.notes import Guess
from epihelm.data.options import (
    COUNT_ROLES,
    INCIDENCE_ROLES,
    INDEX_ROLES,
    NEW,
    OTHER_ROLES,
    RATE,
    ROLLING_WEEK,
    TOTAL,
    flag_text,
    split_role,
)
from epihelm.data.parse.names import header_key
from epihelm.data.schema import measures, vocabulary
from epihelm.data.schema.detect import ColumnRoles
from epihelm.data.schema.measures import Measure, describe
from epihelm.errors import InputError, quoted_list
from epihelm.signals import PER_100K


class Meaning(NamedTuple):
    """What a column measures, and how it is kept."""

    role: str
    kind: str | None  # None if it must be inferred from the values, or does not apply
    by_user: bool = False  # set by --column
    per_people: float | None = None  # the denominator, if it is a rate
    to_percent: float | None = None  # for an index that is a share, if the file says which sort
    is_part: bool = False  # it is added to the other parts of its role
    is_vague: bool = False  # its words could mean admissions, or the people in hospital
    restarts: bool = False  # it is said to start again each year or season

    @property
    def is_additive(self) -> bool:
        """Whether the values of places or groups add up to the region's."""
        return not (self.per_people or self.role in INDEX_ROLES)

    @classmethod
    def of_role(cls, name: str, by_user: bool = False, is_part: bool = False) -> "Meaning":
        """From a role such as "new_cases"."""
        role, kind = split_role(name)
        if kind == RATE:
            return cls(role, NEW, by_user, PER_100K, is_part=is_part)
        return cls(role, kind, by_user, to_percent=None if by_user else 1.0, is_part=is_part)

    @classmethod
    def of_words(cls, measure: Measure, usual_kind: str | None) -> "Meaning":
        assert measure.role
        kind = measure.kind or (usual_kind if measure.role in INCIDENCE_ROLES else None)
        return cls(
            measure.role,
            kind,
            per_people=measure.per_people,
            to_percent=measure.to_percent,
            is_vague=measure.is_vague,
            restarts=measure.restarts,
        )


def count_columns(roles: ColumnRoles) -> dict[int, Meaning]:
    """The meaning of each column whose header names a count or an index, by index."""
    assigned = {roles.chosen(role) for role in OTHER_ROLES}
    headers = enumerate(roles.table.headers)
    labels = {column: header for column, header in headers if column not in assigned}
    is_labelled = (
        roles.layout and roles.layout.labels and roles.find(roles.layout.labels) is not None
    )
    # Percent signs in the cells say as much as one in the header does.
    in_percent = {column for column in labels if roles.holds_percentages(column)}
    found = meanings(roles, labels, in_percent)
    return {
        column: meaning
        for column, meaning in found.items()
        if meaning.by_user or not (is_labelled or _is_stray(roles, column, meaning))
    }


def _is_stray(roles: ColumnRoles, column: int, meaning: Meaning) -> bool:
    """Whether a column is named like an optional measure but holds text, such as yes or no."""
    is_optional = meaning.role in (*INDEX_ROLES, "local", "imported") or meaning.per_people
    return bool(is_optional) and not roles.holds_numbers(column)


def meanings(
    roles: ColumnRoles, labels: dict[int, str], in_percent: Container[int] = ()
) -> dict[int, Meaning]:
    """The meaning of each label that names a count or an index, by index.

    The labels are a table's headers, or the texts of its indicator column.
    """
    options = roles.options
    index_of_key = {header_key(label): index for index, label in reversed(labels.items())}
    chosen = {
        index_of_key[header_key(name)]: Meaning.of_role(role, True, len(options.names(role)) > 1)
        for role, name in options.named
        if role in COUNT_ROLES and header_key(name) in index_of_key
    }
    assigned_roles = {split_role(role)[0] for role in options.columns}
    guesses = _detect_meanings(roles, labels, in_percent).items()
    return {index: guess for index, guess in guesses if guess.role not in assigned_roles} | chosen


def _detect_meanings(
    roles: ColumnRoles, labels: dict[int, str], in_percent: Container[int] = ()
) -> dict[int, Meaning]:
    """The meanings that the table's layout declares, or else that the labels' words give."""
    layout = roles.layout
    worded = {
        index: f"{label} %" if index in in_percent else label for index, label in labels.items()
    }
    from_words = _meanings_from_words(worded, layout.usual_kind if layout else None)
    if not (layout and layout.counts):
        return from_words
    declared = {
        index: Meaning.of_role(match[0], is_part=label in layout.added)
        for index, label in labels.items()
        if (match := layout.match(label))
    }
    # A layout lists all its columns of the general roles, but need not know of further signals.
    undeclared = set(measures.SPECIFIC_SIGNALS) - {meaning.role for meaning in declared.values()}
    return {
        index: meaning for index, meaning in from_words.items() if meaning.role in undeclared
    } | declared


def _meanings_from_words(labels: dict[int, str], usual_kind: str | None) -> dict[int, Meaning]:
    """What the labels name. A rate, an average or a 7-day sum gives way to its plain count."""
    named = {
        index: measure
        for index, label in labels.items()
        if (measure := measures.parse_count_header(label))
    }

    def remoteness(measure: Measure) -> tuple[bool, bool, bool]:
        return bool(measure.per_people), measure.kind == ROLLING_WEEK, measure.smoothed

    return {
        index: Meaning.of_words(measure, usual_kind)
        for index, measure in named.items()
        if remoteness(measure)
        == min(remoteness(other) for other in named.values() if other.role == measure.role)
    }


def indicator_column(roles: ColumnRoles) -> int | None:
    """The column whose labels say what each row's value measures, if there is one."""
    table, layout = roles.table, roles.layout
    names = {header_key(name) for role, name in roles.options.named if role in COUNT_ROLES}
    if names := names - set(roles.keys):
        for column in roles.text_columns:
            if names & set(map(header_key, table.labels(column))):
                return column
    if layout and layout.labels:
        return roles.find(layout.labels)
    # In a wide table it comes before the dates, and often has no header.
    leading = range(roles.date_headers[0]) if roles.date_headers and not layout else ()
    others = [] if layout else [c for c in roles.text_columns if c not in roles.group_columns]
    for other in dict.fromkeys((roles.metadata_column("indicator"), *leading, *others)):
        if other is not None and _detect_meanings(roles, dict(enumerate(table.labels(other)))):
            return other
    return None


def in_context(
    roles: ColumnRoles, meaning: Meaning, name: str, context: list[str], notes: list[str]
) -> Meaning | None:
    """The meaning as its name, and the label and unit of its rows, leave it.

    It is None if they rule out a guess. Raises if they rule out what --column says.
    """
    stated = [(text, describe(text)) for text in ([name] if meaning.by_user else []) + context]
    if meaning.role in INDEX_ROLES:
        factors = (measure.to_percent for _, measure in reversed(stated) if measure.to_percent)
        return meaning._replace(to_percent=next(factors, meaning.to_percent))
    for text, measure in stated:
        if measure.per_people:
            meaning = meaning._replace(per_people=measure.per_people)
            if meaning.role in INCIDENCE_ROLES:
                meaning = meaning._replace(kind=meaning.kind or NEW)
        elif not measure.is_count and not (measure.is_ratio and meaning.per_people):
            if meaning.by_user:
                raise _not_a_count_error(roles, meaning, name, text, measure)
            notes.append(f"{name!r} is in {text!r}, which is no number of people, and is not used.")
            return None
        if meaning.by_user:
            meaning = _reconciled(meaning, text, measure, notes)
    return meaning


def _reconciled(meaning: Meaning, text: str, measure: Measure, notes: list[str]) -> Meaning:
    """Take what the words add to --column, and note where they contradict it."""
    if measure.kind == ROLLING_WEEK and meaning.kind in (NEW, None):
        notes.append(Guess(f"{text!r} is read as sums over seven days, as its name says."))
        return meaning._replace(kind=ROLLING_WEEK)
    if (
        measure.kind == TOTAL
        and meaning.kind == NEW
        and (measure.restarts or "cum" in text.lower())
    ):
        doubt = (
            f"{text!r} sounds like a running total, but is read as new counts, as --column says. "
            f"If it is a total, its role is total_{meaning.role}."
        )
        notes.append(Guess(doubt))
    is_plain = measure.is_usable and not measure.is_vague
    if is_plain and measure.role not in (meaning.role, "local", "imported"):
        doubt = (
            f"{text!r} sounds like the {measure.role}, but is read as the {meaning.role}, as "
            "--column says."
        )
        notes.append(Guess(doubt))
    return meaning._replace(restarts=meaning.restarts or measure.restarts)


def _not_a_count_error(
    roles: ColumnRoles, meaning: Meaning, name: str, text: str, measure: Measure
) -> InputError:
    if measure.role in INDEX_ROLES:
        remedy = f"Give {flag_text('--column', measure.role, name)} instead, to use it as an index"
    elif measure.is_ratio and meaning.role in INCIDENCE_ROLES:
        flag = flag_text("--column", f"{RATE}_{meaning.role}", name)
        remedy = f"If it is per 100,000 people, give {flag} instead"
    else:
        remedy = f"Name a count, or give it the role of an index: {', '.join(INDEX_ROLES)}"
    return InputError(
        f"{roles.table.name}: {text!r} is a share, a rate or a level, so it cannot be a number of "
        f"{meaning.role}. {remedy}."
    )


def unlabelled_columns(roles: ColumnRoles) -> list[int]:
    """The numeric columns of a long table whose headers name no count.

    There is either one column of values, or one for each region.
    """
    value, candidates = roles.value_column, _numeric_columns(roles)
    if indicator_column(roles) is not None and (value is not None or len(candidates) == 1):
        return candidates if value is None else [value]
    if value in candidates and roles.report_column is not None:
        return [value]
    if len(candidates) > 1 and not (any(roles.area_columns) or _repeats_dates(roles)):
        return candidates
    if value in candidates:
        return [value]
    raise no_counts_error(roles)


def _repeats_dates(roles: ColumnRoles) -> bool:
    """Whether many rows share a date, which they do not in a table with a column a region."""
    if not roles.date_columns or roles.metadata_column("year") is not None:
        return False
    cells = roles.table.cells(roles.date_columns[0])
    dated = cells.codes[cells.where(bool)]
    return len(np.unique(dated)) < 0.75 * len(dated)


def _numeric_columns(roles: ColumnRoles) -> list[int]:
    names, codes = roles.area_columns
    others = [roles.metadata_column(role) for role in ("population", "year", "month", "delay")]
    assigned = {*roles.date_columns, *roles.dated, *names, *codes, *roles.group_columns, *others}
    return [
        column
        for column, name in roles.unassigned.items()
        if name and column not in assigned and not vocabulary.is_label(name)
        if roles.holds_numbers(column)
    ]


def meaning_of_table(
    roles: ColumnRoles, notes: list[str], is_triangle: bool = False
) -> tuple[Meaning, str]:
    """Return what all of a table's values count, from its name or title, and its file's name."""
    name, layout = PurePath(roles.table.name).name, roles.layout
    kind = (layout.wide_kind or layout.usual_kind) if layout else None
    for role, given_name in roles.options.named:
        if role in COUNT_ROLES and roles.is_called(given_name):
            meaning = Meaning.of_role(role, True, len(roles.options.names(role)) > 1)
            return meaning._replace(kind=meaning.kind or kind), name
    for source, title in (("name", name), ("title", roles.table.title)):
        if not (measure := measures.measure_in_title(title)):
            continue
        if measure.is_vague and not is_triangle:
            raise _vague_name_error(roles)
        meaning = Meaning.of_words(measure._replace(kind=kind or measure.kind), None)
        if measure.is_vague:  # Only events are reported late.
            meaning = Meaning("admissions", NEW)
        if not (layout and layout.wide_kind):
            flag = flag_text("--column", meaning.role, _values_name(roles))
            text = (
                f"No header says what {name!r} counts, so it is read as {meaning.role}, by its "
                f"{source}. Confirm that with {flag}, or give another role."
            )
            notes.append(Guess(text))
        return meaning, name
    raise no_counts_error(roles)


def _vague_name_error(roles: ColumnRoles) -> InputError:
    """Several columns of numbers may be one for each region, or may measure different things."""
    name, columns = _values_name(roles), list(_possible_counts(roles))
    if roles.date_headers or len(columns) < 2 or roles.value_column is not None:
        return flow_or_stock_error(roles.table.name, name, "its name does not say")
    error = flow_or_stock_error(roles.table.name, columns[0], "its name does not say")
    return InputError(f"{error} If each column is a region, name the file in place of the column.")


def flow_or_stock_error(source: str, name: str, cause: str) -> InputError:
    return InputError(
        f"{source}: {cause} whether {name!r} holds admissions or the people in hospital. Give "
        f"{flag_text('--column', 'new_admissions', name)} or "
        f"{flag_text('--column', 'hospitalized', name)}."
    )


def _values_name(roles: ColumnRoles) -> str:
    """How --column can name all of a table's values."""
    value = roles.value_column
    return PurePath(roles.table.name).name if value is None else roles.table.headers[value]


def no_counts_error(roles: ColumnRoles) -> NoTableError:
    """The error for a table with no known count, which lists the likeliest names first."""
    table, names = roles.table, list(dict.fromkeys(_possible_counts(roles)))
    remedy = (
        "Give --column ROLE=NAME, such as new_cases=NAME or total_deaths=NAME, with the name of a "
        "column, of a label in one, or of the file if all its numbers count one thing. Shares and "
        f"levels have roles of their own: {', '.join(INDEX_ROLES)}."
    )
    named = measures.measure_in_title(PurePath(table.name).name)
    if names and named and named.role and named.is_count and _looks_counted(roles, names[0]):
        likely = ["new_admissions", "hospitalized"] if named.is_vague else [named.role]
        flags = " or ".join(flag_text("--column", role, names[0]) for role in likely)
        remedy = f"By the file's name, it may need {flags}. Otherwise g{remedy[1:]}"
    if _repeats_dates(roles):
        flag = flag_text("--column", "cases", table.headers[roles.date_columns[0]])
        remedy += f" If each row is one case, count the rows with {flag}."
    return NoTableError(
        f"{table.name}: none of {quoted_list(names or table.headers, 8)} is known to hold counts. "
        f"{remedy}"
    )


def _looks_counted(roles: ColumnRoles, name: str) -> bool:
    """Whether this column could hold numbers of people, by its words and its values."""
    if (column := roles.find(name)) is None or not describe(name).is_count:
        return False
    return all(text.removesuffix(".0").isdigit() for text in roles.table.sample(column)[:20])


def _possible_counts(roles: ColumnRoles) -> Iterator[str]:
    table, column = roles.table, indicator_column(roles)
    if (column := roles.metadata_column("indicator") if column is None else column) is not None:
        yield from table.labels(column)

    def unlikelihood(column: int) -> tuple[bool, bool, bool]:
        measure = describe(header := table.headers[column])
        return not measure.is_count, not _looks_counted(roles, header), measure.role is None

    if not roles.date_headers:
        yield from (table.headers[c] for c in sorted(_numeric_columns(roles), key=unlikelihood))
