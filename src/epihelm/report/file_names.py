"""The names of each kind of result's files. The kind names its JSON file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

PAGE, RULE_FILE = "report.html", "rule.toml"


class _Kind(NamedTuple):
    title: str  # how its page's title starts, in every release
    tables: str


KINDS = {
    "plan": _Kind(
        "Plan",
        "curves planned_levels costs thresholds sensitivity trade_off forecast estimates places",
    ),
    "brief": _Kind("Brief", "forecast"),
    "estimate": _Kind("Estimate", "estimates"),
    "forecast": _Kind("Forecast", "forecast estimates"),
    "fit": _Kind("Fit", "draws estimates diagnostics"),
    "simulation": _Kind("Simulation", "trajectories summary planned_levels"),
    "backtest": _Kind("Backtest", "forecast scores score_summary"),
    "replay": _Kind("Replay", "scores score_summary overflow"),
    "triggers": _Kind("Triggers", "summary seasons weeks counts"),
    "effects": _Kind("Effects", "changes"),
    "trial": _Kind("Trial", "controllers runs decisions worlds"),
    "agents": _Kind(
        "Individual-based", "costs replicates summary clusters surveillance serum_surveys"
    ),
    "study": _Kind("Six-state", ""),
}
_TITLE_WITHIN_BYTES = 2000


def possible_names(kind: str) -> list[str]:
    """The page and every table that a result of this kind can have."""
    return [PAGE, *(f"{table}.csv" for table in KINDS[kind].tables.split())]


def names_of(kind: str, record: Mapping[str, Any]) -> list[str]:
    """The page and the tables that were written with this JSON."""
    without = ["thresholds", "sensitivity", "trade_off"] * ("thresholds" not in record)
    without += ["forecast", "estimates"] * (record.get("method") != "filter")
    without += ["places"] * ("places" not in record)
    names = possible_names(kind)
    return [name for name in names if kind != "plan" or Path(name).stem not in without]


def charts_name(kind: str) -> str:
    """No other kind writes this file, so it needs no owner."""
    return f"{kind}.charts.jsonl"


def kept_name(name: str, kind: str) -> str:
    """What a file is called once another kind of result has taken its name."""
    return name.replace(".", f".of-{kind}.")


def kind_of_page(path: Path) -> str | None:
    """None if there is no such page, or it is no result's."""
    if not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            head = file.read(_TITLE_WITHIN_BYTES)
    except OSError:
        return None
    title = re.search(rb"<title>([\w-]+)[^<]* epihelm</title>", head)
    return next((name for name in KINDS if title and KINDS[name].title == title[1].decode()), None)
