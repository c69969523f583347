"""What follows from a call's arguments: its scenario, its executor and its command line."""

import datetime as dt
import os
import re
import shlex
import subprocess
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from epihelm.api._options import OPTIONS, TAKE_SEVERAL_DISEASES, flag_of, options_of
from epihelm.api._types import require_types
from epihelm.data.dataset import Dataset
from epihelm.data.delays import as_day_distribution
from epihelm.data.options import ReadOptions, as_texts
from epihelm.data.reader import Data, read_dataset
from epihelm.data.regions.metadata import RegionsTable, read_regions
from epihelm.data.schema.diseases import disease_in
from epihelm.errors import InputError, listed
from epihelm.report.folder import require_writable
from epihelm.report.format import plain_number
from epihelm.report.result import Result, save
from epihelm.runtime.executor import DEFAULT_SEED, Executor
from epihelm.runtime.text import PathLike
from epihelm.scenario.diseases import DISEASES, LAST_PANDEMIC_YEAR, SEASONAL, DiseaseName
from epihelm.scenario.file import read_scenario
from epihelm.scenario.resolved import (
    laid_over,
    with_effects,
    with_generation_time,
    with_paying_rates,
    with_preset,
    with_values,
)
from epihelm.scenario.schema import Scenario
from epihelm.scenario.validation import validated

if TYPE_CHECKING:
    from epihelm.report.fit import Fit, FitSource

ScenarioLike = Scenario | Mapping[str, Any] | PathLike

# These change how a job is run, and never its result.
_HOW_TO_RUN = ("workers", "scheduler", "progress", "out")
_TAKE_A_FIT = ("forecast", "plan", "simulate")
_HOW_TO_READ = ("columns", "where", "date_format", "decimal_mark", "sheet")
# These say which counts a fit is of.
_FIXED_BY_A_FIT = ("region", "until", "levels", "connectivity", "disease", *_HOW_TO_READ)
_LEARNED_FROM = ("history", "forecaster", "regions")
_OF_ONE_DISEASE = ("illness", "seasons", "community", "disease", "immunity", "testing")
_RANGES = ("at_risk", "coverage")
_DAY_DISTRIBUTIONS = ("generation_time", "report_delay")


