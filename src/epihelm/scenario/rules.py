"""The rules that choose a level at each review, as users write and read them."""

import datetime as dt
import json
from collections.abc import Mapping
from functools import cache
from itertools import pairwise
from math import inf
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from epihelm.errors import InputError, suggest
from epihelm.runtime.text import PathLike, read_text
from epihelm.scenario.agents import CaseSource
from epihelm.scenario.diseases import DiseaseName
from epihelm.scenario.fields import (
    DayOfYear,
    LookAhead,
    Number,
    Probability,
    Reading,
    Section,
    SignalName,
    Whole,
)
from epihelm.scenario.file import read_toml
from epihelm.scenario.validation import validated

Threshold = Annotated[Number, Field(ge=0)]


class FixedRule(Section):
    """A rule that takes the same level at every review, whatever the counts.

    Attributes:
        kind: Always "fixed". It tells the kinds of rule apart in a file.
        level: The name of one of the scenario's levels.
    """

    kind: Literal["fixed"] = "fixed"
    level: str


class ThresholdRule(Section):
    """The paper's rule for the compartment model (Section 2.4 of arXiv 2008.00375).

    Its indicator is `mild_weight` times the reported mild cases plus `1 - mild_weight` times the
    reported severe cases, per 100,000 people. A review takes the strictest level whose
    `tighten_at` the indicator has reached. Short of them all, it takes the loosest level if the
    indicator is at or under `relax_at`, and otherwise changes nothing.

    Attributes:
        kind: Always "thresholds". It tells the kinds of rule apart in a file.
        mild_weight: The weight of mild cases in the indicator, from 0 to 1.
        relax_at: The threshold for returning to the loosest level. It must be below all the others.
        tighten_at: The threshold of every level but the loosest, by name. A stricter level must
            have a higher one.
    """

    kind: Literal["thresholds"] = "thresholds"
    mild_weight: Probability
    relax_at: Threshold
    tighten_at: dict[str, Threshold]

    @model_validator(mode="after")
    def _relax_below_tighten(self) -> Self:
        if any(self.relax_at >= upper for upper in self.tighten_at.values()):
            raise ValueError("relax_at must be below every tighten_at. Lower it")
        return self

    def thresholds(self, level_names: list[str]) -> list[float]:
        """`relax_at`, then the threshold of each stricter level in order."""
        stricter = level_names[1:]
        if set(self.tighten_at) != set(stricter):
            raise InputError(
                f"The rule has thresholds for {list(self.tighten_at)}. "
                f"Give tighten_at one for each of {stricter}."
            )
        thresholds = [self.relax_at, *(self.tighten_at[name] for name in stricter)]
        _require_rising(thresholds, stricter)
        return thresholds


@cache
def _thresholds_adapter() -> TypeAdapter[dict[str, float]]:
    return TypeAdapter(dict[str, Threshold])


