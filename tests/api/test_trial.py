"""`epihelm trial`, and what its controllers are told."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import TRIAL, daily, few_particles, scenario_with

import epihelm
from epihelm import InputError, Scenario, TriggerRule
from epihelm.api.plan import advise
from epihelm.evaluation.closed_loop.baselines import admissions_triggers, cheapest_triggers
from epihelm.evaluation.closed_loop.controllers import Planner, RuleFollower, make_controllers
from epihelm.evaluation.closed_loop.episode import Episode
from epihelm.evaluation.closed_loop.run import ControllerInput, run_controllers
from epihelm.runtime.executor import Executor


def test_every_controller_meets_the_same_worlds_and_none_beats_hindsight(trial, trial_folder):
    record = json.loads((trial_folder / "trial.json").read_text())["controllers"]
    assert list(record) == [
        "filter",
        "least-squares",
        "once",
        "best-fixed",
        "best-trigger",
        "fair-trigger",
        "none",
        "partial",
        "full",
        "hindsight",
    ]
    paid = trial.runs.pivot(index="world", columns="controller", values="cost")
    assert (paid.min(axis=1) == paid["hindsight"]).all()
    assert record["full"]["mean_cost"] == pytest.approx(paid["full"].mean())
    assert record["full"]["extra_cost_standard_error"] == pytest.approx(
        (paid["full"] - paid["filter"]).sem()
    )
    assert trial.decisions.query("controller == 'filter'")["stated_chance"].between(0, 1).all()


def test_the_planner_is_told_only_the_reports_its_own_levels_and_the_prices(monkeypatch):
    """Two worlds that differ in all that is hidden, with the same reports, get the same calls."""
    calls = []

    def spy(data, **arguments):
        calls.append((data.to_csv(), arguments.pop("levels").to_csv(), repr(arguments)))
        raise InputError("seen")

    scenario = scenario_with(20_000, policy={"horizon": 14}, costs={"life": 2e6})
    one, other = (Episode.begin(scenario, 1, number) for number in range(2))
    assert one.true_parameters.reproduction_number != other.true_parameters.reproduction_number
    reports = one.surveillance()
    monkeypatch.setattr(Episode, "surveillance", lambda _: reports)
    for start in (one, other):
        run_controllers(
            start, make_controllers(spy, Scenario(), 1, None, ["filter", "least-squares", "once"])
        )
    assert len(calls) == 6 and calls[:3] == calls[3:]
    assert set(reports) == {
        "date",
        "population",
        "new_cases",
        "new_deaths",
        "new_admissions",
        "hospitalized",
        "active",
    }
    assert reports["new_cases"].sum() < one.epidemic.count("cases").sum()


def test_the_reports_end_on_the_day_of_the_review():
    start, seen = Episode.begin(scenario_with(20_000, policy={"horizon": 28}), 1, 0), []
    run_controllers(start, {"spy": lambda given: seen.append(given) or (2, 0)})
    assert [len(one.surveillance) - start.start for one in seen] == [0, 14]
    first_day = seen[0].surveillance["date"].iloc[-1] + pd.Timedelta(days=1)
    assert [one.levels for one in seen] == [{}, {first_day.date(): 2}]


def test_a_users_rule_reads_the_reports():
    rule = TriggerRule(indicator="cases", relax_at=10, tighten_at={"partial": 50, "full": 70})
    follow = RuleFollower(Scenario(), rule)
    reports = daily(new_cases=[0] * 8 + [10] * 6).assign(population=100_000)
    given = ControllerInput(reports, {}, 100, 1.0)
    assert follow(given).level == 1
    assert follow(replace(given, surveillance=reports.assign(new_cases=10))).level == 2


def test_a_users_rule_is_tried_too(trial, tmp_path):
    rule, controllers = epihelm.FixedRule(level="full"), ["filter", "full", "own"]
    own = epihelm.trial(**TRIAL | {"worlds": 1}, rule=rule, controllers=controllers, out=tmp_path)
    record = json.loads((tmp_path / "trial.json").read_text())
    assert record["rule"]["level"] == "full" and record["life_cost_drawn"]
    assert "Take full restrictions" in (tmp_path / "report.html").read_text("utf-8")
    paid = own.runs.set_index("controller")["cost"]
    assert paid["own"] == paid["full"] and paid["filter"] == trial.runs["cost"][0]
    assert "Your rule" in own._repr_html_()


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"worlds": 0}, "--worlds"),
        ({"population": 10**8}, "--population"),
        ({"scenario": Scenario(levels=Scenario().levels[::2])}, "three levels"),
        ({"rule": epihelm.FixedRule(level="shut")}, "no level has that name"),
    ],
)
def test_a_trial_that_cannot_be_run_is_refused(changed, message):
    with pytest.raises(InputError, match=message):
        epihelm.trial(**TRIAL | changed)


@pytest.mark.parametrize(("free", "expected"), [(1, 1), (3_500_000_000, 3), (10**12, 16)])
def test_a_trial_starts_no_more_workers_than_memory_holds(monkeypatch, free, expected):
    def share(run, *_arguments, **_options):
        raise InterruptedError(run.threads)

    monkeypatch.setattr("epihelm.api.trial.available_bytes", lambda: free)
    monkeypatch.setattr(Executor, "map_checkpointed", share)
    with pytest.raises(InterruptedError, match=f"^{expected}$"):
        epihelm.trial(workers=16)


def test_every_controller_keeps_the_shortest_stay_and_so_does_hindsight():
    def alternating(given):
        return (0 if given.in_force else 2), 0

    policy = {"horizon": 84, "shortest_stay_days": 28}
    for number in range(3):
        start = Episode.begin(scenario_with(20_000, policy=policy), 1, number)
        episodes = run_controllers(start, {"alternating": alternating}).episodes
        assert episodes["alternating"].levels == (2, 2, 0, 0, 2, 2)
        changes = np.flatnonzero(np.diff([0, *episodes["hindsight"].levels]))
        assert (np.diff(changes) >= 2).all()


def test_the_baselines_are_the_best_of_their_kind_and_controllers_picks_them(trial, tmp_path):
    chosen = epihelm.trial(**TRIAL, controllers="best-trigger, best-fixed", out=tmp_path)
    paid, all_paid = (
        one.runs.pivot(index="world", columns="controller", values="cost")
        for one in (chosen, trial)
    )
    assert set(paid) == {"best-fixed", "best-trigger", "hindsight"}
    assert paid["best-fixed"].equals(all_paid[["none", "partial", "full"]].min(axis=1))
    other = TriggerRule(indicator="admissions", relax_at=1, tighten_at={"full": 2})
    for rule in (other, chosen.best_trigger):
        tried = epihelm.trial(**TRIAL, controllers=["own"], rule=rule, workers=1)
        own = tried.runs.query("controller == 'own'")
        assert own["cost"].sum() >= paid["best-trigger"].sum()
    assert own["cost"].tolist() == paid["best-trigger"].tolist()
    with pytest.raises(InputError, match="Did you mean 'filter'"):
        epihelm.trial(**TRIAL, controllers=["filtre"])


def test_the_fair_trigger_never_sees_the_world_that_it_is_scored_on(trial):
    scenario, world = trial.scenario, trial.outcomes[0]
    names, like = list(admissions_triggers(scenario)), world.episodes["full"]

    def priced(*factors):
        every = zip(names, [*factors, *[100] * len(names)], strict=False)
        episodes = {name: like._replace(totals=like.totals * factor) for name, factor in every}
        return world._replace(episodes=episodes)

    worlds = [priced(1, 9), priced(3, 2), priced(3, 2)]
    assert cheapest_triggers(worlds, scenario) == (names[0], [names[1], names[0], names[0]])


def test_the_worst_tenth_is_where_a_controller_lost_most(trial):
    paid = trial.runs.pivot(index="world", columns="controller", values="cost")
    row = trial.controllers.set_index("controller").loc["full"]
    ratios, excess = paid["full"] / paid["hindsight"], paid["full"] - paid["hindsight"]
    assert row["over_hindsight_median"] == pytest.approx(ratios.median())
    assert row["over_hindsight_worst_tenth"] == pytest.approx(ratios[excess.idxmax()])
    assert row["excess_in_worst_twentieth"] == pytest.approx(excess.max() / excess.sum())


def test_late_counts_are_of_the_same_epidemic_and_never_change_once_they_are_in():
    scenario = scenario_with(20_000, policy={"horizon": 28})
    usual, late = (Episode.begin(scenario, 1, 0, kind) for kind in ("usual", "late-counts"))
    late.true_parameters = replace(late.true_parameters, hospital_noise=0.8)  # Patients are few.
    before = late.surveillance().dropna()
    for episode in (usual, late):
        episode.advance(0)
    reports, truth = late.surveillance(), usual.surveillance()
    assert late.daily_counts().equals(truth) and reports["new_cases"].equals(truth["new_cases"])
    assert reports["hospitalized"].isna().sum() == late.true_parameters.hospital_delay >= 3
    assert reports[: len(before)].equals(before)
    assert (reports["hospitalized"] - truth["hospitalized"]).abs().max() > 0


@pytest.mark.parametrize(
    ("kind", "told"), [("late-counts", None), ("influenza", "pandemic-influenza")]
)
def test_the_planner_can_use_the_reports_of_each_kind_of_world(kind, told):
    tried = epihelm.trial(**TRIAL, kind=kind, controllers="filter,fair-trigger", workers=1)
    assert tried.kind == kind and tried.scenario.illness.disease == told
    assert not tried.controllers["refusals"].any()


def test_a_plan_takes_the_late_and_noisy_counts_of_a_world():
    episode = Episode.begin(scenario_with(200_000), 11, 17, "late-counts")
    for _ in range(4):
        episode.advance(0)
    scenario = few_particles(500, policy={"replicates": 20})
    given = ControllerInput(episode.surveillance(), {}, 28, 2e6)
    assert Planner(advise, scenario, 1)(given).level in range(3)
