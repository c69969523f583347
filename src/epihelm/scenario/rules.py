"""The rules that choose a level at each review, as users write and read them."""

import json
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from epihelm.errors import InputError
from epihelm.runtime.text import PathLike, read_text
from epihelm.scenario.file import read_toml
from epihelm.scenario.model import Number, Probability, Section
from epihelm.scenario.validation import validated

Threshold = Annotated[Number, Field(ge=0)]


class FixedRule(Section):
    """One level at every review, whatever the counts."""

    kind: Literal["fixed"] = "fixed"
    level: str


class ThresholdRule(Section):
    """The paper's rule.

    Its indicator is `mild_weight` times the reported mild cases plus `1 - mild_weight` times the
    reported severe cases, per 100,000 people. A review takes the strictest level whose
    `tighten_at` the indicator has reached. Short of them all, it takes the loosest level if the
    indicator is at or under `relax_at`, and otherwise changes nothing.
    """

    kind: Literal["thresholds"] = "thresholds"
    mild_weight: Probability
    relax_at: Threshold
    tighten_at: dict[str, Threshold]

    @model_validator(mode="after")
    def _relaxes_below_tightening(self) -> Self:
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
        if any(lower >= upper for lower, upper in pairwise(thresholds)):
            raise InputError(f"The rule's thresholds must rise in the order {stricter}. Mend them.")
        return thresholds


Rule = FixedRule | ThresholdRule


def read_rule(path: PathLike) -> Rule:
    """The rule that a `plan.json` recommends, or the one that a TOML file spells out."""
    text = read_text(path)
    if text.lstrip().startswith("{"):
        try:
            values = dict(json.loads(text)["recommendation"]["rule"])
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{path}: there is no recommendation.rule here. Give a plan.json, or a TOML file "
                "with mild_weight, relax_at and tighten_at."
            ) from None
    else:
        values = read_toml(path)
    if "level" in values:
        return validated(FixedRule, values, str(path))
    return validated(ThresholdRule, values, str(path))
