"""`download`: a public data set, ready for the other commands."""

import contextlib
import datetime as dt
import hashlib
import tempfile
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from epihelm.api._options import documents_options
from epihelm.api._types import require_types
from epihelm.data.download.http import NOT_A_TABLE, Client, UnreachableError, expecting_a_table
from epihelm.data.download.sources import SOURCES, PublicFile
from epihelm.errors import InputError, suggest
from epihelm.report.export import csv_text
from epihelm.report.folder import require_writable, write_files
from epihelm.runtime import cache
from epihelm.runtime.executor import Executor, Progress
from epihelm.runtime.text import PathLike


@dataclass(frozen=True)
class Download:
    """The result of `download`.

    Attributes:
        files: The paths that were written.
        credit: Who publishes the data, and under which licence.
        warnings: On each file that is missing, an older copy or in doubt, and why.
    """

    files: list[Path]
    credit: str
    warnings: tuple[str, ...]


@documents_options
def download(
    source: str,
    *,
    out: PathLike = "data",
    refresh: bool = False,
    timeout: float = 30,
    mirror: str | None = None,
    progress: Progress | None = None,
) -> Download:
    """Fetch a public data set. A recent copy is used again.

    Args:
        source: "nhsn", "nssp", "flusight", "covid-hub", "rsv-hub" or "histories" for the United
            States; "ukhsa" for England; "erviss" for Europe; or "owid", "jhu" or "nyt".
        out: The folder to put it in.

    Returns:
        The files, and whom to credit.

    Raises:
        InputError: The source is unknown, none of its counts can be fetched, or `out` cannot be
            written to.
    """
    require_types("download", locals())
    if (chosen := SOURCES.get(source.casefold())) is None:
        raise InputError(f"There is no source {source!r}. {suggest(source, SOURCES)}")
    if not 0 < timeout <= 3600:
        raise InputError(f"--timeout is {timeout:g}. Give a number of seconds, up to 3600.")
    if mirror is not None and not mirror.startswith(("https://", "http://")):
        raise InputError(f"--mirror is {mirror!r}. Give an address that starts with https://.")
    require_writable(out)
    files: dict[str, bytes] = {}
    warnings, failures, executor = [], [], Executor(progress=progress)
    for file in chosen.files:
        if file.is_auxiliary and not files:
            continue
        client = Client(timeout, partial(executor.report, f"Fetching {file.name}"), mirror)
        path = Path(out) / file.name
        try:
            files[file.name], doubts = _obtain(file, client, path, chosen.cache_hours, refresh)
            warnings += [f"{file.name}: {doubt}" for doubt in doubts]
        except InputError as error:
            failures.append(error)
            warnings.append(f"{file.name} is missing from this download. {error}{_left_at(path)}")
    if not files:
        count = f"All {len(failures)} files failed. The first: " if len(failures) > 1 else ""
        raise InputError(f"{count}{failures[0]}")
    write_files(out, files)
    credit = chosen.credit + (f". They end in {chosen.ended}" if chosen.ended else "")
    return Download([Path(out) / name for name in files], credit, tuple(warnings))


def _obtain(
    file: PublicFile, client: Client, path: Path, cache_hours: int, refresh: bool
) -> tuple[bytes, list[str]]:
    """The file's content and the warnings on it, from the cache or the publisher."""
    key = hashlib.sha256(repr((file.name, client.mirror)).encode()).hexdigest()[:16]
    cached, noted = cache.load(f"downloads/{key}"), cache.load(f"download-warnings/{key}")
    doubts = noted.content.decode().splitlines() if noted else []
    if cached and not (refresh or doubts) and time.time() - cached.written < 3600 * cache_hours:
        return cached.content, []
    try:
        content = _fetch(file, client)
        if client.may_be_cut:
            if cached:
                _require_no_less(file.name, content, cached.content, "epihelm's cached download")
            with contextlib.suppress(OSError):
                _require_no_less(file.name, content, path.read_bytes(), str(path))
    except UnreachableError as error:
        if refresh or cached is None:
            raise
        day = dt.date.fromtimestamp(cached.written)
        stand_in = f"It could not be fetched, so this is the copy from {day}. {error}"
        return cached.content, [stand_in, *doubts]
    cache.store(f"download-warnings/{key}", "\n".join(client.warnings).encode(errors="replace"))
    cache.store(f"downloads/{key}", content)
    return content, client.warnings


def _left_at(path: Path) -> str:
    """A sentence on the earlier file, which other commands will still read."""
    try:
        day = dt.date.fromtimestamp(path.stat().st_mtime)
    except OSError:
        return ""
    return f" The older {path}, from {day}, is still there. Delete it if it should not be used."


def _require_no_less(name: str, content: bytes, earlier: bytes, where: str) -> None:
    """These tables grow, so one that stops short of an earlier copy was probably cut."""
    if content.count(b"\n") < earlier.count(b"\n"):
        raise UnreachableError(
            name,
            f"the server gave no length, and the file looks cut short beside {where}. If the "
            "publisher has shortened it, delete that copy",
        )


def _fetch(file: PublicFile, client: Client) -> bytes:
    """The file's content, once it has been read as what it should be."""
    with expecting_a_table(file.name):
        content = file.fetch(client)
        if not isinstance(content, bytes):
            if content.empty:
                raise UnreachableError(file.name, "the server has no values")
            content = csv_text(content).encode()
    with tempfile.TemporaryDirectory() as folder:
        write_files(folder, {file.name: content})
        try:
            with expecting_a_table(file.name):
                file.read(Path(folder) / file.name)
        except InputError:
            raise UnreachableError(file.name, NOT_A_TABLE) from None
    return content
