"""The scenario's sections and keys. Their descriptions become the comments of `epihelm init`."""

from itertools import combinations, pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from epihelm.errors import listed, suggest
from epihelm.scenario.agents import AgentCourse, Agents, AgentTesting
from epihelm.scenario.diseases import (
    DEFAULT_DISEASE,
    DISEASES,
    Community,
    DiseaseName,
    Seasons,
    preset,
)
from epihelm.scenario.fields import (
    MAX_DAYS,
    Country,
    DayDistribution,
    Delay,
    Duration,
    GenerationTime,
    Holiday,
    LookAhead,
    Money,
    Name,
    Number,
    People,
    Population,
    Probability,
    Range,
    Reading,
    Section,
    Share,
    SignalName,
    Spread,
    Transition,
    Whole,
    mean_days,
)
from epihelm.scenario.strata import EXAMPLE_GROUPS, Group, Immunity, Places, Testing, check_groups

US_DOLLARS = "US$"
FORMAT = 1
GIVEN, TABLE, DATA, ASSUMED = "given", "from a table", "from the data", "assumed"
_AVERTED_BY_A_STEP = 0.05


class Region(Section):
    """The place. What is not set here or by a flag comes from the regions table."""

    population: Population | None = Field(default=None, examples=[1_000_000])
    """People who live there."""
    capacity: People | None = Field(default=None, examples=[1_000])
    """Beds for severe cases. Otherwise those that other patients leave free, if the data tell, or
    else the next two keys give them."""
    beds_share: Probability = 0.4
    """The share of the table's beds that this disease can have, if capacity is not given."""
    beds_per_100k: Annotated[Number, Field(gt=0, le=100_000)] = 100.0
    """Its beds per 100,000 people, if there is no table of beds either."""
    in_force: str | None = Field(default=None, examples=["partial"])
    """The level in force on the last day of data. Otherwise the first, with a warning."""


def _none_or_a_day(days: float) -> float:
    if 0 < days < 1:
        raise ValueError("a stage lasts a day or more, so give 0 or at least 1")
    return days


class Illness(Section):
    """The disease, for the filter and for an outbreak without data.

    A pair is a range that holds nine members in ten.
    """

    disease: DiseaseName | None = Field(default=None, examples=["covid-2020"])
    """The preset that gives every key that you do not."""
    alongside: tuple[DiseaseName, ...] = Field(default=(), examples=[["covid", "rsv"]])
    """Other seasonal diseases that share its levels, prices and beds. Each has its own preset."""
    latent_days: Duration = 4.0
    """Mean days from infection to being infectious."""
    mild_days: Duration = 7.0
    """Mean days of being infectious."""
    late_days: Annotated[Number, Field(ge=0, le=60), AfterValidator(_none_or_a_day)] = 0.0
    """Mean days from then until recovery or admission: 0, or 1 or more."""
    generation_time: GenerationTime | None = Field(default=None, examples=[[6.5, 4]])
    """Days from an infection to those that it causes: a mean and an SD, or the probabilities of 0,
    1, 2 and more days. The two stages above are scaled to its mean."""
    report_delay: DayDistribution | None = Field(default=None, examples=[[8, 4]])
    """Days from an infection to its date in the main count, in either form. Otherwise they follow
    from the stages and the delays below."""
    hospital_days: Range[Duration] = (5.0, 14.0)
    """Mean days in hospital."""
    reported_share: Range[Share] = (0.1, 0.6)
    """Share of infections that are reported as cases. No count can tell this."""
    severe_share: Range[Share] = (0.017, 0.048)
    """Share of infections that need a bed. Counts of cases, and of anything else, replace it."""
    fatal_share: Range[Share] = (0.12, 0.25)
    """Share of severe cases who die. Counts of deaths and from hospitals together replace it."""
    immune_share: Range[Probability] | None = Field(default=None, examples=[[0.1, 0.3]])
    """Share immune when the fitted weeks, or the outbreak, begin. Otherwise, half to all of those
    whom the earlier counts show to have been infected."""
    case_report_days: Range[Delay] = (0.5, 3.0)
    """Mean days from a test to its report."""
    death_report_days: Range[Delay] = (3.0, 16.0)
    """Mean days from a death to its report."""
    response_days: Whole = Field(default=5, ge=0, le=28)
    """Days from a change of level until transmission follows. A level costs from its first day."""
    weekly_imports: Range[Annotated[Number, Field(gt=0, le=100_000)]] = (0.1, 2.5)
    """Mean infections a week that are caught outside the region."""
    volatility: Annotated[Number, Field(gt=0, le=10)] = 1.0
    """A factor on the weekly steps of log Rt. A shorter generation time needs smaller steps."""

    @property
    def disease_in_data(self) -> str | None:
        """The preset's disease, as the reader names it."""
        return DISEASES[self.disease].in_data if self.disease else None

    @property
    def generation_days(self) -> float:
        """The mean days from one infection to those that it causes."""
        if self.generation_time:
            return mean_days(self.generation_time)
        return self.latent_days + self.mild_days


