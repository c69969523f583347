"""`study`: the paper's six states, at both costs of life and both ways of counting deaths."""

import datetime as dt
from dataclasses import replace

from epihelm.api._arguments import Arguments
from epihelm.api._inputs import Inputs, read_inputs
from epihelm.api._options import documents_options
from epihelm.api._outset import outset_by_least_squares
from epihelm.api.plan import plan_from, with_later_counts
from epihelm.data.options import Choices
from epihelm.data.reader import Data
from epihelm.data.series import Series
from epihelm.evaluation.replication import (
    COUNTED,
    LIFE_COSTS,
    STATES,
    VARIANTS,
    StateResult,
    StudyCase,
)
from epihelm.inference.least_squares.training_data import training_window
from epihelm.inference.region_data import RegionData
from epihelm.report.plan.result import Plan
from epihelm.report.study import Study
from epihelm.runtime.executor import DEFAULT_SEED, Executor, Progress
from epihelm.runtime.text import PathLike
from epihelm.scenario.resolved import altered
from epihelm.scenario.schema import Costs, Disease, FitSettings, Region, Scenario


@documents_options
def study(
    data: Data,
    *,
    columns: Choices | None = None,
    where: Choices | None = None,
    date_format: str | None = None,
    decimal_mark: str | None = None,
    sheet: str | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
) -> Study:
    """Repeat the six-state study of arXiv 2008.00375.

    Args:
        data: Daily counts for the six states, from May to July 2020: a file, a folder or a
            DataFrame, or a list of them.
        out: A folder to write the report and the JSON into. Otherwise none is written.

    Returns:
        Each state's plans, with its deaths and severe cases on day 90 beside the paper's.

    Raises:
        InputError: An input cannot be used. The message gives the cause and the remedy.
    """
    arguments = Arguments("study", locals())
    cases, inputs = {case.state: case for case in STATES} | VARIANTS, read_inputs(arguments)
    tasks = [(case, *_read_state(inputs, case)) for case in cases.values()]
    one_thread = Executor(seed, workers=1)
    planned = arguments.executor.map(
        lambda task: _plan_state(*task, one_thread), tasks, "Fitting and planning states"
    )
    by_name = dict(zip(cases, planned, strict=True))
    result = Study(
        states={case.state: by_name[case.state] for case in STATES},
        variants={name: by_name[name] for name in VARIANTS},
        seed=seed,
    )
    arguments.save(result)
    return result


def _read_state(inputs: Inputs, case: StudyCase) -> tuple[RegionData, Series | None]:
    """The state's data up to the end of training, and its whole series."""
    scenario = Scenario(
        region=Region(population=case.population, capacity=case.capacity, in_force=case.in_force),
        disease=Disease(severe_share=case.severe_share),
        costs=Costs(lockdown=case.lockdown_cost),
        fit=FitSettings(method="least-squares"),
    )
    until = case.first_date + dt.timedelta(scenario.training_days - 1)
    selection = inputs.select(case.state)
    data = inputs.region_data(selection, until, scenario)
    training_window(data.series, until, scenario.training_days)  # Refuse before any long fit.
    return data, inputs.whole_series(selection)


def _plan_state(
    case: StudyCase, data: RegionData, whole: Series | None, executor: Executor
) -> StateResult[Plan]:
    outset = outset_by_least_squares(data, 2 * data.scenario.policy.replicates, executor)
    future, plans = outset.future, {}
    for counted_deaths in COUNTED:
        for price, life in LIFE_COSTS.items():
            priced = altered(future.scenario, "costs", life=life, counted=counted_deaths)
            plan = plan_from(replace(outset, future=future.under(priced)), executor)
            plans[counted_deaths, price] = with_later_counts(
                replace(plan, region=case.state), whole
            )
    return StateResult(case, plans)
