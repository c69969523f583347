"""`brief`: this week's level by the agreed rule, how bad the season is, and the beds."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import cast

from epihelm.api._arguments import Arguments, ScenarioLike
from epihelm.api._batch import attempt, attempt_each, regions_to_forecast, require_any
from epihelm.api._inputs import read_inputs
from epihelm.api._options import documents_options
from epihelm.api._previous import read_previous_brief
from epihelm.api._region_brief import Briefing, Subject
from epihelm.api._several import (
    Region,
    predictors,
    read_diseases,
    read_region,
)
from epihelm.data.cut_points import read_cut_points
from epihelm.data.geojson import read_outlines
from epihelm.data.io.formats import Input
from epihelm.data.options import Choices, Regions
from epihelm.data.reader import Data, diseases_in
from epihelm.errors import InputAdvice, InputError, listed, quoted_list
from epihelm.forecasting.projection import Projection
from epihelm.policy.rules import compile_rule
from epihelm.report.brief.content import RegionBrief
from epihelm.report.brief.result import Brief
from epihelm.report.regions import failure_warnings
from epihelm.runtime.executor import DEFAULT_SEED, Progress
from epihelm.runtime.text import PathLike
from epihelm.scenario.diseases import DISEASES, SEASONAL, DiseaseName
from epihelm.scenario.resolved import level_number, with_values
from epihelm.scenario.rules import CalendarRule, Rule, ThresholdRule, read_rule, triggers_in
from epihelm.scenario.schema import ASSUMED, Scenario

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
    if earlier and agreed != earlier.rule:
        earlier = earlier.under_another_rule()
    cuts = None if cut_points is None else read_cut_points(cut_points, decimal_mark)
    selections = regions_to_forecast(inputs, region, assumed)
    if capacity and len(selections) > 1:
        raise InputError("--capacity is of one region. Choose one with --region, or leave it out.")
    known = [
        attempt(lambda one: _with_population(read_region(diseases, inputs, one)), one)
        for one in selections
    ]
    require_any(known)
    subjects = [
        Subject(inputs.title(one), known_as, earlier.of(one.name, known_as) if earlier else None)
        for one, known_as in zip(selections, [inputs.names(one) for one in selections], strict=True)
    ]
    if earlier and not any(one.last for one in subjects):
        raise earlier.mismatch()
    shapes = (
        [] if map is None else read_outlines(map, [one.names for one in subjects], needs_all=False)
    )
    predict, on_training = predictors(diseases, known)
    briefing = Briefing(assumed, agreed, {name: one.peers for name, one in diseases.items()}, cuts)

    def brief_one(index: int) -> RegionBrief:
        if isinstance(region := known[index], InputError):
            raise region
        parts, left_out = {}, dict(region.left_out)
        for name in region.each:
            if isinstance(part := attempt(predict[name], index), InputError):
                left_out[name] = str(part)
            else:
                parts[name] = cast(Projection, part)
        return briefing.of(subjects[index], parts, left_out)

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
    is_assumed = assumed.source("levels") == ASSUMED
    result = Brief(
        regions=briefs,
        failures=failures,
        warnings=tuple(warnings),
        rule=agreed or (None if is_assumed else next(iter(briefs.values())).rule),
        scenario=assumed,
        seed=seed,
        outlines={one.name: rings for one, rings in zip(selections, shapes, strict=False) if rings},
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
    if not names:
        read_inputs(arguments)  # Data that cannot be read at all get the reader's message.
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
    rule = (
        given if isinstance(given, Rule | CalendarRule) else read_rule(given, for_its_diseases=True)
    )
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