class Behaviour(Section):
    """The precautions that people take voluntarily, as hospitals fill. The paper's method has none.

    Transmission is divided by (1 + patients / alarm) to the power of strength, until only
    contacts_kept is left. These are priors: with data, the course of Rt narrows them.
    """

    responds: bool = True
    """With false, people change their ways only by order, and R stays around today's estimate."""
    strength: Range[Annotated[Number, Field(gt=0, le=10)]] = (1.6, 3.0)
    """How strongly people respond, if they do."""
    doubt: Annotated[Number, Field(ge=0, lt=1)] = 0.04
    """The chance that they do not respond at all, before any counts are seen."""
    alarm_per_100k: Range[Annotated[Number, Field(gt=0, le=100_000)]] = (30.0, 75.0)
    """Patients in hospital per 100,000 people at which transmission is halved for each unit of
    strength."""
    contacts_kept: Range[Annotated[Number, Field(gt=0, le=1)]] = (0.01, 0.2)
    """Share of their contacts that people keep, however full the hospitals are."""
    perception_days: Duration = 4.0
    """Mean days for people to see a rise in the number of patients."""
    forgetting_days: Annotated[Number, Field(ge=1, le=1000)] = 55.0
    """Mean days for their care to wear off after a fall."""
    overlap: Probability = 0.65
    """How far an order and people's own care cut the same contacts. At 0 their log cuts add, and at
    1 their squares do."""
    long_run_factor: Range[Annotated[Number, Field(gt=0, le=100)]] = (1.3, 1.7)
    """With data: the reproduction number that transmission returns toward when nobody takes care,
    as a multiple of the levels' own. It is never above what the region's fastest growth implies."""


class Disease(Section):
    """The paper's daily probabilities, from which least squares starts.

    The filter uses only overflow_death_factor. Without data, setting any other key here puts these
    in the place of [illness].
    """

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

    @property
    def has_own_rates(self) -> bool:
        """Whether any key is set that only the paper's model uses."""
        return bool(self.model_fields_set - {"overflow_death_factor"})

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
    """The first day of an outbreak without data.

    The first three keys go with [illness], and the rest with [disease]. Least squares on data uses
    inflation_factor and latent_share.
    """

    population: Population | None = Field(default=None, examples=[1_000_000])
    """The people that it spreads among, if neither [region] nor a table of regions says."""
    weekly_cases: Annotated[People, Field(ge=1)] = 100
    """Cases reported in the last week."""
    reproduction_spread: Spread = 1.2
    """The loosest level's reproduction number may be this many times higher or lower."""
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

    name: Name
    """Letters, digits, spaces and hyphens."""
    reproduction_number: Number = Field(ge=0, le=30)
    """People that one case infects when all are susceptible. The filter estimates today's, and
    uses these for their ratios and for the long run."""
    cost_share: Probability
    """A day's cost as a share of costs.lockdown. It is 1 for the strictest level."""
    effect_spread: Spread = 1.5
    """Its cut in transmission from the level before may be this many times larger or smaller, on a
    log scale, in nine members of ten. 1 is certain. Least squares takes it as certain."""
    effect_error: Annotated[Number, Field(ge=0, le=10)] | None = Field(default=None, examples=[0.1])
    """In place of effect_spread, for an effect that was estimated: the standard error of the log of
    its reproduction number over that of the level before."""
    groups: Annotated[tuple[Name, ...], Field(min_length=1)] | None = Field(
        default=None, examples=[["older"]]
    )
    """The only [[groups]] that it acts on. Its reproduction number and cost are still given as if
    it acted on everybody."""
    means: Annotated[str, Field(max_length=300)] | None = Field(default=None, examples=["Masks."])
    """A sentence on what is done at this level, for the reports."""
    extra_beds: Annotated[Number, Field(ge=0, le=10)] | None = Field(default=None, examples=[0.3])
    """The share by which it raises capacity."""
    weekly_vaccination: Probability | None = Field(default=None, examples=[0.1])
    """The share of the susceptible people whom it protects each week."""
    isolation_days: Duration | None = Field(default=None, examples=[2.0])
    """Mean days from becoming infectious to being isolated. It cuts transmission further."""
    averts: Annotated[Number, Field(ge=0, le=0.9)] | None = Field(default=None, examples=[0.05])
    """The share of severe illness that it averts directly, as masks in hospitals do. Otherwise that
    of the level before, and with pays_at 0.05 more."""
    pays_at: Annotated[Number, Field(gt=0, le=1e15)] | None = Field(default=None, examples=[3])
    """Its price, in place of cost_share: the weekly count per 100,000, or the index, at which the
    step from the level before is just worth its cost."""
    pays_in: SignalName | None = Field(default=None, examples=["admissions"])
    """The signal that pays_at is of, if that may not be the one that the rule reads."""


