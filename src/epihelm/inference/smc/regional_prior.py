"""What a place's filter borrows from its region: the course of Rt, and imported infections."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from epihelm.inference.smc.covariates import DailyCovariates
from epihelm.inference.smc.process_model import Particles, WeeklyOutput
from epihelm.runtime.arrays import Floats
from epihelm.signals import WEEK


@dataclass(frozen=True)
class RegionalRt:
    """A region's median course, by week. The last week's holds for any later days."""

    day_before: dt.date  # the first week
    primary_signal: str
    log_rt: Floats
    events: Floats  # of the primary signal, that the week's infections will lead to


@dataclass(frozen=True)
class RegionalPrior:
    region: RegionalRt
    own_contact_share: float  # the share of the place's contacts that are within it
    imported: Floats  # by week: its infections from other places, as a share of the region's

    def propagate(
        self,
        particles: Particles,
        day_before: dt.date,
        days: DailyCovariates,
        rng: np.random.Generator,
    ) -> WeeklyOutput:
        """Take a place's particles through the days after `day_before`."""
        region = self.region
        week = round((day_before - region.day_before).days / WEEK)

        def in_week(table: Floats, week: int) -> Floats:
            return np.full(particles.size, table.take(week, mode="clip"))

        log_own_share = np.log(self.own_contact_share)
        before = in_week(region.log_rt, week - 1) + log_own_share
        after = in_week(region.log_rt, week) + log_own_share - days.log_effect_change

        events_each = particles.events_per_infection(region.primary_signal)
        mean_imports = in_week(self.imported, week) * in_week(region.events, week) / events_each
        sd = particles.shared.hyperparameters.process.place_imports_sd
        mean_imports *= rng.lognormal(-(sd**2) / 2, sd, particles.size)
        imported = rng.poisson(mean_imports * days.length / WEEK)
        return particles.week_around_region((before, after), imported, days, rng)


def propagate_past_week(
    particles: Particles,
    day_before: dt.date,
    days: DailyCovariates,
    regional_prior: RegionalPrior | None,
    rng: np.random.Generator,
) -> WeeklyOutput:
    """Take a region's or a place's particles through days that have already happened."""
    if regional_prior:
        return regional_prior.propagate(particles, day_before, days, rng)
    return particles.past_week(days, rng)
