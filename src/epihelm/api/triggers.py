"""`triggers`: how rules would have done in past seasons, and the one to publish."""

import contextlib
import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from epihelm import forecasting
from epihelm.api._arguments import Arguments, ScenarioLike
from epihelm.api._batch import long_job, regions_to_forecast
from epihelm.api._inputs import Inputs, read_inputs
from epihelm.api._options import documents_options
from epihelm.api._past import PastJob, Task, region_in
from epihelm.api._policies import converted_rates_warning
from epihelm.api._several import Disease, read_diseases, warnings_of
from epihelm.api._training import read_training
from epihelm.data.dataset import RegionSelection
from epihelm.data.delays import Days
from epihelm.data.io.formats import Input
from epihelm.data.options import Choices, Regions
from epihelm.data.reader import Data
from epihelm.data.series import Series
from epihelm.errors import InputAdvice, InputError, pluralise, quoted_list
from epihelm.evaluation.decision_scores import score_decisions
from epihelm.evaluation.past_decisions import (
    BUILT_IN,
    Known,
    PastRule,
    Place,
    known_at,
    known_of_total,
)
from epihelm.forecasting.forecaster import Snapshot
from epihelm.forecasting.targets import observed_values, weeks_to_act
from epihelm.forecasting.together import total_series
from epihelm.policy.cost_loss import cost_loss_rule, paying_rates, priced_signal
from epihelm.policy.rules import compile_rule
from epihelm.report.file_names import RULE_FILE
from epihelm.report.regions import failure_warnings, guess_warnings
from epihelm.report.triggers import Triggers
from epihelm.runtime.executor import DEFAULT_SEED, Progress
from epihelm.runtime.text import PathLike
from epihelm.scenario.resolved import level_number
from epihelm.scenario.rules import CalendarRule, read_rule, triggers_in
from epihelm.scenario.schema import Scenario
from epihelm.scenario.validation import validated
from epihelm.signals import SIGNALS

_MAX_RULES = 20
_PRICES = ("averts", "pays_at", "pays_in", "cost_share", "means")

_FEW_DECISIONS = 60  # about two seasons in one region


@documents_options
def triggers(
    data: Data,
    *,
    pays_at: Mapping[str, float] | None = None,
    rule: PastRule | PathLike | Sequence[PastRule | PathLike] | None = None,
    region: Regions | None = None,
    regions: Input | None = None,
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
    population: int | None = None,
    incomplete_days: int | None = None,
    country: str | None = None,
    training_days: int | None = None,
    from_: dt.date | str | None = None,
    to: dt.date | str | None = None,
    truth: Data | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
) -> Triggers:
    """Walk rules through past seasons with only what was known each week, and score them.

    Each table may be a file or a DataFrame, and each `rule` a file or a rule object.

    Args:
        data: Counts by date, with an as_of column if they were revised: a file, a folder or a
            DataFrame, or a list of them.
        out: A folder to write the report, the rule and the tables into. Otherwise none is written.

    Returns:
        Each rule's weeks in force and its share of what hindsight gains, and the rule to publish.

    Raises:
        InputError: An input cannot be used. The message gives the cause and the remedy.
    """
    arguments = Arguments("triggers", locals())
    assumed = _with_scored_levels(arguments.scenario(), pays_at)
    own, diseases = _own_rules(rule, assumed), _each_disease(arguments, assumed)
    inputs = diseases[0].inputs
    _require_own_rule_file_kept(out)
    selections = regions_to_forecast(inputs, region, assumed)
    truths = [
        one.inputs.dataset if truth is None else one.arguments.dataset(truth, inputs.regions)
        for one in diseases
    ]
    finals, failures = dict[str, Series](), dict[str, str]()
    for selection in selections:
        try:
            finals[selection.name] = total_series(
                [
                    one.series(region_in(one, inputs, selection) or _absent(selection))
                    for one in truths
                ]
            )
        except InputError as reason:
            if len(selections) == 1:
                raise
            failures[selection.name] = inputs.reason(reason)
    in_data = [name for name in SIGNALS if any(one.has(name) for one in finals.values())]
    signal = priced_signal(in_data, assumed)
    read = [signal, *(one.indicator for rule in own.values() for one in triggers_in(rule))]
    _require_in_data(read, in_data)
    rates = paying_rates(assumed, signal)
    people = _populations(inputs, selections, finals, assumed, read)
    failures |= dict.fromkeys(finals.keys() - people.keys(), "Its population is not known.")
    selections = [one for one in selections if one.name in people]

    known, warnings = _known_of_all(diseases, selections)
    has_vintages = {one.name: bool(inputs.dataset.vintages(one)) for one in selections}
    places = {
        name: Place(_by_week_in_force(each, has_vintages[name], assumed), people[name])
        for name, each in known.items()
    }
    counts = {name: _final_counts(finals[name], signal, one) for name, one in places.items()}
    guesses = [(name, one.guesses) for name, each in known.items() for one in each]
    result = Triggers(
        **vars(score_decisions(places, counts, signal, rates, own, assumed)),
        rule=cost_loss_rule(signal, rates, reads_forecast=True).model_copy(
            update={"diseases": list(assumed.diseases)}
        ),
        rates=rates,
        own_rules=own,
        warnings=(
            *guess_warnings(guesses),
            *_warnings(places, signal, rates, own, all(has_vintages.values())),
            *failure_warnings(dict(sorted(failures.items())), "score"),
            *warnings,
            *converted_rates_warning(assumed, signal),
        ),
        scenario=assumed,
        seed=seed,
        titles={one.name: inputs.title(one) for one in selections if one.name in places},
        command=arguments.command_line(),
    )
    arguments.save(result)
    return result


