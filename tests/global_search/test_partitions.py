"""The partition methods, held to their theory."""

from itertools import pairwise

import numpy as np
import pytest
import scipy.optimize
from global_search.direct_rule import potentially_optimal
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import Watched

from thalweg import direct, minimize_global
from thalweg._base.problem import Problem
from thalweg._global_search.domain import finite_limits
from thalweg._global_search.partition_methods import METHODS
from thalweg._global_search.search import Search

ROWS = {row.name: row for row in METHODS}
every_method = pytest.mark.parametrize("method", ROWS)
seeds, few = st.integers(0, 2**32), settings(max_examples=12, deadline=None)


def cones(seed, n):
    """A function of slope 3 with five wells, its box and its least value, which is at the apex of one."""
    rng = np.random.default_rng(seed)
    upper = rng.uniform(0.5, 4, n)
    apexes, depths = rng.uniform(-1, upper, (5, n)), rng.normal(size=5)
    return lambda x: (depths + 3 * np.linalg.norm(x - apexes, axis=1)).min(), [(-1, u) for u in upper], depths.min()


def built(method, fun, box, **options):
    limits = finite_limits(box)
    problem = Problem(fun, limits.lower, (), None)
    problem.limits, options = limits, ROWS[method].defaults | options
    search = Search(problem, options, np.random.default_rng(0))
    return search, ROWS[method].build(search, options)


def bounded(method, fun, box, least, **options):
    needs = {"f_target": least - 1e-3} if method == "partition-known-optimum" else {}
    return minimize_global(fun, box, method=method, options=needs | options)


@every_method
@few
@given(seeds, st.sampled_from([1, 2, 3, 5]), st.integers(2, 150))
def test_the_boxes_tile_the_cube_wherever_the_budget_ends(method, seed, n, maxfev):
    fun, box, least = cones(seed, n)
    search, solver = built(method, fun, box, maxfev=maxfev + 60 * n * ("multi" in method), lipschitz=3, f_target=least)
    solver.minimize(search.run)
    centres, sides, _ = solver.boxes()
    assert len(centres) == 0 or sides.prod(axis=1).sum() == pytest.approx(1)
    assert (np.abs(centres - 0.5) + sides / 2 <= 0.5 + 1e-12).all()
    for point in np.random.default_rng(seed).random((20 * bool(len(centres)), n)):
        assert (np.abs(point - centres) < sides / 2).all(axis=1).sum() == 1


@pytest.mark.parametrize("locally_biased", [False, True])
@few
@given(seeds, st.integers(1, 4), st.sampled_from([1e-4, 0.1]))
def test_direct_splits_just_the_potentially_optimal_boxes(locally_biased, seed, n, eps):
    fun, box, _ = cones(seed, n)

    def boxes_after(iterations):
        options = {"locally_biased": locally_biased, "eps": eps, "maxiter": iterations}
        search, solver = built("direct", lambda x: np.exp(fun(x)) + x @ x, box, **options)
        solver.minimize(search.run)
        return solver.boxes()

    for (_, sides, values), (_, later, _) in pairwise(map(boxes_after, range(1, 10))):
        sizes = (sides.max(axis=1) if locally_biased else np.linalg.norm(sides, axis=1)) / 2
        split = (later[: len(sides)] != sides).any(axis=1)
        assert split.tolist() == list(potentially_optimal(sizes, values, eps))


@every_method
@few
@given(seeds, st.integers(1, 3), st.integers(1, 400))
def test_the_bound_is_never_above_the_true_minimum(method, seed, n, maxfev):
    fun, box, least = cones(seed, n)
    result = bounded(method, fun, box, least, lipschitz=3, maxfev=maxfev)
    assert result.lower_bound <= least and "contradicts" not in result.message


@every_method
def test_the_search_stops_when_the_gap_closes(method):
    fun, box, least = cones(1, 2)
    result = bounded(method, fun, box, least, lipschitz=3.5, gap=1e-2, maxfev=50_000)
    assert result.lower_bound <= least <= result.fun <= result.lower_bound + 1e-2 * max(1, abs(result.fun))
    assert result.nfev < 50_000 and result.success == (method != "partition-known-optimum")


@every_method
def test_a_contradicted_constant_is_reported_and_the_search_goes_on(method):
    fun, box, least = cones(1, 2)
    result = bounded(method, fun, box, least, lipschitz=0.8, maxfev=10_000 if "multistart" in method else 2000)
    assert result.lower_bound == -np.inf and "contradicts lipschitz=0.8" in result.message
    assert result.fun < least + 0.05 and not result.success


@pytest.mark.parametrize(
    ("method", "option"), [("shubert-mladineo", "lipschitz"), ("partition-known-optimum", "f_target")]
)
def test_a_missing_option_is_named(method, option):
    with pytest.raises(ValueError, match=option):
        minimize_global(np.sum, [(0, 1)], method=method)


@every_method
def test_one_sample_is_not_enough_for_a_proof(method):
    result = bounded(method, lambda x: 1e20 * np.sin(5 * x[0]), [(0, 1)] * 2, -2e20, lipschitz=1, maxfev=300)
    assert not result.success and "contradicts" in result.message


def test_the_bilevel_form_finds_a_small_feasible_set_by_itself():
    disc = {"type": "ineq", "fun": lambda x: 0.01 - (x - 3) @ (x - 3)}
    options = {"maxfev": 2000, "polish": False, "lipschitz": 2}
    result = minimize_global(np.sum, [(-5, 5)] * 2, method="direct", constraints=disc, options=options)
    assert result.fun == pytest.approx(6 - 0.1 * np.sqrt(2), abs=2e-3) and result.lower_bound <= result.fun


@pytest.mark.parametrize("locally_biased", [False, True])
def test_direct_agrees_with_scipy_and_keeps_to_maxfun(locally_biased):
    box, fun = [(-4, 4)] * 2, Watched(lambda x: (x**4 - 16 * x**2 + 5 * x).sum() / 2)
    assert direct(fun, box, maxfun=50, locally_biased=locally_biased).nfev == fun.calls == 50
    for stop in [{"len_tol": 1e-2}, {"vol_tol": 1e-4}, {"f_min": -78.3323}, {"maxiter": 30}]:
        ours, theirs = (
            each(fun, box, locally_biased=locally_biased, **stop) for each in (direct, scipy.optimize.direct)
        )
        assert ours.status == theirs.status and ours.fun == pytest.approx(theirs.fun, rel=1e-2)


def test_direct_fails_where_no_value_is_finite():
    result = direct(lambda x: np.nan, [(0, 1)], maxfun=30)
    assert (result.success, result.status) == (False, -5) and "NaN" in result.message
