"""A result's files: their JSON and CSV text, and writing all of them or none."""

import contextlib
import datetime as dt
import json
import os
import re
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epihelm.errors import InputError
from epihelm.runtime.text import PathLike, repair_undecodable
from epihelm.version import __version__

if TYPE_CHECKING:
    # Commands that only write files, such as `init`, should not wait for these imports.
    import pandas as pd

    from epihelm.scenario.schema import Scenario

RESULT_FORMAT = 1
SIGNIFICANT_DIGITS = 10

# The CSV columns that can hold names from the user's files.
_NAME_COLUMNS = ("location", "model", "target", "group", "cluster", "place")
# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
_FORMULA_START = re.compile(r"[=+@]|-(?!\d+$)")


def json_text(scenario: "Scenario", seed: int, **content: Any) -> str:
    """A result's JSON: the format, version and seed, then `content`, then the scenario.

    Floats in `content` are rounded to `SIGNIFICANT_DIGITS`, and a NaN raises ValueError.
    """
    header = {"format": RESULT_FORMAT, "version": __version__, "seed": seed}
    record = {**header, **_json_value(content), "scenario": scenario.model_dump()}
    return json.dumps(record, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def as_dicts(records: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Convert each dataclass in a mapping to a dict."""
    return {name: asdict(record) for name, record in records.items()}


def nan_to_none(table: "pd.DataFrame") -> "pd.DataFrame":
    """The table with None in place of NaN, which JSON cannot hold."""
    return table.astype(object).where(table.notna(), None)


def _json_value(value: Any) -> Any:
    """Recursively unwrap NumPy scalars, round floats and write dates in ISO format."""
    if isinstance(value, dict):
        return {key: _json_value(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_json_value(entry) for entry in value]
    if hasattr(value, "item"):  # a NumPy scalar
        value = value.item()
    if isinstance(value, float):
        return float(f"{value:.{SIGNIFICANT_DIGITS}g}")
    return value.isoformat() if isinstance(value, dt.date) else value


def csv_files(**tables: "pd.DataFrame") -> dict[str, str]:
    """The CSV text of each table, under the file name `<keyword>.csv`."""
    return {f"{name}.csv": csv_text(table) for name, table in tables.items()}


def csv_text(table: "pd.DataFrame", missing: str = "") -> str:
    """A table as CSV, with any name that looks like a spreadsheet formula escaped."""
    escaped = {
        column: table[column].replace({name: f"'{name}" for name in formulas})
        for column in _NAME_COLUMNS
        if column in table
        if (formulas := [name for name in table[column].unique() if _FORMULA_START.match(name)])
    }
    table = table.assign(**escaped)
    return table.to_csv(
        index=False, na_rep=missing, lineterminator="\n", float_format=f"%.{SIGNIFICANT_DIGITS}g"
    )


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


def write_files(folder: PathLike, files: Mapping[str, str | bytes]) -> None:
    """Replace these files in the folder, and leave everything as it was if that fails."""
    path = Path(folder).absolute()
    needed = {path, *(ancestor for name in files for ancestor in (path / name).parents)}
    new_folders = sorted((one for one in needed if not os.path.lexists(one)), reverse=True)
    try:
        for new_folder in reversed(new_folders):
            new_folder.mkdir(exist_ok=True)
        _stage_and_swap(path, files)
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


def _stage_and_swap(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write the files into a temporary folder, then move them into place. Roll back on failure."""
    for name in files:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name} is a folder. Move it, or give another --out.")
    staging = Path(tempfile.mkdtemp(prefix=".epihelm-", dir=folder))
    swaps_started = []
    # The staging folder is flat.
    staged = {name: staging / name.replace("/", "-") for name in files}
    try:
        for name, content in files.items():
            if isinstance(content, str):
                content = repair_undecodable(content).encode(errors="replace")
            staged[name].write_bytes(content)
        for name in files:
            swaps_started.append(name)
            if os.path.lexists(folder / name):
                (folder / name).replace(staging / f"earlier-{staged[name].name}")
            staged[name].replace(folder / name)
    except BaseException:
        for name in swaps_started:
            if os.path.lexists(earlier := staging / f"earlier-{staged[name].name}"):
                earlier.replace(folder / name)
            elif not staged[name].exists():
                (folder / name).unlink()
        # Not reached if a file could not be put back, so that the only copy of it survives.
        shutil.rmtree(staging, ignore_errors=True)
        raise
    shutil.rmtree(staging, ignore_errors=True)
