"""`forecast`: what each region will report in the next weeks."""

import contextlib
import datetime as dt
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from epihelm import forecasting
from epihelm.api._arguments import Arguments, ScenarioLike
from epihelm.api._batch import (
    attempt_each,
    long_job,
    regions_to_forecast,
    unknown_population_warning,
)
from epihelm.api._inputs import Inputs, read_inputs
from epihelm.api._options import documents_options
from epihelm.api._places import match_places
from epihelm.api._previous import RegionUpdate, by_label, read_previous, update_of
from epihelm.api._training import peers_in, with_training
from epihelm.data.dataset import RegionSelection
from epihelm.data.delays import Days
from epihelm.data.io.formats import Input
from epihelm.data.options import Choices, Regions
from epihelm.data.reader import Data
from epihelm.data.regions.lookup import LocationIndex
from epihelm.errors import InputError, quoted_list
from epihelm.forecasting.forecaster import Snapshot
from epihelm.forecasting.hubs.config import Hub, read_hub
from epihelm.forecasting.hubs.submission import (
    checked_submission,
    location_rows,
    submission_warnings,
)
from epihelm.forecasting.results import RegionForecast, forecast_region
from epihelm.forecasting.standing import Peers, Standing, standing_alone
from epihelm.forecasting.targets import HORIZONS, MAX_HORIZON, last_full_week
from epihelm.inference.region_data import RegionData
from epihelm.report.fit import Fit
from epihelm.report.forecast import Forecast
from epihelm.report.regions import failure_warnings
from epihelm.runtime.executor import DEFAULT_SEED, Progress
from epihelm.runtime.text import PathLike, read_text
from epihelm.scenario.schema import Scenario

# A region whose data end further before a round than this is left out of it.
_MAX_DAYS_BEHIND = 35


class _HubRound(NamedTuple):
    hub: Hub  # with only that round's tasks
    date: dt.date
    locations: LocationIndex
    disease: str | None  # of the data


class _RegionOutput(NamedTuple):
    forecast: RegionForecast
    has_population: bool
    hub_rows: list[pd.DataFrame]
    update: RegionUpdate
    standing: Standing | None


@documents_options
def forecast(
    data: Data | Fit,
    *,
    region: Regions | None = None,
    regions: Input | None = None,
    until: dt.date | str | None = None,
    previous: PathLike | None = None,
    levels: Input | None = None,
    connectivity: Input | None = None,
    history: Input | Sequence[Input] | None = None,
    forecaster: str | None = None,
    columns: Choices | None = None,
    where: Choices | None = None,
    date_format: str | None = None,
    decimal_mark: str | None = None,
    sheet: str | None = None,
    disease: str | None = None,
    generation_time: Days | None = None,
    report_delay: Days | None = None,
    scenario: ScenarioLike | None = None,
    population: int | None = None,
    at_risk: float | str | Sequence[float] | None = None,
    community_size: int | None = None,
    coverage: float | str | Sequence[float] | None = None,
    incomplete_days: int | None = None,
    country: str | None = None,
    training_days: int | None = None,
    method: str | None = None,
    horizon: int | None = None,
    passing: float | Sequence[float] | None = None,
    hub_tasks: PathLike | None = None,
    hub_model: str = "epihelm-filter",
    hub_target: str | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
) -> Forecast:
    """Forecast the next weeks, for `region` or else for every region in the data.

    With `connectivity`, the forecast is for each of the region's places. Each table may be a file
    or a DataFrame.

    Args:
        data: Counts by date: a file, a folder, a DataFrame or a Series, or a list of them; or a
            `Fit`.
        out: A folder to write the report, the JSON and the tables into. Otherwise none is written.

    Returns:
        Each region's quantiles and estimates, why any other has none, and any hub submission.

    Raises:
        InputError: An input cannot be used. The message gives the cause and the remedy.
    """
    arguments = Arguments("forecast", locals())
    assumed, last_date = arguments.scenario(), arguments.date("until")
    method_used, horizons = forecasting.forecaster_named(forecaster), _horizons(horizon)
    heights = _weekly_counts(passing)
    hub = None if hub_tasks is None else read_hub(hub_tasks, hub_model, hub_target)
    earlier = read_previous(arguments, assumed)
    inputs = read_inputs(arguments)

    contents = {
        "hub_tasks": hub_tasks and read_text(hub_tasks),
        "previous": earlier and earlier.digest,
    }
    with long_job(arguments, arguments.executor, assumed, **contents) as executor:
        selections, snapshot = _snapshot(inputs, arguments, last_date, assumed)
        snapshot, on_training = with_training(snapshot, arguments, inputs, assumed)
        entry = _hub_round(hub, snapshot, last_date, assumed) if hub else None
        executor.report("Forecasting", 0, snapshot.size)
        predict = method_used.prepare(snapshot, executor.seed)
        has_peers = snapshot.size > 1 and assumed.seasons.recurs and not snapshot.metapopulation
        peers = peers_in(inputs, last_date) if has_peers else Peers({})

        def forecast_one(index: int) -> _RegionOutput:
            prediction, selection = predict(index), selections[index]
            made, season = forecast_region(prediction, inputs.title(selection), horizons, heights)
            rows = []
            if entry and (location := entry.locations.find(inputs.names(selection))):
                days_behind = (entry.date - made.reference_date).days - assumed.fit.incomplete_days
                if days_behind <= _MAX_DAYS_BEHIND:
                    rows = list(location_rows(entry.hub, entry.date, location, prediction, season))
            update = update_of(prediction.data, inputs.names(selection), earlier, prediction)
            standing = standing_alone(prediction, made, peers) if snapshot.size > 1 else None
            has_population = prediction.data.population is not None
            return _RegionOutput(made, has_population, rows, update, standing)

        outcomes = attempt_each(forecast_one, range(snapshot.size), executor, "Forecasting")
        outputs = [outcome for outcome in outcomes if isinstance(outcome, _RegionOutput)]
        failures = inputs.reasons(selections, outcomes)
        forecasts = {output.forecast.region: output.forecast for output in outputs}
        warnings = *_warnings(outputs, failures), *on_training
        since, counts = by_label({one.forecast.region: one.update for one in outputs}, earlier)
        result = Forecast(
            forecasts,
            failures,
            warnings,
            assumed,
            executor.seed,
            since_previous=since,
            recent_counts=counts,
            standings={one.forecast.region: one.standing for one in outputs if one.standing},
        )
        if entry:
            result = _with_submission(result, entry, outputs)
        arguments.save(result)
    if entry and last_date is None:
        # Only now, because no file may depend on the day on which it is written.
        result = replace(result, warnings=(*_closed_round(entry), *result.warnings))
    return result


