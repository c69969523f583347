"""Every option of the commands, declared once: its type, meaning, scenario key and commands.

The command line builds its flags from `OPTIONS`, and the functions take their documentation and
their scenario keys from it. Nothing heavy may be imported here, or `--help` would be slow.
"""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from epihelm.signals import SIGNALS

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Option:
    """A keyword argument of some functions, and the flag of the same name on their commands."""

    type: Any  # of the flag's value. In Python, a table may also be a DataFrame.
    commands: tuple[str, ...]  # by the names of their functions
    help: str
    group: str | None = None  # its heading in --help
    key: str | None = None  # the scenario key that it overrides
    is_large: bool = False  # whether the flag takes thousands separators
    # Where a command differs from the rest:
    help_in: Mapping[str, str] = field(default_factory=dict)
    key_in: Mapping[str, str | None] = field(default_factory=dict)
    required_in: tuple[str, ...] = ()
    repeated_in: tuple[str, ...] = ()


_DATA = "Data"
_READING = "Reading (only where the file does not tell)"
_ASSUMPTIONS = "Assumptions (these override the scenario file)"
_HUB = "Hub submission"
_RUNNING = "Running"

_FORECASTING = ("forecast", "backtest")
_AGENTS = ("run_agents", "optimize_agents")
_PLANNING = ("plan", "simulate", "demo")
_FITTING = ("fit", "plan", "simulate", *_FORECASTING, "replay", "triggers")
_READS_COUNTS = (*_FITTING, "brief", "estimate", "effects", "study", "inspect")
_OF_OUTBREAKS = ("plan", "simulate", "forecast")
_COSTING = (*_PLANNING, "trial", *_AGENTS)
_MODELLING = (*_COSTING, *_FORECASTING, "fit", "estimate", "replay", "triggers", "brief")
TAKE_SEVERAL_DISEASES = ("brief", "plan", "triggers")


def _in_agents(text: str) -> dict[str, str]:
    return dict.fromkeys(_AGENTS, text)


