"""The contents of a user's files, and the selection of one region's series from them."""

import contextlib
import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePath

import pandas as pd

from epihelm.data.clean.assemble import assemble
from epihelm.data.clean.vintages import Extract, merge_extracts
from epihelm.data.notes import Guess, Note
from epihelm.data.options import INDEX_ROLES, as_texts, flag_text, quoted_word
from epihelm.data.parse.names import bare_name, means_total, name_key
from epihelm.data.regions.areas import BLANK, AreaPath
from epihelm.data.regions.lookup import (
    RegionNotFoundError,
    RegionQuery,
    locate,
    near_twins,
    not_found,
)
from epihelm.data.regions.metadata import RegionsTable
from epihelm.data.regions.synonyms import state_synonyms, synonyms
from epihelm.data.schema.sheet import POPULATION, Sheet
from epihelm.data.series import Series
from epihelm.errors import InputError, quoted_list
from epihelm.scenario.resolved import RegionMetadata

UNNAMED = "Unnamed region"
_STALE_DAYS = 14


@dataclass(frozen=True)
class RegionSelection:
    """A region, and where it is in each sheet that has it."""

    name: str
    known_as: RegionQuery | None  # its name and codes in the data, if they name regions
    paths: dict[int, AreaPath]  # by index of the sheet
    groups: frozenset[str] | None = None  # if set, only the groups with these name keys are read
    # If several regions are added up. They then hold the paths, and this holds none.
    members: tuple["RegionSelection", ...] = ()

    @property
    def each(self) -> tuple["RegionSelection", ...]:
        """The regions that it is made of."""
        return self.members or (self,)

    def listed_in(self, table: RegionsTable, is_needed: bool = False) -> RegionMetadata:
        """Its figures in a table of regions. If that lacks it: none, or an error if needed."""
        try:
            if self.members:
                return table.total([one.known_as for one in self.members if one.known_as])
            return table.metadata(self.known_as)
        except RegionNotFoundError:
            if is_needed:
                raise
            return RegionMetadata()

    @classmethod
    def of_all(cls, members: Sequence["RegionSelection"]) -> "RegionSelection":
        """Several regions as one. Spellings of one region go by the first."""
        if len(members) == 1:
            return members[0]
        if len({one.known_as.wider for one in members if one.known_as}) > 1:
            members = [
                replace(one, name=one.known_as.full_name if one.known_as else one.name)
                for one in members
            ]
        names = {bare_name(one.name): one.name for one in reversed(members)}
        name = " + ".join(dict.fromkeys(names[bare_name(one.name)] for one in members))
        known_as = members[0].known_as if len(names) == 1 else RegionQuery(name)
        return cls(name, known_as, {}, members=tuple(members))


