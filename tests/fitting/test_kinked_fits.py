"""Fits whose minimum lies at a kink or a jump of the model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from thalweg import curve_fit, least_squares

every_method = pytest.mark.parametrize("method", ["trf", "lm", "gauss-newton", "dfo"])
jacobian_methods = pytest.mark.parametrize("method", ["trf", "lm", "gauss-newton"])

T = np.linspace(0, 10, 21)


def broken_line(t, knee, level, before, after):
    return level + np.where(t < knee, before, after) * (t - knee)


def saturating(t, base, slope, top):
    return np.minimum(base + slope * t, top)


def with_peak(values):
    """Data whose point at t = 6 lies above the corner there, and so draws the model's corner onto itself."""
    return values + 0.05 * np.sin(37 * T) + (T == 6)


Y = with_peak(broken_line(T, 6, 2, 1.5, -0.5))


def least_cost(columns, y):
    return np.linalg.lstsq(np.transpose(columns), y)[1][0] / 2


@every_method
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_knee_on_a_data_point_is_a_minimum_at_a_kink(method, unit):
    result = least_squares(lambda p: broken_line(T, *p) - unit * Y, [4.8, unit, unit, 0], method=method)
    best = least_cost([T**0, np.minimum(T - 6, 0), np.maximum(T - 6, 0)], Y)
    assert result.success and "kink" in result.message and result.ncalls < 200
    assert result.cost / unit**2 == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize(
    "given", [{"method": "lm"}, {"method": "gauss-newton"}, {"bounds": (0, 20)}, {"tr_solver": "lsmr", "method": "trf"}]
)
def test_a_kink_along_no_axis_is_followed_to_its_minimum(given):
    y = with_peak(saturating(T, 3, 1, 9))
    found, covariance = curve_fit(saturating, T, y, [2, 1.1, 8], **given)
    cost = np.sum((saturating(T, *found) - y) ** 2) / 2
    assert cost == pytest.approx(least_cost([T**0, np.minimum(T, 6)], y), rel=1e-7)
    assert np.isfinite(covariance).all()


def test_a_kink_and_a_bound_hold_together():
    result = least_squares(lambda p: broken_line(T, *p) - Y, [4.8, 1, 1, 0], bounds=([0, 0, 0, -0.5], 9))
    best = least_cost([T**0, np.minimum(T - 6, 0)], Y + 0.5 * np.maximum(T - 6, 0))
    assert result.success and result.cost == pytest.approx(best, rel=1e-7)


@jacobian_methods
def test_a_jump_of_the_model_bounds_its_variable(method):
    """The line after the onset would start from 1 at 4.7, but from 5 on the point there is left behind."""
    y = np.where(T < 5.2, 0, 1 + 2 * (T - 4.7))

    def residuals(p):
        return np.where(p[0] > T, 0, 1 + p[1] * (T - p[0])) - y

    result = least_squares(residuals, [5.3, 1], method=method)
    assert result.success and result.ncalls < 200
    assert result.cost == pytest.approx(least_cost([T[T > 5] - 5], y[T > 5] - 1), rel=1e-6)


@every_method
def test_a_limit_among_the_cuts_leaves_a_consistent_result(method):
    def residuals(p):
        return broken_line(T, *p) - Y

    for maxfev in range(1, 120, 2):
        result = least_squares(residuals, [4.8, 1, 1, 0], method=method, options={"maxfev": maxfev})
        assert result.ncalls <= maxfev
        assert_allclose(result.fun, residuals(result.x))
