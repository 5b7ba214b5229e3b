"""Noise in the objective and the constraints, the user's steps, and what the verdict says."""

import re
import zlib

import numpy as np
import pytest
from scipy.sparse import eye_array

from thalweg import NonlinearConstraint, minimize

METHODS = [
    "sqp",
    "interior-point",
    "newton-lagrange",
    "sqp-active-set",
    "projected-gradient",
    "penalty",
    "barrier",
    "augmented-lagrangian",
    "lancelot",
    "exact-penalty",
    "exact-lagrangian",
]
TARGET = np.array([2.0, 1.0, -2.0])
LEAST = 4  # of `distance` in the unit ball


def distance(x):
    return np.sum((x - TARGET) ** 2)


def wobble(x):
    return zlib.crc32(x.tobytes()) / 2**31 - 1


NOISES = {
    "single": lambda value, x: float(np.float32(value)),
    "relative": lambda value, x: value * (1 + 1e-6 * wobble(x)),
    "printed": lambda value, x: round(value, 6),
}


def ball(noise=lambda value, x: value, **more):
    return NonlinearConstraint(lambda x: noise(x @ x, x), -np.inf, 1, **more)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
@pytest.mark.parametrize("in_objective", [True, False])
def test_a_noisy_problem_is_solved_to_its_noise(method, noise, in_objective):
    fun, constraint = (lambda x: noise(distance(x), x), ball()) if in_objective else (distance, ball(noise))
    result = minimize(fun, [0.3, -0.2, 0.4], constraints=constraint, method=method)
    assert result.success, result.message
    assert distance(result.x) - LEAST < 1e-4 and result.x @ result.x < 1 + 1e-5


def test_the_message_gives_the_noise_and_the_tolerance_that_it_prevented():
    def noise(value, x):
        return value + 1e-4 * wobble(x)

    result = minimize(lambda x: noise(distance(x), x), [0.3, -0.2, 0.4], constraints=ball(noise), tol=1e-10)
    assert result.success and "tolerance of 1e-10" in result.message and "constraint 0" in result.message
    deviation = float(re.search(r"measured noise of ([\d.e-]+\d)", result.message)[1])
    assert 0.2 < deviation / (1e-4 / np.sqrt(3)) < 5


def test_a_tolerance_below_rounding_is_said_to_be_missed():
    result = minimize(lambda x: np.exp(x) @ [1, 2, 3], [0.3, -0.2, 0.4], constraints=ball(), tol=1e-15)
    assert result.success and "Rounding" in result.message and "tolerance of 1e-15" in result.message


def test_a_smooth_minimum_has_the_plain_message():
    assert minimize(distance, [0.3, -0.2, 0.4], constraints=ball()).message == "Optimization terminated successfully."


def test_noise_that_hides_all_descent_is_reported_soon():
    rng = np.random.default_rng(0)
    result = minimize(lambda x: distance(x) + 100 * rng.normal(), [0.3, -0.2, 0.4], constraints=ball())
    assert not result.success and "random" in result.message and "differential_evolution" in result.message
    assert result.nfev < 1000


def test_a_wrong_gradient_is_not_excused_as_noise():
    result = minimize(
        lambda x: np.float32(distance(x)), [0.3, -0.2, 0.4], jac=lambda x: 2 * (TARGET - x), constraints=ball()
    )
    assert not result.success and "gradient seems wrong" in result.message


@pytest.mark.parametrize("method", METHODS)
def test_a_kkt_point_of_a_wrong_gradient_is_no_success(method):
    result = minimize(
        distance, [0.3, -0.2, 0.4], jac=lambda x: (x - TARGET) * [2, -2, 2], method=method, constraints=ball()
    )
    assert not result.success and "gradient seems wrong: its component 1" in result.message


def test_a_gradient_that_lacks_a_factor_still_gives_the_minimum():
    result = minimize(distance, [0.3, -0.2, 0.4], jac=lambda x: x - TARGET, method="interior-point", constraints=ball())
    assert result.success and result.fun == pytest.approx(LEAST)


