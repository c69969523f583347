"""The pooled forecaster, on seasons that repeat, and the choice between it and the filter."""

import numpy as np
import pandas as pd
import pytest
from support import few_particles, warned

import epihelm
from epihelm.evaluation.scoring import weighted_interval_score
from epihelm.forecasting.pooled import regression

DATES = pd.date_range("2013-07-06", "2017-06-24", freq="7D")
PEAK = "2017-01-14"


def seasons(column="new_admissions", regions="ABCDEFGH", scale=1, seed=0):
    """Each winter rises steadily to the middle of January, and then falls as fast."""
    rng = np.random.default_rng(seed)
    weeks_from_peak = np.abs((DATES.day_of_year - 14 + 182) % 365 - 182) / 7
    means = 10 + 900 * np.exp(-0.3 * weeks_from_peak)
    return pd.concat(
        pd.DataFrame({"region": name, "date": DATES, column: scale * rng.poisson(means)})
        for name in regions
    )


def forecast(table, **options):
    defaults = {
        "region": "A",
        "until": PEAK,
        "disease": "influenza",
        "scenario": few_particles(500),
    }
    return epihelm.forecast(table, **defaults | options)


def score(result):
    quantiles = result.quantiles.pivot(
        index="target_end_date", columns="output_type_id", values="value"
    )
    truth = seasons().query("region == 'A'").set_index("date")["new_admissions"][quantiles.index]
    return weighted_interval_score(
        quantiles.to_numpy(), quantiles.columns.to_numpy(), truth.to_numpy()
    ).mean()


THIS_SEASON = seasons(regions="A").query("date > '2016-09-01'")


def test_the_regression_finds_a_known_mean_and_spread():
    rng = np.random.default_rng(1)
    features = rng.uniform(-1, 1, (4000, 3))
    sd = np.where(features[:, 1] > 0, 0.3, 0.1)
    changes = 0.5 * features[:, :1] + sd[:, None] * rng.standard_normal((4000, 4))
    today = np.array([[0.6, 0.7, 0], [-0.4, -0.7, 0]])
    weights, half = np.ones(4000), np.arange(4000) % 2 == 0
    features = np.vstack([features, today])
    centres = regression.left_out(regression.linear(features, changes, weights), half)
    errors, levels = changes - centres[:4000], np.array([0.159, 0.5, 0.841])
    found = centres[4000:, :, None] + [
        regression.weighted_quantiles(errors[near], own, levels)
        for near, own in regression.neighbours(features, errors**2, weights, half, rng)
    ]
    # About 100 neighbours give a quantile an SD of 0.15 of the noise's, and four weeks halve that.
    assert found.mean(axis=1) == pytest.approx(
        np.array([[0, 0.3, 0.6], [-0.3, -0.2, -0.1]]), abs=0.08
    )


def test_the_spread_is_that_of_seasons_that_were_left_out():
    """Each season has a shift of its own, which a fit to that season would explain away."""
    rng = np.random.default_rng(2)
    features, half = 5 * np.eye(20).repeat(100, axis=0), np.arange(2000) < 1000
    changes = features @ rng.standard_normal((20, 1)) * np.ones(4)
    centre = regression.linear(features, changes, np.ones(2000))
    assert np.std(changes - centre(half | ~half)) < 0.2 * np.std(changes)
    assert np.std(changes - regression.left_out(centre, half)) == pytest.approx(np.std(changes))


@pytest.mark.parametrize("name", ["pooled", "rates", "analogues"])
def test_each_learned_forecaster_alone_beats_the_filter_at_a_peak(name):
    result = forecast(seasons(), forecaster=name)
    assert result.forecasters == {name: 1, "filter": 0}
    assert score(result) < 0.6 * score(forecast(seasons(), forecaster="filter"))


def test_daily_counts_since_the_last_saturday_are_learned_from():
    def next_week(factor):
        days = pd.date_range(end="2016-12-16", periods=70)  # a Friday
        counts = np.where(days > "2016-12-10", 40 * factor, 40)
        table = pd.DataFrame({"region": "A", "date": days, "new_admissions": counts})
        made = forecast(table, until=None, population=5_000_000, forecaster="rates").quantiles
        return made.query("output_type_id == 0.5 and horizon == 2")["value"].item()

    assert next_week(2) > 1.5 * next_week(1)


def test_growth_slows_at_a_record_height():
    def growth(factor):
        table = seasons()
        table["new_admissions"] *= np.where(table["date"] > "2016-08-01", factor, 1)
        medians = forecast(table, until="2016-12-17", forecaster="rates").quantiles
        return medians.query("output_type_id == 0.5")["value"].iloc[-1] / factor

    assert growth(6) < 0.8 * growth(1)


def test_past_seasons_foresee_the_peak_that_the_filter_misses():
    combined, alone = forecast(seasons()), forecast(seasons(), forecaster="filter")
    assert combined.forecasters == {"pooled": 0.33, "rates": 0.33, "analogues": 0.33, "filter": 0}
    assert "three forecasters" in str(combined)
    assert alone.forecasters == {"filter": 1} and "filter alone" in str(alone)
    assert score(combined) < 0.6 * score(alone)


@pytest.mark.parametrize("column", ["new_cases", "rate_flu", "flu_percent", "ili_percent"])
def test_a_history_of_any_scale_teaches_a_short_series(column):
    scale = 1 if column == "new_cases" else 0.01
    history = seasons(column, "PQRSTUVW", scale, seed=1).query("date < '2016-08-01'")
    assert score(forecast(THIS_SEASON, history=history)) < 0.7 * score(forecast(THIS_SEASON))


