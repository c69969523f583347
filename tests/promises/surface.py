"""The public surface, as sets of lines. `python tests/promises/surface.py` records what is new."""

import inspect
import json
import sys
import tempfile
import typing
from functools import partial
from pathlib import Path

import pandas as pd
from pydantic import BaseModel

import epihelm
from epihelm.cli.commands import app

RECORDED = Path(__file__).with_name("surface")


def functions():
    for name in epihelm.__all__:
        yield name
        if inspect.isfunction(function := getattr(epihelm, name)):
            for place, one in enumerate(inspect.signature(function).parameters.values(), 1):
                default = "" if one.default is one.empty else f"={one.default!r}"
                if one.kind is one.KEYWORD_ONLY:
                    yield f"{name}(*, {one.name}{default})"
                else:
                    yield f"{name}({place}: {one.name}{default})"


def flags(command=app, words="epihelm"):
    if command.default_command:
        for argument in command.assemble_argument_collection():
            yield from (f"{words} {name}" for name in argument.names if not argument.children)
    for name in command:
        if not name.startswith("-"):
            yield from flags(command[name], f"{words} {name}")


def keys():
    def of(model, path):
        for key, field in model.model_fields.items():
            yield f"{path}.{key}"
            for kind in (field.annotation, *typing.get_args(field.annotation)):
                if inspect.isclass(kind) and issubclass(kind, BaseModel):
                    yield from of(kind, f"{path}.{key}")

    for name in epihelm.__all__:
        if inspect.isclass(model := getattr(epihelm, name)) and issubclass(model, BaseModel):
            yield from of(model, name)


def written(folder):
    """Each file, with its columns or its paths of keys. `keys` has a scenario's and a rule's."""
    for file in folder.iterdir():
        yield file.name
        if file.suffix == ".csv":
            yield from (f"{file.name}: {column}" for column in pd.read_csv(file, nrows=0))
        elif file.suffix == ".json":
            record = json.loads(file.read_bytes())
            yield from (f"{file.name}: {path}" for path in _paths(record))


# The keys of these are names from the data or the scenario.
_BY_NAME = {"fixed_levels", "other_starts", "days_at_level", "best_fixed_levels", "schedule"}
_BY_NAME |= {"regions", "levels", "controllers", "states", "variants", "indicators", "own_plans"}
_BY_NAME |= {"scored_levels", "sensitivity"}


def _paths(value, path=""):
    parent = path.split(".")[-1]
    if parent == "recent_counts":  # Its keys are signals and dates.
        return
    if isinstance(value, dict) and parent not in ("scenario", "rule"):
        for key, inner in value.items():
            below = f"{path}.{'*' if parent in _BY_NAME else key}".lstrip(".")
            yield below
            yield from _paths(inner, below)
    elif isinstance(value, list):
        for inner in value:
            yield from _paths(inner, f"{path}[]")


def recorded(topic):
    file = RECORDED / f"{topic}.txt"
    return set(file.read_text("utf-8").splitlines()) if file.exists() else set()


def assert_as_recorded(topic, lines):
    now, promised = set(lines), recorded(topic)
    # A list may happen to be empty, and then shows none of its keys.
    filled = {line.rpartition("[]")[0] for line in now} | {""}
    gone = {line for line in promised - now if line.rpartition("[]")[0] in filled}
    assert not gone, f"these were promised: {gone}"
    assert not now - promised, f"run tests/promises/surface.py to promise {now - promised}"


def _record(topic, lines):
    text = "".join(f"{line}\n" for line in sorted(recorded(topic) | set(lines)))
    (RECORDED / f"{topic}.txt").write_text(text, "utf-8", newline="\n")


if __name__ == "__main__":
    sys.path[:0] = [str(RECORDED.parents[1]), str(RECORDED.parents[2] / "benchmarks")]
    from promises.small_jobs import JOBS
    from support import STUDY_DATA

    if STUDY_DATA.exists():
        JOBS["study"] = partial(epihelm.study, STUDY_DATA)
    for describe in (functions, flags, keys):
        _record(describe.__name__, describe())
    for name, job in JOBS.items():
        with tempfile.TemporaryDirectory() as folder:
            job(out=Path(folder))
            _record(name, written(Path(folder)))
