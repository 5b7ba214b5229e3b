"""Newton-Lagrange, SQP on an estimated active set, and gradient projection."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

from thalweg import minimize, solve_qp

every_method = pytest.mark.parametrize("method", ["newton-lagrange", "sqp-active-set", "projected-gradient"])


def disc(lower, upper, **more):
    return NonlinearConstraint(
        lambda x: x @ x, lower, upper, jac=lambda x: 2 * x[None], hess=lambda x, v: 2 * v[0] * np.eye(len(x)), **more
    )


def path_of(*args, **kwargs):
    path = []
    result = minimize(*args, callback=lambda x: path.append(x.copy()), **kwargs)
    assert result.success
    return np.array(path)


@every_method
@pytest.mark.parametrize("start", [(0, 0), (2, 2), (-3, 1)])
def test_a_parabola_and_a_line_meet_at_the_minimum(method, start):
    constraints = {"type": "ineq", "fun": lambda x: [x[1] - x[0] ** 2, 2 - x[0] - x[1]]}
    result = minimize(lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2, start, method=method, constraints=constraints)
    assert result.success
    assert result.x == pytest.approx([1, 1], abs=1e-6)
    assert result.multipliers == pytest.approx([2 / 3, 2 / 3], abs=1e-5)


@every_method
def test_the_local_minimum_outside_the_disc_has_multiplier_five(method):
    result = minimize(
        lambda x: 2 * (x[0] + 1.5) ** 2 + 10 * x[1] ** 2, [1.1, 0.02], method=method, constraints=disc(1, np.inf)
    )
    assert result.x == pytest.approx([1, 0], abs=1e-5)
    assert result.multipliers == pytest.approx([5], abs=1e-4)


@pytest.mark.parametrize("method", ["newton-lagrange", "sqp-active-set"])
@pytest.mark.parametrize("lower", [2, -np.inf])
def test_exact_hessians_give_quadratic_convergence(method, lower):
    path = path_of(
        np.sum, [-1.6, -0.6], jac=np.ones_like, hess=lambda x: np.zeros((2, 2)),
        method=method, constraints=disc(lower, 2), tol=1e-13,
    )  # fmt: skip
    errors = np.linalg.norm(path + 1, axis=1)
    close = (errors[:-1] < 0.1) & (errors[:-1] > 1e-7)
    assert close.sum() >= 2
    assert (errors[1:][close] <= 5 * errors[:-1][close] ** 2).all()


def test_one_newton_step_solves_an_indefinite_quadratic_that_is_convex_on_the_plane():
    q, a = np.diag([2.0, 1.0, -1.0]), np.array([[0.1, 0.2, 1.0]])
    solution = np.linalg.solve(np.block([[q, a.T], [a, 0]]), [0, 0, 0, 1])[:3]
    path = path_of(
        lambda x: x @ q @ x / 2, np.ones(3), jac=lambda x: q @ x, hess=lambda x: q,
        method="newton-lagrange", constraints=LinearConstraint(a, 1, 1),
    )  # fmt: skip
    assert path[0] == pytest.approx(solution, abs=1e-12)


@every_method
def test_a_start_beside_the_maximum_ends_at_the_minimum(method):
    path = path_of(
        np.sum, [1.05, 0.95], jac=np.ones_like, hess=lambda x: np.zeros((2, 2)), method=method, constraints=disc(2, 2)
    )
    assert path[-1] == pytest.approx([-1, -1], abs=1e-5)


@every_method
def test_dependent_constraints_do_no_harm(method):
    constraints = [disc(-np.inf, 2), LinearConstraint([[1, 0], [0, 1], [1, 1], [2, 1]], [-1, -1, -2, -3])]
    constraints += [LinearConstraint([[1, -1], [2, -2]], 0, 0)]
    result = minimize(np.sum, [0.5, -2], jac=np.ones_like, method=method, constraints=constraints)
    assert result.success
    assert result.x == pytest.approx([-1, -1], abs=1e-6)


@every_method
@pytest.mark.parametrize("seed", range(10))
def test_degenerate_quadratic_programs_are_solved_without_leaving_the_box(method, seed):
    rng = np.random.default_rng(seed)
    root, c, a = rng.normal(size=(8, 6)), 5 * rng.normal(size=6), rng.normal(size=(14, 6))
    q, b = root.T @ root, rng.integers(2, size=14).astype(float)

    def fun(x):
        assert np.abs(x).max() <= 1
        return x @ q @ x / 2 + c @ x, q @ x + c

    start, rows = rng.uniform(-1, 1, 6), LinearConstraint(a, ub=b)
    result = minimize(fun, start, jac=True, method=method, bounds=[(-1, 1)] * 6, constraints=rows)
    expected = solve_qp(q, c, np.vstack([a, np.eye(6), -np.eye(6)]), np.r_[b, np.ones(12)])
    assert result.success
    assert result.x == pytest.approx(expected.x, abs=1e-5)


@every_method
def test_a_vanishing_normal_at_the_start_is_left_behind(method):
    result = minimize(lambda x: x[0] + 2 * x[1], [0, 0], method=method, constraints=disc(5, 5))
    assert result.x == pytest.approx([-1, -2], abs=1e-5)


@every_method
def test_conflicting_constraints_are_reported(method):
    result = minimize(rosen, [0, 0], method=method, constraints=[disc(0, 1), LinearConstraint([[1, 1]], 3)])
    assert not result.success
    assert "infeasible" in result.message


@every_method
def test_the_objective_is_not_asked_beyond_a_row_that_is_to_be_kept(method):
    def fun(x):
        assert x @ x <= 1 + 1e-12
        return rosen(x)

    result = minimize(fun, [0, 0], jac=rosen_der, method=method, constraints=disc(-np.inf, 1, keep_feasible=True))
    assert result.x == pytest.approx([0.786415, 0.617698], abs=1e-5)


@pytest.mark.parametrize("gamma", [1e-6, 1, 1e3])
def test_the_answer_does_not_depend_on_gamma(gamma):
    result = minimize(rosen, [-1, 2], method="sqp-active-set", constraints=disc(-np.inf, 1), options={"gamma": gamma})
    assert result.x == pytest.approx([0.786415, 0.617698], abs=1e-5)


@pytest.mark.parametrize("variable_metric", [True, False])
def test_projection_descends_through_feasible_points(variable_metric):
    weights = np.arange(1.0, 5.0)
    path = path_of(
        lambda x: weights @ x**2, [1, 2, 3, 4], jac=lambda x: 2 * weights * x,
        method="projected-gradient", constraints=disc(1, 1), options={"variable_metric": variable_metric},
    )  # fmt: skip
    assert (path**2).sum(axis=1) == pytest.approx(1, abs=1e-9)
    assert (np.diff(path**2 @ weights) <= 1e-12).all()
    assert np.abs(path[-1]) == pytest.approx([1, 0, 0, 0], abs=1e-5)


def test_the_euclidean_step_is_along_the_projected_gradient():
    a, start = np.array([[1.0, 2.0, 3.0]]), np.array([0.5, -1.0, 1.0])
    path = path_of(
        rosen, start, jac=rosen_der, method="projected-gradient",
        constraints=LinearConstraint(a, 1.5, 1.5), options={"variable_metric": False},
    )  # fmt: skip
    direction, step = (a.T @ a / 14 - np.eye(3)) @ rosen_der(start), path[0] - start
    assert step / np.linalg.norm(step) == pytest.approx(direction / np.linalg.norm(direction))
