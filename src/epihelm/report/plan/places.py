"""A plan's places (subregions): in words, as sparklines and on maps."""

import numpy as np
import pandas as pd

from epihelm.policy.local import LocalPlan
from epihelm.report.charts import Figure, Spec, chart
from epihelm.report.comparison import cost_difference
from epihelm.report.format import level_phrase, percent
from epihelm.report.plan.content import PlanContent
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS

# From light to dark, so that they can be told apart without their colours.
_SHADES = ("#f3f7fb", "#c6dbef", "#8fbbdb", "#4f94c4", "#1f64a8", "#08306b")


def local_rule_comparison(plan: PlanContent) -> str:
    """The cost of the local rule against the region-wide rule, and the levels it gives today."""
    assert plan.local
    return (
        "Against one rule for all, a rule that each place applies to itself "
        f"{cost_difference(plan.local.costing, plan.scenario.currency)}. "
        f"Today it gives {_levels_today(plan)}."
    )


def _levels_today(plan: PlanContent) -> str:
    """How many places and what share of the people the local rule puts at each level."""
    table = plan.places
    counts, people = table["level"].value_counts(), table.groupby("level")["population"].sum()
    shares = people / people.sum()
    if len(counts) == 1:
        return f"{level_phrase(str(counts.index[0]))} in all {len(table):,} places"
    return ", ".join(
        f"{level_phrase(name)} in {counts[name]:,} ({percent(shares[name])} of the people)"
        for name in reversed(plan.scenario.level_names)
        if name in counts
    )


def shrinkage_note(scenario: Scenario) -> str:
    """How each place's rate is shrunk towards the region's. Empty if it is not."""
    if not (people := scenario.places.steadying_people):
        return ""
    return (
        f"So that a few cases do not close a small place, each is counted as if it had {people:,} "
        "more people, at the region's rate. That can also restrict a small place that has no cases "
        "of its own, so check those."
    )


def sparkline(weekly: "pd.Series[float]") -> str:
    """The points of an SVG polyline of weekly rates, 100 wide and 20 high."""
    heights = 20 - 20 * weekly.to_numpy() / max(np.nan_to_num(weekly.max()), 1)
    points = zip(np.linspace(0, 100, len(heights)), heights, strict=True)
    return " ".join(f"{x:.0f},{y:.0f}" for x, y in points if np.isfinite(y))


def map_figures(plan: PlanContent) -> list[Figure]:
    """Choropleth maps of today's levels and indicator, if the places have outlines."""
    if not (plan.local and plan.local.outlines):
        return []
    names = plan.scenario.level_names
    shades = [_SHADES[i] for i in np.linspace(0, len(_SHADES) - 1, len(names)).round().astype(int)]
    levels = {"field": "level", "type": "ordinal", "scale": {"domain": names, "range": shades}}
    rates = {"field": "indicator", "type": "quantitative", "scale": {"scheme": "oranges"}}
    caption = f"The {SIGNALS[plan.local.signal].indicator_label}, per 100,000."
    return [
        Figure("Level today", "Under the local rule.", _choropleth(plan.local, levels)),
        Figure("Indicator today", caption, _choropleth(plan.local, rates)),
    ]


def _choropleth(local: LocalPlan, colour: Spec) -> Spec:
    titles = {"place": "Place", "level": "Level", "indicator": "Indicator"}
    table = local.places[list(titles)].round(1)
    shapes = [{"type": "Polygon", "coordinates": local.outlines[name]} for name in table["place"]]
    layer = {
        "mark": {"type": "geoshape", "stroke": "#555555", "strokeWidth": 0.5},
        "projection": {"type": "identity", "reflectY": True},
        "encoding": {
            "color": colour | {"legend": {"title": None, "orient": "top"}},
            "tooltip": [{"field": field, "title": title} for field, title in titles.items()],
        },
    }
    return chart(table.assign(type="Feature", geometry=pd.Series(shapes)), [layer], 360, titles)
