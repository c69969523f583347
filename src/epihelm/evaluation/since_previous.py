"""This week's counts against last week's result: its triggers, its forecast and its own counts."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epihelm.forecasting.forecaster import Prediction
from epihelm.forecasting.targets import (
    TARGETS,
    last_full_week,
    observed_values,
    week_of_decision,
    weeks_ending,
)
from epihelm.forecasting.together import Together
from epihelm.inference.region_data import RegionData
from epihelm.inference.smc.posterior import observations_to_fit
from epihelm.policy.indicators import SignalIndicator
from epihelm.policy.outbreak_rules import level_in_outbreak
from epihelm.policy.rules import compile_rule, reviewed_levels
from epihelm.policy.stand_in import expected_count
from epihelm.scenario.diseases import is_among
from epihelm.scenario.fields import MAX_DAYS
from epihelm.scenario.resolved import level_number
from epihelm.scenario.rules import Rule, TriggerRule
from epihelm.scenario.schema import Scenario
from epihelm.signals import QUANTILE_LEVELS, SIGNALS, WEEK

# For each signal, its value as reported in each recent week, by the week's last day in ISO format.
RecentCounts = dict[str, dict[str, float]]

_RECENT_WEEKS = 12
_FORECAST_LEVELS = {"lower": 0.025, "median": 0.5, "upper": 0.975}


@dataclass(frozen=True)
class PreviousPlan:
    level: str  # that it advised
    rule: Rule
    scenario: Scenario
    count_dates: dict[str, dt.date]  # of each signal's latest value in it


@dataclass(frozen=True)
class Previous:
    """What an earlier result says of one region."""

    kind: str
    until: dt.date
    reproduction_number: dict[str, float]
    counts: RecentCounts | None  # Version 0.1 did not keep them.
    quantiles: pd.DataFrame | None
    plan: PreviousPlan | None


@dataclass(frozen=True)
class TriggerReading:
    """The last plan's triggers, applied to the latest count."""

    signal: str
    date: dt.date  # of the count
    count: float  # raised to its nowcast, if there is one
    per_100k: float  # what the rule reads, which may be a forecast. An index is as it is.
    in_force: str
    level: str  # that the triggers give
    threshold: float | None  # that was crossed, in the units of `per_100k`
    is_new: bool  # whether the count is later than the last plan's


@dataclass(frozen=True)
class ForecastCheck:
    """A week as it was reported, and its forecast with a 95% interval."""

    signal: str
    week_end: dt.date
    observed: float
    lower: float
    median: float
    upper: float


@dataclass(frozen=True)
class Revision:
    signal: str
    week_end: dt.date
    before: float
    now: float


@dataclass(frozen=True)
class SincePrevious:
    """What has happened since an earlier result.

    Attributes:
        kind: "plan", "forecast" or "estimate".
        until: The last day of its data.
        reproduction_number: Its Rt for that day.
        trigger_fired: Whether its triggers now give another level than the one in force. None if
            it is no plan, or if what its rule reads is not in this result.
        trigger: The count and the threshold behind that.
        level: The level that it advised.
        rule: Its rule.
        against_forecast: Each week that it forecast, and that has been reported since.
        revisions: Each of its recent weeks whose count has changed. None if it did not keep them.
        thresholds_kept: In a plan, whether the rule has the same triggers as before.
    """

    kind: str
    until: dt.date
    reproduction_number: dict[str, float]
    trigger_fired: bool | None
    trigger: TriggerReading | None
    level: str | None
    rule: Rule | None
    against_forecast: tuple[ForecastCheck, ...]
    revisions: tuple[Revision, ...] | None
    thresholds_kept: bool | None = None


def recent_counts(data: RegionData) -> RecentCounts:
    """What a result keeps, so that the next can tell which counts were revised."""
    ends = weeks_ending(last_full_week(data.series, data.until), range(1 - _RECENT_WEEKS, 1))
    counts = {}
    for signal in SIGNALS:
        values = zip(ends, observed_values(data.series, signal, ends).tolist(), strict=True)
        if known := {str(end): value for end, value in values if np.isfinite(value)}:
            counts[signal] = known
    return counts


