from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import Watched
from scipy.optimize import rosen, rosen_der

from thalweg import approx_fprime, check_grad, minimize

X = np.array([-1.2, 0.7, 0.0])


def first_gradient(fun, x, **given):
    return minimize(fun, x, method="l-bfgs-b", options={"maxiter": 0} | given.pop("options", {}), **given).jac


@pytest.mark.parametrize(("scheme", "error"), [("2-point", 1e-6), ("3-point", 1e-9), ("cs", 1e-14)])
def test_each_scheme_has_its_order_of_accuracy(scheme, error):
    np.testing.assert_allclose(first_gradient(rosen, X, jac=scheme), rosen_der(X), rtol=error)


@pytest.mark.parametrize("scheme", ["2-point", "3-point"])
@given(below=st.sampled_from([0, 1e-9, 1e-6, 1]), above=st.sampled_from([1e-7, 1e-5, 1]), flip=st.booleans())
def test_differences_stay_inside_any_bounds(scheme, below, above, flip):
    fun, (lower, upper) = Watched(rosen), (X - above, X + below) if flip else (X - below, X + above)
    gradient = first_gradient(fun, X, jac=scheme, bounds=np.c_[lower, upper])
    assert (np.array(fun.points) >= lower).all() and (np.array(fun.points) <= upper).all()
    np.testing.assert_allclose(gradient, rosen_der(X), rtol=1e-5)


@pytest.mark.parametrize("scheme", ["2-point", "3-point"])
@pytest.mark.parametrize("side", [1, -1])
def test_differences_step_away_from_nan(scheme, side):
    gradient = first_gradient(lambda x: rosen(x) if (side * (x - X) <= 0).all() else np.nan, X, jac=scheme)
    np.testing.assert_allclose(gradient, rosen_der(X), rtol=1e-3)


@pytest.mark.parametrize("start", [0, 1e-12])
def test_a_start_near_zero_is_not_taken_for_the_scale(start):
    assert first_gradient(lambda x: np.exp(x[0]), [start]) == pytest.approx([1], rel=1e-3)


def test_central_differences_take_over_where_forward_ones_limit_progress():
    result = minimize(rosen, [-1.2, 1], options={"gtol": 1e-7})  # forward ones are wrong by 6e-6 at the minimum
    assert result.success and np.abs(result.x - 1).max() < 1e-7


def test_a_given_step_is_used_as_it_is():
    assert first_gradient(lambda x: x @ x, [1.0], options={"eps": 0.5}) == [2.5]
    assert first_gradient(lambda x: x @ x, [4.0], jac="2-point", options={"finite_diff_rel_step": 0.25}) == [9]


@pytest.mark.parametrize("scheme", ["2-point", "3-point"])
def test_workers_change_nothing_but_who_computes(scheme):
    alone, batches = minimize(rosen, X, jac=scheme), []

    def counting_map(function, points):
        batches.append(len(points))
        return map(function, points)

    with ThreadPoolExecutor(2) as pool:
        for workers in (counting_map, pool):
            result = minimize(rosen, X, jac=scheme, options={"workers": workers})
            assert (result.x == alone.x).all() and result.nfev == alone.nfev
    assert len(batches) == alone.njev and min(batches) >= 3


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_workers_may_be_a_count_of_processes():
    assert (minimize(rosen, X, options={"workers": 2}).x == minimize(rosen, X).x).all()


def test_workers_keep_to_maxfev():
    fun = Watched(rosen)
    assert minimize(fun, X, options={"workers": map, "maxfev": 3}).nfev == fun.calls <= 3


def test_approx_fprime_gives_gradients_and_jacobians():
    np.testing.assert_allclose(approx_fprime(X, rosen), rosen_der(X), rtol=1e-6)
    matrix = np.arange(6.0).reshape(2, 3)
    np.testing.assert_allclose(approx_fprime(X, lambda x, a: a @ x, 1e-6, matrix), matrix, atol=1e-8)
    assert approx_fprime(1e12, lambda x: x[0] ** 2) == pytest.approx([2e12], rel=1e-6)


@pytest.mark.parametrize("direction", ["all", "random"])
def test_check_grad_tells_right_from_wrong(direction):
    assert check_grad(rosen, rosen_der, X, direction=direction, rng=0) < 1e-3
    assert check_grad(rosen, lambda x: rosen_der(x) + 1, X, direction=direction, rng=0) > 0.1


def test_check_grad_names_a_gradient_of_the_wrong_length():
    with pytest.raises(ValueError, match=r"shape \(3,\)"):
        check_grad(rosen, lambda x: [1, 2], X)
