"""Keeping the counts of different diseases apart. They are never joined or added."""

from dataclasses import replace
from pathlib import PurePath

from epihelm.data.io.table import NoTableError, Table
from epihelm.data.options import flag_text
from epihelm.data.parse.numbers import is_blank
from epihelm.data.schema.detect import ColumnRoles
from epihelm.data.schema.diseases import disease_in, diseases_of_labels
from epihelm.data.schema.meanings import count_columns
from epihelm.data.schema.sheet import POPULATION, Count, Sheet
from epihelm.errors import InputError, quoted_list

# A column that is blank in more rows than this, such as a second diagnosis, does not label them.
_MAX_BLANK_SHARE = 0.1


def diseases_in_table(roles: ColumnRoles) -> set[str]:
    """Those that its counts' headers or its labels name, or else its name or title."""
    table = roles.table
    found = {_disease_of_name(roles, table.headers[column]) for column in count_columns(roles)}
    for column in roles.text_columns:
        found |= set(diseases_of_labels(table.headers[column], table.labels(column)))
    found = found - {None} or {disease_in(PurePath(table.name).name) or disease_in(table.title)}
    return set(filter(None, found))


def of_one_disease(
    roles: ColumnRoles, counts: list[Count], split_by: list[int], notes: list[str]
) -> list[Count]:
    """The counts, each with its disease if the table names it. Raises if there are several.

    If --column names counts of one disease, those of the others are left out. `split_by` are the
    columns whose labels have become separate counts.
    """
    table = roles.table
    own = [_disease_of_name(roles, count.header) for count in counts]
    asked = {disease for disease, count in zip(own, counts, strict=True) if count.meaning.by_user}
    asked = {*asked, roles.options.disease if roles.options.disease in own else None} - {None}
    by_disease = {disease: count for disease, count in zip(own, counts, strict=True) if disease}
    if len(asked) > 1:
        raise InputError(
            f"{table.name}: --column or --disease names {' and '.join(sorted(map(str, asked)))}. "
            "Diseases cannot be joined or added, so give those of one."
        )
    if len(by_disease) > 1 and not asked:
        first = {disease: counts[own.index(disease)] for disease in by_disease}
        choices = (f"{count.flag} for {disease}" for disease, count in first.items())
        raise InputError(
            f"{table.name}: these are counts of several diseases. Choose one with --disease, or "
            f"give {', or '.join(choices)}."
        )
    if len(by_disease) > 1:
        is_kept = [
            disease in asked or count.meaning.by_user or count.meaning == POPULATION
            for disease, count in zip(own, counts, strict=True)
        ]
        dropped = [count.header for count, kept in zip(counts, is_kept, strict=True) if not kept]
        if not roles.options.is_one_of_several:
            notes.append(f"Only {min(map(str, asked))} is read, and not {quoted_list(dropped, 4)}.")
        counts = [count for count, kept in zip(counts, is_kept, strict=True) if kept]
    of_rows = _disease_of_rows(roles, split_by)
    labelled = next(iter(asked or by_disease), None) or of_rows
    disease = labelled or disease_in(PurePath(table.name).name) or disease_in(table.title)
    if roles.options.disease and disease not in (None, roles.options.disease):
        raise NoTableError(
            f"{table.name}: these are counts of {disease}, and the disease is given as "
            f"{roles.options.disease}. Check --disease, or name other data."
        )
    return [replace(count, disease=disease, is_labelled=bool(labelled)) for count in counts]


def rows_of_disease(roles: ColumnRoles) -> Table:
    """The table without the rows of other diseases than the one that was asked for."""
    table, asked = roles.table, roles.options.disease
    for column in roles.text_columns:
        header, labels = table.headers[column], table.labels(column)
        if asked in (found := diseases_of_labels(header, labels)) and len(found) > 1:
            others = {
                label for label in labels if set(diseases_of_labels(header, [label])) - {asked}
            }
            table = table.take(~table.cells(column).where(others.__contains__))
    return table


def refuse_several_diseases(sheets: list[Sheet]) -> None:
    """Raise if two files or sheets are about different diseases."""
    named = {count.disease: sheet for sheet in sheets for count in sheet.counts if count.disease}
    if len(named) > 1:
        (first, first_sheet), (second, second_sheet) = list(named.items())[:2]
        remedy = "Choose one with --sheet" if "[" in first_sheet.name else "Give the files of one"
        raise InputError(
            f"{first_sheet.name} is about {first}, and {second_sheet.name} about {second}. "
            f"Diseases cannot be joined or added. {remedy}."
        )


def _disease_of_name(roles: ColumnRoles, name: str) -> str | None:
    match = roles.layout.match(name) if roles.layout else None
    return disease_in(match[1] if match else name)


def _disease_of_rows(roles: ColumnRoles, split_by: list[int]) -> str | None:
    """The disease that the rows' labels name. Raises if a column names several."""
    table, disease = roles.table, None
    for column in roles.text_columns:
        header = table.headers[column]
        labels = [label for label in table.labels(column) if not is_blank(label)]
        found = {} if column in split_by else diseases_of_labels(header, labels)
        if not found or table.cells(column).where(is_blank).mean() > _MAX_BLANK_SHARE:
            continue
        if len(found) > 1:
            raise InputError(
                f"{table.name}: the rows under {header!r} are about several diseases, which cannot "
                "be joined or added. Choose one with "
                f"{flag_text('--where', header, min(found.values()))}. There are "
                f"{quoted_list(sorted(labels), 10)}."
            )
        disease = disease or next(filter(None, map(disease_in, found.values())), None)
    return disease
