"""COBYQA on problems with known answers, on noise and kinks, and on bad input."""

import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import DIP_START, Watched, dip
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning, linprog, lsq_linear, rosen
from scipy.sparse import csr_array

from thalweg import minimize, minimize_batch, minimize_global

ON_CIRCLE = np.array([2, 1]) / 5**0.5  # where `target` is least there


def cobyqa(fun, x0, options=None, **given):
    return minimize(fun, x0, method="COBYQA", options=options, **given)


def target(x):
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2


def at_least_zero(fun):
    return {"type": "ineq", "fun": fun}


def zero(fun):
    return {"type": "eq", "fun": fun}


def wobble(x):
    return zlib.crc32(x.tobytes()) / 2**31 - 1


DISC, CIRCLE = at_least_zero(lambda x: 1 - x @ x), zero(lambda x: 1 - x @ x)


def test_hs71_is_solved_within_its_bounds_in_few_evaluations():
    """Hock and Schittkowski's problem 71, from a corner."""
    fun = Watched(lambda x: x[0] * x[3] * x[:3].sum() + x[2])
    constraints = [NonlinearConstraint(np.prod, 25, np.inf), NonlinearConstraint(lambda x: x @ x, 40, 40)]
    result = cobyqa(fun, [1, 5, 5, 1], bounds=[(1, 5)] * 4, constraints=constraints)
    assert (result.success, result.status, result.method) == (True, 0, "cobyqa")
    assert result.fun == pytest.approx(17.0140173, abs=1e-6) and result.maxcv <= 1e-8
    assert np.min(fun.points) >= 1 and np.max(fun.points) <= 5 and result.nfev == fun.calls < 80


