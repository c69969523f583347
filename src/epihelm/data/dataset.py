"""The contents of a user's files, and the selection of one region's series from them."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePath

import pandas as pd

from epihelm.data.clean.assemble import assemble
from epihelm.data.clean.vintages import Extract
from epihelm.data.notes import ENDS_EARLY, Note
from epihelm.data.options import INDEX_ROLES
from epihelm.data.parse.names import means_total, name_key
from epihelm.data.regions.areas import BLANK, AreaPath
from epihelm.data.regions.lookup import RegionQuery, locate, not_found
from epihelm.data.regions.metadata import RegionsTable
from epihelm.data.schema.sheet import POPULATION, Sheet
from epihelm.data.series import Series
from epihelm.errors import InputError, quoted_list

UNNAMED = "Unnamed region"
_STALE_DAYS = 14


@dataclass(frozen=True)
class RegionSelection:
    """A region, and where it is in each sheet that has it."""

    name: str
    known_as: RegionQuery | None  # its name and codes in the data, if they name regions
    paths: dict[int, AreaPath]  # by index of the sheet
    groups: frozenset[str] | None = None  # if set, only the groups with these name keys are read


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

    @cached_property
    def last_date(self) -> dt.date:
        """The last date of any row of counts."""
        dates = (
            count.rows.dates
            for sheet in self.sheets
            for count in sheet.counts
            if count.meaning != POPULATION
        )
        last: dt.date = max(days.max() for days in dates if days.size).item()
        return last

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
            for index, path in selection.paths.items()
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
        self, region: str | None, table: RegionsTable | None = None
    ) -> RegionSelection:
        """Select a region by name or code, or the only region if `region` is None.

        A name that the data lack is translated through the regions `table`. Raises `InputError` if
        the region is unknown or ambiguous.
        """
        if region is None:
            if selection := self.sole_region():
                return selection
            raise InputError(
                f"{self.source}: there are {len(self.regions):,} regions here: "
                f"{quoted_list(self.regions, 8)}. Choose one with --region."
            )
        query = RegionQuery(str(region))
        match = self._find(query)
        if self.regions and not match:
            alias = table.known_as(query) if table else None
            if not (match := self._find(alias) if alias else None):
                raise not_found(self.source, query, [sheet.areas for sheet in self.sheets])
        for sheet in self.sheets:
            _refuse_region_in_unused_column(sheet, query)
        return self._select(match or query)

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
        notes = list(self.notes)
        if len(parts := max((extract.parts for extract in extracts), key=len)) > 1:
            names = quoted_list((", ".join(labels) for labels in parts.values()), 4)
            notes.append(f"The counts are gathered from the rows for {names}.")
        if selection.known_as and not all(sheet.areas.depth for sheet in self.sheets):
            notes.append(f"Rows that name no region are all taken to be about {selection.name}.")
        sheets_without_region = [
            sheet for index, sheet in enumerate(self.sheets) if index not in selection.paths
        ]
        if sheets_without_region:
            names = quoted_list((short_name(sheet.name) for sheet in sheets_without_region), 4)
            notes.append(f"There are no rows for this region in {names}.")
        general = [Note(None, text) for text in notes]
        if until is None and (days := (self.last_date - series.last_date).days) >= _STALE_DAYS:
            text = (
                f"The counts for {selection.name} end on {series.last_date}, {days} days before "
                "the last in the data. Any estimate is for that date, and may be out of date."
            )
            general.append(Note(None, text, ENDS_EARLY))
        return replace(series, notes=(*general, *series.notes))

    def _population(self, selection: RegionSelection) -> float | None:
        table, region = self.regions_table, selection.known_as
        is_listed = table and (region is None or table.known_as(region))
        return self.population or (
            table.metadata(region).population if table and is_listed else None
        )

    def _extracts(self, selection: RegionSelection) -> list[Extract]:
        """Each count of each sheet, restricted to the selected region and groups."""
        extracts = []
        for index, path in selection.paths.items():
            sheet = self.sheets[index]
            parts = sheet.areas.within(path)
            if keys := selection.groups:
                kept = (part for part in parts if keys & {*map(name_key, sheet.areas.groups(part))})
                parts = {part: parts[part] for part in kept}
            extracts += [Extract(sheet, count, path, parts) for count in sheet.counts if parts]
        return extracts


def _refuse_region_in_unused_column(sheet: Sheet, query: RegionQuery) -> None:
    """Raise if the region's name appears in a column that was not read as regions."""
    for header, names in sheet.unused.items():
        if query.key in names and not query.key.isdigit():
            raise InputError(
                f"{sheet.name}: {query.name!r} stands under {header!r}, which is not known as a "
                f'column of regions. Give --column region="{header}".'
            )


def short_name(name: str) -> str:
    """A file's name without its folder, so that notes do not depend on where the data are."""
    return PurePath(name).name
