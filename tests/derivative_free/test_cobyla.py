"""COBYLA's answers and verdicts, and SciPy's options and codes."""

import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import DIP_MINIMUM, DIP_START, Watched, dip, quadratic, random_convex
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning, rosen

from thalweg import basinhopping, minimize, minimize_batch, solve_qp


def cobyla(fun, x0, **given):
    return minimize(fun, x0, method="COBYLA", **given)


def at_least_zero(fun):
    return {"type": "ineq", "fun": fun}


def target(x):
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2


def wobble(x):
    return zlib.crc32(x.tobytes()) / 2**31 - 1


DISC, ON_DISC = at_least_zero(lambda x: 1 - x @ x), np.array([2, 1]) / 5**0.5


def test_hs71_is_solved_within_its_bounds_from_a_corner():
    fun = Watched(lambda x: x[0] * x[3] * x[:3].sum() + x[2])
    constraints = [NonlinearConstraint(np.prod, 25, np.inf), NonlinearConstraint(lambda x: x @ x, 40, 40)]
    result = cobyla(fun, [1, 5, 5, 1], bounds=[(1, 5)] * 4, constraints=constraints)
    assert result.success and result.status == 0 and result.fun == pytest.approx(17.0140173, abs=1e-6)
    assert np.min(fun.points) >= 1 and np.max(fun.points) <= 5 and result.nfev == fun.calls < 120
    assert result.maxcv == max(25 - np.prod(result.x), abs(result.x @ result.x - 40)) <= 1.5e-8


@pytest.mark.parametrize("seed", range(15))
def test_a_convex_quadratic_program_has_its_known_minimum(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 8)
    matrix, vector = random_convex(n, seed, condition=1e4)
    rows, limits, bounds = rng.normal(size=(n, n)), rng.uniform(0, 0.1, n), [(-0.2, 3)] * n
    fun = quadratic(matrix, vector)[0]
    result = cobyla(fun, np.ones(n), bounds=bounds, constraints=LinearConstraint(rows, ub=limits))
    least = solve_qp(matrix, -vector, A_ub=rows, b_ub=limits, bounds=bounds).fun
    assert result.success and result.fun == pytest.approx(least, abs=1e-6)


@pytest.mark.parametrize(("height", "first", "second"), [(1e-9, 1, 1), (1e9, 1, 1), (1, 1e9, 1e-9), (1e-6, 1e-9, 1e6)])
def test_the_units_of_each_function_do_not_matter(height, first, second):
    constraints = at_least_zero(lambda x: [first * (x[1] - x[0] ** 2), second * (2 - x.sum())])
    result = cobyla(lambda x: height * target(x), [0.0, 0.5], constraints=constraints)
    assert result.success and np.abs(result.x - 1).max() < 1e-5


@pytest.mark.parametrize(
    ("fun", "x0", "least"),
    [
        (lambda x: 1e8 * x.sum() ** 2 + (x[0] - x[1] - 2) ** 2, [3, 1.5], 0),
        (rosen, [-1.2, 1], 0),
        (lambda x: x[0] * x[1] + 10 * (x @ x) ** 2, [0, 0], -1 / 160),
        (lambda x: 10 * abs(x[0] - x[1]) + (x.sum() - 1) ** 2, [2, 3], 0),
        (lambda x: np.hypot(1, x - [1, 2]).sum(), [1e-20, 0], 2),
        (lambda x: np.hypot(1, 1e5 * x[0] - 2) + (x[1] / 1e5 - 3) ** 2, [1e-5, 1e5], 1),
        (lambda x: ((x - 1e7) ** 2).sum(), [0, 0], 0),
    ],
    ids=["valley", "curved valley", "saddle", "kink", "tiny start", "mixed scales", "far"],
)
def test_descent_that_linear_models_miss_is_found(fun, x0, least):
    result = cobyla(fun, x0)
    assert result.success and result.fun == pytest.approx(least, abs=1e-5)


def test_a_bound_is_looked_at_again_after_a_long_step_along_a_valley():
    """Its multiplier is large at the start, and has changed sign at the end of the valley."""

    def fun(x):
        return 1e6 * (x[0] - x[1]) ** 2 + (x[0] - 0.3) ** 2 + 1e6 * x[2] * (0.25 - x[0])

    result = cobyla(fun, [0, 0, 0], bounds=[(None, 2), (None, None), (0, 1)])
    assert result.success and np.abs(result.x - [2, 2, 1]).max() < 1e-5


