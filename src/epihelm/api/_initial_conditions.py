"""Where a plan or a simulation starts: from a region's data, or from the scenario's outbreak."""

import datetime as dt
from dataclasses import dataclass, replace

from epihelm.api._arguments import Arguments
from epihelm.api._inputs import Inputs, read_inputs
from epihelm.api._options import flag_of
from epihelm.api._places import Metapopulation, match_places
from epihelm.data.dataset import RegionSelection
from epihelm.data.regions.lookup import RegionQuery
from epihelm.data.series import Series
from epihelm.errors import InputError
from epihelm.inference.fit import Breakdown, EnsembleFit, fit_region, fit_without_data
from epihelm.inference.region_data import RegionData
from epihelm.inference.smc.posterior import Posterior
from epihelm.runtime.executor import Executor
from epihelm.scenario.resolved import RegionMetadata, ResolvedScenario, resolve, with_defaults
from epihelm.scenario.schema import Scenario

# Smaller samples, because a path takes as long as one for each of the places.
_DEFAULTS_WITH_PLACES = {"policy.replicates": 400, "sensitivity.members": 0}


@dataclass(frozen=True)
class InitialConditions:
    """An outbreak that the scenario describes."""

    scenario: ResolvedScenario
    until: dt.date | None
    region: str | None
    title: str  # the region as a reader knows it
    names: list[RegionQuery]  # by which another table may know the region
    metapopulation: Metapopulation | None

    def fit(self, members: int, executor: Executor) -> EnsembleFit:
        return fit_without_data(self.scenario, members, executor.seed)


@dataclass(frozen=True)
class ObservedConditions(InitialConditions):
    """An outbreak that has data."""

    inputs: Inputs
    selection: RegionSelection
    data: RegionData

    def fit(self, members: int, executor: Executor) -> EnsembleFit:
        data, places = self.data, self.metapopulation
        group_counts, notes = self.inputs.group_counts(self.selection, data.until, data.scenario)
        breakdown = Breakdown(group_counts, places.place_data(data, data.until) if places else None)
        fit, warnings = fit_region(data, members, executor, breakdown), list[str]()
        if places and fit.places and isinstance(fit.estimate, Posterior):
            warnings, place_notes = places.warnings_and_notes(fit.places, fit.estimate.observations)
            notes = place_notes + notes
        return replace(
            fit, warnings=(*warnings, *fit.warnings), data_notes=(*notes, *fit.data_notes)
        )

    def whole_series(self) -> Series | None:
        return self.inputs.whole_series(self.selection)


def load_initial_conditions(
    arguments: Arguments, scenario: Scenario, default_population: int | None = None
) -> InitialConditions:
    if arguments["data"] is None:
        return _without_data(arguments, scenario, default_population)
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


def _without_data(
    arguments: Arguments, scenario: Scenario, default_population: int | None
) -> InitialConditions:
    for name in ("until", "levels", "connectivity"):
        if arguments[name] is not None:
            raise InputError(
                f"{flag_of(name)} goes with a data file. Name the file, or drop the flag."
            )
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
