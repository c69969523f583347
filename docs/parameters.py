"""Writes parameters.md from the model's code: `python docs/parameters.py`."""

import ast
import inspect
from collections.abc import Iterable, Iterator
from dataclasses import astuple, fields
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any

from epihelm import Scenario
from epihelm.inference.smc.hyperparameters import DEFAULT_HYPERPARAMETERS
from epihelm.markov.reports import MixtureComponent
from epihelm.signals import SIGNALS, ObservationNoise

PAGE = Path(__file__).with_suffix(".md")
_OPENING = """<!-- Written by parameters.py. To change it, edit the code. -->

# The model's parameters

These are the numbers behind [the model](model.md). The priors are [yours to set](scenario.md). The
rest were chosen by [backtests](validation.md). An SD is on the log scale and for one week, unless
its row says otherwise."""
_PACKAGE = Path(inspect.getfile(Scenario)).parents[1]
# The modules of the model. Each of their numeric constants must say what it is.
MODEL_MODULES = [
    ".".join(("epihelm", *path.relative_to(_PACKAGE).with_suffix("").parts))
    for pattern in (
        "inference/smc/[a-z]*.py",
        "inference/futures.py",
        "inference/nowcast.py",
        "inference/reports.py",
        "inference/delay_changes.py",
        "inference/holidays.py",
        "inference/spatial.py",
        "inference/prior_predictive.py",
        "markov/priors.py",
        "markov/natural_history.py",
        "markov/risk_groups.py",
        "markov/reports.py",
        "markov/stratify.py",
        "markov/surveillance.py",
        "forecasting/adjustment.py",
        "forecasting/rest_of_season.py",
    )
    for path in sorted(_PACKAGE.glob(pattern))
]


def page() -> str:
    sections = [*_scenario_priors(), *_hyperparameters(), *_signals(), *_mixture(), *_constants()]
    return "\n".join([_OPENING, *sections, ""])


def numeric_constants(module_name: str) -> dict[str, str | None]:
    """The numbers that a module names one by one, each with the docstring that follows it."""
    module = import_module(module_name)
    return {
        name: meaning
        for name, meaning in _docstrings(module).items()
        if isinstance(getattr(module, name), int | float)
    }


def _scenario_priors() -> Iterator[str]:
    scenario = Scenario()
    keys = [("illness", key) for key in type(scenario.illness).model_fields]
    keys += [("behaviour", key) for key in type(scenario.behaviour).model_fields][1:]
    keys += [("outbreak", "reproduction_spread"), ("fit", "particles"), ("places", "particles")]
    rows = [(f"{name}.{key}", getattr(scenario, name), key) for name, key in keys]
    rows += [
        (f"levels.{key}", scenario.levels[1], key) for key in ("effect_spread", "effect_error")
    ]
    yield from ("", "## Priors in the scenario", "")
    yield from _table(
        ("Key", "Default", "Meaning"),
        (
            (f"`{name}`", getattr(section, key), type(section).model_fields[key].description)
            for name, section, key in rows
        ),
    )


def _hyperparameters() -> Iterator[str]:
    for group in fields(DEFAULT_HYPERPARAMETERS):
        values = getattr(DEFAULT_HYPERPARAMETERS, group.name)
        meanings = _docstrings(type(values))
        # The two fields that are not numbers have tables of their own.
        names = [name for name in meanings if isinstance(getattr(values, name), int | float)]
        yield from ("", f"## `{group.name}`", "", values.__doc__, "")
        yield from _table(
            ("Name", "Value", "Meaning"),
            ((f"`{name}`", getattr(values, name), meanings[name]) for name in names),
        )


def _signals() -> Iterator[str]:
    noise, meanings = DEFAULT_HYPERPARAMETERS.observation.noise, _docstrings(ObservationNoise)
    by_field = zip(*(astuple(noise[signal]) for signal in SIGNALS), strict=True)
    rows = [
        (f"`{name}`", *values, meanings[name])
        for name, values in zip(meanings, by_field, strict=True)
    ]
    medians = (signal.ascertainment for signal in SIGNALS.values())
    rows.append(("`ascertainment`", *medians, "Prior median of the signal over its quantity."))
    yield from ("", "## Each signal's noise", "")
    yield from _table(("Name", *SIGNALS, "Meaning"), rows)


def _mixture() -> Iterator[str]:
    mixture = DEFAULT_HYPERPARAMETERS.observation.mixture._asdict()
    yield from ("", "## The likelihood's components", "")
    yield from _table(
        ("Component", *(f"`{name}`" for name in MixtureComponent._fields)),
        ((f"`{name}`", *component) for name, component in mixture.items()),
    )


def _constants() -> Iterator[str]:
    rows = [
        (f"`{module.removeprefix('epihelm.')}.{name}`", getattr(import_module(module), name), text)
        for module in MODEL_MODULES
        for name, text in numeric_constants(module).items()
    ]
    yield from ("", "## Fixed bounds and thresholds", "")
    yield from _table(("Constant", "Value", "Meaning"), rows)


def _docstrings(owner: Any) -> dict[str, str | None]:
    """Each name that a class or a module assigns by itself, with the string on the next line."""
    tree = ast.parse(inspect.getsource(owner))
    body = tree.body if inspect.ismodule(owner) else tree.body[0].body
    docstrings = {}
    for statement, following in pairwise([*body, None]):
        target = getattr(statement, "target", getattr(statement, "targets", [None])[0])
        if isinstance(target, ast.Name):
            is_string = isinstance(following, ast.Expr) and isinstance(
                following.value, ast.Constant
            )
            docstrings[target.id] = following.value.value if is_string else None
    return docstrings


def _table(headers: Iterable[str], rows: Iterable[Iterable[Any]]) -> Iterator[str]:
    headers = list(headers)
    yield f"| {' | '.join(headers)} |"
    yield "|---" * len(headers) + "|"
    for row in rows:
        yield f"| {' | '.join(map(_cell, row))} |"


def _cell(value: Any) -> str:
    if isinstance(value, tuple):
        return " to ".join(map(_cell, value))
    if isinstance(value, int | float):
        return f"{value:,g}"
    return "" if value is None else " ".join(value.split())


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
