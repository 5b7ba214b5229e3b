"""SQP on a differenced objective: what its measured curvature, its search and its test of the gain save and keep."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.stats import ortho_group

from thalweg import minimize

BALL = NonlinearConstraint(lambda x: x @ x, -np.inf, 100)


def bowl(n, seed, condition=1e3):
    """A quadratic with a large value and large curvatures, as a likelihood has; its minimum; and a start nearby."""
    rng = np.random.default_rng(seed)
    axes, centre = ortho_group.rvs(n, random_state=seed), rng.uniform(0.3, 1, n)
    matrix = axes * np.geomspace(100, 100 * condition, n) @ axes.T
    return lambda x: 1000 + (x - centre) @ matrix @ (x - centre) / 2, centre, centre + rng.normal(size=n) / 20


@pytest.mark.parametrize("seed", range(5))
def test_a_stiff_quadratic_takes_fewer_steps_than_it_has_variables(seed):
    fun, centre, start = bowl(8, seed)
    result = minimize(fun, start, method="SLSQP", constraints=BALL)
    assert result.success and result.nit <= 4
    assert np.abs(result.x - centre).max() < 1e-4


def test_only_the_directions_along_the_equalities_are_measured():
    fun, centre, start = bowl(20, 0)
    rows = np.random.default_rng(1).normal(size=(17, 20))
    result = minimize(fun, start, method="SLSQP", constraints=LinearConstraint(rows, rows @ centre, rows @ centre))
    assert result.success and np.abs(result.x - centre).max() < 1e-4
    assert result.nfev < 20 * 21 / 2  # the cost of the whole Hessian


@pytest.mark.parametrize("seed", range(5))
def test_second_differences_stay_within_the_bounds(seed):
    fun, centre, start = bowl(5, seed)
    lower, upper = centre - [1e-4, 1, 1e-7, 1, 0], centre + np.array([1e-4, 0, 1, 1, 0])

    def guarded(x):
        assert (lower <= x).all() and (x <= upper).all()
        return fun(x)

    result = minimize(guarded, start, method="SLSQP", bounds=np.transpose([lower, upper]), constraints=BALL)
    assert result.success and result.fun - 1000 < 1e-5


def test_a_vertex_of_curved_constraints_is_reached_with_few_gradients():
    circles = NonlinearConstraint(lambda x: [x @ x, (x[0] - 1) ** 2 + x[1] ** 2], -np.inf, 1)
    result = minimize(lambda x: -x[1] - x[0] / 10, [0.4, 0.7], method="SLSQP", constraints=circles)
    assert result.success and result.nit <= 2
    np.testing.assert_allclose(result.x, [0.5, np.sqrt(0.75)], atol=1e-7)


def test_a_tolerance_that_is_given_is_not_traded_for_a_small_gain():
    fun, _, start = bowl(4, 0)
    assert "negligible" in minimize(fun, start, method="SLSQP", constraints=BALL).message
    assert "negligible" not in minimize(fun, start, method="SLSQP", constraints=BALL, tol=1e-7).message


@pytest.mark.parametrize(("factor", "offset"), [(1e-12, 0), (1, 0), (1e12, 0), (1, 1e6)])
def test_the_gain_is_negligible_only_near_the_minimum_in_any_units(factor, offset):
    def fun(x):
        return factor * (100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + 1) + offset

    result = minimize(fun, [-1.2, 1], method="SLSQP", constraints=BALL)
    assert result.success and np.abs(result.x - 1).max() < (1e-2 if offset else 1e-4)


def test_a_stiff_direction_does_not_hide_the_descent_along_a_flat_one():
    def fun(x):
        return 100 + 1e6 * (x[0] - 1) ** 2 + 1e-3 * (x[1] - 3) ** 2

    result = minimize(fun, [0.5, 1], method="SLSQP", constraints=BALL)
    assert result.success and result.fun - 100 < 1e-6


def test_rises_that_rounding_excuses_do_not_cycle():
    # The likelihood of data without variance. The huge multiplier of the row makes the merit's rounding huge.
    def fun(x):
        return 50 * (np.log(x[1]) + (x[0] - 1) ** 2 / x[1])

    bounds, positive = [(None, None), (5e-40, 5e-31)], {"type": "ineq", "fun": lambda x: x[1]}
    assert minimize(fun, [1, 3e-35], method="SLSQP", bounds=bounds, constraints=positive).nit < 500


@pytest.mark.parametrize("power", [4, 6])
def test_a_step_that_grew_at_a_flat_start_does_not_bias_the_answer(power):
    def fun(x):
        return 700 + 10 * x[0] ** power + (x[1] - 2) ** 2

    result = minimize(fun, [0, 0], method="SLSQP", constraints=LinearConstraint([1, 1], -np.inf, 1))
    slope = np.array([10 * power * result.x[0] ** (power - 1), 2 * (result.x[1] - 2)])
    assert result.success and result.x.sum() == pytest.approx(1) and slope[0] == pytest.approx(slope[1], rel=1e-3)


def test_variables_that_the_objective_lacks_share_one_probe():
    targets, points = np.linspace(1, 2, 9), []
    above = NonlinearConstraint(lambda x: x[0] - np.sum((x[1:] - targets) ** 2), 1, np.inf)
    result = minimize(lambda x: points.append(x) or x[0], np.full(10, 3.0), method="SLSQP", constraints=above)
    assert result.success and result.fun == pytest.approx(1)
    assert sum(np.count_nonzero(point != result.x) == 1 for point in points) == 1  # the last gradient


def test_a_variable_that_only_seemed_absent_is_differenced_again():
    product = minimize(lambda x: -x[0] * x[1], [0, 0], bounds=[(0, 2), (0, 3)], constraints=LinearConstraint([1, 1], 1))
    assert product.success and product.x == pytest.approx([2, 3])


@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_valley_is_followed_to_its_end(seed):
    rng = np.random.default_rng(seed)
    rows, centre = rng.normal(size=(3, 8)), rng.uniform(0.3, 1, 8)

    def fun(x):
        return np.log(1e-9 + (rows @ (x - centre)) ** 2).sum() + ((x - centre) ** 2).sum()

    result = minimize(fun, centre + rng.normal(size=8) / 10, method="SLSQP", constraints=BALL)
    assert result.success and result.fun - fun(centre) < 1e-5


BY_THE_BUNDLE = pytest.mark.xfail(reason="the bundle method takes a variable of 1e-32 to be of size 1")


@pytest.mark.parametrize("variance", [pytest.param(2.5e-32, marks=BY_THE_BUNDLE), 1e-31, 3e-35])
def test_a_stiff_variable_does_not_excuse_a_stall_with_descent_left(variance):
    def fun(x):
        return 50 * (np.log(x[1]) + (x[0] - 1) ** 2 / x[1])

    bounds, positive = [(None, None), (5e-40, 5e-31)], {"type": "ineq", "fun": lambda x: x[1]}
    result = minimize(fun, [1 + 2e-16, variance], method="SLSQP", bounds=bounds, constraints=positive)
    assert not result.success or result.fun < fun([1, 5e-40]) + 1
