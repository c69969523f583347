"""The policies that a user gives: a rule, or a schedule of levels."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from epihelm.api._arguments import Arguments, as_date
from epihelm.api._initial_conditions import InitialConditions
from epihelm.data.schedule import LOOSEST, Schedules, read_schedules
from epihelm.errors import InputError
from epihelm.policy.paths import Schedule, make_policy
from epihelm.scenario.resolved import ResolvedScenario, level_number
from epihelm.scenario.rules import Rule, read_rule


@dataclass(frozen=True)
class UserPolicies:
    rule: Rule | None
    schedule: Mapping[Any, str] | Schedules | None

    def starting_from(self, start: InitialConditions) -> dict[str, Rule | Schedule]:
        """The policies for one region. One for other levels is refused here, before a long fit."""
        policies: dict[str, Rule | Schedule] = {}
        if self.rule is not None:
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
    if not (rule is None or isinstance(rule, Rule)):
        rule = read_rule(rule)
    if not (schedule is None or isinstance(schedule, Mapping)):
        schedule = read_schedules(schedule, arguments.read_options().date_format)
    return UserPolicies(rule, schedule)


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
