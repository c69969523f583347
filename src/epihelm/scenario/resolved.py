"""Resolving each assumption: by a flag, the scenario, the regions table or a default."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from epihelm.errors import InputError, suggest
from epihelm.runtime.text import PathLike, read_text
from epihelm.scenario.diseases import preset
from epihelm.scenario.fields import Money, People, Population
from epihelm.scenario.schema import ASSUMED, DATA, GIVEN, TABLE, Costs, Region, Scenario
from epihelm.scenario.validation import validated

# The paper's figures for the United States, in dollars.
_LOCKDOWN_COST_PER_GDP = 20e9 / 21.4e12
_LOCKDOWN_COST_PER_PERSON = 61


@dataclass(frozen=True)
class RegionMetadata:
    """What a table of regions says of one, and what its counts say of its beds."""

    population: float | None = None
    beds: float | None = None
    gdp: float | None = None
    capacity: float | None = None  # the beds that other patients leave free


class _ResolvedRegion(Region):
    population: Population
    capacity: People
    in_force: str


class _ResolvedCosts(Costs):
    lockdown: Money


class ResolvedScenario(Scenario):
    """A scenario with nothing left open."""

    region: _ResolvedRegion
    costs: _ResolvedCosts
    sources: Mapping[str, str] = Field(exclude=True)

    @property
    def level_in_force(self) -> int:
        return self.level_names.index(self.region.in_force)

    @property
    def knows_capacity(self) -> bool:
        """If not, no chance of overflow is stated. Few of a table's beds are free in winter."""
        source = self.source("region.capacity")
        if source == TABLE and self.seasons.recurs:
            return self.source("region.beds_share") != ASSUMED
        return source != ASSUMED or self.source("region.beds_per_100k") != ASSUMED

    def source(self, key: str) -> str:
        return self.sources.get(key, ASSUMED)


def with_values(
    scenario: Scenario, values: Mapping[str, Any], names: Mapping[str, str] | None = None
) -> Scenario:
    """The scenario with other values for keys such as "costs.life", validated.

    `names` has the flags by which the user gave them, for the message if one is refused.
    """
    sections = scenario.model_dump(exclude_unset=True)
    for dotted_key, value in values.items():
        section, key = dotted_key.split(".")
        sections.setdefault(section, {})[key] = value
    return validated(Scenario, sections, "", names)


def laid_over(scenario: Scenario, below: Mapping[str, Any]) -> Scenario:
    """The scenario, with the values of these sections for the keys that it does not give."""
    return validated(Scenario, _sections_over(scenario, below), "")


def _sections_over(scenario: Scenario, below: Mapping[str, Any]) -> dict[str, Any]:
    sections = scenario.model_dump(exclude_unset=True)
    for name, values in below.items():
        given = sections.get(name)
        sections[name] = values | (given or {}) if isinstance(values, dict) else given or values
    return sections


def with_preset(scenario: Scenario) -> Scenario:
    """The scenario laid over its disease's preset, if it names one."""
    if scenario.illness.disease is None:
        return scenario
    sections = _sections_over(scenario, preset(scenario.illness.disease))
    if scenario.illness.model_fields_set & {"latent_days", "mild_days"}:
        sections["illness"]["generation_time"] = scenario.illness.generation_time
    if scenario.policy.model_fields_set & {"look_ahead_weeks", "reads"} == {"look_ahead_weeks"}:
        sections["policy"]["reads"] = "count"
    return validated(Scenario, sections, f"With the preset for {scenario.illness.disease}")


def with_generation_time(scenario: Scenario) -> Scenario:
    """The scenario with its stages, and the steps of Rt, scaled to any stated generation time."""
    illness = scenario.illness
    # Each of the two stages lasts a day or more.
    days, before = max(illness.generation_days, 2), illness.latent_days + illness.mild_days
    if math.isclose(days, before):
        return scenario
    latent = min(max(round(illness.latent_days * days / before, 2), 1), days - 1)
    scaled = {"illness.latent_days": latent, "illness.mild_days": round(days - latent, 9)}
    if scenario.source("illness.volatility") == ASSUMED:
        scaled["illness.volatility"] = round(illness.volatility * math.sqrt(days / before), 2)
    return with_values(scenario, scaled)


def with_defaults(scenario: Scenario, defaults: Mapping[str, Any]) -> Scenario:
    """The scenario with other values for those of these keys that the user did not give."""
    unset = {key: value for key, value in defaults.items() if scenario.source(key) == ASSUMED}
    return with_values(scenario, unset)


