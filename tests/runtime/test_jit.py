"""The cache of machine code."""

import errno
import importlib
import inspect
import os
from pathlib import Path

import numba
import pytest
from numba.core import caching, cpu
from numba.extending import is_jitted

import epihelm
from epihelm.runtime import numba_internals
from epihelm.runtime.jit import _SHARED_SOURCES, announce_compilation, jit_entry, jit_internal

PACKAGE = Path(epihelm.__file__).parent


def compile_doubling():
    def double(number):
        return 2 * number

    return jit_entry(double)


def test_a_full_disk_only_means_compiling_again(monkeypatch, tmp_path):
    def fail_as_a_full_disk(*_arguments):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_save_data", fail_as_a_full_disk)
        assert compile_doubling()(2) == 4
    assert not list(tmp_path.rglob("*.nbi"))
    for cache_hits in (0, 1):
        double = compile_doubling()
        assert double(3) == 6 and double.stats.cache_hits.total() == cache_hits


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("length", [0, 60])
def test_a_damaged_file_is_compiled_again(monkeypatch, tmp_path, suffix, length):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    compile_doubling()(2)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:length])
    for cache_hits in (0, 1):
        double = compile_doubling()
        assert double(3) == 6 and double.stats.cache_hits.total() == cache_hits


@pytest.mark.parametrize(
    "owner, name", [(caching, "FunctionCache"), (cpu.CPUTargetOptions, "_nrt")]
)
def test_a_numba_without_a_private_part_only_loses_its_benefit(monkeypatch, tmp_path, owner, name):
    def forget():
        numba_internals._best_effort_cache.cache_clear()
        numba_internals.without_reference_counts.cache_clear()

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as patch:
        patch.delattr(
            next(one for one in getattr(owner, "__mro__", [owner]) if name in vars(one)), name
        )
        forget()
        double, options = compile_doubling(), numba_internals.without_reference_counts()
    forget()
    assert double(2) == 4 and list(tmp_path.rglob("*.nbi"))
    assert ("_nrt" in options) == (name != "_nrt")


@pytest.mark.parametrize("is_checked", [True, False])
def test_a_callee_is_compiled_only_into_kernels_on_a_checked_numba(monkeypatch, is_checked):
    versions = ((0, 0), (99, 0) if is_checked else (0, 1))
    monkeypatch.setattr(numba_internals, "_LINKING_CHECKED_ON", versions)
    scale = jit_internal(lambda number, factor: number * factor)
    kernel = numba_internals.compile_entry(lambda number: scale(number, 2) + scale(number, 3), {})
    assert kernel(4) == 20
    assert len(scale.signatures) == (1 if is_checked else 2)
    assert scale(4, 5) == 20


def test_compiling_is_announced_once_in_words(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    notices, double = [], compile_doubling()
    with announce_compilation(notices.append):
        assert (double(2), double(0.5)) == (4, 1)
    assert len(notices) == 1 and notices[0].startswith("Compiling the model")


def source_of(compiled):
    return Path(inspect.getfile(compiled.py_func))


def compiled_functions():
    """Every compiled function at the top level of one of the package's modules."""
    for source in PACKAGE.rglob("*.py"):
        text = source.read_text(encoding="utf-8")
        if "jit_" in text or "numba" in text:
            parts = source.relative_to(PACKAGE.parent).with_suffix("").parts
            module = importlib.import_module(".".join(parts))
            yield from filter(is_jitted, vars(module).values())


def callees_of(compiled):
    """The compiled functions that one refers to, by a global name or as `module.name`."""
    names, namespace = compiled.py_func.__code__.co_names, compiled.py_func.__globals__
    values = [namespace.get(name) for name in names]
    modules = [value for value in values if inspect.ismodule(value)]
    values += [vars(module).get(name) for module in modules for name in names]
    return filter(is_jitted, values)


@pytest.mark.parametrize("pattern", _SHARED_SOURCES)
def test_every_shared_source_pattern_matches_a_file(pattern):
    """A pattern left behind by a moved file would let the cache serve stale kernels, silently."""
    assert list(PACKAGE.glob(pattern))


def test_every_file_that_kernels_in_other_files_call_into_is_a_shared_source():
    called_from_elsewhere = {
        source_of(callee)
        for caller in compiled_functions()
        for callee in callees_of(caller)
        if source_of(callee) != source_of(caller)
    }
    assert PACKAGE / "rng" / "binomial.py" in called_from_elsewhere  # The search finds calls.
    shared = {source for pattern in _SHARED_SOURCES for source in PACKAGE.glob(pattern)}
    assert called_from_elsewhere - shared == set()
