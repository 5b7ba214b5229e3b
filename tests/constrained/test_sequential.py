"""The penalty, barrier and augmented Lagrangian methods, against worked examples and their theory."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

from thalweg import minimize

every_method = pytest.mark.parametrize("method", ["penalty", "barrier", "augmented-lagrangian", "lancelot"])


def circle(low, high, **more):
    return NonlinearConstraint(lambda x: x @ x, low, high, jac=lambda x: 2 * x, **more)


def path_on_line(method, **options):
    """The iterates of min x²/2 + y²/6 with x + y = 1, from a start at which nothing is scaled."""
    curvature = np.array([1, 1 / 3])
    result = minimize(
        lambda x: curvature @ x**2 / 2,
        [2.0, 0.0],
        jac=lambda x: curvature * x,
        hess=lambda x: np.diag(curvature),
        constraints=LinearConstraint([1, 1], 1, 1),
        method=method,
        options={"history": True, "inexact": False, **options},
    )
    assert result.success
    assert_allclose(result.multipliers, [0.25], rtol=1e-5)
    return result.history.x


def minimum_on_line(multiplier, weight):
    """Of x²/2 + y²/6 + multiplier × h + weight × h²/2, where h = x + y − 1."""
    return np.array([1, 3]) * (weight - multiplier) / (1 + 4 * weight)


def visits(path, point):
    return np.abs(path - point).max(axis=1).min() < 1e-9


def test_penalty_visits_the_minimum_for_each_epsilon():
    path = path_on_line("penalty", epsilon=1, reduction=5)
    assert all(visits(path, minimum_on_line(0, 2 * 5.0**k)) for k in range(8))


@pytest.mark.parametrize(("method", "growth"), [("augmented-lagrangian", 2), ("lancelot", 1)])
def test_multipliers_follow_the_first_order_update(method, growth):
    path, multiplier = path_on_line(method, epsilon=0.1, reduction=2), 0.0
    for k in range(4):
        point = minimum_on_line(multiplier, 10 * growth**k)
        assert visits(path, point)
        multiplier += 10 * growth**k * (point.sum() - 1)


def test_barrier_follows_the_central_path():
    options = {"history": True, "inexact": False, "epsilon": 1}
    limit = LinearConstraint([1], 1, np.inf)
    result = minimize(np.sum, [3.0], jac=np.ones_like, constraints=limit, method="barrier", options=options)
    assert all(visits(result.history.x, 1 + 10.0**-k) for k in range(1, 6))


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
def test_objective_is_never_asked_for_behind_a_wall(method):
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
