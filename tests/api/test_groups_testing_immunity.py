"""Groups, imperfect tests and immunity, from the scenario to a result."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import (
    NO_RESPONSE,
    OLDER,
    daily,
    few_particles,
    outlook,
    quantile,
    scenario_with,
    warned,
)

import epihelm
from epihelm import InputError, Scenario
from epihelm.markov.priors import level_effects
from epihelm.markov.risk_groups import risk_groups
from epihelm.scenario.validation import validated

SHIELDING = [
    {"name": "none", "reproduction_number": 1.8, "cost_share": 0},
    {"name": "shield", "reproduction_number": 0.6, "cost_share": 1, "groups": ["older"]},
    {"name": "full", "reproduction_number": 0.8, "cost_share": 1},
]


def simulated(data=None, level="none", days=200, replicates=200, **sections):
    scenario = few_particles(2000, **sections)
    return epihelm.simulate(
        data, scenario=scenario, level=level, days=days, replicates=replicates, population=10**6
    )


def assert_fewer_deaths(one, other, share):
    """Fewer than that share of the other's, by three standard errors of the paired difference."""
    first, second = (run.trajectories.groupby("replicate")["deaths"].last() for run in (one, other))
    gaps = share * second - first
    assert gaps.mean() > 3 * gaps.sem()


def test_shielding_costs_by_the_people_affected_and_saves_their_lives():
    none, shield = (
        simulated(level=one, groups=OLDER, levels=SHIELDING) for one in ("none", "shield")
    )
    assert shield.costing.cost_parts["restrictions"] == pytest.approx(200 * 61 * 200_000)
    assert_fewer_deaths(shield, none, 0.75)
    effects = level_effects(scenario_with(groups=OLDER, levels=SHIELDING), 0)
    thinned, whole = np.array([[10, 1 / 3], [4 / 3, 2 / 3]]), np.array([[10, 1], [4, 2]])
    assert effects[1] == pytest.approx(
        np.linalg.eigvals(thinned).max() / np.linalg.eigvals(whole).max()
    )


def test_a_plan_can_choose_to_shield():
    scenario = Scenario.model_validate(
        {
            "groups": OLDER,
            "levels": SHIELDING,
            "behaviour": NO_RESPONSE,
            "outbreak": {"weekly_cases": 3000},
            "costs": {"life": 1.5e6, "overflow_share": 0},
            "policy": {"replicates": 60, "indicators": ["cases"]},
            "sensitivity": {"members": 10},
        }
    )
    plan = epihelm.plan(scenario=scenario, population=10**6)
    assert plan.recommended.days_at_level["shield"] > plan.recommended.days_at_level["full"]


def by_age(**cases_and_deaths):
    tables = [
        daily(new_cases=np.full(70, cases), new_deaths=np.full(70, deaths)).assign(age=name)
        for name, (cases, deaths) in cases_and_deaths.items()
    ]
    return pd.concat(tables)


def test_counts_by_group_are_used_when_the_data_have_them():
    def saved(data):
        none, shield = (
            simulated(data, one, 100, groups=OLDER, levels=SHIELDING) for one in ("none", "shield")
        )
        return 1 - shield.costing.deaths / none.costing.deaths, " ".join(none.data_notes)

    data = by_age(younger=(280, 4), older=(20, 0))
    with_groups, with_totals = saved(data), saved(data.groupby("date").sum(numeric_only=True))
    assert "cases and deaths adjust" in with_groups[1] and "only totals" in with_totals[1]
    assert with_groups[0] < 0.5 * with_totals[0]


def test_the_groups_take_the_shares_in_the_data_and_keep_them():
    counts = {
        "cases": np.array([6e6, 4e6]),
        "admissions": np.array([1e6, 1e6]),
        "deaths": np.array([1e5, 9e5]),
    }
    groups = risk_groups(scenario_with(groups=OLDER), counts)
    assert groups.infected * groups.severity == pytest.approx([0.5, 0.5], rel=1e-4)
    assert groups.patients * groups.fatality == pytest.approx([0.1, 0.9], rel=1e-4)
    rates = groups.infected / groups.people
    assert rates == pytest.approx([0.75, 2], rel=1e-4)
    assert groups.exposure * (groups.contacts @ rates) == pytest.approx(rates)


