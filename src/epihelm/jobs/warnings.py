"""The warnings that go with a result, the weightiest first."""

from collections.abc import Iterator

from epihelm.data.notes import digest
from epihelm.fit.cautions import cautions
from epihelm.fit.least_squares import Fit
from epihelm.jobs.inputs import Inputs
from epihelm.markov.layout import TRANSITIONS
from epihelm.policy.plan import Plan
from epihelm.report.wording import level_phrase
from epihelm.scenario.resolved import ASSUMED, ResolvedScenario

_NOTABLE_SPREAD = 1.3


def plan_warnings(result: Plan, inputs: Inputs) -> list[str]:
    return [*_disagreements(result), *fit_warnings(result.fit, inputs), *_cost_warnings(result)]


def _disagreements(result: Plan) -> Iterator[str]:
    opinions = result.second_opinions
    if levels := sorted({opinion.level for opinion in opinions} - {result.level}):
        yield (
            "The data do not settle the advice. Another fit, which follows them nearly as "
            f"closely, would choose {' or '.join(map(level_phrase, levels))} at the first review."
        )
    deaths = [result.recommended.reported_deaths, *(other.reported_deaths for other in opinions)]
    if max(deaths) > _NOTABLE_SPREAD * min(deaths) + 1:
        yield (
            f"Fits that follow the data about equally well expect anything from {min(deaths):,.0f} "
            f"to {max(deaths):,.0f} reported deaths under this rule."
        )


def _cost_warnings(result: Plan) -> Iterator[str]:
    outcome, scenario = result.recommended, result.scenario
    if scenario.costs.counted == "all" and outcome.deaths > 2 * outcome.reported_deaths:
        yield (
            "Most of the deaths that are costed are never reported, because the inflation "
            "factor applies to severe cases too. That favours restrictions. To cost "
            'reported deaths alone, set costs.counted = "reported" in the scenario.'
        )
    yield (
        f"Deaths after the {scenario.policy.horizon} days of the plan are not costed, even of "
        "people infected within them. That favours relaxing, most of all at the last reviews."
    )


def fit_warnings(fit: Fit, inputs: Inputs) -> list[str]:
    scenario = inputs.scenario
    level = scenario.levels[scenario.level_in_force]
    transmission = (
        "This method assumes the reproduction number and does not estimate it: "
        f'{level.reproduction_number:g} at level "{level.name}", before immunity. The effect '
        "of a change of level is assumed too."
    )
    assumed = [*_assumed_level(scenario), *_assumed_per_head(scenario)]
    return [*assumed, *cautions(fit), *_odd_training_data(inputs), transmission]


def _odd_training_data(inputs: Inputs) -> list[str]:
    """The notes on the training days. The report lists the others apart."""
    first = inputs.training.first_date
    return digest((note for note in inputs.series.notes if note.date and note.date > first), most=2)


def unfitted_warnings(scenario: ResolvedScenario) -> list[str]:
    """For an outbreak that only the scenario describes."""
    warnings, disease = [], scenario.disease
    if scenario.source("region.population") == ASSUMED:
        population = scenario.region.population
        warnings.append(f"The population is assumed to be {population:,}. Give --population.")
    if all(scenario.source(f"disease.{name}") == ASSUMED for name in TRANSITIONS):
        severe = disease.mild_to_severe / (disease.mild_to_severe + disease.mild_to_recovered)
        dying = disease.severe_to_dead / (disease.severe_to_dead + disease.severe_to_recovered)
        warnings.append(
            "The disease's rates are only the paper's starting values for a fit. Under them "
            f"{severe * dying:.0%} of infections end in death. Set [disease] in a scenario."
        )
    return warnings + _assumed_per_head(scenario)


def _assumed_level(scenario: ResolvedScenario) -> Iterator[str]:
    if scenario.source("region.in_force") == ASSUMED:
        yield (
            f'The level in force was not given, so it is taken as "{scenario.region.in_force}". '
            "The advice turns on this: give --in-force."
        )


def _assumed_per_head(scenario: ResolvedScenario) -> list[str]:
    warnings = []
    if scenario.source("region.capacity") == ASSUMED:
        warnings.append(
            f"Capacity is assumed to be {scenario.region.capacity:,} beds, 1 for every 1,000 "
            "people. Give --capacity, or --regions with a table of beds."
        )
    if scenario.source("costs.lockdown") == ASSUMED:
        warnings.append(
            "A day at the strictest level is assumed to cost 61 US dollars a person. Give "
            "--lockdown-cost, in the currency of --life-cost, or --regions with a table of GDP."
        )
    return warnings
