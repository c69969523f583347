"""From a user's scenario and tables to the individual-based model's population."""

from dataclasses import dataclass, replace

import numpy as np

from epihelm.agents.contact_structure import empty_network, network_from_edges
from epihelm.agents.policy.tables import bytes_per_record
from epihelm.agents.simulation import Population
from epihelm.data.clusters import numbered
from epihelm.data.io.formats import Input
from epihelm.data.network import EdgeList, read_edges
from epihelm.errors import InputError, quoted_list
from epihelm.runtime.arrays import Integers
from epihelm.runtime.executor import Executor
from epihelm.runtime.memory import available_bytes
from epihelm.runtime.rounding import apportion
from epihelm.scenario.agents import MAX_PEOPLE
from epihelm.scenario.resolved import RegionMetadata, ResolvedScenario, altered, resolve
from epihelm.scenario.schema import GIVEN, TABLE, Scenario

_DEFAULT_POPULATION = 5_000_000
# The paper's loss for this model prices every day in hospital, and none for being over capacity.
_DEFAULT_PRICES = {"hospital_day": 3000.0, "overflow_share": 0.0}
_REGION_WIDE_KEYS = "region.capacity", "costs.lockdown"
_GIGABYTE = 1e9
_NETWORK_BYTES_PER_PERSON = 4


@dataclass(frozen=True)
class PopulationSetup:
    population: Population
    names: list[str]  # of the clusters
    warnings: list[str]
    executor: Executor  # on no more workers than there is memory for


def set_up_population(
    assumed: Scenario,
    metadata: RegionMetadata,
    cluster_sizes: dict[str, int] | None,
    network: Input | None,
    executor: Executor,
) -> PopulationSetup:
    """Build the population. One that would not fit in memory is refused before any large work."""
    scenario = _resolve(assumed, metadata, cluster_sizes)
    size, warnings = scenario.region.population, []
    table = cluster_sizes or dict.fromkeys(numbered(scenario.agents.clusters), 1)
    if cluster_sizes and (listed_people := sum(table.values())) != size:
        warnings.append(
            f"The clusters hold {listed_people:,} people, and are scaled to the population of "
            f"{size:,}."
        )
    if len(table) > 2 and 2 * max(table.values()) == sum(table.values()):
        warnings.append(
            f"{max(table, key=table.__getitem__)!r} has as many people as all the other clusters. "
            "If it is their total, remove it."
        )
    if assumed.region.population and TABLE in map(scenario.source, _REGION_WIDE_KEYS):
        warnings.append(
            "The beds or the cost of restrictions are those of the whole region in --regions, and "
            "are not scaled to --population. Give --capacity and --lockdown-cost if it is a part."
        )
    sizes = _scaled(table, size)
    without_network = Population.from_scenario(scenario, sizes, empty_network())
    executor = _within_memory(without_network, network is not None, executor)
    if network is None:
        return PopulationSetup(without_network, list(table), warnings, executor)
    edges = read_edges(network, size)
    population = Population.from_scenario(scenario, sizes, network_from_edges(edges.edges))
    return PopulationSetup(
        population, list(table), warnings + _network_warnings(edges, size), executor
    )


def _resolve(
    assumed: Scenario, metadata: RegionMetadata, cluster_sizes: dict[str, int] | None
) -> ResolvedScenario:
    """The scenario, with this model's own default population and prices."""
    people = sum(cluster_sizes.values()) if cluster_sizes else _DEFAULT_POPULATION
    _require_countable(assumed.region.population or people)
    scenario = resolve(assumed, metadata, people)
    _require_countable(size := scenario.region.population)
    if (seeds := scenario.agents.seeds) > size:
        raise InputError(f"agents.seeds is {seeds:,}, and there are {size:,} people. Lower it.")
    prices = {
        key: price
        for key, price in _DEFAULT_PRICES.items()
        if scenario.source(f"costs.{key}") != GIVEN
    }
    scenario = altered(scenario, "costs", **prices)
    if cluster_sizes:
        sources = {"region.population": TABLE, **scenario.sources, "agents.clusters": TABLE}
        scenario = altered(scenario, "agents", clusters=len(cluster_sizes))
        return scenario.model_copy(update={"sources": sources})
    return scenario


def _require_countable(people: int) -> None:
    if people > MAX_PEOPLE:
        raise InputError(
            f"{people:,} people would need {22 * people / _GIGABYTE:,.0f} GB of memory or so, and "
            f"are past the limit of {MAX_PEOPLE:,}. Lower --population."
        )


def _scaled(table: dict[str, int], people: int) -> Integers:
    sizes = apportion(np.array(list(table.values())), people)
    if not sizes.all():
        raise InputError(
            f"With {people:,} people, nobody lives in {list(table)[sizes.argmin()]!r}. Raise "
            "--population, or have fewer clusters."
        )
    return sizes


def _within_memory(population: Population, has_network: bool, executor: Executor) -> Executor:
    """The executor, with no more workers than there is memory for."""
    agents, per_epidemic = population.scenario.agents, population.bytes_per_epidemic()
    shared = agents.replicates * bytes_per_record(agents.days, agents.clusters)
    shared += has_network * _NETWORK_BYTES_PER_PERSON * population.size
    available = available_bytes()
    if per_epidemic + shared > available:
        raise InputError(
            f"{population.size:,} people may need {(per_epidemic + shared) / _GIGABYTE:,.1f} GB of "
            f"memory, and {available / _GIGABYTE:,.1f} GB is free. Lower --population, or use a "
            "larger machine."
        )
    return replace(executor, workers=min(executor.threads, (available - shared) // per_epidemic))


def _network_warnings(edges: EdgeList, size: int) -> list[str]:
    warnings = []
    if edges.unused_columns:
        warnings.append(
            f"{edges.source}: every edge counts the same. Not used: "
            f"{quoted_list(edges.unused_columns)}."
        )
    if 2 * (linked := len(np.unique(edges.edges))) < size:
        warnings.append(
            f"{edges.source}: the network has {linked:,} of the {size:,} people, so it changes "
            "little. If it is meant to have them all, lower --population."
        )
    return warnings
