"""The door of `minimize`: its arguments, its choice of method, its stopping tests and its messages."""

import numpy as np
import pytest
import scipy.optimize
from problems import DIP_MINIMUM, DIP_START, Watched, dip, dip_gradient
from scipy.optimize import Bounds, rosen, rosen_der

import thalweg
from thalweg import minimize
from thalweg._dispatch.table import METHODS

ROSEN_START = [-1.2, 1.0]


def test_every_public_name_of_scipy_is_there():
    namespace = {}
    exec("from thalweg import *", namespace)
    assert set(scipy.optimize.__all__) <= namespace.keys() & set(dir(thalweg))
    assert thalweg.linprog is scipy.optimize.linprog and thalweg.minimize is not scipy.optimize.minimize
    assert not hasattr(thalweg, "minimise")


@pytest.mark.parametrize(
    "name",
    ["Nelder-Mead", "Powell", "CG", "BFGS", "Newton-CG", "L-BFGS-B", "TNC", "COBYLA", "COBYQA", "SLSQP"]
    + ["trust-constr", "dogleg", "trust-ncg", "trust-exact", "trust-krylov"],
)
def test_every_method_name_of_scipy_works(name):
    result = minimize(dip, DIP_START, method=name)
    np.testing.assert_allclose(result.x, DIP_MINIMUM, atol=1e-2)
    assert result.method in METHODS


def test_a_callable_method_is_called_as_scipy_calls_it():
    def method(fun, x0, args, tol, mine, **_):
        return scipy.optimize.OptimizeResult(fun=fun(x0, *args) + tol + mine)

    assert minimize(lambda x, a: a * x[0], [2], 3, method, tol=10, options={"mine": 100}).fun == 116


@pytest.mark.parametrize(
    ("n", "given", "expected"),
    [(2, {}, "bfgs"), (1500, {}, "l-bfgs-b"), (2, {"bounds": Bounds(1, 2)}, "l-bfgs-b")],
)
def test_the_default_method_fits_the_call(n, given, expected):
    assert minimize(lambda x: (x @ x, 2 * x), np.ones(n), jac=True, **given).method == expected


@pytest.mark.parametrize("x0", [3, [3], (3,), np.float32([3]), np.array([3, 0])[:1], np.array(3.0)])
@pytest.mark.parametrize("wrap", [float, np.atleast_1d, np.atleast_2d, lambda v: [v], np.float32])
def test_starts_and_values_may_come_in_any_form(x0, wrap):
    result = minimize(lambda x, centre: wrap(1 + (x[0] - centre) ** 2), x0, args=1.5)
    assert result.success and result.x.dtype == float and result.x == pytest.approx([1.5], abs=1e-3)


@pytest.mark.parametrize(
    "bounds",
    [
        [(0, None), (None, None)],
        np.array([[0, np.inf], [-np.inf, np.inf]]),
        Bounds([0, -np.inf], np.inf),
        np.array([[0, None], [None, None]]),
    ],
)
def test_bounds_may_come_in_any_form_and_the_start_outside_them(bounds):
    np.testing.assert_allclose(minimize(dip, [-5, 0], bounds=bounds).x, [0, 0.25], atol=1e-4)


@pytest.mark.parametrize("keep", [lambda x: x, lambda x: x[:], memoryview])
def test_an_array_that_the_objective_keeps_is_never_reused(keep):
    kept = []
    minimize(lambda x: kept.append((keep(x), x.tolist())) or dip(x), DIP_START)
    assert all(view.tolist() == values for view, values in kept)


def test_the_objective_may_alter_its_array_in_any_way():
    def altering(x):
        value = dip(x)
        x += 1
        x.setflags(write=False)
        return value

    assert minimize(altering, DIP_START).success


@pytest.mark.parametrize("method", ["l-bfgs-b", "slsqp"])
def test_fixed_variables_are_reported_as_in_scipy(method):
    result = minimize(dip, DIP_START, method=method, bounds=[(1, 1), (None, None)])
    assert result.success and np.isnan(result.jac[0]) and abs(result.jac[1]) < 1e-4
    result = minimize(dip, DIP_START, method=method, bounds=[(1, 1), (2, 2)])
    assert result.success and result.nfev == 1 and "fixed by bounds" in result.message


