"""Reading the files at a path, with folders listed and archives unpacked."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from epihelm.data import limits
from epihelm.errors import InputError
from epihelm.runtime.text import PathLike, read_bytes

_TABLE_SUFFIXES = (
    ".csv", ".tsv", ".tab", ".txt", ".json", ".jsonl", ".ndjson", ".parquet",
    ".xlsx", ".xlsm", ".xls", ".ods", ".gz", ".zip",
)  # fmt: skip
_MAX_ARCHIVE_DEPTH = 3
_ARCHIVE_ERRORS = (
    OSError, EOFError, ValueError, RuntimeError, OverflowError,
    zlib.error, lzma.LZMAError, zipfile.BadZipFile,
)  # fmt: skip


class SourceFile(NamedTuple):
    """A file's name and its unpacked content."""

    name: str
    content: bytes


def sources(path: PathLike) -> Iterator[SourceFile]:
    """Yield the file itself, or the table files in a folder or archive, unpacked in memory."""
    if not Path(path).is_dir():
        yield from _unpacked(SourceFile(str(path), read_bytes(path, limits.MAX_FILE_BYTES)))
        return
    files = table_files(Path(path))
    limits.require_within(str(path), len(files), limits.MAX_FILES, "files")
    size = sum(file.stat().st_size for file in files)
    limits.require_within(str(path), size, limits.MAX_TOTAL_BYTES, "bytes in all")
    for file in files:
        yield from sources(file)


def table_files(folder: Path) -> list[Path]:
    try:
        return sorted(file for file in folder.iterdir() if file.is_file() and _is_table(file.name))
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Give a folder that can be read.") from None


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"[Content_Types].xml", "content.xml"} & set(archive.namelist()))


def _is_table(name: str) -> bool:
    hidden = PurePosixPath(name).name.startswith((".", "~$"))
    return name.lower().endswith(_TABLE_SUFFIXES) and not hidden


def _unpacked(source: SourceFile, depth: int = 0) -> Iterator[SourceFile]:
    limits.require_within(source.name, depth, _MAX_ARCHIVE_DEPTH, "archives within archives")
    try:
        if source.content.startswith(b"\x1f\x8b"):
            yield from _unpacked(_from_gzip(source), depth + 1)
        elif source.content.startswith(b"PK\x03\x04"):
            yield from _from_zip(source, depth)
        else:
            yield source
    except InputError:
        raise
    except _ARCHIVE_ERRORS:
        raise InputError(
            f"{source.name}: this file is damaged, cut short or locked with a password. "
            "Get a fresh copy, or unpack it yourself."
        ) from None


def _from_gzip(source: SourceFile) -> SourceFile:
    # The size is measured in a first pass, so that an oversized file is never held in memory.
    size = 0
    with gzip.GzipFile(fileobj=io.BytesIO(source.content)) as file:
        while chunk := file.read(1 << 22):
            size += len(chunk)
            limits.require_within(source.name, size, limits.MAX_FILE_BYTES, "bytes unpacked")
    return SourceFile(source.name, gzip.decompress(source.content))


def _from_zip(source: SourceFile, depth: int) -> Iterator[SourceFile]:
    archive = zipfile.ZipFile(io.BytesIO(source.content))
    if is_workbook(archive):
        yield source
        return
    members = [member for member in archive.infolist() if _is_table(member.filename)]
    limits.require_within(source.name, len(members), limits.MAX_FILES, "files")
    sizes = [member.file_size for member in members]
    limits.require_within(
        source.name, max(sizes, default=0), limits.MAX_FILE_BYTES, "bytes unpacked"
    )
    limits.require_within(source.name, sum(sizes), limits.MAX_TOTAL_BYTES, "bytes in all")
    for member in sorted(members, key=lambda member: member.filename):
        with archive.open(member) as file:
            content = file.read(member.file_size + 1)
        yield from _unpacked(SourceFile(f"{source.name}/{member.filename}", content), depth + 1)