@dataclass(frozen=True)
class Dataset:
    """Every sheet of counts that was read from the user's files."""

    source: str
    sheets: list[Sheet]
    notes: list[str]
    # Where the population comes from that turns a rate into a count, besides the data themselves.
    population: float | None = None
    regions_table: RegionsTable | None = None

    @property
    def regions(self) -> list[str]:
        """The names of the widest areas in all the sheets."""
        return list(dict.fromkeys(name for sheet in self.sheets for name in sheet.areas.regions))

    @property
    def first_date(self) -> dt.date:
        return self._span[0]

    @property
    def last_date(self) -> dt.date:
        return self._span[1]

    @cached_property
    def _span(self) -> tuple[dt.date, dt.date]:
        """The first and last date of any row of counts."""
        dates = [
            count.rows.dates
            for sheet in self.sheets
            for count in sheet.counts
            if count.meaning != POPULATION and count.rows.dates.size
        ]
        return min(days.min() for days in dates).item(), max(days.max() for days in dates).item()

    @property
    def labelled_disease(self) -> str | None:
        """The disease that the tables' own headers or labels name."""
        counts = (count for sheet in self.sheets for count in sheet.counts)
        return next((count.disease for count in counts if count.is_labelled), None)

    def sole_region(self) -> RegionSelection | None:
        """The only region in the data, or None if there are several."""
        named_areas = [sheet.areas for sheet in self.sheets if sheet.areas.depth]
        if not named_areas:
            return RegionSelection(UNNAMED, None, dict.fromkeys(range(len(self.sheets)), ()))
        paths = [areas.sole_region() for areas in named_areas]
        if not all(paths):
            return None
        first = RegionQuery.like(named_areas[0], paths[0] or ())
        selection = self._select(self._find(first) or first)
        return selection if len(selection.paths) == len(self.sheets) else None

    def select_each_region(self) -> list[RegionSelection]:
        """Select each widest area once, even if the sheets name it differently."""
        selections, seen = [], set[tuple[int, AreaPath]]()
        for index, sheet in enumerate(self.sheets):
            for path in sheet.areas.region_paths:
                if (index, path) not in seen:
                    selection = self._select(RegionQuery.like(sheet.areas, path))
                    seen |= set(selection.paths.items())
                    selections.append(selection)
        return selections

    def select_all(self) -> RegionSelection:
        """Select all rows as one region."""
        return RegionSelection("All places", None, dict.fromkeys(range(len(self.sheets)), ()))

    def places(self, selection: RegionSelection) -> list[RegionSelection]:
        """The region's subregions, matched across sheets by name or code."""
        places: list[RegionSelection] = []
        by_key: dict[str, RegionSelection] = {}
        for index, path in selection.paths.items():
            areas = self.sheets[index].areas
            for place_path in areas.paths:
                if (
                    place_path[:-1] != path
                    or place_path[-1] == BLANK
                    or means_total(place_path[-1])
                ):
                    continue
                query = RegionQuery.like(areas, place_path)
                keys = [query.key, *sorted(query.codes)]
                matches = (
                    by_key[key] for key in keys if key in by_key and index not in by_key[key].paths
                )
                if (place := next(matches, None)) is None:
                    places.append(place := RegionSelection(query.name, query, {}))
                place.paths[index] = place_path
                by_key |= dict.fromkeys(keys, place)
        return places

    def group_labels(self, selection: RegionSelection) -> dict[str, str]:
        """The labels of the region's groups, such as age bands, by name key, without totals."""
        labels = (
            label
            for member in selection.each
            for index, path in member.paths.items()
            for part in self.sheets[index].areas.within(path)
            for label in self.sheets[index].areas.groups(part)
        )
        return {
            name_key(label): label for label in labels if label != BLANK and not means_total(label)
        }

    def matching_region(self, names: list[RegionQuery]) -> RegionSelection | None:
        """Select the region that another dataset knows by these names, if it is here."""
        if not names or not self.regions:
            return self.sole_region()
        match = next(filter(None, map(self._find, names)), None)
        return self._select(match) if match else None

    def vintages(self, selection: RegionSelection) -> dict[dt.date, dt.date]:
        """Map each `as_of` date, in order, to the last date that had a count in that vintage.

        The map starts when every versioned count has a vintage. Before then, a later vintage would
        have to be substituted.
        """
        extracts = [one for one in self._extracts(selection) if one.count.meaning != POPULATION]
        counts = [one for one in extracts if one.count.meaning.role not in INDEX_ROLES] or extracts
        last_dates = [one.last_dates() for one in counts if one.count.rows.as_of is not None]
        if not (last_dates := [dates for dates in last_dates if len(dates)]):
            return {}
        first_vintage = max(dates.index[0] for dates in last_dates)
        latest = pd.concat(last_dates).groupby(level=0).max()[first_vintage:]
        return dict(zip(pd.DatetimeIndex(latest.index).date, latest.dt.date, strict=True))

    def select_region(
        self, region: str | Sequence[str] | None, table: RegionsTable | None = None
    ) -> RegionSelection:
        """Select a region by name or code, several as one, or the only one if `region` is None.

        A name that the data lack is translated through the regions `table`. Raises `InputError` if
        a region is unknown or ambiguous.
        """
        if region is None:
            if selection := self.sole_region():
                return selection
            raise InputError(
                f"{self.source}: there are {len(self.regions):,} regions here: "
                f"{quoted_list(self.regions, 8)}. Choose one with --region."
            )
        members: list[RegionSelection] = []
        for name in as_texts(region):
            member = self._select(self._named(RegionQuery(name), table))
            if any(member.paths == other.paths and self.regions for other in members):
                continue
            if shared := next((one for one in members if _overlap(one, member)), None):
                raise InputError(
                    f"{self.source}: {shared.name!r} and {member.name!r} have rows in common, so "
                    "they cannot be added up. Give only one of them to --region."
                )
            members.append(member)
        return RegionSelection.of_all(members)

    def _named(self, query: RegionQuery, table: RegionsTable | None) -> RegionQuery:
        if (match := self._find(query)) or not self.regions:
            return match or query
        alias = table.known_as(query) if table else None
        if match := self._find(alias) if alias else None:
            return match
        raise not_found(self.source, query, [sheet.areas for sheet in self.sheets])

    def _find(self, query: RegionQuery) -> RegionQuery | None:
        """The region's name and codes in the first sheet that has it."""
        for sheet in self.sheets:
            if sheet.areas.depth and (path := locate(sheet.areas, query, sheet.name)):
                return RegionQuery.like(sheet.areas, path)
        return None

    def _select(self, known_as: RegionQuery) -> RegionSelection:
        """Locate the region in every sheet. A sheet that names no areas belongs to it wholly."""
        paths = [
            locate(sheet.areas, known_as, sheet.name) if sheet.areas.depth else ()
            for sheet in self.sheets
        ]
        by_sheet = {index: path for index, path in enumerate(paths) if path is not None}
        return RegionSelection(known_as.name, known_as, by_sheet)

    def series(self, selection: RegionSelection, until: dt.date | None = None) -> Series:
        """Build the region's series. Rows dated after `until` have no effect on it."""
        extracts = self._extracts(selection)
        has_rates = any(extract.count.meaning.per_people for extract in extracts)
        population = self._population(selection) if has_rates else None
        series = assemble(selection.name, self.source, extracts, until, population)
        notes = [*self.notes, *self._gathering(selection, extracts), *self._near_twins(selection)]
        notes += self.regions_table.guesses if self.regions_table else ()
        general = [Note(None, text) for text in notes]
        if until is None and (days := (self.last_date - series.last_date).days) >= _STALE_DAYS:
            text = (
                f"The counts for {selection.name} end on {series.last_date}, {days} days before "
                "the last in the data. Any estimate is for that date, and may be out of date."
            )
            general.append(Note(None, Guess(text), "ends early"))
        return replace(series, notes=(*general, *series.notes))

    def hospital_counts(
        self, selection: RegionSelection, until: dt.date, roles: Collection[str]
    ) -> pd.DataFrame:
        """By date, a column for each of these hospital roles that the region has, as reported."""
        by_key, columns = defaultdict(list), dict[str, "pd.Series[float]"]()
        for extract in self._extracts(selection, of_hospitals=True):
            if extract.count.meaning.role in roles:
                by_key[extract.merge_key].append(extract)
        for group in by_key.values():
            with contextlib.suppress(InputError):  # A fault here costs only these figures.
                column = merge_extracts(group, until, [])
                values = column.total(until, []).values
                known = values[values >= 0]
                columns[column.role] = columns.get(column.role, known).combine_first(known)
        return pd.DataFrame(columns) if columns else pd.DataFrame(index=pd.DatetimeIndex([]))

    def _gathering(self, selection: RegionSelection, extracts: list[Extract]) -> Iterator[str]:
        """Notes on which rows make up the region."""
        if selection.members:
            names = quoted_list(one.name for one in selection.members)
            yield f"The counts of {names} are added up."
        elif len(parts := max((extract.parts for extract in extracts), key=len)) > 1:
            names = quoted_list((", ".join(labels) for labels in parts.values()), 4)
            yield f"The counts are gathered from the rows for {names}."
        if selection.known_as and (bare := [one for one in self.sheets if not one.areas.depth]):
            text = f"Rows that name no region are all taken to be about {selection.name}."
            # Some other column may name theirs, in words that are not known.
            doubtful = [
                header for one in bare for header in (*one.labels, *one.used.get("groups", ()))
            ]
            if doubtful:
                flag = flag_text("--column", "region", "NAME" if doubtful[1:] else doubtful[0])
                text = Guess(f"{text} If {quoted_list(doubtful, 3)} names regions, give {flag}.")
            yield text
        found_in = {index for member in selection.each for index in member.paths}
        if without := [one for index, one in enumerate(self.sheets) if index not in found_in]:
            names = quoted_list((short_name(sheet.name) for sheet in without), 4)
            yield f"There are no rows for this region in {names}."

    def _near_twins(self, selection: RegionSelection) -> Iterator[str]:
        own = [member.known_as for member in selection.each if member.known_as]
        read = {path[-1] for member in selection.each for path in member.paths.values() if path}
        alike = [
            twin for sheet in self.sheets for one in own for twin in near_twins(sheet.areas, one)
        ]
        alike += [
            RegionQuery.like(self.sheets[index].areas, earlier)
            for member in selection.each
            for index, path in member.paths.items()
            for earlier in self.sheets[index].predecessors(path)
        ]
        twins = {twin.name: twin.full_name for twin in alike if twin.name not in read}
        if twins:
            flags = (
                f"--region {quoted_word(name)}"
                for name in (*(one.full_name for one in own), *twins.values())
            )
            yield Guess(
                f"The rows for {quoted_list(twins)} are taken to be about another region than "
                f"{selection.name!r}, and are left out. If it is the same, give {' '.join(flags)}."
            )

    def _population(self, selection: RegionSelection) -> float | None:
        table = self.regions_table
        return self.population or (selection.listed_in(table).population if table else None)

    def _extracts(self, selection: RegionSelection, of_hospitals: bool = False) -> list[Extract]:
        """Each count of each sheet, restricted to the selected regions and groups."""
        extracts = []
        for member in selection.each:
            name = member.name if selection.members else ""
            for index, path in member.paths.items():
                sheet = self.sheets[index]
                parts = sheet.areas.within(path)
                if keys := selection.groups:
                    groups = {part: set(map(name_key, sheet.areas.groups(part))) for part in parts}
                    parts = {part: parts[part] for part in parts if keys & groups[part]}
                counts = sheet.hospital_counts if of_hospitals else sheet.counts
                extracts += [Extract(sheet, count, path, parts, name) for count in counts if parts]
        return extracts


def _overlap(one: RegionSelection, other: RegionSelection) -> bool:
    """Whether one of two regions lies within the other, by their names or in some sheet."""
    for whole, part in ((one.name, other.name), (other.name, one.name)):
        is_a_state = "us" in synonyms(name_key(whole)) and state_synonyms(name_key(part))
        if means_total(whole) or is_a_state:
            return True
    pairs = (
        (path, other.paths[index]) for index, path in one.paths.items() if index in other.paths
    )
    return any(path[: len(another)] == another[: len(path)] for path, another in pairs)


def short_name(name: str) -> str:
    """A file's name without its folder, so that notes do not depend on where the data are."""
    return PurePath(name).name
