"""What each rule would have decided in past weeks, from only what was known at the time."""

import contextlib
import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from epihelm.data.series import Series
from epihelm.errors import InputError
from epihelm.evaluation.backtest import Origin
from epihelm.evaluation.moving_epidemic import EpidemicThresholds, epidemic_thresholds
from epihelm.forecasting.forecaster import Prediction
from epihelm.forecasting.pooled.panels import is_locked_down
from epihelm.forecasting.targets import HORIZONS, weekly_history, weeks_ending
from epihelm.inference.seasons import WINTER_WEEKS, is_southern, season_starts
from epihelm.policy.cost_loss import cost_loss_rule
from epihelm.policy.indicators import SignalIndicator
from epihelm.policy.rules import Memory, compile_rule, review
from epihelm.policy.stand_in import expected_count
from epihelm.runtime.arrays import Floats, Integers
from epihelm.scenario.diseases import DiseaseName, Seasons, is_among
from epihelm.scenario.resolved import level_number
from epihelm.scenario.rules import AnyRule, CalendarRule, FixedRule, TriggerRule, triggers_in
from epihelm.scenario.schema import Scenario
from epihelm.signals import PER_100K, QUANTILE_LEVELS, SIGNALS, WEEK

FORECAST, PLAIN, CALENDAR, MEM, HINDSIGHT = BUILT_IN = (
    "forecast", "plain", "calendar", "mem", "hindsight",
)  # fmt: skip
PastRule = TriggerRule | AnyRule | CalendarRule | FixedRule

_MAX_WEEKS_OLD = 2  # An older count decides nothing.
_WINTER = {False: ("12-01", "02-29"), True: ("06-01", "08-31")}  # by whether it is in the south
_MIN_MEM_WEEKS = 24  # that are known of a winter


@dataclass(frozen=True)
class Known:
    """One region, as it stood when one week's counts came out. Nothing here depends on a rule."""

    origin: Origin
    latest: dict[str, Floats]  # by signal: the last report as it stood, and the one before
    expected: dict[str, Floats]  # by signal: for each of the forecast's weeks
    thresholds: dict[str, EpidemicThresholds | None]  # by signal, from the earlier seasons
    is_south: bool
    guesses: tuple[str, ...]
    histories: dict[str, Floats] = field(default_factory=dict)  # by signal: each week so far
    each: Mapping[DiseaseName, "Known"] = field(default_factory=dict)  # if it is of a total


class Place(NamedTuple):
    """One region's decisions, by the last day of the week that each was for."""

    decisions: Mapping[pd.Timestamp, Known]
    population: float

    def scale(self, signal: str) -> float:
        """A signal's own units for 1 of what a rule reads."""
        return 1.0 if SIGNALS[signal].is_index else self.population / PER_100K


def known_at(
    origin: Origin, series: Series, predict: Callable[[], Prediction], seasons: Seasons
) -> Known:
    """`series` is the region's as it was known then."""
    today, expected = origin.reference_date, {}
    with contextlib.suppress(InputError):
        quantiles = predict().quantiles(weeks_ending(today, HORIZONS), QUANTILE_LEVELS)
        expected = {name: np.array([*map(expected_count, one)]) for name, one in quantiles.items()}
    histories = {name: weekly_history(series, name, today) for name in SIGNALS}
    histories = {name: weeks for name, weeks in histories.items() if np.isfinite(weeks).any()}
    is_south = is_southern(series, next(iter(histories), "admissions"), today, seasons)
    latest = {}
    for name, weeks in histories.items():
        if len(weeks) - 1 - (last := np.flatnonzero(np.isfinite(weeks))[-1]) <= _MAX_WEEKS_OLD:
            latest[name] = np.array([weeks[last], weeks[last - 1] if last else np.nan])
    thresholds = _thresholds(histories, today, is_south)
    return Known(origin, latest, expected, thresholds, is_south, series.guesses, histories)


def known_of_total(each: Mapping[DiseaseName, Known]) -> Known:
    """From several diseases in one week. A rule adds up their own counts and forecasts."""
    first, sums = next(iter(each.values())), {}
    for name in first.histories:
        parts = [one.histories.get(name, np.empty(0)) for one in each.values()]
        if weeks := min(map(len, parts)):
            sums[name] = np.sum([one[-weeks:] for one in parts], axis=0)
    origin = max(one.origin for one in each.values())
    guesses = tuple(dict.fromkeys(text for one in each.values() for text in one.guesses))
    thresholds = _thresholds(sums, origin.reference_date, first.is_south)
    return Known(origin, {}, {}, thresholds, first.is_south, guesses, each=each)


def _thresholds(
    histories: Mapping[str, Floats], today: dt.date, is_south: bool
) -> dict[str, EpidemicThresholds | None]:
    return {
        name: epidemic_thresholds(_earlier_seasons(weeks, today, is_south))
        for name, weeks in histories.items()
    }


