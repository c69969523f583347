"""Made-up seasons, which show the shapes of waves that a few real seasons cannot.

They are earlier, later, sharper and higher than any short history. Each season has a main wave, and
often a second one of another strain. Its regions peak within a few weeks of each other.
"""

import numpy as np
import pandas as pd

from epihelm.forecasting.pooled.panels import Panel
from epihelm.inference.seasons import SeasonCalendar
from epihelm.runtime.arrays import Floats
from epihelm.scenario.schema import Scenario
from epihelm.signals import WEEK

_SERIES, _YEARS, _MAX_REGIONS = 240, 7, 6
# A wave first grows this many times as fast as the scenario's Rt at the height of winter implies.
_EARLY_GROWTH = 1.75
# The main wave and the second: the mean and SD of the peak's week after the usual one, the median
# growth and height over the usual ones, the SD of the log height, and the chance of the wave.
_WAVES = ((-1.5, 4.5, 1.0, 1.0, 0.5, 1.0), (5.0, 3.5, 0.55, 0.37, 0.7, 0.75))


def simulated_seasons(
    calendar: SeasonCalendar, scenario: Scenario, regions: int, rng: np.random.Generator
) -> Panel:
    """Weekly counts of many countries with about so many regions each, up to this season."""
    ends = pd.date_range(end=calendar.start, periods=52 * _YEARS, freq="7D", unit="s")
    weeks = (ends - pd.Timestamp(calendar.highest)).days.to_numpy()[:, None, None] / WEEK
    regions, length = min(regions, _MAX_REGIONS), calendar.days / WEEK
    shape = countries, _ = _SERIES // regions, regions
    generations = WEEK / scenario.tested_illness.generation_days
    log_rt = np.log(np.mean(scenario.seasons.peak_reproduction))
    usual_growth = max(_EARLY_GROWTH * generations * log_rt, 0.1)

    def varied(between_countries: float, between_regions: float) -> Floats:
        shared = between_countries * rng.standard_normal((countries, 1))
        return shared + between_regions * rng.standard_normal(shape)

    means = np.zeros((len(ends), *shape)) + np.exp(varied(1, 0.6) - 4.3)
    for ago in range(round(52 * _YEARS / length) + 1):
        is_near = np.abs(weeks.ravel() + ago * length) < 40
        for lag, lag_sd, growth, height, height_sd, chance in _WAVES:
            speed = np.exp(varied(0.28, 0.17))
            rise = growth * usual_growth * speed
            peak = lag + varied(lag_sd, 1.6) - ago * length
            top = height * np.exp(varied(height_sd, 0.3)) * speed**0.4
            means[is_near] += (top * (rng.random((countries, 1)) < chance)) * _wave(
                weeks[is_near] - peak,
                rise,
                fall=rise * np.exp(varied(0.2, 0) - 0.15),
                roundness=rng.uniform(0.7, 2, (countries, 1)),
            )

    logs = 0.15 * _wandering((len(ends), countries, 1), rng) + 0.19 * _wandering(means.shape, rng)
    logs += rng.uniform(0.02, 0.15, shape) * rng.standard_normal(means.shape)
    # Admissions rise over the New Year, and then dip after the weeks without school.
    days = ((ends.day_of_year.to_numpy() - 364 + 182) % 365 - 182)[:, None, None]
    for centre, most in ((0, 0.35), (17, -0.45), (29, -0.3)):
        logs += most * rng.random((countries, 1)) * np.exp(-(((days - centre) / 8) ** 2) / 2)
    counts = rng.poisson(means * np.exp(logs + 5.3 + varied(1, 0.8))).reshape(len(ends), -1)
    return Panel("cases", pd.DataFrame(counts, ends, dtype=float), False, together=regions)


def _wave(weeks: Floats, rise: Floats, fall: Floats, roundness: Floats) -> Floats:
    """Exponential growth that turns into exponential decay, with a peak of 1 at week 0."""
    mixed = fall * np.exp(-rise * weeks / roundness) + rise * np.exp(fall * weeks / roundness)
    return np.asarray((mixed / (rise + fall)) ** -roundness)


def _wandering(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Weeks first. Each series has an SD of 1, and keeps 0.8 of itself each week."""
    values = rng.standard_normal(shape)
    for week in range(1, len(values)):
        values[week] = 0.8 * values[week - 1] + 0.6 * values[week]
    return values
