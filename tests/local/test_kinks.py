"""Kinks, ridges and the saddles of symmetric starts: the answer and the verdict."""

import zlib

import numpy as np
import pytest
from problems import Watched
from scipy.optimize import linprog, rosen, rosen_der

from thalweg import minimize, minimize_scalar

WITH_GRADIENT = ["bfgs", "l-bfgs-b", "cg", "newton-cg", "trust-ncg", "tnc"]
DIRECT = ["nelder-mead", "powell"]


def deviations(n, limits=(None, None)):
    """Least absolute deviations, its gradient, and its least value by linear programming."""
    rng, rows = np.random.default_rng(n), 15 * n
    a = rng.normal(size=(rows, n))
    y = a @ rng.normal(size=n) + rng.standard_t(2, rows)
    cost, matrix = np.r_[np.zeros(n), np.ones(2 * rows)], np.c_[a, np.eye(rows), -np.eye(rows)]
    least = linprog(cost, A_eq=matrix, b_eq=y, bounds=[limits] * n + [(0, None)] * 2 * rows).fun
    return lambda x: np.abs(a @ x - y).sum(), lambda x: a.T @ np.sign(a @ x - y), least


def wobble(x):
    return zlib.crc32(np.asarray(x, float).tobytes()) / 2**31 - 1


@pytest.mark.parametrize("analytic", [False, True])
@pytest.mark.parametrize("method", WITH_GRADIENT)
def test_a_minimum_at_a_kink_is_found_and_named(method, analytic):
    fun, jac, least = deviations(4)
    result = minimize(fun, np.zeros(4), jac=jac if analytic else None, method=method)
    assert result.success and "kink" in result.message
    assert result.fun == fun(result.x) == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("method", DIRECT)
def test_a_direct_search_does_not_end_on_a_kink_that_leads_down(method):
    fun, _, least = deviations(6)
    result = minimize(fun, np.zeros(6), method=method)
    assert result.success and "kink" in result.message and result.fun == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("analytic", [False, True])
def test_the_search_at_a_kink_keeps_to_the_bounds(analytic):
    fun, jac, least = deviations(6, (0, 1))
    watched = Watched(fun)
    result = minimize(watched, np.full(6, 0.5), jac=jac if analytic else None, bounds=[(0, 1)] * 6)
    assert result.success and result.fun == pytest.approx(least, rel=1e-5)
    assert np.min(watched.points) >= 0 and np.max(watched.points) <= 1


def test_the_search_at_a_kink_keeps_to_the_budget():
    fun = deviations(3)[0]
    for limit in range(20, minimize(fun, np.zeros(3)).nfev, 7):
        watched = Watched(fun)
        result = minimize(watched, np.zeros(3), options={"maxfev": limit})
        assert not result.success and result.nfev == watched.calls <= limit and result.fun == fun(result.x)


@pytest.mark.parametrize("analytic", [False, True])
@pytest.mark.parametrize("weight", [8, 100])
def test_a_sharp_curved_ridge_is_followed_to_its_minimum(weight, analytic):
    def jac(x):
        side = weight * np.sign(x[1] - x[0] ** 2)
        return np.array([2 * (x[0] - 1) - 2 * x[0] * side, side])

    def fun(x):
        return (1 - x[0]) ** 2 + weight * abs(x[1] - x[0] ** 2)

    result = minimize(fun, [-1.2, 1], jac=jac if analytic else None, method="l-bfgs-b")
    assert result.success and result.fun < 1e-4


@pytest.mark.parametrize("spoil", [lambda g: g + [3, 0, 0], lambda g: g * [1, 2, 1]], ids=["term", "factor"])
def test_a_wrong_gradient_is_not_excused_by_a_kink(spoil):
    fun, jac, _ = deviations(3)
    result = minimize(fun, np.zeros(3), jac=lambda x: spoil(jac(x)))
    assert not result.success and "gradient seems wrong" in result.message


SADDLES = {
    "reflection": (lambda x: (x[0] - 1) ** 2 + (x[1] ** 2 - 1) ** 2, [3.0, 0.0]),
    "exchange": (lambda x: (x[0] + x[1] - 1) ** 2 + ((x[0] - x[1]) ** 2 - 1) ** 2, [3.0, 3.0]),
    "product": (lambda x: (x[0] * x[1] - 2) ** 2, [0.0, 0.0]),
    "among stiff directions": (lambda x: (x[0] - 1) ** 2 + 50 * x[1:3] @ x[1:3] + (x[3] ** 2 - 1) ** 2, [3.0, 0, 0, 0]),
}


