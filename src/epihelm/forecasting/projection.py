"""Forecasts as summaries of a region's future, which its plans then run under their policies."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from epihelm.errors import InputError
from epihelm.forecasting.adjustment import LearnedForecast, following, lead_signal
from epihelm.forecasting.forecaster import Forecaster, Prediction, Snapshot, forecaster_weights
from epihelm.forecasting.outside import around_region, expected_orders, regional_course
from epihelm.forecasting.rest_of_season import following_season
from epihelm.forecasting.targets import HORIZONS, observed_values
from epihelm.inference.futures import filtered_future, future_size, scenario_to_forecast
from epihelm.inference.region_data import RegionData
from epihelm.inference.seasons import SeasonCalendar
from epihelm.inference.smc.posterior import Posterior, fit_filter
from epihelm.inference.spatial import place_filter
from epihelm.markov.future import Future
from epihelm.markov.reports import PSEUDOCOUNT
from epihelm.markov.surveillance import Reports
from epihelm.policy.paths import Paths, Policy, simulate_policy
from epihelm.rng.streams import StreamId, make_rng
from epihelm.runtime.arrays import Floats
from epihelm.runtime.executor import Executor
from epihelm.signals import SIGNALS, WEEK

# The mean size of the change in a week's log after its first report, in the CDC's hubs' vintages of
# emergency visits and of admissions. This counts as so many weeks of a region's own.
_INDEX_REVISION, _COUNT_REVISION, _PRIOR_WEEKS = 0.06, 0.11, 3
_BALANCED_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True)
class Projection(Prediction):
    """The reports of a future's paths, with today's level held."""

    posterior: Posterior
    future: Future
    policy: Policy  # what it expects from outside any plan
    learned: LearnedForecast | None = None
    # Its longest paths so far, as shorter ones are their first days.
    _longest: list[Paths] = field(default_factory=list, init=False, repr=False, compare=False)

    @property
    def weights(self) -> dict[str, float]:
        return forecaster_weights(self.learned)

    @property
    def signal_on_learned_paths(self) -> str | None:
        """The signal whose learned paths the rest of the season follows, if there is one."""
        quantiles = self.learned.quantiles if self.learned and self.posterior.has_pool else {}
        signals = [name for name in self.future.reports if name in quantiles]
        signals = [name for name in signals if quantiles[name].paths is not None]
        return lead_signal(signals) if signals else None

    @property
    def season(self) -> SeasonCalendar | None:
        """The one that it looks ahead to. Only learned paths can see past this one's end."""
        calendar = self.posterior.calendar if self.posterior.population else None
        if calendar and self.signal_on_learned_paths:
            return calendar.in_view(self.data.until)
        return calendar

    def paths(self, days: int, policy: Policy | None = None) -> Paths:
        """With the counts behind each signal, the admissions and the patients."""
        reported = (reports.reporting.quantity for reports in self.future.reports.values())
        quantities = list(dict.fromkeys([*reported, "admissions", "severe"]))
        future = self.future.over(days)
        if policy is not None:
            return simulate_policy(future, policy, Executor(workers=1), quantities)
        if not self._longest or len(self._longest[0].levels) <= days:
            self._longest[:] = [self.paths(days, self.policy)]
        (paths,) = self._longest
        counts = {name: values[: days + 1] for name, values in paths.counts.items()}
        return replace(paths, future=future, counts=counts, levels=paths.levels[: days + 1])

    def evenly_ordered(self) -> Future:
        """The future, in an order in which each half has the forecast's quantiles."""
        days, signal = WEEK * np.array(HORIZONS), next(iter(self.future.reports))
        paths = self.paths(days[-1])
        reports, admitted = paths.reports(signal), paths.counts["admissions"]
        reported = [reports.sample(day, self.future.keys) for day in days + self.future.last_day]
        weekly = np.vstack([reported, admitted[days] - admitted[days - WEEK]])
        bounds = np.quantile(weekly, _BALANCED_LEVELS, axis=1, keepdims=True)
        is_below = (weekly <= bounds).reshape(-1, self.future.size).astype(int)
        pairs = np.argsort(admitted[-1], kind="stable").reshape(-1, 2)
        excess = np.zeros(len(is_below), int)  # of the first half over the second
        for pair in pairs:
            difference = is_below[:, pair[0]] - is_below[:, pair[1]]
            if excess @ difference > 0:
                pair[:], difference = pair[::-1].copy(), -difference
            excess += difference
        rng = make_rng(self.seed, StreamId.FORECAST, 1)
        return self.future.take(np.concatenate([rng.permutation(half) for half in pairs.T]))

    def samples(self, week_ends: Sequence[dt.date]) -> dict[str, Floats]:
        """A week's samples do not depend on which other weeks are asked for."""
        return {signal: self.weeks(signal, week_ends) for signal in self.future.reports}

    def weeks(self, signal: str, week_ends: Sequence[dt.date]) -> Floats:
        """Weeks x members of what will be reported, in the data's units."""
        reports = self.paths(max((max(week_ends) - self.data.until).days, 1)).reports(signal)
        weeks = np.array([self._week(reports, (end - self.data.until).days) for end in week_ends])
        return self.posterior.observations.as_published(signal, weeks)

    def _week(self, reports: Reports, day: int) -> Floats:
        signal, ahead = reports.reporting.signal, day - self.future.last_day
        if ahead <= 0 and (revised := self._once_revised(signal, ahead)) is not None:
            return revised
        reported, share_left = self._week_under_way(signal, ahead)
        extra_var = np.zeros(1)
        if share_left < 1:  # The weekdays' shares are not exact, by an error in proportion.
            expected = share_left * reports.in_week(day)
            sd = self.posterior.hyperparameters.observation.imputation_sd * (1 - share_left)
            extra_var = sd**2 * expected / (expected + reports.reporting.dispersion)
        return reported + reports.sample(day, self.future.keys, share_left, extra_var)

    def _once_revised(self, signal: str, days_ahead: int) -> Floats | None:
        """Samples of a past week, or None if it is not reported."""
        observations, series, size = self.posterior.observations, self.data.series, self.future.size
        week, position = observations.weeks - 1 + days_ahead // WEEK, list(SIGNALS).index(signal)
        rng = make_rng(self.seed, StreamId.FORECAST_OBSERVATIONS, position, -days_ahead)
        if nowcast := observations.nowcasts.get(signal):
            if days_ahead % WEEK or week < 0:
                return None
            count = observations.weekly_counts(signal)[week]
            return (
                None if np.isnan(count) else count * rng.lognormal(0, nowcast.log_sds[week], size)
            )
        end = observations.last_date + dt.timedelta(days_ahead)
        (reported,) = observed_values(series, signal, [end])
        if not reported >= 0:
            return None
        own = np.abs(series.log_revisions.get(signal, []))
        usual = _INDEX_REVISION if SIGNALS[signal].is_index else _COUNT_REVISION
        scale = (own.sum() + _PRIOR_WEEKS * usual) / (len(own) + _PRIOR_WEEKS)
        samples: Floats = reported * np.exp(rng.laplace(0, scale, size))
        return samples * observations.events_per_unit.get(signal, 1)

    def _week_under_way(self, signal: str, days_left: int) -> tuple[float, float]:
        """What is already reported of a week, and the share that its other weekdays usually add."""
        recent = self.posterior.observations.recent_daily.get(signal)
        if recent is None or not 0 < days_left < WEEK or np.isnan(recent).any():
            return 0.0, 1.0
        by_weekday = recent.reshape(-1, WEEK).sum(axis=0) + PSEUDOCOUNT
        return recent[days_left - WEEK :].sum(), by_weekday[:days_left].sum() / by_weekday.sum()


