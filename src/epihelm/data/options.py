"""The options that say how to read a file, and the roles that its columns can have."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from epihelm.errors import InputError, suggest
from epihelm.signals import SIGNALS

# How a count is kept: as new events, as a running total, or as a sum over the last seven days.
NEW, TOTAL, ROLLING_WEEK = KINDS = ("new", "total", "rolling")
# In front of a role, this marks new events per 100,000 people.
RATE = "rate"

# What can be read: the declared signals, tests, active cases, recoveries, and cases by origin.
# Cases come first and deaths next, because each incidence inherits the non-reporting days of
# those before it.
INDEX_ROLES = tuple(name for name in SIGNALS if SIGNALS[name].is_index)
_COUNTED = [
    name for name in dict.fromkeys(("cases", "deaths", *SIGNALS)) if name not in INDEX_ROLES
]
INCIDENCE_ROLES = (
    *(name for name in _COUNTED if not SIGNALS[name].is_prevalence),
    "tests",
    "imported",
    "local",
)
PREVALENCE_ROLES = (
    *(name for name in _COUNTED if SIGNALS[name].is_prevalence),
    "active",
    "recovered",
)
COUNT_ROLES = (
    *INCIDENCE_ROLES,
    *PREVALENCE_ROLES,
    *INDEX_ROLES,
    *(f"{kind}_{role}" for role in (*INCIDENCE_ROLES, "recovered") for kind in (NEW, TOTAL)),
    *(f"{kind}_{role}" for role in INCIDENCE_ROLES for kind in (ROLLING_WEEK, RATE)),
)
# These name the same column as a plainer role does, and also settle how it is read.
WEEK_NUMBER, WEEK_STARTING, WEEK_ENDING = "week", "week_starting", "week_ending"
KNOWN_ON, ADDED_ON = "known_on", "added_on"
_VARIANTS = {"date": (WEEK_NUMBER, WEEK_STARTING, WEEK_ENDING), "as_of": (KNOWN_ON, ADDED_ON)}
# How full the hospitals are, and with whom. The beds are for all illnesses.
CHILD_ADMISSIONS = "child_admissions"
HOSPITAL_ROLES = (
    "beds", "occupied_beds", "icu_beds", "occupied_icu_beds", "icu_patients", CHILD_ADMISSIONS,
)  # fmt: skip
OTHER_ROLES = (
    "date", *_VARIANTS["date"], "year", "month", "as_of", *_VARIANTS["as_of"],
    "region", "place", "population", "reporting", *HOSPITAL_ROLES,
)  # fmt: skip
ROLES = (*OTHER_ROLES, *COUNT_ROLES)

DAY_FIRST, MONTH_FIRST, ISO_WEEKS, MMWR_WEEKS = DATE_FORMATS = (
    "day-first",
    "month-first",
    "iso-weeks",
    "mmwr-weeks",
)
DECIMAL_MARKS = {"point": ".", "comma": ","}


# For each role or column, one name or several.
Choices = Mapping[str, str | Sequence[str]]
# A region, or several that are added up.
Regions = str | Sequence[str]


@dataclass(frozen=True)
class ReadOptions:
    """The user's choices, which override what the reader would detect."""

    columns: Choices = field(default_factory=dict)  # role to name; "" leaves a role out
    date_format: str | None = None
    decimal_mark: str | None = None
    sheet: str | None = None
    where: Choices = field(default_factory=dict)  # column to the labels of the rows to read
    disease: str | None = None  # as `schema.diseases` names it. The counts of others are left out.
    is_one_of_several: bool = False  # Whole files may then be about the other diseases.
    regions: tuple[str, ...] = ()  # that are asked for. Any column that has one holds regions.

    def __post_init__(self) -> None:
        for flag, value, choices in (
            *(("--column", role, ROLES) for role in self.columns),
            ("--date-format", self.date_format, DATE_FORMATS),
            ("--decimal-mark", self.decimal_mark, tuple(DECIMAL_MARKS)),
        ):
            if value is not None and value not in choices:
                raise InputError(f"{flag} does not know {value!r}. {suggest(value, choices)}")
        for role in OTHER_ROLES:
            if len(self.names(role)) > 1:
                raise InputError(f"--column names two columns for {role}. Give one.")

    def names(self, role: str) -> list[str]:
        """The names that --column gives for a role, or for a variant of it."""
        roles = (role, *_VARIANTS.get(role, ()))
        return [name for one in roles for name in as_texts(self.columns.get(one, ())) if name]

    def variant(self, role: str) -> str | None:
        """The variant of a role that --column gives, such as week_ending for the date."""
        return next(filter(self.names, _VARIANTS[role]), None)

    @property
    def named(self) -> list[tuple[str, str]]:
        """Each role and name that --column gives."""
        return [(role, name) for role in self.columns for name in self.names(role)]

    @property
    def typed_names(self) -> list[str]:
        """The headers, labels and regions that the user expects to be in the file."""
        labels = (label for given in self.where.values() for label in as_texts(given))
        return [*(name for _, name in self.named), *self.where, *labels, *self.regions]

    def leaves_out(self, role: str) -> bool:
        return role in self.columns and not self.names(role)


def as_texts(given: object) -> list[str]:
    """One value or several, as distinct texts."""
    values = given if isinstance(given, list | tuple | set | frozenset) else [given]
    return list(dict.fromkeys(map(str, values)))


def flag_text(flag: str, key: str, value: str) -> str:
    """A flag such as --where as it should be typed."""
    return f"{flag} {quoted_word(f'{key}={value}')}"


def quoted_word(text: str) -> str:
    """The text with quotes where a shell needs them."""
    return text if re.fullmatch(r"[\w=.+/-]+", text) else f'"{text}"'


def split_role(name: str) -> tuple[str, str | None]:
    """Split "new_cases" into ("cases", "new"). The kind is None if the name has no such prefix."""
    kind, _, role = name.partition("_")
    return (role, kind) if kind in (*KINDS, RATE) and name not in SIGNALS else (name, None)
