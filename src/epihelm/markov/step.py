"""The stochastic SEIRD chain-binomial step, which every fit, forecast and plan is simulated with.

This is the process of Sections 2.2 and 2.3 of the paper (arXiv 2008.00375). People are susceptible
(S), latent (L), mildly ill (M), severely ill (H), recovered (R) or dead (D). Only M is infectious.
In a population of N with the reproduction number R0, the force of infection is

    λ = R0 · (p_MH + p_MR) · M / N

where 1 / (p_MH + p_MR) is the mean infectious period. Given the counts at the end of one day, the
next day's flows are

    S → L         ~ Binomial(S, 1 - exp(-λ))
    L → M         ~ Binomial(L, p_LM)
    M → H, M → R  ~ Multinomial(M; p_MH, p_MR)
    H → D, H → R  ~ Multinomial(H; min(k · p_HD, 1 - p_HR), p_HR)

where k is `overflow_death_factor` while H exceeds the beds, and 1 otherwise. Each multinomial is
drawn as a binomial for its first exit, then a conditional binomial for its second. M, H, R and D
each have a reported and an unreported part, and testing moves a binomial number of the unreported
M and H to the reported part.

Imports, strata, vaccination and waning immunity extend the paper's model. In stratum i,

    λ_i = (p_MH + p_MR) · e_i · Σ_j w_ij · min(R0_i, R0_j) · M_j / N + imports

where w is the `ContactMatrix` and e is the stratum's relative exposure. The minimum means that a
contact is as restricted as the more restricted of its two sides.

The step acts on a `Block` of SIMD lanes, each of which holds one trajectory. Every inner loop runs
along the lanes so that it is vectorised, which tests/markov/test_processors.py checks.
"""

from typing import NamedTuple

import numpy as np

from epihelm.markov.compartments import (
    ADMITTED,
    BLOCK_ROWS,
    DEAD_REPORTED,
    DEAD_UNREPORTED,
    LATENT,
    LATENT_TO_MILD,
    MILD_REPORTED,
    MILD_TESTED,
    MILD_TO_RECOVERED,
    MILD_TO_SEVERE,
    MILD_UNREPORTED,
    PARAMETERS,
    RECOVERED_REPORTED,
    RECOVERED_UNREPORTED,
    SEVERE_REPORTED,
    SEVERE_TESTED,
    SEVERE_TO_DEAD,
    SEVERE_TO_RECOVERED,
    SEVERE_UNREPORTED,
    SUSCEPTIBLE,
    WANED,
)
from epihelm.markov.strata import (
    CAMPAIGN_END,
    CAMPAIGN_START,
    DAILY_PROTECTED,
    ContactMatrix,
    Strata,
)
from epihelm.rng.binomial import BinomialScratch, binomial_scratch, fill_binomials
from epihelm.rng.special import one_minus_exp_minus
from epihelm.rng.streams import fill_random_bits, flow_counter
from epihelm.runtime.arrays import Floats, Keys, RandomBits, aligned
from epihelm.runtime.jit import jit_inline, jit_internal

# The rows of `Block.probabilities` that follow the parameters, and are derived from them and from
# the state. The two recoveries are conditional on not progressing and on not dying.
(
    INFECTION,
    PROGRESSION,
    MILD_RECOVERY,
    DEATH,
    SEVERE_RECOVERY,
    VACCINATION,
    WANING,
    _PROBABILITY_ROWS,
) = range(PARAMETERS, PARAMETERS + 8)

