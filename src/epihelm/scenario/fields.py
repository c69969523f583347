"""The validated types of a scenario's values, and the base class of its sections."""

import datetime as dt
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from epihelm.signals import SIGNALS

MAX_DAYS = 730
MAX_DELAY_DAYS = 150
_MAX_MEAN_DAYS = 60
_PROBABILITY_TOLERANCE = 0.05


def _reject_bool(value: Any) -> Any:
    """Refuse true and false, which pydantic would read as 1 and 0."""
    if isinstance(value, bool):
        raise ValueError("it should be a number")
    return value


def _as_pair(value: Any) -> Any:
    """Read a single number as a range with equal ends."""
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError("it should be one number, or a low and a high one such as [2, 5]")
    return value if isinstance(value, list | tuple) else (value, value)


def _as_holiday(value: Any) -> str:
    """Accept a date (YYYY-MM-DD) or a day of every year (MM-DD), and return it as text."""
    text = str(value).strip()
    try:
        dt.date.fromisoformat(text if len(text) == 10 else f"2000-{text}")
    except ValueError:
        raise ValueError('it should be a day such as "12-25" or "2020-11-26"') from None
    return text


def _as_day_of_year(value: Any) -> str:
    text = str(value).strip()
    try:
        return dt.date.fromisoformat(f"2000-{text}").isoformat()[5:]
    except ValueError:
        raise ValueError('it should be a month and a day, such as "12-01"') from None


def _as_country(value: Any) -> str:
    """Accept a country's name or code, with or without a part, and return its code."""
    import holidays  # These are slow to load, and most runs do not need them.
    import pycountry

    text, known = str(value).strip(), holidays.list_supported_countries(include_aliases=True)
    code, _, part = text.upper().partition("-")
    if code not in known:
        try:
            code, part = pycountry.countries.lookup(text).alpha_2, ""
        except LookupError:
            code = ""
    if code not in known:
        raise ValueError('it should be a country with known holidays, such as "US" or "Germany"')
    if part and part not in known[code]:
        raise ValueError(f"the parts of {code} are {', '.join(known[code]) or 'not known'}")
    return f"{code}-{part}" if part else code


def _require_ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("the low end should come first")
    return pair


def _as_days(value: Any) -> Any:
    """Read "6,2.5" as two numbers."""
    return value.replace(";", ",").split(",") if isinstance(value, str) else value


def _require_distribution(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) < 2 or min(values) < 0:
        raise ValueError(
            "it should be a mean and an SD in days, such as 6,2.5, or the probabilities of 0, 1, 2 "
            "and more days. None can be negative"
        )
    if len(values) > 2 and abs(sum(values) - 1) > _PROBABILITY_TOLERANCE:
        raise ValueError(f"its probabilities add up to {sum(values):g}. Make them add up to 1")
    if len(values) > MAX_DELAY_DAYS + 1 or max(mean_days(values), values[1]) > _MAX_MEAN_DAYS:
        raise ValueError(
            f"its mean and its SD can be up to {_MAX_MEAN_DAYS} days, and its probabilities can "
            f"go up to day {MAX_DELAY_DAYS}"
        )
    return values


def _require_a_day(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) > 2 and values[0]:
        raise ValueError("its first probability is that of day 0, and must be 0. Put a 0 first")
    if mean_days(values) < 1:
        raise ValueError("its mean should be 1 day or more")
    return values


def mean_days(distribution: tuple[float, ...]) -> float:
    """The mean of a `DayDistribution`."""
    if len(distribution) == 2:
        return distribution[0]
    return sum(day * share for day, share in enumerate(distribution)) / sum(distribution)


Number = Annotated[float, BeforeValidator(_reject_bool)]
Whole = Annotated[int, BeforeValidator(_reject_bool)]
Probability = Annotated[Number, Field(ge=0, le=1)]
# A daily transition probability. It excludes 0 and 1, because the least-squares fit searches on the
# log scale and the uncertainty band perturbs log-odds.
Transition = Annotated[Number, Field(gt=0, lt=1)]
Money = Annotated[Number, Field(ge=0, le=1e18)]
People = Annotated[Whole, Field(ge=0, le=10_000_000_000)]
Population = Annotated[Whole, Field(ge=100, le=10_000_000_000)]

_Bound = TypeVar("_Bound")
Range = Annotated[
    tuple[_Bound, _Bound], BeforeValidator(_as_pair), AfterValidator(_require_ascending)
]
Share = Annotated[Number, Field(gt=0, le=1)]
Duration = Annotated[Number, Field(ge=1, le=100)]  # days
Holiday = Annotated[str, BeforeValidator(_as_holiday)]
DayOfYear = Annotated[str, BeforeValidator(_as_day_of_year)]
Country = Annotated[str, BeforeValidator(_as_country)]
Delay = Annotated[Number, Field(gt=0, le=60)]  # days
# A mean and an SD or, with more numbers than two, the probabilities of 0, 1, 2 and more days.
DayDistribution = Annotated[
    tuple[Number, ...], BeforeValidator(_as_days), AfterValidator(_require_distribution)
]
GenerationTime = Annotated[DayDistribution, AfterValidator(_require_a_day)]
Spread = Annotated[Number, Field(ge=1, le=5)]  # a prior's 90% fold-range
LookAhead = Annotated[Whole, Field(ge=0, le=4)]  # weeks
Reading = Literal["count", "forecast"]
Name = Annotated[str, Field(pattern=r"^\w([\w \-]*[\w+])?$", max_length=40)]

# The name of a declared signal. A type checker cannot follow a Literal that is built at run time.
if TYPE_CHECKING:
    SignalName = str
else:
    SignalName = Literal[tuple(SIGNALS)]


class Section(BaseModel):
    # The docstrings of a subclass and of its attributes are shown to users, by `epihelm init` and
    # in docs/scenario_keys.md.
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )
