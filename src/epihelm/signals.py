"""The surveillance signals that the model can be fitted to, forecast and steered by.

Each is declared once, in `SIGNALS`. The reader, the filter, the forecasts, the rules and the
reports all take what they need to know of it from there.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

# Days. An incidence signal is observed as its total over one of these.
WEEK = 7
PER_100K = 100_000
# Of every forecast, as the hubs ask for them.
QUANTILE_LEVELS = (
    0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5,
    0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99,
)  # fmt: skip

# The model's quantities that a signal can measure, in the order of the illness.
Quantity = Literal["reported_cases", "admissions", "severe", "deaths"]
QUANTITIES: tuple[Quantity, ...] = ("reported_cases", "admissions", "severe", "deaths")


@dataclass(frozen=True)
class ObservationNoise:
    """A signal's part of the observation model. Each SD is on the log scale, for one week."""

    sd: float
    """Median SD of the observation error."""
    dispersion: float
    """The count below which sampling error outweighs that error, like a negative binomial's k."""
    drift_sd: float
    """Median SD of the random walk in log ascertainment."""
    drift_per_change: float
    """SD added to that walk for each unit by which the log of the model's count moves."""
    drift_when_few: float = 0.0
    """SD added to it in full at a count of 0, where one care home can double the deaths."""


@dataclass(frozen=True)
class Signal:
    """A surveillance series, and how it arises from the model."""

    name: str
    """As `--column`, rules and the output files have it."""
    header_words: str
    """Words that name it in a column's header: lower case, unaccented, separated by spaces."""
    quantity: Quantity
    """The model's quantity that it is proportional to."""
    noise: ObservationNoise
    hub_target: str
    """Its target in forecast.csv."""
    hub_stems: tuple[str, ...]
    """A hub's target is about this signal if one of its words starts with one of these."""
    label: str
    """As in "the {label} are unknown"."""
    title: str
    """Of its charts and tables."""
    indicator_label: str
    """What a rule reads, as in "tighten at 50 {indicator_label}"."""
    delay_key: Literal["case_report_days", "death_report_days"] | None = None
    """The key of [illness] that holds its mean reporting delay, if it has one."""
    ascertainment: float = 1.0
    """Prior median of the signal over its quantity."""
    is_index: bool = False
    """Whether it is a level in units of its own, such as a share of visits, and not a count."""
    admissions_per_point: float | None = None
    """For an index in percent: the weekly admissions per 100,000 that go with one point of it.
    This sets the scale where there are no counts."""

    @property
    def adds_up(self) -> bool:
        """Whether its values for several diseases make a total."""
        return not self.is_index or self.name == "ed_percent"

    @property
    def is_percent(self) -> bool:
        return self.admissions_per_point is not None

    @property
    def is_prevalence(self) -> bool:
        """Whether it is a number on one day. Otherwise it is an incidence: events in a period."""
        return self.quantity == "severe"