# Each flow's source, destination and probability, in the order in which they are drawn. A flow is a
# binomial draw from the people who are then in its source. Testing comes first, so that someone who
# is tested and changes stage on the same day ends up reported. The rest run from the end of the
# illness to its start, so that nobody passes through two stages of it in one day.
FLOW_TABLE = np.array(
    [
        (MILD_UNREPORTED, MILD_REPORTED, MILD_TESTED),
        (SEVERE_UNREPORTED, SEVERE_REPORTED, SEVERE_TESTED),
        (SEVERE_UNREPORTED, DEAD_UNREPORTED, DEATH),
        (SEVERE_UNREPORTED, RECOVERED_UNREPORTED, SEVERE_RECOVERY),
        (SEVERE_REPORTED, DEAD_REPORTED, DEATH),
        (SEVERE_REPORTED, RECOVERED_REPORTED, SEVERE_RECOVERY),
        (MILD_UNREPORTED, SEVERE_UNREPORTED, PROGRESSION),
        (MILD_UNREPORTED, RECOVERED_UNREPORTED, MILD_RECOVERY),
        (MILD_REPORTED, SEVERE_REPORTED, PROGRESSION),
        (MILD_REPORTED, RECOVERED_REPORTED, MILD_RECOVERY),
        (LATENT, MILD_UNREPORTED, LATENT_TO_MILD),
        (SUSCEPTIBLE, LATENT, INFECTION),
        # The rest are not in the paper. People whom a vaccine protects count as recovered.
        (RECOVERED_UNREPORTED, SUSCEPTIBLE, WANING),
        (RECOVERED_REPORTED, SUSCEPTIBLE, WANING),
        (SUSCEPTIBLE, RECOVERED_UNREPORTED, VACCINATION),
    ]
)
PAPER_FLOW_COUNT = 12


class ModelConstants(NamedTuple):
    """The quantities that are the same in every trajectory."""

    population: float
    capacity: float  # hospital beds
    overflow_death_factor: float  # multiplies the probability of death while capacity is exceeded


class Block(NamedTuple):
    """The state and working arrays of the trajectories that are stepped together, one in a lane."""

    people: Floats  # BLOCK_ROWS x strata x lanes
    stratum_reproduction: Floats  # strata x lanes: R0_i, or 1 if the region is not stratified
    exposure: Floats  # strata x lanes: e_i
    imports: Floats  # for each lane: the force of infection from outside the region
    beds_factor: Floats  # for each lane: its level's capacity, over the usual one
    vaccinated: Floats  # for each lane: the daily probability that its level protects someone
    infections: Floats  # for each lane, since the block was loaded
    # Totals at the start of the day, which `update_totals` maintains.
    infectious: Floats  # strata x lanes: reported and unreported mild cases
    severe: Floats  # hospitals x lanes
    reported_severe: Floats  # hospitals x lanes
    # Working arrays, for the stratum that is being stepped.
    probabilities: Floats  # _PROBABILITY_ROWS x lanes
    random_bits: RandomBits
    scratch: Floats  # one value for each lane
    binomial_scratch: BinomialScratch


def empty_block(n_strata: int, n_hospitals: int, lanes: int) -> Block:
    """Allocate a block, with its reproduction numbers and exposures set to 1."""
    stratified_rows = (BLOCK_ROWS + 3) * n_strata
    rows = aligned(stratified_rows + 2 * n_hospitals + _PROBABILITY_ROWS + 5, lanes)
    by_stratum, rest = rows[:stratified_rows].reshape(-1, n_strata, lanes), rows[stratified_rows:]
    by_stratum[-3:-1], rest[-4], rest[-3:-1] = 1, 1, 0
    return Block(
        people=by_stratum[:-3],
        stratum_reproduction=by_stratum[-3],
        exposure=by_stratum[-2],
        imports=rest[-2],
        beds_factor=rest[-4],
        vaccinated=rest[-3],
        infections=rest[-5],
        infectious=by_stratum[-1],
        severe=rest[:n_hospitals],
        reported_severe=rest[n_hospitals : 2 * n_hospitals],
        probabilities=rest[2 * n_hospitals : -5],
        random_bits=aligned(lanes, dtype=np.int32),
        scratch=rest[-1],
        binomial_scratch=binomial_scratch(lanes),
    )


