"""The property that defines each method that takes its steps from linearised constraints.

The starts are of size 1 and the slopes there between 1 and 32, so the methods work on these problems unscaled.
"""

from itertools import combinations, pairwise

import numpy as np
import pytest
from identity import Identity
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der, rosen_hess
from scipy.optimize import minimize as scipy_minimize

from thalweg import minimize
from thalweg._constrained import active_set_methods, exact_methods, sqp_methods

IDENTITY = Identity()
EUCLIDEAN = ("projected-gradient", {"variable_metric": False})


def sphere(lower, upper):
    return NonlinearConstraint(
        lambda x: x @ x, lower, upper, jac=lambda x: 2 * x[None], hess=lambda x, v: 2 * v[0] * np.eye(len(x))
    )


def solve(row, fun, start, **given):
    """The iterates, from the start on, and the step lengths that led to each."""
    method, options = (row, {}) if isinstance(row, str) else row
    path = [np.array(start, dtype=float)]
    result = minimize(
        fun,
        start,
        method=method,
        callback=lambda x: path.append(x.copy()),
        options={"history": True, **options},
        **given,
    )
    if not result.success or result.restorations:  # not an assertion, so that no sibling fails on this
        raise RuntimeError(f"{method} did not solve the problem by its own steps: {result.message}")
    return np.array(path), result.history.step


def equality_qp(hessian, gradient, normals, values):
    """The step and multipliers of min g·d + ½dᵀHd with values + normals·d = 0."""
    n, m = len(gradient), len(values)
    solution = np.linalg.solve(np.block([[hessian, normals.T], [normals, np.zeros((m, m))]]), -np.r_[gradient, values])
    return solution[:n], solution[n:]


def inequality_qp(hessian, gradient, normals, values):
    """The same with values + normals·d ≤ 0, by trying every active set."""
    for size in range(len(gradient) + 1):
        for active in map(list, combinations(range(len(values)), size)):
            step, multipliers = equality_qp(hessian, gradient, normals[active], values[active])
            if (multipliers >= 0).all() and (values + normals @ step <= 1e-12).all():
                return step, np.eye(len(values))[:, active] @ multipliers
    raise RuntimeError("The program has no solution.")


# Newton's steps on this quartic cover about a third of the way to (4, 3). The first of them crosses a row.
CENTRE, NORMALS, LIMITS = np.array([4.0, 3.0]), np.array([[0.0, 1.0], [1.0, 0.5]]), np.array([0.5, 2.75])
QUARTIC = {
    "fun": lambda x: ((x - CENTRE) ** 4).sum() / 16,
    "start": [0.0, 0.0],
    "jac": lambda x: (x - CENTRE) ** 3 / 4,
    "hess": lambda x: np.diag(3 * (x - CENTRE) ** 2 / 4),
    "constraints": LinearConstraint(NORMALS, ub=LIMITS),
}


@IDENTITY.defines("sqp", sibling="sqp-active-set")
def steps_solve_the_qp_with_every_inequality(row):
    path, steps = solve(row, **QUARTIC)
    assert len(path) > 3
    for x, after, step in zip(path, path[1:], steps[1:], strict=False):
        expected, _ = inequality_qp(QUARTIC["hess"](x), QUARTIC["jac"](x), NORMALS, NORMALS @ x - LIMITS)
        assert_allclose(after - x, step * expected, atol=1e-7)


@IDENTITY.defines("sqp-active-set", sibling="sqp")
@IDENTITY.defines("sqp-active-set", sibling="newton-lagrange")
def steps_solve_the_equality_qp_on_the_estimate(row):
    path, _ = solve(row, **QUARTIC)
    _, multipliers = inequality_qp(np.eye(2), QUARTIC["jac"](path[0]), NORMALS, -LIMITS)  # the first λ, with B = I
    for x, after in pairwise(path):
        values = NORMALS @ x - LIMITS
        estimate = values >= -0.1 * multipliers
        step, found = equality_qp(QUARTIC["hess"](x), QUARTIC["jac"](x), NORMALS[estimate], values[estimate])
        assert_allclose(after - x, step, atol=1e-7)
        multipliers = np.zeros(2)
        multipliers[estimate] = found
    assert (path @ NORMALS.T > LIMITS + 0.1).any()  # a row outside the estimate has been crossed