OPTIONS: Mapping[str, Option] = {
    "region": Option(
        list[str],
        (*_FITTING, "estimate", "inspect", *_AGENTS, "brief"),
        "The region to take from the file. Not needed if it holds only one. Repeat it to add "
        "several up as one region, or in Python give a list.",
        _DATA,
        help_in=_in_agents("A region whose population, beds and gdp to take from --regions."),
    ),
    "regions": Option(
        Path,
        (*_FITTING, "estimate", "inspect", "effects", *_AGENTS, "brief"),
        "A table of regions with their population, beds and gdp.",
        _DATA,
        help_in={
            "effects": "A table of regions with their population, to allow for immunity.",
            "estimate": "A table of regions, for their names and to turn rates into counts.",
        },
    ),
    "until": Option(
        str,
        (
            "fit",
            "plan",
            "simulate",
            "estimate",
            "forecast",
            "inspect",
            "effects",
            "replay",
            "brief",
        ),
        "The last day of data to use, as 2020-06-09. Otherwise the file's last. Data with vintages "
        "are read as they stood on that day.",
        _DATA,
    ),
    "levels": Option(
        Path,
        ("fit", "plan", "simulate", *_FORECASTING, "replay", "effects"),
        "The levels that were in force: a table with date, level, and region if there are several. "
        "Before its first date, the loosest level held.",
        _DATA,
        required_in=("effects",),
    ),
    "previous": Option(
        Path,
        ("plan", "estimate", "forecast", "brief"),
        "The folder of the last result, to say what has changed since. It may be the same as "
        "--out.",
        _DATA,
    ),
    "new_thresholds": Option(
        bool,
        ("plan",),
        "With --previous: find new thresholds. Otherwise those of the last plan stay.",
        _DATA,
    ),
    "history": Option(
        list[Path],
        (*_FITTING, "brief"),
        "Past seasons to learn from: counts, rates or an index, of any regions. Repeat it for "
        "more, or name a folder with a file for each.",
        _DATA,
    ),
    "forecaster": Option(
        str,
        (*_FITTING, "brief"),
        "filter, pooled, rates, analogues or combination. Otherwise the combination of those that "
        "have enough history.",
        _ASSUMPTIONS,
    ),
    "connectivity": Option(
        Path,
        ("plan", "simulate", *_FORECASTING),
        "Travel between the region's places, which are then fitted one by one: rows of origin, "
        "destination and people, or a matrix.",
        _DATA,
    ),
    "clusters": Option(
        Path, _AGENTS, "A table with a row for each cluster: its name and population.", _DATA
    ),
    "network": Option(
        Path, _AGENTS, "A contact network, as a row of two people for each edge.", _DATA
    ),
    "columns": Option(
        list[str],
        _READS_COUNTS,
        "ROLE=NAME, such as new_cases=Infections; repeat it for more, or in Python give a dict. "
        "Several names for one count are added up, and ROLE= leaves a role out. The roles are "
        f"date, region, place, population, as_of, {', '.join(SIGNALS)}, imported, local, tests, "
        "recovered, active, beds, occupied_beds, icu_beds, occupied_icu_beds, icu_patients and "
        "child_admissions. Put new_, total_, rolling_ (7-day sums) or rate_ (per 100,000) "
        "before a count to say how it is kept. In place of date, week_starting or week_ending says "
        "which day it is, and year goes with week or month. In place of as_of, known_on or "
        "added_on says whether a row is all that was known on that day, or only what it added.",
        _READING,
    ),
    "where": Option(
        list[str],
        _READS_COUNTS,
        "COLUMN=VALUE, such as pathogen=Influenza, to read only those rows; repeat it for more, or "
        "in Python give a dict.",
        _READING,
    ),
    "date_format": Option(
        str, _READS_COUNTS, "day-first, month-first, iso-weeks or mmwr-weeks.", _READING
    ),
    "decimal_mark": Option(str, (*_READS_COUNTS, *_AGENTS), "point or comma.", _READING),
    "sheet": Option(
        str, _READS_COUNTS, "The one sheet of a workbook, or file of an archive, to read.", _READING
    ),
    "scenario": Option(
        Path,
        (*_MODELLING, "effects"),
        "A scenario file, such as `epihelm init` writes, or in Python a dict or a `Scenario`.",
        _ASSUMPTIONS,
        help_in={
            "effects": "A scenario, for the levels' names and the disease's durations.",
            "trial": "What the planner assumes, and the prices. It does not change the worlds' "
            "disease.",
        },
    ),
    "effects": Option(
        Path,
        ("plan", "simulate", "replay"),
        "An effects.json, whose estimates replace each level's assumed effect.",
        _ASSUMPTIONS,
    ),
    "disease": Option(
        str,
        (*_FITTING, "estimate", "effects", "inspect", "brief"),
        "covid-2020, covid, influenza, rsv, pandemic-influenza, measles, mpox or ebola. It gives "
        "the assumptions that the scenario does not, and picks that disease's counts.",
        _ASSUMPTIONS,
        key="illness.disease",
        help_in={
            "brief": "The diseases to take, with commas between. Otherwise all those in the data.",
            **dict.fromkeys(
                ("plan", "triggers"),
                "covid-2020, covid, influenza, rsv, pandemic-influenza, measles, mpox or ebola. It "
                "gives the assumptions that the scenario does not, and picks that disease's "
                "counts. Seasonal ones can be taken together, as influenza,covid,rsv.",
            ),
        },
    ),
    "generation_time": Option(
        str,
        (*_FITTING, "estimate"),
        "Days from an infection to those that it causes: MEAN,SD, or a table with the columns day "
        "and probability. Otherwise the disease's own.",
        _ASSUMPTIONS,
        key="illness.generation_time",
    ),
    "report_delay": Option(
        str,
        (*_FITTING, "estimate"),
        "Days from an infection to its date in the main count, in either form.",
        _ASSUMPTIONS,
        key="illness.report_delay",
    ),
    "population": Option(
        int,
        (*_MODELLING, "inspect"),
        "People in the region.",
        _ASSUMPTIONS,
        key="region.population",
        is_large=True,
        help_in={
            "trial": "People in each world. Otherwise 200,000.",
            "estimate": "People in the region. It is only needed for rates.",
        }
        | _in_agents(
            "People to simulate. Otherwise those in the table of clusters or regions, or 5 million."
        ),
    ),
    "at_risk": Option(
        str,
        _OF_OUTBREAKS,
        "In a small outbreak: the people who were not immune when it began. Give a number, or a "
        "range as 300-900.",
        _ASSUMPTIONS,
        key="community.at_risk",
    ),
    "community_size": Option(
        int,
        _OF_OUTBREAKS,
        "In place of --at-risk, with --coverage: the people in the outbreak's own community.",
        _ASSUMPTIONS,
        key="community.size",
        is_large=True,
    ),
    "coverage": Option(
        str,
        _OF_OUTBREAKS,
        "The share of that community who are vaccinated: as 0.85 or 85%, or a range as 0.8-0.9.",
        _ASSUMPTIONS,
        key="community.coverage",
    ),
    "incomplete_days": Option(
        int,
        (*_FITTING, "estimate", "demo", "brief"),
        "The last days of data that are still filling in, to leave out.",
        _ASSUMPTIONS,
        key="fit.incomplete_days",
    ),
    "country": Option(
        str,
        (*_FITTING, "estimate", "brief"),
        "The country whose public holidays delay reports, such as US, Germany or DE-BY.",
        _ASSUMPTIONS,
        key="fit.country",
    ),
    "training_days": Option(
        int, (*_FITTING, "demo"), "Days of data to fit.", _ASSUMPTIONS, key="fit.training_days"
    ),
    "method": Option(
        str,
        (*_PLANNING, *_FORECASTING),
        "The fitting method: filter, or for plans and simulations the paper's least-squares.",
        _ASSUMPTIONS,
        key="fit.method",
    ),
    "in_force": Option(
        str,
        (*_PLANNING, "fit", "replay", "brief"),
        "The level in force on the last day of data, by its name in the disease's preset or the "
        "scenario.",
        _ASSUMPTIONS,
        key="region.in_force",
        help_in={"replay": "In place of --levels: the one level that held throughout."},
    ),
    "capacity": Option(
        int,
        (*_COSTING, "replay", "brief"),
        "Beds for severe cases.",
        _ASSUMPTIONS,
        key="region.capacity",
        is_large=True,
    ),
    "pays_at": Option(
        list[str],
        ("plan", "simulate", "triggers", "brief"),
        "LEVEL=RATE, such as precautions=3: the weekly count per 100,000, or the index, at which "
        "that level is just worth its cost. Repeat it for more, or in Python give a dict. Other "
        "levels keep the preset's rates, except that triggers does not score them.",
        _ASSUMPTIONS,
    ),
    "life_cost": Option(
        float,
        _COSTING,
        "The cost of one death.",
        _ASSUMPTIONS,
        key="costs.life",
        is_large=True,
        help_in={"trial": "The cost of one death. Otherwise each world draws its own."},
    ),
    "lockdown_cost": Option(
        float,
        _COSTING,
        "The whole region's cost of one day at the strictest level, in the same currency.",
        _ASSUMPTIONS,
        key="costs.lockdown",
        is_large=True,
        help_in=_in_agents("The cost of restricting everybody for one day, in the same currency."),
    ),
    "currency": Option(
        str,
        _COSTING,
        "What to write before amounts of money, such as EUR. Nothing is converted.",
        _ASSUMPTIONS,
        key="costs.currency",
    ),
    "overflow_limit": Option(
        float,
        _PLANNING,
        "For a plan: the highest chance of exceeding capacity, such as 0.1.",
        _ASSUMPTIONS,
        key="policy.overflow_limit",
    ),
    "horizon": Option(
        int,
        (*_PLANNING, "trial", "forecast"),
        "Days to look ahead.",
        _ASSUMPTIONS,
        key="policy.horizon",
        help_in={
            "trial": "Days under control. Otherwise 182.",
            "forecast": "Weeks to forecast, up to 12. Otherwise 4.",
        },
        key_in={"forecast": None},
    ),
    "passing": Option(
        list[float],
        ("forecast",),
        "A week's count, to be told the chance and the likely date of passing it this season. "
        "Repeat it for more.",
        _ASSUMPTIONS,
    ),
    "days": Option(
        int,
        ("simulate", *_AGENTS),
        "Days to simulate.",
        _ASSUMPTIONS,
        key="agents.days",
        help_in={"simulate": "Days to simulate. The same as --horizon."},
        key_in={"simulate": "policy.horizon"},
    ),
    "replicates": Option(
        int,
        (*_COSTING, "replay"),
        "Paths to simulate.",
        _ASSUMPTIONS,
        key="policy.replicates",
        help_in={"trial": "Paths for each plan. Otherwise 200."}
        | _in_agents("Epidemics to simulate."),
        key_in=_in_agents("agents.replicates"),
    ),
    "reads": Option(
        str,
        ("optimize_agents",),
        "What the rule reads: the truth, as in the paper, or the results of tests.",
        key="agents.reads",
    ),
    "level": Option(
        str,
        ("simulate", "run_agents"),
        "Hold this level from the first day. With no policy, the level in force holds.",
        help_in={"run_agents": "Who is restricted throughout: none, high-risk or everybody."},
    ),
    "rule": Option(
        Path,
        ("plan", "simulate", "trial", "triggers", *_AGENTS, "brief"),
        "Your own rule, to cost beside the recommended one: a TOML file, or a plan.json.",
        help_in={
            "brief": "The agreed rule: a TOML file such as `epihelm triggers` writes, or a "
            "plan.json. Otherwise that of --previous, or else the default one.",
            "simulate": "A plan.json whose rule to follow, or a TOML file with a rule.",
            "trial": "Your own rule, to try beside the planner: a TOML file, or a plan.json.",
            "run_agents": "An agents.json whose rule to follow, or a TOML file with a rule.",
            "optimize_agents": "Your own rule, to cost beside it: a TOML file, or an agents.json.",
            "triggers": "Your own rule, to score too: a TOML file, or a plan.json. Repeat it for "
            "more.",
        },
        repeated_in=("triggers",),
    ),
    "schedule": Option(
        Path,
        ("plan", "simulate"),
        "Your own dated plan, to cost too: a table with the columns date (or day) and level. "
        "Each level is in force from its date, with no delay or shortest stay.",
        help_in={"simulate": "The levels to follow: a table with date (or day) and level."},
    ),
    "map": Option(
        Path,
        ("plan", "brief"),
        "With --connectivity: GeoJSON with the places' outlines, for the report.",
        help_in={"brief": "GeoJSON with the regions' outlines, for a map of them all."},
    ),
    "cut_points": Option(
        Path,
        ("brief",),
        "A table of the rates at which the bands of intensity begin, with columns such as disease, "
        "region, moderate, high and very_high, or the CDC's table of activity levels. Without a "
        "row for the total, the diseases' rates are added. Otherwise earlier seasons give them.",
        _DATA,
    ),
    "from_": Option(
        str,
        ("backtest", "replay", "triggers"),
        "The first reference date, as 2020-08-01. Otherwise the first that can be used.",
        help_in={
            "replay": "The first date to start from, as 2020-06-06. Starts are ends of weeks."
        },
    ),
    "to": Option(
        str,
        ("backtest", "replay", "triggers"),
        "The last reference date.",
        help_in={"replay": "The last date to start from."},
    ),
    "every": Option(int, ("replay",), "Weeks between start dates; 4 unless given."),
    "truth": Option(
        list[Path],
        ("backtest", "triggers"),
        "The counts to score against. Otherwise the latest in the files.",
    ),
    "compare": Option(
        list[Path],
        ("backtest",),
        "Other models' forecasts, in the hubverse's layout. Repeat it for more.",
    ),
    "worlds": Option(
        int, ("trial",), "How many; 24 unless given. Each takes over a minute of one core."
    ),
    "kind": Option(
        str,
        ("trial",),
        'Of the worlds: "usual", "late-counts" for late and noisy counts from hospitals, or '
        '"influenza", which the planner is told of.',
    ),
    "controllers": Option(
        list[str],
        ("trial",),
        "The controllers to run, separated by commas, or in Python a list. Otherwise all of "
        "filter, least-squares, once, best-fixed, best-trigger, fair-trigger, each level's name, "
        "and with --rule, own. Hindsight is always run.",
    ),
    "refresh": Option(bool, ("download",), "Fetch it even if a recent copy is in the cache."),
    "timeout": Option(
        float, ("download",), "Seconds to wait for a silent server; 30 unless given."
    ),
    "mirror": Option(str, ("download",), "The address of a folder that holds the same files."),
    "hub_tasks": Option(
        Path,
        ("forecast",),
        "A hubverse hub's tasks.json. A submission for its next round is written too.",
        _HUB,
    ),
    "hub_model": Option(
        str, ("forecast",), "The submission's team-model name. Otherwise epihelm-filter.", _HUB
    ),
    "hub_target": Option(
        str, ("forecast",), "The hub's target, if the data could be for more than one.", _HUB
    ),
    "seed": Option(
        int,
        (*_MODELLING, "study"),
        "The same inputs and seed give the same results. It is 1 unless given.",
        _RUNNING,
    ),
    "workers": Option(
        int,
        (*_MODELLING, "study"),
        "Cores to use; all of them unless given. Results do not depend on it.",
        _RUNNING,
    ),
    "scheduler": Option(
        str,
        (*_FORECASTING, "estimate", "replay", "triggers", "trial", "optimize_agents"),
        "The address of a Dask scheduler whose workers to use, such as tcp://10.0.0.5:8786.",
        _RUNNING,
    ),
}
_PROGRESS_HELP = "Called with a stage's name, its finished parts and their number."


def options_of(command: str) -> dict[str, Option]:
    return {name: option for name, option in OPTIONS.items() if command in option.commands}


def flag_of(name: str) -> str:
    """The flag for an argument's name."""
    return "--column" if name == "columns" else "--" + name.rstrip("_").replace("_", "-")


def documents_options(function: Function) -> Function:
    """Add the command's options to the end of the Args section of its function's docstring."""
    if function.__doc__ is None:  # Python was run with -OO.
        return function
    command = function.__name__
    texts = {
        name: option.help_in.get(command, option.help)
        for name, option in options_of(command).items()
    }
    if "progress" in inspect.signature(function).parameters:
        texts["progress"] = _PROGRESS_HELP
    entries = [
        textwrap.fill(f"{name}: {text}", 92, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for name, text in texts.items()
    ]
    before, heading, after = inspect.cleandoc(function.__doc__).partition("\n\nReturns:")
    function.__doc__ = "\n".join([before, *entries]) + heading + after
    return function
