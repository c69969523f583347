"""Which result each page and table in a folder belongs to.

A result that takes another's file name keeps that file under its `kept_name`. Versions 0.1 and 0.2
wrote over it, and so does copying one folder into another, so there the content has to tell.
"""

import contextlib
import datetime as dt
import json
import math
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from epihelm.data import limits
from epihelm.evaluation.scoring import OURS
from epihelm.report.export import table_end
from epihelm.report.file_names import KINDS, PAGE, kept_name, kind_of_page, names_of, possible_names
from epihelm.report.saved_tables import MALFORMED, Json, read_table, recorded_end
from epihelm.runtime.text import decode, read_bytes
from epihelm.signals import WEEK

_FORECAST, _ESTIMATES, _SCORES = "forecast.csv", "estimates.csv", "scores.csv"
# A column that only this kind has in its table of this name.
_OWN_COLUMNS = {
    ("scores.csv", "backtest"): "horizon",
    ("scores.csv", "replay"): "weeks",
    ("score_summary.csv", "backtest"): "cells",
    ("score_summary.csv", "replay"): "weeks",
}


class Owners:
    """The results in a folder, whose lock must be held."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._on_page = kind_of_page(folder / PAGE)
        self._records = {
            kind: _parsed(folder / f"{kind}.json")
            for kind in KINDS
            if kind == self._on_page or (folder / f"{kind}.json").is_file()
        }
        self._kept = {kind: self._kept_files(kind) for kind in self._records}
        # Every result writes the page, so its title says which was the last.
        self._newest = None
        if self._on_page and not self._is_page_misleading(self._on_page):
            self._newest = self._on_page
            self._kept[self._newest] = {}  # Any are of an earlier one, and 0.2 or a copy left them.

    def files_of(self, kind: str) -> dict[str, str]:
        """The present name of each of its files that is there, by the name it was written under."""
        names = names_of(kind, self._records[kind]) if kind in self._records else []
        return {
            name: self._kept[kind].get(name, name)
            for name in names
            if name in self._kept[kind] or self._owner(name) == kind
        }

    def room_for(self, kind: str, files: Mapping[str, str | bytes]) -> dict[str, str | None]:
        """What to rename, or with None to remove, so that this result has only its own files."""
        moved: dict[str, str | None] = dict.fromkeys(self.files_of(kind).values())
        for one in {kind, self._newest or kind}:
            kept = (kept_name(name, one) for name in possible_names(one))
            moved |= {name: None for name in kept if (self._folder / name).is_file()}
        for name in names_of(kind, _parsed(files[f"{kind}.json"])):
            if name not in moved and (self._folder / name).is_file():
                owner, may_be_anothers = self._owner(name), set(self._rivals(name)) - {kind}
                if owner or may_be_anothers or name not in files:
                    moved[name] = kept_name(name, owner or "unknown")
        return moved

    def _kept_files(self, kind: str) -> dict[str, str]:
        names = {name: kept_name(name, kind) for name in names_of(kind, self._records[kind])}
        kept = {name: file for name, file in names.items() if (self._folder / file).is_file()}
        # Version 0.2 leaves them when it writes the kind again, and their dates then differ.
        is_dated = kind != "backtest" and _FORECAST in kept
        return {} if is_dated and self._fits(kind, _FORECAST, kept[_FORECAST]) is False else kept

    def _is_page_misleading(self, kind: str) -> bool:
        """Whether somebody put this page back, or copied in another result without its own."""
        kept, names = self._kept[kind], names_of(kind, self._records[kind])
        return any(
            self._fits(kind, name, kept[name]) and not self._fits(kind, name, name)
            if name in kept
            else len(self._rivals(name)) > 1 and self._fits(kind, name, name) is False
            for name in names
        )

    def _rivals(self, name: str) -> list[str]:
        """The kinds that may have written the file that now has this name."""
        return [
            kind
            for kind in self._records
            if name in possible_names(kind) and name not in self._kept[kind]
        ]

    def _owner(self, name: str) -> str | None:
        """None if there is no such file, or it cannot be told."""
        if not (self._folder / name).is_file():
            return None
        if name == PAGE and self._on_page:
            return self._on_page
        rivals = self._rivals(name)
        # A plan without this table is a rival too, as the plan before it may have left one.
        wanting = [kind for kind in rivals if name in names_of(kind, self._records[kind])]
        if self._newest in wanting:
            return self._newest
        if len(rivals) > 1:
            fits = {kind: self._fits(kind, name, name) for kind in wanting}
            if proved := [kind for kind in wanting if fits[kind]]:
                return proved[0]
            rivals = [kind for kind in rivals if fits.get(kind) is not False]
            for other in (_ESTIMATES, PAGE):
                rivals = [kind for kind in rivals if self._still_has(kind, other)] or rivals
        return rivals[0] if len(rivals) == 1 and rivals[0] in wanting else None

    def _still_has(self, kind: str, name: str) -> bool:
        """Then no rival that also writes that file was written over it."""
        if name not in self._kept[kind]:
            return name in possible_names(kind) and bool(self._fits(kind, name, name))
        # A kept file shows nothing if 0.2 has been run there since.
        newest = self._records[self._newest or kind]
        return "table_ends" in newest or "table_ends" not in self._records[kind]

    def _fits(self, kind: str, name: str, file: str) -> bool | None:
        """Whether the file is this result's table of that name. None if its content cannot tell."""
        if name == PAGE:
            return None
        record = self._records[kind]
        with contextlib.suppress(*MALFORMED):
            content = read_bytes(self._folder / file, limits.MAX_FILE_BYTES)
            if recorded_end(record, name) == table_end(name, decode(content, file)[0]):
                return True
            table = read_table(self._folder / file, content)
            if (name, kind) == (_FORECAST, "backtest"):
                return self._was_scored(table)
            return None if table.empty else _agrees(name, table, kind, record)
        return None

    def _was_scored(self, quantiles: pd.DataFrame) -> bool | None:
        """Whether they have the medians that the backtest scored."""
        kept = self._folder / kept_name(_SCORES, "backtest")
        path = kept if kept.is_file() else self._folder / _SCORES
        scores = read_table(path, read_bytes(path, limits.MAX_FILE_BYTES))
        if _OWN_COLUMNS[_SCORES, "backtest"] not in scores:
            return None
        return bool(scores.loc[scores["model"] == OURS, "median"].isin(quantiles["value"]).all())