def compare_with_previous(
    previous: Previous, data: RegionData, prediction: Prediction | None
) -> SincePrevious:
    plan = previous.plan
    trigger = _read_triggers(plan, data, prediction) if plan else None
    fired = trigger.level != trigger.in_force if trigger else None
    return SincePrevious(
        kind=previous.kind,
        until=previous.until,
        reproduction_number=previous.reproduction_number,
        trigger_fired=False if plan and plan.rule.kind == "fixed" else fired,
        trigger=trigger,
        level=plan.level if plan else None,
        rule=plan.rule if plan else None,
        against_forecast=_against_forecast(previous.quantiles, data),
        revisions=None if previous.counts is None else _revisions(previous.counts, data),
    )


def has_same_triggers(rule: Rule, other: Rule) -> bool:
    """Whether two rules differ at most in the level that they start with."""
    one, another = (each.model_dump(exclude={"first_level"}) for each in (rule, other))
    return one == another


def _read_triggers(
    plan: PreviousPlan, data: RegionData, prediction: Prediction | None
) -> TriggerReading | None:
    rule, scenario = plan.rule, plan.scenario
    if not isinstance(rule, TriggerRule):
        return None
    signal = rule.indicator
    each: list[tuple[RegionData, Prediction | None]] = [(data, prediction)]
    if isinstance(prediction, Together):
        parts = prediction.parts.items()
        each = [(one.data, one) for name, one in parts if is_among(name, rule.diseases or [name])]
    reports = [
        report for one, _ in each if (report := observations_to_fit(one).latest_report(signal))
    ]
    if len(reports) < max(len(each), 1):
        return None
    population = data.population or scenario.region.population or np.nan
    count = sum(report.value for report in reports)
    read = {0: count, WEEK: sum(report.week_before for report in reports)}
    if rule.reads == "forecast":
        week = week_of_decision(data.series, data.until, data.scenario)
        quantiles = [one.quantiles([week], QUANTILE_LEVELS) if one else {} for _, one in each]
        if any(signal not in one for one in quantiles):
            return None
        read[0] = sum(expected_count(one[signal][0]) for one in quantiles)
    value = float(
        SignalIndicator(signal, rule.look_ahead_weeks).value(read.__getitem__, population)
    )

    in_force = level_number(
        scenario, data.scenario.region.in_force or plan.level, "The level in force"
    )
    date, compiled = max(report.date for report in reports), compile_rule(rule, scenario)
    is_new = date > plan.count_dates.get(signal, dt.date.min)
    level = int(reviewed_levels(compiled, np.array([value]), np.array([in_force]))[0])
    threshold = None
    if scenario.required_level and signal in data.series.incidence:
        counts = data.series.incidence[signal]["count"]
        quiet_days = (
            (date - counts.index[counts > 0].max().date()).days if (counts > 0).any() else MAX_DAYS
        )
        level = level_in_outbreak(compiled, value, scenario, in_force, quiet_days)
    elif level > in_force or level == 0 < in_force:
        threshold = compiled.thresholds[level]
    elif level < in_force:  # The count is under that of the next stricter level, if it has one.
        left_at = dict(enumerate(compiled.thresholds)) | dict(compiled.lifting.step_down_at)
        stricter = (left_at[one] for one in left_at if one > level)
        threshold = min(filter(np.isfinite, stricter), default=None)
    names = scenario.level_names
    return TriggerReading(
        signal, date, count, value, names[in_force], names[level], threshold, is_new
    )


def _against_forecast(
    quantiles: pd.DataFrame | None, data: RegionData
) -> tuple[ForecastCheck, ...]:
    if quantiles is None:
        return ()
    checks = []
    for signal in SIGNALS:
        rows = quantiles[quantiles["target"] == TARGETS[signal]]
        for end, week in rows.groupby(rows["target_end_date"].dt.date):
            assert isinstance(end, dt.date)
            observed = float(observed_values(data.series, signal, [end])[0])
            if end <= data.series.last_date and np.isfinite(observed):
                values = week.set_index("output_type_id")["value"]
                ends = {name: float(values[level]) for name, level in _FORECAST_LEVELS.items()}
                checks.append(ForecastCheck(signal, end, observed, **ends))
    return tuple(checks)


def _revisions(counts: RecentCounts, data: RegionData) -> tuple[Revision, ...]:
    revisions = []
    for signal in filter(counts.__contains__, SIGNALS):
        ends = list(map(dt.date.fromisoformat, counts[signal]))
        values = observed_values(data.series, signal, ends).tolist()
        revisions += [
            Revision(signal, end, before, now)
            for end, before, now in zip(ends, counts[signal].values(), values, strict=True)
            if np.isfinite(now) and not np.isclose(before, now, rtol=1e-8, atol=0)
        ]
    return tuple(revisions)
