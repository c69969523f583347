"""A command that is stopped, or that runs out of memory, says so in one line."""

import subprocess
import sys

import pytest

ON_IMPORT = """
import os, resource, signal, sys
import psutil
from epihelm.cli import main

class Finder:
    def find_spec(self, name, *_):
        if name == {module!r}:
            {action}

sys.meta_path.insert(0, Finder())
sys.exit(main(["demo"]))
"""
LIMIT = "resource.setrlimit(resource.RLIMIT_AS, [psutil.Process().memory_info().vms + 10**6] * 2)"


@pytest.mark.parametrize(
    ("module", "action", "status", "start"),
    [
        ("cyclopts", "signal.raise_signal(signal.SIGINT)", 130, "Interrupted"),
        ("numpy._core._multiarray_umath", "signal.raise_signal(signal.SIGINT)", 130, "Interrupted"),
        ("numba", "signal.raise_signal(signal.SIGTERM)", 143, "Interrupted"),
        ("llvmlite", LIMIT, 1, "There is not enough memory"),
        ("numba", "raise MemoryError", 1, "There is not enough memory"),
    ],
)
def test_while_the_libraries_load(tmp_path, module, action, status, start):
    script = ON_IMPORT.format(module=module, action=action)
    ran = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    (line,) = ran.stderr.splitlines()
    assert ran.returncode == status and line.startswith(f"epihelm: {start}")
