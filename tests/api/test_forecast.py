import json

import numpy as np
import pandas as pd
import pytest
from support import daily, few_particles, outlook, quantile, warned

import epihelm
from epihelm.cli import main

QUICK = few_particles(500)
HUB_COLUMNS = (
    "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
)


def counts(seed=1, days=70, **options):
    random = np.random.default_rng(seed)
    return daily(new_cases=random.poisson(300, days), new_deaths=random.poisson(6, days), **options)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def states():
    return pd.concat(counts(code).assign(location=f"{code:02}") for code in range(1, 51))


def test_the_command_writes_the_contracts_file(write, states, tmp_path, capsys):
    path = write(states.to_csv(index=False))
    assert main(["forecast", str(path), "--region", "06", "--out", str(tmp_path / "out")]) == 0
    assert "Deaths a week" in capsys.readouterr().out
    header, *lines = (tmp_path / "out" / "forecast.csv").read_text().splitlines()
    assert (header, len(lines)) == (HUB_COLUMNS, 2 * 4 * 23)
    assert lines[4].startswith("2021-05-29,wk inc death,1,2021-06-05,06,quantile,0.15,")
    assert max(len(line.split(",")[6]) for line in lines) == len("0.025")
    values = np.array([float(line.split(",")[7]) for line in lines]).reshape(-1, 23)
    assert (values >= 0).all() and (np.diff(values) >= 0).all()
    record = json.loads((tmp_path / "out" / "forecast.json").read_text())
    assert (record["format"], list(record["regions"])) == (1, ["06"])
    assert any("population" in text and "immune" in text for text in record["warnings"])


def test_a_region_alone_and_among_fifty_on_any_workers(states):
    among = epihelm.forecast(states, scenario=QUICK, workers=2)
    alone = epihelm.forecast(states[states["location"] == "26"], scenario=QUICK, workers=1)
    assert len(among.regions) == 50
    assert among.regions["26"].quantiles.equals(alone.quantiles)
    assert among.regions["26"].estimates.equals(alone.regions["26"].estimates)


def test_later_rows_change_no_byte(tmp_path):
    table = counts()
    later = table["date"] > "2021-05-12"
    scrambled = table.assign(new_cases=table["new_cases"].mask(later, -7))
    for name, data in {"whole": table, "cut": table[~later], "scrambled": scrambled}.items():
        epihelm.forecast(data, until="2021-05-12", scenario=QUICK, out=tmp_path / name)
    assert files(tmp_path / "whole") == files(tmp_path / "cut") == files(tmp_path / "scrambled")


def test_a_region_that_fails_does_not_lose_the_others():
    table = pd.concat([counts().assign(region="Long"), counts(days=5).assign(region="Short")])
    result = epihelm.forecast(table, scenario=QUICK)
    assert (list(result.regions), list(result.failures)) == (["Long"], ["Short"])
    assert warned(result, "no forecast for Short", "too little")
    with pytest.raises(epihelm.InputError, match="too little"):
        epihelm.forecast(table, region="Short")


@pytest.mark.parametrize(
    ("shape", "reference"),
    [
        (lambda table: table, "2021-05-29"),
        (lambda table: table[:-3], "2021-05-22"),
        (lambda table: table[1:-6].resample("W-SUN", on="date").sum().reset_index(), "2021-05-23"),
    ],
)
def test_the_reference_date_ends_the_last_full_week(shape, reference):
    assert str(outlook(shape(counts()), QUICK).reference_date) == reference


def test_the_days_of_a_week_under_way_count_toward_it():
    by_weekday = np.tile([50, 400, 400, 400, 400, 400, 50], 10)  # from Sunday
    found = outlook(daily(new_cases=by_weekday)[:-1])
    assert quantile(found, "wk inc case", level=0.01) >= 2050
    assert quantile(found, "wk inc case") == pytest.approx(2100, abs=15)


@pytest.mark.parametrize("target", ["wk inc case", "wk inc death"])
def test_more_days_of_zeros_do_not_widen_the_week_under_way(target):
    table = daily(new_cases=np.zeros(91), new_deaths=np.zeros(91))
    whole, rest = (quantile(outlook(table[:days]), target, level=0.975) for days in (84, 89))
    assert rest <= whole + 1


def test_reports_are_expected_to_wait_over_a_holiday():
    table = counts(end="2021-12-18")
    usual = outlook(table, few_particles(fit={"holidays": []}))
    ratios = [
        quantile(outlook(table), "wk inc case", week) / quantile(usual, "wk inc case", week)
        for week in (1, 3)
    ]
    assert ratios[0] < 0.95 and ratios[1] > 1.03


