"""The filter as a forecaster: its posterior predictive distribution, with Rt reverting toward 1."""

import datetime as dt
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from epihelm.errors import InputError
from epihelm.forecasting.forecaster import Forecaster, Prediction, Snapshot
from epihelm.forecasting.targets import observed_values
from epihelm.inference.region_data import RegionData
from epihelm.inference.smc.hyperparameters import DEFAULT_HYPERPARAMETERS, Hyperparameters
from epihelm.inference.smc.observation_model import ObservationModel, share_severity_shift
from epihelm.inference.smc.observations import CASES
from epihelm.inference.smc.posterior import Posterior, fit_filter
from epihelm.inference.spatial import place_filter
from epihelm.rng.streams import StreamId, make_rng
from epihelm.runtime.arrays import Floats
from epihelm.signals import SIGNALS, WEEK

# The mean size of the change in a week's log after its first report, in the CDC's hubs' vintages of
# emergency visits and of admissions. This counts as so many weeks of a region's own.
_INDEX_REVISION, _COUNT_REVISION, _PRIOR_WEEKS = 0.06, 0.11, 3


@dataclass(frozen=True)
class FilterForecaster(Forecaster):
    """Fits each region by itself, or the places of a metapopulation around their region."""

    name = "filter"
    hyperparameters: Hyperparameters = DEFAULT_HYPERPARAMETERS

    def prepare(self, snapshot: Snapshot, seed: int) -> Callable[[int], Prediction]:
        if snapshot.metapopulation is None:

            def predict_region(index: int) -> Prediction:
                data = snapshot.read(index)
                return PosteriorPredictive(data, seed, fit_filter(data, seed, self.hyperparameters))

            return predict_region

        whole, geography = snapshot.metapopulation
        places = [_read_or_reason(snapshot, index) for index in range(snapshot.size)]
        fit_place = place_filter(fit_filter(whole, seed, self.hyperparameters), places, geography)

        def predict_place(index: int) -> Prediction:
            if isinstance(data := places[index], InputError):
                raise data
            posterior = fit_place(index)
            return PosteriorPredictive(data, posterior.seed, posterior)

        return predict_place


@dataclass(frozen=True)
class PosteriorPredictive(Prediction):
    fitted: Posterior

    def posterior(self) -> Posterior:
        return self.fitted

    def samples(self, week_ends: Sequence[dt.date]) -> dict[str, Floats]:
        """A week's samples do not depend on which other weeks are asked for."""
        observations, filtered = self.fitted.observations, self.fitted.filtered
        days_ahead = [(end - observations.last_date).days for end in week_ends]
        expected_daily, models_by_week = self._expected_daily(math.ceil(max(days_ahead) / WEEK))
        past_days = WEEK * len(filtered.recent_daily)
        samples = {}
        for position, (signal, daily) in enumerate(expected_daily.items()):
            weeks = []
            for ahead in days_ahead:
                days = daily[max(past_days + ahead - WEEK, 0) : max(past_days + ahead, 1)]
                expected = days[-1] if SIGNALS[signal].is_prevalence else WEEK * days.mean(axis=0)
                if signal == CASES:
                    expected += filtered.false_positives[-1]
                rng = make_rng(self.seed, StreamId.FORECAST_OBSERVATIONS, position, ahead % 2**16)
                if (revised := self._once_revised(signal, ahead, rng)) is not None:
                    weeks.append(revised)
                    continue
                model = models_by_week[max(math.ceil(ahead / WEEK), 0)][signal]
                reported, share_left = self._week_under_way(signal, ahead)
                rest = model.sample_observation(share_left * expected, rng, 1 - share_left)
                weeks.append(reported + rest)
            samples[signal] = observations.as_published(signal, np.array(weeks))
        return samples

    def _once_revised(
        self, signal: str, days_ahead: int, rng: np.random.Generator
    ) -> Floats | None:
        """Samples of a week that is already reported. None for any other week."""
        observations, series = self.fitted.observations, self.data.series
        week, size = (
            observations.weeks - 1 + days_ahead // WEEK,
            self.fitted.filtered.particles.size,
        )
        if days_ahead > 0:
            return None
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
        recent = self.fitted.observations.recent_daily.get(signal)
        if recent is None or not 0 < days_left < WEEK or np.isnan(recent).any():
            return 0.0, 1.0
        pseudocount = self.fitted.hyperparameters.observation.weekday_pseudocount
        by_weekday = recent.reshape(-1, WEEK).sum(axis=0) + pseudocount
        return recent[days_left - WEEK :].sum(), by_weekday[:days_left].sum() / by_weekday.sum()

    def _expected_daily(
        self, weeks: int
    ) -> tuple[dict[str, Floats], list[dict[str, ObservationModel]]]:
        """Expected reports as days x particles, over the filter's last weeks and `weeks` more.

        Also returns the observation models at the end of the data, and of each week after it.
        """
        posterior, filtered = self.fitted, self.fitted.filtered
        rng, last_week = make_rng(self.seed, StreamId.FORECAST), posterior.observations.weeks - 1
        indices = np.arange(filtered.particles.size)
        particles, models = posterior.take(indices, rng)
        daily: dict[str, list[Floats]] = {signal: [] for signal in models}
        first_kept = last_week + 1 - len(filtered.recent_daily)
        for week, past in enumerate(filtered.recent_daily, first_kept):
            ancestors = filtered.ancestors(indices, last_week, week)
            for signal, days in past.items():
                daily[signal].append(days.take(ancestors, axis=1))

        models_by_week = [models]
        for simulated in posterior.simulate_ahead(particles, weeks, rng):
            models = {signal: model.copy() for signal, model in models.items()}
            models_by_week.append(models)
            for signal, model in models.items():
                model.begin_week(simulated.totals[signal], rng)
                share_severity_shift(models, signal, model.step_state(rng))
                daily[signal].append(model.expected(simulated.daily[signal]))
        return {signal: np.vstack(parts) for signal, parts in daily.items()}, models_by_week


def _read_or_reason(snapshot: Snapshot, index: int) -> RegionData | InputError:
    try:
        return snapshot.read(index)
    except InputError as reason:
        return reason
