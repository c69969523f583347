"""Every use of Numba's private parts. Each only saves time, and is dropped where they differ."""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from epihelm.runtime.text import repair_undecodable


def keep_on_disk(compiled: Any) -> None:
    """Cache a kernel's machine code, if a folder can be written to."""
    # RuntimeError means that neither the package's folder nor the user's can be.
    with suppress(RuntimeError):
        try:
            try:
                cached = _best_effort_cache()(compiled.py_func)
            except UnicodeEncodeError:
                _allow_undecodable_package_path()
                cached = _best_effort_cache()(compiled.py_func)
            _require(compiled, "_cache")
            compiled._cache = cached
        except (ImportError, AttributeError, TypeError):
            compiled.enable_caching()


@cache
def without_reference_counts() -> dict[str, bool]:
    """The option that stops each row view from counting references, with a locked instruction.

    The price is that kernels cannot allocate, so their callers pass them scratch space.
    """
    with suppress(ImportError, AttributeError):
        from numba.core.cpu import CPUTargetOptions

        _require(CPUTargetOptions, "_nrt")
        return {"_nrt": False}
    return {}


@cache
def _best_effort_cache() -> Any:
    from numba.core import caching

    _require(caching.FunctionCache, "load_overload", "save_overload")

    class BestEffortCache(caching.FunctionCache):  # type: ignore[misc]
        """A cache for which a damaged file or a failed write only means compiling again."""

        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                return super().load_overload(signature, context)
            except MemoryError:
                raise
            except Exception:  # Unpickling a damaged file can raise nearly anything.
                self._discard_index()
                return None

        def save_overload(self, signature: Any, compiled: Any) -> None:
            try:
                super().save_overload(signature, compiled)
            except Exception:
                # The index is written first, and could now name the code of an older version.
                self._discard_index()

        def _discard_index(self) -> None:
            with suppress(OSError, AttributeError):
                Path(self._cache_file._index_path).unlink()

    return BestEffortCache


def _allow_undecodable_package_path() -> None:
    """Let Numba cache a package whose path the locale cannot decode.

    Numba names the cache after the path encoded as UTF-8, which fails on undecoded bytes.
    """
    from numba.core import caching

    cache_subpath = caching._CacheLocator.get_suitable_cache_subpath
    caching._CacheLocator.get_suitable_cache_subpath = staticmethod(
        lambda source: cache_subpath(repair_undecodable(source))
    )


def _require(owner: object, *names: str) -> None:
    for name in names:
        getattr(owner, name)
