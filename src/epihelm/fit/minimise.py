"""Finding the transition probabilities with the least loss: a coarse grid, then refinement."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from epihelm.fit.loss import Loss
from epihelm.markov import layout
from epihelm.runtime.arrays import Floats
from epihelm.runtime.rounding import significant
from epihelm.runtime.workers import Run, batches

_LOWEST_MULTIPLE, _HIGHEST_MULTIPLE = 1 / 50, 10
_HIGHEST_CHANCE = 0.999
_GRID_POINTS = 6
_GRID_MEMBERS = 4
_REFINED_POINTS = 4
# Wide enough to step over the stairs that whole people put into the loss.
_SLOPE_STEP = 0.05
_MOST_REFINEMENTS = 40
_DIGITS = 4


@dataclass(frozen=True)
class SearchRange:
    """The bounds of each probability's logarithm."""

    lower: Floats
    upper: Floats

    @classmethod
    def around(cls, starting_values: Floats) -> "SearchRange":
        highest = np.minimum(starting_values * _HIGHEST_MULTIPLE, _HIGHEST_CHANCE)
        return cls(np.log(starting_values * _LOWEST_MULTIPLE), np.log(highest))

    def grid(self) -> Floats:
        """The centres of equal cells, a point a row."""
        centres = (np.arange(_GRID_POINTS) + 0.5) / _GRID_POINTS
        shares = np.array(list(itertools.product(centres, repeat=len(self.lower))))
        points: Floats = self.lower + shares * (self.upper - self.lower)
        return points

    def at_edge(self, chances: Floats) -> list[str]:
        room = np.minimum(np.log(chances) - self.lower, self.upper - np.log(chances))
        return [name for name, left in zip(layout.TRANSITIONS, room, strict=True) if left < 0.05]


def minimise(loss: Loss, bounds: SearchRange, previous: Floats, run: Run) -> tuple[Floats, float]:
    """The best probabilities found from the grid and from `previous`, and their loss."""
    grid = bounds.grid()
    rough = replace(loss, keys=loss.keys[:_GRID_MEMBERS])
    losses = np.concatenate(
        run.map(lambda part: rough(_chances(grid[part])), batches(len(grid), 1024))
    )
    starts = [np.log(previous), *grid[np.argsort(losses, kind="stable")[:_REFINED_POINTS]]]
    refined = _chances(np.array([_refine(loss, bounds, start) for start in starts]))
    losses = loss(refined)
    return refined[losses.argmin()], float(losses.min())


def _refine(loss: Loss, bounds: SearchRange, start: Floats) -> Floats:
    steps = _SLOPE_STEP * np.eye(len(start))

    def residuals(point: Floats) -> Floats:
        return loss.residuals(_chances(point[None])).ravel()

    def slopes(point: Floats) -> Floats:
        above, below = np.split(loss.residuals(_chances(point + np.vstack([steps, -steps]))), 2)
        jacobian: Floats = (above - below).T / (2 * _SLOPE_STEP)
        return jacobian

    found = least_squares(
        residuals,
        np.clip(start, bounds.lower, bounds.upper),
        slopes,
        bounds=(bounds.lower, bounds.upper),
        ftol=1e-4,
        xtol=1e-4,
        max_nfev=_MOST_REFINEMENTS,
    )
    return np.asarray(found.x)


def _chances(points: Floats) -> Floats:
    """Valid probabilities, rounded so that another machine's last bits seldom change a draw."""
    chances = np.minimum(np.exp(points), _HIGHEST_CHANCE)
    return significant(layout.with_room_to_exit(chances, _HIGHEST_CHANCE), _DIGITS)