@IDENTITY.defines("newton-lagrange", sibling="sqp")
@IDENTITY.defines("newton-lagrange", sibling="sqp-active-set")
def steps_are_newtons_on_the_kkt_system_even_without_hessians(row):
    weights = np.array([1.0, 2.0, 3.0])
    for lower in (3, -np.inf):  # an equality, and an inequality whose slack is at its limit
        ball = NonlinearConstraint(lambda x: x @ x, lower, 3, jac=lambda x: 2 * x[None])
        path, _ = solve(
            row,
            lambda x: weights @ np.exp(x),
            [-0.7, -1.0, -1.4],
            jac=lambda x: weights * np.exp(x),
            constraints=ball,
            tol=1e-10,
        )
        # The first λ is the method's own choice. It is the one unknown of the first step, so the next λ follows.
        x, step = path[0], path[1] - path[0]
        terms = np.column_stack([2 * step, 2 * x])
        _, multiplier = np.linalg.lstsq(terms, -weights * np.exp(x) * (1 + step), rcond=None)[0]
        for x, after in pairwise(path[1:4]):
            hessian = np.diag(weights * np.exp(x) + 2 * multiplier)
            step, (multiplier,) = equality_qp(hessian, weights * np.exp(x), 2 * x[None], [x @ x - 3])
            assert np.linalg.norm(after - x - step) <= 1e-4 * np.linalg.norm(step)


@IDENTITY.defines("projected-gradient", sibling="sqp")
def descends_through_feasible_points(row):
    weights = np.array([1.0, 2.0, 3.0])
    path, steps = solve(
        row, lambda x: weights @ x**2, [2 / 3, 1 / 3, 2 / 3], jac=lambda x: 2 * weights * x, constraints=sphere(1, 1)
    )
    assert_allclose((path**2).sum(axis=1), 1, atol=1e-9)
    assert (np.diff(path**2 @ weights) <= 1e-12).all()


PLANE = np.array([[1.0, 2.0, 3.0, 1.0]])
PROJECTION = np.eye(4) - PLANE.T @ PLANE / (PLANE**2).sum()
CURVATURES = np.array([1.0, 2.0, 4.0, 7.0])
BOWL_ON_A_PLANE = {
    "fun": lambda x: CURVATURES @ x**2 / 2,
    "start": [1.0, -1.0, 1.0, 0.5],
    "jac": lambda x: CURVATURES * x,
    "constraints": LinearConstraint(PLANE, 2.5, 2.5),
}


@IDENTITY.defines(EUCLIDEAN, sibling="projected-gradient")
def every_step_is_along_the_projected_gradient(row):
    path, _ = solve(row, **BOWL_ON_A_PLANE)
    for x, after in pairwise(path[:5]):
        direction = -PROJECTION @ (CURVATURES * x)
        assert_allclose((after - x) / np.linalg.norm(after - x), direction / np.linalg.norm(direction), atol=1e-9)


@IDENTITY.defines("projected-gradient", sibling=EUCLIDEAN)
def the_metric_satisfies_the_secant_equation(row):
    """On the plane Bd = −g, and Bs = y for the last step s. So y·d = −s·g."""
    path, steps = solve(row, **BOWL_ON_A_PLANE)
    for k in (1, 2, 3):
        s, d = path[k] - path[k - 1], (path[k + 1] - path[k]) / steps[k + 1]
        assert (CURVATURES * s) @ d == pytest.approx(-s @ (CURVATURES * path[k]), rel=1e-8)


class OnTheCircle:
    """min f(x) = cx₀ + x₁²/2 on h(x) = x·x − 1 = 0, from a point of the circle, with the merit functions written out.

    sqp and the exact methods all try the same first step from there, and differ in whether they take it.
    """

    ALPHA = 1e4

    def __init__(self, c, angle):
        self.c, self.start = c, np.array([np.cos(angle), np.sin(angle)])

    def f(self, x):
        return self.c * x[0] + x[1] ** 2 / 2

    def gradient(self, x):
        return np.array([self.c, x[1]])

    def multiplier(self, x):
        return -2 * x @ self.gradient(x) / (4 * x @ x + (x @ x - 1) ** 2)

    def l1_merit(self, x, margin):
        return self.f(x) + margin * abs(self.multiplier(self.start) * (x @ x - 1))

    def exact_penalty(self, x):
        h, multiplier = x @ x - 1, self.multiplier(x)
        return self.f(x) + multiplier * h + (1 / (1 - h**2 / self.ALPHA) + multiplier**2) * h**2 / 2

    def exact_lagrangian(self, x, multiplier):
        h, epsilon = x @ x - 1, 1 + self.multiplier(self.start) ** 2
        residual = 2 * x @ (self.gradient(x) + 2 * multiplier * x) + h**2 * multiplier
        weight = (1 + multiplier**2) / (epsilon * (1 - h**2 / self.ALPHA))
        return self.f(x) + multiplier * h + weight * h**2 / 2 + residual**2

    def first_step(self, row):
        """The end of the full step, which is −∇L since the first B is the identity, and whether it is taken."""
        full = self.start - self.gradient(self.start) - 2 * self.multiplier(self.start) * self.start
        circle = NonlinearConstraint(lambda x: x @ x, 1, 1, jac=lambda x: 2 * x[None])
        path, _ = solve(row, self.f, self.start, jac=self.gradient, constraints=circle)
        return full, np.allclose(path[1], full, atol=1e-9)


