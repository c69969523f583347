"""Today's figure against a rule's thresholds, as a picture. Each level has the same width."""

from typing import NamedTuple

import numpy as np

from epihelm.report.format import about, plain_number
from epihelm.scenario.rules import TriggerRule
from epihelm.scenario.schema import Scenario

_SHADES = ("#eef3f7", "#c6dbef", "#8fbbdb", "#6aa5cf", "#4f94c4")


class Step(NamedTuple):
    level: str
    left: float  # in percent of the width
    width: float
    shade: str
    starts_at: str  # empty for the loosest
    ends_at: str  # empty unless that is lower


class Gauge(NamedTuple):
    steps: list[Step]
    reads: str
    figure: str
    position: float


def figure_text(figure: float, rule: TriggerRule) -> str:
    """With enough digits to show on which side of each threshold it is."""
    thresholds = [rule.relax_at, *rule.tighten_at.values(), *rule.step_down_at.values()]
    for digits in range(3, 9):
        shown = float(f"{figure:.{digits}g}")
        if all(np.sign(shown - one) == np.sign(figure - one) for one in thresholds):
            break
    return about(figure, digits)


def gauge(rule: TriggerRule, figure: float, scenario: Scenario) -> Gauge:
    levels = [name for name in scenario.level_names if name in rule.tighten_at]
    starts, width = [rule.tighten_at[name] for name in levels], 100 / (len(levels) + 1)
    ends = rule.step_down_at | {levels[0]: rule.relax_at}
    steps = [Step(scenario.level_names[0], 0, width, _SHADES[0], "", "")]
    for index, (name, start) in enumerate(zip(levels, starts, strict=True), 1):
        end = plain_number(ends[name]) if ends.get(name, start) < start else ""
        shade = _SHADES[min(index, len(_SHADES) - 1)]
        steps.append(Step(name, index * width, width, shade, plain_number(start), end))
    edges = [0, *starts, max(2 * starts[-1], 1.15 * figure, 1e-9)]
    position = float(np.interp(figure, edges, width * np.arange(len(edges))))
    reads = (
        "forecast"
        if rule.reads == "forecast"
        else "projected"
        if rule.look_ahead_weeks
        else "latest"
    )
    return Gauge(steps, reads, figure_text(figure, rule), round(min(max(position, 1), 99), 1))
