"""The result of a closed-loop simulation study: each controller's costs over all the worlds."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from math import ceil

import numpy as np
import pandas as pd

from epihelm.evaluation.closed_loop.baselines import (
    BEST_FIXED,
    BEST_TRIGGER,
    FAIR_TRIGGER,
    admissions_triggers,
    best_fixed_level,
    cheapest_triggers,
    episode_cost,
)
from epihelm.evaluation.closed_loop.ground_truth import WorldKind
from epihelm.evaluation.closed_loop.run import ORACLE, EpisodeResult, WorldResult
from epihelm.policy import costs
from epihelm.policy.cost_summary import standard_error
from epihelm.runtime.arrays import Floats
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.scenario.rules import Rule

# The controller that refits the particle filter at every review.
FILTER = "filter"
_CALIBRATION_BIN_EDGES = (0, 0.05, 0.2, 0.5, 0.8, 1)


@dataclass(frozen=True)
class ClosedLoopResults:
    """The numbers of `epihelm.Trial`, which documents them."""

    outcomes: list[WorldResult] = field(repr=False)
    scenario: ResolvedScenario = field(repr=False)
    seed: int = field(repr=False)
    own_rule: Rule | None = field(repr=False)
    best_trigger: Rule | None = field(repr=False)
    best_fixed_levels: dict[str, int] = field(repr=False)

    @property
    def reference(self) -> str:
        """The controller that the others are compared with: the filter, or else the first."""
        return next(iter(self.outcomes[0].episodes))

    @property
    def kind(self) -> WorldKind:
        """Of all the worlds."""
        return self.outcomes[0].true_parameters.kind

    @property
    def worlds(self) -> pd.DataFrame:
        """A row for each world, with its true parameters and the days before control began."""
        rows = [
            {**asdict(world.true_parameters), "lead_days": world.lead_days}
            for world in self.outcomes
        ]
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="world")).reset_index()

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each world and controller, with the episode's cost and outcomes."""
        return pd.DataFrame(
            {"world": number, "controller": name, **self._episode_row(world, episode)}
            for number, world in enumerate(self.outcomes, 1)
            for name, episode in world.episodes.items()
        )

    @property
    def decisions(self) -> pd.DataFrame:
        """A row for each review of each episode.

        It has the level chosen, the controller's predicted probability of exceeding capacity from
        then on (`stated_chance`), and whether that happened.
        """
        rows = [
            (number, name, *decision)
            for number, world in enumerate(self.outcomes, 1)
            for name, episode in world.episodes.items()
            for decision in self._decision_rows(episode)
        ]
        columns = ["world", "controller", "day", "level", "stated_chance", "over_capacity_after"]
        return pd.DataFrame(rows, columns=columns)

    @property
    def controllers(self) -> pd.DataFrame:
        """A row for each controller, with its mean cost and outcomes over the worlds.

        `over_hindsight` is the ratio of its mean cost to the oracle's, and `extra_cost` is the
        difference from the reference's. Their standard errors are paired by world.
        """
        runs = self.runs
        by_world = _costs_by_world(runs)
        oracle_cost, reference_cost = (
            by_world[ORACLE].to_numpy(),
            by_world[self.reference].to_numpy(),
        )
        responds = self.worlds["max_care"].to_numpy() > 0
        rows = []
        for name, episodes in runs.groupby("controller", sort=False):
            cost = by_world[name].to_numpy()
            ratio, ratio_standard_error = _ratio_of_means(cost, oracle_cost)
            extra_cost = cost - reference_cost
            rows.append(
                {
                    "controller": name,
                    "mean_cost": cost.mean(),
                    "standard_error": standard_error(cost),
                    "over_hindsight": ratio,
                    "over_hindsight_standard_error": ratio_standard_error,
                    "extra_cost": extra_cost.mean(),
                    "extra_cost_standard_error": standard_error(extra_cost),
                    **episodes[["deaths", "restriction_days"]].mean(),
                    "chance_over_capacity": episodes["over_capacity"].mean(),
                    "refusals": episodes["refusals"].sum(),
                    **{
                        f"over_hindsight_{kind}_response": _ratio_of_means(
                            cost[worlds], oracle_cost[worlds]
                        )[0]
                        for kind, worlds in (("with", responds), ("without", ~responds))
                    },
                    **_spread_over_worlds(by_world[name], by_world[ORACLE]),
                }
            )
        return pd.DataFrame(rows)

    @property
    def calibration(self) -> pd.DataFrame:
        """The filter's predicted probabilities of overflow, binned, against observed frequency."""
        predictions = self.decisions.query("controller == @FILTER").dropna()
        bins = pd.cut(
            predictions["stated_chance"], _CALIBRATION_BIN_EDGES, include_lowest=True, labels=False
        )
        table = predictions.groupby(bins).agg(
            plans=("world", "size"),
            worlds=("world", "nunique"),
            stated=("stated_chance", "mean"),
            happened=("over_capacity_after", "mean"),
        )
        return table.reset_index(drop=True)

    def worst_worlds(self, count: int) -> list[int]:
        """The worlds in which the reference's cost most exceeded the oracle's.

        Args:
            count: How many worlds to return, at most.

        Returns:
            Their numbers, worst first.
        """
        by_world = _costs_by_world(self.runs)
        return (by_world[self.reference] - by_world[ORACLE]).nlargest(count).index.tolist()

    def _episode_row(self, world: WorldResult, episode: EpisodeResult) -> dict[str, float]:
        scenario, totals = self.scenario, episode.totals
        return {
            "cost": episode_cost(world, episode, scenario),
            "deaths": totals[costs.DEATHS] + totals[costs.OWED_DEATHS],
            "restriction_days": float(costs.restriction_days(totals, scenario)),
            "overflow_bed_days": totals[costs.OVERFLOW],
            "over_capacity": bool(totals[costs.OVER_CAPACITY]),
            "refusals": episode.refusals,
        }

    def _decision_rows(self, episode: EpisodeResult) -> Iterator[tuple[int, str, float, bool]]:
        decisions = zip(episode.levels, episode.overflow_probabilities, strict=True)
        for review, (level, probability) in enumerate(decisions):
            day = review * self.scenario.policy.review_days
            overflowed = episode.in_hospital[day:].max() > self.scenario.region.capacity
            yield day, self.scenario.level_names[level], probability, overflowed


