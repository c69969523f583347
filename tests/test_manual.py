"""The manual's examples, links and generated pages."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from epihelm.cli import main
from epihelm.cli.commands import app
from epihelm.scenario.file import read_scenario
from epihelm.scenario.rules import read_agent_rule, read_rule

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md"))]


def text(page):
    return (ROOT / page).read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


def commands(page):
    lines = re.findall(r"(?m)^epihelm (.*)", "".join(blocks(page, "sh")).replace("\\\n", " "))
    return [shlex.split(line, comments=True) for line in lines]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_readmes_commands_run(clone):
    """Those on downloaded data are run against a local server, in test_live_sources.py."""
    on_examples = [one for one in commands("README.md") if one[1].startswith("examples/")]
    assert [main(command) for command in on_examples] == [0, 0]
    assert (clone / "results" / "report.html").is_file()


def figure(section, row, column):
    """The numbers in a cell of the first table under a heading of the validation page."""
    lines = text("docs/validation.md").partition(f"\n## {section}\n")[2].splitlines()
    headers, *rows = (re.split(r" ?\| ?", line)[1:-1] for line in lines if line.startswith("| "))
    cells = next(cells for cells in rows if cells[0] == row)
    return re.findall(r"\d+\.\d+", cells[headers.index(column)])


def test_the_readmes_figures_are_those_of_the_validation_page():
    hubs, over = "Against today's hubs", "Over the hub's ensemble"
    seasons = "Influenza, 2023-24", "Influenza, 2024-25"
    expected = [
        *(figure(hubs, season, over)[0] for season in (*seasons, "COVID-19, 2024-25")),
        *figure("In a new season", "Influenza", over),
        *(figure("Against the Forecast Hub of 2020", row, over)[0] for row in ("Deaths", "Cases")),
        *(
            figure("Triggers in real seasons", f"{years}, at 3", rule)[0]
            for rule in ("`forecast`", "`plain`")
            for years in ("2023-24", "2024-25")
        ),
        *figure("Rt", "All", "Mean error over the history"),
        *(figure("Trials", row, "Cost")[0] for row in ("`filter`", "`best-trigger`")),
    ]
    section = text("README.md").partition("## How it has held up")[2].partition("\n## ")[0]
    assert re.findall(r"\d+\.\d+", section) == expected


def test_the_python_examples_run(clone, capsys):
    exec(*blocks("README.md", "python"), {})
    assert capsys.readouterr().out.splitlines()[-1].split()[0] in ("none", "precautions", "surge")
    exec(*blocks("docs/python.md", "python"), {})
    assert (clone / "forecast" / "forecast.csv").is_file()


def test_the_tutorial_runs(clone, capsys):
    page = "docs/tutorial.md"
    names = re.findall(r"Save them as\s`(.*?)`", text(page))
    for name, content in zip(names, blocks(page, "toml"), strict=True):
        (clone / name).write_text(content, "utf-8")
    assert [main(command) for command in commands(page)] == [0, 0, 0, 0]
    assert "Your rule" in capsys.readouterr().out


def test_every_command_in_the_manual_is_understood():
    found = [command for page in PAGES for command in commands(page)]
    assert len(found) > 20
    for command in found:
        app.parse_args(command, print_error=False, exit_on_error=False)


def test_the_manuals_toml_files_are_valid(write):
    scenario, rule, on_any, by_dates = blocks("docs/scenario.md", "toml")
    assert read_rule(write(on_any)).any_of["rsv"].weeks_below == 2
    assert read_rule(write(by_dates)).level == "precautions"
    assert read_scenario(write(scenario)).costs.counted == "reported"
    assert read_rule(write(rule)).tighten_at["full"] == 150
    assert read_scenario(write(*blocks("docs/places.md", "toml"))).levels[1].groups == ("older",)
    assert not read_scenario(write(*blocks("docs/upgrading.md", "toml"))).behaviour.responds
    assert read_agent_rule(write(*blocks("docs/agents.md", "toml"))).restrict_at == 150


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for name, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = (ROOT / page).parent / name if name else ROOT / page
        assert target.exists(), name
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", text(target))
            assert heading in [
                re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in titles
            ]


def test_the_page_of_keys_is_up_to_date():
    written = runpy.run_path(str(ROOT / "docs" / "scenario_keys.py"))["page"]()
    assert text("docs/scenario_keys.md") == written, "run python docs/scenario_keys.py"


def test_the_model_page_is_up_to_date_and_explains_every_constant():
    tables = runpy.run_path(str(ROOT / "docs" / "model_tables.py"))
    assert text("docs/model.md") == tables["page"](), "run python docs/model_tables.py"
    for module in tables["MODEL_MODULES"]:
        assert all(tables["numeric_constants"](module).values()), module
