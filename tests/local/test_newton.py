import numpy as np
import pytest
from scipy.optimize import BFGS, SR1, rosen, rosen_der, rosen_hess, rosen_hess_prod

from thalweg import minimize

EXACT = {"jac": rosen_der, "hess": rosen_hess}
Q, B = np.array([[3.0, 12], [12, 70]]), np.ones(2)


def test_pure_newton_takes_five_iterations_on_rosenbrock():
    result = minimize(rosen, [-2, 2], method="newton", options={"safeguard": "none"}, **EXACT)
    assert result.success and result.nit == 5
    assert result.x == pytest.approx([1, 1])


@pytest.mark.parametrize("safeguard", ["none", "gradient", "shift"])
def test_newton_solves_a_convex_quadratic_in_one_step(safeguard):
    given = {"jac": lambda x: Q @ x - B, "hess": lambda x: Q, "options": {"safeguard": safeguard}}
    result = minimize(lambda x: x @ Q @ x / 2 - B @ x, [-19, 5], method="newton", **given)
    assert result.nit == 1
    assert result.x == pytest.approx([29 / 33, -3 / 22])


def test_newton_converges_quadratically():
    given = {"jac": lambda x: np.exp(x) - 1, "hess": lambda x: np.diag(np.exp(x)), "options": {"return_all": True}}
    errors = np.abs(minimize(lambda x: np.sum(np.exp(x) - x), [0.5], method="newton", **given).allvecs).ravel()
    assert errors[3] / errors[2] ** 2 == pytest.approx(0.5, rel=0.02)


@pytest.mark.parametrize("search", ["armijo", "wolfe", "strong-wolfe", "exact"])
@pytest.mark.parametrize("safeguard", ["gradient", "shift"])
def test_safeguards_lead_away_from_a_maximum(safeguard, search):
    options = {"safeguard": safeguard, "line_search": search}
    result = minimize(lambda x: np.sum((x**2 - 1) ** 2), [0.1, -0.2], method="newton", options=options)
    assert result.success
    assert np.abs(result.x) == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("method", ["newton", "newton-cg"])
@pytest.mark.parametrize("entry", [0.0, np.nan])
def test_a_useless_hessian_leaves_steepest_descent(method, entry):
    result = minimize(
        lambda x: x @ x, [3, 4], method=method, jac=lambda x: 2 * x, hess=lambda x: np.full((2, 2), entry)
    )
    assert result.success and result.fun < 1e-10


@pytest.mark.parametrize("method", ["newton", "newton-cg"])
@pytest.mark.parametrize("hess", [None, "3-point", "cs", "bfgs", "sr1", BFGS(), SR1()])
def test_every_source_of_curvature_serves(method, hess):
    result = minimize(rosen, [-1.2, 1], method=method, jac=rosen_der, hess=hess)
    assert result.success
    assert result.x == pytest.approx([1, 1], abs=1e-4)


def test_newton_cg_needs_no_matrix():
    result = minimize(rosen, np.full(30_000, 1.1), method="newton-cg", jac=rosen_der, hessp=rosen_hess_prod)
    assert result.success and result.fun < 1e-8
