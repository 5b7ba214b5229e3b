"""The penalty, barrier and augmented Lagrangian methods, on worked examples and on problems that fail."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

from thalweg import minimize

every_method = pytest.mark.parametrize("method", ["penalty", "barrier", "augmented-lagrangian", "lancelot"])


def circle(low, high, **more):
    return NonlinearConstraint(lambda x: x @ x, low, high, jac=lambda x: 2 * x, **more)


@every_method
@pytest.mark.parametrize("exact", [False, True])
def test_linear_objective_on_a_circle(method, exact):
    row = circle(1, 1, hess=lambda x, v: 2 * v[0] * np.eye(2)) if exact else circle(1, 1)
    hess = (lambda x: np.zeros((2, 2))) if exact else None
    result = minimize(lambda x: -x.sum(), [2, -1], jac=lambda x: -np.ones(2), hess=hess, constraints=row, method=method)
    assert result.success
    assert_allclose([*result.x, *-result.multipliers], np.sqrt(0.5), atol=1e-5)


@every_method
def test_two_active_inequalities_without_derivatives(method):
    rows = {"type": "ineq", "fun": lambda x: [x[1] - x[0] ** 2, 2 - x[0] - x[1]]}
    result = minimize(lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2, [3, 3], constraints=rows, method=method)
    assert result.success
    assert_allclose([*result.x, *result.multipliers], [1, 1, 2 / 3, 2 / 3], atol=1e-5)


@every_method
@pytest.mark.parametrize(("power", "sign", "upper"), [(4, -1, 1), (3, 1, np.inf)])
def test_unbounded_subproblems_are_begun_again(method, power, sign, upper):
    limit = LinearConstraint([1], 1, upper)
    result = minimize(lambda x: sign * x[0] ** power, [2.0], constraints=limit, method=method, options={"epsilon": 100})
    assert result.success
    assert_allclose([*result.x, *result.multipliers], [1, sign * power], rtol=1e-4)


@pytest.mark.parametrize("method", ["barrier", "penalty", "lancelot"])
def test_objective_is_never_asked_for_outside_a_barrier(method):
    seen = []

    def fun(x):
        seen.append(x @ x)
        return x.sum()

    disc = circle(-np.inf, 2, keep_feasible=method != "barrier")
    result = minimize(fun, [0.5, 0.0], jac=np.ones_like, constraints=disc, method=method)
    assert result.success
    assert_allclose(result.x, -1, atol=1e-5)
    assert max(seen) < 2


def test_barrier_copes_with_an_empty_interior():
    rows = LinearConstraint([[1, 1], [1, 1]], [1, -np.inf], [np.inf, 1])
    result = minimize(lambda x: x @ x, [3.0, 1.0], jac=lambda x: 2 * x, constraints=rows, method="barrier")
    assert result.success
    assert_allclose(result.x, 0.5, atol=1e-5)


@every_method
def test_conflicting_constraints_are_reported(method):
    rows = [circle(-np.inf, 1), LinearConstraint([1, 0], 2, np.inf)]
    result = minimize(np.sum, [0.0, 1.0], jac=np.ones_like, constraints=rows, method=method)
    assert not result.success
    assert "infeasible" in result.message


@every_method
def test_unbounded_problem_is_followed_far_and_is_no_success(method):
    result = minimize(np.sum, [0.0, 1.0], jac=np.ones_like, constraints=LinearConstraint([0, 1], 0, 2), method=method)
    assert not result.success
    assert result.fun < -1e10


@pytest.mark.parametrize("option", [{"epsilon": 0}, {"reduction": 1}])
def test_bad_option_is_named(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} must be between"):
        minimize(np.sum, [1.0], method="penalty", options=option)
