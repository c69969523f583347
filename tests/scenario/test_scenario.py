"""Reading and validating scenario files and rule files, and resolving a scenario's values."""

import re

import pytest

from epihelm import FixedRule, InputError, Scenario, ThresholdRule
from epihelm.scenario.file import read_scenario, scenario_template
from epihelm.scenario.resolved import RegionMetadata, resolve, with_values
from epihelm.scenario.rules import TriggerRule, read_rule
from epihelm.signals import SIGNALS


@pytest.fixture
def write(write):
    return lambda text, encoding="utf-8": write(text, "scenario.toml", encoding)


def level_toml(name, reproduction, share):
    return f'[[levels]]\nname="{name}"\nreproduction_number={reproduction}\ncost_share={share}\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[disease]\nmild_to_sever = 0.1",
            "'disease.mild_to_sever'. Did you mean 'mild_to_severe'",
        ),
        ("[cost]\nlife = 1", "Did you mean 'costs'"),
        ("population = 1000", "It belongs under [region]"),
        (
            "[disease]\nsevere_share = 1.5",
            "disease.severe_share is 1.5, but it should be less than",
        ),
        ("[disease]\nsevere_to_dead = -0.1", "greater than 0"),
        ("[disease]\nsevere_to_dead = nan", "severe_to_dead is nan"),
        ("[disease]\nmild_to_severe = 0.6\nmild_to_recovered = 0.6", "sum to 1.2"),
        ("[costs]\nlife = true", "costs.life is True, but it should be a number"),
        ('[costs]\nlife = "4.7 million"', "no separators or units"),
        ("[costs]\nlife = 4,700,000", "line 2"),
        ('[costs]\ncounted = "some"', "'all' or 'reported'"),
        ("[policy]\nhorizon = 100000", "less than or equal to 730"),
        ("region = 3", "a section"),
        ("format = 2", "Upgrade epihelm"),
        (level_toml("a", 2, 1), "two to six"),
        (level_toml("a", 2, 0) + level_toml("A", 1, 1), "same name"),
        (level_toml("a", 1, 0) + level_toml("b", 2, 1), "loosest to strictest"),
        (level_toml("a", 2, 0) + level_toml("b", 1, 0.5), "cost_share to 1"),
        (level_toml("=a", 2, 0) + level_toml("b", 1, 1), "levels[1].name"),
        (level_toml("a", 2, 0).replace("name", "nam"), "Did you mean 'name'"),
    ],
)
def test_bad_scenarios_name_the_file_and_the_cause(write, text, message):
    with pytest.raises(InputError, match=rf"scenario\.toml: .*{re.escape(message)}"):
        read_scenario(write(text))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_common_encoding_and_pasted_punctuation_are_read(write, encoding):
    text = "# Coût d'une vie\r\n[costs]\r\nlife =\u00a02e6\r\ncounted = \u201call\u201d"
    assert read_scenario(write(text, encoding)).costs.life == 2e6


def test_the_template_holds_every_key_at_its_default(write):
    assert read_scenario(write(scenario_template())) == Scenario(format=1)
    # A community's at_risk is in place of its size and coverage.
    text = re.sub(r"(?m)^# (?!at_risk)(?=\w+ = |\[\[)", "", scenario_template())
    uncommented = read_scenario(write(text))
    values = uncommented.model_dump(exclude_unset=True)
    values["region"] |= dict.fromkeys(("population", "capacity", "in_force"))
    values["costs"]["lockdown"] = values["illness"]["immune_share"] = None
    assert values["fit"]["training_days"] == Scenario().training_days
    assert values["policy"]["horizon"] == Scenario().horizon
    values["fit"]["training_days"] = values["policy"]["horizon"] = values["fit"]["country"] = None
    values["costs"]["owed_deaths"] = values["costs"]["strictest_per_person"] = None
    values["illness"]["disease"] = values["seasons"]["hemisphere"] = None
    values["outbreak"]["population"] = values["costs"]["currency"] = None
    values["illness"]["generation_time"] = values["illness"]["report_delay"] = None
    values["policy"]["reads"] = None
    optional = ("at_risk", "size", "coverage", "required_level", "cost_per_person")
    values["community"] |= dict.fromkeys(optional)
    values["policy"]["indicators"] = values["policy"]["overflow_limit"] = None
    assert [group["name"] for group in values["groups"]] == ["younger", "older"]
    values["groups"], values["immunity"]["lasts_days"] = (), None
    values["levels"] = uncommented.model_dump()["levels"]
    assert values == Scenario().model_dump()


