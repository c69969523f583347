"""The model of transmission, which the filter, forecasts, plans and simulations all run on.

    log R0(t) = log R0[loosest level] + drift(t) - √(order² + care² + 2 (1 - overlap) · order ·
    care) care = strength · log(1 + perceived(t) / alarm)

`order` is the log cut of the level in force. `care` is the one that people make voluntarily, as in
the behavioural feedback of Rahmandad, Xu and Ghaffarzadegan (2022), PLoS Comput Biol 18:e1010100.
They perceive the region's patients in hospital: quickly on the way up, and slowly on the way down.
With no overlap the two cuts add. The drift takes a random step each week, and reverts toward a
long-run value. Infections are imported too. docs/model.md has the rest.

All of it depends only on a trajectory's own history and random numbers, so the tree search is
exact. The paper's model has none of it.
"""

from typing import NamedTuple

import numpy as np

from epihelm.markov.compartments import LATENT, SUSCEPTIBLE
from epihelm.markov.step import Block
from epihelm.rng.normal import NoiseStream
from epihelm.rng.special import exp_minus, fill_standard_normals, log, scalar_log
from epihelm.rng.streams import fill_random_bits, flow_counter, uniform
from epihelm.runtime.arrays import Floats, Keys, Singles, aligned
from epihelm.runtime.jit import jit_entry, jit_internal
from epihelm.signals import WEEK

# The rows of a `transmission` array, which has a column for each member.
(
    DRIFT,  # in log R0
    LAST_STEP,  # the random part of its last weekly change
    LONG_RUN,  # the value that it reverts toward
    STEP_SD,
    STRENGTH,  # of the response. It is 0 if people do not respond.
    ALARM,  # patients in hospital
    PERCEIVED,  # patients in hospital
    PERCEPTION_RATE,  # the share of its gap to a higher true number that it closes in a day
    FORGETTING_RATE,  # the same, to a lower one
    ORDER,  # the log cut of the level that acts
    OVERLAP,
    MEAN_IMPORTS,  # infections a week
    IMPORTS,  # expected in this week
    EXTRA_BEDS,  # the share by which the level that acts raises capacity
    VACCINATED,  # the share of the susceptible that it protects in a day
) = range(ROWS := 15)

_STEP_FLOW, _JUMP_FLOW, _IMPORTS_FLOW = map(
    int, (NoiseStream.RT, NoiseStream.RT_JUMP, NoiseStream.IMPORTS)
)


class RtProcess(NamedTuple):
    """The weekly step of the drift in log R0."""

    sd: float = 0.045
    """Median SD of a step."""
    sd_spread: float = 0.4
    """SD of the log of that SD, between members."""
    sd_per_growth: float = 0.07
    """SD added for each unit of log Rt above 0, because fast growth is unsteady."""
    sd_when_few: float = 0.035
    """SD added in full when nobody is latent, because a small outbreak is unsteady."""
    few_latent: float = 3000.0
    """The number of latent infections at which half of that variance is added."""
    sd_factor: float = 1.0
    """Factor on the whole SD. The filter and the places set their own."""
    outbreak_latent: float = 20.0
    """The number of latent infections at which that factor and `sd_per_growth` are half in effect.
    Without an outbreak no count holds Rt back, and they would give it an absurd tail."""
    increment_ar: float = 0.5
    """Share of the last step that the next one repeats."""
    jump_prob: float = 0.07
    """Probability that a step is a jump."""
    jump_scale: float = 2.0
    """Factor on the SD in a jump."""
    double_jump_prob: float = 0.1
    """Probability that a jump's SD is doubled again."""
    reversion: float = 0.22
    """Share of its distance from the long-run value that the drift loses in a week."""
    max_rt: float = 12.0
    """Upper bound on Rt after a step."""


class TransmissionBlock(NamedTuple):
    """The transmission of the trajectories in a `Block`, one in a lane."""

    rows: Floats  # ROWS x lanes
    contacts_kept: Floats  # the share of contacts that today's care leaves
    reproduction: Floats  # today's R0, for the daily step
    log_rt: Floats
    variance: Floats
    normals: Singles


def empty_transmission_block(lanes: int) -> TransmissionBlock:
    rows = aligned(ROWS + 4, lanes)
    return TransmissionBlock(rows[:ROWS], *rows[ROWS:], aligned(lanes, dtype=np.float32))  # type: ignore[call-arg]


def order_cuts(effects: Floats) -> Floats:
    """The log cuts of levels x members of effects, or of reproduction numbers."""
    bounded = np.maximum(effects, 1e-300)
    return np.maximum(log(bounded[0] / bounded), 0)


def log_care(transmission: Floats) -> Floats:
    """The log of the share that people keep of the contacts that the order leaves, by member."""
    cuts = np.empty(transmission.shape[1])
    _fill_cuts_beyond_order(np.ascontiguousarray(transmission), cuts)
    return -cuts


def log_factor(transmission: Floats) -> Floats:
    """Log R0 today, less that of the level in force."""
    logs: Floats = transmission[DRIFT] + log_care(transmission)
    return logs


