"""Read a scenario from TOML, and write the commented template of `epihelm init`."""

import json
import textwrap
import tomllib
from typing import Any

from pydantic import BaseModel

from epihelm.errors import InputError
from epihelm.runtime.text import PathLike, read_text
from epihelm.scenario.schema import FORMAT, Level, Scenario
from epihelm.scenario.strata import Group
from epihelm.scenario.validation import validated


def read_scenario(path: PathLike) -> Scenario:
    """Read and validate a scenario file. Keys that it omits keep their defaults."""
    values = read_toml(path)
    if isinstance(version := values.get("format"), int) and version > FORMAT:
        raise InputError(
            f"{path}: this scenario has format {version}, and this epihelm reads format "
            f"{FORMAT}. Upgrade epihelm."
        )
    return validated(Scenario, values, str(path))


def read_toml(path: PathLike) -> dict[str, Any]:
    """Parse a TOML file, or raise `InputError` with advice on fixing it."""
    # Pasted text often has non-breaking spaces and curly quotes, which TOML does not accept.
    text = read_text(path).translate(str.maketrans("\u00a0\u202f\u201c\u201d", '  ""'))
    if not text.strip():
        raise InputError(f"{path}: this file is empty. Save it again, or leave it out.")
    if text.lstrip().startswith("{"):
        raise InputError(
            f"{path}: this is JSON, and a scenario is TOML. Give the file that the run was made "
            "with, or start one with `epihelm init`."
        )
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Correct that line: text needs straight "
            "quotes, and numbers need a decimal point and no commas."
        ) from None


def scenario_template(scenario: Scenario | None = None) -> str:
    """The text of a scenario file that lists every key with its meaning and default.

    The keys are commented out, so that a report can tell what the user chose from what was assumed.
    """
    lines = [
        "# An epihelm scenario. To change a value, remove the # before its key.",
        "# Flags override this file.",
        "",
        f"format = {FORMAT}",
    ]
    for name, section in scenario or Scenario():
        if isinstance(section, BaseModel):
            lines += [
                "",
                *_comment_lines(section.__doc__),
                f"[{name}]",
                *_key_lines(section, explain=True),
            ]
        elif isinstance(section, tuple):
            section = section or (Scenario.model_fields[name].examples or [])[0]
            lines += ["", *_comment_lines(f"{section[0].__doc__} To change one, give them all.")]
            for entry in section:
                lines += [f"# [[{name}]]", *_key_lines(entry, explain=entry is section[0]), ""]
    return "\n".join(lines)


def _key_lines(section: BaseModel, explain: bool) -> list[str]:
    """A section's keys, commented out, with their descriptions if `explain` is true."""
    lines = []
    for key, field in type(section).model_fields.items():
        value = getattr(section, key)
        is_chosen = key == "disease" and value is not None
        value = field.examples[0] if field.examples and value is None else value
        if isinstance(section, Level | Group) and getattr(section, key) is None:
            # Users uncomment these lists whole, and an optional key's example would then change
            # their meaning. So it appears only within the description.
            if explain:
                lines += ["", *_comment_lines(f"{key} = {json.dumps(value)}: {field.description}")]
            continue
        if explain:
            lines += ["", *_comment_lines(field.description)]
        lines.append(f"{'' if is_chosen else '# '}{key} = {json.dumps(value)}")
    return lines


def _comment_lines(text: str | None) -> list[str]:
    """Wrap text as ## comments, which stay comments when the # before a key is removed."""
    return textwrap.wrap(
        " ".join((text or "").split()), 98, initial_indent="## ", subsequent_indent="## "
    )
