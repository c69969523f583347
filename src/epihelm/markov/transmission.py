"""The model of transmission, which the filter, forecasts, plans and simulations all run on.

    log R0(t) = log R0[loosest level] + drift(t) - cut(t)
    cut(t)    = √(order² + care² + 2 (1 - overlap) · order · care)
    care      = min(strength · log(1 + perceived(t) / alarm), most care)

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
from epihelm.rng.normal import NoiseStream, draw_bits, set_normals
from epihelm.rng.special import exp_minus, log, scalar_log, single, single_log
from epihelm.rng.streams import flow_counter, uniform
from epihelm.runtime.arrays import Floats
from epihelm.runtime.jit import jit_entry, jit_internal, jit_part
from epihelm.runtime.lanes import LANES, Lanes, add, all_equal, fill, lanes_type, load
from epihelm.signals import WEEK

# The rows of a `transmission` array, which has a column for each member.
(
    DRIFT,  # in log R0
    LAST_STEP,  # the random part of its last weekly change
    LONG_RUN,  # the value that it reverts toward
    STEP_SD,
    STRENGTH,  # of the response. It is 0 if people do not respond.
    ALARM,  # patients in hospital
    MOST_CARE,  # the log cut at which the response saturates
    PERCEIVED,  # patients in hospital
    PERCEPTION_RATE,  # the share of its gap to a higher true number that it closes in a day
    FORGETTING_RATE,  # the same, to a lower one
    ORDER,  # the log cut of the level that acts
    OVERLAP,
    MEAN_IMPORTS,  # infections a week
    IMPORTS,  # expected in this week
    EXTRA_BEDS,  # the share by which the level that acts raises capacity
    VACCINATED,  # the share of the susceptible that it protects in a day
) = range(ROWS := 16)

# The rows that a simulation changes.
CHANGING_ROWS = (DRIFT, LAST_STEP, PERCEIVED, IMPORTS)

_STEP_FLOW, _JUMP_FLOW, _IMPORTS_FLOW = map(
    int, (NoiseStream.RT, NoiseStream.RT_JUMP, NoiseStream.IMPORTS)
)


class RtProcess(NamedTuple):
    """The weekly step of the drift in log R0."""

    sd: float = 0.045
    """Median SD of a step."""
    sd_spread: float = 0.4
    """SD of the log of that SD, between members."""
    sd_per_growth: float = 0.04
    """SD added for each unit of the square of a log Rt above 0, because fast growth is unsteady."""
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
    reversion: float = 0.22
    """Share of its distance from the long-run value that the drift loses in a week."""
    max_rt: float = 20.0
    """Upper bound on Rt after a step."""

    def by_day(self, factor: float, increment_ar: float, transmission: Floats) -> "RtProcess":
        """Daily steps that add up to as much, with jumps as frequent.

        Each member's own SD gains `factor`, and is converted in place.
        """
        scale = (1 - increment_ar) / (1 - self.increment_ar) / WEEK**0.5
        transmission[STEP_SD] *= scale * factor
        return self._replace(
            sd_per_growth=scale * self.sd_per_growth,
            increment_ar=increment_ar,
            jump_prob=self.jump_prob / WEEK,
            jump_scale=(1 + WEEK * (self.jump_scale**2 - 1)) ** 0.5,
        )


TRANSMISSION = lanes_type(
    rows=(float, ROWS),
    drift_factor=float,  # exp(drift)
    contacts_kept=float,  # the share of contacts that today's care leaves
    contacts_forgone=float,  # the rest, summed over the days
    log_rt=float,
    variance=float,
)


def order_cuts(effects: Floats) -> Floats:
    """The log cuts of levels x members of effects, or of reproduction numbers."""
    bounded = np.maximum(effects, 1e-300)
    return np.maximum(log(bounded[0] / bounded), 0)


def log_care(transmission: Floats) -> Floats:
    """The log of the share that people keep of the contacts that the order leaves, by member."""
    cuts = np.zeros(transmission.shape[1])
    if transmission[STRENGTH].any():
        _fill_cuts_beyond_order(np.ascontiguousarray(transmission), cuts)
    return -cuts


def log_factor(transmission: Floats) -> Floats:
    """Log R0 today, less that of the level in force."""
    if not transmission[STRENGTH].any():
        return np.array(transmission[DRIFT])
    logs: Floats = transmission[DRIFT] + log_care(transmission)
    return logs


def follow_region(transmission: Floats, log_rt: Floats, before: Floats, after: Floats) -> None:
    """Move a place's log Rt as its region's moved, and let it revert toward that, in place."""
    transmission[LONG_RUN] = transmission[DRIFT] + after - log_rt
    transmission[DRIFT] += after - before


@jit_internal
def load_transmission(
    rows: Floats, start: int, transmission: Lanes, region: Lanes, population: float
) -> None:
    """Copy the members from `start` on, and set what the daily step takes from them."""
    for row in range(ROWS):
        load(rows[row], start, transmission.rows[row])
    for lane in range(LANES):
        region.beds_factor[lane] = 1.0 + transmission.rows[EXTRA_BEDS, lane]
        region.vaccinated[lane] = transmission.rows[VACCINATED, lane]
    fill(transmission.contacts_kept, 1.0)
    fill(transmission.contacts_forgone, 0.0)
    _apply_weekly_rows(transmission, region, population)


@jit_internal
def begin_day(
    transmission: Lanes,
    region: Lanes,
    strata: Lanes,
    streams: Lanes,
    process: RtProcess,
    population: float,
    day: int,
) -> None:
    """Turn `region.reproduction` from the level's R0 into the day's."""
    if not all_equal(transmission.rows[STRENGTH], 0.0):
        _fill_cuts_beyond_order(transmission.rows, transmission.contacts_kept)
        for lane in range(LANES):
            transmission.contacts_kept[lane] = exp_minus(transmission.contacts_kept[lane])
            transmission.contacts_forgone[lane] += 1.0 - transmission.contacts_kept[lane]
    if (day - 1) % WEEK == 0:
        _set_log_rt(transmission, region, strata, population)
        _step_drift(transmission, region, strata, streams, process, day)
        _draw_imports(transmission, streams, day)
        _apply_weekly_rows(transmission, region, population)
    for lane in range(LANES):
        region.reproduction[lane] *= (
            transmission.contacts_kept[lane] * transmission.drift_factor[lane]
        )


@jit_internal
def end_day(transmission: Lanes, region: Lanes, hospitals: Lanes) -> None:
    """Move the perceived number of patients toward the day's true number."""
    fill(region.total, 0.0)
    for hospital in hospitals:
        add(hospital.severe, region.total)
    rows = transmission.rows
    for lane in range(LANES):
        gap = region.total[lane] - rows[PERCEIVED, lane]
        rising, falling = rows[PERCEPTION_RATE, lane], rows[FORGETTING_RATE, lane]
        rows[PERCEIVED, lane] += rising * max(gap, 0.0) + falling * min(gap, 0.0)