def test_a_group_that_the_data_lack_is_named():
    with pytest.raises(InputError, match="group 'older'"):
        simulated(by_age(younger=(9, 0), elderly=(9, 0)), groups=OLDER)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"groups": OLDER[:1]}, "sum to 0.8"),
        ({"groups": [OLDER[0], OLDER[1] | {"contacts": [1]}]}, "contacts of group 'older'"),
        ({"groups": [OLDER[0], OLDER[1] | {"contacts": [1, -2]}]}, r"groups\[2\].contacts\[2\]"),
        ({"levels": SHIELDING}, "acts on 'older', which is none"),
        ({"testing": {"specificity": 99}}, "testing.specificity"),
    ],
)
def test_a_bad_section_is_named(sections, message):
    with pytest.raises(InputError, match=message):
        validated(Scenario, sections, "")


def test_least_squares_refuses_what_it_would_ignore(counts_file):
    with pytest.raises(InputError, match="has no immunity"):
        epihelm.plan(
            counts_file,
            region="Northshire",
            population=10**6,
            method="least-squares",
            scenario=Scenario(immunity={"lasts_days": 99}),
        )


def test_false_positives_do_not_hide_growth_from_the_filter():
    true = 4 * np.exp(0.04 * np.arange(84))
    data, testing = daily(new_cases=true + 200), {"specificity": 0.99, "daily_tests": 0.002}
    clean, naive = (outlook(daily(new_cases=true + extra)) for extra in (0, 200))
    aware = outlook(data, few_particles(testing=testing))
    number = clean.reproduction_number["median"]
    assert aware.reproduction_number["lower"] < number < aware.reproduction_number["upper"]
    assert abs(aware.reproduction_number["median"] - number) < abs(
        naive.reproduction_number["median"] - number
    )
    assert quantile(aware, "wk inc case") == pytest.approx(
        quantile(clean, "wk inc case") + 1400, rel=0.1
    )
    assert warned(aware, "1,400 false positives a week")


def test_false_positives_follow_the_datas_own_tests():
    data = daily(new_cases=np.full(56, 150), new_tests=np.full(56, 10_150))
    assert warned(outlook(data, few_particles(testing={"specificity": 0.99})), "700 false")


def test_half_the_test_sensitivity_doubles_the_infections():
    def infections(sensitivity):
        found = outlook(
            daily(new_cases=np.full(56, 500)), few_particles(testing={"sensitivity": sensitivity})
        )
        return found.estimates.query("quantity == 'infections'")["median"].mean()

    assert infections(0.5) / infections(1) == pytest.approx(2, rel=0.1)


def test_slow_results_mean_that_a_growing_epidemic_is_further_on():
    def infections(days):
        data = daily(new_cases=20 * np.exp(0.05 * np.arange(70)))
        found = outlook(data, few_particles(testing={"result_days": days}))
        return found.estimates.query("quantity == 'infections'")["median"].iloc[-3]

    assert infections(8) / infections(0) == pytest.approx(
        (1 + 0.05 * 9.2) / (1 + 0.05 * 1.2), rel=0.12
    )


def test_a_simulations_results_come_late_and_hold_false_positives():
    testing = {"specificity": 0.99, "result_days": 4}
    paths = simulated(days=10, outbreak={"active": 0}, testing=testing).trajectories
    results = paths.query("day == 10")["positive_results"]
    expected = sum(20 * (1 - 0.8**days) for days in range(1, 11))
    assert results.mean() == pytest.approx(expected, abs=4 * stats.sem(results))


def test_vaccination_saves_lives_and_waning_costs_them():
    kinds = {}, {"daily_vaccinations": 0.01}, {"lasts_days": 90}
    # The few paths on which people do not respond set the error of a mean.
    plain, vaccinated, waning = (
        simulated(days=400, replicates=1500, immunity=one) for one in kinds
    )
    assert_fewer_deaths(vaccinated, plain, 0.5)
    assert_fewer_deaths(plain, waning, 0.9)


def test_reported_cases_never_fall_as_immunity_wanes():
    scenario = Scenario(immunity={"lasts_days": 30})
    result = epihelm.simulate(scenario=scenario, schedule={1: "none", 150: "full"}, replicates=10)
    assert result.trajectories.groupby("replicate")["reported_cases"].diff().min() >= 0
