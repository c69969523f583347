"""`backtest`: forecasts from past dates, with only what was known then, and their scores."""

import contextlib
import datetime as dt
from collections.abc import Iterator, Sequence

import pandas as pd

from epihelm import forecasting
from epihelm.api._arguments import Arguments, ScenarioLike
from epihelm.api._batch import (
    long_job,
    regions_to_forecast,
    unknown_population_warning,
)
from epihelm.api._inputs import Inputs, read_inputs
from epihelm.api._options import documents_options
from epihelm.api._past import PastJob, region_in
from epihelm.api._places import match_places
from epihelm.api._training import read_training
from epihelm.data.dataset import Dataset, RegionSelection
from epihelm.data.delays import Days
from epihelm.data.io.formats import Input
from epihelm.data.options import Choices, Regions
from epihelm.data.reader import Data
from epihelm.data.regions.lookup import LocationIndex
from epihelm.errors import InputError, pluralise, quoted_list
from epihelm.evaluation.backtest import (
    BacktestScores,
    forecast_from_origin,
    score_forecasts,
)
from epihelm.evaluation.comparison_forecasts import read_comparison_forecasts
from epihelm.evaluation.scoring import FORECAST_UNIT
from epihelm.forecasting.forecaster import mean_weights
from epihelm.forecasting.targets import with_observed
from epihelm.report.backtest import Backtest
from epihelm.report.regions import guess_warnings
from epihelm.runtime.executor import DEFAULT_SEED, Progress
from epihelm.runtime.text import PathLike


@documents_options
def backtest(
    data: Data,
    *,
    region: Regions | None = None,
    regions: Input | None = None,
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
    incomplete_days: int | None = None,
    country: str | None = None,
    training_days: int | None = None,
    method: str | None = None,
    from_: dt.date | str | None = None,
    to: dt.date | str | None = None,
    truth: Data | None = None,
    compare: Input | Sequence[Input] | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
) -> Backtest:
    """Forecast from each past reference date, and score that beside the Forecast Hub's baseline.

    Each table may be a file or a DataFrame.

    Args:
        data: Counts by date, with an as_of column if they were revised: a file, a folder or a
            DataFrame, or a list of them.
        out: A folder to write the report, the JSON and the tables into. Otherwise none is written.

    Returns:
        The forecasts, and each model's weighted interval score, coverage and bias.

    Raises:
        InputError: An input cannot be used. The message gives the cause and the remedy.
    """
    arguments = Arguments("backtest", locals())
    assumed, options = arguments.scenario(), arguments.read_options()
    last = arguments.date("to")
    inputs = read_inputs(arguments)
    places = match_places(inputs, arguments, assumed)
    selections = places.places if places else regions_to_forecast(inputs, region, assumed)
    method_used = forecasting.forecaster_named(forecaster)
    training = read_training(arguments, inputs, assumed, method_used, last)
    final = inputs.dataset if truth is None else arguments.dataset(truth, inputs.regions)
    compared, warnings = None, list[str]()
    if compare is not None:
        compared, warnings = read_comparison_forecasts(compare, options)

    with long_job(arguments, arguments.executor, assumed, truth=None, compare=None) as executor:
        warnings += training.warnings(is_backtest=True) if training else ()
        job, benchmarks = PastJob(inputs, assumed, training, places), forecasting.BENCHMARKS
        tasks, failures, late = job.tasks(
            selections, (method_used, *benchmarks), arguments, executor
        )
        outcomes, unmade = job.run(
            lambda _, snapshot: forecast_from_origin(snapshot, method_used, benchmarks, seed),
            tasks,
            executor,
        )
        forecasts = [made for _, made in outcomes]
        failures += unmade

        ours = pd.concat([made.quantiles for made in forecasts], ignore_index=True)
        units = ours[FORECAST_UNIT].drop_duplicates()
        others = [table for made in forecasts for table in made.benchmarks]
        if compared is not None:
            others.append(_on_our_units(compared, units, inputs, selections))
            warnings += _unscored_models(compared, others[-1])
        observed, guesses_in_truth = _truth(final, units, inputs, selections)
        scores = score_forecasts(ours, pd.concat(others), observed)
        warnings[:0] = guess_warnings(
            [*((made.region, made.guesses) for made in forecasts), *guesses_in_truth.items()]
        )

        has_vintages = all(inputs.dataset.vintages(selection) for selection in selections)
        warnings += _warnings(scores, len(units), failures, has_vintages)
        if late:
            warnings.append(
                f"For {pluralise(late, 'forecast')}, the region had not yet reported the last week "
                "when the others had. Those were made from what was known then, as any other "
                "model's were."
            )
        without_population = (made.region for made in forecasts if not made.has_population)
        warnings += unknown_population_warning(list(dict.fromkeys(without_population)))
        result = Backtest(
            **vars(scores),
            warnings=tuple(warnings),
            failures=tuple(failures),
            scenario=assumed,
            seed=seed,
            titles={selection.name: inputs.title(selection) for selection in selections},
            forecasters=mean_weights(made.weights for made in forecasts),
        )
        arguments.save(result)
    return result


def _truth(
    final: Dataset, units: pd.DataFrame, inputs: Inputs, selections: list[RegionSelection]
) -> tuple[pd.DataFrame, dict[str, tuple[str, ...]]]:
    """The forecast units with what was `observed`, and the guesses in reading it, by region."""
    tables, guesses = [units.iloc[:0].assign(observed=0.0)], {}
    by_region = dict(list(units.groupby("location")))
    # Among many regions, one whose truth cannot be read is only left unscored.
    tolerated = (InputError,) if len(selections) > 1 else ()
    for selection in selections:
        in_truth = region_in(final, inputs, selection)
        if in_truth and selection.name in by_region:
            with contextlib.suppress(*tolerated):
                series = final.series(in_truth)
                tables.append(with_observed(by_region[selection.name], series))
                guesses[selection.name] = series.guesses
    return pd.concat(tables), guesses


def _on_our_units(
    compared: pd.DataFrame, units: pd.DataFrame, inputs: Inputs, selections: list[RegionSelection]
) -> pd.DataFrame:
    """Other models' quantiles for those of our forecast units for which they give a median."""
    labels = LocationIndex(list(compared["location"].unique()), "--compare")
    our_names = {labels.find(inputs.names(selection)): selection.name for selection in selections}
    shared = compared.assign(location=compared["location"].map(our_names)).merge(units)
    return shared.merge(shared.loc[shared["output_type_id"] == 0.5, ["model", *FORECAST_UNIT]])


def _unscored_models(compared: pd.DataFrame, shared: pd.DataFrame) -> Iterator[str]:
    if left_out := sorted(set(compared["model"].unique()) - set(shared["model"].unique())):
        yield (
            f"{quoted_list(left_out, 4)} in --compare has no median for any of our regions, dates "
            "and targets, and is left out."
        )


def _warnings(
    scores: BacktestScores, units: int, failures: list[str], has_vintages: bool
) -> Iterator[str]:
    if not has_vintages:
        yield (
            "The data have no as_of column, so each forecast saw later revisions of its past. "
            "That flatters the scores."
        )
    if failures:
        yield f"{pluralise(len(failures), 'forecast')} could not be made. The first: {failures[0]}"
    if unscored := units - len(scores.scores[FORECAST_UNIT].drop_duplicates()):
        yield (
            f"{unscored:,} of {units:,} forecast weeks are written but not scored, because what "
            "was reported for them is unknown or negative."
        )
