"""The commands. Their docstrings are their help, and `api/_options.py` declares their flags."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import App, Parameter

import epihelm
from epihelm.cli import terminal
from epihelm.cli.flags import as_arguments, with_flags_of
from epihelm.errors import InputError, quoted_list
from epihelm.runtime.memory import free_address_space

_LIBRARIES_BYTES = 600e6

app = App(
    name="epihelm",
    help="When to tighten and when to relax: from epidemic counts to trigger thresholds.",
    version=epihelm.__version__,
    suppress_keyboard_interrupt=False,
)
agents = App(name="agents", help="Simulate each person, in households, communities and clusters.")
app.command(agents)


def _call(function_name: str, *data: object, out: Path, flags: dict[str, Any]) -> Any:
    """Call a public function while showing its progress. It is imported only now."""
    arguments = as_arguments(flags)
    if free_address_space() < _LIBRARIES_BYTES:
        raise MemoryError  # Some of the libraries would end the process with their own message.
    with terminal.progress() as progress:
        return getattr(epihelm, function_name)(*data, out=out, progress=progress, **arguments)


@app.command
@with_flags_of("demo")
def demo(*, out: Path = Path("results"), **flags: Any) -> None:
    """Plan for a simulated outbreak, with the truth drawn beside the estimates.

    Args:
        out: The folder for report.html, plan.json and the CSV tables.
    """
    terminal.show(_call("demo", out=out, flags=flags), out)


@app.command
@with_flags_of("brief")
def brief(*files: Path, out: Path = Path("brief"), **flags: Any) -> None:
    """Write the week's one-page briefing on every disease, or a table of all the regions.

    Args:
        files: Tables of counts by date, or a folder of them.
        out: The folder for report.html, brief.json and forecast.csv.
    """
    result = _call("brief", files, out=out, flags=flags)
    terminal.show(result, out)
    if flags.get("until") is None:
        terminal.say_if_stale(max(region.until for region in result.regions.values()))


@app.command
@with_flags_of("plan")
def plan(*files: Path, out: Path = Path("results"), **flags: Any) -> None:
    """Fit a region's counts, and find the rule with the lowest expected cost.

    Args:
        files: Tables of counts by date, or a folder of them. With none, the plan is for the
            outbreak that --scenario describes.
        out: The folder for report.html, plan.json and the CSV tables.
    """
    terminal.show(_call("plan", files or None, out=out, flags=flags), out)


@app.command
@with_flags_of("estimate")
def estimate(*files: Path, out: Path = Path("estimate"), **flags: Any) -> None:
    """Estimate Rt by day and nowcast the latest counts, for every region unless --region is given.

    Args:
        files: Tables of counts by date, or a folder of them.
        out: The folder for report.html, estimates.csv and estimate.json.
    """
    result = _call("estimate", files, out=out, flags=flags)
    terminal.show(result, out)
    if flags.get("until") is None:
        terminal.say_if_stale(max(region.until for region in result.regions.values()))


@app.command
@with_flags_of("forecast")
def forecast(*files: Path, out: Path = Path("forecast"), **flags: Any) -> None:
    """Forecast the next weeks' reports, for every region unless --region is given.

    Args:
        files: Tables of counts by date, or a folder of them.
        out: The folder for report.html, forecast.csv, estimates.csv and forecast.json.
    """
    result = _call("forecast", files, out=out, flags=flags)
    terminal.show(result, out, result.submission_name)
    if flags.get("until") is None:
        terminal.say_if_stale(max(region.until for region in result.regions.values()))


@app.command
@with_flags_of("backtest")
def backtest(*files: Path, out: Path = Path("backtest"), **flags: Any) -> None:
    """Forecast from past dates with only what was known then, and score the forecasts.

    Args:
        files: Tables of counts by date, with an as_of column if they were revised.
        out: The folder for report.html, forecast.csv, scores.csv and the summaries.
    """
    terminal.show(_call("backtest", files, out=out, flags=flags), out)


@app.command
@with_flags_of("triggers")
def triggers(*files: Path, out: Path = Path("triggers"), **flags: Any) -> None:
    """Score rules on past seasons, with only what was known each week, and write one to publish.

    Args:
        files: Tables of counts by date, with an as_of column if they were revised.
        out: The folder for report.html, rule.toml, weeks.csv and the other tables.
    """
    terminal.show(_call("triggers", files, out=out, flags=flags), out)


@app.command
@with_flags_of("replay")
def replay(*files: Path, out: Path = Path("replay"), **flags: Any) -> None:
    """Check the planner's scenarios against history, under the levels that were really in force.

    Args:
        files: Tables of counts by date, with an as_of column if they were revised.
        out: The folder for report.html, replay.json and the CSV tables.
    """
    terminal.show(_call("replay", files, out=out, flags=flags), out)


@app.command
@with_flags_of("simulate")
def simulate(*files: Path, out: Path = Path("simulation"), **flags: Any) -> None:
    """Simulate trajectories under a fixed level, a schedule or a rule.

    Args:
        files: Counts to fit and start from. Otherwise the scenario's outbreak is simulated.
        out: The folder for report.html, simulation.json and the CSV tables.
    """
    terminal.show(_call("simulate", files or None, out=out, flags=flags), out)


@app.command
@with_flags_of("effects")
def effects(*files: Path, out: Path = Path("effects"), **flags: Any) -> None:
    """Estimate what each level did to transmission, across regions.

    Args:
        files: Tables of cases by date and region, or a folder of them.
        out: The folder for report.html, effects.json and changes.csv.
    """
    terminal.show(_call("effects", files, out=out, flags=flags), out)


@app.command
@with_flags_of("trial")
def trial(*, out: Path = Path("trial"), **flags: Any) -> None:
    """Test the advice in simulated worlds that the planner does not know.

    Args:
        out: The folder for report.html, trial.json and the CSV tables.
    """
    terminal.show(_call("trial", out=out, flags=flags), out)


@agents.command
@with_flags_of("run_agents")
def run(*, out: Path = Path("agents"), **flags: Any) -> None:
    """Simulate epidemics under no restrictions, a fixed level or a rule.

    Args:
        out: The folder for report.html, agents.json, surveillance.csv and the other tables.
    """
    terminal.show(_call("run_agents", out=out, flags=flags), out)


@agents.command
@with_flags_of("optimize_agents")
def optimize(*, out: Path = Path("agents"), **flags: Any) -> None:
    """Find the cheapest rule for restricting each cluster, and cost it beside the fixed levels.

    Args:
        out: The folder for report.html, agents.json, surveillance.csv and the other tables.
    """
    terminal.show(_call("optimize_agents", out=out, flags=flags), out)


@app.command
@with_flags_of("study")
def study(*files: Path, out: Path = Path("study"), **flags: Any) -> None:
    """Repeat the six-state study of arXiv 2008.00375.

    Args:
        files: Daily counts for the six states, from May to July 2020.
        out: The folder for report.html and study.json.
    """
    terminal.show(_call("study", files, out=out, flags=flags), out)


@app.command
def init(file: Path | None = None, /, *, out: Path = Path(), disease: str | None = None) -> None:
    """Write a scenario file that explains every assumption.

    Args:
        file: Its name. Otherwise scenario.toml.
        out: The folder to write it in.
        disease: A preset to start from, such as influenza.
    """
    written = epihelm.init(out / (file or "scenario.toml"), disease=disease)
    terminal.say(f"Wrote {written}. Edit it, then pass it with --scenario.")


@app.command
@with_flags_of("inspect")
def inspect(
    *files: Path, csv: Annotated[bool, Parameter(negative=())] = False, **flags: Any
) -> None:
    """Show what is read from the files, and what looks wrong in them.

    Args:
        files: Tables of counts by date, or a folder of them.
        csv: Print one region's counts as reported, before any repair.
    """
    result = epihelm.inspect(files, **as_arguments(flags))
    if csv and result.region is None:
        raise InputError(
            f"{files[0]}: --csv prints one region, and there are {len(result.regions):,} here: "
            f"{quoted_list(result.regions, 8)}. Choose one with --region."
        )
    terminal.show_inspection(result, csv)


@app.command
@with_flags_of("download")
def download(source: str, /, *, out: Path = Path("data"), **flags: Any) -> None:
    """Fetch a public data set.

    Args:
        source: For the United States: nhsn (admissions and beds), nssp (emergency visits),
            flusight, covid-hub or rsv-hub (both, with their vintages), or histories (for
            --history). Also ukhsa (England), erviss (Europe), and for COVID-19 owid, jhu and nyt.
        out: The folder to put it in.
    """
    result = _call("download", source, out=out, flags=flags)
    for line in (*result.warnings, *(f"Wrote {file}" for file in result.files)):
        terminal.say(line)
    terminal.say(f"The data are from {result.credit}.")
