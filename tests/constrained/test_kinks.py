"""Kinks in the objective or the constraints. The least values are published, or come from linear programs."""

import numpy as np
import pytest
from problems import Watched
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog, rosen, rosen_der
from scipy.sparse import csr_array

from thalweg import minimize
from thalweg._dispatch.table import METHODS

every_method = pytest.mark.parametrize(
    "method", [name for name, row in METHODS.items() if row.constraints and row.order]
)
given_or_not = pytest.mark.parametrize("given", [False, True])


def largest_of(pieces):
    """The maximum of analytic functions, and the gradient of the piece that attains it."""

    def jac(x):
        piece = pieces(x).argmax()
        return np.array([pieces(x + 1e-30j * axis)[piece].imag / 1e-30 for axis in np.eye(len(x))])

    return lambda x: pieces(x).max(), jac


def rosen_suzuki(x):
    a, b, c, d = x
    rows = [0, x @ x + a - b + c - d - 8, x @ x + b * b + d * d - a - d - 10, x @ x - d * d + 2 * a - b - d - 5]
    return x @ x + c * c - 5 * a - 5 * b - 21 * c + 7 * d + 10 * np.array(rows)


def charalambous_bandler(powers):
    return lambda x: np.array([(x**powers).sum(), (2 - x) @ (2 - x), 2 * np.exp(x[1] - x[0])])


MINIMAX = {
    "CB2": (charalambous_bandler(np.array([2, 4])), [1, -0.1], 1.9522245),
    "CB3": (charalambous_bandler(np.array([4, 2])), [2, 2], 2),
    "DEM": (lambda x: np.array([5 * x[0] + x[1], x[1] - 5 * x[0], x @ x + 4 * x[1]]), [1, 1], -3),
    "QL": (lambda x: x @ x + 10 * np.array([0, 4 - 4 * x[0] - x[1], 6 - x[0] - 2 * x[1]]), [-1, 5], 7.2),
    "LQ": (lambda x: np.array([0, x @ x - 1]) - x.sum(), [-0.5, -0.5], -(2**0.5)),
    "Mifflin 1": (lambda x: 20 * np.array([0, x @ x - 1]) - x[0], [0.8, 0.6], -1),
    "Mifflin 2": (lambda x: np.array([3.75, 0.25]) * (x @ x - 1) - x[0], [-1, -1], -1),
    "Rosen-Suzuki": (rosen_suzuki, [0, 0, 0, 0], -44),
    "curved ridge, not convex": (lambda x: np.array([8, -8]) * (x[0] ** 2 - x[1]) + (1 - x[0]) ** 2, [-1.2, 1], 0),
    "tied at the start": (lambda x: np.r_[x, -x], [1, 1, 1, 1], 0),
}


@given_or_not
@pytest.mark.parametrize("name", MINIMAX)
def test_sqp_solves_minimax_problems(name, given):
    pieces, start, least = MINIMAX[name]
    fun, jac = largest_of(pieces)
    result = minimize(fun, start, jac=jac if given else None, method="SLSQP")
    assert result.success and result.fun == fun(result.x) == pytest.approx(least, rel=2e-5, abs=2e-5)


def deviations(seed=0):
    """Least absolute deviations over the unit simplex: the objective, the other arguments and the least value."""
    rng = np.random.default_rng(seed)
    a = rng.normal(size=(25, 4))
    y = a @ [0.5, 0.3, 0.3, -0.1] + rng.normal(0, 0.1, 25)
    rows = np.r_[np.c_[a, np.eye(25), -np.eye(25)], [np.r_[np.ones(4), np.zeros(50)]]]
    least = linprog(np.r_[np.zeros(4), np.ones(50)], A_eq=rows, b_eq=np.r_[y, 1]).fun
    given = {"x0": np.full(4, 0.25), "bounds": [(0, 1)] * 4, "constraints": LinearConstraint(np.ones(4), 1, 1)}
    return lambda x: np.abs(a @ x - y).sum(), given, least


