"""A command that is stopped, or that runs out of memory or of room, says so in one line."""

import os
import subprocess
import sys

import pytest
from support import EXAMPLES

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


AS_CSV = ["inspect", str(EXAMPLES / "simulated_counts.csv"), "--csv"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize(
    ("arguments", "redirection", "unbuffered", "cause"),
    [
        (AS_CSV, "> /dev/full", "", "No space left on device"),
        (["--help"], "> /dev/full", "", "No space left on device"),
        (["init"], "> /dev/full", "", "No space left on device"),
        (["init"], "> /dev/full", "1", "No space left on device"),
        (["init"], ">&-", "", "Bad file descriptor"),
    ],
)
def test_when_the_output_cannot_be_written(tmp_path, arguments, redirection, unbuffered, cause):
    ran = subprocess.run(
        ["sh", "-c", f'"$@" {redirection}', "sh", sys.executable, "-m", "epihelm", *arguments],
        cwd=tmp_path,
        env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
        capture_output=True,
        text=True,
    )
    (line,) = ran.stderr.splitlines()
    assert ran.returncode == 1 and f"standard output could not be written ({cause})" in line


def test_a_reader_that_has_had_enough_is_no_failure():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        command = [sys.executable, "-m", "epihelm", *AS_CSV]
        ran = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE)
    assert (ran.returncode, ran.stderr) == (0, b"")
