"""The active-set methods of `solve_qp` and the methods of `solve_ball_qp` take the steps that define them."""

from unittest.mock import patch

import numpy as np
import pytest
from identity import Identity
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.optimize import brentq, nnls
from thalweg._core.base.run import Run

from thalweg import solve_ball_qp, solve_qp
from thalweg._quadratic import ball

IDENTITY = Identity()

N = 6
RNG = np.random.default_rng(0)
FACTOR, C, A = RNG.normal(size=(2 * N, N)), 30 * RNG.normal(size=N), RNG.normal(size=(3 * N, N))
Q = FACTOR.T @ FACTOR


def active_set_iterates(method):
    """x after each iteration on min ½xᵀQx + cᵀx with Ax ≤ 1, and the values there.

    `solve_qp` chooses its method by the curvature. One more variable, fixed at zero, sets that and nothing else.
    """
    curvature = {"dual": 1, "primal": -1}[method]
    program = block_diag(Q, curvature), np.append(C, 0), np.pad(A, ((0, 0), (0, 1))), np.ones(len(A))
    bounds = [(None, None)] * N + [(0, 0)]
    count = solve_qp(*program, bounds=bounds).nit
    results = [solve_qp(*program, bounds=bounds, options={"maxiter": k}) for k in range(1, count + 1)]
    return np.array([result.x[:N] for result in results]), np.array([result.fun for result in results])


@IDENTITY.defines("dual", sibling="primal")
def rises_through_the_minima_of_relaxed_programs(method):
    points, values = active_set_iterates(method)
    assert len(points) > 3 and (np.diff(values) > 0).all()
    assert ((points[:-1] @ A.T).max(axis=1) > 1 + 1e-6).all()
    for x in points:  # dual feasibility: the active rows have non-negative multipliers
        assert nnls(A[np.abs(A @ x - 1) < 1e-9].T, -(Q @ x + C))[1] < 1e-9


@IDENTITY.defines("primal", sibling="dual")
def descends_through_feasible_points(method):
    points, values = active_set_iterates(method)
    assert (points @ A.T).max() < 1 + 1e-9
    assert len(points) > 3 and (np.diff(values) < 1e-9).all()
    assert_allclose(points[-1], active_set_iterates("dual")[0][-1])


def solve_with_iterates(method, q, c):
    """The result on the unit ball, and each point that a descent in x accepted on the way."""
    points = []

    def record(run):
        with_slack = run.iterate[0]
        points.append(with_slack[:-1] / np.linalg.norm(with_slack))

    def recording_run(objective, test=None, maxiter=None):
        return Run(objective, test, maxiter, None, record)

    with patch.object(ball, "Run", recording_run):
        return solve_ball_qp(q, c, 1, method=method), points


@IDENTITY.defines("secular", sibling="kkt-escape")
def finds_the_multiplier_with_no_descent_in_x(method):
    values, c = np.array([-2.0, 1, 3]), np.array([0.5, 1, -2])
    root = brentq(lambda shift: np.linalg.norm(c / (values + shift)) - 1, 2.01, 10, xtol=1e-15)
    result, points = solve_with_iterates(method, np.diag(values), c)
    assert result.multiplier == pytest.approx(root, rel=1e-13)
    assert_allclose(result.x, -c / (values + root), rtol=1e-12)
    assert points == []


@IDENTITY.defines("kkt-escape", sibling="secular")
def leaves_a_kkt_point_that_is_not_global(method):
    """No descent from zero leaves the line of c, on which (0, −1) is a KKT point with λ = 1 and value −1.5."""
    result, points = solve_with_iterates(method, np.diag([-4.0, 1]), [0, 2])
    assert any(np.allclose(x, [0, -1], atol=1e-6) for x in points)
    assert_allclose(np.abs(result.x), [np.sqrt(0.84), 0.4])
    assert result.fun == pytest.approx(-2.4)


test_a_method_has_its_property, test_its_sibling_lacks_the_property = IDENTITY.tests()


def test_every_method_has_a_defining_property():
    assert IDENTITY.names == {"dual", "primal", *ball.SOLVERS}


def test_without_constraints_the_range_of_q_decides_between_one_many_and_no_minimum():
    one = solve_qp(Q, C)
    assert (one.kind, one.nit) == ("unique", 0)
    assert_allclose(one.x, np.linalg.solve(Q, -C))
    singular = FACTOR[:3].T @ FACTOR[:3]
    many = solve_qp(singular, singular @ C)
    assert many.kind == "many"
    assert many.fun == pytest.approx(-C @ singular @ C / 2)
    assert solve_qp(singular, C).kind == "unbounded"
    assert solve_qp(singular - np.eye(N), singular @ C).kind == "unbounded"


def test_equalities_take_one_solve_of_the_kkt_system():
    rows, limits = A[:2], np.ones(2)
    expected = np.linalg.solve(np.block([[Q, rows.T], [rows, np.zeros((2, 2))]]), np.r_[-C, limits])
    result = solve_qp(Q, C, A_eq=rows, b_eq=limits)
    assert result.nit == 0
    assert_allclose(np.r_[result.x, result.multipliers_eq], expected)
