"""Refusing an argument of the wrong type, before it can fail somewhere deep."""

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epihelm.api._options import options_of
from epihelm.errors import WrongTypeError
from epihelm.scenario.rules import (
    AnyRule,
    CalendarRule,
    ClusterRule,
    FixedRule,
    ThresholdRule,
    TriggerRule,
)
from epihelm.scenario.schema import Scenario


class _Accepted(NamedTuple):
    types: tuple[type, ...]
    in_words: str
    may_be_a_list: bool = False


_PATH = _Accepted((str, os.PathLike), "a path")
_TEXT = _Accepted((str,), "text")
_TABLE = _Accepted((*_PATH.types, pd.DataFrame), "a path or a DataFrame")
_TABLES = _Accepted(
    (*_TABLE.types, pd.Series), "a path, a DataFrame or a Series, or a list of them", True
)
_DATE = _Accepted((str, dt.date), 'a date, or text such as "2025-01-04"')
_WHOLE = _Accepted((Integral,), "a whole number")
_CHOICES = _Accepted((Mapping,), "a dict")
_RULES = FixedRule, ThresholdRule, TriggerRule, AnyRule, CalendarRule, ClusterRule

_BY_FLAG_TYPE = {
    str: _TEXT,
    int: _WHOLE,
    float: _Accepted((Real,), "a number"),
    bool: _Accepted((Integral, np.bool_), "True or False"),
    Path: _TABLE,
    list[Path]: _TABLES,
    list[float]: _Accepted((Real,), "a number, or a list of them", True),
    list[str]: _TEXT._replace(in_words="text, or a list of texts", may_be_a_list=True),
}
_BY_NAME = {
    **dict.fromkeys(("out", "path", "effects", "map", "hub_tasks", "previous"), _PATH),
    **dict.fromkeys(("until", "from_", "to"), _DATE),
    **dict.fromkeys(("columns", "where", "pays_at"), _CHOICES),
    "refresh": _Accepted((object,), "True or False"),
    "data": _TABLES,
    "source": _TEXT,
    "region": _Accepted((str, Integral), "its name or its code, or a list of them", True),
    "sheet": _Accepted((str,), "its name"),
    "scenario": _Accepted((*_PATH.types, Mapping, Scenario), "a path, a dict or a Scenario"),
    "rule": _Accepted((*_PATH.types, *_RULES), "a path or a rule, such as a TriggerRule"),
    "schedule": _Accepted((*_TABLE.types, Mapping), "a path, a DataFrame or a dict"),
}
# These are required or have a default of their own, so None is refused.
_NEVER_NONE = ("seed", "timeout", "source", "path", "hub_model", "every", "worlds")
_WITHOUT_DATA = ("plan", "simulate")


def require_types(command: str, values: Mapping[str, Any]) -> None:
    options = options_of(command)
    for name, value in values.items():
        if name == "progress" and not (value is None or callable(value)):
            raise WrongTypeError.of(name, value, "a function")
        is_needed = name in _NEVER_NONE or (name == "data" and command not in _WITHOUT_DATA)
        option = options.get(name)
        accepted = _BY_NAME.get(name)
        # The scenario checks the value of each of its keys.
        if option and not (accepted or option.key_in.get(command, option.key)):
            accepted = _BY_FLAG_TYPE[option.type]
        if accepted is None or (value is None and not is_needed):
            continue
        is_repeated = accepted.may_be_a_list or (option and command in option.repeated_in)
        is_list = is_repeated and isinstance(value, Sequence | set)
        for one in value if is_list and not isinstance(value, str | bytes) else [value]:
            if not isinstance(one, accepted.types):
                subject = name if one is value else f"An item of {name}"
                raise WrongTypeError.of(subject, one, accepted.in_words)