class TriggerRule(Section):
    """A rule on a count that the user's data hold, per 100,000 people, or on an index as it is.

    A review takes the strictest level whose `tighten_at` the indicator has reached. Short of them
    all, it takes the loosest level if the indicator is at or under `relax_at`. In between it never
    tightens, and keeps nothing stricter than the mildest level in `tighten_at`.

    Attributes:
        kind: Always "triggers". It tells the kinds of rule apart in a file.
        indicator: The name of the signal that the rule reads, such as "cases". An incidence is read
            as its total over the last 7 days, and a prevalence as its latest value.
        look_ahead_weeks: The weeks, from 0 to 4, by which the indicator is extrapolated at its
            growth over the last week.
        scope: "whole" to set one level for the region, or "local" for each place to apply the rule
            to its own indicator.
        relax_at: The threshold for returning to the loosest level. It must not be above any other,
            and by default it is the lowest of them.
        tighten_at: The thresholds of one or more stricter levels, by name. A stricter level must
            have a higher one, and the rule never tightens to a level that is left out.
        first_level: The level to take at the first review, whatever the indicator. By default the
            thresholds decide that review too.
        reads: "count" for the latest one, or "forecast" for the count that is expected in the week
            in which the decision takes effect.
        step_down_at: For any level above the mildest, by name: once it is in force, it stays while
            the indicator is above this.
        shortest_stay_weeks: After the rule tightens, it does not relax for this long.
        weeks_below: It relaxes only once the thresholds have called for that so many weeks running.
        once_a_season: Whether it stays at the loosest level once it has gone back to that.
        diseases: Those whose counts it adds up and reads. By default, all that a command is given.
    """

    kind: Literal["triggers"] = "triggers"
    indicator: SignalName
    look_ahead_weeks: LookAhead = 0
    scope: Literal["whole", "local"] = "whole"
    relax_at: Threshold
    tighten_at: dict[str, Threshold] = Field(min_length=1)
    first_level: str | None = None
    reads: Reading = "count"
    step_down_at: dict[str, Threshold] = Field(default={})
    shortest_stay_weeks: Whole = Field(default=0, ge=0, le=52)
    weeks_below: Whole = Field(default=1, ge=1, le=52)
    once_a_season: bool = False
    diseases: list[DiseaseName] = Field(default=[])

    @model_validator(mode="before")
    @classmethod
    def _relaxes_where_it_tightens(cls, values: Any) -> Any:
        if not isinstance(values, dict) or "relax_at" in values:
            return values
        try:
            given = _thresholds_adapter().validate_python(values.get("tighten_at"))
        except ValidationError:  # The field's own check gives the message.
            given = {}
        return {"relax_at": min(given.values(), default=0), **values}

    @model_validator(mode="after")
    def _relax_not_above_tighten(self) -> Self:
        if self.relax_at > min(self.tighten_at.values()):
            raise ValueError("relax_at must not be above any tighten_at. Lower it")
        for name, threshold in self.step_down_at.items():
            if not self.relax_at <= threshold <= self.tighten_at.get(name, -1):
                raise ValueError(
                    f"step_down_at for {name!r} must lie between relax_at and that level's "
                    "tighten_at. Correct it"
                )
        if self.reads == "forecast" and (self.look_ahead_weeks or self.scope == "local"):
            raise ValueError(
                'a rule that reads the "forecast" is for the whole region, and is not projected. '
                "Leave out look_ahead_weeks and scope"
            )
        return self

    def thresholds(self, level_names: list[str]) -> list[float]:
        """`relax_at`, then the threshold of each stricter level, or inf for one that is skipped."""
        stricter = level_names[1:]
        if unknown := sorted(set(self.tighten_at) - set(stricter)):
            raise InputError(
                f"The rule's tighten_at has {unknown[0]!r}, which is no level to tighten to. "
                f"{suggest(unknown[0], stricter)}"
            )
        _require_rising(
            [self.tighten_at[name] for name in stricter if name in self.tighten_at], stricter
        )
        return [self.relax_at, *(self.tighten_at.get(name, inf) for name in stricter)]


class AnyRule(Section):
    """A rule that fires on any one disease: a review takes the strictest level that one calls for.

    Any other key of a `TriggerRule`, such as `indicator`, may be given once for all of them.

    Attributes:
        kind: Always "any". It tells the kinds of rule apart in a file.
        any_of: Each disease's thresholds, by its name. The longest `shortest_stay_weeks` and
            `weeks_below` among them hold for all.
    """

    kind: Literal["any"] = "any"
    any_of: dict[DiseaseName, TriggerRule] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _shares_keys(cls, values: Any) -> Any:
        if not (isinstance(values, dict) and isinstance(each := values.get("any_of"), dict)):
            return values
        shared = {key: value for key, value in values.items() if key not in cls.model_fields}
        own = {name: shared | one if isinstance(one, dict) else one for name, one in each.items()}
        return {key: values[key] for key in values.keys() - shared.keys()} | {"any_of": own}

    @model_validator(mode="after")
    def _for_whole_region(self) -> Self:
        if any(one.scope == "local" or one.diseases for one in self.any_of.values()):
            raise ValueError(
                "each rule reads its own disease in the whole region. Leave out scope and diseases"
            )
        return self


def triggers_in(rule: object) -> list[TriggerRule]:
    """Each set of thresholds in a rule of any kind, with the diseases that it reads."""
    if isinstance(rule, AnyRule):
        return [one.model_copy(update={"diseases": [name]}) for name, one in rule.any_of.items()]
    return [rule] if isinstance(rule, TriggerRule) else []


class CalendarRule(Section):
    """A rule that keeps one level between two dates of every year, and otherwise the loosest.

    Attributes:
        kind: Always "calendar". It tells the kinds of rule apart in a file.
        level: The name of one of the scenario's levels.
        first_day: The month and the day on which it starts, such as "12-01".
        last_day: Its last day, likewise.
    """

    kind: Literal["calendar"] = "calendar"
    level: str
    first_day: DayOfYear
    last_day: DayOfYear

    def holds_on(self, date: dt.date) -> bool:
        day, first, last = f"{date:%m-%d}", self.first_day, self.last_day
        return first <= day <= last if first <= last else not last < day < first