@jit_internal
def begin_day(
    transmission: TransmissionBlock,
    block: Block,
    level_r0: Floats,
    keys: Keys,
    process: RtProcess,
    population: float,
    day: int,
) -> None:
    """Set the day's `transmission.reproduction` and what `block` takes from its rows."""
    lanes, rows = len(keys), transmission.rows
    contacts_kept, reproduction = transmission.contacts_kept, transmission.reproduction
    _fill_cuts_beyond_order(rows, contacts_kept[:lanes])
    for lane in range(lanes):
        contacts_kept[lane] = exp_minus(contacts_kept[lane])
    if (day - 1) % WEEK == 0:
        _set_log_rt(transmission, block, level_r0, population)
        _step_drift(transmission, block, keys, process, day)
        _draw_imports(rows, block, keys, day)
    drift, imports, per_person_day = rows[DRIFT], rows[IMPORTS], 1.0 / (WEEK * population)
    for lane in range(lanes):
        reproduction[lane] = level_r0[lane] * contacts_kept[lane] * exp_minus(-drift[lane])
    for lane in range(lanes):
        block.imports[lane] = imports[lane] * per_person_day
    for lane in range(lanes):
        block.beds_factor[lane] = 1.0 + rows[EXTRA_BEDS, lane]
    for lane in range(lanes):
        block.vaccinated[lane] = rows[VACCINATED, lane]


@jit_internal
def end_day(transmission: TransmissionBlock, block: Block, contacts_forgone: Floats) -> None:
    """Let people see the day's patients, and add the day's care to `contacts_forgone`."""
    lanes, rows = len(contacts_forgone), transmission.rows
    patients, perceived = block.scratch, rows[PERCEIVED]
    patients.fill(0.0)
    for hospital in range(len(block.severe)):
        severe = block.severe[hospital]
        for lane in range(lanes):
            patients[lane] += severe[lane]
    rising, falling = rows[PERCEPTION_RATE], rows[FORGETTING_RATE]
    for lane in range(lanes):
        gap = patients[lane] - perceived[lane]
        perceived[lane] += rising[lane] * max(gap, 0.0) + falling[lane] * min(gap, 0.0)
    for lane in range(lanes):
        contacts_forgone[lane] += 1.0 - transmission.contacts_kept[lane]


@jit_entry
def _fill_cuts_beyond_order(rows: Floats, cuts: Floats) -> None:
    """Fill `cuts` with the log cut that people's care adds to the order's."""
    strength, alarm, perceived = rows[STRENGTH], rows[ALARM], rows[PERCEIVED]
    for lane in range(len(cuts)):
        cuts[lane] = strength[lane] * scalar_log(1.0 + perceived[lane] / alarm[lane])
    orders, overlap = rows[ORDER], rows[OVERLAP]
    for lane in range(len(cuts)):
        order, care = orders[lane], cuts[lane]
        cuts[lane] = np.sqrt((order + care) ** 2 - 2.0 * overlap[lane] * order * care) - order


@jit_internal
def _set_log_rt(
    transmission: TransmissionBlock, block: Block, level_r0: Floats, population: float
) -> None:
    lanes, log_rt, drift = len(level_r0), transmission.log_rt, transmission.rows[DRIFT]
    log_rt.fill(0.0)
    for stratum in range(block.people.shape[1]):
        susceptible, r0 = block.people[SUSCEPTIBLE, stratum], block.stratum_reproduction[stratum]
        for lane in range(lanes):
            log_rt[lane] += r0[lane] * susceptible[lane]
    for lane in range(lanes):
        rt = log_rt[lane] / population * level_r0[lane] * transmission.contacts_kept[lane]
        log_rt[lane] = scalar_log(max(rt, 1e-12)) + drift[lane]


@jit_internal
def _step_drift(
    transmission: TransmissionBlock, block: Block, keys: Keys, process: RtProcess, day: int
) -> None:
    lanes, rows, log_rt = len(keys), transmission.rows, transmission.log_rt
    latent, variance, bits = block.scratch, transmission.variance, block.random_bits[: len(keys)]
    latent.fill(0.0)
    for stratum in range(block.people.shape[1]):
        people = block.people[LATENT, stratum]
        for lane in range(lanes):
            latent[lane] += people[lane]
    step_sd = rows[STEP_SD]
    for lane in range(lanes):
        outbreak = latent[lane] / (latent[lane] + process.outbreak_latent)
        variance[lane] = (1.0 + outbreak * (process.sd_factor - 1.0)) ** 2 * (
            step_sd[lane] ** 2
            + process.sd_when_few**2 / (1.0 + latent[lane] / process.few_latent)
            + (outbreak * process.sd_per_growth * max(log_rt[lane], 0.0)) ** 2
        )
    fill_random_bits(keys, flow_counter(day, 0, _JUMP_FLOW), bits)
    for lane in range(lanes):
        u = uniform(bits[lane])
        variance[lane] *= process.jump_scale**2 if u < process.jump_prob else 1.0
        variance[lane] *= 4.0 if u < process.jump_prob * process.double_jump_prob else 1.0

    fill_random_bits(keys, flow_counter(day, 0, _STEP_FLOW), bits)
    fill_standard_normals(bits, transmission.normals)
    drift, step, long_run = rows[DRIFT], rows[LAST_STEP], rows[LONG_RUN]
    for lane in range(lanes):
        noise = np.sqrt(variance[lane]) * transmission.normals[lane]
        step[lane] = process.increment_ar * step[lane] + noise
    log_max_rt = scalar_log(process.max_rt)
    for lane in range(lanes):
        change = process.reversion * (long_run[lane] - drift[lane]) + step[lane]
        drift[lane] += min(change, log_max_rt - log_rt[lane])


@jit_internal
def _draw_imports(rows: Floats, block: Block, keys: Keys, day: int) -> None:
    """The week's expected imports are exponentially distributed, as they come in clusters."""
    fill_random_bits(keys, flow_counter(day, 0, _IMPORTS_FLOW), block.random_bits)
    imports, mean = rows[IMPORTS], rows[MEAN_IMPORTS]
    for lane in range(len(keys)):
        imports[lane] = -mean[lane] * scalar_log(uniform(block.random_bits[lane]))
