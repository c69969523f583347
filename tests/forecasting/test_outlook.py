"""The outlook for a whole season, and the steering of a future along learned paths."""

import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import RISING_SEASON, few_particles, learned_projection, warned

import epihelm
from epihelm.forecasting.projection import project
from epihelm.forecasting.targets import weeks_ending
from epihelm.policy.paths import HOLD_LEVEL, SchedulePolicy

DATES = pd.date_range(end="2031-06-28", periods=6 * 52, freq="7D")
QUICK = few_particles(500, sensitivity={"members": 0})


def winters(height=900, peak_day=20):
    """Four regions that peak every year on the same day, at the same height."""
    weeks = ((DATES.day_of_year - peak_day + 182) % 365 - 182) / 7
    means, rng = height * (0.02 + np.exp(-((weeks / 5) ** 2) / 2)), np.random.default_rng(2)
    return pd.concat(
        pd.DataFrame({"region": name, "date": DATES, "new_admissions": rng.poisson(means)})
        for name in "ABCD"
    )


def outlook(until, table=None, **options):
    given = {"region": "A", "disease": "influenza", "population": 5_000_000, "scenario": QUICK}
    return epihelm.forecast(winters() if table is None else table, until=until, **given | options)


def on_paths(height, peak_week):
    """A projection before and after it follows waves of about this height, and those waves."""
    wave = height * (0.01 + np.exp(-(((np.arange(1, 54) - peak_week) / 5) ** 2) / 2))
    plain = learned_projection(medians=wave[:4])
    paths = np.outer(wave, np.random.default_rng(1).lognormal(0, 0.3, 400))
    quantiles = {"admissions": plain.learned.quantiles["admissions"]._replace(paths=paths)}
    return (
        plain,
        project(
            plain.data, plain.posterior, plain.seed, plain.learned._replace(quantiles=quantiles)
        ),
        paths,
    )


ENDS = weeks_ending(RISING_SEASON["date"].iloc[-1].date(), range(1, 21))


# The second wave needs more people than the season's pool has.
@pytest.mark.parametrize("wave", [(600, 5), (1620, 9)])
def test_the_future_follows_the_paths_and_keeps_its_first_weeks(wave):
    plain, steered, paths = on_paths(*wave)
    own, before = (one.samples(ENDS)["admissions"] for one in (steered, plain))
    np.testing.assert_array_equal(own[:4], before[:4])
    np.testing.assert_allclose(np.median(own[4:], axis=1), np.median(paths[4:20], axis=1), rtol=0.1)
    # A member that is high in the fourth week takes a high path.
    assert np.corrcoef(own[3], own[8])[0, 1] > 0.5


def test_the_paths_are_followed_by_infections_so_a_level_still_acts():
    _, steered, _ = on_paths(600, 5)
    severity = np.median(steered.future.factors["admissions"], axis=1)
    np.testing.assert_allclose(severity[4:20] / severity[3], 1, atol=0.25)
    held, strict = (
        replace(steered, policy=policy).samples(ENDS)["admissions"][8].mean()
        for policy in (HOLD_LEVEL, SchedulePolicy({29: 2}))
    )
    assert strict < 0.95 * held


@pytest.mark.parametrize("until", ["2030-07-20", "2030-09-28"])
@pytest.mark.parametrize(("height", "peak_day"), [(900, 20), (5000, 55)])
def test_before_a_season_the_outlook_is_the_past_seasons(until, height, peak_day):
    table = winters(height, peak_day)
    course = outlook(until, table).regions["A"].course
    total = table.query("region == 'A' and date > '2030-08-15'")["new_admissions"].sum()
    peak = dt.date(2031, 1, 1) + dt.timedelta(peak_day)
    assert course.week["lower"] < peak < course.week["upper"]
    assert abs((course.week["median"] - peak).days) <= 21
    assert course.height["median"] == pytest.approx(height, rel=0.25)
    assert course.total["median"] == pytest.approx(total, rel=0.25)
    assert course.chance_passed < 0.01


def test_a_peak_that_has_passed_is_a_fact(tmp_path):
    result = outlook("2031-04-26", passing=[500, 2000], out=tmp_path)
    season = winters().query("region == 'A' and '2030-09-01' < date").set_index("date")
    counts, course = season["new_admissions"], result.regions["A"].course
    assert set(course.week.values()) == {counts.idxmax().date()}
    assert f"peaked in the week to {counts.idxmax().day} January 2031, at {counts.max()} " in str(
        result
    )
    passed, unlikely = course.passing
    assert passed.chance == 1 and set(passed.week.values()) == {(counts > 500).idxmax().date()}
    assert unlikely.chance < 0.01
    saved = json.loads((tmp_path / "forecast.json").read_bytes())["regions"]["A"]["peak"]
    assert saved["total"] == course.total and saved["passing"][0]["count"] == 500


def test_the_chance_of_passing_the_median_peak_is_a_half():
    height = outlook("2030-11-30").regions["A"].course.height
    result = outlook("2030-11-30", passing=list(height.values()))
    course = result.regions["A"].course
    assert [one.chance for one in course.passing] == pytest.approx([0.95, 0.5, 0.05], abs=0.01)
    assert course.passing[0].week["median"] < course.week["median"]
    assert str(result).count("(90% interval") >= 5


def test_passing_needs_a_count_and_a_season():
    with pytest.raises(epihelm.InputError, match="--passing is -1"):
        outlook("2030-11-30", passing=-1)
    result = epihelm.forecast(RISING_SEASON, passing=500, scenario=QUICK)
    assert warned(*result.regions.values(), "--passing is not answered")


def test_a_plans_horizon_covers_its_season_unless_one_is_given():
    given = {"region": "A", "disease": "influenza", "population": 5_000_000, "replicates": 20}
    given |= {"until": "2030-09-07", "scenario": QUICK}
    days = epihelm.plan(winters(), **given).scenario.horizon
    assert dt.date(2031, 5, 1) < dt.date(2030, 9, 7) + dt.timedelta(days) < dt.date(2031, 6, 1)
    assert epihelm.plan(winters(), **given, horizon=56).scenario.horizon == 56
