"""Fits, charts, saved results and the types of arguments."""

import inspect
import json
import pickle
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient
from support import EXAMPLES, daily, few_particles

import epihelm
from epihelm import InputError
from epihelm.api._options import options_of
from epihelm.cli import main

COUNTS = daily(new_cases=100 * np.exp(0.02 * np.arange(70)), hospitalized=np.arange(60, 130))
QUICK = {"fit": {"particles": 1000}, "policy": {"replicates": 30, "horizon": 56}}
QUICK |= {"sensitivity": {"members": 0}}
GIVEN = {"scenario": QUICK, "population": 2_000_000, "in_force": "partial", "seed": 4}
FORMAT_1 = Path(__file__).parents[1] / "promises" / "format_1"


@pytest.fixture(scope="module")
def fit():
    return epihelm.fit(COUNTS, **GIVEN)


def test_the_example_notebook_runs(tmp_path):
    notebook = nbformat.read(EXAMPLES / "weekly.ipynb", 4)
    (tmp_path / "simulated_counts.csv").write_bytes(
        (EXAMPLES / "simulated_counts.csv").read_bytes()
    )
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())]
    assert sum("<img" in data.get("text/html", "") for data in shown) >= 5


def test_the_draws_are_those_behind_the_summary(fit):
    rt = fit.draws["reproduction_number"]
    assert rt.median() == pytest.approx(fit.reproduction_number["median"]) and rt.median() > 1
    assert len(fit.diagnostics) == 10 and (fit.diagnostics["effective_sample_size"] > 1).all()


@pytest.mark.parametrize(
    ("function", "more", "fits_again"),
    [
        (epihelm.plan, {"life_cost": 9e6, "capacity": 100}, False),
        (epihelm.plan, {"in_force": "full"}, True),
        (epihelm.simulate, {"level": "full", "days": 20}, False),
        (epihelm.forecast, {"horizon": 2}, False),
    ],
)
def test_a_fit_gives_what_its_data_would(fit, monkeypatch, function, more, fits_again):
    given = GIVEN | more
    if function is epihelm.forecast:
        given["scenario"] = QUICK | {"region": {"in_force": given.pop("in_force")}}
    expected = function(COUNTS, **given)._files()
    if not fits_again:
        monkeypatch.delattr("epihelm.inference.smc.posterior.run_filter")
    assert function(pickle.loads(pickle.dumps(fit)), **more)._files() == expected


def test_a_fit_needs_neither_its_files_nor_a_population_until_it_plans(write):
    file = write(COUNTS.to_csv(index=False))
    fit = epihelm.fit(file, scenario=QUICK, disease="influenza")
    file.unlink()
    plan = epihelm.plan(fit, population=10**6, scenario={"costs": {"life": 1e6}})
    assert (plan.scenario.costs.life, plan.scenario.policy.replicates) == (1e6, 30)
    assert plan.scenario.illness.disease == "influenza"
    with pytest.raises(InputError, match="until says what is fitted"):
        epihelm.forecast(fit, until="2021-05-01")


