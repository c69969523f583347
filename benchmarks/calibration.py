"""Whether the filter's 90% intervals hold the truth of simulated outbreaks.

    python benchmarks/calibration.py [--outbreaks N] [--scenario FILE]

Outbreaks start with R from 0.6 to 2.5, or under the scenario's [illness], with the R that grows
about as fast. In a "moving" one, transmission, severity and reporting all move as the filter's
model has them. In a "steady" one only the daily step's own randomness acts. In neither do people
respond, so the fit is told that they do not.

Rows are grouped by the estimate. Grouped by a moving truth, the top row would collect the last
week's jumps, which no count shows yet, and any honest estimate would look drawn toward 1.
"""

import argparse
import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd
from model_reports import sample_counts, step_ascertainment
from scipy.stats import linregress

from epihelm.data.clean.periods import period_table
from epihelm.data.series import Series
from epihelm.inference.region_data import RegionData
from epihelm.inference.smc.covariates import Covariates
from epihelm.inference.smc.hyperparameters import (
    DEFAULT_HYPERPARAMETERS,
    Hyperparameters,
    ProcessHyperparameters,
    SamplerSettings,
)
from epihelm.inference.smc.observation_model import ObservationModel
from epihelm.inference.smc.posterior import fit_filter
from epihelm.inference.smc.process_model import PARAMETERS, Particles, SharedParameters
from epihelm.markov import compartments
from epihelm.markov.priors import from_z, transmission_from_z
from epihelm.markov.transmission import DRIFT, RtProcess
from epihelm.rng.streams import StreamId, member_keys
from epihelm.runtime.executor import Executor
from epihelm.scenario.file import read_scenario
from epihelm.scenario.resolved import RegionMetadata, resolve, with_values
from epihelm.scenario.schema import Illness, Scenario
from epihelm.signals import WEEK

POPULATION = 20_000_000
TODAY = dt.date(2030, 6, 1)
_UNSEEN_WEEKS, _SEEN_WEEKS, _WEEKS_AHEAD = 3, 9, 4
_CANDIDATES = 50
# Reported cases. An Rt that follows a free random walk also gives outbreaks that die out or
# infect everybody.
_MIN_CASES, _MAX_CASES = 200, POPULATION / 50
_SIGNALS = ("cases", "deaths")
STEADY = Hyperparameters(
    rt_process=RtProcess(sd=0, sd_per_growth=0),
    process=ProcessHyperparameters(severity_sd=0, shrink_prob=1e-300),
    sampler=SamplerSettings(jitter_ar=1),
)


class Outbreak(NamedTuple):
    series: Series
    reproduction_number: float  # today's
    infections: float  # in the last week
    deaths: float  # in the weeks ahead

    def data(self, scenario: Scenario) -> RegionData:
        return RegionData(self.series, TODAY, scenario, RegionMetadata(POPULATION))


def outbreak(reproduction: float, moving: bool, scenario: Scenario, seed: int) -> Outbreak:
    """Of several that start from this R, the first whose reports are of a usual size."""
    rng = np.random.default_rng(seed)
    particles = _seeded(reproduction, scenario, rng)
    models = {
        signal: ObservationModel.from_prior(
            signal, 0.0, particles.size, DEFAULT_HYPERPARAMETERS, rng
        )
        for signal in _SIGNALS
    }
    days = Covariates({}, scenario).after(TODAY, WEEK)
    reports, dead = [], []
    for week in range(-_UNSEEN_WEEKS - _SEEN_WEEKS, _WEEKS_AHEAD):
        hyperparameters = DEFAULT_HYPERPARAMETERS if moving and week >= -_SEEN_WEEKS else STEADY
        particles.shared = particles.shared._replace(hyperparameters=hyperparameters)
        simulated = particles.past_week(days, rng)
        counts = dict(simulated.totals)
        for signal, model in models.items():
            if moving and week < 0:
                model.begin_week(simulated.totals[signal], rng)
                step_ascertainment(model, rng)
                counts[signal] = sample_counts(model, counts[signal], rng)
        if week == -1:
            numbers, infections = np.exp(particles.log_rt()), simulated.infections.sum(axis=0)
            factors = {
                signal: np.exp(model.log_ascertainment_mean) for signal, model in models.items()
            }
        reports.append(counts)
        dead.append(compartments.count(particles.state, "deaths"))

    dates = pd.date_range(end=TODAY, periods=_SEEN_WEEKS, freq="7D")
    seen = reports[_UNSEEN_WEEKS:-_WEEKS_AHEAD]
    cases = sum(counts["cases"] for counts in seen)
    chosen = int(np.argmax((cases >= _MIN_CASES) & (cases <= _MAX_CASES)))
    flows = {
        signal: period_table(dates, WEEK, [round(counts[signal][chosen]) for counts in seen])
        for signal in _SIGNALS
    }
    deaths = factors["deaths"] * (dead[-1] - dead[-1 - _WEEKS_AHEAD])
    series = Series("Simulated", "The benchmark", dates, flows, {})
    return Outbreak(series, numbers[chosen], infections[chosen], deaths[chosen])


