"""The tables that a command has read, and what they hold on one region up to one date."""

import contextlib
import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epihelm.api._arguments import Arguments
from epihelm.data.dataset import Dataset, RegionSelection
from epihelm.data.options import CHILD_ADMISSIONS, HOSPITAL_ROLES, Regions
from epihelm.data.parse.age_bands import parse_age_band
from epihelm.data.parse.names import name_key
from epihelm.data.regions.lookup import RegionQuery
from epihelm.data.regions.metadata import RegionsTable
from epihelm.data.schedule import LOOSEST, Schedules, read_schedules
from epihelm.data.series import Series
from epihelm.errors import InputError, quoted_list
from epihelm.inference.beds import share_reporting, with_capacity
from epihelm.inference.least_squares.training_data import last_fitted_date
from epihelm.inference.region_data import LevelHistory, RegionData, level_on, with_reported_imports
from epihelm.inference.reports import with_believable_last_week
from epihelm.runtime.arrays import Floats
from epihelm.scenario.resolved import RegionMetadata, level_number, with_values
from epihelm.scenario.schema import Scenario

_GROUP_WEEKS = 8
_LAST_CHILD_AGE = 19
_BED_ROLES = {"beds", "occupied_beds"}
_GROUP_SIGNALS = "cases", "admissions", "deaths"


