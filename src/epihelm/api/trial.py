"""`trial`: what following the advice costs, in simulated worlds that the planner does not know."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import get_args

from epihelm.api._arguments import Arguments, ScenarioLike
from epihelm.api._batch import long_job
from epihelm.api._options import documents_options
from epihelm.api.plan import advise
from epihelm.errors import InputError, quoted_list, suggest
from epihelm.evaluation.closed_loop.baselines import FAIR_TRIGGER
from epihelm.evaluation.closed_loop.controllers import (
    BUILT_IN,
    OWN,
    controller_names,
    make_controllers,
)
from epihelm.evaluation.closed_loop.episode import Episode
from epihelm.evaluation.closed_loop.ground_truth import WorldKind
from epihelm.evaluation.closed_loop.results import collect_results
from epihelm.evaluation.closed_loop.run import ORACLE, WorldResult, run_controllers
from epihelm.policy.rules import compile_rule
from epihelm.report.trial import Trial
from epihelm.rng.streams import StreamId, make_rng
from epihelm.runtime.executor import DEFAULT_SEED, Progress
from epihelm.runtime.memory import available_bytes
from epihelm.runtime.text import PathLike
from epihelm.scenario.resolved import RegionMetadata, ResolvedScenario, resolve, with_defaults
from epihelm.scenario.rules import AnyRule, CalendarRule, Rule, TriggerRule, read_rule
from epihelm.scenario.schema import GIVEN
from epihelm.signals import SIGNALS, first_of_each_quantity

_MAX_WORLDS, _FEW_WORLDS, _MAX_DAYS = 10_000, 20, 365
_MIN_PEOPLE, _MAX_PEOPLE = 10_000, 2_000_000
# About what a worker comes to hold. The part for people is the branches of the oracle's search.
_BYTES_PER_WORKER, _BYTES_PER_PERSON = 400_000_000, 3000
# A world takes 27 plans, so each has smaller samples than a user's, and no sensitivity analysis.
_DEFAULTS = {
    "region.population": 200_000,
    "fit.particles": 4000,
    "policy.replicates": 200,
    "sensitivity.members": 0,
    "sensitivity.draws": 20,
    "sensitivity.replicates": 1,
}


@documents_options
def trial(
    *,
    scenario: ScenarioLike | None = None,
    population: int | None = None,
    capacity: int | None = None,
    life_cost: float | None = None,
    lockdown_cost: float | None = None,
    currency: str | None = None,
    horizon: int | None = None,
    replicates: int | None = None,
    rule: Rule | PathLike | None = None,
    worlds: int = 24,
    kind: WorldKind = "usual",
    controllers: Sequence[str] | str | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
) -> Trial:
    """A closed-loop simulation study: run each controller in the same worlds, and compare costs.

    `rule` may be a rule object.

    Args:
        out: A folder to write the report, the JSON and the tables into. Otherwise none is written.

    Returns:
        Each controller's decisions and costs in each world, beside those of perfect hindsight.

    Raises:
        InputError: An input cannot be used. The message gives the cause and the remedy.
    """
    arguments = Arguments("trial", locals())
    if kind not in get_args(WorldKind):
        raise InputError(f"--kind is {kind!r}. {suggest(str(kind), get_args(WorldKind))}")
    told = {"illness.disease": "pandemic-influenza"} if kind == "influenza" else {}
    assumed = with_defaults(arguments.scenario(), _DEFAULTS | told)
    resolved = resolve(assumed, RegionMetadata())
    own = rule if rule is None or isinstance(rule, Rule) else read_rule(rule)
    if isinstance(own, CalendarRule | AnyRule) or getattr(own, "reads", None) == "forecast":
        raise InputError(
            "A trial's rule can read only counts. Give one without dates or a forecast."
        )
    _require_possible(worlds, resolved, own)
    names = _chosen(controllers, controller_names(resolved, own is not None))
    if worlds == 1 and FAIR_TRIGGER in names:
        if controllers is not None:
            raise InputError(f"{FAIR_TRIGGER!r} is chosen on the other worlds. Raise --worlds.")
        names.remove(FAIR_TRIGGER)
    bytes_each = _BYTES_PER_WORKER + _BYTES_PER_PERSON * resolved.region.population
    affordable = min(arguments.executor.threads, max(available_bytes() // bytes_each, 1))
    executor = replace(arguments.executor, workers=affordable)
    # In this process a refusal is quick, and the user hears if the model has to be compiled.
    Episode.begin(resolved, seed, 0, kind)

    def run_world(number: int) -> WorldResult:
        # With one seed for all, the plans' Monte Carlo error would not average out over the worlds.
        plan_seed = int(make_rng(seed, StreamId.TRIAL_PLANS, number).integers(2**63))
        fresh = make_controllers(advise, assumed, plan_seed, own, names)
        return run_controllers(Episode.begin(resolved, seed, number, kind), fresh)

    # A world does not depend on how many there are, so a longer trial can use a shorter one's.
    with long_job(
        arguments, executor, assumed, rule=own, worlds=None, controllers=names
    ) as executor:
        outcomes = executor.map_checkpointed(
            run_world, range(worlds), "Trying the worlds", in_processes=True
        )
        result = Trial(
            **vars(collect_results(outcomes, names, resolved, seed, own)),
            command=arguments.command_line(),
        )
        result = replace(result, warnings=tuple(_warnings(result)))
        arguments.save(result)
    return result


def _chosen(given: Sequence[str] | str | None, available: list[str]) -> list[str]:
    """The controllers to run, in their usual order."""
    if given is None:
        return available
    text = given if isinstance(given, str) else ",".join(given)
    names = [name for part in text.split(",") if (name := part.strip()) not in ("", ORACLE)]
    for name in names:
        if name not in available:
            remedy = "Give --rule too." if name == OWN else suggest(name, available)
            raise InputError(f"--controllers has {name!r}, which cannot be run. {remedy}")
    if not names:
        raise InputError(f"--controllers names none. Choose from {quoted_list(available)}.")
    # A rule that is given is always tried.
    return [name for name in available if name in (*names, OWN)]


def _require_possible(worlds: int, scenario: ResolvedScenario, own: Rule | None) -> None:
    for flag, value, least, most in (
        ("--worlds", worlds, 1, _MAX_WORLDS),
        ("--population", scenario.region.population, _MIN_PEOPLE, _MAX_PEOPLE),
        ("--horizon", scenario.horizon, 1, _MAX_DAYS),
    ):
        if not least <= value <= most:
            raise InputError(f"{flag} is {value:,}. For a trial, give {least:,} to {most:,}.")
    clashes = {*BUILT_IN, OWN, ORACLE} & set(scenario.level_names)
    if len(scenario.levels) != 3 or clashes or any(level.groups for level in scenario.levels):
        raise InputError(
            "A trial's worlds have three levels, which act on everybody. Give three [[levels]], "
            "without groups and not named as a controller is."
        )
    for key in ("region.in_force", "fit.method"):
        if scenario.source(key) == GIVEN:
            raise InputError(f"In a trial, each controller sets its own {key}. Remove that key.")
    if own:
        compile_rule(own, scenario)
    if isinstance(own, TriggerRule) and own.scope == "local":
        raise InputError("A trial's worlds have no places. Remove the rule's scope.")
    reported = first_of_each_quantity(SIGNALS).values()
    if isinstance(own, TriggerRule) and own.indicator not in reported:
        raise InputError(
            f"A trial's worlds do not report {own.indicator!r}. Choose from "
            f"{quoted_list(reported)}."
        )


def _warnings(result: Trial) -> Iterator[str]:
    if len(result.outcomes) < _FEW_WORLDS:
        yield "A few costly worlds set the means, so these are rough. Raise --worlds."
    reviews = sum(len(world.episodes[ORACLE].levels) for world in result.outcomes)
    for row in result.controllers.query("refusals > 0").to_dict("records"):
        yield (
            f"{row['controller']!r} refused its data at {row['refusals']:,} of {reviews:,} "
            "reviews, and then kept its level."
        )
    if result.scenario.policy.delay_days:
        yield (
            "The plans assumed policy.delay_days, but the worlds do not. In them a level is in "
            "force at once, and each has its own time to act."
        )
    exact = "deaths" if result.kind == "late-counts" else "deaths and hospital counts"
    yield (
        f"The worlds are simulated, and their {exact} are exact. Real data are "
        "messier, and people's own response is only one of many that could be drawn."
    )
