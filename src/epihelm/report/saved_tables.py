"""Reading a saved table, and telling whether it was cut off."""

import io
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from epihelm.errors import InputError
from epihelm.evaluation.scoring import FORECAST_UNIT, OURS
from epihelm.forecasting.targets import HORIZONS
from epihelm.report.export import NAME_COLUMNS, table_end
from epihelm.runtime.text import decode
from epihelm.signals import QUANTILE_LEVELS, SIGNALS

Json = Mapping[str, Any]
# What comes of looking up a key or a column that is not as it was written.
MALFORMED = (AttributeError, LookupError, TypeError, ValueError, OverflowError)

_DATE_COLUMNS = ("date", "week_of")
_NUMBER_COLUMNS = ("observed", "lower", "median", "mean", "upper")
_HEADER = re.compile(r"[a-z](.*\S)?")
_FORECASTS_ON_PAGE = re.compile(rb'<table class="forecast">.*?</table>', re.DOTALL)
# As 0.1 and 0.2 wrote them.
_CURVES_OF_A_PLAN, _DRAWS_OF_A_FIT = 6, 4000


def read_table(path: Path, content: bytes) -> pd.DataFrame:
    text, _ = decode(content, str(path))
    labels = dict.fromkeys((*NAME_COLUMNS, "level", "from_level", "to_level"), str)
    try:
        # "NA" is Namibia, and "06" is California.
        table = pd.read_csv(io.StringIO(text), dtype=labels, keep_default_na=False, na_values=[""])
        if _is_rearranged(table):
            raise ValueError
        for column in table.columns:
            if column in _DATE_COLUMNS or column.endswith("_date"):
                table[column] = pd.to_datetime(table[column], format="ISO8601")
            elif column in NAME_COLUMNS:
                table[column] = table[column].str.replace(r"^'(?=[=+@-])", "", regex=True)
    except ValueError:
        raise InputError(
            f"{path}: this is not as epihelm wrote it. Put back a whole, unchanged copy, or "
            "delete it to go on without it."
        ) from None
    return table


def whole_tables(
    record: Json, files: Mapping[str, tuple[Path, bytes]], page: bytes
) -> dict[str, pd.DataFrame]:
    """A result's tables, by their names without the ending. Raise InputError if one is cut off."""
    texts = {name: decode(content, str(path))[0] for name, (path, content) in files.items()}
    for name, text in texts.items():
        if not text or _ends_before(text, recorded_end(record, name)):
            raise _cut_off(files[name][0])
    tables = {name.removesuffix(".csv"): read_table(*file) for name, file in files.items()}
    for name, (path, _) in files.items():
        if not recorded_end(record, name) and _looks_cut(name, texts[name], tables, record, page):
            raise _cut_off(path)
    return tables


def recorded_end(record: Json, name: str) -> Json | None:
    """None for a result of 0.1 or 0.2."""
    return next((end for end in record.get("table_ends", ()) if end["file"] == name), None)


def _cut_off(path: Path) -> InputError:
    return InputError(
        f"{path}: this table is cut off. Put back a whole copy, or delete it to go on without it."
    )


def _is_rearranged(table: pd.DataFrame) -> bool:
    """Whether it has a spreadsheet's marks: other headers, or text among the numbers."""
    if len(table.columns) < 2 or not all(map(_HEADER.fullmatch, table.columns)):
        return True
    # In a table of assumptions, a value may be a name.
    numbers = (*_NUMBER_COLUMNS, "value") if "output_type" in table else _NUMBER_COLUMNS
    return any(table[name].dtype == "str" for name in numbers if name in table)


def _ends_before(text: str, recorded: Json | None) -> bool:
    """Whether it has fewer rows, or stops in the last. Saving it again does neither."""
    if recorded is None:
        return False
    last = text.rpartition("\n")[2]
    stops = last not in ("", recorded["last_row"]) and recorded["last_row"].startswith(last)
    return bool(stops or table_end(recorded["file"], text)["rows"] < recorded["rows"])


def _looks_cut(
    file: str, text: str, tables: Mapping[str, pd.DataFrame], record: Json, page: bytes
) -> bool:
    """Versions 0.1 and 0.2 did not record where a table ends, but the rest of a result can tell."""
    name = file.removesuffix(".csv")
    table = tables[name]
    try:
        if name == "estimates" and _lacks_estimates(table, record):
            return True
        least = _least_rows(name, tables, record, page)
        return len(table) < least or _ends_within_a_row(text, table)
    except MALFORMED:
        return table.empty