@dataclass(frozen=True)
class Inputs:
    """The counts, the table of regions and the history of levels."""

    dataset: Dataset
    regions: RegionsTable | None = None
    levels: Schedules | None = None

    def select(self, region: Regions | None) -> RegionSelection:
        return self.dataset.select_region(region, self.regions)

    def names(self, selection: RegionSelection) -> list[RegionQuery]:
        """The region as the data know it, and as the table of regions does."""
        in_data = selection.known_as
        in_table = self.regions.known_as(in_data) if self.regions and in_data else None
        return [name for name in (in_data, in_table) if name]

    def title(self, selection: RegionSelection) -> str:
        """For readers: "Ohio", where the data have only a code and the table has the name."""
        name = self.names(selection)[-1].name if selection.known_as else selection.name
        if len(name) <= len(selection.name):
            return selection.name
        namesakes = (
            [path for path in self.regions.areas.paths if path[-1] == name] if self.regions else []
        )
        return f"{name} ({selection.name})" if len(namesakes) > 1 else name

    def region_data(
        self,
        selection: RegionSelection,
        until: dt.date | None,
        scenario: Scenario,
        needs_population: bool = True,
    ) -> RegionData:
        series = with_believable_last_week(self.dataset.series(selection, until), scenario)
        until = until or (series.last_date if scenario.uses_filter else last_fitted_date(series))
        levels = self._level_history(selection, until, scenario)
        if self.levels:
            scenario = _with_level(scenario, level_on(levels, until), until, self.levels.source)
        is_needed = needs_population and not scenario.region.population
        metadata = self._metadata(selection, is_needed, series)
        data = RegionData(series, until, with_reported_imports(scenario, series), metadata, levels)
        if (hospitals := self.dataset.hospital_counts(selection, until, _BED_ROLES)).empty:
            return data
        data = replace(data, hospitals=hospitals)
        return with_capacity(data, [data])

    def with_wards(self, selection: RegionSelection, data: RegionData) -> RegionData:
        """With the ICU's counts and the children's, which may be in rows for bands of age."""
        others = self.dataset.hospital_counts(
            selection, data.until, set(HOSPITAL_ROLES) - _BED_ROLES
        )
        data = replace(data, hospitals=data.hospitals.join(others, how="outer"))
        bands = {
            key: parse_age_band(label)
            for key, label in self.dataset.group_labels(selection).items()
        }
        young = frozenset(key for key, band in bands.items() if band and band[1] <= _LAST_CHILD_AGE)
        if not young or CHILD_ADMISSIONS in data.hospitals:
            return data
        series = self.dataset.series(replace(selection, groups=young), data.until)
        if "admissions" not in series.incidence:
            return data
        counts = series.incidence["admissions"].dropna()["count"].rename(CHILD_ADMISSIONS)
        counts *= share_reporting(data, counts.index)
        return replace(data, hospitals=data.hospitals.join(counts, how="outer"))

    def population(self, selection: RegionSelection, series: Series) -> float | None:
        with contextlib.suppress(InputError):
            return self._metadata(selection, False, series).population
        return None

    def whole_series(self, selection: RegionSelection) -> Series | None:
        """The series with its rows after `--until`. They are only drawn, so a fault gives None."""
        with contextlib.suppress(InputError):
            return self.dataset.series(selection)
        return None

    def reason(self, failure: InputError) -> str:
        """The message without the data's path, on which a result should not depend."""
        return str(failure).removeprefix(f"{self.dataset.source}: ")

    def reasons(
        self, selections: Sequence[RegionSelection], outcomes: Sequence[object]
    ) -> dict[str, str]:
        """Why each region failed, for those whose outcome is an error."""
        return {
            selection.name: self.reason(outcome)
            for selection, outcome in zip(selections, outcomes, strict=True)
            if isinstance(outcome, InputError)
        }

    def group_counts(
        self, selection: RegionSelection, until: dt.date, scenario: Scenario
    ) -> tuple[dict[str, Floats], list[str]]:
        """Each signal's recent count in each of the scenario's groups, and notes on them."""
        if not scenario.groups:
            return {}, []
        in_data = self.dataset.group_labels(selection)
        labels = {
            group.name: frozenset(map(name_key, group.labels or [group.name]))
            for group in scenario.groups
        }
        missing = [name for name, keys in labels.items() if not keys & set(in_data)]
        if len(missing) == len(labels):
            note = "The data have no counts by the scenario's groups, so only totals are used."
            if in_data:
                note += f" Theirs are {quoted_list(in_data.values(), 8)}: set each group's labels."
            return {}, [note]
        if missing:
            raise InputError(
                f"{self.dataset.source}: there are no counts for the group {missing[0]!r}. Set its "
                f"labels in the scenario, from {quoted_list(in_data.values())}."
            )

        groups = [replace(selection, groups=keys) for keys in labels.values()]
        by_group = [self.dataset.series(group, until).incidence for group in groups]
        start, counts = str(until - dt.timedelta(weeks=_GROUP_WEEKS)), {}
        for signal in _GROUP_SIGNALS:
            if all(signal in flows for flows in by_group):
                totals = [flows[signal].dropna()["count"][start:].sum() for flows in by_group]
                if np.sum(totals) > 0:
                    counts[signal] = np.array(totals).clip(0)
        if not counts:
            return {}, ["The groups have no recent counts, so only totals are used."]
        note = (
            f"The groups' shares of the last {_GROUP_WEEKS} weeks' {' and '.join(counts)} adjust "
            "their risks."
        )
        used = frozenset[str]().union(*labels.values())
        if unused := [text for key, text in in_data.items() if key not in used]:
            note += f" The rows for {quoted_list(unused, 6)} count only toward the totals."
        return counts, [note]

    def _metadata(
        self, selection: RegionSelection, is_needed: bool, series: Series
    ) -> RegionMetadata:
        metadata = RegionMetadata()
        if self.regions:
            metadata = selection.listed_in(self.regions, is_needed and not series.population)
        return replace(metadata, population=metadata.population or series.population)

    def _level_history(
        self, selection: RegionSelection, until: dt.date, scenario: Scenario
    ) -> LevelHistory:
        if not self.levels:
            return {}
        history, source = {}, self.levels.source
        for start, name in self.levels.for_region(*self.names(selection)).items():
            if not isinstance(start, dt.date):
                raise InputError(
                    f"{source}: --levels needs dates, and {start} is none. Correct it."
                )
            if start <= until:
                subject = f"{source}: the level from {start}"
                history[start] = 0 if name == LOOSEST else level_number(scenario, name, subject)
        return history


def read_inputs(arguments: Arguments) -> Inputs:
    options, levels = arguments.read_options(), arguments["levels"]
    regions = arguments.regions_table()
    if fitted := arguments.fitted:
        schedules = fitted.levels
    else:
        schedules = None if levels is None else read_schedules(levels, options.date_format)
    return Inputs(arguments.dataset(arguments["data"], regions), regions, schedules)


def _with_level(scenario: Scenario, level: int, until: dt.date, source: str) -> Scenario:
    name, given = scenario.level_names[level], scenario.region.in_force
    if given and level_number(scenario, given, "The level in force") != level:
        raise InputError(
            f"{source} has the level {name!r} on {until}, but the level in force is given as "
            f"{given!r}. Correct the file, or leave out --in-force and region.in_force."
        )
    return with_values(scenario, {"region.in_force": name})
