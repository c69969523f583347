"""Files that are kept between runs, to save time. Losing one only means making it again.

Some of them hold code: pickles, and the script of the charts. So a file is used only if this user
wrote it and it is undamaged, even where `EPIHELM_CACHE` names a folder that others share.
"""

import contextlib
import hashlib
import os
import shutil
import stat
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

_DIGEST_BYTES = 32
_OTHERS_MAY_WRITE = stat.S_IWGRP | stat.S_IWOTH


class Cached(NamedTuple):
    content: bytes
    written: float  # in seconds since 1970


def load(name: str) -> Cached | None:
    """The file with this relative path, or None if it is missing, damaged or somebody else's."""
    path = _folder() / name
    try:
        if not _is_own(_folder().lstat()):
            return None
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            stored = file.read() if _is_own(status) else b""
    except OSError:
        return None
    digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return Cached(content, status.st_mtime) if digest == _digest(name, content) else None


def store(name: str, content: bytes) -> None:
    """Keep a file, whole or not at all. A full or read-only cache is not an error."""
    path = _folder() / name
    with contextlib.suppress(OSError):
        _folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        if not _is_own(_folder().lstat()):
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        handle, temporary = tempfile.mkstemp(dir=path.parent)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(_digest(name, content) + content)
            Path(temporary).replace(path)
        finally:
            Path(temporary).unlink(missing_ok=True)


def discard(subfolder: str) -> None:
    with contextlib.suppress(OSError):
        if _is_own(_folder().lstat()):
            shutil.rmtree(_folder() / subfolder)


def discard_older(subfolder: str, seconds: float) -> None:
    """Delete the folders in this one that have not changed for so long."""
    with contextlib.suppress(OSError):
        for folder in (_folder() / subfolder).iterdir():
            if time.time() - folder.stat().st_mtime > seconds:
                discard(f"{subfolder}/{folder.name}")


def _folder() -> Path:
    from platformdirs import user_cache_path

    own = user_cache_path("epihelm", appauthor=False)
    if sys.platform == "win32":  # Python cannot tell there who owns a file.
        return own
    return Path(os.environ.get("EPIHELM_CACHE") or own) / f"user-{os.geteuid()}"


def _is_own(status: os.stat_result) -> bool:
    if sys.platform == "win32":
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & _OTHERS_MAY_WRITE


def _digest(name: str, content: bytes) -> bytes:
    """The name counts too, so that one file cannot stand in for another."""
    return hashlib.sha256(name.encode() + b"\0" + content).digest()
