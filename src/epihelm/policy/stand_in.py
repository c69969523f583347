"""What a forecast rule reads: today the real forecast, and on a simulated path a stand-in for it.

The stand-in is a regression on the path's own last two reports, so it never sees what is to come.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epihelm.markov.future import Future, StandIn
from epihelm.policy.paths import HOLD_LEVEL, simulate_policy
from epihelm.policy.rules import review_days
from epihelm.runtime.arrays import Floats
from epihelm.runtime.executor import Executor
from epihelm.signals import QUANTILE_LEVELS, WEEK

_LEVELS = np.array(QUANTILE_LEVELS)
# The tails are left out of an expected count, as a few extreme paths would move it.
_IS_CENTRAL = (_LEVELS >= 0.05) & (_LEVELS <= 0.95)
# For a log-normal, that count is the median times exp(this share of the variance).
_CENTRAL_VARIANCE = 0.37


def expected_count(quantiles: Floats) -> float:
    """The figure that a rule reads of a forecast: the mean of its quantiles from 5% to 95%."""
    return float(quantiles[_IS_CENTRAL].mean())


def chance_of_passing(quantiles: Floats, count: float) -> float:
    return float(1 - np.interp(count, quantiles, _LEVELS, left=0.005, right=0.995))


def with_stand_ins(future: Future, days_ahead: int, today: Mapping[str, Floats]) -> Future:
    """The future, ready for rules on the week that ends so many days after each review.

    `today` has the real forecast's quantiles for that week. Without any, the members give them.
    """
    scenario, signals = future.scenario, future.ensemble.signals
    days = review_days(0, scenario.horizon, scenario.policy.review_days)
    quantities = list({future.reports_today(name).reporting.quantity: 0 for name in signals})
    longer = future.over(days[-1] + days_ahead)
    paths, stand_ins = simulate_policy(longer, HOLD_LEVEL, Executor(workers=1), quantities), {}
    for name, state in signals.items():
        reports, unit = paths.reports(name), state.events_per_unit or 1
        slopes = np.zeros((len(days), 3))
        for review, day in enumerate(days[1:], 1):
            latest = day - state.days_old
            *known, ahead = (
                np.log1p(reports.sample(one, future.keys))
                for one in (latest, latest - WEEK, day + days_ahead)
            )
            slopes[review] = _regression(np.array([np.ones(future.size), *known]), ahead)
        own = np.quantile(reports.sample(days_ahead, future.keys) / unit, _LEVELS)
        quantiles = today.get(name, own)
        stand_ins[name] = StandIn(days_ahead, quantiles, unit * expected_count(quantiles), slopes)
    return replace(future, stand_ins=stand_ins)


def _regression(known: Floats, ahead: Floats) -> Floats:
    gram = np.einsum("im,jm->ij", known, known) + 1e-6 * np.eye(len(known))
    slopes = np.linalg.solve(gram, np.einsum("im,m->i", known, ahead))
    slopes[0] += _CENTRAL_VARIANCE * (ahead - np.einsum("i,im->m", slopes, known)).var()
    return slopes
