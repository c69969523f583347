"""`brief`: this week's level by the agreed rule, how bad the season is, and the beds."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
import pandas as pd

from epihelm.api._arguments import Arguments, ScenarioLike
from epihelm.api._batch import attempt, attempt_each, regions_to_forecast, require_any
from epihelm.api._options import documents_options
from epihelm.api._outset import with_forecasts_to_read
from epihelm.api._policies import converted_rates_warning
from epihelm.api._previous import read_previous_brief
from epihelm.api._several import (
    Outlook,
    Region,
    outlook_of,
    predictors,
    read_diseases,
    read_region,
    shared_scenario,
    warnings_of,
)
from epihelm.data.cut_points import CutPointTable, read_cut_points
from epihelm.data.geojson import read_outlines
from epihelm.data.io.formats import Input
from epihelm.data.notes import Guess
from epihelm.data.options import Choices, Regions
from epihelm.data.reader import Data, diseases_in
from epihelm.data.regions.lookup import RegionQuery
from epihelm.errors import InputAdvice, InputError, listed, quoted_list
from epihelm.forecasting.hospitals import (
    SHARE_OF_BEDS,
    Hospitals,
    children,
    has_patients,
    hospitals,
    patients,
)
from epihelm.forecasting.projection import Projection
from epihelm.forecasting.results import hub_rows
from epihelm.forecasting.standing import TOTAL, Peers, Standing, standings
from epihelm.forecasting.targets import HORIZONS, TARGETS, week_of_decision, weeks_ending
from epihelm.policy.cost_loss import cost_loss_rule, paying_rates
from epihelm.policy.decision import Decision, decide
from epihelm.policy.rules import Memory, compile_rule
from epihelm.report.brief.content import LastBrief, RegionBrief
from epihelm.report.brief.result import Brief
from epihelm.report.regions import failure_warnings
from epihelm.runtime.executor import DEFAULT_SEED, Progress
from epihelm.runtime.text import PathLike
from epihelm.scenario.diseases import DISEASES, SEASONAL, DiseaseName
from epihelm.scenario.resolved import ResolvedScenario, altered, level_number, with_values
from epihelm.scenario.rules import CalendarRule, Rule, ThresholdRule, read_rule, triggers_in
from epihelm.scenario.schema import ASSUMED, Scenario
from epihelm.signals import QUANTILE_LEVELS, SIGNALS, WEEK

# The rule is followed for this long, on this many of the forecast's paths.
_DAYS_AHEAD, _MEMBERS = 26 * WEEK, 600
_MIN_REGIONS_FOR_PROCESSES = 12


@documents_options
def brief(
    data: Data,
    *,
    region: Regions | None = None,
    regions: Input | None = None,
    until: dt.date | str | None = None,
    rule: Rule | CalendarRule | PathLike | None = None,
    previous: PathLike | None = None,
    in_force: str | None = None,
    cut_points: Input | None = None,
    history: Input | Sequence[Input] | None = None,
    forecaster: str | None = None,
    columns: Choices | None = None,
    where: Choices | None = None,
    date_format: str | None = None,
    decimal_mark: str | None = None,
    sheet: str | None = None,
    disease: str | Sequence[str] | None = None,
    scenario: ScenarioLike | None = None,
    population: int | None = None,
    incomplete_days: int | None = None,
    country: str | None = None,
    capacity: int | None = None,
    pays_at: Mapping[str, float] | None = None,
    map: PathLike | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
) -> Brief:
    """Brief on every disease in the data, for `region` or else for every region.

    Each table may be a file or a DataFrame, and `rule` a file or a rule object.

    Args:
        data: Counts by date: a file, a folder or a DataFrame, or a list of them.
        out: A folder to write the page, the JSON and the forecast into. Otherwise none is written.

    Returns:
        Each region's level, where each disease stands, and how full its hospitals are.

    Raises:
        InputError: An input cannot be used. The message gives the cause and the remedy.
    """
    arguments = Arguments("brief", locals())
    names, unknown = _diseases_to_brief(arguments)
    diseases = read_diseases(arguments, names)
    seasonal = [name for name in names if name in SEASONAL]
    lead = diseases[seasonal[0]]
    assumed, inputs = with_values(lead.scenario, {"illness.alongside": seasonal[1:]}), lead.inputs
    earlier = read_previous_brief(arguments, assumed)
    agreed = _checked(rule or (earlier.rule if earlier and not pays_at else None), assumed)
    cuts = None if cut_points is None else read_cut_points(cut_points, decimal_mark)
    selections = regions_to_forecast(inputs, region, assumed)
    if capacity and len(selections) > 1:
        raise InputError("--capacity is of one region. Choose one with --region, or leave it out.")
    known = [
        attempt(lambda one: _with_population(read_region(diseases, inputs, one)), one)
        for one in selections
    ]
    require_any(known)
    last = [earlier.of(one.name, inputs.names(one)) if earlier else None for one in selections]
    if earlier and not any(last):
        raise earlier.mismatch()
    is_known = [not isinstance(one, InputError) for one in known]
    outlines = {}
    if map is not None:
        drawn = [one for one, is_drawn in zip(selections, is_known, strict=True) if is_drawn]
        rings = read_outlines(map, [inputs.names(one) for one in drawn], needs_all=False)
        outlines = {one.name: shape for one, shape in zip(drawn, rings, strict=True) if shape}
    predict, on_training = predictors(diseases, known)
    peers = {name: one.peers for name, one in diseases.items()}
    titles, queries = (
        [inputs.title(one) for one in selections],
        [inputs.names(one) for one in selections],
    )

    def brief_one(index: int) -> RegionBrief:
        if isinstance(region := known[index], InputError):
            raise region
        parts, left_out = {}, dict(region.left_out)
        for name in region.each:
            if isinstance(part := attempt(predict[name], index), InputError):
                left_out[name] = str(part)
            else:
                parts[name] = cast(Projection, part)
        return _region_brief(
            parts,
            left_out,
            assumed,
            agreed,
            last[index],
            peers,
            cuts,
            titles[index],
            queries[index],
        )

    is_large = len(selections) >= _MIN_REGIONS_FOR_PROCESSES
    outcomes = attempt_each(
        brief_one, range(len(selections)), arguments.executor, "Forecasting", is_large
    )
    briefs = {one.region: one for one in outcomes if isinstance(one, RegionBrief)}
    failures = inputs.reasons(selections, outcomes)
    warnings = [*failure_warnings(failures, "brief"), *on_training]
    if unknown:
        warnings.append(
            InputAdvice(f"There is no preset for {quoted_list(unknown)}, which is left out.")
        )
    result = Brief(
        regions=briefs,
        failures=failures,
        warnings=tuple(warnings),
        rule=agreed,
        scenario=assumed,
        seed=seed,
        outlines=outlines,
        command=arguments.command_line(),
    )
    arguments.save(result)
    return result


def _diseases_to_brief(arguments: Arguments) -> tuple[list[DiseaseName], list[str]]:
    """Those that are named, or else those in the data. Also any there that have no preset."""
    names, unknown = list(arguments.named_diseases), []
    if not names or (arguments["disease"] is None and len(names) == 1):
        in_data = diseases_in(arguments["data"], arguments.read_options())
        presets = {known.in_data: name for name, known in reversed(DISEASES.items())}
        names = [presets[one] for one in in_data if one in presets] or names
        unknown = sorted(in_data - presets.keys())
    if not set(names) & set(SEASONAL):
        cause = (
            "These data are of no seasonal disease"
            if names
            else "Nothing says which disease these data are of"
        )
        raise InputError(
            f"{cause}, and a brief is for {listed(SEASONAL, 'or')}. Give --disease, or for any "
            "other use `epihelm forecast` and `epihelm plan`."
        )
    return [name for name in dict.fromkeys((*SEASONAL, *DISEASES)) if name in names], unknown


def _checked(
    given: Rule | CalendarRule | PathLike | None, scenario: Scenario
) -> Rule | CalendarRule | None:
    if given is None:
        return None
    rule = given if isinstance(given, Rule | CalendarRule) else read_rule(given)
    if isinstance(rule, ThresholdRule) or any(one.scope == "local" for one in triggers_in(rule)):
        raise InputError(
            "A brief follows a rule on a whole region's counts, or on dates. Give one with "
            "indicator and tighten_at, and no scope, such as `epihelm triggers` writes."
        )
    if isinstance(rule, CalendarRule):
        level_number(scenario, rule.level, "The rule's level")
    else:
        compile_rule(rule, scenario)
    return rule


def _with_population(region: Region) -> Region:
    if not next(iter(region.each.values())).population:
        raise InputError(
            "The population is not known, and a brief's rates are per 100,000 people. Give "
            "--population, or --regions with a table that has it."
        )
    return region


def _region_brief(
    parts: Mapping[DiseaseName, Projection],
    left_out: Mapping[DiseaseName, str],
    scenario: Scenario,
    agreed: Rule | CalendarRule | None,
    last: LastBrief | None,
    peers: Mapping[DiseaseName, Peers],
    cuts: CutPointTable | None,
    title: str,
    names: list[RegionQuery],
) -> RegionBrief:
    seasonal = {name: part for name, part in parts.items() if name in SEASONAL}
    read = {name for one in triggers_in(agreed) for name in one.diseases}
    if lacking := [name for name in left_out if name in read or not seasonal]:
        raise InputError(f"{DISEASES[lacking[0]].short_title}: {left_out[lacking[0]]}")
    outlook = outlook_of(seasonal, scenario, title)
    together, signal, whole = outlook.together, outlook.signal, outlook.whole
    # A small outbreak has a line of its own, and is no part of the total or the rule.
    outlooks = [
        outlook,
        *(
            outlook_of({name: part}, part.data.scenario, title)
            for name, part in parts.items()
            if name not in seasonal
        ),
    ]
    rule = agreed or cost_loss_rule(signal, paying_rates(scenario, signal), scenario.reads_forecast)
    shared = shared_scenario(together)
    stands: dict[str, Standing] = {}
    for one in outlooks:
        given = _given_cut_points(cuts, one, names)
        stands |= standings(
            one.together,
            one.forecasts,
            one.signal,
            {name: peers[name] for name in one.together.parts},
            given,
        )
    beds = None
    if has_patients(together):
        beds = hospitals(
            together,
            whole.reference_date,
            shared.region.capacity if shared.knows_capacity else None,
        )
    forecasts = {name: one for each in outlooks for name, one in each.forecasts.items()}
    warnings = [
        *(
            Guess(f"{DISEASES[name].short_title} is left out. {why}")
            for name, why in left_out.items()
        ),
        *warnings_of({name: forecasts[name].warnings for name in parts}),
    ]
    if not agreed:
        warnings += converted_rates_warning(scenario, signal)
    if cuts and (
        absent := [name for name in seasonal if not _given_cut_points(cuts, outlook, names)[name]]
    ):
        warnings.append(
            InputAdvice(
                f"--cut-points has no row for {listed(absent)} here, so earlier seasons give them."
            )
        )
    return RegionBrief(
        region=together.data.series.region,
        title=title,
        until=max(part.data.series.last_count_date for part in seasonal.values()),
        reference_date=whole.reference_date,
        rule=rule,
        decision=_decision(outlook, shared, rule, last),
        diseases=stands,
        hospitals=beds,
        children=children(
            {name: part.data for name, part in seasonal.items()}, whole.reference_date
        ),
        previous=last,
        warnings=tuple(warnings),
        data_notes=whole.data_notes,
        quantiles=_quantiles(outlooks, beds),
    )


def _given_cut_points(
    table: CutPointTable | None, outlook: Outlook, names: list[RegionQuery]
) -> dict[str, dict[str, float]]:
    if table is None:
        return {}
    if table.is_percent and not SIGNALS[outlook.signal].is_percent:
        raise InputError(
            f"{table.source}: these cut-points are in percent, and the data are "
            f"{SIGNALS[outlook.signal].label}. Give cut-points per 100,000, or data in percent."
        )
    in_data = {str(name): known.in_data for name, known in DISEASES.items()}
    return {name: table.of(in_data.get(name, TOTAL), names) for name in outlook.forecasts}


def _decision(
    outlook: Outlook, scenario: ResolvedScenario, rule: Rule | CalendarRule, last: LastBrief | None
) -> Decision:
    together, week = outlook.together, outlook.whole.reference_date
    data, memory, days = together.data, Memory(), WEEK
    is_known = scenario.source("region.in_force") != ASSUMED
    if last and week < last.week_end:
        raise InputError(
            f"The previous brief has the week to {last.week_end}, and these data end earlier. Give "
            "newer data, or an older --previous."
        )
    if last and (not is_known or scenario.region.in_force == last.level):
        scenario, is_known = altered(scenario, "region", in_force=last.level), True
        memory, days = last.memory, (week - last.week_end).days
    members = np.arange(min(_MEMBERS, next(iter(together.parts.values())).future.size))
    future = together.future(scenario, members).over(_DAYS_AHEAD)
    if any(one.reads == "forecast" for one in triggers_in(rule)):
        future = with_forecasts_to_read(future, together)
    week_end = week_of_decision(data.series, data.until, scenario)
    return decide(future, rule, week_end, is_known, memory, days)


def _quantiles(outlooks: Sequence[Outlook], beds: Hospitals | None) -> pd.DataFrame:
    """Each forecast, with the patients and their share of the beds where those can be told."""
    tables = [
        one.quantiles.assign(disease=name)
        for each in outlooks
        for name, one in each.forecasts.items()
    ]
    together, last_week = outlooks[0].together, outlooks[0].whole.reference_date
    ends = weeks_ending(last_week, HORIZONS)
    draws = (
        {str(name): patients(part, ends) for name, part in together.parts.items()} if beds else {}
    )
    if beds:
        draws[TOTAL] = together.summed(lambda part: patients(part, ends))
    if len(together.parts) == 1:
        tables.append(tables[0].assign(disease=TOTAL))
    for name, weekly in draws.items():
        counts = np.quantile(np.sort(weekly), QUANTILE_LEVELS, axis=1).T.clip(0)
        values = {TARGETS["hospitalized"]: counts.round(2)}
        if beds and beds.beds:
            values[SHARE_OF_BEDS] = (100 * counts / beds.beds).round(4)
        rows = hub_rows(values, together.data.series.region, last_week, HORIZONS)
        tables.append(rows.assign(disease=name))
    table = pd.concat(tables).drop_duplicates(
        ["disease", "target", "target_end_date", "output_type_id"]
    )
    return table.sort_values("disease", kind="stable", ignore_index=True)
