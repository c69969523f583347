"""The score of decisions on past seasons, and the methods that departments use."""

import itertools

import numpy as np
import pandas as pd
import pytest
from support import SHARED_DATA, needs_real_data

import epihelm
from epihelm.evaluation.backtest import Origin
from epihelm.evaluation.decision_scores import best_in_hindsight, score_decisions
from epihelm.evaluation.moving_epidemic import epidemic_thresholds
from epihelm.evaluation.past_decisions import Known, Place

SCENARIO = epihelm.Scenario()


def scored(counts, rate, first="2030-10-05", **own):
    """Of rules that read each week's count for the week after it, among 100,000 people."""
    final = pd.Series(counts, pd.date_range(first, periods=len(counts), freq="7D"), dtype=float)
    decisions = {
        end + pd.Timedelta(weeks=1): Known(
            Origin(end.date(), end.date()), {"cases": np.array([count, 0])}, {}, {}, False, ()
        )
        for end, count in final.items()
    }
    places = {"A": Place(decisions, 100_000)}
    return score_decisions(places, {"A": final}, "cases", {"partial": rate}, own, SCENARIO)


def rule(threshold, **keys):
    return epihelm.TriggerRule(indicator="cases", tighten_at={"partial": threshold}, **keys)


def weeks_on(scores, name):
    return "".join(scores.weeks.query("rule == @name")["level"].map({"none": ".", "partial": "#"}))


@pytest.mark.parametrize("seed", range(5))
def test_hindsight_is_the_best_of_all_sequences(seed):
    counts, rates = np.random.default_rng(seed).gamma(1, 6, 7), np.array([3.0, 7.0])

    def benefit(steps):
        is_on = np.array([0, *steps])[:, None] > np.arange(2)
        gains = is_on[1:] * (counts[:, None] - rates) - (is_on[1:] != is_on[:-1]) * rates / 2
        return gains.sum()

    best = max(map(benefit, itertools.product(range(3), repeat=7)))
    assert benefit(best_in_hindsight(counts, rates)) == pytest.approx(best)


def test_a_season_is_scored_as_by_hand():
    row = scored([1, 5, 1, 1, 4, 9, 12, 6, 2, 1], rate=4).seasons.set_index("rule").loc["plain"]
    # It is on in the week after each count of 4 or more: for 1, and for 9, 12, 6 and 2.
    assert row["benefit"] == (1 + 9 + 12 + 6 + 2) - 5 * 4 - 4 * 2
    assert row["hindsight_benefit"] == (9 + 12 + 6) - 3 * 4 - 2 * 2
    assert row["share_of_hindsight"] == pytest.approx(2 / 11)
    assert row["share_covered"] == pytest.approx(30 / 41)
    assert list(row[["weeks_on", "lead_weeks", "false_alarms", "changes"]]) == [5, 1, 1, 4]
    assert [str(row[end].date()) for end in ("on", "off")] == ["2030-10-13", "2030-11-30"]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, ".#.#...#..."),
        ({"relax_at": 1}, ".###...##.."),
        ({"weeks_below": 2}, ".####..##.."),
        ({"shortest_stay_weeks": 4}, ".####..####"),
        ({"once_a_season": True}, ".#........."),
        ({"first_level": "partial"}, "##.#...#..."),
    ],
)
def test_what_holds_a_level(keys, expected):
    scores = scored([1, 5, 2, 5, 1, 1, 1, 5, 2, 1, 1], rate=4, own=rule(5, **keys))
    assert weeks_on(scores, "own") == expected


def test_dates_go_round_the_new_year_and_a_week_goes_by_its_last_day():
    dated = epihelm.CalendarRule(level="partial", first_day="12-25", last_day="01-08")
    assert weeks_on(scored([1] * 6, 4, "2030-12-14", own=dated), "own") == ".##..."


@needs_real_data
def test_the_moving_epidemic_method_gives_its_published_thresholds():
    seasons = pd.read_csv(SHARED_DATA / "seasons" / "mem_flucyl.csv.gz", index_col=0)
    expected = pd.read_csv(SHARED_DATA / "seasons" / "mem_flucyl_expected.csv.gz")["value"]
    onset, end, intensities = epidemic_thresholds(list(seasons.to_numpy().T))
    assert [onset, end, *intensities] == pytest.approx(list(expected), rel=1e-9)


@needs_real_data
def test_a_shortest_stay_once_a_season_gives_the_table_of_alert():
    data = pd.read_csv(SHARED_DATA / "seasons" / "alert_fludata.csv.gz", parse_dates=["Date"])
    data = data[data["Date"] < "2011-08-13"]
    expected = pd.read_csv(SHARED_DATA / "seasons" / "alert_fludata_expected.csv.gz", index_col=0)
    own = {
        str(threshold): rule(threshold, shortest_stay_weeks=8, once_a_season=True)
        for threshold in expected.index
    }
    seasons = scored(list(data["Cases"]), 1, data["Date"][0], **own).seasons
    seasons = seasons[seasons["season"] < "2011"].groupby("rule")
    for threshold, row in expected.iterrows():
        found = seasons.get_group(str(threshold))
        covered = 100 * found["share_covered"]
        ours = [found["weeks_on"].median(), covered.median(), covered.min(), covered.max()]
        ours.append(100 * found["lead_weeks"].notna().mean())
        assert ours == pytest.approx(list(row.iloc[:5]), abs=0.051)
