"""A saved result is read with all of its own files, and with nothing else."""

import itertools
import json
import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import daily, few_particles

import epihelm
from epihelm import InputError

QUICK = few_particles(
    500,
    policy={"replicates": 20, "horizon": 28},
    sensitivity={"members": 0},
)
COUNTS = daily(new_cases=[100] * 77, new_deaths=[2] * 77).assign(
    region="Woodland", population=10**6
)
TWO_REGIONS = pd.concat([COUNTS, COUNTS.assign(region="Plain", new_cases=300)])
LAST_WEEK = {"until": "2021-05-22", "scenario": QUICK}
STORED = Path(__file__).parents[1] / "promises" / "format_1_release_0_2"


@pytest.fixture(scope="module")
def results():
    return {
        "plan": epihelm.plan(COUNTS, **LAST_WEEK, in_force="none"),
        "forecast": epihelm.forecast(COUNTS, **LAST_WEEK, seed=2),
        "estimate": epihelm.estimate(COUNTS, **LAST_WEEK),
        "fit": epihelm.fit(COUNTS, **LAST_WEEK, seed=3),
        "backtest": epihelm.backtest(COUNTS, scenario=QUICK, from_="2021-05-08"),
        "simulation": epihelm.simulate(scenario=QUICK, population=10**6, level="full"),
        "regions": epihelm.forecast(TWO_REGIONS, **LAST_WEEK),
    }


@pytest.fixture(scope="module")
def alone(results, tmp_path_factory):
    """Each result's folder."""
    folders = {name: tmp_path_factory.mktemp(name) for name in results}
    for name, result in results.items():
        epihelm.save(result, folders[name])
    return folders


