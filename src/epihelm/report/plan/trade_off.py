"""The efficient frontier of deaths against restriction: its chart, and the price sliders."""

from typing import Any, NamedTuple

import pandas as pd

from epihelm.policy import costs
from epihelm.policy.frontier import Frontier, priced
from epihelm.policy.rules import decompile_rule
from epihelm.report import charts
from epihelm.report.charts import Figure, Spec
from epihelm.report.format import money
from epihelm.report.plan.content import PlanContent
from epihelm.report.rules import policy_title
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.scenario.rules import Rule

_FIELD_TITLES = {"policy": "Policy", "days": "Days of restriction", "deaths": "Deaths"}
# The kinds of point, as the legend names them.
_FRONTIER, _FIXED, _USER = "Cheapest at some prices", "One level throughout", "Your own"
_COLOURS = {_FRONTIER: charts.BLUE, _FIXED: charts.GREY, _USER: charts.PURPLE}
_SHAPES = {_FRONTIER: "circle", _FIXED: "square", _USER: "triangle-up"}
# Deaths are drawn on a log scale if they span more than this ratio, and none is below 1.
_LOG_SCALE_RATIO = 20


class FrontierPoint(NamedTuple):
    """A rule that is the cheapest at some prices, and its expected outcomes."""

    rule: Rule
    level: str  # at the first review
    deaths: float
    restriction_days: float
    overflow_probability: float


def frontier_points(frontier: Frontier, scenario: ResolvedScenario) -> list[FrontierPoint]:
    """A point for each rule of the frontier, in the frontier's order."""
    return [
        FrontierPoint(
            decompile_rule(rule, scenario),
            scenario.level_names[rule.first_level],
            totals[costs.DEATHS],
            costs.restriction_days(totals, scenario).item(),
            totals[costs.OVER_CAPACITY],
        )
        for rule, totals in zip(frontier.compiled_rules, frontier.totals, strict=True)
    ]


def slider_table(frontier: Frontier, scenario: ResolvedScenario) -> dict[str, Any]:
    """The cheapest rule and its cost at each pair of prices, for sliders.js to look up."""

    def slider(prices: list[float], plan_price: float) -> dict[str, Any]:
        labels = [money(price, scenario.currency) for price in prices]
        return {"prices": prices, "labels": labels, "own": prices.index(plan_price)}

    def total_cost(life: int, lockdown: int) -> str:
        repriced = priced(scenario, frontier.life_costs[life], frontier.lockdown_costs[lockdown])
        totals = frontier.totals[frontier.rule_indices[life, lockdown]]
        return money(costs.total_cost(totals, repriced).item(), scenario.currency)

    life_stops, lockdown_stops = map(range, frontier.rule_indices.shape)
    return {
        "life": slider(frontier.life_costs, scenario.costs.life),
        "lockdown": slider(frontier.lockdown_costs, scenario.costs.lockdown),
        "picked": frontier.rule_indices.tolist(),
        "totals": [
            [total_cost(life, lockdown) for lockdown in lockdown_stops] for life in life_stops
        ],
    }


def trade_off_figure(plan: PlanContent, frontier: list[FrontierPoint]) -> Figure:
    """A scatter plot of the policies, with a ring that the sliders move along the frontier."""
    table = _point_table(plan, frontier)
    deaths = table["deaths"]
    is_log = bool(deaths.max() > _LOG_SCALE_RATIO * deaths.min() >= _LOG_SCALE_RATIO)
    x = {
        "field": "days",
        "type": "quantitative",
        "title": _FIELD_TITLES["days"],
        "scale": {"padding": 14, "nice": False},
    }
    y = {
        "field": "deaths",
        "type": "quantitative",
        "title": "Deaths (log scale)" if is_log else "Deaths",
        "scale": {"type": "log", "nice": False, "padding": 24} if is_log else {"zero": True},
        "axis": {"format": ",~r", "tickCount": 4},
    }

    def by_kind(styles: dict[str, str]) -> Spec:
        kinds = [kind for kind in styles if (table["kind"] == kind).any()]
        scale = {"domain": kinds, "range": [styles[kind] for kind in kinds]}
        legend = {"title": None, "orient": "top", "columns": 2}
        return {"field": "kind", "type": "nominal", "scale": scale, "legend": legend}

    def layer(mark: Spec, where: str = "true", **channels: object) -> Spec:
        return {"transform": [{"filter": where}], "mark": mark, "encoding": channels}

    tooltips = [{"field": field, "title": title} for field, title in _FIELD_TITLES.items()]
    label = {"type": "text", "dy": -12, "fontSize": 12}
    layers = [
        layer({"type": "line", "color": charts.BLUE, "strokeWidth": 1}, "datum.pick >= 0"),
        layer(
            {"type": "point", "filled": True, "size": 70, "opacity": 1},
            color=by_kind(_COLOURS),
            shape=by_kind(_SHAPES),
            tooltip=tooltips,
        ),
        layer(
            {"type": "point", "size": 420, "color": charts.ORANGE},
            "datum.pick == picked && picked >= 0",
        ),
        layer(label, "datum.pick < 0", text={"field": "label"}),
    ]
    rules = [point.rule for point in frontier]
    recommended = rules.index(plan.rule) if plan.rule in rules else -1  # The sliders move it.
    spec = charts.chart(table.round(1), layers, 300, _FIELD_TITLES)
    spec |= {"encoding": {"x": x, "y": y}, "params": [{"name": "picked", "value": recommended}]}
    caption = (
        "The ring marks the rule at the sliders' prices. A day at a milder level counts as part of "
        "a day at the strictest, by its cost."
    )
    return Figure("Deaths against restriction", caption, spec)


def _point_table(plan: PlanContent, frontier: list[FrontierPoint]) -> pd.DataFrame:
    """A row for each policy. `pick` is its index in the frontier, or -1 if it is not there."""
    rows = []
    for index, point in enumerate(frontier):
        title = f"Rule that starts at {point.level}"
        rows.append((title, "", _FRONTIER, index, point.restriction_days, point.deaths))
    for kind, prefix, policies in (
        (_FIXED, "fixed", plan.fixed_levels),
        (_USER, "own", plan.own_plans),
    ):
        for name, outcome in policies.items():
            days = float(costs.cost_shares(plan.scenario) @ list(outcome.days_at_level.values()))
            rows.append((policy_title(f"{prefix} {name}"), name, kind, -1, days, outcome.deaths))
    table = pd.DataFrame(rows, columns=["policy", "label", "kind", "pick", "days", "deaths"])
    return table.sort_values("days", kind="stable")
