import json

import numpy as np
import pandas as pd
import pytest
from support import SHARED_DATA, daily, few_particles, needs_real_data, warned

import epihelm

ROUNDS = ["2021-05-22", "2021-05-29", "2021-06-05", "2021-06-12"]


def tasks(horizons=(0, 1, 2), targets=("wk inc flu hosp",), dates=ROUNDS, kind="double", **ids):
    ids = {
        "origin_date": dates,
        "target": targets,
        "horizon": horizons,
        "location": ["06", "US"],
    } | ids
    quantile = {"output_type_id": {"required": [0.15, 0.5, 0.85]}, "value": {"type": kind}}
    task = {
        "task_ids": {name: {"required": None, "optional": values} for name, values in ids.items()},
        "output_type": {"quantile": quantile},
        "target_metadata": [{"target_id": name, "time_unit": "week"} for name in targets],
    }
    return json.dumps({"rounds": [{"round_id": "origin_date", "model_tasks": [task]}]})


@pytest.fixture
def submit(write):
    counts = daily(new_admissions=np.full(56, 40))
    table = pd.concat([counts.assign(state=name) for name in ("California", "Atlantis")])
    return lambda text, **options: epihelm.forecast(
        table, hub_tasks=write(text, "tasks.json"), scenario=few_particles(500), **options
    )


@pytest.mark.parametrize(
    ("horizons", "date"), [((0, 1, 2), "2021-06-05"), ((1, 2, 3), "2021-05-29")]
)
def test_the_first_week_without_data_is_the_hubs_first_horizon(submit, horizons, date):
    result = submit(tasks(horizons), hub_model="team-model")
    assert result.submission_name == f"{date}-team-model.csv"
    assert set(result.submission["location"]) == {"06"}
    ours = result.regions["California"].quantiles.query(
        "horizon < 4 and output_type_id in (0.15, 0.5, 0.85)"
    )
    assert result.submission["value"].tolist() == pytest.approx(ours["value"].tolist(), abs=0.51)
    assert warned(result, "leaves out 'Atlantis'")


def test_whole_numbers_and_a_chosen_target(submit):
    both = tasks(targets=("wk inc flu hosp", "wk inc rsv hosp"), kind="integer")
    submission = submit(both, hub_target="wk inc rsv hosp").submission
    assert set(submission["target"]) == {"wk inc rsv hosp"}
    assert (submission["value"] % 1 == 0).all()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("[1, 2]", {}, "not a hubverse tasks.json"),
        ("{", {}, "not a hubverse tasks.json"),
        (tasks(dates=["soon"]), {}, "not a hubverse tasks.json"),
        (tasks(dates=["2024-01-06"]), {}, "no round follows on data that end on 2021-05-29"),
        (tasks(targets=("wk inc flu hosp", "wk inc rsv hosp")), {}, "--hub-target"),
        (tasks(targets=("wk inc death",)), {}, "the data have that for none"),
        (tasks(age_group=["0-17", "18+"]), {}, "None of"),
        (tasks(), {"hub_model": "../x-y"}, "team-model"),
    ],
)
def test_what_cannot_be_submitted_is_refused(submit, text, options, message):
    with pytest.raises(epihelm.InputError, match=message):
        submit(text, **options)


@needs_real_data
def test_a_submission_meets_the_cdc_hubs_tasks(tmp_path):
    samples = SHARED_DATA / "samples"
    epihelm.forecast(
        samples / "hubverse_covid-hospital-admissions.csv",
        until="2024-12-28",
        hub_tasks=samples / "hubverse_tasks.json",
        scenario=few_particles(500),
        out=tmp_path,
    )
    ours = pd.read_csv(tmp_path / "2025-01-04-epihelm-filter.csv", dtype=str)
    ours = ours[ours["output_type"] == "quantile"]
    (task,) = json.loads((samples / "hubverse_tasks.json").read_text())["rounds"][0]["model_tasks"]
    for name, allowed in task["task_ids"].items():
        assert set(ours[name]) <= set(map(str, allowed["optional"]))
    assert set(ours["location"]) == set(task["task_ids"]["location"]["optional"])
    values = ours["value"].astype(float).to_numpy().reshape(-1, 23)
    assert (values >= 0).all() and (np.diff(values) >= 0).all()

    real = pd.read_csv(next(samples.glob("hubverse_model-output*")), dtype=str)
    assert set(ours.columns) == set(real.columns)
    ids = [column for column in real.columns if column != "value"]
    assert len(real.merge(ours, on=ids)) == len(real) == (ours["location"] == "26").sum()


