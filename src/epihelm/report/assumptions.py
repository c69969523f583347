"""The assumptions that a page lists, each with where it came from."""

from typing import NamedTuple

from epihelm.report.wording import money, plain_number
from epihelm.scenario.resolved import ResolvedScenario


class Assumption(NamedTuple):
    label: str
    value: str
    key: str
    source: str


def assumptions(scenario: ResolvedScenario) -> list[Assumption]:
    region, costs = scenario.region, scenario.costs
    levels = "; ".join(
        f"{level.name}: {level.reproduction_number:g}, at {level.cost_share:.0%} of the cost"
        for level in scenario.levels
    )
    rows = [
        ("Population", f"{region.population:,}", "region.population"),
        ("Beds for severe cases", f"{region.capacity:,}", "region.capacity"),
        ("Level in force", region.in_force, "region.in_force"),
        ("Reproduction number at each level", levels, "levels"),
        ("Cost of a life", money(costs.life), "costs.life"),
        ("Cost of a day at the strictest level", money(costs.lockdown), "costs.lockdown"),
        (
            "Cost of a severe case above capacity, a day",
            money(costs.overflow_share * costs.life),
            "costs.overflow_share",
        ),
        ("Whose deaths and severe cases are costed", costs.counted, "costs.counted"),
        (
            "People infected for each one reported, at the start",
            plain_number(scenario.outbreak.inflation_factor),
            "outbreak.inflation_factor",
        ),
        (
            "Share of cases that are severe",
            plain_number(scenario.disease.severe_share),
            "disease.severe_share",
        ),
        (
            "Chance of dying above capacity",
            f"{scenario.disease.overflow_death_factor:g} times as high",
            "disease.overflow_death_factor",
        ),
        ("Days looked ahead", str(scenario.policy.horizon), "policy.horizon"),
        ("Days between reviews", str(scenario.policy.review_days), "policy.review_days"),
    ]
    return [Assumption(label, value, key, scenario.source(key)) for label, value, key in rows]
