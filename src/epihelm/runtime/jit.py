"""The decorators that compile kernels with Numba, and the disk cache of their machine code.

No kernel uses fast-math or the platform's maths library, and every fused multiply-add is explicit.
So a kernel gives the same bits on every processor, at every vector width.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba.core import event
from numba.extending import intrinsic

from epihelm.runtime.numba_internals import (
    compile_callee,
    compile_entry,
    keep_on_disk,
    without_reference_counts,
)

Function = TypeVar("Function", bound=Callable[..., Any])

# The files whose functions or constants are compiled into kernels in other files. A change to any
# of them invalidates every cached kernel.
_SHARED_SOURCES = (
    "runtime/jit.py",
    "runtime/lanes.py",
    "runtime/numba_internals.py",
    "agents/*.py",
    "rng/*.py",
    "markov/compartments.py",
    "markov/step.py",
    "markov/strata.py",
    "markov/transmission.py",
    "markov/reports.py",
    "inference/smc/likelihood.py",
    "policy/rules.py",
)

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    **without_reference_counts(),
}


def jit_entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    # Numba's cache watches only the function's own file, and would serve stale code after an
    # edit or an upgrade to a file that it calls into. The cache file is named after
    # `__qualname__`, so the digest of the shared sources is added to that.
    function.__qualname__ += f"_{_shared_digest()}"
    compiled = compile_entry(function, _OPTIONS)
    keep_on_disk(compiled)
    return cast(Function, compiled)


def jit_internal(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, compile_callee(function, _OPTIONS))


def jit_inline(function: Function) -> Function:
    """Compile a scalar formula into each loop that uses it, so that the loop can be vectorised."""
    return cast(Function, compile_callee(function, _OPTIONS | {"forceinline": True}))


def jit_part(function: Function) -> Function:
    """Compile a part of one other function together with it, which saves optimising it twice."""
    return cast(Function, compile_callee(function, _OPTIONS | {"inline": "always"}))


class _CompilationListener(event.Listener):  # type: ignore[misc]
    """Passes a message to `announce` when the first compilation starts."""

    def __init__(self, announce: Callable[[str], object]) -> None:
        self.announce, self.has_announced = announce, False

    def on_start(self, started: Any) -> None:
        if self.has_announced:
            return
        self.has_announced = True
        advice = "Later runs will not need to."
        if started.data["dispatcher"].stats.cache_path is None:
            advice = "To do that only once, set NUMBA_CACHE_DIR to a folder that can be written to."
        self.announce(f"Compiling the model, which takes up to a minute. {advice}")

    def on_end(self, _ended: Any) -> None:
        pass


def announce_compilation(announce: Callable[[str], object]) -> AbstractContextManager[object]:
    """A context that calls `announce` once if a kernel has to be compiled instead of loaded."""
    return cast(
        AbstractContextManager[object],
        event.install_listener("numba:compile", _CompilationListener(announce)),
    )


@cache
def _shared_digest() -> str:
    """A short hash of the contents of `_SHARED_SOURCES`."""
    package = Path(inspect.getfile(jit_entry)).parents[1]
    digest = hashlib.sha256()
    for pattern in _SHARED_SOURCES:
        for source in sorted(package.glob(pattern)):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:10]


def _fused_multiply_add(_typing: Any, factor: Any, _other_factor: Any, _addend: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return factor(factor, factor, factor), generate


# `multiply_add(a, b, c)` is a·b + c, rounded once, in the precision of `a`.
multiply_add: Callable[[Any, Any, Any], Any] = intrinsic(_fused_multiply_add)