@pytest.mark.parametrize("n", [1, 2, 3, 5, 8, 12, 40])
@pytest.mark.parametrize("seed", range(3))
def test_bounded_least_squares_agrees_with_an_active_set_method(n, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2 * n, n)), 3 * rng.normal(size=2 * n)
    lower, upper = -rng.uniform(0, 1, n), rng.uniform(0, 1, n)
    fun = Watched(lambda x: np.sum((a @ x - b) ** 2))
    result = cobyqa(fun, np.where(rng.random(n) < 0.5, lower, 0), bounds=np.c_[lower, upper])
    assert result.success and (np.array(fun.points) >= lower).all() and (np.array(fun.points) <= upper).all()
    assert_allclose(result.x, lsq_linear(a, b, (lower, upper), method="bvls").x, atol=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_a_degenerate_linear_program_is_solved(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 7)
    rows, cost = rng.integers(-2, 3, (3 * n, n)), rng.integers(-3, 4, n)
    limits = rows @ rng.integers(-1, 2, n) + rng.integers(0, 2, 3 * n)
    matrix = csr_array(rows) if seed % 2 else rows
    given = {"bounds": [(-2, 2)] * n, "constraints": LinearConstraint(matrix, ub=limits)}
    result = cobyqa(lambda x: cost @ x, rng.uniform(-2, 2, n), **given)
    assert result.success
    assert result.fun == pytest.approx(linprog(cost, rows, limits, bounds=(-2, 2)).fun, abs=1e-6)


@pytest.mark.parametrize("bounds", [None, [(-3, 3)] * 6])
def test_a_narrow_valley_that_no_axis_follows_is_solved(bounds):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
    fun = Watched(lambda x: 1 + np.geomspace(1, 1e8, 6) @ (np.hypot(1, (x - 1) @ rotation) - 1))
    result = cobyqa(fun, np.zeros(6), bounds=bounds)
    assert result.success and result.fun < 1 + 1e-6 and result.nfev < 1000
    assert bounds is None or np.abs(fun.points).max() <= 3


@pytest.mark.parametrize("units", [[1e-8, 1e-8, 1e-8], [1e9, 1e9, 1e9], [1e9, 1e-7, 1]])
def test_the_units_of_each_variable_do_not_matter(units):
    result = cobyqa(lambda x: 1 + rosen(x / units), np.zeros(3))
    assert result.success and np.abs(result.x / units - 1).max() < 1e-3


@pytest.mark.parametrize(("height", "first", "second"), [(1e-9, 1, 1), (1e9, 1, 1), (1, 1e9, 1e-9), (1e-6, 1e-9, 1e6)])
def test_the_units_of_each_function_do_not_matter(height, first, second):
    constraints = at_least_zero(lambda x: [first * (x[1] - x[0] ** 2), second * (2 - x.sum())])
    result = cobyqa(lambda x: height * target(x), [0, 0.5], constraints=constraints)
    assert result.success and np.abs(result.x - 1).max() < 1e-5


def test_a_large_constant_in_f_does_not_prolong_the_run():
    result = cobyqa(lambda x: 1e9 + rosen(x), [-1.2, 1])
    assert result.success and result.fun < 1e9 + 1e-3 and result.nfev < 250


@pytest.mark.parametrize("fun", [lambda x: x @ x, lambda x: (x @ x) ** 2, lambda x: 3.0])
def test_a_start_at_the_minimum_is_soon_confirmed(fun):
    result = cobyqa(fun, np.zeros(3))
    assert result.success and not result.x.any() and result.nfev < 80


@pytest.mark.parametrize(
    "fun", [lambda x: x[0] * x[1] + (x @ x) ** 2, lambda x: 3 * x[0] * x[2] + x @ x + (x @ x) ** 2]
)
def test_a_saddle_that_no_axis_shows_is_left(fun):
    result = cobyqa(fun, np.zeros(3))
    assert result.success and result.fun == pytest.approx(-1 / 16)


def test_dependent_nonlinear_equalities_do_not_block_the_step():
    result = cobyqa(target, [0, 0], constraints=[CIRCLE, zero(lambda x: np.exp(x @ x) - np.e)])
    assert result.success and np.abs(result.x - ON_CIRCLE).max() < 1e-5


def test_a_constant_objective_asks_for_a_feasible_point():
    result = cobyqa(lambda x: 0.0, [3, 4], constraints=[CIRCLE, at_least_zero(lambda x: -x[0])])
    assert result.success and abs(result.x @ result.x - 1) <= 1e-8 and result.x[0] <= 1e-8


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_an_infeasible_problem_names_its_constraints(unit):
    apart = [at_least_zero(lambda x: unit * (1 - x @ x)), at_least_zero(lambda x: unit * (x[0] - 2))]
    result = cobyqa(target, [0, 0], constraints=apart)
    assert (result.success, result.status) == (False, -1) and result.maxcv > 0.5 * unit
    assert "infeasible" in result.message and "constraint 1" in result.message


@pytest.mark.parametrize("constraints", [(), LinearConstraint([1, -1], 0, 0), at_least_zero(lambda x: 1 + x[1])])
def test_an_unbounded_problem_says_so(constraints):
    result = cobyqa(lambda x: np.hypot(1, x[1]) / 2 - x[0], [1, 1], constraints=constraints)
    assert (result.success, result.status) == (False, -4) and "unbounded" in result.message


@pytest.mark.parametrize(
    ("fun", "constraints", "least"),
    [
        (lambda x: 5 + 10 * abs(x[1] - x[0]) + (1 - x.sum()) ** 2, (), 5),
        (lambda x: 3 * abs(x[0] - 0.3) + (x[1] - 2) ** 2, DISC, (2 - 0.91**0.5) ** 2),
        (target, at_least_zero(lambda x: 1 - np.abs(x).sum()), 2),
    ],
)
def test_a_minimum_at_a_kink_is_found_and_named(fun, constraints, least):
    result = cobyqa(fun, [0, 0.1], constraints=constraints)
    assert result.success and "kink" in result.message and result.fun == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize(
    "noisy",
    [
        lambda x: 1 + rosen(x) + 1e-4 * wobble(x),
        lambda x: round(1 + rosen(x), 4),
        lambda x: np.float32(1) + rosen(x.astype(np.float32)),
    ],
)
def test_restarts_reach_the_level_of_the_noise(noisy):
    result = cobyqa(noisy, [-1.2, 1])
    assert result.success and "noise" in result.message and rosen(result.x) < 5e-4


def test_noise_that_hides_the_slope_over_the_first_radius_is_outgrown():
    result = cobyqa(lambda x: ((x[0] - 1e6) ** 2 + x[1] ** 2 + 1e3) * (1 + 1e-4 * wobble(x)), [1, 1])
    assert result.fun < 1.01e3


@pytest.mark.parametrize("kind", [zero, at_least_zero])
def test_a_noisy_constraint_is_met_to_within_its_noise(kind):
    result = cobyqa(target, [0, 0], constraints=kind(lambda x: 1 - x @ x + 1e-6 * wobble(x)))
    assert result.success and np.abs(result.x - ON_CIRCLE).max() < 5e-3 and result.maxcv < 1e-5


def test_noise_alone_and_random_values_are_no_success():
    rng = np.random.default_rng(0)
    assert not cobyqa(wobble, [0, 0]).success
    result = cobyqa(lambda x: target(x) + 1e-3 * rng.normal(), [0, 0])
    assert not result.success and "random" in result.message and np.abs(result.x - [2, 1]).max() < 0.1


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_values_that_fail_here_and_there_never_enter_a_model(bad):
    result = cobyqa(lambda x: rosen(x) if wobble(x) < 0.7 else bad, [-1.2, 1.01])
    assert np.abs(result.x - 1).max() < 1e-4
    result = cobyqa(target, [0, 0], constraints=at_least_zero(lambda x: 1 - x @ x if x @ x < 1.5 else bad))
    assert result.success and np.abs(result.x - ON_CIRCLE).max() < 1e-5


def test_descent_that_ends_in_nan_is_a_stall_that_says_so():
    result = cobyqa(lambda x: target(x) if x.sum() < 1 else np.nan, [0, 0])
    assert (result.success, result.status) == (False, -2) and "NaN" in result.message and np.isfinite(result.fun)


def test_nan_in_a_constraint_at_the_start_is_named():
    result = cobyqa(target, [0, 0], constraints=[DISC, zero(lambda x: np.nan)])
    assert (result.success, result.status, result.nfev) == (False, -3, 1) and "constraint 1 is NaN" in result.message


@pytest.mark.parametrize("width", [0, 1e-300, 1e-15, 1e-9, 1e-3])
@pytest.mark.parametrize("low", [0, 1])
def test_bounds_narrower_than_the_first_radius_are_kept(low, width):
    fun = Watched(target)
    result = cobyqa(fun, [low, -5], bounds=[(low, low + width), (-5, 5)], options={"initial_tr_radius": 3})
    assert result.success and np.abs(result.x - [low + width, 1]).max() < 1e-6
    assert low <= np.min(fun.points, axis=0)[0] and np.max(fun.points, axis=0)[0] <= low + width


def test_a_fixed_variable_counts_in_a_linear_constraint():
    given = {"bounds": [(None, None), (3, 3), (None, None)], "constraints": LinearConstraint([1, 2, 1], 8, 8)}
    assert_allclose(cobyqa(lambda x: x @ x, [0, 3, 0], **given).x, [1, 3, 1], atol=1e-6)


@pytest.mark.parametrize(("x", "success", "status"), [(0.5, True, 2), (1, False, -1)])
def test_with_every_variable_fixed_only_feasibility_is_judged(x, success, status):
    result = cobyqa(target, [x, x], bounds=[(x, x)] * 2, constraints=DISC)
    assert (result.success, result.status, result.nfev) == (success, status, 1)


def test_the_radii_set_the_first_steps_and_the_accuracy():
    fun = Watched(rosen)
    coarse = cobyqa(fun, [-1.2, 1], {"initial_tr_radius": 0.25, "final_tr_radius": 1e-2})
    assert_allclose(np.array(fun.points[1:5]) - [-1.2, 1], [[0.25, 0], [-0.25, 0], [0, 0.25], [0, -0.25]])
    fine = cobyqa(rosen, [-1.2, 1], {"initial_tr_radius": 0.25}, tol=1e-10)
    assert coarse.success and np.abs(coarse.x - 1).max() < 0.1
    assert fine.success and np.abs(fine.x - 1).max() < 1e-8


def test_a_coarse_tolerance_saves_evaluations_where_no_valley_sets_the_cost():
    assert cobyqa(dip, DIP_START, tol=1e-2).nfev < cobyqa(dip, DIP_START, tol=1e-7).nfev


def test_scale_measures_the_radius_in_half_widths():
    fun = Watched(target)
    cobyqa(fun, [0, 0], {"scale": True, "initial_tr_radius": 0.5}, bounds=[(-100, 100), (-2, 2)])
    assert_allclose(fun.points[1:5], [[50, 0], [-50, 0], [0, 1], [0, -1]])


def test_a_target_counts_only_within_the_tolerance_of_feasibility():
    assert cobyqa(target, [2, 1], {"f_target": 0.5}, constraints=DISC).fun > 1.5
    result = cobyqa(target, [2, 1], {"f_target": 0.5, "feasibility_tol": 5}, constraints=DISC)
    assert (result.success, result.status, result.maxcv) == (True, 1, 4)


@pytest.mark.parametrize(("option", "status"), [("maxfev", 5), ("maxiter", 6)])
def test_the_limits_have_scipys_codes(option, status):
    assert cobyqa(rosen, [-1.2, 1], {option: 7}).status == status


def test_the_callback_sees_the_best_point_after_each_evaluation():
    fun, seen = Watched(lambda x: np.abs(x - 1).sum()), []
    cobyqa(fun, [0.3, 0.1], callback=lambda intermediate_result: seen.append(intermediate_result.fun))
    assert seen == list(np.minimum.accumulate(np.abs(np.array(fun.points) - 1).sum(axis=1)))


def test_a_solver_keeps_nothing_from_one_constrained_start_to_the_next():
    starts = np.random.default_rng(0).normal(size=(6, 2))
    batch = minimize_batch(rosen, starts, method="cobyqa", constraints=DISC, workers=1)
    assert (batch.x == [cobyqa(rosen, start, constraints=DISC).x for start in starts]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial_tr_radius": 0}, "initial_tr_radius"),
        ({"final_tr_radius": np.nan}, "final_tr_radius"),
        ({"feasibility_tol": -1}, "feasibility_tol"),
        ({"initial_tr_radius": 0.1, "final_tr_radius": 1}, "exceeds initial_tr_radius"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        cobyqa(target, [0, 0], options)


def test_a_problem_too_large_for_dense_models_is_refused_before_any_value():
    fun = Watched(target)
    with pytest.raises(ValueError, match="1,000 variables.*l-bfgs-b"):
        cobyqa(fun, np.zeros(100_000))
    with pytest.raises(ValueError, match="too large.*interior-point"):
        cobyqa(fun, np.zeros(900), constraints=at_least_zero(lambda x: np.ones(5000)))
    assert fun.calls == 0


def test_keep_feasible_is_warned_of():
    with pytest.warns(OptimizeWarning, match="keep_feasible in constraint 0"):
        cobyqa(target, [0, 0], constraints=LinearConstraint([1, 1], ub=1, keep_feasible=True))


def test_an_objective_with_several_values_raises_scipys_type_of_error():
    with pytest.raises(TypeError, match="scalar"):
        cobyqa(lambda x: x, [0, 0])


@pytest.mark.parametrize("method", ["auto", "multistart", "annealing", "basinhopping", "partition-multistart"])
def test_a_global_search_without_a_gradient_solves_locally_by_models(method):
    """A condition number of 1e8 is beyond the reach of forward differences in so few evaluations."""
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]
    options = {"maxfev": 600, "f_target": 1e-6, "polish": False}
    result = minimize_global(
        lambda x: np.geomspace(1, 1e8, 5) @ ((x - 1) @ rotation) ** 2,
        [(-5, 5)] * 5,
        method=method,
        rng=0,
        options=options,
    )
    assert result.fun <= 1e-6
