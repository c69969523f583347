"""A filter for each place of a metapopulation, conditional on the filter of the whole region.

One joint filter would degenerate, because no particle fits every place at once. So the region's
filter estimates how Rt has moved, and each place's estimates only its departure from that.
"""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from epihelm.errors import InputError
from epihelm.inference.region_data import RegionData
from epihelm.inference.smc.observations import Observations
from epihelm.inference.smc.posterior import Posterior, observations_to_fit, run_filter
from epihelm.inference.smc.regional_prior import RegionalPrior, RegionalRt
from epihelm.markov import compartments
from epihelm.markov.ensemble import Ensemble
from epihelm.markov.natural_history import events_per_infection
from epihelm.markov.stratify import Geography, PlaceState, SpatialDistribution, place_rt
from epihelm.rng.streams import StreamId, make_rng, member_keys
from epihelm.runtime.arrays import Floats, Integers
from epihelm.runtime.executor import Executor
from epihelm.signals import WEEK, first_of_each_quantity

_MIN_OWN_CONTACT_SHARE = 0.2
"""A place keeps this share of its contacts within it, or one over the number of places if less."""


@dataclass(frozen=True)
class PlaceData:
    """A region's places, each with its data or the reason that it has none."""

    names: list[str]
    geography: Geography
    data: Sequence[RegionData | InputError]


@dataclass(frozen=True)
class PlaceFits:
    """Where a region's epidemic is today."""

    distribution: SpatialDistribution
    weekly: pd.DataFrame  # the primary signal, as dates x places
    failures: dict[str, InputError]  # why each of these places has no fit of its own

    def table(self, ensemble: Ensemble) -> pd.DataFrame:
        """A row for each place, with its population and the 90% credible interval of its Rt."""
        lower, median, upper = np.quantile(place_rt(ensemble), [0.05, 0.5, 0.95], axis=1)
        return pd.DataFrame(
            {
                "place": self.weekly.columns,
                "population": self.distribution.geography.sizes,
                "reproduction_number": median,
                "reproduction_lower": lower,
                "reproduction_upper": upper,
            }
        )


def contact_shares(trips: sparse.csr_array, sizes: Integers, away_share: float) -> sparse.csr_array:
    """The share of each place's contacts that are with each place.

    `trips` is the people who go from each place to each other. A trip makes contacts for both.
    """
    shares = sparse.diags_array(away_share / sizes) @ (trips + trips.T)
    away = shares.sum(axis=1)
    bounded = np.minimum(away, 1 - min(_MIN_OWN_CONTACT_SHARE, 1 / len(sizes)))
    shares = sparse.diags_array(bounded / np.maximum(away, 1e-300)) @ shares
    return sparse.csr_array(shares + sparse.diags_array(1 - bounded))


def place_seeds(seed: int, places: int) -> list[int]:
    """A seed for each place, so that their Monte Carlo errors are independent."""
    seeds: list[int] = member_keys(seed, StreamId.PLACES, np.arange(places)).tolist()
    return seeds


def place_filter(
    region: Posterior, places: Sequence[RegionData | InputError], geography: Geography
) -> Callable[[int], Posterior]:
    """A function that fits the place with a given index, or raises the reason that it cannot."""
    until, covariates, hyperparameters = region.until, region.covariates, region.hyperparameters
    observations = [_observations(data) for data in places]
    regional_rt = _regional_rt(region, covariates.scenario.places.particles)
    imported = _imported_shares(region.observations, observations, geography)
    own_shares, sizes = geography.contacts.diagonal(), geography.sizes
    seeds = place_seeds(region.seed, len(sizes))

    def fit(place: int) -> Posterior:
        if isinstance(observed := observations[place], InputError):
            raise observed
        prior = RegionalPrior(regional_rt, own_shares[place], imported[place])
        return run_filter(
            observed, until, covariates, sizes[place], seeds[place], hyperparameters, prior
        )

    return fit


