"""`fit`: one region's posterior, to look at and to forecast, plan and simulate from."""

import datetime as dt
from collections.abc import Sequence

import pandas as pd

from epihelm.api._arguments import Arguments, ScenarioLike
from epihelm.api._batch import require_filter
from epihelm.api._inputs import read_inputs
from epihelm.api._options import documents_options
from epihelm.api._training import fit_and_learn
from epihelm.data.delays import Days
from epihelm.data.io.formats import Input
from epihelm.data.options import Choices, Regions
from epihelm.data.reader import Data
from epihelm.forecasting.forecaster import forecaster_weights
from epihelm.inference.smc.diagnostics import filter_diagnostics
from epihelm.report.fit import Fit, FitSource
from epihelm.runtime.executor import DEFAULT_SEED, Progress
from epihelm.runtime.text import PathLike


@documents_options
def fit(
    data: Data,
    *,
    region: Regions | None = None,
    regions: Input | None = None,
    until: dt.date | str | None = None,
    levels: Input | None = None,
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
    in_force: str | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
) -> Fit:
    """Fit the particle filter to one region's counts.

    `forecast`, `plan` and `simulate` take the result in place of data, and with it these arguments.
    They then use what it has learned from any `history` and from the data's other regions.

    Args:
        data: Counts by date: a file, a folder, a DataFrame or a Series, or a list of them.
        out: A folder to write the report, the JSON and the tables into. Otherwise none is written.

    Returns:
        The posterior's draws and weekly estimates, and the filter's diagnostics.

    Raises:
        InputError: An input cannot be used. The message gives the cause and the remedy.
    """
    arguments = Arguments("fit", locals())
    assumed = arguments.scenario()
    require_filter(assumed)
    inputs = read_inputs(arguments)
    selection = inputs.select(region)
    known = inputs.region_data(selection, arguments.date("until"), assumed, needs_population=False)
    learned, posterior, on_training = fit_and_learn(known, arguments, inputs)
    summary, signal = posterior.summary(), posterior.observations.primary_signal
    own = learned.get(known.series.region)
    result = Fit(
        region=known.series.region,
        until=known.until,
        **summary._asdict(),
        category=known.trend(signal, summary.probability_of_growth),
        forecasters=forecaster_weights(own),
        warnings=(*filter_diagnostics(posterior, known), *on_training),
        draws=posterior.draws(),
        diagnostics=pd.DataFrame(posterior.filtered.weights),
        data_notes=known.data_notes(),
        scenario=known.scenario,
        seed=seed,
        title=inputs.title(selection),
        _source=FitSource(
            arguments.inputs(),
            arguments.scenario_without_preset(),
            inputs.dataset,
            inputs.levels,
            known,
            posterior,
            learned,
            on_training,
        ),
    )
    arguments.save(result)
    return result
