"""The shapes of `sigma`, and the covariance of models that are noisy or have kinks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from thalweg import curve_fit


def constant(x, level):
    return np.full(np.shape(x), level)


@pytest.mark.parametrize("jac", [None, lambda x, level: np.ones((len(x), 1))])
@pytest.mark.parametrize(("sigma", "variance"), [([[0.01]], 0.01), ([0.01], 1e-4), (0.01, 1e-4)])
def test_one_point_has_a_variance_in_a_matrix_and_a_deviation_otherwise(sigma, variance, jac):
    found, covariance = curve_fit(constant, [0.0], [3.0], [1], sigma, absolute_sigma=True, jac=jac)
    assert_allclose(found, [3])
    assert_allclose(covariance, [[variance]], rtol=1e-6)


@pytest.mark.parametrize(
    ("sigma", "variance"), [(np.diag([1, 0.01, 1]), 0.01), ([1, 0.01, 1], 1e-4), (0.01, 1e-4), ([[0.01]], 1e-4)]
)
def test_omitting_all_points_but_one_keeps_the_meaning_of_sigma(sigma, variance):
    covariance = curve_fit(constant, [0, 1, 2], [np.nan, 3, np.nan], [1], sigma, True, nan_policy="omit")[1]
    assert_allclose(covariance, [[variance]], rtol=1e-6)


@pytest.mark.parametrize("variance", [-0.01, 0, np.nan])
def test_the_variance_of_one_point_must_be_positive(variance):
    with pytest.raises(ValueError, match="positive definite"):
        curve_fit(constant, [0.0], [3.0], [1], [[variance]])


@pytest.mark.parametrize("sigma", [[1, 2, 2], np.diag([1, 4, 4])])
@pytest.mark.parametrize("shape", [(3,), (1, 3), (3, 1)])
def test_the_one_column_of_jac_is_weighted_whatever_its_shape(sigma, shape):
    found, covariance = curve_fit(constant, [0, 1, 2], [1, 4, 4], [1], sigma, True, jac=lambda x, level: np.ones(shape))
    assert_allclose(found, [2])
    assert_allclose(covariance, [[1 / 1.5]])


T = np.linspace(0, 5, 60)
NOISE = 0.02 * np.random.default_rng(3).standard_normal(len(T))


def decay(t, height, rate, base):
    return height * np.exp(-rate * t) + base


def linearised_covariance(columns, residuals):
    return np.linalg.inv(columns.T @ columns) * (residuals @ residuals) / (len(residuals) - columns.shape[1])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda values: values.astype("f").astype(float),
        lambda values: values.round(5),
        lambda values: values + 1e-6 * np.sin(1e12 * values),
    ],
    ids=["single precision", "printed", "rough"],
)
def test_a_noisy_model_has_the_covariance_of_the_exact_one(spoil):
    y = decay(T, 3, 1.2, 0.5) + NOISE
    (height, rate, base), covariance = curve_fit(lambda t, *p: spoil(decay(t, *p)), T, y, [1, 1, 1])
    columns = np.c_[np.exp(-rate * T), -height * T * np.exp(-rate * T), np.ones_like(T)]
    assert_allclose(covariance, linearised_covariance(columns, decay(T, height, rate, base) - y), rtol=0.02)


@pytest.mark.parametrize("seed", range(12))
def test_a_broken_line_has_the_variances_of_its_pieces(seed):
    """With the knee on a data point either piece may claim that point, which changes the variances a little."""

    def broken(t, knee, level, before, after):
        return level + np.where(t < knee, before, after) * (t - knee)

    y = broken(T, T[30], 2, 1.5, -0.5) + 0.3 * np.random.default_rng(seed).standard_normal(len(T))
    found, covariance = curve_fit(broken, T, y, [2, 1, 1, 0])
    knee, _, before, after = found
    left = knee > T
    columns = np.c_[-np.where(left, before, after), np.ones_like(T), left * (T - knee), ~left * (T - knee)]
    assert_allclose(covariance.diagonal(), linearised_covariance(columns, broken(T, *found) - y).diagonal(), rtol=0.2)
