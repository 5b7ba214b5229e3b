"""Each method of `least_squares` takes the steps that define it."""

from itertools import combinations

import numpy as np
import pytest
from identity import Identity
from numpy.testing import assert_allclose, assert_array_equal

from thalweg import least_squares
from thalweg._fitting.settings import METHODS

IDENTITY = Identity()
SERVED_BY = {"dogbox": "trf"}

A = np.array([[2.0, 1, 0], [1, 3, 1], [0, 1, 9], [1, 1, 1]])
B = A @ [-20, 30, 10]


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def rosenbrock_jacobian(x):
    return np.array([[-20 * x[0], 10], [-1, 0]])


def trial_steps(row, fun, jac, x0, maxiter=1, **keywords):
    """The points at which `fun` is evaluated after the start, less the start."""
    method, options = (row, {}) if isinstance(row, str) else row
    points = []

    def recorded(x):
        points.append(x.copy())
        return fun(x)

    least_squares(recorded, x0, jac, method=method, options={"maxiter": maxiter, **options}, **keywords)
    return np.array(points[1:]) - x0


def first_linear_step(row, a, b, x0, **keywords):
    return trial_steps(row, lambda x: a @ x - b, lambda x: a, x0, **keywords)[0]


def assert_damped_step(p, hessian, g, diagonal):
    """(H + λ diag)p = −θg for one λ > 0. λ is found to 1% of the radius, and θ shortens the step to the radius."""
    columns = np.c_[diagonal * p, g]
    damping, theta = np.linalg.lstsq(columns, -hessian @ p)[0]
    assert_allclose(columns @ [damping, theta], -hessian @ p, rtol=1e-9)
    assert damping > 1e-3
    assert theta == pytest.approx(1, abs=0.01)


@IDENTITY.defines("gauss-newton", sibling="lm")
def backtracks_along_the_gauss_newton_step(method):
    x0 = np.array([-1.2, 1])
    newton = np.linalg.solve(rosenbrock_jacobian(x0), -rosenbrock(x0))
    lengths = trial_steps(method, rosenbrock, rosenbrock_jacobian, x0) / newton
    assert_allclose(lengths[:, 0], lengths[:, 1])
    assert lengths[0, 0] == pytest.approx(1)
    assert len(lengths) > 1 and (np.diff(lengths[:, 0]) < 0).all()


@IDENTITY.defines("lm", sibling="gauss-newton")
def solves_the_damped_normal_equations_on_the_boundary(method):
    """(JᵀJ + λD²)p = −Jᵀr with λ > 0, and ‖Dp‖ = Δ, which is ‖Dx‖ at first."""
    x0, norms = np.ones(3), np.linalg.norm(A, axis=0)
    p = first_linear_step(method, A, B, x0)
    assert_damped_step(p, A.T @ A, A.T @ (A @ x0 - B), norms**2)
    assert np.linalg.norm(norms * p) == pytest.approx(np.linalg.norm(norms * x0), rel=0.01)


@IDENTITY.defines(("lm", {"geodesic": True}), sibling=("lm", {"geodesic": False}))
def corrects_a_poor_step_by_the_second_order_term(row):
    """The origin is moved, so that the first radius is large and λ is zero."""
    x, origin = np.array([2.0, 4]), 100
    p, second = trial_steps(
        row, lambda y: rosenbrock(y - origin), lambda y: rosenbrock_jacobian(y - origin), x + origin
    )[:2]
    jacobian = rosenbrock_jacobian(x)
    assert_allclose(second, p - np.linalg.solve(jacobian, rosenbrock(x + p) - rosenbrock(x) - jacobian @ p))


@IDENTITY.defines("trf", sibling="gauss-newton")  # lm takes no bounds
def scales_the_trust_region_by_the_distances_to_the_bounds(method):
    """Coleman and Li: (JᵀJ + diag(|g|/v) + λ diag(1/v))p = −g, where v is the distance to the bound downhill.

    In the last term v is at most the radius.
    """
    x0 = np.ones(3)
    g, radius = A.T @ (A @ x0 - B), np.linalg.norm(x0)
    distances = np.array([0.5, 1, np.inf])
    downhill = x0 - np.sign(g) * distances
    bounds = np.where(g > 0, downhill, -np.inf), np.where(g > 0, np.inf, downhill)
    p = first_linear_step(method, A, B, x0, bounds=bounds, x_scale=1)
    assert_damped_step(p, A.T @ A + np.diag(np.abs(g) / distances), g, 1 / np.minimum(distances, radius))


@IDENTITY.defines("dfo", sibling="trf")
def steps_by_the_interpolants_of_the_residuals_at_one_evaluation_each(method):
    """Each trial is the Gauss-Newton point of the linear interpolants on three of the points before it."""

    def residuals(x):
        return np.array([x[0] ** 2 - 30, x[0] * x[1] - 21, np.exp(x[1] / 3) - 3.5])

    def least_point(points):
        coefficients = np.linalg.solve(np.c_[points, np.ones(3)], [residuals(x) for x in points])
        return np.linalg.lstsq(coefficients[:2].T, -coefficients[2])[0]

    x0 = np.array([5.0, 3])
    points = np.r_[[x0], x0 + trial_steps(method, residuals, "2-point", x0, maxiter=4)]
    for k in (3, 4):
        candidates = np.array([least_point(np.array(three)) for three in combinations(points[:k], 3)])
        assert np.abs(candidates - points[k]).max(axis=1).min() < 1e-9


test_a_method_has_its_property, test_its_sibling_lacks_the_property = IDENTITY.tests()


def test_every_method_has_a_defining_property():
    assert IDENTITY.names | SERVED_BY.keys() == METHODS.keys()


def test_trf_reflects_a_step_from_the_bound_that_it_meets():
    """The bound lies uphill, so it does not scale the step. The reflection lowers the cost more than a cut does."""
    a, x0 = np.array([[1.0, 0.9], [0, 0.3]]), np.full(2, 100.0)
    newton = np.array([-1.0, 3])
    p = first_linear_step("trf", a, a @ (x0 + newton), x0, bounds=([99.9, -np.inf], np.inf), x_scale=1)
    beyond = p - 0.1 * newton
    assert beyond[0] > 0
    assert beyond[1] == pytest.approx(3 * beyond[0])


@pytest.mark.parametrize(
    ("name", "same", "bounds"),
    [*((alias, server, (-2, [0.5, 2])) for alias, server in SERVED_BY.items()), ("trf", "lm", (-np.inf, np.inf))],
)
def test_names_that_coincide_take_the_same_path(name, same, bounds):
    paths = [trial_steps(m, rosenbrock, "2-point", np.array([-1.2, 1]), 100, bounds=bounds) for m in (name, same)]
    assert np.linalg.norm(paths[0][-1]) > 1
    assert_array_equal(*paths)
