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
