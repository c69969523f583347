"""The combination of the learned forecasters with the filter."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epihelm.errors import InputError
from epihelm.forecasting.adjustment import LearnedForecast, LearnedQuantiles
from epihelm.forecasting.forecaster import Snapshot
from epihelm.forecasting.pooled import learning
from epihelm.forecasting.pooled.features import WEEKS_AHEAD
from epihelm.forecasting.pooled.panels import is_locked_down
from epihelm.forecasting.projection import FilterForecaster
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS

# The members' errors cancel in part, so their mean needs only this share of their spread. It is
# what gives the right coverage in seasons that were left out.
_SPREAD_OF_MEAN = 0.9


@dataclass(frozen=True)
class CombinedForecaster(FilterForecaster):
    """Moves each region's future toward the mean of some forecasters' quantiles.

    Attributes:
        members: The learned forecasters. Those that cannot learn enough are left out.
        has_filter: Whether the future's own forecast stands in for any learned one that is
            missing. Beside all three it does not help.
        is_optional: Whether to fall back on the filter where the history is short.
    """

    name = "combination"
    uses_training = True
    members: tuple[str, ...] = learning.MEMBERS
    has_filter: bool = True
    is_optional: bool = False

    def may_learn_from(
        self, first: dt.date, last: dt.date, series: int, scenario: Scenario
    ) -> bool:
        # A week is learned from only once the weeks that follow it are known.
        ends = pd.date_range(first, last, freq="7D", unit="s")[:-WEEKS_AHEAD]
        weeks = int((~(is_locked_down(ends) & scenario.seasons.recurs)).sum()) + 1
        is_enough = weeks >= learning.MIN_WEEKS and weeks * series >= learning.MIN_ROWS
        is_enough |= scenario.seasons.recurs and weeks > 1
        return not self.is_optional or (is_enough and not scenario.community.is_small)

    def learn(self, snapshot: Snapshot, seed: int) -> dict[str, LearnedForecast]:
        by_region: dict[str, list[learning.CellForecast]] = {}
        if snapshot.training:
            (panels, scenario), threads = snapshot.training(), snapshot.threads
            for cell in learning.learn(
                panels, scenario, seed, self.members, self.is_optional, threads
            ):
                by_region.setdefault(cell.region, []).append(cell)
        if not (by_region or self.is_optional):
            raise InputError(
                f"The pooled forecaster needs {learning.FEWEST_ROWS} past weeks, summed over the "
                "regions. The rates and the analogues need a seasonal disease, with a past season "
                "or admissions and a population. None works with --connectivity. Give --history, "
                "or leave out --forecaster."
            )
        return {region: self._combined(cells) for region, cells in by_region.items()}

    def _combined(self, cells: list[learning.CellForecast]) -> LearnedForecast:
        quantiles = {cell.signal: mean_quantiles(cell) for cell in cells}
        used = tuple(name for name in self.members if any(name in one.quantiles for one in cells))
        has_filter = self.has_filter and len(used) < len(learning.MEMBERS)
        return LearnedForecast(quantiles, len(used) / (len(used) + has_filter), used)


def mean_quantiles(cell: learning.CellForecast) -> LearnedQuantiles:
    """The members', on the log scale."""
    offset = cell.offset / 2 if SIGNALS[cell.signal].is_index else 1.0
    logs = np.log(np.array(list(cell.quantiles.values())) + offset).mean(axis=0)
    if len(cell.quantiles) > 1:
        medians = np.median(logs, axis=1, keepdims=True)
        logs = medians + _SPREAD_OF_MEAN * (logs - medians)
    values = (np.exp(logs) - offset).clip(0)
    return LearnedQuantiles(cell.last_week.date(), values, offset, cell.paths)
