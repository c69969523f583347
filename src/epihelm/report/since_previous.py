"""What has changed since the last result, in words and as JSON."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from itertools import groupby
from typing import Any

from epihelm.errors import pluralise, quoted_list
from epihelm.evaluation.since_previous import ForecastCheck, RecentCounts, Revision, SincePrevious
from epihelm.forecasting.results import RegionForecast
from epihelm.inference.daily_estimates import RegionEstimate
from epihelm.inference.trend import NOT_ESTIMATED
from epihelm.report.format import HasTrend, about, level_phrase, long_date, plain_number
from epihelm.scenario.rules import TriggerRule
from epihelm.signals import SIGNALS

_MAX_REGIONS_NAMED = 8


def update_record(since: SincePrevious | None, counts: RecentCounts) -> dict[str, Any]:
    """The keys of a region's JSON that join it to the results before and after it."""
    record = since and asdict(since) | {"rule": since.rule and since.rule.model_dump()}
    return {"since_previous": record, "recent_counts": counts}


def changes_since(
    regions: Mapping[str, RegionEstimate] | Mapping[str, RegionForecast],
    since: Mapping[str, SincePrevious],
    kind: str,
) -> list[str]:
    """A heading and its items, for a summary. Empty without an earlier result."""
    if not since:
        return []
    label, first = next(iter(since.items()))
    if len(regions) == 1:
        lines = since_lines(first, regions[label], kind)
    else:
        lines = overview_lines({regions[label].title: one for label, one in since.items()})
    return ["", f"{since_heading(first)}:", *(f"- {line}" for line in lines)]


def since_heading(since: SincePrevious) -> str:
    return f"Since the {since.kind} of {long_date(since.until)}"


def since_lines(since: SincePrevious, now: HasTrend, kind: str) -> list[str]:
    """The trigger, the forecast, the revisions and Rt, for a result of this `kind`."""
    lines = [*_trigger(since), *_against_forecast(since), _revisions(since.revisions)]
    # `estimate` weighs by the day and the others by the week, which alone would move Rt.
    if (kind == "estimate") == (since.kind == "estimate") and now.category != NOT_ESTIMATED:
        before, rt = since.reproduction_number["median"], now.reproduction_number["median"]
        lines.append(f"Rt was {before:.2f}, and is now {rt:.2f}.")
    return lines


def overview_lines(by_title: Mapping[str, SincePrevious]) -> list[str]:
    """The lines for many regions. Each region's own are in the report."""
    lines = [f"{title}: {line}" for title, one in by_title.items() for line in _trigger(one)]
    checked = {
        title: _latest_checks(one) for title, one in by_title.items() if one.against_forecast
    }
    for side in ("above", "below") if checked else ():
        titles = [title for title, checks in checked.items() if side in map(_side, checks)]
        named = f": {quoted_list(titles, _MAX_REGIONS_NAMED)}" if titles else ""
        lines.append(
            f"The latest week is {side} the forecast's 95% interval in {len(titles):,} of "
            f"{pluralise(len(checked), 'region')}{named}."
        )
    if any(one.revisions is not None for one in by_title.values()):
        revised = sum(bool(one.revisions) for one in by_title.values())
        lines.append(f"Past counts were revised in {pluralise(revised, 'region')}.")
    return lines


def _trigger(since: SincePrevious) -> Iterator[str]:
    rule, reading = since.rule, since.trigger
    if rule is None:
        return
    if rule.kind == "fixed":
        yield "No trigger has fired, as that plan had none."
    elif reading is None or not isinstance(rule, TriggerRule):
        needs_forecast = getattr(rule, "reads", None) == "forecast"
        yield (
            "Its triggers read a forecast, and there is none here. `epihelm plan` checks them."
            if needs_forecast
            else "Its triggers cannot be checked: what they read is not in these data."
        )
    elif not (reading.is_new or since.trigger_fired):
        yield (
            f"No trigger has fired, as there is no newer count of {SIGNALS[reading.signal].label}."
        )
    else:
        signal = SIGNALS[reading.signal]
        unit = "" if signal.is_index else " per 100,000"
        ahead = f", projected {pluralise(rule.look_ahead_weeks, 'week')} ahead" * bool(
            rule.look_ahead_weeks
        )
        ahead += ", as forecast" * (rule.reads == "forecast")
        figure = f"{about(reading.per_100k, 3)}{unit} ({signal.label}{ahead})"
        if rule.weeks_below > 1 and rule.relax_at == 0:  # An outbreak's rule is on whole counts.
            figure = (
                f"{reading.count:,.0f} in the last week ({signal.label}, with any yet to come in)"
            )
        if not since.trigger_fired:
            yield (
                f"No trigger has fired. At {figure}, its rule keeps {level_phrase(reading.level)}."
            )
            return
        crossed = ""
        if reading.threshold is not None:
            verb = "has reached" if reading.per_100k >= reading.threshold else "is below"
            crossed = f", which {verb} the threshold of {plain_number(reading.threshold)}"
        yield (
            f"A trigger has fired: its rule calls for {level_phrase(reading.level)}. The figure is "
            f"{figure}{crossed}."
        )


def _latest_checks(since: SincePrevious) -> list[ForecastCheck]:
    return list({check.signal: check for check in since.against_forecast}.values())


def _side(check: ForecastCheck) -> str:
    if check.lower <= check.observed <= check.upper:
        return "within"
    return "above" if check.observed > check.upper else "below"


def _against_forecast(since: SincePrevious) -> Iterator[str]:
    for check in _latest_checks(since):
        observed, median, lower, upper = (
            _value(check.signal, value)
            for value in (check.observed, check.median, check.lower, check.upper)
        )
        yield (
            f"{SIGNALS[check.signal].title}: {observed} in the week to "
            f"{long_date(check.week_end)}, {_side(check)} the range that was forecast ({median}, "
            f"from {lower} to {upper})."
        )


def _revisions(revisions: tuple[Revision, ...] | None) -> str:
    if revisions is None:
        return "That result did not keep its counts, so revisions cannot be shown."
    parts = []
    for signal, group in groupby(revisions, lambda revision: revision.signal):
        weeks = list(group)
        most = max(weeks, key=lambda week: abs(week.now - week.before))
        which = f"{len(weeks)} weeks, most of all that" if len(weeks) > 1 else "the week"
        parts.append(
            f"the {SIGNALS[signal].label} of {which} to {long_date(most.week_end)}, from "
            f"{_value(signal, most.before)} to {_value(signal, most.now)}"
        )
    return f"Revised: {'; '.join(parts)}." if parts else "No recent count was revised."


def _value(signal: str, value: float) -> str:
    return about(value, 3) if SIGNALS[signal].is_index else f"{value:,.0f}"
