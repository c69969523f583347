"""The rows of a submission, and their check against the hub's configuration."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epihelm.errors import InputError, quoted_list
from epihelm.forecasting.course import SeasonWeeks
from epihelm.forecasting.forecaster import Prediction
from epihelm.forecasting.hubs.config import END_DATE_IDS, RATE_CHANGES, Hub, HubTask, Output
from epihelm.forecasting.targets import hub_units, observed_values
from epihelm.runtime.arrays import Floats
from epihelm.signals import PER_100K, SIGNALS, WEEK

# FluSight's changes per 100,000, by horizon: the least that is not stable, and that is large.
_RATE_BOUNDS = {0: (0.3, 1.7), 1: (0.5, 3.0), 2: (0.7, 4.0), 3: (1.0, 5.0)}
_RATE_BOUNDS_OF_2023 = {0: (1.0, 2.0), 1: (1.0, 3.0), 2: (2.0, 4.0), 3: (2.5, 5.0)}
_END_OF_2023_SEASON = dt.date(2024, 8, 1)
_MIN_COUNT_CHANGE = 10
# Spread evenly over the categories, as the samples cannot show that one is impossible.
_PMF_FLOOR = 0.005
# A share of emergency visits may be that for influenza-like illness.
_STAND_INS = {"ili_percent": "ed_percent"}


def location_rows(
    hub: Hub, round_date: dt.date, location: str, prediction: Prediction, season: SeasonWeeks | None
) -> Iterator[pd.DataFrame]:
    """A location's rows, for each target that its data allow."""
    tasks = [task for task in hub.tasks if location in task.locations]
    weeks = sorted(
        {
            task.week_end(round_date, h)
            for task in tasks
            for h in (*task.horizons, -1)
            if task.horizons
        }
    )
    samples = prediction.samples(weeks) if weeks else {}
    for task in tasks:
        signal = task.signal if task.signal in samples else _STAND_INS.get(task.signal, "")
        rows = _TaskRows(task, round_date, location, _sample_group(hub, task, location))
        if task.kind.startswith("peak"):
            is_counted = task.signal in prediction.data.series.incidence
            if season and season.signal == task.signal and is_counted:
                yield from rows.peak(season)
        elif signal in samples:
            by_week = dict(zip(weeks, samples[signal], strict=True))
            if task.kind == "weekly":
                yield from rows.weekly(by_week)
            elif population := prediction.data.population:
                before = task.week_end(round_date, -1)
                (reported,) = observed_values(prediction.data.series, signal, [before])
                if np.isfinite(reported) and signal not in prediction.data.series.triangles:
                    by_week[before] = np.full(len(by_week[before]), reported)
                yield from rows.rate_change(by_week, by_week[before], population)


def _sample_group(hub: Hub, task: HubTask, location: str) -> int:
    """A number for each target and location, as a sample's id must not recur in another."""
    locations = hub.locations
    return hub.tasks.index(task) * len(locations) + locations.index(location)


