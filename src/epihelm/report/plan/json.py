"""The content of plan.json."""

from dataclasses import asdict
from typing import Any

from epihelm.report.disease import course_record
from epihelm.report.export import as_dicts, json_text
from epihelm.report.plan.content import PlanContent
from epihelm.report.plan.text import recommendation
from epihelm.report.since_previous import update_record
from epihelm.report.standing import standing_record


def plan_json(plan: PlanContent, fit: dict[str, Any]) -> str:
    """The text of plan.json. `fit` has the estimated parameters.

    Without data, `method` is "scenario" and the dates are null. Then, and with least squares, the
    reproduction number is `assumed`: the level's own, times the susceptible share. Least squares
    gives no `indicators`, `thresholds`, `other_starts` or `sensitivity`.
    """
    return json_text(
        plan.scenario,
        plan.seed,
        region=plan.region,
        until=plan.until,
        last_date=plan.last_date,
        knows_capacity=plan.scenario.knows_capacity,
        method=plan.scenario.fit.method if plan.until else "scenario",
        simulated=plan.simulated,
        warnings=plan.warnings,
        data_notes=plan.data_notes,
        reproduction_number={**plan.reproduction_number, "assumed": plan.outlook is None},
        probability_of_growth=plan.probability_of_growth,
        category=plan.category,
        recommendation={
            "level": plan.level,
            "date": plan.reviews[0].date,
            "summary": recommendation(plan),
            "withheld": plan.withheld,
            "close_call": plan.close_call,
            "rule": plan.rule.model_dump(),
            "reviews": [asdict(review) for review in plan.reviews],
            **asdict(plan.recommended),
        },
        fixed_levels=as_dicts(plan.fixed_levels),
        own_plans=as_dicts(plan.own_plans),
        **_diagnostics_record(plan),
        **_places_record(plan),
        second_opinions=[asdict(alternative) for alternative in plan.second_opinions],
        search={"rules": plan.rules_searched, "tied": plan.rules_tied},
        fit=fit,
        **_filter_record(plan),
        **update_record(plan.since_previous, plan.recent_counts),
    )


def _filter_record(plan: PlanContent) -> dict[str, Any]:
    if plan.outlook is None:
        return {}
    diagnostics = plan.outlook.filter_diagnostics.to_dict("records")
    record = {"forecasters": plan.outlook.forecasters, "filter_diagnostics": diagnostics}
    if plan.outbreak_weeks is not None:
        record["level_gains"] = as_dicts(plan.level_gains)
    if plan.diseases:
        record["diseases"] = {name: standing_record(one) for name, one in plan.diseases.items()}
    return record | course_record(plan.outlook.course)


def _diagnostics_record(plan: PlanContent) -> dict[str, Any]:
    if (diagnostics := plan.diagnostics) is None:
        return {}
    return {
        "indicators": as_dicts(diagnostics.indicator_values),
        "thresholds": plan.thresholds.to_dict("records"),
        "chances_to_pay": diagnostics.chances_to_pay,
        "new_thresholds": diagnostics.new_thresholds and asdict(diagnostics.new_thresholds),
        "other_starts": as_dicts(diagnostics.other_starts),
        "bad_case": diagnostics.bad_case and asdict(diagnostics.bad_case),
        "without_response": diagnostics.without_response and asdict(diagnostics.without_response),
        "sensitivity": as_dicts(diagnostics.assumptions),
    }


def _places_record(plan: PlanContent) -> dict[str, Any]:
    """The local rule beside the region-wide one, and each place's state. Empty without places."""
    if (local := plan.local) is None:
        return {}
    places = local.places.to_dict("records")
    for place in places:
        interval = {end: place.pop(f"reproduction_{end}") for end in ("lower", "upper")}
        place["reproduction_number"] = {"median": place.pop("reproduction_number"), **interval}
    return {
        "scopes": {
            "local": {"rule": local.rule.model_dump(), **asdict(local.costing)},
            "whole": {"rule": plan.rule.model_dump(), **asdict(plan.recommended)},
        },
        "local_is_cheaper": local.is_cheaper,
        "places": places,
    }
