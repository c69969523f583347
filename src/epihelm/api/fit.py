"""`fit`: one region's posterior, to look at and to forecast, plan and simulate from."""

import datetime as dt
from dataclasses import replace

import pandas as pd

from epihelm.api._arguments import Arguments, ScenarioLike
from epihelm.api._batch import require_filter
from epihelm.api._inputs import read_inputs
from epihelm.api._options import documents_options
from epihelm.data.delays import Days
from epihelm.data.io.formats import Input
from epihelm.data.options import Choices, Regions
from epihelm.data.reader import Data
from epihelm.inference.smc.diagnostics import filter_diagnostics
from epihelm.inference.smc.posterior import fit_filter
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
    training_days: int | None = None,
    in_force: str | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
) -> Fit:
    """Fit the particle filter to one region's counts.

    `forecast`, `plan` and `simulate` take the result in place of data, and with it these arguments.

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
    arguments.executor.report("Fitting", 0, 1)
    posterior = fit_filter(known, seed)
    arguments.executor.report("Fitting", 1, 1)
    summary, signal = posterior.summary(), posterior.observations.primary_signal
    result = Fit(
        region=known.series.region,
        until=known.until,
        **summary._asdict(),
        category=known.trend(signal, summary.probability_of_growth),
        warnings=tuple(filter_diagnostics(posterior, known)),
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
            replace(known, posterior=posterior),
        ),
    )
    arguments.save(result)
    return result
