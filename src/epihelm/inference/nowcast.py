"""Nowcasting: how complete the latest counts are, and what they will come to.

Completeness is estimated by a chain ladder, weighted toward recent vintages and those of today's
weekday, and shrunk toward that of all the regions.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epihelm.data.clean.periods import day_numbers
from epihelm.data.notes import Correction, Note
from epihelm.data.series import Series
from epihelm.inference.delay_changes import closed_days, new_delay
from epihelm.runtime.arrays import Floats, Integers
from epihelm.signals import SIGNALS, WEEK

MAX_LAG_DAYS = 8 * WEEK
"""An older count is taken as final."""
_HALF_LIFE_DAYS = 28.0
"""A vintage this old counts for half."""
_OTHER_WEEKDAYS_WEIGHT = 0.02
"""The weight of a vintage from another weekday than today's, for daily counts."""
_PRIOR_VINTAGES = 2.0
"""The share of all the regions counts as this many of a region's own vintages."""
_PRIOR_EVENTS = 30.0
"""And as this many of its events."""
_SD_INFLATION = 1.2
"""Factor on the SD of past shares, whose own final counts are not all known yet."""
_DRIFT_SD = 0.35
"""SD of the change in a share's log odds since those vintages."""
_CORRECTION_SD = 0.05
"""Where counts are ever revised downward, this SD is added to the share of the latest."""
_CORRECTION_SD_SHARE = 0.35
"""Corrections then go either way, by this share of the whole SD."""
_CORRECTION_VARIANCE = 0.08
"""Each reported event adds this to their variance."""
_MIN_MEAN_OVER_SD = 0.65
"""What is still to come has a mean of at least this many SDs, as late reports come in lumps."""
_MAX_PAST_SHARE = 1.03
"""A count that later fell by more was a mistake, unless counts usually do."""
_RESTATED_AGE_DAYS = 6 * WEEK
"""A vintage's counts of at least this age show whether it was later restated."""
_RESTATED_CHANGE = 0.08
"""It was, if they have since changed by this share."""
_MIN_SHARE = 0.02
"""Lower bound on a count's completeness."""


class _Ladder(NamedTuple):
    """For each recent date of a triangle."""

    dates: pd.DatetimeIndex
    shares: Floats
    variances: Floats  # of the share from one vintage to another, beyond binomial noise