@pytest.mark.parametrize("name", [None, "new_cases", 0])
def test_a_series_is_data(name):
    series = COUNTS.set_index("date")["new_cases"].rename(name).rename_axis(None)
    table = epihelm.inspect(series).table
    assert table["cases"].tolist() == series.tolist()
    named = epihelm.inspect([series.rename("new_cases"), (series // 50).rename("new_deaths")]).table
    assert named["deaths"].sum() == (series // 50).sum()


FUNCTIONS = [name for name in epihelm.__all__ if inspect.isfunction(getattr(epihelm, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("wrong", [object(), [[object()]], 1j], ids=["object", "list", "complex"])
def test_any_argument_of_a_wrong_type_gets_an_input_error(name, wrong, fit, tmp_path):
    function = getattr(epihelm, name)
    parameters = inspect.signature(function).parameters
    usual = {"data": COUNTS, "levels": COUNTS, "source": "none", "result": fit, "out": tmp_path}
    needed = {key: usual.get(key) for key, one in parameters.items() if one.default is one.empty}
    for key in parameters.keys() - {"refresh"}:
        with pytest.raises(InputError, match=key.rstrip("_").replace("_", ".")):
            function(**needed | {key: wrong})


@pytest.mark.parametrize("value", ["nan", "inf"])
@pytest.mark.parametrize("command", ["plan", "estimate", "inspect", "trial", "agents run", "demo"])
def test_a_number_that_is_none_gets_one_plain_line(command, value, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file = [str(EXAMPLES / "simulated_counts.csv")] * (command in ("plan", "estimate", "inspect"))
    for name, option in options_of(command.replace("agents run", "run_agents")).items():
        if option.type in (int, float) or name in ("generation_time", "report_delay"):
            flag = f"--{name.replace('_', '-')}"
            assert main([*command.split(), *file, flag, value]) == 2
            line = capsys.readouterr().err
            assert flag in line and "Input should" not in line and line.count("\n") == 1, line


def test_a_chart_is_chosen_by_its_title_and_saved(fit, tmp_path):
    assert fit.plot().title == "Cases a week" and "<img" in fit._repr_html_()
    for kind, start in (("svg", b"<svg"), ("png", b"\x89PNG"), ("pdf", b"%PDF")):
        fit.plot("reproduction").save(tmp_path / f"rt.{kind}")
        assert (tmp_path / f"rt.{kind}").read_bytes().startswith(start)
    assert b"Reproduction number" in (tmp_path / "rt.svg").read_bytes()
    with pytest.raises(InputError, match="Choose from 'Cases a week'"):
        fit.plot("weather")


def test_a_saved_plan_has_what_it_had(fit, tmp_path):
    plan = epihelm.plan(fit, out=tmp_path)
    saved = epihelm.load(tmp_path)
    for name in ("level", "rule", "until", "close_call", "region"):
        assert getattr(saved, name) == getattr(plan, name)
    assert saved.recommended.deaths == pytest.approx(plan.recommended.deaths)
    assert saved.scenario.costs.life == plan.scenario.costs.life
    pd.testing.assert_frame_equal(saved.curves, plan.curves, check_dtype=False)
    assert saved.plot().spec == json.loads(json.dumps(plan.plot().spec))


def test_labels_come_back_as_they_were(tmp_path):
    labels = ["06", "NA", "=1+1"]
    counts = pd.concat(
        COUNTS.assign(region=label, new_cases=COUNTS["new_cases"] * times)
        for times, label in enumerate(labels, 1)
    )
    forecast = epihelm.forecast(counts, scenario=few_particles(500), out=tmp_path)
    saved = epihelm.load(tmp_path)
    assert set(saved.quantiles["location"]) == set(saved.regions) == set(labels)
    for label in labels:
        assert saved.plot(region=label).spec["data"] == forecast.plot(region=label).spec["data"]
    with pytest.raises(InputError, match="Give region"):
        forecast.plot()


def test_results_of_format_1_open():
    with pytest.raises(InputError, match="Name one of them"):
        epihelm.load(FORMAT_1)
    plan, agents, effects = (
        epihelm.load(FORMAT_1 / f"{kind}.json") for kind in ("plan", "agents", "effects")
    )
    record = json.loads((FORMAT_1 / "plan.json").read_text(encoding="utf-8"))
    assert plan.level == record["recommendation"]["level"]
    assert record["recommendation"]["summary"] in str(plan)
    assert len(plan.quantiles) and plan.scenario.region.population
    assert (
        agents.rule.kind in ("clusters", "fixed") and effects.levels["full"].transmission_left < 1
    )


def test_a_new_plan_leaves_no_table_of_the_last(fit, tmp_path):
    (tmp_path / "places.csv").write_text("mine")
    epihelm.plan(fit, out=tmp_path)
    epihelm.plan(scenario=QUICK, population=10**5, out=tmp_path)
    assert not (tmp_path / "forecast.csv").exists()
    assert (tmp_path / "places.csv").read_text() == "mine"
