"""What every report says of its disease, and of the rest of a season or a small outbreak."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from epihelm.forecasting.course import NOTABLE_CHANCE_OVER_CAPACITY, FinalSize, SeasonPeak
from epihelm.report.charts import BLACK, GREY, Line
from epihelm.report.format import about, chance, long_date, plain_number
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS

CAPACITY_LINE = Line("capacity", "Capacity", BLACK, (8, 4))


def describe_disease(scenario: Scenario) -> str:
    """The disease and its generation time, to which any reproduction number belongs."""
    days = plain_number(scenario.illness.generation_days)
    opening = (
        "This is for" if scenario.describes_disease else "No disease was named, so this is for"
    )
    clause = (
        ""
        if scenario.disease.has_own_rates or not scenario.uses_filter
        else f", with a generation time of {days} days"
    )
    return f"{opening} {scenario.disease_title}{clause}."


def describe_course(course: SeasonPeak | FinalSize | None) -> str:
    """The peak or the final size, with 90% intervals. Empty if there is neither."""
    if course is None:
        return ""
    label = SIGNALS[course.signal].label
    if isinstance(course, FinalSize):
        total = course.total
        return (
            f"The outbreak has {course.so_far:,.0f} {label} so far. If nothing changes, it ends "
            f"with about {about(total['median'])} ({about(total['lower'])} to "
            f"{about(total['upper'])}). That assumes that tracing slows it, and that few people "
            "are at risk. The chance that it is over is "
            f"{chance(course.chance_over)}."
        )
    week, height = course.week, course.height
    first, last = long_date(week["lower"]), long_date(week["upper"])
    text = (
        f"If nothing changes, the season peaks in the week to {long_date(week['median'])}"
        f"{f' ({first} to {last})' if first != last else ''}, at about {about(height['median'])} "
        f"{label} ({about(height['lower'])} to {about(height['upper'])}). The chance that the peak "
        f"has passed is {chance(course.chance_passed)}. The chance that the beds run out is "
        f"{chance(course.chance_over_capacity)}"
    )
    if course.date_over_capacity and course.chance_over_capacity >= NOTABLE_CHANCE_OVER_CAPACITY:
        text += f", most likely around {long_date(course.date_over_capacity)}"
    return f"{text}."


def with_capacity(table: pd.DataFrame, scenario: Scenario) -> tuple[pd.DataFrame, list[Line]]:
    """A table to draw with the usual beds, and with the most that any level opens."""
    beds, extra = scenario.region.capacity, max(level.extra_beds or 0 for level in scenario.levels)
    surge = Line("surge_capacity", "With extra beds", GREY, (8, 4), may_be_clipped=True)
    table = table.assign(capacity=beds, surge_capacity=(beds or 0) * (1 + extra))
    return table, [CAPACITY_LINE, surge] if extra else [CAPACITY_LINE]


def course_record(course: SeasonPeak | FinalSize | None) -> dict[str, Any]:
    """The keys that the JSON files gain for a season or a small outbreak."""
    if course is None:
        return {}
    return {"final_size" if isinstance(course, FinalSize) else "peak": asdict(course)}
