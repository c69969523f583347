"""What a forecast expects from outside any plan: new orders, or the course of a place's region."""

from dataclasses import replace

import numpy as np

from epihelm.inference.futures import DRIFT_WEEKS
from epihelm.inference.smc.posterior import Posterior
from epihelm.markov.ensemble import Ensemble
from epihelm.markov.future import Future
from epihelm.markov.natural_history import events_per_infection
from epihelm.markov.transmission import DRIFT, MEAN_IMPORTS, follow_region
from epihelm.policy.paths import OutsidePolicy
from epihelm.policy.rollout import Rollout
from epihelm.runtime.arrays import Floats
from epihelm.signals import WEEK

_MIN_RT = 0.01


def expected_orders(posterior: Posterior) -> OutsidePolicy:
    """Orders that nobody has given yet pull a pandemic's Rt toward 1. A plan gives its own.

    Hospitals are expected to make room too. A season or a small outbreak ends without either.
    """
    settings, has_pool = posterior.hyperparameters, posterior.has_pool
    process = settings.rt_process._replace(sd_factor=settings.process.unknown_orders_factor)
    if not posterior.may_respond:
        process = process._replace(reversion=0)

    def change(rollout: Rollout) -> Ensemble:
        if has_pool:
            return rollout.ensemble
        log_rt, transmission = _log_rt_and_transmission(rollout.ensemble)
        kept = 1 / (1 + settings.process.pull_to_one * np.abs(log_rt))
        transmission[DRIFT] -= (1 - kept) * log_rt
        ensemble = rollout.ensemble.with_todays_fatality()
        return replace(ensemble, transmission=transmission, rt_process=process)

    return OutsidePolicy(change)


def regional_course(region: Posterior, future: Future) -> tuple[Floats, Floats]:
    """Weeks x members of a region's log Rt, and of the events that its infections will lead to."""
    rollout, policy = Rollout.begin(future), expected_orders(region)
    log_rts, infections = [], []
    for _ in range(DRIFT_WEEKS):
        rollout.ensemble = policy.change(rollout)
        counts, _ = rollout.advance(rollout.day + WEEK, ["infections"])
        log_rts.append(_log_rt_and_transmission(rollout.ensemble)[0])
        infections.append(counts[0, -1])
    events_each = _events_each(region, region.observations.primary_signal, future.size)
    return np.array(log_rts), np.array(infections) * events_each


def around_region(place: Posterior, log_rts: Floats, events: Floats) -> OutsidePolicy:
    """A place follows its `regional_course`, and gets its share of that region's infections."""
    prior, size = place.regional_prior, log_rts.shape[1]
    assert prior
    log_rts = np.vstack([np.full(size, prior.region.log_rt[-1]), log_rts])
    log_rts += np.log(prior.own_contact_share)
    imports = prior.imported[-1] * events / _events_each(place, prior.region.primary_signal, size)
    process = place.hyperparameters.around_region

    def change(rollout: Rollout) -> Ensemble:
        week, members = min(rollout.elapsed // WEEK, len(imports) - 1), rollout.members
        log_rt, transmission = _log_rt_and_transmission(rollout.ensemble)
        follow_region(transmission, log_rt, *log_rts[week : week + 2, members])
        at_outset = rollout.future.ensemble.transmission
        assert at_outset is not None
        transmission[MEAN_IMPORTS] = at_outset[MEAN_IMPORTS] + imports[week, members]
        return replace(rollout.ensemble, transmission=transmission, rt_process=process)

    return OutsidePolicy(change)


def _log_rt_and_transmission(ensemble: Ensemble) -> tuple[Floats, Floats]:
    """The second is a copy, to be changed."""
    assert ensemble.transmission is not None
    rt = np.maximum(ensemble.effective_reproduction(), _MIN_RT)
    return np.log(rt), ensemble.transmission.copy()


def _events_each(posterior: Posterior, signal: str, size: int) -> Floats:
    particles, unidentified, *_ = posterior.sample_current(size)
    return events_per_infection(signal, particles.shared.illness, *unidentified.shares)