def test_a_variable_in_tiny_units_does_not_slow_the_others():
    units = np.array([1, 1e-4, 1, 1e-3])
    ball = {"type": "eq", "fun": lambda x: ((x / units) ** 2).sum() - 4}
    result = cobyla(lambda x: (x / units).sum(), units * [1, 2, -1, 3], constraints=ball)
    assert result.success and result.fun == pytest.approx(-4) and result.nfev < 200


def test_the_cusp_of_hs13_is_reached():
    cusp = at_least_zero(lambda x: (1 - x[0]) ** 3 - x[1])
    result = cobyla(lambda x: (x[0] - 2) ** 2 + x[1] ** 2, [0, 0], bounds=[(0, None)] * 2, constraints=cusp)
    assert result.success and np.abs(result.x - [1, 0]).max() < 3e-3


def test_a_slow_fall_without_end_is_no_success():
    assert not cobyla(lambda x: -np.log1p(abs(x[0])), [1], options={"maxiter": 5000}).success


@pytest.mark.parametrize("seed", range(8))
def test_a_minimum_of_zero_on_a_kink_is_a_success(seed):
    result = cobyla(lambda x: 10 * abs(x[0] - x[1]) + (x.sum() - 1) ** 2, np.random.default_rng(seed).normal(size=2))
    assert result.success and result.fun < 1e-5


def test_a_kink_on_a_constraint_is_named():
    result = cobyla(lambda x: 5 * abs(x[0] - x[1]) - x.sum(), [0, -0.5], constraints=DISC)
    assert result.success and "kink" in result.message and np.abs(result.x - 0.5**0.5).max() < 1e-5


def test_an_infeasible_start_does_not_run_off_with_the_objective():
    """Hock and Schittkowski's problem 7, whose objective is unbounded away from the constraint."""
    curve = {"type": "eq", "fun": lambda x: (1 + x[0] ** 2) ** 2 + x[1] ** 2 - 4}
    result = cobyla(lambda x: np.log1p(x[0] ** 2) - x[1], [2, 2], constraints=curve)
    assert result.success and result.fun == pytest.approx(-(3**0.5)) and result.nfev < 100


def test_equalities_that_depend_on_one_another_do_not_pin_the_point():
    circle = {"type": "eq", "fun": lambda x: [x @ x - 1, 3 * x @ x - 3, np.expm1(x @ x - 1)]}
    result = cobyla(target, [0, 0], constraints=circle)
    assert result.success and np.abs(result.x - ON_DISC).max() < 1e-4


@pytest.mark.parametrize("width", [0, 3e-16, 1e-12, 1e-9, 1e-3])
def test_narrow_bounds_do_not_hinder_the_other_variables(width):
    fun = Watched(rosen)
    result = cobyla(fun, [1, 0], bounds=[(1, 1 + width), (-2, 2)])
    assert result.success and result.fun < 1e-8
    assert all(1 <= x[0] <= 1 + width for x in fun.points)


def test_an_infinite_slope_at_a_bound_is_a_minimum():
    result = cobyla(lambda x: np.sqrt(x[0]) + (x[1] - 1) ** 2, [2, 0], bounds=[(0, None), (None, None)])
    assert result.success and result.x[0] == 0 and result.x[1] == pytest.approx(1)


def test_with_every_variable_fixed_only_the_constraints_decide():
    for corner, feasible in [(0.5, True), (1, False)]:
        result = cobyla(target, [corner] * 2, bounds=[(corner, corner)] * 2, constraints=DISC)
        assert (result.success, result.nfev) == (feasible, 1)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_an_infeasible_problem_ends_at_the_least_violation(unit):
    apart = [at_least_zero(lambda x: unit * (x[0] - 3)), LinearConstraint([[0, 1], [3 * unit, 0]], ub=[7, 3 * unit])]
    result = cobyla(target, [0, 0], constraints=apart)
    assert not result.success and "constraint 0 and constraint 1 (row 1)" in result.message
    assert result.maxcv == pytest.approx(1.5 * unit)


