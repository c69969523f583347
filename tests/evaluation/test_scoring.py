"""The weighted interval score, bias and relative scores."""

import numpy as np
import pandas as pd
import pytest

from epihelm.evaluation.scoring import bias, summarise, unit_scores, weighted_interval_score
from epihelm.forecasting.targets import signal_of_target
from epihelm.signals import QUANTILE_LEVELS

LEVELS = np.array([0.25, 0.5, 0.75])
FORECAST = np.array([[90.0, 100, 110]])


@pytest.mark.parametrize(("observed", "score"), [(100, 10 / 3), (130, 80 / 3), (70, 80 / 3)])
def test_wis_matches_a_worked_example(observed, score):
    assert weighted_interval_score(FORECAST, LEVELS, np.array([observed])) == pytest.approx(score)


def test_wis_equals_its_definition_by_intervals():
    rng, levels = np.random.default_rng(1), np.array(QUANTILE_LEVELS)
    quantiles, observed = np.sort(rng.normal(size=(50, 23))), rng.normal(size=50) * 2
    total = np.abs(observed - quantiles[:, 11]) / 2
    for index in range(11):
        lower, upper, alpha = quantiles[:, index], quantiles[:, -1 - index], 2 * levels[index]
        outside = np.maximum(lower - observed, 0) + np.maximum(observed - upper, 0)
        total += alpha / 2 * (upper - lower + 2 / alpha * outside)
    assert weighted_interval_score(quantiles, levels, observed) == pytest.approx(total / 11.5)


@pytest.mark.parametrize(
    ("observed", "expected"), [(80, 1), (95, 0.5), (100, 0), (105, -0.5), (120, -1)]
)
def test_bias_runs_from_one_when_too_high_to_minus_one_when_too_low(observed, expected):
    assert bias(FORECAST, LEVELS, np.array([observed])) == expected


def test_models_are_compared_on_the_same_forecast_units_and_quantile_levels():
    def rows(model, location, values):
        unit = {"reference_date": 0, "target": "t", "horizon": 1, "target_end_date": 7}
        unit |= {"location": location, "model": model}
        return [unit | {"output_type_id": level, "value": value} for level, value in values.items()]

    narrow, wide = {0.25: 90, 0.5: 100, 0.75: 110}, {0.25: 80, 0.5: 100, 0.75: 120}
    forecasts = pd.DataFrame(
        [row for place in "ABC" for row in rows("epihelm", place, narrow | {0.99: 1e6})]
        + [row for place in "ABC" for row in rows("baseline", place, wide)]
        + rows("other", "A", wide)
    )
    truth = forecasts.iloc[[0, 4, 8], :5].assign(observed=[100, 115, -5])
    summary = summarise(unit_scores(forecasts, truth)).set_index("model")
    assert summary["cells"].to_dict() == {"baseline": 2, "epihelm": 2, "other": 1}
    assert summary["epihelm_over_this"]["other"] == pytest.approx(0.5)
    assert summary["over_baseline"]["other"] == pytest.approx(1)
    assert summary["over_baseline"]["epihelm"] == pytest.approx((10 + 35) / (20 + 35))
    assert summary["coverage_50"]["epihelm"] == 0.5


@pytest.mark.parametrize(
    ("target", "signal"),
    [
        ("wk inc covid hosp", "admissions"),
        ("2 wk ahead inc death", "deaths"),
        ("hosp occupancy", "hospitalized"),
        ("wk inc covid prop ed visits", "ed_percent"),
        ("1 wk ahead cum death", None),
        ("3 day ahead inc hosp", None),
        ("wk flu hosp rate change", None),
    ],
)
def test_a_hub_target_is_matched_to_a_signal_by_its_words(target, signal):
    assert signal_of_target(target) == signal