def files_in(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def as_0_2_wrote(source, folder):
    """Over whatever is there, and with file times that say nothing."""
    shutil.copytree(source, folder, dirs_exist_ok=True)
    file = folder / next(source.glob("*.json")).name
    record = json.loads(file.read_bytes())
    record.pop("table_ends", None)
    if record.pop("charts", None) is not None:
        file.with_suffix(".charts.jsonl").unlink()
    file.write_text(json.dumps(record))
    for file in folder.iterdir():
        os.utime(file, (1.6e9, 1.6e9))
    return folder


def assert_has_its_own(folder, source, but=()):
    own = epihelm.load(source)
    loaded = epihelm.load(folder / f"{own.kind}.json")
    assert set(loaded.missing) == set(but)
    without_charts = set() if "charts" in loaded.record else {f"{own.kind}.charts.jsonl"}
    for name in set(own._files()) - {f"{own.kind}.json", *but} - without_charts:
        assert loaded._files()[name] == own._files()[name]


KINDS = ("plan", "forecast", "estimate", "fit", "backtest", "simulation")
PAIRS = list(itertools.permutations(KINDS, 2))


@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_two_results_in_a_folder_both_open_whole(alone, tmp_path, first, second):
    for kinds in ((first, second), (first,)):
        for kind in kinds:
            epihelm.save(epihelm.load(alone[kind]), tmp_path)
        assert files_in(alone[kind]).items() <= files_in(tmp_path).items()
        assert not list(tmp_path.glob(f"*.of-{kind}.*"))
        assert_has_its_own(tmp_path, alone[first])
        assert_has_its_own(tmp_path, alone[second])


def test_next_weeks_plan_follows_the_plan_and_not_the_forecast(results, alone, tmp_path):
    epihelm.save(results["plan"], tmp_path)
    epihelm.forecast(COUNTS, **LAST_WEEK, seed=2, previous=tmp_path, out=tmp_path)
    kept = {"report.of-plan.html", "forecast.of-plan.csv", "estimates.of-plan.csv"}
    assert set(files_in(tmp_path)) == {
        *files_in(alone["plan"]),
        "forecast.json",
        "forecast.charts.jsonl",
        *kept,
    }
    shared, apart = (
        epihelm.plan(COUNTS, scenario=QUICK, previous=folder).since_previous
        for folder in (tmp_path, alone["plan"])
    )
    assert shared == apart and shared.rule == results["plan"].rule and shared.against_forecast


def test_a_page_that_was_given_its_name_back_brings_no_tables(results, alone, tmp_path):
    for kind in ("plan", "forecast"):
        epihelm.save(results[kind], tmp_path)
    (tmp_path / "report.of-plan.html").replace(tmp_path / "report.html")
    assert_has_its_own(tmp_path, alone["plan"])
    assert_has_its_own(tmp_path, alone["forecast"], but=["report.html"])


def test_kept_files_are_not_those_of_a_plan_that_0_2_wrote_later(results, tmp_path):
    for kind in ("plan", "forecast"):
        epihelm.save(results[kind], tmp_path)
    as_0_2_wrote(STORED / "plan", tmp_path)
    assert_has_its_own(tmp_path, STORED / "plan", but=["report.html"])
    assert not epihelm.load(tmp_path / "forecast.json").tables


@pytest.mark.parametrize("has_page", [True, False])
@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_where_0_2_mixed_two_results_each_has_only_its_own(
    alone, tmp_path, first, second, has_page
):
    for kind in (first, second):
        as_0_2_wrote(alone[kind], tmp_path)
    if not has_page:
        (tmp_path / "report.html").unlink()
    assert_has_its_own(tmp_path, alone[second], but=["report.html"] * (not has_page))
    overwritten = set(files_in(alone[first])) & set(files_in(alone[second]))
    assert_has_its_own(tmp_path, alone[first], but=overwritten)


@pytest.fixture
def mixed(alone, tmp_path):
    return as_0_2_wrote(alone["forecast"], as_0_2_wrote(alone["plan"], tmp_path / "mixed"))


def test_what_was_overwritten_is_named_and_the_rule_is_still_followed(results, mixed):
    plan = epihelm.load(mixed / "plan.json")
    assert "its forecast.csv is missing" in str(plan) and not hasattr(plan, "quantiles")
    with pytest.raises(InputError, match=r"its estimates\.csv is missing"):
        _ = plan.estimates
    with pytest.raises(InputError, match=r"its report\.html is missing"):
        plan.plot()
    since = epihelm.plan(COUNTS, scenario=QUICK, previous=mixed).since_previous
    assert (since.rule, since.against_forecast) == (results["plan"].rule, ())


@pytest.mark.parametrize("saved", ["plan", "estimate"])
def test_saving_into_a_mixed_folder_changes_no_owner(alone, mixed, saved):
    epihelm.save(
        epihelm.load((mixed if saved == "plan" else alone[saved]) / f"{saved}.json"), mixed
    )
    assert_has_its_own(mixed, alone["forecast"])
    assert_has_its_own(mixed, alone["plan"], but=["report.html", "forecast.csv", "estimates.csv"])


def test_a_table_that_could_be_eithers_goes_to_neither_and_is_not_lost(results, alone, mixed):
    as_0_2_wrote(alone["estimate"], mixed)
    for kind in ("plan", "forecast"):
        assert "forecast.csv" in epihelm.load(mixed / f"{kind}.json").missing
    epihelm.save(results["plan"], mixed)
    assert files_in(mixed)["forecast.of-unknown.csv"] == files_in(alone["forecast"])["forecast.csv"]


def test_a_plan_is_found_although_a_killed_run_had_moved_its_json(alone, tmp_path):
    staging = shutil.copytree(alone["plan"], tmp_path / "out") / ".epihelm-staging-0123456789ab"
    staging.mkdir()
    moved = f"{staging.name}/earlier-plan.json"
    (staging / "moves.json").write_text(json.dumps([["plan.json", moved]]))
    file = staging.with_name("plan.json")
    file.replace(staging.parent / moved)
    assert epihelm.estimate(COUNTS, scenario=QUICK, previous=file).since_previous
    assert files_in(staging.parent) == files_in(alone["plan"])


@pytest.fixture(params=["new", "0.2"])
def copy_of(request, alone, tmp_path):
    copy = shutil.copytree if request.param == "new" else as_0_2_wrote
    return lambda name: copy(alone[name], tmp_path / name)


def rows(count, more=0):
    return lambda text: text[: len("".join(text.splitlines(True)[: 1 + count])) + more]


CUTS = {
    "empty": lambda text: "",
    "in the header": lambda text: text[:20],
    "header only": rows(0),
    "in a date": rows(30, 6),
    "at a line's end": rows(30),
    "after a week": rows(23),
    "after a signal": rows(92),
    "after a region": rows(184),
    "before the last line": rows(367),
    "before the last number": lambda text: text[: text.rindex(",") + 1],
    "in the last number": lambda text: text[: text.rindex(",") + 2],
}


@pytest.mark.parametrize("cut", CUTS)
def test_a_forecast_that_is_cut_off_is_refused(copy_of, cut):
    file = copy_of("regions") / "forecast.csv"
    file.write_text(CUTS[cut](file.read_text()))
    with pytest.raises(InputError, match=r"forecast\.csv: .* delete"):
        epihelm.forecast(TWO_REGIONS, scenario=QUICK, previous=file.parent)
    file.unlink()
    assert list(epihelm.load(file.parent).missing) == ["forecast.csv"]


@pytest.mark.parametrize("cut", ["after a week", "after a signal", "after a region"])
def test_also_without_its_page(copy_of, cut):
    file = copy_of("regions") / "forecast.csv"
    file.with_name("report.html").unlink()
    file.write_text(CUTS[cut](file.read_text()))
    with pytest.raises(InputError, match="cut off"):
        epihelm.load(file.parent)


@pytest.mark.parametrize("kind", KINDS)
def test_so_is_any_table_without_its_last_row(copy_of, kind):
    folder = copy_of(kind)
    is_new = "table_ends" in epihelm.load(folder).record
    for file in folder.glob("*.csv"):
        text = file.read_text()
        if text.count("\n") > 1 and (is_new or file.stem not in ("trade_off", "score_summary")):
            file.write_text(rows(text.count("\n") - 2)(text))
            with pytest.raises(InputError, match=f"{file.name}: .*cut off"):
                epihelm.load(folder)
            file.write_text(text)


def test_a_new_table_cannot_lose_even_its_last_digit(alone, tmp_path):
    file = shutil.copytree(alone["plan"], tmp_path / "plan") / "curves.csv"
    file.write_text(file.read_text()[:-2])
    with pytest.raises(InputError, match="cut off"):
        epihelm.load(file.parent)


@pytest.mark.parametrize(
    "saved_again",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.rstrip().encode(),
        lambda text: f"{text}\n\n".encode(),
        lambda text: text.replace("Woodland", '"Woodland"').replace("True", "TRUE").encode(),
    ],
)
def test_tables_that_were_only_saved_again_have_the_same_values(copy_of, alone, saved_again):
    folder = copy_of("plan")
    for file in folder.glob("*.csv"):
        file.write_bytes(saved_again(file.read_text()))
    tables = epihelm.load(folder).tables
    for name, table in epihelm.load(alone["plan"]).tables.items():
        pd.testing.assert_frame_equal(tables[name], table)


