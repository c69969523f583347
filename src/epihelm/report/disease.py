"""What every report says of its disease, and of the rest of a season or a small outbreak."""

import datetime as dt
from dataclasses import asdict
from typing import Any

import pandas as pd

from epihelm.errors import pluralise
from epihelm.forecasting.course import NOTABLE_CHANCE_OVER_CAPACITY, Passing, SeasonPeak
from epihelm.forecasting.final_size import FinalSize
from epihelm.report.charts import BLACK, GREY, Line
from epihelm.report.format import about, chance, long_date, percent, plain_number
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS

CAPACITY_LINE = Line("capacity", "Capacity", BLACK, (8, 4))
_SURE = 0.95


def describe_disease(scenario: Scenario) -> str:
    """The disease and its generation time, to which any reproduction number belongs."""
    days = plain_number(scenario.illness.generation_days)
    opening = (
        "This is for" if scenario.describes_disease else "No disease was named, so this is for"
    )
    clause = (
        ""
        if scenario.disease.has_own_rates or not scenario.uses_filter or scenario.illness.alongside
        else f", with a generation time of {days} days"
    )
    return f"{opening} {scenario.disease_title}{clause}."


def describe_course(course: SeasonPeak | FinalSize | None) -> str:
    """The peak or the final size, with 90% intervals. Empty if there is neither."""
    if course is None:
        return ""
    if isinstance(course, FinalSize):
        return " ".join(answer for _, answer in outbreak_questions(course))
    sentences = [_peak(course), *(_passing(one) for one in course.passing)]
    if course.beds_are_assumed:
        return " ".join(sentences)
    beds = f"The chance that the beds run out is {chance(course.chance_over_capacity)}"
    if course.date_over_capacity and course.chance_over_capacity >= NOTABLE_CHANCE_OVER_CAPACITY:
        beds += f", most likely around {long_date(course.date_over_capacity)}"
    return " ".join([*sentences, f"{beds}."])


def outbreak_questions(size: FinalSize) -> list[tuple[str, str]]:
    """Each with its answer, which is a whole sentence."""
    total, over, noun = size.total, size.declared_over, SIGNALS[size.signal].label.removesuffix("s")
    if not size.so_far or not (size.last_case and over["earliest"]):
        return [("How large?", f"There has been no {noun}.")]
    so_far = (
        f"The outbreak has {pluralise(size.so_far, noun)}, the last on {long_date(size.last_case)}."
    )
    if size.is_over:
        return [
            ("How large?", so_far),
            ("When is it over?", f"It could be declared over on {long_date(over['earliest'])}."),
        ]
    ends = [about_size(total[end], size) for end in ("median", "lower", "upper")]
    above = [
        f"over {one} is {chance(share)}"
        for one, share in size.chance_above.items()
        if size.so_far <= int(one)
    ]
    chances = f" The chance of {', and of '.join(above)}." if above else ""
    likely, latest = (
        long_date(date) if (date := over[end]) else "over 18 months from now"
        for end in ("median", "upper")
    )
    even = f"as likely as not to be over by {likely}, and " * (over["median"] != over["earliest"])
    return [
        (
            "How large?",
            f"{so_far} At the level now in force, it ends with about {ends[0]} (90% interval "
            f"{ends[1]} to {ends[2]}).{chances}",
        ),
        (
            "When is it over?",
            f"With no further {noun}, it can be declared over on {long_date(over['earliest'])}, "
            f"and the chance of that is {chance(size.chance_over)}. At that level it is {even}"
            f"95% likely to be over by {latest}.",
        ),
    ]


def about_size(total: float, size: FinalSize) -> str:
    """Rounded, unless that could put it below the cases so far."""
    return f"{total:,.0f}" if total < 1.5 * size.so_far else about(total)


def _peak(course: SeasonPeak) -> str:
    week, height, label = course.week, course.height, SIGNALS[course.signal].label
    total = f"about {about(course.total['median'])} {_range(course.total)}"
    if course.chance_passed >= _SURE and week["lower"] == week["upper"]:
        is_exact = height["lower"] == height["upper"]
        count = f"{height['median']:,.0f}" if is_exact else f"about {about(height['median'])}"
        return (
            f"The season peaked in the week to {long_date(week['median'])}, at {count} {label}. "
            f"The chance of a higher week to come is {chance(1 - course.chance_passed)}. If "
            f"nothing changes, its total is {total}."
        )
    return (
        f"If nothing changes, the season peaks in the week to {_week(week)}, at about "
        f"{about(height['median'])} {label} {_range(height)}. Its total is {total}. The chance "
        f"that the peak has passed is {chance(course.chance_passed)}."
    )


def _passing(passing: Passing) -> str:
    count, week = f"{plain_number(passing.count)} a week", passing.week
    if week and passing.chance == 1 and week["lower"] == week["upper"]:
        return (
            f"The first week with over {plain_number(passing.count)} is the one to {_week(week)}."
        )
    when = (
        f", most likely in the week to {_week(week)}" if week and passing.chance > 1 - _SURE else ""
    )
    return f"The chance of passing {count} is {chance(passing.chance)}{when}."


def _range(ends: dict[str, float]) -> str:
    return f"(90% interval {about(ends['lower'])} to {about(ends['upper'])})"


def _week(ends: dict[str, dt.date]) -> str:
    first, median, last = (long_date(ends[end]) for end in ("lower", "median", "upper"))
    return median if first == last else f"{median} (90% interval {first} to {last})"


def over_capacity(
    probability: float, scenario: ResolvedScenario, among: str = "the simulated epidemics"
) -> str:
    """A clause, which is empty if the beds are assumed."""
    text = f", and hospitals over capacity in {percent(probability)} of {among}"
    return text * scenario.knows_capacity


def with_capacity(table: pd.DataFrame, scenario: Scenario) -> tuple[pd.DataFrame, list[Line]]:
    """A table to draw with the usual beds, and with the most that any level opens."""
    beds, extra = scenario.region.capacity, max(level.extra_beds or 0 for level in scenario.levels)
    if scenario.seasons.recurs and not getattr(scenario, "knows_capacity", False):
        return table, []  # A line through assumed beds would say that they run out.
    surge = Line("surge_capacity", "With extra beds", GREY, (8, 4), may_be_clipped=True)
    table = table.assign(capacity=beds, surge_capacity=(beds or 0) * (1 + extra))
    return table, [CAPACITY_LINE, surge] if extra else [CAPACITY_LINE]


def course_record(course: SeasonPeak | FinalSize | None) -> dict[str, Any]:
    """The keys that the JSON files gain for a season or a small outbreak."""
    if course is None:
        return {}
    return {"final_size" if isinstance(course, FinalSize) else "peak": asdict(course)}
