"""Writing a result's files into a folder: all of them or none, and one run at a time."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import filelock

from epihelm.errors import InputError
from epihelm.report.staging import is_half_swapped, recover, swap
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
def reading(folder: Path) -> Iterator[None]:
    """Keep the results in the folder whole while they are read."""
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(_locked(folder))
        except OSError:  # A folder that cannot be locked can still be read.
            if is_half_swapped(folder):
                raise _half_swapped(folder, "it cannot be written to") from None
        yield


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of the folder, and put right what killed ones left there."""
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
            try:
                recover(folder)
            except OSError as error:
                raise _half_swapped(folder, error.strerror) from None
            yield
        finally:
            with contextlib.suppress(OSError):  # On Windows, releasing the lock removes it.
                path.unlink()


def _half_swapped(folder: Path, cause: str | None) -> InputError:
    return InputError(
        f"{folder}: a run stopped while writing here, and that cannot be put right ({cause}). Give "
        "a copy of the folder with its hidden files, or another folder."
    )


def write_files(
    folder: PathLike,
    files: Mapping[str, str | bytes],
    make_room: Callable[[Path], Mapping[str, str | None]] = lambda _: {},
) -> None:
    """Replace these files in the folder, and leave everything as it was if that fails.

    `make_room` gives new names for files that are there, or None for those that are to go.
    """
    path = Path(folder).absolute()
    needed = {path, *(ancestor for name in files for ancestor in (path / name).parents)}
    new_folders = sorted((one for one in needed if not os.path.lexists(one)), reverse=True)
    try:
        for new_folder in reversed(new_folders):
            new_folder.mkdir(exist_ok=True)
        with _locked(path):
            moved = make_room(path)
            for name in [*files, *filter(None, moved.values())]:
                if (path / name).is_dir():
                    raise InputError(f"{path / name} is a folder. Move it, or give another --out.")
            swap(path, {name: _encoded(content) for name, content in files.items()}, moved)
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


def _encoded(content: str | bytes) -> bytes:
    if isinstance(content, bytes):
        return content
    return repair_undecodable(content).encode(errors="replace")
