"""`download`: a public data set, ready for the other commands."""

import datetime as dt
import hashlib
import tempfile
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from epihelm.api._options import documents_options
from epihelm.api._types import require_types
from epihelm.data.download.http import Client, UnreachableError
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
        warnings: One for each file that is an older copy, because it could not be fetched.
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
        InputError: The source is unknown or cannot be reached, or `out` cannot be written to.
    """
    require_types("download", locals())
    if (chosen := SOURCES.get(source.casefold())) is None:
        raise InputError(f"There is no source {source!r}. {suggest(source, SOURCES)}")
    if not 0 < timeout <= 3600:
        raise InputError(f"--timeout is {timeout:g}. Give a number of seconds, up to 3600.")
    if mirror is not None and not mirror.startswith(("https://", "http://")):
        raise InputError(f"--mirror is {mirror!r}. Give an address that starts with https://.")
    require_writable(out)
    files, warnings, executor = {}, [], Executor(progress=progress)
    for file in chosen.files:
        key = hashlib.sha256(repr((file.name, mirror)).encode()).hexdigest()[:16]
        cached = None if refresh else cache.load(f"downloads/{key}")
        if cached and time.time() - cached.written < 3600 * chosen.cache_hours:
            files[file.name] = cached.content
            continue
        client = Client(timeout, partial(executor.report, f"Fetching {file.name}"), mirror)
        try:
            files[file.name] = _fetch(file, client)
            cache.store(f"downloads/{key}", files[file.name])
        except UnreachableError:
            if cached is None:
                raise
            files[file.name], day = cached.content, dt.date.fromtimestamp(cached.written)
            warnings.append(f"{file.name} could not be fetched, so this is the copy from {day}.")
    write_files(out, files)
    credit = chosen.credit + (f". They end in {chosen.ended}" if chosen.ended else "")
    return Download([Path(out) / name for name in files], credit, tuple(warnings))


def _fetch(file: PublicFile, client: Client) -> bytes:
    """The file's content, once it has been read as what it should be."""
    cause = (
        "what came back is not a table of counts. The network may want you to sign in, or the "
        "publisher may have changed it"
    )
    try:
        content = file.fetch(client)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError):  # an answer of another shape
        raise UnreachableError(file.name, cause) from None
    if not isinstance(content, bytes):
        content = csv_text(content).encode()
    with tempfile.TemporaryDirectory() as folder:
        write_files(folder, {file.name: content})
        try:
            file.read(Path(folder) / file.name)
        except InputError:
            raise UnreachableError(file.name, cause) from None
    return content