def _with_scored_levels(scenario: Scenario, pays_at: Mapping[str, float] | None) -> Scenario:
    """Only the levels that `--pays-at` names keep a rate, if it is given."""
    named = {level_number(scenario, str(name), "A level") for name in pays_at or ()}
    levels = tuple(
        level.model_copy(update={"pays_at": None}) if named and number not in named else level
        for number, level in enumerate(scenario.levels)
    )
    if not any(level.pays_at for level in levels):
        raise InputError(
            "No level has a rate at which it pays. Name a seasonal --disease, or give the weekly "
            f"count per 100,000 at which one is worth its cost: --pays-at {levels[1].name}=3."
        )
    return scenario.model_copy(update={"levels": levels}) if named else scenario


def _without_prices(scenario: Scenario) -> Scenario:
    """All that the forecasts depend on, so that they serve again under other prices."""
    sections = scenario.model_dump(exclude_unset=True, exclude={"costs", "policy", "sensitivity"})
    sections["policy"] = {"replicates": scenario.policy.replicates}
    sections["levels"] = [
        level.model_dump(exclude_none=True, exclude=set(_PRICES)) | {"cost_share": 1}
        for level in scenario.levels
    ]
    return validated(Scenario, sections, "")


def _own_rules(
    given: PastRule | PathLike | Sequence[PastRule | PathLike] | None, scenario: Scenario
) -> dict[str, PastRule]:
    """Each is named after its file."""
    each = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    if len(each) > _MAX_RULES:
        raise InputError(f"There are {len(each)} rules. Give --rule up to {_MAX_RULES} times.")
    rules: dict[str, PastRule] = {}
    for one in (one for one in each if one is not None):
        is_file = not hasattr(one, "kind")
        rule, stem = (read_rule(one), Path(one).stem) if is_file else (one, "own")  # type: ignore[arg-type]
        if not isinstance(rule, PastRule) or getattr(rule, "scope", None) == "local":
            raise InputError(
                f"{one if is_file else 'The rule'}: only a rule on a whole region's counts, or "
                "on dates, can be scored. Give one with indicator and tighten_at, and no scope."
            )
        if isinstance(rule, CalendarRule):
            level_number(scenario, rule.level, "The rule's level")
        else:
            compile_rule(rule, scenario)
        names = (stem, *(f"{stem} {number}" for number in range(2, _MAX_RULES + 2)))
        rules[next(name for name in names if name not in (*BUILT_IN, *rules))] = rule
    return rules


def _require_own_rule_file_kept(out: PathLike | None) -> None:
    """Only a rule that an earlier run wrote, and that nobody has changed, may be written over."""
    if out is None or not (path := Path(out, RULE_FILE)).exists():
        return
    with contextlib.suppress(InputError):
        if read_rule(path) == read_rule(Path(out, "triggers.json")):
            return
    raise InputError(
        f"{path}: this is not as `epihelm triggers` wrote it, and would be lost. Rename it, or "
        "give another --out."
    )


def _absent(selection: RegionSelection) -> RegionSelection:
    raise InputError(f"--truth has no counts for {selection.name}. Give a file that has them.")


def _require_in_data(signals: Sequence[str], in_data: Sequence[str]) -> None:
    if missing := [name for name in signals if name not in in_data]:
        raise InputError(
            f"The data have no {SIGNALS[missing[0]].label} for a rule to read. They have "
            f"{quoted_list(in_data) or 'no counts'}: see `epihelm inspect`."
        )


def _populations(
    inputs: Inputs,
    selections: Sequence[RegionSelection],
    finals: Mapping[str, Series],
    scenario: Scenario,
    read: Sequence[str],
) -> dict[str, float]:
    """Of the regions that can be scored. Rules on indexes need none."""
    otherwise = 1.0 if all(SIGNALS[name].is_index for name in read) else None
    people = {
        one.name: scenario.region.population
        or inputs.population(one, finals[one.name])
        or otherwise
        for one in selections
        if one.name in finals
    }
    if not any(people.values()):
        raise InputError(
            "The population is not known, and thresholds are per 100,000 people. Give "
            "--population, or --regions with a table that has it."
        )
    return {name: population for name, population in people.items() if population}


def _each_disease(arguments: Arguments, scenario: Scenario) -> list[Disease]:
    if len(scenario.diseases) > 1:
        return list(read_diseases(arguments, scenario.diseases).values())
    return [Disease(arguments, read_inputs(arguments), scenario)]