def collect_results(
    worlds: list[WorldResult],
    names: Sequence[str],
    scenario: ResolvedScenario,
    seed: int,
    own_rule: Rule | None,
) -> ClosedLoopResults:
    """Choose the baselines, and keep the episodes of the named controllers and the oracle."""
    fixed = [best_fixed_level(world, scenario) for world in worlds]
    trigger, fair = None, [""] * len(worlds)
    if {BEST_TRIGGER, FAIR_TRIGGER} & set(names):
        trigger, fair = cheapest_triggers(worlds, scenario)
    outcomes = []
    for world, level, of_others in zip(worlds, fixed, fair, strict=True):
        stand_ins = {BEST_FIXED: level, BEST_TRIGGER: trigger, FAIR_TRIGGER: of_others}
        episodes = {name: world.episodes[stand_ins.get(name) or name] for name in (*names, ORACLE)}
        outcomes.append(world._replace(episodes=episodes))
    rule = admissions_triggers(scenario)[trigger] if trigger and BEST_TRIGGER in names else None
    counts = {name: fixed.count(name) for name in scenario.level_names}
    return ClosedLoopResults(outcomes, scenario, seed, own_rule, rule, counts)


def _costs_by_world(runs: pd.DataFrame) -> pd.DataFrame:
    """The costs as worlds x controllers."""
    return runs.pivot(index="world", columns="controller", values="cost")


def _spread_over_worlds(cost: "pd.Series[float]", oracle: "pd.Series[float]") -> dict[str, float]:
    """A mean hides whether a controller is a little worse everywhere, or ruinous in a few."""
    excess = cost - oracle
    tenth, twentieth = (excess.nlargest(ceil(len(cost) / parts)) for parts in (10, 20))
    worst = (np.asarray(one[tenth.index], np.float64) for one in (cost, oracle))
    return {
        "over_hindsight_median": (cost / oracle).median(),
        "over_hindsight_worst_tenth": _ratio_of_means(*worst)[0],
        "excess_in_worst_twentieth": twentieth.sum() / excess.sum() if excess.any() else np.nan,
    }


def _ratio_of_means(numerators: Floats, denominators: Floats) -> tuple[float, float]:
    """The ratio of two paired samples' means, and its standard error by the delta method."""
    if not denominators.any():
        return np.nan, np.nan
    ratio = numerators.mean() / denominators.mean()
    return ratio, standard_error(numerators - ratio * denominators) / denominators.mean()
