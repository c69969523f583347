import numpy as np
import pandas as pd
import pytest
from support import SHARED_DATA, few_particles, needs_real_data, warned

import epihelm
from epihelm.cli import main
from epihelm.data.dataset import Dataset

QUICK = few_particles(500)
WEEKS = pd.date_range("2021-03-06", periods=14, freq="7D")


def final():
    random = np.random.default_rng(1)
    tables = [
        pd.DataFrame({"location": code, "date": WEEKS, "new_deaths": random.poisson(200, 14)})
        for code in ("06", "26")
    ]
    return pd.concat(tables, ignore_index=True)


def vintages(published_after=0):
    """Three of them, each of which has its last week a tenth too low."""
    tables = []
    for last in WEEKS[7:10]:
        known = final().query("date <= @last")
        deaths = known["new_deaths"] - 20 * (known["date"] == last)
        tables.append(
            known.assign(new_deaths=deaths, as_of=last + pd.Timedelta(days=published_after))
        )
    return pd.concat(tables, ignore_index=True)


@pytest.fixture(scope="module")
def result():
    return epihelm.backtest(vintages(), truth=final(), scenario=QUICK)


def on(table, date):
    return table[table["reference_date"] == date].reset_index(drop=True)


def test_each_vintage_gives_the_forecast_that_it_gave_at_the_time(result):
    assert result.quantiles["reference_date"].unique().tolist() == WEEKS[7:10].tolist()
    then = vintages().query("as_of <= @WEEKS[8]")
    assert on(result.quantiles, WEEKS[8]).equals(epihelm.forecast(then, scenario=QUICK).quantiles)
    assert not warned(result, "flatters")


def test_later_vintages_and_the_truth_change_no_forecast(result):
    changed = vintages()
    changed.loc[changed["as_of"] > WEEKS[7], "new_deaths"] *= 3
    other = epihelm.backtest(changed, to=WEEKS[7], scenario=QUICK, workers=1)
    assert other.quantiles.equals(on(result.quantiles, WEEKS[7]))


def test_a_vintage_published_days_after_its_week(result):
    late = epihelm.backtest(vintages(published_after=4), truth=final(), scenario=QUICK)
    assert late.quantiles.equals(result.quantiles)


def test_a_region_is_not_forecast_before_its_first_vintage():
    table = vintages().query("location == '06' or as_of > @WEEKS[8]")
    made = epihelm.backtest(table, scenario=QUICK).quantiles
    assert made.groupby("location")["reference_date"].nunique().to_dict() == {"06": 3, "26": 1}


def test_scores_are_against_the_truth_and_the_baseline_starts_from_the_vintage(result):
    scores = result.scores.set_index(["model", "location", "reference_date", "horizon"])
    deaths = final().set_index(["location", "date"])["new_deaths"]
    row = scores.loc[("baseline", "26", WEEKS[8], 3)]
    assert (row["observed"], row["median"]) == (
        deaths["26", WEEKS[11]],
        deaths["26", WEEKS[8]] - 20,
    )
    assert len(scores) == 2 * 2 * 3 * 4


def test_without_vintages_every_week_is_used_and_unscored_ones_are_written():
    found = epihelm.backtest(final(), region="06", from_="2021-05-22", scenario=QUICK)
    assert found.quantiles["reference_date"].unique().tolist() == WEEKS[11:].tolist()
    assert (found.scores["model"] == "epihelm").sum() == 2 + 1
    assert warned(found, "flatters") and warned(found, "9 of 12", "not scored")


def test_a_backtest_with_nothing_to_score_is_still_saved(tmp_path):
    epihelm.backtest(final(), from_=WEEKS[-1], scenario=QUICK, out=tmp_path)
    assert len(pd.read_csv(tmp_path / "forecast.csv")) == 2 * 4 * 23
    assert pd.read_csv(tmp_path / "scores.csv").empty


def as_a_hub_dates_it(table):
    later = table["reference_date"] + pd.Timedelta(days=7)
    return table.assign(reference_date=later, horizon=table["horizon"] - 1)


def as_the_old_hub_wrote_it(table):
    return pd.DataFrame(
        {
            "forecast_date": table["reference_date"] + pd.Timedelta(days=2),
            "target": table["horizon"].astype(str) + " wk ahead inc death",
            "type": "quantile",
            "quantile": table["output_type_id"],
            **table[["target_end_date", "location", "value"]],
        }
    )


