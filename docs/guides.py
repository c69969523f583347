"""Runs the guides' commands, and rewrites their printed output and their pictures.

    python docs/guides.py [DATA_FOLDER]    # the folder has us/jhu_states.csv, for the study

A guide is read from top to bottom. A block after "as `NAME`:" is saved under that name. A text
block after `<!-- lines A-B -->` gets those lines of the last command's output, and a picture gets
the top of that command's report. Commands on downloaded files are left out.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
import textwrap
from collections.abc import Callable
from pathlib import Path

from epihelm.cli import main

DOCS = Path(__file__).parent
GUIDES = ("brief", "triggers", "estimates", "forecasts", "outbreaks", "pandemic", "study")
_PARTS = re.compile(
    r"as\s`(?P<name>[\w.]+)`:\n\n```\w+\n(?P<content>.*?)```"
    r"|```sh\n(?P<commands>.*?)```"
    r"|(?P<marker><!-- lines (?P<first>\d+)-(?P<last>\d+) -->\n)```text\n.*?```"
    r"|!\[[^]]*\]\((?P<picture>pictures/\w+\.png)\)",
    re.DOTALL,
)
_WIDTH, _HEIGHT, _COLUMNS = 1000, 760, 100


def commands_in(block: str) -> list[list[str]]:
    lines = re.findall(r"(?m)^epihelm (.*)", block.replace("\\\n", " "))
    return [shlex.split(line, comments=True) for line in lines]


def followed(guide: str, folder: Path, draw: Callable[[Path, Path], None]) -> str:
    """Follow a guide in a folder. Return its text, with what the commands printed."""
    shutil.copytree(DOCS.parent / "examples", folder / "examples", dirs_exist_ok=True)
    printed: list[str] = []

    def follow(part: re.Match[str]) -> str:
        if part["name"]:
            (folder / part["name"]).write_text(part["content"], "utf-8")
        elif part["marker"]:
            lines = printed[int(part["first"]) - 1 : int(part["last"])]
            wrapped = (textwrap.fill(line, _COLUMNS, subsequent_indent="  ") for line in lines)
            return "{}```text\n{}\n```".format(part["marker"], "\n".join(wrapped))
        elif part["picture"]:
            draw(folder / printed[-1].removeprefix("Report: "), DOCS / part["picture"])
        elif "data/" not in part["commands"]:
            for command in commands_in(part["commands"]):
                printed[:] = _output_of(command)
        return part[0]

    with contextlib.chdir(folder):
        return _PARTS.sub(follow, (DOCS / f"{guide}.md").read_text("utf-8"))


def _output_of(command: list[str]) -> list[str]:
    with contextlib.redirect_stdout(io.StringIO()) as output:
        if main(command):
            raise RuntimeError(f"epihelm {shlex.join(command)} failed")
    return output.getvalue().splitlines()


def _screenshot(report: Path, picture: Path) -> None:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": _WIDTH, "height": _HEIGHT})
        page.goto(report.as_uri())
        page.wait_for_timeout(3000)  # The charts are drawn by a script.
        page.screenshot(path=picture)


if __name__ == "__main__":
    for name in GUIDES if sys.argv[1:] else GUIDES[:-1]:
        with tempfile.TemporaryDirectory() as scratch:
            if name == "study":
                shutil.copy(Path(sys.argv[1], "us", "jhu_states.csv"), scratch)
            text = followed(name, Path(scratch), _screenshot)
        (DOCS / f"{name}.md").write_text(text, "utf-8", newline="\n")
