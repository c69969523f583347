"""The assumptions that a page lists, each with where it came from."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epihelm.markov.delays import mean_and_sd, stated_probabilities
from epihelm.markov.priors import sample_effects
from epihelm.report.format import money, plain_number
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.scenario.schema import Scenario

_ILLNESS_LABELS = {
    "latent_days": "Days before a case is infectious",
    "mild_days": "Days that a case is infectious",
    "late_days": "Days from then until recovery or admission",
    "hospital_days": "Days in hospital",
    "reported_share": "Share of infections that are reported",
    "severe_share": "Share of infections that need a bed, where the counts do not tell",
    "fatal_share": "Share of patients who die, where the counts do not tell",
    "immune_share": "Share immune at the start",
    "case_report_days": "Days for a case to be reported",
    "death_report_days": "Days for a death to be reported",
    "response_days": "Days for transmission to follow a change of level",
    "weekly_imports": "Infections a week from outside the region",
}
_BEHAVIOUR_LABELS = {
    "strength": "Strength of the voluntary precautions that people take",
    "alarm_per_100k": "Patients in hospital per 100,000 that set the scale of those precautions",
    "doubt": "Chance that people take none, before the counts are seen",
    "contacts_kept": "Share of their contacts that people keep however full hospitals are",
    "perception_days": "Days for people to see a rise in patients",
    "forgetting_days": "Days for their precautions to wear off after a fall",
    "overlap": "Overlap of those precautions with an order, from 0 to 1",
    "long_run_factor": "Long-run transmission without them, as a multiple of the levels' own",
}

# Settings that are off by default and listed only when set, each with its label and formatter.
_OPTIONAL_SETTINGS: dict[str, tuple[str, Callable[[float], str]]] = {
    "policy.delay_days": ("Days before a change is in force", plain_number),
    "policy.shortest_stay_days": ("Shortest stay in a level, in days", plain_number),
    "policy.overflow_limit": ("Highest chance of exceeding capacity", plain_number),
    "costs.hospital_day": ("Cost of a day in hospital", money),
    "costs.infection": ("Cost of an infection", money),
    "costs.change": ("Cost of a change of level", money),
    "costs.change_days": ("Cost of a change, in days at the strictest level", plain_number),
    "costs.lockdown_growth": ("Growth in a day's cost for each week of restriction", plain_number),
    "costs.discount_rate": ("Yearly discount rate", plain_number),
}
_EFFECT_DRAWS = 20_000  # from the prior of a level's effect, to state its median and 90% interval

_Row = tuple[str, str, str]  # a label, a value and a key


class Assumption(NamedTuple):
    """A row of a page's table of assumptions."""

    label: str
    value: str
    key: str  # in a scenario file
    source: str  # where the value came from, such as "assumed"


def assumptions(scenario: Scenario, has_data: bool, has_places: bool = False) -> list[Assumption]:
    """The assumptions behind a result of the compartment model.

    Those on levels and costs are listed only for a resolved scenario. A forecast's is not
    resolved, because it needs no prices.
    """
    uses_priors = scenario.follows_illness(has_data)
    rows = [("Disease", scenario.disease_title, "illness.disease")]
    rows += _policy_rows(scenario, uses_priors) if isinstance(scenario, ResolvedScenario) else []
    if scenario.illness.alongside:  # The rest are each disease's own.
        return [Assumption(label, value, key, scenario.source(key)) for label, value, key in rows]
    rows += _prior_rows(scenario, has_data) if uses_priors else _least_squares_rows(scenario)
    rows += _section_rows(scenario, "seasons") if scenario.seasons.recurs else []
    if scenario.community.is_small:
        is_known = scenario.community.at_risk_at_first(scenario.immunity.efficacy)
        own = _section_rows(scenario, "community")
        rows += [row for row in own if not (is_known and row[2] == "community.still_at_risk")]
    rows += _group_rows(scenario)
    for name in ("testing", "immunity"):
        if getattr(scenario, name).model_dump() != getattr(Scenario(), name).model_dump():
            rows += _section_rows(scenario, name)
    rows += _section_rows(scenario, "places") if has_places else []
    return [Assumption(label, value, key, scenario.source(key)) for label, value, key in rows]


