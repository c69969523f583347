"""The scenario's sections and keys. Their descriptions become the comments of `epihelm init`."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

FORMAT = 1
MOST_DAYS = 730


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it should be a number")
    return value


Number = Annotated[float, BeforeValidator(_not_a_switch)]
Whole = Annotated[int, BeforeValidator(_not_a_switch)]
Probability = Annotated[Number, Field(ge=0, le=1)]
# The fit searches on a log scale and the band on log-odds, so neither end can be reached.
Transition = Annotated[Number, Field(gt=0, lt=1)]
Money = Annotated[Number, Field(ge=0, le=1e18)]
People = Annotated[Whole, Field(ge=0, le=10_000_000_000)]
Population = Annotated[Whole, Field(ge=100, le=10_000_000_000)]


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


class Region(Section):
    """The place. What is not set here or by a flag comes from the regions table."""

    population: Population | None = Field(default=None, examples=[1_000_000])
    """People who live there."""
    capacity: People | None = Field(default=None, examples=[1_000])
    """Beds for severe cases. Otherwise 40% of the table's beds, or 1 for every 1,000 people."""
    in_force: str | None = Field(default=None, examples=["partial"])
    """The level in force while the data were gathered. Otherwise the first, with a warning."""


class Disease(Section):
    """Daily probabilities and severity. The fit starts from these and looks around them."""

    latent_to_mild: Transition = 0.2
    """Daily chance that a latent infection turns mild, and so infectious."""
    mild_to_severe: Transition = 0.017
    """Daily chance that a mild case turns severe."""
    mild_to_recovered: Transition = 0.024
    """Daily chance that a mild case recovers."""
    severe_to_recovered: Transition = 0.012
    """Daily chance that a severe case recovers."""
    severe_to_dead: Transition = 0.009
    """Daily chance that a severe case dies, while there are beds."""
    severe_share: Probability = 0.07
    """Share of the first day's active cases, and of each day's new cases, that are severe."""
    overflow_death_factor: Number = Field(default=3.0, ge=1, le=1000)
    """What the chance of dying is multiplied by while severe cases exceed capacity."""

    @model_validator(mode="after")
    def _exits_leave_room(self) -> Self:
        for first, second in (
            ("mild_to_severe", "mild_to_recovered"),
            ("severe_to_recovered", "severe_to_dead"),
        ):
            if (total := getattr(self, first) + getattr(self, second)) >= 1:
                raise ValueError(
                    f"{first} and {second} sum to {total:g}, but they are two ways out of one "
                    "state. Lower them until they sum to less than 1"
                )
        return self


class Outbreak(Section):
    """The first day. With data, only inflation_factor and latent_share are used."""

    inflation_factor: Number = Field(default=10.0, ge=1, le=10_000)
    """People infected for each one reported, on the first day."""
    latent_share: Number = Field(default=0.5, ge=0, le=100)
    """Latent infections for each mild case, on the first day."""
    active: People = 100
    """Reported cases who are still ill."""
    recovered: People = 0
    """Reported cases who have recovered."""
    deaths: People = 0
    """Reported deaths so far."""
    mild_tested: Probability = 0.01
    """Daily chance that an unreported mild case is tested and reported."""
    severe_tested: Probability = 0.05
    """Daily chance that an unreported severe case is tested and reported."""


class Level(Section):
    """Two to six levels of restriction, from the loosest to the strictest."""

    name: str = Field(pattern=r"^\w([\w \-]*\w)?$", max_length=40)
    """Letters, digits, spaces and hyphens."""
    reproduction_number: Number = Field(ge=0, le=30)
    """People that one case infects at this level, when everybody is susceptible."""
    cost_share: Probability
    """A day's cost as a share of costs.lockdown. It is 1 for the strictest level."""


class Costs(Section):
    """Prices, all in one currency."""

    life: Money = 4_700_000.0
    """The cost of one death."""
    lockdown: Money | None = Field(default=None, examples=[61_000_000])
    """The region's cost of a day at the strictest level. Otherwise from GDP, or 61 a person."""
    overflow_share: Number = Field(default=0.25, ge=0, le=100)
    """The cost of one severe case above capacity for one day, as a share of the cost of life."""
    counted: Literal["all", "reported"] = "all"
    """Whose deaths and severe cases are costed: "all", or only the "reported"."""


class Fitting(Section):
    """How the model is fitted to the data."""

    method: Literal["least-squares"] = "least-squares"
    """The fitting method."""
    training_days: Whole = Field(default=40, ge=14, le=365)
    """Days of data that the fit uses, ending on --until."""
    iterations: Whole = Field(default=6, ge=1, le=100)
    """Rounds of estimating testing and then the disease's probabilities. The best is kept."""


class Planning(Section):
    """How the rule is searched for."""

    horizon: Whole = Field(default=50, ge=1, le=MOST_DAYS)
    """Days to plan for."""
    review_days: Whole = Field(default=14, ge=7, le=365)
    """Days between reviews of the level, counted from the first day of training."""
    replicates: Whole = Field(default=1000, ge=10, le=10_000)
    """Paths that the search uses. As many fresh ones then cost the chosen rule."""


class Sensitivity(Section):
    """The band around the plan's curves."""

    draws: Whole = Field(default=400, ge=20, le=1000)
    """Sets of perturbed probabilities."""
    replicates: Whole = Field(default=16, ge=1, le=100)
    """Paths that are averaged for each set."""


_PAPER_LEVELS = (
    Level(name="none", reproduction_number=1.8, cost_share=0),
    Level(name="partial", reproduction_number=1.3, cost_share=0.5),
    Level(name="full", reproduction_number=0.8, cost_share=1),
)


class Scenario(Section):
    """Every assumption behind a result. The defaults are those of arXiv 2008.00375."""

    format: Whole = Field(default=FORMAT, ge=1, le=FORMAT)
    """The version of this file's layout."""
    region: Region = Region()
    disease: Disease = Disease()
    outbreak: Outbreak = Outbreak()
    costs: Costs = Costs()
    fit: Fitting = Fitting()
    policy: Planning = Planning()
    sensitivity: Sensitivity = Sensitivity()
    levels: tuple[Level, ...] = _PAPER_LEVELS

    @property
    def level_names(self) -> list[str]:
        return [level.name for level in self.levels]

    @model_validator(mode="after")
    def _levels_tighten(self) -> Self:
        if not 2 <= len(self.levels) <= 6:
            raise ValueError(f"there are {len(self.levels)} [[levels]]. Give two to six")
        if len({name.casefold() for name in self.level_names}) < len(self.levels):
            raise ValueError("two [[levels]] have the same name. Give each its own")
        for looser, stricter in zip(self.levels, self.levels[1:], strict=False):
            if stricter.reproduction_number > looser.reproduction_number:
                raise ValueError(
                    f"level {stricter.name!r} has a higher reproduction_number than "
                    f"{looser.name!r} before it. List [[levels]] from loosest to strictest"
                )
        if self.levels[-1].cost_share != 1:
            raise ValueError(
                f"the strictest level, {self.levels[-1].name!r}, is the one that costs.lockdown "
                "prices. Set its cost_share to 1"
            )
        return self