def completeness(series: Series, signal: str, notes: list[Note] | None = None) -> pd.DataFrame:
    """For each recent date: the `share` of its final count that is reported, and that share's `sd`.

    It is empty without vintages. `may_fall` says whether counts have been revised downward. Any
    change in reporting that it allows for is added to `notes`.
    """
    if signal not in series.triangles or (periods := series.incidence[signal].dropna()).empty:
        return pd.DataFrame(
            index=series.dates[:0], columns=["share", "sd", "may_fall"], dtype=float
        )
    own, pooled = series.triangles[signal]
    step, label = max(int(periods["days"].tail(WEEK).median()), 1), SIGNALS[signal].label
    coverage = series.coverage.get(signal, pd.Series(dtype=float))
    # A triangle may hold rates, or count some people both in a part and in its total.
    latest = own.iloc[:, -1].reindex(periods.index.difference(coverage.index[coverage != 1]))
    if (latest := latest.dropna()).sum() > 0:
        own = own * (periods["count"][latest.index].sum() / latest.sum())
    dates, today, changes = own.index, pd.Timestamp(own.columns[-1]), []
    if step == 1 and len(closed := closed_days(own)):
        last_open = pd.DatetimeIndex(own.columns).difference(closed)[-1]
        own, pooled = (
            table.drop(columns=closed, errors="ignore").loc[:last_open, :last_open]
            for table in (own, pooled)
        )
        since = closed[closed > last_open]
        if not (since - pd.Timedelta(weeks=1)).isin(closed).all():  # as on every weekend
            changes.append(
                f"No {label} at all were reported from {since[0].date()} to {today.date()}, as if "
                "the office was closed. Those days' reports are taken as still to come."
            )
    ladder = _chain_ladder(own, step, _chain_ladder(pooled, step, None))
    table = pd.DataFrame({"share": ladder.shares, "var": _SD_INFLATION**2 * ladder.variances})
    table.index = ladder.dates
    if step == 1 and (delay := new_delay(own)):
        table.update(pd.DataFrame({"share": delay.shares, "var": delay.sds**2}))
        before, now = delay.mean_days
        changes.append(
            f"Reports of {label} have been {'slower' if now > before else 'faster'} since "
            f"{delay.shares.index[0].date()}: their delay is about {now:.1f} days, where it was "
            f"{before:.1f}. The last days are nowcast with the new delay."
        )
    shares, age = table["share"], (ladder.dates.max() - ladder.dates).days.to_numpy()
    if len(shares) and shares.iloc[-1] > _MAX_PAST_SHARE**2:
        changes.append(
            f"The {label} are usually revised down, by {1 - 1 / shares.iloc[-1]:.0%} from their "
            f"first report. So those up to {shares.index[-1].date()} are nowcast lower."
        )
    may_fall = any(bool((np.diff(one.to_numpy()) < 0).any()) for one in (own, pooled))
    variances = (
        table["var"]
        + (_DRIFT_SD * np.minimum(shares, 1) * (1 - shares)) ** 2
        + (may_fall * _CORRECTION_SD * 0.5 ** (age / _HALF_LIFE_DAYS)) ** 2
    )
    # Those who are known to be missing are the likeliest to be late, and are made up for already.
    made_up = coverage.reindex(shares.index).fillna(1).clip(upper=1)
    shares = (shares / made_up).clip(upper=shares.clip(lower=1))
    if notes is not None:
        notes += [Note(None, Correction(text)) for text in changes]
    states = pd.DataFrame({"share": shares, "sd": np.sqrt(variances)})
    unreported = pd.DataFrame({"share": 0.0, "sd": 0.0}, dates.difference(own.index))
    return pd.concat([states, unreported]).assign(may_fall=may_fall)


def sample_final_counts(
    reported: float, state: "pd.Series[float]", trend: Floats, cv: float, rng: np.random.Generator
) -> Floats:
    """Draws of one count as it will finally be reported, given its row of `completeness`.

    Final counts scatter around the draws of `trend` with the coefficient of variation `cv`. What is
    still to come is negative binomial, with the moments of its best linear prediction.
    """
    share, sd = max(state["share"], 1e-9), state["sd"]
    if share > _MAX_PAST_SHARE:  # Each report stands with the same chance.
        stands = rng.lognormal(-np.log(share), sd / share, len(trend))
        standing = rng.binomial(round(reported), stands.clip(max=1))
        return np.asarray(standing * stands.clip(min=1)).round()  # The habit may also end.
    share = min(share, 1)
    left = 1 - share
    reported_var = trend * share + trend**2 * ((cv * share) ** 2 + sd**2)
    covariance = trend**2 * (cv**2 * share * left - sd**2)
    gain = covariance / reported_var
    mean = trend * left + gain * (reported - trend * share)
    variance = trend * left + trend**2 * ((cv * left) ** 2 + sd**2) - gain * covariance
    variance = np.maximum(variance, 1e-6)
    mean = np.maximum(mean, _MIN_MEAN_OVER_SD * np.sqrt(variance))
    excess = np.maximum(variance - mean, 1e-3 * mean)
    final: Floats = reported + rng.poisson(rng.gamma(mean**2 / excess, excess / mean)).astype(float)
    if state["may_fall"]:
        correction_var = (
            _CORRECTION_SD_SHARE * sd * reported
        ) ** 2 + _CORRECTION_VARIANCE * reported
        final += rng.laplace(0, np.sqrt(correction_var / 2), len(trend))
    return np.maximum(final, 0).round()


