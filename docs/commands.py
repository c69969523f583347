"""Writes commands.md from the commands' own help: `python docs/commands.py`."""

import inspect
from collections.abc import Iterator
from pathlib import Path

from epihelm.api._options import OPTIONS, flag_of, options_of
from epihelm.cli.commands import agents, app
from epihelm.report.file_names import KINDS, RULE_FILE, possible_names

PAGE = Path(__file__).with_suffix(".md")
_OPENING = """<!-- Written by commands.py. To change it, edit the help in the code. -->

# Commands and flags

Each command is also [a Python function](python.md). `--out` names the folder for its
files, and [Results](results.md) explains them.
"""
# The commands whose function, or whose kind of result, has another name.
_FUNCTIONS = {"agents run": "run_agents", "agents optimize": "optimize_agents"}
_KINDS = {"demo": "plan", "simulate": "simulation"}


def page() -> str:
    commands = {name: app[name] for name in app if name[0] != "-" and name != "agents"}
    commands |= {f"agents {name}": agents[name] for name in agents if name[0] != "-"}
    lines = [_OPENING]
    for name, command in commands.items():
        lines += _command(name, inspect.getdoc(command.default_command) or "")
    lines += ["## Flags", "", "| Flag | Meaning |", "|---|---|"]
    lines += [f"| `{flag_of(name)}` | {option.help} |" for name, option in sorted(OPTIONS.items())]
    return "\n".join([*lines, ""])


def _command(name: str, docstring: str) -> Iterator[str]:
    yield from (f"## {name}", "", docstring.partition("\n\nArgs:")[0], "")
    function, kind = _FUNCTIONS.get(name, name), _KINDS.get(name, name.split()[0])
    if kind in KINDS:
        names = f"{kind}.json", *possible_names(kind), *[RULE_FILE] * (kind == "triggers")
        files = ", ".join(f"`{file}`" for file in names)
        yield from (f"It can write {files} into `--out`.", "")
    if options := options_of(function):
        yield from (f"[Flags](#flags): {', '.join(f'`{flag_of(one)}`' for one in options)}.", "")
    own = [
        f"- `{flag_of(key)}`: {option.help_in[function]}"
        for key, option in options.items()
        if function in option.help_in
    ]
    yield from [*own, ""] if own else ()


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