def fit_places(region: Posterior, places: PlaceData, size: int, executor: Executor) -> PlaceFits:
    """Each place's state today, in `size` draws. One place at least must have a fit."""
    fit, observations = place_filter(region, places.data, places.geography), region.observations

    def attempt(place: int) -> PlaceState | InputError:
        try:
            return _place_state(fit(place), observations, size)
        except InputError as reason:
            return reason

    outcomes = executor.map(attempt, range(len(places.names)), "Fitting each place")
    named = list(zip(places.names, outcomes, strict=True))
    failures = {name: outcome for name, outcome in named if isinstance(outcome, InputError)}
    states = [None if isinstance(outcome, InputError) else outcome for outcome in outcomes]
    if not any(states):
        raise next(iter(failures.values()))
    weekly = {
        name: state.weekly if state else np.nan
        for name, state in zip(places.names, states, strict=True)
    }
    dates = pd.date_range(end=observations.last_date, periods=observations.weeks, freq="7D")
    distribution = SpatialDistribution(places.geography, states)
    return PlaceFits(distribution, pd.DataFrame(weekly, dates), failures)


def _place_state(place: Posterior, region: Observations, size: int) -> PlaceState:
    particles, unidentified, *_ = place.sample_current(size)
    observations, state, primary = place.observations, particles.state[:, 0], region.primary_signal
    events_each = unidentified.infection_scale * events_per_infection(
        primary, particles.shared.illness, *unidentified.shares
    )
    mild = state[compartments.MILD_UNREPORTED] + state[compartments.MILD_REPORTED]
    patients = compartments.count(particles.state, "severe") * unidentified.patient_scale
    has_hospital_data = {"admissions", "severe"} & set(first_of_each_quantity(observations.signals))
    own_share = place.regional_prior.own_contact_share if place.regional_prior else 1
    weekly = _in_regions_weeks(observations, region)
    earlier = observations.earlier_total if observations.primary_signal == primary else 0
    return PlaceState(
        latent=state[compartments.LATENT] * events_each,
        mild=mild * events_each,
        severe=patients if has_hospital_data else None,
        log_rt=particles.log_rt() - np.log(own_share),
        cumulative=np.nansum(weekly) + earlier,
        signals=place.signal_states(place.covariates.scenario),
        weekly=weekly,
    )


def _observations(data: RegionData | InputError) -> Observations | InputError:
    if isinstance(data, InputError):
        return data
    try:
        return observations_to_fit(data)
    except InputError as reason:
        return reason


def _regional_rt(region: Posterior, size: int) -> RegionalRt:
    rng, observations = make_rng(region.seed, StreamId.PLACES), region.observations
    indices = rng.integers(region.filtered.particles.size, size=size)
    log_rt, events = [], []
    for week in range(observations.weeks):
        values = region.fixed_lag_smooth(week, indices)
        log_rt.append(np.median(np.log(values["reproduction_number"])))
        events.append(np.median(values["events"]))
    day_before = observations.first_date - dt.timedelta(1)
    return RegionalRt(day_before, observations.primary_signal, np.array(log_rt), np.array(events))


def _in_regions_weeks(place: Observations, region: Observations) -> Floats:
    """A place's counts of the region's primary signal. They are 0 before its own first week."""
    counts = np.full(region.weeks, np.nan)
    if region.primary_signal in place.signals:
        offset = round((place.first_date - region.first_date).days / WEEK)
        first = max(offset, 0)
        own = place.weekly_counts(region.primary_signal)[max(-offset, 0) :]
        counts[:first] = 0
        counts[first:][: len(own)] = own[: max(region.weeks - first, 0)]
    return counts


def _imported_shares(
    region: Observations, places: list[Observations | InputError], geography: Geography
) -> Floats:
    """Each place's infections from other places, as a share of the region's: places x weeks."""
    sizes, contacts = geography.sizes[:, None], geography.contacts
    unknown = np.full(region.weeks, np.nan)
    counts = np.array(
        [
            _in_regions_weeks(place, region) if isinstance(place, Observations) else unknown
            for place in places
        ]
    )
    known = np.isfinite(counts)
    per_head = (np.nansum(counts, axis=0) + 1) / np.maximum((sizes * known).sum(axis=0), 1)
    counts = np.where(known, counts, sizes * per_head) + sizes / sizes.sum()
    # A week's infections show in that week's counts and the next's.
    counts[:, :-1] += counts[:, 1:]
    rates = counts / counts.sum(axis=0) / sizes
    from_others = contacts @ rates - contacts.diagonal()[:, None] * rates
    shares: Floats = np.maximum(sizes * from_others, 0)
    return shares
