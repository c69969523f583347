"""Scoring the levels that rules chose against the counts that came. docs/triggers.md has the score.

Each level is a step from the one below. A week in force gains its count less the step's rate.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from epihelm.errors import InputError
from epihelm.evaluation.past_decisions import (
    BUILT_IN,
    HINDSIGHT,
    PastRule,
    Place,
    levels_by_rule,
)
from epihelm.inference.seasons import season_label, season_starts
from epihelm.policy.cost_loss import CHANGE_WEEKS
from epihelm.runtime.arrays import Floats, Integers
from epihelm.scenario.schema import Scenario
from epihelm.signals import WEEK

_MAX_GAP = pd.Timedelta(weeks=4)  # After longer without a decision, every rule starts afresh.


@dataclass(frozen=True)
class DecisionScores:
    """The numbers of `epihelm.Triggers`, which documents them."""

    summary: pd.DataFrame
    seasons: pd.DataFrame = field(repr=False)
    weeks: pd.DataFrame = field(repr=False)
    counts: pd.DataFrame = field(repr=False)


def best_in_hindsight(counts: Floats, rates: Floats) -> Integers:
    """The number of steps in force in each week, by dynamic programming from none."""
    paid = np.append(0, rates.cumsum())
    gains = np.nan_to_num(counts[:, None] * np.arange(len(paid)) - paid)
    changes = CHANGE_WEEKS * np.abs(paid[:, None] - paid)
    to_come, choices = np.zeros(len(paid)), []
    for gain, count in zip(gains[::-1], counts[::-1], strict=True):
        # A week that is not scored charges for no change, but makes none without a reason.
        totals = gain + to_come - changes * (1 if np.isfinite(count) else 1e-9)
        choices.append(totals.argmax(axis=1))
        to_come = totals.max(axis=1)
    steps = [0]
    for choice in reversed(choices):
        steps.append(choice[steps[-1]])
    return np.array(steps[1:])


def score_decisions(
    places: Mapping[str, Place],
    finals: Mapping[str, "pd.Series[float]"],
    signal: str,
    rates: Mapping[str, float],
    own: Mapping[str, PastRule],
    scenario: Scenario,
) -> DecisionScores:
    """`finals` has each region's counts as they came to be, by the last day of each week."""
    names, weeks, rows, counts = np.array(scenario.level_names), [], [], []
    numbers = np.array([0, *map(scenario.level_names.index, rates)])
    for location, place in places.items():
        paying, tables = place.scale(signal) * np.array([*rates.values()]), []
        for run in _unbroken_runs(sorted(place.decisions)):
            levels = levels_by_rule(place, run, signal, rates, own, scenario)
            came = np.asarray(finals[location].reindex(run), float)
            levels[HINDSIGHT] = numbers[best_in_hindsight(came, paying)]
            tables.append(pd.DataFrame(levels, run))
        chosen = pd.concat(tables)[[*BUILT_IN, *own]]
        before = pd.concat(table.shift(fill_value=0) for table in tables)
        dates, final = pd.DatetimeIndex(chosen.index), finals[location].reindex(chosen.index)
        labels = _season_labels(dates, place.decisions[dates[-1]].is_south)
        counts.append(
            pd.DataFrame({"location": location, "season": labels, "date": dates}).assign(
                count=final.to_numpy(), scale=place.scale(signal)
            )
        )
        for rule, column in chosen.items():
            decided = column[column >= 0]
            weeks.append(
                pd.DataFrame({"location": location, "date": decided.index, "rule": rule}).assign(
                    level=names[decided.to_numpy()]
                )
            )
            for season in dict.fromkeys(labels):
                is_scored = (labels == season) & (column >= 0) & final.notna()
                steps = zip(rates, numbers[1:], paying, strict=True) if is_scored.any() else ()
                for name, number, rate in steps:
                    pairs = [one[is_scored] >= number for one in (column, before[rule])]
                    best = [one[HINDSIGHT][is_scored] >= number for one in (chosen, before)]
                    place_in_table = {"location": location, "season": season, "rule": rule}
                    rows.append(
                        place_in_table
                        | {"level": name}
                        | _step_scores(final[is_scored], rate, pairs, best)
                    )
    if not rows:
        raise InputError(
            "None of the weeks that were decided has a count yet. Give an earlier --from, or "
            "--truth with those weeks."
        )
    seasons = pd.DataFrame(rows)
    seasons.insert(4, "share_of_hindsight", _share(seasons))
    by_week = pd.concat(weeks, ignore_index=True)
    return DecisionScores(
        summarise(seasons), seasons, by_week, pd.concat(counts, ignore_index=True)
    )


