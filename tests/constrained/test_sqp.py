import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import quadratic, random_convex
from scipy.optimize import LinearConstraint, NonlinearConstraint

from thalweg import minimize, minimize_batch

CIRCLE = NonlinearConstraint(lambda x: x @ x, 1, 1, lambda x: 2 * x, lambda x, v: 2 * v[0] * np.eye(2))


@given(n=st.integers(2, 12), seed=st.integers(0, 10**6), exact=st.booleans())
def test_a_planted_kkt_point_of_a_convex_program_is_found(n, seed, exact):
    rng, (matrix, _) = np.random.default_rng(seed), random_convex(n, seed)
    x, centres = rng.normal(size=n), 3 * rng.normal(size=(n, n))
    multipliers = rng.uniform(0.5, 2, n) * (np.arange(n) < n // 2)
    balls = NonlinearConstraint(
        lambda y: ((y - centres) ** 2).sum(axis=1) / 2,
        -np.inf,
        ((x - centres) ** 2).sum(axis=1) / 2 + (multipliers == 0),
        lambda y: y - centres,
        lambda y, v: v.sum() * np.eye(n),
    )
    fun, jac, hess = quadratic(matrix, matrix @ x + multipliers @ (x - centres))
    result = minimize(fun, np.zeros(n), method="sqp", jac=jac, hess=hess if exact else None, constraints=balls)
    assert result.success and np.abs(result.x - x).max() < 1e-4
    np.testing.assert_allclose(result.multipliers, -multipliers, atol=1e-3)


def test_the_correction_keeps_full_steps_in_the_maratos_example():
    result = minimize(
        lambda x: 2 * (x @ x - 1) - x[0],
        [np.cos(0.5), np.sin(0.5)],
        method="sqp",
        jac=lambda x: 4 * x - [1, 0],
        hess=lambda x: 4 * np.eye(2),
        constraints=CIRCLE,
        options={"history": True},
    )
    assert result.success and (result.history.step[1:] == 1).all() and result.nit <= 5


def test_an_inconsistent_linearisation_is_relaxed():
    # At x = 0.1 the linearised constraint asks for x ≥ 20, which the bound forbids.
    result = minimize(
        lambda x: x[0], [0.1], method="sqp", bounds=[(0, 3)], constraints=NonlinearConstraint(lambda x: x**2, 4, np.inf)
    )
    assert result.success and result.x == pytest.approx([2])


def test_slsqp_lists_its_multipliers_as_scipy_does():
    constraints = [
        LinearConstraint([[1, 0, 0], [0, 1, 0]], [1, -5], [4, -2]),
        {"type": "eq", "fun": lambda x: x[2] - 3},
        {"type": "ineq", "fun": lambda x: 9 - x[0]},
    ]
    for method in ("SLSQP", None):
        ours = minimize(lambda x: x @ x, np.zeros(3), method=method, constraints=constraints)
        np.testing.assert_allclose(ours.multipliers, [6, 2, 0, 0, 4, 0], atol=1e-4)  # |∇f| at (1, −2, 3)
        assert ours.method == "sqp"


@pytest.mark.parametrize("container", [tuple, iter, np.array])
def test_constraints_may_come_in_any_container(container):
    caps = [{"type": "ineq", "fun": lambda x, i=i: 0.5 - x[i]} for i in range(2)]
    assert minimize(lambda x: -x.sum(), [0, 0], constraints=container(caps)).x == pytest.approx([0.5, 0.5])


def test_a_batch_takes_constraints():
    starts = np.random.default_rng(0).normal(size=(6, 2))
    result = minimize_batch(lambda x: x[0], starts, constraints=CIRCLE, workers=2)
    assert result.success.all() and np.abs(result.x - [-1, 0]).max() < 1e-5


@pytest.mark.parametrize(
    ("bad", "error", "cause"),
    [
        ({"type": "less", "fun": sum}, ValueError, "Unknown constraint type 'less' in constraint 1"),
        ({"fun": sum}, KeyError, "constraint 1 has no 'type'"),
        ({"type": "eq"}, ValueError, "constraint 1 has no function"),
        ({"type": "eq", "fun": lambda x: None}, TypeError, "constraint 1 returned None"),
        ({"type": "eq", "fun": sum, "jac": lambda x: np.ones(3)}, ValueError, r"constraint 1 must return shape \(1, 2"),
        (
            NonlinearConstraint(lambda x: [*x, 1], 0, 1, lambda x: np.ones((2, 3))),
            ValueError,
            "Jacobian of constraint 1",
        ),
        (NonlinearConstraint(lambda x: x, [0, 2], 1), ValueError, "constraint 1 .* lb is 2 and ub 1 in row 1"),
        (NonlinearConstraint(lambda x: x, [0, 0, 0], 1), ValueError, "lb in constraint 1 has 3"),
        (LinearConstraint(np.ones((1, 3)), 0, 1), ValueError, "A in constraint 1 must have a column"),
        (LinearConstraint([1, np.nan], 0, 1), ValueError, "A in constraint 1 must be finite"),
        (sum, TypeError, "constraint 1 must be a dict"),
    ],
)
def test_a_bad_constraint_is_named_by_its_position(bad, error, cause):
    with pytest.raises(error, match=cause):
        minimize(np.sum, [0.5, 0.5], constraints=[CIRCLE, bad])
