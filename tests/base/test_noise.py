"""Noise is measured only where there is some, and the gradient methods reach the accuracy that it allows."""

import re
import zlib

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der
from thalweg._core.base.box import Box
from thalweg._core.base.budget import Budget
from thalweg._core.base.difference_table import measure
from thalweg._core.base.python_calls import PythonFunction

from thalweg import minimize

POINT = np.array([0.3, -1.7, 2.2])
START = [-1.2, 1.0]


def scatter(x):
    """Repeatable errors, spread evenly with a standard deviation of 1."""
    return np.sqrt(3) * (zlib.crc32(np.asarray(x, float).tobytes()) / 2**31 - 1)


def measured(fun, box=None):
    values = np.atleast_1d(fun(POINT)).astype(float)
    function = PythonFunction(POINT.size, values.size, Budget(), fun, (), "fun")
    function.box = box
    measure(function, POINT, values)
    return function


def quoted_noise(result):
    return float(re.search(r"measured noise of (\d\.\de[-+]\d+)", result.message)[1])


@pytest.mark.parametrize("deviation", [1e-9, 1e-6, 1e-2])
def test_the_table_finds_the_deviation_of_each_value(deviation):
    noise = measured(lambda x: np.array([np.sin(x).sum(), x @ x + deviation * scatter(x)])).noise
    assert noise.at(1.0, 0) == 0
    assert deviation / 4 < noise.at(1.0, 1) < 4 * deviation
    assert not noise.random


def test_a_smooth_function_shows_no_noise_in_three_calls():
    function = measured(rosen)
    assert not function.noise.found
    assert function.budget.nfev == 3


def test_a_kink_is_not_noise():
    assert not measured(lambda x: 1 + np.abs(x - POINT).sum()).noise.found


def test_a_decimal_grid_is_found_though_nearby_values_are_equal():
    assert 1e-4 < measured(lambda x: round(x @ x, 3)).noise.largest < 1e-3


def test_the_table_stays_within_the_bounds():
    lower, upper = POINT - [0, 1e-7, 0], POINT + np.array([1, 0, 0])

    def fun(x):
        assert (lower <= x).all() and (x <= upper).all()
        return x @ x + 1e-6 * scatter(x)

    assert measured(fun, Box(lower, upper)).noise.found


def test_single_precision_is_recognised_in_python_floats():
    assert measured(lambda x: float(np.float32(rosen(x)))).precision == np.finfo(np.float32).eps
    assert measured(rosen).precision == np.finfo(float).eps


SPOILED = {
    "single": (lambda x: float(np.float32(1 + rosen(x))), 1e-5),
    "single throughout": (lambda x: float(1 + rosen(x.astype(np.float32))), 1e-4),
    "decimal": (lambda x: round(rosen(x), 6), 1e-4),
    "absolute": (lambda x: rosen(x) + 1e-6 * scatter(x), 1e-4),
    "relative": (lambda x: rosen(x) * (1 + 1e-4 * scatter(x)), 1e-8),
}


@pytest.mark.parametrize("method", ["bfgs", "l-bfgs-b", "cg", "sr1", "trust-constr"])
@pytest.mark.parametrize("kind", SPOILED)
def test_a_noisy_valley_is_followed_to_its_minimum(kind, method):
    fun, accuracy = SPOILED[kind]
    result = minimize(fun, START, method=method)
    assert result.success, result.message
    assert rosen(result.x) < accuracy
    assert result.fun == fun(result.x)


def test_descent_is_found_along_a_valley_too_narrow_for_differences():
    def exact(x):
        return 1 + 1e6 * (x[0] - x[1]) ** 2 + 1e-2 * (x[0] + x[1] - 20) ** 2

    result = minimize(lambda x: exact(x) * (1 + 1e-4 * scatter(x)), [1.0, 2.0])
    assert result.success
    assert exact(result.x) < 1.01


