"""`plan`: from a region's counts to the cheapest rule."""

import datetime as dt
from dataclasses import replace
from typing import Unpack

from epihelm.data.files.formats import Input
from epihelm.data.reader import Data, read_dataset
from epihelm.fit.least_squares import Fit, fit_least_squares
from epihelm.jobs.arguments import (
    Settings,
    load_regions,
    load_scenario,
    read_options,
    require_known,
)
from epihelm.jobs.inputs import Inputs, load_inputs
from epihelm.jobs.warnings import plan_warnings
from epihelm.policy.plan import Plan, make_plan, require_a_review
from epihelm.report.folder import require_writable
from epihelm.report.saving import save
from epihelm.runtime.text import PathLike
from epihelm.runtime.workers import DEFAULT_SEED, Progress, Run
from epihelm.scenario.model import Scenario


def plan(
    data: Data,
    *,
    region: str | None = None,
    until: dt.date | str | None = None,
    regions: Input | None = None,
    scenario: Scenario | PathLike | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
    **settings: Unpack[Settings],
) -> Plan:
    """Fit the model to one region's counts, and find the rule with the lowest expected cost.

    `data` is a file, a folder or a DataFrame, or a list of them. The other arguments are the flags
    of `epihelm plan`. `population`, `capacity`, `in_force`, `life_cost`, `lockdown_cost`, `method`,
    `training_days`, `horizon` and `replicates` override the scenario. `columns`, `date_format`,
    `decimal_mark` and `sheet` are as in `inspect`. `progress` is called with a stage's name, its
    finished parts and their number. Files are written only if `out` is given. Bad input raises
    `InputError`.
    """
    require_known(settings, Settings)
    run = Run(seed, workers, progress)
    require_writable(out)
    assumed = load_scenario(scenario, settings)
    require_a_review(assumed)
    options = read_options(settings)
    table = load_regions(regions, options)
    inputs = load_inputs(read_dataset(data, options), region, until, table, assumed)
    result = plan_from_fit(fit_for_planning(inputs, run), inputs, run)
    if out is not None:
        save(result, out)
    return result


def fit_for_planning(inputs: Inputs, run: Run) -> Fit:
    # One half is for the search, and the other for costing its choice.
    members = 2 * inputs.scenario.policy.replicates
    return fit_least_squares(inputs.training, inputs.scenario, members, run)


def plan_from_fit(fit: Fit, inputs: Inputs, run: Run) -> Plan:
    result = make_plan(fit, inputs.scenario, run)
    warnings = tuple(plan_warnings(result, inputs))
    return replace(
        result, warnings=warnings, data_notes=inputs.data_notes(), comparison=inputs.real_counts
    )
