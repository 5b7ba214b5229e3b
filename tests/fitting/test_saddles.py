"""Models with like terms, fitted from a start at which those terms are equal."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from thalweg import curve_fit, least_squares

T = np.linspace(0, 5, 80)
NOISE = 1e-3 * np.sin(37 * T)


def decays(t, a, k, b, m):
    return a * np.exp(-k * t) + b * np.exp(-m * t)


def binding(t, a, k, b, m):
    return a * t / (k + t) + b * t / (m + t)


def peaks(t, a, p, u, b, q, v):
    return a * np.exp(-(((t - p) / u) ** 2)) + b * np.exp(-(((t - q) / v) ** 2))


def residuals(p):
    return decays(T, *p) - decays(T, 2, 0.4, 1.5, 3) - NOISE


@pytest.mark.parametrize(
    "options", [{}, {"method": "trf"}, {"bounds": (0, np.inf)}, {"loss": "soft_l1"}, {"ftol": 1e-8, "xtol": 1e-8}]
)
@pytest.mark.parametrize(
    ("model", "truth"),
    [(decays, [2, 0.4, 1.5, 3]), (binding, [2, 0.1, 1.5, 3]), (peaks, [2, 0.9, 0.5, 1, 2.4, 0.7])],
)
def test_like_terms_separate_from_the_default_start(model, truth, options):
    with np.errstate(all="ignore"):
        found = curve_fit(model, T, model(T, *truth) + NOISE, **options)[0].reshape(2, -1)
    assert_allclose(np.abs(found[found[:, 1].argsort()]).ravel(), truth, rtol=0.01)


@pytest.mark.parametrize("method", ["lm", "gauss-newton"])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_units_do_not_hide_a_saddle(method, unit):
    result = least_squares(lambda p: residuals(p / [unit, 1, unit, 1]) / unit, [unit, 1, unit, 1], method=method)
    assert result.success and result.cost * unit**2 <= NOISE @ NOISE / 2


@pytest.mark.parametrize("limit", ["maxiter", "maxfev"])
def test_a_limit_does_not_turn_a_saddle_into_a_success(limit):
    results = [least_squares(residuals, np.ones(4), options={limit: count}) for count in range(1, 400)]
    assert results[-1].success
    for result in results:
        assert result.cost <= NOISE @ NOISE / 2 or not result.success
        assert_allclose(result.fun, residuals(result.x))


def test_equal_terms_that_are_a_minimum_stay():
    """No two decays of the same sign follow a curve that bends the other way better than one does."""
    y = np.exp(-0.3 * T - 0.1 * T**2)
    single = least_squares(lambda p: p[0] * np.exp(-p[1] * T) - y, [1, 1])
    result = least_squares(lambda p: decays(T, *p) - y, np.ones(4))
    assert result.success
    assert_allclose(result.x, np.tile(single.x / [2, 1], 2), rtol=1e-5)


def test_the_second_differences_do_not_count_against_max_nfev():
    result = least_squares(lambda p: p.sum() * T - T**2, np.ones(6), max_nfev=10)
    assert result.success and result.nfev < 10


def test_like_terms_separate_beside_fixed_variables():
    bounds = np.r_[np.ones(17), np.zeros(4)], np.r_[np.ones(17), np.full(4, np.inf)]
    result = least_squares(lambda p: residuals(p[17:]) + p[:17].sum() - 17, np.ones(21), bounds=bounds)
    assert result.success and result.cost <= NOISE @ NOISE / 2


def test_many_fixed_variables_do_not_hide_a_saddle():
    """The search for negative curvature has 16 directions, and the fixed variables must take none of them.

    The fit starts at the saddle, with an exact Jacobian, so that rounding does not separate the terms on the way there.
    """
    fixed = np.ones(17)

    def jacobian(p):
        a, k, b, m = p[17:]
        first, second = np.exp(-k * T), np.exp(-m * T)
        return np.c_[np.zeros((len(T), 17)), first, -a * T * first, second, -b * T * second]

    saddle = least_squares(lambda p: residuals(np.tile(p, 2)), [1, 1])
    bounds = np.r_[fixed, np.full(4, -np.inf)], np.r_[fixed, np.full(4, np.inf)]
    result = least_squares(lambda p: residuals(p[17:]), np.r_[fixed, saddle.x, saddle.x], jacobian, bounds)
    assert result.success and result.cost <= NOISE @ NOISE / 2 < saddle.cost / 100
