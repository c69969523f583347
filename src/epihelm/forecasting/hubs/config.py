"""What a hubverse hub asks for, from its `tasks.json` and the files beside it."""

import datetime as dt
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from epihelm.data.parse.names import words
from epihelm.data.schema.diseases import disease_in
from epihelm.errors import InputError, quoted_list, suggest
from epihelm.forecasting.hubs.metadata import MetadataSchema, read_metadata_schema
from epihelm.forecasting.targets import MAX_HORIZON, signal_of_target
from epihelm.runtime.text import PathLike, read_text
from epihelm.signals import WEEK

END_DATE_IDS = ("target_end_date", "target_date")
RATE_CHANGES = ("large_decrease", "decrease", "stable", "increase", "large_increase")
# The filter keeps only its last two weeks day by day.
_MIN_HORIZON = -1
# A round can be this far past the data, if --until asks for it.
_MAX_DAYS_BEHIND = 4 * WEEK

Kind = Literal["weekly", "rate change", "peak size", "peak week"]
# For each kind of target, the output types that epihelm can give.
_OUTPUTS: dict[Kind, tuple[str, ...]] = {
    "weekly": ("quantile", "sample", "median"),
    "rate change": ("pmf",),
    "peak size": ("quantile",),
    "peak week": ("pmf",),
}


class Output(NamedTuple):
    """One of a task's output types."""

    ids: list[Any]  # quantile levels, categories, or the numbers of the samples
    minimum: float
    maximum: float
    is_integer: bool
    has_text_ids: bool = False


