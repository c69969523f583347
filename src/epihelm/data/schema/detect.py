"""Finding a table's columns of dates, vintages, areas and groups.

The user's --column comes first, then a published layout, then the words of the header.
"""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath

import pandas as pd

from epihelm.data.io.table import NoTableError, Table
from epihelm.data.options import ReadOptions
from epihelm.data.parse.dates import is_date, is_month, is_serial
from epihelm.data.parse.names import header_key, means_total, name_key, words
from epihelm.data.parse.numbers import are_percentages, is_blank, look_numeric
from epihelm.data.parse.weeks import numbered_week
from epihelm.data.regions.synonyms import synonyms
from epihelm.data.schema import vocabulary
from epihelm.data.schema.layouts import Layout, find_layout
from epihelm.errors import InputError, quoted_list

_PREFERRED_DATES = ("date", "targetenddate", "reportdate", "datereported", "weekending")
YEAR_AND_WEEK = (
    "If the year has a column of its own, give --column year=NAME, with --column week=NAME or "
    "--column month=NAME."
)
_REPORT_HEADER = re.compile("report|notif|publi|releas|melde")


@dataclass(frozen=True)
class ColumnRoles:
    """Finds a table's date, area and group columns, and gives each as a column index."""

    table: Table
    options: ReadOptions
    _date_checks: dict[int, bool] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def keys(self) -> list[str]:
        """The key of each header."""
        return [header_key(header) for header in self.table.headers]

    @cached_property
    def layout(self) -> Layout | None:
        # A published file that was reshaped to have an indicator column has lost its layout.
        layout = find_layout(self.keys)
        return (
            layout
            if layout and (layout.labels or self.metadata_column("indicator") is None)
            else None
        )

    @cached_property
    def unassigned(self) -> dict[int, str]:
        """The headers of the columns that --column has not assigned, by index."""
        taken = {self.find(name) for _, name in self.options.named}
        return {
            column: header
            for column, header in enumerate(self.table.headers)
            if column not in taken
        }

    def find(self, name: str) -> int | None:
        """The column with this header, matched exactly or else by key."""
        if name in self.table.headers:
            return self.table.headers.index(name)
        key = header_key(name)
        return self.keys.index(key) if key and key in self.keys else None

    def chosen(self, role: str) -> int | None:
        """The column that --column assigns to this role, if any."""
        return next(map(self.find, self.options.names(role)), None)

    def metadata_column(self, role: str) -> int | None:
        """The column for a role that `vocabulary.metadata_role` knows, such as population."""
        if (chosen := self.chosen(role)) is not None or self.options.leaves_out(role):
            return chosen
        matches = (
            column
            for column, header in self.unassigned.items()
            if vocabulary.metadata_role(header) == role
        )
        return next(matches, None)

    @cached_property
    def value_column(self) -> int | None:
        """The column of a long table's values, whose header does not say what they count."""
        declared = self.layout.value if self.layout else None
        return self.find(declared) if declared else self.metadata_column("value")

    def is_called(self, name: str) -> bool:
        """Whether this is the name of the table's file or sheet."""
        in_workbook = re.fullmatch(r"(.*) \[(.*)\]", self.table.name)
        file, sheet = in_workbook.groups() if in_workbook else (self.table.name, "")
        names = (file, PurePath(file).name, PurePath(file).stem, sheet)
        return name_key(name) in {name_key(candidate) for candidate in names if candidate}

    def holds_numbers(self, column: int) -> bool:
        sample = self.table.sample(column)
        return bool(sample) and look_numeric(sample)

    def holds_percentages(self, column: int) -> bool:
        return are_percentages(self.table.sample(column))

    @cached_property
    def text_columns(self) -> list[int]:
        """The columns of words, other than those of dates and areas."""
        areas = {column for columns in self.area_columns for column in columns}
        return [
            column
            for column in range(len(self.keys))
            if column not in areas and column not in self._named_as_dates
            if (sample := self.table.sample(column)) and not look_numeric(sample[:20])
            if not self.holds_dates(column)
        ]

    def holds_dates(self, column: int) -> bool:
        if column not in self._date_checks:
            self._date_checks[column] = self._check_dates(column)
        return self._date_checks[column]

    def _check_dates(self, column: int) -> bool:
        sample, header = self.table.sample(column)[:20], self.table.headers[column]
        is_month_header = vocabulary.metadata_role(header) == "month"
        if vocabulary.is_date_header(header) or is_month_header:
            return any(is_date(text) or is_serial(text) or is_month(text) for text in sample)
        return 2 * sum(is_date(text) and not text.isdigit() for text in sample) > len(sample)

    @cached_property
    def date_headers(self) -> list[int]:
        """The columns of a wide table, one for each date. Empty for a long table."""
        columns = self._named_as_dates
        return sorted(columns) if len(columns) >= 2 and not self.date_columns else []

    @cached_property
    def _named_as_dates(self) -> set[int]:
        headers = enumerate(self.table.headers)
        return {column for column, header in headers if is_date(header) or is_serial(header)}

    @cached_property
    def date_columns(self) -> list[int]:
        """The columns that hold dates or weeks, with the likeliest date of the counts first."""
        if (chosen := self.chosen("date")) is not None:
            return [chosen]
        if self.layout and (declared := self.find(self.layout.date)) is not None:
            return [declared]
        dated = [column for column in self.dated if column != self.version_column]
        dated = [column for column in dated if "updat" not in self.keys[column]] or dated
        # A week's or month's number beside a date only repeats it.
        dated = [column for column in dated if not self._holds_numbered_periods(column)] or dated
        named = [
            column
            for column, header in self.unassigned.items()
            if vocabulary.is_date_header(header) and vocabulary.metadata_role(header) != "as_of"
            if column not in self._named_as_dates
        ]
        if not named and (month := self.metadata_column("month")) is not None:
            named = [month] if self.metadata_column("year") is not None else []
        return sorted(dated or named, key=lambda column: self.keys[column] not in _PREFERRED_DATES)

    @cached_property
    def dated(self) -> list[int]:
        """The columns that hold dates, and that --column has not assigned."""
        candidates = sorted(self.unassigned.keys() - self._named_as_dates)
        return [column for column in candidates if self.holds_dates(column)]

    def _holds_numbered_periods(self, column: int) -> bool:
        first = self.table.sample(column)[0]
        return bool(numbered_week(first, allow_bare=False)) or is_month(first)

    @cached_property
    def version_column(self) -> int | None:
        """The column whose header says that it dates each row's vintage."""
        column = self.metadata_column("as_of")
        if column is None and not self.options.leaves_out("as_of"):
            key = header_key((self.layout and self.layout.as_of) or "version")
            named = (column for column in self.dated if self.keys[column] in (key, "version"))
            return next(named, None)
        return column

    @cached_property
    def report_column(self) -> int | None:
        """In a reporting triangle, the column of the dates of report, or else of the delays."""
        if self.version_column is not None or self.options.leaves_out("as_of"):
            return None
        reports = [column for column in self.dated if _REPORT_HEADER.search(self.keys[column])]
        events = [column for column in self.date_columns if column not in reports]
        report = next(iter(reports), self.metadata_column("delay"))
        if report is None or not events:
            return None
        names, codes = self.area_columns
        key = {events[0], *names, *codes, *self.group_columns, *self.text_columns}
        rows = pd.DataFrame({column: self.table.cells(column).codes for column in {*key, report}})
        return report if rows.drop_duplicates().duplicated(list(key)).any() else None

    def is_report_date(self, column: int) -> bool:
        """Whether a column of vintages is called a date of report or a delay, as in a triangle."""
        header = self.table.headers[column]
        if self.layout and self.layout.as_of and column == self.find(self.layout.as_of):
            return False
        is_delay = vocabulary.metadata_role(header) == "delay"
        return is_delay or bool(_REPORT_HEADER.search(self.keys[column]))

    def date_column(self) -> int:
        """The column that dates the counts. Raises if there is none, or it is ambiguous."""
        headers = self.table.headers
        candidates = [column for column in self.date_columns if column != self.report_column]
        if not candidates:
            raise NoTableError(
                f"{self.table.name}: no column of dates is among {quoted_list(headers)}. "
                f"Name it with --column date=NAME. {YEAR_AND_WEEK}"
            )
        if len(candidates) == 1 or self.keys[candidates[0]] in _PREFERRED_DATES:
            return candidates[0]
        for column in candidates:
            if {"end", "ending", "to"} & set(words(headers[column])):
                return column
        if self.holds_dates(candidates[0]):
            raise InputError(
                f"{self.table.name}: {quoted_list(headers[column] for column in candidates)} all "
                "hold dates. Choose one with --column date=NAME."
            )
        return next(
            (column for column in candidates if self.keys[column].endswith("week")), candidates[0]
        )

    @cached_property
    def area_columns(self) -> tuple[list[int], list[int]]:
        """The columns of area names, from widest to narrowest, and the columns of area codes."""
        if self.options.leaves_out("region"):
            return [], []
        names, codes = self._declared_areas(self.layout) if self.layout else self._named_areas()
        names, codes = (
            [column for column in columns if not self.table.is_empty(column)]
            for columns in (names, codes)
        )
        if (region := self.chosen("region")) is not None:
            # An area wider than the user's region would only repeat itself in every row.
            rank = self._rank(region)
            names = [region, *(column for column in names if self._rank(column) >= rank)]
        if (place := self.chosen("place")) is not None and (names or codes):
            names.append(place)
        return [*names, *self._holding_asked_regions([*names, *codes])], codes

    def _holding_asked_regions(self, areas: list[int]) -> list[int]:
        """The column in which to look for --region, if the known columns of areas lack it."""
        if not (asked := set(map(name_key, self.options.regions))):
            return []
        in_areas = set[str]().union(*map(self._name_keys, areas))
        if in_areas & asked or any(in_areas & synonyms(key) for key in asked):
            return []
        others = {
            column: self._name_keys(column)
            for column, header in self.unassigned.items()
            if column not in areas and column not in self._named_as_dates
            if vocabulary.is_label(header)
            or vocabulary.is_site(header)
            or not self.holds_numbers(column)
        }
        holding = [column for column, keys in others.items() if keys & asked]
        if not (holding or areas):
            # The region is then not found, and the message offers the names that there are.
            holding = [
                column
                for column, keys in others.items()
                if _are_states_or_countries(keys)
                or (len(keys) > 1 and _has_within_a_name(keys, asked))
            ]
        return holding[:1]

    def _name_keys(self, column: int) -> set[str]:
        return {name_key(text) for text in self.table.cells(column).texts}

    @cached_property
    def group_columns(self) -> list[int]:
        """The columns that stratify an area's counts, such as by age or sex."""
        groups = [
            column
            for column, header in self.unassigned.items()
            if vocabulary.is_group(header)
            and (vocabulary.names_only_a_group(header) or not self.holds_numbers(column))
        ]
        declared = map(self.find, self.layout.groups if self.layout else ())
        asked = [column for column in (*declared, self.chosen("place")) if column is not None]
        return [column for column in (*groups, *asked) if column not in self.area_columns[0]]

    def _declared_areas(self, layout: Layout) -> tuple[list[int], list[int]]:
        def present(declared: tuple[str, ...]) -> list[int]:
            return [
                column
                for column in map(self.find, declared)
                if column is not None and column in self.unassigned
            ]

        return present(layout.areas), present(layout.codes)

    def _named_areas(self) -> tuple[list[int], list[int]]:
        areas = [
            column
            for column, name in self.unassigned.items()
            if vocabulary.area_rank(name) is not None
        ]
        areas.sort(key=self._rank)
        numbered = [column for column in areas if look_numeric(self.table.sample(column))]
        codes = [
            column for column, header in self.unassigned.items() if vocabulary.is_area_code(header)
        ]
        return [column for column in areas if column not in numbered], numbered + codes

    def _rank(self, column: int) -> int:
        return vocabulary.area_rank(self.table.headers[column]) or 0


def _are_states_or_countries(keys: set[str]) -> bool:
    names = [key for key in keys if not (key.isdigit() or is_blank(key) or means_total(key))]
    return len(names) > 1 and sum(bool(synonyms(key)) for key in names) >= 0.8 * len(names)


def _has_within_a_name(keys: set[str], asked: set[str]) -> bool:
    """As "NHS Fife" has "Fife". A code as short as "in" could be any word."""
    return any(f" {name} " in f" {key} " for name in asked if len(name) > 3 for key in keys)
