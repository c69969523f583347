"""Reading a generation time or a delay from a table of probabilities by day."""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from epihelm.data.io.delimited import read_delimited
from epihelm.data.io.formats import Input, first_table
from epihelm.data.io.table import IsKnown, NoTableError, Table
from epihelm.data.parse import numbers
from epihelm.data.parse.names import words
from epihelm.errors import InputError
from epihelm.runtime.arrays import Floats
from epihelm.scenario.fields import MAX_DELAY_DAYS

# "MEAN,SD" or those two numbers; the probabilities of 0, 1, 2 and more days; or a table of them.
Days = Input | Sequence[float]

_DAY_WORDS = {"day", "days", "delay", "lag", "t"}
_PROBABILITY_WORDS = {"probability", "probabilities", "prob", "p", "px", "pmf", "share", "weight"}
_ONLY_NUMBERS = re.compile(r"(?i)(?:[-+\d\s.,;e]|nan|inf)*")


def as_day_distribution(given: Days) -> Any:
    """An argument as the value of a scenario key, which validates it."""
    if isinstance(given, str) and _ONLY_NUMBERS.fullmatch(given):
        return given
    if isinstance(given, str | os.PathLike | pd.DataFrame):
        return first_table(given, _is_known, _probabilities, _read_text)
    return given.tolist() if hasattr(given, "tolist") else given


def _is_known(header: str) -> bool:
    return bool(set(words(header)) & (_DAY_WORDS | _PROBABILITY_WORDS))


def _read_text(name: str, text: str, is_known: IsKnown) -> Table:
    """A bare column of numbers is given a header."""
    is_bare = _ONLY_NUMBERS.fullmatch(text) and not re.search("[,;\t]", text)
    return read_delimited(name, f"probability\n{text}" if is_bare else text, is_known)


def _probabilities(table: Table) -> list[float]:
    filled = [column for column in range(len(table.headers)) if not table.is_empty(column)]

    def named(names: set[str]) -> list[int]:
        return [column for column in filled if set(words(table.headers[column])) & names]

    shares_in = named(_PROBABILITY_WORDS) or (filled if len(filled) == 1 else [])
    if len(shares_in) != 1:
        raise NoTableError(
            f"{table.name}: give the probabilities as two columns, day and probability, or as one "
            "column that starts at day 0."
        )
    days_in = [column for column in named(_DAY_WORDS) if column not in shares_in]
    shares = _numbers(table, shares_in[0])
    days = _numbers(table, days_in[0]) if days_in else np.arange(len(shares), dtype=float)
    is_filled = table.cells(shares_in[0]).where(bool)
    days, shares = days[is_filled], shares[is_filled]
    is_bad = np.isnan(shares) | ~np.isin(days, np.arange(MAX_DELAY_DAYS + 1))
    if (is_bad := is_bad | pd.Index(days).duplicated()).any():
        raise InputError(
            f"{table.name}: line {table.lines[is_filled][is_bad][0]} should have a probability, "
            f"for a whole day from 0 to {MAX_DELAY_DAYS} that no other line has."
        )
    # Two numbers alone would be taken for a mean and an SD.
    by_day: list[float] = np.bincount(days.astype(int), shares, minlength=3).tolist()
    return by_day


def _numbers(table: Table, column: int) -> Floats:
    """No value is in the thousands, so any comma is a decimal mark."""
    cells = table.cells(column)
    mark = "," if any("," in text for text in cells.texts) else "."
    return numbers.parse_numbers(cells.texts, mark)[cells.codes]
