"""A plan for a small outbreak, in its own terms: cases, doses and the day that it is over."""

import datetime as dt
from collections.abc import Iterator

from epihelm.errors import pluralise
from epihelm.forecasting.final_size import FinalSize
from epihelm.policy.outbreak_rules import incubation_days
from epihelm.report.charts import BLUE, ORANGE, Figure, Spec, chart
from epihelm.report.disease import about_size
from epihelm.report.format import about, level_phrase, upper_first
from epihelm.report.plan.content import PlanContent
from epihelm.report.rules import least_count, level_meaning
from epihelm.scenario.rules import TriggerRule
from epihelm.signals import PER_100K, SIGNALS


def size_of(plan: PlanContent) -> FinalSize | None:
    """None unless the plan is for a small outbreak with a required level."""
    course = plan.outlook.course if plan.outlook and plan.outbreak_weeks is not None else None
    return course if isinstance(course, FinalSize) else None


def why(plan: PlanContent, size: FinalSize) -> str:
    scenario, days = plan.scenario, plan.scenario.community.quiet_days
    level, floor = scenario.level_names.index(plan.level), scenario.required_level or 0
    if not level:
        return f"There has been no case for {days} days, so no outbreak is under way."
    until = f"until {days} days pass without a case"
    if level == floor:
        return f"That is standard practice {until}."
    if level == scenario.level_in_force:
        return f"Nothing is relaxed {until}."
    return (
        f"This goes beyond standard practice, and is expected to save more than it costs. Keep it "
        f"{until}."
    )


def gain_lines(plan: PlanContent, size: FinalSize) -> Iterator[str]:
    names, noun = plan.scenario.level_names, SIGNALS[size.signal].label
    for name, gain in plan.level_gains.items():
        below = level_phrase(names[names.index(name) - 1])
        doses = f", for about {about(gain.doses)} doses to people who are not immune" * (
            gain.doses >= 1
        )
        line = (
            f"Against {below}, {level_phrase(name)} averts {_cases(gain.averted, noun)} on average"
            f"{doses}."
        )
        if names.index(name) > plan.scenario.level_in_force:
            median, lower, upper = (
                about_size(gain.total[end], size) for end in ("median", "lower", "upper")
            )
            line += (
                f" The median size is then about {median} ({lower} to {upper}). Starting a week "
                f"later would cost {_cases(gain.lost_by_waiting, noun)}."
            )
        yield line


def _cases(mean: float, noun: str) -> str:
    if mean < 1:
        return f"under 1 {noun.removesuffix('s')}"
    return f"about {pluralise(float(f'{mean:.2g}'), noun.removesuffix('s'))}"


def rule_lines(plan: PlanContent, size: FinalSize) -> Iterator[str]:
    scenario, rule = plan.scenario, plan.rule
    if not isinstance(rule, TriggerRule):
        return
    noun = SIGNALS[rule.indicator].label.removesuffix("s")
    floor = scenario.level_names[scenario.required_level or 0]
    for name, rate in ({floor: 0.0} | rule.tighten_at | {floor: 0.0}).items():
        count = max(least_count(rate, scenario.region.population / PER_100K), 1)
        when = f"In a week with {pluralise(count, noun)} or more"
        if count == 1:
            recent = f"Within {incubation_days(scenario)} days of any {noun}"
            when = recent if rate else f"From the first {noun}"
        meaning = "" if name == plan.level else f" {level_meaning(scenario, name)}"
        yield f"{when}: {level_phrase(name)}.{meaning}"
    if (
        scenario.level_in_force > (scenario.required_level or 0)
        and plan.level == scenario.region.in_force
    ):
        yield f"{upper_first(level_phrase(plan.level))} is already in force, so it stays."
    yield f"Relax only when {scenario.community.quiet_days} days have passed without a {noun}."


def epidemic_curve(plan: PlanContent, size: FinalSize) -> Figure:
    assert plan.outbreak_weeks is not None
    weeks, noun = plan.outbreak_weeks, upper_first(SIGNALS[size.signal].label)
    starts = weeks["date"] - dt.timedelta(days=6)
    data = weeks.assign(
        **{
            name: dates.dt.strftime("%Y-%m-%d")
            for name, dates in (
                ("start", starts),
                ("middle", starts + dt.timedelta(days=3)),
                ("date", weeks["date"]),
            )
        }
    ).round(1)
    x = {
        "type": "temporal",
        "scale": {"type": "utc"},
        "axis": {"title": None, "format": "%-d %b", "grid": False, "tickCount": 5},
    }
    y = {
        "type": "quantitative",
        "axis": {"title": f"{noun} a week", "tickMinStep": 1, "tickCount": 4, "format": ",~r"},
    }
    titles = {
        "date": "Week to",
        "reported": "Reported",
        "median": "Forecast",
        "lower": "5%",
        "upper": "95%",
    }
    tooltips = [{"field": field, "title": title} for field, title in titles.items()]

    def bars(field: str, **style: object) -> Spec:
        return {
            "transform": [{"filter": f"isValid(datum.{field})"}],
            "mark": {"type": "rect", **style},
            "encoding": {
                "x": x | {"field": "start"},
                "x2": {"field": "date"},
                "y": y | {"field": field},
                "y2": {"datum": 0},
                "tooltip": tooltips,
            },
        }

    ranges: Spec = {
        "transform": [{"filter": "isValid(datum.lower)"}],
        "mark": {"type": "rule", "color": ORANGE, "strokeWidth": 2},
        "encoding": {
            "x": x | {"field": "middle"},
            "y": y | {"field": "lower"},
            "y2": {"field": "upper"},
        },
    }
    layers = [bars("reported", color=BLUE), bars("median", color=ORANGE, opacity=0.35), ranges]
    caption = (
        "Blue is reported. Orange is the forecast if the level in force holds, with 90% ranges."
    )
    return Figure("The epidemic curve", caption, chart(data, layers, 170, titles))
