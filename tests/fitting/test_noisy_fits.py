"""Models whose values are rounded, integrated or random."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import odeint, solve_ivp

from thalweg import curve_fit, least_squares

every_method = pytest.mark.parametrize("method", ["trf", "lm", "gauss-newton", "dfo"])
jacobian_methods = pytest.mark.parametrize("method", ["trf", "lm", "gauss-newton"])

T = np.linspace(0, 10, 30)
SIGMA = 1 + T / 7


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def decay_jacobian(p):
    return np.c_[np.exp(-p[1] * T), -p[0] * T * np.exp(-p[1] * T), np.ones_like(T)]


Y = decay(T, 3, 0.6, 0.5) + 0.02 * np.sin(37 * T)

ROUNDINGS = {
    "single": lambda values: values.astype("f").astype(float),
    "four decimals": lambda values: values.round(4),
    "eight decimals": lambda values: values.round(8),
    "six digits": lambda values: np.array([float(f"{value:.6g}") for value in values]),
}


def rounded_residuals(rounding):
    return lambda p: (ROUNDINGS[rounding](decay(T, *p)) - Y) / SIGMA


def reported_noise(message):
    return float(re.search(r"noise of (\d\.\de.\d+)", message)[1])


@every_method
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_a_rounded_model_gives_the_parameters_and_covariance_of_the_exact_one(method, rounding):
    exact, covariance = curve_fit(decay, T, Y, [1, 1, 1], SIGMA)
    found = curve_fit(lambda *given: ROUNDINGS[rounding](decay(*given)), T, Y, [1, 1, 1], SIGMA, method=method)
    assert (np.abs(found[0] - exact) < 0.3 * np.sqrt(covariance.diagonal())).all()
    assert_allclose(found[1].diagonal(), covariance.diagonal(), rtol=0.05)


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"bounds": (0, 3)},
        {"loss": "soft_l1"},
        {"tr_solver": "lsmr"},
        {"jac_sparsity": np.ones((30, 3))},
        {"diff_step": 1e-2},
        {"jac": lambda p: decay_jacobian(p) / SIGMA[:, None]},
    ],
)
def test_a_grid_hidden_by_data_and_sigma_is_measured(given):
    low, high = given.get("bounds", (-np.inf, np.inf))

    def residuals(p):
        assert ((low <= p) & (p <= high)).all()
        return rounded_residuals("four decimals")(p)

    result = least_squares(residuals, [1, 1, 1], **given)
    exact = least_squares(lambda p: (decay(T, *p) - Y) / SIGMA, [1, 1, 1], **given)
    assert result.success and result.ncalls < 250
    assert result.cost == pytest.approx(exact.cost, rel=5e-3)
    assert 1e-5 < reported_noise(result.message) < 1e-4


def test_the_message_says_that_noise_stood_in_the_way_of_a_tolerance():
    result = least_squares(rounded_residuals("four decimals"), [1, 1, 1], gtol=1e-12)
    assert result.success and "in the way of gtol" in result.message


@every_method
def test_a_fit_through_an_integrator_reaches_that_of_the_closed_form(method):
    t = np.linspace(0, 12, 25)

    def integrated(t, rate, volume):
        return odeint(lambda c, s: (50.0 * (s < 2) - rate * c) / volume, 0.0, t)[:, 0]

    def closed(t, rate, volume):
        return 50 / rate * (np.exp(-rate / volume * np.maximum(t - 2, 0)) - np.exp(-rate / volume * t))

    y = closed(t, 5, 12) + 0.05 * np.sin(37 * t)
    assert_allclose(
        curve_fit(integrated, t, y, [2, 8], method=method)[0], curve_fit(closed, t, y, [2, 8])[0], rtol=1e-3
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_jumps_of_an_adaptive_integrator_are_no_failure(seed):
    def model(t, k):
        return solve_ivp(lambda _, u: [u[1], -k * u[0]], (0, 10), [1.0, 0], t_eval=t, rtol=3e-2).y[0]

    y = np.cos(2 * T) + np.random.default_rng(seed).normal(0, 0.02, len(T))
    assert curve_fit(model, T, y, [3.9])[0] == pytest.approx(4, abs=0.1)


@every_method
def test_small_jumps_of_every_residual_count_as_noise(method):
    """The model is smooth between jumps, which lie across the axes and make every whole step fail."""
    exact = curve_fit(decay, T, Y)[0]

    def residuals(p):
        return decay(T, *p) - Y + 3e-4 * (p.sum() < exact.sum() + 1e-3) * np.sign(decay(T, *exact) - Y)

    result = least_squares(residuals, exact + 5e-4, method=method)
    assert result.success and "noise" in result.message
    assert_allclose(result.x, exact, atol=5e-3)


@every_method
def test_a_slightly_random_model_converges_and_is_called_random(method):
    rng = np.random.default_rng(0)
    result = least_squares(lambda p: decay(T, *p) - Y + rng.normal(0, 1e-5, len(T)), [1, 1, 1], method=method)
    assert result.success and "random" in result.message
    assert_allclose(result.x, curve_fit(decay, T, Y)[0], rtol=1e-3)


@every_method
def test_a_model_that_is_mostly_noise_fails_soon_and_gives_the_noise(method):
    rng = np.random.default_rng(0)
    result = least_squares(lambda p: decay(T, *p) - Y + rng.normal(0, 10, len(T)), [1, 1, 1], method=method)
    assert not result.success and result.ncalls < 1000
    assert 5 < reported_noise(result.message) < 40 and "differential_evolution" in result.message


@jacobian_methods
@pytest.mark.parametrize("rounding", ["single", "four decimals"])
def test_noise_does_not_excuse_a_wrong_jacobian(method, rounding):
    result = least_squares(rounded_residuals(rounding), [1, 1, 1], lambda p: -decay_jacobian(p), method=method)
    assert not result.success and "Check jac" in result.message


def test_a_step_too_short_for_the_noise_is_no_success():
    result = least_squares(rounded_residuals("four decimals"), [1, 1, 1], diff_step=1e-9)
    assert not result.success and "diff_step" in result.message


@pytest.mark.parametrize("given", [{"epsfcn": 1e-4}, {"diff_step": 1e-2, "method": "trf"}])
def test_every_difference_takes_the_step_that_was_given(given):
    points = []

    def model(t, *p):
        points.append(np.array(p))
        return decay(t, *p).round(4)

    curve_fit(model, T, Y, [1, 1, 0], **given)
    centre, steps = points[0], []
    for point in points[1:]:
        if np.count_nonzero(point - centre) > 1:  # a trial, or a point of a difference table
            centre = point
        else:
            steps.append(np.max(np.abs(point - centre) / np.where(centre == 0, 1, np.abs(centre))))
    assert np.count_nonzero(steps) >= 9
    assert_allclose(np.compress(steps, steps), 1e-2, rtol=1e-6)


@every_method
def test_maxfev_holds_while_noise_is_measured(method):
    residuals = rounded_residuals("single")
    for maxfev in range(1, 100, 3):
        result = least_squares(residuals, [1, 1, 1], method=method, options={"maxfev": maxfev})
        assert result.ncalls <= maxfev
        assert_allclose(result.fun, residuals(result.x))
