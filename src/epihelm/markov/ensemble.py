"""Ensembles: samples of the state and the parameters, from which plans and simulations start."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from epihelm.errors import InputError, quoted_list
from epihelm.markov import compartments
from epihelm.markov.reports import Mixture
from epihelm.markov.simulate import Batch, Trajectories, advance
from epihelm.markov.step import ModelConstants
from epihelm.markov.strata import PlaceProcess, Stratification, single_stratum
from epihelm.markov.transmission import (
    DRIFT,
    EXTRA_BEDS,
    LONG_RUN,
    ORDER,
    PERCEPTION_RATE,
    STRENGTH,
    VACCINATED,
    RtProcess,
    log_care,
    log_factor,
    order_cuts,
)
from epihelm.rng.special import exp
from epihelm.runtime.arrays import Floats, Integers, Keys, Mask
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.scenario.schema import Outbreak
from epihelm.signals import SIGNALS, WEEK, SignalState


@dataclass(frozen=True)
class Ensemble:
    """Equally likely members at the end of one day, each a full state with its own parameters."""

    state: Floats  # compartments x strata x members
    parameters: Floats  # the parameter rows of `compartments` x members
    reproduction: Floats  # levels x members, when everybody is susceptible and takes no care
    levels: Integers  # those that act on the next day; under a local rule, places x members
    day: int
    constants: ModelConstants
    transmission: Floats | None = None  # see `markov.transmission`; None in the paper's model
    rt_process: RtProcess = field(default_factory=RtProcess)
    place_process: PlaceProcess = field(default_factory=PlaceProcess)
    signals: Mapping[str, SignalState] = field(default_factory=dict)  # that a rule can read
    mixture: Mixture = field(default_factory=Mixture)  # of the kinds of week in their reports
    stratification: Stratification | None = None
    lineage: Integers | None = None  # each member's ancestor in the filter; None if independent
    response_days: int = 0  # from the day that a level is in force until it acts
    actions: Floats | None = None  # for each level: its extra beds, and its daily vaccination
    forcing: Floats | None = None  # the season's factor on transmission, for each day from 0
    chance_of_no_response: float | None = None  # given the counts, if they say anything of it

    @property
    def size(self) -> int:
        return int(self.levels.shape[-1])

    def take(self, members: Integers | slice) -> Self:
        """A copy of some members, each as often as it is listed."""
        indices = np.arange(self.size)[members] if isinstance(members, slice) else members
        arrays: dict[str, Any] = {
            name: values.take(indices, axis=-1)
            for name in ("state", "parameters", "reproduction", "levels", "lineage", "transmission")
            if (values := getattr(self, name)) is not None
        }
        strata = self.stratification and self.stratification.take(indices)
        return replace(self, stratification=strata, **arrays)

    def with_transitions(self, transitions: Floats) -> Self:
        """Split the members into equal runs, and give each run one row of `transitions`."""
        parameters = self.parameters.copy()
        run_length = self.size // len(transitions)
        parameters[: len(compartments.TRANSITIONS)] = np.repeat(transitions.T, run_length, axis=1)
        return replace(self, parameters=parameters)

    def with_response(self, factor: float) -> Self:
        """The members with a stronger or weaker response. Today's Rt and the long run are kept."""
        assert self.transmission is not None
        scaled = self.transmission.copy()
        scaled[STRENGTH] *= factor
        scaled[DRIFT] += log_care(self.transmission) - log_care(scaled)
        return replace(self, transmission=scaled)

    def with_long_run(self, factor: float | Floats) -> Self:
        """The members with this multiple of their long-run R0. Today's Rt is kept."""
        assert self.transmission is not None
        scaled = self.transmission.copy()
        scaled[LONG_RUN] += np.log(factor)
        return replace(self, transmission=scaled)

    def with_slow_perception(self, members: Mask, days: float) -> Self:
        """In these members, people take at least so long to see a rise in the patients."""
        assert self.transmission is not None
        slowed = self.transmission.copy()
        slowed[PERCEPTION_RATE, members] = np.minimum(slowed[PERCEPTION_RATE, members], 1 / days)
        return replace(self, transmission=slowed)

    def with_todays_fatality(self) -> Self:
        """The members, with a fatality that no longer changes as hospitals overflow or empty."""
        parameters, (_, capacity, factor, _) = self.parameters.copy(), self.constants
        is_over_capacity = compartments.count(self.state, "severe") > capacity
        parameters[compartments.SEVERE_TO_DEAD, is_over_capacity] *= factor
        constants = self.constants._replace(overflow_death_factor=1.0)
        return replace(self, parameters=parameters, constants=constants)

    def advanced(
        self,
        keys: Keys,
        days: int,
        quantities: Sequence[str] = (),
        testing: Floats | None = None,
        by_place: Sequence[str] = (),
        transmission_factors: Floats | None = None,
        severity_factors: Floats | None = None,
        beds_taken: Floats | None = None,
    ) -> tuple[Self, Trajectories]:
        """The ensemble `days` later, and its trajectories.

        The factors are days x members, and `beds_taken` has each member's patients with other
        diseases. `advance` explains the other arguments.
        """
        stratification, transmission = self.stratification, self.transmission
        batch = Batch(self.state.copy(), self.parameters, np.ones((1, self.size)), keys)
        if transmission is not None:
            transmission = transmission.copy()
            if transmission[STRENGTH].any():  # An order's own cut is in `reproduction`.
                transmission[ORDER] = self.order_cuts()
            if self.actions is not None:
                transmission[[EXTRA_BEDS, VACCINATED]] = self._mean_over_places(
                    self.actions.T.take(self.levels, axis=1)
                )
            if beds_taken is not None:
                opened = 0 if self.actions is None else transmission[EXTRA_BEDS]
                transmission[EXTRA_BEDS] = opened - beds_taken / max(self.constants.capacity, 1)
            batch = batch._replace(transmission=transmission)
        if stratification:
            exposure = stratification.exposure[None]
            if stratification.drift is not None and days:
                local, place_drift = self.place_process.advance(
                    stratification.drift, keys, self.day, days
                )
                exposure = exposure * local.take(stratification.strata.place, axis=1)
                stratification = replace(stratification, drift=place_drift)
            numbers = stratification.numbers_in_force(self.reproduction, self.levels)
            if transmission is not None and self.levels.ndim > 1:
                numbers *= self._local_overlap(transmission)[stratification.strata.place]
            batch = batch._replace(numbers=numbers, exposure=exposure)
        else:
            batch = batch._replace(reproduction=self.reproduction_in_force()[None])
        if days and (self.forcing is not None or transmission_factors is not None):
            by_day = np.ones((days, 1)) if transmission_factors is None else transmission_factors
            if self.forcing is not None:
                by_day = (
                    by_day * self.forcing.take(np.arange(days) + self.day + 1, mode="clip")[:, None]
                )
            batch = batch._replace(reproduction=batch.reproduction * by_day)
        if severity_factors is not None and days:
            batch = batch._replace(severity=severity_factors)
        strata = stratification.strata if stratification else None
        trajectories = advance(
            batch,
            self.constants,
            self.day,
            days,
            quantities,
            testing,
            strata,
            by_place,
            self.rt_process,
        )
        later = replace(
            self,
            state=batch.state,
            day=self.day + days,
            transmission=transmission,
            stratification=stratification,
        )
        return later, trajectories

    def signal_state(self, name: str, by_place: bool = False) -> SignalState:
        """Of the region or of each place. Raises InputError unless a rule can read the signal."""
        if not self.signals:
            raise InputError(
                f"The rule reads the indicator {name!r}, which the paper's model does not "
                "simulate. Use the default method, with the illness set under [illness], or give a "
                "rule with mild_weight."
            )
        if name not in self.signals:
            raise InputError(
                f"The indicator {name!r} is not in the last weeks of the data. Choose from "
                f"{quoted_list(list(self.signals), len(SIGNALS))}."
            )
        if not by_place:
            return self.signals[name]
        if not (self.stratification and name in self.stratification.signals):
            raise InputError(
                f"The rule is local, and reads each place's {name}. Give --connectivity and data "
                "that have them, or remove the rule's scope."
            )
        return self.stratification.signals[name]

    def order_cuts(self) -> Floats:
        """The log cut in transmission by each member's level. Under a local rule it is the mean."""
        return self._mean_over_places(
            order_cuts(self.reproduction)[self.levels, np.arange(self.size)]
        )

    def _mean_over_places(self, values: Floats) -> Floats:
        if self.stratification and self.levels.ndim > 1:
            values = (self.stratification.place_shares[:, None] * values).sum(axis=-2)
        return values

    def _local_overlap(self, transmission: Floats) -> Floats:
        """Places x members: what care leaves under a place's own order, over the mean order's."""
        by_level, under_level = [], transmission.copy()
        under_mean = log_care(transmission)
        for cuts in order_cuts(self.reproduction):
            under_level[ORDER] = cuts
            by_level.append(exp(log_care(under_level) - under_mean))
        factors: Floats = np.array(by_level)[self.levels, np.arange(self.size)]
        return factors

    def reproduction_in_force(self) -> Floats:
        """Each member's reproduction number at its level, if everybody were susceptible."""
        return self.reproduction.take(self.levels * self.size + np.arange(self.size))

    def effective_reproduction(self) -> Floats:
        """Each member's Rt."""
        susceptible = compartments.count(self.state, "susceptible")
        factor = 1.0 if self.transmission is None else np.exp(log_factor(self.transmission))
        if self.forcing is not None:
            factor = factor * self.forcing.take(self.day, mode="clip")
        return self.reproduction_in_force() * factor * susceptible / self.constants.population

    def owed_deaths(self, severity: Floats | float = 1.0) -> Floats:
        """The expected deaths of those who are infected now, if they all find a bed."""
        strata = (
            self.stratification.strata
            if self.stratification
            else single_stratum(self.constants.capacity)
        )

        def exit_probability(exit_taken: int, other: int, factors: Floats) -> Floats:
            probabilities = self.parameters
            share = probabilities[exit_taken] / (probabilities[exit_taken] + probabilities[other])
            return np.asarray(np.minimum(factors * share, 1))

        latent, ill, severe = (
            self.state[compartments.QUANTITIES[name], ...].sum(axis=0)
            for name in ("latent", "infected", "severe")
        )
        progression = exit_probability(
            compartments.MILD_TO_SEVERE,
            compartments.MILD_TO_RECOVERED,
            strata.severity[:, None] * severity,
        )
        dying = exit_probability(
            compartments.SEVERE_TO_DEAD, compartments.SEVERE_TO_RECOVERED, strata.fatality[:, None]
        )
        owed: Floats = ((severe + (latent + ill - severe) * progression) * dying).sum(axis=0)
        return owed


