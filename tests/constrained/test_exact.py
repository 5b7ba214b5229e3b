"""The exact penalty and the exact augmented Lagrangian, as functions and as methods."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der
from thalweg._core.base.box import Box
from thalweg._core.base.budget import Budget
from thalweg._core.base.python_calls import PythonObjective
from thalweg._core.constrained.exact_functions import ExactLagrangian, ExactPenalty
from thalweg._core.constrained.scaled_problem import ScaledProblem

from thalweg import minimize
from thalweg._constrained.constraints import as_blocks, core_constraints

methods = pytest.mark.parametrize("method", ["exact-penalty", "exact-lagrangian"])
functions = pytest.mark.parametrize("kind", [ExactPenalty, ExactLagrangian])


def function_of(kind, n, fun, jac, hess, constraints, bounds=None):
    objective = PythonObjective(n, Budget(), fun, (), jac, hess, None)
    if bounds is not None:
        objective.box = Box(*np.array(bounds, dtype=float).T.copy())
    rows = core_constraints(as_blocks(constraints, np.ones(n)), objective, jac, False)
    return kind(ScaledProblem(objective, rows))


def slopes(function, z, h=1e-6):
    return np.array([(function(z + step) - function(z - step)) / (2 * h) for step in h * np.eye(len(z))])


@functions
@pytest.mark.parametrize("hessians", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_gradient_matches_differences(kind, hessians, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(3, 3)), rng.normal(size=3)
    rows = NonlinearConstraint(
        lambda x: np.sin(a @ x) + b * (x @ x),
        [0.5, -0.5, -np.inf],
        [0.5, 0.5, 0.2],
        jac=lambda x: np.cos(a @ x)[:, None] * a + 2 * np.outer(b, x),
        **({"hess": lambda x, v: 2 * (v @ b) * np.eye(3) - (a.T * (v * np.sin(a @ x))) @ a} if hessians else {}),
    )
    hess = (lambda x: np.diag(np.exp(x))) if hessians else None
    function = function_of(kind, 3, lambda x: np.exp(x).sum(), np.exp, hess, rows, [(-1, 1), (-1, np.inf), (-2, 2)])
    z = rng.uniform(-0.9, 0.9, function.n)
    expected = slopes(lambda z: function.value_and_gradient(z, 0.7)[0], z)
    _, gradient = function.value_and_gradient(z, 0.7)
    assert_allclose(gradient, expected, atol=(1e-7 if hessians else 1e-4) * abs(expected).max())


@functions
@pytest.mark.parametrize(("epsilon", "is_minimum"), [(1e3, False), (0.1, True), (0.01, True)])
def test_a_solution_is_always_stationary_and_a_minimum_once_epsilon_is_small(kind, epsilon, is_minimum):
    curvatures = np.array([1, 1 / 3])
    function = function_of(
        kind, 2, lambda x: curvatures @ x**2 / 2, lambda x: curvatures * x, None, LinearConstraint([1, 1], 1, 1)
    )
    z = np.array([0.25, 0.75, -0.25])[: function.n]
    value, gradient = function.value_and_gradient(z, epsilon)
    assert value == pytest.approx(0.125)
    assert_allclose(gradient, 0, atol=1e-8)
    hessian = slopes(lambda z: function.value_and_gradient(z, epsilon)[1], z, 1e-4)
    assert (np.linalg.eigvalsh(hessian)[0] > 0) == is_minimum


@methods
@pytest.mark.parametrize("epsilon", [1e4, 10, 1, 0.1])
def test_an_equality_is_solved_from_any_first_epsilon(method, epsilon):
    result = minimize(
        lambda x: x[0] ** 2 / 2 + x[1] ** 2 / 6,
        [3, 2],
        method=method,
        constraints=LinearConstraint([1, 1], 1, 1),
        options={"epsilon": epsilon},
    )
    assert result.success
    assert_allclose([*result.x, *result.multipliers], [0.25, 0.75, 0.25], atol=1e-5)


@methods
@pytest.mark.parametrize("start", [-3, 0.2, 4])
def test_a_cubic_that_is_unbounded_outside_the_feasible_set_is_minimised(method, start):
    result = minimize(lambda x: x[0] ** 3, [start], method=method, constraints=LinearConstraint([1], 1))
    assert result.success
    assert_allclose([*result.x, *result.multipliers], [1, 3], atol=1e-5)


@methods
@pytest.mark.parametrize(("start", "solution"), [([0.1, 0.9], [0, 1]), ([0.9, 0.1], [1, 0])])
def test_both_farthest_corners_of_a_lens_are_found(method, start, solution):
    lens = NonlinearConstraint(lambda x: [x @ x, x[0] ** 2 - 2 * x[0] - x[1]], -np.inf, [1, -1])
    result = minimize(lambda x: -((x - 1) @ (x - 1)), start, method=method, constraints=lens)
    assert result.success
    assert result.fun <= -1 + 1e-6
    assert_allclose(result.x, solution, atol=1e-5)


@methods
def test_bounds_are_never_crossed_on_hock_and_schittkowski_71(method):
    def inside(x):
        assert ((x >= 1) & (x <= 5)).all()
        return x

    result = minimize(
        lambda x: inside(x)[0] * x[3] * x[:3].sum() + x[2],
        [1, 5, 5, 1],
        method=method,
        bounds=[(1, 5)] * 4,
        constraints=NonlinearConstraint(lambda x: [inside(x).prod(), x @ x], [25, 40], [np.inf, 40]),
    )
    assert result.success
    assert result.fun == pytest.approx(17.0140173, rel=1e-7)


@methods
def test_dependent_equalities_are_solved(method):
    twice = NonlinearConstraint(lambda x: [x @ x, 3 * x @ x], [2, 6], [2, 6])
    result = minimize(np.sum, [2, -0.5], method=method, constraints=twice)
    assert result.success
    assert_allclose(result.x, -1, atol=1e-5)


@methods
def test_an_infeasible_problem_says_so(method):
    apart = NonlinearConstraint(lambda x: [x @ x, x.sum()], [-np.inf, 3], [1, np.inf])
    result = minimize(np.sum, [0.3, 0], method=method, constraints=apart)
    assert not result.success
    assert "infeasible" in result.message


@methods
def test_no_constraints_are_needed(method):
    result = minimize(rosen, [-1.2, 1], jac=rosen_der, method=method)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-5)


@pytest.mark.parametrize(("name", "value"), [("epsilon", 0), ("epsilon", np.inf), ("beta", 1), ("delta", -1)])
def test_a_bad_option_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        minimize(rosen, [0, 0], method="exact-penalty", options={name: value})


def test_too_many_limits_are_refused_with_a_method_that_takes_them():
    with pytest.raises(ValueError, match=r"not 4,000.*sqp"):
        minimize(np.sum, [0, 0], method="exact-penalty", constraints=LinearConstraint(np.ones((2000, 2)), -1, 1))