def takes_the_full_step_when_the_merit_falls(row, merit_range):
    """`merit_range(problem, x)` bounds the merit at x from below and above. At the start it is f."""
    outcomes = set()
    for c in (1.0, 2.0, 4.0):
        for angle in np.linspace(0.1, 3.0, 15):
            problem = OnTheCircle(c, angle)
            full, taken = problem.first_step(row)
            lowest, highest = np.array(merit_range(problem, full)) - problem.f(problem.start)
            if lowest > 1e-3 or highest < -1e-3:
                assert taken == (highest < 0)
                outcomes.add(taken)
    assert outcomes == {True, False}


@IDENTITY.defines("sqp", sibling="exact-penalty")
def the_l1_merit_function_decides_on_a_step(row):
    takes_the_full_step_when_the_merit_falls(row, lambda p, x: (p.l1_merit(x, 1), p.l1_merit(x, 1.5)))


@IDENTITY.defines("exact-penalty", sibling="exact-lagrangian")
@IDENTITY.defines("exact-penalty", sibling="sqp")
def the_exact_penalty_decides_on_a_step(row):
    takes_the_full_step_when_the_merit_falls(row, lambda p, x: (p.exact_penalty(x), p.exact_penalty(x)))


@IDENTITY.defines("exact-lagrangian", sibling="exact-penalty")
@IDENTITY.defines("exact-lagrangian", sibling="sqp")
def the_exact_lagrangian_decides_on_a_step(row):
    def merit_range(problem, x):
        """Its λ is not to be seen, but is no better than the best, and no worse than λ(x)."""
        best = scipy_minimize(lambda z: problem.exact_lagrangian(x, z[0]), [problem.multiplier(x)])
        return best.fun, problem.exact_lagrangian(x, problem.multiplier(x))

    takes_the_full_step_when_the_merit_falls(row, merit_range)


test_a_method_has_its_property, test_its_sibling_lacks_the_property = IDENTITY.tests()

ROSENBROCK_IN_A_BALL = {"fun": rosen, "start": [-1.2, 1.0, 0.5], "jac": rosen_der, "constraints": sphere(-np.inf, 1)}


def test_every_method_is_defined_or_is_an_open_alias():
    methods = (*sqp_methods.METHODS, *active_set_methods.METHODS, *exact_methods.METHODS)
    assert {method.name for method in methods} == IDENTITY.names | {"slsqp"}


@pytest.mark.parametrize("hess", [None, rosen_hess])
def test_slsqp_takes_the_path_of_sqp(hess):
    paths = [solve(method, hess=hess, **ROSENBROCK_IN_A_BALL)[0] for method in ("slsqp", "sqp")]
    assert_array_equal(*paths)


def test_newton_lagrange_coincides_with_sqp_on_a_convex_subproblem_with_the_same_hessian():
    assert_allclose(solve("newton-lagrange", **QUARTIC)[0], solve("sqp", **QUARTIC)[0], atol=1e-7)


def test_newton_lagrange_coincides_with_sqp_when_it_is_told_to_use_bfgs():
    paths = [solve(method, hess="bfgs", **ROSENBROCK_IN_A_BALL)[0] for method in ("newton-lagrange", "sqp")]
    assert_allclose(paths[0][:10], paths[1][:10], atol=1e-7)


@pytest.mark.parametrize("method", ["sqp-active-set", "projected-gradient", "exact-penalty", "exact-lagrangian"])
def test_a_method_coincides_with_sqp_from_a_feasible_start_on_linear_equalities(method):
    paths = [solve(name, **BOWL_ON_A_PLANE)[0] for name in (method, "sqp")]
    assert_allclose(*paths, atol=1e-9)
