"""CMA-ES and the default portfolio, on functions whose minima are known."""

import numpy as np
import pytest

from thalweg import minimize_global


def branin(x):
    valley = x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10


def rastrigin(x):
    return float((x * x + 10 - 10 * np.cos(2 * np.pi * x)).sum())


def rotation(n):
    return np.linalg.qr(np.random.default_rng(1).normal(size=(n, n)))[0]


def reaches(fun, n, target, maxfev, method="auto", **options):
    options |= {"f_target": target, "maxfev": maxfev, "polish": False}
    return minimize_global(fun, [(-5, 5)] * n, method=method, rng=0, options=options).fun <= target


def test_cma_learns_a_rotated_ellipsoid_from_ranks_alone():
    matrix = np.logspace(0, 3, 8)[:, None] * rotation(8)
    assert reaches(lambda x: np.linalg.norm(matrix @ (x - 1)) ** 0.5, 8, 1e-2, 6000, "cma-es")


def test_separable_cma_learns_the_scales():
    scales = np.logspace(0, 3, 30)
    assert reaches(lambda x: np.linalg.norm(scales * (x - 1)), 30, 1e-4, 15_000, "cma-es", separable=True)


def test_cma_converges_to_a_corner():
    assert reaches(np.sum, 6, -30 + 1e-6, 3000, "cma-es")


@pytest.mark.parametrize("method", ["cma-es", "auto"])
def test_growing_populations_see_through_ripples(method):
    matrix = rotation(4)
    assert reaches(lambda x: rastrigin(matrix @ (x - 1.3)), 4, 1e-4, 100_000, method)


@pytest.mark.parametrize(("name", "value"), [("sigma", 0), ("sigma", 2), ("population", 3)])
def test_a_bad_option_of_cma_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        minimize_global(np.sum, [(0, 1)], method="cma-es", options={name: value})


def test_auto_lists_the_three_minima_of_branin_and_ends_by_itself():
    result = minimize_global(branin, [(-5, 10), (0, 15)], rng=0)
    found = sorted(each.x.tolist() for each in result.minima)
    assert result.success and result.method == "auto"
    np.testing.assert_allclose(found, [[-np.pi, 12.275], [np.pi, 2.275], [3 * np.pi, 2.475]], atol=1e-3)


def test_auto_finds_a_narrow_well_in_the_side_of_a_bowl():
    def fun(x):
        return x @ x - 20 * max(0, 1 - ((x - 1.5) ** 2).sum()) ** 2

    assert reaches(fun, 4, -10, 20_000)


def test_auto_solves_a_rugged_separable_function_of_many_variables():
    shift = np.linspace(-3, 3, 120)
    assert reaches(lambda x: rastrigin(x - shift), 120, 1e-4, 60_000)


def test_local_solves_that_stall_at_kinks_do_not_starve_the_search_for_a_narrow_well():
    wells = [([-2, 2, 0], 2, 10), ([2, -2, 1], 2, 11), ([0, -2, -3], 2, 15), ([2.5, 2.5, 1], 0.8, 30)]

    def fun(x):
        return x @ x - sum(depth * max(0, 1 - np.linalg.norm(x - at) / radius) for at, radius, depth in wells)

    assert reaches(fun, 3, -15, 12_000)
