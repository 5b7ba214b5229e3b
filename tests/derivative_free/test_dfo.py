"""`least_squares(method="dfo")`: its savings, and a result as complete as the other methods'."""

import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import Watched

from thalweg import curve_fit, least_squares

T = np.linspace(0, 1, 120)
PEAKS = np.array([2, 0.1, 0.06, 1, 0.3, 0.06, 3, 0.5, 0.06, 1.5, 0.7, 0.06, 2.5, 0.9, 0.06])
START = PEAKS * (1 + 0.03 * np.sin(np.arange(15) ** 2))


def peaks(t, *p):
    return sum(height * np.exp(-(((t - centre) / width) ** 2)) for height, centre, width in np.reshape(p, (-1, 3)))


Y = peaks(T, *PEAKS) + 0.01 * np.sin(997 * T)


def misfit(p):
    return peaks(T, *p) - Y


def decay(p):
    return p[0] * np.exp(-4 * p[1] * T) + p[2] - (2.5 * np.exp(-5.2 * T) + 0.5 + 0.01 * np.sin(148 * T))


def dfo(fun, x0, **given):
    return least_squares(fun, x0, method="dfo", **given)


def test_it_takes_fewer_calls_than_differences_for_a_complete_result():
    fun = Watched(misfit)
    result, reference = dfo(fun, START), least_squares(misfit, START, "cs")
    assert result.success and result.method == "dfo" and result.keys() == reference.keys()
    assert result.nfev == result.ncalls == fun.calls < 0.8 * least_squares(misfit, START).ncalls
    assert_allclose(result.x, reference.x, rtol=1e-6)
    assert_allclose(result.jac, reference.jac, atol=1e-3 * np.abs(reference.jac).max())
    assert_array_equal(result.fun, misfit(result.x))
    assert_allclose(result.grad, result.jac.T @ result.fun, atol=1e-12)


def test_a_given_tolerance_is_honoured():
    result = dfo(decay, [1, 1, 1], gtol=1e-9)
    assert result.success and np.abs(least_squares(decay, result.x, "cs", max_nfev=1).grad).max() < 1e-7


def test_curve_fit_gives_the_covariance_of_a_line():
    design = np.c_[T, np.ones_like(T)]
    line, squares = np.linalg.lstsq(design, Y)[:2]
    found, covariance = curve_fit(lambda t, a, b: a * t + b, T, Y, method="dfo")
    assert_allclose(found, line)
    assert_allclose(covariance, np.linalg.inv(design.T @ design) * squares / (len(T) - 2), rtol=1e-5)


@pytest.mark.parametrize("noise", [1e-6, 1e-3])
def test_in_noise_it_takes_half_the_calls_of_differences(noise):
    def noisy(p):
        return misfit(p) + noise * np.random.default_rng(zlib.crc32(p.tobytes())).normal(size=len(T))

    result = dfo(noisy, START)
    assert result.success and "noise" in result.message and result.ncalls < least_squares(noisy, START).ncalls / 2
    assert_allclose(result.x, least_squares(misfit, START).x, rtol=30 * noise)


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_a_robust_loss_has_the_same_minimum(loss):
    def with_outliers(p):
        return decay(p) - 2 * (np.arange(len(T)) % 9 == 0)

    result, reference = (
        least_squares(with_outliers, [1, 1, 1], method=m, loss=loss, f_scale=0.1) for m in ("dfo", "trf")
    )
    assert result.success and result.cost == pytest.approx(reference.cost, rel=1e-7)


@pytest.mark.parametrize(
    ("x0", "lower", "upper"),
    [([0, 0, 0], 0, [2, 5, 5]), ([2, 1, 1], [2, 0, 0], [2, 5, 5]), ([2, 1, 1], [2, 0, 0], [2 + 1e-10, 5, 5])],
    ids=["corner", "fixed", "narrow"],
)
def test_bounds_are_kept(x0, lower, upper):
    fun = Watched(decay)
    result = dfo(fun, x0, bounds=(lower, upper))
    assert (np.min(fun.points, axis=0) >= lower).all() and (np.max(fun.points, axis=0) <= upper).all()
    assert result.success and result.active_mask[0] != 0
    assert result.cost == pytest.approx(least_squares(lambda p: decay([2, *p]), [1, 1]).cost, rel=1e-6)


@pytest.mark.parametrize("units", [[1e-6, 1e6, 1], [1e9, 1e9, 1e9]])
def test_units_do_not_change_the_answer(units):
    result = dfo(lambda p: 1e-9 * decay(p / units), units)
    assert_allclose(result.x / units, least_squares(decay, [1, 1, 1]).x, rtol=1e-5)


def test_a_start_near_zero_does_not_set_the_scale():
    result = dfo(lambda x: x - [400, 900], [1e-20, 1e-9])
    assert result.success and result.ncalls < 30 and result.cost < 1e-20


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_residuals_that_are_not_finite_never_enter_the_models(bad):
    fun = Watched(lambda p: decay(p) if p[0] < 2.6 and p[1] < 1.35 else np.full(len(T), bad))
    result = dfo(fun, [1, 1, 1])
    assert np.max(fun.points, axis=0)[1] > 1.35 and np.isfinite(fun.points).all()
    assert result.success and result.cost == pytest.approx(least_squares(decay, [1, 1, 1]).cost)


@pytest.mark.parametrize("limit", [1, 3, 6, 12])
def test_max_nfev_counts_every_call_and_leaves_the_best_point(limit):
    fun = Watched(decay)
    result = dfo(fun, [1, 1, 1], max_nfev=limit)
    assert result.status == 0 and "max_nfev" in result.message and fun.calls == result.nfev == limit
    assert result.cost == pytest.approx(min(decay(p) @ decay(p) for p in fun.points) / 2, rel=1e-6)
    assert_array_equal(result.fun, decay(result.x))


def test_the_callback_sees_each_iterate_and_may_stop_the_fit():
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result)
        if len(seen) == 3:
            raise StopIteration

    result = dfo(decay, [1, 1, 1], callback=callback, options={"history": True})
    assert (result.status, result.nit) == (-2, 3)
    assert_array_equal([each.x for each in seen], result.history.x[1:])
    assert_array_equal([each.fun for each in seen], [decay(each.x) for each in seen])


def test_f_target_ends_the_fit_early():
    result = dfo(decay, [1, 1, 1], options={"f_target": 0.1})
    assert result.status == 5 and result.cost <= 0.1 and result.ncalls < dfo(decay, [1, 1, 1]).ncalls


def test_what_it_cannot_use_is_refused_with_a_method_that_fits():
    for x0, given in [([1], {"jac": np.diag}), ([1], {"jac_sparsity": [[1]]}), (np.ones(10**5), {})]:
        with pytest.raises(ValueError, match="method='trf'"):
            dfo(np.sin, x0, **given)