class Costs(Section):
    """Prices, all in one currency."""

    life: Money = 4_700_000.0
    """The cost of one death."""
    lockdown: Money | None = Field(default=None, examples=[61_000_000])
    """The region's cost of a day at the strictest level. Otherwise from GDP, or 61 a person."""
    currency: Annotated[str, Field(min_length=1, max_length=12)] | None = Field(
        default=None, examples=[US_DOLLARS]
    )
    """What reports write before an amount, such as "EUR". Nothing is converted."""
    strictest_per_person: Money | None = Field(default=None, examples=[0.5])
    """A day at the strictest level for each person, in place of GDP or 61."""
    infection: Money = 0.0
    """The cost of one infection, for illness and lost work. Trials and the individual-based model
    do not charge it."""
    overflow_share: Number = Field(default=0.25, ge=0, le=100)
    """The cost of one severe case above capacity for one day, as a share of the cost of life."""
    care_share: Number = Field(default=0.5, ge=0, le=10)
    """The cost of voluntary precautions, as a share of what the same cut in contacts
    costs by order."""
    hospital_day: Money = 0.0
    """The cost of one patient's day in hospital. For `epihelm agents` it is 3,000 unless it is set
    here, and overflow_share is 0, as in the paper's loss for that model."""
    counted: Literal["all", "reported"] = "all"
    """Whose deaths and severe cases are costed: "all", or only the "reported"."""
    owed_deaths: bool | None = Field(default=None, examples=[True])
    """Whether to charge the expected deaths of those still infected at the horizon. Otherwise they
    are charged, except by least squares."""
    change: Money = 0.0
    """The cost of each change of level."""
    change_days: Number = Field(default=0.0, ge=0, le=365)
    """A further cost of each change, as so many days at the strictest level."""
    lockdown_growth: Number = Field(default=0.0, ge=0, le=10)
    """The share of its cost that a day of restriction gains for each unbroken week of them."""
    discount_rate: Probability = 0.0
    """The yearly rate at which later costs, deaths among them, count for less."""


class FitSettings(Section):
    """How the model is fitted to the data."""

    method: Literal["filter", "least-squares"] = "filter"
    """The fitting method: "filter", or the paper's "least-squares"."""
    training_days: Annotated[Whole, Field(ge=14, le=365)] | None = Field(
        default=None, examples=[126]
    )
    """The last days of data that are fitted. Otherwise up to 126, or 40 for least squares."""
    incomplete_days: Whole = Field(default=0, ge=0, le=42)
    """The last days of data that are still filling in, and are left out."""
    holidays: tuple[Holiday, ...] = ("12-24", "12-25", "12-26", "12-31", "01-01")
    """Days on which some reports may wait: month-day for every year, or year-month-day."""
    country: Country | None = Field(default=None, examples=["DE"])
    """The country whose public holidays are added to those, or a part of one such as "DE-BY"."""
    particles: Whole = Field(default=10_000, ge=500, le=200_000)
    """Members of the filter. More take longer, and move less with the seed."""
    iterations: Whole = Field(default=6, ge=1, le=100)
    """Rounds of least squares: testing, then the disease's probabilities. The best is kept."""


