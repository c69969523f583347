import csv
import inspect
import json
import re
import subprocess
import sys

import pandas as pd
import pytest
from markupsafe import escape
from support import simulated_counts

import epihelm
from epihelm.api._options import flag_of
from epihelm.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


def test_plan_prints_its_advice_and_writes_what_the_function_does(
    run, plan, plan_folder, counts_file, plan_arguments, tmp_path
):
    flags = [f"--{name}={value}" for name, value in plan_arguments.items()]
    status, out, err = run("plan", counts_file, *flags, "--method", "least-squares")
    assert status == 0
    assert "11 April 2021" in out
    assert "Fitting" in err
    written = (tmp_path / "results" / "plan.json").read_bytes()
    assert written == (plan_folder / "plan.json").read_bytes()


def test_init_then_simulate(run, tmp_path):
    assert run("init")[0] == 0
    status, _, err = run("init")
    assert (status, "exists already" in err) == (2, True)
    assert (
        run(
            "simulate",
            "--scenario",
            "scenario.toml",
            "--population",
            "2,000,000",
            "--days",
            5,
            "--replicates",
            10,
        )[0]
        == 0
    )
    assert len(pd.read_csv(tmp_path / "simulation" / "trajectories.csv")) == 60


@pytest.mark.parametrize(
    ("file", "flags", "message"),
    [
        ("missing.csv", {}, "missing.csv: there is no such file"),
        (None, {"--region": "Nortshire"}, "Did you mean 'Northshire'"),
        (None, {"--until": "2021-03-20"}, "20 days of data"),
        (None, {"--until": "2022-01-01"}, "no data after 2021-04-29"),
        (None, {"--until": "9 April"}, "year-month-day"),
        ("no_deaths.csv", {}, "no counts of deaths"),
        ("no_active.csv", {}, "'active' or 'recovered'"),
        (None, {"--scenario": "impossible.toml"}, "severe_to_dead is 1.2"),
        (None, {"--scenario": "misspelled.toml"}, "Did you mean 'life'"),
        (None, {"--population": None}, "population is not known"),
        (None, {"--population": 20_000}, "inflation factor"),
        (None, {"--population": "many"}, "--population"),
        (None, {"--in-force": "total"}, "no level has that name"),
        (None, {"--method": "magic"}, "least-squares"),
        (None, {"--horizon": 2}, "nothing to decide"),
        (None, {"--workers": 0}, "--workers is 0"),
        (None, {"--seed": -1}, "--seed is -1"),
        (None, {"--lifecost": 1}, "--lifecost"),
        (None, {"--out": "impossible.toml"}, "is a file"),
    ],
)
def test_bad_input_gets_status_2_one_message_and_no_files(
    run, counts_file, tmp_path, file, flags, message
):
    table = pd.read_csv(counts_file)
    table.drop(columns="deaths").to_csv("no_deaths.csv", index=False)
    table.drop(columns=["active", "recovered"]).to_csv("no_active.csv", index=False)
    (tmp_path / "impossible.toml").write_text("[disease]\nsevere_to_dead = 1.2")
    (tmp_path / "misspelled.toml").write_text("[costs]\nlive = 1")
    before = set(tmp_path.iterdir())

    flags = {
        "--region": "Northshire",
        "--population": 2_000_000,
        "--method": "least-squares",
    } | flags
    given = [f"{name}={value}" for name, value in flags.items() if value is not None]
    status, out, err = run("plan", file or counts_file, *given)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert set(tmp_path.iterdir()) == before


def test_help_loads_no_numerical_library():
    program = (
        "import sys; from epihelm.cli import main; main(['plan', '--help']); "
        "print(sorted({'numpy', 'pandas', 'numba', 'vl_convert'} & set(sys.modules)))"
    )
    out = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout
    assert b"--in-force" in out
    assert out.strip().endswith(b"[]")