def test_a_short_series_or_another_diseases_history_leaves_the_filter_alone():
    alone = forecast(THIS_SEASON, forecaster="filter").quantiles
    assert forecast(THIS_SEASON).quantiles.equals(alone)
    result = forecast(THIS_SEASON, history=[seasons("rate_rsv"), seasons("new_covid_cases")])
    assert result.quantiles.equals(alone) and warned(result, "nothing on this disease")
    with pytest.raises(epihelm.InputError, match="Give --history"):
        forecast(THIS_SEASON, forecaster="pooled")


def test_later_rows_the_workers_and_the_choice_of_region_change_nothing():
    def changed(table):
        return table.assign(
            **{table.columns[-1]: table.iloc[:, -1] * (1 + 3 * (table["date"] > PEAK))}
        )

    data, histories = (
        seasons(),
        [seasons("flu_percent", scale=0.001, seed=2), seasons("new_cases", seed=3)],
    )
    first = forecast(data, history=histories, workers=1).quantiles
    second = forecast(changed(data), history=list(map(changed, histories)), region=None, workers=2)
    assert second.regions["A"].quantiles.equals(first)
    past = epihelm.backtest(
        changed(data),
        history=histories,
        region="A",
        from_=PEAK,
        to=PEAK,
        disease="influenza",
        scenario=few_particles(500),
    )
    assert past.quantiles.equals(first) and warned(past, "later revised")


def test_a_month_without_usable_counts_does_not_inflate_the_peak():
    result = forecast(seasons(), until="2017-02-04", incomplete_days=28, population=20_000_000)
    peak = result.regions["A"].course
    assert "pooled" in result.forecasters
    assert peak.height["lower"] < 910 < peak.height["upper"]
    assert peak.height["median"] < 3 * 910


def test_a_longer_horizon_keeps_the_first_weeks():
    longer = forecast(seasons(), horizon=7).quantiles
    assert sorted(set(longer["horizon"])) == list(range(1, 8))
    assert longer.query("horizon <= 4").equals(forecast(seasons()).quantiles)
    with pytest.raises(epihelm.InputError, match="1 to 12 weeks"):
        forecast(THIS_SEASON, horizon=28)
    with pytest.raises(epihelm.InputError, match="--forecaster"):
        forecast(THIS_SEASON, forecaster="best")


def test_a_backtest_has_the_log_scale_and_the_phases(tmp_path):
    result = epihelm.backtest(
        THIS_SEASON, from_="2016-12-10", to="2017-02-04", scenario=few_particles(500)
    )
    scores = result.scores.query("model == 'epihelm' and horizon == 1")
    assert list(scores["phase"]) == ["rise"] * 2 + ["peak"] * 5 + ["fall"] * 2
    assert (scores["hub_reference_date"] == scores["target_end_date"]).all()
    first = result.quantiles[:23]
    logs = np.log1p(first["value"].to_numpy())[None], first["output_type_id"].to_numpy()
    assert scores["log_score"].iloc[0] == pytest.approx(
        weighted_interval_score(*logs, np.log1p(scores["observed"].to_numpy()[:1]))[0]
    )


def test_a_late_region_is_forecast_from_the_others_vintage_and_a_hubs_folder_is_read(tmp_path):
    table = seasons(regions="AB").query("date > '2016-09-01'")
    weeks = pd.date_range("2016-12-03", periods=3, freq="7D")
    vintages = pd.concat(
        table[table["date"] <= week].assign(as_of=week + pd.Timedelta(days=4)) for week in weeks
    )
    is_late = (
        (vintages["region"] == "B")
        & (vintages["date"] == weeks[1])
        & (vintages["as_of"] < weeks[2])
    )
    options = {"from_": weeks[1], "to": weeks[1], "truth": table, "scenario": few_particles(500)}
    result = epihelm.backtest(vintages[~is_late], **options)
    assert set(result.quantiles["location"]) == {"A", "B"} and warned(
        result, "had not yet reported"
    )
    (folder := tmp_path / "team-model").mkdir()
    (tmp_path / "README.md").write_text("Forecasts")
    peak = {"target": "peak inc flu hosp", "horizon": None, "target_end_date": None}
    rows = pd.concat([result.quantiles, result.quantiles[:23].assign(**peak)])
    rows.to_csv(
        folder / "2016-12-10-team-model.csv", index=False, na_rep="NA", date_format="%Y-%m-%d"
    )
    changed = vintages.assign(
        new_admissions=vintages["new_admissions"] * (1 + (vintages["as_of"] > weeks[2]))
    )
    again = epihelm.backtest(changed[~is_late], compare=tmp_path, **options)
    assert again.summary.set_index("model")["epihelm_over_this"]["team-model"] == pytest.approx(1)


@pytest.mark.parametrize(("reported", "taken"), [(2100, 450), (30, 300), (700, 700)])
def test_a_wild_last_week_is_doubted_by_every_forecaster_and_named(reported, taken):
    def made(*counts, **options):
        dates = pd.date_range(end=PEAK, periods=len(counts), freq="7D")
        table = pd.DataFrame({"region": "A", "date": dates, "new_admissions": counts})
        return forecast(table.assign(population=5e6), **options)

    doubted = made(260, 280, 300, reported)
    pd.testing.assert_frame_equal(doubted.quantiles, made(260, 280, 300, taken).quantiles)
    assert warned(doubted.regions["A"], "seasons.largest_jump") == (reported != taken)
    assert not warned(made(260, 280, 300, reported, reported).regions["A"], "seasons.largest_jump")
    assert not warned(
        made(260, 280, 300, reported, disease="covid-2020").regions["A"], "largest_jump"
    )
