import errno
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from epihelm import InputError
from epihelm.report.folder import require_writable, write_files

EARLIER = {"a.txt": "old a", "c.txt": "old c", "mine.txt": "mine"}
NEW = {"a.txt": "new a", "b.txt": "new b", "c.txt": "new c"}


def read_folder(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def fail_once(monkeypatch, method, call, failure):
    """Make a method of Path raise `failure` on this call of it, counted from 0."""
    original, calls = getattr(Path, method), iter(range(100))

    def failing(*arguments):
        if next(calls) == call:
            raise failure
        return original(*arguments)

    monkeypatch.setattr(Path, method, failing)


def test_only_the_commands_own_files_are_replaced(tmp_path):
    write_files(tmp_path, EARLIER)
    write_files(tmp_path, NEW)
    assert read_folder(tmp_path) == EARLIER | NEW


@pytest.mark.parametrize(
    ("method", "call"), [("write_bytes", 1), *(("replace", call) for call in range(5))]
)
@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failure_at_any_point_leaves_earlier_results(
    tmp_path, monkeypatch, method, call, failure, raised
):
    write_files(tmp_path, EARLIER)
    fail_once(monkeypatch, method, call, failure)
    with pytest.raises(raised):
        write_files(tmp_path, NEW)
    assert read_folder(tmp_path) == EARLIER


def test_a_failure_leaves_no_new_folder(tmp_path, monkeypatch):
    fail_once(monkeypatch, "replace", 1, OSError(errno.EACCES, "Permission denied"))
    with pytest.raises(InputError, match="Permission denied"):
        write_files(tmp_path / "new" / "deeper", NEW)
    assert read_folder(tmp_path) == {}


def test_a_file_in_the_way_is_refused(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="is a file"):
        require_writable(tmp_path / "taken" / "results")


WRITER = """
import sys
from epihelm.report.folder import write_files
for folder in sys.stdin:
    write_files(folder.strip(), {f"{number}.txt": sys.argv[1] for number in range(8)})
    print(flush=True)
"""


def test_two_runs_at_once_leave_one_whole_result(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    command = [sys.executable, "-c", WRITER]
    with (
        subprocess.Popen([*command, "a"], **pipes) as a,
        subprocess.Popen([*command, "b"], **pipes) as b,
    ):
        for pair in range(300):
            folder = tmp_path / str(pair // 2)  # a new folder, and then one with a result in it
            for writer in (a, b):
                writer.stdin.write(f"{folder}\n")
            assert a.stdout.readline() and b.stdout.readline()
            assert list(read_folder(folder).values()) in (["a"] * 8, ["b"] * 8)


def test_the_superseded_files_go_with_the_rest_or_not_at_all(tmp_path, monkeypatch):
    write_files(tmp_path, EARLIER | {"d.txt": "old d", "e.txt": "old e"})
    before = read_folder(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        fail_once(patch, "replace", 6, KeyboardInterrupt())
        write_files(tmp_path, NEW, lambda _: ["d.txt", "e.txt"])
    assert read_folder(tmp_path) == before
    write_files(tmp_path, NEW, lambda _: ["d.txt", "e.txt"])
    assert read_folder(tmp_path) == EARLIER | NEW


def test_results_are_staged_with_the_access_of_any_new_folder(tmp_path, monkeypatch):
    modes, write = [], Path.write_bytes
    monkeypatch.setattr(
        Path,
        "write_bytes",
        lambda path, content: modes.append(path.parent.stat().st_mode) or write(path, content),
    )
    before = os.umask(0o002)
    try:
        write_files(tmp_path, NEW)
    finally:
        os.umask(before)
    assert set(map(stat.S_IMODE, modes)) == {0o775}
    assert stat.S_IMODE((tmp_path / "a.txt").stat().st_mode) == 0o664