def _parsed(record: Path | bytes | str) -> Json:
    """Empty if it cannot be read. That must not stop another result from being saved or opened."""
    try:
        if isinstance(record, Path):
            record = read_bytes(record, limits.MAX_OBJECT_BYTES)
        return dict(json.loads(record if isinstance(record, str) else decode(record, "")[0]))
    except (ValueError, TypeError, RecursionError):
        return {}


def _agrees(name: str, table: pd.DataFrame, kind: str, record: Json) -> bool | None:
    """True if it has the JSON's own figures or its kind's marks, and False if it has another's."""
    costing = record.get("recommendation", record)
    match name:
        case "forecast.csv":
            made = table[["location", "reference_date"]].dropna().drop_duplicates()
            return None if all(_may_forecast(record, *row) for row in made.to_numpy()) else False
        case "estimates.csv":
            return _has_its_rt(table, kind, record)
        case "costs.csv":
            return any(math.isclose(cost, costing["expected_cost"]) for cost in table.expected_cost)
        case "planned_levels.csv":
            days = costing["days_at_level"]
            ahead = table.tail(round(sum(days.values())))
            sums = {level: ahead[f"share_{level}"].sum() for level in days}
            agrees = all(math.isclose(sums[level], days[level], abs_tol=1e-4) for level in days)
            return (agrees and ("date" in table) == bool(record["until"])) or None
        case "summary.csv":
            return ("susceptible" in set(table["quantity"])) == (kind == "simulation")
    return _OWN_COLUMNS[name, kind] in table if (name, kind) in _OWN_COLUMNS else None


def _has_its_rt(table: pd.DataFrame, kind: str, record: Json) -> bool | None:
    marks = "location" in table, "growth_rate" in set(table["quantity"])
    if marks != ("regions" in record, kind == "estimate"):
        return False
    rt = table[table["quantity"] == "reproduction_number"].sort_values("date")
    today = dict(zip(rt.get("location", [""] * len(rt)), rt["median"], strict=True))
    rounding = 1e-4 if kind == "estimate" else 0
    agrees = all(
        math.isclose(today[label], one["reproduction_number"]["median"], abs_tol=rounding)
        for label, one in record.get("regions", {"": record}).items()
    )
    return agrees or None


def _may_forecast(record: Json, label: str, reference_date: pd.Timestamp) -> bool:
    if "regions" in record:
        regions = record["regions"]
        return label in regions and reference_date == pd.Timestamp(regions[label]["reference_date"])
    # A plan does not record that date, which ends the last full week of its data.
    days = (dt.date.fromisoformat(record["until"]) - reference_date.date()).days
    incomplete = record["scenario"]["fit"].get("incomplete_days", 0)
    return bool(label == record["region"] and 0 <= days < WEEK + incomplete)
