"""Matching a region's places across the counts, the table of regions and the connectivity."""

import contextlib
import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from epihelm.api._arguments import Arguments
from epihelm.api._inputs import Inputs
from epihelm.data.connectivity import TravelFlows, read_travel_flows
from epihelm.data.dataset import RegionSelection
from epihelm.data.regions.lookup import LocationIndex, RegionQuery
from epihelm.data.series import Series
from epihelm.errors import InputError, quoted_list
from epihelm.forecasting.forecaster import Snapshot
from epihelm.inference.region_data import RegionData
from epihelm.inference.smc.observations import Observations
from epihelm.inference.spatial import PlaceData, PlaceFits, contact_shares
from epihelm.markov.stratify import Geography
from epihelm.runtime.arrays import Floats, Integers
from epihelm.runtime.rounding import apportion
from epihelm.scenario.resolved import RegionMetadata
from epihelm.scenario.schema import Scenario

MAX_PLACES = 5000
# With more of the counts than this in no place, the note on them becomes a warning.
_MAX_UNASSIGNED_SHARE = 0.1


@dataclass(frozen=True)
class Metapopulation:
    """A region and its places, as the user's tables have them."""

    inputs: Inputs
    whole: RegionSelection
    places: list[RegionSelection]
    unassigned: list[RegionSelection]  # rows of the data that are in neither table
    geography: Geography
    metadata: RegionMetadata  # of the whole
    notes: list[str]

    def region_data(self, until: dt.date | None, scenario: Scenario) -> RegionData:
        """The whole region's data."""
        data = replace(self.inputs, regions=None).region_data(self.whole, until, scenario)
        # An index cannot be shared out among places, so only the counts are fitted.
        return replace(data, metadata=self.metadata, series=replace(data.series, indexes={}))

    def place_data(self, whole: RegionData, known_on: dt.date) -> PlaceData:
        """Each place's data as they stood on `known_on`, under the whole region's assumptions."""
        data = [
            replace(whole, series=series, metadata=RegionMetadata(float(size)))
            if isinstance(series := self._series(place, known_on), Series)
            else series
            for place, size in zip(self.places, self.geography.sizes, strict=True)
        ]
        return PlaceData([place.name for place in self.places], self.geography, data)

    def snapshot(self, whole: RegionData, known_on: dt.date) -> Snapshot:
        places = self.place_data(whole, known_on).data

        def read(index: int) -> RegionData:
            if isinstance(data := places[index], InputError):
                raise data
            return data

        return Snapshot(len(places), read, (whole, self.geography))

    def warnings_and_notes(
        self, fits: PlaceFits, observations: Observations
    ) -> tuple[list[str], list[str]]:
        """What to say of places without a fit, and of counts without a place."""
        warnings, notes = [], [*self.notes]
        if fits.failures:
            warnings.append(
                f"{quoted_list(fits.failures, 4)} could not be fitted, and is taken to be like the "
                f"rest of the region. {self.inputs.reason(next(iter(fits.failures.values())))}"
            )
        if self.unassigned:
            share = self._unassigned_share(observations)
            (warnings if share > _MAX_UNASSIGNED_SHARE else notes).append(
                f"The rows for {quoted_list((rows.name for rows in self.unassigned), 6)} belong to "
                f"no place, as neither table has them. Their {share:.1%} of the fitted "
                f"{observations.primary_signal} count toward the region, and are shared among the "
                "places."
            )
        return warnings, notes

    def _unassigned_share(self, observations: Observations) -> float:
        signal = observations.primary_signal
        counts = [
            series.incidence[signal]["count"][str(observations.first_date) :].sum()
            for series in (self._series(rows, observations.last_date) for rows in self.unassigned)
            if isinstance(series, Series) and signal in series.incidence
        ]
        return float(max(sum(counts), 0) / max(np.nansum(observations.signals[signal].counts), 1))

    def _series(self, selection: RegionSelection, known_on: dt.date) -> Series | InputError:
        try:
            return replace(self.inputs.dataset.series(selection, known_on), indexes={})
        except InputError as reason:
            return reason