def test_inspect_does_not_load_the_compiler(write):
    program = (
        "import sys; from epihelm.cli import main; "
        "print(main(['inspect', sys.argv[1]]), 'numba' in sys.modules)"
    )
    table = write("date,new_cases\n2030-01-01,3\n2030-01-02,4\n")
    out = subprocess.check_output([sys.executable, "-c", program, table])
    assert out.strip().endswith(b"0 False")


def test_every_public_name_exists():
    assert all(getattr(epihelm, name) for name in epihelm.__all__)


def test_inspect_csv_keeps_its_contract(run, write):
    path = write("Day,Infections,Dead\n2021-03-01,5,100\n2021-03-02,,98\n")
    columns = ["--column", "new_cases=Infections", "--column", "total_deaths=Dead"]
    status, out, _ = run("inspect", "--csv", *columns, path)
    header, first, second = out.splitlines()
    assert (status, header) == (0, "date,days,cases,deaths,admissions,hospitalized,active,note")
    assert first.startswith("2021-03-01,1,5,100,,,,")
    assert second.startswith("2021-03-02,1,,-2,,,,")


def test_inspect_csv_needs_one_region(run, counts_file):
    assert run("inspect", counts_file)[0] == 0
    status, out, err = run("inspect", counts_file, "--csv")
    assert (status, out, "--region" in err) == (2, "", True)


@pytest.mark.parametrize("name", ["=1+1", "<b>x</b>", "../x"])
def test_a_regions_name_reaches_no_formula_markup_or_path(
    run, write, quick_scenario, tmp_path, name
):
    counts = simulated_counts().assign(region=name)
    counts.loc["2021-04-20":, "deaths"] -= 100
    path = write(counts.to_csv(), f"{name[0]}counts.csv".lstrip("<."))
    assert run("plan", path, "--scenario", quick_scenario, "--out", "out/plan")[0] == 0
    assert [folder.name for folder in (tmp_path / "out").iterdir()] == ["plan"]

    record = json.loads((tmp_path / "out/plan/plan.json").read_text())
    page = (tmp_path / "out/plan/report.html").read_text(encoding="utf-8")
    assert record["region"] == name
    assert "<b>x</b>" not in page
    assert any("2021-04-20: The deaths fall" in note for note in record["warnings"])
    assert record["data_notes"] == list(epihelm.inspect(path).notes)
    assert all(str(escape(note)) in page for note in record["data_notes"])

    tables = [file.read_text() for file in (tmp_path / "out/plan").glob("*.csv")]
    for table in (*tables, run("inspect", path, "--csv")[1]):
        cells = [cell for row in csv.reader(table.splitlines()) for cell in row]
        assert not any(cell.startswith(("=", "+", "@")) for cell in cells)


COMMANDS = [
    *((name, name) for name in ("demo", "plan", "estimate", "forecast", "backtest", "replay")),
    *((name, name) for name in ("simulate", "effects", "trial", "study", "inspect", "download")),
    ("agents run", "run_agents"),
    ("agents optimize", "optimize_agents"),
]


@pytest.mark.parametrize(("command", "function"), COMMANDS)
def test_the_help_lists_a_flag_for_each_argument(run, command, function):
    _, out, _ = run(*command.split(), "--help")
    parameters = inspect.signature(getattr(epihelm, function)).parameters.values()
    expected = {flag_of(one.name) for one in parameters if one.kind is one.KEYWORD_ONLY}
    listed = set(re.findall(r"(?m)^. [ *]*(--[a-z-]+)", out))
    assert listed - {"--csv"} == expected - {"--progress"}
    assert "partial or full" not in " ".join(re.findall(r"\w+", out))


def test_a_repeated_region_is_added_up_and_guesses_stay_out_of_the_table(run, write):
    file = write("week_ending,state,admissions\n2026-01-03,Ohio,3\n2026-01-03,Utah,4\n")
    status, out, err = run("inspect", file, "--csv", "--region", "Ohio", "--region", "Utah")
    assert status == 0
    assert [row["admissions"] for row in csv.DictReader(out.splitlines())] == ["7"]
    assert "'admissions' is read as new counts" in err
