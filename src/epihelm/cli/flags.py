"""Turning the declared options into a command's flags, and given flags into arguments."""

import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, TypeVar, get_origin

from cyclopts import Parameter, Token

from epihelm.api._options import Option, flag_of, options_of
from epihelm.errors import InputError
from epihelm.runtime.text import repair_undecodable

Command = TypeVar("Command", bound=Callable[..., None])


def with_flags_of(function_name: str) -> Callable[[Command], Command]:
    """Give a command a flag for each option of a public function, in place of its `**flags`."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        *own, _ = signature.parameters.values()
        options = options_of(function_name)
        flags = [_flag(name, option, function_name) for name, option in options.items()]
        command.__signature__ = signature.replace(parameters=[*own, *flags])  # type: ignore[attr-defined]
        command.__annotations__ |= {flag.name: flag.annotation for flag in flags}
        return command

    return decorate


def as_arguments(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were given, as the keyword arguments of a public function."""
    arguments: dict[str, Any] = {
        name: repair_undecodable(value) if isinstance(value, str) else value
        for name, value in flags.items()
    }
    if regions := list(map(repair_undecodable, flags.get("region") or ())):
        arguments["region"] = regions if len(regions) > 1 else regions[0]
    for name, example in (
        ("columns", "ROLE=NAME, such as date=Day"),
        ("where", "COLUMN=VALUE, such as pathogen=Influenza"),
        ("pays_at", "LEVEL=RATE, such as precautions=3"),
    ):
        if name in arguments:
            arguments[name] = _parse_pairs(flags[name], flag_of(name), example)
    return arguments


def _flag(name: str, option: Option, function_name: str) -> inspect.Parameter:
    settings: dict[str, Any] = {"group": option.group or "Parameters", "negative": ()}
    if option.is_large:
        settings |= {"converter": partial(_parse_large_number, option.type), "metavar": "N"}
    kind = list[option.type] if function_name in option.repeated_in else option.type  # type: ignore[name-defined]
    if get_origin(kind) is list:
        settings["consume_multiple"] = False
    text = option.help_in.get(function_name, option.help)
    parameter = Parameter(name=flag_of(name), help=text, **settings)
    is_required = function_name in option.required_in
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if is_required else None,
        annotation=Annotated[kind if is_required else kind | None, parameter],
    )


def _parse_large_number(kind: type, _hint: type, tokens: Sequence[Token]) -> float:
    """People type large numbers with commas."""
    text = tokens[0].value
    try:
        value = float(text.replace(",", "") if re.fullmatch(r"\d{1,3}(,\d{3})+", text) else text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or (kind is int and not value.is_integer()):
        raise ValueError(f"It should be a {'whole ' * (kind is int)}number, such as 250000.")
    return int(value) if value.is_integer() and (kind is int or abs(value) < 1e15) else value


def _parse_pairs(pairs: list[str], flag: str, example: str) -> dict[str, str | list[str]]:
    """From each KEY=VALUE: the value of each key, or the list of them if it has several."""
    values: dict[str, list[str]] = {}
    for pair in pairs:
        key, equals, value = (piece.strip() for piece in repair_undecodable(pair).partition("="))
        if not equals:
            raise InputError(f"{flag} is {pair!r}. Write it as {example}.")
        values.setdefault(key.casefold() if flag == "--column" else key, []).append(value)
    return {key: given[0] if len(given) == 1 else given for key, given in values.items()}
