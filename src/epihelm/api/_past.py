"""Jobs that go back to past dates, and see each region only as it was known then."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TypeVar

from epihelm.api._arguments import Arguments
from epihelm.api._batch import find_origins, require_any, require_few_enough
from epihelm.api._inputs import Inputs
from epihelm.api._places import Metapopulation
from epihelm.api._training import Training
from epihelm.data.dataset import UNNAMED, Dataset, RegionSelection
from epihelm.errors import InputError
from epihelm.evaluation.backtest import Origin, on_equal_data
from epihelm.forecasting.forecaster import Forecaster, Snapshot
from epihelm.inference.region_data import RegionData
from epihelm.runtime.executor import Executor
from epihelm.scenario.schema import Scenario

Outcome = TypeVar("Outcome")
# Regions that are forecast together. Their origins have one reference date.
Task = list[tuple[RegionSelection, Origin]]
# Processes take seconds to start. Training holds the GIL, so a few rounds of it repay them.
_MIN_FORECASTS_FOR_PROCESSES, _MIN_ROUNDS_FOR_PROCESSES = 150, 6


@dataclass(frozen=True)
class PastJob:
    inputs: Inputs
    scenario: Scenario
    training: Training | None
    places: Metapopulation | None = None

    def tasks(
        self,
        selections: list[RegionSelection],
        forecasters: Sequence[Forecaster],
        arguments: Arguments,
        executor: Executor,
    ) -> tuple[list[Task], list[str], int]:
        """The tasks, why any region has none, and the number of forecasts without their last week.

        Regions share a task only if they must.
        """
        inputs, places = self.inputs, self.places
        dates = arguments.date("from_") or dt.date.min, arguments.date("to") or dt.date.max
        pairs, failures = find_origins(
            inputs, [places.whole] if places else selections, *dates, executor
        )
        if places:
            require_few_enough(len(pairs) * len(selections))
            return [[(place, origin) for place in selections] for _, origin in pairs], failures, 0
        pairs, late = on_equal_data(inputs.dataset, selections, pairs)
        if not (self.training or any(method.pools_regions for method in forecasters)):
            return [[pair] for pair in pairs], failures, late
        by_date: dict[dt.date, Task] = {}
        for selection, origin in pairs:
            by_date.setdefault(origin.reference_date, []).append((selection, origin))
        return [by_date[date] for date in sorted(by_date)], failures, late

    def run(
        self,
        function: Callable[[Task, Snapshot], list[Outcome | InputError]],
        tasks: list[Task],
        executor: Executor,
    ) -> tuple[list[tuple[RegionSelection, Outcome]], list[str]]:
        """The outcome for each region and origin that has one, and why each other has none."""

        def attempt(task: Task) -> Sequence[Outcome | InputError]:
            try:
                return function(task, self._snapshot(task))
            except InputError as reason:
                return [reason] * len(task)

        pairs = [pair for task in tasks for pair in task]
        in_processes = len(pairs) >= _MIN_FORECASTS_FOR_PROCESSES or (
            self.training is not None and len(tasks) >= _MIN_ROUNDS_FOR_PROCESSES
        )
        by_task = executor.map_checkpointed(attempt, tasks, "Forecasting", in_processes)
        outcomes = [outcome for task_outcomes in by_task for outcome in task_outcomes]
        require_any(outcomes)
        made, failures = [], []
        for (selection, origin), outcome in zip(pairs, outcomes, strict=True):
            if isinstance(outcome, InputError):
                reason = self.inputs.reason(outcome)
                failures.append(f"{selection.name}, {origin.reference_date}: {reason}")
            else:
                made.append((selection, outcome))
        return made, failures

    def _snapshot(self, task: Task) -> Snapshot:
        """The task's regions as they were known at their origins, up to the reference date."""
        inputs, places, training, scenario = self.inputs, self.places, self.training, self.scenario
        if places:
            origin = task[0][1]
            whole = places.region_data(origin.known_on, scenario).as_of(origin.reference_date)
            return places.snapshot(whole, origin.known_on)

        @cache  # Each forecaster reads it.
        def read(index: int) -> RegionData:
            selection, origin = task[index]
            data = inputs.region_data(selection, origin.known_on, scenario, needs_population=False)
            return data.as_of(origin.reference_date)

        if training is None:
            return Snapshot(len(task), read)
        known_on, last_week = min(origin.known_on for _, origin in task), task[0][1].reference_date
        return training.added_to(Snapshot(len(task), read), known_on, last_week)


def region_in(other: Dataset, inputs: Inputs, selection: RegionSelection) -> RegionSelection | None:
    """The region in another dataset, if that has all that it is made of."""
    if other is inputs.dataset:
        return selection
    members = [other.matching_region(inputs.names(member)) for member in selection.each]
    found = {one.name: one for one in members if one}
    if not all(members):
        return None
    whole = RegionSelection.of_all(list(found.values()))
    if whole.name == UNNAMED:  # Rows that name no region are about the one that was asked for.
        return replace(whole, name=selection.name, known_as=selection.known_as)
    return whole
