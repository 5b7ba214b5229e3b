"""What every global method promises, tested once over the table."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from problems import Watched
from scipy.optimize import Bounds, LinearConstraint

from thalweg import clusters, minimize_global
from thalweg._global_search.table import METHODS

pytestmark = pytest.mark.parametrize("method", METHODS)

# Two wells in each variable. The deeper is at DEEP, where the value is LEAST, and the slope stays below 40.
BOX, DEEP, LEAST = [(-2, 2), (-1.5, 2)], -1.0355787, 2 * -0.3054285


def wells(x):
    return float((((x**2 - 1) ** 2) + 0.3 * x).sum())


def search(method, fun=wells, bounds=BOX, options=(), least=LEAST, **given):
    needs = {"shubert-mladineo": {"lipschitz": 40}, "partition-known-optimum": {"f_target": least + 1e-6}}
    options = {"maxfev": 4000} | needs.get(method, {}) | dict(options)
    return minimize_global(fun, bounds, method=method, options=options, **{"rng": 0} | given)


def test_the_deepest_well_is_found_and_reported_truly(method):
    fun = Watched(wells)
    result = search(method, fun)
    assert np.abs(result.x - DEEP).max() < 1e-2 and result.fun == wells(result.x) <= min(map(wells, fun.points)) + 1e-9
    assert result.nfev == fun.calls <= 4000 and result.method == method
    assert (np.min(fun.points, axis=0) >= [-2, -1.5]).all() and np.max(fun.points) <= 2
    assert [each.fun for each in result.minima] == sorted(wells(each.x) for each in result.minima)
    assert result.minima[0].fun == result.fun


@pytest.mark.parametrize("limit", [1, 3, 30])
def test_a_spent_budget_is_kept_and_named(method, limit):
    fun = Watched(wells)
    result = search(method, fun, options={"maxfev": limit})
    assert fun.calls == result.nfev <= limit and result.fun == wells(result.x)
    assert not result.success and "maxfev" in result.message


def test_a_target_ends_the_search_at_once(method):
    fun = Watched(wells)
    result = search(method, fun, options={"f_target": 0.0})
    assert result.success and [wells(x) <= 0 for x in fun.points].index(True) == fun.calls - 1


def test_with_no_limit_the_search_ends_by_itself(method):
    assert search(method, options={"maxfev": None}).fun < LEAST + 1e-3


def test_equal_bounds_fix_a_variable(method):
    result = search(method, bounds=Bounds([-2, 1], [2, 1]), least=LEAST / 2 + 0.3)
    assert result.x[1] == 1 and abs(result.x[0] - DEEP) < 1e-2
    assert search(method, bounds=[(1, 1), (0, 0)]).nfev == 1


def test_nan_is_a_hidden_constraint(method):
    result = search(method, lambda x: np.nan if x @ x < 0.5 or x[0] > 1.5 else wells(x))
    assert np.abs(result.x - DEEP).max() < 1e-2


def test_nan_everywhere_is_a_failure_that_says_so(method):
    result = search(method, lambda x: np.nan, options={"maxfev": 300})
    assert not result.success and result.status == 3 and "NaN" in result.message and result.minima == []


@pytest.mark.parametrize("penalty", ["exact", "sequential"])
def test_constraints_hold_at_the_result(method, penalty):
    constraints = [LinearConstraint([1, 0], lb=-0.9), {"type": "eq", "fun": lambda x: 1e6 * (x[0] - x[1])}]
    least = wells(np.full(2, -0.9))
    result = search(method, constraints=constraints, options={"penalty": penalty, "maxfev": 9000}, least=least)
    assert np.abs(result.x + 0.9).max() < 1e-4 and result.constr_violation < 0.1 and result.nfev <= 9000


def test_an_infeasible_problem_says_so(method):
    result = search(method, constraints=LinearConstraint([1, 1], lb=5), options={"maxfev": 600})
    assert not result.success and result.status == 6 and "constraint 0" in result.message


def test_x0_is_tried(method):
    def needle(x):
        return 0.0 if np.abs(x - [0.123, 0.456]).max() < 1e-9 else 1.0

    assert search(method, needle, x0=[0.123, 0.456], options={"maxfev": 200}, least=0).fun == 0


def test_a_seed_repeats_the_search_on_any_workers(method):
    with ThreadPoolExecutor(2) as pool:
        results = [search(method, workers=workers, options={"maxfev": 300}) for workers in (map, pool)]
    assert (results[0].x == results[1].x).all() and results[0].nfev == results[1].nfev <= 300


def test_the_callback_may_stop_it(method):
    def callback(intermediate_result):
        assert intermediate_result.fun == wells(intermediate_result.x)
        raise StopIteration

    result = search(method, callback=callback, least=-5)
    assert (result.status, result.nit) == (99, 1)


def test_an_exception_propagates(method):
    fun = Watched(lambda x: wells(x) / (fun.calls < 7))
    with pytest.raises(ZeroDivisionError):
        search(method, fun)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_potential_is_searched_natively(method, workers):
    bounds = [(0, 0)] * 3 + [(0.9, 2), (-1, 1), (0, 0)]
    options = {"maxfev": 1500} | ({"lipschitz": 200} if method == "shubert-mladineo" else {})
    assert search(method, clusters.LennardJones(), bounds, options, -1, workers=workers).fun < -0.999


def test_the_result_says_what_the_polish_did(method):
    fun = Watched(wells)
    result = search(method, fun, options={"maxfev": 100}, least=-5)
    before = min(map(wells, fun.points[: result.nfev - result.polish_nfev]))
    assert result.polish_nfev > 0 and result.polish_gain == before - result.fun
    assert ("The polish lowered" in result.message) == (result.fun < before)
    unpolished = search(method, options={"maxfev": 100, "polish": False}, least=-5)
    assert (unpolished.polish_nfev, unpolished.polish_gain) == (0, 0) and "polish" not in unpolished.message