# The first of these that the data have is the primary signal, which sets the epidemic's size.
# Add a new one at the end, because a signal's position numbers its random streams.
_DECLARED = (
    Signal(
        name="cases",
        header_words="cases case confirm confirmed detections positive positives infections onset "
        "onsets incidence falle faelle fallzahl fall "
        "casos confirmados cas confirmes casi positivi gevallen",
        quantity="reported_cases",
        delay_key="case_report_days",
        noise=ObservationNoise(sd=0.12, dispersion=650, drift_sd=0.04, drift_per_change=0.1),
        hub_target="wk inc case",
        hub_stems=("case",),
        label="cases",
        title="Cases a week",
        indicator_label="cases in the last 7 days",
    ),
    Signal(
        name="admissions",
        header_words="admissions admission admitted admits hospitalizations hospitalisations "
        "hospitalization hospitalisation hospitalisierung ingresos",
        quantity="admissions",
        noise=ObservationNoise(sd=0.045, dispersion=300, drift_sd=0.055, drift_per_change=0.1),
        hub_target="wk inc hosp",
        hub_stems=("hosp", "admission"),
        label="admissions",
        title="Admissions a week",
        indicator_label="hospital admissions in the last 7 days",
    ),
    Signal(
        name="hospitalized",
        header_words="hospitalized hospitalised hospital hosp occupancy inpatients hospitalises "
        "hospitalizados ricoverati",
        quantity="severe",
        noise=ObservationNoise(sd=0.015, dispersion=650, drift_sd=0.05, drift_per_change=0.2),
        hub_target="hosp occupancy",
        hub_stems=("occup",),
        label="people in hospital",
        title="People in hospital",
        indicator_label="patients in hospital",
    ),
    Signal(
        name="deaths",
        header_words="deaths death dead died deceased fatalities todesfalle todesfaelle todesfall "
        "tote deces muertes muertos fallecidos defunciones obitos mortes deceduti decessi morti "
        "overleden",
        quantity="deaths",
        delay_key="death_report_days",
        noise=ObservationNoise(
            sd=0.06, dispersion=100, drift_sd=0.065, drift_per_change=0.25, drift_when_few=0.4
        ),
        hub_target="wk inc death",
        hub_stems=("death",),
        label="deaths",
        title="Deaths a week",
        indicator_label="deaths in the last 7 days",
    ),
    Signal(
        name="ed_percent",
        header_words="ed emergency visits",
        quantity="reported_cases",
        noise=ObservationNoise(sd=0.06, dispersion=100, drift_sd=0.05, drift_per_change=0.1),
        hub_target="wk pct ed visits",
        hub_stems=(),
        label="shares of emergency visits",
        title="Percent of emergency visits",
        indicator_label="the percent of emergency visits",
        is_index=True,
        # The median state had 1.5 for influenza and 2.9 for COVID-19, in the CDC's NSSP and NHSN
        # data up to September 2025.
        admissions_per_point=2.0,
    ),
    Signal(
        name="ili_percent",
        header_words="ili wili",
        quantity="reported_cases",
        noise=ObservationNoise(sd=0.08, dispersion=100, drift_sd=0.06, drift_per_change=0.3),
        hub_target="wk pct ili",
        hub_stems=(),
        label="shares of visits for influenza-like illness",
        title="Percent of visits for influenza-like illness",
        indicator_label="the percent of visits for influenza-like illness",
        is_index=True,
        admissions_per_point=0.5,  # the median state, in ILINet and admissions up to 2023
    ),
    Signal(
        name="positivity",
        header_words="positivity positive positives pos",
        quantity="reported_cases",
        noise=ObservationNoise(sd=0.1, dispersion=100, drift_sd=0.06, drift_per_change=0.3),
        hub_target="wk pct positive",
        hub_stems=(),
        label="shares of positive tests",
        title="Percent of tests that are positive",
        indicator_label="the percent of tests that are positive",
        is_index=True,
        admissions_per_point=0.4,  # assumed
    ),
    Signal(
        name="wastewater",
        header_words="wastewater sewage abwasser viruslast wval copies",
        quantity="reported_cases",
        noise=ObservationNoise(sd=0.25, dispersion=100, drift_sd=0.07, drift_per_change=0.1),
        hub_target="wk wastewater",
        hub_stems=(),
        label="wastewater levels",
        title="Wastewater level",
        indicator_label="the wastewater level",
        is_index=True,
    ),
)
SIGNALS: Mapping[str, Signal] = {signal.name: signal for signal in _DECLARED}


def first_of_each_quantity(names: Iterable[str]) -> dict[Quantity, str]:
    """For each quantity that these signals measure, the first of them that does."""
    first: dict[Quantity, str] = {}
    for name in names:
        first.setdefault(SIGNALS[name].quantity, name)
    return first


class SignalState(NamedTuple):
    """A signal's latest values in one region, and how its reports will go on to behave."""

    latest: float
    week_before: float
    days_old: int  # of the latest value
    delay: float  # mean days from an event to its report
    noise_sd: float  # in an ordinary week, on the variance-stabilised scale
    dispersion: float
    drift_sd: float = 0.0  # of the weekly random walk in log ascertainment
    false_positives: float = 0.0  # a week
    ascertainment: float = 1.0  # the signal over its quantity
    events_per_unit: float | None = None  # for an index, whose other fields are in weekly events
    has_week_before: bool = True  # False if that is interpolated, for want of a report

    def as_published(self, events: float) -> float:
        """A value in the units of the user's data."""
        return float(events / (self.events_per_unit or 1))

    def indicator_per_event(self, population: float) -> float:
        """A rule reads a count per 100,000 people, and an index in its own units."""
        return 1 / self.events_per_unit if self.events_per_unit else PER_100K / population

    def of_share(self, share: float) -> Self:
        """The signal of a part of the region that has this share of its people."""
        return self._replace(
            latest=share * self.latest,
            week_before=share * self.week_before,
            false_positives=share * self.false_positives,
        )
