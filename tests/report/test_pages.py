"""Every result's page, opened in a real browser."""

import json
import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from support import WINTER, daily, few_particles

import epihelm
from epihelm.report.format import about, level_phrase, money
from epihelm.scenario.diseases import SEASONAL

HOSTILE = '</script><b id="injected">x</b>'


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=program, args=flags)


def open_report(browser, folder, charts, **options):
    """Open the report, and check that its charts are drawn with no error or network request."""
    page, problems = browser.new_page(offline=True, **options), []
    address = (folder / "report.html").as_uri()
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: request.url == address or problems.append(request.url))
    page.goto(address)
    page.wait_for_function(f"document.querySelectorAll('.chart svg.marks').length == {charts}")
    for chart in page.locator(".chart.drawn").all():
        marks = chart.locator(".mark-line path, .mark-rect path, .mark-shape path")
        assert marks.first.get_attribute("d").count("L") > 1 or marks.count() > 1
    assert problems == []
    return page


def test_a_plans_page_at_phone_width(browser, plan, plan_folder):
    page = open_report(browser, plan_folder, charts=5, viewport={"width": 375, "height": 700})
    assert "11 April 2021" in page.locator("h1").inner_text()
    deaths = page.locator("figure", has_text="Reported deaths")
    assert deaths.locator(".mark-line path").count() == 3
    assert deaths.locator(".mark-area path").count() == 1
    assert "End of training" in deaths.text_content()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_html_in_a_regions_name_is_escaped(browser, plan, tmp_path):
    epihelm.save(replace(plan, title=HOSTILE, warnings=(HOSTILE,)), tmp_path)
    page = open_report(browser, tmp_path, charts=5)
    assert page.locator("#injected").count() == 0
    assert HOSTILE in page.locator(".context").inner_text()


def test_a_simulations_page(browser, tmp_path):
    epihelm.simulate(level="partial", replicates=10, out=tmp_path)
    assert "Partial restrictions from day 1" in open_report(browser, tmp_path, charts=5).inner_text(
        "main"
    )


def test_a_replays_page(browser, tmp_path):
    counts = daily(new_cases=[300] * 126, new_deaths=[3] * 126, hospitalized=[150] * 126)
    data = pd.concat([counts.assign(region=name, population=10**6) for name in (HOSTILE, "South")])
    epihelm.replay(data, scenario=few_particles(500), replicates=20, every=6, out=tmp_path)
    page = browser.new_page(offline=True, viewport={"width": 375, "height": 700})
    page.goto((tmp_path / "report.html").as_uri())
    page.wait_for_function("document.querySelectorAll('.chart svg.marks').length == 6")
    assert "deaths over 12 weeks" in page.inner_text("h1") and not page.locator("#injected").count()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_the_individual_based_models_page(browser, tmp_path):
    clusters = pd.DataFrame({"cluster": [HOSTILE, "St. Mary [east]"], "size": [9000, 6000]})
    rule = epihelm.ClusterRule(high_risk_weight=1, relax_at=200, restrict_at=300, everybody_ratio=0)
    epihelm.run_agents(clusters=clusters, rule=rule, replicates=3, out=tmp_path)
    page = open_report(browser, tmp_path, charts=6, viewport={"width": 375, "height": 700})
    assert page.locator("figure", has_text="Daily cases").locator(".mark-line path").count() == 3
    assert "St. Mary [east]" in page.locator("figure", has_text="on the low-risk").text_content()
    assert page.locator("#injected").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_places_have_maps_and_a_table_that_sorts(browser, local_plan, local_folder):
    page = open_report(browser, local_folder, charts=9, viewport={"width": 375, "height": 700})
    assert page.locator("figure", has_text="Level today").locator(".mark-shape path").count() == 4
    assert "million less" in page.locator("header .banner").inner_text()
    for first in ("Elm", "Birch"):
        page.locator(".sortable button", has_text="People").press("Enter")
        assert page.locator(".sortable tbody th").first.inner_text() == first
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_trials_page(browser, trial, trial_folder):
    page = open_report(browser, trial_folder, charts=5, viewport={"width": 375, "height": 700})
    assert "hindsight" in page.inner_text("h1")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def two_regions():
    rng = np.random.default_rng(1)
    counts = daily(new_cases=rng.poisson(300, 70), new_deaths=rng.poisson(6, 70))
    return pd.concat([counts.assign(region=name) for name in ("North", HOSTILE)])


