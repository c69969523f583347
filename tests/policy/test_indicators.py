"""A signal that is appended to `SIGNALS` becomes an indicator with no other change."""

from dataclasses import replace

import numpy as np
import pytest
from support import ORDINARY_WEEKS, future_of, in_places, prior_ensemble, scenario_with

from epihelm.policy.candidates import searched_signals
from epihelm.policy.indicators import SignalIndicator
from epihelm.policy.rollout import Rollout
from epihelm.signals import SIGNALS

SCENARIO = scenario_with(100_000, outbreak={"weekly_cases": 300}, places={"steadying_people": 0})
MEMBERS = 20


def append_signal(monkeypatch, name, like):
    monkeypatch.setitem(SIGNALS, name, replace(SIGNALS[like], name=name))


def indicator_values(ensemble, names, by_place=False):
    """Days 0, 14 and 28 x the indicators of these signals x members."""
    tracked = tuple(SignalIndicator(name, by_place=by_place) for name in names)
    rollout, values = Rollout.begin(future_of(ensemble, SCENARIO), tracked), []
    for day in (0, 14, 28):
        rollout.advance(day)
        values.append(rollout.read_indicators())
    return np.array(values)


@pytest.mark.parametrize("by_place", [False, True])
@pytest.mark.parametrize("like", ["cases", "hospitalized"])
def test_two_signals_of_one_quantity_differ_by_their_ascertainment(monkeypatch, like, by_place):
    ensemble = prior_ensemble(SCENARIO, MEMBERS)
    append_signal(monkeypatch, "tripled", like)
    original = ensemble.signals[like]._replace(noise_sd=0, drift_sd=0, delay=0)
    tripled = original._replace(
        latest=3 * original.latest, week_before=3 * original.week_before, ascertainment=3.0
    )
    ensemble = replace(
        ensemble, signals={like: original, "tripled": tripled}, mixture=ORDINARY_WEEKS
    )
    if by_place:
        ensemble = in_places(ensemble, SCENARIO, np.eye(2))
    values = indicator_values(ensemble, [like, "tripled"], by_place)
    assert values[-1].any()
    np.testing.assert_allclose(values[:, 1], 3 * values[:, 0])


def test_appending_a_signal_leaves_the_draws_of_the_others_unchanged(monkeypatch):
    ensemble = prior_ensemble(SCENARIO, MEMBERS)
    before = indicator_values(ensemble, ensemble.signals)
    append_signal(monkeypatch, "appended", "cases")
    signals = {**ensemble.signals, "appended": ensemble.signals["cases"]}
    after = indicator_values(replace(ensemble, signals=signals), signals)
    assert np.array_equal(after[:, :-1], before)
    assert not np.array_equal(after[:, -1], after[:, 0])


def test_no_two_signals_share_their_noise(monkeypatch):
    ensemble, names = prior_ensemble(SCENARIO, MEMBERS), [f"copy_{number}" for number in range(6)]
    for name in names:
        append_signal(monkeypatch, name, "cases")
    signals = dict.fromkeys(names, ensemble.signals["cases"])
    last_day = indicator_values(replace(ensemble, signals=signals), names)[-1]
    assert len(np.unique(last_day, axis=0)) == len(names)


def test_a_signal_of_deaths_is_searched_only_if_there_is_no_other(monkeypatch):
    ensemble = prior_ensemble(SCENARIO, MEMBERS)
    append_signal(monkeypatch, "burials", "deaths")
    cases, deaths = ensemble.signals["cases"], ensemble.signals["deaths"]
    both = replace(ensemble, signals={"cases": cases, "burials": deaths})
    assert searched_signals(both, SCENARIO) == ["cases"]
    assert searched_signals(replace(ensemble, signals={"burials": deaths}), SCENARIO) == ["burials"]
