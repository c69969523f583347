"""The rest of a season or of a small outbreak, if today's level holds."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np

from epihelm.forecasting.targets import weekly_history
from epihelm.inference.region_data import RegionData
from epihelm.inference.seasons import season_calendar
from epihelm.inference.smc.posterior import CREDIBLE_INTERVAL, Posterior
from epihelm.markov import compartments
from epihelm.markov.ensemble import Ensemble
from epihelm.rng.streams import StreamId, make_rng, member_keys
from epihelm.runtime.arrays import Floats
from epihelm.scenario.diseases import Seasons
from epihelm.scenario.resolved import resolve
from epihelm.signals import SIGNALS, WEEK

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


def project_course(
    posterior: Posterior, data: RegionData, seed: int
) -> SeasonPeak | FinalSize | None:
    """The peak or the final size. None for other diseases, or without a population."""
    calendar = posterior.calendar
    if not posterior.population or not (calendar or data.scenario.community.is_small):
        return None
    scenario, today = resolve(data.scenario, data.metadata), data.until
    ensemble = posterior.ensemble(scenario, _MEMBERS)
    counted = [name for name in posterior.observations.signals if name in data.series.incidence]
    signal = (
        "admissions" if calendar and "admissions" in counted else next(iter(counted), "admissions")
    )
    weeks = _OUTBREAK_WEEKS
    if calendar:
        weeks = max(int(calendar.days - (today - calendar.start).days) // WEEK, 4)
    keys = member_keys(seed, StreamId.POLICY_EVALUATION, np.arange(_MEMBERS))
    quantity = SIGNALS[signal].quantity
    totals, patients = ensemble.advanced(keys, WEEK * weeks, [quantity, "severe"])[1].counts
    if calendar is None:
        so_far = posterior.events_so_far if signal == posterior.observations.primary_signal else 0.0
        final = so_far + totals[-1] - totals[0]
        is_over = compartments.spreading(ensemble.state) == 0
        return FinalSize(
            signal, so_far, {"mean": float(final.mean())} | _interval(final), float(is_over.mean())
        )

    # The weeks are the data's own, which need not end today.
    last_date = posterior.observations.last_date
    unseen_weeks, days_begun = divmod((today - last_date).days, WEEK)
    past = np.nan_to_num(weekly_history(data.series, signal, last_date))
    past = past[-max((last_date - calendar.start).days // WEEK, 1) :]
    past_draws = np.tile(past[:, None], _MEMBERS)
    if nowcast := posterior.observations.nowcasts.get(signal):
        shares, log_sds = (values[-len(past) :, None] for values in nowcast)
        errors = make_rng(seed, StreamId.NOWCAST).standard_normal(_MEMBERS)
        past_draws[-len(shares) :] *= np.exp(log_sds * errors) / shares
    # A week's report scatters around the model's count, which raises the highest of them.
    noise = ensemble.signals[signal].noise_sd if signal in ensemble.signals else 0.0
    scatter = make_rng(seed, StreamId.FORECAST_OBSERVATIONS).lognormal(0, noise, (weeks, _MEMBERS))
    ends = np.maximum(WEEK * np.arange(weeks + 1) - days_begun, 0)
    future = np.diff(totals[ends], axis=0) * (WEEK / np.diff(ends))[:, None] * scatter
    weekly = np.vstack([past_draws, np.zeros((unseen_weeks, _MEMBERS)), future])
    weeks_ahead = weekly.argmax(axis=0) + 1 - len(past)
    in_force = scenario.levels[scenario.level_in_force]
    is_over = patients > scenario.region.capacity * (1 + (in_force.extra_beds or 0))
    first_days = is_over.argmax(axis=0)[is_over.any(axis=0)]
    return SeasonPeak(
        signal=signal,
        week={
            end: last_date + dt.timedelta(weeks=ahead)
            for end, ahead in _interval(weeks_ahead).items()
        },
        height=_interval(weekly.max(axis=0)),
        chance_passed=float((weeks_ahead <= 0).mean()),
        chance_over_capacity=len(first_days) / _MEMBERS,
        date_over_capacity=today + dt.timedelta(int(np.median(first_days)))
        if len(first_days)
        else None,
    )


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
