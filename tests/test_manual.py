"""The manual's examples, links and generated pages."""

import re
import runpy
import shutil
from pathlib import Path

import pytest

from epihelm.cli import main
from epihelm.cli.commands import app
from epihelm.scenario.file import read_scenario
from epihelm.scenario.rules import read_agent_rule, read_rule

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md"))]
GUIDES = runpy.run_path(str(ROOT / "docs" / "guides.py"))


def text(page):
    return (ROOT / page).read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


def commands(page):
    return GUIDES["commands_in"]("".join(blocks(page, "sh")))


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_readmes_commands_run(clone):
    assert [main(command) for command in commands("README.md")] == [0, 0]
    assert (clone / "triggers" / "rule.toml").is_file()


def test_the_readmes_figures_are_those_of_the_validation_page():
    claims = text("docs/validation.md").partition("\n## ")[0].splitlines()
    section = text("README.md").partition("## How it has held up")[2].partition("\n## ")[0]
    items = section.split("\n- ")[1:]
    assert items
    for item in items:
        anchor = re.search(r"validation.md(#[\w-]+)", item)[1]
        rows = " ".join(row for row in claims if f"({anchor})" in row)
        assert set(re.findall(r"\d+\.\d+", item)) <= set(re.findall(r"\d+\.\d+", rows)), item


def test_the_python_examples_run(clone, capsys):
    exec(*blocks("README.md", "python"), {})
    assert capsys.readouterr().out.splitlines()[-1].split()[0] in ("none", "precautions", "surge")
    exec(*blocks("docs/python.md", "python"), {})
    assert (clone / "forecast" / "forecast.csv").is_file()


@pytest.mark.parametrize("guide", [one for one in GUIDES["GUIDES"] if one != "study"])
def test_a_guide_can_be_followed(guide, tmp_path):
    """The study takes a minute, and test_study.py already runs it."""
    reports = []
    followed = GUIDES["followed"](guide, tmp_path, lambda report, _: reports.append(report))
    assert reports and all(report.is_file() for report in reports)
    # Later lines have numbers, whose last digits can differ between processors.
    first_line = r"```text\n(.*)"
    assert re.findall(first_line, followed) == re.findall(first_line, text(f"docs/{guide}.md"))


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


@pytest.mark.parametrize("name", ["commands", "scenario_keys", "parameters"])
def test_a_generated_page_is_up_to_date(name):
    written = runpy.run_path(str(ROOT / "docs" / f"{name}.py"))["page"]()
    assert text(f"docs/{name}.md") == written, f"run python docs/{name}.py"


def test_every_constant_of_the_model_is_explained():
    tables = runpy.run_path(str(ROOT / "docs" / "parameters.py"))
    for module in tables["MODEL_MODULES"]:
        assert all(tables["numeric_constants"](module).values()), module
