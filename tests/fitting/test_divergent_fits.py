"""Fits whose cost only tends to a limit, and nearly singular ones that do have a minimum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeWarning

from thalweg import curve_fit, least_squares
from thalweg._fitting import restarts

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
every_method = pytest.mark.parametrize("method", ["trf", "lm", "gauss-newton", "dfo"])

X = np.linspace(0.1, 2, 15)
CONVEX = 3 * X + 0.3 * X**2


def saturation(x, top, half):
    return top * x / (half + x)


@pytest.fixture
def one_attempt(monkeypatch):
    monkeypatch.setattr(restarts, "MAX_VARIABLES", 0)


@every_method
def test_variables_that_run_away_together_are_no_success(method):
    """From positive values the curve is concave, and at best tends to a line."""
    result = least_squares(lambda p: saturation(X, *p) - CONVEX, [2, 2], method=method)
    assert result.status == -3 and "run away" in result.message


def test_curve_fit_returns_a_runaway_with_a_warning():
    with pytest.warns(OptimizeWarning, match="run away"):
        (top, half), covariance = curve_fit(saturation, X, CONVEX, [2, 2])
    assert top / half == pytest.approx(X @ CONVEX / (X @ X)) and np.isinf(covariance).all()


def test_a_bound_gives_a_runaway_a_minimum():
    result = least_squares(lambda p: saturation(X, *p) - CONVEX, [2, 2], bounds=(0, [np.inf, 1e4]))
    assert result.success and result.x[1] == pytest.approx(1e4)


@every_method
def test_redundant_variables_that_grow_have_not_run_away(method):
    result = least_squares(lambda p: p[0] * p[1] * X - 1e8 * CONVEX, [2, 3], method=method)
    assert result.success and result.x.prod() == pytest.approx(1e8 * X @ CONVEX / (X @ X))


@every_method
@pytest.mark.usefixtures("one_attempt")
def test_a_pole_that_fits_one_point_is_neither_success_nor_noise(method):
    """The other points are negative, so the narrower the peak on the outlier, the lower the cost."""
    y = np.full_like(X, -0.01)
    y[6] = 1
    result = least_squares(lambda p: p[0] / (X - p[1]) ** 2 - y, [1e-4, X[6] + 0.01], method=method)
    assert not result.success and "pole" in result.message and "noise" not in result.message


def test_gauss_newton_passes_a_nearly_singular_jacobian():
    t, truth = np.linspace(0, 320, 33), [0.4, 1.9, -1.5, 0.013, 0.022]

    def model(t, base, a, b, slow, fast):
        return base + a * np.exp(-slow * t) + b * np.exp(-fast * t)

    found = curve_fit(model, t, model(t, *truth), [50, 150, -100, 1, 2], method="gauss-newton")[0]
    assert_allclose(model(t, *found), model(t, *truth), atol=1e-9)


def test_gauss_newton_says_that_it_has_no_geodesic_acceleration():
    with pytest.warns(OptimizeWarning, match="geodesic"):
        least_squares(lambda p: p - 1, [0.0], method="gauss-newton", options={"geodesic": True})
