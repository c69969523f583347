"""Simulate a batch of trajectories over many days, in blocks that fit the processor's cache."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epihelm.markov import compartments
from epihelm.markov.step import (
    Block,
    ModelConstants,
    empty_block,
    step,
    update_totals,
)
from epihelm.markov.strata import Strata, single_stratum
from epihelm.markov.transmission import (
    CHANGING_ROWS,
    TRANSMISSION,
    RtProcess,
    begin_day,
    end_day,
    load_transmission,
)
from epihelm.markov.transmission import ROWS as TRANSMISSION_ROWS
from epihelm.rng.binomial import prepare
from epihelm.rng.normal import load_keys
from epihelm.runtime.arrays import Floats, Integers, Keys, keep_freed_memory
from epihelm.runtime.jit import jit_entry, jit_internal
from epihelm.runtime.lanes import LANES, Lanes, add, fill, lanes_type, load, scratch, store
from epihelm.signals import WEEK

_BED_TOTALS = lanes_type(bed_days=float, overflow=float, reported_overflow=float)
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
    severity: Floats = np.empty((0, 0))  # days x members: a factor on the severe share


class Trajectories(NamedTuple):
    """What a simulation recorded of each member."""

    counts: Floats  # quantities x (1 + days) x members, beginning with the starting state
    bed_days: Floats  # severe cases, summed over the days
    overflow: Floats  # bed-days above capacity
    reported_overflow: Floats  # bed-days above capacity, counting only reported severe cases
    contacts_forgone: Floats  # the share that people gave up voluntarily, summed over the days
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
    keep_freed_memory()
    strata = strata or single_stratum(constants.capacity)
    _require_shapes(batch, len(strata.place), days)
    if testing is not None and testing.shape != (days, 2):
        raise ValueError(f"testing must have two probabilities for each of {days} days")

    n_members, n_places = len(batch.keys), int(strata.place[-1]) + 1
    counts = np.empty((len(quantities) + n_places * len(by_place), days + 1, n_members))
    trajectories = Trajectories(counts, *np.zeros((5, n_members)))
    _advance(
        batch,
        ModelConstants(*map(float, constants)),  # An integer would compile the kernel again.
        strata,
        RtProcess(*map(float, rt_process)),
        day,
        _NO_TESTING_OVERRIDE if testing is None else testing,
        _recorded_terms(quantities, by_place, n_places),
        empty_block(len(strata.place), len(strata.beds)),
        scratch(TRANSMISSION),
        scratch(_BED_TOTALS),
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


def _require_shapes(batch: Batch, n_strata: int, days: int) -> None:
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
        (days, n_members) if len(batch.severity) else (0, 0),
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
    transmissions: Lanes,
    bed_totals: Lanes,
    trajectories: Trajectories,
) -> None:
    """Run each block of members through all the days before loading the next block."""
    region, streams, transmission = block.region[0], block.streams[0], transmissions[0]
    population, beds = constants.population, bed_totals[0]
    for start in range(0, len(batch.keys), LANES):
        for row in range(compartments.PARAMETERS):
            load(batch.parameters[row], start, block.probabilities[row].exact)
            prepare(block.probabilities[row])
        _load(batch.state, batch.numbers, start, block.strata, region)
        load_keys(batch.keys, start, streams)
        if len(batch.transmission):
            load_transmission(batch.transmission, start, transmission, region, population)
        for totals in (beds.bed_days, beds.overflow, beds.reported_overflow):
            fill(totals, 0.0)
        update_totals(block.strata, block.hospitals, strata.hospital)
        _record(block.strata, strata.place, terms, trajectories.counts, 0, start)
        for elapsed in range(1, trajectories.counts.shape[1]):
            if len(testing):
                for column in range(2):
                    probability = block.probabilities[compartments.MILD_TESTED + column]
                    fill(probability.exact, testing[elapsed - 1, column])
                    prepare(probability)
            week, weekday = divmod(day % WEEK + elapsed - 1, WEEK)
            if week < len(batch.exposure) and (elapsed == 1 or weekday == 0):
                for stratum in range(len(block.strata)):
                    load(batch.exposure[week, stratum], start, block.strata[stratum].exposure)
            load(
                batch.reproduction[min(elapsed, len(batch.reproduction)) - 1],
                start,
                region.reproduction,
            )
            if len(batch.transmission):
                begin_day(
                    transmission,
                    region,
                    block.strata,
                    streams,
                    rt_process,
                    population,
                    day + elapsed,
                )
            is_new = elapsed == 1
            if len(batch.severity) and _changes(
                batch.severity[elapsed - 1], start, region.severity
            ):
                load(batch.severity[elapsed - 1], start, region.severity)
                is_new = True
            step(block, constants, strata, day + elapsed, is_new)
            if len(batch.transmission):
                end_day(transmission, region, block.hospitals)
            _record(block.strata, strata.place, terms, trajectories.counts, elapsed, start)
            for hospital in range(len(strata.beds)):
                _add_bed_days(block.hospitals[hospital], strata.beds[hospital], region, beds)
        _store(block.strata, batch.state, start)
        fill(region.total, 0.0)
        for one in block.strata:
            add(one.people[compartments.INFECTED], region.total)
        store(region.total, trajectories.infections, start)
        store(beds.bed_days, trajectories.bed_days, start)
        store(beds.overflow, trajectories.overflow, start)
        store(beds.reported_overflow, trajectories.reported_overflow, start)
        if len(batch.transmission):
            store(transmission.contacts_forgone, trajectories.contacts_forgone, start)
            for row in CHANGING_ROWS:
                store(transmission.rows[row], batch.transmission[row], start)


@jit_internal
def _load(state: Floats, numbers: Floats, start: int, strata: Lanes, region: Lanes) -> None:
    """Copy the members from `start` on into the block, and set all else to have no effect."""
    for lane in range(LANES):
        region.imports[lane] = region.vaccinated[lane] = 0.0
        region.beds_factor[lane] = region.severity[lane] = 1.0
    for index in range(len(strata)):
        stratum = strata[index]
        for row in range(compartments.COMPARTMENTS):
            load(state[row, index], start, stratum.people[row])
        for row in range(compartments.COMPARTMENTS, compartments.BLOCK_ROWS):
            fill(stratum.people[row], 0.0)
        fill(stratum.exposure, 1.0)
        fill(stratum.reproduction, 1.0)
        if len(numbers):
            load(numbers[index], start, stratum.reproduction)


@jit_internal
def _changes(members: Floats, start: int, lanes: Floats) -> bool:
    source, differences = members[start : start + LANES], 0
    for lane in range(len(source)):
        differences += source[lane] != lanes[lane]
    return differences > 0


@jit_internal
def _store(strata: Lanes, state: Floats, start: int) -> None:
    for index in range(len(strata)):
        for row in range(compartments.COMPARTMENTS):
            store(strata[index].people[row], state[row, index], start)


@jit_internal
def _record(
    strata: Lanes, places: Integers, terms: Integers, counts: Floats, day: int, start: int
) -> None:
    """Sum the block's compartments into one day of `counts`, as `_recorded_terms` lists them."""
    for row in range(len(counts)):
        total = counts[row, day][start : start + LANES]
        for lane in range(len(total)):
            total[lane] = 0.0
    for term in range(len(terms)):
        row, compartment, is_by_place = terms[term, 0], terms[term, 1], terms[term, 2]
        for stratum in range(len(strata)):
            total = counts[row + is_by_place * places[stratum], day][start : start + LANES]
            people = strata[stratum].people[compartment]
            for lane in range(len(total)):
                total[lane] += people[lane]


@jit_internal
def _add_bed_days(hospital: Lanes, usual_beds: float, region: Lanes, totals: Lanes) -> None:
    """Add today's occupancy and overflow in one hospital to the members' totals."""
    for lane in range(LANES):
        beds = usual_beds * region.beds_factor[lane]
        totals.bed_days[lane] += hospital.severe[lane]
        totals.overflow[lane] += max(hospital.severe[lane] - beds, 0.0)
        totals.reported_overflow[lane] += max(hospital.reported_severe[lane] - beds, 0.0)
