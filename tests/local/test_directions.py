"""The worked examples and the theory of the first-order methods."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import Q_MINIMUM, Q_START, B, Q, quadratic, random_convex
from scipy.optimize import rosen, rosen_der

from thalweg import minimize

BETAS = ["fletcher-reeves", "polak-ribiere", "hager-zhang"]


def exactly(method, matrix, vector, x0, **options):
    fun, jac, _ = quadratic(matrix, vector)
    return minimize(fun, x0, jac=jac, method=method, options={"line_search": "exact", "history": True} | options)


def test_steepest_descent_keeps_to_the_kantorovich_rate():
    result = exactly("gradient", Q, B, Q_START, gtol=1e-7)
    errors = result.history.x - Q_MINIMUM
    energy = np.sqrt(np.einsum("ki,ij,kj->k", errors, Q, errors))
    assert (energy[1:] / energy[:-1] <= 77.73 / 79.73).all()
    np.testing.assert_allclose(result.x, Q_MINIMUM, atol=1e-6)


def test_the_worst_start_attains_the_kantorovich_rate_and_the_history_shows_it():
    history = exactly("gradient", np.diag([1.0, 9.0]), np.zeros(2), [9, 1]).history
    assert history.order == 1 and history.rate == pytest.approx(0.8, rel=1e-6)


@pytest.mark.parametrize("beta", BETAS)
def test_conjugate_gradients_follow_the_worked_example(beta):
    history = exactly("cg", np.diag([2.0, 20.0]), np.zeros(2), [10, 1], beta=beta, gtol=1e-9).history
    np.testing.assert_allclose(history.x, [[10, 1], [90 / 11, -9 / 11], [0, 0]], atol=1e-9)
    np.testing.assert_allclose(history.step[1:], [1 / 11, 11 / 40])


def test_the_linear_method_needs_one_product_and_one_value_a_step():
    matrix, vector = random_convex(6, 0, 10)
    fun, jac, _ = quadratic(matrix, vector)
    options = {"line_search": "exact", "gtol": 1e-7}
    result = minimize(fun, np.zeros(6), jac=jac, hessp=lambda x, v: matrix @ v, method="cg", options=options)
    assert (result.nit, result.nfev, result.nhev) == (6, 7, 6)


@pytest.mark.parametrize(
    ("method", "options"),
    [*(("cg", {"beta": beta}) for beta in BETAS), *((name, {}) for name in ["bfgs", "dfp", "broyden", "l-bfgs-b"])],
)
@given(n=st.integers(1, 7), seed=st.integers(0, 10**6))
def test_exact_steps_end_in_n_iterations_on_a_quadratic(method, options, n, seed):
    matrix, vector = random_convex(n, seed, 10)
    result = exactly(method, matrix, vector, np.zeros(n), maxiter=n, **options)
    np.testing.assert_allclose(result.x, np.linalg.solve(matrix, vector), atol=1e-6)


@pytest.mark.parametrize("method", ["bfgs", "dfp", "broyden", "sr1"])
def test_n_updates_recover_the_inverse_hessian(method):
    matrix, vector = random_convex(4, 1, 30)
    result = exactly(method, matrix, vector, np.zeros(4), hess_inv0=np.eye(4) / 100, maxiter=4)
    np.testing.assert_allclose(result.hess_inv @ matrix, np.eye(4), atol=1e-6)


@pytest.mark.parametrize(("method", "phi"), [("dfp", 0), ("bfgs", 1), ("broyden", 0.3), ("sr1", None)])
def test_one_update_is_the_textbook_formula(method, phi):
    first, x0 = np.array([[2e-3, 1e-4], [1e-4, 1e-3]]), np.array([-1.2, 1.0])
    options = {"hess_inv0": first, "maxiter": 1} | ({"phi": phi} if method == "broyden" else {})
    result = minimize(rosen, x0, jac=rosen_der, method=method, options=options)
    s, y = result.x - x0, rosen_der(result.x) - rosen_der(x0)
    hy, turn = first @ y, np.eye(2) - np.outer(s, y) / (s @ y)
    dfp = first + np.outer(s, s) / (s @ y) - np.outer(hy, hy) / (y @ hy)
    bfgs = turn @ first @ turn.T + np.outer(s, s) / (s @ y)
    sr1 = first + np.outer(s - hy, s - hy) / ((s - hy) @ y)
    np.testing.assert_allclose(result.hess_inv, sr1 if phi is None else (1 - phi) * dfp + phi * bfgs, rtol=1e-9)


def test_bfgs_converges_superlinearly():
    history = minimize(rosen, [-1.2, 1], jac=rosen_der, options={"history": True, "gtol": 1e-10}).history
    errors = np.linalg.norm(history.x - 1, axis=1)
    errors = errors[errors > 1e-14]
    assert errors[-1] / errors[-3] < 1e-3 and history.order > 1


@pytest.mark.parametrize(
    ("method", "options"), [*(("cg", {"beta": beta}) for beta in BETAS), *((name, {}) for name in ["dfp", "sr1"])]
)
def test_the_weaker_methods_solve_rosenbrock_in_ten_variables(method, options):
    result = minimize(rosen, np.zeros(10), jac=rosen_der, method=method, options=options)
    assert result.success and np.abs(result.x - 1).max() < 1e-4


@pytest.mark.parametrize("method", ["dfp", "broyden"])
def test_broydens_family_takes_one_path_with_exact_steps_on_any_function(method):
    """Dixon's theorem."""
    options = {"line_search": "exact", "hess_inv0": np.eye(3) / 1000, "maxiter": 6, "history": True}
    paths = [minimize(rosen, np.zeros(3), jac=rosen_der, method=m, options=options).history.x for m in (method, "bfgs")]
    np.testing.assert_allclose(*paths, atol=1e-6)


@pytest.mark.parametrize("method", ["bfgs", "dfp", "broyden", "l-bfgs-b"])
def test_quasi_newton_methods_take_the_path_of_conjugate_gradients_on_a_quadratic(method):
    problem = *random_convex(5, 0, 10), np.zeros(5)
    first = {} if method == "l-bfgs-b" else {"hess_inv0": np.eye(5)}
    path = exactly(method, *problem, maxiter=4, **first).history.x
    np.testing.assert_allclose(path, exactly("cg", *problem, maxiter=4).history.x, atol=1e-7)
