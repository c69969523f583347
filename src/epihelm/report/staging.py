"""Swapping files into a folder through a staging folder, and putting right a swap that was killed.

All of it needs the folder's lock. A live run holds that for as long as it has a staging folder.
"""

import contextlib
import hashlib
import json
import os
import re
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from epihelm.report.file_names import PAGE, kept_name, kind_of_page, possible_names

_STAGING = re.compile(r"\.epihelm-staging-[0-9a-f]{12}")
_STAGING_OF_0_2 = re.compile(r"\.epihelm-[0-9a-f]{12}")
# It is there only from when every new file is staged until every move is made or undone.
_JOURNAL = "moves.json"


class _Move(NamedTuple):
    """Its paths are relative, so that it holds in a copy of the folder."""

    source: str
    target: str
    digest: str = ""  # of a new file, to tell it from one that somebody put there afterwards


def swap(folder: Path, files: Mapping[str, bytes], moved: Mapping[str, str | None]) -> None:
    """Write `files`, and rename those in `moved`, or remove them for None. All of it or none."""
    staging = _new_staging(folder)
    renamed = [_Move(name, target) for name, target in moved.items() if target]
    gone = {*files, *moved, *(move.target for move in renamed)} - {move.source for move in renamed}
    leaving = [_Move(name, f"{staging.name}/earlier-{name.replace('/', '-')}") for name in gone]
    # Every earlier file leaves before a new one comes, so the two are never seen together.
    moves = [move for move in sorted(leaving) + renamed if os.path.lexists(folder / move.source)]
    try:
        # Not `mkdtemp`: on Windows, the files would keep the owner-only access of its folder.
        staging.mkdir()
        for name, content in files.items():
            source = f"{staging.name}/new-{name.replace('/', '-')}"
            (folder / source).write_bytes(content)
            moves.append(_Move(source, name, _digest(content)))
        (staging / _JOURNAL).write_text(json.dumps(moves), "ascii")
        for move in moves:
            (folder / move.source).replace(folder / move.target)
        (staging / _JOURNAL).unlink()
    except BaseException:
        _undo(staging, moves if (staging / _JOURNAL).exists() else [])
        raise
    finally:
        _clear(staging)


def recover(folder: Path) -> None:
    """Leave whole results, and no staging folder, where runs were killed."""
    for staging in _staging_folders(folder, _STAGING_OF_0_2):
        staged = _left_to_move(staging)
        killed = max(file.stat().st_mtime for file in staged or [staging])
        _finish_swap(staged, killed)
        _keep_another_kind(staging, killed)
        # Half removed under its own name, it could pass for a swap that had begun.
        with contextlib.suppress(OSError):
            staging.replace(_new_staging(folder))
    for staging in _staging_folders(folder, _STAGING):
        moves = _journal(staging)
        _require_inside(folder, [name for move in moves for name in (move.source, move.target)])
        _undo(staging, moves)
        _clear(staging)


def is_half_swapped(folder: Path) -> bool:
    return any(
        os.path.lexists(staging / _JOURNAL) for staging in _staging_folders(folder, _STAGING)
    ) or any(map(_left_to_move, _staging_folders(folder, _STAGING_OF_0_2)))


def _new_staging(folder: Path) -> Path:
    return folder / f".epihelm-staging-{secrets.token_hex(6)}"


def _staging_folders(folder: Path, pattern: re.Pattern[str]) -> list[Path]:
    named = (one for one in folder.glob(".epihelm-*") if pattern.fullmatch(one.name))
    return sorted(one for one in named if one.is_dir() and not one.is_symlink())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _journal(staging: Path) -> list[_Move]:
    try:
        return [_Move(*map(str, move)) for move in json.loads((staging / _JOURNAL).read_bytes())]
    except (FileNotFoundError, ValueError, TypeError):  # No move is made until it is whole.
        return []


def _undo(staging: Path, moves: list[_Move]) -> None:
    """Reverse the moves that were made. It can be stopped at any point, and done again."""
    for move in reversed(moves):
        source, target = staging.parent / move.source, staging.parent / move.target
        is_made = os.path.lexists(target) and not os.path.lexists(source)
        if is_made and (not move.digest or move.digest == _digest(target.read_bytes())):
            target.replace(source)
    (staging / _JOURNAL).unlink(missing_ok=True)


def _clear(staging: Path) -> None:
    # While its moves stand, it has the only copy of the earlier files.
    if not (staging / _JOURNAL).exists():
        shutil.rmtree(staging, ignore_errors=True)


def _require_inside(folder: Path, names: list[str]) -> None:
    """A folder may have come from anybody, and opening it must move nothing elsewhere."""
    for name in names:
        if not (folder / name).parent.resolve().is_relative_to(folder.resolve()):
            raise PermissionError(0, f"{name} is outside the folder")


# Version 0.2 kept no journal. It staged every file, then swapped them one by one, the page first.


def _left_to_move(staging: Path) -> list[Path]:
    """The staged files, if the swap had begun. Before that, they may not be whole."""
    folder, files = staging.parent, sorted(staging.glob("*"))
    staged = [file for file in files if not file.name.startswith("earlier-")]
    if staged != files:
        return staged
    # In a folder without earlier files, the only sign is that the page has gone ahead.
    kind, names = kind_of_page(folder / PAGE), {file.name for file in staged}
    is_its_page = kind and names & set(possible_names(kind))
    return staged if is_its_page and not any((folder / name).exists() for name in names) else []


def _finish_swap(staged: list[Path], killed: float) -> None:
    """It cannot be undone, as nothing says which of the files in the folder are new."""
    for file in staged:
        folder = file.parents[1]
        name = re.sub(r"^model-output-(.+)-(.{10}-\1\.csv)$", r"model-output/\1/\2", file.name)
        name = re.sub(r"^model-metadata-(.+\.yml)$", r"model-metadata/\1", name)
        _require_inside(folder, [name])
        if (target := folder / name).exists():
            if target.stat().st_mtime > killed:  # A later run wrote it.
                continue
            target.replace(file.with_name(f"earlier-{file.name}"))
        target.parent.mkdir(parents=True, exist_ok=True)
        file.replace(target)


def _keep_another_kind(staging: Path, killed: float) -> None:
    """If it wrote over another kind of result, it has the only copy of that one's files."""
    kind = kind_of_page(staging / f"earlier-{PAGE}")
    record = staging.with_name(f"{kind}.json")
    if not kind or not record.exists() or (staging / f"earlier-{record.name}").exists():
        return
    if record.stat().st_mtime <= killed:
        for name in reversed(possible_names(kind)):  # The page says whose they are, so it is last.
            if (file := staging / f"earlier-{name}").exists():
                file.replace(staging.with_name(kept_name(name, kind)))
