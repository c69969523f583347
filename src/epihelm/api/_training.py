"""What the pooled forecaster may learn from on a date: the data's regions, and any histories."""

import contextlib
import datetime as dt
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from epihelm.api._arguments import Arguments
from epihelm.api._inputs import Inputs
from epihelm.data.dataset import Dataset, RegionSelection, short_name
from epihelm.data.history import each_history, read_history
from epihelm.data.io.formats import FRAME_NAME
from epihelm.data.notes import Guess, guesses_among
from epihelm.data.options import INDEX_ROLES
from epihelm.data.series import Series
from epihelm.errors import InputError, quoted_list
from epihelm.forecasting import forecaster_named
from epihelm.forecasting.adjustment import LearnedForecast
from epihelm.forecasting.forecaster import Forecaster, Snapshot
from epihelm.forecasting.pooled.panels import Panel, weekly_panels
from epihelm.forecasting.standing import Peers
from epihelm.inference.region_data import RegionData
from epihelm.inference.reports import with_believable_last_week
from epihelm.inference.smc.posterior import Posterior, fit_filter
from epihelm.scenario.schema import Scenario

# Of a file with more regions, about this many are learned from, besides those that are forecast.
_MAX_REGIONS = 120


@dataclass(frozen=True)
class _History:
    dataset: Dataset
    regions: dict[str, RegionSelection]  # by their names in the user's data, if they are there
    # Indexes without vintages are read once. In a count, later rows could change how one is read.
    whole: list[Panel] | None

    def panels(self, known_on: dt.date | None, last_week: dt.date) -> list[Panel]:
        panels = self.whole
        known_on = known_on if _has_vintages(self.dataset) else last_week
        if panels is None:
            panels = weekly_panels(_series(self.dataset, self.regions, known_on), last_week, False)
        cut = (
            panel.values[: pd.Timestamp(last_week)].dropna(axis=1, how="all") for panel in panels
        )
        return [
            panel._replace(values=values[: values.last_valid_index()])
            for panel, values in zip(panels, cut, strict=True)
            if values.size
        ]


@dataclass(frozen=True)
class Training:
    inputs: Inputs
    scenario: Scenario
    regions: dict[str, RegionSelection]
    histories: list[_History]
    unused: list[str]  # the histories that have nothing on the disease
    forecaster: Forecaster
    guesses: list[str]  # in reading the histories

    def added_to(
        self, snapshot: Snapshot, date: dt.date | None, last_day: dt.date | None
    ) -> Snapshot:
        datasets = [self.inputs.dataset, *(history.dataset for history in self.histories)]
        if not _may_learn(self.forecaster, datasets, last_day, self.scenario):
            return snapshot
        return replace(snapshot, training=partial(self._known_on, date, last_day, snapshot))

    def _known_on(
        self, date: dt.date | None, last_day: dt.date | None, snapshot: Snapshot
    ) -> tuple[list[Panel], Scenario]:
        """The panels as known on `date`, up to `last_day`."""
        read = snapshot.readable()
        others = {name: one for name, one in self.regions.items() if name not in read}
        series = {
            name: with_believable_last_week(one, self.scenario)
            for name, one in _series(self.inputs.dataset, others, date).items()
        }
        people = {name: self.inputs.population(others[name], one) for name, one in series.items()}
        people |= {name: data.population for name, data in read.items()}
        series = dict(sorted((series | {name: data.series for name, data in read.items()}).items()))
        last_day = last_day or max((one.last_date for one in series.values()), default=dt.date.max)
        panels = weekly_panels(series, last_day, True, self.scenario.fit.incomplete_days)
        panels = [panel._replace(populations=pd.Series(people, dtype=float)) for panel in panels]
        for history in self.histories if panels else ():
            panels += history.panels(date, panels[0].values.index[-1].date())
        return panels, self.scenario

    def warnings(self, is_backtest: bool) -> Iterator[str]:
        yield from self.guesses
        if self.unused:
            yield (
                f"There is nothing on this disease in {quoted_list(self.unused, 4)}, which is not "
                "used."
            )
        if is_backtest and any(not _has_vintages(history.dataset) for history in self.histories):
            yield (
                "Each history is read only up to a forecast's date, but as it was later revised. "
                "If it covers the dates that are forecast, that flatters the scores."
            )


def with_training(
    snapshot: Snapshot, arguments: Arguments, inputs: Inputs, scenario: Scenario
) -> tuple[Snapshot, tuple[str, ...]]:
    """A call's regions with what there is to learn from, or has been, and the warnings on that."""
    fitted, until = arguments.fitted, arguments.date("until")
    if fitted and snapshot.read(0).fits_as(fitted.data):
        snapshot = replace(snapshot, posterior=fitted.posterior)
        if arguments.learns_as_fitted:
            return replace(snapshot, learned=fitted.learned), fitted.training_warnings
    forecaster = forecaster_named(arguments["forecaster"])
    if (training := read_training(arguments, inputs, scenario, forecaster, until)) is None:
        return snapshot, ()
    snapshot = replace(snapshot, threads=arguments.executor.threads)
    return training.added_to(snapshot, until, until), tuple(training.warnings(is_backtest=False))


