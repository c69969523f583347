"""The one-way sensitivity analysis in words: the values at which today's level would switch."""

from collections.abc import Callable
from typing import NamedTuple

from epihelm.policy.results import PlanDiagnostics
from epihelm.policy.sensitivity import Sensitivity, SwitchingPoint
from epihelm.report.format import about, level_phrase, money
from epihelm.report.plan.content import PlanContent
from epihelm.scenario.schema import Scenario

_MAX_SWITCHES_IN_SUMMARY = 2


class _Wording(NamedTuple):
    """How to write about one assumption."""

    title: str
    format_value: Callable[[float, int], str] | None  # to so many digits; None for money
    below: str  # the condition that it is below the value in {}
    above: str  # the condition that it is above that value


def _multiple(factor: float, digits: int) -> str:
    return "the same" if about(factor, digits) == "1" else f"{about(factor, digits)} times"


def _percent(share: float, digits: int) -> str:
    return f"{about(100 * share, digits)}%"


def _whole(value: float, digits: int) -> str:
    return about(round(value), digits + 1)


# In the order of the page.
_WORDING = {
    "life_cost": _Wording(
        "Cost of a life", None, "a life is valued at under {}", "a life is valued at over {}"
    ),
    "lockdown_cost": _Wording(
        "Cost of a day at the strictest level",
        None,
        "a day at the strictest level costs under {}",
        "a day at the strictest level costs over {}",
    ),
    "lockdown_effect": _Wording(
        "Cut in transmission at the strictest level",
        _percent,
        "the strictest level cuts transmission by under {}",
        "the strictest level cuts transmission by over {}",
    ),
    "transmission": _Wording(
        "Transmission, against the estimate",
        _multiple,
        "transmission is under {} the estimate",
        "transmission is over {} the estimate",
    ),
    "response": _Wording(
        "Strength of voluntary precautions, against the estimate",
        lambda factor, digits: _multiple(factor, digits) if factor else "none",
        "voluntary precautions are under {} as strong as estimated",
        "voluntary precautions are over {} as strong as estimated",
    ),
    "care_share": _Wording(
        "Cost of voluntary precautions, against an order with the same effect",
        _percent,
        "voluntary precautions cost under {} as much as an order",
        "voluntary precautions cost over {} as much as an order",
    ),
    "long_run": _Wording(
        "Transmission in the long run, against the estimate",
        _multiple,
        "long-run transmission is under {} the estimate",
        "long-run transmission is over {} the estimate",
    ),
    "severity": _Wording(
        "Share who need a bed, against the estimate",
        _multiple,
        "severe illness is under {} the estimate",
        "severe illness is over {} the estimate",
    ),
    "capacity": _Wording("Beds", _whole, "there are fewer than {} beds", "there are over {} beds"),
    "overflow_share": _Wording(
        "Cost of each day that a patient goes without a bed",
        None,
        "each day that a patient goes without a bed is priced at under {}",
        "each day that a patient goes without a bed is priced at over {}",
    ),
    "reported_share": _Wording(
        "Share of infections that are reported",
        _percent,
        "under {} of infections are reported",
        "over {} of infections are reported",
    ),
    "in_force": _Wording("Level in force", about, "", ""),
    "horizon": _Wording(
        "Days until restrictions stop mattering",
        _whole,
        "restrictions stop mattering within {} days",
        "restrictions matter for over {} days",
    ),
}


def _wording(name: str) -> _Wording:
    if name in _WORDING:
        return _WORDING[name]
    level = level_phrase(name.partition(" ")[2])
    return _Wording(
        f"The rate at which {level} pays",
        lambda rate, digits: about(rate, digits + 1),
        f"{level} pays at under {{}}",
        f"{level} pays at over {{}}",
    )


def in_order(assumptions: dict[str, Sensitivity]) -> dict[str, Sensitivity]:
    """The assumptions in the order in which the page lists them, with the levels' rates first."""
    rates = {name: one for name, one in assumptions.items() if name not in _WORDING}
    return rates | {name: assumptions[name] for name in _WORDING if name in assumptions}


def title(name: str) -> str:
    """The heading of an assumption."""
    return _wording(name).title