def test_so_does_one_that_was_sorted(copy_of, results):
    file = copy_of("regions") / "forecast.csv"
    table = pd.read_csv(file).sort_values(["output_type_id", "value"], ascending=[True, False])
    file.write_text(table.to_csv(index=False).rstrip())
    assert list(epihelm.load(file.parent).quantiles["value"]) == list(table["value"])


def test_one_with_a_row_renamed_loads_but_cannot_be_compared_with(copy_of):
    file = copy_of("forecast") / "forecast.csv"
    header, lowest, lower, *rest = file.read_text().splitlines(True)
    file.write_text("".join([header, lowest, lower.replace("wk inc", "weekly"), *rest]))
    assert len(epihelm.load(file.parent).quantiles) == 184
    with pytest.raises(InputError, match="not as epihelm wrote it"):
        epihelm.forecast(COUNTS, scenario=QUICK, previous=file.parent)


def test_charts_come_from_their_own_file_and_need_no_page(results, alone, tmp_path):
    shutil.copytree(alone["plan"], tmp_path, dirs_exist_ok=True)
    (tmp_path / "report.html").unlink()
    titles = [figure.title for figure in results["plan"]._figures(None)]
    assert [figure.title for figure in epihelm.load(tmp_path)._figures(None)] == titles
    charts = tmp_path / "plan.charts.jsonl"
    charts.write_bytes(b"\xef\xbb\xbf" + charts.read_bytes().replace(b"\n", b"\r\n"))
    assert epihelm.load(tmp_path).plot().title == titles[0]
    charts.write_bytes(b"".join(charts.read_bytes().splitlines(keepends=True)[:-1]))
    with pytest.raises(InputError, match=r"plan\.charts\.jsonl: "):
        epihelm.load(tmp_path).plot()
    charts.unlink()
    with pytest.raises(InputError, match=r"its plan\.charts\.jsonl is missing"):
        epihelm.load(tmp_path).plot()


@pytest.mark.parametrize(("name", "region"), [("plan", None), ("regions", True)])
def test_an_earlier_releases_charts_come_from_its_page(results, alone, tmp_path, name, region):
    as_0_2_wrote(alone[name], tmp_path)
    page = tmp_path / "report.html"  # It had a section to open for each region.
    heading = r'<section class="region-page"(?s:.*?)<h1>\w+ for (.*?)</h1>'
    page.write_text(
        re.sub(heading, r'<details class="region"><b>\1</b>', page.read_text("utf-8")), "utf-8"
    )
    region = region and list(results[name].regions)[-1]
    chart = epihelm.load(tmp_path).plot(region=region)
    assert chart.spec["data"] == results[name].plot(region=region).spec["data"]
