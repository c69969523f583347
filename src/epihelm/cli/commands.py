"""The commands. Their docstrings are their help."""

from pathlib import Path

from cyclopts import App

import epihelm
from epihelm.cli import terminal
from epihelm.cli.flags import DataFlags, RunFlags, ScenarioFlags, given

app = App(
    name="epihelm",
    help="When to tighten and when to relax: from epidemic counts to trigger thresholds.",
    version=epihelm.__version__,
    suppress_keyboard_interrupt=False,
)


@app.command
def demo(
    *,
    out: Path = Path("results"),
    assumptions: ScenarioFlags | None = None,
    running: RunFlags | None = None,
) -> None:
    """Plan for a simulated outbreak, with the truth drawn beside the estimates.

    Args:
        out: The folder for report.html, plan.json and the CSV tables.
    """
    with terminal.progress() as progress:
        result = epihelm.demo(out=out, progress=progress, **given(assumptions, running))
    terminal.show_plan(result, out)


@app.command
def plan(
    file: Path,
    /,
    *,
    out: Path = Path("results"),
    data: DataFlags | None = None,
    assumptions: ScenarioFlags | None = None,
    running: RunFlags | None = None,
) -> None:
    """Fit a region's counts, and find the rule with the lowest expected cost.

    Args:
        file: A table of counts by date.
        out: The folder for report.html, plan.json and the CSV tables.
    """
    with terminal.progress() as progress:
        result = epihelm.plan(file, out=out, progress=progress, **given(data, assumptions, running))
    terminal.show_plan(result, out)


@app.command
def simulate(
    file: Path | None = None,
    /,
    *,
    level: str | None = None,
    schedule: Path | None = None,
    rule: Path | None = None,
    days: int | None = None,
    out: Path = Path("simulation"),
    data: DataFlags | None = None,
    assumptions: ScenarioFlags | None = None,
    running: RunFlags | None = None,
) -> None:
    """Simulate trajectories under a fixed level, a schedule or a rule.

    Args:
        file: Counts to fit and start from. Otherwise the scenario's outbreak is simulated.
        level: Hold this level from the first day. With no policy, the level in force holds.
        schedule: A table with the columns date (or day) and level.
        rule: A plan.json whose rule to follow, or a TOML file with a rule.
        days: Days to simulate. The same as --horizon.
        out: The folder for report.html, simulation.json and the CSV tables.
    """
    flags = given(data, assumptions, running)
    flags.update(level=level, schedule=schedule, rule=rule, days=days)
    with terminal.progress() as progress:
        result = epihelm.simulate(file, out=out, progress=progress, **flags)
    terminal.show_simulation(result, out)


@app.command
def study(file: Path, /, *, out: Path = Path("study"), running: RunFlags | None = None) -> None:
    """Repeat the six-state study of arXiv 2008.00375.

    Args:
        file: Daily counts for the six states, from May to July 2020.
        out: The folder for report.html and study.json.
    """
    with terminal.progress() as progress:
        result = epihelm.study(file, out=out, progress=progress, **given(running))
    terminal.show_study(result, out)


@app.command
def init(file: Path | None = None, /, *, out: Path = Path()) -> None:
    """Write a scenario file that explains every assumption.

    Args:
        file: Its name. Otherwise scenario.toml.
        out: The folder to write it in.
    """
    written = epihelm.init(out / (file or "scenario.toml"))
    terminal.say(f"Wrote {written}. Edit it, then pass it with --scenario.")
