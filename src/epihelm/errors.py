"""`InputError`, which reports a fault in the user's input, and helpers for wording its messages."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message gives the cause and the remedy."""


class InputAdvice(str):
    """A warning about a flag or a key. Reports list these apart from the warnings on the answer."""

    __slots__ = ()


class WrongTypeError(InputError, TypeError):
    """An argument in Python is of a type that cannot be used."""

    @classmethod
    def of(cls, name: str, value: object, wanted: str) -> "WrongTypeError":
        return cls(f"{name} is of the type {type(value).__name__}. Give {wanted}.")


def close_matches(word: str, choices: Iterable[str], count: int = 3) -> list[str]:
    """Up to `count` choices that are spelled like `word`, ignoring case, with the closest first."""
    by_lower_case = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(word.casefold(), by_lower_case, count, cutoff=0.6)
    return [by_lower_case[match] for match in matches]


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choices nearest to `word`, or lists some if none is near."""
    choices = list(choices)
    if close := close_matches(word, choices):
        return f"Did you mean {' or '.join(map(repr, close))}?"
    return f"Choose from {quoted_list(choices)}."


def quoted_list(names: Iterable[str], limit: int = 12) -> str:
    """The names, quoted and separated by commas. Those past the `limit` are only counted."""
    names = list(names)
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    shown = (name if len(name) <= 100 else f"{name[:80]}..." for name in map(str, names[:limit]))
    return ", ".join(map(repr, shown)) + rest


def listed(texts: Iterable[str], last: str = "and") -> str:
    """As in "one, two and three"."""
    *others, final = texts
    return f"{', '.join(others)} {last} {final}" if others else final


def pluralise(number: float, noun: str) -> str:
    """A whole number with its noun in the singular or plural, such as "1 day" or "1,200 beds"."""
    digits = f"{number:,.0f}"
    return f"{digits} {noun}{'' if digits == '1' else 's'}"
