"""The population methods of `minimize_global`."""

from itertools import combinations

import numpy as np
import pytest
from problems import Watched

from thalweg import minimize_global

METHODS = [("crs", {"variant": "price"}), ("crs", {}), ("genetic", {}), ("evolution", {}), ("swarm", {})]


def bowl(x):
    return float((x - 0.3) @ (x - 0.3))


def search(fun, bounds, method, **options):
    return minimize_global(fun, bounds, method=method, rng=0, options={"polish": False, "maxfev": 40_000} | options)


@pytest.mark.parametrize(("method", "options"), METHODS)
@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (1e-30, 0), (1e200, 0), (1, 1e6)])
def test_convergence_is_true_at_any_scale_and_offset(method, options, factor, offset):
    result = search(lambda x: factor * bowl(x) + offset, [(-1, 2)] * 3, method, **options)
    assert result.success and np.abs(result.x - 0.3).max() < 1e-2


@pytest.mark.parametrize(("method", "options"), METHODS)
def test_a_plateau_is_not_convergence(method, options):
    assert not search(lambda x: 1.0, [(0, 1)] * 2, method, maxfev=500, **options).success


@pytest.mark.parametrize(("method", "options"), METHODS)
def test_a_minimum_in_a_corner_is_approached(method, options):
    needs_polish = method == "crs"  # its population flattens on a slope
    assert search(np.sum, [(0, 1)] * 3, method, maxfev=10_000, polish=needs_polish, **options).fun < 1e-2


def test_the_running_centroid_gives_prices_reflections():
    fun = Watched(bowl)
    search(fun, [(-1, 2)] * 2, "crs", variant="price", population=8, maxfev=60)
    members = [np.array(x) for x in fun.points[:8]]
    for trial in fun.points[8:]:
        reflections = np.array([a + b - c for a, b in combinations(members, 2) for c in members])
        exact, brought_back = np.abs(reflections - trial) < 1e-12, np.abs(reflections - 0.5) > 1.5
        assert (exact | brought_back).all(axis=1).any()
        members = sorted([*members, trial], key=bowl)[:8]


def test_weights_speed_up_the_end_of_crs():
    price, weighted = (search(bowl, [(-1, 2)] * 5, "crs", variant=v, f_target=1e-10) for v in ("price", "weighted"))
    assert weighted.success and weighted.nfev < price.nfev


def test_integral_variables_take_only_whole_values_within_the_bounds():
    fun = Watched(bowl)
    result = search(fun, [(0.5, 3.7), (-1, 1)], "evolution", integrality=[True, False], polish=True)
    assert {x[0] for x in fun.points} == {1, 2, 3} and result.x == pytest.approx([1, 0.3], abs=1e-5)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("crs", {"population": 5}),
        ("swarm", {"social": np.inf}),
        ("evolution", {"mutation": 2}),
        ("evolution", {"integrality": [1, 0]}),
        ("evolution", {"integrality": True}),
    ],
)
def test_a_bad_option_is_named(method, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        search(bowl, [(0.2, 0.8)] * 4, method, **options)
