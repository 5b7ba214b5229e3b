"""Plateaus and flat saddles, a single residual, and a start at the answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from thalweg import curve_fit, least_squares
from thalweg._fitting import restarts

every_method = pytest.mark.parametrize("method", ["trf", "lm", "gauss-newton", "dfo"])

T = np.linspace(0, 4, 30)
Y = 2.5 * np.exp(-1.3 * T) + 0.5 + 0.01 * np.sin(37 * T)


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


@pytest.fixture
def one_attempt(monkeypatch):
    monkeypatch.setattr(restarts, "MAX_VARIABLES", 0)


@every_method
@pytest.mark.usefixtures("one_attempt")
@pytest.mark.parametrize("factors", [2, 3])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_saddle_where_every_factor_is_zero_is_left(method, factors, sign):
    result = least_squares(lambda p: p.prod() * T - 2 * sign * T, np.zeros(factors), method=method)
    assert result.success and result.x.prod() == pytest.approx(2 * sign)


@every_method
def test_an_inflection_is_left(method):
    assert least_squares(lambda p: p**3 + 1, 0.0, method=method).x == pytest.approx(-1)


@every_method
@pytest.mark.usefixtures("one_attempt")
def test_a_peak_far_from_the_data_is_no_success(method):
    result = least_squares(lambda p: p[0] * np.exp(-((T - p[1]) ** 2)) - Y, [1, 100], method=method)
    assert result.status == -3 and "plateau" in result.message


@every_method
@pytest.mark.usefixtures("one_attempt")
def test_a_variable_that_runs_onto_a_plateau_is_no_success(method):
    """The data lie below the baseline, so the rate grows until the decay is gone."""
    result = least_squares(lambda p: np.exp(-p[0] * (T + 1)) + 0.1, [1], method=method)
    assert not result.success and "plateau" in result.message


@every_method
@pytest.mark.parametrize(
    ("residuals", "cost"),
    [
        (lambda p: [p[0] ** 2 + 1, p[1] - 1], 0.5),  # a column that vanishes at the minimum
        (lambda p: [max(p[0] - 1, 0), p[1] - 1, p[1] - 3], 1),  # a penalty that is met
        (lambda p: [p[1] - 1, p[1] - 3], 1),  # a variable that is not used
    ],
)
def test_a_zero_column_at_a_minimum_is_no_plateau(method, residuals, cost):
    result = least_squares(residuals, [3, 0], method=method)
    assert result.success and result.cost == pytest.approx(cost)


def test_a_term_that_a_bound_sets_to_zero_is_no_plateau():
    result = least_squares(lambda p: decay(T, *p) - T, [1, 1, 1], bounds=(0, 9))
    assert result.success and result.cost == pytest.approx(len(T) * T.var() / 2)


@every_method
@pytest.mark.parametrize("n", [1, 2, 6])
def test_a_single_residual_that_is_a_sum_of_squares_is_minimised(method, n):
    rng = np.random.default_rng(n)
    a, b = rng.normal(size=(30, n)) * np.geomspace(1, 30, n), rng.normal(size=30)
    result = least_squares(lambda p: np.sum((a @ p - b) ** 2), np.zeros(n), method=method)
    assert result.success and result.ncalls < 100 * n
    assert_allclose(result.x, np.linalg.lstsq(a, b)[0], atol=1e-5)


@pytest.mark.parametrize("given", [{}, {"bounds": (0, 9)}])
@pytest.mark.parametrize("error", [0, 1e-7])
def test_a_start_at_the_answer_takes_one_jacobian(given, error):
    answer = least_squares(lambda p: decay(T, *p) - Y, [1, 1, 1]).x
    found, _, details, *_ = curve_fit(decay, T, Y, answer * (1 + error), full_output=True, **given)
    assert details["nfev"] <= 5
    assert_allclose(found, answer, rtol=1e-7)
