"""A plan's places (subregions): in words, as sparklines and on maps."""

from epihelm.report.charts import Figure
from epihelm.report.comparison import cost_difference
from epihelm.report.format import level_phrase, percent
from epihelm.report.maps import category_map, number_map
from epihelm.report.plan.content import PlanContent
from epihelm.report.rules import describe_indicator
from epihelm.scenario.rules import TriggerRule
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS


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


def map_figures(plan: PlanContent) -> list[Figure]:
    """Choropleth maps of today's levels and indicator, if the places have outlines."""
    if not (plan.local and plan.local.outlines):
        return []
    table, local = plan.local.places.set_index("place"), plan.local
    steadied = ", and drawn toward the region's rate" * bool(plan.scenario.places.steadying_people)
    read = (
        describe_indicator(local.rule)
        if isinstance(local.rule, TriggerRule)
        else SIGNALS[local.signal].indicator_label
    )
    levels = category_map(local.outlines, dict(table["level"]), plan.scenario.level_names, "Level")
    rates = number_map(local.outlines, dict(table["indicator"].round(1)), "Indicator")
    return [
        Figure("Level today", "Under the local rule.", levels),
        Figure("Indicator today", f"What the rule reads: {read}, per 100,000{steadied}.", rates),
    ]
