"""Every use of Numba's private parts. Each only saves time, and is dropped where they differ."""

import copy
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numba

from epihelm.runtime.text import repair_undecodable

# A change in how Numba links code could crash, and not raise, so other versions compile as usual.
_LINKING_CHECKED_ON = ((0, 62), (0, 68))


def compile_entry(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """A kernel that Python calls. It is optimised once, together with all that it calls."""
    if not _linking_is_known():
        return numba.njit(**options)(function)
    return numba.njit(pipeline_class=_pipeline(is_entry=True), **options)(function)


def compile_callee(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """A function for kernels to call. It has no machine code but what is in those kernels.

    Numba would optimise and assemble it alone, and again in each caller and each caller's caller.
    """
    if not _linking_is_known():
        return numba.njit(**options)(function)
    pipeline = _pipeline(is_entry=False)
    compiled = numba.njit(pipeline_class=pipeline, no_cpython_wrapper=True, **options)(function)
    compiled.__class__, compiled.options_alone = _callee_dispatcher(), options
    return compiled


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


def _linking_is_known() -> bool:
    first, last = _LINKING_CHECKED_ON
    return bool(first <= numba.version_info.short <= last and not numba.config.DISABLE_JIT)


@cache
def _pipeline(is_entry: bool) -> Any:
    from numba.core import codegen, compiler

    class EntryLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            passes, builder = self._codegen._module_pass_manager()
            passes.run(self._final_module, builder)

    class CalleeLibrary(EntryLibrary):
        _codegen: Any

        def add_ir_module(self, module: Any) -> None:
            # A loop along the lanes outweighs the call, and copies of it are slow to compile.
            for function in module.functions:
                if function.blocks and "alwaysinline" not in function.attributes:
                    function.attributes.add("noinline")
            super().add_ir_module(module)

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            # Numba next hands the environment to machine code, of which there is none.
            self._finalized, self._codegen = True, copy.copy(self._codegen)
            self._codegen.set_env = lambda _name, _environment: None

    class Pipeline(compiler.Compiler):  # type: ignore[misc]
        def compile_extra(self, function: Any) -> Any:
            kind = EntryLibrary if is_entry else CalleeLibrary
            self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return Pipeline


@cache
def _callee_dispatcher() -> Any:
    from numba.core.registry import CPUDispatcher

    class Callee(CPUDispatcher):  # type: ignore[misc]
        def get_call_template(self, arguments: Any, keywords: Any) -> Any:
            """Numba would compile it again for each constant that it is called with."""
            return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)

        def __call__(self, *arguments: Any) -> Any:
            return self.alone(*arguments)

        @cached_property
        def alone(self) -> Any:
            """A copy with machine code of its own, for a test to call."""
            return numba.njit(**self.options_alone)(self.py_func)

    return Callee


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