@jit_internal
def step(
    block: Block,
    reproduction: Floats,
    keys: Keys,
    constants: ModelConstants,
    strata: Strata,
    day: int,
) -> None:
    """Advance the block by one day, in place.

    `reproduction` has a value for each lane, which multiplies `block.stratum_reproduction`.

    Before the first step, call `update_totals`, and `set_progression` with the last stratum's
    severity. Each step leaves the block ready for the next.
    """
    lanes = len(keys)
    for stratum in range(block.people.shape[1]):
        _set_infection(block, reproduction, constants, strata.contact_matrix, stratum)
        # Reuse the previous stratum's probabilities if its severity is the same. The first stratum
        # follows the last, so a single stratum never recomputes them.
        if strata.severity[stratum] != strata.severity[stratum - 1]:
            set_progression(block, lanes, strata.severity[stratum])
        _set_death(block, lanes, constants, strata, stratum)
        immunity_changes = _set_immunity(block, lanes, strata, stratum, day)
        n_flows = len(FLOW_TABLE) if immunity_changes else PAPER_FLOW_COUNT
        _draw_flows(block, keys, day, stratum, n_flows)
    update_totals(block, strata, lanes)


@jit_internal
def _set_infection(
    block: Block,
    reproduction: Floats,
    constants: ModelConstants,
    contact_matrix: ContactMatrix,
    stratum: int,
) -> None:
    """Set the probability of infection, 1 - exp(-λ_i)."""
    probabilities, r0 = block.probabilities, block.stratum_reproduction[stratum]
    weighted_infectious = block.scratch  # Σ_j w_ij · min(R0_i, R0_j) · M_j
    for entry in range(contact_matrix.starts[stratum], contact_matrix.starts[stratum + 1]):
        other, weight = contact_matrix.others[entry], contact_matrix.weights[entry]
        other_r0, infectious = block.stratum_reproduction[other], block.infectious[other]
        is_first = entry == contact_matrix.starts[stratum]
        for lane in range(len(reproduction)):
            partial_sum = 0.0 if is_first else weighted_infectious[lane]
            term = weight * min(r0[lane], other_r0[lane]) * infectious[lane]
            weighted_infectious[lane] = partial_sum + term
    per_person = 1.0 / constants.population
    exposure, imports = block.exposure[stratum], block.imports
    for lane in range(len(reproduction)):
        removal_rate = probabilities[MILD_TO_SEVERE, lane] + probabilities[MILD_TO_RECOVERED, lane]
        transmission_rate = reproduction[lane] * removal_rate
        force_of_infection = (
            transmission_rate * weighted_infectious[lane] * per_person * exposure[lane]
        ) + imports[lane]
        probabilities[INFECTION, lane] = one_minus_exp_minus(force_of_infection)


@jit_internal
def set_progression(block: Block, lanes: int, severity: float) -> None:
    """Set the probabilities that a mild case becomes severe or recovers, at a relative severity."""
    probabilities = block.probabilities
    for lane in range(lanes):
        progression, recovery = _rescale_competing_risks(
            probabilities[MILD_TO_SEVERE, lane], probabilities[MILD_TO_RECOVERED, lane], severity
        )
        probabilities[PROGRESSION, lane] = progression
        probabilities[MILD_RECOVERY, lane] = _conditional_probability(recovery, progression)


@jit_internal
def _set_death(
    block: Block, lanes: int, constants: ModelConstants, strata: Strata, stratum: int
) -> None:
    """Set the probabilities that a severe case dies or recovers, given the hospital's occupancy."""
    probabilities = block.probabilities
    hospital, fatality = strata.hospital[stratum], strata.fatality[stratum]
    severe, beds = block.severe[hospital], strata.beds[hospital]
    for lane in range(lanes):
        death, recovery = _rescale_competing_risks(
            probabilities[SEVERE_TO_DEAD, lane], probabilities[SEVERE_TO_RECOVERED, lane], fatality
        )
        overflow_factor = (
            constants.overflow_death_factor
            if severe[lane] > beds * block.beds_factor[lane]
            else 1.0
        )
        death = min(overflow_factor * death, 1.0 - recovery)
        probabilities[DEATH, lane] = death
        probabilities[SEVERE_RECOVERY, lane] = _conditional_probability(recovery, death)


