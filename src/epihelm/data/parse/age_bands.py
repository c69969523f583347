"""Age bands, such as 0-17, 00_59, 65+, under 5 and 6-11 months."""

import math
import re
from itertools import pairwise

AgeBand = tuple[float, float]

_UNITS_A_YEAR = {"day": 365, "week": 52, "month": 12, "year": 1}
_UNIT = re.compile(
    r"(?i)(?<=\d)[ _+-]*(?:(?P<day>days?)|(?P<week>weeks?|wks?)"
    r"|(?P<month>months?|mths?|mos?|mois|monate?|mes(?:es|i)?)|(?P<year>years?|yrs?|y))\b"
)


def parse_age_band(label: str) -> AgeBand | None:
    """The first and last year of age in a label, or None if it is not an age band.

    A band ends a year after its last year begins, so that of "under 6 months" is -0.5.
    """
    numbers = list(re.finditer(r"\d+", label))
    if len(numbers) not in (1, 2) or any(len(number[0]) > 3 for number in numbers):
        return None
    units = [_units_a_year(label, number.end()) for number in numbers]
    ages = [int(number[0]) / unit for number, unit in zip(numbers, units, strict=True)]
    in_years = units[-1] == 1
    last = ages[-1] if in_years else ages[-1] - 1
    if len(ages) == 2:
        return (ages[0], last) if ages[0] < ages[1] else None
    if re.search(r"(?i)\+|>|over|plus|older", label):
        return ages[0] + (in_years and bool(re.search(r">(?!=)|^(?i:over)", label))), math.inf
    if re.search(r"(?i)<|under", label):
        return 0, last - (in_years and "=" not in label)
    return None


def _units_a_year(label: str, position: int) -> int:
    """How many of the first unit after this position make a year. Without a unit, it is years."""
    unit = _UNIT.search(label, position)
    return _UNITS_A_YEAR[unit.lastgroup] if unit and unit.lastgroup else 1


def nested_bands(labels: set[str]) -> set[str]:
    """The labels whose band lies inside another's."""
    bands = {label: band for label in labels if (band := parse_age_band(label))}
    return {
        label
        for label, (first, last) in bands.items()
        if any(
            low <= first and last <= high and (low, high) != (first, last)
            for low, high in bands.values()
        )
    }


def overlapping_bands(labels: set[str]) -> tuple[str, str] | None:
    """The first two bands that overlap, if any. A shared end, as in 0-10 and 10-20, is allowed."""
    bands = sorted((band, label) for label in labels if (band := parse_age_band(label)))
    for (earlier, earlier_label), (later, later_label) in pairwise(bands):
        if later[0] < earlier[1]:
            return earlier_label, later_label
    return None
