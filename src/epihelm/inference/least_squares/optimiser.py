"""Minimise the least-squares loss: a grid search, refined by differential evolution.

The search is over the logarithms of the transition probabilities. The loss has long, curved
valleys, and jumps where severe cases cross capacity. Gradient methods stall on those, so the best
points of the grid are refined by SciPy's differential evolution. Fast and slow recovery often lie
in separate valleys, and some valleys are narrow. So each cell of the two recovery probabilities
is first searched alone, on few members. The best cells' optima are then refined on more.
"""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from epihelm.inference.least_squares.objective import Loss
from epihelm.markov import compartments
from epihelm.rng.streams import StreamId, make_rng
from epihelm.runtime.arrays import Floats
from epihelm.runtime.executor import Executor, batches
from epihelm.runtime.rounding import round_significant

# The members that the loss is averaged over, in the final choice and on the grid.
LOSS_MEMBERS = 1024
_GRID_MEMBERS = 2

# The bounds of the search, as multiples of the starting values.
_MIN_MULTIPLE, _MAX_MULTIPLE = 1 / 50, 10
_MAX_PROBABILITY = 0.999
# An estimate this close to a bound, on the log scale, counts as being at it.
_EDGE_MARGIN = 0.1
_GRID_POINTS_PER_AXIS = 6
_EVOLUTION_POPULATION = 32
_TRAJECTORIES_PER_BATCH = 1024
_SIGNIFICANT_DIGITS = 4
_RECOVERIES = [compartments.MILD_TO_RECOVERED, compartments.SEVERE_TO_RECOVERED]
_CELLS_PER_RECOVERY = (2, 6)
_REFINED_CELLS = 3


class _EvolutionSettings(NamedTuple):
    members: int
    generations: int
    tolerance: float


_COARSE = _EvolutionSettings(members=8, generations=50, tolerance=0.01)
_FINE = _EvolutionSettings(members=32, generations=100, tolerance=0.005)
_FINEST = _EvolutionSettings(members=256, generations=30, tolerance=0.001)


@dataclass(frozen=True)
class SearchRange:
    """The bounds on the logarithm of each transition probability."""

    lower: Floats
    upper: Floats

    @classmethod
    def around(cls, starting_values: Floats) -> "SearchRange":
        highest = np.minimum(starting_values * _MAX_MULTIPLE, _MAX_PROBABILITY)
        return cls(np.log(starting_values * _MIN_MULTIPLE), np.log(highest))

    def grid(self) -> Floats:
        """The centres of the cells of a regular grid, with one point in each row."""
        centres = (np.arange(_GRID_POINTS_PER_AXIS) + 0.5) / _GRID_POINTS_PER_AXIS
        unit_grid = np.array(list(itertools.product(centres, repeat=len(self.lower))))
        points: Floats = self.lower + unit_grid * (self.upper - self.lower)
        return points

    def at_edge(self, probabilities: Floats) -> list[str]:
        """The names of the transitions whose probabilities are at or near a bound."""
        margins = np.minimum(np.log(probabilities) - self.lower, self.upper - np.log(probabilities))
        return [
            name
            for name, margin in zip(compartments.TRANSITIONS, margins, strict=True)
            if margin < _EDGE_MARGIN
        ]


def minimise(
    loss: Loss, bounds: SearchRange, previous: Floats, executor: Executor
) -> list[tuple[Floats, float]]:
    """Local minima from the grid and from `previous`, as transition probabilities and their loss.

    The lowest is first.
    """
    grid = bounds.grid()
    grid_losses = executor.map(
        lambda rows: loss(_to_probabilities(grid[rows]), _GRID_MEMBERS),
        batches(len(grid), _TRAJECTORIES_PER_BATCH // _GRID_MEMBERS),
    )
    ranked = grid[np.argsort(np.concatenate(grid_losses), kind="stable")]

    position = ((ranked - bounds.lower) / (bounds.upper - bounds.lower))[:, _RECOVERIES]
    cell = np.floor(position * _CELLS_PER_RECOVERY)
    by_cell = [ranked[(cell == one).all(axis=1)] for one in np.unique(cell, axis=0)]

    def evolve_each(populations: list[Floats], settings: _EvolutionSettings) -> list[Any]:
        optima = executor.map(
            lambda points: _evolve(loss, bounds, points, settings, executor.seed), populations
        )
        return sorted(optima, key=lambda optimum: optimum.fun)

    coarse = evolve_each(by_cell, _COARSE)[:_REFINED_CELLS]
    fine = evolve_each([np.vstack([np.log(previous), one.population]) for one in coarse], _FINE)
    fine_optima = [one.x for one in fine]
    (finest,) = evolve_each([np.vstack([fine_optima, fine[0].population])], _FINEST)
    finalists = _to_probabilities(np.vstack([fine_optima, finest.population]))
    losses = loss(finalists, LOSS_MEMBERS)
    kept = dict.fromkeys([int(losses.argmin()), *range(len(fine))])
    return [(finalists[row], float(losses[row])) for row in kept]


def _evolve(
    loss: Loss, bounds: SearchRange, points: Floats, settings: _EvolutionSettings, seed: int
) -> Any:
    """Run differential evolution from the leading rows of `points`, and return SciPy's result."""
    # Imported here because it is slow to load, and only the least-squares method needs it.
    from scipy.optimize import Bounds, differential_evolution

    def losses(columns: Floats) -> Any:
        return loss(_to_probabilities(columns.T), settings.members)

    return differential_evolution(
        losses,
        Bounds(bounds.lower, bounds.upper),
        init=points[:_EVOLUTION_POPULATION],
        strategy="currenttobest1bin",
        recombination=0.9,
        maxiter=settings.generations,
        tol=settings.tolerance,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=make_rng(seed, StreamId.LEAST_SQUARES),
    )


def _to_probabilities(points: Floats) -> Floats:
    """Turn points on the log scale into valid transition probabilities.

    They are rounded, so that a difference between machines in the last bits seldom changes a draw.
    """
    probabilities = compartments.normalise_exit_probabilities(np.exp(points), _MAX_PROBABILITY)
    return round_significant(probabilities, _SIGNIFICANT_DIGITS)
