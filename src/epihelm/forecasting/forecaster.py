"""The interface of a forecaster: from what was known on a date to predictive samples."""

import contextlib
import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import ClassVar

import numpy as np

from epihelm.errors import InputError
from epihelm.forecasting.adjustment import LearnedForecast
from epihelm.forecasting.pooled.panels import Panel
from epihelm.inference.region_data import RegionData
from epihelm.inference.smc.posterior import Posterior
from epihelm.markov.stratify import Geography
from epihelm.runtime.arrays import Floats
from epihelm.runtime.rounding import round_keeping_digits
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS


@dataclass(frozen=True)
class Snapshot:
    """What was known on one date. Nothing dated or published later can be read from it.

    Attributes:
        size: The number of regions.
        read: Gives the data of the region with an index, or raises `InputError`.
        metapopulation: If the regions are the places of a larger one: its data, and how they meet.
        training: Gives all the regions' weekly values and any histories, with the scenario.
        posterior: The filter's fit of the only region, if that has been made already.
        learned: What `Forecaster.learn` gives, if that has been done already.
        threads: That the work which the regions share may use.
        is_short: Whether only the four weeks after each region's `until` will be asked for.
    """

    size: int
    read: Callable[[int], RegionData]
    metapopulation: tuple[RegionData, Geography] | None = None
    training: Callable[[], tuple[list[Panel], Scenario]] | None = None
    posterior: Posterior | None = None
    learned: Mapping[str, LearnedForecast] | None = None
    threads: int = 1
    is_short: bool = False

    def readable(self) -> dict[str, RegionData]:
        """Each region's data by its name, without those that cannot be read."""
        regions = {}
        for index in range(self.size):
            with contextlib.suppress(InputError):
                data = self.read(index)
                regions[data.series.region] = data
        return regions


@dataclass(frozen=True)
class Prediction(ABC):
    """One region's predictive distribution of its weekly reports."""

    data: RegionData
    seed: int

    decimals: ClassVar[int | None] = 2

    @abstractmethod
    def samples(self, week_ends: Sequence[dt.date]) -> dict[str, Floats]:
        """Weeks x samples, for each signal that it can forecast. A hub takes a column as a path."""

    def quantiles(self, week_ends: Sequence[dt.date], levels: Sequence[float]) -> dict[str, Floats]:
        """For each signal, weeks x levels, truncated at 0."""
        quantiles = {}
        for signal, samples in self.samples(week_ends).items():
            # Sorting first is faster than letting NumPy partition at so many levels.
            values = np.quantile(np.sort(samples), levels, axis=1).T
            values = values.clip(0, 100 if SIGNALS[signal].is_percent else None)
            if self.decimals is not None and SIGNALS[signal].is_index:
                values = round_keeping_digits(values, self.decimals + 2)
            elif self.decimals is not None:
                values = values.round(self.decimals)
            quantiles[signal] = values
        return quantiles

    @property
    def weights(self) -> dict[str, float]:
        """The share of each forecaster in it, by name."""
        return {"filter": 1.0}


class Forecaster(ABC):
    """A forecasting method.

    Attributes:
        name: Its name in a backtest's scores.
        pools_regions: Whether a region's forecast depends on the others. If it does not, a backtest
            may give it one region at a time.
        uses_training: Whether it reads `Snapshot.training`, which holds every region.
    """

    name: ClassVar[str]
    pools_regions: ClassVar[bool] = False
    uses_training: ClassVar[bool] = False

    def may_learn_from(
        self, first: dt.date, last: dt.date, series: int, scenario: Scenario
    ) -> bool:
        """False if it would make no use of so many series between these dates."""
        return self.uses_training

    def learn(self, snapshot: Snapshot, seed: int) -> Mapping[str, LearnedForecast]:
        """The forecasts that the regions' futures are to follow, by the regions' names."""
        return {}

    @abstractmethod
    def prepare(self, snapshot: Snapshot, seed: int) -> Callable[[int], Prediction]:
        """Do the work that the regions share, and return a function that predicts one by its index.

        That function may run on other threads or machines. It raises `InputError` for a region
        that it cannot forecast.
        """


def forecaster_weights(learned: LearnedForecast | None) -> dict[str, float]:
    if learned is None:
        return {"filter": 1.0}
    weights = dict.fromkeys(learned.members, learned.weight / len(learned.members))
    weights["filter"] = 1 - learned.weight
    return {name: round(weight, 2) for name, weight in weights.items()}


def mean_weights(weights: Iterable[dict[str, float]]) -> dict[str, float]:
    """Each forecaster's mean weight in some predictions."""
    each = list(weights)
    names = sorted({name for one in each for name in one})
    return {name: round(fmean(one.get(name, 0) for one in each), 2) for name in names}
