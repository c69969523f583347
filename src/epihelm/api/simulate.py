"""`simulate`: trajectories under a fixed level, a schedule or a rule."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

from epihelm.api._arguments import Arguments, ScenarioLike
from epihelm.api._initial_conditions import load_initial_conditions
from epihelm.api._options import documents_options
from epihelm.api._policies import read_policies
from epihelm.data.delays import Days
from epihelm.data.io.formats import Input
from epihelm.data.options import Choices, Regions
from epihelm.data.reader import Data
from epihelm.errors import InputError
from epihelm.policy.simulation import make_simulation
from epihelm.report.fit import Fit
from epihelm.report.simulation import Simulation
from epihelm.runtime.executor import DEFAULT_SEED, Progress
from epihelm.runtime.text import PathLike
from epihelm.scenario.resolved import level_number
from epihelm.scenario.rules import Rule
from epihelm.scenario.schema import Scenario

_MAX_ROWS = 1_000_000
_DEFAULT_POPULATION = 1_000_000


@documents_options
def simulate(
    data: Data | Fit | None = None,
    *,
    region: Regions | None = None,
    regions: Input | None = None,
    until: dt.date | str | None = None,
    levels: Input | None = None,
    connectivity: Input | None = None,
    history: Input | Sequence[Input] | None = None,
    forecaster: str | None = None,
    columns: Choices | None = None,
    where: Choices | None = None,
    date_format: str | None = None,
    decimal_mark: str | None = None,
    sheet: str | None = None,
    disease: str | None = None,
    generation_time: Days | None = None,
    report_delay: Days | None = None,
    scenario: ScenarioLike | None = None,
    effects: PathLike | None = None,
    population: int | None = None,
    at_risk: float | str | Sequence[float] | None = None,
    community_size: int | None = None,
    coverage: float | str | Sequence[float] | None = None,
    incomplete_days: int | None = None,
    country: str | None = None,
    training_days: int | None = None,
    method: str | None = None,
    in_force: str | None = None,
    capacity: int | None = None,
    pays_at: Mapping[str, float] | None = None,
    life_cost: float | None = None,
    lockdown_cost: float | None = None,
    currency: str | None = None,
    overflow_limit: float | None = None,
    horizon: int | None = None,
    days: int | None = None,
    replicates: int | None = None,
    level: str | None = None,
    rule: Rule | PathLike | None = None,
    schedule: Mapping[Any, str] | Input | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
) -> Simulation:
    """Simulate onward from a fit, under one policy.

    Give one of `level`, `schedule` and `rule`, or none to keep the level in force. Each table may
    be a file or a DataFrame, `rule` a rule object, and `schedule` a dict from days or dates to
    levels.

    Args:
        data: Counts by date: a file, a folder, a DataFrame or a Series, or a list of them; or a
            `Fit`. Without it, the outbreak that the scenario describes is simulated.
        out: A folder to write the report, the JSON and the tables into. Otherwise none is written.

    Returns:
        Every trajectory, their summary by day, and what the policy costs.

    Raises:
        InputError: An input cannot be used. The message gives the cause and the remedy.
    """
    arguments = Arguments("simulate", locals())
    if days is not None and horizon not in (None, days):
        raise InputError("--days and --horizon are the same thing. Give only one.")
    assumed = arguments.scenario()
    _require_few_enough_rows(assumed)
    if sum(policy is not None for policy in (level, schedule, rule)) > 1:
        raise InputError("--level, --schedule and --rule each set the policy. Give only one.")
    policies = read_policies(arguments)
    start = load_initial_conditions(arguments, assumed, _DEFAULT_POPULATION)
    resolved = start.scenario
    held = level_number(resolved, resolved.region.in_force if level is None else level, "--level")
    policy = next(iter(policies.starting_from(start).values()), {1: resolved.level_names[held]})

    outset = start.outset(resolved.policy.replicates, arguments).ready_for([policy])
    future = outset.future.take(slice(resolved.policy.replicates))
    result = Simulation(
        **vars(make_simulation(future, policy, start.until, arguments.executor)),
        region=start.region,
        warnings=outset.warnings,
        data_notes=outset.data_notes,
        forecasters=outset.projection.weights if outset.projection else {},
    )
    arguments.save(result)
    return result


def _require_few_enough_rows(scenario: Scenario) -> None:
    replicates = scenario.policy.replicates
    if replicates * scenario.horizon > _MAX_ROWS:
        raise InputError(
            f"{replicates:,} replicates of {scenario.horizon} days are more than the "
            f"{_MAX_ROWS:,} rows that a simulation keeps. Lower --replicates or --days."
        )
