import numpy as np
import pytest
from scipy.optimize import OptimizeWarning, lsq_linear, rosen

from thalweg import clusters, minimize

both = pytest.mark.parametrize("method", ["nelder-mead", "powell"])


@both
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("factor", [1e-8, 1e8])
@pytest.mark.parametrize("start", [(-1.2, 1), (0, 0), (1e-20, 1e-20), (300, -500)])
def test_solves_rosenbrock_in_any_units(method, unit, factor, start):
    result = minimize(lambda x: factor * rosen(x / unit), unit * np.array(start), method=method)
    assert result.success
    assert result.x / unit == pytest.approx([1, 1], abs=1e-3)


def test_escapes_mckinnons_collapse():
    simplex = [[0, 0], [1, 1], [(1 + 33**0.5) / 8, (1 - 33**0.5) / 8]]
    result = minimize(
        lambda x: (360 if x[0] <= 0 else 6) * x[0] ** 2 + x[1] + x[1] ** 2,
        [0, 0],
        method="nelder-mead",
        options={"initial_simplex": simplex},
    )
    assert result.x == pytest.approx([0, -0.5], abs=1e-4)
    assert result.final_simplex[0][0].tolist() == result.x.tolist()


@both
@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_bounded_least_squares(method, seed):
    rng, n = np.random.default_rng(seed), 2 + seed % 6
    a, b = rng.normal(size=(n + 1, n)), rng.normal(size=n + 1)
    result = minimize(lambda x: np.sum((a @ x - b) ** 2), np.ones(n), method=method, bounds=[(0, 1)] * n)
    assert result.success
    assert result.fun == pytest.approx(2 * lsq_linear(a, b, (0, 1), "bvls").cost, rel=1e-6)


def test_dependent_directions_are_replaced():
    with pytest.warns(OptimizeWarning, match="full rank"):
        result = minimize(rosen, [0, 2], method="powell", options={"direc": [[1, 1], [2, 2]]})
    assert result.x == pytest.approx([1, 1], abs=1e-4)


@both
def test_follows_a_sharp_valley_that_no_axis_does(method):
    result = minimize(lambda x: 10 * abs(x[0] - x[1]) + (x[0] + x[1] - 2) ** 2, [0, 0], method=method)
    assert result.x == pytest.approx([1, 1], abs=1e-2)


@both
def test_the_edge_of_a_region_of_nan_gives_no_false_success(method):
    result = minimize(lambda x: x @ x if x[0] + 2 * x[1] >= 5 else np.nan, [6, 1], method=method)
    assert not result.success or result.x == pytest.approx([1, 2], abs=1e-3)


@both
@pytest.mark.parametrize("fun", [np.sum, lambda x: x[1] ** 2 - x[0], lambda x: -np.log1p(np.abs(x).sum())])
def test_an_unbounded_descent_is_no_success(method, fun):
    assert not minimize(fun, [1, 2], method=method).success


@both
def test_equal_bounds_fix_a_variable(method):
    result = minimize(rosen, [0, 1, 3], method=method, bounds=[(0, 2), (1, 1), (None, None)])
    assert result.x == pytest.approx([1, 1, 1], abs=1e-4)


def test_given_tolerances_bound_the_final_simplex():
    vertices, values = minimize(rosen, [-1.2, 1], method="nelder-mead", tol=1e-9).final_simplex
    assert np.ptp(vertices, axis=0).max() <= 2e-9
    assert np.ptp(values) <= 1e-9


@both
def test_an_offset_in_the_variables_does_not_loosen_the_test(method):
    centre = 1e6 + np.array([0.3, -1.1, 0.7])
    result = minimize(lambda x: np.sum((x - centre) ** 2) + np.sum(x - centre) ** 2, [1e6] * 3, method=method)
    assert result.x == pytest.approx(centre, abs=1e-3)


@both
def test_a_compiled_potential_relaxes_to_the_triangle(method):
    result = minimize(clusters.LennardJones(), [0, 0, 0, 1.2, 0, 0, 0.5, 1, 0.1], method=method)
    assert result.success
    assert result.fun == pytest.approx(-3)


def test_powell_passes_the_points_where_kinks_meet():
    rng = np.random.default_rng(0)
    rotation = np.linalg.qr(rng.normal(size=(5, 5)))[0]
    assert minimize(lambda x: np.abs(rotation @ x).max(), rng.normal(size=5), method="powell").fun < 1e-4