def _chain_ladder(triangle: pd.DataFrame, step: int, pooled: _Ladder | None) -> _Ladder:
    """From the oldest date to the newest: the share that earlier dates had reached at its age."""
    known, dates, vintages = triangle.to_numpy(), *map(day_numbers, triangle.axes)
    known = known / _restatements(known, vintages - dates[:, None])
    ago = vintages[-1] - vintages[:-1]
    recency = 0.5 ** (ago / _HALF_LIFE_DAYS)
    weights = recency * np.where((ago % WEEK == 0) | (step > 1), 1, _OTHER_WEEKDAYS_WEIGHT)
    finals = known[:, -1].copy()
    recent = np.flatnonzero(vintages[-1] - dates <= MAX_LAG_DAYS)
    shares, variances = np.ones(len(recent)), np.zeros(len(recent))
    recent_dates = pd.DatetimeIndex(triangle.index[recent])
    priors = np.full((len(recent), 2), np.nan)
    if pooled and len(pooled.dates):
        found = pooled.dates.get_indexer(recent_dates)
        priors[found >= 0] = np.column_stack([pooled.shares, pooled.variances])[found[found >= 0]]
    for position, (row, prior) in enumerate(zip(recent, priors, strict=True)):
        # In each earlier vintage, the date that was as old as this one is now.
        wanted = dates[row] - ago
        rows = np.searchsorted(dates, wanted - step // 2).clip(max=len(dates) - 1)
        then, final = known[rows, np.arange(len(ago))], finals[rows]
        is_usable = (np.abs(dates[rows] - wanted) <= step // 2) & (rows < row)
        is_usable &= (then >= 0) & (final > 0)
        share, variance = _share(
            then[is_usable], final[is_usable], weights[is_usable], recency[is_usable], prior
        )
        shares[position], variances[position] = share, variance
        finals[row] /= share
    return _Ladder(recent_dates, shares, variances)


def _restatements(known: Floats, ages: Integers) -> Floats:
    """Each vintage's level over today's, where a new definition has changed old counts too."""
    is_old = (ages >= _RESTATED_AGE_DAYS) & np.isfinite(known + known[:, -1:])
    then, now = (
        np.where(is_old, counts, 0).sum(axis=0).clip(0) for counts in (known, known[:, -1:])
    )
    levels = (then + _PRIOR_EVENTS) / (now + _PRIOR_EVENTS)
    return np.where(np.abs(levels - 1) > _RESTATED_CHANGE, levels, 1.0)


def _share(
    then: Floats, final: Floats, weights: Floats, recency: Floats, prior: Floats
) -> tuple[float, float]:
    """The share that was reported at one age, and its variance."""
    prior_share, prior_variance = prior
    ratios = then / np.maximum(final, 1e-9)
    if not len(final):
        return (1.0, 0.0) if np.isnan(prior_share) else (prior_share, prior_variance)
    # One backlog or mistake is no guide to the next count, though it is one to the spread.
    order = np.argsort(ratios)
    cumulative = np.cumsum((weights * final)[order])
    typical = ratios[order[np.searchsorted(cumulative, cumulative[-1] / 2)]]
    left = max(1 - typical, 0)
    usual_range = 3 * np.sqrt((left + 1 / final) / final) + left + _MAX_PAST_SHARE - 1
    # Only counts that fall by habit are expected to fall again.
    is_habit = min(len(final) - 2, 1) * np.quantile(ratios, 0.25) > _MAX_PAST_SHARE
    highest = 2 * typical - 1 if is_habit else 1.0
    then = final * np.minimum(np.maximum(ratios, typical - usual_range), highest * _MAX_PAST_SHARE)
    if np.isnan(prior_share):
        prior_share, prior_variance = (recency * then).sum() / (recency * final).sum(), 0.0
        prior_events = _PRIOR_EVENTS
    else:
        prior_events = _PRIOR_EVENTS + _PRIOR_VINTAGES * (weights * final).sum() / weights.sum()
    share = ((weights * then).sum() + prior_events * prior_share) / (
        (weights * final).sum() + prior_events
    )
    share = min(max(float(share), _MIN_SHARE), highest)
    binomial = min(share, 1) * abs(1 - share)
    # A vintage of a few events says little of the variance.
    weights = weights * final / (final + _PRIOR_EVENTS)
    excess = (ratios.clip(max=1.3 * highest) - share) ** 2 - binomial / final
    return share, (max((weights * excess).sum(), 0) + prior_variance) / (weights.sum() + 1)
