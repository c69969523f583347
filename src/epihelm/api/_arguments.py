"""What follows from a call's arguments: its scenario, its executor and its command line."""

import datetime as dt
import os
import shlex
import subprocess
from collections.abc import Mapping
from dataclasses import fields, replace
from functools import cached_property
from typing import Any

from epihelm.api._options import flag_of, options_of
from epihelm.data.dataset import Dataset
from epihelm.data.delays import as_day_distribution
from epihelm.data.options import ReadOptions, as_texts
from epihelm.data.reader import Data, read_dataset
from epihelm.data.regions.metadata import RegionsTable, read_regions
from epihelm.errors import InputError
from epihelm.report.folder import require_writable
from epihelm.report.format import plain_number
from epihelm.report.result import Result, save
from epihelm.runtime.executor import DEFAULT_SEED, Executor
from epihelm.scenario.diseases import DISEASES, LAST_PANDEMIC_YEAR
from epihelm.scenario.file import read_scenario
from epihelm.scenario.resolved import with_effects, with_generation_time, with_preset, with_values
from epihelm.scenario.schema import Scenario

# These change how a job is run, and never its result.
_HOW_TO_RUN = ("workers", "scheduler", "progress", "out")
_DAY_DISTRIBUTIONS = ("generation_time", "report_delay")


class Arguments:
    """The arguments of one call. A function makes this from `locals()`, before anything else."""

    def __init__(self, command: str, values: Mapping[str, Any]) -> None:
        self.command, self._values = command, dict(values)
        seed = self._values.get("seed", DEFAULT_SEED)
        self.executor = Executor(seed, self["workers"], self["progress"])
        require_writable(self["out"])

    def __getitem__(self, name: str) -> Any:
        """An argument's value, or None if the command has no such argument."""
        return self._values.get(name)

    def inputs(self) -> dict[str, Any]:
        """The arguments that were given, and that bear on the result."""
        return {
            name: value
            for name, value in self._values.items()
            if value is not None and name not in _HOW_TO_RUN
        }

    def date(self, name: str) -> dt.date | None:
        return None if self[name] is None else as_date(self[name], flag_of(name))

    def read_options(self) -> ReadOptions:
        given = self.inputs()
        names = (field.name for field in fields(ReadOptions) if field.name != "disease")
        return ReadOptions(
            **{name: given[name] for name in names if name in given},
            disease=self._stated_scenario.illness.disease_in_data,
        )

    def regions_table(self) -> RegionsTable | None:
        decimal_mark = self.read_options().decimal_mark
        return None if self["regions"] is None else read_regions(self["regions"], decimal_mark)

    def dataset(self, data: Data, regions: RegionsTable | None) -> Dataset:
        """Counts, read with this call's options, and with what turns a rate into a count."""
        dataset = self._data if data is self["data"] else read_dataset(data, self.read_options())
        population = self._stated_scenario.region.population
        return replace(dataset, population=population, regions_table=regions)

    @cached_property
    def _data(self) -> Dataset:
        return read_dataset(self["data"], self.read_options())

    def scenario(self) -> Scenario:
        """The scenario and its overriding options, over any preset and with any effects."""
        scenario = self._stated_scenario
        if disease := self._labelled_disease():
            scenario = with_values(scenario, {"illness.disease": disease})
        scenario = with_generation_time(with_preset(scenario))
        return scenario if self["effects"] is None else with_effects(scenario, self["effects"])

    def _labelled_disease(self) -> str | None:
        """The preset that the data's labels choose, unless the call counts on the default one."""
        stated = self._stated_scenario
        if self["data"] is None or "disease" not in self._values or stated.describes_disease:
            return None
        names_levels = any(
            self[name] is not None for name in ("levels", "rule", "schedule", "effects")
        )
        names_levels |= (
            "levels" in stated.model_fields_set
            or (stated.region.in_force or "none").casefold() != "none"
        )
        if names_levels or not stated.uses_filter:
            return None
        in_data = self._data.labelled_disease
        disease = next((name for name, known in DISEASES.items() if known.in_data == in_data), None)
        last_date = self.date("until") or self.date("to") or self._data.last_date
        return None if disease == "covid" and last_date.year <= LAST_PANDEMIC_YEAR else disease

    @cached_property
    def _stated_scenario(self) -> Scenario:
        scenario = self["scenario"]
        if not isinstance(scenario, Scenario):
            scenario = Scenario() if scenario is None else read_scenario(scenario)
        values, flags = {}, {}
        for name, option in options_of(self.command).items():
            if (key := option.key_in.get(self.command, option.key)) and self[name] is not None:
                values[key], flags[key] = self[name], flag_of(name)
                if name in _DAY_DISTRIBUTIONS:
                    values[key] = as_day_distribution(self[name])
        return with_values(scenario, values, flags)

    def command_line(self, command: str | None = None) -> str:
        """The command that repeats this call. What was not given as a file is named in capitals."""
        given = self.inputs()
        data = given.pop("data", ())
        files = data if isinstance(data, list | tuple) else [data]
        words = ["epihelm", *(command or self.command).split()]
        words += [_as_word("data", file) for file in files]
        for name, value in sorted(given.items()):
            if name in ("columns", "where"):
                for key, texts in value.items():
                    for text in as_texts(texts):
                        words += [flag_of(name), f"{key}={text}"]
            elif name in _DAY_DISTRIBUTIONS and isinstance(value, list | tuple):
                words += [flag_of(name), ",".join(map(str, value))]
            elif name == "controllers":
                words += [flag_of(name), value if isinstance(value, str) else ",".join(value)]
            else:
                words += [flag_of(name), _as_word(name, value)]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)

    def save(self, result: Result) -> None:
        """Write the result's files, if a folder was given."""
        if self["out"] is not None:
            save(result, self["out"])


def as_date(value: dt.date | str, subject: str) -> dt.date:
    if isinstance(value, dt.datetime):
        return value.date()
    if isinstance(value, dt.date):
        return value
    try:
        return dt.date.fromisoformat(value.strip())
    except ValueError:
        raise InputError(
            f"{subject} is {value!r}, which is not a date. Write it as year-month-day: 2020-06-09."
        ) from None


def _as_word(name: str, value: object) -> str:
    if isinstance(value, float):
        return plain_number(value).replace(",", "")
    is_plain = isinstance(value, str | int | os.PathLike) or hasattr(value, "isoformat")
    return str(value).removesuffix(" 00:00:00") if is_plain else f"{name.upper()}_FILE"
