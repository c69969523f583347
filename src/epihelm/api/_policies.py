"""The policies that a user gives: a rule, or a schedule of levels."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from epihelm.api._arguments import Arguments, as_date
from epihelm.api._initial_conditions import InitialConditions
from epihelm.data.schedule import LOOSEST, Schedules, read_schedules
from epihelm.errors import InputAdvice, InputError
from epihelm.policy.paths import Schedule, make_policy
from epihelm.scenario.resolved import ResolvedScenario, level_number
from epihelm.scenario.rules import CalendarRule, Rule, read_rule
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS


@dataclass(frozen=True)
class UserPolicies:
    rule: Rule | CalendarRule | None
    schedule: Mapping[Any, str] | Schedules | None

    def starting_from(self, start: InitialConditions) -> dict[str, Rule | Schedule]:
        """The policies for one region. One for other levels is refused here, before a long fit."""
        policies: dict[str, Rule | Schedule] = {}
        if isinstance(self.rule, CalendarRule):
            policies["rule"] = _calendar_by_day(self.rule, start.scenario, start.until)
        elif self.rule is not None:
            make_policy(self.rule, start.scenario)
            policies["rule"] = self.rule
        if (schedule := self.schedule) is not None:
            changes = (
                schedule.for_region(*start.names) if isinstance(schedule, Schedules) else schedule
            )
            policies["schedule"] = _by_day(changes, start.scenario, start.until)
        return policies


def read_policies(arguments: Arguments) -> UserPolicies:
    rule, schedule = arguments["rule"], arguments["schedule"]
    if not (rule is None or isinstance(rule, Rule | CalendarRule)):
        rule = read_rule(rule)
    if not (schedule is None or isinstance(schedule, Mapping)):
        schedule = read_schedules(schedule, arguments.read_options().date_format)
    return UserPolicies(rule, schedule)


def converted_rates_warning(scenario: Scenario, signal: str) -> Iterator[str]:
    for level in scenario.levels:
        if level.pays_at and level.pays_in and level.pays_in != signal:
            yield InputAdvice(
                f"The level {level.name!r} pays at a rate of {SIGNALS[level.pays_in].label}, which "
                f"is turned into {SIGNALS[signal].label} by a rough, assumed ratio. Give --pays-at "
                "in your data's own units."
            )


def _calendar_by_day(
    rule: CalendarRule, scenario: ResolvedScenario, until: dt.date | None
) -> Schedule:
    if until is None:
        raise InputError(
            "The rule has dates, but an outbreak without data has none. Give --schedule."
        )
    levels = 0, level_number(scenario, rule.level, "The rule's level")
    last = max(scenario.horizon, 365)  # A season's plan may lengthen the horizon.
    is_on = [rule.holds_on(until + dt.timedelta(day)) for day in range(last + 1)]
    days = (day for day in range(1, last + 1) if day == 1 or is_on[day] != is_on[day - 1])
    return {day: scenario.level_names[levels[is_on[day]]] for day in days}


def _by_day(
    changes: Mapping[Any, str], scenario: ResolvedScenario, until: dt.date | None
) -> Schedule:
    by_day = {1: scenario.region.in_force}
    days = sorted((_day_number(when, until), name) for when, name in changes.items())
    if days and days[0][0] > scenario.horizon:
        raise InputError(
            f"The schedule starts on day {days[0][0]:,}, after the horizon of {scenario.horizon} "
            "days. Check its dates, or give a longer --horizon."
        )
    # A change from before the start sets the level that the schedule opens with.
    for day, name in days:
        number = 0 if name == LOOSEST else level_number(scenario, name, "A level in the schedule")
        by_day[max(day, 1)] = scenario.level_names[number]
    return by_day


def _day_number(when: int | dt.date | str, until: dt.date | None) -> int:
    if not isinstance(when, dt.date | str):
        return int(when)
    if until is None:
        raise InputError(
            "The schedule has dates, but an outbreak without data has only days. "
            "Give it a 'day' column that counts from 1."
        )
    return (as_date(when, "A date in the schedule") - until).days
