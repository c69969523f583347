"""What a reader should know before relying on a plan's advice."""

from collections.abc import Iterable, Iterator, Sequence

from epihelm.data.notes import Guess
from epihelm.errors import InputAdvice, pluralise
from epihelm.markov.priors import stated_effects
from epihelm.report.format import level_phrase, money, percent
from epihelm.report.plan.content import PlanContent
from epihelm.scenario.schema import ASSUMED, US_DOLLARS, Scenario

# Warn if patients above capacity make up more than this share of the cost.
_NOTABLE_OVERFLOW_SHARE = 1 / 3
# Warn if the costliest 1% of the trajectories carry more than this share of an expected cost.
_NOTABLE_TAIL_SHARE = 0.2
_PRICES = ("life", "lockdown", "hospital_day", "infection")


def plan_warnings(plan: PlanContent, fit_warnings: Sequence[str]) -> list[str]:
    on_advice = (
        *_waiting_for_counts(plan),
        *_rates_and_transmission(plan),
        *_relaxing_into_growth(plan),
        *_end_of_an_outbreak(plan),
    )
    return in_order(plan, on_advice, fit_warnings)


def in_order(plan: PlanContent, on_advice: Iterable[str], fit_warnings: Sequence[str]) -> list[str]:
    """All of a plan's warnings: on its data, its advice, its fit and its costs."""
    return [
        *(text for text in fit_warnings if isinstance(text, Guess)),
        *_unmet_overflow_limit(plan),
        *on_advice,
        *_heavy_tails(plan),
        *(text for text in fit_warnings if not isinstance(text, Guess)),
        *_cost_warnings(plan),
        *_currency(plan.scenario),
    ]


def _waiting_for_counts(plan: PlanContent) -> Iterator[str]:
    if plan.diagnostics and plan.diagnostics.has_few_infected:
        yield (
            "Hardly anybody seems to be infected, so the costs rest on a few simulated outbreaks "
            "that the counts can neither show nor rule out. No restriction is advised until a "
            "trigger calls for it. Plan again as soon as the counts rise."
        )


def _rates_and_transmission(plan: PlanContent) -> Iterator[str]:
    if plan.diagnostics and plan.diagnostics.rates and stated_effects(plan.scenario).min() < 1:
        yield InputAdvice(
            "A level cuts transmission, which the rate at which it pays leaves out. The rule "
            "follows that rate, so it may come too late. Price such a level by its cost_share."
        )


def _relaxing_into_growth(plan: PlanContent) -> Iterator[str]:
    scenario = plan.scenario
    relaxes = scenario.level_names.index(plan.level) < scenario.level_in_force
    is_free_to_reverse = not (scenario.prices_changes or scenario.policy.delay_days)
    is_growing = plan.reproduction_number["median"] > 1
    if relaxes and is_free_to_reverse and is_growing and not scenario.required_level:
        yield (
            "This relaxes while Rt is estimated to be above 1. It counts on being able to "
            "tighten again at any review, at once and at no cost."
        )
        yield InputAdvice(
            "If a change takes time or money, set policy.delay_days and costs.change."
        )


def _end_of_an_outbreak(plan: PlanContent) -> Iterator[str]:
    if plan.scenario.community.is_small:
        yield (
            "This does not replace your rules for isolation and quarantine. Cases that nobody "
            "reports can keep an outbreak going through a quiet spell."
        )


def _unmet_overflow_limit(plan: PlanContent) -> Iterator[str]:
    limit = plan.scenario.policy.overflow_limit
    probability = plan.recommended.chance_over_capacity
    if (
        limit is not None
        and probability > limit
        and plan.diagnostics
        and plan.diagnostics.new_thresholds
    ):
        yield (
            f"The agreed thresholds have a chance of {percent(probability)} of exceeding capacity, "
            f"which is over the limit of {100 * limit:.3g}%. For others, give --new-thresholds."
        )
    elif limit is not None and probability > limit:
        yield (
            "No rule was found that keeps the chance of exceeding capacity within "
            f"{100 * limit:.3g}%. This one comes nearest, at {percent(probability)}."
        )


def _heavy_tails(plan: PlanContent) -> Iterator[str]:
    """A warning on the first of the plan and its closest alternatives whose mean is fragile."""
    if plan.scenario.required_level:  # An outbreak's always are, and its page says so.
        return
    starts = plan.diagnostics.other_starts if plan.diagnostics else {}
    outcomes = {"this plan": plan.recommended}
    outcomes |= {f"starting with {level_phrase(name)}": start for name, start in starts.items()}
    # With fewer trajectories, a single one is more than 1% of them.
    for policy, outcome in outcomes.items() if plan.scenario.policy.replicates >= 100 else ():
        if outcome.tail_share > _NOTABLE_TAIL_SHARE:
            yield (
                f"The costliest 1% of the simulated epidemics carry {percent(outcome.tail_share)} "
                f"of the expected cost of {policy}. That mean is less certain than its standard "
                "error says, and a typical epidemic costs far less."
            )
            yield InputAdvice("Raise --replicates to steady the expected costs.")
            return


def _cost_warnings(plan: PlanContent) -> Iterator[str]:
    outcome, scenario = plan.recommended, plan.scenario
    if scenario.costs.counted == "all" and outcome.deaths > 2 * outcome.reported_deaths:
        yield (
            "Most of the deaths that are costed are never reported, because the inflation "
            "factor applies to severe cases too. That favours restrictions."
        )
        yield InputAdvice('To cost reported deaths alone, set costs.counted = "reported".')
    if not scenario.charges_owed_deaths:
        yield (
            f"Deaths after the {pluralise(scenario.horizon, 'day')} of the plan are not costed, "
            "even of people infected within them. That favours relaxing, most of all at the last "
            "reviews."
        )
    overflow = outcome.cost_parts["overflow"]
    if overflow > _NOTABLE_OVERFLOW_SHARE * outcome.expected_cost:
        bed_day_cost = scenario.costs.overflow_share * scenario.costs.life
        yield (
            f"{percent(overflow / outcome.expected_cost)} of this plan's cost is the price put on "
            f"patients above capacity: {money(bed_day_cost, scenario.currency)} each a day, on top "
            "of their deaths."
        )
        beds = pluralise(scenario.region.capacity, "bed")
        yield InputAdvice(f"Check the capacity of {beds}, and costs.overflow_share.")


def _currency(scenario: Scenario) -> Iterator[str]:
    if not scenario.currency:
        yield InputAdvice("The prices are your own. Give --currency to have it printed with them.")
    elif scenario.currency not in (US_DOLLARS, "USD", "$"):
        keys = [f"costs.{key}" for key in _PRICES if getattr(scenario.costs, key)]
        if scenario.source("costs.strictest_per_person") != ASSUMED:
            keys = [key for key in keys if key != "costs.lockdown"]
        if assumed := [key for key in keys if scenario.source(key) == ASSUMED]:
            yield InputAdvice(
                f"These defaults are in US dollars, and were not converted: {', '.join(assumed)}. "
                f"Set them in {scenario.currency}."
            )


def taken_as_followed(level: str) -> Iterator[str]:
    """For a level in force that comes from the previous plan."""
    yield f'This assumes that the last plan was followed, and that the level in force is "{level}".'
    yield InputAdvice("If the last plan was not followed, give --in-force or --levels.")