@jit_inline
def _set_immunity(block: Block, lanes: int, strata: Strata, stratum: int, day: int) -> bool:
    """Set the probabilities of vaccination and waning, or return False if both are 0 today."""
    campaign, vaccination = strata.vaccination[stratum], 0.0
    start, end = campaign[CAMPAIGN_START], campaign[CAMPAIGN_END]
    if start < day and day - 1 < end:
        # The campaign protects the same share of the stratum each day, so the probability rises as
        # fewer people are left unprotected.
        start_today, end_today = max(day - 1.0, start), min(float(day), end)
        protected_today = campaign[DAILY_PROTECTED] * (end_today - start_today)
        unprotected = 1.0 - campaign[DAILY_PROTECTED] * (start_today - start)
        vaccination = min(protected_today / unprotected, 1.0)
    if not (vaccination or strata.waning) and _is_empty(block.vaccinated[:lanes]):
        return False
    for lane in range(lanes):
        block.probabilities[VACCINATION, lane] = min(vaccination + block.vaccinated[lane], 1.0)
    block.probabilities[WANING].fill(strata.waning)
    return True


@jit_inline
def _rescale_competing_risks(adverse: float, recovery: float, factor: float) -> tuple[float, float]:
    """Multiply the probability of the adverse exit by `factor`, at the expense of recovery.

    The two keep their sum, so the mean time in the compartment does not change.
    """
    scaled = min(factor * adverse, adverse + recovery)
    return scaled, max(recovery + (adverse - scaled), 0.0)


@jit_inline
def _conditional_probability(second_exit: float, first_exit: float) -> float:
    """The probability of taking the second exit, given that the first was not taken."""
    return min(second_exit / max(1.0 - first_exit, 1e-300), 1.0)


@jit_internal
def _draw_flows(block: Block, keys: Keys, day: int, stratum: int, n_flows: int) -> None:
    """Draw the first `n_flows` of `FLOW_TABLE` in turn, and move those people."""
    lanes, moved = len(keys), block.scratch
    for flow in range(n_flows):
        source_row, probability_row = FLOW_TABLE[flow, 0], FLOW_TABLE[flow, 2]
        source = block.people[source_row, stratum, :lanes]
        if _is_empty(source):
            continue
        destination = block.people[FLOW_TABLE[flow, 1], stratum]
        probability = block.probabilities[probability_row]
        fill_random_bits(keys, flow_counter(day, stratum, flow), block.random_bits)
        fill_binomials(source, probability, block.random_bits, moved, block.binomial_scratch)
        for lane in range(lanes):
            source[lane] -= moved[lane]
            destination[lane] += moved[lane]
        if probability_row == INFECTION:
            for lane in range(lanes):
                block.infections[lane] += moved[lane]
        is_admission = probability_row == PROGRESSION
        if is_admission or source_row == RECOVERED_REPORTED:
            cumulative = block.people[ADMITTED if is_admission else WANED, stratum]
            for lane in range(lanes):
                cumulative[lane] += moved[lane]


@jit_inline
def _is_empty(people: Floats) -> bool:
    for lane in range(len(people)):  # noqa: SIM110, as Numba compiles no generators here
        if people[lane]:
            return False
    return True


@jit_internal
def update_totals(block: Block, strata: Strata, lanes: int) -> None:
    """Recount the infectious people in each stratum and the severe cases in each hospital."""
    for hospital in range(len(strata.beds)):
        severe, reported_severe = block.severe[hospital], block.reported_severe[hospital]
        for lane in range(lanes):
            severe[lane] = reported_severe[lane] = 0.0
    for stratum in range(block.people.shape[1]):
        people, hospital = block.people, strata.hospital[stratum]
        infectious = block.infectious[stratum]
        unreported, reported = people[MILD_UNREPORTED, stratum], people[MILD_REPORTED, stratum]
        for lane in range(lanes):
            infectious[lane] = unreported[lane] + reported[lane]
        severe, reported_severe = block.severe[hospital], block.reported_severe[hospital]
        unreported, reported = people[SEVERE_UNREPORTED, stratum], people[SEVERE_REPORTED, stratum]
        for lane in range(lanes):
            severe[lane] += unreported[lane] + reported[lane]
            reported_severe[lane] += reported[lane]
