"""Running each controller, and then the oracle, in one world."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from epihelm.errors import InputError
from epihelm.evaluation.closed_loop.episode import Episode
from epihelm.evaluation.closed_loop.ground_truth import TrueParameters
from epihelm.evaluation.closed_loop.oracle import oracle_schedule
from epihelm.runtime.arrays import Floats, Integers

# The oracle's name in the output.
ORACLE = "hindsight"


@dataclass(frozen=True)
class ControllerInput:
    """Everything that a controller is told about its world at a review."""

    surveillance: pd.DataFrame
    levels: dict[dt.date, int]  # its earlier choices, by the first day of each
    days_left: int
    life_cost: float

    @property
    def in_force(self) -> int:
        """The level last chosen, or the loosest before the first review."""
        return next(reversed(self.levels.values()), 0)


class Decision(NamedTuple):
    """A controller's choice at a review."""

    level: int
    # Its predicted probability of exceeding capacity between now and the horizon, if it has one.
    overflow_probability: float = np.nan


# A new controller is made for each world. It raises InputError if it cannot use the data.
Controller = Callable[[ControllerInput], Decision]


class EpisodeResult(NamedTuple):
    """What happened under one controller in one world."""

    totals: Floats  # see `policy.costs`
    levels: tuple[int, ...]  # at each review
    overflow_probabilities: tuple[float, ...]  # as predicted at each review
    refusals: int  # the number of reviews at which the controller could not use the data
    in_hospital: Integers  # on each day of control
    new_cases: Integers  # reported on each day of control


class WorldResult(NamedTuple):
    """One world, and every controller's episode in it."""

    true_parameters: TrueParameters
    lead_days: int  # the days simulated before control began
    episodes: dict[str, EpisodeResult]  # by controller


def run_controllers(initial: Episode, controllers: Mapping[str, Controller]) -> WorldResult:
    """Run each controller and the oracle from `initial`, on common random numbers."""
    results: dict[str, EpisodeResult] = {}
    cheapest: list[Episode] = []
    for episode, finished in _run_together(initial, controllers):
        results |= finished
        cheapest = [min([*cheapest, episode], key=Episode.cost)]
    oracle_levels = iter(oracle_schedule(initial, cheapest))
    ((_, oracle),) = _run_together(initial, {ORACLE: lambda _: Decision(next(oracle_levels))})
    episodes = {name: results[name] for name in controllers} | oracle
    return WorldResult(initial.true_parameters, initial.start, episodes)


def _run_together(
    initial: Episode, controllers: Mapping[str, Controller]
) -> Iterator[tuple[Episode, dict[str, EpisodeResult]]]:
    """Each distinct episode that the controllers lead to, with the results of those that do.

    Controllers that have chosen the same levels so far share one simulation. One that refuses the
    data, or changes level too soon, keeps the level in force.
    """
    probabilities: dict[str, list[float]] = {name: [] for name in controllers}
    refusals: Counter[str] = Counter()
    unfinished: list[tuple[Episode, dict[dt.date, int], list[str]]] = [
        (initial, {}, [*controllers])
    ]
    while unfinished:
        episode, chosen, names = unfinished.pop()
        if not episode.days_left:
            totals, under_control = episode.final_totals(), episode.daily_counts()[episode.start :]
            daily = under_control[["hospitalized", "new_cases"]].to_numpy(np.int64).T
            yield (
                episode,
                {
                    name: EpisodeResult(
                        totals, episode.levels, tuple(probabilities[name]), refusals[name], *daily
                    )
                    for name in names
                },
            )
            continue
        surveillance, life_cost = episode.surveillance(), episode.true_parameters.life_cost
        inputs = ControllerInput(surveillance, chosen, episode.days_left, life_cost)
        by_level = defaultdict(list)
        for name in names:
            try:
                decision = controllers[name](inputs)
            except InputError:
                decision = Decision(inputs.in_force)
                refusals[name] += 1
            if decision[0] not in episode.allowed_levels:
                decision = Decision(inputs.in_force)
            level, probability = decision
            probabilities[name].append(probability)
            by_level[level].append(name)
        tomorrow = surveillance["date"].iloc[-1].date() + dt.timedelta(1)
        for level, choosers in by_level.items():
            branch = episode.copy()
            branch.advance(level)
            unfinished.append((branch, chosen | {tomorrow: level}, choosers))
