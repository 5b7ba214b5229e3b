"""Where the calls go when the gradient comes from differences."""

import numpy as np
import pytest
from scipy.optimize import rosen

from thalweg import minimize


def calls_of_each_iteration(fun, x0, **arguments):
    calls, marks = [], [0]
    result = minimize(lambda x: calls.append(0) or fun(x), x0, callback=lambda x: marks.append(len(calls)), **arguments)
    return result, np.diff(marks)


def test_a_slope_that_starts_at_zero_does_not_double_the_cost_of_later_gradients():
    def chain(x):
        return (x[0] - 1) ** 2 + np.sum(np.diff(x) ** 2)

    result, calls = calls_of_each_iteration(chain, np.full(12, -1.0))
    assert result.success and np.allclose(result.x, 1, atol=1e-4)
    assert np.median(calls) <= 12 + 3


def test_an_exponential_wall_is_descended_by_values():
    """Secant steps alone halve f in each iteration, and would take 40 of them."""
    result = minimize(lambda x: np.exp(x[0]) - x[0] + (x[1] - 1) ** 2, [30.0, 0.0])
    assert result.success and np.allclose(result.x, [0, 1], atol=1e-4)
    assert result.nit <= 25


def test_a_concave_function_is_followed_along_the_bounds():
    weights = np.arange(1.0, 11)
    result = minimize(lambda x: -weights @ x**2, np.full(10, 0.5), bounds=[(0, 10)] * 10)
    assert result.success and np.all(result.x == 10)
    assert result.nit <= 3


@pytest.mark.parametrize("method", ["bfgs", "l-bfgs-b"])
def test_forward_differences_resume_after_a_central_gradient(method):
    result, calls = calls_of_each_iteration(lambda x: 1e4 * rosen(x), np.zeros(5), method=method)
    assert result.success and np.allclose(result.x, 1, atol=1e-5)
    assert calls.max() <= 40 and np.median(calls) <= 5 + 3


def test_a_concave_function_with_a_gradient_gets_growing_steps():
    weights = np.arange(1.0, 11)
    result = minimize(
        lambda x: -weights @ x**2, np.full(10, 0.5), jac=lambda x: -2 * weights * x, bounds=[(0, 10)] * 10
    )
    assert result.success and np.all(result.x == 10)
    assert result.nit <= 4


@pytest.mark.parametrize("tolerance", [None, 1e-6, 1e-12])
def test_a_long_run_of_nelder_mead_is_finished_by_models(tolerance):
    weights = np.geomspace(1, 100, 12)
    result = minimize(lambda x: weights @ (np.exp(x) - x), np.ones(12), method="nelder-mead", tol=tolerance)
    assert result.success and np.allclose(result.x, 0, atol=1e-4)
    assert result.nfev < 300 * 12
    if tolerance:
        assert np.ptp(result.final_simplex[0], axis=0).max() <= 2 * tolerance


def test_a_large_problem_does_not_pay_for_digits_beyond_scipy_s_ftol():
    weights = np.geomspace(1, 1e3, 300)

    def solve(**options):
        fun = lambda x: (weights @ (np.exp(x) - x), weights * (np.exp(x) - 1))  # noqa: E731
        return minimize(fun, np.ones(300), jac=True, method="l-bfgs-b", options=options)

    default, strict = solve(), solve(gtol=1e-5)
    assert default.success and default.fun == pytest.approx(weights.sum(), rel=1e-7)
    assert default.nfev < 0.8 * strict.nfev