def labels(name: str, sensitivity: Sensitivity, scenario: Scenario) -> dict[float | str, str]:
    """Each value that is printed, in the assumption's units, with the digits to tell it apart."""
    values = [one.value for one in sensitivity.variations]
    values += [
        end for one in sensitivity.turns for end in (one.value, one.up_to) if end is not None
    ]
    if isinstance(sensitivity.value, str):
        return {value: str(value) for value in values}
    if (format_value := _wording(name).format_value) is None:
        scale = scenario.costs.life if name == "overflow_share" else 1
        return {value: money(scale * float(value), scenario.currency) for value in values}
    for digits in range(2, 6):
        texts = {value: format_value(float(value), digits) for value in values}
        if len(set(texts.values())) == len(texts):
            break
    return texts


def condition(
    name: str, sensitivity: Sensitivity, switch: SwitchingPoint, scenario: Scenario
) -> str:
    """The range in which another level is advised, such as "there are over 900 beds"."""
    if isinstance(switch.value, str) or isinstance(sensitivity.value, str):
        return f"what is in force now really amounts to {level_phrase(str(switch.value))}"
    wording, texts = _wording(name), labels(name, sensitivity, scenario)
    if switch.up_to is None:
        return (wording.above if switch.upward else wording.below).format(texts[switch.value])
    lower, upper = (texts[end] for end in sorted((switch.value, switch.up_to)))
    return wording.above.replace("over {}", "{}").format(f"between {lower} and {upper}")


def assumed_level(sensitivity: Sensitivity) -> str:
    """That of a new plan, which agreed thresholds may not give."""
    return next(one.level for one in sensitivity.variations if one.value == sensitivity.value)


def nearest_switches(
    assumptions: dict[str, Sensitivity], scenario: Scenario
) -> list[tuple[str, str]]:
    """Each condition and the level that it leads to, those nearest to what is assumed first."""
    switches = [
        (
            _distance(sensitivity, switch),
            condition(name, sensitivity, switch, scenario),
            switch.level,
        )
        for name, sensitivity in in_order(assumptions).items()
        for switch in sensitivity.turns
    ]
    return [(text, level) for _, text, level in sorted(switches, key=lambda switch: switch[0])]


def switching_overview(plan: PlanContent, diagnostics: PlanDiagnostics) -> str:
    """A sentence to replace the list of switching values, or "" if they should be listed.

    They are not listed if there are none, or if a close call puts them too near to locate.
    """
    if (new := diagnostics.new_thresholds) and new.level != plan.level:
        return f"The agreed thresholds decide. New ones would give {level_phrase(new.level)} today."
    varied = diagnostics.assumptions.values()
    switching = sum(bool(sensitivity.turns) for sensitivity in varied)
    if not switching:
        if not plan.scenario.sensitivity.members:
            return "No single price changes today's advice. The other assumptions were not varied."
        return "No single assumption changes today's advice, over the wide ranges that were tried."
    if plan.close_call and not diagnostics.rates:
        how_many = "each" if switching == len(varied) else switching
        return (
            f"Of the {len(varied)} assumptions that were varied, {how_many} could change the "
            "advice."
        )
    return ""


def would_be(plan: PlanContent) -> str:
    """The start of a sentence on other assumptions."""
    is_kept = plan.since_previous and plan.since_previous.thresholds_kept
    return "With new thresholds, the advice would be" if is_kept else "The advice would be"


def switching_line(plan: PlanContent, diagnostics: PlanDiagnostics) -> str:
    """The nearest switching values, as a line of the summary."""
    switches = nearest_switches(diagnostics.assumptions, plan.scenario)
    nearest = "; ".join(
        f"{level_phrase(level)} if {text}" for text, level in switches[:_MAX_SWITCHES_IN_SUMMARY]
    )
    omitted = len(switches) - _MAX_SWITCHES_IN_SUMMARY
    more = f" The report has {omitted} more." if omitted > 0 else ""
    return f"{would_be(plan)} {nearest}.{more}"


def _distance(sensitivity: Sensitivity, switch: SwitchingPoint) -> float:
    """How far a switching value is from the assumed one, as a share of the range on that side."""
    if isinstance(switch.value, str):
        return 1.0
    range_end = sensitivity.variations[-1 if switch.upward else 0].value
    # A fourth root is close to a log scale, and allows a value of 0.
    assumed, switching, end = (
        float(value) ** 0.25 for value in (sensitivity.value, switch.value, range_end)
    )
    return float((switching - assumed) / (end - assumed)) if end != assumed else 1.0