def test_each_region_has_its_own_history_of_levels():
    table = pd.concat([counts().assign(region=name) for name in ("Shut", "Open", "Unlisted")])
    levels = pd.DataFrame(
        [("Shut", "2021-05-27", "full"), ("Open", "2021-06-01", "full")],
        columns=["region", "date", "level"],
    )
    result = epihelm.forecast(table, levels=levels, scenario=few_particles())
    numbers = {name: one.reproduction_number["median"] for name, one in result.regions.items()}
    assert numbers == pytest.approx({"Shut": 0.8 / 1.8, "Open": 1}, rel=0.15)
    assert "no region 'Unlisted'" in result.failures["Unlisted"]


def test_a_regions_name_is_no_formula(tmp_path):
    epihelm.forecast(counts().assign(region="=1+1"), scenario=QUICK, out=tmp_path)
    for name in ("forecast.csv", "estimates.csv"):
        assert set(pd.read_csv(tmp_path / name)["location"]) == {"'=1+1"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "least-squares"}, "Only the filter"),
        ({"population": 1000}, "One population is given"),
        ({"region": "06", "until": "2022-01-01"}, "weeks up to 2022-01-01"),
        ({"region": "06", "incomplete_days": -1}, "--incomplete-days is -1"),
    ],
)
def test_bad_input(states, options, message):
    with pytest.raises(epihelm.InputError, match=message):
        epihelm.forecast(states, **options)


def weekly(**columns):
    weeks = len(next(iter(columns.values())))
    return pd.DataFrame(
        {"date": pd.date_range(end="2025-12-20", periods=weeks, freq="7D"), **columns}
    )


@pytest.mark.parametrize("last", [[0], [250], [1, 0, 2]])
def test_no_command_states_a_trend_from_next_to_nothing(last, tmp_path):
    table, scenario = weekly(new_admissions=[0] * 40 + last), few_particles(1000)
    for command in (epihelm.estimate, epihelm.forecast, epihelm.fit):
        result = command(table, scenario=scenario, out=tmp_path / command.__name__)
        (region,) = getattr(result, "regions", {"": result}).values()
        page = (tmp_path / command.__name__ / "report.html").read_text("utf-8")
        assert region.category == "not estimated"
        for text in (str(result), page):
            assert "Rt is not estimated" in text
            assert "probability of growth:" not in text and "pointed to" not in text


def test_zeros_give_no_peak_and_no_level():
    options = {"disease": "influenza", "population": 1_000_000, "scenario": few_particles(1000)}
    (region,) = epihelm.forecast(weekly(new_admissions=[0] * 40), **options).regions.values()
    assert region.course is None
    with pytest.raises(epihelm.InputError, match="all 0"):
        epihelm.forecast(weekly(wastewater=[0] * 40), **options)


def test_an_index_is_forecast_alike_in_any_unit(tmp_path):
    levels, scenario = 100 * np.exp(0.1 * np.arange(20)), few_particles(1000)
    large = epihelm.forecast(weekly(wastewater=levels), scenario=scenario)
    small = epihelm.forecast(weekly(wastewater=levels / 1e9), scenario=scenario, out=tmp_path)
    written = pd.read_csv(tmp_path / "forecast.csv")["value"]
    assert (1e9 * written).tolist() == pytest.approx(large.quantiles["value"].tolist(), rel=0.001)
    median = large.quantiles.query("horizon == 1 and output_type_id == 0.5")["value"].item()
    assert f"Wastewater level: 0.000000{median:.0f} (" in str(small)
    epihelm.estimate(weekly(wastewater=levels / 1e9), scenario=scenario, out=tmp_path / "rt")
    observed = pd.read_csv(tmp_path / "rt" / "estimates.csv").query("quantity == 'wastewater'")
    assert (1e9 * observed["observed"]).tolist() == pytest.approx(levels, rel=0.001)


def test_a_fit_is_forecast_with_its_own_seed_unless_one_is_given():
    fit = epihelm.fit(weekly(new_cases=[50, 60, 55, 70]), scenario=few_particles(500), seed=7)
    own, given = epihelm.forecast(fit), epihelm.forecast(fit, seed=1)
    assert (own.seed, given.seed) == (7, 1)
    assert not own.quantiles.equals(given.quantiles)
