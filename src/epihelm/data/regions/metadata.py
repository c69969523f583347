"""The regions table: each region's population, beds and GDP."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epihelm.data.io.formats import Input, first_table
from epihelm.data.io.table import NoTableError, Table
from epihelm.data.options import ReadOptions
from epihelm.data.parse.names import bare_name, means_total
from epihelm.data.parse.numbers import is_blank
from epihelm.data.regions.areas import BLANK, AreaPath, Areas, area_columns, find_areas
from epihelm.data.regions.lookup import RegionQuery, locate, not_found
from epihelm.data.schema import vocabulary
from epihelm.data.schema.detect import ColumnRoles
from epihelm.data.schema.meanings import count_columns
from epihelm.data.schema.sheet import Values, read_values
from epihelm.errors import InputError, quoted_list
from epihelm.runtime.arrays import Integers
from epihelm.scenario.resolved import RegionMetadata

_FIELDS = ("population", "beds", "gdp")


@dataclass(frozen=True)
class RegionsTable:
    """A regions table as it was read. Figures are validated when a region is looked up."""

    table: Table
    areas: Areas
    rows: Integers  # the rows of `table` that have figures
    part_of_row: Integers
    values: dict[str, Values]
    guesses: list[str]  # on how its numbers are written

    def known_as(self, wanted: RegionQuery) -> RegionQuery | None:
        """The region under the table's own name and codes, or None if it is not listed."""
        path = locate(self.areas, wanted, self.table.name)
        return RegionQuery.like(self.areas, path) if path else None

    def places(self, wanted: RegionQuery) -> list[str]:
        """The names of the region's subregions that have a population."""
        path = locate(self.areas, wanted, self.table.name)
        places = [
            place for place in self.areas.paths if place[:-1] == path and not means_total(place[-1])
        ]
        return [place[-1] for place in places if self._metadata_at(place).population]

    def metadata(self, wanted: RegionQuery | None) -> RegionMetadata:
        """A region's figures, summed over its places if the table lists those."""
        name = self.table.name
        path = locate(self.areas, wanted, name) if wanted else self.areas.sole_region()
        if path is None and wanted is None:
            raise InputError(
                f"{name}: this lists {quoted_list(self.areas.regions)}. Give --region."
            )
        if path is None and wanted is not None:
            raise not_found(name, wanted, [self.areas])
        return self._metadata_at(path or ())

    def total(self, members: Sequence[RegionQuery]) -> RegionMetadata:
        """The figures of several regions together. One spelling of each is enough."""
        listed = {
            bare_name(one.full_name): known for one in members if (known := self.known_as(one))
        }
        if missing := [one for one in members if bare_name(one.full_name) not in listed]:
            raise not_found(self.table.name, missing[0], [self.areas])
        figures = [vars(self.metadata(known)) for known in dict.fromkeys(listed.values())]
        by_field = {field: [one[field] for one in figures] for field in self.values}
        return RegionMetadata(
            **{field: None if None in each else sum(each) for field, each in by_field.items()}
        )

    def _metadata_at(self, path: AreaPath) -> RegionMetadata:
        """An area's figures, from its row of totals if it has one, else summed over its parts."""
        parts = self.areas.within(path)
        totals = {field: sum(self._terms(field, parts)) for field in self.values}
        return RegionMetadata(
            **{field: None if np.isnan(total) else total for field, total in totals.items()}
        )

    def _terms(self, field: str, parts: dict[int, AreaPath]) -> list[float]:
        """The figures to add up for these parts of an area, so that nobody is counted twice."""

        def figure(part: int) -> float:
            return self._value_of_part(field, self.rows[self.part_of_row == part])

        own, places = None, defaultdict[str, dict[int, AreaPath]](dict)
        for part, labels in parts.items():
            named = [label for label in labels if label != BLANK]
            if len(parts) == 1 or (named and all(map(means_total, named))):
                return [figure(part)]
            if named:
                places[labels[0]][part] = labels[1:]
            else:
                own = part
        terms = [term for place in places.values() for term in self._terms(field, place)]
        if own is None:
            return terms
        # A row that names no place is the whole area, unless it is too small and so is the rest.
        return [figure(own)] if figure(own) >= 0.99 * np.nansum(terms) else [figure(own), *terms]

    def _value_of_part(self, field: str, rows: Integers) -> float:
        """One part's figure, on which all of its rows must agree. NaN if it is blank."""
        values, lines = self.values[field].take(rows), self.table.lines[rows]
        numbers = values.by_row()
        for index, number in enumerate(numbers):
            if not number >= 0 and not is_blank(text := values.cells.at(index)):
                raise InputError(
                    f"{self.table.name}: the {field} on line {lines[index]} is {text!r}. "
                    "Write it as a plain number, with no words or units."
                )
            if not np.array_equal(number, numbers[0], equal_nan=True):
                raise InputError(
                    f"{self.table.name}: lines {lines[0]} and {lines[index]} give one region "
                    f"different figures for its {field}. Keep one."
                )
        return float(numbers[0])


def read_regions(given: Input, decimal_mark: str | None = None) -> RegionsTable:
    """Read the first regions table in a file or DataFrame. A table of counts is tried last."""
    options = ReadOptions(decimal_mark=decimal_mark)
    return first_table(
        given,
        vocabulary.is_known,
        lambda table: _regions_table_from(ColumnRoles(table, options)),
        is_last_resort=lambda table: _holds_counts(ColumnRoles(table, options)),
    )


def _holds_counts(roles: ColumnRoles) -> bool:
    return bool(roles.date_headers or (roles.date_columns and count_columns(roles)))


def _regions_table_from(roles: ColumnRoles) -> RegionsTable:
    table = roles.table
    columns = {
        field: [column] for field in _FIELDS if (column := roles.metadata_column(field)) is not None
    }
    names, codes = roles.area_columns
    if not (names or codes) and [0] not in columns.values():
        names = [0]
    if not (columns and (names or codes) and len(table.lines)):
        raise NoTableError(
            f"{table.name}: a regions table needs rows under a column of names or codes, and any "
            f"of {quoted_list(_FIELDS)}. This has {quoted_list(table.headers)}. Rename its columns."
        )
    values, guesses = read_values(table, list(columns.values()), roles.options)
    # Titles, footnotes and empty rows have no figures, and are skipped.
    rows = np.flatnonzero(np.any([figures.cells.where(bool) for figures in values], axis=0))
    if not rows.size:
        raise NoTableError(
            f"{table.name}: there are no figures under {quoted_list(columns)}. Add some."
        )
    areas, part_of_row = find_areas(
        area_columns(table, names), area_columns(table, codes), [], rows
    )
    return RegionsTable(
        table, areas, rows, part_of_row, dict(zip(columns, values, strict=True)), guesses
    )