def test_jac_true_calls_the_function_once_for_both():
    fun = Watched(lambda x: (rosen(x), rosen_der(x)))
    result = minimize(fun, ROSEN_START, jac=True)
    assert result.success and result.nfev == result.njev == fun.calls == len({x.tobytes() for x in fun.points})


@pytest.mark.parametrize("method", ["bfgs", "cg", "l-bfgs-b"])
@pytest.mark.parametrize("order", [np.inf, 2, 1])
def test_a_given_gtol_ends_the_run_at_the_first_iterate_that_meets_it(method, order):
    options = {"gtol": 1e-2, "norm": order, "return_all": True}
    result = minimize(rosen, ROSEN_START, jac=rosen_der, method=method, options=options)
    norms = [np.linalg.norm(rosen_der(x), order) for x in result.allvecs]
    assert result.success and norms[-1] <= 1e-2 < min(norms[:-1])


def test_a_given_tol_is_absolute_as_in_scipy():
    result = minimize(lambda x: 1e-8 * dip(x), DIP_START, tol=1e-5)
    assert result.success and result.nit == 0


def test_a_gtol_beyond_rounding_is_no_success():
    result = minimize(lambda x: np.cosh(x[0] - 0.1) + np.cosh(3 * x[0]), [1], options={"gtol": 1e-30})
    assert not result.success and result.status == 2 or not result.jac.any()


@pytest.mark.parametrize("height", [1e-8, 1, 1e8])
@pytest.mark.parametrize("method", ["bfgs", "l-bfgs-b", "cg"])
@pytest.mark.parametrize("jac", [None, True])
def test_a_zero_minimum_is_found_at_any_scale(height, method, jac):
    fun = (lambda x: (height * rosen(x), height * rosen_der(x))) if jac else lambda x: height * rosen(x)
    result = minimize(fun, ROSEN_START, jac=jac, method=method)
    assert result.success and np.abs(result.x - 1).max() < 1e-4


@pytest.mark.parametrize("method", ["bfgs", "l-bfgs-b"])
def test_variables_of_very_different_sizes_are_all_solved_for(method):
    sizes = np.array([1e-6, 1e6])
    result = minimize(lambda x: dip(x / sizes), DIP_START * sizes, method=method)
    assert np.abs(result.x / sizes - DIP_MINIMUM).max() < 1e-3 and result.success


def test_a_large_constant_does_not_hide_the_slope():
    result = minimize(lambda x: 1e9 + dip(x), DIP_START)
    assert np.abs(result.x - DIP_MINIMUM).max() < 0.05


def test_a_narrow_box_does_not_pass_for_a_small_gradient():
    result = minimize(lambda x: dip(x * 1e7), DIP_START / 1e7, bounds=[(-2e-7, 2e-7)] * 2)
    assert result.success and np.abs(result.x * 1e7 - DIP_MINIMUM).max() < 1e-3


@pytest.mark.parametrize("method", ["bfgs", "l-bfgs-b", "cg", "gradient"])
@pytest.mark.parametrize(("height", "offset"), [(1, 0), (1e-8, 0), (1, 1e7)])
@pytest.mark.parametrize("spoil", [lambda g: -g, lambda g: g + [0, 1.5]], ids=["sign", "term"])
def test_a_wrong_gradient_is_found_and_named(method, height, offset, spoil):
    fun = Watched(lambda x: offset + height * dip(x))
    result = minimize(fun, DIP_START, jac=lambda x: height * spoil(dip_gradient(x)), method=method)
    assert not result.success and "gradient seems wrong" in result.message and result.nfev == fun.calls


def test_a_kink_is_not_blamed_on_the_gradient():
    result = minimize(lambda x: abs(x[0] - 0.3) + x[0] / 2, [1.0], jac=lambda x: np.sign(x - 0.3) + 0.5)
    assert result.success and "kink" in result.message and result.x == pytest.approx([0.3], abs=1e-5)


