"""The earlier result that `--previous` names."""

import datetime as dt
import hashlib
from collections.abc import Iterable, Mapping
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
from epihelm.report.brief.content import LastBrief
from epihelm.report.saved import Record, SavedResult, damaged, names_a_file, open_result
from epihelm.report.saved_tables import MALFORMED
from epihelm.scenario.diseases import DISEASES
from epihelm.scenario.rules import CalendarRule, Rule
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
        return _mismatch(self.path, self.by_region)


@dataclass(frozen=True)
class PreviousBrief:
    path: Path
    by_region: dict[str, LastBrief]
    rule: Rule | CalendarRule | None  # None if it had the default one

    def under_another_rule(self) -> "PreviousBrief":
        by_region = {
            label: one._replace(had_another_rule=True) for label, one in self.by_region.items()
        }
        return PreviousBrief(self.path, by_region, self.rule)

    def of(self, label: str, names: list[RegionQuery]) -> LastBrief | None:
        if label not in self.by_region:
            label = LocationIndex(list(self.by_region), str(self.path)).find(names) or label
        return self.by_region.get(label)

    def mismatch(self) -> InputError:
        return _mismatch(self.path, self.by_region)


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
    saved = _opened(path, _KINDS, arguments.command)
    if arguments["data"] is None or saved.record.get("method") == "scenario":
        raise InputError("--previous compares two results that both have data. Leave it out.")
    earlier = saved.scenario
    diseases = [{DISEASES[name].in_data for name in one.diseases} for one in (earlier, scenario)]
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
    if previous.plan and uses_levels:
        _require_same_levels(path, earlier, scenario)
    return previous


def read_previous_brief(arguments: Arguments, scenario: Scenario) -> PreviousBrief | None:
    if arguments["previous"] is None:
        return None
    saved = _opened(path := Path(arguments["previous"]), ("brief",), "brief")
    _require_same_levels(path, saved.scenario, scenario)
    try:
        by_region = {label: LastBrief.of(one) for label, one in saved.record.regions.items()}
        if not {one.level for one in by_region.values()} <= set(scenario.level_names):
            raise ValueError
        return PreviousBrief(path, by_region, saved.rule)
    except MALFORMED:
        raise damaged(path) from None


def _opened(path: Path, kinds: tuple[str, ...], command: str) -> SavedResult:
    if not (path.parent if names_a_file(path) else path).exists():
        raise InputError(
            f"{path}: there is no such folder. Give --previous the --out of an earlier run, or "
            "leave it out the first time."
        )
    return open_result(path, kinds, command)


def _mismatch(path: Path, regions: Iterable[str]) -> InputError:
    return InputError(
        f"{path}: this is for {quoted_list(regions, 3)}, and these data are not. Give --previous "
        "a result for the same region."
    )


def _require_same_levels(path: Path, earlier: Scenario, scenario: Scenario) -> None:
    if earlier.level_names != scenario.level_names:
        raise InputError(
            f"{path}: this has the levels {quoted_list(earlier.level_names)}, and now they are "
            f"{quoted_list(scenario.level_names)}. Give the same scenario, or leave out --previous."
        )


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
