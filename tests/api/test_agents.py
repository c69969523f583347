"""`epihelm agents run` and `epihelm agents optimize`."""

import json
import multiprocessing
import shlex
from concurrent.futures import ProcessPoolExecutor

import pandas as pd
import pytest
from support import few_particles, warned

import epihelm
from epihelm import InputError
from epihelm.agents import setup, simulation
from epihelm.cli import main
from epihelm.runtime.executor import Executor
from epihelm.scenario.resolved import RegionMetadata

SMALL = {"population": 20_000, "days": 120, "replicates": 4}
RULE = "high_risk_weight = 0.5\nrelax_at = 50\nrestrict_at = 200\neverybody_ratio = 4\n"


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def agents_with(**sections):
    return epihelm.Scenario.model_validate(sections)


def test_any_workers_and_a_spawned_process_write_the_same_bytes(tmp_path):
    given = {**SMALL, "days": 60, "scenario": agents_with(agents={"candidates": 8, "clusters": 2})}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        spawned = pool.submit(epihelm.optimize_agents, **given, workers=2, out=tmp_path / "spawn")
        epihelm.optimize_agents(**given, workers=1, out=tmp_path / "one")
        spawned.result()
    assert files_in(tmp_path / "spawn") == files_in(tmp_path / "one")
    record = json.loads((tmp_path / "one" / "agents.json").read_text())
    assert {"population", "days", "infected", "deaths", "expected_cost", "rule"} <= set(record)
    assert list(record["fixed_levels"]) == ["none", "high-risk", "everybody"]

    again = epihelm.run_agents(**given, rule=tmp_path / "one" / "agents.json", workers=3)
    assert again.costing.expected_cost == pytest.approx(record["expected_cost"], rel=1e-9)


def test_the_command_in_the_report_repeats_the_run(tmp_path, write, capsys):
    first = epihelm.run_agents(**SMALL, rule=write(RULE, "rule.toml"), seed=3, out=tmp_path / "a")
    assert main([*shlex.split(first.command)[1:], "--out", str(tmp_path / "b")]) == 0
    assert files_in(tmp_path / "a") == files_in(tmp_path / "b")
    assert "Above 200" in capsys.readouterr().out
    assert first.infected != epihelm.run_agents(**SMALL, rule=first.rule, seed=4).infected


def test_the_tables_agree_with_each_other():
    run = epihelm.run_agents(**SMALL, level="High-Risk")
    last = run.summary[run.summary["day"] == 120].set_index("quantity")["mean"]
    assert (last["infected"], last["deaths"]) == (run.infected, run.costing.deaths)
    typical = run.replicates.set_index("replicate").loc[run.typical_replicate]
    assert typical["deaths"] == run.surveillance["new_deaths"].sum()
    assert run.restricted_days == {"low_risk": 0, "high_risk": 120}
    parts = run.costing.cost_parts
    assert parts["restrictions"] == pytest.approx(120 * 0.2 * 61 * 20_000)
    assert parts["hospital_days"] == pytest.approx(3000 * run.replicates["hospital_days"].mean())
    assert run.costing.overflow_bed_days > 0 and parts["overflow"] == 0


def test_one_replicate_has_no_standard_error(tmp_path):
    run = epihelm.run_agents(population=1000, replicates=1, days=1, out=tmp_path)
    assert json.loads((tmp_path / "agents.json").read_text())["standard_error"] is None
    assert warned(run, "With 1 replicate,") and "nan" not in run._repr_html_()


@pytest.mark.parametrize("method", ["filter", "least-squares"])
def test_plan_reads_the_surveillance_file_with_no_flags(tmp_path, method):
    epihelm.run_agents(population=1_000_000, days=70, replicates=1, out=tmp_path)
    quick = few_particles(
        fit={"method": method, "iterations": 1},
        policy={"replicates": 20, "horizon": 28},
        sensitivity={"members": 0, "draws": 20, "replicates": 1},
    )
    plan = epihelm.plan(tmp_path / "surveillance.csv", scenario=quick)
    assert plan.scenario.region.population == 1_000_000 and not plan.data_notes
    assert plan.reproduction_number["lower"] > 1