@pytest.fixture(scope="module")
def demo_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("demo")


DEMO = {"scenario": few_particles(500, sensitivity={"members": 10}), "replicates": 200}


@pytest.fixture(scope="module")
def demo(demo_folder):
    return epihelm.demo(**DEMO, out=demo_folder)


def test_a_filters_plan_shows_one_future_in_one_chart(browser, demo, demo_folder):
    page = open_report(browser, demo_folder, charts=9, viewport={"width": 375, "height": 700})
    assert page.locator("figure", has_text=re.compile("Under this plan")).count() == 1
    assert page.inner_text("main").count("expects new orders") == 1
    assert "Simulated truth" in page.locator("figure", has_text="Reproduction").text_content()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert (demo_folder / "report.html").stat().st_size < 5_000_000


def test_the_first_screen_holds_the_answer(browser, demo, demo_folder):
    page = open_report(browser, demo_folder, charts=9, viewport={"width": 1280, "height": 800})
    assert level_phrase(demo.level) in page.inner_text("h1")
    for part in (page.locator(".gauge"), page.locator(".card", has_text="How sure")):
        assert bottom(part) <= 800


def bottom(part):
    box = part.first.bounding_box()
    return box["y"] + box["height"]


PHONE = {"viewport": {"width": 390, "height": 720}}
WEEKLY = {"scenario": few_particles(500, policy={"replicates": 40}), "forecaster": "filter"}
WIDE_FONT = "body { font-family: 'DejaVu Sans', sans-serif; }"


@pytest.fixture(scope="module")
def weekly_plan(tmp_path_factory):
    out = tmp_path_factory.mktemp("weekly")
    options = {"disease": "influenza", "region": "North", "out": out, **WEEKLY}
    epihelm.plan(WINTER, until="2030-12-14", **options)
    return epihelm.plan(WINTER, until="2030-12-25", previous=out, **options), out


def test_a_phone_shows_todays_rule_and_figure_first_and_breaks_no_word(browser, weekly_plan):
    plan, folder = weekly_plan
    page = open_report(browser, folder, charts=6, **PHONE)
    page.add_style_tag(content=WIDE_FONT)
    figure = plan.diagnostics.indicator_values["admissions"].per_100k
    assert about(figure, 3) in (shown := page.text_content(".gauge")) and "on at 3.3" in shown
    assert bottom(page.locator(".gauge")) <= 720
    assert "data up to 21 December 2030" in page.inner_text(".context")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    lines_of_each_word = """() => {
        const texts = document.createTreeWalker(document.querySelector("main"), 4), lines = [];
        for (let text; text = texts.nextNode();) for (let word of text.data.matchAll(/prec\\w+/g)) {
            const range = new Range();
            range.setStart(text, word.index);
            range.setEnd(text, word.index + word[0].length);
            lines.push(range.getClientRects().length);
        }
        return lines;
    }"""
    assert max(page.evaluate(lines_of_each_word)) == 1


def test_nothing_is_cut_or_left_closed_in_print(browser, weekly_plan):
    # A4 is the narrower sheet, and this is what its margins leave.
    page = open_report(browser, weekly_plan[1], charts=6, viewport={"width": 703, "height": 900})
    page.add_style_tag(content=WIDE_FONT)
    page.emulate_media(media="print")
    edges = "cells => cells.map(one => one.getBoundingClientRect().right)"
    assert max(page.locator("td, th").evaluate_all(edges)) <= 703
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.get_by_text("Effective sample size", exact=True).is_visible()


