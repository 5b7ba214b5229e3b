"""A problem that is too large for a dense method is refused at once, with the name of a method that fits."""

import tracemalloc

import numpy as np
import pytest
from scipy.sparse import eye_array

import thalweg

N = 50_000
X, BOX, Q = np.ones(N), [(0.0, 2.0)] * N, eye_array(N, format="csr")
FLAT, ROWS = np.broadcast_to(1.0, (N, N)), np.broadcast_to(1.0, (200_000, 9000))


def bowl(x):
    return x @ x


def local(method, **more):
    return lambda: thalweg.minimize(bowl, X, method=method, **more)


def search(method, **options):
    return lambda: thalweg.minimize_global(bowl, BOX, method=method, options=options)


CASES = {
    **{name: (local(name), "l-bfgs-b") for name in ("nelder-mead", "powell", "bfgs", "trust-exact")},
    "slsqp": (local("slsqp", constraints={"type": "eq", "fun": bowl}), "interior-point"),
    "differences": (lambda: thalweg.least_squares(np.sin, X), "jac_sparsity"),
    "lm": (lambda: thalweg.least_squares(np.sin, X, method="lm"), "lsmr"),
    "exact": (lambda: thalweg.least_squares(bowl, X, tr_solver="exact"), "lsmr"),
    "curve_fit": (lambda: thalweg.curve_fit(lambda t, *p: t, X, X, X), "lsmr"),
    "dense qp": (lambda: thalweg.solve_qp(FLAT, X), "interior-point"),
    "rows of a qp": (lambda: thalweg.solve_qp(FLAT[:9000, :9000], X[:9000], ROWS), "interior-point"),
    "ball": (lambda: thalweg.solve_ball_qp(Q, X, 1), "interior-point"),
    "system": (lambda: thalweg.solve_system(np.sin, x0=X), "least_squares"),
    "full cma-es": (search("cma-es", separable=False), "separable=True"),
    "crs": (search("crs"), "cma-es"),
    "evolution": (lambda: thalweg.differential_evolution(bowl, BOX, init="random"), "cma-es"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_refusal_names_a_method_and_comes_before_any_large_array(case):
    solve, remedy = CASES[case]
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"dense matri.*{remedy}"):
            solve()
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_a_fit_of_few_residuals_in_very_many_variables_is_not_factorised():
    result = thalweg.least_squares(lambda x: [x.sum() - 1], X, lambda x: np.ones((1, N)))
    assert result.success
    assert result.x.sum() == pytest.approx(1)


def test_the_remedy_for_a_large_quadratic_program_works():
    assert thalweg.solve_qp(Q, X).x == pytest.approx(-X)


def test_the_remedy_for_a_large_fit_works():
    result = thalweg.least_squares(lambda x: x * x - 4, X, jac_sparsity=Q)
    assert result.x == pytest.approx(2 * X)
