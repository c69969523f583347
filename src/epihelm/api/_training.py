"""What the pooled forecaster may learn from on a date: the data's regions, and any histories."""

import contextlib
import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from epihelm.api._arguments import Arguments
from epihelm.api._inputs import Inputs
from epihelm.data.dataset import Dataset, RegionSelection, short_name
from epihelm.data.history import each_history, read_history
from epihelm.data.io.formats import FRAME_NAME
from epihelm.data.options import INDEX_ROLES
from epihelm.data.series import Series
from epihelm.errors import InputError, quoted_list
from epihelm.forecasting.forecaster import Forecaster, Snapshot
from epihelm.forecasting.pooled.forecaster import MIN_WEEKS
from epihelm.forecasting.pooled.panels import Panel, weekly_panels
from epihelm.scenario.schema import Scenario
from epihelm.signals import WEEK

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

    def added_to(
        self, snapshot: Snapshot, date: dt.date | None, last_day: dt.date | None
    ) -> Snapshot:
        return replace(snapshot, training=partial(self._known_on, date, last_day, snapshot))

    def _known_on(
        self, date: dt.date | None, last_day: dt.date | None, snapshot: Snapshot, min_weeks: int
    ) -> tuple[list[Panel], Scenario]:
        """The panels as known on `date`, up to `last_day`."""
        read = snapshot.readable()
        others = {name: one for name, one in self.regions.items() if name not in read}
        series = dict(sorted({**_series(self.inputs.dataset, others, date), **read}.items()))
        last_day = last_day or max((one.last_date for one in series.values()), default=dt.date.max)
        first_day = min((one.first_date for one in series.values()), default=last_day)
        if not self.histories and (last_day - first_day).days // WEEK + 1 < min_weeks:
            return [], self.scenario
        panels = weekly_panels(series, last_day, True, self.scenario.fit.incomplete_days)
        for history in self.histories if panels else ():
            panels += history.panels(date, panels[0].values.index[-1].date())
        return panels, self.scenario

    def warnings(self, is_backtest: bool) -> Iterator[str]:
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


def read_training(
    arguments: Arguments, inputs: Inputs, scenario: Scenario, forecaster: Forecaster
) -> Training | None:
    """None if the forecaster will not use it."""
    dataset = inputs.dataset
    if not forecaster.uses_training or arguments["connectivity"] is not None:
        return None
    is_requested = arguments["history"] is not None or arguments["forecaster"] is not None
    if not (is_requested or _is_long(dataset, arguments.date("until"))):
        return None
    selections = _training_regions(dataset)
    disease = scenario.illness.disease_in_data or dataset.labelled_disease
    histories, unused = [], []
    for given in [] if arguments["history"] is None else each_history(arguments["history"]):
        history = read_history(given, replace(arguments.read_options(), disease=disease))
        if history is None:
            unused.append(FRAME_NAME if isinstance(given, pd.DataFrame) else short_name(str(given)))
            continue
        regions = _named_as_in_data(history, inputs, selections)
        roles = {count.meaning.role for sheet in history.sheets for count in sheet.counts}
        whole = None
        if roles <= set(INDEX_ROLES) and not _has_vintages(history):
            whole = weekly_panels(_series(history, regions, None), history.last_date, False)
        histories.append(_History(history, regions, whole))
    return Training(inputs, scenario, {one.name: one for one in selections}, histories, unused)


def _is_long(dataset: Dataset, until: dt.date | None) -> bool:
    """Whether the data alone could be enough for the default forecaster to learn from."""
    dates = (count.rows.dates for sheet in dataset.sheets for count in sheet.counts)
    first: dt.date = min(days.min() for days in dates if days.size).item()
    return (min(dataset.last_date, until or dt.date.max) - first).days >= WEEK * MIN_WEEKS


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
