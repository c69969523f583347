"""Aliases for the array types in use, and aligned scratch arrays for the kernels."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Shorts = NDArray[np.int16]
Indices = NDArray[np.int32]
Mask = NDArray[np.bool_]
Keys = NDArray[np.uint64]

_CACHE_LINE_BYTES = 64


def aligned(*shape: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + _CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)


@functools.cache
def keep_freed_memory() -> None:
    """Have the C library keep the memory of freed arrays, for the next ones to use.

    Otherwise glibc returns it to the system, and faulting it in again is a fifth of a filter's
    time. It keeps up to twice the largest block that was freed, counting those under 32 MB.
    """
    np.empty(30_000_000, np.uint8)