def project(
    data: RegionData,
    posterior: Posterior,
    seed: int,
    learned: LearnedForecast | None = None,
    future: Future | None = None,
    is_short: bool = False,
) -> Projection:
    """The forecast of a region's future, or of the one given, once that follows any learned one.

    A short one will only be read for the learned forecast's weeks, which saves steering the rest.
    """
    if future is None:
        scenario, size = scenario_to_forecast(posterior, data), future_size(data.scenario)
        future = filtered_future(replace(posterior, seed=seed), data, scenario, size)
    own = Projection(data, seed, posterior, future, expected_orders(posterior))
    if learned is None:
        return own

    def run(changed: Future, days: int) -> Paths:
        return replace(own, future=changed).paths(days)

    units = posterior.observations.events_per_unit
    own = replace(own, future=following(future, run, learned, data.until, units), learned=learned)
    if (lead := own.signal_on_learned_paths) and not (is_short and future.last_day == 0):
        one, unit = learned.quantiles[lead], units.get(lead, 1)
        return replace(own, future=following_season(own.future, run, lead, one, data.until, unit))
    return own


class FilterForecaster(Forecaster):
    """Fits each region by itself, or the places of a metapopulation around their region."""

    name = "filter"

    def prepare(self, snapshot: Snapshot, seed: int) -> Callable[[int], Prediction]:
        learned = self.learn(snapshot, seed) if snapshot.learned is None else snapshot.learned
        if snapshot.metapopulation is None:

            def predict_region(index: int) -> Prediction:
                data = snapshot.read(index)
                posterior = snapshot.posterior or fit_filter(data, seed)
                own = learned.get(data.series.region)
                return project(data, posterior, seed, own, is_short=snapshot.is_short)

            return predict_region

        whole, geography = snapshot.metapopulation
        places = [_read_or_reason(snapshot, index) for index in range(snapshot.size)]
        region = fit_filter(whole, seed)
        fit_place = place_filter(region, places, geography)
        course = regional_course(region, project(whole, region, seed).future)

        def predict_place(index: int) -> Prediction:
            if isinstance(data := places[index], InputError):
                raise data
            posterior = fit_place(index)
            own = project(data, posterior, posterior.seed)
            return replace(own, policy=around_region(posterior, *course))

        return predict_place


def _read_or_reason(snapshot: Snapshot, index: int) -> RegionData | InputError:
    try:
        return snapshot.read(index)
    except InputError as reason:
        return reason