class Learning(NamedTuple):
    """What one region's future is made from."""

    learned: Mapping[str, LearnedForecast]  # by region
    posterior: Posterior
    warnings: tuple[str, ...]


def fit_and_learn(data: RegionData, arguments: Arguments, inputs: Inputs) -> Learning:
    """Just as `forecast` does for that region. The two go on side by side."""
    alone, executor = Snapshot(1, lambda _: data), arguments.executor
    snapshot, warnings = with_training(alone, arguments, inputs, data.scenario)
    method, known = forecaster_named(arguments["forecaster"]), snapshot.learned
    jobs: list[Callable[[], Any]] = [
        lambda: snapshot.posterior or fit_filter(data, executor.seed),
        lambda: method.learn(snapshot, executor.seed) if known is None else known,
    ]
    posterior, learned = executor.map(lambda job: job(), jobs, "Fitting")
    return Learning(learned, posterior, warnings)


def read_training(
    arguments: Arguments,
    inputs: Inputs,
    scenario: Scenario,
    forecaster: Forecaster,
    last_day: dt.date | None,
) -> Training | None:
    """None if the forecaster will not use it, for any forecast up to `last_day`."""
    dataset = inputs.dataset
    if not forecaster.uses_training or arguments["connectivity"] is not None:
        return None
    if arguments["history"] is None and not _may_learn(forecaster, [dataset], last_day, scenario):
        return None
    selections = _training_regions(dataset)
    disease = scenario.illness.disease_in_data or dataset.labelled_disease
    histories, unused, guesses = [], [], list[str]()
    for given in [] if arguments["history"] is None else each_history(arguments["history"]):
        history = read_history(given, replace(arguments.read_options(), disease=disease))
        name = FRAME_NAME if isinstance(given, pd.DataFrame) else short_name(str(given))
        if history is None:
            unused.append(name)
            continue
        regions = _named_as_in_data(history, inputs, selections)
        roles = {count.meaning.role for sheet in history.sheets for count in sheet.counts}
        whole = None
        if roles <= set(INDEX_ROLES) and not _has_vintages(history):
            whole = weekly_panels(_series(history, regions, None), history.last_date, False)
        histories.append(_History(history, regions, whole))
        guesses += _guesses_in(name, history, regions, last_day)
    by_name = {one.name: one for one in selections}
    return Training(inputs, scenario, by_name, histories, unused, forecaster, guesses)


def peers_in(inputs: Inputs, until: dt.date | None) -> Peers:
    """The regions against whose past seasons one of them is held."""
    regions = {one.name: one for one in _training_regions(inputs.dataset)}
    series = _series(inputs.dataset, regions, until)
    return Peers(
        {name: (one, inputs.population(regions[name], one)) for name, one in series.items()}
    )


def _may_learn(
    forecaster: Forecaster, datasets: list[Dataset], last_day: dt.date | None, scenario: Scenario
) -> bool:
    """Judged without building any series, which takes longer than the filter does."""
    first = min(dataset.first_date for dataset in datasets)
    last = max(dataset.last_date for dataset in datasets)
    sheets = (sheet for dataset in datasets for sheet in dataset.sheets)
    series = sum(max(len(sheet.areas.regions), 1) * len(sheet.counts) for sheet in sheets)
    return forecaster.may_learn_from(first, min(last, last_day or last), series, scenario)


def _guesses_in(
    name: str, history: Dataset, regions: Mapping[str, RegionSelection], until: dt.date | None
) -> Iterator[str]:
    """Those on how the file as a whole is read, which any of its regions shows."""
    for series in _series(history, dict(islice(regions.items(), 1)), until).values():
        for guess in guesses_among(note for note in series.notes if not (note.date or note.topic)):
            if "--column" in guess:
                guess = f"{guess} A history takes no --column: make that role the column's header."
            yield Guess(f"In the history {name}: {guess}")


def _training_regions(dataset: Dataset) -> list[RegionSelection]:
    sole = dataset.sole_region()
    selections = [sole] if sole else dataset.select_each_region()
    return selections[:: -(-len(selections) // _MAX_REGIONS)]


def _named_as_in_data(
    history: Dataset, inputs: Inputs, selections: Sequence[RegionSelection]
) -> dict[str, RegionSelection]:
    names = {}
    for selection in selections if history.regions or len(selections) == 1 else ():
        with contextlib.suppress(InputError):
            if match := history.matching_region(inputs.names(selection)):
                names[match.name] = selection.name
    own = _training_regions(history)
    return {names.get(one.name, f"history: {one.name}"): one for one in own}


def _series(
    dataset: Dataset, regions: Mapping[str, RegionSelection], until: dt.date | None
) -> dict[str, Series]:
    series = {}
    for name, selection in regions.items():
        with contextlib.suppress(InputError):
            series[name] = dataset.series(selection, until)
    return series


def _has_vintages(dataset: Dataset) -> bool:
    return any(count.rows.as_of is not None for sheet in dataset.sheets for count in sheet.counts)
