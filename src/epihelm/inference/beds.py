"""What a region's own counts say of its beds."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epihelm.data.clean.repair import spread_over_days
from epihelm.inference.region_data import RegionData
from epihelm.markov.priors import prior_median
from epihelm.runtime.arrays import Floats
from epihelm.scenario.schema import Scenario
from epihelm.signals import WEEK

_MAX_AGE = dt.timedelta(weeks=4)


def share_reporting(data: RegionData, dates: pd.Index) -> Floats:
    """That by which the admissions were divided. Beds are missing with the same hospitals."""
    shares = data.series.coverage.get("admissions", pd.Series(dtype=float))
    return np.asarray(shares.reindex(dates, fill_value=1), float)


def latest_beds(data: RegionData) -> dict[str, float]:
    """The hospital counts of the last recent date that has beds, or else of any."""
    recent = data.hospitals[str(data.until - _MAX_AGE) : str(data.until)]
    recent = recent.div(share_reporting(data, recent.index), axis=0).dropna(how="all")
    if "beds" in recent and (recent["beds"] > 0).any():
        recent = recent[recent["beds"] > 0]
    return {} if recent.empty else {str(k): float(v) for k, v in recent.iloc[-1].dropna().items()}


def patients_per_admission(scenario: Scenario) -> float:
    """The people in hospital, for each one who is admitted in a week."""
    return float(prior_median(scenario.illness.hospital_days) / WEEK)


def with_capacity(data: RegionData, each: Sequence[RegionData]) -> RegionData:
    """With the beds that are free, and those that these diseases hold, if the data have them."""
    known = latest_beds(data)
    free = known.get("beds", np.nan) - known.get("occupied_beds", np.nan)
    capacity = max(free, 0) + sum(map(_patients_now, each)) if np.isfinite(free) else np.nan
    metadata = replace(data.metadata, capacity=float(capacity) if capacity >= 1 else None)
    return replace(data, metadata=metadata)


def _patients_now(data: RegionData) -> float:
    series, since = data.series, str(data.until - _MAX_AGE)
    if len(counted := series.prevalence_of("hospitalized")[since:]):
        return float(counted.iloc[-1])
    if "admissions" not in series.incidence:
        return np.nan
    days = pd.date_range(end=series.last_date, periods=WEEK)
    admitted = spread_over_days(series.incidence["admissions"], days)[0].sum()
    return float(admitted * patients_per_admission(data.scenario))
