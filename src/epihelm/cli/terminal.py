"""What the commands show: progress on standard error, and results on standard output."""

import datetime as dt
import io
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from epihelm import Inspection
    from epihelm.report.result import Result

_STALE_WEEKS = 4


def say(text: str, hanging: str = "") -> None:
    """Print a paragraph. It is wrapped only for a terminal, so that scripts get whole lines."""
    if sys.stdout.isatty():
        width = min(shutil.get_terminal_size().columns, 100)
        text = textwrap.fill(
            text, width, subsequent_indent=hanging, break_long_words=False, break_on_hyphens=False
        )
    sys.stdout.write(text + "\n")


def say_if_stale(last_date: dt.date) -> None:
    """This goes only to standard error, because no result may depend on the day that it is run."""
    if (weeks := (dt.date.today() - last_date).days // 7) >= _STALE_WEEKS:
        sys.stderr.write(
            f"The data end on {last_date}, {weeks:,} weeks ago. The result is for that time, "
            "and says nothing of today.\n"
        )


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    from epihelm.runtime.jit import announce_compilation

    with announce_compilation(lambda notice: sys.stderr.write(f"{notice}\n")), _stages() as report:
        yield report


@contextmanager
def _stages() -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal. Anywhere else, a line as each stage starts."""
    if not sys.stderr.isatty():
        seen: set[str] = set()

        def log(stage: str, _done: int, _total: int) -> None:
            if stage not in seen:
                seen.add(stage)
                sys.stderr.write(f"{stage}...\n")

        yield log
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reading", total=None)

        def draw(stage: str, done: int, total: int) -> None:
            # A task that reaches its total stops the spinner and the clock for good.
            bar.update(task, description=stage, completed=min(done, total * 0.999), total=total)

        yield draw


def show(result: "Result", out: Path, submission: str | None = None) -> None:
    for line in str(result).split("\n"):
        say(line, hanging="  " * line.startswith("- "))
    say("")
    if submission:
        say(f"Submission: {out / submission}")
    say(f"Report: {out / 'report.html'}")


def show_inspection(inspection: "Inspection", as_csv: bool) -> None:
    if as_csv:
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8", newline="\n")  # as every other table is
        sys.stdout.write(
            inspection.table.to_csv(index=False, lineterminator="\n", float_format="%.15g")
        )
        sys.stderr.writelines(f"{warning}\n" for warning in inspection.warnings)
        return
    for line in inspection.text.split("\n"):
        say(line, hanging=" " * 16 if line.startswith(" ") else "  ")