class ClusterRule(Section):
    """The paper's rule for the individual-based model, which each cluster applies to itself.

    Its indicator, h, is a weighted mean of the active cases per 100,000 among high-risk people and
    among low-risk people. While h is between the two thresholds, nothing changes. The symbols are
    those of Section 3 of arXiv 2008.00375.

    Attributes:
        kind: Always "clusters". It tells the kinds of rule apart in a file.
        high_risk_weight: The weight of the high-risk cases in h, from 0 to 1.
        relax_at: c1. When h is under this, nobody is restricted.
        restrict_at: c2. When h is over this, high-risk people are restricted.
        everybody_ratio: c3. When h is over `restrict_at` and the low-risk cases are more than this
            many times the high-risk ones, everybody is restricted.
        reads: "truth" to read the true active cases, as in the paper, or "tests" to read the
            results of tests.
    """

    kind: Literal["clusters"] = "clusters"
    high_risk_weight: Probability
    relax_at: Threshold
    restrict_at: Threshold
    everybody_ratio: Threshold
    reads: CaseSource = "truth"

    @model_validator(mode="after")
    def _relax_not_above_restrict(self) -> Self:
        if self.relax_at > self.restrict_at:
            raise ValueError("relax_at must not be above restrict_at. Lower it")
        return self


def _require_rising(thresholds: list[float], names: list[str]) -> None:
    if any(lower >= upper for lower, upper in pairwise(thresholds)):
        raise InputError(f"The rule's thresholds must rise in the order {names}. Correct them.")


Rule = FixedRule | ThresholdRule | TriggerRule | AnyRule
AgentRule = FixedRule | ClusterRule


def read_rule(path: PathLike, for_its_diseases: bool = False) -> Rule | CalendarRule:
    """Read a compartment-model rule from a TOML file, or the one that a `plan.json` recommends.

    With `for_its_diseases`, a plan's triggers name those that it was made for.
    """
    values = _read_rule_values(
        path,
        "a plan.json, or a TOML file with indicator, relax_at and tighten_at",
        for_its_diseases,
    )
    if "restrict_at" in values:
        raise InputError(
            f"{path}: this rule is for `epihelm agents`. Give one that has tighten_at."
        )
    if "any_of" in values:
        return validated(AnyRule, values, str(path))
    if values.keys() & {"first_day", "last_day"}:
        return validated(CalendarRule, values, str(path))
    if "level" in values:
        return validated(FixedRule, values, str(path))
    if "mild_weight" in values:
        return validated(ThresholdRule, values, str(path))
    return validated(TriggerRule, values, str(path))


def read_agent_rule(path: PathLike) -> AgentRule:
    """Read a rule for the individual-based model from a TOML file or an `agents.json`."""
    expected = (
        "an agents.json, or a TOML file with high_risk_weight, relax_at, restrict_at and "
        "everybody_ratio"
    )
    values = _read_rule_values(path, expected)
    if "tighten_at" in values:
        raise InputError(f"{path}: this rule is for the compartment model. Give {expected}.")
    if "level" in values:
        return validated(FixedRule, values, str(path))
    return validated(ClusterRule, values, str(path))


def rule_text(rule: TriggerRule) -> str:
    """The rule as a TOML file has it."""
    values, lines = rule.model_dump(exclude_defaults=True), []
    for key in sorted(values, key=lambda key: isinstance(values[key], dict)):
        if isinstance(value := values[key], dict):
            names = {json.dumps(name, ensure_ascii=False): one for name, one in value.items()}
            lines += ["", f"[{key}]", *(f"{name} = {one}" for name, one in names.items())]
        else:
            lines.append(f"{key} = {json.dumps(value, ensure_ascii=False)}")
    return "\n".join([*lines, ""])


def rule_from_record(values: Mapping[str, Any], source: str) -> Rule | CalendarRule | ClusterRule:
    """A rule of any kind, as a result's JSON has it."""
    every = *get_args(Rule), CalendarRule, ClusterRule
    kinds: dict[str, Any] = {one.model_fields["kind"].default: one for one in every}
    kind: type[Rule | CalendarRule | ClusterRule] = kinds.get(values.get("kind", ""), FixedRule)
    return validated(kind, values, source)


def _read_rule_values(
    path: PathLike, expected: str, for_its_diseases: bool = False
) -> dict[str, Any]:
    """A rule's keys and values. `expected` describes a suitable file, for the error message."""
    text = read_text(path)
    if not text.lstrip().startswith("{"):
        return read_toml(path)
    try:
        record = json.loads(text)
        values = dict(record.get("recommendation", record)["rule"])
        illness = record.get("scenario", {}).get("illness", {})
        if for_its_diseases and "indicator" in values and not values.get("diseases"):
            names = illness.get("disease"), *illness.get("alongside", ())
            values["diseases"] = list(filter(None, names))
        return values
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path}: there is no rule here. Give {expected}.") from None
