"""What an agreed rule calls for this week, and when it may next call for something else."""

import datetime as dt
from dataclasses import dataclass, field

import numpy as np

from epihelm.markov.future import Future
from epihelm.policy.paths import RulePolicy, simulate_policy
from epihelm.policy.rollout import todays_values
from epihelm.policy.rules import BY_THRESHOLDS, Memory, compile_rule, review, reviewed_levels
from epihelm.runtime.arrays import Integers
from epihelm.runtime.executor import Executor
from epihelm.scenario.resolved import level_number
from epihelm.scenario.rules import CalendarRule, Rule
from epihelm.signals import WEEK

SOON_WEEKS = 4
_ENDS = {"median": 0.5, "lower": 0.05, "upper": 0.95}


@dataclass(frozen=True)
class NextChange:
    """The first change of level after today's, in the next half year.

    Attributes:
        level: The one that it most often leads to.
        chance: The probability that it leads there.
        week: If it does, the last day of that level's first week: its `median`, and the `lower`
            and `upper` ends of a 90% interval.
        chance_stricter: The probability of a stricter level than today's in the next four weeks.
        chance_looser: That of a looser one.
    """

    level: str
    chance: float
    week: dict[str, dt.date]
    chance_stricter: float
    chance_looser: float


@dataclass(frozen=True)
class Decision:
    """The level by the rule.

    Attributes:
        level: The one that it calls for.
        in_force: The one before, or None if that was not given.
        week_end: The last day of the first whole week that the decision is for.
        figures: What the rule reads, per 100,000 or as an index: one for each set of thresholds.
        would_keep: If the level in force was not given, any stricter one that would stay.
        next_change: None if no path has one.
        memory: What the rule keeps for its next review.
    """

    level: str
    in_force: str | None
    week_end: dt.date
    figures: list[float]
    would_keep: str | None
    next_change: NextChange | None
    memory: dict[str, float | None] = field(repr=False)


def decide(
    future: Future,
    rule: Rule | CalendarRule,
    week_end: dt.date,
    is_level_known: bool,
    memory: Memory,
    days: int,
) -> Decision:
    """At a review `days` after the last. The future has the level in force."""
    scenario, names, figures = future.scenario, future.scenario.level_names, list[float]()
    step, would_keep = scenario.policy.review_days, None
    if isinstance(rule, CalendarRule):
        ends = (week_end + dt.timedelta(day) for day in range(0, scenario.horizon, step))
        number = level_number(scenario, rule.level, "The rule's level")
        chosen = np.array([[number * rule.holds_on(date)] for date in ends])
    else:
        compiled = compile_rule(rule, scenario)
        values = todays_values(future, tuple(one.indicator for one in compiled.each))
        figures = [] if compiled.is_fixed else values.tolist()
        # A plan's rule names the level for its own first day, which has passed.
        agreed = compiled if compiled.is_fixed else compiled._replace(first_level=BY_THRESHOLDS)
        in_force, every = np.array([scenario.level_in_force]), np.arange(len(names))
        (level,), after = review(agreed, values[:, None], in_force, memory, days)
        memory = Memory(*(np.ravel(one)[0] for one in after))
        pairs = zip(agreed.each, np.outer(values, np.ones(len(names))), strict=True)
        from_each = np.max([reviewed_levels(*pair, every) for pair in pairs], axis=0)
        if not is_level_known and (kept := every[(from_each == every) & (every > level)]).size:
            would_keep = names[kept[-1]]
        policy = RulePolicy(agreed._replace(first_level=int(level)), memory)
        chosen = simulate_policy(future, policy, Executor(workers=1)).chosen
    return Decision(
        level=names[chosen[0, 0]],
        in_force=scenario.region.in_force if is_level_known else None,
        week_end=week_end,
        figures=figures,
        would_keep=would_keep,
        next_change=_next_change(chosen, names, week_end, step),
        memory={key: float(one) if one < np.inf else None for key, one in memory._asdict().items()},
    )


def _next_change(
    chosen: Integers, names: list[str], week_end: dt.date, step: int
) -> NextChange | None:
    """`chosen` is reviews x members."""
    differs = chosen != chosen[0]
    if not differs.any():
        return None
    first = differs.argmax(axis=0)
    leads_to = np.where(differs.any(axis=0), chosen[first, np.arange(len(first))], -1)
    level = int(np.bincount(leads_to[leads_to >= 0]).argmax())
    reviews = np.quantile(first[leads_to == level], [*_ENDS.values()], method="nearest")
    soon = chosen[: 1 + SOON_WEEKS * WEEK // step]
    return NextChange(
        level=names[level],
        chance=float((leads_to == level).mean()),
        week={
            end: week_end + dt.timedelta(int(one) * step)
            for end, one in zip(_ENDS, reviews, strict=True)
        },
        chance_stricter=float((soon > chosen[0]).any(axis=0).mean()),
        chance_looser=float((soon < chosen[0]).any(axis=0).mean()),
    )
