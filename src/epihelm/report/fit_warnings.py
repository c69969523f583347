"""The warnings that go with a fit: its diagnostics and assumptions, the most important first."""

from collections.abc import Iterator

from epihelm.data.notes import Guess, format_notes
from epihelm.errors import InputAdvice, pluralise
from epihelm.inference.least_squares.diagnostics import least_squares_diagnostics
from epihelm.inference.least_squares.fit_algorithm1 import LeastSquaresFit
from epihelm.inference.region_data import RegionData
from epihelm.inference.smc.diagnostics import filter_diagnostics
from epihelm.inference.smc.indexes import ADMISSIONS_AT_HIGHEST_LEVEL
from epihelm.inference.smc.posterior import Posterior
from epihelm.markov.compartments import TRANSITIONS
from epihelm.markov.priors import stated_effects
from epihelm.report.format import about
from epihelm.scenario.resolved import ResolvedScenario
from epihelm.scenario.schema import ASSUMED, GIVEN, Illness
from epihelm.signals import SIGNALS, first_of_each_quantity

CONFOUNDING = (
    "What followed a change of level need not be its effect. Governments tighten near a peak and "
    "relax in a lull, people change their ways without an order, and testing changes too. No "
    "interval covers that."
)


def filter_warnings(
    posterior: Posterior, data: RegionData, scenario: ResolvedScenario
) -> list[str]:
    warnings = [
        *_assumed_level(scenario),
        *filter_diagnostics(posterior, data),
        *_assumed_per_head(scenario),
    ]
    if (primary := SIGNALS[posterior.observations.primary_signal]).is_index:
        anchor = (
            f"each point goes with {primary.admissions_per_point:g}"
            if primary.is_percent
            else f"its highest value so far went with {ADMISSIONS_AT_HIGHEST_LEVEL:g}"
        )
        warnings.insert(
            0,
            f"There are no counts, and {primary.indicator_label} shows the trend but not the size. "
            f"So the size is assumed: {anchor} admissions a week per 100,000 people, within a "
            "factor of about three. Costs, deaths and beds rest on that. Add a file of admissions "
            "or cases to replace it.",
        )
    observed, keys = set(first_of_each_quantity(posterior.observations.signals)), []
    if not (observed & {"admissions", "severe"} or scenario.community.is_small):
        warnings.append("There are no counts from hospitals, so the need for beds is assumed.")
        keys.append("illness.severe_share")
    if "deaths" not in observed:
        warnings.append(
            "There are no counts of deaths, so fatality is assumed, and with it every figure for "
            "deaths."
        )
        keys.append("illness.fatal_share")
    if keys := [key for key in keys if scenario.source(key) == ASSUMED]:
        warnings.append(
            InputAdvice(f"Check {' and '.join(keys)}. The default is for {scenario.disease_title}.")
        )
    return [*warnings, *_assumed_effects(scenario)]


def _assumed_effects(scenario: ResolvedScenario) -> Iterator[str]:
    if any(level.effect_error is not None for level in scenario.levels):
        yield f"The levels' effects are estimated from the past. {CONFOUNDING}"
    elif scenario.source("levels") == ASSUMED and stated_effects(scenario).min() == 1:
        pairs = zip(scenario.level_names[1:], scenario.averted_shares[1:], strict=True)
        shares = " and ".join(f'{share:.0%} at "{name}"' for name, share in pairs)
        yield f"Each level's effect is assumed, not measured: severe illness falls by {shares}."
    elif scenario.source("levels") == ASSUMED:
        cuts = " and ".join(
            f'{1 - effect:.0%} at "{level.name}"'
            for level, effect in zip(scenario.levels[1:], stated_effects(scenario)[1:], strict=True)
        )
        campaigns = "".join(
            f' At "{level.name}", {level.weekly_vaccination:.0%} of those still at risk are also '
            "vaccinated each week."
            for level in scenario.levels
            if level.weekly_vaccination
        )
        yield (
            f"Each level's effect is assumed, not measured: transmission falls by about {cuts}, "
            f'against "{scenario.levels[0].name}".'
            f"{campaigns}"
        )


