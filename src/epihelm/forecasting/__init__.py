"""Forecasts of what will be reported, and the files that forecast hubs take."""

from epihelm.errors import InputError, suggest
from epihelm.forecasting.baseline import BaselineForecaster
from epihelm.forecasting.forecaster import Forecaster
from epihelm.forecasting.pooled.forecaster import CombinedForecaster
from epihelm.forecasting.pooled.learning import MEMBERS
from epihelm.forecasting.projection import FilterForecaster

# The default method of `forecast`, which `backtest` scores under the name "epihelm".
FORECASTER: Forecaster = CombinedForecaster(is_optional=True)
# The methods that --forecaster can pick.
FORECASTERS: dict[str, Forecaster] = {
    "filter": FilterForecaster(),
    **{name: CombinedForecaster((name,), has_filter=False) for name in MEMBERS},
    "combination": CombinedForecaster(),
}
# The methods that `backtest` scores beside it, under their own names.
BENCHMARKS: tuple[Forecaster, ...] = (BaselineForecaster(),)


def forecaster_named(name: str | None) -> Forecaster:
    if name is not None and name not in FORECASTERS:
        raise InputError(f"--forecaster does not know {name!r}. {suggest(name, FORECASTERS)}")
    return FORECASTER if name is None else FORECASTERS[name]