class _TaskRows:
    """Makes the rows of one task for one location."""

    def __init__(self, task: HubTask, round_date: dt.date, location: str, group: int) -> None:
        self.task, self.round_date, self.location, self.group = task, round_date, location, group

    def weekly(self, by_week: dict[dt.date, Floats]) -> Iterator[pd.DataFrame]:
        for horizon, end in self._weeks():
            values = by_week[end] * hub_units(self.task.target)
            for name, output in self.task.outputs.items():
                if name == "sample":
                    # A column of samples is one path, so the same ones are taken in each week.
                    drawn = values[np.linspace(0, len(values) - 1, len(output.ids)).astype(int)]
                    ids = [self.group * len(output.ids) + index + 1 for index in output.ids]
                    labels = [f"s{number}" for number in ids] if output.has_text_ids else ids
                    yield self._rows(name, labels, self._rounded(drawn, output), horizon, end)
                else:
                    quantiles = np.quantile(values, output.ids if name == "quantile" else [0.5])
                    yield self._rows(
                        name, output.ids, self._rounded(quantiles, output), horizon, end
                    )

    def rate_change(
        self, by_week: dict[dt.date, Floats], before: Floats, population: float
    ) -> Iterator[pd.DataFrame]:
        bounds = _RATE_BOUNDS if self.round_date > _END_OF_2023_SEASON else _RATE_BOUNDS_OF_2023
        for horizon, end in self._weeks():
            if horizon in bounds:
                changes = by_week[end].round() - before.round()
                size = np.digitize(np.abs(changes) * PER_100K / population, bounds[horizon])
                signed = np.sign(changes) * size * (np.abs(changes) >= _MIN_COUNT_CHANGE)
                yield self._rows(
                    "pmf", RATE_CHANGES, _pmf(signed + 2, len(RATE_CHANGES)), horizon, end
                )

    def peak(self, season: SeasonWeeks) -> Iterator[pd.DataFrame]:
        if self.task.kind == "peak size":
            output = self.task.outputs["quantile"]
            quantiles = np.quantile(season.weekly.max(axis=0), output.ids)
            yield self._rows("quantile", output.ids, self._rounded(quantiles, output))
            return
        labels = self.task.outputs["pmf"].ids
        listed = np.array(labels, "datetime64[D]")
        # The hub may list the weeks of another season than the round's.
        if listed.min() - 13 * WEEK <= np.datetime64(self.round_date) <= listed.max() + 4 * WEEK:
            peaks = np.array(season.week_ends, "datetime64[D]")[season.weekly.argmax(axis=0)]
            nearest = np.abs(peaks[:, None] - listed).argmin(axis=1)
            yield self._rows("pmf", labels, _pmf(nearest, len(labels)))

    def _weeks(self) -> Iterator[tuple[int, dt.date]]:
        lists = [self.task.allowed[name] for name in END_DATE_IDS if name in self.task.allowed]
        for horizon in self.task.horizons:
            end = self.task.week_end(self.round_date, horizon)
            if all(end.isoformat() in listed for listed in lists):
                yield horizon, end

    def _rounded(self, values: Floats, output: Output) -> Floats:
        is_count = output.is_integer or not SIGNALS[self.task.signal].is_index
        return values.clip(output.minimum, output.maximum).round(0 if is_count else 6)

    def _rows(
        self,
        output_type: str,
        ids: Sequence[Any],
        values: Floats,
        horizon: int | None = None,
        end: dt.date | None = None,
    ) -> pd.DataFrame:
        task = self.task
        known = {
            task.date_id: self.round_date.isoformat(),
            "location": self.location,
            "horizon": horizon,
        }
        known |= {"target": task.target, **dict.fromkeys(END_DATE_IDS, end and end.isoformat())}
        columns = {
            name: known.get(name, next(iter(listed), None)) for name, listed in task.allowed.items()
        }
        return pd.DataFrame(
            columns | {"output_type": output_type, "output_type_id": ids, "value": values}
        )


def _pmf(categories: Any, size: int) -> Floats:
    counts = np.bincount(categories.astype(int), minlength=size)
    shares: Floats = (1 - _PMF_FLOOR) * counts / counts.sum() + _PMF_FLOOR / size
    shares = shares.round(6)
    shares[shares.argmax()] += 1 - shares.sum()
    return shares.round(6)


def checked_submission(hub: Hub, rows: list[pd.DataFrame]) -> pd.DataFrame:
    """The rows as one table. Raises if the hub would refuse it."""
    table = pd.concat(rows, ignore_index=True)
    if "horizon" in table:
        table["horizon"] = table["horizon"].astype("Int64")
    if not np.isfinite(table["value"]).all():
        raise InputError(
            f"{hub.source}: some forecasts are not numbers. Check the counts with `epihelm "
            "inspect`."
        )
    for task in hub.tasks:
        own = table[table["target"] == task.target] if "target" in table else table
        for name in ("horizon", *END_DATE_IDS):
            missing = set(task.required.get(name, ())) - set(own.get(name, pd.Series()).dropna())
            if missing and len(own):
                raise InputError(
                    f"{hub.source}: the hub requires the {name} "
                    f"{quoted_list(map(str, sorted(missing)), 4)} for {task.target!r}, which this "
                    "round does not reach. Check --until."
                )
    outputs = ["output_type", "output_type_id", "value"]
    return table[[*(name for name in table if name not in outputs), *outputs]]


def submission_warnings(hub: Hub, submission: pd.DataFrame) -> Iterator[str]:
    """What the hub asks for, and the submission lacks."""
    required = {str(one) for task in hub.tasks for one in task.required["location"]}
    if missing := sorted(required - set(submission["location"])):
        yield f"The hub requires {quoted_list(missing, 6)}, which the submission lacks."
    given = set(submission["target"]) if "target" in submission else {hub.tasks[0].target}
    lacking = [task.target for task in hub.tasks if task.target not in given]
    if any(task.kind == "peak size" and task.target in given for task in hub.tasks):
        peak_weeks = {task.target for task in hub.tasks if task.kind == "peak week"}
        for target in sorted(peak_weeks - given):
            lacking.remove(target)
            yield f"The submission has no {target!r}, as the hub lists another season's weeks."
    if lacking:
        yield (
            f"The submission has no {quoted_list(lacking, 4)}. Each target needs its own counts or "
            "shares. A rate change also needs a population, and a peak needs a population, a "
            "seasonal --disease and a round in the season that the hub lists."
        )
    if hub.unsupported_targets:
        yield f"epihelm does not forecast the hub's {quoted_list(hub.unsupported_targets, 4)}."
