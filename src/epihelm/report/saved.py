"""Opening a result that was saved, by this release or an earlier one."""

import contextlib
import datetime as dt
import io
import json
import os
import re
from collections.abc import Iterable, Mapping
from html import unescape
from pathlib import Path
from typing import Any

import pandas as pd

from epihelm.data import limits
from epihelm.errors import InputError, WrongTypeError, quoted_list
from epihelm.report.charts import Figure
from epihelm.report.export import NAME_COLUMNS, RESULT_FORMAT
from epihelm.report.folder import locked
from epihelm.report.regions import chosen_region
from epihelm.report.result import Result, Summary
from epihelm.runtime.text import PathLike, decode, read_bytes
from epihelm.scenario.rules import rule_from_record
from epihelm.scenario.schema import Scenario
from epihelm.scenario.validation import validated

# The tables that go with each kind of result, which names its JSON file.
_TABLES = {
    "plan": ("curves", "planned_levels", "costs"),
    "estimate": ("estimates",),
    "forecast": ("forecast", "estimates"),
    "fit": ("draws", "estimates", "diagnostics"),
    "simulation": ("trajectories", "summary", "planned_levels"),
    "backtest": ("forecast", "scores", "score_summary"),
    "replay": ("scores", "score_summary", "overflow"),
    "effects": ("changes",),
    "trial": ("controllers", "runs", "decisions", "worlds"),
    "agents": ("costs", "replicates", "summary", "clusters", "surveillance", "serum_surveys"),
    "study": (),
}
_PAGE = "report.html"
_DATE_KEYS = ("until", "date", "reference_date", "provisional_from", "week_end")
_DATE_COLUMNS = ("date", "week_of")
_NUMBER_COLUMNS = ("observed", "lower", "median", "mean", "upper")
_HEADER = re.compile(r"[a-z](.*\S)?")
_FIGURE = re.compile(
    r'<h3>([^<]*)</h3>\s*<div class="chart"></div><script type="application/json">([^<]*)'
    r"</script>\s*<figcaption>([^<]*)"
)
# The chart that the result showed first before it was saved, where its page has another first.
_MAIN_CHARTS = {"plan": "People in hospital, against", "simulation": "All infected"}