def agent_assumptions(scenario: ResolvedScenario) -> list[Assumption]:
    """The assumptions behind a run of the individual-based model."""
    rows = [*_region_rows(scenario), *_cost_rows(scenario)]
    rows += [row for row in _optional_rows(scenario) if row[2].startswith("costs.")]
    for name in ("agents", "agent_course", "agent_testing"):
        rows += _section_rows(scenario, name)
    return [Assumption(label, value, key, scenario.source(key)) for label, value, key in rows]


def _section_rows(scenario: Scenario, name: str) -> list[_Row]:
    """A row for each key of a section, labelled with the first sentence of its description."""
    section, rows = getattr(scenario, name), []
    for key, field in type(section).model_fields.items():
        value = getattr(section, key)
        value = ("yes" if value else "no") if isinstance(value, bool) else value
        parts = value if isinstance(value, tuple) else ["none" if value is None else value]
        text = ", ".join(part if isinstance(part, str) else plain_number(part) for part in parts)
        if name in ("seasons", "community"):  # Their pairs are ranges.
            text = " to ".join(one if isinstance(one, str) else plain_number(one) for one in parts)
        elif key.endswith("_days") and isinstance(value, tuple):
            text = f"{value[0]:g} ± {value[1]:g} days"
        description = " ".join(field.description.split())
        label = description.split(". ")[0].rstrip(".")
        rows.append((label, text, f"{name}.{key}"))
    return rows


def _group_rows(scenario: Scenario) -> list[_Row]:
    return [
        (
            f'Group "{group.name}"',
            f"{group.share:.0%} of the people; severity {group.severity:g}, fatality "
            f"{group.fatality:g}; contacts {list(group.contacts) if group.contacts else 'even'}",
            "groups",
        )
        for group in scenario.groups
    ]


def _prior_rows(scenario: Scenario, has_data: bool) -> list[_Row]:
    """The prior ranges, then the settings of the fit or else of the outbreak."""
    rows = []
    if_unset = "from the earlier counts" if has_data else "0"
    responds = scenario.behaviour.responds
    labels = {("illness", key): label for key, label in _ILLNESS_LABELS.items()}
    labels |= {("behaviour", key): label for key, label in _BEHAVIOUR_LABELS.items() if responds}
    if not has_data:
        labels.pop(("behaviour", "long_run_factor"), None)
    for (section, key), label in labels.items():
        value = getattr(getattr(scenario, section), key)
        ends = dict.fromkeys(value if isinstance(value, tuple) else [value])
        text = if_unset if value is None else " to ".join(map(plain_number, ends))
        rows.append((label, text, f"{section}.{key}"))
    illness = scenario.illness
    for key, label in (
        ("generation_time", "Generation time"),
        ("report_delay", "Days from infection to the main count"),
    ):
        if stated := getattr(illness, key):
            mean, sd = mean_and_sd(stated_probabilities(stated, int(key == "generation_time")))
            rows.append((label, f"{mean:.1f} days, SD {sd:.1f}", f"illness.{key}"))
    rows.append(
        ("People take voluntary precautions", "yes" if responds else "no", "behaviour.responds")
    )
    fit, outbreak = scenario.fit, scenario.outbreak
    if not has_data:
        spread = f"a factor of {outbreak.reproduction_spread:g} either way"
        return [
            *rows,
            (
                "Cases reported in the last week",
                f"{outbreak.weekly_cases:,}",
                "outbreak.weekly_cases",
            ),
            ("Uncertainty in the reproduction number", spread, "outbreak.reproduction_spread"),
        ]
    return [
        *rows,
        ("Last days left out as incomplete", str(fit.incomplete_days), "fit.incomplete_days"),
        ("Holidays (month-day)", ", ".join(fit.holidays) or "none", "fit.holidays"),
        *([("Country of the public holidays", fit.country, "fit.country")] if fit.country else []),
    ]