def test_precedence_is_flags_then_file_then_table_then_defaults():
    metadata = RegionMetadata(population=2_000_000, beds=5000, gdp=2.14e11)
    table = resolve(Scenario(), metadata)
    assert (table.region.capacity, table.costs.lockdown) == (2000, 200e6)
    assert table.source("region.capacity") == "from a table"

    in_file = Scenario.model_validate({"region": {"capacity": 7, "in_force": " FULL"}})
    assert resolve(in_file, metadata).region.capacity == 7
    assert resolve(in_file, metadata).region.in_force == "full"
    assert resolve(with_values(in_file, {"region.capacity": 0}), metadata).region.capacity == 0

    bare = resolve(Scenario(), RegionMetadata(population=2_000_000))
    assert (bare.region.capacity, bare.costs.lockdown, bare.region.in_force) == (
        2000,
        122e6,
        "none",
    )
    assert bare.source("region.capacity") == bare.source("costs.life") == "assumed"


def test_a_bad_flag_is_named_as_a_flag():
    with pytest.raises(InputError, match=r"^--life-cost is -1"):
        with_values(Scenario(), {"costs.life": -1}, {"costs.life": "--life-cost"})


def test_rules_are_read_from_toml_and_validated(write):
    text = "mild_weight = 1\nrelax_at = 5\n[tighten_at]\npartial = 10\nfull = 20"
    expected = ThresholdRule(mild_weight=1, relax_at=5, tighten_at={"partial": 10, "full": 20})
    assert read_rule(write(text)) == expected
    assert read_rule(write('level = "full"')) == FixedRule(level="full")
    with pytest.raises(InputError, match="relax_at must be below"):
        read_rule(write(text.replace("5", "15")))
    with pytest.raises(InputError, match=r"no rule here"):
        read_rule(write("{}"))


def test_a_rule_can_read_any_declared_signal_and_no_other(write):
    text = 'indicator = "{}"\nrelax_at = 5\n[tighten_at]\nfull = 20'
    for signal in SIGNALS:
        assert read_rule(write(text.format(signal))).indicator == signal
    with pytest.raises(InputError, match="it should be 'cases', 'admissions', 'hospitalized'"):
        read_rule(write(text.format("rumours")))


def test_a_range_may_be_one_number_and_a_holiday_a_date(write):
    scenario = read_scenario(write("[illness]\nsevere_share = 0.1\n[fit]\nholidays = [2020-11-26]"))
    assert (scenario.illness.severe_share, scenario.fit.holidays) == ((0.1, 0.1), ("2020-11-26",))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[illness]\nsevere_share = [0.2, 0.1]", "low end should come first"),
        ("[illness]\nsevere_share = [0.1, 0.2, 0.3]", "a low and a high one"),
        ("[illness]\nreported_share = [10, 30]", "less than or equal to 1"),
        ('[fit]\nholidays = ["25-12"]', 'such as "12-25"'),
        ('[fit]\nholidays = "12-25"', "should be a list"),
    ],
)
def test_bad_ranges_and_holidays_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_scenario(write(text))


@pytest.mark.parametrize("content", ["", " \r\n", "\ufeff"])
def test_an_empty_file_is_refused(write, content):
    with pytest.raises(InputError, match="this file is empty"):
        read_scenario(write(content))


def test_a_json_result_is_refused_as_a_scenario(write):
    with pytest.raises(InputError, match="this is JSON"):
        read_scenario(write('{"format": 1, "scenario": {}}'))


@pytest.mark.parametrize("lowest", [5, "5"])
def test_a_rule_relaxes_where_it_tightens_however_the_number_was_saved(lowest):
    assert TriggerRule(indicator="cases", tighten_at={"partial": lowest, "full": 20}).relax_at == 5
