"""Numbers, dates and restriction levels as the reports write them."""

import datetime as dt
import math
from typing import Protocol

from epihelm.inference.trend import NOT_CHANGING, NOT_ESTIMATED
from epihelm.runtime.rounding import decimals_for
from epihelm.scenario.schema import Scenario

_MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip
_LEVEL_PHRASES = {
    "none": "no restrictions",
    "partial": "partial restrictions",
    "full": "full restrictions",
}


def plain_number(value: float) -> str:
    """A number with thousands separators, no trailing zeros and no exponent."""
    decimals = max(9, decimals_for(value) + 3)
    return f"{value:,.{decimals}f}".rstrip("0").removesuffix(".")


def about(value: float, digits: int = 2) -> str:
    """A number rounded to this many significant digits."""
    return plain_number(float(f"{value:.{digits}g}"))


def fixed(value: float, decimals: int, unit: str = "") -> str:
    """A number with this many decimals, followed by its unit. Empty for NaN."""
    return "" if math.isnan(value) else f"{value:z,.{decimals}f}{unit}"


def percent(share: float) -> str:
    """A whole percentage, which is 0% or 100% only if the share is exactly that."""
    if 0 < share < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def money(amount: float, currency: str = "") -> str:
    """An amount to three significant digits, such as "US$4.7 million" or "EUR 300"."""
    amount = float(f"{amount:.3g}")
    if currency:
        space = " " * (currency[-1].isalpha() or currency[-1] == ".")
        return f"{'-' * (amount < 0)}{currency}{space}{money(abs(amount))}"
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(amount) >= size:
            return f"{plain_number(amount / size)} {word}"
    return plain_number(amount)


def plus_or_minus(standard_error: float) -> str:
    """The standard error of a cost, to be appended to that cost. Empty for NaN."""
    return "" if math.isnan(standard_error) else f" ± {money(standard_error)}"


def how_much_more(share: float) -> str:
    """A relative increase in cost, such as "40% more" or "2.5 times the cost"."""
    return f"{percent(share)} more" if share < 0.99 else f"{about(1 + share)} times the cost"


def long_date(date: dt.date) -> str:
    """A date such as "7 November 2020", in English whatever the locale."""
    return f"{date.day} {_MONTHS[date.month - 1]} {date.year}"


def short_date(date: dt.date) -> str:
    """Without its year."""
    return long_date(date).rpartition(" ")[0]


def subject(region: str | None, scenario: Scenario | None, last_date: dt.date | None) -> str:
    """As in "Ohio: RSV, from data up to 4 January 2025". Any part may be unknown."""
    disease = scenario.disease_title if scenario and scenario.diseases else None
    text = ": ".join(filter(None, (region, disease)))
    when = f"from data up to {long_date(last_date)}" if last_date else ""
    return ", ".join(filter(None, (text, when)))


def upper_first(text: str) -> str:
    """Capitalise the first letter and, unlike `str.capitalize`, leave the rest alone."""
    return text[0].upper() + text[1:]


def level_phrase(name: str) -> str:
    """A restriction level as a noun phrase, such as "partial restrictions"."""
    return _LEVEL_PHRASES.get(name, f'the "{name}" level')


class HasTrend(Protocol):
    """A result with today's Rt. Without data, it has no probability and no category."""

    @property
    def reproduction_number(self) -> dict[str, float]: ...
    @property
    def probability_of_growth(self) -> float | None: ...
    @property
    def category(self) -> str | None: ...


def describe_growth(result: HasTrend, counts: str = "counts") -> str:
    """Today's trend, with Rt and its 90% interval."""
    if result.category == NOT_ESTIMATED:
        return (
            f"There are too few recent {counts} to say whether the epidemic is growing, so Rt is "
            f"{NOT_ESTIMATED}."
        )
    rt, probability = result.reproduction_number, result.probability_of_growth
    text = (
        f"Rt, the number of people whom each case infects, is {rt['median']:.2f} (90% interval "
        f"{rt['lower']:.2f} to {rt['upper']:.2f})."
    )
    if probability is None:
        return text
    trend = "has no clear trend" if result.category == NOT_CHANGING else f"is {result.category}"
    return f"The epidemic {trend} (probability of growth: {chance(probability)}). {text}"


def short_rt(result: HasTrend) -> str:
    is_estimated = result.category != NOT_ESTIMATED
    return with_interval(result.reproduction_number) if is_estimated else NOT_ESTIMATED


def chance(probability: float) -> str:
    """An estimated probability, which is never certain."""
    return percent(min(max(probability, 0.001), 0.999))


def with_interval(ends: dict[str, float]) -> str:
    return f"{ends['median']:.2f} ({ends['lower']:.2f} to {ends['upper']:.2f})"


def describe_forecasters(weights: dict[str, float]) -> str:
    """Which forecasters were used, from the weight of each."""
    learned = [name for name, weight in weights.items() if weight and name != "filter"]
    if not learned:
        return "The forecaster is the filter alone."
    source = "past and made-up seasons"
    if learned == ["pooled"]:
        source = "the past weeks of all the regions"
    elif "pooled" not in learned:
        source = "made-up seasons, and any past ones"
    number = ("one", "two", "three")[len(learned) - 1]
    some = f"{number} forecasters that learn" if learned[1:] else "a forecaster that learns"
    if weights.get("filter"):
        return f"The filter ({weights['filter']:.0%}) is combined with {some} from {source}."
    return f"The forecast is made by {some} from {source}."
