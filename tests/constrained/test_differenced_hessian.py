"""Sparse Hessians of the Lagrangian from gradients alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import Watched
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der, rosen_hess
from scipy.sparse.linalg import spsolve
from thalweg._core.constrained.inspection import Inspection

from thalweg import minimize
from thalweg._base.problem import Problem
from thalweg._constrained.differenced_hessian import DifferencedHessian
from thalweg._constrained.setup import new_scaled_problem

SPARSE = {"method": "interior-point", "options": {"sparse_jacobian": True}}


def differenced(fun, jac, n, constraints=()):
    problem = Problem(fun, np.ones(n), jac=jac)
    problem.constraints = constraints
    scaled = new_scaled_problem(problem, {"maxfev": None, "maxtime": None})
    Inspection(scaled, problem.x0)  # which leaves every scale at one
    source = DifferencedHessian(scaled, None)
    source.begin()
    return source


@pytest.mark.parametrize("n", [2, 37, 256, 301])
def test_finds_a_scattered_hessian_from_a_point_where_entries_vanish(n):
    rng = np.random.default_rng(n)
    order, partner = rng.permutation(n), np.roll(np.arange(n), n // 2)
    back, swap = np.argsort(order), np.eye(n)[partner]
    rows = NonlinearConstraint(lambda x: x * x[partner], 0, 1, lambda x: np.diag(x[partner]) + x[:, None] * swap)
    source = differenced(lambda x: rosen(x[order]), lambda x: rosen_der(x[order])[back], n, rows)
    for x, weights in [(np.zeros(n), np.zeros(n)), rng.normal(size=(2, n))]:
        expected = rosen_hess(x[order])[np.ix_(back, back)] + weights[:, None] * swap + swap.T * weights
        assert_allclose(source.at(x, weights).toarray(), expected, atol=1e-2)
    assert source.searches == 1


def test_the_pattern_grows_when_another_piece_of_the_function_applies():
    n = 200
    D = sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(n - 1, n)).tocsr()

    def excess(x):
        return np.maximum(D @ x - 1, 0)

    source = differenced(lambda x: (x @ x + excess(x) @ excess(x)) / 2, lambda x: x + D.T @ excess(x), n)
    assert_allclose(source.at(np.zeros(n), np.zeros(0)).toarray(), np.eye(n), atol=1e-5)
    assert_allclose(source.at(2.0 * np.arange(n), np.zeros(0)).toarray(), np.eye(n) + D.T @ D, atol=1e-5)


def test_a_dense_hessian_is_given_up_early():
    jac = Watched(lambda x: x * (x @ x))
    assert differenced(lambda x: (x @ x) ** 2 / 4, jac, 2000).at(np.ones(2000), np.zeros(0)) is None
    assert jac.calls < 70


@pytest.mark.parametrize("joint", [False, True])
def test_an_ill_conditioned_problem_takes_few_iterations(joint):
    """A string under a load, with fixed ends and a given mean."""
    n = 2000
    A = n * sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)).tocsr()
    load, mean = np.linspace(0, 9, n) / n, sparse.csr_array(np.full((1, n), 1 / n))
    expected = spsolve(sparse.block_array([[A, mean.T], [mean, None]], format="csc"), np.append(load, 0.1))[:n]
    jac = Watched(lambda x: A @ x - load)
    fun = Watched(lambda x: (x @ (A @ x) / 2 - load @ x, jac(x)) if joint else x @ (A @ x) / 2 - load @ x)
    result = minimize(fun, np.zeros(n), jac=joint or jac, constraints=LinearConstraint(mean, 0.1, 0.1))
    assert result.success and result.nit < 10 and result.nfev == fun.calls
    assert joint or result.njev == jac.calls
    assert_allclose(result.x, expected, atol=1e-6)


def test_probes_stay_within_the_bounds():
    n = 300
    lower, upper = np.zeros(n), np.tile([0, 1e-9, 0.5], n // 3)
    jac = Watched(lambda x: np.exp(x) - 3)
    result = minimize(lambda x: np.sum(np.exp(x) - 3 * x), upper, jac=jac, bounds=Bounds(lower, upper), **SPARSE)
    assert result.success and jac.calls > 3 * result.nit
    assert (np.array(jac.points) >= lower).all() and (np.array(jac.points) <= upper).all()
    assert_allclose(result.x, upper, atol=1e-4)


def test_a_secant_model_that_is_asked_for_takes_one_gradient_an_iteration():
    result = minimize(lambda x: np.cosh(x).sum(), np.linspace(1, 2, 200), jac=np.sinh, hess="bfgs", **SPARSE)
    assert result.success and result.njev == result.nit + 1


def test_the_secant_model_takes_over_from_a_singular_hessian():
    """The sine's curvature vanishes at the start."""
    n = 102
    pairs = LinearConstraint(sparse.hstack([4 * sparse.eye_array(n // 2), -3 * sparse.eye_array(n // 2)]), 0, 0)
    slope = np.repeat([0.25, 0], n // 2)
    result = minimize(
        lambda x: np.sin(slope * x).sum(),
        np.zeros(n),
        jac=lambda x: slope * np.cos(slope * x),
        constraints=pairs,
        **SPARSE,
    )
    assert result.success and result.fun == pytest.approx(-n / 2)


def arrow(n):
    """Σ (t²xᵢ² + xᵢ² − 2xᵢ + (t − 2)²), where t is the last variable."""

    def jac(z):
        x, t = z[:-1], z[-1]
        return np.append(2 * t * t * x + 2 * (x - 1), 2 * t * (x @ x) + 2 * n * (t - 2))

    return lambda z: (z[-1] ** 2 + 1) * (z[:-1] @ z[:-1]) - 2 * z[:-1].sum() + n * (z[-1] - 2) ** 2, Watched(jac)


def test_a_dense_row_costs_one_more_gradient():
    n = 500
    (fun, jac), z = arrow(n), np.random.default_rng(0).normal(size=n + 1)
    source = differenced(fun, jac, n + 1)
    expected = np.diag(np.append(np.full(n, 2 * z[-1] ** 2 + 2), 2 * z[:-1] @ z[:-1] + 2 * n))
    expected[-1, :-1] = expected[:-1, -1] = 4 * z[-1] * z[:-1]
    assert_allclose(source.at(z, np.zeros(0)).toarray(), expected, rtol=1e-4, atol=1e-4)
    before = jac.calls
    source.at(z, np.zeros(0))
    assert jac.calls - before == 4  # the point itself, the check of the pattern, and two groups


def test_a_given_pattern_spares_the_search():
    n = 500
    fun, jac = arrow(n)
    triangle = sparse.eye_array(n + 1, format="lil")
    triangle[-1] = 1
    result = minimize(fun, np.ones(n + 1), jac=jac, method="interior-point", options={"hess_sparsity": triangle})
    assert result.success and result.nit < 15 and jac.calls <= 4 * result.nit + 2
    assert_allclose(jac(result.x), 0, atol=1e-4)


def test_the_pattern_of_a_jacobian_is_enough_for_newton_steps():
    """The least ∫u² with y′ = u·exp(−y) between two ends; exp(y) is then linear, and u is constant."""
    n = 300
    change = sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(n, n + 1)).tocsr()
    defects = Watched(lambda z: change @ np.exp(z[: n + 1]) - z[n + 1 :] / n)
    rows = NonlinearConstraint(defects, 0, 0, finite_diff_jac_sparsity=sparse.hstack([change, sparse.eye_array(n)]))
    lower, upper, weights = np.full(2 * n + 1, -np.inf), np.full(2 * n + 1, np.inf), np.repeat([0, 1 / n], [n + 1, n])
    lower[[0, n]] = upper[[0, n]] = 0, 1
    given = {"jac": lambda z: 2 * weights * z, "bounds": Bounds(lower, upper), "constraints": rows}
    result = minimize(lambda z: weights @ z**2, np.ones(2 * n + 1), **given)
    assert result.success and result.nit < 15
    assert defects.calls < 2 * n  # the cost of one Jacobian without the pattern
    assert_allclose(result.x[n + 1 :], np.e - 1, atol=1e-4)