@pytest.mark.parametrize(
    ("given", "error", "cause"),
    [
        ({"bounds": [(0, 1), (2, 1)]}, ValueError, "upper bound is less .* variable 1"),
        ({"bounds": [(0, 1)] * 3}, ValueError, "3 for 2 variables"),
        ({"bounds": [(0, np.nan)] * 2}, ValueError, "variable 0"),
        ({"bounds": [0, 1]}, ValueError, "pair for each"),
        ({"jac": lambda x: np.ones(3)}, ValueError, "jac, must return 2 values"),
        ({"jac": lambda x: None}, TypeError, "returned None"),
        ({"jac": True}, TypeError, r"pair \(value, gradient\)"),
        ({"jac": "4-point"}, ValueError, "jac must be"),
        ({"jac": "cs", "fun": lambda x: np.abs(x).sum()}, ValueError, "complex values"),
        ({"fun": lambda x: x}, ValueError, "must return a scalar"),
        ({"fun": lambda x: None}, TypeError, "returned None"),
        ({"fun": lambda x: (1.0, x)}, ValueError, "jac=True"),
        ({"fun": lambda x: 1j}, TypeError, "real numbers"),
        ({"fun": 3}, TypeError, "callable"),
        ({"x0": [1, np.nan]}, ValueError, r"x0\[1\] is NaN"),
        ({"x0": np.ones((2, 2))}, ValueError, "one dimension"),
        ({"x0": []}, ValueError, "empty"),
        ({"method": "bgfs"}, ValueError, "Unknown solver .* Did you mean 'bfgs'"),
        ({"x0": np.ones(10**5), "method": "bfgs"}, ValueError, "Use method='l-bfgs-b'"),
        ({"tol": -1}, ValueError, "tol"),
        ({"options": {"maxfev": 0}}, ValueError, "maxfev"),
        ({"options": {"c1": 0.95}}, ValueError, "c1"),
        ({"options": {"line_search": "wolf"}}, ValueError, "Did you mean 'wolfe'"),
        ({"options": {"hess_inv0": -np.eye(2)}}, ValueError, "positive definite"),
        ({"callback": 1}, TypeError, "callback"),
    ],
)
def test_bad_input_names_its_cause(given, error, cause):
    with pytest.raises(error, match=cause):
        minimize(**{"fun": dip, "x0": DIP_START} | given)


def test_disp_prints_the_outcome(capsys):
    result = minimize(dip, DIP_START, options={"disp": True})
    printed = capsys.readouterr().out
    assert result.message in printed and f"Iterations: {result.nit}" in printed


RIGHT_OF_ONE = {"type": "ineq", "fun": lambda x: x[0] - 1}
BOX = [(-3, 3)]
TAKE_CONSTRAINTS = {
    "minimize": lambda f, given: minimize(f, [2.0], constraints=given).x,
    "batch": lambda f, given: thalweg.minimize_batch(f, [[2.0], [3.0]], constraints=given, workers=2).x,
    "global": lambda f, given: thalweg.minimize_global(f, BOX, constraints=given, rng=0).x,
    "evolution": lambda f, given: thalweg.differential_evolution(f, BOX, constraints=given, rng=0).x,
    "hopping": lambda f, given: thalweg.basinhopping(f, [2.0], 2, minimizer_kwargs={"constraints": given}, rng=0).x,
    "hopping by cobyla": lambda f, given: (
        thalweg.basinhopping(f, [2.0], 2, minimizer_kwargs={"constraints": given, "method": "cobyla"}, rng=0).x
    ),
}


@pytest.mark.parametrize("container", [np.array, iter])
@pytest.mark.parametrize("solver", TAKE_CONSTRAINTS)
def test_constraints_may_come_in_any_container(solver, container):
    solve = TAKE_CONSTRAINTS[solver]
    assert np.allclose(solve(lambda x: x @ x, container([RIGHT_OF_ONE, RIGHT_OF_ONE])), 1, atol=1e-3)
    assert np.allclose(solve(lambda x: x @ x, container([])), 0, atol=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_noise_is_not_blamed_on_the_gradient(seed):
    rng = np.random.default_rng(seed)
    result = minimize(lambda x: x @ x + 1e-3 * rng.normal(), np.full(20, 1e-3), jac=lambda x: 2 * x, tol=1e-12)
    assert "gradient seems wrong" not in result.message
