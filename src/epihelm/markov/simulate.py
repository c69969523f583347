"""Simulate a batch of trajectories over many days, in blocks that fit the processor's cache."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epihelm.markov import compartments
from epihelm.markov.step import (
    Block,
    ModelConstants,
    empty_block,
    set_progression,
    step,
    update_totals,
)
from epihelm.markov.strata import Strata, single_stratum
from epihelm.markov.transmission import ROWS as TRANSMISSION_ROWS
from epihelm.markov.transmission import (
    RtProcess,
    TransmissionBlock,
    begin_day,
    empty_transmission_block,
    end_day,
)
from epihelm.runtime.arrays import Floats, Integers, Keys
from epihelm.runtime.jit import jit_entry, jit_inline, jit_internal
from epihelm.signals import WEEK

_MAX_BLOCK_LANES, _VECTOR_LANES = 512, 8
_NO_TESTING_OVERRIDE = np.empty((0, 2))
_DEFAULT_PROCESS = RtProcess()


class Batch(NamedTuple):
    """The starting states and the inputs of some trajectories, one for each member."""

    state: Floats  # compartments x strata x members
    parameters: Floats  # parameters x members
    # Days x members: the reproduction number in a fully susceptible population. The last row also
    # applies to all later days.
    reproduction: Floats
    keys: Keys  # of each member's random stream
    # The rest are for a stratified region, and multiply `reproduction`: see R0_i and e_i in `step`.
    numbers: Floats = np.empty((0, 0))  # strata x members: each stratum's reproduction number
    # Weeks x strata x members. Weeks are counted from day 0, and the first row is the week that the
    # simulation starts in.
    exposure: Floats = np.empty((0, 0, 0))
    # The rows of `markov.transmission` x members. Without them, R0 is `reproduction` alone.
    transmission: Floats = np.empty((0, 0))


class Trajectories(NamedTuple):
    """What a simulation recorded of each member."""

    counts: Floats  # quantities x (1 + days) x members, beginning with the starting state
    bed_days: Floats  # severe cases, summed over the days
    overflow: Floats  # bed-days above capacity
    reported_overflow: Floats  # bed-days above capacity, counting only reported severe cases
    contacts_forgone: (
        Floats  # the share of contacts that people gave up voluntarily, summed over days
    )
    infections: Floats


def advance(
    batch: Batch,
    constants: ModelConstants,
    day: int,
    days: int,
    quantities: Sequence[str] = (),
    testing: Floats | None = None,
    strata: Strata | None = None,
    by_place: Sequence[str] = (),
    rt_process: RtProcess = _DEFAULT_PROCESS,
) -> Trajectories:
    """Simulate from the end of `day` to the end of `day + days`, in place.

    It updates `batch.state` and `batch.transmission`.

    Args:
        quantities: Names in `compartments.RECORDABLE` to record for the whole region, a row each.
        testing: Days x (mild, severe) testing probabilities that replace those of every member.
        strata: By default, the region is a single stratum.
        by_place: Names to record for each place. Their rows follow those of `quantities`.
    """
    strata = strata or single_stratum(constants.capacity)
    _require_shapes(batch, len(strata.place))
    if testing is not None and testing.shape != (days, 2):
        raise ValueError(f"testing must have two probabilities for each of {days} days")

    n_members, n_places = len(batch.keys), int(strata.place[-1]) + 1
    counts = np.zeros((len(quantities) + n_places * len(by_place), days + 1, n_members))
    trajectories = Trajectories(counts, *np.zeros((5, n_members)))
    lanes = min(_MAX_BLOCK_LANES, n_members + _VECTOR_LANES - n_members % _VECTOR_LANES)
    _advance(
        batch,
        constants,
        strata,
        RtProcess(*map(float, rt_process)),  # An integer would compile the kernel again.
        day,
        _NO_TESTING_OVERRIDE if testing is None else testing,
        _recorded_terms(quantities, by_place, n_places),
        empty_block(len(strata.place), len(strata.beds), lanes),
        empty_transmission_block(lanes),
        trajectories,
    )
    return trajectories


def _recorded_terms(quantities: Sequence[str], by_place: Sequence[str], n_places: int) -> Integers:
    """The terms of the recorded sums, each as (row of the counts, compartment, is by place).

    A quantity that is recorded by place has a row for each place, and its terms give the first.
    """
    rows = [(index, name, False) for index, name in enumerate(quantities)]
    rows += [
        (len(quantities) + index * n_places, name, True) for index, name in enumerate(by_place)
    ]
    terms = [
        (row, compartment, is_by_place)
        for row, name, is_by_place in rows
        for compartment in compartments.RECORDABLE[name]
    ]
    return np.array(terms, np.int64).reshape(-1, 3)


def _require_shapes(batch: Batch, n_strata: int) -> None:
    """Check the shapes here, because the compiled kernel does not check bounds."""
    n_members = batch.state.shape[-1]
    expected = [
        (compartments.COMPARTMENTS, n_strata, n_members),
        (compartments.PARAMETERS, n_members),
        (max(len(batch.reproduction), 1), n_members),
        (n_members,),
        (n_strata, n_members) if len(batch.numbers) else (0, 0),
        (len(batch.exposure), n_strata, n_members) if len(batch.exposure) else (0, 0, 0),
        (TRANSMISSION_ROWS, n_members) if len(batch.transmission) else (0, 0),
    ]
    if [array.shape for array in batch] != expected:
        raise ValueError(f"the lanes' arrays must have the shapes {expected}")


@jit_entry
def _advance(
    batch: Batch,
    constants: ModelConstants,
    strata: Strata,
    rt_process: RtProcess,
    day: int,
    testing: Floats,
    terms: Integers,
    block: Block,
    transmission: TransmissionBlock,
    trajectories: Trajectories,
) -> None:
    """Run each block of members through all the days before loading the next block."""
    lanes = len(block.scratch)
    for start in range(0, len(batch.keys), lanes):
        stop = min(start + lanes, len(batch.keys))
        keys = batch.keys[start:stop]
        _load(batch, block, start, stop)
        _copy_rows(batch.transmission, transmission.rows, start, stop)
        update_totals(block, strata, stop - start)
        set_progression(block, stop - start, strata.severity[-1])
        _record(block, strata.place, terms, trajectories.counts, 0, start, stop)
        for elapsed in range(1, trajectories.counts.shape[1]):
            if len(testing):
                block.probabilities[compartments.MILD_TESTED].fill(testing[elapsed - 1, 0])
                block.probabilities[compartments.SEVERE_TESTED].fill(testing[elapsed - 1, 1])
            week, weekday = divmod(day % WEEK + elapsed - 1, WEEK)
            if week < len(batch.exposure) and (elapsed == 1 or weekday == 0):
                _copy_rows(batch.exposure[week], block.exposure, start, stop)
            reproduction = batch.reproduction[min(elapsed, len(batch.reproduction)) - 1, start:stop]
            if len(batch.transmission):
                population = constants.population
                begin_day(
                    transmission, block, reproduction, keys, rt_process, population, day + elapsed
                )
                reproduction = transmission.reproduction[: stop - start]
            step(block, reproduction, keys, constants, strata, day + elapsed)
            if len(batch.transmission):
                end_day(transmission, block, trajectories.contacts_forgone[start:stop])
            _record(block, strata.place, terms, trajectories.counts, elapsed, start, stop)
            for hospital, beds in enumerate(strata.beds):
                _add_bed_days(block, hospital, beds, trajectories, start, stop)
        _store(block, batch.state, start, stop)
        _copy(block.infections[: stop - start], trajectories.infections[start:stop])
        for row in range(len(batch.transmission)):
            _copy(transmission.rows[row, : stop - start], batch.transmission[row, start:stop])


@jit_internal
def _load(batch: Batch, block: Block, start: int, stop: int) -> None:
    """Copy the members from `start` to `stop` into the block, and zero its cumulative flows."""
    _copy_rows(batch.parameters, block.probabilities, start, stop)
    _copy_rows(batch.numbers, block.stratum_reproduction, start, stop)
    for row in range(compartments.COMPARTMENTS):
        _copy_rows(batch.state[row], block.people[row], start, stop)
    for row in range(compartments.COMPARTMENTS, compartments.BLOCK_ROWS):
        block.people[row].fill(0.0)
    block.infections.fill(0.0)


@jit_internal
def _store(block: Block, state: Floats, start: int, stop: int) -> None:
    """Copy the block's compartments back to the members from `start` to `stop`."""
    for row in range(compartments.COMPARTMENTS):
        for stratum in range(state.shape[1]):
            _copy(block.people[row, stratum, : stop - start], state[row, stratum, start:stop])