@every_method
def test_a_minimum_at_a_kink_is_a_success_that_says_so(method):
    fun, given, least = deviations()
    points = []
    result = minimize(lambda x: points.append(x.copy()) or fun(x), method=method, **given)
    assert result.success and "kink" in result.message and result.fun == pytest.approx(least, rel=1e-5)
    assert result.nfev == len(points) and 0 <= np.min(points) <= np.max(points) <= 1
    assert result.used_bundle


@every_method
def test_a_kinked_constraint_has_the_multiplier_of_its_smooth_form(method):
    """The point of the ℓ1 ball nearest to w is w shrunk by half the multiplier."""
    w, ball = np.array([1.5, -1.1, 0.3]), {"type": "ineq", "fun": lambda x: 1 - np.abs(x).sum()}
    result = minimize(lambda x: (x - w) @ (x - w), [0.1, 0.1, 0.1], method=method, constraints=ball)
    assert result.success and result.x == pytest.approx([0.7, -0.3, 0], abs=2e-3) and result.constr_violation < 1e-6
    assert abs(result.multipliers) == pytest.approx([1.6], rel=1e-2)


def test_a_kinked_equality_does_not_confine_the_steps_to_one_face():
    w, sphere = np.array([1.5, -1.1, 0.3]), {"type": "eq", "fun": lambda x: np.abs(x).sum() - 1}
    result = minimize(lambda x: (x - w) @ (x - w), [1.0, 1, 1], constraints=sphere)
    assert result.success and result.x == pytest.approx([0.7, -0.3, 0], abs=2e-3)


@pytest.mark.parametrize("method", ["sqp", "barrier", "augmented-lagrangian"])
def test_a_vertex_where_many_kinks_of_an_equality_meet_is_a_success(method):
    w, sphere = np.r_[2, np.zeros(11)], {"type": "eq", "fun": lambda x: np.abs(x).sum() - 1}
    result = minimize(lambda x: ((x - w) ** 2).sum(), np.linspace(-1, 0.7, 12), method=method, constraints=sphere)
    assert result.success and result.x == pytest.approx(w / 2, abs=1e-4) and result.constr_violation < 1e-6


def test_a_violation_of_rounding_size_does_not_hide_descent_along_an_edge():
    rng, sphere = np.random.default_rng(5), {"type": "eq", "fun": lambda x: np.abs(x).sum() - 1}
    w, start = rng.normal(size=56)[-12:].reshape(2, 6)
    w = 2 * w + 0.5
    result = minimize(lambda x: (x - w) @ (x - w), start, method="projected-gradient", constraints=sphere)
    assert result.success and result.x == pytest.approx([0, 0, 0, -1, 0, 0], abs=1e-3)


def test_a_tolerance_that_a_kink_has_prevented_is_named():
    def solve(**more):
        return minimize(lambda x: np.abs(x - [2, 0.1, 0]).sum(), [0.3, -0.2, 0.4], constraints=ball, **more)

    ball = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    result = solve(tol=1e-12)
    assert result.success and "kink" in result.message and "short of the tolerance of 1e-12" in result.message
    assert "short of" not in solve(tol=1e-4).message + solve().message


def test_long_steps_that_cycle_across_a_kink_are_noticed():
    w, sphere = np.random.default_rng(12).normal(size=4) * 1.5, {"type": "eq", "fun": lambda x: np.abs(x).sum() - 1}
    result = minimize(lambda x: (x - w) @ (x - w), np.full(4, 0.25), method="interior-point", constraints=sphere)
    assert result.success and result.x == pytest.approx(np.r_[0, w[1:] - (w[1:].sum() - 1) / 3], abs=2e-3)


@every_method
@pytest.mark.parametrize("start", [[0, 0], [0.5, -0.5]])
def test_a_sharp_curved_ridge_is_followed_to_its_minimum(method, start):
    def fun(x):
        return 100 * abs(x[1] - x[0] ** 2) + (1 - x[0]) ** 2

    result = minimize(fun, start, method=method, constraints=LinearConstraint([1, 1], ub=10))
    assert result.success and result.fun < 5e-4


