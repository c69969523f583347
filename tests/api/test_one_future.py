"""A forecast, a plan, a simulation and a replay all come from one future."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri
from support import RISING_SEASON, daily, few_particles, learned_projection

import epihelm
from epihelm import InputError
from epihelm.forecasting.course import season_weeks
from epihelm.forecasting.targets import weeks_ending
from epihelm.policy.paths import HOLD_LEVEL, SchedulePolicy, simulate_policy
from epihelm.runtime.executor import Executor
from epihelm.scenario.resolved import altered

LEVELS = [0.05, 0.5, 0.95]
MEDIANS = np.array([650, 1000, 1400, 1700])
QUICK = few_particles(1000, policy={"horizon": 56}, sensitivity={"members": 0})


def waves(last, weeks, regions):
    """A wave of admissions each winter, of another size and timing in each region and year."""
    rng, dates = np.random.default_rng(1), pd.date_range(end=last, periods=weeks, freq="7D")
    winters = pd.to_datetime([f"{year}-01-28" for year in range(dates[0].year, 2032)])
    weeks_off = np.subtract.outer(dates.to_numpy(), winters.to_numpy()) / np.timedelta64(7, "D")
    tables = []
    for region in range(regions):
        heights, shifts = rng.lognormal(7, 0.3, len(winters)), rng.normal(0, 1.5, len(winters))
        means = 10 + (heights * np.exp(-(((weeks_off - shifts) / 5) ** 2) / 2)).sum(axis=1)
        counts = {"region": f"Area {region}", "new_admissions": rng.poisson(means)}
        tables.append(pd.DataFrame({"date": dates, **counts, "population": 5_000_000}))
    return pd.concat(tables, ignore_index=True)


WAVES = waves("2031-03-29", 120, 12)
GIVEN = {"region": "Area 0", "until": "2031-01-02", "disease": "influenza", "scenario": QUICK}


def assert_same_forecast(plan, forecast):
    (region,) = forecast.regions.values()
    pd.testing.assert_frame_equal(plan.outlook.quantiles, region.quantiles)
    assert plan.outlook.course == region.course and region.course is not None
    assert plan.outlook.forecasters == region.forecasters


@pytest.fixture(scope="module")
def fit():
    return epihelm.fit(WAVES, **GIVEN)


@pytest.fixture(scope="module")
def forecast():
    return epihelm.forecast(WAVES, **GIVEN)


@pytest.mark.parametrize("disease", ["influenza", "covid", "rsv"])
def test_a_season_has_the_same_weeks_peak_and_overflow_in_a_plan_and_a_forecast(disease):
    given = GIVEN | {"disease": disease, "seed": 4}
    plan = epihelm.plan(WAVES, **given, replicates=50, in_force="none")
    assert_same_forecast(plan, epihelm.forecast(WAVES, **given))
    assert "pooled" in plan.outlook.forecasters


def test_a_small_outbreak_has_the_same_weeks_and_final_size_in_both():
    cases = daily("2031-03-01", new_cases=np.random.default_rng(1).poisson(np.linspace(0.3, 4, 56)))
    given = {"disease": "measles", "population": 200_000, "scenario": QUICK}
    plan = epihelm.plan(cases, **given, replicates=50)
    assert_same_forecast(plan, epihelm.forecast(cases, **given))
    assert plan.outlook.forecasters == {"filter": 1}
    medians = plan.outlook.quantiles.query("output_type_id == 0.5")["value"]
    assert plan.outlook.course.so_far + medians.sum() < plan.outlook.course.total["median"]


def test_a_fit_passes_on_what_it_learned_without_learning_again(fit, forecast, monkeypatch):
    monkeypatch.delattr("epihelm.forecasting.pooled.learning.learn")
    assert_same_forecast(epihelm.plan(fit, replicates=20), forecast)
    pd.testing.assert_frame_equal(epihelm.forecast(fit).quantiles, forecast.quantiles)
    assert fit.forecasters == forecast.forecasters
    assert epihelm.simulate(fit, forecaster="filter", replicates=10).forecasters == {"filter": 1}


def test_a_simulation_with_todays_level_held_admits_what_was_forecast():
    given = GIVEN | {"until": "2031-01-04"}
    rows = epihelm.simulate(WAVES, **given).trajectories
    admitted = rows.pivot(index="day", columns="replicate", values="admissions").to_numpy()
    quantiles = epihelm.forecast(WAVES, **given).quantiles.query("output_type_id in @LEVELS")
    own = np.quantile(np.diff(admitted[:29:7], axis=0), LEVELS, axis=1).T
    np.testing.assert_allclose(own.ravel(), quantiles["value"], rtol=0.05)


@pytest.mark.parametrize("half", [slice(1000), slice(1000, 2000)])
@pytest.mark.parametrize("until", ["2031-01-04", "2031-01-09"])
def test_each_half_of_a_plans_members_has_the_forecast(until, half):
    projection = learned_projection(until)
    ends = weeks_ending(RISING_SEASON["date"].iloc[-1].date(), range(1, 5))
    members = replace(projection, future=projection.evenly_ordered().take(half), policy=HOLD_LEVEL)
    own, whole = (one.quantiles(ends, LEVELS)["admissions"] for one in (members, projection))
    np.testing.assert_allclose(own, whole, rtol=0.05)


@pytest.mark.parametrize("until", ["2031-01-04", "2031-01-09", "2031-01-25"])
@pytest.mark.parametrize("medians", [MEDIANS, (380, 300, 220, 150)])
def test_the_future_has_the_learned_quantiles_however_old_the_data(until, medians):
    ends = weeks_ending(RISING_SEASON["date"].iloc[-1].date(), range(1, 5))
    quantiles = learned_projection(until, medians).quantiles(ends, LEVELS)["admissions"]
    np.testing.assert_allclose(quantiles, np.outer(medians, np.exp(0.3 * ndtri(LEVELS))), rtol=0.03)


def test_patients_and_costs_follow_the_learned_forecast():
    def outcomes(medians):
        future = learned_projection(medians=medians).future.over(28)
        paths = simulate_policy(future, HOLD_LEVEL, Executor(), ["severe", "admissions", "deaths"])
        stay = 1 / future.ensemble.parameters[3:5].sum(axis=0)
        last_days = np.diff(paths.counts["admissions"][-8:], axis=0).mean(axis=0)
        # By Little's law, which holds to within a week's growth.
        assert np.median(paths.counts["severe"][-1] / (stay * last_days)) == pytest.approx(
            1, abs=0.2
        )
        return paths.counts["deaths"][-1].mean()

    assert outcomes(MEDIANS) > 1.8 * outcomes((450, 480, 500, 500))


def test_growth_goes_on_smoothly_where_the_learned_forecast_ends():
    projection = learned_projection(medians=(540, 700, 860, 1000), log_sd=(0.15, 0.25, 0.35, 0.45))
    season = season_weeks(projection, projection.data.until)
    fourth = season.week_ends.index(projection.data.until) + 4
    growth = np.diff(np.log(np.median(season.weekly, axis=1)))
    assert growth[fourth - 1] == pytest.approx(0.15, abs=0.02) and 0 < growth[fourth] < 0.15
    peaks = np.bincount(season.weekly.argmax(axis=0))
    assert peaks[fourth] < 1.25 * max(peaks[fourth - 1], peaks[fourth + 1])


def test_a_level_and_other_assumptions_still_act_on_a_learned_future():
    future = learned_projection().future.over(28)

    def admitted(future, policy=HOLD_LEVEL):
        paths = simulate_policy(future, policy, Executor(), ["admissions"])
        return paths.counts["admissions"][-1].mean()

    assert admitted(future, SchedulePolicy({1: 2})) < 0.97 * admitted(future)
    other = future.under(altered(future.scenario, "region", capacity=1))
    assert other.factors is future.factors and other.ensemble.constants.capacity == 1
    assert admitted(other) == pytest.approx(admitted(future), rel=1e-3)


def test_a_plan_learns_from_histories_and_gives_the_same_bytes_on_any_workers(tmp_path):
    history = [tmp_path / f"{number}.csv" for number in range(2)]
    for file, (_, rows) in zip(history, WAVES.groupby(WAVES["region"] > "Area 4"), strict=True):
        rows.drop(columns="population").to_csv(file, index=False)
    given = {"disease": "influenza", "population": 5_000_000, "scenario": QUICK, "replicates": 30}
    for workers in (1, 3):
        out = tmp_path / f"on {workers}"
        plan = epihelm.plan(RISING_SEASON, **given, history=history, workers=workers, out=out)
    for file in out.iterdir():
        assert file.read_bytes() == (tmp_path / "on 1" / file.name).read_bytes()
    assert json.loads((out / "plan.json").read_bytes())["forecasters"]["pooled"] > 0.3
    assert plan.command.count("--history") == 2
    without = epihelm.plan(RISING_SEASON, **given).outlook.forecasters
    assert without == dict.fromkeys(["rates", "analogues", "filter"], 0.33)


def test_a_simulation_gives_a_plans_rule_the_same_cost(fit):
    plan = epihelm.plan(fit, replicates=100)
    assert epihelm.simulate(fit, rule=plan.rule, replicates=100).costing == plan.recommended


def test_a_replay_learns_as_a_forecast_of_that_date_did():
    given = {name: GIVEN[name] for name in ("region", "disease", "scenario")}
    start = {"from_": "2031-01-04", "to": "2031-01-04", "in_force": "none"}
    scores = epihelm.replay(WAVES, **given, **start).scores.query("model == 'epihelm'")
    rows = epihelm.simulate(WAVES, **given, until="2031-01-04").trajectories.query("day == 28")
    assert scores.set_index("weeks").loc[4, "mean"] == pytest.approx(rows["admissions"].mean())


@pytest.mark.parametrize(
    ("data", "given", "message"),
    [
        (None, {"forecaster": "pooled", "population": 10**6}, "--forecaster goes with a data file"),
        (WAVES, {"history": WAVES, "method": "least-squares"}, "--history goes with the default"),
        (RISING_SEASON, {"forecaster": "pooled", "population": 10**6}, "Give --history"),
    ],
    ids=["no data", "least squares", "one short series"],
)
def test_what_cannot_be_learned_from_is_refused(data, given, message):
    if data is WAVES:
        data, given = daily(new_cases=[50] * 60, new_deaths=[1] * 60), given | {"population": 10**6}
    with pytest.raises(InputError, match=message):
        epihelm.plan(data, **given)
