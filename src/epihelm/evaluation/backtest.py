"""Rolling-origin evaluation: forecasts from past dates, scored against what was later reported."""

import contextlib
import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pandas as pd

from epihelm.data.dataset import Dataset, RegionSelection
from epihelm.errors import InputError
from epihelm.evaluation.scoring import OURS, shared_levels, summarise, unit_scores
from epihelm.forecasting.forecaster import Forecaster, Snapshot
from epihelm.forecasting.results import quantile_table
from epihelm.forecasting.targets import last_full_week, weeks_ending
from epihelm.signals import WEEK

BREAKDOWNS = ("horizon", "location", "reference_date", "phase")
_MIN_WEEKS = 4
_MAX_LAG = dt.timedelta(weeks=2)  # A region that is further behind has stopped reporting.
_PEAK_WINDOW = pd.Timedelta(weeks=17)


class Origin(NamedTuple):
    reference_date: dt.date
    known_on: dt.date  # nothing dated or published later is read


class PastForecast(NamedTuple):
    """One region's forecast from one origin."""

    region: str
    has_population: bool
    quantiles: pd.DataFrame
    benchmarks: list[pd.DataFrame]  # their quantiles of the same targets, with a `model` column
    weights: dict[str, float]  # of the forecasters in it
    guesses: tuple[str, ...]  # in reading its data


@dataclass(frozen=True)
class BacktestScores:
    """The numbers of `epihelm.Backtest`, which documents them."""

    summary: pd.DataFrame
    quantiles: pd.DataFrame = field(repr=False)
    scores: pd.DataFrame = field(repr=False)
    scored_levels: dict[str, list[float]] = field(repr=False)

    def summary_by(self, column: str) -> pd.DataFrame:
        """The summary for each "horizon", "location", "reference_date" or "phase"."""
        return summarise(self.scores, column)


def origins(dataset: Dataset, selection: RegionSelection) -> list[Origin]:
    """Each week with the first vintage that completes it or, without vintages, each week."""
    series = dataset.series(selection)
    last = last_full_week(series, series.last_date)
    if not (vintages := dataset.vintages(selection)):
        weeks = ((last - series.first_date).days + 1) // WEEK - _MIN_WEEKS
        return [Origin(end, end) for end in weeks_ending(last, range(-weeks, 1))]
    known_on: dict[dt.date, dt.date] = {}
    for as_of, last_date in vintages.items():
        known_on.setdefault(last_date - dt.timedelta((last_date - last).days % WEEK), as_of)
    return [Origin(*pair) for pair in sorted(known_on.items())]


def on_equal_data(
    dataset: Dataset, selections: list[RegionSelection], pairs: list[tuple[RegionSelection, Origin]]
) -> tuple[list[tuple[RegionSelection, Origin]], int]:
    """Each region at the first vintage in which any completed each week, and how many were late.

    That vintage is what a hub's other models had.
    """
    vintages = dataset.vintages(dataset.select_all())
    if not vintages or not dataset.regions:
        return pairs, 0
    rounds = {
        week: min((as_of for as_of, last in vintages.items() if last >= week), default=week)
        for week in sorted({origin.reference_date for _, origin in pairs})
    }
    weekdays = {selection.name: origin.reference_date.weekday() for selection, origin in pairs}
    equal, late = [], 0
    for selection in selections:
        if not (own := dataset.vintages(selection)):
            equal += [pair for pair in pairs if pair[0] is selection]
        for week, as_of in rounds.items():
            last = max((last for date, last in own.items() if date <= as_of), default=dt.date.min)
            if last >= week - _MAX_LAG and weekdays.get(selection.name) in (None, week.weekday()):
                equal.append((selection, Origin(week, as_of)))
                late += last < week
    return equal, late


def phases(scores: pd.DataFrame) -> "pd.Series[str]":
    """For each score: whether its first week ahead was on the "rise", at a "peak" or on the "fall".

    A peak is the highest week that was scored within some months, and two weeks on either side.
    """
    labels = pd.Series("", scores.index)
    for _, rows in scores.groupby(["target", "location"]):
        observed = rows.groupby("target_end_date")["observed"].first()
        for date in rows["hub_reference_date"].unique():
            near = observed[date - _PEAK_WINDOW : date + _PEAK_WINDOW]
            weeks = (date - near.index[int(near.argmax())]).days / WEEK
            labels[rows.index[rows["hub_reference_date"] == date]] = (
                "peak" if abs(weeks) <= 2 else "rise" if weeks < 0 else "fall"
            )
    return labels


def forecast_from_origin(
    snapshot: Snapshot, forecaster: Forecaster, benchmarks: Sequence[Forecaster], seed: int
) -> list[PastForecast | InputError]:
    """Each region's forecast from its `until`, or the reason that it has none."""
    predict = forecaster.prepare(replace(snapshot, is_short=True), seed)
    outcomes: list[PastForecast | InputError] = []
    predictors = {benchmark.name: benchmark.prepare(snapshot, seed) for benchmark in benchmarks}
    for index in range(snapshot.size):
        try:
            prediction = predict(index)
        except InputError as reason:
            outcomes.append(reason)
            continue
        data, others = prediction.data, []
        ours = quantile_table(prediction, data.until)
        targets = ours["target"].unique()
        for name, predict_benchmark in predictors.items():
            # A benchmark is scored on the forecasts that it can make.
            with contextlib.suppress(InputError):
                table = quantile_table(predict_benchmark(index), data.until)
                others.append(table[table["target"].isin(targets)].assign(model=name))
        outcomes.append(
            PastForecast(
                data.series.region,
                data.population is not None,
                ours,
                others,
                prediction.weights,
                data.series.guesses,
            )
        )
    return outcomes


def score_forecasts(
    ours: pd.DataFrame, others: pd.DataFrame, truth: pd.DataFrame
) -> BacktestScores:
    """Score our quantiles and `others`, which has a `model` column and only our forecast units."""
    forecasts = pd.concat([ours.assign(model=OURS), others], ignore_index=True)
    scores = unit_scores(forecasts, truth)
    scores["hub_reference_date"] = scores["reference_date"] + pd.Timedelta(weeks=1)
    scores["phase"] = phases(scores)
    levels = {str(target): shared_levels(rows) for target, rows in forecasts.groupby("target")}
    return BacktestScores(summarise(scores), ours, scores, levels)
