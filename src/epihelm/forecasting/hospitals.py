"""How full the hospitals are with these diseases, now and soon, and the children's part."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epihelm.data.options import CHILD_ADMISSIONS
from epihelm.forecasting.intensity import earlier_seasons, peaks_of, total_seasons, weeks_of_season
from epihelm.forecasting.projection import Projection
from epihelm.forecasting.targets import HORIZONS, observed_values, weeks_ending
from epihelm.forecasting.together import Together
from epihelm.inference.beds import latest_beds, patients_per_admission, share_reporting
from epihelm.inference.region_data import RegionData
from epihelm.inference.seasons import is_southern, season_label
from epihelm.inference.smc.posterior import CREDIBLE_INTERVAL
from epihelm.runtime.arrays import Floats
from epihelm.signals import PER_100K, WEEK

SHARE_OF_BEDS = "pct beds"  # its target in forecast.csv


@dataclass(frozen=True)
class Hospitals:
    """The patients who have these diseases. What the data do not tell is None.

    Attributes:
        patients: Those in hospital in the latest week.
        is_reported: False if they are worked out from the admissions.
        highest_ahead: The most in the next four weeks: its `median`, and the `lower` and `upper`
            ends of a 90% interval.
        beds: For all illnesses, from the data or else from the table of regions.
        share_of_beds: That these patients hold.
        share_occupied: The share of the beds that anybody holds.
        share_of_icu_beds: That these patients hold.
        share_of_icu_occupied: The share of those that anybody holds.
        record: The most patients in any earlier winter of the data.
        record_season: Its years.
        chance_over_record: The probability of more than that in the next four weeks.
        chance_over_capacity: That of more than the beds that are free for them, in those weeks.
    """

    patients: float
    is_reported: bool
    highest_ahead: dict[str, float]
    beds: float | None
    share_of_beds: float | None
    share_occupied: float | None
    share_of_icu_beds: float | None
    share_of_icu_occupied: float | None
    record: float | None
    record_season: str | None
    chance_over_record: float | None
    chance_over_capacity: float | None


@dataclass(frozen=True)
class Children:
    """Their admissions in the latest week, as reported.

    Attributes:
        admissions: By disease.
        week_before: The sum of those a week earlier, or None if it is not known.
        share: Of everybody's admissions with those diseases.
    """

    admissions: dict[str, float]
    week_before: float | None
    share: float


def has_patients(together: Together) -> bool:
    """Whether every disease has counts from hospitals. An index leaves their number open."""
    return all(
        {"admissions", "hospitalized"} & part.future.reports.keys()
        for part in together.parts.values()
    )


def patients(part: Projection, week_ends: list[dt.date]) -> Floats:
    """Weeks x members: as they will be reported, or else as the model has them."""
    if "hospitalized" in part.future.reports:
        return part.weeks("hospitalized", week_ends)
    days = np.array([(end - part.data.until).days for end in week_ends]).clip(0)
    return part.paths(max(days.max(), 1)).counts["severe"].take(days, axis=0)


def hospitals(together: Together, last_week: dt.date, capacity: float | None) -> Hospitals:
    data, each = together.data, [part.data for part in together.parts.values()]
    draws = together.summed(lambda part: patients(part, weeks_ending(last_week, [0, *HORIZONS])))
    reported = sum(observed_values(one.series, "hospitalized", [last_week])[0] for one in each)
    now = float(reported if np.isfinite(reported) else np.median(draws[0]))
    highest, known = draws[1:].max(axis=0), latest_beds(each[0])
    beds = known.get("beds") or data.metadata.beds
    in_icu = sum(latest_beds(one).get("icu_patients", np.nan) for one in each)

    def share(part: float | None, whole: float | None) -> float | None:
        return float(part / whole) if whole and part is not None and 0 <= part <= whole else None

    season, record = _record(each, last_week) or (None, None)
    ends = np.quantile(highest, [*CREDIBLE_INTERVAL.values()]).round().tolist()
    return Hospitals(
        patients=round(now),
        is_reported=bool(np.isfinite(reported)),
        highest_ahead=dict(zip(CREDIBLE_INTERVAL, ends, strict=True)),
        beds=beds,
        share_of_beds=share(now, beds),
        share_occupied=share(known.get("occupied_beds"), known.get("beds")),
        share_of_icu_beds=share(in_icu, known.get("icu_beds")),
        share_of_icu_occupied=share(known.get("occupied_icu_beds"), known.get("icu_beds")),
        record=record,
        record_season=season,
        chance_over_record=None if record is None else float((highest > record).mean()),
        chance_over_capacity=None if capacity is None else float((highest > capacity).mean()),
    )


def _record(each: list[RegionData], last_week: dt.date) -> tuple[str, float] | None:
    """The earlier winter with the most patients, and their number."""
    first, scale = each[0], (each[0].population or PER_100K) / PER_100K
    is_south = is_southern(first.series, "admissions", first.until, first.scenario.seasons)
    ends, earlier, latest = weeks_of_season(last_week, is_south), [], []
    for data in each:
        seasons, each_admitted = data.scenario.seasons, patients_per_admission(data.scenario)
        counted, admitted = (
            earlier_seasons(data.series, signal, ends, scale, seasons)
            for signal in ("hospitalized", "admissions")
        )
        is_counted = np.isfinite(counted).any(axis=1, keepdims=True)
        # Admissions tell if a season was reported at all.
        is_counted &= np.isfinite(admitted).any(axis=1, keepdims=True) | np.isnan(admitted).all()
        earlier.append(np.where(is_counted, counted, each_admitted * admitted))
        latest.append(each_admitted * observed_values(data.series, "admissions", ends) / scale)
    peaks = peaks_of(total_seasons(earlier, latest))
    if not (peaks > 0).any():
        return None
    ago = int(np.nanargmax(peaks))
    return season_label(ends[0].year - ago - 1, is_south), round(peaks[ago] * scale)


def children(each: Mapping[str, RegionData], last_week: dt.date) -> Children | None:
    """None unless the data have ages."""

    def in_week(data: RegionData, end: dt.date) -> float:
        counts = data.hospitals.get(CHILD_ADMISSIONS, pd.Series(index=data.hospitals.index))
        counts = counts / share_reporting(data, counts.index)
        return float(counts[str(end - dt.timedelta(WEEK - 1)) : str(end)].sum(min_count=1))

    latest = {name: in_week(data, last_week) for name, data in each.items()}
    latest = {name: float(round(count)) for name, count in latest.items() if np.isfinite(count)}
    everybody = sum(
        observed_values(each[name].series, "admissions", [last_week])[0] for name in latest
    )
    if not everybody > 0:
        return None
    before = sum(in_week(each[name], last_week - dt.timedelta(WEEK)) for name in latest)
    share = min(sum(latest.values()) / everybody, 1.0)
    return Children(latest, float(round(before)) if np.isfinite(before) else None, float(share))
