"""Jobs of many tasks. They resume from checkpoints, and one task that fails loses no other."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, TypeVar

from epihelm.api._arguments import Arguments
from epihelm.api._inputs import Inputs
from epihelm.data.dataset import RegionSelection
from epihelm.data.io.fingerprint import fingerprint
from epihelm.data.options import Regions
from epihelm.errors import InputError, quoted_list
from epihelm.evaluation.backtest import Origin, origins
from epihelm.runtime.checkpoint import Checkpoint
from epihelm.runtime.dask import DaskBackend
from epihelm.runtime.executor import Executor, LongJob
from epihelm.scenario.schema import Scenario

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

MAX_FITS = 20_000
# A checkpoint knows these arguments by their content.
_TABLES = ("data", "regions", "levels", "connectivity", "clusters", "network", "history")
# Their checkpoints outlast the job, as a run with other rules or prices has the same tasks.
_KEPT_FOR_LATER_RUNS = ("triggers",)


@contextmanager
def long_job(
    arguments: Arguments,
    executor: Executor,
    scenario: Scenario,
    **replacements: Any,
) -> Iterator[Executor]:
    """An executor that uses any scheduler, and keeps checkpoints until the files are written.

    A checkpoint is reused only for the same arguments. `replacements` stand in for some of them:
    the content of a file, or None for one on which no task depends.
    """
    checkpoint, is_kept = None, arguments.command in _KEPT_FOR_LATER_RUNS
    if (is_kept or arguments["out"] is not None) and not arguments.fitted:
        in_scenario = dict.fromkeys(("scenario", "generation_time", "report_delay"))
        given = arguments.inputs() | in_scenario | replacements
        tables = fingerprint({name: given.pop(name, None) for name in _TABLES})
        others = sorted((name, repr(value)) for name, value in given.items() if value is not None)
        assumed = scenario.model_dump_json(), scenario.model_dump_json(exclude_unset=True)
        checkpoint = Checkpoint(repr((arguments.command, assumed, tables, others)))
    with ExitStack() as stack:
        backend = None if arguments["scheduler"] is None else DaskBackend(arguments["scheduler"])
        if backend:
            stack.callback(backend.close)
        yield replace(executor, long_job=LongJob(backend, checkpoint))
    if checkpoint and not is_kept:
        checkpoint.discard()


def attempt(function: Callable[[Task], Outcome], task: Task) -> Outcome | InputError:
    """The task's outcome, or the reason that it has none."""
    try:
        return function(task)
    except InputError as reason:
        return reason


def attempt_each(
    function: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    executor: Executor,
    stage: str,
    in_processes: bool = False,
) -> list[Outcome | InputError]:
    outcomes = executor.map_checkpointed(
        lambda task: attempt(function, task), tasks, stage, in_processes
    )
    require_any(outcomes)
    return outcomes


def require_any(outcomes: Sequence[object]) -> None:
    """If every task failed, raise the first reason."""
    reasons = [outcome for outcome in outcomes if isinstance(outcome, InputError)]
    if len(reasons) == len(outcomes):
        raise reasons[0]


def require_few_enough(fits: int) -> None:
    if fits > MAX_FITS:
        raise InputError(
            f"This takes {fits:,} fits, which is past the limit of {MAX_FITS:,}. Give fewer "
            "regions, or in a backtest or a replay fewer dates with --from and --to."
        )


def require_filter(scenario: Scenario) -> None:
    if not scenario.uses_filter:
        raise InputError(
            "Only the filter makes estimates and forecasts: least squares has no calibrated "
            "intervals. Leave out --method and fit.method."
        )


def regions_to_forecast(
    inputs: Inputs, region: Regions | None, scenario: Scenario
) -> list[RegionSelection]:
    """The region that is named, or else every one."""
    require_filter(scenario)
    dataset = inputs.dataset
    if region is not None or dataset.sole_region():
        return [inputs.select(region)]
    require_few_enough(len(dataset.regions))
    selections = dataset.select_each_region()
    if scenario.region.population and len(selections) > 1:
        raise InputError(
            f"One population is given, and {dataset.source} has {len(selections):,} regions. "
            "Choose one with --region, or give --regions with a table of populations."
        )
    return selections


def find_origins(
    inputs: Inputs,
    selections: list[RegionSelection],
    first: dt.date,
    last: dt.date,
    executor: Executor,
) -> tuple[list[tuple[RegionSelection, Origin]], list[str]]:
    """Each region's origins from `first` to `last`, and why any region has none."""
    dataset, pairs, failures, dates = inputs.dataset, [], [], set()
    for done, selection in enumerate(selections):
        executor.report("Finding the dates", done, len(selections))
        try:
            possible = origins(dataset, selection)
        except InputError as reason:
            if len(selections) == 1:
                raise
            failures.append(f"{selection.name}: {inputs.reason(reason)}")
            continue
        dates |= {origin.reference_date for origin in possible}
        pairs += [
            (selection, origin) for origin in possible if first <= origin.reference_date <= last
        ]
        require_few_enough(len(pairs))
    if not dates:
        raise InputError(
            f"{dataset.source}: this needs four weeks of counts to start from. Give more."
        )
    if not pairs:
        raise InputError(
            f"{dataset.source}: the weeks that can be forecast from end on {min(dates)} to "
            f"{max(dates)}, and none of them lies between --from and --to. Change those."
        )
    return pairs, failures


def unknown_population_warning(regions: list[str]) -> Iterator[str]:
    if regions:
        yield (
            f"The population of {quoted_list(regions, 3)} is not known, so the forecast leaves out "
            "that an epidemic slows as people become immune, and no count is held below the number "
            "of people. That matters in a large wave. Give --population or --regions."
        )