class Record(dict[str, Any]):
    """An object in a result's JSON. Its keys are attributes too, as they were before saving."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"There is no {name!r}. There are {quoted_list(self)}.") from None


class SavedResult(Result):
    """The result of `load`. Its attributes are its tables and the keys of its JSON.

    So they are mostly those that it had before it was saved, such as a plan's `level`, `rule`,
    `recommended` and `costs`, or a forecast's `quantiles`.

    Attributes:
        kind: The name of its JSON file, such as "plan" or "forecast".
        record: That file's content.
        tables: Each of its CSV files as a DataFrame, by its name without the ending.
        scenario: The assumptions that were used.
    """

    def __init__(self, path: Path, files: dict[str, bytes]) -> None:
        self.kind, self._path, self._contents = path.stem, path, files
        self.record = _record(path, files[path.name])
        names = (f"{name}.csv" for name in _table_names(self.kind, self.record))
        self.tables = {
            name.removesuffix(".csv"): _table(path.with_name(name), files[name])
            for name in names
            if name in files
        }

    @property
    def scenario(self) -> Scenario:
        return validated(Scenario, self.record.get("scenario", {}), str(self._path))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in ("record", "tables"):
            raise AttributeError(name)
        return getattr(self._attributes(), name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._attributes()]

    def __repr__(self) -> str:
        return f"SavedResult({str(self._path)!r})"

    def _attributes(self) -> Record:
        attributes = Record(self.record | self.tables)
        if "forecast" in self.tables:
            attributes["quantiles"] = self.tables["forecast"]
        if "score_summary" in self.tables:
            attributes["summary"] = pd.DataFrame(self.record.get("summary"))
        if advice := self.record.get("recommendation"):
            named = {key: advice.get(key) for key in ("level", "close_call", "rule", "reviews")}
            attributes |= named | {"recommended": advice}
        if "expected_cost" in self.record:
            attributes["costing"] = self.record
        if rule := attributes.get("rule"):
            attributes["rule"] = rule_from_record(rule, str(self._path))
        return attributes

    def _summary(self) -> Summary:
        record = self.record
        lines = [f"{self._path.name}, saved by epihelm {record.get('version')}"]
        if record.get("until"):
            lines.append(f"{record.get('region')}, from data up to {record.until}")
        if advice := record.get("recommendation"):
            lines.append(advice.summary)
        lines += [f"Tables: {', '.join(self.tables)}"] if self.tables else []
        return Summary(lines, tuple(record.get("warnings", ())))

    def _figures(self, region: str | None) -> list[Figure]:
        """Those of its page, which holds their data."""
        if _PAGE not in self._contents:
            raise InputError(f"{self._path.parent}: the charts are in {_PAGE}. Put it back.")
        page = self._contents[_PAGE].decode(errors="replace")
        if isinstance(labels := self.record.get("regions"), Mapping) and len(labels) > 1:
            label = chosen_region({label: label for label in labels}, region)
            page = _section_of(label, page)
        elif self.kind == "study" and region is not None:
            names = [*self.record.states, *self.record.variants]
            heading = f"{chosen_region({name: name for name in names}, region)}</h2>"
            page = next((part for part in page.split("<h2>") if part.startswith(heading)), "")
        figures = [
            Figure(unescape(title), unescape(caption).strip(), json.loads(spec))
            for title, spec, caption in _FIGURE.findall(page)
        ]
        main = _MAIN_CHARTS.get(self.kind, "")
        return sorted(figures, key=lambda figure: not figure.title.startswith(main))

    def _files(self) -> dict[str, bytes]:
        return self._contents

    def _superseded(self, folder: Path) -> Iterable[str]:
        return tables_of_plan_in(folder) if self.kind == "plan" else ()


def load(path: PathLike) -> SavedResult:
    """Open a saved result, of this release or an earlier one. Nothing in it is run.

    Args:
        path: Its folder, or its JSON file if the folder holds more than one kind of result.

    Returns:
        Its figures, tables and charts.

    Raises:
        InputError: There is no result there, or it is damaged or from a later release.
    """
    if not isinstance(path, str | os.PathLike):
        raise WrongTypeError.of("path", path, "the path of a folder of results")
    return open_result(Path(path), tuple(_TABLES))


def open_result(path: Path, kinds: tuple[str, ...], preferred: str = "") -> SavedResult:
    """The result of one of these kinds at a path. `preferred` is taken if there are several."""
    folder = path.parent if path.is_file() else path
    if not folder.is_dir():
        raise InputError(f"{path}: there is no such folder. Give the --out of an earlier run.")
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # A folder that cannot be locked can still be read.
            stack.enter_context(locked(folder))
        names = [f"{kind}.json" for kind in kinds]
        found = [
            one for name in names if (one := folder / name).is_file() and path in (folder, one)
        ]
        found = [one for one in found if one.stem == preferred] or found
        if not found:
            raise InputError(
                f"{path}: there is no {' or '.join(names) if preferred else 'result'} here. Give "
                "the --out of an earlier run."
            )
        if len(found) > 1:
            raise InputError(
                f"{path}: this holds {quoted_list(one.name for one in found)}. Name one of them."
            )
        (file,) = found
        content = read_bytes(file, limits.MAX_OBJECT_BYTES)
        others = [
            _PAGE,
            *(f"{name}.csv" for name in _table_names(file.stem, _record(file, content))),
        ]
        files = {
            name: read_bytes(folder / name, limits.MAX_FILE_BYTES)
            for name in others
            if (folder / name).is_file()
        }
    return SavedResult(file, {file.name: content, **files})


def tables_of_plan_in(folder: Path) -> list[str]:
    """The CSV files of the plan in a folder, but for those that another result there also has."""
    try:
        file = folder / "plan.json"
        names = set(_table_names("plan", _record(file, read_bytes(file, limits.MAX_OBJECT_BYTES))))
    except InputError:
        return []
    for kind, tables in _TABLES.items():
        names -= set(tables) if kind != "plan" and (folder / f"{kind}.json").exists() else set()
    return [f"{name}.csv" for name in sorted(names)]


def _table_names(kind: str, record: Record) -> list[str]:
    names = list(_TABLES[kind])
    if kind == "plan":
        names += ["thresholds", "sensitivity", "trade_off"] * ("thresholds" in record)
        names += ["forecast", "estimates"] * (record.get("method") == "filter")
        names += ["places"] * ("places" in record)
    return names


def _record(path: Path, content: bytes) -> Record:
    def with_dates(values: dict[str, Any]) -> Record:
        dates = {
            key: dt.date.fromisoformat(value)
            for key in _DATE_KEYS
            if isinstance(value := values.get(key), str)
        }
        return Record(values | dates)

    text, _ = decode(content, str(path))
    try:
        record: Record = json.loads(text, object_hook=with_dates)
        is_later = record["format"] > RESULT_FORMAT
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged(path) from None
    if is_later:
        raise InputError(f"{path}: this was saved by a later epihelm. Upgrade to open it.")
    return record


def _table(path: Path, content: bytes) -> pd.DataFrame:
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
        raise damaged(path) from None
    return table


def _is_rearranged(table: pd.DataFrame) -> bool:
    """Whether it has a spreadsheet's marks: other headers, or text among the numbers."""
    if len(table.columns) < 2 or not all(map(_HEADER.fullmatch, table.columns)):
        return True
    # In a table of assumptions, a value may be a name.
    numbers = (*_NUMBER_COLUMNS, "value") if "output_type" in table else _NUMBER_COLUMNS
    return any(table[name].dtype == "str" for name in numbers if name in table)


def _section_of(label: str, page: str) -> str:
    """The part of a page of many regions that is about one."""
    for section in page.split('<details class="region">')[1:]:
        title = unescape(section.partition("<b>")[2].partition("</b>")[0])
        if title == label or title.endswith(f" ({label})"):
            return section
    return ""


def damaged(path: Path) -> InputError:
    return InputError(
        f"{path}: this is not as epihelm wrote it. Give an unchanged copy, or run the command "
        "again."
    )