def least_squares_warnings(
    fit: LeastSquaresFit, data: RegionData, scenario: ResolvedScenario
) -> list[str]:
    level = scenario.levels[scenario.level_in_force]
    transmission = (
        "This method assumes the reproduction number and does not estimate it: "
        f'{level.reproduction_number:g} at level "{level.name}", before immunity. The effect '
        "of a change of level is assumed too."
    )
    assumed = [*_assumed_level(scenario), *_assumed_per_head(scenario)]
    if any(start > fit.training.first_date for start in data.levels):
        assumed.append("This method takes the last of --levels as in force on all training days.")
    return [
        *data.series.guesses,
        *assumed,
        *least_squares_diagnostics(fit),
        *_odd_training_data(fit, data),
        transmission,
    ]


def _odd_training_data(fit: LeastSquaresFit, data: RegionData) -> list[str]:
    """The notes on the training days. The report lists the others apart."""
    first = fit.training.first_date
    recent = (note for note in data.series.notes if note.date and note.date > first)
    return format_notes((note for note in recent if not isinstance(note.text, Guess)), 2)


def prior_warnings(scenario: ResolvedScenario) -> list[str]:
    """The warnings on an outbreak that only the scenario describes."""
    warnings, disease = list[str](), scenario.disease
    if scenario.source("region.population") == ASSUMED and not scenario.outbreak.population:
        population = scenario.region.population
        warnings.append(
            InputAdvice(f"The population is assumed to be {population:,}. Give --population.")
        )
    if scenario.follows_illness(has_data=False):
        if all(scenario.source(f"illness.{name}") == ASSUMED for name in Illness.model_fields):
            warnings.append(
                "The disease is assumed to be like COVID-19 in 2020. Describe yours under "
                "[illness] in a scenario."
            )
        warnings += _assumed_effects(scenario)
    elif all(scenario.source(f"disease.{name}") == ASSUMED for name in TRANSITIONS):
        severe = disease.mild_to_severe / (disease.mild_to_severe + disease.mild_to_recovered)
        dying = disease.severe_to_dead / (disease.severe_to_dead + disease.severe_to_recovered)
        warnings.append(
            "The disease's rates are only the paper's starting values for a fit. Under them "
            f"{severe * dying:.0%} of infections end in death. Set [disease] in a scenario."
        )
    return [*warnings, *_assumed_per_head(scenario)]


def _assumed_level(scenario: ResolvedScenario) -> Iterator[str]:
    if scenario.source("region.in_force") == ASSUMED:
        yield (
            f'The level in force was not given, so it is taken as "{scenario.region.in_force}". '
            "The advice depends on that."
        )
        yield InputAdvice("Give the level in force, with --in-force or --levels.")


def _assumed_per_head(scenario: ResolvedScenario) -> Iterator[str]:
    if scenario.is_priced_by_community and scenario.source("community.cost_per_person") == ASSUMED:
        yield InputAdvice(
            f"A day at the strictest level is assumed to cost "
            f"{scenario.community.cost_per_person:g} US dollars for each person at risk. Give "
            "--lockdown-cost, or community.cost_per_person."
        )
    if scenario.community.is_small:
        if not scenario.community.is_known:
            yield InputAdvice(
                "The number of people at risk is assumed, and the outbreak's size rests on it. "
                "Give --at-risk, or --community-size with --coverage."
            )
    elif not scenario.knows_capacity:
        beds, people = scenario.region.capacity, scenario.region.population
        source = (
            "data with beds and occupied beds"
            if scenario.seasons.recurs
            else "--regions with a table of beds"
        )
        yield InputAdvice(
            f"Capacity is assumed to be {pluralise(beds, 'bed')}, 1 for every "
            f"{about(people / max(beds, 1), 3)} people, so no chance of overflow is stated. Give "
            f"--capacity, or {source}."
        )
    if scenario.has_paying_rates:
        if scenario.source("levels") == ASSUMED:
            yield InputAdvice(
                "The rates at which the levels pay are assumed, and they set the thresholds. Agree "
                "on your own, and give them with --pays-at."
            )
        elif scenario.source("costs.lockdown") == GIVEN and scenario.levels[-1].pays_at:
            yield InputAdvice("The levels' rates price them, in place of the cost of a day.")
    elif scenario.source("costs.lockdown") == ASSUMED and not scenario.is_priced_by_community:
        per_person = scenario.costs.lockdown / scenario.region.population
        by_gdp = "" if scenario.costs.strictest_per_person else ", or --regions with a table of GDP"
        yield InputAdvice(
            f"A day at the strictest level is assumed to cost {per_person:.3g} US dollars a "
            f"person. Give --lockdown-cost, in the currency of --life-cost{by_gdp}."
        )
