"""The diseases that have a preset, and the sections that describe how their waves end."""

import tomllib
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from epihelm.scenario.fields import Holiday, Number, Probability, Range, Section, Whole

DiseaseName = Literal[
    "covid-2020", "covid", "influenza", "rsv", "pandemic-influenza", "measles", "mpox", "ebola"
]
DEFAULT_DISEASE: DiseaseName = "covid-2020"
# The last year whose data the defaults describe.
LAST_PANDEMIC_YEAR = 2021


class KnownDisease(NamedTuple):
    title: str
    in_data: str  # as the reader names it

    @property
    def short_title(self) -> str:
        """For a heading."""
        return self.in_data[0].upper() + self.in_data[1:]


# Where several are taken together, the first of these lends its levels and prices to the rest.
SEASONAL: tuple[DiseaseName, ...] = ("influenza", "covid", "rsv")
# Where several have one name in the data, its labels choose the first.
DISEASES: dict[DiseaseName, KnownDisease] = {
    "covid": KnownDisease("COVID-19", "COVID-19"),
    "covid-2020": KnownDisease("COVID-19 in 2020", "COVID-19"),
    "influenza": KnownDisease("seasonal influenza", "influenza"),
    "pandemic-influenza": KnownDisease("pandemic influenza", "influenza"),
    "rsv": KnownDisease("RSV", "RSV"),
    "measles": KnownDisease("measles", "measles"),
    "mpox": KnownDisease("mpox", "mpox"),
    "ebola": KnownDisease("Ebola", "Ebola"),
}


def is_among(name: DiseaseName, others: Iterable[DiseaseName]) -> bool:
    """Whether any of the others is a preset for the same counts."""
    return any(DISEASES[name].in_data == DISEASES[other].in_data for other in others)


def preset_text(name: str) -> str:
    return (files("epihelm.scenario") / "presets" / f"{name}.toml").read_text("utf-8")


@cache
def preset(name: str) -> dict[str, Any]:
    """A preset's sections, as a scenario file has them. The result must not be changed."""
    return tomllib.loads(preset_text(name))


_Positive = Annotated[Number, Field(gt=0, le=100_000)]


class Seasons(Section):
    """A disease that comes back every year. It needs data.

    A wave ends as a limited pool of susceptible people runs low, and as the season turns.
    """

    recurs: bool = False
    """Whether the disease is seasonal. The other keys here matter only if it is."""
    waves: Literal[1, 2] = 1
    """Waves in a year. Each is a season of its own, and immunity wanes between them."""
    admissions_per_100k: Range[_Positive] = (60.0, 180.0)
    """Admissions in a whole season. Past seasons in the data move this toward their own."""
    share_of_pool: Annotated[Number, Field(gt=0, lt=1)] = 0.3
    """The share of the susceptible pool that such a season infects."""
    peak_reproduction: Range[Annotated[Number, Field(gt=0, le=30)]] = (1.15, 1.35)
    """Rt at the height of winter, if none of the pool had been infected."""
    amplitude: Probability = 0.1
    """How far log transmission swings to either side of its mean."""
    highest_on: Holiday = "01-15"
    """The month and day of the highest transmission, north of the equator."""
    hemisphere: Literal["north", "south"] | None = Field(default=None, examples=["south"])
    """Otherwise past seasons in the data tell, and without any it is the north."""
    new_year_cut: Probability = 0.0
    """The share of transmission that the holidays remove, from 24 December to 6 January."""
    reversion: Probability = 0.3
    """The share of its distance from the season's course that log Rt loses in a week."""
    largest_jump: Annotated[Number, Field(ge=2, le=100_000)] = 3.0
    """The last week's admissions are doubted if they rise or fall by more than this factor."""

    @property
    def fewest_reported(self) -> float:
        """A season with fewer admissions per 100,000 than this was not fully reported."""
        return self.admissions_per_100k[0] / 10


class Community(Section):
    """An outbreak in a community far smaller than the region. It needs data.

    It ends as that community runs out of susceptible people, and by tracing and alarm.
    """

    is_small: bool = False
    """Whether the outbreak is of this kind. The other keys here matter only if it is."""
    still_at_risk: Range[_Positive] = (0.1, 30.0)
    """People who are still susceptible and within reach, for each one infected so far."""
    at_risk: Range[Annotated[Number, Field(ge=1, le=1e9)]] | None = Field(
        default=None, examples=[[300, 900]]
    )
    """In place of that: the people who were not immune when the outbreak began."""
    size: Annotated[Number, Field(ge=1, le=1e9)] | None = Field(default=None, examples=[5000])
    """Or the people in the community, which is not the whole region. It needs a coverage."""
    coverage: Range[Annotated[Number, Field(ge=0, le=1)]] | None = Field(
        default=None, examples=[[0.8, 0.9]]
    )
    """The share of them who are vaccinated. A county's own says nothing of an outbreak's size."""
    controlled_reproduction: Range[Annotated[Number, Field(gt=0, le=30)]] = (0.5, 1.2)
    """The value that Rt moves toward at today's level, as contacts are traced."""
    reversion: Probability = 0.2
    """The share of its distance from that value that log Rt loses in a week."""
    dispersion: Annotated[Number, Field(ge=0.01, le=1)] = 1.0
    """Of the number whom a case infects, as a negative binomial's k. A lower one varies more."""
    spread_chance: Annotated[Number, Field(ge=0, le=1)] = 0.0
    """The chance that an infection carries the outbreak to another community."""
    next_at_risk: Range[_Positive] = (10.0, 500.0)
    """The people there who are not immune."""
    required_level: str | None = Field(default=None, examples=["partial"])
    """Standard practice from the first case. A plan then relaxes nothing until the outbreak is
    over. To require none, name the loosest level."""
    quiet_days: Whole = Field(default=42, ge=7, le=365)
    """Days without a case after which it is over: twice the longest incubation period."""
    cost_per_person: Annotated[Number, Field(gt=0, le=1e9)] | None = Field(
        default=None, examples=[5]
    )
    """A day at the strictest level for each person at risk, unless [costs] prices that day."""

    @property
    def is_known(self) -> bool:
        """Whether the user has given its people at risk."""
        return bool(self.at_risk or self.size)

    def at_risk_at_first(self, efficacy: float) -> tuple[float, float] | None:
        """Their range, if it is known."""
        if self.size and self.coverage:
            most, least = (max(self.size * (1 - efficacy * one), 1) for one in self.coverage)
            return least, most
        return self.at_risk

    @model_validator(mode="after")
    def _at_risk_is_given_one_way(self) -> Self:
        if (self.size is None) != (self.coverage is None):
            raise ValueError("a community's size and its coverage go together. Give both")
        if self.at_risk and self.size:
            raise ValueError(
                "the people at risk are given twice. Give them, or a size and a coverage"
            )
        return self