def summarise(seasons: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """A row for each rule. Its weeks on, share covered and lead are of the mildest level."""
    keys = [*by, "rule"]
    sums = seasons.groupby(keys, sort=False)[["benefit", "hindsight_benefit"]].sum()
    mildest = seasons[seasons["level"] == seasons["level"].iloc[0]]
    covered = mildest.assign(covered=mildest["share_covered"] * mildest["total"])
    groups, every = covered.groupby(keys, sort=False), seasons.groupby(keys, sort=False)
    table = pd.DataFrame(
        {
            "share_of_hindsight": _share(sums),
            "benefit": sums["benefit"],
            "seasons": groups.size(),
            "weeks_on": groups["weeks_on"].mean(),
            "share_covered": groups["covered"].sum() / groups["total"].sum(),
            "lead_weeks": groups["lead_weeks"].median(),
            "false_alarms": every["false_alarms"].sum() / groups.size(),
            "changes": every["changes"].sum() / groups.size(),
        }
    )
    return table.reset_index()


def _share(table: pd.DataFrame) -> "pd.Series[float]":
    """Unknown where even hindsight gains nothing."""
    return table["benefit"] / table["hindsight_benefit"].where(table["hindsight_benefit"] > 0)


def _unbroken_runs(decided: list[pd.Timestamp]) -> Iterator[pd.DatetimeIndex]:
    dates = pd.Series(decided)
    gaps = dates.diff().fillna(pd.Timedelta(0))
    for _, run in dates.groupby(((gaps > _MAX_GAP) | (gaps.dt.days % WEEK > 0)).cumsum()):
        yield pd.date_range(run.iloc[0], run.iloc[-1], freq="7D")


def _season_labels(dates: pd.DatetimeIndex, is_south: bool) -> np.ndarray:
    years = season_starts(dates, is_south).year
    return np.array([season_label(year, is_south) for year in years])


def _benefit(counts: Floats, rate: float, pair: Sequence["pd.Series[bool]"]) -> float:
    is_on, was_on = (one.to_numpy() for one in pair)
    return float((counts[is_on] - rate).sum() - CHANGE_WEEKS * rate * (is_on != was_on).sum())


def _step_scores(
    final: "pd.Series[float]",
    rate: float,
    pair: Sequence["pd.Series[bool]"],
    best: Sequence["pd.Series[bool]"],
) -> dict[str, Any]:
    """Of one level in one season. A pair says if it is on in each week, and in the one before."""
    counts, dates, (is_on, was_on) = (
        np.asarray(final, float),
        final.index,
        (one.to_numpy() for one in pair),
    )
    spells = np.where(is_on, (is_on & ~was_on).cumsum(), -1)
    peak, on = int(counts.argmax()), dates[is_on]
    lead = dates[peak] - dates[spells == spells[peak]][0]
    return {
        "benefit": _benefit(counts, rate, pair),
        "hindsight_benefit": _benefit(counts, rate, best),
        "on": on.min() - pd.Timedelta(days=WEEK - 1),
        "off": on.max(),
        "weeks_on": int(is_on.sum()),
        "total": counts.sum(),
        "share_covered": counts[is_on].sum() / counts.sum() if counts.sum() else np.nan,
        "lead_weeks": lead.days / WEEK if is_on[peak] else np.nan,
        "false_alarms": sum(counts[spells == one].max() < rate for one in set(spells[is_on])),
        "changes": int((is_on != was_on).sum()),
    }