def _known_of_all(
    diseases: list[Disease], selections: list[RegionSelection]
) -> tuple[dict[str, list[Known]], list[str]]:
    """In the weeks in which every disease is known."""
    first = diseases[0].inputs
    if len(diseases) == 1:
        return _known_each_week(diseases[0], selections)
    names = [one.scenario.diseases[0] for one in diseases]
    own = [
        [region_in(one.inputs.dataset, first, place) for place in selections] for one in diseases
    ]
    found = [
        _known_each_week(one, [*filter(None, its)]) for one, its in zip(diseases, own, strict=True)
    ]
    known: dict[str, list[Known]] = {}
    for selection, *places in zip(selections, *own, strict=True):
        by_week = [
            {one.origin.reference_date: one for one in each.get(place.name if place else "", [])}
            for place, (each, _) in zip(places, found, strict=True)
        ]
        for week in sorted(set.intersection(*map(set, by_week))):
            each = {name: weeks[week] for name, weeks in zip(names, by_week, strict=True)}
            known.setdefault(selection.name, []).append(known_of_total(each))
    if not known:
        raise InputError(
            "There is no week in which every disease has counts. Give fewer in --disease."
        )
    return known, warnings_of({name: texts for name, (_, texts) in zip(names, found, strict=True)})


def _known_each_week(
    disease: Disease, selections: list[RegionSelection]
) -> tuple[dict[str, list[Known]], list[str]]:
    """By region, and the warnings on that. It is kept in the cache, for other rules and prices."""
    arguments, inputs, scenario = (
        disease.arguments,
        disease.inputs,
        _without_prices(disease.scenario),
    )
    method, seed = forecasting.forecaster_named(arguments["forecaster"]), arguments.executor.seed
    training = read_training(arguments, inputs, scenario, method, arguments.date("to"))
    job = PastJob(inputs, scenario, training)

    def read(task: Task, snapshot: Snapshot) -> list[Known | InputError]:
        predict, outcomes = method.prepare(replace(snapshot, is_short=True), seed), []
        for index, (selection, origin) in enumerate(task):
            outcome: Known | InputError
            try:
                series = inputs.dataset.series(selection, origin.known_on)
                outcome = known_at(origin, series, partial(predict, index), scenario.seasons)
            except InputError as reason:
                outcome = reason
            outcomes.append(outcome)
        return outcomes

    unused = dict.fromkeys(("truth", "rule", "pays_at"))
    unused["selections"] = [one.name for one in selections]
    with long_job(arguments, arguments.executor, scenario, **unused) as executor:
        tasks, failures, _ = job.tasks(selections, [method], arguments, executor)
        made, unmade = job.run(read, tasks, executor)
    known: dict[str, list[Known]] = {}
    for selection, one in made:
        known.setdefault(selection.name, []).append(one)
    warnings = list(training.warnings(is_backtest=True)) if training else []
    if failures := failures + unmade:
        warnings.append(
            f"For {pluralise(len(failures), 'region or week')} there was nothing to decide on. The "
            f"first is {failures[0]}"
        )
    return known, warnings


def _by_week_in_force(
    each: Sequence[Known], has_vintages: bool, scenario: Scenario
) -> dict[pd.Timestamp, Known]:
    decisions = {}
    for known in sorted(each, key=lambda known: known.origin):
        last_week, published = known.origin
        waited = (published - last_week).days if has_vintages else None
        weeks = weeks_to_act(waited, scenario.policy.delay_days)
        decisions[pd.Timestamp(last_week) + pd.Timedelta(weeks=weeks)] = known
    return decisions


def _final_counts(series: Series, signal: str, place: Place) -> "pd.Series[float]":
    first, last = min(place.decisions), max(place.decisions)
    ends = pd.date_range(first, last, freq="7D").union(pd.DatetimeIndex([*place.decisions]))
    return pd.Series(observed_values(series, signal, list(ends.date)), ends)


def _warnings(
    places: Mapping[str, Place],
    signal: str,
    rates: Mapping[str, float],
    own: Mapping[str, PastRule],
    has_vintages: bool,
) -> Iterator[str]:
    if not has_vintages:
        yield (
            "The data have no vintages, so each rule saw its counts as they were later revised. "
            "That flatters every rule. Each decision is taken to hold from the second week after "
            "its last count."
        )
    each = [known for place in places.values() for known in place.decisions.values()]
    if len(each) < _FEW_DECISIONS:
        yield (
            f"These scores rest on only {pluralise(len(each), 'weekly decision')}, so chance "
            "decides much of them. Score more seasons or regions before you choose a rule."
        )
    if blind := sum(
        any(signal not in one.expected for one in known.each.values() or [known]) for known in each
    ):
        yield (
            f"There was no forecast for {blind:,} of {pluralise(len(each), 'decision')}, and the "
            "forecast rule then kept its level."
        )
    for name, rule in own.items():
        used = [level for one in triggers_in(rule) for level in one.tighten_at]
        used = used or [getattr(rule, "level", "")]
        if unpriced := [level for level in used if level not in rates]:
            yield InputAdvice(
                f"The rule {name!r} uses the level {unpriced[0]!r}, which has no rate here and is "
                "scored as the level below it. Give --pays-at for it too."
            )
