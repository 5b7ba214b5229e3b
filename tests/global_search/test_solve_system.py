import numpy as np
import pytest
from problems import Watched

from thalweg import solve_system


def freudenstein_roth(x):
    """Its one root is (5, 4). From (0.5, −2), least squares ends at a local minimum."""
    return [-13 + x[0] + ((5 - x[1]) * x[1] - 2) * x[1], -29 + x[0] + ((x[1] + 1) * x[1] - 14) * x[1]]


def test_an_easy_system_takes_one_local_solve():
    h = Watched(lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]])
    result = solve_system(h, x0=[-1.2, 1])
    assert result.success and result.nit == 1 and result.nfev == h.calls < 100 and np.allclose(result.x, 1)
    assert result.fun == np.abs(h(result.x)).max() <= 1e-8


@pytest.mark.parametrize("bounds", [None, [(0, None), (None, 10)], [(-20, 20)] * 2])
def test_a_local_minimum_of_the_squares_is_left(bounds):
    assert not solve_system(freudenstein_roth, x0=[0.5, -2], bounds=bounds, options={"maxiter": 1}).success
    result = solve_system(freudenstein_roth, x0=[0.5, -2], bounds=bounds, rng=0)
    assert result.success and np.allclose(result.x, [5, 4])


def test_a_far_root_is_reached_across_a_plateau():
    assert np.allclose(solve_system(lambda x: max(x[0] - 1000, 0) - 1, x0=[0], rng=0).x, 1001)


def test_inequalities_choose_among_the_roots():
    result = solve_system(lambda x: np.sin(x), [lambda x: 6 - x, lambda x: x - 7], x0=[0], rng=0)
    assert np.allclose(result.x, 2 * np.pi) and np.allclose(result.inequalities, [6 - 2 * np.pi, 2 * np.pi - 7])


def test_inequalities_alone_are_met_quickly():
    result = solve_system(inequalities=lambda x: [x @ x - 1, 1.4 - x[0] - x[1], -np.inf], x0=[5, -3, 2], rng=0)
    assert result.success and result.x @ result.x <= 1 + 1e-8 and result.x[:2].sum() >= 1.4 - 1e-8 and result.nfev < 300


def test_badly_scaled_equations_are_solved():
    result = solve_system(lambda x: [1e4 * x[0] * x[1] - 1, np.exp(-x).sum() - 1.0001], x0=[0, 1], tol=1e-12, rng=0)
    assert np.allclose(np.sort(result.x), [1.098159e-5, 9.106146], rtol=1e-5, atol=0)


def test_bounds_hold_and_may_fix_a_variable():
    h = Watched(lambda x: x @ x - 5)
    result = solve_system(h, bounds=[(-3, 1), (1, 1)], rng=0)
    assert np.allclose(result.x, [-2, 1]) and (np.clip(h.points, [-3, 1], [1, 1]) == h.points).all()


def test_nan_at_the_start_is_searched_past():
    assert np.allclose(solve_system(lambda x: np.log(x) - 1 if x[0] > 0 else np.nan, x0=[-2], rng=0).x, np.e)


def test_nan_is_never_a_met_inequality():
    result = solve_system(inequalities=lambda x: np.nan, x0=[0], options={"maxfev": 50})
    assert not result.success and result.status == 3 and "inequality 0 is nan" in result.message


def test_a_failure_names_what_is_violated():
    result = solve_system(lambda x: [x[1], x[0] ** 2 + 2], lambda x: [-1, 1], x0=[1, 0], options={"maxfev": 500}, rng=0)
    assert not result.success and result.status == 1 and result.fun == pytest.approx(2)
    assert "equality 1 is 2, inequality 1 is 1" in result.message and "inequality 0" not in result.message


@pytest.mark.parametrize("options", [{"maxfev": 1}, {"maxfev": 7}, {"maxiter": 0}, {"maxtime": 0}])
def test_any_limit_leaves_a_true_result(options):
    h = Watched(freudenstein_roth)
    result = solve_system(h, x0=[0.5, -2], options=options)
    assert result.status == 1 and result.nfev == h.calls <= 7 and (result.equalities == h(result.x)).all()


def test_a_seed_repeats_the_search():
    first, second = (solve_system(freudenstein_roth, x0=[0.5, -2], rng=3) for _ in range(2))
    assert first.nfev == second.nfev and (first.x == second.x).all()


@pytest.mark.parametrize(
    ("given", "error", "cause"),
    [
        ({"equalities": None}, ValueError, "nothing to solve"),
        ({"equalities": 3}, TypeError, "equalities"),
        ({"equalities": lambda x: None}, ValueError, "returned None"),
        ({"equalities": lambda x: np.ones(1 + (x[0] != 1))}, ValueError, "1 values at the start"),
        ({"x0": None}, ValueError, "needs x0"),
        ({"x0": None, "bounds": [(0, None)]}, ValueError, "variable 0"),
        ({"bounds": [(2, 3)]}, ValueError, "variable 0"),
        ({"tol": -1}, ValueError, "tol"),
    ],
)
def test_bad_input_names_its_cause(given, error, cause):
    with pytest.raises(error, match=cause):
        solve_system(**{"equalities": np.sin, "x0": [1]} | given)
