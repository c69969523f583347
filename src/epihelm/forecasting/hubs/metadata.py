"""A hub's rules for a model's name, and the metadata file that a team fills in."""

import json
import re
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epihelm.errors import InputError
from epihelm.runtime.text import read_text

_NAME = re.compile(r"[A-Za-z0-9_]{1,40}-[A-Za-z0-9_]{1,40}")
_NAME_PARTS = "team_abbr", "model_abbr"
# What is asked for where the hub's own schema is not at hand.
_USUAL_FIELDS = "team_name", "team_abbr", "model_name", "model_abbr", "methods"


@dataclass(frozen=True)
class MetadataSchema:
    """The required fields of a hub's model-metadata-schema.json."""

    fields: dict[str, dict[str, Any]]

    def require_valid_name(self, model: str) -> None:
        if not _NAME.fullmatch(model):
            raise InputError(
                f"--hub-model is {model!r}. Write it as team-model, in letters, digits and "
                "underscores."
            )
        for key, part in zip(_NAME_PARTS, model.split("-"), strict=True):
            limit = self.fields.get(key, {}).get("maxLength")
            if isinstance(limit, int) and len(part) > limit:
                raise InputError(
                    f"--hub-model is {model!r}, and the hub allows {limit} characters for each of "
                    f"the team and the model. Shorten {part!r}."
                )

    def template(self, model: str) -> str:
        """A YAML file with each required field. Those that only the team knows are left empty."""
        known = dict(zip(_NAME_PARTS, model.split("-"), strict=True))
        lines = [
            "# Fill in the empty fields before the first submission. epihelm keeps your changes."
        ]
        for key, field in self.fields.items():
            choices = f" One of: {', '.join(map(str, field['enum']))}." if "enum" in field else ""
            text = f"{field.get('description', '')}{choices}"
            lines += ["", *textwrap.wrap(text, 98, initial_indent="# ", subsequent_indent="# ")]
            lines.append(f"{key}: {json.dumps(known[key])}" if key in known else f"{key}:")
            inner = field.get("items", {}).get("required", ())
            lines += [f"  {' ' if index else '-'} {name}:" for index, name in enumerate(inner)]
        return "\n".join(lines) + "\n"


def read_metadata_schema(path: Path) -> MetadataSchema:
    if not path.exists():
        return MetadataSchema({key: {} for key in _USUAL_FIELDS})
    try:
        schema = json.loads(read_text(path))
        keys = dict.fromkeys([*schema.get("required", ()), *_NAME_PARTS])
        found = MetadataSchema({key: dict(schema["properties"].get(key, {})) for key in keys})
        found.template("team-model")
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path}: this is not a schema of model metadata. Fetch it again from the hub's "
            "hub-config folder, or remove it."
        ) from None
    return found