class Arguments:
    """The arguments of one call. A function makes this from `locals()`, before anything else."""

    def __init__(self, command: str, values: Mapping[str, Any]) -> None:
        self.command, self._given = command, dict(values)
        self.fitted: FitSource | None = None
        if command in _TAKE_A_FIT:
            # Imported only now, so that `inspect` does not load the compiler.
            from epihelm.report.fit import Fit

            if isinstance(data := values.get("data"), Fit):
                self.fitted, values = data._source, _with_those_of_fit(values, data)
        require_types(command, values)
        if values.get("region") in ([], (), set()):
            raise InputError("region is an empty list. Name a region, or leave it out.")
        self._values = dict(values)
        seed = self._values.get("seed", DEFAULT_SEED)
        self.executor = Executor(seed, self["workers"], self["progress"])
        require_writable(self["out"])
        self._is_one_of_several = False

    def __getitem__(self, name: str) -> Any:
        """An argument's value, or None if the command has no such argument."""
        return self._values.get(name)

    @property
    def learns_as_fitted(self) -> bool:
        """Whether a fit was given, and nothing that would change what it learned."""
        is_changed = any(self._given.get(name) is not None for name in _LEARNED_FROM)
        return bool(self.fitted and not is_changed and self["seed"] == self.fitted.posterior.seed)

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
        return ReadOptions(
            **{name: given[name] for name in _HOW_TO_READ if name in given},
            disease=self._stated_scenario.illness.disease_in_data,
            is_one_of_several=self._is_one_of_several,
            regions=tuple(as_texts(given.get("region", ()))),
        )

    @property
    def named_diseases(self) -> tuple[DiseaseName, ...]:
        """By `--disease` or by the scenario."""
        return self._stated_scenario.diseases

    def of_disease(self, name: DiseaseName, is_one_of_several: bool) -> "Arguments":
        """The arguments for one disease, without the columns and assumptions that are another's."""
        sections, own = self._stated_scenario.model_dump(exclude_unset=True), DISEASES[name].in_data
        illness = sections.setdefault("illness", {})
        for key in ("disease", "alongside"):
            illness.pop(key, None)
        described = self._given_scenario.illness.disease
        if is_one_of_several and described != name:
            if not described and any(sections.get(section) for section in _OF_ONE_DISEASE):
                raise InputError(
                    "There are several diseases, and nothing says which the stages, seasons or "
                    "delays that are given are of. Name it as illness.disease in the scenario."
                )
            sections = {key: one for key, one in sections.items() if key not in _OF_ONE_DISEASE}
        if name not in SEASONAL:  # Its levels are others.
            sections.pop("levels", None)
            sections.get("region", {}).pop("in_force", None)
        values = {
            key: None if (option := OPTIONS.get(key)) and option.key else value
            for key, value in self._given.items()
        }
        values |= {"scenario": sections, "disease": name, "out": None}
        values |= {"pays_at": None} if name not in SEASONAL else {}
        if self["columns"]:
            columns = {
                role: [one for one in as_texts(given) if disease_in(one) in (None, own)]
                for role, given in self["columns"].items()
            }
            values["columns"] = {role: names for role, names in columns.items() if names}
        arguments = Arguments(self.command, values)
        arguments._is_one_of_several = is_one_of_several
        return arguments

    def only_region(self) -> str | None:
        """For a command that has no counts to add up."""
        names = as_texts(self.inputs().get("region", ()))
        if len(names) > 1:
            raise InputError("--region is repeated, which adds up counts. Without any, give one.")
        return next(iter(names), None)

    def regions_table(self) -> RegionsTable | None:
        if self.fitted and self._given.get("regions") is None:
            return self.fitted.dataset.regions_table
        decimal_mark = self.read_options().decimal_mark
        return None if self["regions"] is None else read_regions(self["regions"], decimal_mark)

    def dataset(self, data: Data, regions: RegionsTable | None) -> Dataset:
        """Counts, read with this call's options, and with what turns a rate into a count."""
        dataset = self._data if data is self["data"] else read_dataset(data, self.read_options())
        population = self._stated_scenario.region.population
        return replace(dataset, population=population, regions_table=regions)

    @cached_property
    def _data(self) -> Dataset:
        if self.fitted:
            return self.fitted.dataset
        return read_dataset(self["data"], self.read_options())

    def scenario(self) -> Scenario:
        """The scenario and its overriding options, over any preset and with any effects."""
        scenario = with_generation_time(with_preset(self.scenario_without_preset()))
        if self["pays_at"]:
            scenario = with_paying_rates(scenario, self["pays_at"])
        if scenario.community.is_known and not scenario.community.is_small:
            raise InputError(
                "The people at risk are given, but they are only for a small outbreak. Give a "
                "--disease such as measles, or leave them out."
            )
        return scenario if self["effects"] is None else with_effects(scenario, self["effects"])

    def scenario_without_preset(self) -> Scenario:
        disease = self._labelled_disease()
        stated = self._stated_scenario
        return with_values(stated, {"illness.disease": disease}) if disease else stated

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
            or (stated.region.in_force or "").strip().casefold() in stated.level_names[1:]
        )
        if self.command == "triggers":  # It is for seasons, whose levels its rules name.
            names_levels = False
        if names_levels or not stated.uses_filter:
            return None
        in_data = self._data.labelled_disease
        disease = next((name for name, known in DISEASES.items() if known.in_data == in_data), None)
        last_date = self.date("until") or self.date("to") or self._data.last_date
        return None if disease == "covid" and last_date.year <= LAST_PANDEMIC_YEAR else disease

    @cached_property
    def _given_scenario(self) -> Scenario:
        scenario = self._given.get("scenario")
        if isinstance(scenario, Mapping):
            return validated(Scenario, dict(scenario), "The scenario")
        if isinstance(scenario, Scenario):
            return scenario
        return Scenario() if scenario is None else read_scenario(scenario)

    @cached_property
    def _stated_scenario(self) -> Scenario:
        scenario = self._given_scenario
        if self.fitted:
            scenario = laid_over(scenario, self.fitted.scenario.model_dump(exclude_unset=True))
        values, flags = {}, {}
        for name, option in options_of(self.command).items():
            key = option.key_in.get(self.command, option.key)
            if key and self._given.get(name) is not None:
                values[key], flags[key] = self[name], flag_of(name)
                if name in _DAY_DISTRIBUTIONS:
                    values[key] = as_day_distribution(self[name])
                elif name in _RANGES and isinstance(self[name], str):
                    values[key] = _as_range(self[name], flags[key])
        if isinstance(named := values.get("illness.disease"), str | list | tuple):
            names = [one.strip() for text in as_texts(named) for one in text.split(",")]
            first, *others = dict.fromkeys([*(one for one in SEASONAL if one in names), *names, ""])
            values["illness.disease"] = first
            if (others := [one for one in others if one]) or scenario.illness.alongside:
                values["illness.alongside"], flags["illness.alongside"] = others, "--disease"
        scenario = with_values(scenario, values, flags)
        _require_one_disease_or_seasonal(self.command, scenario.diseases)
        return scenario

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
            elif name == "pays_at":
                words += [
                    word for key, rate in value.items() for word in (flag_of(name), f"{key}={rate}")
                ]
            elif isinstance(value, bool):
                words += [flag_of(name)] * value
            elif name in ("history", "rule", "truth") and isinstance(value, list | tuple):
                words += [word for one in value for word in (flag_of(name), _as_word(name, one))]
            elif name == "region":
                words += [word for one in as_texts(value) for word in (flag_of(name), one)]
            elif name in _RANGES and isinstance(value, list | tuple):
                words += [flag_of(name), "-".join(map(str, value))]
            elif name in _DAY_DISTRIBUTIONS and isinstance(value, list | tuple):
                words += [flag_of(name), ",".join(map(str, value))]
            elif name in ("controllers", "disease"):
                words += [flag_of(name), value if isinstance(value, str) else ",".join(value)]
            else:
                words += [flag_of(name), _as_word(name, value)]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)

    def save(self, result: Result) -> None:
        """Write the result's files, if a folder was given."""
        if self["out"] is not None:
            save(result, self["out"])


