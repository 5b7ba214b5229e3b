"""Fits whose first attempt ends on a plateau, beyond a pole or with its parameters running away."""

import functools
import itertools
import math
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeWarning
from scipy.special import expit

from thalweg import curve_fit, least_squares

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def logistic(x, top, middle, width):
    return top * expit((x - middle) / width)


def decay(x, height, lifetime, base):
    return height * np.exp(-x / lifetime) + base


def peak(x, height, centre, width):
    return height * np.exp(-(((x - centre) / width) ** 2))


def lorentzian(x, height, centre, width, base):
    return height / (1 + ((x - centre) / width) ** 2) + base


def hill(x, top, half, power):
    return top / (1 + (half / x) ** power)


def arrhenius(x, factor, energy):
    return factor * np.exp(-energy / (1.38e-23 * x))


# The model, its abscissae and parameters, and the powers of the units of x and y in each parameter.
CURVES = [
    (logistic, np.linspace(1900, 2020, 40), [30, 1975, 9], [0, 1, 1], [1, 0, 0]),
    (decay, np.linspace(100, 9000, 50), [40, 2100, 7], [0, 1, 0], [1, 0, 1]),
    (peak, np.linspace(400, 700, 90), [4, 610, 14], [0, 1, 1], [1, 0, 0]),
    (lorentzian, np.linspace(6540, 6590, 90), [-3, 6563, 2, 10], [0, 1, 1, 0], [1, 0, 0, 1]),
    (hill, np.geomspace(10, 1e4, 16), [80, 400, 2], [0, 1, 0], [1, 0, 0]),
    (arrhenius, np.linspace(290, 380, 12), [1e9, 8e-20], [0, 1], [1, 0]),
]
X = CURVES[1][1]
TRUTH = np.array(CURVES[1][2], float)


def with_noise(y):
    return y + 0.003 * np.ptp(y) * np.random.default_rng(1).standard_normal(len(y))


Y = with_noise(decay(X, *TRUTH))


def residuals(p):
    return decay(X, *p) - Y


def recorded(function, points):
    @functools.wraps(function)
    def call(*arguments):
        points.append(np.hstack(arguments[1:] or arguments))
        return function(*arguments)

    return call


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize(("x_unit", "y_unit"), [(1, 1), (1e-7, 1e-10), (1e4, 1e8)])
@pytest.mark.parametrize(("model", "x", "truth", "x_powers", "y_powers"), CURVES, ids=[c[0].__name__ for c in CURVES])
def test_a_curve_is_fitted_without_p0_in_any_units(model, x, truth, x_powers, y_powers, x_unit, y_unit, bounded):
    x, truth = x * x_unit, truth * float(x_unit) ** np.array(x_powers) * float(y_unit) ** np.array(y_powers)
    y = with_noise(model(x, *truth))
    bounds = (np.where(truth > 0, 0, -np.inf), np.inf) if bounded else (-np.inf, np.inf)
    found, covariance = curve_fit(model, x, y, bounds=bounds)
    assert np.sum((model(x, *found) - y) ** 2) <= np.sum((model(x, *truth) - y) ** 2)
    assert (np.abs(np.abs(found) - np.abs(truth)) < 5 * np.sqrt(covariance.diagonal())).all()


def test_the_result_says_that_it_restarted_and_repeats_itself():
    points = []
    found, _, details, message, _ = curve_fit(recorded(decay, points), X, Y, [1, 1, 1], full_output=True)
    assert details["restarts"] == 1 and "restarted from 1 other start" in message
    assert details["nfev"] == len(points)
    assert_allclose(details["fvec"], residuals(found))
    assert_array_equal(curve_fit(decay, X, Y)[0], found)


@pytest.mark.parametrize("p0", [None, [2, 0.5, 0]])
def test_a_good_fit_takes_the_calls_of_one_attempt(p0):
    x = np.linspace(0, 5, 50)
    y = with_noise(decay(x, 2, 0.8, 0.5))
    points = []
    found, _, details, message, _ = curve_fit(recorded(decay, points), x, y, p0, full_output=True)
    assert details["restarts"] == 0 and "restart" not in message
    assert_allclose(points[-1], found, rtol=1e-3)  # no search has followed the fit


