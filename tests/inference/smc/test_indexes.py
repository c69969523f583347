"""Outbreaks that are seen through an index, from a renewal process that is not the filter's."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import few_particles, outlook, quantile, warned

import epihelm
from epihelm import InputError

DAYS = 16 * 7
# A gamma generation time with the model's mean, of 11 days, and about its spread.
GENERATION = np.diff(stats.gamma(2.2, scale=5).cdf(np.arange(61) + 0.5))


def seen(rt, noise, rng):
    """Each week's infections four days earlier, with log-normal noise. The highest is about 1."""
    infections = [1.0] * 60
    for value in rt:
        infections.append(value * GENERATION @ infections[:-61:-1])
    weekly = np.reshape(infections[-DAYS - 4 : -4], (-1, 7)).sum(axis=1)
    return weekly / weekly.max() * rng.lognormal(0, noise, len(weekly))


def table(**columns):
    return pd.DataFrame({"date": pd.date_range(end="2021-05-29", periods=16, freq="7D"), **columns})


@pytest.mark.parametrize(("name", "noise"), [("ed_percent", 0.08), ("wastewater", 0.3)])
def test_rt_is_recovered_from_an_index_alone(name, noise):
    rng, outbreaks = np.random.default_rng(1), 40
    true, estimates = np.exp(rng.uniform(np.log(0.7), np.log(1.6), (2, outbreaks))), []
    for earlier, today in true.T:
        rt = np.concatenate([np.full(DAYS + 60 - 49, earlier), np.full(49, today)])
        data = table(**{name: 0.5 * seen(rt, noise, rng)})
        found = outlook(data, few_particles(1500), population=None, columns={name: name})
        estimates.append(found.reproduction_number)
    estimate = pd.DataFrame(estimates)
    covered = (estimate["lower"] < true[1]) & (true[1] < estimate["upper"])
    assert covered.mean() > 0.9 - 2 * np.sqrt(0.9 * 0.1 / outbreaks)
    error = np.abs(np.log(estimate["median"] / true[1])).mean()
    assert error < 2 / 3 * np.abs(np.log(true[1] / np.median(true[1]))).mean()


def growing():
    return seen(np.full(DAYS + 60, 1.25), 0.02, np.random.default_rng(2))


def test_a_forecast_does_not_depend_on_the_units_of_an_index():
    small, large = (outlook(table(wastewater=scale * growing())) for scale in (1.0, 4096.0))
    assert small.reproduction_number == large.reproduction_number
    assert 1 < quantile(large, "wk wastewater") / 4096 < 1.4


def test_beside_counts_an_index_shows_a_turn_but_does_not_set_the_size():
    level = growing()
    admissions = np.where(np.arange(16) < 13, (300 * level).round(), np.nan)
    alone = outlook(table(new_admissions=admissions))
    falling = level * np.append(np.ones(13), [0.7, 0.45, 0.3])
    for scale in (1, 8):
        both = outlook(table(new_admissions=admissions, percent_ed_visits=scale * falling))
        assert both.reproduction_number["upper"] < 1 < alone.reproduction_number["median"]
        infections = [
            found.estimates.query("quantity == 'infections'").set_index("date")["median"][
                "2021-04-03"
            ]
            for found in (alone, both)
        ]
        assert infections[1] == pytest.approx(infections[0], rel=0.25)


def test_a_plan_steers_by_an_index_and_says_what_it_assumed(tmp_path):
    data = table(percent_ed_visits=3 * growing())
    scenario = few_particles(
        2000, policy={"replicates": 60, "horizon": 70}, sensitivity={"members": 0}
    )
    rule = epihelm.TriggerRule(indicator="ed_percent", relax_at=1, tighten_at={"full": 2.5})
    options = {"population": 5_000_000, "in_force": "none", "scenario": scenario}
    plan = epihelm.plan(data, rule=rule, out=tmp_path, **options)
    assert warned(plan, "assumed", "2 admissions")
    indicator = json.loads((tmp_path / "plan.json").read_bytes())["indicators"]["ed_percent"]
    assert indicator["count"] == pytest.approx(data["percent_ed_visits"].iloc[-1])

    paths = epihelm.simulate(data, rule=rule, replicates=1000, **options).trajectories
    assert set(paths.query("day == 1")["level"]) == {"full"}
    admitted = paths.query("day == 7")["admissions"].median()
    growth = data["percent_ed_visits"].iloc[-1] / data["percent_ed_visits"].iloc[-2]
    assert admitted == pytest.approx(2 * indicator["count"] * 50 * growth, rel=0.1)
    relaxed = rule.model_copy(update={"tighten_at": {"full": 3.5}})
    assert set(
        epihelm.simulate(data, rule=relaxed, **options).trajectories.query("day == 1")["level"]
    ) == {"none"}


def test_far_more_cases_than_people_is_refused():
    with pytest.raises(InputError, match="in a population of 10,000"):
        epihelm.plan(
            table(new_cases=np.full(16, 9000)), population=10_000, scenario=few_particles(500)
        )