def level_actions(scenario: ResolvedScenario) -> Floats | None:
    """The value of `Ensemble.actions`, or None if no level does more than cut transmission."""
    actions = np.array(
        [
            (level.extra_beds or 0, 1 - (1 - (level.weekly_vaccination or 0)) ** (1 / WEEK))
            for level in scenario.levels
        ]
    )
    return actions if actions.any() else None


def model_constants(scenario: ResolvedScenario, late_days: float = 0.0) -> ModelConstants:
    region, overflow = scenario.region, scenario.disease.overflow_death_factor
    return ModelConstants(
        float(region.population), float(region.capacity), float(overflow), late_days
    )


def initial_ensemble(
    scenario: ResolvedScenario, outbreak: Outbreak, members: int, day: int
) -> Ensemble:
    """Identical members that start from reported counts, inflated as in the paper."""
    parameters = [getattr(scenario.disease, name) for name in compartments.TRANSITIONS]
    sensitivity = scenario.testing.sensitivity
    parameters += [sensitivity * outbreak.mild_tested, sensitivity * outbreak.severe_tested]
    member = Ensemble(
        state=_initial_state(scenario, outbreak).reshape(-1, 1, 1),
        parameters=np.array(parameters, float).reshape(-1, 1),
        reproduction=np.array([[level.reproduction_number] for level in scenario.levels], float),
        levels=np.array([scenario.level_in_force]),
        day=day,
        constants=model_constants(scenario),
    )
    return member.take(np.zeros(members, np.int64))