def weekly(location, last, **columns):
    """Ten weeks that rise by a tenth each, to these values."""
    growth = 1.1 ** np.arange(-9, 1)
    values = {name: (value * growth).round(2 * (value < 20)) for name, value in columns.items()}
    dates = pd.date_range(end=last, periods=10, freq="7D")
    return pd.DataFrame({"location": location, "date": dates, **values})


def submit_to(hub, table, **options):
    path = SHARED_DATA / "hub_configs" / hub / "tasks.json"
    return epihelm.forecast(table, hub_tasks=path, scenario=few_particles(500), **options)


def require_valid(hub, rows):
    """A separate reading of the hubverse's rules, on the file's text."""
    config = json.loads((SHARED_DATA / "hub_configs" / hub / "tasks.json").read_bytes())
    ids = [name for name in rows if not name.startswith(("output_type", "value"))]
    assert not rows.duplicated([*ids, "output_type", "output_type_id"]).any()
    for (*values, output), group in rows.groupby([*ids, "output_type"]):
        (task,) = (
            task
            for one in config["rounds"]
            for task in one["model_tasks"]
            if set(task["task_ids"]) == set(ids)
            and all(
                value in (list(map(str, listed(task["task_ids"][name]))) or ["NA"])
                for name, value in zip(ids, values, strict=True)
            )
        )
        rules, numbers = task["output_type"][output], group["value"].astype(float)
        assert numbers.between(0, rules["value"].get("maximum", np.inf)).all()
        if output == "sample":
            assert len(group) == rules["output_type_id_params"]["max_samples_per_task"]
        elif output == "median":
            assert list(group["output_type_id"]) == ["NA"]
        else:
            assert list(group["output_type_id"]) == list(map(str, listed(rules["output_type_id"])))
            assert (
                numbers.is_monotonic_increasing
                if output == "quantile"
                else abs(numbers.sum() - 1) < 1e-9
            )
    samples = rows[rows["output_type"] == "sample"].groupby("output_type_id")
    assert (samples[["location", "target"]].nunique() == 1).all(axis=None)


def listed(choices):
    return (choices.get("required") or []) + (choices.get("optional") or [])


BOTH = {"new_admissions": 800, "ed_percent": 3}


@needs_real_data
@pytest.mark.parametrize(
    ("hub", "disease", "table", "date", "targets"),
    [
        ("flusight", "influenza", weekly("26", "2025-12-13", **BOTH), "2025-12-20", 5),
        ("covid", "covid", weekly("26", "2025-12-13", **BOTH), "2025-12-20", 2),
        ("rsv", "rsv", weekly("26", "2025-12-13", **BOTH), "2025-12-20", 2),
        ("metrocast", "influenza", weekly("denver", "2025-12-13", ed_percent=3), "2025-12-20", 1),
        (
            "respicast_covid",
            "covid",
            weekly("AT", "2026-08-16", new_admissions=80),
            "2026-08-26",
            1,
        ),
    ],
)
def test_whole_submissions_for_the_live_hubs(tmp_path, hub, disease, table, date, targets):
    options = {"disease": disease, "population": 10**7, "hub_model": "team-model"}
    submit_to(hub, table, **options, out=tmp_path)
    path = tmp_path / "model-output" / "team-model" / f"{date}-team-model.csv"
    rows = pd.read_csv(path, dtype=str, keep_default_na=False)
    require_valid(hub, rows)
    assert rows["target"].nunique() == targets
    is_count = rows["target"].str.contains("hosp") & (rows["output_type"] != "pmf")
    assert rows["value"][is_count].str.isdigit().all()
    medians = rows.query("output_type_id == '0.5' and horizon == '0'")
    for target, value in medians[["target", "value"]].to_numpy():
        latest = table.iloc[-1, 2] if "hosp" in target else 0.03 if "prop" in target else 3
        assert float(value) == pytest.approx(latest, rel=0.3)
    if hub == "respicast_covid":
        weeks = pd.read_csv(SHARED_DATA / "hub_configs" / hub / "forecasting_weeks.csv", dtype=str)
        assert len(rows.merge(weeks)) == len(rows)
    metadata = tmp_path / "model-metadata" / "team-model.yml"
    assert 'team_abbr: "team"' in metadata.read_text("utf-8")
    metadata.write_text("filled in")
    submit_to(hub, table, **options, out=tmp_path)
    assert metadata.read_text() == "filled in"


@needs_real_data
def test_no_peak_of_admissions_is_submitted_from_an_index_alone():
    table = weekly("26", "2025-12-13", ed_percent=3)
    result = submit_to("flusight", table, disease="influenza", population=10**7)
    assert set(result.submission["target"]) == {"wk inc flu prop ed visits"}
    assert warned(result, "'peak inc flu hosp'")


