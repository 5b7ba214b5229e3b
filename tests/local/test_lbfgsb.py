import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import quadratic, random_convex
from scipy.optimize import rosen, rosen_der

from thalweg import minimize


def boxed(n, seed):
    """A convex quadratic with a planted minimum, where some bounds are active, degenerate, infinite or equal."""
    rng, matrix = np.random.default_rng(seed), random_convex(n, seed)[0]
    x, kind = rng.normal(size=n), rng.integers(6, size=n)
    lower = np.select([kind < 2, kind == 2, kind == 5], [x, -np.inf, x], x - rng.uniform(0.1, 1, n))
    upper = np.select([kind == 2, kind == 3, kind == 5], [x, np.inf, x], x + rng.uniform(0.1, 1, n))
    gradient = np.select([kind == 0, kind == 2], [1, -1], 0) * rng.uniform(1, 5, n)
    return matrix, matrix @ x - gradient, np.c_[lower, upper], x


@given(n=st.sampled_from([1, 2, 5, 30, 300]), seed=st.integers(0, 10**6), memory=st.sampled_from([1, 3, 10]))
def test_the_planted_minimum_of_a_boxed_quadratic_is_found(n, seed, memory):
    matrix, vector, bounds, x = boxed(n, seed)
    fun, jac, _ = quadratic(matrix, vector)
    result = minimize(fun, np.zeros(n), jac=jac, bounds=bounds, method="l-bfgs-b", options={"maxcor": memory})
    assert result.success and np.abs(result.x - x).max() < 1e-4


def dense_step(x, g, hessian, lower, upper):
    """The generalised Cauchy point and the subspace step from their definitions, with a dense matrix."""
    with np.errstate(divide="ignore", invalid="ignore"):
        times = np.where(g < 0, x - upper, x - lower) / g
    cauchy, now = x.copy(), 0.0
    for time in np.unique(np.append(times[times > 0], np.inf)):
        d = np.where(times > now, -g, 0)
        best = -(g + hessian @ (cauchy - x)) @ d / (d @ hessian @ d) if d.any() else 0
        if best < time - now:
            cauchy = cauchy + max(best, 0) * d
            break
        cauchy, now = np.where(times == time, np.where(g < 0, upper, lower), cauchy + (time - now) * d), time
    free = (lower < cauchy) & (cauchy < upper)
    cauchy[free] -= np.linalg.solve(hessian[np.ix_(free, free)], (g + hessian @ (cauchy - x))[free])
    return np.clip(cauchy, lower, upper)


@pytest.mark.parametrize("seed", range(10))
def test_each_step_is_that_of_the_dense_definition(seed):
    matrix, vector, bounds, _ = boxed(20, seed)
    fun, jac, _ = quadratic(matrix, vector)
    options = {"maxcor": 3, "maxiter": 8, "history": True}
    history = minimize(fun, np.zeros(20), jac=jac, bounds=bounds, method="l-bfgs-b", options=options).history
    for k in range(1, 8):
        steps = np.diff(history.x[: k + 1], axis=0)[-3:]
        hessian = np.eye(20) * np.sum((matrix @ steps[-1]) ** 2) / (steps[-1] @ matrix @ steps[-1])
        for s in steps:
            y, bs = matrix @ s, hessian @ s
            hessian += np.outer(y, y) / (s @ y) - np.outer(bs, bs) / (s @ bs)
        x = history.x[k]
        target = dense_step(x, jac(x), hessian, *bounds.T)
        np.testing.assert_allclose(history.x[k + 1], x + history.step[k + 1] * (target - x), atol=1e-9)


def test_a_linear_objective_ends_exactly_in_a_corner():
    result = minimize(lambda x: x @ [1, -2, 3], [0.2, 0.2, 0.2], bounds=[(-0.1, 0.7)] * 3)
    assert result.success and list(result.x) == [-0.1, 0.7, -0.1]


@pytest.mark.parametrize("maxiter", [2, 4, 9])
def test_hess_inv_holds_the_last_pairs_in_order(maxiter):
    options = {"maxcor": 3, "maxiter": maxiter, "history": True}
    result = minimize(rosen, np.zeros(5), jac=rosen_der, method="l-bfgs-b", options=options)
    x = result.history.x
    np.testing.assert_allclose(result.hess_inv.sk, np.diff(x, axis=0)[-3:], atol=1e-14)
    np.testing.assert_allclose(result.hess_inv @ (rosen_der(x[-1]) - rosen_der(x[-2])), x[-1] - x[-2], atol=1e-12)


def test_a_given_ftol_ends_the_run_as_in_scipy():
    result = minimize(rosen, np.zeros(5), jac=rosen_der, method="l-bfgs-b", options={"ftol": 1e-3, "history": True})
    f = result.history.fun
    falls = (f[:-1] - f[1:]) / np.maximum(f[:-1], 1)
    assert result.success and "ftol" in result.message and falls[-1] <= 1e-3 < falls[:-1].min()
