"""COBYQA takes the steps that define it."""

import numpy as np
from identity import Identity
from numpy.testing import assert_allclose
from problems import Watched

from thalweg import minimize

IDENTITY = Identity()


def first_points(method, fun, x0, count, **given):
    watched = Watched(fun)
    minimize(watched, x0, method=method, options={"maxfev": count}, **given)
    assert watched.calls == count
    return np.array(watched.points)


def least_norm_model(points, values):
    """The gradient at 0 and the Hessian of the interpolant of least Frobenius norm, from its KKT system."""
    count, n = points.shape
    linear = np.c_[np.ones(count), points]
    system = np.block([[(points @ points.T) ** 2 / 2, linear], [linear.T, np.zeros((n + 1, n + 1))]])
    solution = np.linalg.lstsq(system, np.r_[values, np.zeros(n + 1)])[0]
    return solution[count + 1 :], points.T * solution[:count] @ points


@IDENTITY.defines("cobyqa", sibling="cobyla")
def finds_the_minimum_of_a_separable_quadratic_after_2n_plus_1_values(method):
    centre = np.array([0.4, -0.45, 0.3, 0.2])
    assert_allclose(first_points(method, lambda x: [1, 5, 2, 9] @ (x - centre) ** 2, np.zeros(4), 10)[-1], centre)


@IDENTITY.defines("cobyqa", sibling="cobyla")
def steps_to_the_minimum_of_the_interpolant_whose_hessian_has_changed_least(method):
    """The second step rests on one update of the first model."""
    centre = np.array([0.45, 0.4, -0.45])

    def fun(x):
        u, v, w = x - centre
        return u * u + v * v + w * w + 1.5 * u * v + 0.6 * u * w + 0.1 * u**4

    points = first_points(method, fun, np.zeros(3), 9)
    values = np.array([fun(x) for x in points])
    gradient, hessian = least_norm_model(points[:7], values[:7])
    assert_allclose(hessian @ points[7], -gradient, atol=1e-12)
    residuals = values[:8] - points[:8] @ gradient - np.sum(points[:8] @ hessian * points[:8], axis=1) / 2
    slope, curvature = least_norm_model(points[:8], residuals)
    assert_allclose((hessian + curvature) @ points[8], -(gradient + slope), atol=1e-12)


@IDENTITY.defines("cobyqa", sibling="cobyla")
def takes_the_sqp_step_on_a_linear_equality(method):
    """x₀² + 3x₁² is least on x₀ + x₁ = 0.6 at (0.45, 0.15)."""
    line = {"type": "eq", "fun": lambda x: x.sum() - 0.6}
    assert_allclose(first_points(method, lambda x: [1, 3] @ x**2, [0, 0], 6, constraints=line)[-1], [0.45, 0.15])


@IDENTITY.defines("cobyqa", sibling="cobyla")
def keeps_a_fifth_of_the_radius_from_the_normal_step(method):
    """With x₀ = 30 out of reach, the step starts from the stencil's point (1, 0) and goes 0.8 towards it."""
    far = {"type": "eq", "fun": lambda x: x[0] - 30}
    step = first_points(method, lambda x: (x[1] - 0.3) ** 2, [0, 0], 6, constraints=far)[-1]
    assert_allclose(step, [1.8, 0.3], atol=1e-6)


test_a_method_has_its_property, test_its_sibling_lacks_the_property = IDENTITY.tests()