def test_a_stall_in_the_noise_of_a_constraint_gives_that_noise():
    rng = np.random.default_rng(1)
    constraint = ball(lambda value, x: value + 0.01 * rng.normal())
    result = minimize(distance, [0.3, -0.2, 0.4], method="barrier", constraints=constraint)
    assert "The noise in constraint 0 is up to" in result.message


def test_a_large_multiplier_does_not_hide_descent_in_noise():
    cusp = {"type": "eq", "fun": lambda x: [x[0] ** 2, x[0] ** 3]}
    result = minimize(lambda x: float(np.float32((x[1] - 1) ** 2)), [1.0, 0.0], constraints=cusp)
    assert result.success and abs(result.x[1] - 1) < 1e-2


def test_slopes_that_are_all_noise_do_not_make_a_corner_a_minimum():
    for start in np.linspace(0.1, 0.9, 12):
        result = minimize(
            lambda x: (1 + np.sum((x - 0.5) ** 2)) * (1 + 1e-4 * wobble(x)), [start, 0.95], bounds=[(0, 1)] * 2,
            method="sqp",
        )  # fmt: skip
        assert result.success and np.abs(result.x - 0.5).max() < 0.05


def test_grouped_differences_allow_for_noise():
    n = 12
    rows = NonlinearConstraint(lambda x: np.round(x**2, 6), -np.inf, 4, finite_diff_jac_sparsity=eye_array(n))
    result = minimize(lambda x: np.sum((x - 3) ** 2), np.full(n, 1.1), constraints=rows, method="interior-point")
    assert result.success and np.abs(result.x - 2).max() < 1e-4


@pytest.mark.parametrize(
    ("options", "own", "step"),
    [({"eps": 1e-3}, None, 1e-3), ({"finite_diff_rel_step": 1e-3}, None, 2e-3), ({"eps": 1e-3}, 1e-2, 2e-2)],
)
@pytest.mark.parametrize("sparsity", [None, [[1]]])
def test_a_given_step_reaches_the_constraints(options, own, step, sparsity):
    points = []

    def row(x):
        points.append(x[0])
        return x[0]

    constraint = NonlinearConstraint(row, 1, 3, finite_diff_rel_step=own, finite_diff_jac_sparsity=sparsity)
    method = "SLSQP" if sparsity is None else "interior-point"
    minimize(lambda x: x[0] ** 2, [2.0], jac=lambda x: 2 * x, constraints=constraint, method=method, options=options)
    assert next(x for x in points if x != 2) == pytest.approx(2 + step, abs=1e-12)


@pytest.mark.parametrize("method", ["sqp", "interior-point"])
def test_rounding_does_not_excuse_the_violation_of_iterates_that_run_away(method):
    """The slope vanishes only where x is too large for the two variables to differ by 0.03."""
    apart = {"type": "eq", "fun": lambda x: x[0] - x[1] - 0.03, "jac": lambda x: [1, -1]}
    result = minimize(
        lambda x: (x[0] / 1e8 - 1e8) ** 2, [1.0, 2.0], jac=lambda x: [2 * (x[0] / 1e8 - 1e8) / 1e8, 0],
        hess=lambda x: np.diag([2e-16, 0]), constraints=apart, method=method,
    )  # fmt: skip
    assert not result.success and "rounding breaks constraint 0" in result.message


def test_a_start_that_is_the_answer_costs_one_gradient_and_one_probe():
    result = minimize(lambda x: np.cosh(x - TARGET).sum(), TARGET + 3e-8, method="SLSQP")
    assert result.success and result.nfev <= 5


def test_a_start_on_a_step_of_rounded_values_is_not_the_answer():
    result = minimize(lambda x: round(1e-3 * distance(x), 7), [0.3, -0.2, 0.4], constraints=ball())
    assert result.success and distance(result.x) - LEAST < 1e-2


def test_noise_in_the_objective_does_not_keep_curved_equalities_from_holding():
    def fun(x):
        return (500 + distance(x)) * (1 + 1e-4 * wobble(x))

    result = minimize(fun, [0.3, -0.2, 0.4], constraints={"type": "eq", "fun": lambda x: x @ x - 1}, method="sqp")
    assert result.success and result.attempts == 1 and result.constr_violation < 1e-6
    assert distance(result.x) - LEAST < 0.1
