import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeWarning

from thalweg import curve_fit

T = np.linspace(0, 4, 30)
Y = 2.5 * np.exp(-1.3 * T) + 0.5 + 0.01 * np.sin(37 * T)


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


@pytest.mark.parametrize("method", ["lm", "trf", "gauss-newton", "dfo"])
@pytest.mark.parametrize("sigma", [1 + T, np.exp(-np.abs(T - T[:, None]))])
def test_a_line_has_the_covariance_of_generalised_least_squares(method, sigma):
    design = np.c_[T, np.ones_like(T)]
    precision = np.linalg.inv(np.diag(sigma**2) if sigma.ndim == 1 else sigma)
    truth = np.linalg.inv(design.T @ precision @ design)
    found, covariance = curve_fit(lambda t, a, b: a * t + b, T, Y, sigma=sigma, absolute_sigma=True, method=method)
    assert_allclose(found, truth @ design.T @ precision @ Y, rtol=1e-6)
    assert_allclose(covariance, truth, rtol=1e-5)


def test_types_units_bounds_and_nans_do_not_change_the_fit():
    expected = curve_fit(decay, T, Y)[0]
    assert_allclose(curve_fit(decay, T.astype("f"), Y.astype("f"))[0], expected, rtol=1e-5)
    assert_allclose(curve_fit(lambda *given: decay(*given).astype("f"), T, Y, [1, 1, 1])[0], expected, rtol=1e-4)
    assert_allclose(curve_fit(decay, T, 1e-8 * Y)[0] * [1e8, 1, 1e8], expected, rtol=1e-5)
    assert_allclose(curve_fit(decay, T, Y, [0, 1, 0], bounds=(0, 9))[0], expected, rtol=1e-5)
    assert_allclose(curve_fit(decay, np.r_[T, 1], np.r_[Y, np.nan], nan_policy="omit")[0], expected)


def test_pandas_columns_are_matched_by_position():
    pandas = pytest.importorskip("pandas")
    found = curve_fit(decay, pandas.Series(T, index=range(5, 35), dtype="float32"), pandas.Series(Y))[0]
    assert_allclose(found, curve_fit(decay, T, Y)[0], rtol=1e-5)


def test_a_fixed_parameter_has_no_variance():
    found, covariance = curve_fit(decay, T, Y, bounds=([0, 0, 0.5], [9, 9, 0.5]))
    assert found[2] == 0.5
    assert not covariance[2].any()
    assert_allclose(covariance[:2, :2], curve_fit(lambda t, a, k: decay(t, a, k, 0.5), T, Y)[1], rtol=1e-4)


def test_redundant_parameters_warn():
    with pytest.warns(OptimizeWarning, match="do not determine"):
        assert np.isinf(curve_fit(lambda t, a, b: a * b * t, T, Y, [1, 2])[1]).all()


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ({"ydata": Y[1:]}, "ydata"),
        ({"xdata": T * np.nan}, "xdata"),
        ({"sigma": 0 * T}, "sigma"),
        ({"sigma": T[1:]}, "sigma"),
        ({"p0": [1, 1, 1], "bounds": (2, 3)}, "p0"),
    ],
)
def test_bad_input_is_named(given, name):
    with pytest.raises(ValueError, match=name):
        curve_fit(decay, **{"xdata": T, "ydata": Y} | given)


def test_a_large_fit_takes_at_most_three_jacobians_of_memory():
    t = np.linspace(0, 4, 200_000)
    y = decay(t, 2.5, 1.3, 0.5) + 0.01 * np.sin(37 * t)
    tracemalloc.start()
    curve_fit(decay, t, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 3 * 3 * t.nbytes