def _least_squares_rows(scenario: Scenario) -> list[_Row]:
    return [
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
    ]


def _level_row(scenario: Scenario, index: int, uses_priors: bool) -> _Row:
    """A level's effect and cost. With priors, the effect is given with its 90% prior interval."""
    level = scenario.levels[index]
    text = f"reproduction number {level.reproduction_number:g}"
    if (
        uses_priors
        and index
        and level.reproduction_number != scenario.levels[0].reproduction_number
    ):
        cuts = 1 - sample_effects(scenario, 0, _EFFECT_DRAWS, seed=1)[index]
        lower, median, upper = np.quantile(cuts, [0.05, 0.5, 0.95])
        text += f", a cut in transmission of {median:.0%} ({lower:.0%} to {upper:.0%})"
    if averted := scenario.averted_shares[index]:
        text += f"; averts {averted:.0%} of severe illness"
    text += f"; pays at {plain_number(level.pays_at)}" if level.pays_at else ""
    text += f"; {level.extra_beds:.0%} more beds" if level.extra_beds else ""
    if level.weekly_vaccination:
        text += f"; protects {level.weekly_vaccination:.0%} of those at risk a week"
    text += f"; only for {', '.join(level.groups)}" if level.groups else ""
    share = level.cost_share * scenario.share_acted_on(level)
    return f'Level "{level.name}"', f"{text}; {share:.0%} of the cost", "levels"


def _optional_rows(scenario: Scenario) -> list[_Row]:
    """A row for each optional setting that is turned on."""
    rows = []
    for key, (label, format_value) in _OPTIONAL_SETTINGS.items():
        section, name = key.split(".")
        if value := getattr(getattr(scenario, section), name):
            text = money(value, scenario.currency) if format_value is money else format_value(value)
            rows.append((label, text, key))
    return rows


def _policy_rows(scenario: ResolvedScenario, uses_priors: bool) -> list[_Row]:
    care_row = (
        "Cost of voluntary precautions",
        f"{scenario.costs.care_share:.0%} of an order with the same effect",
        "costs.care_share",
    )
    return [
        *_region_rows(scenario),
        ("Level in force", scenario.region.in_force, "region.in_force"),
        *(_level_row(scenario, index, uses_priors) for index in range(len(scenario.levels))),
        *_cost_rows(scenario),
        *([care_row] if uses_priors and scenario.behaviour.responds else []),
        ("Whose deaths and severe cases are costed", scenario.costs.counted, "costs.counted"),
        ("Days looked ahead", str(scenario.horizon), "policy.horizon"),
        ("Days between reviews", str(scenario.policy.review_days), "policy.review_days"),
        *_optional_rows(scenario),
    ]


def _region_rows(scenario: ResolvedScenario) -> list[_Row]:
    return [
        ("Population", f"{scenario.region.population:,}", "region.population"),
        ("Beds for severe cases", f"{scenario.region.capacity:,}", "region.capacity"),
        (
            "Chance of dying above capacity",
            f"{scenario.disease.overflow_death_factor:g} times as high",
            "disease.overflow_death_factor",
        ),
    ]


def _cost_rows(scenario: ResolvedScenario) -> list[_Row]:
    costs, currency = scenario.costs, scenario.currency
    return [
        ("Cost of a life", money(costs.life, currency), "costs.life"),
        ("Cost of a day at the strictest level", money(costs.lockdown, currency), "costs.lockdown"),
        (
            "Cost of a severe case above capacity, a day",
            money(costs.overflow_share * costs.life, currency),
            "costs.overflow_share",
        ),
        (
            "Deaths still to come at the end",
            "charged" if scenario.charges_owed_deaths else "not charged",
            "costs.owed_deaths",
        ),
    ]
