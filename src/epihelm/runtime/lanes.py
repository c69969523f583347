"""The blocks that kernels work on: a fixed number of SIMD lanes, each holding one trajectory.

A block is a NumPy record whose fields have a value for each lane. It stays in the processor's
cache. The compiler knows each field's size and place, so it can vectorise any loop along them.
"""

import threading
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from epihelm.runtime.arrays import Floats, aligned
from epihelm.runtime.jit import jit_internal

LANES = 128
_BY_THREAD = threading.local()

# A record, or an array of them. Its fields are known to Numba, and not to a type checker.
Lanes = Any


def lanes_type(**fields: DTypeLike | tuple[DTypeLike, int]) -> np.dtype[np.void]:
    """A record type. Each field is given by its type, or by its type and a number of rows."""
    return np.dtype(
        [
            (name, kind[0], (kind[1], LANES)) if isinstance(kind, tuple) else (name, kind, LANES)
            for name, kind in fields.items()
        ],
        align=True,
    )


def scratch(kind: np.dtype[np.void], count: int = 1) -> Lanes:
    """An array of records for one call of a kernel. Each thread uses its own, again and again."""
    kept = vars(_BY_THREAD).setdefault("by_kind", {})
    if len(kept.get(id(kind), ())) < count:
        kept[id(kind)] = aligned(count, dtype=kind)
    return kept[id(kind)][:count]


@jit_internal
def load(members: NDArray[Any], start: int, lanes: NDArray[Any]) -> None:
    """Copy the members from `start` on. Any lanes past the last member repeat it."""
    source = members[start : start + LANES]
    for lane in range(len(source)):
        lanes[lane] = source[lane]
    for lane in range(len(source), LANES):
        lanes[lane] = members[-1]


@jit_internal
def store(lanes: NDArray[Any], members: NDArray[Any], start: int) -> None:
    destination = members[start : start + LANES]
    for lane in range(len(destination)):
        destination[lane] = lanes[lane]


@jit_internal
def fill(lanes: Floats, value: float) -> None:
    for lane in range(LANES):
        lanes[lane] = value


@jit_internal
def add(values: Floats, totals: Floats) -> None:
    for lane in range(LANES):
        totals[lane] += values[lane]


@jit_internal
def all_equal(lanes: Floats, value: float) -> bool:
    if lanes[0] != value:
        return False
    differences, bits = np.int64(0), np.float64(value).view(np.int64)
    for lane in range(LANES):
        differences |= np.float64(lanes[lane]).view(np.int64) ^ bits
    return bool(differences == 0)
