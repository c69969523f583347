"""A world's true parameters: its disease, its reporting and how its people respond."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

from epihelm.agents.contact_structure import empty_network
from epihelm.agents.simulation import Population
from epihelm.runtime.rounding import round_significant
from epihelm.scenario.agents import AgentCourse, Agents, AgentTesting
from epihelm.scenario.fields import MAX_DAYS
from epihelm.scenario.resolved import ResolvedScenario, altered
from epihelm.scenario.schema import GIVEN

_HOUSEHOLD_SHARE = 0.2
_SEED_INFECTIONS = 10
_DAILY_IMPORTS_PER_MILLION = 1.0
_VARIANT_PROBABILITY = 1 / 3
_WANING_ADHERENCE_PROBABILITY = 1 / 3
_WANING_ADHERENCE_DAYS = 84
_RESPONSE_PROBABILITY = 2 / 3
# People respond to the deaths of this many last days.
MEMORY_DAYS = 21

WorldKind = Literal["usual", "late-counts", "influenza"]
# About three and a half days pass between generations, against eleven in the usual worlds.
_INFLUENZA_COURSE = AgentCourse(
    latent_days=(1.5, 0.5),
    asymptomatic_days=(3, 1),
    mild_days=(3.5, 1),
    severe_days=(6, 3),
    longest_spell_days=6,
)


@dataclass(frozen=True)
class TrueParameters:
    """The parameters of one world. All but `life_cost` are hidden from the controllers.

    Attributes:
        reproduction_number: The basic reproduction number, before any variant.
        left_at_partial: Relative transmission at the middle level, households included.
        left_at_full: Relative transmission at the strictest level, households included.
        fatal_share: The infection fatality ratio, while hospitals are within capacity.
        reported_share: The share of infections that are reported (case ascertainment).
        report_days: The mean reporting delay.
        days_to_act: The days that the strictest level takes to reach its full effect.
        variant_factor: A variant's relative transmissibility, or 1 if there is no variant.
        variant_day: The day on which the variant takes over, counted from the start of control.
        fading: Waning adherence: the share of a level's effect lost over 12 weeks of restriction.
        life_cost: The cost of one death.
        max_care: The share of their contacts that people give up voluntarily in a very deadly wave.
            It is 0 if they do not respond.
        alarm_deaths: The deaths a week per 100,000 at which they give up half of that share.
        kind: Of the world.
        hospital_delay: The days for which the hospitals' counts are withheld.
        hospital_noise: The SD of their logs, for each week and again for each day.
    """

    reproduction_number: float
    left_at_partial: float
    left_at_full: float
    fatal_share: float
    reported_share: float
    report_days: float
    days_to_act: int
    variant_factor: float
    variant_day: int
    fading: float
    life_cost: float
    max_care: float
    alarm_deaths: float
    kind: WorldKind = "usual"
    hospital_delay: int = 0
    hospital_noise: float = 0.0

    def care(self, weekly_deaths_per_100k: float) -> float:
        """The share of their contacts that people give up voluntarily.

        Unlike the planner's response, this follows deaths rather than patients, and it saturates.
        """
        return float(self.max_care * (1 - 0.5 ** (weekly_deaths_per_100k / self.alarm_deaths)))

    def left_by_order(self, level: int, days_restricted: int) -> float:
        """The share of all contacts that remain at a level."""
        reduction = 1 - (1, self.left_at_partial, self.left_at_full)[level]
        return 1 - reduction * (1 - self.fading * min(days_restricted / _WANING_ADHERENCE_DAYS, 1))

    def contact_fraction(self, level: int, days_restricted: int) -> float:
        """The share of the contacts outside the household that remain at a level."""
        reduction = 1 - self.left_by_order(level, days_restricted)
        return 1 - reduction / (1 - _household_contact_share())

    def relative_transmissibility(self, day: int) -> float:
        """Transmissibility on a day of control, relative to that of the variant."""
        return 1.0 if day >= self.variant_day else 1 / self.variant_factor


def draws_life_cost(scenario: ResolvedScenario) -> bool:
    """Whether each world draws its own cost of a death, because the user gave none."""
    return scenario.source("costs.life") != GIVEN


def sample_true_parameters(
    scenario: ResolvedScenario, rng: np.random.Generator, kind: WorldKind = "usual"
) -> TrueParameters:
    """Draw the parameters of one world. Those that a kind leaves alone are the same in each."""

    def uniform(low: float, high: float) -> float:
        return round(float(rng.uniform(low, high)), 4)

    def log_uniform(low: float, high: float) -> float:
        return float(round_significant(np.array(low * (high / low) ** rng.random()), 3))

    left_at_full, life_cost = uniform(0.25, 0.45), log_uniform(1e6, 1e7)
    variant_factor, fading = uniform(1.3, 1.7), uniform(0, 0.5)
    max_care = uniform(0.2, 0.6)
    usual = TrueParameters(
        reproduction_number=uniform(1.2, 2.4),
        left_at_partial=round(1 - uniform(0.25, 0.75) * (1 - left_at_full), 4),
        left_at_full=left_at_full,
        fatal_share=log_uniform(0.0005, 0.015),
        reported_share=uniform(0.1, 0.5),
        report_days=uniform(2, 8),
        days_to_act=int(rng.integers(2, 11)),
        variant_factor=variant_factor if rng.random() < _VARIANT_PROBABILITY else 1.0,
        variant_day=7 * int(rng.random() * scenario.horizon / 7),
        fading=fading if rng.random() < _WANING_ADHERENCE_PROBABILITY else 0.0,
        life_cost=life_cost if draws_life_cost(scenario) else scenario.costs.life,
        max_care=max_care if rng.random() < _RESPONSE_PROBABILITY else 0.0,
        alarm_deaths=log_uniform(0.5, 4),
        kind=kind,
    )
    (rng,) = rng.spawn(1)  # So that the epidemic's own random numbers are the same too.
    if kind == "late-counts":
        return replace(
            usual, hospital_delay=int(rng.integers(3, 11)), hospital_noise=uniform(0.05, 0.25)
        )
    if kind == "influenza":
        return replace(
            usual, reproduction_number=uniform(1.2, 1.9), fatal_share=log_uniform(0.0002, 0.005)
        )
    return usual


def world_population(parameters: TrueParameters, scenario: ResolvedScenario) -> Population:
    """The individual-based model with these parameters.

    The scenario supplies the region and the prices, but nothing about the disease.
    """
    size = scenario.region.population
    default = _INFLUENZA_COURSE if parameters.kind == "influenza" else AgentCourse()
    symptomatic_share = 1 - default.asymptomatic_share
    hospital_fatality_ratio = np.average(
        [default.severe_fatal_share, default.icu_fatal_share],
        weights=[1 - default.icu_share, default.icu_share],
    )
    default_infection_fatality_ratio = symptomatic_share * (
        default.mild_fatal_share + default.severe_share * hospital_fatality_ratio
    )
    severity_factor = parameters.fatal_share / default_infection_fatality_ratio
    severe_share = float(severity_factor * default.severe_share)
    sections = {
        "agents": Agents(
            days=MAX_DAYS,
            clusters=1,
            reproduction_number=parameters.reproduction_number * parameters.variant_factor,
            household_share=_HOUSEHOLD_SHARE,
            seeds=_SEED_INFECTIONS,
            daily_imports=_DAILY_IMPORTS_PER_MILLION * size / 1e6,
            contacts_left=parameters.contact_fraction(2, 0),
            days_to_act=parameters.days_to_act,
        ),
        "agent_course": default.model_copy(
            update={
                "severe_share": severe_share,
                "mild_fatal_share": float(severity_factor * default.mild_fatal_share),
            }
        ),
        "agent_testing": AgentTesting(
            coverage=(parameters.reported_share / symptomatic_share - severe_share)
            / (1 - severe_share),
            screening=0,
            sensitivity=1,
            result_days=(parameters.report_days, parameters.report_days / 2),
        ),
    }
    priced = altered(scenario, "costs", life=parameters.life_cost, owed_deaths=True, counted="all")
    return Population.from_scenario(
        priced.model_copy(update=sections), np.array([size]), empty_network()
    )


@cache
def _household_contact_share() -> float:
    """The share of all contacts that are in households, which no restriction reduces.

    It allows for people who live alone, who have no such contacts.
    """
    households = np.array(Agents().household_sizes)
    people = households * np.arange(1, len(households) + 1)
    return float(_HOUSEHOLD_SHARE * (1 - people[0] / people.sum()))
