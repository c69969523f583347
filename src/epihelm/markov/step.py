"""The daily step of the compartment model. Every method runs on this one.

A lane is one path: a member, under one set of parameters and one history of levels. Lanes are
advanced in blocks that fit the processor's first cache, and each loop runs along a block.
"""

from typing import NamedTuple

import numpy as np

from epihelm.draws.binomial import BinomialScratch, binomial_scratch, fill_binomials
from epihelm.draws.elementary import one_minus_exp_minus
from epihelm.draws.streams import fill_luck, flow_counter
from epihelm.markov import layout
from epihelm.markov.layout import (
    DEAD_REPORTED,
    DEAD_UNREPORTED,
    LATENT,
    LATENT_TO_MILD,
    MILD_REPORTED,
    MILD_TESTED,
    MILD_TO_RECOVERED,
    MILD_TO_SEVERE,
    MILD_UNREPORTED,
    RECOVERED_REPORTED,
    RECOVERED_UNREPORTED,
    SEVERE_REPORTED,
    SEVERE_TESTED,
    SEVERE_TO_DEAD,
    SEVERE_TO_RECOVERED,
    SEVERE_UNREPORTED,
    SUSCEPTIBLE,
)
from epihelm.runtime.arrays import Floats, Keys, Luck, aligned
from epihelm.runtime.compiler import inlined, kernel, routine

BLOCK = 256

# The rows of a block's chances: the parameters, then what follows from them and from the state.
INFECTION, DEATH, MILD_RECOVERY, SEVERE_RECOVERY = range(layout.PARAMETERS, layout.PARAMETERS + 4)

# Each flow takes a binomial share of the people who are then in its source. Testing comes first,
# so that someone who is tested and moves on the same day lands on the reported side. The rest run
# from the end of the illness to its start, so that nobody moves twice in a day.
FLOWS = np.array(
    [
        (MILD_UNREPORTED, MILD_REPORTED, MILD_TESTED),
        (SEVERE_UNREPORTED, SEVERE_REPORTED, SEVERE_TESTED),
        (SEVERE_UNREPORTED, DEAD_UNREPORTED, DEATH),
        (SEVERE_UNREPORTED, RECOVERED_UNREPORTED, SEVERE_RECOVERY),
        (SEVERE_REPORTED, DEAD_REPORTED, DEATH),
        (SEVERE_REPORTED, RECOVERED_REPORTED, SEVERE_RECOVERY),
        (MILD_UNREPORTED, SEVERE_UNREPORTED, MILD_TO_SEVERE),
        (MILD_UNREPORTED, RECOVERED_UNREPORTED, MILD_RECOVERY),
        (MILD_REPORTED, SEVERE_REPORTED, MILD_TO_SEVERE),
        (MILD_REPORTED, RECOVERED_REPORTED, MILD_RECOVERY),
        (LATENT, MILD_UNREPORTED, LATENT_TO_MILD),
        (SUSCEPTIBLE, LATENT, INFECTION),
    ]
)


class Setting(NamedTuple):
    """What all lanes have in common."""

    population: float
    capacity: float
    overflow_death_factor: float


class _Scratch(NamedTuple):
    """A block's working space."""

    people: Floats
    chances: Floats
    totals: Floats
    luck: Luck
    movers: Floats
    binomial: BinomialScratch


_MILD, _SEVERE, _REPORTED_SEVERE = range(3)


def advance(
    state: Floats,
    parameters: Floats,
    reproduction: Floats,
    keys: Keys,
    setting: Setting,
    day: int,
    days: int = 1,
) -> Floats:
    """Move `state`, in place, from the end of `day` to the end of `day + days`.

    `reproduction` is each lane's reproduction number when everybody is susceptible. The result is
    each lane's bed-days above capacity, in the rows that `layout` names.
    """
    compartments, strata, lanes = state.shape
    # The kernel checks no bounds.
    shapes = (compartments, parameters.shape, reproduction.shape, keys.shape)
    if shapes != (layout.COMPARTMENTS, (layout.PARAMETERS, lanes), (lanes,), (lanes,)):
        raise ValueError(f"arrays of shapes {shapes} do not describe {lanes} lanes")
    scratch = _Scratch(
        people=aligned(compartments, strata, BLOCK),
        chances=aligned(SEVERE_RECOVERY + 1, BLOCK),
        totals=aligned(_REPORTED_SEVERE + 1, BLOCK),
        luck=aligned(BLOCK, dtype=np.int32),
        movers=aligned(BLOCK),
        binomial=binomial_scratch(BLOCK),
    )
    overflow = np.zeros((layout.OVERFLOW_ROWS, lanes))
    _advance(state, parameters, reproduction, keys, setting, day, days, overflow, scratch)
    return overflow


