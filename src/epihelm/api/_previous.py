"""The earlier result that `--previous` names."""

import datetime as dt
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from epihelm.api._arguments import Arguments
from epihelm.data.regions.lookup import LocationIndex, RegionQuery
from epihelm.errors import InputError, quoted_list
from epihelm.evaluation.since_previous import (
    Previous,
    PreviousPlan,
    RecentCounts,
    SincePrevious,
    compare_with_previous,
    recent_counts,
)
from epihelm.forecasting.forecaster import Prediction
from epihelm.forecasting.targets import TARGETS
from epihelm.inference.region_data import RegionData
from epihelm.report.saved import Record, SavedResult, damaged, names_a_file, open_result
from epihelm.report.saved_tables import MALFORMED
from epihelm.scenario.schema import Scenario

_KINDS = ("plan", "forecast", "estimate")
_INTERVAL = (0.025, 0.5, 0.975)


@dataclass(frozen=True)
class PreviousResult:
    path: Path
    by_region: dict[str, Previous]
    locations: LocationIndex
    digest: str  # of its content, for the identity of a checkpoint

    @property
    def plan(self) -> PreviousPlan | None:
        return next(iter(self.by_region.values())).plan

    def compare(
        self, data: RegionData, names: list[RegionQuery], prediction: Prediction | None = None
    ) -> SincePrevious | None:
        """None if the earlier result does not have the region."""
        label = data.series.region if data.series.region in self.by_region else None
        if (label := label or self.locations.find(names)) is None:
            return None
        previous = self.by_region[label]
        if previous.until > data.until:
            raise InputError(
                f"{self.path}: this is from data up to {previous.until}, and these end earlier, on "
                f"{data.until}. Give newer data, or an older --previous."
            )
        return compare_with_previous(previous, data, prediction)

    def mismatch(self) -> InputError:
        return InputError(
            f"{self.path}: this is for {quoted_list(self.by_region, 3)}, and these data are not. "
            "Give --previous a result for the same region."
        )


class RegionUpdate(NamedTuple):
    """What a region's result holds on the result before it, and for the one after it."""

    since: SincePrevious | None
    counts: RecentCounts


def update_of(
    data: RegionData,
    names: list[RegionQuery],
    previous: PreviousResult | None,
    prediction: Prediction | None = None,
) -> RegionUpdate:
    since = previous.compare(data, names, prediction) if previous else None
    return RegionUpdate(since, recent_counts(data))


def by_label(
    updates: Mapping[str, RegionUpdate], previous: PreviousResult | None
) -> tuple[dict[str, SincePrevious], dict[str, RecentCounts]]:
    since = {label: update.since for label, update in updates.items() if update.since}
    if previous and not since:
        raise previous.mismatch()
    return since, {label: update.counts for label, update in updates.items()}


def read_previous(arguments: Arguments, scenario: Scenario) -> PreviousResult | None:
    if arguments["previous"] is None:
        return None
    path = Path(arguments["previous"])
    if not (path.parent if names_a_file(path) else path).exists():
        raise InputError(
            f"{path}: there is no such folder. Give --previous the --out of an earlier run, or "
            "leave it out the first time."
        )
    saved = open_result(path, _KINDS, arguments.command)
    if arguments["data"] is None or saved.record.get("method") == "scenario":
        raise InputError("--previous compares two results that both have data. Leave it out.")
    earlier = saved.scenario
    diseases = [one.illness.disease_in_data for one in (earlier, scenario)]
    if all(diseases) and diseases[0] != diseases[1]:
        raise InputError(
            f"{path}: this is for {earlier.disease_title}, and the data are taken as "
            f"{scenario.disease_title}. Give --previous a result for the same disease."
        )
    try:
        by_region = _regions(saved)
    except MALFORMED:
        raise damaged(path) from None
    content = repr((saved.record, list(saved.tables)))
    digest = hashlib.sha256(content.encode(errors="replace")).hexdigest()
    previous = PreviousResult(path, by_region, LocationIndex(list(by_region), str(path)), digest)
    uses_levels = (
        arguments.command == "plan" or scenario.region.in_force or arguments["levels"] is not None
    )
    if previous.plan and uses_levels and earlier.level_names != scenario.level_names:
        raise InputError(
            f"{path}: this plan has the levels {quoted_list(earlier.level_names)}, and now they "
            f"are {quoted_list(scenario.level_names)}. Give the same scenario, or leave out "
            "--previous."
        )
    return previous


def _regions(saved: SavedResult) -> dict[str, Previous]:
    record = saved.record
    records = {record.region: record} if saved.kind == "plan" else record.regions
    forecasts: dict[object, pd.DataFrame] = {}
    if (table := saved.tables.get("forecast")) is not None:
        needed = table[["target", "target_end_date", "output_type_id", "value"]]
        numbers = needed.astype({"output_type_id": float, "value": float})
        _require_intervals(numbers.assign(location=table["location"]))
        forecasts = dict(iter(numbers.groupby(table["location"])))
    if not records:
        raise ValueError
    return {
        label: Previous(
            kind=saved.kind,
            until=dt.date.fromisoformat(str(one.until)),
            reproduction_number={
                end: float(one.reproduction_number[end]) for end in ("median", "lower", "upper")
            },
            counts=one.get("recent_counts") and _counts(one.recent_counts),
            quantiles=forecasts.get(label),
            plan=_plan(saved) if saved.kind == "plan" else None,
        )
        for label, one in records.items()
    }


def _require_intervals(quantiles: pd.DataFrame) -> None:
    """Raise ValueError unless each week has its median and its 95% interval, once."""
    ours = quantiles[quantiles["target"].isin(TARGETS.values())]
    is_read = ours["output_type_id"].isin(_INTERVAL)
    found = is_read.groupby([ours["location"], ours["target"], ours["target_end_date"]]).sum()
    if (found != len(_INTERVAL)).any():
        raise ValueError


def _counts(record: Record) -> dict[str, dict[str, float]]:
    return {
        signal: {str(dt.date.fromisoformat(end)): float(value) for end, value in weeks.items()}
        for signal, weeks in record.items()
    }


def _plan(saved: SavedResult) -> PreviousPlan | None:
    """None if it gave no advice."""
    record = saved.record
    if record.recommendation.get("withheld"):
        return None
    dates = {
        signal: record.until - dt.timedelta(value.days_old)
        for signal, value in record.get("indicators", {}).items()
    }
    return PreviousPlan(str(saved.level), saved.rule, saved.scenario, dates)
