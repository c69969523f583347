"""The controllers of a closed-loop trial. Those that plan get the advice of `epihelm.plan`."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epihelm.evaluation.closed_loop.baselines import (
    BEST_FIXED,
    BEST_TRIGGER,
    FAIR_TRIGGER,
    admissions_triggers,
)
from epihelm.evaluation.closed_loop.results import FILTER
from epihelm.evaluation.closed_loop.run import Controller, ControllerInput, Decision
from epihelm.policy.indicators import ActiveCasesIndicator
from epihelm.policy.results import Advice
from epihelm.policy.rules import CompiledRule, Memory, compile_rule, review
from epihelm.scenario.resolved import with_values
from epihelm.scenario.rules import Rule
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS, WEEK

LEAST_SQUARES, ONCE, OWN = "least-squares", "once", "own"
BUILT_IN = FILTER, LEAST_SQUARES, ONCE, BEST_FIXED, BEST_TRIGGER, FAIR_TRIGGER
# The paper's 40 days, rounded up to a review, as its reviews count from the first day of training.
_TRAINING_DAYS = 42


# It takes the arguments of `epihelm.plan`, and is passed in because it belongs to a higher layer.
PlanFunction = Callable[..., Advice]


@dataclass(frozen=True)
class Planner:
    """Refits and plans at every review. It knows the scenario, and nothing of the world."""

    plan_function: PlanFunction
    scenario: Scenario
    seed: int
    method: str = FILTER

    def __call__(self, observed: ControllerInput) -> Decision:
        plan = self.plan(observed)
        level = self.scenario.level_names.index(plan.level)
        return Decision(level, plan.chance_over_capacity)

    def plan(self, observed: ControllerInput) -> Advice:
        table, names = observed.surveillance, self.scenario.level_names
        history = {table["date"].iloc[0].date(): 0, **observed.levels}
        levels = pd.DataFrame(
            {"date": list(history), "level": [names[level] for level in history.values()]}
        )
        training_days, interval = None, self.scenario.policy.review_days
        if self.method == LEAST_SQUARES:
            reviews = min(math.ceil(_TRAINING_DAYS / interval), len(table) // interval)
            training_days = reviews * interval
        return self.plan_function(
            table,
            columns={"hospitalized": "hospitalized"},  # When noisy, it looks like admissions.
            levels=levels,
            scenario=self.scenario,
            method=self.method,
            training_days=training_days,
            horizon=observed.days_left,
            life_cost=observed.life_cost,
            seed=self.seed,
            workers=1,
        )


@dataclass
class RuleFollower:
    """Follows a given rule, or else that of the first plan that a planner is able to make."""

    scenario: Scenario
    rule: Rule | Planner
    memory: Memory | None = None

    def __call__(self, observed: ControllerInput) -> Decision:
        overflow_probability = np.nan
        if isinstance(self.rule, Planner):
            plan = self.rule.plan(observed)
            self.rule, overflow_probability = plan.rule, plan.chance_over_capacity
        rule = compile_rule(self.rule, self.scenario)
        indicator = np.array([[_indicator_value(rule, observed.surveillance)]])
        in_force, days = np.array([observed.in_force]), self.scenario.policy.review_days
        levels, self.memory = review(rule, indicator, in_force, self.memory, days)
        return Decision(int(levels[0]), overflow_probability)


def controller_names(scenario: Scenario, has_own_rule: bool) -> list[str]:
    """The controllers that can be asked for, in the order of the results."""
    names = [*BUILT_IN, *scenario.level_names]
    return [*names, OWN] if has_own_rule else names


def make_controllers(
    plan_function: PlanFunction,
    scenario: Scenario,
    seed: int,
    own_rule: Rule | None,
    names: Collection[str],
) -> dict[str, Controller]:
    """Fresh controllers for one world: the named ones, and those that the baselines choose from."""
    planner = Planner(plan_function, scenario, seed)
    on_counts = with_values(scenario, {"policy.reads": "count"})  # It makes no later forecasts.
    optional: dict[str, Controller] = {
        FILTER: planner,
        LEAST_SQUARES: Planner(plan_function, scenario, seed, LEAST_SQUARES),
        ONCE: RuleFollower(scenario, Planner(plan_function, on_counts, seed)),
        **({OWN: RuleFollower(scenario, own_rule)} if own_rule else {}),
    }
    triggers = admissions_triggers(scenario) if {BEST_TRIGGER, FAIR_TRIGGER} & set(names) else {}
    return {
        **{name: controller for name, controller in optional.items() if name in names},
        **{name: _fixed_level(level) for level, name in enumerate(scenario.level_names)},
        **{name: RuleFollower(scenario, rule) for name, rule in triggers.items()},
    }


def _fixed_level(level: int) -> Controller:
    return lambda _: Decision(level)


def _indicator_value(rule: CompiledRule, table: pd.DataFrame) -> float:
    """The rule's indicator per 100,000, from the latest reports in the surveillance table."""
    indicator, population = rule.indicator, table["population"].iloc[-1]
    if isinstance(indicator, ActiveCasesIndicator):
        active, severe = table[["active", "hospitalized"]].dropna().iloc[-1]
        return float(indicator.value(max(active - severe, 0), severe, population))
    if SIGNALS[indicator.signal].is_prevalence:
        by_day = table[indicator.signal].dropna()
    else:
        by_day = table[f"new_{indicator.signal}"].dropna().rolling(WEEK).sum()
    return float(indicator.value(lambda days_ago: by_day.iloc[-1 - days_ago], population))
