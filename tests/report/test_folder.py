import errno
import json
import os
import shutil
import stat
import subprocess
import sys
import threading
from pathlib import Path

import filelock
import pytest

from epihelm import InputError
from epihelm.report.folder import reading, require_writable, write_files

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


BEFORE_MOVES = EARLIER | {"d.txt": "old d", "c.kept": "stale"}
MOVES = {"d.txt": None, "c.txt": "c.kept"}
AFTER_MOVES = EARLIER | NEW | {"c.kept": "old c"}


@pytest.mark.parametrize("call", range(7))
def test_files_make_room_with_the_rest_or_not_at_all(tmp_path, monkeypatch, call):
    write_files(tmp_path, BEFORE_MOVES)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        fail_once(patch, "replace", call, KeyboardInterrupt())
        write_files(tmp_path, NEW, lambda _: MOVES)
    assert read_folder(tmp_path) == BEFORE_MOVES
    write_files(tmp_path, NEW, lambda _: MOVES)
    assert read_folder(tmp_path) == AFTER_MOVES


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


def killed_at_each_step(folder, write):
    """Copies of the folder as a kill would leave it, before each file operation of `write`."""
    copies, is_copying = [], []

    def copying_first(operation):
        def step(*arguments, **keywords):
            if not is_copying:
                is_copying.append(True)
                copies.append(shutil.copytree(folder, f"{folder}-{len(copies)}"))
                is_copying.clear()
            return operation(*arguments, **keywords)

        return step

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "unlink", "rmdir"):
            patch.setattr(os, name, copying_first(getattr(os, name)))
        for name in ("write_bytes", "write_text"):
            patch.setattr(Path, name, copying_first(getattr(Path, name)))
        write(folder)
    return list(map(Path, copies))


@pytest.fixture
def killed(tmp_path):
    write_files(tmp_path / "out", BEFORE_MOVES)
    return killed_at_each_step(tmp_path / "out", lambda out: write_files(out, NEW, lambda _: MOVES))


@pytest.fixture
def half_swapped(killed):
    """It has the new a.txt, and the only copy of the old one is in its staging folder."""
    return next(one for one in killed if (one / "b.txt").exists())


def recovered(folder):
    write_files(folder, {})
    return read_folder(folder)


def test_after_a_kill_at_any_step_the_next_run_finds_all_the_old_or_all_the_new(killed):
    found = list(map(recovered, killed))
    undone = found.index(AFTER_MOVES)
    assert undone > 10
    assert found == [BEFORE_MOVES] * undone + [AFTER_MOVES] * (len(found) - undone)


def test_the_next_run_may_be_killed_too(half_swapped):
    again = killed_at_each_step(half_swapped, recovered)
    assert len(again) > 5 and list(map(recovered, again)) == [BEFORE_MOVES] * len(again)


def test_a_file_that_was_changed_after_the_kill_stays(half_swapped):
    (half_swapped / "a.txt").write_text("mine now")
    assert recovered(half_swapped) == BEFORE_MOVES | {"a.txt": "mine now"}


def test_half_a_swap_is_not_read_where_it_cannot_be_undone(half_swapped, monkeypatch):
    def read_only(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(filelock.FileLock, "acquire", read_only)
    with pytest.raises(InputError, match="stopped while writing"), reading(half_swapped):
        pass


def test_a_journal_moves_nothing_out_of_its_folder(tmp_path):
    staging = tmp_path / "out" / ".epihelm-staging-0123456789ab"
    write_files(staging, {"moves.json": json.dumps([["../a", f"{staging.name}/a"]]), "a": ""})
    with pytest.raises(InputError, match="outside the folder"):
        recovered(staging.parent)
    assert not (tmp_path / "a").exists()


def test_a_live_runs_staging_folder_is_left_alone(tmp_path, monkeypatch):
    other, write = (
        threading.Thread(target=write_files, args=(tmp_path, {"z": "z"})),
        Path.write_text,
    )
    acquire, is_waiting = filelock.FileLock._acquire, threading.Event()

    def try_the_lock(lock):
        acquire(lock)
        is_waiting.set()

    def start_the_other(*arguments):
        monkeypatch.undo()
        monkeypatch.setattr(filelock.FileLock, "_acquire", try_the_lock)
        other.start()
        is_waiting.wait()
        write(*arguments)

    monkeypatch.setattr(Path, "write_text", start_the_other)
    write_files(tmp_path, NEW)
    other.join()
    assert read_folder(tmp_path) == NEW | {"z": "z"}


def test_the_users_own_folders_are_left_alone(tmp_path):
    for name in (".epihelm-settings", ".epihelm-notes"):
        write_files(tmp_path / name, EARLIER)
    (tmp_path / ".epihelm-0123456789ab").symlink_to(".epihelm-notes")
    write_files(tmp_path, NEW)
    assert [read_folder(one) for one in tmp_path.glob(".epihelm-*")] == [EARLIER] * 3


def result(kind, week):
    page = f"<title>{kind.title()} - epihelm</title>{week}"
    tables = dict.fromkeys((f"{kind}.json", "forecast.csv", "estimates.csv"), f"{kind} {week}")
    return {"report.html": page, **tables}


def killed_in_0_2(folder, files, moves):
    """Stage the files as 0.2 did, and make so many of its moves."""
    staging = folder / ".epihelm-0123456789ab"
    staging.mkdir()
    steps = []
    for name, text in files.items():
        (staged := staging / name.replace("/", "-")).write_text(text)
        steps += [(folder / name, staging / f"earlier-{staged.name}"), (staged, folder / name)]
    for source, target in steps[:moves]:
        if source.exists():
            source.replace(target)
    return staging


@pytest.mark.parametrize("moves", range(9))
@pytest.mark.parametrize("earlier", [None, "forecast", "plan"])
def test_a_swap_that_0_2_began_is_finished(tmp_path, earlier, moves):
    old, new = result(earlier, 1) if earlier else {}, result("forecast", 2)
    write_files(tmp_path, old)
    killed_in_0_2(tmp_path, new, moves)
    expected = new if moves > (0 if old else 1) else old
    if earlier == "plan" and moves:
        expected |= {
            "plan.json": "plan 1",
            "report.of-plan.html": old["report.html"],
            "forecast.of-plan.csv": "plan 1",
            "estimates.of-plan.csv": "plan 1",
        }
    assert recovered(tmp_path) == expected


def test_but_not_over_a_later_result(tmp_path):
    write_files(tmp_path, result("forecast", 1))
    for file in killed_in_0_2(tmp_path, result("forecast", 2), 3).iterdir():
        os.utime(file, (1.6e9, 1.6e9))
    for name, text in result("forecast", 3).items():
        (tmp_path / name).write_text(text)
    assert recovered(tmp_path) == result("forecast", 3)


def test_a_hubs_files_go_to_their_folders(tmp_path):
    hub = {"model-output/a-b/2025-01-04-a-b.csv": "rows", "model-metadata/a-b.yml": "team"}
    write_files(tmp_path, result("forecast", 1))
    killed_in_0_2(tmp_path, result("forecast", 2) | hub, 3)
    write_files(tmp_path, {})
    assert {name: (tmp_path / name).read_text() for name in hub} == hub