def test_the_message_names_a_tolerance_that_noise_stood_in_the_way_of():
    result = minimize(SPOILED["absolute"][0], START, method="bfgs", options={"gtol": 1e-10})
    assert "stood in the way of gtol" in result.message
    assert 1e-7 < quoted_noise(result) < 1e-5


@pytest.mark.parametrize("method", ["bfgs", "l-bfgs-b", "cg"])
def test_a_random_objective_ends_soon_with_its_noise_and_a_remedy(method):
    rng = np.random.default_rng(0)
    result = minimize(lambda x: x @ x + 0.1 * rng.normal(), [1.0, 2.0], method=method)
    assert not result.success
    assert "random" in result.message and "Nelder-Mead" in result.message
    assert 0.01 < quoted_noise(result) < 1
    assert result.nfev < 500


@pytest.mark.parametrize("kind", ["single", "absolute"])
def test_a_wrong_gradient_is_not_excused_as_noise(kind):
    result = minimize(SPOILED[kind][0], START, jac=lambda x: rosen_der(x) * [1, -1])
    assert not result.success
    assert "gradient seems wrong" in result.message


def test_a_given_step_that_noise_defeats_is_no_success_at_the_start():
    result = minimize(SPOILED["single"][0], START, options={"eps": 1e-12})
    assert not result.success or rosen(result.x) < 1e-4


@pytest.mark.parametrize("method", ["bfgs", "l-bfgs-b"])
def test_a_start_at_the_answer_costs_one_gradient_and_two_values(method):
    result = minimize(lambda x: np.cosh(x - POINT).sum(), POINT, method=method)
    assert result.success
    assert result.nfev <= POINT.size + 3


def test_a_gentle_slope_at_the_start_is_not_taken_for_the_answer():
    assert minimize(lambda x: 1 + 1e-7 * (x[0] - 5) ** 2, [1.0]).x == pytest.approx([5], abs=0.01)


@pytest.mark.parametrize("start", [[100.0, 1.0, 0.1], [90.0, 1.2, 0.12]])
def test_a_lower_point_that_is_met_on_a_noisy_plateau_is_kept(start):
    t = np.linspace(9, 79, 9)
    data = 72 / (1 + np.exp(2.6 - 0.067 * t)) + np.cos(t)

    def squares(p):
        with np.errstate(over="ignore"):
            return np.sum((p[0] / (1 + np.exp(p[1] - p[2] * t)) - data) ** 2)

    seen = []
    result = minimize(lambda p: seen.append(squares(p)) or seen[-1] * (1 + 6e-5 * scatter(p)), start)
    assert result.success and squares(result.x) <= 1.01 * min(seen)


def test_descent_beside_a_jump_is_found_in_single_precision():
    def fun(x):
        return float(np.float32(20 + (x[0] - 1) ** 2 + (x[1] - 0.5) ** 2 + (1e4 if x[1] < 0 else 0)))

    result = minimize(fun, [3.0, 0.0])
    assert result.success and np.allclose(result.x, [1, 0.5], atol=1e-2)


@pytest.mark.parametrize("side", [1, -1])
def test_penalties_beyond_an_edge_are_not_taken_for_noise(side):
    """As in scipy.stats, each sample outside the support adds a penalty. The least value is at the edge, 1 + 1e-12."""
    samples = 1 + np.geomspace(1e-12, 1, 250)

    def fun(x):
        gaps = samples - side * x[0]
        return 0.9 * np.log(gaps[gaps > 0]).sum() + 7e4 * np.sum(gaps <= 0)

    result = minimize(fun, [0.99 * side], method="Nelder-Mead", options={"xatol": 1e-4, "fatol": 1e-4})
    assert "noise" not in result.message
    assert result.fun < fun([side])


def test_noise_that_exceeds_the_value_is_still_found():
    result = minimize(lambda x: x @ x + 1e-6 * (np.sqrt(3) + scatter(x)), POINT, method="Nelder-Mead")
    assert result.success and 1e-6 / 4 < quoted_noise(result) < 4e-6
