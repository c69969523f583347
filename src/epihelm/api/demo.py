"""`demo`: a plan for a simulated outbreak, whose truth is known."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from epihelm.api._arguments import Arguments, ScenarioLike
from epihelm.api._options import documents_options
from epihelm.api._outset import outset_from_data
from epihelm.api.plan import plan_from
from epihelm.data.clean.periods import periods_from_totals
from epihelm.data.series import Series
from epihelm.inference.region_data import RegionData
from epihelm.markov.compartments import QUANTITIES
from epihelm.markov.ensemble import Ensemble, initial_ensemble
from epihelm.markov.future import Future
from epihelm.policy.optimize import require_a_review
from epihelm.policy.paths import make_policy, simulate_policy
from epihelm.report.plan.result import Plan
from epihelm.rng.streams import StreamId, member_keys
from epihelm.runtime.arrays import Floats
from epihelm.runtime.executor import DEFAULT_SEED, Progress
from epihelm.runtime.text import PathLike
from epihelm.scenario.diseases import DEFAULT_DISEASE
from epihelm.scenario.resolved import RegionMetadata, ResolvedScenario, resolve, with_values
from epihelm.scenario.schema import Outbreak
from epihelm.signals import WEEK

_FIRST_DATE = dt.date(2030, 3, 1)
_REGION = RegionMetadata(population=5_000_000, beds=12_000, gdp=300e9)
# The fit is not told these, and starts from the scenario's. They are in the order of TRANSITIONS.
_TRUE_TRANSITIONS = np.array([[0.25, 0.004, 0.13, 0.08, 0.02]])
# Each method is shown an outbreak that is tested as its own model assumes.
_TRUE_TESTING = {
    "filter": {"inflation_factor": 6.0, "mild_tested": 0.028, "severe_tested": 1.0},
    "least-squares": {"mild_tested": 0.016},
}
# However long the outbreak has run, its active cases grow to about this share of the people.
_LAST_ACTIVE_SHARE, _DAILY_GROWTH = 1 / 400, 0.023


@documents_options
def demo(
    *,
    scenario: ScenarioLike | None = None,
    population: int | None = None,
    incomplete_days: int | None = None,
    training_days: int | None = None,
    method: str | None = None,
    in_force: str | None = None,
    capacity: int | None = None,
    life_cost: float | None = None,
    lockdown_cost: float | None = None,
    currency: str | None = None,
    overflow_limit: float | None = None,
    horizon: int | None = None,
    replicates: int | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
) -> Plan:
    """Simulate an outbreak, and plan from its reported counts alone, as `plan` would.

    Args:
        out: A folder to write the report, the JSON and the tables into. Otherwise none is written.

    Returns:
        The plan. Its report draws the truth beside the estimates.

    Raises:
        InputError: An input cannot be used. The message gives the cause and the remedy.
    """
    arguments = Arguments("demo", locals())
    assumed, executor = arguments.scenario(), arguments.executor
    require_a_review(assumed)
    if not assumed.describes_disease:
        assumed = with_values(assumed, {"illness.disease": DEFAULT_DISEASE})
    level = assumed.region.in_force or assumed.level_names[1]
    assumed = with_values(assumed, {"region.in_force": level})
    resolved = resolve(assumed, _REGION)

    keys = member_keys(seed, StreamId.DEMO, np.arange(1))
    # Where training days are numbered, the initial state is already the first of them.
    days = resolved.training_days - resolved.method_defaults.numbers_training_days
    outbreak, simulated = _true_outbreak(resolved).advanced(keys, days, list(QUANTITIES))
    past = _by_date(dict(zip(QUANTITIES, simulated.counts, strict=True)), _FIRST_DATE)
    series = _reported(past)
    data = RegionData(series, series.last_date, assumed, _REGION)
    outset = outset_from_data(data, 2 * assumed.policy.replicates, executor).ready_for(())
    result, fitted = plan_from(outset, executor), outset.future.ensemble

    outbreak = replace(outbreak, day=fitted.day, signals=fitted.signals)
    future = replace(
        Future.of(outbreak, resolved, seed), keys=keys, stand_ins=outset.future.stand_ins
    )
    paths = simulate_policy(future, make_policy(result.rule, resolved), executor, list(QUANTITIES))
    truth = past.combine_first(_by_date(paths.counts, data.until))
    if result.outlook:
        truth = _with_estimated_quantities(truth, outbreak, data.until)
    result = replace(result, simulated=True, comparison=truth, command=arguments.command_line())
    arguments.save(result)
    return result


def _true_outbreak(scenario: ResolvedScenario) -> Ensemble:
    share = _LAST_ACTIVE_SHARE * np.exp(-_DAILY_GROWTH * scenario.training_days)
    active = max(round(scenario.region.population * share), 1)
    first_day = Outbreak(active=active, recovered=active, deaths=active // 50)
    first_day = first_day.model_copy(update=_TRUE_TESTING[scenario.fit.method])
    return initial_ensemble(scenario, first_day, 1, day=1).with_transitions(_TRUE_TRANSITIONS)


def _reported(past: pd.DataFrame) -> Series:
    incidence = {
        name: periods_from_totals(past[f"reported_{name}"]) for name in ("cases", "deaths")
    }
    prevalence = {"active": past["reported_infected"], "hospitalized": past["reported_severe"]}
    dates = pd.DatetimeIndex(past.index)
    return Series("Simulated outbreak", "The demo", dates, incidence, prevalence)


def _with_estimated_quantities(
    truth: pd.DataFrame, outbreak: Ensemble, until: dt.date
) -> pd.DataFrame:
    """Add the true weekly infections and Rt, and count deaths from today, as the filter does."""
    susceptible, population = (
        truth["susceptible"][: pd.Timestamp(until)],
        outbreak.constants.population,
    )
    deaths = truth[["deaths", "reported_deaths"]]
    return truth.assign(
        infections=-susceptible.diff(WEEK),
        reproduction_number=susceptible * outbreak.reproduction_in_force() / population,
        **{str(name): counts - counts[pd.Timestamp(until)] for name, counts in deaths.items()},
    )


def _by_date(counts: dict[str, Floats], first_date: dt.date) -> pd.DataFrame:
    table = pd.DataFrame({name: values[:, 0] for name, values in counts.items()})
    return table.set_axis(pd.date_range(first_date, periods=len(table)))