@jit_entry
def _fill_cuts_beyond_order(rows: Floats, cuts: Floats) -> None:
    """Fill `cuts` with the log cut that people's care adds to the order's."""
    strength, alarm, perceived = rows[STRENGTH], rows[ALARM], rows[PERCEIVED]
    for lane in range(len(cuts)):
        cuts[lane] = strength[lane] * scalar_log(1.0 + perceived[lane] / alarm[lane])
    orders, overlap, most = rows[ORDER], rows[OVERLAP], rows[MOST_CARE]
    for lane in range(len(cuts)):
        order, care = orders[lane], min(cuts[lane], most[lane])
        cuts[lane] = (
            np.sqrt((order + care) * (order + care) - 2.0 * overlap[lane] * order * care) - order
        )


@jit_internal
def _apply_weekly_rows(transmission: Lanes, region: Lanes, population: float) -> None:
    per_person_day = 1.0 / (WEEK * population)
    for lane in range(LANES):
        transmission.drift_factor[lane] = exp_minus(-transmission.rows[DRIFT, lane])
        region.imports[lane] = transmission.rows[IMPORTS, lane] * per_person_day


@jit_part
def _set_log_rt(transmission: Lanes, region: Lanes, strata: Lanes, population: float) -> None:
    fill(region.total, 0.0)
    for stratum in strata:
        for lane in range(LANES):
            region.total[lane] += stratum.reproduction[lane] * stratum.people[SUSCEPTIBLE, lane]
    per_person = 1.0 / population
    for lane in range(LANES):
        r0 = region.reproduction[lane] * transmission.contacts_kept[lane]
        log_rt = scalar_log(max(region.total[lane] * per_person * r0, 1e-12))
        transmission.log_rt[lane] = log_rt + transmission.rows[DRIFT, lane]


@jit_part
def _step_drift(
    transmission: Lanes, region: Lanes, strata: Lanes, streams: Lanes, process: RtProcess, day: int
) -> None:
    rows, log_rt, variance = transmission.rows, transmission.log_rt, transmission.variance
    latent = region.total
    fill(latent, 0.0)
    for stratum in strata:
        add(stratum.people[LATENT], latent)
    draw_bits(streams, flow_counter(day, 0, _JUMP_FLOW))
    for lane in range(LANES):
        outbreak = latent[lane] / (latent[lane] + process.outbreak_latent)
        u = uniform(streams.bits[lane])
        factor = 1.0 + outbreak * (process.sd_factor - 1.0)
        factor *= process.jump_scale if u < process.jump_prob else 1.0
        variance[lane] = factor**2 * (
            rows[STEP_SD, lane] ** 2
            + (outbreak * process.sd_per_growth * max(log_rt[lane], 0.0) ** 2) ** 2
        )

    draw_bits(streams, flow_counter(day, 0, _STEP_FLOW))
    set_normals(streams)
    log_max_rt = scalar_log(process.max_rt)
    for lane in range(LANES):
        noise = np.sqrt(variance[lane]) * streams.normals[lane]
        rows[LAST_STEP, lane] = process.increment_ar * rows[LAST_STEP, lane] + noise
        change = (
            process.reversion * (rows[LONG_RUN, lane] - rows[DRIFT, lane]) + rows[LAST_STEP, lane]
        )
        rows[DRIFT, lane] += min(change, log_max_rt - log_rt[lane])


@jit_part
def _draw_imports(transmission: Lanes, streams: Lanes, day: int) -> None:
    """The week's expected imports are exponentially distributed, as they come in clusters."""
    draw_bits(streams, flow_counter(day, 0, _IMPORTS_FLOW))
    rows = transmission.rows
    for lane in range(LANES):
        rows[IMPORTS, lane] = -rows[MEAN_IMPORTS, lane] * single_log(
            single(uniform(streams.bits[lane]))
        )