def resolve(
    scenario: Scenario, metadata: RegionMetadata, default_population: int | None = None
) -> ResolvedScenario:
    """Fill in what the scenario leaves open, and record where each value came from."""
    values = scenario.model_dump(exclude_unset=True, exclude_none=True)
    sources = {
        f"{name}.{key}": GIVEN
        for name, section in values.items()
        if isinstance(section, dict)
        for key in section
    }
    sources |= {name: GIVEN for name in ("levels", "groups") if name in values}
    if scenario.illness.disease:
        sources = {key: scenario.source(key) for key in sources}

    day_keys = ("costs.lockdown", "costs.strictest_per_person")
    if sources.get("levels") == ASSUMED and GIVEN in map(sources.get, day_keys):
        for one in values["levels"]:  # The user's price of a day replaces the preset's rates.
            one.pop("pays_at", None)

    def resolve_key(dotted_key: str, in_table: float | None, share: float, default: Any) -> Any:
        name, key = dotted_key.split(".")
        section = values.setdefault(name, {})
        if key not in section and in_table is not None:
            section[key], sources[dotted_key] = round(in_table * share), TABLE
        return section.setdefault(key, default)

    population = resolve_key("region.population", metadata.population, 1, default_population)
    if population is None:
        raise InputError(
            "The population is not known. Give --population, or --regions with a table that has "
            "it, or set region.population in the scenario."
        )
    beds = max(1, round(population * scenario.region.beds_per_100k / 100_000))
    if metadata.capacity and "capacity" not in values["region"]:
        values["region"]["capacity"], sources["region.capacity"] = round(metadata.capacity), DATA
    resolve_key("region.capacity", metadata.beds, scenario.region.beds_share, beds)
    per_person = scenario.costs.strictest_per_person
    gdp = metadata.gdp if per_person is None else None
    resolve_key("costs.lockdown", gdp, _LOCKDOWN_COST_PER_GDP, population * _per_person(scenario))
    resolve_key("fit.training_days", None, 1, scenario.training_days)
    resolve_key("policy.horizon", None, 1, scenario.horizon)
    in_force = values["region"].get("in_force", scenario.level_names[0])
    level = level_number(scenario, in_force, "The level in force")
    values["region"]["in_force"] = scenario.level_names[level]
    return validated(ResolvedScenario, {**values, "sources": sources}, "From the regions table")


def altered(scenario: ResolvedScenario, section: str, **values: Any) -> ResolvedScenario:
    """The scenario with other values in one section. They are not validated."""
    return scenario.model_copy(
        update={section: getattr(scenario, section).model_copy(update=values)}
    )


def default_prices(scenario: ResolvedScenario) -> tuple[float, float]:
    """The default cost of a life, and of a day at the strictest level."""
    return Costs().life, scenario.region.population * _per_person(scenario)


def _per_person(scenario: Scenario) -> float:
    given = scenario.costs.strictest_per_person
    return _LOCKDOWN_COST_PER_PERSON if given is None else given


def level_number(scenario: Scenario, name: str, subject: str) -> int:
    """A named level's number, from 0 for the loosest."""
    for number, level in enumerate(scenario.levels):
        if level.name.casefold() == name.strip().casefold():
            return number
    raise InputError(
        f"{subject} is {name!r}, but no level has that name. {suggest(name, scenario.level_names)}"
    )


def with_paying_rates(scenario: Scenario, rates: Mapping[str, Any]) -> Scenario:
    """The scenario with those of `--pays-at`, by the levels' names."""
    levels = [level.model_dump(exclude_unset=True) for level in scenario.levels]
    for name, rate in rates.items():
        number = level_number(scenario, str(name), "A level in --pays-at")
        try:
            value = math.nan if isinstance(rate, bool) else float(rate)
        except (TypeError, ValueError):
            value = math.nan
        if not (number and 0 < value < math.inf):
            raise InputError(
                f"--pays-at is {name}={rate}. Give one number above 0 for a level that is stricter "
                f"than the first, as in {scenario.level_names[1]}=2.5."
            )
        levels[number] |= {"pays_at": value, "pays_in": None}
    sections = scenario.model_dump(exclude_unset=True) | {"levels": levels}
    return validated(Scenario, sections, "With --pays-at")


def with_effects(scenario: Scenario, path: PathLike) -> Scenario:
    """The scenario with the estimates of an `effects.json` in place of the assumed effects.

    A level that came out no better than the one before it is given that one's effect.
    """
    text = read_text(path)
    try:
        estimates = {
            name: (estimate["transmission_left"], estimate["step_error"])
            for name, estimate in json.loads(text)["levels"].items()
        }
        known = {
            name: (float(a), float(b)) for name, (a, b) in estimates.items() if None not in (a, b)
        }
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path}: there are no effects here. Give the effects.json of `epihelm effects`."
        ) from None
    loosest, *stricter = scenario.levels
    levels, left = [loosest.model_dump(exclude_unset=True)], 1.0
    for level in stricter:
        if level.name not in known or level.groups or not math.isfinite(sum(known[level.name])):
            raise InputError(
                f"{path}: there is no estimate for the level {level.name!r}. Estimate it with this "
                "scenario, on data in which it starts or ends and acts on everybody; or remove it."
            )
        left, error = min(left, known[level.name][0]), known[level.name][1]
        estimated = {
            "reproduction_number": loosest.reproduction_number * left,
            "effect_error": error,
        }
        levels.append(level.model_dump(exclude_unset=True) | estimated)
    return validated(
        Scenario, scenario.model_dump(exclude_unset=True) | {"levels": levels}, str(path)
    )
