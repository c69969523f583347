"""Several diseases in one region: their total, and one future in which they share the beds.

Each is forecast by itself. Their members are then paired, so that bad weeks tend to go together.
"""

import datetime as dt
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from epihelm.data.series import Series
from epihelm.errors import InputError
from epihelm.forecasting.forecaster import Prediction, mean_weights
from epihelm.forecasting.projection import Projection
from epihelm.forecasting.targets import HORIZONS, last_full_week, observed_values, weeks_ending
from epihelm.inference.region_data import RegionData
from epihelm.markov.future import Future
from epihelm.rng.streams import StreamId, make_rng
from epihelm.runtime.arrays import Floats, Integers
from epihelm.scenario.diseases import DiseaseName
from epihelm.scenario.resolved import ResolvedScenario, altered
from epihelm.scenario.schema import Scenario
from epihelm.signals import SIGNALS, WEEK

# Of two diseases' errors over the next four weeks, on the normal scale. It is that of influenza and
# COVID-19 in the United States from 2022 to 2024: see benchmarks/hospitals.py.
_CORRELATION = 0.16


@dataclass(frozen=True)
class Together(Prediction):
    """The total of one or more diseases, whose counts `data` has."""

    parts: Mapping[DiseaseName, Projection]
    orders: Mapping[DiseaseName, Integers]  # the members that go with the first disease's

    @property
    def weights(self) -> dict[str, float]:
        return mean_weights(part.weights for part in self.parts.values())

    def summed(self, draws: Callable[[Projection], Floats]) -> Floats:
        """The sum of each disease's draws, which have the members last."""
        each = [draws(part)[..., self.orders[name]] for name, part in self.parts.items()]
        return np.asarray(np.sum(each, axis=0))

    def samples(self, week_ends: Sequence[dt.date]) -> dict[str, Floats]:
        signals = [name for name in SIGNALS if self.data.series.has(name) and self.forecasts(name)]
        return {
            name: self.summed(lambda part, name=name: part.weeks(name, week_ends))  # type: ignore[misc]
            for name in signals
        }

    def forecasts(self, signal: str) -> bool:
        return all(signal in part.future.reports for part in self.parts.values())

    def future(self, scenario: ResolvedScenario, members: Integers) -> Future:
        """Some members, under this scenario's level in force, policy, prices and beds."""
        first, *others = (
            _under(part.future.take(self.orders[name][members]), scenario)
            for name, part in self.parts.items()
        )
        shared = {name: one for name, one in first.ensemble.signals.items() if self.forecasts(name)}
        ensemble = replace(first.ensemble, signals=shared)
        return replace(first, ensemble=ensemble, scenario=scenario, others=tuple(others))


def paired(parts: Mapping[DiseaseName, Projection], total: RegionData) -> Together:
    """By a normal copula on the ranks of their next weeks' admissions."""
    (first, lead), *others = parts.items()
    size, rng = lead.future.size, make_rng(lead.seed, StreamId.DISEASES)

    def related(scores: Floats) -> Floats:
        return math.sqrt(_CORRELATION) * scores + rng.normal(0, math.sqrt(1 - _CORRELATION), size)

    def by_admissions(part: Projection) -> Integers:
        admitted = part.paths(WEEK * HORIZONS[-1]).counts["admissions"]
        return np.argsort(admitted[-1] - admitted[0], kind="stable")

    common = related(ndtri((by_admissions(lead).argsort() + 0.5) / size))
    orders = {
        name: by_admissions(part)[related(common).argsort().argsort()] for name, part in others
    }
    return Together(total, lead.seed, parts, {first: np.arange(size), **orders})


def total_data(each: Sequence[RegionData], scenario: Scenario) -> RegionData:
    """Of diseases whose data are read up to one date."""
    series = total_series([data.series for data in each], each[0].until)
    return replace(each[0], series=series, scenario=scenario)


def total_series(each: Sequence[Series], until: dt.date | None = None) -> Series:
    """Weekly sums of the signals that all have, and that can be added up."""
    if len(each) == 1:
        return each[0]
    last = max(last_full_week(one, until or one.last_date) for one in each)
    weeks = (last - max(one.first_date for one in each)).days // WEEK
    ends = weeks_ending(last, range(-max(weeks, 0), 1))
    dates = pd.DatetimeIndex(ends).as_unit("s")
    sums = {
        name: pd.Series(np.sum([observed_values(one, name, ends) for one in each], 0), dates)
        for name, signal in SIGNALS.items()
        if signal.adds_up and all(one.has(name) for one in each)
    }
    if not (sums := {name: one.dropna() for name, one in sums.items() if one.notna().any()}):
        raise InputError(
            f"{each[0].source}: in {each[0].region} the diseases have no count in common to add "
            "up, such as admissions or the share of emergency visits. Give one --disease."
        )
    indexes = {name: sums.pop(name) for name in list(sums) if SIGNALS[name].is_index}
    prevalence = {name: sums.pop(name) for name in list(sums) if SIGNALS[name].is_prevalence}
    incidence = {name: one.to_frame("count").assign(days=float(WEEK)) for name, one in sums.items()}
    notes = tuple(dict.fromkeys(note for one in each for note in one.notes))
    first = each[0]
    return Series(
        first.region,
        first.source,
        dates,
        incidence,
        prevalence,
        notes,
        first.population,
        indexes=indexes,
    )


def _under(future: Future, shared: ResolvedScenario) -> Future:
    region = shared.region
    scenario = altered(
        future.scenario, "region", capacity=region.capacity, in_force=region.in_force
    )
    ensemble = replace(
        future.ensemble,
        levels=np.full(future.size, shared.level_in_force),
        constants=future.ensemble.constants._replace(capacity=float(region.capacity)),
    )
    scenario = scenario.model_copy(update={"policy": shared.policy, "costs": shared.costs})
    return replace(future, ensemble=ensemble, scenario=scenario)
