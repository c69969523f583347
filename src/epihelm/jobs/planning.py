"""`plan`: from a region's counts to the cheapest rule."""

import datetime as dt
from dataclasses import replace
from typing import Unpack

from epihelm.fit.least_squares import Fit, fit_least_squares
from epihelm.jobs.inputs import Inputs, Overrides, load_inputs, load_scenario
from epihelm.jobs.warnings import plan_warnings
from epihelm.policy.plan import Plan, make_plan, require_a_review
from epihelm.report.folder import require_writable
from epihelm.report.saving import save
from epihelm.runtime.text import PathLike
from epihelm.runtime.workers import DEFAULT_SEED, Progress, Run
from epihelm.scenario.model import Scenario


def plan(
    data: PathLike,
    *,
    region: str | None = None,
    until: dt.date | str | None = None,
    regions: PathLike | None = None,
    scenario: Scenario | PathLike | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
    **overrides: Unpack[Overrides],
) -> Plan:
    """Fit the model to one region's counts, and find the rule with the lowest expected cost.

    The arguments are the flags of `epihelm plan`. `population`, `capacity`, `in_force`,
    `life_cost`, `lockdown_cost`, `method`, `training_days`, `horizon` and `replicates` override
    the scenario. `progress` is called with a stage's name, its finished parts and their number.
    Files are written only if `out` is given. Bad input raises `InputError`.
    """
    run = Run(seed, workers, progress)
    require_writable(out)
    settings = load_scenario(scenario, overrides)
    require_a_review(settings)
    inputs = load_inputs(data, region, until, regions, settings)
    result = plan_from_fit(fit_for_planning(inputs, run), inputs, run)
    if out is not None:
        save(result, out)
    return result


def fit_for_planning(inputs: Inputs, run: Run) -> Fit:
    # One half is for the search, and the other for costing its choice.
    members = 2 * inputs.scenario.policy.replicates
    return fit_least_squares(inputs.training, inputs.scenario, members, run)


def plan_from_fit(fit: Fit, inputs: Inputs, run: Run) -> Plan:
    scenario = inputs.scenario
    result = make_plan(fit, scenario, run)
    warnings = tuple(plan_warnings(result, inputs))
    return replace(result, warnings=warnings, comparison=inputs.real_counts())