def _initial_state(scenario: ResolvedScenario, outbreak: Outbreak) -> Floats:
    state = np.zeros(compartments.COMPARTMENTS)
    severe = scenario.disease.severe_share * outbreak.active
    for reported, unreported, people in (
        (compartments.MILD_REPORTED, compartments.MILD_UNREPORTED, outbreak.active - severe),
        (compartments.SEVERE_REPORTED, compartments.SEVERE_UNREPORTED, severe),
        (compartments.RECOVERED_REPORTED, compartments.RECOVERED_UNREPORTED, outbreak.recovered),
        (compartments.DEAD_REPORTED, compartments.DEAD_UNREPORTED, outbreak.deaths),
    ):
        state[reported] = round(people)
        state[unreported] = round(outbreak.inflation_factor * people) - state[reported]
    # The mild and severe cases were rounded apart, and must still sum to the active ones.
    state[compartments.MILD_REPORTED] = outbreak.active - state[compartments.SEVERE_REPORTED]
    mild = state[compartments.MILD_REPORTED] + state[compartments.MILD_UNREPORTED]
    state[compartments.LATENT] = round(outbreak.latent_share * mild)

    population = scenario.region.population
    if state.sum() > population:
        reported_cases = outbreak.active + outbreak.recovered + outbreak.deaths
        raise InputError(
            f"The {reported_cases:,} cases reported by the first day, at an inflation factor of "
            f"{outbreak.inflation_factor:g}, make {state.sum():,.0f} people infected in a "
            f"population of {population:,}. Check the population, or lower "
            "outbreak.inflation_factor in the scenario."
        )
    state[compartments.SUSCEPTIBLE] = population - state.sum()
    return state