def _closed_round(entry: _HubRound) -> Iterator[str]:
    if (deadline := max(task.deadline(entry.date) for task in entry.hub.tasks)) < dt.date.today():
        yield (
            f"The submission is for the round of {entry.date}, which closed on {deadline}. Give "
            "newer data. To submit these to a later round, give today's date as --until."
        )


def _horizons(weeks: int | None) -> Sequence[int]:
    if weeks is not None and (isinstance(weeks, bool) or weeks not in range(1, MAX_HORIZON + 1)):
        raise InputError(f"--horizon is {weeks}. For a forecast, give 1 to {MAX_HORIZON} weeks.")
    return HORIZONS if weeks is None else range(1, int(weeks) + 1)


def _weekly_counts(passing: float | Sequence[float] | None) -> list[float]:
    given = passing if isinstance(passing, Iterable) else [passing]
    counts = sorted({float(count) for count in given if count is not None})
    for count in counts:
        if not 0 <= count < math.inf:
            raise InputError(f"--passing is {count:g}. Give a week's count, such as 500.")
    return counts


def _snapshot(
    inputs: Inputs,
    arguments: Arguments,
    until: dt.date | None,
    scenario: Scenario,
) -> tuple[list[RegionSelection], Snapshot]:
    """The regions or places to forecast, and what is known of them."""
    if metapopulation := match_places(inputs, arguments, scenario):
        whole = metapopulation.region_data(until, scenario)
        return metapopulation.places, metapopulation.snapshot(whole, whole.until)
    selections = regions_to_forecast(inputs, arguments["region"], scenario)

    def read(index: int) -> RegionData:
        data = inputs.region_data(selections[index], until, scenario, needs_population=False)
        # Only a plan is refused for groups that the data lack.
        with contextlib.suppress(InputError):
            counts, _ = inputs.group_counts(selections[index], data.until, scenario)
            data = replace(data, group_counts=counts)
        return data

    return selections, Snapshot(len(selections), read)


def _hub_round(
    hub: Hub, snapshot: Snapshot, until: dt.date | None, scenario: Scenario
) -> _HubRound:
    """The round that follows the latest region's data, whatever days the fit leaves out."""
    series = [one.series for one in snapshot.readable().values()] or [snapshot.read(0).series]
    disease = scenario.illness.disease_in_data or series[0].disease
    hub = hub.for_disease(disease)
    date = hub.round_after(
        max(last_full_week(one, until or one.last_date) for one in series), until
    )
    hub = hub.in_round(date)
    return _HubRound(hub, date, LocationIndex(hub.locations, hub.source), disease)


def _warnings(outputs: list[_RegionOutput], failures: Mapping[str, str]) -> Iterator[str]:
    """The warnings on the whole run. Each region has its own as well."""
    yield from failure_warnings(failures, "forecast")
    yield from unknown_population_warning(
        [output.forecast.region for output in outputs if not output.has_population]
    )


def _with_submission(result: Forecast, entry: _HubRound, outputs: list[_RegionOutput]) -> Forecast:
    hub, rows = entry.hub, [table for output in outputs for table in output.hub_rows]
    if not rows:
        raise hub.mismatch(list(result.regions))
    submission = checked_submission(hub, rows)
    warnings = list(submission_warnings(hub, submission))
    if left_out := sorted(output.forecast.region for output in outputs if not output.hub_rows):
        warnings.insert(
            0,
            f"The submission leaves out {quoted_list(left_out, 6)}: the hub has no such location, "
            "or the data are over a month old or lack its target.",
        )
    if not entry.disease and (wanted := hub.tasks[0].disease):
        warnings.append(
            f"Nothing says that the data are of {wanted}, as the hub's must be. Give --disease."
        )
    return replace(
        result,
        submission=submission,
        submission_name=f"{entry.date}-{hub.model}.csv",
        submission_metadata=hub.schema.template(hub.model),
        warnings=(*result.warnings, *warnings),
    )
