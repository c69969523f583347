"""The future that a plan or a simulation sets out from, by the filter or by the paper's method."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from epihelm.errors import InputError
from epihelm.forecasting.adjustment import LearnedForecast
from epihelm.forecasting.projection import Projection, project
from epihelm.forecasting.results import RegionForecast
from epihelm.forecasting.standing import Standing
from epihelm.forecasting.targets import week_of_decision, weeks_to_act
from epihelm.forecasting.together import Together
from epihelm.inference.futures import filtered_future, future_size
from epihelm.inference.least_squares.fit_algorithm1 import LeastSquaresFit, fit_least_squares
from epihelm.inference.least_squares.training_data import training_window
from epihelm.inference.region_data import RegionData
from epihelm.inference.smc.posterior import Posterior, fit_filter
from epihelm.inference.spatial import PlaceData, PlaceFits, fit_places
from epihelm.markov.future import Future
from epihelm.policy.cost_loss import with_levels_priced
from epihelm.policy.paths import Schedule
from epihelm.policy.stand_in import with_stand_ins
from epihelm.report.fit_warnings import filter_warnings, least_squares_warnings
from epihelm.runtime.arrays import Floats
from epihelm.runtime.executor import Executor
from epihelm.scenario.diseases import DEFAULT_DISEASE
from epihelm.scenario.resolved import resolve
from epihelm.scenario.rules import Rule, triggers_in
from epihelm.scenario.schema import Scenario
from epihelm.signals import QUANTILE_LEVELS, WEEK

# Some people are counted twice, so only counts far above the population are refused.
_MAX_COUNT_OVER_POPULATION = 2


@dataclass(frozen=True)
class Outset:
    """A future, and what it was made from."""

    future: Future
    warnings: tuple[str, ...]  # the most important first
    data: RegionData | None = None
    data_notes: tuple[str, ...] = ()
    projection: Projection | None = None  # the same future's forecast
    places: PlaceFits | None = None
    least_squares: LeastSquaresFit | None = None
    # With several diseases, in place of the projection:
    together: Together | None = None
    outlook: RegionForecast | None = None  # of their total
    standings: Mapping[str, Standing] = field(default_factory=dict)

    @property
    def until(self) -> dt.date | None:
        return self.data.until if self.data else None

    def ready_for(self, policies: Iterable[Rule | Schedule | None]) -> Self:
        """With its levels priced, and any forecasts that these policies or a plan's may read."""
        future, projection = self.future, self.projection
        scenario = with_levels_priced(future.scenario, future.ensemble)
        future = replace(future, scenario=scenario)
        is_read = any(one.reads == "forecast" for rule in policies for one in triggers_in(rule))
        is_read |= scenario.reads_forecast or scenario.has_paying_rates
        if is_read and future.ensemble.signals and not future.stand_ins:
            future = with_forecasts_to_read(future, self.together or projection)
        if projection:
            own = replace(projection.future, stand_ins=future.stand_ins)
            projection = replace(projection, future=own)
        return replace(self, future=future, projection=projection)


def with_forecasts_to_read(future: Future, prediction: Projection | Together | None) -> Future:
    """The future, ready for rules on the forecast. Today's is the prediction's, if there is one."""
    if prediction is None:
        return with_stand_ins(future, WEEK * weeks_to_act(0, future.scenario.policy.delay_days), {})
    data = prediction.data
    week = week_of_decision(data.series, data.until, future.scenario)

    def today(one: Projection | Together) -> dict[str, Floats]:
        return {name: each[0] for name, each in one.quantiles([week], QUANTILE_LEVELS).items()}

    parts = prediction.parts.values() if isinstance(prediction, Together) else [prediction]
    first, *others = (
        with_stand_ins(own, (week - data.until).days, today(part))
        for own, part in zip(future.each, parts, strict=True)
    )
    whole = today(prediction) if others else {}
    stand_ins = {
        name: one._replace(quantiles=whole.get(name, one.quantiles))
        for name, one in first.stand_ins.items()
    }
    return replace(first, stand_ins=stand_ins, others=tuple(others))


def outset_from_data(data: RegionData, members: int, executor: Executor) -> Outset:
    """By the scenario's method, from one region's counts alone."""
    if data.scenario.uses_filter:
        return outset_by_filter(data, executor)
    return outset_by_least_squares(data, members, executor)


def outset_by_filter(
    data: RegionData,
    executor: Executor,
    learned: LearnedForecast | None = None,
    posterior: Posterior | None = None,
    place_data: PlaceData | None = None,
) -> Outset:
    """Its future has the members that a plan needs, or more."""
    scenario, seed = resolve(data.scenario, data.metadata), executor.seed
    has_immunity = scenario.immunity.daily_vaccinations or scenario.immunity.lasts_days
    if scenario.community.is_small and (place_data or scenario.groups or has_immunity):
        raise InputError(
            f"A small outbreak, as of {scenario.disease_title}, is one community. Leave out "
            "--connectivity, [[groups]] and [immunity], and choose its place with --region."
        )
    posterior = posterior or fit_filter(data, seed)
    counted, population = posterior.observations.people_counted(), scenario.region.population
    if counted > _MAX_COUNT_OVER_POPULATION * population:
        raise InputError(
            f"{data.series.region}: the counts of the last {posterior.observations.weeks} weeks "
            f"come to {counted:,.0f}, in a population of {population:,}. Check the population, and "
            "with `epihelm inspect` whether totals are read as new counts."
        )
    # A path takes as long as one for each of the places, so none are spare.
    size = 2 * scenario.policy.replicates if place_data else future_size(scenario)
    places = fit_places(posterior, place_data, size, executor) if place_data else None
    spread = places.distribution if places else None
    future = filtered_future(replace(posterior, seed=seed), data, scenario, size, spread)
    projection = project(data, posterior, seed, learned, future)
    warnings = tuple(filter_warnings(posterior, data, scenario))
    return Outset(
        projection.evenly_ordered(), warnings, data, data.data_notes(), projection, places
    )


def outset_by_least_squares(data: RegionData, members: int, executor: Executor) -> Outset:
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
    fit = fit_least_squares(training, scenario, members, executor)
    future = Future.of(fit.ensemble, scenario, executor.seed)
    warnings = tuple(least_squares_warnings(fit, data, scenario))
    return Outset(future, warnings, data, data.data_notes(), least_squares=fit)
