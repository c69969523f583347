"""Opening a result that was saved, by this release or an earlier one."""

import datetime as dt
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from epihelm.data import limits
from epihelm.errors import InputError, WrongTypeError, quoted_list
from epihelm.report.charts import Figure
from epihelm.report.export import RESULT_FORMAT
from epihelm.report.file_names import KINDS, PAGE, RULE_FILE, charts_name, names_of
from epihelm.report.folder import reading
from epihelm.report.owners import Owners
from epihelm.report.regions import chosen_region
from epihelm.report.result import Result, Summary
from epihelm.report.saved_charts import charts_in_old_page, read_charts
from epihelm.report.saved_tables import MALFORMED, whole_tables
from epihelm.runtime.text import PathLike, decode, read_bytes
from epihelm.scenario.rules import rule_from_record, rule_text
from epihelm.scenario.schema import Scenario
from epihelm.scenario.validation import validated

_DATE_KEYS = ("until", "last_date", "date", "reference_date", "provisional_from", "week_end")


class _MissingTableError(InputError, AttributeError):
    """An AttributeError too, so that `hasattr` can ask for a table."""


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
        missing: For each of its files that is not there, by name, why not.
        scenario: The assumptions that were used.
    """

    def __init__(self, path: Path) -> None:
        """The folder's lock must be held."""
        content = read_bytes(path, limits.MAX_OBJECT_BYTES)
        self.kind, self._path, self.record = path.stem, path, _record(path, content)
        files = {
            name: (path.with_name(now), read_bytes(path.with_name(now), limits.MAX_FILE_BYTES))
            for name, now in Owners(path.parent).files_of(self.kind).items()
        }
        self._contents = {path.name: content} | {name: file[1] for name, file in files.items()}
        self.missing = {
            name: _why_missing(path, name)
            for name in names_of(self.kind, self.record)
            if name not in files
        }
        if "charts" in self.record:
            file = path.with_name(charts_name(self.kind))
            if file.is_file():
                self._contents[file.name] = read_bytes(file, limits.MAX_FILE_BYTES)
            else:
                self.missing[file.name] = _why_missing(path, file.name)
        _, page = files.pop(PAGE, (path, b""))
        self.tables = whole_tables(self.record, files, page)

    @property
    def scenario(self) -> Scenario:
        return validated(Scenario, self.record.get("scenario", {}), str(self._path))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in ("record", "tables", "missing"):
            raise AttributeError(name)
        attributes, file = self._attributes(), f"{'forecast' if name == 'quantiles' else name}.csv"
        if name not in attributes and file in self.missing:
            raise _MissingTableError(self.missing[file])
        return getattr(attributes, name)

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
        return Summary(lines, (*self.missing.values(), *record.get("warnings", ())))

    def _figures(self, region: str | None) -> list[Figure]:
        record, label = self.record, None
        has_whole = self.kind == "triggers" and region is None
        if (
            isinstance(labels := record.get("regions"), Mapping)
            and len(labels) > 1
            and not has_whole
        ):
            label = chosen_region({one: one for one in labels}, region)
        elif self.kind == "study" and region is not None:
            label = chosen_region({one: one for one in (*record.states, *record.variants)}, region)
        name = charts_name(self.kind) if "charts" in record else PAGE
        if name in self.missing:
            raise InputError(f"Its charts cannot be drawn. {self.missing[name]}")
        text = self._contents[name].decode("utf-8-sig", errors="replace")
        try:
            if name == PAGE:
                return charts_in_old_page(text, self.kind, label)
            charts = read_charts(text, record["charts"])
        except MALFORMED:
            raise damaged(self._path.with_name(name)) from None
        return next(iter(charts.values()), []) if label is None else charts.get(label, [])

    def _files(self) -> dict[str, bytes]:
        return self._contents

    def _templates(self) -> dict[str, str]:
        return {RULE_FILE: rule_text(self.rule)} if self.kind == "triggers" else {}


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
    return open_result(Path(path), tuple(KINDS))


def open_result(path: Path, kinds: tuple[str, ...], preferred: str = "") -> SavedResult:
    """The result of one of these kinds at a path. `preferred` is taken if there are several."""
    # A run that was killed may have moved the JSON file, which is put back before it is read.
    folder = path.parent if names_a_file(path) else path
    if not folder.is_dir():
        raise InputError(f"{path}: there is no such folder. Give the --out of an earlier run.")
    with reading(folder):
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
        try:
            return SavedResult(found[0])
        except InputError:
            raise
        except MALFORMED:
            raise damaged(found[0]) from None


def names_a_file(path: Path) -> bool:
    return path.is_file() or (path.suffix == ".json" and not path.is_dir())


def _why_missing(path: Path, name: str) -> str:
    cause = (
        "the one there may be another result's" if path.with_name(name).exists() else "it is gone"
    )
    return (
        f"{path}: its {name} is missing, as {cause}. Open a whole copy of the result, or run the "
        "command again."
    )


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


def damaged(path: Path) -> InputError:
    return InputError(
        f"{path}: this is not as epihelm wrote it. Give an unchanged copy, or run the command "
        "again."
    )