def _seeded(reproduction: float, scenario: Scenario, rng: np.random.Generator) -> Particles:
    scenario = with_values(scenario, {"illness.weekly_imports": 1e-9})
    illness = scenario.illness
    ranges = illness.reported_share, illness.severe_share, illness.fatal_share
    reported, severe, fatal = (float(from_z(one, rng.normal(size=1))[0]) for one in ranges)
    # Sized so that some thousands to a hundred thousand are infected in the last week.
    ill = min(10 ** rng.uniform(3.5, 5) / reproduction**9, POPULATION / 20)
    state = np.zeros((compartments.COMPARTMENTS, 1, _CANDIDATES))
    state[compartments.LATENT] = state[compartments.MILD_UNREPORTED] = max(round(ill / 2), 10)
    state[compartments.SUSCEPTIBLE] = POPULATION - state.sum(axis=0)
    same, param_z = np.ones(_CANDIDATES), rng.standard_normal((PARAMETERS, _CANDIDATES), np.float32)
    transmission = transmission_from_z(scenario, param_z, DEFAULT_HYPERPARAMETERS.rt_process)
    transmission[DRIFT] = np.log(reproduction) * _generation(illness) / _generation(Illness())
    return Particles(
        shared=SharedParameters(
            scenario, illness, _SIGNALS, POPULATION, reported, fatal, DEFAULT_HYPERPARAMETERS
        ),
        state=state,
        transmission=transmission,
        severe_share=severe * same,
        param_z=param_z,
        delay_queues={signal: np.zeros((2, _CANDIDATES)) for signal in _SIGNALS},
    )


def _generation(illness: Illness) -> float:
    return illness.latent_days + illness.mild_days


def trial(reproduction: float, moving: bool, scenario: Scenario, seed: int) -> dict[str, float]:
    truth = outbreak(reproduction, moving, scenario, seed)
    posterior = fit_filter(truth.data(scenario), seed)
    summary = posterior.summary()
    history = summary.estimates
    number = summary.reproduction_number
    infections = history[history["quantity"] == "infections"].iloc[-1]
    ensemble = posterior.ensemble(resolve(scenario, RegionMetadata()), 1000)
    keys = member_keys(seed, StreamId.POLICY_EVALUATION, np.arange(ensemble.size))
    deaths = compartments.count(ensemble.advanced(keys, WEEK * _WEEKS_AHEAD)[0].state, "deaths")
    fewest, most = np.quantile(deaths, [0.05, 0.95])
    return {
        "true R": truth.reproduction_number,
        "estimated R": number["median"],
        "log of estimate over truth": np.log(number["median"] / truth.reproduction_number),
        "R covered": number["lower"] <= truth.reproduction_number <= number["upper"],
        "infections covered": infections["lower"] <= truth.infections <= infections["upper"],
        "deaths covered": fewest <= truth.deaths <= most,
    }


def trials(count: int, moving: bool, illness: Illness, **fit: int) -> pd.DataFrame:
    region = {"population": POPULATION, "capacity": POPULATION}
    scenario = Scenario.model_validate(
        {"region": region, "illness": illness, "fit": fit, "behaviour": {"responds": False}}
    )
    tasks = list(enumerate(np.linspace(0.6, 2.5, count)))
    return pd.DataFrame(
        Executor().map(lambda task: trial(task[1], moving, scenario, task[0]), tasks)
    )


def pull_toward_one(table: pd.DataFrame) -> tuple[float, float]:
    """A slope and its standard error. It is above 1 if the estimates lie too near to R = 1."""
    line = linregress(np.log(table["estimated R"]), np.log(table["true R"]))
    return line.slope, line.stderr


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outbreaks", type=int, default=200)
    parser.add_argument("--scenario", type=read_scenario, default=Scenario())
    options = parser.parse_args()
    for moving in (True, False):
        table = trials(options.outbreaks, moving, options.scenario.illness)
        groups = table.groupby(pd.cut(table["estimated R"], [0, 0.9, 1.3, 1.9, np.inf]))
        summary = pd.concat([groups.mean(), table.mean().to_frame("all").T])
        summary.insert(0, "outbreaks", [*groups.size(), len(table)])
        print("Moving" if moving else "Steady", summary.round(3).to_string(), sep="\n")
        slope, error = pull_toward_one(table)
        print(f"Slope of log true R on log estimate: {slope:.2f} ± {error:.2f}")


if __name__ == "__main__":
    main()
