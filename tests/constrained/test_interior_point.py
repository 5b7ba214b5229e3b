"""The interior-point method, dense and sparse, and SciPy's conventions for "trust-constr"."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import Watched
from scipy import sparse
from scipy.optimize import (
    BFGS,
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    rosen,
    rosen_der,
    rosen_hess,
)

from thalweg import minimize

both_algebras = pytest.mark.parametrize("is_sparse", [False, True])
CIRCLE = NonlinearConstraint(lambda x: x @ x, -np.inf, 2, lambda x: 2 * x, lambda x, v: 2 * v[0] * np.eye(2))
ON_CIRCLE = {"fun": np.sum, "x0": [0.5, 0.0], "jac": np.ones_like, "constraints": CIRCLE}  # least at (−1, −1)


def solve(is_sparse, fun, x0, **given):
    return minimize(fun, x0, method="interior-point", options={"sparse_jacobian": is_sparse}, **given)


@both_algebras
def test_finds_the_published_solution_of_hock_schittkowski_71(is_sparse):
    rows = NonlinearConstraint(lambda x: [x.prod(), x @ x], [25, 40], [np.inf, 40])
    result = solve(
        is_sparse, lambda x: x[0] * x[3] * x[:3].sum() + x[2], [1, 5, 5, 1], bounds=[(1, 5)] * 4, constraints=rows
    )
    assert result.success
    assert_allclose(result.x, [1, 4.7429994, 3.8211503, 1.3794082], atol=1e-5)


@both_algebras
def test_inertia_correction_leaves_a_maximum(is_sparse):
    given = {"jac": lambda x: -2 * x, "hess": lambda x: -2 * np.eye(2), "bounds": [(-1, 2)] * 2}
    result = solve(is_sparse, lambda x: -x @ x, [0.1, 0.2], **given)
    assert result.success
    assert_allclose(result.x, [2, 2], atol=1e-5)


@both_algebras
@pytest.mark.parametrize("hess", [None, rosen_hess])
def test_needs_no_constraints(is_sparse, hess):
    assert_allclose(solve(is_sparse, rosen, [-1.2, 1], jac=rosen_der, hess=hess).x, 1, atol=1e-5)


@both_algebras
def test_copes_with_fixed_variables_and_dependent_and_free_rows(is_sparse):
    rows = LinearConstraint([[1, 1, 1], [2, 2, 2], [1, 1, 1], [1, 0, 0]], [3, 6, 3, -np.inf], [3, 6, 3, np.inf])
    result = solve(is_sparse, lambda x: x @ x, [5, 0, 2], bounds=[(None, None), (0, None), (2, 2)], constraints=rows)
    assert result.success
    assert result.x[2] == 2
    assert_allclose(result.x, [0.5, 0.5, 2], atol=1e-5)


@both_algebras
def test_restoration_solves_the_counterexample_of_waechter_and_biegler(is_sparse):
    rows = NonlinearConstraint(lambda x: [x[0] ** 2 - x[1] - 1, x[0] - x[2] - 0.5], 0, 0)
    result = solve(is_sparse, lambda x: x[0], [-2, 3, 1], bounds=Bounds([-np.inf, 0, 0], np.inf), constraints=rows)
    assert result.success
    assert_allclose(result.x, [1, 0, 0.5], atol=1e-5)


@both_algebras
def test_an_infeasible_problem_says_so(is_sparse):
    result = solve(is_sparse, np.sum, [0.0, 0.0], constraints=[CIRCLE, LinearConstraint([1, 1], 5, np.inf)])
    assert not result.success
    assert "infeasible" in result.message


@both_algebras
def test_an_unbounded_problem_says_so(is_sparse):
    line = LinearConstraint([1, -1], 0, 0)
    result = solve(is_sparse, lambda x: -x[0], [1, 1], jac=lambda x: np.array([-1.0, 0]), constraints=line)
    assert not result.success
    assert "unbounded" in result.message


@pytest.mark.parametrize("x0", [[0.5, 0.0], [1.0, -1.0]])
def test_keep_feasible_holds_at_every_evaluation(x0):
    seen = []
    rows = NonlinearConstraint(CIRCLE.fun, -np.inf, 2, CIRCLE.jac, keep_feasible=True)
    result = solve(False, lambda x: seen.append(x @ x) or x.sum(), x0, jac=np.ones_like, constraints=rows)
    assert result.success
    assert_allclose(result.x, -1, atol=1e-5)
    assert max(seen) <= 2 + 1e-12


@pytest.mark.parametrize("derivatives", ["exact", "differenced", "secant", "pattern"])
def test_a_large_sparse_problem_is_solved_in_few_calls(derivatives):
    """The nearest point to (2, 2) on each of many unit discs."""
    discs, calls = 3000, []
    pattern = sparse.hstack([sparse.eye_array(discs)] * 2, format="csr")
    given = {
        "jac": "2-point" if derivatives == "pattern" else lambda x: pattern * (2 * x),
        "hess": (lambda x, v: sparse.diags_array(np.tile(2 * v, 2))) if derivatives == "exact" else BFGS(),
        "finite_diff_jac_sparsity": pattern if derivatives == "pattern" else None,
    }
    result = minimize(
        lambda x: (x - 2) @ (x - 2),
        np.linspace(0.1, 0.5, 2 * discs),
        method="interior-point",
        jac=lambda x: 2 * (x - 2),
        hess="bfgs" if derivatives == "secant" else lambda x: 2 * sparse.eye_array(2 * discs),
        constraints=NonlinearConstraint(lambda x: calls.append(1) or pattern @ x**2, -np.inf, 1, **given),
    )
    assert result.success
    assert_allclose(result.x, np.sqrt(0.5), atol=1e-4)
    assert len(calls) < 300


def test_a_sparsity_pattern_of_the_wrong_shape_is_named():
    rows = NonlinearConstraint(np.sum, 0, 1, finite_diff_jac_sparsity=np.ones((2, 2)))
    with pytest.raises(ValueError, match=r"finite_diff_jac_sparsity in constraint 0 must have shape \(1, 2\)"):
        minimize(rosen, [0, 0], method="interior-point", constraints=rows)


@both_algebras
def test_trust_constr_reports_scipys_fields_and_signs(is_sparse):
    bounds, options = [(-0.2, 3), (-3, 3)], {"sparse_jacobian": is_sparse}
    result = minimize(method="trust-constr", bounds=bounds, options=options, **ON_CIRCLE)
    assert (result.status, result.method) == (1, "interior-point")
    assert_allclose(result.x, [-0.2, -1.4], atol=1e-7)
    assert_allclose(np.concatenate(result.v), [1 / 2.8, -6 / 7, 0], atol=1e-6)
    assert_allclose(result.multipliers, result.v[0])
    assert_allclose(result.constr[0], 2)
    assert_allclose(result.grad + sum(j.T @ v for j, v in zip(result.jac, result.v, strict=True)), 0, atol=1e-7)
    assert sparse.issparse(result.jac[0]) == is_sparse


def test_trust_constr_stops_when_its_callback_returns_true():
    def callback(x, state):
        assert_allclose(state.constr[0], x @ x)
        return state.nit == 2

    result = minimize(method="trust-constr", callback=callback, **ON_CIRCLE)
    assert (result.status, result.nit, result.success) == (3, 2, False)


def test_trust_constr_prints_each_iteration_when_verbose(capsys):
    result = minimize(method="trust-constr", options={"verbose": 2}, **ON_CIRCLE)
    assert capsys.readouterr().out.splitlines()[result.nit + 1] == result.message


def test_trust_constr_refuses_a_start_that_breaks_keep_feasible():
    with pytest.raises(ValueError, match="`x0` is infeasible with respect to constraint 0"):
        minimize(rosen, [0, 0], method="trust-constr", constraints=LinearConstraint([1, 1], 1, 2, keep_feasible=True))


def test_trust_constr_counts_every_call_of_a_constraint():
    """The problem is large enough for its Jacobian to be looked at, and keep_feasible has the start checked."""
    fun, jac = Watched(lambda x: x @ x), Watched(lambda x: 2 * x)
    ball = NonlinearConstraint(fun, -np.inf, 1, jac, keep_feasible=True)
    result = minimize(np.sum, np.zeros(301), jac=np.ones_like, method="trust-constr", constraints=ball)
    assert (result.constr_nfev, result.constr_njev) == ([fun.calls], [jac.calls])


def test_a_dense_method_warns_that_it_ignores_a_sparsity_pattern():
    rows = NonlinearConstraint(np.sum, 0, 1, finite_diff_jac_sparsity=np.ones((1, 2)))
    with pytest.warns(OptimizeWarning, match="finite_diff_jac_sparsity in constraint 0 is ignored"):
        assert minimize(rosen, [0, 0], method="SLSQP", constraints=rows).success


def test_a_rejected_step_is_not_evaluated_again_without_constraints():
    points = []
    result = minimize(lambda x: points.append(tuple(x)) or rosen(x), [-1.2, 1.0], jac=rosen_der, method="trust-constr")
    assert result.success and result.nfev > result.nit + 1
    assert all(first != second for first, second in pairwise(points))
