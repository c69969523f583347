"""Where a plan or a simulation starts: from a region's data, or from the scenario's outbreak."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

from epihelm.api._arguments import Arguments
from epihelm.api._inputs import Inputs, read_inputs
from epihelm.api._options import flag_of
from epihelm.api._outset import Outset, outset_by_filter, outset_by_least_squares
from epihelm.api._places import Metapopulation, match_places
from epihelm.api._several import (
    Disease,
    Region,
    about_disease,
    outlook_of,
    predictors,
    read_diseases,
    read_region,
    shared_scenario,
    warnings_of,
)
from epihelm.api._training import fit_and_learn
from epihelm.data.dataset import RegionSelection
from epihelm.data.regions.lookup import RegionQuery
from epihelm.data.series import Series
from epihelm.errors import InputError
from epihelm.forecasting.projection import Projection
from epihelm.forecasting.standing import TOTAL, standings
from epihelm.forecasting.together import total_data
from epihelm.inference.futures import future_without_data
from epihelm.inference.region_data import RegionData
from epihelm.report.fit_warnings import filter_warnings, prior_warnings
from epihelm.scenario.diseases import DiseaseName
from epihelm.scenario.resolved import RegionMetadata, ResolvedScenario, resolve, with_defaults
from epihelm.scenario.schema import Scenario

# Smaller samples, because a path takes as long as one for each of the places.
_DEFAULTS_WITH_PLACES = {"policy.replicates": 400, "sensitivity.members": 0}
_LEARNING = ("history", "forecaster")


@dataclass(frozen=True)
class InitialConditions:
    """An outbreak that the scenario describes."""

    scenario: ResolvedScenario
    until: dt.date | None
    region: str | None
    title: str  # the region as a reader knows it
    names: list[RegionQuery]  # by which another table may know the region
    metapopulation: Metapopulation | None

    def outset(self, members: int, arguments: Arguments) -> Outset:
        """With at least this many members."""
        future = future_without_data(self.scenario, members, arguments.executor.seed)
        return Outset(future, tuple(prior_warnings(self.scenario)))


@dataclass(frozen=True)
class ObservedConditions(InitialConditions):
    """An outbreak that has data."""

    inputs: Inputs
    selection: RegionSelection
    data: RegionData

    def outset(self, members: int, arguments: Arguments) -> Outset:
        data, places, executor = self.data, self.metapopulation, arguments.executor
        if not data.scenario.uses_filter:
            _refuse(arguments, _LEARNING, "goes with the default method. Drop it, or --method.")
            return outset_by_least_squares(data, members, executor)
        group_counts, notes = self.inputs.group_counts(self.selection, data.until, data.scenario)
        data = replace(data, group_counts=group_counts)
        learned, posterior, warnings = fit_and_learn(data, arguments, self.inputs)
        place_data = places.place_data(data, data.until) if places else None
        own = learned.get(data.series.region)
        outset = outset_by_filter(data, executor, own, posterior, place_data)
        on_places: list[str] = []
        if places and outset.places and outset.projection:
            observations = outset.projection.posterior.observations
            on_places, place_notes = places.warnings_and_notes(outset.places, observations)
            notes = place_notes + notes
        return replace(
            outset,
            warnings=(*on_places, *outset.warnings, *warnings),
            data_notes=(*notes, *outset.data_notes),
        )

    def whole_series(self) -> Series | None:
        return self.inputs.whole_series(self.selection)


@dataclass(frozen=True)
class SeveralDiseases(ObservedConditions):
    """Seasonal diseases that share the levels and the beds. `data` has their total."""

    diseases: Mapping[DiseaseName, Disease]
    each: Region

    def outset(self, members: int, arguments: Arguments) -> Outset:
        predict, on_training = predictors(self.diseases, [self.each])
        made = arguments.executor.map(lambda one: one(0), [*predict.values()], "Fitting")
        parts = {name: cast(Projection, one) for name, one in zip(predict, made, strict=True)}
        together, forecasts, signal = outlook_of(parts, self.title, self.data.scenario)
        scenario, order = shared_scenario(together), next(iter(parts.values())).evenly_ordered()
        warnings = warnings_of(
            {
                name: filter_warnings(part.posterior, part.data, scenario)
                for name, part in parts.items()
            }
        )
        peers = {name: one.peers for name, one in self.diseases.items()}
        return Outset(
            together.future(scenario, order.members),
            (*warnings, *on_training),
            together.data,
            together.data.data_notes(),
            together=together,
            outlook=forecasts[TOTAL],
            standings=standings(together, forecasts, signal, peers),
        )


def _several_diseases(arguments: Arguments, scenario: Scenario) -> SeveralDiseases:
    reason = "goes with one disease. Drop it, or give one --disease."
    _refuse(arguments, ("levels", "connectivity", "effects"), reason)
    if arguments.fitted or scenario.groups or not scenario.uses_filter:
        raise InputError(f"A fit, [[groups]] or --method each {reason}")
    diseases = read_diseases(arguments, scenario.diseases)
    inputs = next(iter(diseases.values())).inputs
    region = read_region(diseases, inputs, selection := inputs.select(arguments["region"]))
    for name, why in region.left_out.items():
        raise InputError(f"{about_disease(name, why)} Leave it out of --disease.")
    data = total_data([*region.each.values()], scenario)
    return SeveralDiseases(
        scenario=resolve(scenario, data.metadata),
        until=data.until,
        region=data.series.region,
        title=inputs.title(selection),
        names=inputs.names(selection),
        metapopulation=None,
        inputs=inputs,
        selection=selection,
        data=data,
        diseases=diseases,
        each=region,
    )


def load_initial_conditions(
    arguments: Arguments, scenario: Scenario, default_population: int | None = None
) -> InitialConditions:
    if arguments["data"] is None:
        return _without_data(arguments, scenario, default_population)
    if len(scenario.diseases) > 1:
        return _several_diseases(arguments, scenario)
    until, inputs = arguments.date("until"), read_inputs(arguments)
    if metapopulation := match_places(inputs, arguments, scenario):
        selection = metapopulation.whole
        data = metapopulation.region_data(until, with_defaults(scenario, _DEFAULTS_WITH_PLACES))
    else:
        selection = inputs.select(arguments["region"])
        data = inputs.region_data(selection, until, scenario)
    return ObservedConditions(
        scenario=resolve(data.scenario, data.metadata),
        until=data.until,
        region=data.series.region,
        title=inputs.title(selection),
        names=inputs.names(selection),
        metapopulation=metapopulation,
        inputs=inputs,
        selection=selection,
        data=data,
    )


def listed_metadata(arguments: Arguments) -> RegionMetadata:
    """What the table of regions says of the named region, for a command that has no counts."""
    table, region = arguments.regions_table(), arguments.only_region()
    return table.metadata(RegionQuery(region) if region else None) if table else RegionMetadata()


def _refuse(arguments: Arguments, names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if arguments[name] is not None:
            raise InputError(f"{flag_of(name)} {reason}")


def _without_data(
    arguments: Arguments, scenario: Scenario, default_population: int | None
) -> InitialConditions:
    with_data = ("until", "levels", "connectivity", *_LEARNING)
    _refuse(arguments, with_data, "goes with a data file. Name the file, or drop the flag.")
    metadata, region = listed_metadata(arguments), arguments.only_region()
    default_population = scenario.outbreak.population or default_population
    if not (scenario.region.population or metadata.population or default_population):
        raise InputError(
            "There is no data file, and no population. Name a file of counts, or to plan ahead of "
            "an outbreak, give a --scenario that describes it and --population."
        )
    return InitialConditions(
        scenario=resolve(scenario, metadata, default_population),
        until=None,
        region=region,
        title="",
        names=[RegionQuery(region)] if region else [],
        metapopulation=None,
    )