def _ends_within_a_row(text: str, table: pd.DataFrame) -> bool:
    """Whether a last line without a line feed, which some editors drop, is also unfinished."""
    header, last = text.partition("\n")[0], text.rpartition("\n")[2]
    if not last.strip(", ") or table.empty:
        return False
    row, above = table.iloc[-1], table.iloc[:-1]
    if last.count(",") < header.count(",") or re.search(r",(T|Tr|Tru|F|Fa|Fal|Fals)$", last):
        return True
    if last.endswith(","):
        return len(above) > 0 and bool(above.iloc[:, -1].notna().all())
    if "output_type_id" in table:
        unit = (above[FORECAST_UNIT] == row[FORECAST_UNIT]).all(axis=1)
        below = above["value"][unit & (above["output_type_id"] < row["output_type_id"])]
        return bool(row["value"] < below.max())
    return bool(row.get("upper", math.inf) < row.get("median", row.get("lower", 0)))


def _least_rows(name: str, tables: Mapping[str, pd.DataFrame], record: Json, page: bytes) -> int:
    match name:
        case "forecast":
            return len(QUANTILE_LEVELS) * _weeks_forecast(tables, record, page)
        case "curves" | "planned_levels" | "summary" | "trajectories" | "clusters":
            return _daily_rows(name, tables[name], record)
        case "costs":
            others = ("fixed_levels", "own_plans", "other_starts")
            return 1 + ("places" in record) + sum(len(record.get(key) or ()) for key in others)
        case "sensitivity":
            return sum(len(varied["variations"]) for varied in record[name].values())
        case "thresholds" | "places" | "overflow" | "controllers":
            return len(record[name])
        case "replicates" | "worlds":
            return int(record[name])
        case "runs":
            return int(record["worlds"]) * len(record["controllers"])
        case "draws":
            return _DRAWS_OF_A_FIT
        case "diagnostics":
            return int(tables["estimates"]["quantity"].eq("infections").sum())
        case "surveillance":
            return int(record["days"])
        case "scores":
            return sum(row.get("cells", row.get("replays")) for row in record["summary"])
        case "score_summary":
            return len(record["summary"])
    return int(name not in ("serum_surveys", "decisions"))


def _weeks_forecast(tables: Mapping[str, pd.DataFrame], record: Json, page: bytes) -> int:
    """Summed over the regions, signals and reference dates."""
    table, estimates = tables["forecast"], tables.get("estimates")
    begun = table[(table["horizon"] == 1) & (table["output_type_id"] == QUANTILE_LEVELS[0])]
    series = [len(begun.drop_duplicates()), len(record.get("regions", ())), 1]
    if estimates is not None:
        signals = estimates[estimates["quantity"].isin(SIGNALS)]
        series.append(len(signals.filter(["location", "quantity"]).drop_duplicates()))
    # Only 0.2's `forecast` had a choice of horizon.
    has_choice = "regions" in record and not record["version"].startswith("0.1")
    weeks = max(table["horizon"].nunique(), 1) if has_choice else len(HORIZONS)
    shown = sum(part.count(b"<td>") for part in _FORECASTS_ON_PAGE.findall(page))
    scored = sum(row["cells"] for row in record.get("summary", ()) if row["model"] == OURS)
    return max(max(series) * weeks, shown, int(scored))


def _lacks_estimates(table: pd.DataFrame, record: Json) -> bool:
    """A region's quantities are in alphabetical order, so its Rt is at or near the end."""
    regions = [rows for _, rows in table.groupby("location")] if "location" in table else [table]
    for rows in regions:
        dates = rows["quantity"].value_counts()
        wanted = max(dates.get("infections", 1), dates.get("growth_rate", 1))
        if dates.get("reproduction_number", 0) < wanted:
            return True
    return len(regions) < len(record.get("regions", ()))


def _daily_rows(name: str, table: pd.DataFrame, record: Json) -> int:
    """A block of the same days for each quantity, replicate or cluster."""
    horizon = round(sum(record.get("recommendation", record)["days_at_level"].values()))
    names = table.filter(["quantity", "replicate", "cluster"]).nunique()
    blocks = max([*names, _CURVES_OF_A_PLAN if name == "curves" else 1])
    has_day_zero = name != "clusters"
    return int(blocks * max(table["day"].nunique(), horizon + has_day_zero))
