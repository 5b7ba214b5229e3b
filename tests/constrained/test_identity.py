"""The sequential methods, the interior-point method and the default each have the property that defines them.

The problems start where every slope is between 1 and 32, so that nothing is scaled and ε and μ are as given.
"""

import numpy as np
import pytest
from identity import Identity
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

from thalweg import minimize
from thalweg._constrained import default_method, interior_methods, sequential_methods

IDENTITY = Identity()
CURVATURE = np.array([1, 1 / 3])
EXACT = {"inexact": False}


def path_of(row, problem, **options):
    """The iterates of a run that succeeds at the first attempt, with no restoration."""
    method, own = (row, {}) if isinstance(row, str) else row
    result = minimize(**problem, method=method, options={"history": True, **own, **options})
    if not (result.success and result.attempts == 1 and result.restorations == 0):
        pytest.fail(f"{method} did not solve the problem by itself: {result.message}")  # not an AssertionError
    return result.history.x


def visits(path, point):
    return np.abs(path - point).max(axis=1).min() < 1e-8


def on_line(total=1.0, upper=None):
    """min x²/2 + y²/6 with x + y = total, or with x + y between that and `upper`."""
    return {
        "fun": lambda x: CURVATURE @ x**2 / 2,
        "x0": [2.0, 0.0],
        "jac": lambda x: CURVATURE * x,
        "hess": lambda x: np.diag(CURVATURE),
        "constraints": LinearConstraint([1, 1], total, upper or total),
    }


def minimum_on_line(multiplier, weight, total=1.0):
    """Of x²/2 + y²/6 + multiplier × h + weight × h²/2, where h = x + y − total."""
    return np.array([1, 3]) * (weight * total - multiplier) / (1 + 4 * weight)


@IDENTITY.defines(("penalty", EXACT), sibling=("augmented-lagrangian", EXACT))
def visits_the_minimum_of_the_penalty_function_for_each_epsilon(row):
    # The weights of the squares are 2/ε here and 1/ε in the sibling, which so is given the same first subproblem.
    path = path_of(row, on_line(), epsilon=1 if row[0] == "penalty" else 0.5, reduction=5)
    assert all(visits(path, minimum_on_line(0, 2 * 5.0**k)) for k in range(8))


def penalty_residuals(row, epsilons):
    """For each ε, the least gradient of the penalty function at any iterate, on a problem that is not quadratic."""
    problem = on_line() | {"fun": lambda x: np.cosh(x) @ [1, 3], "jac": lambda x: np.sinh(x) * [1, 3]}
    path = path_of(row, problem | {"hess": lambda x: np.diag(np.cosh(x) * [1, 3])}, epsilon=1, reduction=10)
    gradients, h = problem["jac"](path), path.sum(axis=1, keepdims=True) - 1
    return np.array([np.abs(gradients + 2 * h / epsilon).max(axis=1).min() for epsilon in epsilons])


@IDENTITY.defines(("penalty", EXACT), sibling="penalty")
def solves_each_subproblem_fully(row):
    assert (penalty_residuals(row, [1, 0.1, 0.01]) < 1e-8).all()


@IDENTITY.defines("penalty", sibling=("penalty", EXACT))
@IDENTITY.defines("penalty", sibling="augmented-lagrangian")
def solves_the_subproblems_to_a_tolerance_that_falls_with_epsilon(row):
    epsilons = 0.1 ** np.arange(5)
    residuals = penalty_residuals(row, epsilons)
    assert (residuals <= 0.1 * epsilons).all() and residuals[0] > 1e-6


@IDENTITY.defines(("barrier", EXACT), sibling=("penalty", EXACT))
def follows_the_central_path_from_inside(row):
    """The minimum of x²/2 + y²/6 − ε log(x + y − 1) is (1, 3)t, where t(4t − 1) = ε."""
    path = path_of(row, on_line(upper=np.inf), epsilon=1, reduction=10)
    assert (path.sum(axis=1) > 1).all()
    assert all(visits(path, np.array([1, 3]) * (1 + np.sqrt(1 + 16 * 0.1**k)) / 8) for k in range(5))