def test_a_minimum_that_p0_has_chosen_stands():
    x = np.linspace(0, 100, 200)
    y = peak(x, 1, 20, 3) + peak(x, 9, 70, 3)
    assert_allclose(curve_fit(peak, x, y, [1, 21, 2])[0], [1, 20, 3], rtol=1e-5)
    assert_allclose(np.abs(curve_fit(peak, x, y)[0]), [9, 70, 3], rtol=1e-5)


def test_a_fit_from_p0_comes_back_from_beyond_a_pole():
    x = np.geomspace(0.02, 2, 12)
    y = with_noise(200 * x / (0.05 + x))
    fits = [
        curve_fit(lambda x, top, half: top * x / (half + x), x, y, [top, half], full_output=True)
        for top in (0.5, 2, 10, 50)
        for half in (0.5, 2, 5, 20)
    ]
    assert any(fit[2]["restarts"] for fit in fits)
    assert_allclose([fit[0] for fit in fits], [[200, 0.05]] * len(fits), rtol=0.02)


def test_a_linear_model_is_not_restarted_however_poorly_it_fits():
    x = np.linspace(-1, 2, 40)
    found, _, details, *_ = curve_fit(lambda x, a, b: a * x + b, x, x**2, full_output=True)
    assert_allclose(found, np.polyfit(x, x**2, 1))
    assert details["restarts"] == 0 and details["nfev"] < 40


def test_a_default_start_that_overflows_is_replaced_and_p0_is_not():
    x = np.linspace(0, 2000, 30)

    def growth(x, a, k):
        return a * np.exp(k * x)

    assert_allclose(curve_fit(growth, x, growth(x, 3, 1e-3))[0], [3, 1e-3])
    with pytest.raises(ValueError, match="not finite in the initial point"):
        curve_fit(growth, x, growth(x, 3, 1e-3), [1, 1])
    with pytest.raises(ValueError, match="not finite in the initial point"):
        curve_fit(lambda x, a: a * x * np.nan, x, x)


def test_guesses_outside_the_domain_of_the_model_are_passed_over():
    found = curve_fit(lambda x, a, b, c: decay(x, a, math.sqrt(b), c), X, Y)[0]
    assert_allclose(found, [40, 2100**2, 7], rtol=0.05)


def test_other_exceptions_pass_through_the_search():
    def model(x, height, lifetime, base):
        if lifetime > 100:
            raise KeyError("the model's own")
        return decay(x, height, lifetime, base)

    with pytest.raises(KeyError, match="own"):
        curve_fit(model, X, Y)


@pytest.mark.parametrize("error", [ValueError("broken"), ZeroDivisionError("broken"), OSError("broken")])
@pytest.mark.parametrize("lasts", [False, True])
def test_an_error_that_is_not_due_to_the_guess_passes_through_every_stage(error, lasts):
    for failing in range(0, curve_fit(decay, X, Y, full_output=True)[2]["nfev"], 11):
        calls = itertools.count()

        def model(x, *p, calls=calls, failing=failing):
            if (number := next(calls)) == failing or lasts and number > failing:
                raise error
            return decay(x, *p)

        with pytest.raises(type(error)) as caught:
            curve_fit(model, X, Y, [1, 1, 1])
        assert caught.value is error


def test_a_refused_guess_is_counted_and_reported():
    def model(x, height, lifetime, base):
        if lifetime > 1e4:
            raise ValueError("too long")
        return decay(x, height, lifetime, base)

    points = []
    found, _, details, message, _ = curve_fit(recorded(model, points), X, Y, full_output=True)
    assert_allclose(found, TRUTH, rtol=0.02)
    assert "too long" in message and details["nfev"] == len(points)


def test_a_rate_leaps_neither_far_up_nor_below_zero_when_that_is_not_needed():
    """An integrator would take very long there."""
    points = []
    found = curve_fit(recorded(lambda x, a, k, c: decay(x, a, 1 / k, c), points), X, Y, [30, 2, 5])[0]
    assert_allclose(found, [40, 1 / 2100, 7], rtol=0.02)
    assert all(0 < rate <= 20 for _, rate, _ in points)


