import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import DIP_MINIMUM, DIP_START, Watched, dip, dip_gradient
from scipy.optimize import rosen, rosen_der

from thalweg import line_search, minimize
from thalweg._dispatch.table import METHODS

X = np.array([-1.2, 1.0])


@given(seed=st.integers(0, 10**6), exponent=st.integers(-8, 6), c2=st.sampled_from([0.9, 0.1, 1e-3]))
def test_the_step_meets_the_strong_wolfe_conditions(seed, exponent, c2):
    x = np.random.default_rng(seed).normal(size=4)
    d, f, gradient = -(10.0**exponent) * rosen_der(x), Watched(rosen), Watched(rosen_der)
    alpha, fc, gc, value, old_value, new_gradient = line_search(f, gradient, x, d, c2=c2)
    slope = rosen_der(x) @ d
    assert rosen(x + alpha * d) <= rosen(x) + 1e-4 * alpha * slope
    assert abs(rosen_der(x + alpha * d) @ d) <= -c2 * slope
    assert (fc, gc, old_value) == (f.calls, gradient.calls, rosen(x))
    assert value == pytest.approx(rosen(x + alpha * d)) and new_gradient == pytest.approx(rosen_der(x + alpha * d))


def test_an_extra_condition_holds_too():
    def is_long(alpha, x, f, g):
        return alpha > 0.3

    assert line_search(lambda x: x @ x, lambda x: 2 * x, [1.0], [-2.0], None, 1, 1.5)[0] < 0.3
    assert line_search(lambda x: x @ x, lambda x: 2 * x, [1.0], [-2.0], None, 1, 1.5, extra_condition=is_long)[0] > 0.3


@pytest.mark.parametrize(("d", "amax", "cause"), [(rosen_der(X), None, "descent"), (-rosen_der(X), 1e-9, "amax")])
def test_a_failure_warns_with_its_cause(d, amax, cause):
    with pytest.warns(RuntimeWarning, match=cause):
        assert line_search(rosen, rosen_der, X, d, amax=amax)[0] is None


def steps_of(rule, **options):
    """For each iteration: the change of f, and the slopes before and after, along the step."""
    options |= {"line_search": rule, "maxiter": 15, "history": True}
    x = minimize(rosen, X, jac=rosen_der, method="bfgs", options=options).history.x
    return np.array(
        [(rosen(b) - rosen(a), rosen_der(a) @ (b - a), rosen_der(b) @ (b - a)) for a, b in zip(x, x[1:], strict=False)]
    ).T


def test_each_rule_meets_its_own_conditions():
    change, before, _ = steps_of("armijo", c1=0.3)
    assert (change <= 0.3 * before).all()
    change, before, after = steps_of("wolfe", c2=0.2)
    assert (change <= 1e-4 * before).all() and (after >= 0.2 * before).all() and (after > -0.2 * before).any()
    _, before, after = steps_of("strong-wolfe", c2=0.2)
    assert (np.abs(after) <= -0.2 * before).all()
    _, before, after = steps_of("exact")
    assert (np.abs(after) <= -1e-6 * before).all()


def test_no_line_search_takes_the_given_step():
    options = {"line_search": "none", "step": 0.25, "maxiter": 3}
    assert minimize(lambda x: x @ x, [8.0], jac=lambda x: 2 * x, method="gradient", options=options).x == [1]


def test_a_run_that_goes_uphill_returns_its_best_point():
    options = {"line_search": "none", "step": 1.5, "maxiter": 3}
    result = minimize(lambda x: x @ x, [8.0], jac=lambda x: 2 * x, method="gradient", options=options)
    assert result.x == [8] and not result.success


@pytest.mark.parametrize("rule", ["armijo", "wolfe", "strong-wolfe", "exact"])
@pytest.mark.parametrize("method", [name for name, row in METHODS.items() if "line_search" in row.options])
def test_any_direction_works_with_any_rule(method, rule):
    result = minimize(dip, DIP_START, jac=dip_gradient, method=method, options={"line_search": rule})
    assert result.success and np.abs(result.x - DIP_MINIMUM).max() < 1e-4
