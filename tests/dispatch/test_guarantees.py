"""What every method of `minimize` promises, tested once over the table."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from problems import DIP_MINIMUM, DIP_START, Watched, dip, dip_gradient
from scipy.optimize import OptimizeWarning

from thalweg import clusters, minimize
from thalweg._dispatch.table import METHODS

pytestmark = pytest.mark.parametrize("method", METHODS)


def is_at(result, point, tolerance=1e-3):
    return np.abs(result.x - point).max() < tolerance


def iterations(result):
    return result.nit - (result.method == "nelder-mead")  # which, as in SciPy, counts its first simplex


def callbacks(result):
    return result.nfev if result.method == "cobyqa" else iterations(result)  # as in SciPy


def gradient_for(method, gradient=dip_gradient):
    return gradient if METHODS[method].order else None


@pytest.mark.parametrize("analytic", [False, True])
def test_the_result_and_the_counts_are_true(method, analytic):
    fun, jac, x0 = Watched(dip), Watched(dip_gradient), DIP_START.copy()
    result = minimize(fun, x0, method=method.upper(), jac=gradient_for(method, jac) if analytic else None)
    assert result.success
    assert is_at(result, DIP_MINIMUM) and result.fun == dip(result.x)
    assert result.nfev == fun.calls and (x0 == DIP_START).all()
    if jac.calls:
        assert result.njev == jac.calls
        np.testing.assert_array_equal(result.get("grad", result.jac), dip_gradient(result.x))


@pytest.mark.parametrize("limit", [1, 2, 5, 11])
def test_maxfev_is_never_passed(method, limit):
    fun = Watched(dip)
    result = minimize(fun, DIP_START, method=method, options={"maxfev": limit})
    assert fun.calls == result.nfev <= limit and not result.success
    assert result.fun == dip(result.x) and "maxfev" in result.message


@pytest.mark.parametrize(("option", "value"), [("maxiter", 1), ("maxtime", 0)])
def test_a_limit_is_no_success_and_is_named(method, option, value):
    result = minimize(dip, DIP_START, method=method, options={option: value})
    assert not result.success and option in result.message and result.nit <= 1


def test_f_target_ends_the_run_early(method):
    result = minimize(dip, DIP_START, method=method, options={"f_target": 3.5})
    assert result.success and result.fun <= 3.5 and "f_target" in result.message
    assert result.nfev < minimize(dip, DIP_START, method=method).nfev


def test_bounds_are_kept_or_the_user_is_told(method):
    fun, bounds = Watched(dip), [(0, 1), (-1, 0)]
    if not METHODS[method].bounds:
        with pytest.warns(RuntimeWarning, match="cannot handle bounds"):
            assert not minimize(fun, DIP_START, method=method, bounds=bounds).success
        return
    result = minimize(fun, [1, -1], method=method, bounds=bounds)
    assert result.success and is_at(result, [0, 0])
    assert (np.min(fun.points, axis=0) >= [0, -1]).all() and (np.max(fun.points, axis=0) <= [1, 0]).all()
    fixed = minimize(dip, [3, 0], method=method, bounds=[(3, 3), (None, None)])
    assert fixed.success and is_at(fixed, [3, -0.5])


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_trial_that_is_not_finite_makes_it_back_off(method, bad):
    result = minimize(lambda x: dip(x) if x[0] > -1.2 and x[1] < 0.8 else bad, DIP_START, method=method)
    assert result.success and is_at(result, DIP_MINIMUM)


def test_nan_at_the_start_is_a_failure_that_says_so(method):
    result = minimize(lambda x: np.nan, DIP_START, method=method)
    assert not result.success and "NaN" in result.message


def test_a_slope_that_ends_in_nan_is_no_minimum(method):
    assert not minimize(lambda x: dip(x) if x[0] > 0 else np.nan, DIP_START, method=method).success


@pytest.mark.parametrize("finite_calls", [1, 2, 3, 4])
def test_a_function_that_turns_to_nan_for_good_is_no_success(method, finite_calls):
    fun = Watched(lambda x: dip(x) if fun.calls <= finite_calls else np.nan)
    assert not minimize(fun, DIP_START, method=method).success


def test_an_unbounded_objective_is_no_success(method):
    assert not minimize(lambda x: np.hypot(1, x[1]) - x[0], DIP_START, method=method).success


@pytest.mark.parametrize("analytic", [False, True])
@pytest.mark.parametrize(("height", "width"), [(1e-8, 1), (1e8, 1), (1, 1e-6), (1, 1e6), (1e-8, 1e6), (1e8, 1e-6)])
def test_units_do_not_change_the_answer(method, analytic, height, width):
    jac = gradient_for(method, lambda x: height / width * dip_gradient(x / width)) if analytic else None
    result = minimize(lambda x: height * dip(x / width), width * DIP_START, method=method, jac=jac)
    assert result.success and np.abs(result.x / width - DIP_MINIMUM).max() < 1e-3


@pytest.mark.parametrize("offset", [0, -3])
def test_a_start_at_the_minimum_is_a_success(method, offset):
    result = minimize(lambda x: dip(x) + offset, DIP_MINIMUM + 1e-9, method=method)
    assert result.success and is_at(result, DIP_MINIMUM)


def test_an_exception_propagates_and_leaks_nothing(method):
    error = KeyError("from the objective")

    def failing(x):
        if fun.calls > 4:
            raise error
        return dip(x)

    fun = Watched(failing)
    with pytest.raises(KeyError) as caught:
        minimize(fun, DIP_START, method=method)
    assert caught.value is error
    alive = weakref.ref(fun)
    fun = error = caught = None
    gc.collect(1)
    assert alive() is None or gc.collect() and alive() is None


def test_both_styles_of_callback_see_each_iteration(method):
    points, results = [], []
    result = minimize(dip, DIP_START, method=method, callback=points.append)
    minimize(dip, DIP_START, method=method, callback=lambda intermediate_result: results.append(intermediate_result))
    assert len(points) == callbacks(result)
    np.testing.assert_array_equal(points, [each.x for each in results])
    assert all(each.fun == dip(each.x) for each in results)


def test_stop_iteration_ends_the_run_with_a_result(method):
    def callback(intermediate_result):
        raise StopIteration

    result = minimize(dip, DIP_START, method=method, callback=callback)
    status = {"trust-constr": 3, "cobyla": 30, "cobyqa": 3}.get(method, 99)
    assert (result.success, result.status, callbacks(result)) == (False, status, 1) and result.fun == dip(result.x)


def test_the_function_may_spoil_its_argument_and_reuse_its_gradient(method):
    buffer = np.empty(2)

    def spoiling(x):
        value, x[:] = dip(x), np.nan
        return value

    def reusing(x):
        buffer[:], x[:] = dip_gradient(x), np.nan
        return buffer

    result = minimize(spoiling, DIP_START, method=method, jac=gradient_for(method, reusing))
    assert (result.x == minimize(dip, DIP_START, method=method, jac=gradient_for(method)).x).all()


def test_history_holds_every_iterate(method):
    result = minimize(dip, DIP_START, method=method, options={"history": True})
    history = result.history
    assert history.x.shape == (iterations(result) + 1, 2) and history.fun[0] <= dip(DIP_START)
    assert list(history.fun) == [dip(x) for x in history.x]


def test_solves_nest_and_run_on_threads(method):
    def solve(_):
        return minimize(lambda x: dip(x) + 0 * minimize(dip, x, options={"maxiter": 1}).fun, DIP_START, method=method)

    with ThreadPoolExecutor(3) as pool:
        found = {result.x.tobytes() for result in pool.map(solve, range(3))}
    assert found == {minimize(dip, DIP_START, method=method).x.tobytes()}


def test_a_potential_runs_as_the_objective(method):
    result = minimize(clusters.LennardJones(), [0.1, 0.2, 0.1, 1.0, 0.9, 0.8], method=method)
    assert result.fun == pytest.approx(-1, abs=1e-6)


def test_an_unknown_option_warns_with_the_nearest_name(method):
    with pytest.warns(OptimizeWarning, match="maxitr.*Did you mean 'maxiter'"):
        minimize(dip, DIP_START, method=method, options={"maxitr": 5})