def test_a_saved_chart_stands_alone_and_has_no_drawing_aid(browser, weekly_plan):
    figure = open_report(browser, weekly_plan[1], charts=6).locator("figure").first
    saved = {}
    for kind in ("svg", "csv"):
        with figure.page.expect_download() as download:
            figure.locator(f"[data-save={kind}]").click()
        saved[kind] = download.value
    name = "admissions-a-week-north-seasonal-influenza-21-december-2030.svg"
    assert saved["svg"].suggested_filename == name
    subject = "North: seasonal influenza, from data up to 21 December 2030"
    assert subject in saved["svg"].path().read_text("utf-8")
    assert subject in weekly_plan[0].plot().spec["title"]["subtitle"]
    table = pd.read_csv(saved["csv"].path())
    assert table.dropna(subset="Under this plan")["Date"].min() == "2030-12-28"


def sheets_of(page):
    page.add_style_tag(content=WIDE_FONT)
    return [len(re.findall(rb"/Type /Page\b", page.pdf(format=one))) for one in ("A4", "Letter")]


def test_a_full_brief_prints_on_one_sheet(browser, tmp_path):
    counts = pd.read_csv(WINTER).query("region == 'North'")
    counts = counts.assign(icu_beds=600, occupied_icu_beds=500, icu_patients=9)
    counts["rsv_admissions"] = [*counts["rsv_admissions"][:-2], "<5", 90]
    each = {"tighten_at": {"precautions": 2, "surge": 8}, "relax_at": 1.5}
    rule = epihelm.AnyRule(
        indicator="admissions", weeks_below=2, any_of=dict.fromkeys(SEASONAL, each)
    )
    for given in (None, rule):
        epihelm.brief(counts[:-1], rule=given, out=tmp_path, **WEEKLY)
        epihelm.brief(counts, previous=tmp_path, out=tmp_path, **WEEKLY)
        page = open_report(browser, tmp_path, charts=4)
        assert "Caution" in page.inner_text(".sheet") and sheets_of(page) == [1, 1]
    phone = open_report(browser, tmp_path, charts=4, **PHONE)
    assert bottom(phone.locator(".gauge")) <= 720
    assert phone.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_desk_sorts_has_maps_and_leads_to_each_regions_sheet(browser, write, tmp_path):
    counts = pd.read_csv(WINTER).replace({"South": HOSTILE})
    shapes = [
        {
            "id": name,
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[at, 0], [at + 1, 0], [at, 1], [at, 0]]],
            },
        }
        for at, name in enumerate(["North", "Coast"])
    ]
    outlines = write(json.dumps({"features": shapes}), "map.json")
    epihelm.brief(counts, map=outlines, out=tmp_path / "out", **WEEKLY)
    page = open_report(browser, tmp_path / "out", charts=2)
    assert (
        "The map lacks 1 region" in page.inner_text("main")
        and not page.locator("#injected").count()
    )
    page.get_by_role("button", name="Latest week").click()
    assert page.locator("tbody th a").all_inner_texts() == ["Coast", "North", HOSTILE]
    page.get_by_role("link", name="Coast").click()
    page.wait_for_function("document.querySelectorAll('.chart svg.marks').length == 6")
    name = page.locator(".context:visible")
    assert name.inner_text().startswith("Coast") and 0 < name.bounding_box()["y"] < 100
    assert sheets_of(page) == [1, 1]


def test_an_outbreaks_first_screen_has_the_action_the_size_and_the_end(browser, tmp_path):
    counts = daily(new_cases=np.random.default_rng(1).poisson(0.3 * 1.04 ** np.arange(56)))
    epihelm.plan(counts, disease="measles", population=10**5, out=tmp_path, **WEEKLY)
    page = open_report(browser, tmp_path, charts=2, **PHONE)
    assert bottom(page.locator("p", has_text="When is it over?")) <= 720
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_plan_for_several_diseases_draws_each(browser, tmp_path):
    epihelm.plan(WINTER, disease="influenza,rsv", region="North", out=tmp_path, **WEEKLY)
    page = open_report(browser, tmp_path, charts=6, **PHONE)
    assert "seasonal influenza and RSV" in page.inner_text(".context")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.mark.parametrize("slider", ["life", "lockdown"])