class PolicySettings(Section):
    """How the rule is searched for."""

    horizon: Annotated[Whole, Field(ge=1, le=MAX_DAYS)] | None = Field(default=None, examples=[182])
    """Days to plan for. Otherwise 182, or to the end of a season's wave if that is later, or 50 for
    least squares."""
    review_days: Whole = Field(default=14, ge=7, le=365)
    """Days between reviews, from today. Least squares counts from the first day of training."""
    delay_days: Whole = Field(default=0, ge=0, le=60)
    """Days that a chosen level waits before it is in force. With 0 it is from the next day."""
    shortest_stay_days: Whole = Field(default=0, ge=0, le=365)
    """Days after a change before the next can be made. Today's level is always free to change."""
    indicators: Annotated[tuple[SignalName, ...], Field(min_length=1)] | None = Field(
        default=None, examples=[["cases", "admissions", "hospitalized"]]
    )
    """The counts that a rule may read. Otherwise all that the data have, and "deaths" only if
    there is no other."""
    reads: Reading | None = Field(default=None, examples=["forecast"])
    """What a rule reads: the latest "count", or the "forecast" for the week in which a decision
    takes effect. Otherwise the forecast if a level has pays_at."""
    look_ahead_weeks: LookAhead = 0
    """In place of either: weeks for which the count is projected at its last week's growth."""
    overflow_limit: Probability | None = Field(default=None, examples=[0.1])
    """The highest chance of exceeding capacity that the rule may have."""
    hedge: Probability = 0.2
    """The weight of the bad case in the choice of a rule: the costliest tenth of the simulated
    epidemics, with a variant and a slow response. With 0, the rule has the lowest expected
    cost."""
    replicates: Whole = Field(default=1000, ge=10, le=10_000)
    """Paths that the search uses. As many fresh ones then cost the chosen rule."""


class SensitivitySettings(Section):
    """How a plan's assumptions are tested."""

    members: Whole = Field(default=200, ge=0, le=10_000)
    """Paths for each search under another assumption. With 0, only the prices are varied."""
    draws: Whole = Field(default=400, ge=20, le=1000)
    """For least squares: sets of perturbed probabilities, for the band around its curves."""
    replicates: Whole = Field(default=16, ge=1, le=100)
    """Paths that are averaged for each set."""


_PAPER_LEVELS = (
    Level(name="none", reproduction_number=1.8, cost_share=0),
    Level(name="partial", reproduction_number=1.3, cost_share=0.5),
    Level(name="full", reproduction_number=0.8, cost_share=1),
)


class MethodDefaults(NamedTuple):
    """The conventions that go with a fitting method."""

    training_days: int
    horizon: int
    charges_owed_deaths: bool
    numbers_training_days: bool  # whether day 1 is the first of training, rather than tomorrow


_METHOD_DEFAULTS = {
    "filter": MethodDefaults(126, 182, charges_owed_deaths=True, numbers_training_days=False),
    "least-squares": MethodDefaults(40, 50, charges_owed_deaths=False, numbers_training_days=True),
}