def _earlier_seasons(weeks: Floats, today: dt.date, is_south: bool) -> list[Floats]:
    dates = pd.date_range(end=today, periods=len(weeks), freq="7D")
    starts, known = season_starts(dates, is_south), np.where(is_locked_down(dates), np.nan, weeks)
    is_read = np.isin((dates - starts).days // WEEK, WINTER_WEEKS)
    is_read &= np.isfinite(known)
    earlier = (known[is_read & (starts == start)] for start in starts.unique()[:-1])
    return [season for season in earlier if len(season) >= _MIN_MEM_WEEKS]


def levels_by_rule(
    place: Place,
    weeks: pd.DatetimeIndex,
    signal: str,
    rates: Mapping[str, float],
    own: Mapping[str, PastRule],
    scenario: Scenario,
) -> dict[str, Integers]:
    """Each rule's level in an unbroken run of weeks, or -1 where MEM has no thresholds."""
    mildest, decided = next(iter(rates)), pd.Series(place.decisions).reindex(weeks).ffill()

    def of(rule: PastRule) -> Integers:
        if isinstance(rule, TriggerRule | AnyRule):
            return _walk(place, weeks, lambda _: rule, scenario)
        level = level_number(scenario, rule.level, "The rule's level")
        if isinstance(rule, FixedRule):
            return np.full(len(weeks), level)
        return np.array([level * rule.holds_on(week.date()) for week in weeks])

    north, south = (
        of(CalendarRule(level=mildest, first_day=first, last_day=last))
        for first, last in _WINTER.values()
    )
    has_thresholds = [known.thresholds.get(signal) is not None for known in decided]
    by_mem = _walk(
        place,
        weeks,
        lambda known: _mem_rule(known, signal, [*rates], place.scale(signal)),
        scenario,
    )
    return {
        FORECAST: of(cost_loss_rule(signal, rates, reads_forecast=True)),
        PLAIN: of(TriggerRule.model_validate({"indicator": signal, "tighten_at": rates})),
        CALENDAR: np.where([known.is_south for known in decided], south, north),
        MEM: np.where(has_thresholds, by_mem, -1),
        **{name: of(rule) for name, rule in own.items()},
    }


def _mem_rule(known: Known, signal: str, levels: Sequence[str], scale: float) -> TriggerRule | None:
    """The mildest level goes with the epidemic, and each stricter one with a higher intensity."""
    if (found := known.thresholds.get(signal)) is None:
        return None
    onset = max(found.onset, 1e-9)
    rising = [onset, *sorted({value for value in found.intensities if value > onset})]
    tighten_at = {name: value / scale for name, value in zip(levels, rising, strict=False)}
    relax_at = min(max(found.end, 0), onset) / scale
    return TriggerRule(indicator=signal, relax_at=relax_at, tighten_at=tighten_at)


def _walk(
    place: Place,
    weeks: pd.DatetimeIndex,
    rule_at: Callable[[Known], TriggerRule | AnyRule | None],
    scenario: Scenario,
) -> Integers:
    """From the loosest level. It holds through a week for which the rule has nothing to read."""
    level, levels, memory = np.zeros(1, np.int64), [], None
    starts = season_starts(weeks, place.decisions[weeks[0]].is_south)
    for index, week in enumerate(weeks):
        if memory and starts[index] != starts[index - 1]:
            memory = Memory(memory.days_on, memory.days_below)
        rule = rule_at(known) if (known := place.decisions.get(week)) else None
        figures = [
            [_figure(one, known, week, place.population)] for one in triggers_in(rule) if known
        ]
        if rule and np.isfinite(figures).any():
            # A disease that has no figure calls for nothing.
            values = np.nan_to_num(figures)
            level, memory = review(compile_rule(rule, scenario), values, level, memory, WEEK)
        elif memory:
            memory = memory._replace(days_on=memory.days_on + WEEK)
        levels.append(level[0])
    return np.array(levels)


def _figure(rule: TriggerRule, known: Known, week: pd.Timestamp, population: float) -> float:
    indicator = SignalIndicator(rule.indicator, rule.look_ahead_weeks)
    ahead = (week.date() - known.origin.reference_date).days // WEEK

    def values_of(one: Known) -> Floats:
        is_forecast = rule.reads == "forecast"
        values = (one.expected if is_forecast else one.latest).get(indicator.signal, np.empty(0))
        return np.append(values[ahead - 1 :] if is_forecast else values, [np.nan, np.nan])[:2]

    read = [one for name, one in known.each.items() if is_among(name, rule.diseases or [name])]
    values = np.sum([values_of(one) for one in read or [known]], axis=0)
    return float(indicator.value(lambda days_ago: values[days_ago // WEEK], population))
