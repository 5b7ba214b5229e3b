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
