"""Validate against a pydantic model, and report a failure as one message with its remedy."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from epihelm.errors import InputError, close_matches, suggest

Model = TypeVar("Model", bound=BaseModel)


def validated(
    model: type[Model], values: Any, source: str, names: Mapping[str, str] | None = None
) -> Model:
    """Validate `values` as a `model`, or raise `InputError` about the first problem.

    Args:
        source: Where the values came from, such as a file's path. It starts the message.
        names: What to call some keys in the message, such as the flags that set them.
    """
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        # Report an unknown key first, because a misspelling also causes a missing-key error.
        error = min(failure.errors(), key=lambda candidate: candidate["type"] != "extra_forbidden")
    location = error["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)[1:]
    key = (names or {}).get(key.partition("[")[0], key)
    cause = error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        message = f"unknown key {key!r}. {_suggest_key(model, location)}"
    elif error["type"] == "missing":
        message = f"{key} is missing. Add it."
    elif error["type"] == "value_error" and isinstance(error["input"], Mapping):
        message = f"in [{key}], {cause}." if key else f"{cause}."
    elif error["type"] == "tuple_type" and len(location) > 1:
        message = (
            f"{key} is {_short_repr(error['input'])}, but it should be a list in square brackets."
        )
    else:
        remedy = _REMEDIES.get(error["type"], cause.replace("Input should", "it should"))
        message = f"{key or 'the content'} is {_short_repr(error['input'])}, but {remedy}."
    raise InputError(f"{source}: {message}" if source else message)


# Plain wording for some of pydantic's error types.
_REMEDIES = {
    "model_type": "it should be a section with keys of its own",
    "tuple_type": "it should be a list: start each entry with its name in double brackets",
    "string_pattern_mismatch": "it should hold only letters, digits, spaces and hyphens",
    "int_from_float": "it should be a whole number",
    "int_parsing": "it should be a whole number, with no separators or units",
    "float_parsing": "it should be a number such as 0.25, with no separators or units",
}


def _short_repr(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _suggest_key(model: type[BaseModel], location: tuple[int | str, ...]) -> str:
    """Advice on an unknown key: a similar key of its section, or the section that it belongs in."""
    section = model
    for part in location[:-1]:
        if isinstance(part, str):
            section = _section_type(section, part) or section
    unknown_key = str(location[-1])
    if not close_matches(unknown_key, section.model_fields):
        for name in model.model_fields:
            other = _section_type(model, name)
            if other and unknown_key in other.model_fields:
                return f"It belongs under [{name}]."
    return suggest(unknown_key, section.model_fields)


def _section_type(model: type[BaseModel], key: str) -> type[BaseModel] | None:
    """The model of the section or list of sections at `key`, or None if it holds plain values."""
    annotation = model.model_fields[key].annotation
    for candidate in (annotation, *get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, BaseModel):
            return candidate
    return None
