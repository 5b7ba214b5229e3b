"""The textbook cases in which the KKT conditions hold at no minimum, or fail at one."""

import numpy as np
import pytest
import scipy.optimize
from problems import Watched
from scipy.optimize import LinearConstraint, NonlinearConstraint

from thalweg import check_optimality

QUADRANT = [(0, None), (0, None)]
IN_DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
OUTSIDE_DISC = {"type": "ineq", "fun": lambda x: x @ x - 1}


def distance(x):
    return (x[0] - 1.5) ** 2 + (x[1] + 0.5) ** 2


def oval(x):
    return 2 * (x[0] + 1.5) ** 2 + 10 * x[1] ** 2


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_regular_minimum_has_its_multipliers_in_any_units(unit):
    disc = NonlinearConstraint(lambda x: x @ x / unit, -np.inf, 1 / unit)
    report = check_optimality(lambda x: unit * distance(x), [1, 0], bounds=QUADRANT, constraints=disc)
    assert (report.kind, report.regularity, report.second_order) == ("minimum", "LICQ", "sufficient")
    assert report.active == ("constraint 0", "the lower bound of x[1]") and report.strict_complementarity
    np.testing.assert_allclose(report.multipliers / unit**2, [-0.5], rtol=1e-6)
    np.testing.assert_allclose(report.bound_multipliers / unit, [0, 1], atol=1e-6)
    assert report.saddle_point and report.duality_gap / unit < 1e-10


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_corner_that_needs_negative_multipliers_is_no_minimum(unit):
    report = check_optimality(lambda x: unit * distance(x), [0, 1], bounds=QUADRANT, constraints=IN_DISC)
    moved = [0, 1] + 1e-3 * report.direction
    assert report.kind == "not-stationary" and not report.kkt
    assert distance(moved) < distance([0, 1]) and moved @ moved <= 1 and moved.min() >= 0


def test_the_kkt_conditions_fail_at_the_minimum_on_a_cusp():
    cusp = NonlinearConstraint(lambda x: [2 * (x[0] - 1) ** 3 + x[1], -x[1]], -np.inf, 0)
    report = check_optimality(distance, [1, 0], constraints=cusp)
    assert (report.kind, report.kkt, report.regularity) == ("irregular", False, None)
    assert report.active == ("constraint 0 (row 0)", "constraint 0 (row 1)")


def test_only_the_critical_cone_counts_for_the_second_order():
    report = check_optimality(oval, [1, 0], constraints=OUTSIDE_DISC)  # the Lagrangian's Hessian is diag(−6, 10)
    assert report.kind == "minimum" and report.multipliers == pytest.approx([5])
    assert not report.saddle_point and report.duality_gap == np.inf


def test_the_kkt_conditions_hold_at_a_maximum():
    circle = {"type": "eq", "fun": lambda x: x @ x - 2}
    report = check_optimality(np.sum, [1, 1], constraints=circle)
    assert report.kkt and (report.kind, report.second_order) == ("maximum", "fails")
    assert report.direction @ [1, 1] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("fun", "bounds", "kind"),
    [
        (lambda x: x[0] * x[1], None, "saddle"),
        (lambda x: x @ x + 3 * x[0] * x[1], None, "saddle"),
        (lambda x: x @ x + 3 * x[0] * x[1], QUADRANT, "minimum"),  # copositive, though indefinite
        (lambda x: x @ x - 3 * x[0] * x[1], QUADRANT, "saddle"),
        (lambda x: -(x @ x), QUADRANT, "maximum"),
        (lambda x: x[0] ** 3 + x[1] ** 2, None, "stationary"),
        (lambda x: (x**3).sum(), None, "stationary"),
        (lambda x: 5 + (x**3).sum(), None, "stationary"),
        (lambda x: 5 + (x**4).sum(), None, "stationary"),
        (lambda x: 0.0, None, "stationary"),
        (lambda x: 1e-12 * x[0], None, "not-stationary"),
        (lambda x: np.nan, None, "not-finite"),
    ],
)
def test_the_origin_is_classified(fun, bounds, kind):
    report = check_optimality(fun, [0, 0], bounds=bounds)
    assert report.kind == kind and report.verdict in str(report)
    if report.direction is not None:
        assert fun(1e-2 * report.direction) < fun(np.zeros(2))


FLAT_AT_ZERO = {  # each has a zero gradient and a zero Hessian there
    "saddle": (lambda x: x[0] ** 4 + x[1] ** 4 - 3 * x[0] ** 2 * x[1] ** 2, lambda x: 4 * x**3 - 6 * x * x[::-1] ** 2),
    "maximum": (lambda x: -(x**4).sum(), lambda x: -4 * x**3),
    "uneven minimum": (lambda x: (x**4 + x**5).sum(), lambda x: 4 * x**3 + 5 * x**4),
    "sixth power": (lambda x: (x**6).sum(), lambda x: 6 * x**5),
    "mixed": (lambda x: x[0] ** 3 * x[1], lambda x: np.array([3 * x[0] ** 2 * x[1], x[0] ** 3])),
}