class Scenario(Section):
    """Every assumption behind a result. The defaults are for COVID-19 in 2020.

    Each argument is a section of the scenario file, as a dict of its keys, and `levels` and
    `groups` are lists of those: `Scenario(costs={"life": 2e6})`. docs/scenario_keys.md lists them.
    """

    format: Whole = Field(default=FORMAT, ge=1, le=FORMAT)
    """The version of this file's layout."""
    region: Region = Region()
    illness: Illness = Illness()
    behaviour: Behaviour = Behaviour()
    seasons: Seasons = Seasons()
    community: Community = Community()
    disease: Disease = Disease()
    outbreak: Outbreak = Outbreak()
    costs: Costs = Costs()
    fit: FitSettings = FitSettings()
    policy: PolicySettings = PolicySettings()
    sensitivity: SensitivitySettings = SensitivitySettings()
    places: Places = Places()
    testing: Testing = Testing()
    immunity: Immunity = Immunity()
    agents: Agents = Agents()
    agent_course: AgentCourse = AgentCourse()
    agent_testing: AgentTesting = AgentTesting()
    levels: tuple[Level, ...] = _PAPER_LEVELS
    groups: tuple[Group, ...] = Field(default=(), examples=[EXAMPLE_GROUPS])

    @property
    def level_names(self) -> list[str]:
        return [level.name for level in self.levels]

    @property
    def averted_shares(self) -> list[float]:
        """For each level, the share of severe illness that it averts directly."""
        shares = [0.0]
        for level in self.levels:
            implied = shares[-1] + _AVERTED_BY_A_STEP * (1 - shares[-1]) * bool(level.pays_at)
            shares.append(implied if level.averts is None else level.averts)
        return shares[1:]

    @property
    def required_level(self) -> int | None:
        """The number of the one that a small outbreak requires, if it has that level."""
        name, names = self.community.required_level, self.level_names
        return names.index(name) if self.community.is_small and name in names[1:] else None

    @property
    def is_priced_by_community(self) -> bool:
        is_given = (
            self.source("costs.lockdown") == GIVEN or self.costs.strictest_per_person is not None
        )
        return bool(self.community.is_small and self.community.cost_per_person and not is_given)

    @property
    def has_paying_rates(self) -> bool:
        return any(level.pays_at for level in self.levels)

    @property
    def reads_forecast(self) -> bool:
        """Whether the rules that a plan offers do."""
        reads = self.policy.reads or ("forecast" if self.has_paying_rates else "count")
        return reads == "forecast" and not self.policy.look_ahead_weeks

    @property
    def tested_illness(self) -> Illness:
        """The illness as it appears through tests that miss some cases, and take time."""
        illness, sensitivity, result_days = (
            self.illness,
            self.testing.sensitivity,
            self.testing.result_days,
        )
        changed = {
            "reported_share": tuple(sensitivity * end for end in illness.reported_share),
            "case_report_days": tuple(result_days + end for end in illness.case_report_days),
        }
        return illness.model_copy(update=changed)

    def acted_on(self, level: Level) -> list[bool]:
        """Whether the level acts on each group. Without groups, everybody is one group."""
        return [group.name in (level.groups or [group.name]) for group in self.groups] or [True]

    def share_acted_on(self, level: Level) -> float:
        if not level.groups:
            return 1.0
        acted_on = sum(group.share for group in self.groups if group.name in level.groups)
        return acted_on / sum(group.share for group in self.groups)

    def source(self, key: str) -> str:
        """Where the value of a key such as "costs.life" came from."""
        section, _, name = key.partition(".")
        given = getattr(self, section).model_fields_set if name else self.model_fields_set
        return GIVEN if (name or section) in given and not self._is_preset(key) else ASSUMED

    def _is_preset(self, key: str) -> bool:
        """Whether the key has the value that the disease's preset gives it."""
        if self.illness.disease is None or key == "illness.disease":
            return False
        section, _, name = key.partition(".")
        values, own = preset(self.illness.disease).get(section), getattr(self, section)
        if not name:
            return bool(values == [one.model_dump(mode="json", exclude_unset=True) for one in own])
        return bool(
            name in (values or {}) and values and values[name] == own.model_dump(mode="json")[name]
        )

    @property
    def prices_changes(self) -> bool:
        return bool(self.costs.change or self.costs.change_days)

    @property
    def currency(self) -> str:
        """Empty if both of the main prices are the user's, and nothing says what they are in."""
        day_keys = ("costs.lockdown", "costs.strictest_per_person")
        is_own = self.source("costs.life") != ASSUMED and any(
            self.source(key) != ASSUMED for key in day_keys
        )
        return self.costs.currency or ("" if is_own else US_DOLLARS)

    @property
    def describes_disease(self) -> bool:
        """Whether it names the disease, or gives its stages or its severity."""
        keys = {"disease", "severe_share", "fatal_share"}
        keys |= set() if self.illness.generation_time else {"latent_days", "mild_days"}
        return bool(self.illness.model_fields_set & keys) or self.disease.has_own_rates

    @property
    def diseases(self) -> tuple[DiseaseName, ...]:
        """The presets that it names."""
        return tuple(dict.fromkeys(filter(None, (self.illness.disease, *self.illness.alongside))))

    @property
    def disease_title(self) -> str:
        """The disease that the results are for, as in "planned for measles"."""
        if self.illness.disease or not self.describes_disease:
            return listed(DISEASES[name].title for name in self.diseases or [DEFAULT_DISEASE])
        return "the scenario's disease"

    @property
    def method_defaults(self) -> MethodDefaults:
        return _METHOD_DEFAULTS[self.fit.method]

    @property
    def uses_filter(self) -> bool:
        return self.fit.method == "filter"

    @property
    def charges_owed_deaths(self) -> bool:
        """Whether a plan pays the terminal cost: the expected deaths after its horizon."""
        given = self.costs.owed_deaths
        return self.method_defaults.charges_owed_deaths if given is None else given

    def follows_illness(self, has_data: bool) -> bool:
        """Whether the members come from [illness], and not from the paper's [disease]."""
        counts = self.outbreak.model_fields_set - {
            "population",
            "weekly_cases",
            "reproduction_spread",
        }
        return self.uses_filter and (has_data or not (self.disease.has_own_rates or counts))

    @property
    def training_days(self) -> int:
        return self.fit.training_days or self.method_defaults.training_days

    @property
    def horizon(self) -> int:
        return self.policy.horizon or self.method_defaults.horizon

    @field_validator("levels", mode="before")
    @classmethod
    def _rates_need_no_more(cls, levels: Any) -> Any:
        """A level with pays_at may leave out its cost share, and its reproduction number."""
        if not isinstance(levels, list | tuple):
            return levels
        whole = list(levels)
        for index, level in enumerate(levels[1:], 1):
            if isinstance(level, dict) and level.get("pays_at"):
                before = dict(one) if isinstance(one := whole[index - 1], dict | Level) else {}
                number = before.get("reproduction_number")
                whole[index] = {"reproduction_number": number, "cost_share": 1} | level
        return whole

    @model_validator(mode="after")
    def _rates_price_something(self) -> Self:
        steps = [0.0, *(later - earlier for earlier, later in pairwise(self.averted_shares))]
        for level, step in zip(self.levels, steps, strict=True):
            if level.pays_at and step <= 0:
                raise ValueError(
                    f"level {level.name!r} has pays_at, but averts no more than a looser level. "
                    "Give pays_at only to a stricter level, and raise its averts or leave that out"
                )
        return self

    @model_validator(mode="after")
    def _levels_tighten(self) -> Self:
        if not 2 <= len(self.levels) <= 6:
            raise ValueError(f"there are {len(self.levels)} [[levels]]. Give two to six")
        if len({name.casefold() for name in self.level_names}) < len(self.levels):
            raise ValueError("two [[levels]] have the same name. Give each its own")
        check_groups(self.groups, {level.name: level.groups or () for level in self.levels})
        for looser, stricter in combinations(self.levels, 2):
            # A level for a few groups may restrict them more than a later level for everybody.
            is_narrower = self.share_acted_on(looser) < 1 and looser.groups != stricter.groups
            if stricter.reproduction_number > looser.reproduction_number and not is_narrower:
                raise ValueError(
                    f"level {stricter.name!r} has a higher reproduction_number than "
                    f"{looser.name!r} before it. List [[levels]] from loosest to strictest"
                )
        if self.seasons.recurs and self.community.is_small:
            raise ValueError("seasons.recurs and community.is_small are both true. Choose one")
        required = self.community.required_level
        is_known = required in self.level_names or self._is_preset("community.required_level")
        if required and not is_known and "levels" in self.model_fields_set:
            raise ValueError(
                f"community.required_level is {required!r}, which is no level to tighten to. "
                f"{suggest(required, self.level_names[1:])}".removesuffix(".")
            )
        if self.levels[-1].cost_share != 1:
            raise ValueError(
                f"the strictest level, {self.levels[-1].name!r}, is the one that costs.lockdown "
                "prices. Set its cost_share to 1"
            )
        return self
