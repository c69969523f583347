"""One kind of result for every way of fitting: by the filter, by least squares, or without data."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from epihelm.data.series import Series
from epihelm.errors import InputError
from epihelm.inference import diagnostics
from epihelm.inference.least_squares.fit_algorithm1 import LeastSquaresFit, fit_least_squares
from epihelm.inference.least_squares.training_data import last_fitted_date, training_window
from epihelm.inference.prior_predictive import sample_prior_predictive
from epihelm.inference.region_data import RegionData
from epihelm.inference.smc.posterior import Posterior, fit_filter
from epihelm.inference.spatial import PlaceData, PlaceFits, fit_places
from epihelm.markov.ensemble import Ensemble, initial_ensemble, model_constants
from epihelm.markov.risk_groups import RiskGroups, risk_groups
from epihelm.markov.stratify import SpatialDistribution, stratify
from epihelm.runtime.arrays import Floats
from epihelm.runtime.executor import Executor
from epihelm.scenario.diseases import DEFAULT_DISEASE
from epihelm.scenario.resolved import ResolvedScenario, resolve
from epihelm.scenario.schema import Scenario

# Some people are counted twice, so only counts far above the population are refused.
_MAX_COUNT_OVER_POPULATION = 2

# Draws a fit's members under a scenario, with the same random numbers each time.
EnsembleSampler = Callable[[ResolvedScenario], Ensemble]


@dataclass(frozen=True)
class EnsembleFit:
    """What is known of a region's epidemic today, in the form that plans and simulations take.

    Attributes:
        ensemble: Equally likely states and parameters, at the end of `until`.
        ensemble_under: The same members under other assumptions, without fitting again.
        scenario: The assumptions of the fit.
        until: The last day of data, or None if there were none.
        estimate: The method's own output, for its curves and diagnostics. None without data.
        warnings: What to know before relying on the fit, the most important first.
        data_notes: What looked wrong in the data, and what was done about it.
        places: The fits of the region's places, if it was divided into any.
    """

    ensemble: Ensemble
    ensemble_under: EnsembleSampler
    scenario: ResolvedScenario
    until: dt.date | None
    estimate: Posterior | LeastSquaresFit | None
    warnings: tuple[str, ...]
    data_notes: tuple[str, ...] = ()
    places: PlaceFits | None = None


class Breakdown(NamedTuple):
    """The data on a region's parts."""

    group_counts: Mapping[str, Floats] | None = None  # each signal's recent count in each group
    places: PlaceData | None = None


class _Method(NamedTuple):
    fit: Callable[[RegionData, Breakdown, int, Executor], EnsembleFit]
    last_date: Callable[[Series], dt.date]


def fit_region(
    data: RegionData, members: int, executor: Executor, breakdown: Breakdown | None = None
) -> EnsembleFit:
    """Fit by the scenario's method, and draw an ensemble of `members`."""
    method = _METHODS[data.scenario.fit.method]
    return method.fit(data, breakdown or Breakdown(), members, executor)


def last_usable_date(series: Series, scenario: Scenario) -> dt.date:
    """The last day up to which the scenario's method can fit a series."""
    return _METHODS[scenario.fit.method].last_date(series)


def fit_without_data(scenario: ResolvedScenario, members: int, seed: int) -> EnsembleFit:
    """An ensemble for the outbreak that the scenario describes."""
    if scenario.seasons.recurs or scenario.community.is_small:
        raise InputError(
            f"A season or a small outbreak, as of {scenario.disease_title}, is drawn around the "
            "counts so far. Name a file of counts."
        )
    sample: EnsembleSampler
    if scenario.follows_illness(has_data=False):
        sample = partial(sample_prior_predictive, size=members, seed=seed)
    else:
        sample = partial(initial_ensemble, outbreak=scenario.outbreak, members=members, day=0)
    sample = partial(_stratified, sample, risk_groups(scenario), None)
    warnings = tuple(diagnostics.prior_warnings(scenario))
    return EnsembleFit(sample(scenario), sample, scenario, None, None, warnings)


def _by_filter(
    data: RegionData, breakdown: Breakdown, members: int, executor: Executor
) -> EnsembleFit:
    scenario = resolve(data.scenario, data.metadata)
    has_immunity = scenario.immunity.daily_vaccinations or scenario.immunity.lasts_days
    if scenario.community.is_small and (breakdown.places or scenario.groups or has_immunity):
        raise InputError(
            f"A small outbreak, as of {scenario.disease_title}, is one community. Leave out "
            "--connectivity, [[groups]] and [immunity], and choose its place with --region."
        )
    executor.report("Fitting", 0, 1)
    posterior = fit_filter(data, executor.seed)
    executor.report("Fitting", 1, 1)
    counted, population = posterior.observations.people_counted(), scenario.region.population
    if counted > _MAX_COUNT_OVER_POPULATION * population:
        raise InputError(
            f"{data.series.region}: the counts of the last {posterior.observations.weeks} weeks "
            f"come to {counted:,.0f}, in a population of {population:,}. Check the population, and "
            "with `epihelm inspect` whether totals are read as new counts."
        )
    places = None
    if breakdown.places:
        places = fit_places(posterior, breakdown.places, members, executor)
    sample = partial(
        _stratified,
        partial(posterior.ensemble, size=members),
        risk_groups(scenario, breakdown.group_counts),
        places.distribution if places else None,
    )
    warnings = tuple(diagnostics.filter_warnings(posterior, data, scenario))
    notes = data.data_notes()
    return EnsembleFit(
        sample(scenario), sample, scenario, data.until, posterior, warnings, notes, places
    )


def _by_least_squares(
    data: RegionData, _: Breakdown, members: int, executor: Executor
) -> EnsembleFit:
    for section in ("groups", "testing", "immunity"):
        if data.scenario.model_dump()[section] != Scenario().model_dump()[section]:
            raise InputError(
                f"The paper's least squares has no {section}. Remove that section from the "
                "scenario, or leave out --method."
            )
    if data.scenario.illness.disease not in (None, DEFAULT_DISEASE):
        raise InputError(
            "The paper's least squares is for COVID-19 in 2020. Leave out --method or --disease."
        )
    if data.scenario.fit.incomplete_days:
        raise InputError(
            "Least squares cannot leave out --incomplete-days. Give an earlier --until instead."
        )
    training = training_window(data.series, data.until, data.scenario.training_days)
    scenario = resolve(data.scenario, data.metadata)
    estimate = fit_least_squares(training, scenario, members, executor)
    sample = partial(_with_constants, estimate.ensemble)
    warnings = tuple(diagnostics.least_squares_warnings(estimate, data, scenario))
    notes = data.data_notes()
    return EnsembleFit(sample(scenario), sample, scenario, data.until, estimate, warnings, notes)


def _stratified(
    sample: EnsembleSampler,
    groups: RiskGroups,
    distribution: SpatialDistribution | None,
    scenario: ResolvedScenario,
) -> Ensemble:
    return stratify(sample(scenario), scenario, groups, distribution)


def _with_constants(ensemble: Ensemble, scenario: ResolvedScenario) -> Ensemble:
    """Least squares fits a point estimate, so of the other assumptions only these can change."""
    return replace(ensemble, constants=model_constants(scenario))


_METHODS = {
    "filter": _Method(_by_filter, lambda series: series.last_date),
    "least-squares": _Method(_by_least_squares, last_fitted_date),
}