@pytest.mark.parametrize("name", FLAT_AT_ZERO)
@pytest.mark.parametrize("offset", [0, 1e-3, 5, -1e4, 1e9])
@pytest.mark.parametrize("bounds", [None, QUADRANT])
@pytest.mark.parametrize("with_gradient", [False, True])
def test_a_hessian_of_zero_is_inconclusive(name, offset, bounds, with_gradient):
    fun, jac = FLAT_AT_ZERO[name]
    report = check_optimality(lambda x: offset + fun(x), [0, 0], jac if with_gradient else None, bounds=bounds)
    assert report.kind == "stationary" and "inconclusive" in report.verdict


@pytest.mark.parametrize("name", FLAT_AT_ZERO)
@pytest.mark.parametrize("offset", [0, 5, 1e4])
def test_a_constraint_with_a_hessian_of_zero_is_inconclusive(name, offset):
    fun, _ = FLAT_AT_ZERO[name]
    above = NonlinearConstraint(lambda x: offset + x[2] - fun(x[:2]), offset, np.inf)
    report = check_optimality(lambda x: x[2], [0, 0, 0], lambda x: np.array([0, 0, 1.0]), constraints=above)
    assert report.kind == "stationary"


def test_rounding_from_a_constant_that_cancels_is_not_taken_for_curvature():
    fun, _ = FLAT_AT_ZERO["saddle"]
    assert check_optimality(lambda x: (5 + fun(x)) - 5, [0, 0]).kind == "stationary"


def test_curvatures_that_cancel_in_the_lagrangian_are_inconclusive():
    assert check_optimality(lambda x: x @ x, [0.6, 0.8], constraints=OUTSIDE_DISC).kind == "stationary"


def test_curvature_on_one_side_alone_proves_no_minimum():
    assert check_optimality(lambda x: x[0] * abs(x[0]), [0]).kind == "stationary"


@pytest.mark.parametrize("given", [(), ("jac",), ("hess",), ("jac", "hess")])
@pytest.mark.parametrize(("sign", "kind"), [(1, "minimum"), (-1, "saddle")])
def test_a_small_curvature_is_told_from_zero(given, sign, kind):
    scales = np.array([1, sign * 1e-3])
    derivatives = {"jac": lambda x: 2 * scales * x + 4 * x**3, "hess": lambda x: np.diag(2 * scales + 12 * x**2)}
    report = check_optimality(lambda x: 5 + scales @ x**2 + (x**4).sum(), [0, 0], **{k: derivatives[k] for k in given})
    assert report.kind == kind


@pytest.mark.parametrize("side", [1, -1])
def test_the_hessian_is_found_on_the_side_where_the_function_is_defined(side):
    assert check_optimality(lambda x: x @ x if side * x[0] < 1e-4 else np.nan, [0, 0]).kind == "minimum"


@pytest.mark.parametrize("width", [0, 1e-9, 1e-4])
def test_close_bounds_on_one_variable_do_not_blur_the_others(width):
    def kind(x):
        return check_optimality(lambda x: 5 + x[0] + x[1] ** 2, x, bounds=[(0, width), (None, None)]).kind

    assert (kind([0, 0]), kind([0, 1e-3])) == ("minimum", "not-stationary")


def test_dependent_constraints_may_still_be_regular():
    twice = LinearConstraint([[1, 1], [2, 2]], [2, 4], [2, 4])
    assert check_optimality(lambda x: x @ x, [1, 1], constraints=twice).regularity == "linear"
    report = check_optimality(lambda x: -x[0], [1, 0], constraints=[IN_DISC, IN_DISC])
    assert (report.kind, report.regularity) == ("minimum", "MFCQ")


def test_an_infeasible_point_is_named_and_never_evaluated_outside_the_bounds():
    fun = Watched(distance)
    report = check_optimality(fun, [2, -1], bounds=QUADRANT, constraints=IN_DISC)
    assert report.violated == ("constraint 0", "the lower bound of x[1]") and report.constr_violation == 3
    assert report.kind == "infeasible" and not report.feasible and np.min(fun.points) >= 0


def test_it_judges_the_result_of_another_solver():
    given = {"bounds": QUADRANT, "constraints": IN_DISC}
    found = scipy.optimize.minimize(distance, [0.2, 0.2], method="SLSQP", tol=1e-12, **given)
    assert check_optimality(distance, found.x, **given).kind == "minimum"


def test_an_ill_conditioned_minimum_is_still_one():
    assert check_optimality(scipy.optimize.rosen, [1, 1]).kind == "minimum"


def test_x_scale_tells_small_variables_from_zero():
    assert check_optimality(lambda x: (1e7 * x[0] - 1) ** 2, [2e-7], x_scale=1e-7).kind == "not-stationary"