@pytest.mark.parametrize("name", SADDLES)
@pytest.mark.parametrize("method", ["gradient", *WITH_GRADIENT])
def test_a_symmetric_start_does_not_end_at_its_saddle(method, name):
    result = minimize(*SADDLES[name], jac="cs", method=method)
    assert result.success and result.fun < 1e-8


@pytest.mark.parametrize(("answer", "most"), [([0.3, 0.7, 2.0], 1), ([1.0, 1.0, 1.0], 3)])
def test_a_start_at_the_answer_is_probed_only_if_symmetric(answer, most):
    result = minimize(lambda x: np.sum((x - answer) ** 2), answer, jac=lambda x: 2 * (x - answer))
    assert result.success and result.nfev <= most


@pytest.mark.parametrize("method", DIRECT)
def test_a_direct_search_names_noise_and_fails_on_a_random_objective(method):
    result = minimize(lambda x: (1 + rosen(x)) * (1 + 1e-6 * wobble(x)), [-1.2, 1], method=method)
    assert result.success and "noise" in result.message and rosen(result.x) < 1e-3
    rng = np.random.default_rng(0)
    result = minimize(lambda x: x @ x + 0.01 * rng.normal(), [1.0, 2.0], method=method)
    assert not result.success and "random" in result.message and result.nfev < 2000


@pytest.mark.parametrize("given", [{}, {"bounds": (-1, 2)}])
def test_a_scalar_search_says_which_test_held(given):
    rng = np.random.default_rng(0)
    smooth, kinked, noisy, random = (
        minimize_scalar(lambda x, extra=extra: 1 + (x - 0.3) ** 2 + extra(x), **given)
        for extra in (lambda x: 0, lambda x: abs(x - 0.3), lambda x: 1e-5 * wobble(x), lambda x: 0.01 * rng.normal())
    )
    assert smooth.success and "kink" not in smooth.message and "noise" not in smooth.message
    assert kinked.success and "kink" in kinked.message
    assert noisy.success and "noise" in noisy.message
    assert not random.success and "random" in random.message


def test_l_bfgs_b_calls_back_once_when_no_iteration_is_allowed():
    seen = []
    result = minimize(rosen, [0.5, 2], jac=rosen_der, method="l-bfgs-b", callback=seen.append, options={"maxiter": 0})
    assert result.nit == 0 and np.array_equal(seen, [[0.5, 2]])


def test_huber_regression_with_fewer_samples_than_features_converges_in_100_iterations():
    """The scale tends to zero, so the minimum is that of an interpolant, whose least norm is known."""
    rng = np.random.default_rng(0)
    a, penalty, limit = rng.normal(size=(10, 20)), 1e-4, 1.35
    y = a @ rng.uniform(0, 100, 20)

    def loss(p):
        w, scale = p[:-1], p[-1]
        z = np.clip((y - a @ w) / scale, -limit, limit)
        value = scale * (len(y) - z @ z) + 2 * z @ (y - a @ w) + penalty * w @ w
        return value, np.r_[2 * (penalty * w - z @ a), len(y) - z @ z]

    bounds, options = [(None, None)] * 20 + [(2e-15, None)], {"maxiter": 100, "gtol": 1e-5}
    result = minimize(loss, np.r_[np.zeros(20), 1], jac=True, method="l-bfgs-b", bounds=bounds, options=options)
    assert result.success and result.fun == pytest.approx(penalty * np.sum((np.linalg.pinv(a) @ y) ** 2), rel=1e-5)


def test_a_given_gradient_clears_a_symmetric_minimum_without_a_value():
    values, slopes = [], []

    def f(x):
        values.append(x[1])
        return np.cosh(x[0] - 1) + x[1] ** 2

    def gradient(x):
        slopes.append(x[1])
        return np.array([np.sinh(x[0] - 1), 2 * x[1]])

    assert minimize(f, [3.0, 0.0], jac=gradient, method="bfgs").success
    assert (np.count_nonzero(values), np.count_nonzero(slopes)) == (0, 1)


@pytest.mark.parametrize("seed", [260, 695, 888])
def test_kinks_beyond_a_level_stretch_are_not_taken_for_noise(seed):
    # With as many residuals above zero as below, the slope by the intercept is exactly zero.
    rng = np.random.default_rng(seed)
    design = np.c_[np.ones(60), rng.normal(size=(60, 2))]
    values = design @ [1, 2, -1] + rng.standard_t(2, 60)
    result = minimize(lambda p: np.abs(design @ p - values).sum(), np.zeros(3), method="L-BFGS-B")
    assert result.success and np.sort(np.abs(design @ result.x - values))[2] < 1e-4  # a vertex has three zeros
