"""COBYLA takes the steps that define it."""

import numpy as np
import pytest
from identity import Identity
from numpy.testing import assert_allclose
from problems import Watched
from scipy.optimize import LinearConstraint, linprog

from thalweg import minimize

IDENTITY = Identity()


def first_points(method, fun, x0, count, **given):
    watched = Watched(fun)
    minimize(watched, x0, method=method, options={"maxfev": count}, **given)
    assert watched.calls == count
    return np.array(watched.points)


@IDENTITY.defines("cobyla", sibling="nelder-mead")
def steps_down_the_linear_interpolant_of_its_simplex(method):
    def fun(x):
        return np.exp(x[0]) + 2 * x[1] ** 2 - x[2] + x[0] * x[2] / 4

    *simplex, trial = first_points(method, fun, [0.5, 0.3, -0.2], 5)
    values = np.array([fun(x) for x in simplex])
    gradient = np.linalg.solve(np.c_[simplex, np.ones(4)], values)[:3]
    assert_allclose(trial, simplex[values.argmin()] - gradient / np.linalg.norm(gradient))


@IDENTITY.defines("cobyla", sibling="sqp")
def minimises_the_model_on_the_linearised_constraint_within_the_radius(method):
    """From the origin, with x₀ + x₁ ≥ −1/5: the chord that this line cuts from the unit circle ends at (−0.8, 0.6)."""
    line = {"type": "ineq", "fun": lambda x: x.sum() + 0.2}
    assert_allclose(first_points(method, lambda x: 2 * x[0] + x[1], [0, 0], 4, constraints=line)[3], [-0.8, 0.6])


@IDENTITY.defines("cobyla", sibling="sqp")
def lowers_only_the_greatest_violation_while_that_is_out_of_reach(method):
    far = {"type": "ineq", "fun": lambda x: [-30 - 3 * x[0] - 4 * x[1], x[0] + 50]}
    assert_allclose(first_points(method, lambda x: x[0], [0, 0], 4, constraints=far)[3], [-0.6, -0.8])


test_a_method_has_its_property, test_its_sibling_lacks_the_property = IDENTITY.tests()


@pytest.mark.parametrize("seed", range(40))
def test_a_degenerate_linear_program_is_solved_exactly(seed):
    """Small whole numbers make rows that repeat, depend on one another and meet at one vertex."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 7)
    rows, cost = rng.integers(-2, 3, (3 * n, n)), rng.integers(-3, 4, n)
    limits = rows @ rng.integers(-1, 2, n) + rng.integers(0, 2, 3 * n)
    given = {"bounds": [(-2, 2)] * n, "constraints": LinearConstraint(rows, ub=limits)}
    result = minimize(lambda x: cost @ x, rng.uniform(-2, 2, n), method="cobyla", **given)
    assert result.success and result.maxcv < 1e-12
    assert result.fun == pytest.approx(linprog(cost, rows, limits, bounds=(-2, 2)).fun, abs=1e-9)
