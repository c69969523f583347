"""`run_agents` and `optimize_agents`: the individual-based model."""

from epihelm.agents.policy.control import fixed_rule
from epihelm.agents.policy.results import AgentReplicates, simulate_replicates
from epihelm.agents.policy.search import search_cluster_rules
from epihelm.agents.setup import PopulationSetup, set_up_population
from epihelm.api._arguments import Arguments, ScenarioLike
from epihelm.api._batch import long_job
from epihelm.api._initial_conditions import listed_metadata
from epihelm.api._options import documents_options
from epihelm.data.clusters import read_clusters
from epihelm.data.io.formats import Input
from epihelm.errors import InputError
from epihelm.report.agents.result import AgentRun
from epihelm.report.agents.text import agent_warnings
from epihelm.runtime.executor import DEFAULT_SEED, Progress
from epihelm.runtime.text import PathLike
from epihelm.scenario.rules import AgentRule, FixedRule, read_agent_rule


@documents_options
def run_agents(
    *,
    region: str | None = None,
    regions: Input | None = None,
    clusters: Input | None = None,
    network: Input | None = None,
    decimal_mark: str | None = None,
    scenario: ScenarioLike | None = None,
    population: int | None = None,
    capacity: int | None = None,
    life_cost: float | None = None,
    lockdown_cost: float | None = None,
    currency: str | None = None,
    days: int | None = None,
    replicates: int | None = None,
    level: str | None = None,
    rule: AgentRule | PathLike | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
) -> AgentRun:
    """Simulate each person, under no restrictions, a fixed `level` or a `rule`.

    Each table may be a file or a DataFrame, and `rule` a rule object.

    Args:
        out: A folder to write the report, the JSON and the tables into. Otherwise none is written.

    Returns:
        The replicates' counts and costs, and what tests and serosurveys saw of a typical one.

    Raises:
        InputError: An input cannot be used. The message gives the cause and the remedy.
    """
    arguments = Arguments("run_agents", locals())
    if level is not None and rule is not None:
        raise InputError("--level and --rule each set the policy. Give only one.")
    followed = fixed_rule("none" if level is None else level) if rule is None else _load_rule(rule)
    setup = _set_up(arguments)
    replicated = simulate_replicates(setup.population, setup.names, followed, setup.executor)
    return _finish(replicated, setup, arguments, "agents run")


@documents_options
def optimize_agents(
    *,
    region: str | None = None,
    regions: Input | None = None,
    clusters: Input | None = None,
    network: Input | None = None,
    decimal_mark: str | None = None,
    scenario: ScenarioLike | None = None,
    population: int | None = None,
    capacity: int | None = None,
    life_cost: float | None = None,
    lockdown_cost: float | None = None,
    currency: str | None = None,
    days: int | None = None,
    replicates: int | None = None,
    reads: str | None = None,
    rule: AgentRule | PathLike | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
) -> AgentRun:
    """Find the cheapest rule by cluster, and cost it on fresh replicates beside the fixed levels.

    Each table may be a file or a DataFrame, and `rule` a rule object.

    Args:
        out: A folder to write the report, the JSON and the tables into. Otherwise none is written.

    Returns:
        The rule, its replicates' counts and costs, and the extra cost of each other policy.

    Raises:
        InputError: An input cannot be used. The message gives the cause and the remedy.
    """
    arguments = Arguments("optimize_agents", locals())
    own = None if rule is None else _load_rule(rule)
    setup = _set_up(arguments)
    people = setup.population
    with long_job(arguments, setup.executor, people.scenario, rule=own) as executor:
        searched = search_cluster_rules(people, executor)
        replicated = simulate_replicates(
            people, setup.names, searched.rule, executor, searched, own
        )
        return _finish(replicated, setup, arguments, "agents optimize")


def _load_rule(rule: AgentRule | PathLike) -> AgentRule:
    if not isinstance(rule, AgentRule):
        rule = read_agent_rule(rule)
    return fixed_rule(rule.level) if isinstance(rule, FixedRule) else rule


def _set_up(arguments: Arguments) -> PopulationSetup:
    scenario, clusters = arguments.scenario(), arguments["clusters"]
    if arguments["region"] and arguments["regions"] is None:
        raise InputError("--region names a row of the --regions table. Give that too.")
    sizes = None if clusters is None else read_clusters(clusters, arguments["decimal_mark"])
    metadata = listed_metadata(arguments)
    return set_up_population(scenario, metadata, sizes, arguments["network"], arguments.executor)


def _finish(
    replicated: AgentReplicates, setup: PopulationSetup, arguments: Arguments, command: str
) -> AgentRun:
    warnings = (*setup.warnings, *agent_warnings(replicated))
    result = AgentRun(
        **vars(replicated), warnings=warnings, command=arguments.command_line(command)
    )
    arguments.save(result)
    return result