def test_the_search_stays_within_the_bounds():
    points, lower, upper = [], [0.1, 1e-3, -1], [39, 1e5, 20]
    found = curve_fit(recorded(decay, points), X, Y, [1, 0.5, 1], bounds=(lower, upper))[0]
    assert (np.min(points, axis=0) >= lower).all() and (np.max(points, axis=0) <= upper).all()
    assert_allclose(found, curve_fit(decay, X, Y, [38, 2000, 7], bounds=(lower, upper))[0], rtol=1e-5)


@pytest.mark.parametrize("sigma", [1 + X / 9000, np.exp(-np.abs(X - X[:, None]) / 100)])
def test_a_restarted_fit_has_the_covariance_of_one_from_a_good_start(sigma):
    for found, expected in zip(curve_fit(decay, X, Y, None, sigma), curve_fit(decay, X, Y, TRUTH, sigma), strict=True):
        assert_allclose(found, expected, rtol=1e-4)


def test_least_squares_leaves_a_plateau():
    points = []
    result = least_squares(recorded(residuals, points), [1, 1, 1])
    assert result.success and result.restarts == 1 and result.ncalls == len(points)
    assert_allclose(result.x, TRUTH, rtol=0.02)


@pytest.mark.parametrize("unused", [[2.0], [0.0, -5.0]])
def test_variables_that_the_model_does_not_use_cause_no_restart(unused):
    plain = least_squares(residuals, TRUTH)
    result = least_squares(lambda p: residuals(p[:3]), [*TRUTH, *unused])
    assert result.success and result.restarts == 0 and result.ncalls < plain.ncalls + 200
    assert_allclose(result.x, [*plain.x, *unused], rtol=1e-6)


def test_a_variable_that_a_zero_amplitude_hides_is_not_taken_for_unused():
    x = np.linspace(0, 10, 80)
    y = 2 * np.exp(-((x - 8) ** 2)) - 0.2
    result = least_squares(lambda p: p[0] * np.exp(-((x - p[1]) ** 2)) - y, [0, 2], bounds=(0, 10))
    assert result.restarts > 0 and abs(result.x[1] - 8) < 0.1


@pytest.mark.parametrize("limit", ["maxfev", "max_nfev", "maxiter"])
def test_all_attempts_share_the_limits(limit):
    for count in (*range(1, 12), *range(12, 600, 7)):
        points = []
        given = {limit: count} if limit == "max_nfev" else {"options": {limit: count}}
        result = least_squares(recorded(residuals, points), [1, 1, 1], **given)
        assert result.ncalls == len(points)
        assert {"maxfev": result.ncalls, "max_nfev": result.nfev, "maxiter": result.nit}[limit] <= count
        assert_allclose(result.fun, residuals(result.x))
        lowest = min(residuals(p) @ residuals(p) for p in points) / 2
        assert not (result.success and lowest < result.cost / 2)
    assert_allclose(result.x, TRUTH, rtol=0.02)


def test_a_callback_stops_a_restart_too():
    def stop_off_the_plateau(x):
        if x[1] > 100:
            raise StopIteration

    result = least_squares(residuals, [1, 1, 1], callback=stop_off_the_plateau)
    assert result.status == -2 and result.restarts == 1


@pytest.mark.parametrize("p0", [2, 2.5])
def test_a_whole_number_parameter_has_an_infinite_variance_and_spoils_nothing(p0):
    x = np.linspace(0, 8, 40)
    y = with_noise(3 * x**2 * np.exp(-1.2 * x))
    with pytest.warns(OptimizeWarning, match="could not be estimated: parameter 2 has no effect"):
        found, covariance, details, *_ = curve_fit(
            lambda x, a, k, n: a * x ** int(n) * np.exp(-k * x), x, y, [1, 1, p0], full_output=True
        )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        expected = curve_fit(lambda x, a, k: a * x**2 * np.exp(-k * x), x, y)[0]
    assert_allclose(found, [*expected, p0], rtol=1e-6)
    assert covariance[2, 2] == np.inf and details["restarts"] == 0


def test_a_whole_number_parameter_costs_one_call_in_each_later_jacobian():
    x, points = np.linspace(0, 8, 40), []
    model = recorded(lambda x, a, k, n: a * x ** int(n) * np.exp(-k * x), points)
    with pytest.warns(OptimizeWarning):
        curve_fit(model, x, with_noise(3 * x**2 * np.exp(-1.2 * x)), [1, 1, 2])
    assert sum(n < 2 for *_, n in points) <= 3