def test_a_table_sets_the_clusters_and_a_population_scales_them(write, tmp_path):
    table = write("cluster,population\n=North,3000\nSouth,1000\n")
    for population, sizes in ((None, [3000, 1000]), (1001, [751, 250])):
        run = epihelm.run_agents(clusters=table, population=population, days=9, out=tmp_path)
        assert run.clusters["population"].unique().tolist() == sizes
        assert warned(run, "scaled") == bool(population)
    assert pd.read_csv(tmp_path / "clusters.csv")["cluster"][0] == "'=North"


def test_a_network_is_used_and_a_small_one_is_warned_of(write):
    ring = write("".join(f"{at},{(at + 1) % 1000}\n" for at in range(1000)))
    on_the_ring = agents_with(agents={"network_share": 1, "seeds": 5, "daily_imports": 0})
    linked, mixed = (
        epihelm.run_agents(population=1000, scenario=on_the_ring, network=network)
        for network in (ring, None)
    )
    assert linked.infected < 200 < 700 < mixed.infected and not linked.warnings
    assert warned(epihelm.run_agents(**SMALL, network=ring), "1,000 of the 20,000")


def test_too_many_people_are_refused_before_anything_is_allocated(monkeypatch):
    monkeypatch.setattr(setup, "available_bytes", lambda: 10**9)
    monkeypatch.setattr(simulation, "empty_queue", None)
    with pytest.raises(InputError, match=r"6\.\d GB.*1\.0 GB"):
        epihelm.run_agents(population=330_000_000)
    with pytest.raises(InputError, match="GB of memory"):
        epihelm.run_agents(population=8_000_000_000)


def test_workers_are_cut_to_what_memory_holds(monkeypatch):
    monkeypatch.setattr(setup, "available_bytes", lambda: 350 * 10**6)
    made = setup.set_up_population(
        epihelm.Scenario(), RegionMetadata(), None, None, Executor(workers=64)
    )
    assert made.executor.workers == 3


@pytest.mark.parametrize(
    ("scenario", "flags", "message"),
    [
        ("[agents]\nhousehold_share = 0.9", [], "sum to 1.62"),
        ("[agents]\nhousehold_sizes = [0.5, 0.2]", [], "should sum to 1"),
        ("[agents]\nhigh_risk_share = 20", [], "high_risk_share"),
        ("[agents]\nseeds = 500", ["--population", "200"], "there are 200 people"),
        ("[agents]\nclusters = 300", ["--population", "200"], "nobody lives in"),
        ("[agent_course]\nlatent_days = [-1, 2]", [], "from 1 to 60"),
        ("[agent_course]\nlatent_days = 5", [], "a mean and a standard deviation"),
        ("[agent_course]\nmild_days = [20, 2]", [], "longest_spell_days"),
        ("[agents]", ["--days", "0"], "--days"),
        ("[agents]", ["--level", "everbody"], "Did you mean 'everybody'"),
        ("[agents]", ["--level", "none", "--rule", "rule.toml"], "Give only one"),
    ],
)
def test_bad_input_gets_one_message(write, tmp_path, capsys, scenario, flags, message):
    file, out = write(scenario, "scenario.toml"), tmp_path / "out"
    assert main(["agents", "run", "--scenario", str(file), *flags, "--out", str(out)]) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1 and not out.exists()


def test_a_rule_for_the_other_model_is_refused(write):
    with pytest.raises(InputError, match="is for `epihelm agents`"):
        epihelm.simulate(rule=write(RULE))
    with pytest.raises(InputError, match="compartment model"):
        epihelm.run_agents(rule=write('indicator = "cases"\nrelax_at = 1\ntighten_at.full = 2'))


def test_settings_of_the_other_model_are_warned_of():
    run = epihelm.run_agents(**SMALL, scenario=agents_with(illness={"latent_days": 2}))
    assert warned(run, "[illness]", "do nothing here")
