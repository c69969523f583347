import pytest

import epihelm
from epihelm import InputError, ThresholdRule
from epihelm.data.schedule import read_schedules

SMALL = {"replicates": 10, "population": 100_000}


def levels_of(simulation):
    return simulation.trajectories.query("replicate == 1")["level"].tolist()


def test_a_fixed_level_acts_at_once_and_everyone_is_accounted_for():
    result = epihelm.simulate(level="FULL", days=3, **SMALL)
    assert levels_of(result) == ["none", "full", "full", "full"]
    everyone = ["susceptible", "latent", "infected", "recovered", "deaths"]
    assert result.trajectories[everyone].sum(axis=1).eq(100_000).all()
    last = result.summary.query("quantity == 'deaths' and day == 3")["mean"].item()
    assert last == result.trajectories.query("day == 3")["deaths"].mean() == result.costing.deaths


def test_default_rates_are_warned_of():
    assert "like COVID-19" in epihelm.simulate(days=1, **SMALL).warnings[0]
    published = epihelm.simulate(days=1, method="least-squares", **SMALL)
    assert "18%" in published.warnings[0]
    own = epihelm.Scenario(disease={"mild_to_severe": 0.001})
    assert "infections" not in " ".join(epihelm.simulate(scenario=own, days=1, **SMALL).warnings)


def test_a_schedule_from_a_file_or_a_mapping(tmp_path):
    (tmp_path / "schedule.csv").write_text("Day,Level\n4,none\n2,full\n")
    for schedule in (tmp_path / "schedule.csv", {2: "full", 4: "none"}):
        result = epihelm.simulate(schedule=schedule, in_force="partial", days=4, **SMALL)
        assert levels_of(result) == ["partial", "partial", "full", "full", "none"]


def test_a_rule_acts_the_day_after_each_review():
    rule = ThresholdRule(mild_weight=1, relax_at=1, tighten_at={"partial": 2, "full": 100})
    result = epihelm.simulate(rule=rule, days=15, **SMALL)
    assert levels_of(result) == ["none", *["partial"] * 14, "full"]


def test_a_plans_rule_and_a_dated_schedule_on_fitted_data(
    plan, plan_folder, counts_file, plan_arguments
):
    again = epihelm.simulate(counts_file, rule=plan_folder / "plan.json", **plan_arguments)
    assert again.policy == plan.rule
    error = plan.recommended.standard_error * 2**0.5
    assert abs(again.costing.expected_cost - plan.recommended.expected_cost) < 4 * error

    schedule = {"2021-01-01": "none", "2021-04-11": "full"}
    dated = epihelm.simulate(counts_file, schedule=schedule, days=2, **plan_arguments)
    assert levels_of(dated) == ["partial", "none", "full"]
    assert str(dated.trajectories["date"][2].date()) == "2021-04-11"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"level": "ful"}, "Did you mean 'full'"),
        ({"level": "full", "schedule": {1: "none"}}, "only one"),
        ({"schedule": {"2021-01-01": "full"}}, "'day' column"),
        ({"days": 0}, "--days is 0"),
        ({"days": 700, "replicates": 10_000}, "Lower --replicates"),
        ({"until": "2021-01-01"}, "Name the file"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        epihelm.simulate(**arguments)


@pytest.mark.parametrize("header", ["start_date", "week starting"])
def test_a_schedules_dates_are_not_moved_to_the_end_of_a_week(write, header):
    schedule = read_schedules(
        write(f"{header},level\n2021-04-12,full\n2021-04-26,none\n")
    ).for_region()
    assert list(map(str, schedule)) == ["2021-04-12", "2021-04-26"]


@pytest.mark.parametrize("header", ["start,end", "day,until", "from,to"])
def test_a_level_with_an_end_is_lifted_after_it(write, header):
    table = write(f"{header},level\n2,3,full\n4,4,partial\n6,,full\n")
    result = epihelm.simulate(schedule=table, days=7, **SMALL)
    expected = ["none", "full", "full", "partial", "none", "full", "full"]
    assert result.planned_levels["level"].tolist()[1:] == expected


def test_a_dated_end_is_not_taken_for_the_start(write):
    schedule = read_schedules(
        write("start_date,end_date,level\n2020-03-24,2020-06-01,full\n")
    ).for_region()
    assert {str(day): level for day, level in schedule.items()} == {
        "2020-03-24": "full",
        "2020-06-02": "",
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,level\n11/01/2020,full\n12/01/2020,none\n", "--date-format"),
        ("week,level\n1,full\n4,none\n", "numbered weeks"),
        ("day,level\n400,full\n", "after the horizon"),
        ("start,end,level\n5,2,full\n", "does not end after it starts"),
        ("start,end,level\n1,5,full\n2020-06-01,2020-06-09,full\n", "both dates and days"),
        ("day,level\n", "no rows"),
    ],
)
def test_an_ambiguous_schedule_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        epihelm.simulate(schedule=write(text), **SMALL)


@pytest.mark.parametrize(
    ("full", "changes"),
    [
        ("10,20", {10: "full", 21: "partial", 31: ""}),
        ("10,40", {10: "full", 41: ""}),
        ("10,", {10: "full"}),
        ("31,40", {31: "full", 41: ""}),
    ],
)
def test_a_level_returns_after_a_shorter_one_within_its_days(write, full, changes):
    schedule = read_schedules(write(f"start,end,level\n1,30,partial\n{full},full\n"))
    assert schedule.for_region() == {1: "partial"} | changes
