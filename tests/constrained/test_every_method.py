"""What every constrained method promises, tested once over the table."""

from types import MappingProxyType

import numpy as np
import pytest
from problems import Watched
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

from thalweg import check_optimality, minimize
from thalweg._dispatch.table import METHODS

pytestmark = pytest.mark.parametrize("method", [name for name, row in METHODS.items() if row.constraints and row.order])


def target(x):
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2


# x₁² ≤ x₂ and x₁ + x₂ ≤ 2, where `target` is least at (1, 1)
FORMS = {
    "dicts": [{"type": "ineq", "fun": lambda x: x[1] - x[0] ** 2}, {"type": "ineq", "fun": lambda x: 2 - x.sum()}],
    "args": {
        "type": "INEQ",
        "fun": lambda x, a: [x[1] - x[0] ** 2, a - x.sum()],
        "jac": lambda x, a: [[-2 * x[0], 1], [-1, -1]],
        "args": (2,),
    },
    "two-sided": (NonlinearConstraint(lambda x: x[0] ** 2 - x[1], -50, 0), LinearConstraint([1, 1], -50, 2)),
    "sparse": [
        NonlinearConstraint(
            lambda x: x[0] ** 2 - x[1],
            -np.inf,
            0,
            lambda x: csr_array([[2 * x[0], -1]]),
            lambda x, v: csr_array([[2 * v[0], 0], [0, 0]]),
        ),
        LinearConstraint(csr_array([[1, 1]]), ub=2),
    ],
    "mapping": MappingProxyType({"type": "ineq", "fun": lambda x: [x[1] - x[0] ** 2, 2 - x.sum()]}),
    "mixed": NonlinearConstraint(lambda x: [x[0] ** 2 - x[1], x.sum(), x[0]], [-np.inf, 2, -np.inf], [0, 2, np.inf]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_constraint_gives_the_worked_example(method, form):
    fun = Watched(target)
    result = minimize(fun, [3.0, -1.0], method=method, constraints=FORMS[form])
    assert result.success and np.abs(result.x - 1).max() < 1e-4
    assert result.constr_violation <= 1e-6 and result.optimality < 1e-3
    assert result.fun == target(result.x) and result.nfev == fun.calls


def test_the_multipliers_of_hs71_balance_the_gradient(method):
    """Hock and Schittkowski's problem 71."""
    constraints = [NonlinearConstraint(np.prod, 25, np.inf), NonlinearConstraint(lambda x: x @ x, 40, 40)]
    given = {"bounds": [(1, 5)] * 4, "constraints": constraints}
    fun = Watched(lambda x: x[0] * x[3] * x[:3].sum() + x[2])
    result = minimize(fun, [1, 5, 5, 1], method=method, **given)
    assert result.success and result.fun == pytest.approx(17.0140173, abs=1e-4)
    assert np.min(fun.points) >= 1 and np.max(fun.points) <= 5
    ours = np.array([0.5522937, -0.1614686])
    expected = {"slsqp": ours[::-1], "constrained": ours[::-1], "trust-constr": -ours}.get(method, ours)
    np.testing.assert_allclose(result.multipliers, expected, atol=1e-3)
    assert check_optimality(fun, result.x, **given, tol=1e-4).kind == "minimum"


@pytest.mark.parametrize(("height", "first", "second"), [(1e-9, 1, 1), (1e9, 1, 1), (1, 1e9, 1e-9), (1e-6, 1e-9, 1e6)])
def test_the_units_of_each_function_do_not_matter(method, height, first, second):
    constraints = {"type": "ineq", "fun": lambda x: [first * (x[1] - x[0] ** 2), second * (2 - x.sum())]}
    result = minimize(lambda x: height * target(x), [0.0, 0.5], method=method, constraints=constraints)
    assert np.abs(result.x - 1).max() < 1e-3 and result.success


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_an_infeasible_problem_names_the_conflict_at_the_least_violation(method, unit):
    constraints = [
        {"type": "ineq", "fun": lambda x: unit * (x[0] - 3)},
        {"type": "ineq", "fun": lambda x: 9 - x[1] ** 2},
        LinearConstraint([[0, 1], [unit, 0]], ub=[7, unit]),
    ]
    result = minimize(target, [0.0, 0.0], method=method, constraints=constraints)
    assert not result.success and "infeasible" in result.message
    assert "constraint 0 and constraint 2 (row 1)" in result.message
    assert result.x[0] == pytest.approx(2, abs=1e-3) and result.constr_violation == pytest.approx(unit, rel=1e-2)


def test_a_target_counts_only_where_it_is_feasible(method):
    result = minimize(target, [2.0, 1.0], method=method, constraints=FORMS["dicts"], options={"f_target": 0.5})
    assert result.fun > 0.99


def test_a_start_where_the_constraint_has_no_slope_is_left(method):
    result = minimize(
        lambda x: x @ x + x[0] ** 2, [0.0, 0.0], method=method, constraints=NonlinearConstraint(lambda x: x @ x, 1, 1)
    )
    assert result.constr_violation < 1e-6 and result.success


def test_dependent_equalities_are_no_obstacle(method):
    result = minimize(
        target, [0.0, 0.0], method=method, constraints=LinearConstraint([[1, 1], [2, 2], [3, 3]], [1, 2, 3], [1, 2, 3])
    )
    assert result.success and np.abs(result.x - [1, 0]).max() < 1e-4


def test_nan_in_a_constraint_makes_it_back_off_or_is_named(method):
    walled = {"type": "ineq", "fun": lambda x: 1 - x @ x if x @ x < 1.5 else np.nan}
    result = minimize(target, [0.0, 0.0], method=method, constraints=walled)
    assert result.success and np.abs(result.x - np.array([2, 1]) / 5**0.5).max() < 1e-4
    result = minimize(target, [5.0, 0.0], method=method, constraints=[FORMS["args"], walled])
    assert not result.success and "constraint 1 is NaN" in result.message


def test_keep_feasible_spares_the_objective(method):
    fun = Watched(target)
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, lambda x: 2 * x, keep_feasible=True)
    result = minimize(fun, [0.0, 0.0], jac=lambda x: 2 * (x - [2, 1]), method=method, constraints=disc)
    assert max(x @ x for x in fun.points) <= 1 + 1e-12
    assert result.success and np.abs(result.x - np.array([2, 1]) / 5**0.5).max() < 1e-4


def test_a_constraint_that_changes_its_length_is_named(method):
    shifty = {"type": "ineq", "fun": lambda x: np.ones(1 if x[0] == 0 else 2)}
    with pytest.raises(ValueError, match="constraint 1 must return 1 values"):
        minimize(target, [0.0, 0.0], method=method, constraints=[FORMS["args"], shifty])