@IDENTITY.defines(("augmented-lagrangian", EXACT), sibling=("lancelot", EXACT))
def updates_the_multiplier_and_epsilon_after_every_subproblem(row):
    path, multiplier = path_of(row, on_line(), epsilon=0.1, reduction=2), 0.0
    for weight in 10 * 2.0 ** np.arange(4):
        point = minimum_on_line(multiplier, weight)
        assert visits(path, point)
        multiplier += weight * (point.sum() - 1)


@IDENTITY.defines(("lancelot", EXACT), sibling=("augmented-lagrangian", EXACT))
def updates_either_the_multiplier_or_epsilon(row):
    """By the rule of Conn, Gould and Toint, on a problem that takes both of its branches."""
    total, multiplier, epsilon, eta, updated = 50.0, 0.0, 0.1, 0.1**0.1, []
    path = path_of(row, on_line(total), epsilon=epsilon, reduction=2)
    for _ in range(5):
        point = minimum_on_line(multiplier, 1 / epsilon, total)
        assert visits(path, point)
        updated.append(abs(h := point.sum() - total) <= eta)
        if updated[-1]:
            multiplier, eta = multiplier + h / epsilon, eta * epsilon**0.9
        else:
            epsilon /= 2
            eta = (0.1 * epsilon) ** 0.1
    assert set(updated) == {False, True}


@IDENTITY.defines("interior-point", sibling="barrier")
@IDENTITY.defines("interior-point", sibling="sqp")
@IDENTITY.defines(("interior-point", {"sparse_jacobian": True}), sibling="barrier")
def takes_primal_dual_newton_steps(row):
    """For min Σ cosh(x − a) with x ≥ 0, they solve ∇f = z and xz = μ in x and z, from Wächter and Biegler's start.

    A primal method has μ/x² in its matrix where this one has z/x.
    """
    a, x, z, mu = np.array([0.5, 1.5]), np.array([2.5, 3.5]), 1 / np.array([2.5, 3.5]), 0.1
    problem = {"fun": lambda x: np.cosh(x - a).sum(), "x0": x, "jac": lambda x: np.sinh(x - a)}
    problem["hess"] = lambda x: np.diag(np.cosh(x - a))
    path = path_of(row, problem | {"constraints": LinearConstraint(np.eye(2), 0, np.inf)})
    for iterate in path[1:4]:
        while max(np.abs(np.sinh(x - a) - z).max(), np.abs(x * z - mu).max()) <= 10 * mu:
            mu = min(0.2 * mu, mu**1.5)
        step = -(np.sinh(x - a) - mu / x + 1e-4 * mu) / (np.cosh(x - a) + z / x)  # 1e-4 is the paper's κ_d
        x, z = x + step, (mu - z * step) / x
        assert_allclose(iterate, x, rtol=1e-7)


def in_disc(**more):
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, jac=lambda x: 2 * x, **more)
    return {"fun": rosen, "x0": [-0.5, 0.5], "jac": rosen_der, "constraints": disc}


@IDENTITY.defines("constrained", sibling="sqp")
@IDENTITY.defines("constrained", sibling="interior-point")
def runs_sqp_unless_the_iterates_must_stay_feasible(row):
    assert_array_equal(path_of(row, in_disc()), path_of("sqp", in_disc()))
    assert_array_equal(
        path_of(row, in_disc(keep_feasible=True)), path_of("interior-point", in_disc(keep_feasible=True))
    )


@IDENTITY.defines("trust-constr", sibling="sqp")
def takes_the_path_of_interior_point(row):
    assert_array_equal(path_of(row, in_disc(), gtol=1e-8), path_of("interior-point", in_disc(), gtol=1e-8))


test_a_method_has_its_property, test_its_sibling_lacks_the_property = IDENTITY.tests()


@pytest.mark.parametrize("method", ["penalty", "augmented-lagrangian", "lancelot"])
def test_full_solves_end_at_the_true_multiplier(method):
    assert_allclose(minimize(**on_line(), method=method, options=EXACT).multipliers, [0.25], rtol=1e-5)


def test_every_row_has_a_check():
    tables = (default_method.METHODS, interior_methods.METHODS, sequential_methods.METHODS)
    assert IDENTITY.names == {method.name for table in tables for method in table}