@pytest.mark.parametrize("seed", range(5))
def test_a_constraint_that_is_flat_in_most_variables_is_followed_to_its_corner(seed):
    cost, cube = np.random.default_rng(seed).normal(size=5), {"type": "ineq", "fun": lambda x: 1 - np.abs(x).max()}
    result = minimize(lambda x: cost @ x, np.zeros(5), constraints=cube)
    assert result.success and result.x == pytest.approx(-np.sign(cost), abs=1e-4)


def test_a_sparse_jacobian_serves_at_a_kink():
    fun, given, least = deviations()
    given["constraints"] = NonlinearConstraint(np.sum, 1, 1, jac=lambda x: csr_array(np.ones((1, 4))))
    result = minimize(fun, method="trust-constr", options={"sparse_jacobian": True}, **given)
    assert result.success and result.fun == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize(("unit", "size"), [(1e-6, 1), (1e6, 1e3), (1, 1e-4)])
def test_the_kink_test_does_not_depend_on_units(unit, size):
    result = minimize(lambda x: unit * rosen_suzuki(x / size).max(), np.full(4, size / 2), method="SLSQP")
    assert result.success and result.fun == pytest.approx(-44 * unit, rel=2e-5)


def test_a_kink_is_noticed_before_the_method_has_stalled_twice():
    fun, given, _ = deviations()
    result = minimize(fun, **given)
    assert result.attempts == 1 and result.method == "sqp" and result.nfev < 200


def test_maxfev_holds_in_every_phase():
    fun, given, _ = deviations()
    for maxfev in range(1, minimize(fun, **given).nfev, 3):
        watched = Watched(fun)
        result = minimize(watched, options={"maxfev": maxfev}, **given)
        assert not result.success and watched.calls <= maxfev and result.fun == fun(result.x)


def test_nan_beside_a_kink_is_avoided():
    def fun(x):
        return np.nan if x[0] > 1.05 else abs(x[0] - 1) + 2 * abs(x[1] - x[0]) + x[1] / 10

    result = minimize(fun, [0.0, 0.3], method="SLSQP")
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("method", ["barrier", "sqp", None])
def test_a_method_that_stays_inside_does_so_at_a_kink(method):
    fun = Watched(lambda x: 2 * abs(x[0] - 2 * x[1]) - x.sum())
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 5, jac=lambda x: 2 * x, keep_feasible=method != "barrier")

    def jac(x):
        return 2 * np.sign(x[0] - 2 * x[1]) * np.array([1, -2]) - 1

    result = minimize(fun, [0.5, -0.3], jac=jac, method=method, constraints=disc)
    assert result.success and result.x == pytest.approx([2, 1], abs=1e-3)
    assert max(x @ x for x in fun.points) < 5 + 1e-12


@given_or_not
def test_a_kink_in_single_precision_is_a_success(given):
    exact, jac = largest_of(rosen_suzuki)
    result = minimize(lambda x: np.float32(exact(x)), np.zeros(4), jac=jac if given else None, method="SLSQP")
    assert result.success and exact(result.x) == pytest.approx(-44, rel=1e-3)


def test_kinked_constraints_in_conflict_are_infeasible():
    apart = [{"type": "ineq", "fun": lambda x: 1 - np.abs(x).sum()}, LinearConstraint([1, 0.5], 2, np.inf)]
    result = minimize(lambda x: x @ x, [0.2, 0.3], constraints=apart)
    assert not result.success and "infeasible" in result.message


@every_method
def test_a_wrong_gradient_is_not_taken_for_a_kink(method):
    line = LinearConstraint([1, 1], 1, 1)
    result = minimize(rosen, [2, 0], jac=lambda x: -rosen_der(x), method=method, constraints=line)
    assert not result.success and not result.used_bundle


@given_or_not
def test_a_smooth_problem_does_not_reach_the_bundle_method(given):
    disc = NonlinearConstraint(lambda x: x @ x, 0, 1)
    result = minimize(rosen, [-1.2, 1, 0.3], jac=rosen_der if given else None, constraints=disc)
    assert result.success and not result.used_bundle and "kink" not in result.message