def _require_one_disease_or_seasonal(command: str, names: tuple[DiseaseName, ...]) -> None:
    if len(names) > 1 and command not in TAKE_SEVERAL_DISEASES:
        raise InputError(
            f"`{command}` takes one disease at a time. Give one --disease, or for several use "
            f"{listed((f'`{one}`' for one in TAKE_SEVERAL_DISEASES), 'or')}."
        )
    if len(names) > 1 and command != "brief" and (others := set(names) - set(SEASONAL)):
        raise InputError(
            f"Only {listed(SEASONAL)} share their levels. Give --disease {min(others)} by itself."
        )


def _with_those_of_fit(values: Mapping[str, Any], fit: "Fit") -> dict[str, Any]:
    """A call's arguments, with the fit's own for those that it leaves out."""
    own = fit._source.arguments
    for name in _FIXED_BY_A_FIT:
        value = values.get(name)
        is_plain = isinstance(value, str | os.PathLike | dt.date | Mapping | list | tuple)
        if (
            value is not None
            and value is not own.get(name)
            and not (is_plain and value == own.get(name))
        ):
            raise InputError(
                f"{name} says what is fitted, and this is a fit already. Give it to `epihelm.fit`, "
                "or give the data in place of the fit."
            )
    given = {name: value for name, value in values.items() if value is not None}
    seed = fit.seed if values["seed"] is DEFAULT_SEED else values["seed"]
    return {**values, **own, **given, "data": own["data"], "seed": seed}


def _as_range(text: str, flag: str) -> list[float]:
    """From one number or two, with a dash or "to" between them, and perhaps in percent."""
    ends = [one.strip(" %") for one in re.split("[-\u2013]|to", text)]
    if len(ends) > 2 or not all(re.fullmatch(r"(\d{1,3}(,\d{3})+|\d*\.?\d+)", one) for one in ends):
        raise InputError(
            f"{flag} is {text!r}. Give a number, or a range such as 300-900 or 0.8-0.9."
        )
    return [
        float(one.replace(",", "")) / (100 if "%" in text else 1) for one in (ends[0], ends[-1])
    ]


def as_date(value: dt.date | str, subject: str) -> dt.date:
    if value is pd.NaT:  # type: ignore[comparison-overlap]
        value = "NaT"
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