def match_places(inputs: Inputs, arguments: Arguments, scenario: Scenario) -> Metapopulation | None:
    """The region's places, or None if no connectivity was given."""
    if arguments["connectivity"] is None:
        return None
    if not scenario.uses_filter:
        raise InputError("Only the filter fits places. Leave out --method, or --connectivity.")
    dataset, region = inputs.dataset, arguments["region"]
    flows = read_travel_flows(arguments["connectivity"], arguments["decimal_mark"])
    is_everything = region is None and not dataset.sole_region()
    whole = (dataset.select_all() if is_everything else None) or inputs.select(region)
    if whole.members:
        raise InputError("--connectivity divides one region into places. Give --region once.")
    areas = dataset.places(whole)
    if not 2 <= len(areas) <= MAX_PLACES:
        raise InputError(
            f"{dataset.source}: --connectivity needs counts for 2 to {MAX_PLACES:,} places, and "
            f"{whole.name} has {len(areas):,}. Name their column with --column place=NAME, or give "
            "another --region."
        )
    labels = LocationIndex(flows.labels, flows.source)
    index_of_label = {label: index for index, label in enumerate(flows.labels)}
    places, unassigned, place_metadata, flow_indices = [], [], [], []
    for area in areas:
        metadata, label = _metadata(inputs, area), labels.find(list(_spellings(inputs.names(area))))
        if metadata.population and label:
            places.append(area)
            place_metadata.append(metadata)
            flow_indices.append(index_of_label[label])
        elif metadata.population or label:
            raise _half_known(area, inputs, flows, has_population=bool(metadata.population))
        else:
            unassigned.append(area)
    _require_all_listed(inputs, whole, places, flows)

    people = np.array([metadata.population for metadata in place_metadata], float)
    trips, notes = _trips(flows, np.array(flow_indices), people)
    totals = _total_metadata(inputs, whole, place_metadata)
    sizes = np.maximum(apportion(people, scenario.region.population or round(people.sum())), 1)
    contacts = contact_shares(trips, people, scenario.places.away_share)
    beds = np.array([metadata.beds for metadata in place_metadata], float)
    geography = Geography(sizes, contacts, beds if beds.sum() > 0 else None)
    return Metapopulation(inputs, whole, places, unassigned, geography, totals, notes)


def _spellings(names: list[RegionQuery]) -> Iterator[RegionQuery]:
    """Each name with its region and then without, as a county may bear the name of a state."""
    for name in names:
        yield from (RegionQuery(f"{name.name} {wider}") for wider in name.wider[-1:])
        yield replace(name, wider=())


def _metadata(inputs: Inputs, area: RegionSelection) -> RegionMetadata:
    table, metadata = inputs.regions, RegionMetadata()
    if table and area.known_as and table.known_as(area.known_as):
        metadata = table.metadata(area.known_as)
    if not metadata.population:
        with contextlib.suppress(InputError):
            return replace(metadata, population=inputs.dataset.series(area).population)
    return metadata


def _half_known(
    area: RegionSelection, inputs: Inputs, flows: TravelFlows, has_population: bool
) -> InputError:
    """The error for a place that has a population or travel, but not both."""
    if has_population:
        return InputError(
            f"{flows.source}: there is no place {area.name!r}. Add it by its name or code; if "
            "nobody travels, with a flow to itself."
        )
    if not inputs.regions:
        return InputError(
            f"The population of {area.name!r} is not known. Give --regions with a table of the "
            "places' populations."
        )
    return InputError(
        f"{inputs.regions.table.name}: there is no population for {area.name!r}. Add it."
    )


def _require_all_listed(
    inputs: Inputs, whole: RegionSelection, places: list[RegionSelection], flows: TravelFlows
) -> None:
    if len(places) < 2:
        raise InputError(
            f"{flows.source}: its places, {quoted_list(flows.labels, 4)}, are not those of "
            f"{whole.name}. Use the data's names or codes there and in --regions."
        )
    if inputs.regions and whole.known_as:
        with_counts = {inputs.names(place)[-1].name for place in places}
        in_table = inputs.regions.places(whole.known_as)
        if missing := [name for name in in_table if name not in with_counts]:
            raise InputError(
                f"{inputs.dataset.source}: there are no counts for {quoted_list(missing, 4)}, "
                f"which {inputs.regions.table.name} has in {whole.name}. Add them, or remove it "
                "there."
            )


def _total_metadata(
    inputs: Inputs, whole: RegionSelection, places: list[RegionMetadata]
) -> RegionMetadata:
    """Each figure is the sum over the places, or else the table's own for the region."""
    in_table = _metadata(inputs, whole) if inputs.regions and whole.known_as else RegionMetadata()
    totals = {}
    for name, of_region in vars(in_table).items():
        values = [getattr(place, name) for place in places]
        totals[name] = of_region if None in values else sum(values)
    return RegionMetadata(**totals)


def _trips(
    flows: TravelFlows, flow_indices: Integers, people: Floats
) -> tuple[sparse.csr_array, list[str]]:
    """The trips between different places of the region, and a note on those across its border."""
    count, place_of = len(flow_indices), np.full(len(flows.labels), -1)
    place_of[flow_indices] = np.arange(count)
    origins, destinations = place_of[flows.origins], place_of[flows.destinations]
    is_resident = origins >= 0
    leaving = np.bincount(origins[is_resident], flows.people[is_resident], count)
    # Rows that sum to 1 or less are shares. No place sends more people than it has.
    scale = people if 0 < leaving.max() <= 1.01 else people / np.maximum(leaving, people)
    trips = flows.people * np.where(is_resident, scale[origins], 1)
    is_inside = is_resident & (destinations >= 0) & (origins != destinations)
    ends = origins[is_inside], destinations[is_inside]
    matrix = sparse.csr_array((trips[is_inside], ends), shape=(count, count))

    outward = trips[is_resident & (destinations < 0)].sum()
    inward = trips[~is_resident & (destinations >= 0)].sum()
    note = (
        f"{outward:,.0f} people ({outward / people.sum():.1%}) travel out of the region, and "
        f"{inward:,.0f} into it. Those they meet are taken to be as often infected as the place's "
        "own people."
    )
    return matrix, [note] if outward or inward else []