@jit_internal
def _record(
    block: Block, places: Integers, terms: Integers, counts: Floats, day: int, start: int, stop: int
) -> None:
    """Add the block's compartments to one day of `counts`, as `_recorded_terms` lists them."""
    for term in range(len(terms)):
        row, compartment, is_by_place = terms[term, 0], terms[term, 1], terms[term, 2]
        for stratum in range(block.people.shape[1]):
            total = counts[row + is_by_place * places[stratum], day, start:stop]
            people = block.people[compartment, stratum]
            for lane in range(len(total)):
                total[lane] += people[lane]


@jit_internal
def _copy_rows(source: Floats, destination: Floats, start: int, stop: int) -> None:
    for row in range(len(source)):
        _copy(source[row, start:stop], destination[row])


@jit_inline
def _add_bed_days(
    block: Block, hospital: int, beds: float, trajectories: Trajectories, start: int, stop: int
) -> None:
    """Add today's occupancy and overflow in one hospital to the members' totals."""
    severe = block.severe[hospital]
    bed_days, overflow = trajectories.bed_days[start:stop], trajectories.overflow[start:stop]
    for lane in range(stop - start):
        bed_days[lane] += severe[lane]
        overflow[lane] += max(severe[lane] - beds * block.beds_factor[lane], 0.0)
    severe, overflow = block.reported_severe[hospital], trajectories.reported_overflow[start:stop]
    for lane in range(stop - start):
        overflow[lane] += max(severe[lane] - beds * block.beds_factor[lane], 0.0)


@jit_inline
def _copy(source: Floats, destination: Floats) -> None:
    for lane in range(len(source)):
        destination[lane] = source[lane]
