"""`plan`: from a region's counts to the cheapest rule."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from epihelm.api._arguments import Arguments, ScenarioLike
from epihelm.api._initial_conditions import ObservedConditions, load_initial_conditions
from epihelm.api._options import documents_options
from epihelm.api._outset import Outset
from epihelm.api._places import Metapopulation
from epihelm.api._policies import converted_rates_warning, read_policies
from epihelm.api._previous import read_previous
from epihelm.data.delays import Days
from epihelm.data.geojson import Rings, read_outlines
from epihelm.data.io.formats import Input
from epihelm.data.options import Choices, Regions
from epihelm.data.reader import Data
from epihelm.data.series import Series
from epihelm.errors import InputError
from epihelm.evaluation.since_previous import (
    SincePrevious,
    has_same_triggers,
    recent_counts,
)
from epihelm.forecasting.course import over_worst_season
from epihelm.forecasting.final_size import level_gains, outbreak_weeks
from epihelm.forecasting.projection import Projection
from epihelm.forecasting.results import forecast_region, quantile_table
from epihelm.forecasting.targets import HORIZONS
from epihelm.inference.least_squares.training_data import active_cases
from epihelm.policy.cost_loss import priced_signal
from epihelm.policy.cost_summary import summarise_paths
from epihelm.policy.optimize import choose_rule, halves, optimize_policy, require_a_review
from epihelm.policy.outbreak_rules import follows_standard_practice, lowest_level_today
from epihelm.policy.paper_planner import optimize_paper_rule
from epihelm.policy.paths import HOLD_LEVEL, RulePolicy, Schedule, make_policy, simulate_policy
from epihelm.policy.results import Advice
from epihelm.policy.rules import decompile_rule
from epihelm.report.fit import Fit
from epihelm.report.plan.content import PlannedWeeks
from epihelm.report.plan.paper import PaperPlan, paper_warnings
from epihelm.report.plan.result import Plan
from epihelm.report.plan.warnings import plan_warnings, taken_as_followed
from epihelm.runtime.executor import DEFAULT_SEED, Executor, Progress
from epihelm.runtime.text import PathLike
from epihelm.scenario.diseases import LAST_PANDEMIC_YEAR
from epihelm.scenario.resolved import with_values
from epihelm.scenario.rules import Rule, TriggerRule
from epihelm.scenario.schema import ASSUMED, Scenario
from epihelm.signals import WEEK

# Warn if the future expects more than this many times the worst recent season.
_NOTABLE_SEASON_RATIO = 2


@documents_options
def plan(
    data: Data | Fit | None = None,
    *,
    region: Regions | None = None,
    regions: Input | None = None,
    until: dt.date | str | None = None,
    previous: PathLike | None = None,
    new_thresholds: bool = False,
    levels: Input | None = None,
    connectivity: Input | None = None,
    history: Input | Sequence[Input] | None = None,
    forecaster: str | None = None,
    columns: Choices | None = None,
    where: Choices | None = None,
    date_format: str | None = None,
    decimal_mark: str | None = None,
    sheet: str | None = None,
    disease: str | Sequence[str] | None = None,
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
    replicates: int | None = None,
    rule: Rule | PathLike | None = None,
    schedule: Mapping[Any, str] | Input | None = None,
    map: PathLike | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
) -> Plan:
    """Fit the model to one region's counts, and find the rule with the lowest expected cost.

    Each table may be a file or a DataFrame, `rule` a rule object, and `schedule` a dict from days
    or dates to levels.

    Args:
        data: Counts by date: a file, a folder, a DataFrame or a Series, or a list of them; or a
            `Fit`. Without it, the plan is for the outbreak that the scenario describes.
        out: A folder to write the report, the JSON and the tables into. Otherwise none is written.

    Returns:
        The level to take now, the rule for later reviews, its cost, and how firm that advice is.

    Raises:
        InputError: An input cannot be used. The message gives the cause and the remedy.
    """
    arguments = Arguments("plan", locals())
    assumed = arguments.scenario()
    require_a_review(assumed, has_data=data is not None)
    policies = read_policies(arguments)
    earlier = read_previous(arguments, assumed)
    last_plan = earlier.plan if earlier else None
    followed = None
    if (
        last_plan
        and last_plan.scenario.uses_filter
        and not assumed.region.in_force
        and arguments["levels"] is None
    ):
        followed = last_plan.level
        assumed = with_values(assumed, {"region.in_force": followed})
    start = load_initial_conditions(arguments, assumed)
    observed = start if isinstance(start, ObservedConditions) else None
    if earlier and observed and not earlier.compare(observed.data, start.names):
        raise earlier.mismatch()
    own = policies.starting_from(start)
    outlines = _outlines(map, start.metapopulation)

    outset = start.outset(2 * start.scenario.policy.replicates, arguments)
    if followed:
        outset = replace(outset, warnings=(*taken_as_followed(followed), *outset.warnings))
    since = agreed = None
    if earlier and observed:
        since = earlier.compare(observed.data, start.names, outset.together or outset.projection)
    if last_plan and not (new_thresholds or _has_other_rates(assumed, last_plan.scenario)):
        agreed = last_plan.rule if isinstance(last_plan.rule, TriggerRule) else None
    result = plan_from(_covering_season(outset), arguments.executor, own, since, agreed)
    if result.local:
        result = replace(result, local=replace(result.local, outlines=outlines))
    if observed and outset.least_squares:
        result = with_later_counts(result, observed.whole_series())
    result = replace(
        result, region=start.region, title=start.title, command=arguments.command_line()
    )
    arguments.save(result)
    return result


def advise(data: pd.DataFrame, **options: Any) -> Advice:
    """What `plan` advises with these options, without the work that explains it."""
    arguments = Arguments("plan", {"data": data, **options})
    assumed, executor = arguments.scenario(), arguments.executor
    if not assumed.uses_filter:
        whole = plan(data, **options)
        return Advice(whole.rule, whole.level, whole.recommended.chance_over_capacity)
    require_a_review(assumed)
    start = load_initial_conditions(arguments, assumed)
    outset = start.outset(2 * start.scenario.policy.replicates, arguments)
    future = _covering_season(outset).ready_for([]).future
    rule, scenario = choose_rule(future, executor).rule, future.scenario
    costs = summarise_paths(simulate_policy(halves(future)[0], RulePolicy(rule), executor))
    level = scenario.level_names[rule.first_level]
    return Advice(decompile_rule(rule, scenario), level, costs.chance_over_capacity)


def _has_other_rates(scenario: Scenario, before: Scenario) -> bool:
    """Whether the user now says that the levels pay at other rates, which asks for new triggers."""
    now, then = ([level.pays_at for level in one.levels] for one in (scenario, before))
    return scenario.source("levels") != ASSUMED and now != then


def _covering_season(outset: Outset) -> Outset:
    """With a horizon that reaches the end of the season's wave, unless the user gave one."""
    scenario, together = outset.future.scenario, outset.together
    each = together.parts.values() if together else [outset.projection]
    days = [(one.season.wave_end - one.data.until).days for one in each if one and one.season]
    if not days or scenario.source("policy.horizon") != ASSUMED:
        return outset
    weeks = -(-max(days) // WEEK)
    return replace(outset, future=outset.future.over(max(scenario.horizon, WEEK * weeks)))


def plan_from(
    outset: Outset,
    executor: Executor,
    own: Mapping[str, Rule | Schedule] | None = None,
    since: SincePrevious | None = None,
    agreed: TriggerRule | None = None,
) -> Plan:
    """The plan for a future. One in the paper's model has no signals, and the paper's planner."""
    outset = outset.ready_for([*(own or {}).values(), agreed])
    data, future = outset.data, outset.future
    planner = _trigger_plan if future.ensemble.signals else _paper_plan
    result = planner(outset, executor, own or {}, agreed)
    if since and since.rule:
        since = replace(since, thresholds_kept=has_same_triggers(since.rule, result.rule))
    is_late = data is not None and data.until.year > LAST_PANDEMIC_YEAR
    return replace(
        result,
        since_previous=since,
        recent_counts=recent_counts(data) if data else {},
        region=data.series.region if data else None,
        data_notes=outset.data_notes,
        withheld=is_late and not future.scenario.describes_disease,
    )


def _paper_plan(
    outset: Outset, executor: Executor, own: Mapping[str, Rule | Schedule], _: TriggerRule | None
) -> Plan:
    optimal = optimize_paper_rule(outset.future, outset.least_squares, outset.until, executor, own)
    result = PaperPlan(**vars(optimal))
    return replace(result, warnings=tuple(paper_warnings(result, outset.warnings)))


def _trigger_plan(
    outset: Outset,
    executor: Executor,
    own: Mapping[str, Rule | Schedule],
    agreed: TriggerRule | None,
) -> Plan:
    scenario = outset.future.scenario
    optimal = optimize_policy(outset.future, outset.until, executor, own, agreed, outset.places)
    result, warnings = Plan(**vars(optimal)), []
    if total := outset.outlook:
        rt, diseases = total.reproduction_number, dict(outset.standings)
        result = replace(result, outlook=total, reproduction_number=rt, diseases=diseases)
    if projection := outset.projection:
        result = _with_forecast(result, projection)
        signal, ratio = over_worst_season(projection) or ("", 0.0)
        if ratio > _NOTABLE_SEASON_RATIO:
            warnings.append(
                f"If nothing changes, this expects {ratio:.1f} times the {signal} of the worst "
                f"recent season in these data. Check that the disease is {scenario.disease_title}."
            )
    converted = converted_rates_warning(
        scenario, priced_signal(outset.future.ensemble.signals, scenario)
    )
    return replace(
        result, warnings=(*warnings, *plan_warnings(result, outset.warnings), *converted)
    )


def _with_forecast(result: Plan, projection: Projection) -> Plan:
    """Add the forecast, and the weekly reports to the horizon with and without the rule."""
    (outlook, _), scenario = forecast_region(projection), result.scenario
    weeks = range(1, max(scenario.horizon // WEEK, len(HORIZONS)) + 1)
    planned, held = (
        quantile_table(replace(projection, policy=policy), outlook.reference_date, weeks)
        for policy in (make_policy(result.rule, scenario), HOLD_LEVEL)
    )
    if follows_standard_practice(projection.future):
        lowest = lowest_level_today(projection.future)
        gains = {} if lowest is None else level_gains(projection, scenario.required_level or 0)
        curve = outbreak_weeks(projection, outlook.reference_date)
        result = replace(result, level_gains=gains, outbreak_weeks=curve)
    return replace(
        result,
        outlook=outlook,
        reproduction_number=outlook.reproduction_number,
        _weeks=PlannedWeeks(planned, held, expects_orders=not projection.posterior.has_pool),
    )


def with_later_counts(result: Plan, whole: Series | None) -> Plan:
    """Add the counts after the last day of training, which the paper draws beside its curves."""
    if whole is None:
        return result
    counts = {
        "reported_infected": active_cases(whole),
        "reported_deaths": whole.cumulative("deaths"),
    }
    return replace(result, comparison=pd.DataFrame(counts))


def _outlines(path: PathLike | None, metapopulation: Metapopulation | None) -> dict[str, Rings]:
    if path is None:
        return {}
    if metapopulation is None:
        raise InputError("--map draws a region's places. Give --connectivity too, or drop it.")
    places = metapopulation.places
    outlines = read_outlines(path, [metapopulation.inputs.names(place) for place in places])
    return {place.name: rings for place, rings in zip(places, outlines, strict=True)}
