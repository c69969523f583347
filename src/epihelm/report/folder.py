"""Writing a result's files into a folder: all of them or none, and one run at a time."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

import filelock

from epihelm.errors import InputError
from epihelm.runtime.text import PathLike, repair_undecodable

_LOCK_NAME = ".epihelm-lock"
_MAX_WAIT_SECONDS = 120


def require_writable(folder: PathLike | None) -> None:
    """Raise InputError if results could not be written there. Call it before any long work."""
    if folder is None:
        return
    path = Path(folder).absolute()
    nearest = next(ancestor for ancestor in (path, *path.parents) if os.path.lexists(ancestor))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, so --out cannot be {folder}. Name a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} cannot be written to. Give another folder with --out.")


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs from reading or writing results in the folder."""
    path = folder / _LOCK_NAME
    try:
        # Anybody may open it, as a run that is killed leaves the file, though not the lock.
        held = filelock.FileLock(path, mode=0o666).acquire(_MAX_WAIT_SECONDS, poll_interval=0.01)
    except filelock.Timeout:
        raise InputError(
            f"{folder}: another run has been writing there for {_MAX_WAIT_SECONDS} seconds. Stop "
            "it, or give another folder."
        ) from None
    with held:
        try:
            yield
        finally:
            with contextlib.suppress(OSError):  # On Windows, releasing the lock removes it.
                path.unlink()


def write_files(
    folder: PathLike,
    files: Mapping[str, str | bytes],
    superseded: Callable[[Path], Iterable[str]] = lambda _: (),
) -> None:
    """Replace these files in the folder, and leave everything as it was if that fails.

    `superseded` gives the files of an earlier result there, which go even if none takes their name.
    """
    path = Path(folder).absolute()
    needed = {path, *(ancestor for name in files for ancestor in (path / name).parents)}
    new_folders = sorted((one for one in needed if not os.path.lexists(one)), reverse=True)
    try:
        for new_folder in reversed(new_folders):
            new_folder.mkdir(exist_ok=True)
        with locked(path):
            _stage_and_swap(path, files, set(superseded(path)) - set(files))
    except BaseException as failure:
        for new_folder in new_folders:
            with contextlib.suppress(OSError):
                new_folder.rmdir()
        if isinstance(failure, OSError):
            raise InputError(
                f"{folder}: the results could not be written ({failure.strerror}), and nothing "
                "there was changed. Make room, close any program that has them open, or give "
                "another folder."
            ) from None
        raise


def _stage_and_swap(folder: Path, files: Mapping[str, str | bytes], removed: set[str]) -> None:
    """Write the files into a temporary folder, then move them into place. Roll back on failure."""
    for name in files:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name} is a folder. Move it, or give another --out.")
    # Not `mkdtemp`: on Windows, the files would keep the owner-only access of its folder.
    staging = folder / f".epihelm-{secrets.token_hex(6)}"
    staging.mkdir()
    swaps_started = []
    # The staging folder is flat.
    staged = {name: staging / name.replace("/", "-") for name in [*files, *removed]}
    try:
        for name, content in files.items():
            if isinstance(content, str):
                content = repair_undecodable(content).encode(errors="replace")
            staged[name].write_bytes(content)
        for name in staged:
            swaps_started.append(name)
            if os.path.lexists(folder / name):
                (folder / name).replace(staging / f"earlier-{staged[name].name}")
            if name in files:
                staged[name].replace(folder / name)
    except BaseException:
        for name in swaps_started:
            if os.path.lexists(earlier := staging / f"earlier-{staged[name].name}"):
                earlier.replace(folder / name)
            elif name in files and not staged[name].exists():
                (folder / name).unlink()
        # Not reached if a file could not be put back, so that the only copy of it survives.
        shutil.rmtree(staging, ignore_errors=True)
        raise
    shutil.rmtree(staging, ignore_errors=True)