@needs_real_data
def test_rate_changes_agree_with_the_samples_and_need_ten_admissions():
    def chances(admissions, population):
        table = weekly("26", "2025-12-13", new_admissions=admissions)
        rows = submit_to("flusight", table, disease="influenza", population=population).submission
        rows = rows[rows["horizon"] == 1]
        by_type = {
            name: group.set_index("output_type_id")["value"]
            for name, group in rows.groupby("output_type")
        }
        return by_type["pmf"], by_type["quantile"]

    pmf, quantiles = chances(800, 10**7)
    # Half a point per 100,000 is 50 admissions.
    above = 1 - np.interp(850, quantiles, quantiles.index.astype(float))
    assert pmf["increase"] + pmf["large_increase"] == pytest.approx(above, abs=0.03)
    assert chances(2, 100_000)[0]["stable"] > 0.9


@needs_real_data
def test_the_round_follows_the_latest_data_and_a_late_region_is_forecast_further():
    table = pd.concat(
        [
            weekly("26", "2025-12-13", new_admissions=800),
            weekly("06", "2025-12-06", new_admissions=800),
        ]
    )
    for options in ({}, {"incomplete_days": 14}):
        result = submit_to("covid", table, disease="covid", **options)
        assert result.submission_name.startswith("2025-12-20")
        assert result.submission.groupby("location").size().nunique() == 1
        assert set(result.submission["location"]) == {"06", "26"}
    assert submit_to("covid", table, until="2025-12-24").submission_name.startswith("2025-12-27")


@needs_real_data
@pytest.mark.parametrize(
    ("hub", "column", "options", "message"),
    [
        ("rsv", "new_covid_admissions", {}, "forecasts of RSV, and the data are of COVID-19"),
        ("respicast_covid", "new_admissions", {"disease": "influenza"}, "forecasts of COVID-19"),
        ("flusight", "new_admissions", {"hub_model": "a-" + "b" * 17}, "allows 16 characters"),
    ],
)
def test_another_disease_or_a_long_name_is_refused(hub, column, options, message):
    with pytest.raises(epihelm.InputError, match=message):
        submit_to(hub, weekly("26", "2025-12-13", **{column: 800}), **options)


def test_a_plus_in_the_models_name_is_refused(submit):
    with pytest.raises(epihelm.InputError, match="letters, digits and underscores"):
        submit(tasks(), hub_model="team-a+b")


@pytest.mark.parametrize(
    ("due", "closed"),
    [
        ({"relative_to": "origin_date", "start": -6, "end": -3}, "2021-06-02"),
        ({"relative_to": "origin_date", "start": 0, "end": 2}, "2021-06-07"),
        ({"start": "2021-05-30", "end": "2021-06-04"}, "2021-06-04"),
        ({"start": "2021-05-30", "end": "2999-01-01"}, None),
    ],
)
def test_a_closed_round_is_warned_of_but_changes_no_file(submit, tmp_path, due, closed):
    config = json.loads(tasks())
    config["rounds"][0]["submissions_due"] = due
    result = submit(json.dumps(config), out=tmp_path / "out")
    assert warned(result, "2021-06-05", f"closed on {closed}") == bool(closed)
    assert "closed" not in (tmp_path / "out" / "forecast.json").read_text("utf-8")
    assert not warned(submit(json.dumps(config), until="2021-05-29"), "closed")


@pytest.mark.parametrize(
    ("revised_by", "scale"), [(None, 0.06), (1.4, (7 * np.log(1.4) + 0.18) / 10)]
)
def test_a_reported_share_of_visits_is_submitted_with_the_spread_of_revisions(
    write, revised_by, scale
):
    weeks = pd.date_range(end="2021-05-29", periods=14, freq="7D")
    table = pd.DataFrame({"date": weeks, "state": "California", "ed_percent": [3.0] * 13 + [2.0]})
    if revised_by:
        vintages = [
            table.iloc[:known].assign(as_of=weeks[known - 1] + pd.Timedelta(days=4))
            for known in range(6, 15)
        ]
        for vintage in vintages[:-1]:
            vintage.loc[vintage.index[-1], "ed_percent"] /= revised_by
        table = pd.concat(vintages)
    config = write(tasks((-1, 0), ("wk inc flu prop ed visits",)), "tasks.json")
    submission = epihelm.forecast(table, hub_tasks=config, scenario=few_particles()).submission
    logs = np.log(submission.query("horizon == -1")["value"] / 0.02)
    # These quantiles of 4,000 Laplace draws have a standard error of under 0.04 of the scale.
    expected = scale * np.log(0.3) * np.array([1, 0, -1])
    assert logs.tolist() == pytest.approx(expected, abs=4 * 0.04 * scale)
