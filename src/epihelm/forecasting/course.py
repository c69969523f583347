"""The rest of a season or of a small outbreak, if today's level holds."""

import datetime as dt
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from epihelm.forecasting.targets import weekly_history, weeks_ending
from epihelm.inference.region_data import RegionData
from epihelm.inference.seasons import season_calendar
from epihelm.inference.smc.posterior import CREDIBLE_INTERVAL, Posterior
from epihelm.markov import compartments
from epihelm.markov.ensemble import Ensemble
from epihelm.markov.natural_history import events_per_infection
from epihelm.rng.streams import StreamId, make_rng, member_keys
from epihelm.runtime.arrays import Floats, Mask
from epihelm.scenario.diseases import Seasons
from epihelm.scenario.resolved import resolve
from epihelm.signals import SIGNALS, WEEK

NOTABLE_CHANCE_OVER_CAPACITY = 0.05
"""Below this, a report gives no date for it, and does not warn that the beds are assumed."""
_MEMBERS = 2000
_OUTBREAK_WEEKS = 52
_MIN_SEASON_TOTAL = 50


@dataclass(frozen=True)
class SeasonPeak:
    """The highest week of this season, which may have passed.

    Attributes:
        signal: The count whose peak it is.
        week: The week's last day: its `median`, and the `lower` and `upper` ends of a 90% interval.
        height: The same for its count.
        chance_passed: The probability that it is behind.
        chance_over_capacity: The probability that the patients will exceed the beds.
        date_over_capacity: The median first day of that, if it happens. None if it never does.
    """

    signal: str
    week: dict[str, dt.date]
    height: dict[str, float]
    chance_passed: float
    chance_over_capacity: float
    date_over_capacity: dt.date | None


@dataclass(frozen=True)
class FinalSize:
    """A small outbreak's whole count, a year from now.

    Attributes:
        signal: The count.
        so_far: Its total up to today.
        total: Its `mean` and `median`, and the `lower` and `upper` ends of a 90% interval.
        chance_over: The probability that nobody is infected now.
    """

    signal: str
    so_far: float
    total: dict[str, float]
    chance_over: float


class SeasonPaths(NamedTuple):
    """Paths of one count over the whole season, past and future."""

    signal: str
    week_ends: list[dt.date]
    weekly: Floats  # weeks x members
    past_weeks: int
    unseen_weeks: int  # between the last usable count and today, which are interpolated
    is_over_capacity: Mask  # days from today x members

    def following(self, forecast: Floats) -> Self:
        """The paths with this forecast's distribution in the next weeks, as weeks x samples.

        Each keeps its rank, and then goes on in proportion.
        """
        weekly, levels = self.weekly.copy(), (np.arange(_MEMBERS) + 0.5) / _MEMBERS
        factors = np.ones(_MEMBERS)
        for week, samples in zip(range(self.past_weeks, len(weekly)), forecast, strict=False):
            order = np.argsort(weekly[week], kind="stable")
            weekly[week, order] = np.quantile(np.sort(samples), levels)
            factors = (weekly[week] + 1) / (self.weekly[week] + 1)
        weekly[self.past_weeks + len(forecast) :] *= factors
        return self._replace(weekly=weekly)


def project_course(
    posterior: Posterior, data: RegionData, seed: int, season: SeasonPaths | None = None
) -> SeasonPeak | FinalSize | None:
    """The peak or the final size. None for other diseases, or without a population.

    The peak is that of `season` if it is given, and otherwise of the posterior's own paths.
    """
    if season := season or season_paths(posterior, data, seed):
        return _season_peak(season, data.until)
    signal = next(iter(_counted(posterior, data)), None)
    if not (signal and posterior.population and data.scenario.community.is_small):
        return None
    ensemble, totals, _ = _simulate(posterior, data, signal, _OUTBREAK_WEEKS, seed)
    so_far = posterior.events_so_far if signal == posterior.observations.primary_signal else 0.0
    final = so_far + totals[-1] - totals[0]
    is_over = compartments.spreading(ensemble.state) == 0
    return FinalSize(
        signal, so_far, {"mean": float(final.mean())} | _interval(final), float(is_over.mean())
    )


