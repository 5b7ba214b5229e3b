"""How every constrained method ends on a problem that has no solution, or that it cannot solve."""

import numpy as np
import pytest
from problems import Watched
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator

from thalweg import minimize
from thalweg._dispatch.table import METHODS

pytestmark = pytest.mark.parametrize("method", [name for name, row in METHODS.items() if row.constraints and row.order])

DIAGONAL = LinearConstraint([1, -1], 0, 0)


def target(x):
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2


def at_least_zero(fun, jac=None):
    return {"type": "ineq", "fun": fun, "jac": jac}


UNBOUNDED = {
    "line": (lambda x: -x[0], DIAGONAL, None),
    "half-plane": (lambda x: -x.sum(), at_least_zero(lambda x: 1 - x[0] + x[1]), None),
    "wedge": (lambda x: -2 * x[0] - x[1], LinearConstraint([[1, -1], [1, -2]], ub=[1, 0.5]), [(0, None)] * 2),
    "strip": (lambda x: x[0] + (x[1] - 3) ** 2, at_least_zero(lambda x: 4 - x[1] ** 2), None),
    "cubic": (lambda x: x[1] ** 2 - x[0] ** 3, at_least_zero(lambda x: x[1] - 1), None),
}


@pytest.mark.parametrize("name", UNBOUNDED)
def test_an_unbounded_problem_says_so(method, name):
    fun, constraints, bounds = UNBOUNDED[name]
    result = minimize(fun, [1.0, 1.0], method=method, constraints=constraints, bounds=bounds)
    assert not result.success and "unbounded" in result.message
    assert result.status == {"slsqp": 8, "constrained": 8, "trust-constr": 2}.get(method, 4)


def test_a_hessian_of_zero_does_not_hide_that_it_is_unbounded(method):
    given = {"jac": lambda x: np.array([-1.0, 0]), "hess": lambda x: np.zeros((2, 2)), "constraints": DIAGONAL}
    assert "unbounded" in minimize(lambda x: -x[0], [1.0, 1.0], method=method, **given).message


@pytest.mark.parametrize(
    "given",
    [
        {"constraints": [DIAGONAL, LinearConstraint([1, 1], ub=2e25)]},
        {"constraints": [DIAGONAL, at_least_zero(lambda x: 1e12 - x[0])]},
        {"constraints": DIAGONAL, "bounds": [(None, 1e25), (None, None)]},
        {"constraints": DIAGONAL, "fun": lambda x: x[0] * (x[0] / 2e12 - 1)},
    ],
)
def test_a_distant_minimum_is_not_called_unbounded(method, given):
    result = minimize(**{"fun": lambda x: -x[0], **given}, x0=[1.0, 1.0], method=method)
    assert result.fun < -1e9 and "unbounded" not in result.message


@pytest.mark.filterwarnings("ignore:overflow")
def test_a_row_whose_terms_overflow_is_not_taken_to_hold(method):
    result = minimize(lambda x: -x[0], [1.0, 1.0], method=method, constraints=NonlinearConstraint(np.prod, 1, 1))
    assert not result.success and result.constr_violation < 1e-6 * result.x[0]


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_a_steep_slope_beside_a_bound_is_no_minimum(method):
    def solve(offset):
        return minimize(
            lambda x: np.log(x + offset), [1.0], jac=lambda x: 1 / (x + offset), bounds=[(0, 9)], method=method
        )

    assert not solve(0).success
    result = solve(1e-14)
    assert result.success == (result.fun < np.log(1e-14) + 1e-2)


@pytest.mark.parametrize("constraint", [lambda x: 2 - x.sum(), lambda x: x[0] - 1])
def test_nan_in_the_objective_that_bars_the_way_is_named(method, constraint):
    def fun(x):
        return target(x) if x[0] < 0.5 else np.nan

    result = minimize(fun, [0.0, 0.0], method=method, constraints=at_least_zero(constraint))
    assert not result.success and "The objective is NaN" in result.message and result.fun == fun(result.x)


@pytest.mark.parametrize("constraint", [lambda x: 2 - x.sum(), lambda x: x[0] - 1])
def test_nan_in_a_constraint_that_bars_the_way_is_named(method, constraint):
    walled = at_least_zero(lambda x: constraint(x) if x[0] < 0.5 else np.nan)
    result = minimize(target, [0.0, 0.0], method=method, constraints=[LinearConstraint([0, 1], ub=9), walled])
    assert not result.success and "constraint 1 is NaN" in result.message


@pytest.mark.parametrize("form", [np.ravel, csr_array, aslinearoperator])
def test_a_wrong_jacobian_is_named(method, form):
    disc = at_least_zero(lambda x: 1 - x @ x, lambda x: form(2 * x[None]))
    result = minimize(target, [0.1, 0.2], method=method, constraints=disc)
    assert not result.success and "Jacobian of constraint 0 seems wrong" in result.message


@pytest.mark.parametrize("bounds", [None, [(1, 2), (-1, 1)]])
def test_one_impossible_constraint_is_blamed_with_the_bounds_only_if_they_bind(method, bounds):
    impossible = at_least_zero(lambda x: -1 - x @ x, lambda x: -2 * x)
    result = minimize(target, [1.5, 0.5], method=method, constraints=impossible, bounds=bounds)
    assert "infeasible" in result.message and ("bounds" in result.message) == (bounds is not None)


def test_a_point_that_the_bounds_fix_is_evaluated_once(method):
    fun = Watched(target)
    result = minimize(fun, [0, 0], method=method, bounds=[(1, 1), (2, 2)], constraints=DIAGONAL)
    assert "infeasible" in result.message and result.constr_violation == 1 and fun.calls == 1