@pytest.mark.parametrize(
    "layout",
    [
        lambda table: table.replace({"location": {"06": "California", "26": "MI"}}),
        lambda table: table.query("output_type_id in (0.25, 0.5, 0.75) and horizon < 3"),
        as_a_hub_dates_it,
        as_the_old_hub_wrote_it,
    ],
)
def test_our_own_forecasts_in_any_layout_draw_level_with_us(result, write, layout):
    path = write(layout(result.quantiles).to_csv(index=False), "2021-05-01-our-twin.csv")
    found = epihelm.backtest(vintages(), truth=final(), compare=path, scenario=QUICK)
    assert found.summary.set_index("model")["epihelm_over_this"]["our-twin"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.drop(columns="value"), "need the columns 'value'"),
        (lambda table: table.assign(target="wk ahead ili"), "no quantiles here"),
        (lambda table: table.assign(value="many"), "line 2 needs"),
        (lambda table: pd.concat([table, table.assign(value=1)]), "a second value"),
    ],
)
def test_a_bad_file_to_compare_with_is_refused(result, write, change, message):
    path = write(change(result.quantiles).to_csv(index=False))
    with pytest.raises(epihelm.InputError, match=message):
        epihelm.backtest(vintages(), compare=path)


def test_dates_outside_the_data_are_refused():
    with pytest.raises(epihelm.InputError, match="2021-04-24 to 2021-05-08"):
        epihelm.backtest(vintages(), from_="2022-01-01")


@needs_real_data
def test_our_baseline_scores_as_the_hubs_own_does(tmp_path, write, capsys):
    hub = SHARED_DATA / "hub"
    flags = {
        "--truth": hub / "weekly_final.csv",
        "--compare": hub / "forecasts.csv.gz",
        "--scenario": write("[fit]\nparticles = 500", "quick.toml"),
        "--from": "2020-10-03",
        "--to": "2020-10-10",
        "--out": tmp_path,
    }
    arguments = [f"{flag}={value}" for flag, value in flags.items()]
    assert main(["backtest", str(hub / "weekly_vintages.csv.gz"), *arguments]) == 0
    assert "102 forecasts for 51 regions" in capsys.readouterr().out
    summary = pd.read_csv(tmp_path / "score_summary.csv").query("by == 'all'")
    theirs = summary[summary["model"] == "COVIDhub-baseline"]
    assert theirs["over_baseline"].tolist() == pytest.approx([1, 1], abs=0.06)


@needs_real_data
def test_the_forecasts_keep_up_with_the_hubs_ensemble():
    hub = SHARED_DATA / "hub"
    summary = epihelm.backtest(
        hub / "weekly_vintages.csv.gz",
        regions=SHARED_DATA / "us" / "regions.csv",
        truth=hub / "weekly_final.csv",
        compare=hub / "forecasts.csv.gz",
        scenario=few_particles(2000),
        from_="2020-10-17",
        to="2020-10-24",
    ).summary
    scores = summary.pivot(index="target", columns="model", values="score")
    ratios = scores["epihelm"] / scores["COVIDhub-ensemble"]
    # These are the start of a wave, on which the filter scores 0.55 and 0.73.
    assert ratios["wk inc case"] < 0.62 and ratios["wk inc death"] < 0.8
    assert (summary.query("model == 'epihelm'")["coverage_95"] > 0.88).all()


@pytest.mark.parametrize(
    ("weeks", "to", "disease"),
    [(60, None, None), (120, "2022-11-05", None), (120, None, "measles")],
)
def test_no_other_region_is_read_for_a_forecaster_that_will_not_be_used(
    monkeypatch, weeks, to, disease
):
    dates = pd.date_range("2022-01-01", periods=weeks, freq="7D")
    one = pd.DataFrame({"date": dates, "new_cases": 50 + np.arange(weeks) % 7})
    table = pd.concat([one.assign(region=f"Region {number}") for number in range(30)])
    read, series = set(), Dataset.series

    def recording(self, selection, until=None):
        read.add(selection.name)
        return series(self, selection, until)

    monkeypatch.setattr(Dataset, "series", recording)
    start = (pd.Timestamp(to) if to else dates[-1]) - pd.Timedelta(weeks=1)
    result = epihelm.backtest(
        table, region="Region 3", from_=start, to=to, disease=disease, scenario=few_particles(500)
    )
    assert (read, result.forecasters) == ({"Region 3"}, {"filter": 1})
