"""`forecast`: what each region will report in the next four weeks."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from epihelm import forecasting
from epihelm.api._arguments import Arguments
from epihelm.api._batch import (
    attempt_each,
    long_job,
    regions_to_forecast,
    unknown_population_warning,
)
from epihelm.api._inputs import Inputs, read_inputs
from epihelm.api._options import documents_options
from epihelm.api._places import match_places
from epihelm.data.dataset import RegionSelection
from epihelm.data.delays import Days
from epihelm.data.io.formats import Input
from epihelm.data.options import Choices
from epihelm.data.reader import Data
from epihelm.data.regions.lookup import LocationIndex
from epihelm.errors import InputError, quoted_list
from epihelm.forecasting.forecaster import Snapshot
from epihelm.forecasting.hubverse import Hub, read_hub
from epihelm.forecasting.results import RegionForecast, forecast_region
from epihelm.report.forecast import Forecast
from epihelm.report.regions import failure_warnings
from epihelm.runtime.executor import DEFAULT_SEED, Progress
from epihelm.runtime.text import PathLike, read_text
from epihelm.scenario.schema import Scenario


class _RegionOutput(NamedTuple):
    forecast: RegionForecast
    has_population: bool
    round_date: dt.date | None
    hub_rows: list[pd.DataFrame]


@documents_options
def forecast(
    data: Data,
    *,
    region: str | None = None,
    regions: Input | None = None,
    until: dt.date | str | None = None,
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
    scenario: Scenario | PathLike | None = None,
    population: int | None = None,
    incomplete_days: int | None = None,
    training_days: int | None = None,
    method: str | None = None,
    hub_tasks: PathLike | None = None,
    hub_model: str = "epihelm-filter",
    hub_target: str | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
) -> Forecast:
    """Forecast one to four weeks ahead, for `region` or else for every region in the data.

    With `connectivity`, the forecast is for each of the region's places. Each table may be a file
    or a DataFrame.

    Args:
        data: Counts by date: a file, a folder or a DataFrame, or a list of them.
        out: A folder to write the report, the JSON and the tables into. Otherwise none is written.

    Returns:
        Each region's quantiles and estimates, why any other has none, and any hub submission.

    Raises:
        InputError: An input cannot be used. The message gives the cause and the remedy.
    """
    arguments = Arguments("forecast", locals())
    assumed, last_date = arguments.scenario(), arguments.date("until")
    hub = None if hub_tasks is None else read_hub(hub_tasks, hub_model, hub_target)
    locations = LocationIndex(hub.locations, hub.source) if hub else None
    inputs = read_inputs(arguments)

    tasks_text = None if hub_tasks is None else read_text(hub_tasks)
    with long_job(arguments, arguments.executor, assumed, hub_tasks=tasks_text) as executor:
        selections, snapshot = _snapshot(inputs, arguments, last_date, assumed)
        predict = forecasting.FORECASTER.prepare(snapshot, seed)

        def forecast_one(index: int) -> _RegionOutput:
            prediction, selection = predict(index), selections[index]
            made = forecast_region(prediction, inputs.title(selection))
            round_date = hub.round_after(made.reference_date) if hub else None
            location = locations.find(inputs.names(selection)) if locations else None
            rows = (
                hub.rows(prediction, location, round_date)
                if hub and location and round_date
                else ()
            )
            has_population = prediction.data.population is not None
            return _RegionOutput(made, has_population, round_date, list(rows))

        outcomes = attempt_each(forecast_one, range(snapshot.size), executor, "Forecasting")
        outputs = [outcome for outcome in outcomes if isinstance(outcome, _RegionOutput)]
        failures = {
            selection.name: inputs.reason(outcome)
            for selection, outcome in zip(selections, outcomes, strict=True)
            if isinstance(outcome, InputError)
        }
        forecasts = {output.forecast.region: output.forecast for output in outputs}
        result = Forecast(forecasts, failures, tuple(_warnings(outputs, failures)), assumed, seed)
        if hub:
            result = _with_submission(result, hub, outputs)
        arguments.save(result)
    return result


def _snapshot(
    inputs: Inputs, arguments: Arguments, until: dt.date | None, scenario: Scenario
) -> tuple[list[RegionSelection], Snapshot]:
    """The regions or places to forecast, and what is known of them."""
    if metapopulation := match_places(inputs, arguments, scenario):
        whole = metapopulation.region_data(until, scenario)
        return metapopulation.places, metapopulation.snapshot(whole, whole.until)
    selections = regions_to_forecast(inputs, arguments["region"], scenario)
    return selections, Snapshot(
        len(selections),
        lambda index: inputs.region_data(
            selections[index], until, scenario, needs_population=False
        ),
    )


def _warnings(outputs: list[_RegionOutput], failures: Mapping[str, str]) -> Iterator[str]:
    """The warnings on the whole run. Each region has its own as well."""
    yield from failure_warnings(failures, "forecast")
    yield from unknown_population_warning(
        [output.forecast.region for output in outputs if not output.has_population]
    )


def _with_submission(result: Forecast, hub: Hub, outputs: list[_RegionOutput]) -> Forecast:
    """Add the submission for the latest round that any region reaches."""
    rounds = [output.round_date for output in outputs if output.round_date and output.hub_rows]
    if not rounds:
        last_week = max(output.forecast.reference_date for output in outputs)
        raise hub.mismatch(last_week, list(result.regions))
    entered = [output for output in outputs if output.hub_rows and output.round_date == max(rounds)]
    rows = [table for output in entered for table in output.hub_rows]
    submission = pd.concat(rows, ignore_index=True)
    left_out = set(result.regions) - {output.forecast.region for output in entered}
    return replace(
        result,
        submission=submission,
        submission_name=f"{max(rounds)}-{hub.model}.csv",
        warnings=(*result.warnings, *_submission_warnings(hub, submission, sorted(left_out))),
    )


def _submission_warnings(hub: Hub, submission: pd.DataFrame, left_out: list[str]) -> Iterator[str]:
    if left_out:
        yield (
            f"The submission leaves out {quoted_list(left_out, 6)}: the hub has no such location, "
            "or the data do not reach its round or hold its target."
        )
    required = {location for task in hub.tasks for location in task.required_locations}
    if missing := sorted(required - set(submission["location"])):
        yield f"The hub requires {quoted_list(missing, 6)}, which the submission lacks."
    if hub.unsupported_targets:
        yield f"epihelm does not forecast the hub's {quoted_list(hub.unsupported_targets, 4)}."