class HubTask(NamedTuple):
    """One target that epihelm can forecast."""

    target: str
    kind: Kind
    signal: str
    disease: str | None
    date_id: str
    allowed: dict[str, list[Any]]  # the values of each task id, which are none if it does not apply
    required: dict[str, list[Any]]
    outputs: dict[str, Output]
    due: int | dt.date  # the deadline, or the days to it from a round's date

    @property
    def rounds(self) -> list[dt.date]:
        return [dt.date.fromisoformat(date) for date in self.allowed[self.date_id]]

    @property
    def locations(self) -> list[str]:
        return [str(location) for location in self.allowed["location"]]

    @property
    def horizons(self) -> list[int]:
        return [h for h in self.allowed.get("horizon", ()) if _MIN_HORIZON <= h <= MAX_HORIZON]

    def deadline(self, round_date: dt.date) -> dt.date:
        return self.due if isinstance(self.due, dt.date) else round_date + dt.timedelta(self.due)

    def week_end(self, round_date: dt.date, horizon: int) -> dt.date:
        """A round from the middle of a week has the week before as horizon 1, as at RespiCast."""
        days = self._days_after_week_end(round_date)
        return round_date + dt.timedelta(WEEK * (horizon - (days >= WEEK // 2)) - days)

    def first_unseen_week(self, round_date: dt.date) -> dt.date:
        """The first week that a round expects to be without data."""
        first = (
            1 if self._days_after_week_end(round_date) else max(min(self.horizons, default=0), 0)
        )
        return self.week_end(round_date, first)

    def _days_after_week_end(self, round_date: dt.date) -> int:
        listed = next((self.allowed[name] for name in END_DATE_IDS if self.allowed.get(name)), None)
        return (round_date - dt.date.fromisoformat(listed[0])).days % WEEK if listed else 0


@dataclass(frozen=True)
class Hub:
    """What a hub asks for, and the name of the model that submits."""

    source: str
    model: str
    tasks: list[HubTask]
    unsupported_targets: list[str]
    schema: MetadataSchema

    @property
    def locations(self) -> list[str]:
        return list(dict.fromkeys(location for task in self.tasks for location in task.locations))

    def for_disease(self, disease: str | None) -> Self:
        """With only the tasks that data on this disease can be submitted to."""
        tasks = [task for task in self.tasks if not disease or task.disease in (None, disease)]
        if not tasks:
            raise InputError(
                f"{self.source}: this hub takes forecasts of {self.tasks[0].disease}, and the data "
                f"are of {disease}. Give that disease's counts, or another hub's tasks.json."
            )
        return replace(self, tasks=tasks)

    def round_after(self, last_week: dt.date, until: dt.date | None) -> dt.date:
        """The first round that starts after `last_week`, and is still open on `until`."""
        days_behind = {
            date: (task.first_unseen_week(date) - last_week).days
            for task in self.tasks
            for date in task.rounds
            if not until or min(date, task.deadline(date)) >= until
        }
        limit = _MAX_DAYS_BEHIND if until else 2 * WEEK
        if rounds := [date for date, days in days_behind.items() if 0 < days <= limit]:
            return min(rounds)
        dates = sorted(date for task in self.tasks for date in task.rounds)
        raise InputError(
            f"{self.source}: no round follows on data that end on {last_week}. The rounds run "
            f"from {dates[0]} to {dates[-1]}. Give data, or an --until, just before one."
        )

    def in_round(self, round_date: dt.date) -> Self:
        tasks = [task for task in self.tasks if round_date in task.rounds]
        for task in tasks:
            rivals = [
                other.target
                for other in tasks
                if (other.kind, other.signal) == (task.kind, task.signal)
                and set(other.locations) & set(task.locations)
            ]
            if len(set(rivals)) > 1:
                raise InputError(
                    f"{self.source}: the data could be for any of {quoted_list(rivals)}. Choose "
                    "one with --hub-target, or give --disease."
                )
        return replace(self, tasks=tasks)

    def mismatch(self, regions: Sequence[str]) -> InputError:
        """The error that says why there is nothing to submit."""
        return InputError(
            f"{self.source}: the hub takes {quoted_list(task.target for task in self.tasks)} for "
            f"{quoted_list(self.locations, 4)}, and the data have that for none of "
            f"{quoted_list(regions, 4)}. Check the counts with `epihelm inspect`, and name the "
            "regions as the hub does."
        )


def read_hub(path: PathLike, model: str, target: str | None) -> Hub:
    schema = read_metadata_schema(Path(path).with_name("model-metadata-schema.json"))
    schema.require_valid_name(model)
    text, disease = read_text(path), _disease_of_hub(Path(path).with_name("admin.json"))
    try:
        offered = [
            named_task
            for hub_round in json.loads(text)["rounds"]
            for entry in hub_round["model_tasks"]
            for named_task in _tasks(entry, hub_round, disease)
        ]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path}: this is not a hubverse tasks.json with rounds of model_tasks. Give the file "
            "hub-config/tasks.json from the hub's repository."
        ) from None
    tasks = [task for _, task in offered if task]
    unsupported = list(dict.fromkeys(name for name, task in offered if not task))
    if not tasks:
        raise InputError(
            f"{path}: epihelm forecasts weekly cases, deaths, hospital patients and emergency "
            f"visits, by date, location and horizon. None of {quoted_list(unsupported)} is one. "
            "Leave out --hub-tasks."
        )
    names = [task.target for task in tasks]
    if target is not None and target not in names:
        raise InputError(f"{path}: there is no target {target!r}. {suggest(target, names)}")
    tasks = [task for task in tasks if target in (None, task.target)]
    return Hub(str(path), model, tasks, unsupported, schema)


def _disease_of_hub(admin: Path) -> str | None:
    try:
        return disease_in(json.loads(read_text(admin))["name"])
    except (InputError, ValueError, KeyError, TypeError, RecursionError):
        return None


def _tasks(
    entry: dict[str, Any], hub_round: dict[str, Any], disease: str | None
) -> Iterator[tuple[str, HubTask | None]]:
    """Each target's name in one of the `model_tasks`, with its task if epihelm can forecast it."""
    date_id, due = hub_round["round_id"], hub_round.get("submissions_due") or {}
    end = due.get("end", 0)
    deadline = dt.date.fromisoformat(end) if isinstance(end, str) and "-" in end[1:] else int(end)
    allowed = {name: _values(choices) for name, choices in entry["task_ids"].items()}
    required = {name: list(ids.get("required") or ()) for name, ids in entry["task_ids"].items()}
    varying_ids = {name for name, values in allowed.items() if len(values) > 1}
    for metadata in entry["target_metadata"]:
        name = (metadata.get("target_keys") or {}).get("target", metadata["target_id"])
        kind, signal = _kind_and_signal(name)
        outputs = {
            output: _output(output, settings)
            for output, settings in entry["output_type"].items()
            if output in _OUTPUTS[kind]
        }
        others = (settings for key, settings in entry["output_type"].items() if key not in outputs)
        has_weeks = allowed.get("horizon") and metadata.get("time_unit") == "week"
        if not (
            signal
            and outputs
            and not any(settings.get("is_required") for settings in others)
            and all(allowed.get(key) for key in (date_id, "location"))
            and (has_weeks or kind.startswith("peak"))
            and varying_ids <= {date_id, "location", "horizon", "target", *END_DATE_IDS}
            and (kind != "rate change" or set(outputs["pmf"].ids) == set(RATE_CHANGES))
        ):
            yield name, None
            continue
        about = disease_in(name) or disease or disease_in(metadata.get("description") or "")
        task = HubTask(name, kind, signal, about, date_id, allowed, required, outputs, deadline)
        # Reading these now turns any fault in them into one message.
        task.first_unseen_week(task.rounds[0])
        for date in outputs["pmf"].ids if kind == "peak week" else ():
            dt.date.fromisoformat(date)
        yield name, task


def _kind_and_signal(target: str) -> tuple[Kind, str | None]:
    named = words(target)
    kind: Kind = "weekly"
    if "peak" in named:
        kind = "peak week" if "week" in named else "peak size"
    elif {"rate", "change"} <= set(named):
        kind = "rate change"
    if kind != "weekly":
        target = " ".join(word for word in named if word not in ("peak", "rate", "change"))
    return kind, signal_of_target(target)


def _output(name: str, settings: dict[str, Any]) -> Output:
    value, ids, samples = settings["value"], list[Any]([None]), {}
    if name == "sample":
        samples = settings["output_type_id_params"]
        ids = list(range(min(int(samples["min_samples_per_task"]), 10_000)))
    elif name != "median":
        ids = _values(settings["output_type_id"])
    if name == "quantile":
        ids = sorted(map(float, ids))
    if not ids or (name == "quantile" and not 0 <= ids[0] <= ids[-1] <= 1):
        raise ValueError
    bounds = float(value.get("minimum", 0)), float(value.get("maximum", "inf"))
    return Output(ids, *bounds, value["type"] == "integer", samples.get("type") == "character")


def _values(choices: dict[str, Any]) -> list[Any]:
    return [*(choices.get("required") or ()), *(choices.get("optional") or ())]
