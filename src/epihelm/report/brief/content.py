"""All that one region's brief is made from, and what the next one reads of it."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple, Self

import pandas as pd

from epihelm.forecasting.hospitals import Children, Hospitals
from epihelm.forecasting.standing import Standing
from epihelm.policy.decision import Decision
from epihelm.policy.rules import Memory
from epihelm.scenario.rules import CalendarRule, Rule


class LastStanding(NamedTuple):
    rate: float
    intensity: str | None
    trend: str
    ahead: list[dict[str, float]]


class LastBrief(NamedTuple):
    """One region in the previous brief."""

    week_end: dt.date
    level: str
    figures: list[float]
    memory: Memory
    diseases: dict[str, LastStanding]
    had_another_rule: bool = False  # whose figures cannot be compared with today's

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> Self:
        """From its JSON. Raises ValueError, KeyError or TypeError if that is damaged."""
        decision = record["decision"]
        kept = {key: inf if one is None else float(one) for key, one in decision["memory"].items()}
        diseases = {
            name: LastStanding(
                float(one["rate"]),
                one["intensity"],
                str(one["trend"]),
                [{end: float(week[end]) for end in ("lower", "upper")} for week in one["ahead"]],
            )
            for name, one in record["diseases"].items()
        }
        return cls(
            dt.date.fromisoformat(str(record["reference_date"])),
            str(decision["level"]),
            [float(one) for one in decision["figures"]],
            Memory(kept["days_on"], kept["days_below"], bool(kept["has_lifted"])),
            diseases,
        )


@dataclass(frozen=True)
class RegionBrief:
    """One region's week.

    Attributes:
        region: The region, as the data label it.
        title: The region as a reader knows it.
        until: The last day of data.
        reference_date: The end of the last complete week, from which horizons count.
        rule: The rule that was followed.
        decision: The level that it calls for, its figures, and the next change.
        diseases: Where each stands, after the `total` if several are seasonal.
        hospitals: The patients and the beds, or None without counts from hospitals.
        children: Their admissions, or None unless the data have ages.
        warnings: What to know before relying on it.
        data_notes: What looked wrong in the data, and what was done about it.
        quantiles: The forecasts, in the hubverse's columns and with a `disease`.
        previous: What the previous brief said of the region, if it had it.
    """

    region: str
    title: str
    until: dt.date
    reference_date: dt.date
    rule: Rule | CalendarRule = field(repr=False)
    decision: Decision
    diseases: dict[str, Standing] = field(repr=False)
    hospitals: Hospitals | None = field(repr=False)
    children: Children | None = field(repr=False)
    warnings: tuple[str, ...]
    data_notes: tuple[str, ...] = field(repr=False)
    quantiles: pd.DataFrame = field(repr=False)
    previous: LastBrief | None = field(repr=False)

    @property
    def level(self) -> str:
        """The one that the rule calls for."""
        return self.decision.level

    @property
    def whole(self) -> Standing:
        """The total, or the only seasonal disease."""
        return next(iter(self.diseases.values()))
