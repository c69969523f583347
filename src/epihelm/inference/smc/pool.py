"""A limited pool of susceptible people: that of a season, or of a small community.

The counts of a rise cannot tell how large it is. So it is drawn after filtering, and each member's
transmission is rescaled to keep its Rt.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from epihelm.inference.seasons import SeasonCalendar
from epihelm.inference.smc.resampling import CANDIDATES, choose_candidates
from epihelm.markov import compartments
from epihelm.markov.ensemble import Ensemble
from epihelm.markov.priors import from_z, prior_log_sd, prior_median
from epihelm.markov.reports import FEW_EVENTS
from epihelm.markov.transmission import DRIFT, LONG_RUN, MEAN_IMPORTS
from epihelm.runtime.arrays import Floats
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.signals import PER_100K

_PRIOR_SEASONS = 4
"""Against past seasons' totals, the scenario's own counts as this many seasons."""
_COURSE_SD = 0.25
"""SD of today's log Rt around the season's course."""
_MIN_POOL_LEFT = 0.4
"""Lower bound on the share of a season's pool that is still susceptible today."""


class InfectionsSoFar(NamedTuple):
    """For each member."""

    infected: Floats  # in this season or outbreak
    events_each: Floats  # of the primary signal, for each infection
    severe_share: Floats


def in_season(
    ensemble: Ensemble,
    so_far: InfectionsSoFar,
    calendar: SeasonCalendar,
    dates: pd.DatetimeIndex,
    scenario: ResolvedScenario,
    rng: np.random.Generator,
) -> Ensemble:
    """The members with a season's pool and forcing. `dates` run from today on.

    Each picks the season's size and its peak Rt among some draws from their priors, by how near
    the Rt that they give for today is to the region's.
    """
    seasons, shape = scenario.seasons, (CANDIDATES, ensemble.size)
    admissions = prior_median(seasons.admissions_per_100k) * scenario.region.population / PER_100K
    typical = admissions / so_far.severe_share
    if past := calendar.past_totals:
        weight = len(past) / (len(past) + _PRIOR_SEASONS)
        typical = (
            typical ** (1 - weight) * (max(sum(past) / len(past), 1) / so_far.events_each) ** weight
        )
    spread = np.exp(prior_log_sd(seasons.admissions_per_100k) * rng.standard_normal(shape))
    pools = np.maximum(
        typical * spread / seasons.share_of_pool, so_far.infected / (1 - _MIN_POOL_LEFT)
    )
    forcing = calendar.log_forcing(dates, seasons)
    peaks = from_z(seasons.peak_reproduction, rng.standard_normal(shape))
    courses = np.log(peaks * (1 - so_far.infected / pools))
    # The counts hardly show the last week yet, so the estimate is of the forcing a week ago.
    seen = calendar.log_forcing(dates[:1] - pd.Timedelta(weeks=1), seasons)[0]
    today = np.median(np.log(np.maximum(ensemble.effective_reproduction(), 1e-6)))
    log_likelihood = -(((today - seen - courses) / _COURSE_SD) ** 2) / 2
    chosen = choose_candidates(log_likelihood, rng), np.arange(ensemble.size)
    limited = _limited(
        ensemble, pools[chosen] - so_far.infected, courses[chosen] + seen, seasons.reversion
    )
    return replace(limited, forcing=np.exp(forcing - seen))


def in_community(
    ensemble: Ensemble,
    so_far: InfectionsSoFar,
    scenario: ResolvedScenario,
    rng: np.random.Generator,
) -> Ensemble:
    """The members with a small community at risk, and an Rt that tracing brings down."""
    community, z = scenario.community, rng.standard_normal((2, ensemble.size))
    at_risk = np.maximum(so_far.infected, FEW_EVENTS) * from_z(community.still_at_risk, z[0])
    if known := community.at_risk_at_first(scenario.immunity.efficacy):
        at_first = np.minimum(from_z(known, z[0]), community.size or np.inf)
        at_risk = np.maximum(at_first - so_far.infected, 0)
    controlled = np.log(from_z(community.controlled_reproduction, z[1]))
    return _limited(ensemble, at_risk, controlled, community.reversion)


def _limited(ensemble: Ensemble, susceptible: Floats, log_rt: Floats, reversion: float) -> Ensemble:
    """Make all but these people immune, and let Rt revert toward `log_rt` as they run out."""
    assert ensemble.transmission is not None
    state, transmission = ensemble.state.copy(), ensemble.transmission.copy()
    before = np.maximum(state[compartments.SUSCEPTIBLE, 0], 1)
    not_ill = state[compartments.SUSCEPTIBLE, 0] + state[compartments.RECOVERED_UNREPORTED, 0]
    after = np.minimum(np.ceil(susceptible), not_ill)
    state[compartments.SUSCEPTIBLE, 0] = after
    state[compartments.RECOVERED_UNREPORTED, 0] = not_ill - after
    today = np.log(np.maximum(ensemble.effective_reproduction(), 1e-6))
    transmission[LONG_RUN] = transmission[DRIFT] + log_rt - today
    after = np.maximum(after, 1)
    transmission[MEAN_IMPORTS] *= ensemble.constants.population / after
    return replace(
        ensemble,
        state=state,
        transmission=transmission,
        reproduction=ensemble.reproduction * before / after,
        rt_process=ensemble.rt_process._replace(reversion=reversion),
    )
