"""`dual_annealing`."""

import numpy as np
import pytest
from problems import Watched
from scipy import stats

from thalweg import dual_annealing

BOX = [(-4, 6)] * 3


def rastrigin(x):
    return float((x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum())


@pytest.mark.parametrize("method", [None, "bfgs", "nelder-mead", "slsqp"])
def test_the_lowest_minimum_is_found_within_the_bounds_and_counted_truly(method):
    fun = Watched(rastrigin)
    result = dual_annealing(fun, BOX, maxiter=300, minimizer_kwargs=method and {"method": method}, rng=0)
    assert result.success and result.fun == rastrigin(result.x) < 1e-4
    assert result.nfev == fun.calls and np.min(fun.points) >= -4 and np.max(fun.points) <= 6


@pytest.mark.parametrize("limit", [1, 7, 8, 20, 90])
@pytest.mark.parametrize("method", [None, "bfgs", "powell", "cobyla"])
def test_local_solves_keep_maxfun(method, limit):
    fun = Watched(rastrigin)
    result = dual_annealing(fun, BOX, maxfun=limit, minimizer_kwargs=method and {"method": method}, rng=0)
    assert not result.success and result.nfev == fun.calls <= limit and result.fun == rastrigin(result.x)


@pytest.mark.parametrize("q", [1.3, 2, 2.3])
def test_visits_follow_the_distribution_of_tsallis(q):
    n, temperature = 40, 1e-4
    fun = Watched(lambda x: 1e9 * bool(x.any()))  # so that the walker stays at 0
    dual_annealing(fun, [(-5, 5)] * n, (), 1, None, temperature, visit=q, rng=0, no_local_search=True, x0=np.zeros(n))
    scale = temperature ** (1 / (3 - q)) / np.sqrt(3 - q)
    assert stats.kstest(np.ravel(fun.points[1 : n + 1]), stats.t((3 - q) / (q - 1), scale=scale).cdf).pvalue > 0.01


def test_the_units_of_the_variables_do_not_matter():
    units = np.array([1e-8, 1, 1e8])
    assert dual_annealing(lambda x: rastrigin(x / units), np.outer(units, [-4, 6]), maxiter=300, rng=0).fun < 1e-8


def test_the_callback_is_told_of_each_record():
    told = []
    dual_annealing(rastrigin, BOX, maxiter=50, callback=lambda *arguments: told.append(arguments), rng=0)
    assert all(f == rastrigin(x) for x, f, _ in told) and (np.diff([f for _, f, _ in told]) < 0).all()
    assert {context for *_, context in told} == {0, 1}


def test_fixed_variables_stay_fixed():
    assert dual_annealing(rastrigin, [(1, 1), (-4, 6)], maxiter=100, rng=0).x == pytest.approx([1, 0], abs=1e-6)
    assert dual_annealing(rastrigin, [(1, 1)]).nfev == 1


def test_nan_everywhere_is_an_error_that_says_so():
    with pytest.raises(ValueError, match="NaN"):
        dual_annealing(lambda x: np.nan, BOX, maxiter=10)


@pytest.mark.parametrize("given", [{"visit": 3}, {"initial_temp": 0}, {"maxfun": 0}, {"x0": [1, 2]}])
def test_bad_input_is_named(given):
    with pytest.raises(ValueError, match=next(iter(given))):
        dual_annealing(rastrigin, BOX, **given)
