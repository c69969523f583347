"""Bands of intensity, against theory and against seasons whose answer is known."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epihelm.data.cut_points import read_cut_points
from epihelm.data.options import ReadOptions
from epihelm.data.reader import read_dataset
from epihelm.data.regions.lookup import RegionQuery
from epihelm.errors import InputError
from epihelm.forecasting.intensity import (
    band_of,
    cut_points,
    earlier_seasons,
    peaks_of,
    total_seasons,
    weeks_of_season,
)
from epihelm.scenario.diseases import Seasons

NO_PEERS = np.empty((0, 10))


@pytest.mark.parametrize("seasons", [1, 3, 10])
def test_the_next_peak_falls_in_each_band_about_as_often_as_stated(seasons):
    rng, draws = np.random.default_rng(seasons), 3000
    # Regions whose SDs are as the prior has them.
    sds = 0.5 * np.sqrt(3 / rng.chisquare(3, (draws, 1)))
    peaks = 10 * np.exp(sds * rng.standard_normal((draws, seasons + 1)))
    bands = pd.Series([band_of(row[0], cut_points(row[1:], NO_PEERS)) for row in peaks])
    for band, share in {"low": 0.4, "moderate": 0.5, "high": 0.075, "very high": 0.025}.items():
        assert stats.binomtest((bands == band).sum(), draws, share).pvalue > 0.001, band


def test_other_regions_count_for_less_as_a_regions_own_seasons_grow():
    peers = np.full((20, 10), 20.0)
    none, one, ten = (cut_points(np.full(own, 5.0), peers)["moderate"] for own in (0, 1, 10))
    assert 20 > none > one > ten > 5
    assert cut_points(np.empty(0), NO_PEERS) == {}


def test_a_season_that_few_regions_have_gives_no_bands():
    peers = np.full((20, 10), np.nan)
    peers[:3, 0] = 0.5
    assert cut_points(np.empty(0), peers) == {}


def test_lockdowns_and_seasons_that_were_hardly_reported_are_left_out():
    dates = pd.date_range("2019-08-03", "2024-12-28", freq="7D")
    heights = pd.Series(dates.year - (dates.month < 8)).map({2022: 1, 2023: 600}).fillna(400)
    counts = pd.DataFrame({"date": dates, "new_admissions": heights})
    dataset = read_dataset(counts, ReadOptions())
    series, ends = dataset.series(dataset.sole_region()), weeks_of_season(dates[-1].date(), False)
    assert (ends[0], len(ends)) == (dt.date(2024, 8, 3), 53)
    peaks = peaks_of(earlier_seasons(series, "admissions", ends, 100, Seasons()))
    assert peaks[0] == 6 and np.isnan(peaks[1:4]).all()


def test_a_total_takes_a_missing_disease_from_its_other_seasons_or_from_this_one():
    flu, rsv, new = np.full((3, 3, 53), np.nan)
    flu[:2], rsv[0] = [[5.0], [7.0]], 2.0
    total = total_seasons([flu, rsv, new], [np.full(53, 100.0), np.full(53, 100.0), np.ones(53)])
    np.testing.assert_array_equal(peaks_of(total), [8, 10, np.nan])


def test_the_cdcs_table_of_cut_points(write):
    table = read_cut_points(
        write(
            "disease,state_abb,perc_level_low,perc_level_moderate,perc_level_high,"
            "perc_level_very_high\nRSV,PA,0.1,0.4,0.8,1.1\nInfluenza,PA,0.5,3,6,9\nRSV,WY,1,2,3,4\n"
        )
    )
    cuts = table.of("influenza", [RegionQuery("Pennsylvania")])
    assert table.is_percent and not table.of("influenza", [RegionQuery("WY")])
    assert [band_of(rate, cuts) for rate in (0.1, 3, 20)] == ["very low", "moderate", "very high"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("moderate,high\n5,3\n", "line 2"),
        ("moderate,high\n5,\n", "line 2"),
        ("a,b\n1,2\n", "needs"),
    ],
)
def test_bad_cut_points_are_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_cut_points(write(text))