def test_a_slider_picks_the_rule_that_a_new_plan_would(browser, demo, demo_folder, slider):
    page = open_report(browser, demo_folder, charts=9)

    def shown_rule():
        return json.loads(page.locator(".pick:visible").get_attribute("data-rule"))

    assert shown_rule() == demo.rule.model_dump()
    for _ in range(4):
        page.locator(f"#{slider}").press("ArrowLeft")
    stops = json.loads(page.text_content("#slider-table"))[slider]["prices"]
    price = stops[int(page.input_value(f"#{slider}"))]
    replanned = epihelm.demo(
        scenario=few_particles(500, sensitivity={"members": 0}),
        replicates=DEMO["replicates"],
        **{f"{slider}_cost": price},
    )
    assert shown_rule() == replanned.rule.model_dump() != demo.rule.model_dump()
    assert money(replanned.recommended.expected_cost, "US$") == page.inner_text(
        ".pick:visible .total"
    )

    page.get_by_role("button", name="Put them back").press("Enter")
    page.locator("#moved").wait_for(state="hidden")
    assert shown_rule() == demo.rule.model_dump()


def test_each_chart_can_be_save_chart(browser, demo, demo_folder):
    page = open_report(browser, demo_folder, charts=9)

    def save_chart(figure, kind):
        page.wait_for_timeout(150)  # Chromium drops the eleventh download in a second.
        with page.expect_download() as download:
            figure.get_by_role("button", name=kind).press("Enter")
        return download.value.path()

    figure = page.locator("figure", has_text="Deaths from today on")
    assert save_chart(figure, "SVG").read_text("utf-8").startswith("<svg")
    assert save_chart(figure, "PNG").read_bytes().startswith(b"\x89PNG")
    medians = demo.curves.query("quantity == 'deaths'")["estimated"]
    assert pd.read_csv(save_chart(figure, "CSV"))["Median"].tolist() == medians.tolist()
    for figure in page.locator("figure").all():
        assert len(pd.read_csv(save_chart(figure, "CSV")).dropna(how="all")) > 3


def test_a_regions_fan_charts_are_drawn_when_it_is_open_report(browser, tmp_path):
    epihelm.forecast(two_regions(), scenario=few_particles(500), out=tmp_path)
    page = open_report(browser, tmp_path, charts=0)
    page.get_by_role("link", name=HOSTILE).press("Enter")
    page.wait_for_function("document.querySelectorAll('.chart svg.marks').length == 4")
    assert (
        page.locator("figure:visible", has_text="Deaths a week").locator(".mark-area path").count()
        == 2
    )
    assert page.locator("#injected").count() == 0


def test_a_backtests_page(browser, tmp_path):
    options = {"scenario": few_particles(500)}
    quantiles = epihelm.backtest(two_regions(), **options).quantiles
    other_model = quantiles.assign(model_id=f'{HOSTILE}"[a.b]')
    epihelm.backtest(two_regions(), compare=other_model, out=tmp_path, **options)
    page = open_report(browser, tmp_path, charts=10)
    assert page.locator("#injected").count() == 0
    assert "hindsight" in page.inner_text("main")


def test_an_estimates_table_sorts_and_leads_to_each_regions_charts(browser, tmp_path):
    rates = {"Up": 0.05, HOSTILE: -0.05}
    table = pd.concat(
        daily(new_cases=np.round(300 * np.exp(rate * np.arange(42)))).assign(region=name)
        for name, rate in rates.items()
    )
    epihelm.estimate(table, scenario=few_particles(), out=tmp_path)
    page = open_report(browser, tmp_path, charts=0)
    page.get_by_role("button", name="Probability of growth").click()
    assert page.locator(".sortable tbody a").all_inner_texts() == [HOSTILE, "Up"]
    page.get_by_role("link", name="Up").click()
    page.wait_for_function("document.querySelectorAll('.chart svg.marks').length == 4")
