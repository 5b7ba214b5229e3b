"""Each method of `minimize_scalar` has the property that defines it, and its nearest sibling does not."""

import numpy as np
import pytest
from identity import Identity
from numpy.testing import assert_allclose
from problems import Watched

from thalweg import minimize_scalar
from thalweg._local.scalar_methods import METHODS

IDENTITY = Identity()
GOLDEN = (5**0.5 - 1) / 2


def widths(method, bracket):
    """Of the bracket after each of nine evaluations."""
    options = {"maxiter": 9, "history": True}
    return minimize_scalar(lambda x: abs(x - 30.3), bracket, method=method, options=options).history.step[1:]


@IDENTITY.defines("golden", sibling="fibonacci")
def shrinks_the_bracket_by_the_golden_ratio(method):
    assert_allclose(widths(method, (0, 89 * GOLDEN**2, 89)), 89 * GOLDEN ** np.arange(1, 10))


@IDENTITY.defines("fibonacci", sibling="golden")
def shrinks_the_bracket_through_the_fibonacci_numbers(method):
    assert_allclose(widths(method, (0, 34, 89)), [55, 34, 21, 13, 8, 5, 3, 2, 1], atol=2e-3)


def smooth(x):
    return np.cosh(x - 1.3)


def vertex(points):
    a, b, _ = np.polyfit(points, smooth(np.array(points)), 2)
    return -b / (2 * a)


@IDENTITY.defines("brent", sibling="golden")
def steps_to_the_vertex_of_a_parabola_through_the_three_lowest_points(method):
    fun = Watched(smooth)
    minimize_scalar(fun, (0, 1, 3), method=method)
    for k in 3, 4, 5:
        assert fun.points[k] == pytest.approx(vertex(sorted(fun.points[:k], key=smooth)[:3]))


@IDENTITY.defines("bounded", sibling="fibonacci")
def takes_golden_sections_of_the_bounds_until_there_is_a_parabola(method):
    fun = Watched(smooth)
    minimize_scalar(fun, bounds=(0, 3), method=method)
    assert_allclose(fun.points[:3], [3 * GOLDEN**2, 3 * GOLDEN, 3 * GOLDEN**3])
    assert fun.points[3] == pytest.approx(vertex(fun.points[:3]))


test_a_method_has_its_property, test_its_sibling_lacks_the_property = IDENTITY.tests()


def test_every_method_is_covered():
    assert IDENTITY.names == {method.name for method in METHODS}