def test_catol_decides_what_counts_as_feasible():
    apart = at_least_zero(lambda x: [4 - x[0], x[0] - 5])
    results = [cobyla(lambda x: x[0], [0], constraints=apart, options={"catol": catol}) for catol in (0.6, 0.4)]
    assert [result.success for result in results] == [True, False]
    assert_allclose([result.maxcv for result in results], 0.5)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_constraint_that_is_not_finite_is_avoided_or_named(bad):
    walled = at_least_zero(lambda x: 1 - x @ x if x @ x < 1.5 else bad)
    result = cobyla(target, [0, 0], constraints=walled)
    assert result.success and np.abs(result.x - ON_DISC).max() < 1e-4
    result = cobyla(target, [5, 0], constraints=[DISC, walled])
    assert result.status == -2 and "constraint 1 is NaN" in result.message
    result = cobyla(target, [0, 0], constraints=at_least_zero(lambda x: 1 if x[0] < 1 else bad))
    assert not result.success and np.isfinite(result.x).all()


def test_scattered_failures_of_the_objective_are_borne():
    result = cobyla(lambda x: ((x - 1.1) ** 2).sum() if wobble(x) < 0.6 else np.nan, [0, 3, 2])
    assert result.success and result.fun < 1e-8


@pytest.mark.parametrize("noise", [1e-7, 1e-4, 1e-2])
def test_noise_is_measured_and_the_minimum_found_to_its_level(noise):
    result = cobyla(lambda x: dip(x) + noise * wobble(x), DIP_START)
    assert result.success and result.restarts > 0 and "noise" in result.message and dip(result.x) < 3 + 5 * noise
    rough = at_least_zero(lambda x: 1 - x @ x + noise * wobble(x))
    result = cobyla(np.sum, [0, 3, 2], constraints=rough)
    assert result.success and result.fun == pytest.approx(-(3**0.5), abs=5 * noise)


def test_noise_alone_is_no_success():
    rng = np.random.default_rng(0)
    result = cobyla(lambda x: rng.normal(), [1, 2])
    assert not result.success and "random" in result.message


def test_a_linear_objective_is_seen_to_be_unbounded():
    result = cobyla(np.sum, [1, 2])
    assert result.status == -1 and "unbounded" in result.message


def test_rhobeg_is_the_first_step_and_tol_the_accuracy():
    fun = Watched(dip)
    cobyla(fun, DIP_START, options={"rhobeg": 0.25})
    assert_allclose(fun.points[1] - fun.points[0], [0.25, 0])
    coarse, fine = cobyla(dip, DIP_START, tol=0.1), cobyla(dip, DIP_START, options={"tol": 1e-6})
    assert coarse.success and fine.success and coarse.nfev < fine.nfev
    assert np.abs(coarse.x - DIP_MINIMUM).max() < 0.1 and np.abs(fine.x - DIP_MINIMUM).max() < 1e-6


def test_maxiter_counts_evaluations():
    result = cobyla(rosen, [-1.2, 1], options={"maxiter": 20})
    assert (result.nfev, result.status) == (20, 3) and result.message.endswith("MAXFUN times.")


def test_a_target_counts_only_where_it_is_feasible():
    result = cobyla(target, [2, 1], constraints=DISC, options={"f_target": 2})
    assert result.status == 1 and result.success and 1.5 < result.fun <= 2


def test_the_callback_is_told_the_violation():
    seen = []
    cobyla(target, [2, 1], constraints=DISC, callback=lambda intermediate_result: seen.append(intermediate_result))
    assert_array_equal([each.maxcv for each in seen], [max(each.x @ each.x - 1, 0) for each in seen])


def test_a_reused_solver_repeats_the_single_solves():
    starts = np.random.default_rng(0).normal(size=(5, 2))
    batch = minimize_batch(target, starts, method="cobyla", constraints=DISC)
    assert_array_equal(batch.x, [cobyla(target, start, constraints=DISC).x for start in starts])
    hopped = basinhopping(target, [0, 0], 3, minimizer_kwargs={"method": "COBYLA", "constraints": DISC}, rng=0)
    assert np.abs(hopped.x - ON_DISC).max() < 1e-4


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="rhobeg"):
        cobyla(dip, DIP_START, options={"rhobeg": 0})
    with pytest.raises(ValueError, match="l-bfgs-b"):
        cobyla(np.sum, np.zeros(10**5))
    with pytest.raises(ValueError, match="interior-point"):
        cobyla(np.sum, np.zeros(1500), constraints=at_least_zero(np.cos))
    with pytest.warns(OptimizeWarning, match="keep_feasible in constraint 0"):
        cobyla(dip, DIP_START, constraints=LinearConstraint([1, 1], ub=1, keep_feasible=True))
