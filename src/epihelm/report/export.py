"""The JSON and CSV text of a result's files."""

import datetime as dt
import json
import re
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from epihelm.version import __version__

if TYPE_CHECKING:
    # Commands that only write files, such as `init`, should not wait for these imports.
    import pandas as pd

    from epihelm.scenario.schema import Scenario

RESULT_FORMAT = 1
SIGNIFICANT_DIGITS = 10

# The CSV columns that can hold names from the user's files.
NAME_COLUMNS = ("location", "model", "target", "group", "cluster", "place", "rule")
# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
_FORMULA_START = re.compile(r"[=+@]|-(?!\d+$)")


def json_text(scenario: "Scenario", seed: int, **content: Any) -> str:
    """A result's JSON: the format, version and seed, then `content`, then the scenario.

    Floats in `content` are rounded to `SIGNIFICANT_DIGITS`, and a NaN raises ValueError.
    """
    header = {"format": RESULT_FORMAT, "version": __version__, "seed": seed}
    return _indented({**header, **_json_value(content), "scenario": scenario.model_dump()})


def with_file_ends(record: str, tables: Mapping[str, str], charts: int) -> str:
    """A result's JSON, with what shows later whether its tables or charts were cut off."""
    ends = [table_end(name, text) for name, text in tables.items()]
    return _indented(json.loads(record) | {"table_ends": ends, "charts": charts})


def table_end(name: str, text: str) -> dict[str, Any]:
    lines = [line for line in text.splitlines() if line.strip(", ")]
    return {"file": name, "rows": len(lines) - 1, "last_row": "".join(lines[-1:])}


def _indented(record: dict[str, Any]) -> str:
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
        for column in NAME_COLUMNS
        if column in table
        if (formulas := [name for name in table[column].unique() if _FORMULA_START.match(name)])
    }
    table = table.assign(**escaped)
    return table.to_csv(
        index=False, na_rep=missing, lineterminator="\n", float_format=f"%.{SIGNIFICANT_DIGITS}g"
    )
