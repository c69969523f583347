"""`simulate`: trajectories under a fixed level, a schedule or a rule."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

from epihelm.data.files.formats import Input
from epihelm.data.reader import Data, read_dataset
from epihelm.data.regions.lookup import Wanted
from epihelm.data.schedule import read_schedule
from epihelm.errors import InputError
from epihelm.fit.least_squares import fit_least_squares
from epihelm.jobs.arguments import (
    Settings,
    as_date,
    load_regions,
    load_scenario,
    read_options,
    require_known,
)
from epihelm.jobs.inputs import load_inputs
from epihelm.jobs.warnings import fit_warnings, unfitted_warnings
from epihelm.markov.ensemble import opening_ensemble
from epihelm.policy.simulation import Schedule, Simulation, make_policy, make_simulation
from epihelm.report.folder import require_writable
from epihelm.report.saving import save
from epihelm.runtime.text import PathLike
from epihelm.runtime.workers import DEFAULT_SEED, Progress, Run
from epihelm.scenario.model import Scenario
from epihelm.scenario.resolved import (
    RegionFacts,
    ResolvedScenario,
    level_number,
    resolve,
    with_flags,
)
from epihelm.scenario.rules import Rule, read_rule

_MOST_ROWS = 1_000_000
_STAND_IN_POPULATION = 1_000_000


def simulate(
    data: Data | None = None,
    *,
    level: str | None = None,
    schedule: Mapping[Any, str] | Input | None = None,
    rule: Rule | PathLike | None = None,
    days: int | None = None,
    region: str | None = None,
    until: dt.date | str | None = None,
    regions: Input | None = None,
    scenario: Scenario | PathLike | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
    **settings: Unpack[Settings],
) -> Simulation:
    """Simulate onward from a fit to `data`, or from the scenario's outbreak if there is none.

    Give one of `level`, `schedule` (from days or dates to levels) and `rule`, or none to keep the
    level in force. `days` is the horizon. The other arguments are those of `plan`.
    """
    require_known(settings, Settings)
    run = Run(seed, workers, progress)
    require_writable(out)
    assumed = with_flags(load_scenario(scenario, settings), days=days)
    _require_room(assumed)
    if sum(choice is not None for choice in (level, schedule, rule)) > 1:
        raise InputError("--level, --schedule and --rule each set the policy. Give only one.")
    members, options = assumed.policy.replicates, read_options(settings)
    table = load_regions(regions, options)
    if schedule is not None and not isinstance(schedule, Mapping):
        schedule = read_schedule(schedule, options.date_format)

    if data is None:
        if until is not None:
            raise InputError("--until is the last day of a data file. Name the file, or drop it.")
        facts = table.facts(Wanted(region) if region else None) if table else RegionFacts()
        resolved = resolve(assumed, facts, _STAND_IN_POPULATION)
        warnings = unfitted_warnings(resolved)
        policy = _policy(level, schedule, rule, resolved, None)
        ensemble = opening_ensemble(resolved, resolved.outbreak, members, day=0)
        result = replace(make_simulation(ensemble, policy, resolved, None, run), region=region)
    else:
        inputs = load_inputs(read_dataset(data, options), region, until, table, assumed)
        policy = _policy(level, schedule, rule, inputs.scenario, inputs.until)
        fit = fit_least_squares(inputs.training, inputs.scenario, members, run)
        warnings = fit_warnings(fit, inputs)
        result = make_simulation(fit.ensemble, policy, inputs.scenario, inputs.until, run)
        result = replace(result, region=inputs.series.region, data_notes=inputs.data_notes())

    result = replace(result, warnings=tuple(warnings))
    if out is not None:
        save(result, out)
    return result


def _require_room(scenario: Scenario) -> None:
    policy = scenario.policy
    if policy.replicates * policy.horizon > _MOST_ROWS:
        raise InputError(
            f"{policy.replicates:,} replicates of {policy.horizon} days are more than the "
            f"{_MOST_ROWS:,} rows that a simulation keeps. Lower --replicates or --days."
        )


def _policy(
    level: str | None,
    schedule: Mapping[Any, str] | None,
    rule: Rule | PathLike | None,
    scenario: ResolvedScenario,
    until: dt.date | None,
) -> Rule | Schedule:
    if rule is not None:
        chosen = rule if isinstance(rule, Rule) else read_rule(rule)
        make_policy(chosen, scenario, 0)  # A rule for other levels is refused before the fit.
        return chosen
    if schedule is None:
        name = scenario.region.in_force if level is None else level
        return {1: scenario.level_names[level_number(scenario, name, "--level")]}
    by_day = {1: scenario.region.in_force}
    # A change from before the start sets the level that the simulation opens with.
    for day, name in sorted((_day(when, until), name) for when, name in schedule.items()):
        number = level_number(scenario, name, "A level in the schedule")
        by_day[max(day, 1)] = scenario.level_names[number]
    return by_day


def _day(when: int | dt.date | str, until: dt.date | None) -> int:
    if not isinstance(when, dt.date | str):
        return int(when)
    if until is None:
        raise InputError(
            "The schedule has dates, but a simulation without data has only days. "
            "Give it a 'day' column that counts from 1."
        )
    return (as_date(when, "A date in the schedule") - until).days
