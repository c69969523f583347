"""What chance does to a small outbreak each week, beyond the daily step.

A few cases cause most infections, so a week's transmission has a gamma factor, which is the wider
the fewer are infectious. And any case may carry the disease to a community that it has not reached.
Both depend only on a member's own state and key, so policies still share their random numbers.
"""

from dataclasses import replace

import numpy as np
from scipy.special import gammaincinv, ndtr

from epihelm.errors import InputError
from epihelm.markov.compartments import (
    LATENT,
    LATENT_TO_MILD,
    MILD_REPORTED,
    MILD_UNREPORTED,
    RECOVERED_UNREPORTED,
    SUSCEPTIBLE,
    spreading,
)
from epihelm.markov.ensemble import Ensemble
from epihelm.markov.future import Future
from epihelm.markov.priors import from_z
from epihelm.markov.surveillance import DRIFT_VAR, Reports
from epihelm.markov.transmission import MEAN_IMPORTS
from epihelm.rng.normal import NoiseStream, member_normals
from epihelm.runtime.arrays import Floats, Keys
from epihelm.scenario.diseases import Community
from epihelm.signals import WEEK

_FIRST_CASE_REPRODUCTION = 3.0
"""The people whom the first case in a new community infects."""


def with_latest_luck(
    future: Future, recent_cases: float, all_cases: float, rng: np.random.Generator
) -> Future:
    """With such a factor on those whom the latest cases infected, whom no count shows yet."""
    shares, rounding = rng.random((2, future.size))
    luck = _luck(np.full(future.size, recent_cases), shares, future.scenario.community)
    # They are among a known community's people at risk. An assumed one has those besides.
    known = future.scenario.community.at_risk_at_first(future.scenario.immunity.efficacy)
    source, most = (SUSCEPTIBLE, known[1]) if known else (RECOVERED_UNREPORTED, np.inf)
    if most <= all_cases:
        raise InputError(
            f"The outbreak has had {all_cases:,.0f} cases, but at most {most:,.0f} people are said "
            "to have been at risk. Count everyone who was not immune at its start, in every "
            "community that it has reached, or leave the number out."
        )

    def factors(ensemble: Ensemble) -> Floats:
        ill = spreading(ensemble.state)
        room = np.minimum(ill + ensemble.state[source, 0], most - all_cases)
        return np.asarray(np.minimum(luck, room / np.maximum(ill, 1)))

    def with_luck(ensemble: Ensemble) -> Ensemble:
        state, hidden = ensemble.state.copy(), [LATENT, MILD_UNREPORTED, MILD_REPORTED]
        state[hidden] = np.floor(state[hidden] * factors(ensemble) + rounding)
        gained = spreading(state) - spreading(ensemble.state)
        state[source] -= np.clip(gained, 0, state[source])
        state[RECOVERED_UNREPORTED] -= np.minimum(gained, 0)
        return replace(ensemble, state=state)

    today = factors(future.ensemble)
    reports = {name: _with_luck(one, today) for name, one in future.reports.items()}
    return replace(future.changed(with_luck), reports=reports)


def begin_week(ensemble: Ensemble, keys: Keys, community: Community) -> tuple[Ensemble, Floats]:
    """The members once any new community is reached, and each one's factor on transmission."""
    luck, reach, size = member_normals(keys, ensemble.day, NoiseStream.OUTBREAK, 3)
    latent, stays_latent = (
        ensemble.state[LATENT, 0],
        (1 - ensemble.parameters[LATENT_TO_MILD]) ** WEEK,
    )
    infectious = spreading(ensemble.state) - latent * stays_latent  # at some time in the week
    factors, is_active = np.ones(ensemble.size), infectious > 0
    factors[is_active] = _luck(infectious[is_active], ndtr(luck[is_active]), community)
    new_cases = latent * (1 - stays_latent)
    is_reached = ndtr(reach) < -np.expm1(-community.spread_chance * new_cases)
    if is_reached.any():
        joining = np.where(is_reached, np.ceil(from_z(community.next_at_risk, size)), 0)
        ensemble = _with_community(ensemble, joining, infectious)
    return ensemble, factors


def _with_luck(reports: Reports, factors: Floats) -> Reports:
    """Cases are sought out, so the share that is reported does not drift."""
    traits, is_of_infections = reports.traits.copy(), reports.reporting.stated_delay is not None
    traits[DRIFT_VAR:] = 0
    return replace(
        reports,
        reporting=reports.reporting._replace(is_sought=True),
        traits=traits,
        queues=reports.queues * (factors if is_of_infections else 1),
    )


def _luck(cases: Floats, shares: Floats, community: Community) -> Floats:
    """These quantiles of how many so many cases infect, over the mean."""
    # The stages' random lengths already give a dispersion of 1.
    if not (variance := 1 / community.dispersion - 1):
        return np.ones(len(cases))
    shape = np.maximum(cases, 1) / variance
    return np.asarray(gammaincinv(shape, shares) / shape)


def _with_community(ensemble: Ensemble, people: Floats, infectious: Floats) -> Ensemble:
    """Rt becomes the mean over those who are infectious now and the one who reached them."""
    assert ensemble.transmission is not None
    state, transmission = ensemble.state.copy(), ensemble.transmission.copy()
    people = np.minimum(people, state[RECOVERED_UNREPORTED, 0])
    state[RECOVERED_UNREPORTED, 0] -= people
    state[SUSCEPTIBLE, 0] += people
    before, after = (
        np.maximum(ensemble.state[SUSCEPTIBLE, 0], 1),
        np.maximum(state[SUSCEPTIBLE, 0], 1),
    )
    transmission[MEAN_IMPORTS] *= before / after
    joined = replace(ensemble, state=state, transmission=transmission)
    rt = (infectious * ensemble.effective_reproduction() + _FIRST_CASE_REPRODUCTION) / (
        infectious + 1
    )
    scale = np.where(people > 0, rt / np.maximum(joined.effective_reproduction(), 1e-12), 1)
    return replace(joined, reproduction=ensemble.reproduction * scale)
