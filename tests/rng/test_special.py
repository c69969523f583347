"""The compiled special functions, compared with NumPy's and SciPy's."""

import numpy as np
import pytest
from scipy.special import ndtri

from epihelm.rng import special
from epihelm.rng.special import exp, log


def test_array_exponentials_and_logarithms_match_numpy():
    powers = np.linspace(-700, 700, 30_000).reshape(3, -1)[:, ::2]
    np.testing.assert_allclose(exp(powers), np.exp(powers), rtol=1e-11)
    values = np.concatenate([np.exp(powers[:, ::7]).ravel(), np.linspace(0.5, 2, 3001)])
    np.testing.assert_allclose(log(values), np.log(values), rtol=1e-12, atol=1e-15)
    assert (exp(0.0), log(1.0)) == (1, 0)


def test_undefined_values_are_nan_and_infinite_powers_are_clipped():
    assert np.isnan(log(np.array([np.nan, -1.0, 0.0]))).all()
    assert np.isnan(exp(np.full(37, np.nan))).all()
    assert exp(np.array([-np.inf, np.inf])) == pytest.approx(np.exp([-700, 700]), rel=1e-11, abs=0)


def test_scalar_exponentials_and_logarithm_match_numpy():
    wide = np.concatenate([[0], np.geomspace(1e-300, 600, 3000)])
    small = np.linspace(0, 0.5, 500)
    for function, points, expected in (
        (special.exp_minus, wide, np.exp(-wide)),
        (special.one_minus_exp_minus, wide, -np.expm1(-wide)),
        (special.minus_log_one_minus, small, -np.log1p(-small)),
    ):
        np.testing.assert_allclose([function(x) for x in points], expected, rtol=1e-11)


def test_a_log_normal_value_is_right_to_single_precision():
    z = np.linspace(-9, 9, 1001, dtype=np.float32)
    expected = 3 * np.exp(0.5 * z.clip(-8, 8).astype(float))
    np.testing.assert_allclose(special.log_normal(3, 0.5, z, 8), expected, rtol=4e-7)


def test_normal_quantiles_match_scipy_out_to_the_farthest_tails():
    tail = np.unique(np.geomspace(1, 2**31, 20_000).astype(np.int64)) - 1
    random_bits = np.concatenate([tail - 2**31, 2**31 - 1 - tail, tail]).astype(np.int32)
    normals = np.array(
        [special.normal_quantile(bits, np.float32(special.tail_root(bits))) for bits in random_bits]
    )
    assert np.abs(normals - ndtri((random_bits + 2.0**31 + 0.5) / 2.0**32)).max() < 3e-6
