"""What a table's numbers count: by their headers, by a column of labels, or by the table's name."""

from pathlib import PurePath
from typing import NamedTuple

from epihelm.data.cells.names import header_key
from epihelm.data.columns import vocabulary
from epihelm.data.columns.roles import Roles
from epihelm.data.files.table import NoTableError
from epihelm.data.options import COUNT_ROLES, split_role
from epihelm.errors import listed


class Meaning(NamedTuple):
    role: str
    kind: str | None  # None where the values must tell
    by_user: bool = False


def count_columns(roles: Roles) -> dict[int, Meaning]:
    spoken = {roles.chosen(role) for role in ("date", "region", "place", "as_of", "population")}
    headers = enumerate(roles.table.headers)
    return meanings(roles, {at: header for at, header in headers if at not in spoken})


def meanings(roles: Roles, labels: dict[int, str]) -> dict[int, Meaning]:
    """The counts among some headers, or among the labels in an indicator column."""
    places = {header_key(label): at for at, label in reversed(labels.items())}
    given = {role: name for role, name in roles.options.columns.items() if role in COUNT_ROLES}
    chosen = {
        places[header_key(name)]: Meaning(*split_role(role), by_user=True)
        for role, name in given.items()
        if name and header_key(name) in places
    }
    spoken_for = {split_role(role)[0] for role in given}
    guesses = _guesses(roles, labels).items()
    return {at: guess for at, guess in guesses if guess.role not in spoken_for} | chosen


def _guesses(roles: Roles, labels: dict[int, str]) -> dict[int, Meaning]:
    if roles.layout and roles.layout.counts:
        declared = {header_key(column): role for column, role in roles.layout.counts.items()}
        found = {at: declared.get(header_key(label)) for at, label in labels.items()}
        return {at: Meaning(*split_role(role)) for at, role in found.items() if role}
    named = {at: name for at, label in labels.items() if (name := vocabulary.count_name(label))}
    raw = {name.role for name in named.values() if not name.smoothed}
    return {
        at: Meaning(name.role, name.kind)
        for at, name in named.items()
        if not (name.smoothed and name.role in raw)
    }


def indicator_column(roles: Roles) -> int | None:
    """The column that says, row by row, what a table of bare values counts."""
    # In a wide table it comes before the dates, and often has no header.
    unnamed = range(roles.date_headers[0]) if roles.date_headers and not roles.layout else ()
    for at in (roles.plain("indicator"), *unnamed):
        if at is not None and meanings(roles, dict(enumerate(roles.table.sample(at)))):
            return at
    return None


def bare_columns(roles: Roles) -> list[int]:
    """The numbers of a long table whose headers name no count: one column, or one a region."""
    value = roles.plain("value")
    if value is not None and indicator_column(roles) is not None:
        return [value]
    names, codes = roles.area_columns
    others = [roles.plain(role) for role in ("population", "as_of", "year", "month")]
    spoken = {*roles.date_columns, *names, *codes, *roles.group_columns, *others}
    found = [at for at, name in roles.free.items() if name and at not in spoken]
    found = [at for at in found if roles.holds_numbers(at)]
    if len(found) > 1 and not (names or codes):
        return found
    if value is not None and value in found:
        return [value]
    raise _nothing_counted(roles)


def meaning_of_whole(roles: Roles) -> tuple[Meaning, str]:
    """What a table of bare values counts, and the name of its file."""
    name = PurePath(roles.table.name).name
    kind = roles.layout.wide_kind if roles.layout else None
    for role, wanted in roles.options.columns.items():
        if role in COUNT_ROLES and wanted and roles.is_called(wanted):
            given_role, given_kind = split_role(role)
            return Meaning(given_role, given_kind or kind, by_user=True), name
    for title in (name, roles.table.title):
        if named := vocabulary.count_in_title(title):
            return Meaning(named.role, kind or named.kind), name
    raise _nothing_counted(roles)


def _nothing_counted(roles: Roles) -> NoTableError:
    return NoTableError(
        f"{roles.table.name}: none of {listed(roles.table.headers, 8)} is known to hold counts. "
        "Give --column ROLE=NAME, such as new_cases=NAME or total_deaths=NAME, with the name "
        "of the column, or of the file if all its numbers count one thing."
    )