@kernel
def _advance(
    state: Floats,
    parameters: Floats,
    reproduction: Floats,
    keys: Keys,
    setting: Setting,
    day: int,
    days: int,
    overflow: Floats,
    scratch: _Scratch,
) -> None:
    compartments, strata, lanes = state.shape
    for first in range(0, lanes, BLOCK):
        last = min(first + BLOCK, lanes)
        width = last - first
        for row in range(layout.PARAMETERS):
            _copy(parameters[row, first:last], scratch.chances[row], width)
        for row in range(compartments):
            for stratum in range(strata):
                _copy(state[row, stratum, first:last], scratch.people[row, stratum], width)

        _total_the_strata(scratch, width)
        for today in range(day + 1, day + days + 1):
            _set_chances(scratch, reproduction[first:last], setting)
            for stratum in range(strata):
                _move_people(scratch, keys[first:last], today, stratum)
            _total_the_strata(scratch, width)
            _add_excess(scratch.totals[_SEVERE], setting, overflow[layout.OVERFLOW_ALL, first:last])
            _add_excess(
                scratch.totals[_REPORTED_SEVERE],
                setting,
                overflow[layout.OVERFLOW_REPORTED, first:last],
            )

        for row in range(compartments):
            for stratum in range(strata):
                _copy(scratch.people[row, stratum], state[row, stratum, first:last], width)


@routine
def _set_chances(scratch: _Scratch, reproduction: Floats, setting: Setting) -> None:
    """Today's chances, from the state in which the day opens."""
    chances, totals = scratch.chances, scratch.totals
    for lane in range(len(reproduction)):
        leaving = chances[MILD_TO_SEVERE, lane] + chances[MILD_TO_RECOVERED, lane]
        contacts = reproduction[lane] * leaving * totals[_MILD, lane] * (1.0 / setting.population)
        chances[INFECTION, lane] = one_minus_exp_minus(contacts)
    for lane in range(len(reproduction)):
        chances[MILD_RECOVERY, lane] = _among_the_rest(
            chances[MILD_TO_RECOVERED, lane], chances[MILD_TO_SEVERE, lane]
        )
    for lane in range(len(reproduction)):
        recovery = chances[SEVERE_TO_RECOVERED, lane]
        factor = setting.overflow_death_factor if totals[_SEVERE, lane] > setting.capacity else 1.0
        death = min(factor * chances[SEVERE_TO_DEAD, lane], 1.0 - recovery)
        chances[DEATH, lane] = death
        chances[SEVERE_RECOVERY, lane] = _among_the_rest(recovery, death)


@inlined
def _among_the_rest(chance: float, earlier_chance: float) -> float:
    """The chance of a second exit, for those who did not take the first."""
    return min(chance / max(1.0 - earlier_chance, 1e-300), 1.0)


@routine
def _move_people(scratch: _Scratch, keys: Keys, day: int, stratum: int) -> None:
    width, movers = len(keys), scratch.movers
    for flow in range(len(FLOWS)):
        source = scratch.people[FLOWS[flow, 0], stratum, :width]
        destination = scratch.people[FLOWS[flow, 1], stratum]
        chances = scratch.chances[FLOWS[flow, 2]]
        fill_luck(keys, flow_counter(day, stratum, flow), scratch.luck)
        fill_binomials(source, chances, scratch.luck, movers, scratch.binomial)
        for lane in range(width):
            source[lane] -= movers[lane]
            destination[lane] += movers[lane]


@routine
def _total_the_strata(scratch: _Scratch, width: int) -> None:
    """Strata mix fully and share their hospitals."""
    people, totals = scratch.people, scratch.totals
    for row in range(len(totals)):
        for lane in range(width):
            totals[row, lane] = 0.0
    for stratum in range(people.shape[1]):
        _add(people[MILD_UNREPORTED, stratum], totals[_MILD], width)
        _add(people[MILD_REPORTED, stratum], totals[_MILD], width)
        _add(people[SEVERE_UNREPORTED, stratum], totals[_SEVERE], width)
        _add(people[SEVERE_REPORTED, stratum], totals[_SEVERE], width)
        _add(people[SEVERE_REPORTED, stratum], totals[_REPORTED_SEVERE], width)


@inlined
def _add_excess(severe: Floats, setting: Setting, bed_days: Floats) -> None:
    for lane in range(len(bed_days)):
        bed_days[lane] += max(severe[lane] - setting.capacity, 0.0)


@inlined
def _add(source: Floats, total: Floats, width: int) -> None:
    for lane in range(width):
        total[lane] += source[lane]


@inlined
def _copy(source: Floats, destination: Floats, width: int) -> None:
    for lane in range(width):
        destination[lane] = source[lane]