def season_paths(posterior: Posterior, data: RegionData, seed: int) -> SeasonPaths | None:
    """None unless the disease is seasonal and the population is known."""
    calendar, today, counted = posterior.calendar, data.until, _counted(posterior, data)
    if not (calendar and posterior.population):
        return None
    signal = "admissions" if "admissions" in counted else next(iter(counted), "admissions")
    weeks = max(int(calendar.days - (today - calendar.start).days) // WEEK, 4)
    ensemble, totals, patients = _simulate(posterior, data, signal, weeks, seed)

    # The weeks are the data's own, which need not end today.
    last_date = posterior.observations.last_date
    unseen_weeks, days_begun = divmod((today - last_date).days, WEEK)
    seen = signal if counted else posterior.observations.primary_signal
    past = np.nan_to_num(weekly_history(data.series, seen, last_date))
    past = past[-max((last_date - calendar.start).days // WEEK, 1) :]
    past_draws = np.outer(past, np.ones(_MEMBERS) if counted else _admissions_per_unit(posterior))
    if nowcast := posterior.observations.nowcasts.get(signal):
        shares, log_sds = (values[-len(past) :, None] for values in nowcast)
        errors = make_rng(seed, StreamId.NOWCAST).standard_normal(_MEMBERS)
        past_draws[-len(shares) :] *= np.exp(log_sds * errors) / shares
    # A week's report scatters around the model's count, which raises the highest of them.
    noise = ensemble.signals[signal].noise_sd if signal in ensemble.signals else 0.0
    scatter = make_rng(seed, StreamId.FORECAST_OBSERVATIONS).lognormal(0, noise, (weeks, _MEMBERS))
    ends = np.maximum(WEEK * np.arange(weeks + 1) - days_begun, 0)
    future = np.diff(totals[ends], axis=0) * (WEEK / np.diff(ends))[:, None] * scatter
    unseen = np.linspace(past_draws[-1], future[0], unseen_weeks + 2)[1:-1]
    weekly = np.vstack([past_draws, unseen, future])
    scenario = resolve(data.scenario, data.metadata)
    beds = scenario.region.capacity * (
        1 + (scenario.levels[scenario.level_in_force].extra_beds or 0)
    )
    week_ends = weeks_ending(last_date, range(1 - len(past), len(weekly) + 1 - len(past)))
    return SeasonPaths(signal, week_ends, weekly, len(past), unseen_weeks, patients > beds)


def _season_peak(season: SeasonPaths, today: dt.date) -> SeasonPeak:
    peaks, is_over = season.weekly.argmax(axis=0), season.is_over_capacity
    first_days = is_over.argmax(axis=0)[is_over.any(axis=0)]
    return SeasonPeak(
        signal=season.signal,
        week={end: season.week_ends[int(week)] for end, week in _interval(peaks).items()},
        height=_interval(season.weekly.max(axis=0)),
        chance_passed=float((peaks < season.past_weeks + season.unseen_weeks).mean()),
        chance_over_capacity=len(first_days) / _MEMBERS,
        date_over_capacity=today + dt.timedelta(int(np.median(first_days)))
        if len(first_days)
        else None,
    )


def _admissions_per_unit(posterior: Posterior) -> Floats:
    """For each member, the weekly admissions that go with one patient or one unit of an index."""
    particles, unidentified, _ = posterior.sample_current(_MEMBERS)
    signal = posterior.observations.primary_signal
    if SIGNALS[signal].is_prevalence:
        return WEEK / unidentified.hospital_days
    events = events_per_infection(signal, particles.shared.illness, *unidentified.shares)
    return unidentified.severe_share / events * posterior.observations.events_per_unit[signal]


def _counted(posterior: Posterior, data: RegionData) -> list[str]:
    return [name for name in posterior.observations.signals if name in data.series.incidence]


def _simulate(
    posterior: Posterior, data: RegionData, signal: str, weeks: int, seed: int
) -> tuple[Ensemble, Floats, Floats]:
    """Today's members, and days x members of the signal's running total and of the patients."""
    ensemble = posterior.ensemble(resolve(data.scenario, data.metadata), _MEMBERS)
    keys = member_keys(seed, StreamId.POLICY_EVALUATION, np.arange(_MEMBERS))
    quantities = [SIGNALS[signal].quantity, "severe"]
    totals, patients = ensemble.advanced(keys, WEEK * weeks, quantities)[1].counts
    return ensemble, totals, patients


def over_worst_season(ensemble: Ensemble, data: RegionData, seed: int) -> tuple[str, float] | None:
    """A count, and what the members expect of it in half a year over its worst past season."""
    signal = next((name for name in ("admissions", "cases") if name in data.series.incidence), None)
    if signal is None or signal not in ensemble.signals:
        return None
    past = season_calendar(data.series, signal, data.until, Seasons()).past_totals
    if max(past, default=0) < _MIN_SEASON_TOTAL:
        return None
    members = ensemble.take(slice(0, 200))
    keys = member_keys(seed, StreamId.POLICY_EVALUATION, np.arange(members.size))
    (totals,) = members.advanced(keys, 26 * WEEK, [SIGNALS[signal].quantity])[1].counts
    return signal, float((totals[-1] - totals[0]).mean() / max(past))


def _interval(draws: Any) -> dict[str, float]:
    ends: Floats = np.quantile(draws, list(CREDIBLE_INTERVAL.values()), method="nearest").round()
    return dict(zip(CREDIBLE_INTERVAL, map(float, ends), strict=True))
