"""`replay`: the planner's scenarios against what happened."""

import json

import numpy as np
import pandas as pd
import pytest
import replay as benchmark
from support import SHARED_DATA, daily, few_particles, needs_real_data, warned

import epihelm
from epihelm import InputError
from epihelm.cli import main

START, DAYS_BEFORE, DAYS_AFTER = "2021-03-06", 70, 84
QUICK = {"scenario": few_particles(1000), "replicates": 100, "population": 5_000_000}
ONE_START = {"from_": START, "to": START, **QUICK}


def counts(later_factor=1):
    factor = np.repeat([1, later_factor], [DAYS_BEFORE, DAYS_AFTER])
    per_day = {"new_cases": 1000, "new_deaths": 10, "new_admissions": 60, "hospitalized": 500}
    return daily(**{column: count * factor for column, count in per_day.items()})


def ours(replayed):
    return replayed.scores.query("model == 'epihelm'").set_index(["quantity", "weeks"])


def test_it_scores_what_simulate_gives_under_the_levels_that_followed():
    levels = pd.DataFrame({"date": ["2020-12-01", "2021-03-20"], "level": ["none", "full"]})
    scores = ours(epihelm.replay(counts(), levels=levels, **ONE_START))
    simulated = epihelm.simulate(
        counts(), until=START, levels=levels, schedule={"2021-03-20": "full"}, days=84, **QUICK
    ).trajectories
    last_day = simulated.query("day == 84")
    assert scores["mean"]["deaths", 12] == pytest.approx(last_day["reported_deaths"].mean())
    assert scores["mean"]["admissions", 12] == pytest.approx(last_day["admissions"].mean())
    peaks = simulated.query("0 < day <= 28").groupby("replicate")["severe"].max()
    assert scores["median"]["peak_occupancy", 4] == peaks.median()
    assert not simulated.query("day == 0")["admissions"].any()


def test_later_counts_change_only_what_was_observed():
    steady, surge = (
        epihelm.replay(counts(factor), in_force="none", capacity=1500, **ONE_START)
        for factor in (1, 4)
    )
    assert ours(steady)["mean"].equals(ours(surge)["mean"])
    assert ours(surge)["observed"].to_dict() == {
        ("deaths", 4): 40 * 28,
        ("deaths", 12): 40 * 84,
        ("admissions", 4): 240 * 28,
        ("admissions", 12): 240 * 84,
        ("peak_occupancy", 4): 2000,
        ("peak_occupancy", 12): 2000,
    }
    assert set(steady.overflow["happened"]) == {0} and set(surge.overflow["happened"]) == {1}
    flat = surge.summary.query("model == 'baseline'")
    assert flat["expected_over_observed"].tolist() == [0.25] * 6
    # The baseline of a constant series has no spread, so its score is its error on the log scale.
    assert flat["score"].tolist() == pytest.approx([np.log(4)] * 6, abs=0.005)
    assert "understated deaths over 12 weeks" in str(surge)


def test_the_command_writes_the_same_bytes_on_any_workers(write, tmp_path):
    file, scenario = write(counts().to_csv(index=False)), write("[fit]\nparticles = 500", "s.toml")
    for workers in "12":
        flags = [
            "--population",
            "5000000",
            "--replicates",
            "50",
            "--every",
            "6",
            "--scenario",
            str(scenario),
        ]
        assert (
            main(
                [
                    "replay",
                    str(file),
                    *flags,
                    "--workers",
                    workers,
                    "--out",
                    str(tmp_path / workers),
                ]
            )
            == 0
        )
    for one in (tmp_path / "1").iterdir():
        assert one.read_bytes() == (tmp_path / "2" / one.name).read_bytes()
    starts = pd.read_csv(tmp_path / "1" / "scores.csv", parse_dates=["start_date"])["start_date"]
    assert set(starts.drop_duplicates().diff().dropna().dt.days) == {42}
    record = json.loads((tmp_path / "1" / "replay.json").read_bytes())
    assert any("No levels were given" in text for text in record["warnings"])


def test_a_region_without_a_population_loses_no_other():
    data = pd.concat([counts().assign(region=name) for name in ("North", "South")])
    regions = pd.DataFrame({"region": ["North"], "population": [5_000_000]})
    replayed = epihelm.replay(
        data, regions=regions, in_force="none", **ONE_START | {"population": None}
    )
    assert set(replayed.scores["location"]) == {"North"} and warned(replayed, "South")


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (None, {"every": 0}, "--every is 0"),
        (None, {"from_": "2021-05-15", "to": None}, "needs 4 weeks of counts after its start"),
        (None, {"population": None}, "population is not known"),
        (None, {"in_force": "none", "levels": pd.DataFrame()}, "Give only one"),
        (None, {"scenario": few_particles(fit={"method": "least-squares"})}, "Remove fit.method"),
        (["date", "new_cases"], {}, "scores deaths, admissions or the number in hospital"),
    ],
)
def test_a_replay_that_cannot_be_run_is_refused(columns, options, message):
    with pytest.raises(InputError, match=message):
        epihelm.replay(counts()[columns] if columns else counts(), **ONE_START | options)


@needs_real_data
def test_the_scenarios_hold_up_against_2020():
    files = [
        SHARED_DATA / "us" / name
        for name in ("ctp_states.csv", "regions.csv", "oxcgrt_states_2020.csv")
    ]
    states = pd.read_csv(files[1])["abbreviation"].tolist()[::4]
    scores = benchmark.replayed(*files, states, scenario=few_particles(2000), replicates=400)
    deaths = scores.summary.query("quantity == 'deaths' and weeks > 4").set_index("model")
    # Scenarios without a response expect four to six times the deaths, and score 0.45 to 0.8.
    assert deaths.loc["epihelm", "expected_over_observed"].between(0.8, 1.5).all()
    assert (deaths.loc["epihelm", "score"] < 0.34).all()
    assert (deaths.loc["epihelm", "coverage_90"] > 0.8).all()
    assert scores.overflow.query("model == 'epihelm'")["stated"].max() < 0.06


@needs_real_data
def test_lombardy_in_march_2020_is_told_to_lock_down():
    plan = epihelm.plan(
        SHARED_DATA / "samples" / "dpc-covid19-ita-regioni_2020.csv",
        region="Lombardia",
        until="2020-03-09",
        population=10_060_574,
        in_force="none",
        scenario=epihelm.Scenario(sensitivity={"members": 0}, policy={"indicators": ["cases"]}),
    )
    assert plan.level == "full"
    # Nothing yet shows that people will respond, and the paths on which they do not raise the mean.
    typical = plan.curves.query("quantity == 'deaths'")["estimated"].iloc[-1]
    assert typical < 50_000 and plan.recommended.deaths < 0.75 * plan.fixed_levels["none"].deaths
