"""Read other models' forecasts, in the hubverse's format or the older COVID-19 Forecast Hub's."""

from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath

import numpy as np
import pandas as pd

from epihelm.data.io.formats import Input, as_list, read_tables
from epihelm.data.io.sources import table_files
from epihelm.data.io.table import NoTableError, Table
from epihelm.data.options import ReadOptions
from epihelm.data.parse.names import header_key
from epihelm.data.schema import date_columns
from epihelm.data.schema.detect import ColumnRoles
from epihelm.data.schema.sheet import read_values
from epihelm.errors import InputError, quoted_list
from epihelm.evaluation.scoring import BASELINE, FORECAST_UNIT, OURS
from epihelm.forecasting.targets import TARGETS, hub_units, signal_of_target
from epihelm.signals import WEEK

# Each column that is read, and the headers that it may have in a file.
_HEADERS = {
    "model": ("model_id", "model"),
    "reference_date": ("reference_date", "origin_date", "forecast_date"),
    "target": ("target",),
    "target_end_date": ("target_end_date",),
    "location": ("location",),
    "output_type": ("output_type", "type"),
    "output_type_id": ("output_type_id", "quantile", "quantile_level"),
    "value": ("value",),
}
_OPTIONAL_COLUMNS = ("model", "output_type")
_COLUMN_OF_KEY = {header_key(name): column for column, names in _HEADERS.items() for name in names}


def read_comparison_forecasts(
    sources: Input | Sequence[Input], options: ReadOptions
) -> tuple[pd.DataFrame, list[str]]:
    """The quantiles in files or folders, on epihelm's targets and horizons, with any warnings."""
    options = ReadOptions(date_format=options.date_format, decimal_mark=options.decimal_mark)
    tables = [table for source in as_list(sources) for table in _read_source(source, options)]
    forecasts, warnings = _align_horizons(pd.concat(tables, ignore_index=True))
    key = ["model", *FORECAST_UNIT, "output_type_id"]
    forecasts = forecasts.drop_duplicates([*key, "value"])
    if (duplicates := forecasts[forecasts.duplicated(key)]).size:
        row = duplicates.iloc[0]
        raise InputError(
            f"{row['file']}: line {row['line']} gives a second value for the {row['target']} "
            f"of {row['location']} on {row['target_end_date'].date()}. Keep one forecast a week, "
            "of one disease, or tell the models apart in a 'model_id' column."
        )
    return forecasts[[*key, "value"]], warnings


def _read_source(source: Input, options: ReadOptions) -> list[pd.DataFrame]:
    """The quantiles of each table in one source that has any. It is an error if none has."""
    tables, failures = [], []
    # A hub's model-output folder has a folder for each model.
    is_folder = not isinstance(source, pd.DataFrame) and Path(source).is_dir()
    folders = sorted(filter(Path.is_dir, Path(str(source)).glob("[!.]*"))) if is_folder else []
    for table in (
        table for part in (source, *folders) for table in _tables_in(part, bool(folders))
    ):
        try:
            if isinstance(table, NoTableError):
                raise table
            tables.append(_read_quantiles(ColumnRoles(table, options)))
        except NoTableError as failure:
            failures.append(failure)
    if not tables:
        raise InputError(str(failures[0]))
    return tables


def _tables_in(source: Input, may_be_empty: bool) -> Iterator[Table | NoTableError]:
    if may_be_empty and not table_files(Path(str(source))):
        yield NoTableError(f"{source}: there are no tables in this folder. Name one that has some.")
        return
    yield from read_tables(source, lambda header: header_key(header) in _COLUMN_OF_KEY)


def _read_quantiles(roles: ColumnRoles) -> pd.DataFrame:
    """One table's quantiles of the targets that epihelm forecasts, with their file and line."""
    table = roles.table
    position_of = {
        _COLUMN_OF_KEY.get(header_key(name)): position
        for position, name in enumerate(table.headers)
    }
    if missing := [
        name for name in _HEADERS if name not in position_of and name not in _OPTIONAL_COLUMNS
    ]:
        raise NoTableError(
            f"{table.name}: forecasts to compare with need the columns {quoted_list(missing)}. "
            f"This has {quoted_list(table.headers)}. Give a file in the layout of forecast.csv."
        )
    rows = pd.DataFrame(
        {"file": table.name, "line": table.lines, "model": _model_from_file_name(table)}
    )
    for name in ("model", "target", "location", "output_type"):
        if name in position_of:
            rows[name] = table.cells(position_of[name]).by_row()
    for name in ("reference_date", "target_end_date"):
        dates, _ = date_columns.column_dates(roles, position_of[name], [], allow_week_start=False)
        rows[name] = dates.astype("datetime64[s]")
    # The two are parsed together, because a quantile level such as 0.025 reveals the decimal mark.
    quantile_levels, values = read_values(
        table, [[position_of["output_type_id"]], [position_of["value"]]], roles.options
    )[0]
    rows["output_type_id"], rows["value"] = quantile_levels.by_row().round(6), values.by_row()
    rows["value"] /= rows["target"].map({name: hub_units(name) for name in rows["target"].unique()})
    rows["target"] = rows["target"].map(
        {name: TARGETS.get(signal_of_target(name) or "") for name in rows["target"].unique()}
    )
    rows["model"] = rows["model"].replace({name: f"{name} (compared)" for name in (OURS, BASELINE)})
    if "output_type" in rows:
        rows = rows[rows.pop("output_type").str.casefold() == "quantile"]
    return _require_valid(rows.dropna(subset="target"), table)


def _model_from_file_name(table: Table) -> str:
    """The model in a file name such as 2020-11-02-team-model.csv, which is how hubs name files."""
    name = PurePath(table.name).name.split(".")[0]
    return (name[11:] if name[:4].isdigit() and name[10:11] == "-" else name) or "compared"


def _require_valid(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Return the rows, unless there are none or one of them is incomplete."""
    if rows.empty:
        raise NoTableError(
            f"{table.name}: there are no quantiles here for any of "
            f"{quoted_list(TARGETS.values())}. Give forecasts of one of those."
        )
    is_valid = (
        rows.notna().all(axis=1)
        & rows["output_type_id"].between(0, 1, inclusive="neither")
        & np.isfinite(rows["value"])
    )
    if not is_valid.all():
        line = rows["line"][~is_valid].iloc[0]
        raise InputError(
            f"{table.name}: line {line} needs two dates, a quantile level between 0 and 1, and a "
            "number as its value. Correct it."
        )
    return rows


def _align_horizons(forecasts: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Convert horizons and reference dates to epihelm's, with a warning if any were shifted.

    epihelm's reference date ends the last week of data. Many hubs' ends the week after that, and
    they call that week horizon 0. A model that has a horizon of 0 or less is shifted by a week.
    """
    weeks_ahead = -((forecasts["reference_date"] - forecasts["target_end_date"]).dt.days // WEEK)
    has_horizon_zero = weeks_ahead.groupby(forecasts["model"]).transform("min") <= 0
    forecasts["horizon"] = weeks_ahead + has_horizon_zero
    forecasts["reference_date"] = forecasts["target_end_date"] - pd.to_timedelta(
        WEEK * forecasts["horizon"], unit="D"
    )
    if not has_horizon_zero.any():
        return forecasts, []
    shifted_models = forecasts["model"][has_horizon_zero].unique()
    return forecasts, [
        f"Horizon 0 of {quoted_list(shifted_models, 4)} is taken as the first week without data, "
        "and is scored beside our horizon 1."
    ]
